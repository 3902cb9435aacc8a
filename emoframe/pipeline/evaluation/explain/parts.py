"""The parts of a sample that can be permuted between trials: a channel, a band, or both."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emoframe.core.samples import Axes, group_ids, shape_of

ROW_AXES = ("channel", "subband")
"""Axes along which a feature set may make separate samples, named in the table's columns."""

_MOST_STEPS = 16  # an axis of more times or frequencies is explained in this many ranges
_NUMBER = re.compile(r"-?[\d.e-]+ ?(s|Hz)?")

Part = Mapping[str, tuple[str, ...]]
"""For each axis that is narrowed, the labels that belong to the part."""


def parts_by_axis(axes: Axes, table: pd.DataFrame) -> dict[str, dict[str, Part]]:
    """By axis and then by name. An axis that repeats the channels goes with them."""
    labels_of = {axis: tuple(table[axis].unique()) for axis in ROW_AXES if table[axis].ne("").all()}
    labels_of |= {axis: tuple(axes[axis]) for axis in axes if axis != _partner(axes)}
    return {
        axis: {name: {axis: members} for name, members in _ranges(axis, labels).items()}
        for axis, labels in labels_of.items()
    }


def _ranges(axis: str, labels: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    is_scale = axis in ("time", "frequency") and all(map(_NUMBER.fullmatch, labels))
    if not is_scale or len(labels) <= _MOST_STEPS:
        return {label: (label,) for label in labels}
    ranges = [tuple(map(str, own)) for own in np.array_split(labels, _MOST_STEPS)]
    return {f"{own[0]} to {own[-1]}": own for own in ranges}


def _partner(axes: Axes) -> str | None:
    """The second axis of a matrix of channels x channels, such as a covariance."""
    twins = [axis for axis in axes if axis != "channel" and axes[axis] == axes.get("channel")]
    return twins[0] if twins else None


def draw_donors(table: pd.DataFrame, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each row, the row at the same place in a trial drawn by permuting the trials.

    Trials are permuted within a person who has several classes here, so that only the class is
    disturbed. The other people's trials are permuted together.
    """
    people = group_ids(table, "subject")
    has_several_classes = pd.Series(y).groupby(people).transform("nunique").to_numpy() > 1
    pools = pd.DataFrame({axis: table[axis].to_numpy() for axis in ROW_AXES})
    pools["person"] = np.where(has_several_classes, people, -1)
    trials = group_ids(table, "trial")
    donors = np.arange(len(table))
    for pool in pools.groupby(list(pools), observed=True).indices.values():
        rows_of_trial = [
            pool[own] for own in pd.Series(pool).groupby(trials[pool]).indices.values()
        ]
        for rows, other in zip(rows_of_trial, rng.permutation(len(rows_of_trial)), strict=True):
            donors[rows] = np.resize(rows_of_trial[other], len(rows))
    return donors


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A fold's test samples, flat, with their table and the axes of one sample."""

    X: np.ndarray
    table: pd.DataFrame
    axes: Axes

    def permuted(self, part: Part, donors: np.ndarray) -> np.ndarray:
        """A copy in which each row has this part from its donor."""
        rows = np.ones(len(self.X), bool)
        values = np.ones(shape_of(self.axes), bool)
        for axis, labels in part.items():
            if axis in self.axes:
                values &= self._along(axis, labels)
            else:
                rows &= self.table[axis].isin(labels).to_numpy()
        permuted = self.X.copy()
        partner = _partner(self.axes)
        if partner and "channel" in part:
            # A channel from another trial keeps its variance, and covaries with no other.
            mirrored = self._along(partner, part["channel"])
            permuted[:, (values | mirrored).ravel()] = 0
            values &= mirrored
        columns = np.flatnonzero(values)
        permuted[np.ix_(rows, columns)] = self.X[np.ix_(donors[rows], columns)]
        return permuted

    def _along(self, axis: str, labels: tuple[str, ...]) -> np.ndarray:
        """A mask that broadcasts over a sample, and is true at these labels of one axis."""
        shape = [-1 if name == axis else 1 for name in self.axes]
        return np.isin(self.axes[axis], labels).reshape(shape)
