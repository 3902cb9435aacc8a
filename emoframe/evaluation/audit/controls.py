"""Artefact controls: what the same split scores on measures that are not brain signal.

No permutation can tell muscle or movement from brain signal. These controls measure the
recordings as they were read, before any preprocessing, in the windows that the method used.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.signal import periodogram

from emoframe.core.errors import InputError
from emoframe.core.interfaces import Dataset, Fold, Transform
from emoframe.core.notes import collect
from emoframe.core.progress import progress
from emoframe.core.recording import Recording
from emoframe.core.samples import Samples
from emoframe.evaluation.scoring import pool
from emoframe.extraction.extract import Extraction
from emoframe.extraction.per_subject import extract_samples
from emoframe.transforms.channels import PickChannels
from emoframe.transforms.sensors import with_sensors

_MUSCLE_BAND = (55, 95)  # Hz, where scalp EEG is mostly muscle (Whitham et al. 2007)
_LOWEST_RATE = 150  # Hz: below it, an anti-aliasing filter leaves little of that band
_NEARLY_AS_WELL = 0.75  # of the method's gain over chance

REASONS = {
    "amplitude": "the data hold no signal that is placed in time",
    "above_55_hz": f"it needs signals sampled at {_LOWEST_RATE} Hz or more",
    "eog_emg": "it needs EOG or EMG channels",
}
"""Each control, and why the data may not allow it."""


def measure_artefacts(
    dataset: Dataset, table: pd.DataFrame, channels: Sequence[str], signals: Mapping[str, Transform]
) -> dict[str, np.ndarray]:
    """Each possible control's values for the rows of `table`. `channels` are the method's EEG.

    `signals` are the features of other signals, such as the heart's, which are measured too.
    """
    found: dict[str, dict[int, dict[str, float]]] = {name: {} for name in [*REASONS, *signals]}
    dataset = dataset.with_sensors([kind for one in signals.values() for kind in one.takes])
    rows_of = table.groupby(["subject", "session", "recording"], observed=True).indices
    onset, duration = table["onset"].to_numpy(), table["duration"].to_numpy()
    numbered = table[["trial", "onset"]].reset_index(drop=True)
    for subject in progress(list(table["subject"].unique()), "Artefact controls", "subject"):
        with collect():  # extraction has reported what the data set skips
            for recording in dataset.recordings(subject):
                rows = rows_of.get((recording.subject, recording.session, recording.name), [])
                meter = _Meter(recording, channels)
                for row in rows:
                    for name, values in meter.measure(onset[row], duration[row]).items():
                        found[name][row] = values
                for name, features in signals.items():
                    found[name] |= _nearest_samples(features, recording, numbered.iloc[rows])
    measures = {}
    for name, by_row in found.items():
        # A sensor that failed for some leaves their rows with the usual values.
        if len(by_row) > (0.5 if name in signals else 0.9) * len(table):
            values = pd.DataFrame.from_dict(by_row, orient="index").reindex(range(len(table)))
            measures[name] = values.replace([np.inf, -np.inf], np.nan).to_numpy()
    return measures


def _nearest_samples(
    features: Transform, recording: Recording, rows: pd.DataFrame
) -> dict[int, dict[str, float]]:
    """For each row within the recording, the features of the nearest window of its trial."""
    since_start = rows["onset"] - recording.start
    rows = rows[(since_start > -0.5 / recording.sfreq) & (since_start < recording.duration)]
    recording = with_sensors(recording, features.takes)
    if rows.empty or not recording.sensors:
        return {}
    try:
        samples = extract_samples(features, PickChannels(None, features.takes)([recording]))
    except InputError:  # `inspect` says why
        return {}
    found = {}
    onsets, names = samples.table["onset"].to_numpy(), samples.names
    of_trial = samples.table.groupby("trial", observed=True).indices
    for row, trial, onset in zip(rows.index, rows["trial"], rows["onset"], strict=True):
        if trial in of_trial:
            nearest = of_trial[trial][np.abs(onsets[of_trial[trial]] - onset).argmin()]
            found[row] = dict(zip(names, samples.X[nearest].ravel(), strict=True))
    return found


def aligned(values: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    """Standardised within each subject, since an aligned method needs a rival that is too."""
    found = values.astype(float)
    trials = table[["subject", "session", "trial"]]
    for rows in table.groupby("subject", observed=True).indices.values():
        for column in found.T:
            known = rows[np.isfinite(column[rows])]  # a sensor may have failed
            if len(known):
                own = Samples(column[known, None], trials.iloc[known])
                column[known] = own.standardised()[:, 0]
    return found


def why_absent(found: Collection[str], dataset: Dataset) -> dict[str, str]:
    """The reason for each control that is not among those `found`."""
    if dataset.gives_samples:
        return dict.fromkeys(REASONS, "the data are features, and hold no signal")
    return {name: reason for name, reason in REASONS.items() if name not in found}


def control_score(values: np.ndarray, data: Extraction, folds: Sequence[Fold]) -> float:
    """The main metric of a linear model that has these values in place of the features."""
    problem = data.problem
    folds = [(data.with_target(train), data.with_target(test)) for train, test in folds]
    folds = [(train, test) for train, test in folds if len(test)]
    guesses = []
    for train, test in folds:
        usual = pd.DataFrame(values[train]).median().fillna(0).to_numpy()
        filled = np.where(np.isnan(values), usual, values)  # for a dead channel
        guesses.append(problem.linear_guess(filled[train], data.y[train], filled[test]))
    tally = problem.tally(pool(data, folds, guesses))
    return float(problem.metrics[problem.main_metric](tally))


def matches(control: float, method: float, chance: float) -> bool:
    """Whether a control does nearly as well as a method that is above chance."""
    return method > chance and control - chance >= _NEARLY_AS_WELL * (method - chance)


class _Meter:
    """Measures the windows of one recording."""

    def __init__(self, recording: Recording, channels: Sequence[str]) -> None:
        self.recording = recording
        self.names = np.array(recording.channels)
        types = np.array(recording.types)
        self.is_eog_emg = np.isin(types, ["eog", "emg"])
        self.is_eeg = np.isin(self.names, channels)
        if not self.is_eeg.any():  # the method derived its channels from these, or took none
            self.is_eeg = types == "eeg"

    def measure(self, onset: float, duration: float) -> dict[str, dict[str, float]]:
        """Each control's values by name, or nothing if the window lies in another piece."""
        recording = self.recording
        since_start = onset - recording.start
        if not -0.5 / recording.sfreq <= since_start < recording.duration:
            return {}
        window = recording.crop(since_start, duration)
        if window.shape[1] < 2:
            return {}
        found = {}
        with np.errstate(all="ignore"):
            if self.is_eeg.any():
                peak_to_peak = np.nan_to_num(np.ptp(window[self.is_eeg], axis=1))
                found["amplitude"] = {"peak_to_peak": np.log(peak_to_peak.max())}
            if self.is_eeg.any() and recording.sfreq >= _LOWEST_RATE:
                found["above_55_hz"] = self._muscle_power(window)
            if self.is_eog_emg.any():
                found["eog_emg"] = self._eog_emg_activity(window)
        return found

    def _muscle_power(self, window: np.ndarray) -> dict[str, float]:
        hertz, power = periodogram(window[self.is_eeg], self.recording.sfreq, "hann")
        in_band = (hertz >= _MUSCLE_BAND[0]) & (hertz <= _MUSCLE_BAND[1])
        log_power = np.log(power[:, in_band].sum(axis=1))
        return dict(zip(self.names[self.is_eeg], log_power, strict=True))

    def _eog_emg_activity(self, window: np.ndarray) -> dict[str, float]:
        """Slow deflections show in the variance, and muscle in that of the differences."""
        values = {}
        for name, signal in zip(self.names[self.is_eog_emg], window[self.is_eog_emg], strict=True):
            values[f"{name} slow"] = np.log(signal.var())
            values[f"{name} fast"] = np.log(np.diff(signal).var())
        return values
