import pytest
import torch
from torch import nn

from emoframe import InputError
from emoframe_dens.network import CnnLstm, Lstm


def axes(*shape):
    return {f"axis{i}": range(size) for i, size in enumerate(shape)}


def torchs(ours):
    theirs = nn.LSTM(ours.project.in_features, ours.recur.in_features, batch_first=True)
    weights = {"weight_ih_l0": ours.project.weight, "weight_hh_l0": ours.recur.weight}
    biases = {"bias_ih_l0": ours.project.bias, "bias_hh_l0": 0 * ours.project.bias}
    theirs.load_state_dict(weights | biases)
    return theirs


@pytest.mark.parametrize("steps", [1, 4])
def test_outputs_and_gradients_are_those_of_torchs_lstm(steps):
    torch.manual_seed(0)
    ours, projected = Lstm(20, 8), []
    ours.project.register_forward_hook(lambda _, given, __: projected.append(given[0].shape))
    theirs, inputs = torchs(ours), torch.randn(5, steps, 20, requires_grad=True)
    found, expected = ours(inputs), theirs(inputs.expand(-1, 4, -1))[0]
    torch.testing.assert_close(found, expected)
    assert projected == [(5, steps, 20)]
    slope = torch.randn_like(found)
    own = [inputs, ours.project.weight, ours.project.bias, ours.recur.weight]
    same = [inputs, theirs.weight_ih_l0, theirs.bias_ih_l0, theirs.weight_hh_l0]
    torch.testing.assert_close(
        torch.autograd.grad(found, own, slope), torch.autograd.grad(expected, same, slope)
    )


@pytest.mark.parametrize("shape", [(63, 26), (3, 9, 12), (1, 6, 6)])
def test_the_network_is_the_papers_figure_read_literally(shape):
    torch.manual_seed(0)
    network, samples = CnnLstm(axes(*shape), 4).eval(), 10 * torch.randn(3, *shape)
    first, _, second, *_ = network.convolutions
    maps = second(first(samples.reshape(3, -1, *shape[-2:])).relu()).relu()
    vector = nn.functional.max_pool2d(maps, 2).movedim(1, -1).reshape(3, 1, -1)
    steps = torchs(network.second)(torchs(network.first)(vector.repeat(1, 4, 1))[0])[0]
    torch.testing.assert_close(network(samples), network.head(steps[:, -1]))


def test_the_parameters_at_seeds_shape():
    with torch.device("meta"):
        network = CnnLstm(axes(51, 319), 3)
    convolutions = 32 * (9 + 1) + 64 * (32 * 9 + 1)
    lstms = 4 * 256 * (64 * 23 * 157 + 256 + 1) + 4 * 128 * (256 + 128 + 1)
    dense = 64 * (128 + 1) + 3 * (64 + 1)
    assert sum(weight.numel() for weight in network.parameters()) == convolutions + lstms + dense


@pytest.mark.parametrize("shape", [(140,), (14, 5), (5, 26), (2, 2, 8, 8)])
def test_a_sample_that_is_no_image_is_refused(shape):
    with pytest.raises(InputError, match=f"a sample is {shape[0]}.*features=stft"):
        CnnLstm(axes(*shape), 2)


def test_a_wrong_dropout_is_named():
    with pytest.raises(InputError, match=r"model\.network\.dropout"):
        CnnLstm(axes(8, 8), 2, dropout=1)


def test_the_weights_start_as_in_keras():
    torch.manual_seed(0)
    network = CnnLstm(axes(8, 8), 4).requires_grad_(False)
    fans = {
        network.convolutions[0]: 9 * (1 + 32),
        network.convolutions[2]: 9 * (32 + 64),
        network.first.project: 256 + 4 * 256,
        network.second.project: 256 + 4 * 128,
        network.head[0]: 128 + 64,
        network.head[3]: 64 + 4,
    }
    for layer, fan in fans.items():
        assert float(layer.weight.abs().max()) == pytest.approx((6 / fan) ** 0.5, rel=0.03)
    for layer in network.convolutions[0], network.convolutions[2], *network.head[::3]:
        assert not layer.bias.any()
    for lstm, units in (network.first, 256), (network.second, 128):
        assert lstm.project.bias.tolist() == [0] * units + [1] * units + [0] * 2 * units
        torch.testing.assert_close(lstm.recur.weight.T @ lstm.recur.weight, torch.eye(units))
