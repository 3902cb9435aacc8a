"""The samples of a search's candidates, when those differ in their windows, channels or filters.

All candidates keep the same trials. The folds are made once, on the *reference*: the samples of
the candidate that has most. Scores count in those too. Otherwise a fold that chose 1 s windows
would outweigh eight that chose 8 s.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from emoframe.config.study import Study, Variant
from emoframe.core.errors import InputError, plural
from emoframe.core.interfaces import Fold
from emoframe.core.limits import allow_open_files
from emoframe.core.notes import Notes, collect, skip
from emoframe.core.problem import Predictions
from emoframe.core.samples import TEXT, one_per_trial
from emoframe.evaluation.thinning import keep_rows
from emoframe.extraction.cache import digest
from emoframe.extraction.extract import Extraction
from emoframe.extraction.labelling import require_classes
from emoframe.models.fitted import Fitted
from emoframe.protocols.base import TooFewGroups
from emoframe.protocols.sharing import Sharing

_TRIAL = ["subject", "session", "trial", "phase"]
_PLACE = [*_TRIAL, "label", "recording", "onset", "duration"]


@dataclass(frozen=True, eq=False)
class OwnSamples:
    """One candidate's samples. As they stand here, they match the reference's row for row."""

    data: Extraction

    def rows(self, reference_rows: np.ndarray) -> np.ndarray:
        """Its own rows of the same trials."""
        return reference_rows

    def fold(self, train: np.ndarray, test: np.ndarray) -> Fold:
        """The reference's fold, in its own rows."""
        return train, test

    def within(self, train: np.ndarray, own_train: np.ndarray, inner: Fold) -> Fold:
        """An inner fold of the reference's rows `train`, as positions in `own_train`."""
        return inner

    def test(self, fitted: Fitted, fold: Fold) -> Predictions:
        """A prediction for each test row of the reference's fold."""
        return fitted.test(self.data.X, self.data.table, fold)

    def take(self, reference_rows: np.ndarray) -> "OwnSamples":
        """What is left when the reference keeps only these rows."""
        return OwnSamples(self.data.take(reference_rows))

    def with_y(self, reference_y: np.ndarray) -> "OwnSamples":
        """With the targets that the reference has been given."""
        return OwnSamples(self.data.with_y(reference_y))


@dataclass(frozen=True, eq=False)
class _CutOtherwise(OwnSamples):
    """Samples that share only their trials with the reference's."""

    trial: np.ndarray
    reference_trial: np.ndarray
    stands_for: np.ndarray
    """For each of the reference's rows, the own row whose prediction it takes."""

    @cached_property
    def _sharing(self) -> Sharing:
        return Sharing(self.data.table)

    def rows(self, reference_rows: np.ndarray) -> np.ndarray:
        trials = self.reference_trial[reference_rows]
        return np.flatnonzero(np.isin(self.trial, trials, kind="table"))

    def fold(self, train: np.ndarray, test: np.ndarray) -> Fold:
        if np.isin(self.reference_trial[test], self.reference_trial[train], kind="table").any():
            raise TooFewGroups(
                "The candidates of model.search cut the trials into different samples, so they "
                "can share only folds of whole trials, and this protocol divides trials. Choose "
                "another, such as protocol=by_trial."
            )
        train, test = self.rows(train), self.rows(test)
        return train[~self._sharing.overlaps(train, test)], test

    def within(self, train: np.ndarray, own_train: np.ndarray, inner: Fold) -> Fold:
        fitted, held = self.fold(train[inner[0]], train[inner[1]])
        return np.flatnonzero(np.isin(own_train, fitted)), np.flatnonzero(np.isin(own_train, held))

    def test(self, fitted: Fitted, fold: Fold) -> Predictions:
        rows, positions = np.unique(self.stands_for[fold[1]], return_inverse=True)
        return super().test(fitted, (self.fold(*fold)[0], rows)).take(positions)

    def take(self, reference_rows: np.ndarray) -> OwnSamples:
        rows, positions = np.unique(self.stands_for[reference_rows], return_inverse=True)
        trials = self.trial[rows], self.reference_trial[reference_rows]
        return _CutOtherwise(self.data.take(rows), *trials, positions)

    def with_y(self, reference_y: np.ndarray) -> OwnSamples:
        y = reference_y[_spread(self.reference_trial, self.trial)]
        return replace(self, data=self.data.with_y(y))


@dataclass(frozen=True, eq=False)
class Reference(Extraction):
    """The samples that folds and scores count in, with the own samples of each variant."""

    sets: Sequence[OwnSamples] = ()
    set_of_variant: Sequence[int] = ()

    def take(self, rows: np.ndarray) -> Self:
        return replace(super().take(rows), sets=[own.take(rows) for own in self.sets])

    def with_y(self, y: np.ndarray) -> Self:
        return replace(super().with_y(y), sets=[own.with_y(y) for own in self.sets])


def candidates(study: Study, data: Extraction) -> list[tuple[Variant, OwnSamples]]:
    """Each variant of the study with its samples. Without any, the study stands for itself."""
    variants = study.variants or [Variant({}, study)]
    if isinstance(data, Reference):
        return [(one, data.sets[i]) for one, i in zip(variants, data.set_of_variant, strict=True)]
    return [(variant, OwnSamples(data)) for variant in variants]


