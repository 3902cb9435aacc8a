"""A study's design: who saw what, when, where and in which file, and what fixes the class.

It is read from the samples' table and the list of all trials, and never from the EEG.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from emoframe.core.classification import Classification
from emoframe.core.problem import Problem
from emoframe.core.samples import group_ids, holds
from emoframe.protocols.time_courses import TimeCourses, starts_of_rows

_NEARLY_ALL = 0.9
_ONE_ORDER = 0.9  # the correlation between subjects' orders that makes them one order
_TRIAL = ["subject", "session", "trial"]


@dataclass(frozen=True, eq=False)
class Design:
    """A study's trials. Each array but `of_row` has one entry a trial, with -1 for unknown.

    A trial whose class changes has an entry for each class. Where no trials are named, each
    sample is one.
    """

    trials: pd.DataFrame
    """Where each trial came from, in the columns of the samples' table."""
    y: np.ndarray
    """The stratum of each trial's target, which the design and the protocols call its class."""
    targets: np.ndarray
    """The target itself, which a permutation moves from trial to trial."""
    of_row: np.ndarray
    """The trial of each sample."""
    lost: pd.DataFrame
    """The trials that left no sample. They keep their places in the order."""
    randomised: bool = False
    """Whether the order of each subject's trials was declared to be random."""
    unit: str = "trial"
    traces: TimeCourses | None = None
    """Each sample's own target, where that varies within trials. `y` is then of a trial's mean."""
    problem: Problem = field(default_factory=Classification)
    """What the `targets` are."""

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        y: np.ndarray,
        all_trials: pd.DataFrame | None = None,
        randomised: bool = False,
        targets: np.ndarray | None = None,
    ) -> "Design":
        """The design behind samples whose classes are `y`, with -1 for none.

        `all_trials` is what `list_trials` gave before any was dropped. The samples' `targets` are
        their classes unless they are given.
        """
        of_row = _pairs(group_ids(table, "trial"), y)
        first_rows = np.unique(of_row, return_index=True)[1]
        trials = table.iloc[first_rows].reset_index(drop=True)
        for column in "order", "onset":
            trials[column] = table[column].groupby(of_row).min().to_numpy()
        trials["rejected"], trials["start"] = 0.0, np.nan

        listed = list_trials(table) if all_trials is None else all_trials
        position = _positions_in(listed, trials)
        is_listed = position >= 0
        for column in "duration", "rejected", "start":
            trials.loc[is_listed, column] = listed[column].to_numpy()[position[is_listed]]
        # Samples that are none of the listed trials, such as ERP averages, have lost none.
        is_lost = ~np.isin(np.arange(len(listed)), position) & is_listed.any()
        targets = y if targets is None else targets
        whole = cls(trials, y[first_rows], targets[first_rows], of_row, listed[is_lost], randomised)
        starts = trials["start"].fillna(trials["onset"]).to_numpy(float)
        elapsed = table["onset"].to_numpy(float) - starts[of_row]
        return replace(whole, traces=TimeCourses.of(targets, of_row, elapsed))

    def targets_from(self, donor: np.ndarray) -> np.ndarray:
        """Each sample's target, when each entry takes the whole target of its `donor`."""
        if self.traces is None:
            return self.targets[donor][self.of_row]
        return self.traces.swapped(self.of_row, donor)

    def of_samples(self, unit: str) -> np.ndarray:
        """Each sample's `subject`, `stimulus` or `trial` as a number from 0."""
        return group_ids(self.trials, unit)[self.of_row]

    def named(self, column: str) -> np.ndarray:
        """Each trial's `lab`, `session`, `trial` or `stimulus` as a number for its name."""
        numbers = pd.factorize(self.trials[column])[0]
        return np.where(is_named(self.trials, column), numbers, -1)

    def shared(self, column: str) -> np.ndarray:
        """As `named`, but -1 for a name that only one subject has."""
        numbers = self.named(column)
        subjects = pd.Series(self.subject).groupby(numbers).transform("nunique").to_numpy()
        return np.where(subjects > 1, numbers, -1)

    @cached_property
    def subject(self) -> np.ndarray:
        return group_ids(self.trials, "subject")

    @cached_property
    def session(self) -> np.ndarray:
        return session_ids(self.trials)

    @cached_property
    def recording(self) -> np.ndarray:
        return group_ids(self.trials, "recording")

    @cached_property
    def site(self) -> np.ndarray:
        """Where a trial was recorded: its lab, and any session that subjects share."""
        return _pairs(self.named("lab"), self.shared("session"))

    @cached_property
    def units(self) -> "Design":
        """The largest parts that have one class each: trials, recordings, sessions or subjects."""
        levels = {"recording": self.recording, "session": self.session, "subject": self.subject}
        largest = self.unit
        for level, groups in levels.items():
            if not fixes_class(groups, self.y):
                break
            if level == "subject" or (has_company(groups) and self._is_own_level(level)):
                largest = level
        return self if largest == self.unit else self._merged(largest, levels[largest])

    @cached_property
    def bounds(self) -> tuple[str, np.ndarray]:
        """The name and numbers of the groups that a permutation of the classes must stay within.

        Trials of one recording share the fit of the electrodes, and subjects of one lab its
        equipment, so these are the smallest groups that hold more than one class.
        """
        if self.unit == "subject":
            return "lab", self.site
        for level, groups in ("recording", self.recording), ("session", self.session):
            if self._is_own_level(level) and not fixes_class(groups, self.y):
                return level, groups
        return "subject", self.subject

    @property
    def timeline(self) -> np.ndarray:
        """Trials whose order is known share a number: a subject's, a session's or a recording's."""
        return self._in_time[0][: len(self.y)]

    @property
    def rank(self) -> np.ndarray:
        """Each trial's rank in time on its timeline, from 0. Lost trials count."""
        return self._in_time[1][: len(self.y)]

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """Each trial that is known to precede another, and that next trial."""
        ranked = np.flatnonzero(self.rank >= 0)
        in_time = ranked[np.lexsort((self.rank[ranked], self.timeline[ranked]))]
        earlier, later = in_time[:-1], in_time[1:]
        same = self.timeline[earlier] == self.timeline[later]
        return earlier[same], later[same]

    @cached_property
    def order_is_known(self) -> bool:
        """Whether the data give the order of the units that a permutation would exchange."""
        if self.units is not self:
            return self.units.order_is_known
        if self.unit == "subject":  # then no order of trials could matter
            return True
        timelines = pd.Series(self.timeline).groupby(self.bounds[1]).transform("nunique")
        return bool(np.mean((timelines == 1) & (self.rank >= 0)) >= _NEARLY_ALL)

    @cached_property
    def place(self) -> np.ndarray:
        """Each trial's position in the order, such that subjects can be compared."""
        if self._anchor is not None:
            return np.where(self.rank >= 0, self.by_time(self._anchor), -1)
        stretched = (self.rank + 0.5) / self._lengths * self._lengths.max()
        return np.where(self.rank >= 0, stretched.astype(int), -1)

    @property
    def places_are_exact(self) -> bool:
        """False where some subjects lack trials, and nothing says which."""
        return self._anchor is not None or np.ptp(self._lengths) == 0

    def in_one_order(self, items: np.ndarray) -> bool:
        """Whether all subjects met these items, such as stimuli, in nearly the same order."""
        return self._likeness_of_orders(items) >= _ONE_ORDER

    def by_time(self, items: np.ndarray) -> np.ndarray:
        """The items, numbered anew from 0 in the order in which they usually came."""
        items = np.unique(items, return_inverse=True)[1]
        usual_rank = np.bincount(items, self.rank) / np.bincount(items)
        return np.argsort(np.argsort(usual_rank, kind="stable"))[items]

    def _is_own_level(self, level: str) -> bool:
        """Whether recordings are any smaller than sessions, or sessions than subjects."""
        if level == "recording":
            return bool(self.recording.max() > self.session.max())
        return bool(self.session.max() > self.subject.max())

    def _merged(self, level: str, groups: np.ndarray) -> "Design":
        """The design with one entry for each group. Its `of_row` is for the same samples."""

        def renamed(trials: pd.DataFrame) -> pd.DataFrame:
            return trials.assign(trial="all" if level == "subject" else trials[level])

        trials, lost = renamed(self.trials), renamed(self.lost).drop_duplicates(_TRIAL)
        if level == "subject":  # subjects are alike only if they had the same shared sessions
            sessions = pd.Series(self.shared("session")).groupby(groups).agg(frozenset)
            trials["session"] = pd.factorize(sessions)[0][groups].astype(str)
        classes = commonest(groups, self.y)[groups]
        typical = np.flatnonzero(self.y == classes)
        first_typical = typical[np.unique(groups[typical], return_index=True)[1]]
        whole = Design.of(trials, classes, targets=self.targets[first_typical][groups])
        return replace(
            whole,
            of_row=whole.of_row[self.of_row],
            lost=lost[_positions_in(whole.trials, lost) < 0],
            randomised=self.randomised,
            problem=self.problem,
            unit=level,
            traces=self.traces,
        )

    @cached_property
    def _in_time(self) -> tuple[np.ndarray, np.ndarray]:
        columns = ["subject", "session", "recording", "order", "onset"]
        if self.lost.empty:
            return _order_in_time(self.trials)
        return _order_in_time(pd.concat([self.trials[columns], self.lost[columns]]))

    @cached_property
    def _lengths(self) -> np.ndarray:
        """How many trials each trial's timeline has."""
        return np.bincount(self._in_time[0])[self.timeline]

    @cached_property
    def _anchor(self) -> np.ndarray | None:
        """What marks the same position in every subject's order, even where trials are missing."""
        times = _pairs(*(pd.factorize(self.trials[name])[0] for name in ("order", "onset")))
        best = max(self.named("stimulus"), self.named("trial"), times, key=self._likeness_of_orders)
        return best if self.in_one_order(best) else None

    def _likeness_of_orders(self, items: np.ndarray) -> float:
        """The correlation of each trial's rank with its item's usual rank."""
        known = (items >= 0) & (self.rank >= 0)
        if known.mean() < _NEARLY_ALL or not has_company(items) or not self.rank.any():
            return 0.0
        rank = pd.Series(self.rank[known])
        usual_rank = rank.groupby(items[known]).transform("mean")
        return float(np.sqrt(usual_rank.var() / max(rank.var(), 1e-12)))


