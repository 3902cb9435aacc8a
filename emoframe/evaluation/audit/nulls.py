"""The ways to permute a study's labels, each of which keeps one aspect of its design.

Exchanging whole sequences follows Harris (2020), "Nonsense correlations in neuroscience", and
permuting within groups Winkler et al. (2015), NeuroImage 123.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from emoframe.protocols.design import Design, class_counts, commonest

FEWEST = 20
"""With fewer other labellings than this, p cannot fall below 0.05."""

_PATIENCE = 300  # draws in a row that find nothing new, after which there is taken to be none
_INTERLEAVED = 0.02  # an order has no blocks if this share of random orders changes class as seldom

Rng = np.random.Generator


@dataclass(frozen=True, eq=False)
class Null:
    """One way to relabel. Each entry of the `design` takes the whole target of its donor."""

    permuted: str
    """Completes the phrase "The labels were permuted"."""
    design: Design
    pick: Callable[[Rng], np.ndarray]
    """Draws the position of each entry's donor."""
    renames: bool = False
    """Whether `pick` gives the new classes themselves, since there are no trials to move."""

    def draw(self, rng: Rng) -> np.ndarray:
        """A class for each entry."""
        return self._taken(self.design.y, self.pick(rng))

    def relabellings(self, rng: Rng, own_models: bool = False) -> Iterator[np.ndarray]:
        """Targets for the samples: each labelling once, and never the true one.

        Exchanging the names of the classes changes nothing for a model, so it is no new
        labelling. Where subjects have `own_models`, that holds for each subject apart.
        """
        unmoved = self.design.y if self.renames else np.arange(len(self.design.y))
        seen = {self._pattern(unmoved, own_models)}
        misses = 0
        while misses < _PATIENCE:
            picked = self.pick(rng)
            pattern = self._pattern(picked, own_models)
            if pattern in seen:
                misses += 1
                continue
            seen.add(pattern)
            misses = 0
            yield self._targets(picked)

    def can_test(self, own_models: bool = False) -> bool:
        """Whether there are enough other labellings for p to fall below 0.05."""
        labellings = self.relabellings(np.random.default_rng(0), own_models)
        return len(list(islice(labellings, FEWEST))) == FEWEST

    def _targets(self, picked: np.ndarray) -> np.ndarray:
        """Each sample's."""
        design, rows = self.design, self.design.of_row
        if not self.renames:
            return design.targets_from(picked)
        targets = design.targets_from(np.arange(len(picked)))
        return design.problem.renamed(targets, design.subject[rows], design.y[rows], picked[rows])

    def _taken(self, values: np.ndarray, picked: np.ndarray) -> np.ndarray:
        return picked if self.renames else values[picked]

    def _pattern(self, picked: np.ndarray, own_models: bool) -> bytes:
        """The labels renumbered in order of first appearance. Each trace is a label of its own."""
        if self.design.traces and not self.renames:
            return picked.astype(np.intp).tobytes()
        labels = self._taken(self.design.y, picked)
        if own_models:
            labels = labels + self.design.subject * (self.design.y.max() + 1)
        return pd.factorize(labels)[0].tobytes()


def shuffle(design: Design) -> Null:
    """Any order within the design's bounds. It keeps each group's share of each class."""
    level, bounds = design.bounds
    text = f"among each subject's {design.unit}s"
    if design.unit == "subject":
        text = "among the subjects of each lab or session" if bounds.any() else "among subjects"
    elif level != "subject":
        text = f"among the {design.unit}s of each {level}"
    each = np.arange(len(design.y))
    return Null(text, design, lambda rng: _reorder(bounds, each, each, rng))


def across_trials(design: Design) -> Null:
    """The plainest null, which serves to show what a leaky split scores."""
    units = design.units
    if units.unit == "subject":
        return shuffle(units)
    if not (design.named("trial") >= 0).all():
        return shuffle(units) if units is not design else swap_names(design)
    each = np.arange(len(design.y))
    text = "among each subject's trials"
    return Null(text, design, lambda rng: _reorder(design.subject, each, each, rng))


def reorder_blocks(design: Design) -> Null:
    """Each subject's runs of one class, in any order."""
    earlier, later = design.neighbours
    starts_block = np.ones(len(design.y), bool)
    starts_block[later] = design.y[earlier] != design.y[later]
    in_time = np.lexsort((design.rank, design.timeline))
    time = np.argsort(in_time)
    blocks = np.cumsum(starts_block[in_time])[time]
    text = "by reordering each subject's blocks of one class"
    return Null(text, design, lambda rng: _reorder(design.bounds[1], blocks, time, rng))


def swap_names(design: Design) -> Null:
    """Each subject's classes under other names. A trial's samples stay together, named or not."""
    names = np.tile(np.arange(design.y.max() + 1), (design.subject.max() + 1, 1))

    def renamed(rng: Rng) -> np.ndarray:
        return rng.permuted(names, axis=1)[design.subject, design.y]

    return Null(design.problem.renaming, design, renamed, renames=True)


