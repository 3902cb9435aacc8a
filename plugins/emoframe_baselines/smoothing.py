"""Smoothing a trial's features with a linear dynamical system (Shi and Lu 2010)."""

from dataclasses import replace

import numpy as np

from emoframe import Samples


def smooth_trials(samples: Samples, seconds: float, hop: float | None) -> Samples:
    """Each trial on its own, in each recording, so that no split by trial is crossed."""
    X = samples.X.astype(np.float64)
    onsets = samples.table["onset"].to_numpy()
    trials = samples.table.groupby(["session", "recording", "trial", "phase"], observed=True)
    for unordered in trials.indices.values():
        rows = unordered[np.argsort(onsets[unordered], kind="stable")]
        step = hop or samples.table["duration"].iloc[rows[0]]
        # A drift of (step / seconds)² a step gives that time constant. A gap drifts for longer.
        drifts = np.diff(onsets[rows]) * step / seconds / seconds
        X[rows] = random_walk(X[rows], drifts)
    return replace(samples, X=X.astype(np.float32))


def random_walk(observed: np.ndarray, drifts: np.ndarray) -> np.ndarray:
    """The likeliest path of a state seen in noise: Kalman's filter, then the RTS smoother.

    `drifts` is the variance of each step of the state, in units of the noise's variance. Nothing
    is assumed about where the state starts.
    """
    state, variance = observed.copy(), np.ones(len(observed))
    for t, drift in enumerate(drifts, 1):
        variance[t] = 1 - 1 / (variance[t - 1] + drift + 1)  # which is also the gain
        state[t] = state[t - 1] + variance[t] * (observed[t] - state[t - 1])
    for t in reversed(range(len(drifts))):
        state[t] += variance[t] / (variance[t] + drifts[t]) * (state[t + 1] - state[t])
    return state
