import numpy as np
import pytest

from emoframe.core.classification import Classification
from emoframe.core.problem import Answers, Predictions
from emoframe.evaluation.audit.nulls import shuffle
from emoframe.evaluation.audit.permutation import (
    LabellingScore,
    PermutationTests,
)
from tests.protocols.designs import design_of, own_orders, study

DESIGN = design_of(study(own_orders(6, 12) % 2))
TOO_FEW = shuffle(design_of(study([[0, 1, 0, 1]])))


def scoring(statistics, permutations=20):
    """The tests of a true statistic of 0.7, where the permutations score these in turn."""
    scores = iter(None if one is None else LabellingScore(one, 0, 0) for one in statistics)
    observed = LabellingScore(0.7, 0, 0)
    return PermutationTests(lambda batch: (next(scores) for _ in batch), observed, permutations, 0)


@pytest.mark.parametrize(
    ("statistics", "most", "used", "p_value", "verdict"),
    [
        ([0.6] * 20, 20, 20, 1 / 21, "decodable"),
        ([0.7] + [0.6] * 19, 20, 20, 2 / 21, "no_evidence"),
        ([0.8, 0.6] * 10, 20, 9, 5 / 9, "no_evidence"),
        ([None, 0.6] * 20, 20, 20, 1 / 21, "decodable"),
        ([0.6] * 5 + [None] * 400, 20, 5, 1 / 6, "untestable"),
        ([0.6] * 999, 999, 999, 0.001, "decodable"),
        (([0.6] * 49 + [0.8]) * 20, 999, 500, 0.02, "decodable"),
    ],
)
def test_p_is_besag_and_cliffords(statistics, most, used, p_value, verdict):
    found = scoring(statistics, most).judge([shuffle(DESIGN)], [], [])
    assert (len(found.decisive.scores), found.verdict) == (used, verdict)
    assert found.decisive.p_value == pytest.approx(p_value)


def test_a_null_that_the_score_plainly_fails_spares_the_others():
    passed, failed = shuffle(DESIGN), shuffle(DESIGN)
    found = scoring([0.6] * 20 + [0.8] * 10, 999).judge([passed, failed], [], [])
    assert found.verdict == "no_evidence" and found.decisive.null is failed


@pytest.mark.parametrize(
    ("statistic", "possible", "missing", "verdict", "named"),
    [
        (0.6, [], ["order"], "untestable", ["order"]),
        (0.6, [TOO_FEW], [], "untestable", ["stimulus"]),
        (0.8, [TOO_FEW], ["order"], "no_evidence", []),
    ],
)
def test_an_open_reading_makes_a_study_untestable_unless_the_lenient_test_fails(
    statistic, possible, missing, verdict, named
):
    found = scoring([statistic] * 20, 999).judge([shuffle(DESIGN)], possible, missing)
    assert (found.verdict, list(found.missing)) == (verdict, named)


def score_predictions(y, predicted, probabilities):
    answers = Answers(y, Predictions(predicted, probabilities), np.zeros_like(y))
    return LabellingScore.of(Classification(("a", "b")), answers)


def test_the_statistic_weighs_each_class_alike_and_never_falls_below_chance():
    y = np.array([0, 0, 0, 1])
    probabilities = np.array([[0.9, 0.1], [0.8, 0.2], [0.4, 0.6], [0.4, 0.6]])
    found = score_predictions(y, probabilities.argmax(axis=1), probabilities)
    assert found == pytest.approx(((0.7 + 0.6) / 2, 3 / 4, (2 / 3 + 1) / 2))
    assert score_predictions(y, y, 1 - probabilities).statistic == 0.5
