"""95% intervals whose unit is the subject, the stimulus or the trial, never the window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from emoframe.core.metrics import Correlation, Metric
from emoframe.core.results import Score

CROSSED_INFLATION = 2.0
"""The least factor on the larger of two crossed variances, over subjects and over stimuli.

Twice the larger is at least their sum, which a model that is already trained needs (Judd et al.,
2012). Where one kind of unit dominates, it is what the folds' shared training data add.
"""


def interval(
    metric: Metric,
    tallies: np.ndarray,
    inflation: float,
    trials: int,
    crossed: np.ndarray | None = None,
    limits: tuple[float, float] = (0, 1),
    luck: np.ndarray | None = None,
) -> Score:
    """A metric with its bounds, which stay within its `limits`. They are NaN for a single unit.

    `tallies` holds one for each unit, such as each subject. `crossed` divides the same predictions
    a second way, such as by stimulus. A correlation needs its `training_luck`.
    """
    groupings = [tallies] if crossed is None else [tallies, crossed]
    value = float(metric(tallies.sum(axis=0)))
    units = min(len(grouping) for grouping in groupings)
    parts = [pseudo_values(metric, one) for one in groupings] if units > 1 else []
    return Estimate(value, parts, units, inflation, luck).with_bounds(trials, limits)


def training_luck(metric: Metric, by_subject: np.ndarray, trainers: int) -> np.ndarray | None:
    """Each subject's part in the SD that a correlation's z gets from who trained the model.

    `trainers` counts the subjects who did. Other metrics have no such part.
    """
    if not isinstance(metric, Correlation):
        return None
    parts = metric.raters(by_subject)
    return parts / np.sqrt(trainers) if trainers > 1 else np.zeros_like(parts)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A score, with what its uncertainty follows from."""

    value: float
    parts: Sequence[np.ndarray]
    """Its jackknife pseudo-values over one kind of unit, or over subjects and over stimuli."""
    units: int
    """The number of units that were tested. Of two kinds, the smaller."""
    inflation: float
    luck: np.ndarray | None = None
    """The `training_luck` of a correlation. None for any other score."""

    @property
    def luck_in_score(self) -> np.ndarray:
        """The `luck` in units of the score. Its SD is at most z: see `_correlation_bounds`."""
        if self.luck is None or not self.luck.any() or not self.value > 0:
            return np.zeros(1)
        share = min(np.arctanh(self.value) / np.linalg.norm(self.luck), 1)
        return share * (1 - self.value**2) * self.luck

    def with_bounds(self, trials: int, limits: tuple[float, float]) -> Score:
        """A correlation's bounds are found as Fisher's z. Other scores between two finite limits
        get Wilson's, for the number of independent cases that has the `jackknife_variance`.
        """
        if self.units < 2:
            return {"value": self.value, "low": np.nan, "high": np.nan}
        quantile = stdtrit(self.units - 1, 0.975)
        if self.luck is not None:
            in_z = [_as_z(self.value, own) for own in self.parts]
            variance, luck = jackknife_variance(in_z, self.inflation), np.linalg.norm(self.luck)
            return _correlation_bounds(self.value, variance, float(luck), quantile)
        variance = jackknife_variance(self.parts, self.inflation)
        return _bounds(self.value, variance, quantile, trials / self.inflation, limits)


def _as_z(r: float, parts: np.ndarray) -> np.ndarray:
    """The pseudo-values of Fisher's z, from those of `r`."""
    units = len(parts)
    without_each = (units * r - parts) / (units - 1)
    return units * np.arctanh(r) - (units - 1) * np.arctanh(without_each)


def _correlation_bounds(r: float, variance: float, luck: float, quantile: float) -> Score:
    """The true values that a t-test of z would only just reject.

    Luck in training can spoil an effect but cannot make one, so its SD is held below the z that is
    tested. Whether the interval holds 0 therefore does not depend on it.
    """
    from scipy.optimize import brentq

    z = np.arctanh(r)

    def beyond_margin(true_z: float) -> float:
        return abs(true_z - z) - quantile * np.sqrt(variance + np.clip(true_z, 0, luck) ** 2)

    def bound(side: int) -> float:
        found = z + side * quantile * np.sqrt(variance)
        if found > 0 and luck > 1e-9:
            found = brentq(beyond_margin, z, found + side * 2 * quantile * luck)
        return float(np.tanh(found))

    return {"value": r, "low": bound(-1), "high": bound(1)}


