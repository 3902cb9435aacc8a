"""Stretches in which a channel recorded nothing, kept from spreading through a filter."""

import numpy as np

_FLAT_SECONDS, _FLAT_POINTS = 0.1, 8  # live EEG repeats a value too, but never for so long


def find_dropouts(channel: np.ndarray, sfreq: float) -> np.ndarray:
    """Which points are not finite, or lie in a flat stretch."""
    dead = ~np.isfinite(channel)
    least = min(max(round(_FLAT_SECONDS * sfreq), _FLAT_POINTS), len(channel))
    repeats = channel[1:] == channel[:-1]
    if np.count_nonzero(repeats) >= least - 1:
        value_changes = np.concatenate([[True], ~repeats, [True]])
        run_lengths = np.diff(np.flatnonzero(value_changes))
        dead |= np.repeat(run_lengths >= least, run_lengths)
    return dead


def bridge(channel: np.ndarray, dead: np.ndarray) -> np.ndarray:
    """A float64 copy with a straight line across each dropout, which makes no filter ring."""
    if dead.all():
        return np.zeros(len(channel))
    bridged = channel.astype(np.float64)
    if dead.any():
        bridged[dead] = np.interp(np.flatnonzero(dead), np.flatnonzero(~dead), bridged[~dead])
    return bridged
