"""All that learns from a training fold, in order: scaling, adaptation, balance, estimator."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from emoframe.core.errors import InputError, first_line, require_choice
from emoframe.core.limits import require_memory
from emoframe.core.model import Context, declared, problem_in, ratings_of, wants_context
from emoframe.core.notes import note
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, features_by_part, shape_of
from emoframe.models.adaptation import Adaptation, has_loss, has_transform
from emoframe.models.balance import BALANCES, oversample, weighting_for
from emoframe.models.fitted import SCALES, Averaged, Fitted, explaining, fit_scaling

if TYPE_CHECKING:
    from emoframe.models.saved import SavedNetwork

_OF_ADAPTATION = "adapt__"  # scikit-learn's way to name a setting of a setting


@dataclass(frozen=True)
class Recipe:
    """An unfitted estimator, with the `model.*` settings that surround it."""

    estimator: Any
    scale: str = "standard"
    balance: str = "none"
    only: Mapping[str, str] = field(default_factory=dict)
    """Axes that are narrowed to one position, such as `{"channel": "F3"}`."""
    keep_shape: bool = False
    adapt: Adaptation | None = None
    parts: Sequence[str] = ()
    """For late fusion: the parts of joined features, each of which gets a model of its own."""
    features: Sequence[str] = ()
    """For the model of one such part: its positions on the axis `feature`."""

    def __post_init__(self) -> None:
        require_choice("model.scale", self.scale, SCALES)
        require_choice("model.balance", self.balance, BALANCES)
        require_choice("model.keep_shape", self.keep_shape, (False, True))
        if self.adapt is not None and not (self._adapts_by_loss or has_transform(self.adapt)):
            raise InputError(
                f"model.adapt is {type(self.adapt).__name__}, which is a loss for training a "
                f"network, but {type(self.estimator).__name__} is not a network. Choose a "
                "network, or a method that transforms the samples."
            )

    @property
    def access(self) -> str:
        """`unlabelled` if the test samples are read while it learns, else `none`."""
        if self.adapt is not None or declared(self.estimator, "access") == "unlabelled":
            return "unlabelled"
        return "none"

    @property
    def _adapts_by_loss(self) -> bool:
        if self.adapt is None:
            return False
        return has_loss(self.adapt) and declared(self.estimator, "takes_loss")

    @cached_property
    def start(self) -> "SavedNetwork | None":
        """The saved network that the estimator starts from, if there is one."""
        is_network = hasattr(self.estimator, "_saved_network")
        return self.estimator._saved_network() if is_network else None

    def settings(self) -> list[str]:
        """The names that `with_settings` takes."""
        names = list(self.estimator.get_params())
        if is_dataclass(self.adapt):
            names += [_OF_ADAPTATION + setting.name for setting in fields(self.adapt)]
        return names

    def with_settings(self, settings: Mapping[str, Any]) -> "Recipe":
        own = dict(settings)
        adapt: Any = self.adapt
        for name in settings:
            if adapt is not None and name.startswith(_OF_ADAPTATION):
                adapt = replace(adapt, **{name.removeprefix(_OF_ADAPTATION): own.pop(name)})
        return replace(self, estimator=clone(self.estimator).set_params(**own), adapt=adapt)

    def with_only(self, positions: Mapping[str, str]) -> "Recipe":
        return replace(self, only={**self.only, **positions})

    def narrowed(self, axes: Axes) -> Axes:
        """The axes of the samples that the estimator gets."""
        own = {"feature": self.features} if self.features else {}
        return {**axes, **own, **{name: (position,) for name, position in self.only.items()}}

    def _members(self, axes: Axes) -> list["Recipe"]:
        """The recipe for each part. None without late fusion."""
        if not self.parts or "feature" in self.only:
            return []
        by_part = features_by_part(axes, self.parts)
        return [replace(self, parts=(), features=own) for own in by_part.values()]

    def check(self, axes: Axes, sfreq: float) -> None:
        if self.balance == "smote":
            import imblearn.over_sampling  # noqa: F401  # now, so that no fold's time includes it
        if self.start is not None:
            self.start.require_samples(self.narrowed(axes), sfreq)
            if self.start.scale != self.scale:
                raise InputError(
                    f"model.weights is {self.start.folder}, which expects samples that are scaled "
                    f"as in its training. Set model.scale={self.start.scale}."
                )
        if hasattr(self.estimator, "check"):
            for recipe in self._members(axes) or [self]:
                self._fresh_estimator(seed=0).check(recipe.narrowed(axes), sfreq)

    def fit(self, X: Rows, y: np.ndarray, context: Context, seed: int) -> Fitted:
        if members := self._members(context.axes):
            return Averaged.of([member.fit(X, y, context, seed) for member in members])
        columns, ratings = self._columns(context.axes), ratings_of(problem_in(context))
        if ratings:
            fitted = Fitted(0, np.arange(0), columns, mean=np.array(y.mean(axis=0)))
        else:
            seen, y = np.unique(y, return_inverse=True)
            fitted = Fitted(len(context.classes), seen, columns)
        if len(fitted.seen) == 1:
            note("model", "a training set has only one class, so the model always predicts it")
            return fitted
        classes = [context.classes[index] for index in fitted.seen]
        if self.start is not None and self.start.predicts(classes, ratings):
            fitted.offset, fitted.factor = self.start.fitted.offset, self.start.fitted.factor
            if classes:  # each keeps the output that it had
                order = self.start.order_of(classes)
                fitted.seen, y = fitted.seen[order], np.argsort(order)[y]
                classes = [classes[position] for position in order]
        elif self.scale != "none":
            fitted.offset, fitted.factor = fit_scaling(X.map(fitted.prepare), self.scale)
        context = replace(context, axes=self.narrowed(context.axes), classes=classes)
        if self.keep_shape or declared(self.estimator, "keep_shape"):
            fitted.shape = context.shape

        samples, context = self._prepared(X, context, fitted)
        if self.adapt is not None and not self._adapts_by_loss and context.unlabelled is not None:
            samples = np.asarray(self.adapt.transform(samples, context), np.float32)
        if self.balance == "smote":
            samples, y = oversample(samples, y, self._rows_to_train_on(context), seed)
            context = replace(context, _synthetic=len(y) - len(X))
        if context.unlabelled is not None:
            context = replace(context, unlabelled=fitted.shaped(context.unlabelled))

        estimator = for_ratings(self._fresh_estimator(seed), fitted.mean)
        arguments = {"context": context} if wants_context(estimator) else {}
        weighting = weighting_for(estimator, y) if self.balance == "auto" and classes else None
        if weighting is not None:
            estimator.set_params(**weighting.settings)
            arguments |= weighting.arguments
        fitted.estimator = _fit(estimator, fitted.shaped(samples), y, arguments)
        fitted.details = dict(getattr(fitted.estimator, "details_", {}))
        if weighting is not None:
            fitted.details["balance"] = weighting.kind
        if self.balance == "smote":
            fitted.details["synthetic_samples"] = len(y) - len(X)
        return fitted

    def _fresh_estimator(self, seed: int) -> Any:
        estimator = seeded(self.estimator, seed)
        if self._adapts_by_loss:
            estimator.set_params(adapt=self.adapt)
        return estimator

    def _prepared(self, X: Rows, context: Context, fitted: Fitted) -> tuple[Any, Context]:
        """The training and the unlabelled samples, scaled, and in memory if they must be."""
        samples: Any = X.map(fitted.prepare)
        unlabelled = context.unlabelled
        if unlabelled is not None:
            unlabelled = unlabelled.map(fitted.prepare)
        transforms = self.adapt is not None and not self._adapts_by_loss
        streams = declared(self.estimator, "streams") and fitted.shape is None
        if transforms or self.balance == "smote" or not streams:
            rows, values = samples.shape
            require_memory(
                f"Fitting {type(self.estimator).__name__} to {rows:,} x {values:,} values",
                12 * rows * values,  # most estimators make a float64 copy
                "Use a longer features.hop, fewer channels or fewer dataset.subjects.",
            )
            samples = np.asarray(samples)
            if unlabelled is not None:
                unlabelled = np.asarray(unlabelled)
        return samples, replace(context, unlabelled=unlabelled)

    def _columns(self, axes: Axes) -> np.ndarray | None:
        """The positions in a flattened sample that `narrowed` keeps."""
        if not (self.only or self.features):
            return None
        columns = np.arange(np.prod(shape_of(axes))).reshape(shape_of(axes))
        for position, (name, kept) in enumerate(self.narrowed(axes).items()):
            columns = columns.compress(np.isin(axes[name], kept), axis=position)
        return columns.ravel()

    def _rows_to_train_on(self, context: Context) -> np.ndarray:
        """All but those that the estimator will hold out for validation."""
        validation = declared(self.estimator, "validation")
        return context.holdout(validation)[0] if validation else np.arange(len(context.table))


def seeded(estimator: Any, seed: int) -> Any:
    """A fresh copy in which every `random_state` that was left open is `seed`."""
    seeds = {}
    for name, value in estimator.get_params().items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            seeds[name] = seed
    return clone(estimator).set_params(**seeds)


def for_ratings(estimator: Any, mean: np.ndarray | None) -> Any:
    """The estimator, or a copy for each rating if there are several and it predicts only one."""
    if mean is None or mean.ndim == 0 or wants_context(estimator):
        return estimator
    takes_several = (
        not isinstance(estimator, BaseEstimator) or get_tags(estimator).target_tags.multi_output
    )
    return estimator if takes_several else MultiOutputRegressor(estimator)


def _fit(estimator: Any, X: Any, y: np.ndarray, arguments: Mapping[str, Any]) -> Any:
    """Fit it, and turn its warnings into notes of the run."""
    with warnings.catch_warnings(record=True) as caught, explaining(estimator):
        warnings.simplefilter("always", ConvergenceWarning)
        estimator.fit(X, y, **arguments)
    for warning in caught:
        note("model", f"{type(estimator).__name__} warned: {first_line(warning.message)}")
    return estimator
