from functools import partial
from typing import ClassVar

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import RidgeClassifier
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from emoframe import Context, Model
from emoframe.core.notes import collect
from emoframe.core.rows import Rows
from emoframe.models.recipe import Recipe
from emoframe.protocols.folds import inner_folds
from tests.protocols.test_splits import design


class Spy(Model):
    calls: ClassVar = []

    def __init__(self, validation=0.0):
        self.validation = validation

    def fit(self, X, y, context):
        self.calls.append((X, y, context))
        return self


def fit(recipe, X, y):
    table = design(2, len(X) // 2, 1).assign(label=[f"c{label}" for label in y])
    split = partial(inner_folds, separates=("trial",), count=3, seed=0)
    context = Context(table, {"feature": "abc"}, ("c0", "c1", "c2"), 128, split)
    return recipe.fit(Rows.of(X), y, context, 0)


X = np.random.default_rng(0).normal([0, 4000, 5], [1, 10, 0.1], (40, 3)).astype(np.float32)
Y = (np.arange(40) % 4 == 0).astype(int)


@pytest.mark.parametrize(
    ("scale", "scaler"), [("standard", StandardScaler), ("minmax", MinMaxScaler)]
)
def test_scaling_equals_scikit_learns(scale, scaler):
    fit(Recipe(Spy(), scale), X, Y)
    np.testing.assert_allclose(Spy.calls[-1][0], scaler().fit_transform(X), atol=1e-4)


def test_smote_balances_the_training_rows_and_makes_nothing_from_validation_rows():
    fit(Recipe(Spy(0.3), "none", "smote"), X, Y)
    seen, y, context = Spy.calls[-1]
    train, held = context.holdout(0.3)
    assert np.bincount(y[train])[0] == np.bincount(y[train])[1] and held.max() < 40
    moved = X.copy()
    moved[held] += 1000
    fit(Recipe(Spy(0.3), "none", "smote"), moved, Y)
    np.testing.assert_array_equal(Spy.calls[-1][0][40:], seen[40:])
    assert all(np.concatenate(fold).max() < 40 for fold in context.folds())


def test_a_class_that_training_lacks_gets_no_probability():
    probabilities = fit(Recipe(RidgeClassifier()), X, 2 * Y).predict_proba(Rows.of(X))
    scaled = StandardScaler().fit_transform(X)
    high = expit(RidgeClassifier().fit(scaled, Y).decision_function(scaled))
    np.testing.assert_allclose(
        probabilities, np.column_stack([1 - high, 0 * high, high]), atol=1e-4
    )
    with collect() as notes:
        lone = fit(Recipe(RidgeClassifier()), X, 0 * Y + 1)
    assert lone.predict_proba(Rows.of(X))[0].tolist() == [0, 1, 0] and notes.notes