def _bounds(
    value: float, variance: float, quantile: float, most_cases: float, limits: tuple[float, float]
) -> Score:
    least, most = limits
    width = most - least
    if np.isinf(width):
        half = float(quantile * np.sqrt(variance))
        return {"value": value, "low": max(value - half, least), "high": min(value + half, most)}

    share, variance = (value - least) / width, variance / width**2
    variance_of_one_case = share * (1 - share)
    if variance > 1e-12 and variance_of_one_case > 1e-12:
        cases = variance_of_one_case / variance
    else:  # units that score alike are no more certain than their trials make them
        cases = most_cases
    low, high = _wilson(share, cases, quantile)
    return {"value": value, "low": least + width * low, "high": least + width * high}


def _wilson(value: float, cases: float, quantile: float) -> tuple[float, float]:
    weight = quantile**2 / cases
    centre = (value + weight / 2) / (1 + weight)
    half_width = np.sqrt(weight * value * (1 - value) + weight**2 / 4) / (1 + weight)
    low = np.clip(centre - half_width, 0, value)
    high = np.clip(centre + half_width, value, 1)
    return float(low), float(high)


def sum_by_unit(tallies: np.ndarray, units: np.ndarray) -> np.ndarray:
    """From a tally for each trial to one for each of the `units` that the trials belong to."""
    names, unit_numbers = np.unique(units, return_inverse=True)
    sums = np.zeros((len(names), *tallies.shape[1:]), tallies.dtype)
    np.add.at(sums, unit_numbers, tallies)
    return sums


def pseudo_values(metric: Metric, tallies: np.ndarray) -> np.ndarray:
    """Each unit's part in the pooled score (Tukey). For accuracy over equal units, its own."""
    total, units = tallies.sum(axis=0), len(tallies)
    return units * metric(total) - (units - 1) * metric(total - tallies)


def mean_score(metric: Metric, tallies: np.ndarray) -> float:
    """The mean of the subjects' own scores, over those that have one."""
    scores = metric(tallies)
    defined = scores[~np.isnan(scores)]
    return float(defined.mean()) if len(defined) else np.nan


def sd(scores: np.ndarray) -> float:
    """The sample standard deviation of the scores that are defined. NaN for fewer than two."""
    defined = scores[~np.isnan(scores)]
    return float(defined.std(ddof=1)) if len(defined) > 1 else np.nan


def pseudo_values_of_mean(
    metric: Metric, tallies: np.ndarray, subjects: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """Each unit's part in the mean of the subjects' scores. A subject's part is its own score.

    `tallies` holds one for each trial. `subjects` and `units` number each trial's, from 0.
    """
    count = units.max() + 1
    pairs = subjects * count + units
    subject, unit = np.divmod(np.unique(pairs), count)
    by_subject = sum_by_unit(tallies, subjects)
    scores = metric(by_subject)
    before, after = scores[subject], metric(by_subject[subject] - sum_by_unit(tallies, pairs))

    # Leaving a unit out changes the scores of the subjects who have it, and may leave one none.
    changes = np.bincount(unit, np.nan_to_num(after) - np.nan_to_num(before))
    lost = np.bincount(unit, np.isnan(after).astype(int) - np.isnan(before))
    remaining = np.maximum(np.count_nonzero(~np.isnan(scores)) - lost, 1)
    without = (np.nansum(scores) + changes) / remaining
    return count * mean_score(metric, by_subject) - (count - 1) * without


def jackknife_variance(parts: Sequence[np.ndarray], inflation: float) -> float:
    """The variance of a pooled score, or of a difference of two, widened by `inflation`.

    `parts` holds its pseudo-values for one kind of unit, or for subjects and for stimuli.
    """
    if len(parts) > 1:
        inflation = max(inflation, CROSSED_INFLATION)
    return inflation * max(float(own.var(ddof=1)) / len(own) for own in parts)


def unit_kinds(unit: str) -> list[str]:
    """The columns that a result's `interval.unit` stands for."""
    return ["subject", "stimulus"] if unit == "subject_and_stimulus" else [unit]


def overlap_inflation(tested: int, trained: float) -> float:
    """How much the dependence between folds widens a variance (Nadeau and Bengio, 2003).

    Their factor (1/k + test/train) over the usual 1/k is 1 + k test/train: 2.25 for 5 folds. It
    is 3 for two folds, and is held there for splits that train on less than half.
    """
    return min(1 + tested / trained, 3.0)
