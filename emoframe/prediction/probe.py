"""Checking that today's code treats a signal as the code that trained a model did.

A saved model names its preprocessing, features and estimator, and holds none of their code. So
training keeps what they make of a seeded signal, and loading computes it again.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from emoframe.core.errors import InputError, first_line
from emoframe.core.notes import collect, note
from emoframe.core.problem import Predictions
from emoframe.core.recording import Recording, Span
from emoframe.core.rows import Rows
from emoframe.core.samples import describe_shape
from emoframe.extraction.per_subject import extract_samples
from emoframe.prediction.model_info import ProbeInfo
from emoframe.prediction.trained import Arrays, Trained
from emoframe.transforms.identity import Identity

_REST = 1.0  # seconds before each trial, for features that subtract a baseline
_MOST_SAMPLES, _MOST_VALUES = 8, 20_000  # that are kept of the features
_MOST_CLASSES = 4


def probe_signal(channels: int, points: int, sfreq: float, amplitude: float) -> np.ndarray:
    """Channels x points of noise that falls with frequency, with an alpha rhythm and offsets.

    Saved models depend on these very values. NumPy never changes what `RandomState` draws.
    """
    random = np.random.RandomState(0)
    white = random.standard_normal((channels + 1, points))
    pole = np.exp(-2 * np.pi * 3 / sfreq)  # a low-pass filter at 3 Hz
    noise = lfilter([np.sqrt(1 - pole**2)], [1, -pole], white) + 0.2 * white
    alpha = np.sin(2 * np.pi * 10.3 * np.arange(points) / sfreq)
    gain, common, rhythm, offset = random.uniform(0.3, 1, (4, channels, 1))
    return amplitude * (gain * noise[1:] + common * noise[0] / 2 + rhythm * alpha + offset)


def record_probe(trained: Trained, X: Rows, y: np.ndarray, trial_seconds: float) -> None:
    """Add the probe and its answers to a model that was just fitted to `X` and `y`."""
    answers: Arrays = {"class_means": _class_means(X, y)}
    probe, cause = None, ""
    for candidate in _candidates(trained, trial_seconds):
        try:
            answers["features"] = _features(trained, candidate)
            cause = _features_difference(trained, candidate, answers)  # if they draw at random
        except Exception as error:  # a user's features may need more than a signal can give
            cause = first_line(error)
        if not cause:
            probe = candidate
            break
        answers.pop("features", None)
    answers["predicted"], answers["probabilities"], _ = _decisions(trained, answers)
    if _decisions_difference(trained, answers):
        del answers["predicted"], answers["probabilities"]
        cause = f"{trained.study.named('model')} decides differently each time"
    if cause:
        note(
            "model",
            "a later change to its code will go unnoticed, since a test signal gives no "
            f"repeatable answer: {cause.rstrip('.')}",
        )
    trained.about["probe"], trained.arrays["probe"] = probe, answers


def probe_difference(trained: Trained) -> str:
    """How today's answers differ from those that were saved, in words. Empty if they do not."""
    probe, saved = trained.about["probe"], trained.arrays.get("probe", {})
    difference = ""
    try:
        if probe is not None:
            difference = _features_difference(trained, probe, saved)
        if not difference and "probabilities" in saved:
            difference = _decisions_difference(trained, saved)
    except Exception as error:  # it worked in training, so the code has changed
        return f"it now fails with {type(error).__name__}: {first_line(error).rstrip('.')}"
    return difference


def _candidates(trained: Trained, trial_seconds: float) -> list[ProbeInfo]:
    """Features may reject a large signal, or need many epochs for one average."""
    if trained.takes_features:
        return []
    features, seconds = trained.study.features, trial_seconds
    if features.window_and_hop:
        window, hop = features.window_and_hop
        seconds = features.looks_back + window + min(4 * hop, 8)
    counts = [2, 256] if features.needs_classes else [1]
    return [
        {"trials": trials, "seconds": float(seconds), "amplitude": amplitude}
        for trials in counts
        for amplitude in (15.0, 1.0)
    ]


