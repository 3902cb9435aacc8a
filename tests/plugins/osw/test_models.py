import numpy as np
import pytest
import torch
from sklearn.datasets import make_circles, make_classification
from sklearn.svm import SVC

from emoframe.core.notes import collect
from emoframe_osw.networks import Cnn1d, Cnn2d
from emoframe_osw.svm import RbfSvm

FEATURES = [f"{kind}_{i}" for kind in ("nbp", "nwe") for i in range(5)]


def axes(channels, features=10):
    return {"channel": [str(i) for i in range(channels)], "feature": FEATURES[:features]}


@pytest.mark.parametrize(("network", "count"), [(Cnn1d, 165_633), (Cnn2d, 411_777)])
def test_parameter_counts_are_the_papers(network, count):
    assert sum(weight.numel() for weight in network(axes(14), 2).parameters()) == count


@pytest.mark.parametrize("network", [Cnn1d, Cnn2d])
@pytest.mark.parametrize(("channels", "features"), [(1, 5), (3, 10), (14, 5)])
def test_any_channel_count_and_class_count_works(network, channels, features):
    logits = network(axes(channels, features), 4)(torch.randn(2, channels, features))
    assert logits.shape == (2, 4)


def test_the_papers_image_is_all_band_powers_then_all_energies_folded_to_seven():
    values = np.arange(140).reshape(14, 10)
    expected = np.concatenate([values[:, :5].ravel(), values[:, 5:].ravel()]).reshape(20, 7)
    assert Cnn2d(axes(14), 2, columns=7).order.tolist() == expected.tolist()
    assert Cnn2d(axes(14, 5), 2, columns=7).order.shape == (10, 7)
    assert Cnn2d(axes(4), 2, columns=7).order.shape == (4, 10)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_exact_svm_is_scikit_learns(classes):
    X, y = make_classification(400, n_classes=classes, n_informative=5, random_state=0)
    found = RbfSvm().fit(X[:300], y[:300]).predict(X[300:])
    assert found.tolist() == SVC(break_ties=True).fit(X[:300], y[:300]).predict(X[300:]).tolist()


def test_a_large_problem_gets_an_approximate_kernel_and_says_so():
    X, y = make_circles(3000, noise=0.15, factor=0.5, random_state=0)
    with collect() as notes:
        model = RbfSvm(exact_up_to=1000, random_state=0).fit(X[:2000], y[:2000])
    assert model.details_ == {"kernel": "approximate"} and "Nyström" in notes.notes[0]["text"]
    assert (
        np.mean(model.predict(X[2000:]) == SVC().fit(X[:2000], y[:2000]).predict(X[2000:])) > 0.97
    )


def test_cnn2d_has_the_outputs_and_gradients_of_the_literal_network():
    from benchmarks.networks import literal_cnn2d

    torch.manual_seed(0)
    ours, literal = Cnn2d({"feature": [""] * 140}, 2, columns=7).double(), literal_cnn2d().double()
    pairs = list(zip(ours.parameters(), literal.parameters(), strict=True))
    for mine, theirs in pairs:
        theirs.data.copy_(mine)
    batch = torch.randn(8, 140, dtype=torch.float64)
    outputs = [network(batch) for network in (ours, literal)]
    torch.testing.assert_close(*outputs)
    sum(outputs).square().sum().backward()
    for mine, theirs in pairs:
        torch.testing.assert_close(mine.grad, theirs.grad)
