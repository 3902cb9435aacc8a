"""Scaling fitted in chunks, so that the samples need not fit in memory."""

import numpy as np

from emoframe.core.rows import Rows

SCALES = ("standard", "minmax", "none")


def fit_scaling(X: Rows, scale: str) -> tuple[np.ndarray, np.ndarray]:
    """The offset and the factor of `(X - offset) * factor`, for each column."""
    origin = X[:1][0].astype(np.float64)  # sums taken about a real value do not cancel
    total = np.zeros(len(origin))
    squares = np.zeros(len(origin))
    low, high = origin, origin
    for chunk in X.chunks():
        low = np.minimum(low, chunk.min(axis=0))
        high = np.maximum(high, chunk.max(axis=0))
        centred = chunk - origin
        total += centred.sum(axis=0)
        squares += np.einsum("ij,ij->j", centred, centred)
    if scale == "minmax":
        offset, spread = low, high - low
    else:
        centred_mean = total / len(X)
        variance = np.maximum(squares / len(X) - centred_mean**2, 0)
        offset, spread = origin + centred_mean, np.sqrt(variance)
    # A column that varies by float32 rounding alone is constant: do not magnify its noise.
    varies = (high - low > 1e-6 * np.maximum(abs(low), abs(high))) & (spread > 1e-30)
    factor = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
    return offset.astype(np.float32), factor.astype(np.float32)
