"""What the best of several scores is worth, given that it was picked for being the best."""

import numpy as np

from emoframe.analysis.metrics import Metric

_RESAMPLES, _AT_ONCE = 2000, 100


def corrected_best(metric: Metric, matrices: np.ndarray, inflation: float) -> float:
    """The score to expect on new data of the method that scored best. NaN with too few units.

    `matrices` is methods x units x classes x classes: each method's confusion matrix for each
    person, or each trial. The units are resampled, the winner is picked on the sample, and it is
    scored on the units that were left out (Tsamardinos et al., 2018). What it loses there is the
    optimism of the pick.

    That assumes independent units. Cross-validated ones are not, since each has trained the models
    that test the others, and part of a method's luck is then shared by all of them. So the loss
    is multiplied by `inflation`, the factor by which that dependence widens a variance. The factor
    is an upper bound, so the result is held at the methods' mean: the score of a blind pick.
    """
    methods, units, classes, _ = matrices.shape
    if units < 3:
        return np.nan
    scores = metric(matrices.sum(axis=1))
    by_unit = matrices.transpose(1, 0, 2, 3).reshape(units, -1).astype(float)

    def scores_with(weights: np.ndarray) -> np.ndarray:
        return metric((weights @ by_unit).reshape(len(weights), methods, classes, classes))

    random = np.random.default_rng(0)
    estimates = []
    for _ in range(_RESAMPLES // _AT_ONCE):
        drawn = random.multinomial(units, np.full(units, 1 / units), _AT_ONCE)
        drawn = drawn[(drawn == 0).any(axis=1)]
        winners = scores_with(drawn).argmax(axis=1)
        left_out = scores_with(drawn == 0)
        # Against the other methods on the same units, so that an easy sample favours none.
        lead = scores[winners] - scores.mean()
        lead_left_out = left_out[np.arange(len(drawn)), winners] - left_out.mean(axis=1)
        estimates.append(scores[winners] - inflation * (lead - lead_left_out))
    return float(np.clip(np.concatenate(estimates).mean(), scores.mean(), scores.max()))
