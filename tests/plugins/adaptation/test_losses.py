"""Each formula, against a closed form or a plain loop."""

from itertools import permutations, product

import numpy as np
import pytest
import torch
from scipy import linalg
from torch import nn

from emoframe import InputError, TrainingStep
from emoframe_adaptation.coral import Coral, covariance_distance, recolour
from emoframe_adaptation.dann import Dann
from emoframe_adaptation.mmd import Mmd, discrepancy
from emoframe_adaptation.msmda import MsMda, MsMdaLoss

RNG = np.random.default_rng(0)
SOURCE = RNG.normal(3, [1, 2, 3], (7, 3))
TARGET = RNG.normal(-1, [2, 1, 1], (5, 3))
RAMP = np.tanh(5 * 0.2)  # which equals 2 / (1 + exp(-10 p)) - 1


def step(source=SOURCE, target=TARGET, network=None, y=None, subjects=None):
    hidden, unlabelled = (torch.tensor(one, requires_grad=True) for one in (source, target))
    return TrainingStep(network, y, subjects, None, None, hidden, unlabelled, 0.7, progress=0.2)


def plain_mmd(source, target):
    both = [*source, *target]
    typical = np.mean([np.sum((a - b) ** 2) for a, b in permutations(both, 2)])

    def mean_kernel(first, second):
        distances = [np.sum((a - b) ** 2) for a, b in product(first, second)]
        return sum(np.mean(np.exp(-np.array(distances) / (typical * 2.0**k))) for k in range(-2, 3))

    within = mean_kernel(source, source) + mean_kernel(target, target)
    return within - 2 * mean_kernel(source, target)


def test_shallow_coral_is_the_papers_formula_between_the_means():
    whitening = linalg.inv(linalg.sqrtm(np.cov(SOURCE.T) + np.eye(3)))
    colouring = linalg.sqrtm(np.cov(TARGET.T) + np.eye(3))
    expected = (SOURCE - SOURCE.mean(axis=0)) @ whitening @ colouring + TARGET.mean(axis=0)
    np.testing.assert_allclose(recolour(SOURCE, TARGET), expected)


def test_shallow_coral_matches_covariances_that_dwarf_the_identity():
    moved = recolour(1e4 * SOURCE, 1e4 * TARGET)
    np.testing.assert_allclose(np.cov(moved.T), np.cov(1e4 * TARGET.T), rtol=1e-5)


def test_deep_coral_is_the_squared_frobenius_norm_over_4_d_squared():
    distance = np.linalg.norm(np.cov(SOURCE.T) - np.cov(TARGET.T), "fro") ** 2 / (4 * 3**2)
    assert Coral(2).loss(3)(step()).item() == pytest.approx(0.7 + 2 * RAMP * distance)


def test_mmd_equals_a_loop_over_pairs_and_kernels():
    expected = 0.7 + 2 * RAMP * plain_mmd(SOURCE, TARGET)
    assert Mmd(2).loss(3)(step()).item() == pytest.approx(expected)


@pytest.mark.parametrize("distance", [discrepancy, covariance_distance])
@pytest.mark.parametrize("size", [1, 4])
def test_a_dead_layer_or_a_lone_sample_has_a_finite_gradient(distance, size):
    hidden = torch.zeros(2 * size, 3, requires_grad=True)
    loss = distance(hidden[:size], hidden[size:])
    loss.backward()
    assert loss.item() == 0 and hidden.grad.isfinite().all()


def test_dann_descends_the_domain_loss_in_the_classifier_and_ascends_it_in_the_network():
    torch.manual_seed(0)
    adversary = Dann(weight=2, hidden=4).loss(3).double()
    ours, plain = step(), step()
    loss = adversary(ours)
    entropy = nn.BCEWithLogitsLoss()
    source, target = map(adversary.classifier, (plain.hidden, plain.unlabelled_hidden))
    expected = (entropy(source, 0 * source.detach()) + entropy(target, target.detach() ** 0)) / 2
    assert loss.item() == pytest.approx(0.7 + expected.item())

    def gradients(total, of):
        weight = adversary.classifier[0].weight
        return torch.autograd.grad(total, [weight, of.hidden, of.unlabelled_hidden])

    for found, usual, factor in zip(
        gradients(loss, ours), gradients(expected, plain), [1, -2 * RAMP, -2 * RAMP], strict=True
    ):
        torch.testing.assert_close(found, factor * usual)


def plain_branch(network, branch, hidden):
    """One person's 64-32 layer, batch normalisation, LeakyReLU and head, in NumPy."""
    weights = {name: value.numpy() for name, value in network.final_layer.state_dict().items()}
    units, classes = slice(32 * branch, 32 * branch + 32), slice(2 * branch, 2 * branch + 2)
    linear = hidden @ weights["extractors.0.weight"][units].T + weights["extractors.0.bias"][units]
    normal = (linear - linear.mean(axis=0)) / np.sqrt(linear.var(axis=0) + 1e-5)
    features = np.where(normal > 0, normal, 0.01 * normal)
    logits = features @ weights["classifiers.weight"][classes, :, 0].T
    odds = np.exp(logits + weights["classifiers.bias"][classes])
    return features, odds / odds.sum(axis=1, keepdims=True)


def test_msmda_equals_a_loop_over_people():
    torch.manual_seed(0)
    network = MsMda((4,), n_classes=2, n_subjects=3).double()
    hidden = RNG.standard_normal((14, 64))
    y, subjects = np.arange(9) % 2, np.array([0, 1, 2, 0, 1, 2, 0, 1, 0])
    branches = [plain_branch(network, branch, hidden) for branch in range(3)]
    terms = []
    for branch, (features, probabilities) in enumerate(branches):
        own = np.flatnonzero(subjects == branch)
        error = -np.log(probabilities[own, y[own]]).mean()
        distance = np.mean((features[own].mean(axis=0) - features[9:].mean(axis=0)) ** 2)
        differences = sum(np.abs(probabilities - other)[9:].mean() for _, other in branches)
        terms.append(error + 2 * RAMP * (distance + differences / 100))
    batch = step(hidden[:9], hidden[9:], network, torch.tensor(y), torch.tensor(subjects))
    assert MsMdaLoss(2).loss(64)(batch).item() == pytest.approx(np.mean(terms), rel=1e-5)

    predicted = network.final_layer(torch.tensor(hidden)).softmax(dim=1).detach()
    np.testing.assert_allclose(predicted, np.mean([one for _, one in branches], axis=0))


def test_msmda_has_the_published_size():
    assert sum(weight.numel() for weight in MsMda((62, 5), 3, 14).parameters()) == 152_170


def test_the_loss_of_msmda_refuses_another_network():
    with pytest.raises(InputError, match="Use model=msmda"):
        MsMdaLoss().loss(3)(step(network=nn.Linear(3, 2)))
