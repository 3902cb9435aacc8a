"""Scores from confusion matrices, whose last two axes are the true and the predicted class."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


def confusion(
    true: np.ndarray,
    predicted: np.ndarray,
    classes: int,
    unit: np.ndarray | None = None,
    units: int = 1,
) -> np.ndarray:
    """Classes x classes, or one such matrix for each of so many `units`, numbered in `unit`."""
    cells = true * classes + predicted
    if unit is None:
        return np.bincount(cells, minlength=classes**2).reshape(classes, classes)
    counts = np.bincount(unit * classes**2 + cells, minlength=units * classes**2)
    return counts.reshape(units, classes, classes)


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """NaN where it is undefined."""
    shape = np.broadcast_shapes(np.shape(part), np.shape(whole))
    return np.divide(part, whole, out=np.full(shape, np.nan), where=whole > 0)


def mean_of_defined(values: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(values, axis=-1), np.isfinite(values).sum(axis=-1))


def per_class(matrix: np.ndarray) -> dict[str, np.ndarray]:
    """Each class against the rest."""
    true_positives = np.diagonal(matrix, axis1=-2, axis2=-1)
    actual, predicted = matrix.sum(axis=-1), matrix.sum(axis=-2)
    total = actual.sum(axis=-1, keepdims=True)
    true_negatives = total - actual - predicted + true_positives
    return {
        "accuracy": ratio(true_positives + true_negatives, total),
        "sensitivity": ratio(true_positives, actual),
        "specificity": ratio(true_negatives, total - actual),
        "precision": ratio(true_positives, predicted),
        "npv": ratio(true_negatives, total - predicted),
        "f1": ratio(2 * true_positives, actual + predicted),
    }


def accuracy(matrix: np.ndarray) -> np.ndarray:
    return ratio(np.trace(matrix, axis1=-2, axis2=-1), matrix.sum(axis=(-2, -1)))


def balanced_accuracy(matrix: np.ndarray) -> np.ndarray:
    """The mean sensitivity of the classes that occur."""
    return mean_of_defined(per_class(matrix)["sensitivity"])


def chance_level(class_sizes: ArrayLike) -> float:
    """The balanced accuracy of a constant guess: one over the number of classes that occur."""
    return 1 / int(np.count_nonzero(class_sizes))


def macro_f1(matrix: np.ndarray) -> np.ndarray:
    """The mean F1 of the classes that occur or are predicted."""
    return mean_of_defined(per_class(matrix)["f1"])


def kappa(matrix: np.ndarray) -> np.ndarray:
    """Cohen's kappa: agreement beyond what the two margins give by chance, from -1 to 1."""
    total = matrix.sum(axis=(-2, -1)).astype(float)
    by_chance = ratio((matrix.sum(axis=-1) * matrix.sum(axis=-2)).sum(axis=-1), total**2)
    return ratio(accuracy(matrix) - by_chance, 1 - by_chance)


Metric = Callable[[np.ndarray], np.ndarray]
METRICS: dict[str, Metric] = {
    "accuracy": accuracy,
    "balanced_accuracy": balanced_accuracy,
    "macro_f1": macro_f1,
}
"""Those that every release has stored, so that any two runs can be compared by them."""


@dataclass(frozen=True)
class Correlation:
    """A metric that is averaged, and gets its interval, as Fisher's `z`."""

    name: str
    z: Metric
    raters: Metric
    """From a tally for each subject: their parts in how far z depends on who trained the model.

    The sum of their squares, over the number of subjects who trained it, is a variance.
    """

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, tally: np.ndarray) -> np.ndarray:
        return np.tanh(self.z(tally))


def coarse_accuracy(kinds: list[str]) -> Metric:
    """Accuracy when classes of one kind count as one, as the two high-arousal quadrants do."""
    alike = np.equal.outer(kinds, kinds)
    return lambda matrix: ratio((matrix * alike).sum(axis=(-2, -1)), matrix.sum(axis=(-2, -1)))


def vote(groups: np.ndarray, predicted: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """The commonest prediction in each group, numbered from 0. Mean probability breaks a tie."""
    shape = groups.max() + 1, probabilities.shape[1]
    votes, summed_probability = np.zeros(shape), np.zeros(shape)
    np.add.at(votes, (groups, predicted), 1)
    np.add.at(summed_probability, groups, probabilities)
    has_most_votes = votes == votes.max(axis=1, keepdims=True)
    return np.where(has_most_votes, summed_probability, -np.inf).argmax(axis=1)