def extract_candidates(
    study: Study, prepare: Callable[[Sequence[Variant]], Extraction]
) -> Extraction:
    """`prepare` is called once for each set of variants that have the same samples."""
    alike: dict[str, list[Variant]] = {}
    for variant in study.variants:
        alike.setdefault(repr(variant.of_samples), []).append(variant)
    if not study.searched_samples:
        return prepare(study.variants)

    allow_open_files(2 * len(alike) * len(study.variants[0].study.dataset.subjects()))
    extracted = [prepare(variants) for variants in alike.values()]
    with collect() as notes:
        extracted = _on_common_trials(extracted)
    largest = max(extracted, key=lambda data: len(data.table))
    require_classes(largest, study)
    return replace(
        _reference(largest, extracted, notes),
        sets=[_own_samples(data, largest) for data in extracted],
        set_of_variant=[list(alike).index(repr(one.of_samples)) for one in study.variants],
    )


def _trial_numbers(*extracted: Extraction) -> list[np.ndarray]:
    """For each set, each row's trial as a number that means the same in all of them."""
    columns = [*_TRIAL, *extracted[0].problem.own_columns]
    tables = [data.table[columns] for data in extracted]
    keys = pd.concat(tables, ignore_index=True)
    numbers = keys.groupby(columns, observed=True, sort=False).ngroup().to_numpy()
    return np.split(numbers, np.cumsum([len(table) for table in tables])[:-1])


def _on_common_trials(extracted: list[Extraction]) -> list[Extraction]:
    """Without the trials of which some candidate has no sample."""
    trials = _trial_numbers(*extracted)
    have_it = np.bincount(np.concatenate([np.unique(own) for own in trials]))
    is_common = have_it == len(extracted)
    if is_common.all():
        return extracted
    if not is_common.any():
        raise InputError(
            "The candidates of model.search have no trial in common, so they cannot share folds. "
            "A setting that regroups the trials, as into other averages, can only be swept with -m."
        )
    skip(
        plural(int((~is_common).sum()), "trial"),
        "some candidate of model.search has no sample of them, and all must share their trials",
    )
    return [_keep(data, is_common[own]) for data, own in zip(extracted, trials, strict=True)]


def _keep(data: Extraction, is_kept: np.ndarray) -> Extraction:
    kept = keep_rows(data, is_kept)
    table = kept.table.assign(**{n: kept.table[n].cat.remove_unused_categories() for n in TEXT})
    lost = sorted(set(data.table["subject"].unique()) - set(table["subject"].unique()))
    return replace(kept, table=table, excluded_subjects=(*data.excluded_subjects, *lost))


def _own_samples(data: Extraction, reference: Extraction) -> OwnSamples:
    data = replace(data, problem=reference.problem)  # so that all number the classes alike
    if data.table[_PLACE].equals(reference.table[_PLACE]):
        return OwnSamples(data)
    if (one_per_trial(reference.table)["trial"] == "").any():
        raise InputError(
            "The candidates of model.search have different samples, and the data name no trials "
            "by which to give them the same folds. Give the data a trial column."
        )
    trial, reference_trial = _trial_numbers(data, reference)
    return _CutOtherwise(data, trial, reference_trial, _spread(trial, reference_trial))


def _spread(trial: np.ndarray, reference_trial: np.ndarray) -> np.ndarray:
    """For each row of `reference_trial`, the row of `trial` that is as far through that trial."""
    sizes, reference_sizes = np.bincount(trial), np.bincount(reference_trial)
    place = pd.Series(reference_trial).groupby(reference_trial).cumcount().to_numpy()
    share = (place + 0.5) / reference_sizes[reference_trial]
    own_place = (share * sizes[reference_trial]).astype(np.intp)
    starts = np.cumsum(sizes) - sizes
    return np.argsort(trial, kind="stable")[starts[reference_trial] + own_place]


def _reference(largest: Extraction, extracted: list[Extraction], more_notes: Notes) -> Reference:
    """The largest set of samples, with all that a result must say of any candidate's."""
    notes = Notes(attachments=largest.notes.attachments)
    for found in *(data.notes for data in extracted), more_notes:
        notes.extend(replace(found, attachments={}))
    table = largest.table
    for axis in "channel", "subband":  # a prediction must not name a channel that it never read
        if not all(data.table[axis].equals(table[axis]) for data in extracted):
            table = table.assign(**{axis: pd.Categorical([""] * len(table))})
    changes = {
        "table": table,
        "notes": notes,
        "formats": [one for data in extracted for one in data.formats],
        "key": digest([data.key for data in extracted]),
        "seconds": sum(data.seconds for data in extracted),
        "cached": min(data.cached for data in extracted),
        "transductive": any(data.transductive for data in extracted),
        "overridden": tuple(dict.fromkeys(one for data in extracted for one in data.overridden)),
    }
    same = {field.name: getattr(largest, field.name) for field in fields(largest)}
    return Reference(**(same | changes))
