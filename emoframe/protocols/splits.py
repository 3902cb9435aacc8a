"""The splits. They differ in what stays together, and in how it is dealt to the folds."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from emoframe.core.errors import InputError, plural, require_positive
from emoframe.core.interfaces import Fold, Protocol
from emoframe.core.notes import note, skip
from emoframe.core.samples import group_ids
from emoframe.protocols.assignment import deal, deal_evenly, deal_within_people, hold_out


class TooFewGroups(InputError):
    """The data cannot be split this way."""


@dataclass(frozen=True)
class Split(Protocol):
    """Cross-validation over `folds`, or one split that tests the share `test_size`."""

    folds: int | Literal["all"] | None = None
    test_size: float | None = None
    repeats: int = 1

    usual_folds: ClassVar[int] = 5

    def __post_init__(self) -> None:
        require_positive("protocol.repeats", self.repeats, whole=True)
        if isinstance(self.folds, int) and self.folds < 2:
            raise InputError(f"protocol.folds is {self.folds}, but must be 2 or more, or all.")
        if self.test_size is not None and not 0 < self.test_size < 1:
            raise InputError(f"protocol.test_size is {self.test_size}, but must be within 0 and 1.")
        ways = ("folds", "test_size", "test_per_class")
        if len(given := [way for way in ways if getattr(self, way, None) is not None]) > 1:
            raise InputError(f"protocol.{given[0]} and protocol.{given[1]} are both set. Keep one.")

    def split(self, table: pd.DataFrame, rng: np.random.Generator) -> Iterator[Fold]:
        for _ in range(self.repeats):
            yield from self._once(table, rng)

    def _once(self, table: pd.DataFrame, rng: np.random.Generator) -> Iterator[Fold]:
        return _folds(self._deal_whole(table, self.separates[0], rng))

    def _deal_whole(self, table: pd.DataFrame, unit: str, rng: np.random.Generator) -> np.ndarray:
        """Each row's fold, when whole subjects, sessions or stimuli are dealt."""
        if unnamed := int((table[unit] == "").sum()):
            raise TooFewGroups(
                f"This protocol needs every trial's {unit}, and {plural(unnamed, 'sample')} have "
                f"none. Give the data a {unit} column, or use protocol=by_trial."
            )
        groups = group_ids(table, unit)
        total = groups.max() + 1
        folds = self._count(total, unit)
        if self.test_size is None:
            return deal(total, folds, rng)[groups]
        tested = np.clip(round(total * self.test_size), 1, total - 1)
        return np.where(rng.permutation(total) < tested, 0, -1)[groups]

    def _count(self, groups: int, unit: str) -> int:
        if groups < 2:
            raise TooFewGroups(
                f"This protocol tests on a {unit} that it did not train on, but the data have "
                f"only one {unit}. Add data, or choose another: `emoframe list protocol`."
            )
        if self.folds is None or self.folds == "all":
            return groups if self.folds else min(self.usual_folds, groups)
        if self.folds > groups:
            raise TooFewGroups(
                f"protocol.folds is {self.folds}, but the data have only {plural(groups, unit)}. "
                f"Use protocol.folds={groups} or fewer."
            )
        return self.folds


@dataclass(frozen=True)
class BySubject(Split):
    separates = ("subject",)


@dataclass(frozen=True)
class BySession(Split):
    """A session id is held out for everyone at once."""

    separates = ("session",)


@dataclass(frozen=True)
class ByStimulus(Split):
    separates = ("stimulus",)


@dataclass(frozen=True)
class BySubjectAndStimulus(Split):
    """Tests each part of the people on each part of the stimuli, having trained on neither."""

    separates = ("subject", "stimulus")
    usual_folds = 3

    def _once(self, table: pd.DataFrame, rng: np.random.Generator) -> Iterator[Fold]:
        people, stimuli = (self._deal_whole(table, unit, rng) for unit in self.separates)
        for i, j in product(range(people.max() + 1), range(stimuli.max() + 1)):
            if len(test := np.flatnonzero((people == i) & (stimuli == j))):
                yield np.flatnonzero((people != i) & (stimuli != j)), test


