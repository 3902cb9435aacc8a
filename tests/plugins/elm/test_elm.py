import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.special import expit
from sklearn.base import clone

from emoframe import InputError
from emoframe.core.notes import collect
from emoframe_elm.elm import ExtremeLearningMachine


def problem(count, inputs=10, classes=4, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((count, inputs), np.float32)
    X.flags.writeable = False
    return X, (X[:, :classes] + 0.1 * rng.standard_normal((count, classes))).argmax(axis=1)


def hidden_layer(model, X):
    return expit(X @ model.weights_ + model.biases_)


@pytest.mark.parametrize(
    ("count", "inputs", "hidden"),
    [(2500, 10, 100), (2500, 10, None), (60, 200, 300), (40, 10, 1)],
    ids=["several batches", "default", "more units than samples", "one unit"],
)
def test_it_is_the_pseudo_inverse_solution(count, inputs, hidden):
    (X, y), (new, _) = problem(count, inputs), problem(1500, inputs, seed=1)
    model = ExtremeLearningMachine(hidden, random_state=0).fit(X, y)
    expected = hidden_layer(model, new) @ np.linalg.pinv(hidden_layer(model, X)) @ np.eye(4)[y]
    np.testing.assert_allclose(model.outputs(new), expected, atol=1e-5)
    np.testing.assert_array_equal(model.predict(new), expected.argmax(axis=1))


def test_it_stays_the_pseudo_inverse_when_the_hidden_layer_is_ill_conditioned():
    X, y = problem(3000, inputs=2, classes=2)
    model = ExtremeLearningMachine(55, random_state=0).fit(X, y)
    H = hidden_layer(model, X)
    assert 1e9 < np.linalg.cond(H) < 1e12
    np.testing.assert_allclose(model.outputs(X), H @ np.linalg.pinv(H) @ np.eye(2)[y], atol=1e-4)


def test_ridge_is_the_penalised_solution():
    X, y = problem(300)
    model = ExtremeLearningMachine(80, ridge=2.5, random_state=0).fit(X, y)
    H = hidden_layer(model, X)
    expected = np.linalg.solve(H.T @ H + 2.5 * np.eye(80), H.T @ np.eye(4)[y])
    np.testing.assert_allclose(model.output_weights_, expected, atol=1e-9)


@pytest.mark.parametrize(("count", "hidden"), [(3, 1), (400, 100), (2400, 500)])
def test_the_default_size_follows_the_training_samples(count, hidden):
    assert ExtremeLearningMachine().fit(*problem(count)).details_ == {"hidden": hidden}


def test_it_learns_and_gives_class_scores():
    (X, y), (new, truth) = problem(800), problem(400, seed=1)
    names = np.array(["fear", "happy", "neutral", "sad"])
    model = ExtremeLearningMachine(50, random_state=0).fit(X, names[y])
    assert model.score(new, names[truth]) > 0.7
    scores = model.predict_proba(np.concatenate([new, 1e6 * new, -1e6 * new]))
    assert scores.min() >= 0
    np.testing.assert_allclose(scores.sum(axis=1), 1)


def test_constant_features_give_the_classes_shares_quietly(capfd):
    model = ExtremeLearningMachine(20).fit(np.zeros((100, 3)), np.arange(100) < 30)
    np.testing.assert_allclose(model.predict_proba(np.zeros((1, 3))), [[0.7, 0.3]])
    assert capfd.readouterr() == ("", "")


def test_it_is_seeded_and_survives_pickling():
    X, y = problem(200)
    before = np.random.get_state()[1:3]
    model = ExtremeLearningMachine(random_state=3).fit(X, y)
    np.testing.assert_equal(np.random.get_state()[1:3], before)
    for twin in clone(model).fit(X, y), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(twin.predict_proba(X), model.predict_proba(X))
    other = ExtremeLearningMachine(random_state=4).fit(X, y)
    assert not np.allclose(other.predict_proba(X), model.predict_proba(X))


def test_memory_does_not_grow_with_samples_times_units():
    def peak(count):
        X, y = problem(count)
        tracemalloc.start()
        try:
            ExtremeLearningMachine(200).fit(X, y).predict(X)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    whole_layer = 40_000 * 200 * 8
    assert peak(46_000) - peak(6000) < whole_layer / 20


@pytest.mark.parametrize(("hidden", "ridge", "notes"), [(90, 0, 1), (90, 1, 0), (20, 0, 0)])
def test_a_size_that_would_fit_noise_is_noted(hidden, ridge, notes):
    with collect() as found:
        ExtremeLearningMachine(hidden, ridge).fit(*problem(100))
    assert len(found.notes) == notes


@pytest.mark.parametrize(("key", "value"), [("hidden", 0), ("ridge", -1), ("ridge", np.nan)])
def test_bad_settings_are_refused_before_any_work(key, value):
    with pytest.raises(InputError, match=f"model.{key} is"):
        ExtremeLearningMachine(**{key: value}).check({"feature": ["a", "b"]}, 128)


def test_a_size_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(InputError, match="10,000,000 units.* Lower model.hidden"):
        ExtremeLearningMachine(10**7).fit(*problem(10))