def _features(trained: Trained, probe: ProbeInfo) -> np.ndarray:
    """A few of the probe's samples, as samples x values."""
    steps = trained.as_in_training
    if steps.preprocess.transductive:
        # An ICA of noise is unstable: another machine's rounding would give other components.
        steps = replace(steps, preprocess=Identity())
    with collect():
        samples = extract_samples(trained.study.features, steps([_recording(trained, probe)]))
    if not len(samples):
        raise InputError("it gives no sample")
    if samples.axes != trained.axes:
        raise InputError(
            f"its samples are {describe_shape(samples.axes)}, and their axes are not the "
            f"model's, {describe_shape(trained.axes)}"
        )
    values = samples.X.reshape(len(samples), -1)
    count = min(len(values), _MOST_SAMPLES, max(_MOST_VALUES // values.shape[1], 1))
    return values[np.linspace(len(values) - 1, 0, count).astype(int)]


def _recording(trained: Trained, probe: ProbeInfo) -> Recording:
    channels, sfreq = trained.about["input"]["channels"], trained.about["input"]["sfreq"]
    period = _REST + probe["seconds"]
    spans = [
        Span(
            str(number),
            onset=number * period + _REST,
            duration=probe["seconds"],
            label=trained.problem.classes[0],
            baseline=(number * period, _REST),
        )
        for number in range(probe["trials"])
    ]
    points = round((probe["trials"] * period + _REST) * sfreq)
    data = probe_signal(len(channels), points, sfreq, probe["amplitude"])
    # In noise alone there would be no heartbeat and no breath to find.
    seconds = np.arange(points) / sfreq
    phase = 2 * np.pi * (1.1 * seconds + 0.05 * np.sin(seconds))
    body = 4 + np.sin(1.5 * seconds) + 10 * np.exp(30 * (np.cos(phase) - 1))
    data[np.isin(channels, list(trained.about["types"]))] = body
    return Recording(data, sfreq, channels, "probe", "the probe signal", spans)


def _features_difference(trained: Trained, probe: ProbeInfo, saved: Arrays) -> str:
    study = trained.study
    steps = study.named("features")
    if not isinstance(study.preprocess, Identity):
        steps = f"{study.named('preprocess')} and {steps}"
    old, new = saved["features"].astype(float), _features(trained, probe)
    if old.shape != new.shape:
        return f"it gives another number of samples through {steps}"
    # A thousandth of a feature's size lets another machine's rounding pass.
    size = np.abs(old).max(axis=0) + np.median(np.abs(old)) / 100
    changed = np.abs(new - old) > size / 1000
    if changed.any():
        return f"{changed.sum():,} of {changed.size:,} values from {steps} differ"
    return ""


def _class_means(X: Rows, y: np.ndarray) -> np.ndarray:
    """The mean sample of the first classes, each over up to 100 rows that are spread out."""
    means = []
    for label in np.unique(y)[:_MOST_CLASSES]:
        rows = np.flatnonzero(y == label)
        means.append(X[rows[:: len(rows) // 100 + 1]].mean(axis=0))
    return np.array(means, np.float32)


def _decisions(trained: Trained, saved: Arrays) -> Predictions:
    """What the estimator makes of the saved features, and of steps between the classes' means.

    The probe is unlike the training data, so its probabilities alone may all be 0 or 1.
    """
    shares = np.linspace(0.03, 0.97, 9)[:, None]
    rows = [a + shares * (b - a) for a, b in pairwise(saved["class_means"])]
    if "features" in saved:
        rows.append(saved["features"])
    with collect():
        return trained.fitted.predict(Rows.of(np.concatenate([saved["class_means"], *rows])))


def _decisions_difference(trained: Trained, saved: Arrays) -> str:
    old = Predictions(saved["predicted"], saved["probabilities"])
    what = trained.problem.changed(old, _decisions(trained, saved), trained.about)
    return f"the {what} from {trained.study.named('model')} differ" if what else ""