@dataclass(frozen=True)
class ByTrial(Split):
    """Whole trials, with the classes balanced within each person."""

    test_per_class: int | None = None

    def _groups(self, table: pd.DataFrame) -> np.ndarray:
        return group_ids(table, "trial")

    def _deal(
        self, people: np.ndarray, labels: np.ndarray, folds: int, rng: np.random.Generator
    ) -> np.ndarray:
        dealt = deal_within_people(people, labels, folds, rng)
        filled = dealt.max() + 1
        if filled < 2:
            raise TooFewGroups(
                "There is one trial of each class, so a class that is tested was never trained on. "
                "Record two or more of each class, or add people."
            )
        if filled == folds or self.folds is None:
            return dealt
        note(
            "protocol",
            f"only {filled} folds can keep each person's classes balanced; with more, a class is "
            "rarer in training when it is tested, and scores can fall below chance",
        )
        return deal_evenly(labels, folds, rng)

    def _once(self, table: pd.DataFrame, rng: np.random.Generator) -> Iterator[Fold]:
        groups, unit = self._groups(table), (*self.separates, "sample")[0]
        first = np.unique(groups, return_index=True)[1]
        people = group_ids(table, "subject")[first]
        labels, names = pd.factorize(table["label"].iloc[first])
        folds = self._count(len(first), unit)
        if self.test_size is None and self.test_per_class is None:
            return _folds(self._deal(people, labels, folds, rng)[groups])
        sizes = np.bincount(labels)
        if self.test_size is not None:
            wanted = np.clip(np.round(sizes * self.test_size), 1, sizes - 1).astype(int)
        else:
            require_positive("protocol.test_per_class", self.test_per_class, whole=True)
            wanted = np.full(len(sizes), self.test_per_class)
        if (wanted >= sizes).any() or not wanted.any():
            raise TooFewGroups(
                f"The class {names[sizes.argmin()]} has {plural(sizes.min(), unit)}: too few to "
                f"test {max(wanted.max(), 1)} and train on the rest. Test fewer, or add data."
            )
        owners = people if self.separates else np.zeros_like(people)
        return _folds(hold_out(owners, labels, wanted, rng)[groups])


@dataclass(frozen=True)
class ByRecording(ByTrial):
    """Whole recordings. Those that hold parts of one trial stay together."""

    separates = ("recording", "trial")

    def _groups(self, table: pd.DataFrame) -> np.ndarray:
        recordings, trials = group_ids(table, "recording"), group_ids(table, "trial")
        holds = coo_array((np.ones(len(table)), (recordings, trials))).tocsr()
        return connected_components(holds @ holds.T, directed=False)[1][recordings]


@dataclass(frozen=True)
class Shuffled(ByTrial):
    """Samples at random, whatever they were cut from, with the classes in proportion."""

    separates = ()

    def _groups(self, table: pd.DataFrame) -> np.ndarray:
        return np.arange(len(table))

    def _deal(
        self, people: np.ndarray, labels: np.ndarray, folds: int, rng: np.random.Generator
    ) -> np.ndarray:
        return deal_evenly(labels, folds, rng)


@dataclass(frozen=True)
class WithinSubject(ByTrial):
    """`by_trial` on each person's data alone."""

    def _once(self, table: pd.DataFrame, rng: np.random.Generator) -> Iterator[Fold]:
        refusals = []
        people = table.groupby("subject", observed=True, sort=False).indices
        for subject, rows in people.items():
            try:
                if table["label"].iloc[rows].nunique() < 2:
                    raise TooFewGroups("All of one person's trials are of one class.")
                folds = list(super()._once(table.iloc[rows], rng))
            except TooFewGroups as refusal:
                refusals.append(f"For subject {subject}: {refusal}")
                skip(f"subject {subject}", f"within_subject cannot test them. {refusal}")
                continue
            yield from ((rows[train], rows[test]) for train, test in folds)
        if len(refusals) == len(people):
            raise TooFewGroups(f"protocol=within_subject can test nobody. {refusals[0]}")


def _folds(dealt: np.ndarray) -> Iterator[Fold]:
    for fold in range(dealt.max() + 1):
        yield np.flatnonzero(dealt != fold), np.flatnonzero(dealt == fold)
