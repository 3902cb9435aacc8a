"""Everything that learns from a training fold, in order: scaling, SMOTE, the estimator."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from emoframe.core.errors import first_line, require_choice
from emoframe.core.model import Context, wants_context
from emoframe.core.notes import note
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, shape_of
from emoframe.core.system.limits import require_memory
from emoframe.models.fitted import Fitted, explaining
from emoframe.models.scaling import SCALES, fit_scaling


@dataclass(frozen=True)
class Recipe:
    estimator: Any
    scale: str = "standard"
    balance: str = "none"
    only: Mapping[str, str] = field(default_factory=dict)
    """Axes that are narrowed to one position, such as `{"channel": "F3"}`."""

    def __post_init__(self) -> None:
        require_choice("model.scale", self.scale, SCALES)
        require_choice("model.balance", self.balance, ("none", "smote"))

    def narrowed(self, axes: Axes) -> Axes:
        return {name: (self.only[name],) if name in self.only else axes[name] for name in axes}

    def fit(self, X: Rows, y: np.ndarray, context: Context, seed: int) -> Fitted:
        seen, y = np.unique(y, return_inverse=True)
        fitted = Fitted(len(context.classes), seen, self._columns(context.axes))
        if len(seen) == 1:
            note("model", "a training fold holds one class alone, and so always predicts it")
            return fitted
        if self.scale != "none":
            fitted.offset, fitted.factor = fit_scaling(X.map(fitted.prepare), self.scale)
        classes = [context.classes[index] for index in seen]
        context = replace(context, axes=self.narrowed(context.axes), classes=classes)
        data: Any = X.map(fitted.prepare)
        if self.balance == "smote" or not getattr(self.estimator, "streams", False):
            require_memory(
                f"Fitting {type(self.estimator).__name__} to {len(X):,} x {data.shape[1]:,} values",
                12 * len(X) * data.shape[1],  # most estimators make a float64 copy
                "Use a longer features.hop, fewer channels or fewer dataset.subjects.",
            )
            data = np.asarray(data)
        if self.balance == "smote":
            data, y = self._oversample(data, y, context, seed)
            context = replace(context, _synthetic=len(y) - len(X))
        fitted.estimator = _fit(seeded(self.estimator, seed), data, y, context)
        fitted.details = dict(getattr(fitted.estimator, "details_", {}))
        if self.balance == "smote":
            fitted.details["synthetic_samples"] = len(y) - len(X)
        return fitted

    def _columns(self, axes: Axes) -> np.ndarray | None:
        if not self.only:
            return None
        columns = np.arange(np.prod(shape_of(axes))).reshape(shape_of(axes))
        for position, (name, labels) in enumerate(axes.items()):
            if name in self.only:
                columns = columns.take([labels.index(self.only[name])], axis=position)
        return columns.ravel()

    def _oversample(
        self, X: np.ndarray, y: np.ndarray, context: Context, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows, followed by synthetic ones. None is made from a validation sample."""
        from imblearn.over_sampling import SMOTE

        share = getattr(self.estimator, "validation", 0)
        source = context.holdout(share)[0] if share else np.arange(len(y))
        sizes = np.bincount(y[source])
        grown = {label: sizes.max() for label, size in enumerate(sizes) if 1 < size < sizes.max()}
        if (sizes == 1).any():
            note("model", "SMOTE left a class as it was: a training fold has one sample of it")
        if not grown:
            return X, y
        neighbours = int(min(5, sizes[list(grown)].min() - 1))
        smote = SMOTE(sampling_strategy=grown, k_neighbors=neighbours, random_state=seed)
        more_X, more_y = (part[len(source) :] for part in smote.fit_resample(X[source], y[source]))
        return np.concatenate([X, more_X]), np.concatenate([y, more_y])


def seeded(estimator: Any, seed: int) -> Any:
    """A fresh copy in which every `random_state` that was left open is `seed`."""
    settings = estimator.get_params().items()
    open_states = [k for k, v in settings if k.rpartition("__")[2] == "random_state" and v is None]
    return clone(estimator).set_params(**dict.fromkeys(open_states, seed))


def _fit(estimator: Any, X: Any, y: np.ndarray, context: Context) -> Any:
    name = type(estimator).__name__
    with warnings.catch_warnings(record=True) as caught, explaining(estimator):
        warnings.simplefilter("always", ConvergenceWarning)
        estimator.fit(X, y, **({"context": context} if wants_context(estimator) else {}))
    for warning in caught:
        note("model", f"{name} warned: {first_line(warning.message)}")
    return estimator
