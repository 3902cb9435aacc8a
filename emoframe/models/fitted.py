"""A fitted model: the columns that it reads, their scaling, and the estimator."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import softmax

from emoframe.core.errors import InputError
from emoframe.core.rows import Rows


@contextmanager
def explaining(estimator: Any) -> Iterator[None]:
    """scikit-learn's own objections are to the user's settings or data, and are no bugs."""
    try:
        yield
    except (ValueError, NotImplementedError) as error:
        if not any(type(one).__module__.startswith("sklearn.") for one in (estimator, error)):
            raise
        raise InputError(
            f"{type(estimator).__name__} cannot work with its settings and these samples: "
            f"{str(error).rstrip('.')}. Change the model's settings, or add data."
        ) from error


@dataclass(eq=False)
class Fitted:
    n_classes: int
    seen: np.ndarray
    """The classes that training held. The estimator knows them by their position here."""
    columns: np.ndarray | None = None
    offset: np.ndarray | None = None
    factor: np.ndarray | None = None
    estimator: Any = None
    """None if training held one class alone, which is then always the answer."""
    details: dict[str, Any] = field(default_factory=dict)

    def prepare(self, values: np.ndarray) -> np.ndarray:
        if self.columns is not None:
            values = values[:, self.columns]
        return values if self.offset is None else (values - self.offset) * self.factor

    def classify(self, X: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's predicted class, as a number, and its probability of every class."""
        probabilities = self.predict_proba(X)
        return probabilities.argmax(axis=1), probabilities

    def predict_proba(self, X: Rows) -> np.ndarray:
        """Samples x all classes. The most probable class is the prediction."""
        probabilities = np.zeros((len(X), self.n_classes))
        X = X.map(self.prepare)
        if self.estimator is None:
            probabilities[:, self.seen] = 1
        else:
            parts = [X] if getattr(self.estimator, "streams", False) else X.chunks()
            with explaining(self.estimator):
                probabilities[:, self.seen] = np.concatenate([self._score(part) for part in parts])
        if not np.isfinite(probabilities).all():
            raise InputError(
                f"{type(self.estimator).__name__} gave scores that are not finite. Check "
                "model.scale, and for a network lower model.learning_rate."
            )
        return probabilities

    def _score(self, X: Any) -> np.ndarray:
        if hasattr(self.estimator, "predict_proba"):
            return self.estimator.predict_proba(X)
        if not hasattr(self.estimator, "decision_function"):
            return np.eye(len(self.seen))[self.estimator.predict(X)]
        scores = np.asarray(self.estimator.decision_function(X), np.float64)
        if scores.ndim == 1:
            scores = np.column_stack([np.zeros_like(scores), scores])
        return softmax(scores, axis=1)
