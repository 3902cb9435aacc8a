import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import cohen_kappa_score

from emoframe.core.classification import Classification
from emoframe.core.files import plain
from emoframe.core.notes import Notes
from emoframe.core.problem import Predictions
from emoframe.evaluation.scoring import Scorer
from emoframe.extraction.extract import Extraction
from emoframe.protocols import splits
from emoframe.protocols.folds import Folds, make_folds
from emoframe.protocols.sharing import Sharing
from tests.protocols.designs import own_orders, study


def labelled(table):
    """Samples of the classes 0 and 1, with no features."""
    return Extraction(None, table, {}, [], [], Notes(), "", 0, Classification(("0", "1")))


def scorer_of(table, protocol, is_right):
    """Predictions that are right where told, with probabilities that say the opposite."""
    data = labelled(table)
    y = data.y
    folds = make_folds(protocol, table, 0)
    predicted = np.where(np.ravel(is_right), y, 1 - y)
    each_fold = [predicted[test] for _, test in folds.pairs]
    return Scorer(data, folds, [Predictions(own, np.eye(2)[1 - own]) for own in each_fold])


def result_of(*arguments):
    scorer = scorer_of(*arguments)
    return plain(scorer.scores() | {"folds": scorer.per_fold(), "folds_id": scorer.folds_id()})


def wilson(value, variance, df):
    """The two proportions that lie t standard errors from the value, as roots of a quadratic."""
    k = stats.t.ppf(0.975, df) ** 2 * variance / (value * (1 - value))
    return sorted(np.roots([1 + k, -2 * value - k, value**2]))


def crossed_study(people=10, seed=0):
    """Everyone meets 20 clips. Some people are easier, and so are some clips."""
    rng = np.random.default_rng(seed)
    ease = rng.normal(0.7, 0.7, (people, 1)) + rng.normal(0, 0.7, 20)
    is_right = rng.standard_normal((people, 20)) < ease
    return study([[0, 1] * 10] * people, stimulus=np.arange(20)), is_right


def test_one_interval_worked_by_hand():
    # Five people get 5 to 9 of 10 trials right. The mean is 0.7 with a variance of 0.025 / 5, and
    # five folds widen that 2.25 times to 0.01125: as for 0.21 / 0.01125 = 18.67 independent cases.
    # With t(4) = 2.776, Wilson's bounds are 0.6415 -+ 0.2546.
    is_right = np.arange(10) < np.arange(5, 10)[:, None]
    result = result_of(study([[0, 1] * 5] * 5), splits.BySubject(), is_right)
    assert result["interval"] == {"unit": "subject", "units": 5, "inflation": 2.25, "repeats": 1}
    expected = {"value": 0.7, "low": 0.3869, "high": 0.8961}
    assert result["metrics"]["accuracy"] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("protocol", "people", "units", "inflation"),
    [
        (splits.ByTrial(), 10, ["subject"], 2.25),
        (splits.ByTrial(), 4, ["trial"], 2.25),
        (splits.ByTrial(repeats=3), 10, ["subject"], 2.25),
        (splits.BySubject(folds=2), 10, ["subject"], 3),
        (splits.BySubject("all"), 4, ["subject"], 1 + 4 / 3),
        (splits.ByStimulus(), 10, ["subject", "stimulus"], 2),
        (splits.BySubjectAndStimulus(), 4, ["subject", "stimulus"], 2),
        (splits.WithinSubject(), 10, ["subject", "stimulus"], 2),
        (splits.WithinSubject(), 4, ["stimulus"], 2.25),
    ],
)
def test_each_protocols_interval_follows_from_its_units_own_scores(
    protocol, people, units, inflation
):
    table, is_right = crossed_study(people)
    own = {"subject": is_right.mean(1), "stimulus": is_right.mean(0), "trial": is_right.ravel()}
    variance = inflation * max(stats.sem(own[unit]) ** 2 for unit in units)
    expected = wilson(is_right.mean(), variance, min(len(own[unit]) for unit in units) - 1)
    metrics = result_of(table, protocol, is_right)["metrics"]
    for name in "accuracy", "trial_accuracy":
        assert [metrics[name]["low"], metrics[name]["high"]] == pytest.approx(expected)


def test_people_with_models_of_their_own_are_independent():
    _, is_right = crossed_study()
    result = result_of(study([[0, 1] * 10] * 10), splits.WithinSubject(), is_right)
    assert (result["interval"]["unit"], result["interval"]["inflation"]) == ("subject", 1)


def test_one_new_stimulus_leaves_an_interval_over_people():
    table = study([[0, 1] * 10] * 10, stimulus=np.arange(20) // 2)
    result = result_of(table, splits.ByStimulus(test_size=0.1), crossed_study()[1])
    assert (result["interval"]["unit"], len(result["per_stimulus"])) == ("subject", 1)


def test_calibrated_people_are_still_new_people():
    table, is_right = crossed_study(4)
    result = result_of(table, splits.BySubject(calibration=2), is_right)
    assert (result["shared"]["subject"], result["interval"]["unit"]) == (1, "subject")


def test_samples_of_unnamed_trials_are_never_the_unit():
    table = study([[0, 1] * 10] * 4, trial="", onset=np.nan, duration=np.nan)
    result = result_of(table, splits.Shuffled(), crossed_study(4)[1])
    assert (result["interval"]["unit"], result["shared"]["signal"]) == ("subject", None)
    assert result["metrics"]["trial_accuracy"]["value"] is None


def test_kappa_equals_scikit_learns_and_its_interval_may_be_negative():
    labels = own_orders(6, 12) % 3 // 2
    is_right = own_orders(6, 12, seed=1) < 3
    kappa = result_of(study(labels), splits.BySubject(), is_right)["metrics"]["kappa"]
    predicted = np.where(is_right, labels, 1 - labels)
    assert kappa["value"] == pytest.approx(cohen_kappa_score(labels.ravel(), predicted.ravel()))
    assert -1 < kappa["low"] < kappa["value"] < kappa["high"] < 0


def test_with_two_equal_classes_kappas_interval_is_twice_accuracys_less_one():
    table, is_right = crossed_study()
    metrics = result_of(table, splits.ByTrial(), is_right)["metrics"]
    assert metrics["kappa"] == pytest.approx({k: 2 * v - 1 for k, v in metrics["accuracy"].items()})


def test_a_trial_goes_by_its_samples_decisions():
    is_right = np.tile([True, True, False], 8)
    is_right[:3] = False
    result = result_of(study([[0, 1] * 2] * 2, windows=3), splits.Shuffled(2), is_right)
    assert result["metrics"]["trial_accuracy"]["value"] == 7 / 8


def test_a_saved_model_is_scored_against_the_majority_of_its_own_training_data():
    table = study([[0, 0, 0, 1]] * 3)
    folds = Folds([(np.arange(0), np.arange(12))], [0], Sharing(table))
    data, training = labelled(table), {"train_counts": {"0": 5, "1": 9}}
    scores = Scorer(data, folds, [Predictions(data.y, np.eye(2)[data.y])], training).scores()
    assert (scores["majority"]["accuracy"], scores["interval"]["inflation"]) == (0.25, 1)
