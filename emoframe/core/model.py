"""The Model interface, and what a model may ask about its training data."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

from emoframe.core.interfaces import Fold
from emoframe.core.samples import Axes, names_of, shape_of


@dataclass(frozen=True, eq=False)
class Context:
    """What a `fit(X, y, context)` is told. `classes[y[i]]` is the name of row `i`'s class.

    `table` describes the real rows of `X`. With SMOTE, synthetic rows follow them.
    """

    table: pd.DataFrame
    axes: Axes
    classes: Sequence[str]
    sfreq: float
    _split: Callable[[pd.DataFrame, float | None], list[Fold]]
    _synthetic: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one sample. A row of `X` is that sample, flattened."""
        return shape_of(self.axes)

    @property
    def names(self) -> list[str]:
        """The name of each column of `X`."""
        return names_of(self.axes)

    def folds(self) -> list[Fold]:
        """Up to `model.inner_folds` folds of the real rows, grouped like the outer ones."""
        return self._split(self.table, None)

    def holdout(self, share: float) -> Fold:
        """One inner split, grouped like the outer ones, that holds out about `share`."""
        ((train, held),) = self._split(self.table, share)
        return np.concatenate([train, len(self.table) + np.arange(self._synthetic)]), held

    def take(self, rows: np.ndarray) -> "Context":
        """The context of some of the real rows."""
        return replace(self, table=self.table.iloc[rows].reset_index(drop=True), _synthetic=0)


class Model(ClassifierMixin, BaseEstimator):
    """A base for new models, which define `fit` and `predict_proba`.

    Any scikit-learn classifier is a model without it. `X` is samples x values, `y` holds whole
    numbers, and `random_state` comes from the run's seed. A `fit` that has a parameter `context`
    is given a `Context`. What it puts in `details_`, as JSON values, is kept with each fold.
    """

    streams = False
    """Whether `X` may stay on disk. It then offers only `len(X)`, `X.shape` and `X[rows]`."""

    trains_alone = False
    """Whether one fit takes a GPU or all cores, so that fits must not run side by side."""

    def check(self, axes: Axes, sfreq: float) -> None:
        """Raise `InputError` if samples with these axes do not suit the model."""

    def predict(self, X: Any) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def wants_context(estimator: Any) -> bool:
    return "context" in inspect.signature(estimator.fit).parameters
