"""How a study's labels were laid out: what fixes them, and in which order they came.

Everything here reads the labels alone, and never the EEG.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emoframe.core.samples import group_ids
from emoframe.protocols.design import class_counts, session_ids

_EXCEPTIONS = 0.1  # the share of trials that may break a rule which "nearly fixes" the label
_SHUFFLES = 100
_UNUSUAL = 0.1  # lenient, since a pattern seen by mistake only makes the test stricter


@dataclass(frozen=True, eq=False)
class Units:
    """What carries one label each: trials, recordings or sessions. Each person's are in order.

    `of_row` gives the unit of each row of the samples' table. The other arrays have one entry
    for each unit. `stimulus` is -1 where none is named.
    """

    name: str
    of_row: np.ndarray
    label: np.ndarray
    person: np.ndarray
    stimulus: np.ndarray
    order_is_known: bool

    def shuffled_within_people(self, rng: np.random.Generator) -> np.ndarray:
        """Each person's labels in a random order."""
        return self.label[np.lexsort((rng.random(len(self.label)), self.person))]

    def positions(self) -> np.ndarray:
        """Each unit's place in its person's order. Shorter sequences are stretched to match."""
        lengths = np.bincount(self.person)
        rank = np.arange(len(self.person)) - np.searchsorted(self.person, self.person)
        return ((rank + 0.5) / lengths[self.person] * lengths.max()).astype(int)


def find_units(table: pd.DataFrame, y: np.ndarray) -> tuple[Units, Units]:
    """The trials, and the largest part of a person's data that has one label.

    The second is the sessions or the recordings where those fix the label, and else the trials.
    """
    trials = _units(table, y, "trial", _trial_ids(table, y))
    first_rows = np.unique(trials.of_row, return_index=True)[1]
    larger = {"session": session_ids(table), "recording": group_ids(table, "recording")}
    for name, groups in larger.items():
        if fixes_label(groups[first_rows], trials.label):
            whole_trials = groups[first_rows][trials.of_row]
            return trials, _units(table, y, name, whole_trials)
    return trials, trials


def fixes_label(groups: np.ndarray, labels: np.ndarray) -> bool:
    """Whether a group's commonest label is the label of all, or nearly all, of its members.

    Exceptions are counted against the members that are not of the commonest class overall, so
    that a rare class is not taken for a few exceptions. Groups of one prove nothing.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    has_company = np.bincount(groups)[groups] > 1
    if has_company.mean() <= 0.5:
        return False
    groups, labels = groups[has_company], labels[has_company]
    exceptions = np.sum(labels != commonest_labels(groups, labels)[groups])
    minority = len(labels) - np.bincount(labels).max()
    allowed = max(_EXCEPTIONS * minority, 1)
    return bool(exceptions <= allowed and exceptions < minority / 4)


def commonest_labels(groups: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The commonest label of each group, for groups numbered from 0."""
    return class_counts(groups, labels, labels.max() + 1).argmax(axis=1)


def runs(values: np.ndarray) -> np.ndarray:
    """Numbers the runs of equal values: 0 0 1 2 2 for a a b a a."""
    return np.concatenate([[0], np.cumsum(values[1:] != values[:-1])])


def people_agree(units: Units, items: np.ndarray, rng: np.random.Generator) -> bool:
    """Whether one item (a stimulus or a position) gets the same label more often than by chance."""

    def agreement(labels: np.ndarray) -> float:
        return float(np.sum(class_counts(items, labels, labels.max() + 1) ** 2))

    return _exceeds_shuffles(agreement, units, rng)


def comes_in_blocks(units: Units, rng: np.random.Generator) -> bool:
    """Whether the class stays the same from one unit to the next more often than by chance."""
    same_person = units.person[1:] == units.person[:-1]

    def repeats(labels: np.ndarray) -> float:
        return float(np.sum(same_person & (labels[1:] == labels[:-1])))

    return _exceeds_shuffles(repeats, units, rng)


def _exceeds_shuffles(
    statistic: Callable[[np.ndarray], float], units: Units, rng: np.random.Generator
) -> bool:
    observed = statistic(units.label)
    shuffled = [statistic(units.shuffled_within_people(rng)) for _ in range(_SHUFFLES)]
    return bool(np.mean(np.array(shuffled) >= observed) < _UNUSUAL)


def _trial_ids(table: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    """Where no trials are named, a person's consecutive rows of one class may well be one."""
    if (table["trial"] != "").any():
        return group_ids(table, "trial")
    return runs(group_ids(table, "recording") * (y.max() + 1) + y)


def _units(table: pd.DataFrame, y: np.ndarray, name: str, groups: np.ndarray) -> Units:
    """The groups of rows as units, sorted by person and then by time."""
    _, first_rows, groups = np.unique(groups, return_index=True, return_inverse=True)
    first = table.iloc[first_rows]
    person = group_ids(first, "subject")
    session = _natural_ranks(first["session"])
    recording = _natural_ranks(first["recording"])
    file_order = first["order"].to_numpy() if "order" in first else np.full(len(first), np.nan)
    onset = first["onset"].to_numpy()
    in_time = np.lexsort((onset, recording, file_order, session, person))

    # For each unit and the next: do the data say that they came in this order?
    earlier, later = in_time[:-1], in_time[1:]
    same_person = person[earlier] == person[later]
    by_session = session[earlier] != session[later]
    by_file = np.isfinite(file_order[earlier] + file_order[later])
    by_onset = (recording[earlier] == recording[later]) & (onset[earlier] < onset[later])
    known = (by_session | by_file | by_onset)[same_person]

    stimulus = np.where(first["stimulus"] != "", group_ids(first, "stimulus"), -1)
    return Units(
        name,
        of_row=np.argsort(in_time)[groups],
        label=commonest_labels(groups, y)[in_time],
        person=person[in_time],
        stimulus=stimulus[in_time],
        order_is_known=bool(known.size and known.mean() >= 0.5),
    )


def _natural_ranks(names: pd.Series) -> np.ndarray:
    """Each name's rank when numbers are sorted by value, so that `run2` precedes `run10`."""
    codes, distinct = pd.factorize(names)
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(12), name) for name in distinct]
    return np.argsort(np.argsort(padded))[codes]