@dataclass(frozen=True, eq=False)
class Items:
    """What subjects have in common: stimuli, or positions in the order."""

    name: str
    design: Design
    of_entry: np.ndarray
    """The item of each of the design's entries, numbered from 0."""
    sequence: np.ndarray
    """Entries that are relabelled together share a number, such as those of one session."""
    bounds: np.ndarray
    """Two items may be exchanged only if these groups of entries link them."""
    in_time: bool = False
    """Whether everyone met the items in the order of their numbers."""
    in_blocks: bool = False
    """Whether a trial's class is best guessed from that of the trial before it."""

    @cached_property
    def row(self) -> np.ndarray:
        """Each entry's row in the grid. A sequence that repeats its items fills several."""
        repeat = pd.Series(self.sequence).groupby([self.sequence, self.of_entry]).cumcount()
        return pd.factorize(self.sequence * (repeat.max() + 1) + repeat)[0]

    @cached_property
    def known(self) -> np.ndarray:
        """Rows x items: each class, or -1 where the subject did not meet the item."""
        return self.laid_out(self.design.y)

    def laid_out(self, labels: np.ndarray) -> np.ndarray:
        """As `known`, for other labels."""
        grid = np.full((self.row.max() + 1, self.of_entry.max() + 1), -1)
        grid[self.row, self.of_entry] = labels
        return grid

    @cached_property
    def entries(self) -> np.ndarray:
        """Rows x items: each entry. One whose class the subject might have given fills a gap."""
        entries = self.laid_out(np.arange(len(self.of_entry)))
        if self.in_blocks:
            gaps = pd.DataFrame(entries).mask(entries < 0)
            return gaps.ffill(axis=1).bfill(axis=1).to_numpy(int)
        y, classes = self.design.y, self.design.y.max() + 1
        counts = class_counts(self.of_entry, y, classes)
        overall = np.maximum(np.bincount(y), 1) / len(y)
        leaning = (class_counts(self.row, y, classes) + overall) / overall
        weights = (leaning[:, None] * counts).cumsum(axis=2)
        rng = np.random.default_rng(0)
        drawn = rng.random(entries.shape) * weights[..., -1]
        likely_class = (weights <= drawn[..., None]).sum(axis=2)

        # Any entry of that item and that class stands in.
        cell = np.arange(entries.shape[1]) * classes + likely_class
        by_cell, sizes = np.lexsort((y, self.of_entry)), counts.ravel()
        stand_ins = by_cell[(sizes.cumsum() - sizes)[cell] + rng.integers(sizes[cell])]
        return np.where(entries < 0, stand_ins, entries)


def exchange_subjects(items: Items) -> Null:
    """Each subject gets another's labels for the same items. What they share stays in the null."""
    site = commonest(items.row, items.design.site)
    each = np.arange(len(site))

    def draw(rng: Rng) -> np.ndarray:
        donor = _reorder(site, each, each, rng)
        return items.entries[donor[items.row], items.of_entry]

    how = "as whole sequences" if items.name == "positions" else "matched by stimulus"
    return Null(f"between subjects, {how}", items.design, draw)


def permute_items(items: Items) -> Null | None:
    """One permutation of the items for everyone, so that subjects still agree on each.

    In a shared order, the class may change no more often than it truly did, since drift favours
    long runs of one class. None if hardly any order is like that: the classes came in blocks.
    """
    text = f"among the {items.name}, in the same way for all subjects"
    any_order = _moving_together(items, np.arange(items.of_entry.max() + 1))
    if not items.in_time:
        return Null(text, items.design, any_order)

    true_changes = changes(items.design, items.design.y)

    def has_as_few_changes(donors: np.ndarray) -> bool:
        return changes(items.design, items.design.y[donors]) <= true_changes

    def as_few_changes(rng: Rng) -> np.ndarray:
        donors = any_order(rng)
        while not has_as_few_changes(donors):
            donors = any_order(rng)
        return donors

    rng = np.random.default_rng(0)
    trials = [has_as_few_changes(any_order(rng)) for _ in range(500)]
    if np.mean(trials) < _INTERLEAVED:
        return None
    text += " and with no more class changes than in the true order"
    return Null(text, items.design, as_few_changes)


def permute_blocks(items: Items) -> Null:
    """The runs of one class in a shared order, in another order for everyone."""
    usual = commonest(items.of_entry, items.design.y)
    blocks = np.concatenate([[0], np.cumsum(usual[1:] != usual[:-1])])
    text = "by reordering the blocks of one class, in the same way for all subjects"
    return Null(text, items.design, _moving_together(items, blocks))


def changes(design: Design, labels: np.ndarray) -> int:
    """How often a trial's class differs from that of the next."""
    earlier, later = design.neighbours
    return int(np.count_nonzero(labels[earlier] != labels[later]))


def _moving_together(items: Items, blocks: np.ndarray) -> Callable[[Rng], np.ndarray]:
    """Draws donors by one reordering of the items, in which each of the `blocks` stays whole."""
    item, group = items.of_entry, len(blocks) + items.bounds
    links = coo_array((np.ones(len(item)), (item, group)), shape=(group.max() + 1,) * 2)
    linked = connected_components(links, directed=False)[1][: len(blocks)]
    each = np.arange(len(blocks))

    def draw(rng: Rng) -> np.ndarray:
        donor = _reorder(linked, blocks, each, rng)
        return items.entries[items.row, donor[items.of_entry]]

    return draw


def _reorder(bounds: np.ndarray, blocks: np.ndarray, time: np.ndarray, rng: Rng) -> np.ndarray:
    """Whose place each entry takes, when whole `blocks` are shuffled within `bounds`."""
    lot = rng.random(blocks.max() + 1)[blocks]
    donor = np.empty(len(bounds), np.intp)
    donor[np.lexsort((time, bounds))] = np.lexsort((time, lot, bounds))
    return donor
