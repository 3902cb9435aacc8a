"""A context for samples that come as plain arrays, as in a scikit-learn pipeline."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupShuffleSplit, StratifiedShuffleSplit

from emoframe.core.interfaces import Fold
from emoframe.core.model import Context

_AXIS_NAMES = {1: ("feature",), 2: ("channel", "time")}  # the second as in MNE's epochs


def context_of_arrays(shape: tuple[int, ...], y: np.ndarray, groups: Any, seed: int) -> Context:
    """`shape` is that of `X`. Axes are numbered, and the sampling rate is unknown."""
    if len(shape) < 2 or shape[0] != len(y):
        raise ValueError(f"X has shape {shape}, but must have a row for each of {len(y)} labels")
    sizes = shape[1:]
    names = _AXIS_NAMES.get(len(sizes), [f"axis{number}" for number in range(len(sizes))])
    axes = {name: tuple(map(str, range(size))) for name, size in zip(names, sizes, strict=True)}
    table = pd.DataFrame({"label": y})
    classes = [str(label) for label in np.unique(y)]
    return Context(table, axes, classes, np.nan, partial(_hold_out, groups=groups, seed=seed))


def _hold_out(table: pd.DataFrame, share: float | None, groups: Any, seed: int) -> list[Fold]:
    kind = StratifiedShuffleSplit if groups is None else GroupShuffleSplit
    splitter = kind(n_splits=1, test_size=share, random_state=seed)
    return list(splitter.split(table, table["label"], groups))
