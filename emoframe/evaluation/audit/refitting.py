"""Fitting a model to one labelling after another, without the work that no label changes.

No fit starts from another's solution, so a labelling's score does not depend on those before it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn import config_context

from emoframe.config.study import Study
from emoframe.core.interfaces import Fold
from emoframe.core.limits import memory
from emoframe.core.model import Context, wants_context
from emoframe.core.problem import Predictions
from emoframe.core.rows import Rows
from emoframe.evaluation.audit import logistic
from emoframe.extraction.extract import Extraction
from emoframe.models.balance import weighting_for
from emoframe.models.fitted import fit_scaling
from emoframe.models.recipe import Recipe, seeded

_MOST_VALUES = 2e7  # of samples that are held in memory
_MOST_KEPT = 2e9  # bytes for all folds together, and an eighth of the memory at most

Refit = Callable[[np.ndarray], np.ndarray | None]
"""From a fold's training classes to its test samples' probabilities. None asks for a plain fit."""


class _Prepared(NamedTuple):
    """What no label changes about a fold."""

    train: np.ndarray
    test: np.ndarray
    refit: Refit | None


@dataclass(eq=False)
class Refitter:
    """Answers as `Recipe.fit` and `Fitted.predict` do, for labellings of so many `folds` each.

    The samples are read once. A fold that comes again is kept: its scaled samples, and what the
    estimator's `refitter` has made of them. Folds that follow the labels never come again.
    """

    recipe: Recipe
    X: np.ndarray
    context: Context
    folds: int
    present: np.ndarray
    """The classes that have samples. Estimators know them by their position here."""
    quick: Callable[..., Refit | None] | None
    """The estimator's `refitter`, if it has one."""
    _first_met: dict[int, int] = field(default_factory=dict)
    """The hashes of each fold, and of the labelling that it first came with."""
    _kept: dict[bytes, _Prepared] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, data: Extraction, folds: int) -> "Refitter | None":
        """None for a model that reads the table or the test samples, and for large data."""
        if not can_refit(study, data):
            return None
        recipe = study.model.recipe
        # No estimator is given this context, so it needs neither a table nor inner folds.
        context = Context(pd.DataFrame(), data.axes, data.classes, np.nan, lambda *_: [])
        context = replace(context, _problem=data.problem)
        present = np.unique(data.strata[data.strata >= 0])
        refitter = quick_way(recipe, data) if len(present) > 1 else None
        if refitter is not None:
            refitter = partial(refitter, _balanced(recipe, len(present)))
        return cls(recipe, np.asarray(data.X), context, folds, present, refitter)

    def __getstate__(self) -> dict[str, Any]:
        """What is kept is too large to send to a spawned worker."""
        return vars(self) | {"_first_met": {}, "_kept": {}}

    def estimate(self, folds: Sequence[Fold], y: np.ndarray) -> list[Predictions] | None:
        """As `predict` for each fold, to within rounding and the solver's tolerance, or None."""
        if self.quick is None:
            return None
        predictions = []
        for fold in folds:
            refit, classes = self._prepared(fold, y, to_estimate=True).refit, y[fold[0]]
            if refit is None or not np.array_equal(np.bincount(classes).nonzero()[0], self.present):
                return None
            found = refit(np.searchsorted(self.present, classes))
            if found is None or not np.isfinite(found).all():
                return None
            probabilities = np.zeros((len(found), len(self.context.classes)))
            probabilities[:, self.present] = found
            predictions.append(Predictions(probabilities.argmax(axis=1), probabilities))
        return predictions

    def predict(self, fold: Fold, y: np.ndarray, subject: np.ndarray, seed: int) -> Predictions:
        """For the test rows, from a fit to the training rows of `y`."""
        prepared = self._prepared(fold, y, to_estimate=False)
        recipe, train = replace(self.recipe, scale="none"), Rows.of(prepared.train)
        with config_context(skip_parameter_validation=True):  # the true labels' fits have done it
            fitted = recipe.fit(train, y[fold[0]], self.context, seed)
        predictions = fitted.predict(Rows.of(prepared.test))
        if predictions.centre is None:
            return predictions
        return predictions._replace(
            centre=fitted.centres(train, subject[fold[0]], subject[fold[1]])
        )

    def _prepared(self, fold: Fold, y: np.ndarray, to_estimate: bool) -> _Prepared:
        key = np.concatenate([[len(fold[0])], *fold]).tobytes()
        if key in self._kept:
            return self._kept[key]
        train, test = self.X[fold[0]], self.X[fold[1]]
        if self.recipe.scale != "none":
            offset, factor = fit_scaling(Rows.of(train), self.recipe.scale)
            for samples in train, test:
                samples -= offset
                samples *= factor
        labelling = hash(y.tobytes())
        has_recurred = self._first_met.setdefault(hash(key), labelling) != labelling
        keeps = has_recurred and len(self._kept) < self.folds and self._spare > 0
        refit = None
        if self.quick is not None and (to_estimate or keeps):
            refit = self.quick(train, test, self._spare if keeps else 0)
        prepared = _Prepared(train, test, refit)
        if keeps:
            self._kept[key] = prepared
        return prepared

    @cached_property
    def _spare(self) -> float:
        """The bytes that a kept fold may take besides its samples."""
        return min(_MOST_KEPT, memory() / 8) / self.folds - self.X.nbytes


def can_refit(study: Study, data: Extraction) -> bool:
    """Whether the model learns from fixed training samples alone, and they fit in memory."""
    model, recipe = study.model, study.model.recipe
    if study.features.needs_classes or study.variants:
        return False
    splits_again = model.grid or model.select or recipe.balance == "smote"
    if splits_again or model.access != "none" or wants_context(recipe.estimator):
        return False
    return len(data.X) * data.X.shape[1] <= _MOST_VALUES


def quick_way(recipe: Recipe, data: Extraction) -> Callable[..., Refit | None] | None:
    """The estimator's `refitter`, which `Model` describes, if it has one for these samples."""
    if recipe.parts or recipe.keep_shape:
        return None
    if logistic.suits(recipe, *data.X.shape):
        return logistic.refitter
    # A subclass may fit or decide in another way, so it does not inherit one.
    return vars(type(recipe.estimator)).get("refitter")


def _balanced(recipe: Recipe, classes: int) -> Any:
    """The estimator, set to weigh so many classes as `model.balance` asks."""
    estimator = seeded(recipe.estimator, 0)
    weighting = weighting_for(estimator, np.arange(classes), gets_arguments=False)
    if weighting is not None and recipe.balance == "auto":
        estimator.set_params(**weighting.settings)
    return estimator