def list_trials(
    table: pd.DataFrame, spans: pd.DataFrame | None = None, dropped: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Every named trial, with its `start`, `duration` and the share of it that was `rejected`.

    `table` describes the samples, `spans` what they were cut from, and each row of `dropped`
    gives a `count` of samples that a trial lost. Where no times are given, a trial's duration is
    its number of samples.
    """
    parts = table if spans is None else spans
    parts = parts[is_named(parts, "trial")]
    trial = group_ids(parts, "trial")
    piece = _pairs(trial, group_ids(parts, "recording"))
    start, end = parts["onset"].groupby(piece), (parts["onset"] + parts["duration"]).groupby(piece)
    of_piece = (end.max() - start.min()).fillna(parts["duration"].fillna(1).groupby(piece).sum())
    trial_of_piece = trial[np.unique(piece, return_index=True)[1]]

    first_rows = np.unique(trial, return_index=True)[1]
    trials = parts.iloc[first_rows][[*_TRIAL, "recording"]].reset_index(drop=True)
    for column in "order", "onset":
        trials[column] = parts[column].groupby(trial).min().to_numpy()
    trials["start"] = trials["onset"] if spans is not None else starts_of_rows(parts, trials)
    trials["duration"] = of_piece.groupby(trial_of_piece).sum().to_numpy()
    trials["rejected"] = 0.0
    if dropped is not None:
        size = len(trials) + 1  # the first is for samples of no listed trial
        kept = np.bincount(_positions_in(trials, table) + 1, minlength=size)
        lost = np.bincount(_positions_in(trials, dropped) + 1, dropped["count"], minlength=size)
        trials["rejected"] = (lost / np.maximum(kept + lost, 1))[1:]
    return trials


def is_named(table: pd.DataFrame, unit: str) -> np.ndarray:
    """Which rows name their `unit`, such as their trial or their stimulus."""
    return ~holds(table, unit, "")


def class_numbers(table: pd.DataFrame) -> np.ndarray:
    """Each row's class as a number from 0, in order of appearance."""
    return group_ids(table, "label")


def class_names(table: pd.DataFrame) -> pd.Index:
    """The name of each of the `class_numbers`."""
    return pd.Index(table["label"].unique())


def session_ids(table: pd.DataFrame) -> np.ndarray:
    """Each row's session as a number from 0. Two subjects' first sessions are two sessions."""
    return _pairs(group_ids(table, "subject"), group_ids(table, "session"))


def class_counts(groups: np.ndarray, y: np.ndarray, classes: int) -> np.ndarray:
    """Groups x classes: how many entries of each group are of each class."""
    size = (int(groups.max()) + 1) * classes
    return np.bincount(groups * classes + y, minlength=size).reshape(-1, classes)


def commonest(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The commonest value in each group. Groups are numbered from 0, and values from -1."""
    return class_counts(groups, values + 1, int(values.max()) + 2).argmax(axis=1) - 1


def has_company(groups: np.ndarray) -> bool:
    """Whether most entries share their group with another. -1 is no group."""
    sizes = np.bincount(groups + 1)[groups + 1]
    return bool(np.mean((sizes > 1) & (groups >= 0)) > 0.5)


def fixes_class(groups: np.ndarray, y: np.ndarray) -> bool:
    """Whether the group nearly always gives the class, as a subject's does among patients.

    That is so where 90% of each class lies in groups whose commonest class it is. Asking it of
    each class keeps a rare class, which leaves every group nearly pure, from passing.
    """
    groups, y = groups[y >= 0], y[y >= 0]
    if len(np.unique(y)) < 2:
        return False
    explained = np.bincount(y, weights=commonest(groups, y)[groups] == y)
    return bool((explained >= _NEARLY_ALL * np.bincount(y)).all())


def _pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number from 0 for each combination of two numberings, which may hold -1."""
    width = int(second.max(initial=0)) + 2
    return pd.factorize(first.astype(np.int64) * width + second + 1)[0]


def _positions_in(listed: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """For each of `rows`, the position of its trial among the `listed`, or -1."""
    if listed.empty or rows.empty:
        return np.full(len(rows), -1)
    trials = pd.MultiIndex.from_frame(listed[_TRIAL])
    return trials.get_indexer(pd.MultiIndex.from_frame(rows[_TRIAL]))


def _order_in_time(trials: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's timeline and its rank on it, from a table with one row a trial."""
    order, onset = trials["order"].to_numpy(float), trials["onset"].to_numpy(float)
    recording = group_ids(trials, "recording")

    # Onsets order the trials of one recording. Recordings join one timeline only where each has
    # an `order` of its own, within the session or better still within the subject. Names never
    # give an order.
    timeline = recording
    if np.isfinite(order).any():
        files = pd.DataFrame({"recording": recording, "order": order}).drop_duplicates()
        for wider in session_ids(trials), group_ids(trials, "subject"):
            files["wider"] = wider[files.index]
            unordered = files["order"].isna() | files.duplicated(["wider", "order"], keep=False)
            is_ordered = ~np.isin(wider, files["wider"][unordered])
            timeline = np.where(is_ordered, timeline.max() + 1 + wider, timeline)
        timeline = pd.factorize(timeline)[0]

    in_time = np.lexsort((onset, order, timeline))
    sorted_timeline = timeline[in_time]
    rank = np.empty(len(trials), np.intp)
    rank[in_time] = np.arange(len(trials)) - np.searchsorted(sorted_timeline, sorted_timeline)
    # Trials that begin at the same moment, or at no stated one, are in no known order.
    moments = pd.DataFrame({"timeline": timeline, "order": order, "onset": onset})
    is_tied = moments.duplicated(keep=False).to_numpy()
    is_untimed = np.isnan(onset) & moments.duplicated(["timeline", "order"], keep=False).to_numpy()
    rank[is_tied | is_untimed] = -1
    return timeline, rank
