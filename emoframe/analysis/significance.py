"""Whether runs' scores differ, and what the best of several is worth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from emoframe.analysis.intervals import Estimate, jackknife_variance
from emoframe.core.metrics import Metric

_RESAMPLES, _AT_ONCE = 600, 100


@dataclass(frozen=True)
class Test:
    """A two-sided t-test, with the effect size `d`."""

    t: float
    df: float
    p: float
    d: float
    difference: float
    error: float
    """The standard error of the `difference`."""

    @property
    def margin(self) -> float:
        """Half the width of the difference's 95% confidence interval."""
        return float(stdtrit(self.df, 0.975) * self.error)


def paired(first: Estimate, second: Estimate) -> Test:
    """For two scores over the same units. d is over the deviation of the units' differences."""
    differences = [own - other for own, other in zip(first.parts, second.parts, strict=True)]
    variance = jackknife_variance(differences, max(first.inflation, second.inflation))
    variance += np.sum((first.luck_in_score - second.luck_in_score) ** 2)
    df = min(first.units, second.units) - 1
    return _t_test(first.value - second.value, variance, df, differences[0].std(ddof=1))


def welch(first: Estimate, second: Estimate) -> Test:
    """For two scores over different units. d is Cohen's, with the pooled deviation."""
    both = first, second
    variances = np.array([jackknife_variance(one.parts, one.inflation) for one in both])
    variances += [np.sum(one.luck_in_score**2) for one in both]
    dfs = np.array([one.units - 1 for one in both])
    df = _satterthwaite(variances, dfs)

    spreads = [one.parts[0].var(ddof=1) for one in both]
    pooled = np.average(spreads, weights=[len(one.parts[0]) - 1 for one in both])
    return _t_test(first.value - second.value, variances.sum(), df, np.sqrt(pooled))


def combined(groups: Sequence[Sequence[Test]]) -> Test:
    """For the mean of several differences. Those of different groups must be independent.

    Within a group their standard errors add up, as for differences that are perfectly correlated.
    That holds whatever they share, and testing the same thing twice adds no evidence.
    """
    differences = [test.difference for group in groups for test in group]
    errors = np.array([sum(test.error for test in group) for group in groups]) / len(differences)
    df = _satterthwaite(errors**2, np.array([min(test.df for test in group) for group in groups]))
    return _t_test(float(np.mean(differences)), float(np.sum(errors**2)), df, np.nan)


def _satterthwaite(variances: np.ndarray, dfs: np.ndarray) -> float:
    """The degrees of freedom of a sum of independent variances."""
    return variances.sum() ** 2 / np.sum(variances**2 / dfs) if variances.any() else dfs.sum()


def _t_test(difference: float, variance: float, df: float, deviation: float) -> Test:
    if variance < 1e-24:  # equal scores, or a constant difference with nothing to test it against
        if abs(difference) < 1e-12:
            return Test(0, df, 1, 0, 0, 0)
        return Test(np.nan, df, np.nan, np.nan, difference, np.nan)
    error = np.sqrt(variance)
    t = difference / error
    d = difference / deviation if deviation > 1e-12 else np.nan
    return Test(t, df, 2 * stdtr(df, -abs(t)), d, difference, error)


def holm(p_values: np.ndarray, omitted: int = 0) -> np.ndarray:
    """Holm's step-down correction, over the p-values that are defined.

    `omitted` more hypotheses belong to the family but were not tested, and count as p = 1.
    """
    corrected = np.full(len(p_values), np.nan)
    defined = np.isfinite(p_values).sum()
    ascending = np.argsort(p_values)[:defined]  # NaN sorts last
    scaled = p_values[ascending] * (omitted + np.arange(defined, 0, -1))
    corrected[ascending] = np.minimum(np.maximum.accumulate(scaled), 1)
    return corrected


def corrected_best(metric: Metric, tallies: np.ndarray, inflation: float) -> float:
    """The score to expect on new data of the method that scored best. NaN with too few units.

    `tallies` holds each method's tally for each subject, or each trial. The units are resampled,
    the winner is picked on the sample, and it is scored on the units that were left out
    (Tsamardinos et al., 2018). What it loses there is the optimism of the pick.

    That assumes independent units. Cross-validated ones are not, since each has trained the models
    that test the others, and part of a method's luck is then shared by all of them. So both the
    sample's and the others' departures from the whole are widened, to `inflation` times their
    variance. That factor errs on the high side, so the result is held at or above the methods'
    mean: the score of a blind pick.
    """
    methods, units, *shape = tallies.shape
    if units < 3:
        return np.nan
    scores = metric(tallies.sum(axis=1))
    by_unit = tallies.swapaxes(0, 1).reshape(units, -1).astype(float)

    def scores_with(weights: np.ndarray) -> np.ndarray:
        found = metric((weights @ by_unit).reshape(len(weights), methods, *shape))
        return np.where(np.isnan(found), scores, found)  # a method that tested none of these units

    random = np.random.default_rng(0)
    widening = np.sqrt(inflation)
    estimates = []
    for _ in range(_RESAMPLES // _AT_ONCE):
        drawn = random.multinomial(units, np.full(units, 1 / units), _AT_ONCE)
        drawn = drawn[(drawn == 0).any(axis=1)]
        on_sample = scores + widening * (scores_with(drawn) - scores)
        winners = on_sample.argmax(axis=1)
        departures = scores_with(drawn == 0) - scores
        departures -= departures.mean(axis=1, keepdims=True)  # easy units favour no method
        on_the_rest = scores + widening * departures
        estimates.append(on_the_rest[np.arange(len(drawn)), winners])
    return float(np.clip(np.concatenate(estimates).mean(), scores.mean(), scores.max()))
