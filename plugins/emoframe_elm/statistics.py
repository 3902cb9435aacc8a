"""The ten statistics of Seal et al. 2020, equations 1 to 10."""

import numpy as np

NAMES = (
    "amplitude_change",
    "activity",
    "root_sum",
    "clearance_factor",
    "rms",
    "crest_factor",
    "shape_factor",
    "log_detector",
    "mobility",
    "absolute_sum",
)
_FLOOR = 1e-12  # one zero would otherwise make the log detector zero


def statistics(signals: np.ndarray) -> np.ndarray:
    """From ... x points to ... x 10, in the order of `NAMES`.

    The paper takes roots and logarithms of signed values; these are of the absolute value.
    """
    count = signals.shape[-1]
    magnitude = np.abs(signals)
    change = np.diff(signals)
    activity = signals.var(axis=-1)
    rms = np.sqrt(np.vecdot(signals, signals) / count)
    peak = np.ptp(signals, axis=-1) / 2
    root_sum = np.sqrt(magnitude).sum(axis=-1)
    absolute_sum = magnitude.sum(axis=-1)
    values = {
        "amplitude_change": np.abs(change).sum(axis=-1) / count,
        "activity": activity,
        "root_sum": root_sum,
        "clearance_factor": peak / (root_sum / count) ** 2,
        "rms": rms,
        "crest_factor": peak / rms,
        "shape_factor": rms / (absolute_sum / count),
        "log_detector": np.exp(np.log(np.maximum(magnitude, _FLOOR)).mean(axis=-1)),
        "mobility": np.sqrt(change.var(axis=-1) / activity),
        "absolute_sum": absolute_sum,
    }
    return np.stack([values[name] for name in NAMES], axis=-1)


def standardised(signals: np.ndarray) -> np.ndarray:
    """Zero mean and unit variance, which makes activity and RMS 1."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    centred /= np.sqrt(np.vecdot(centred, centred) / signals.shape[-1])[..., None]
    return centred
