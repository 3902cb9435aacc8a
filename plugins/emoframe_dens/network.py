"""The paper's CNN-LSTM."""

import torch
from torch import nn

from emoframe import Axes, InputError

_STEPS = 4
_SMALLEST = 6  # two unpadded 3 x 3 convolutions leave 2, which pooling halves


def _initialise_as_keras(layer: nn.Linear | nn.Conv2d) -> None:
    nn.init.xavier_uniform_(layer.weight)
    if layer.bias is not None:
        nn.init.zeros_(layer.bias)


class Lstm(nn.Module):
    """From batch x steps x inputs to batch x steps x units, with the gates of `nn.LSTM`.

    An input of one step is fed at every step, and its share of the gates is computed just once.
    Unlike `nn.LSTM`, this also runs in bfloat16 on any processor.
    """

    def __init__(self, inputs: int, units: int) -> None:
        super().__init__()
        self.project = nn.Linear(inputs, 4 * units)
        self.recur = nn.Linear(units, 4 * units, bias=False)
        _initialise_as_keras(self.project)
        nn.init.ones_(self.project.bias[units : 2 * units])  # the forget gate starts open
        nn.init.orthogonal_(self.recur.weight)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        projected = self.project(inputs).float().expand(-1, _STEPS, -1)
        cell = projected.new_zeros(len(inputs), self.recur.in_features)
        outputs: list[torch.Tensor] = []
        for gates in projected.unbind(dim=1):
            if outputs:
                gates = gates + self.recur(outputs[-1])
            input_gate, forget_gate, candidate, output_gate = gates.chunk(4, dim=1)
            cell = forget_gate.sigmoid() * cell + input_gate.sigmoid() * candidate.tanh()
            outputs.append(output_gate.sigmoid() * cell.tanh())
        return torch.stack(outputs, dim=1)


class CnnLstm(nn.Module):
    """Two convolutions and a pooling, flattened and repeated four times; two LSTMs; two dense.

    The weights start as Keras's do: Glorot uniform, with orthogonal recurrent weights, and with
    biases of 0, or of 1 for the forget gates.

    Parameters
    ----------
    axes : Axes
        The labels along each axis of one sample: an image of at least 6 x 6, or planes of images.
    n_classes : int
        The count of logits.
    dropout : float, default 0.2
        The rate of all four dropout layers.

    References
    ----------
    Asif, Mishra, Vinodbhai and Tiwary (2023), IEEE Access 11, Figure 3.

    Examples
    --------
    >>> import torch
    >>> from emoframe_dens.network import CnnLstm
    >>> network = CnnLstm({"frequency": list("abcdef"), "time": list("abcdef")}, n_classes=4)
    >>> network(torch.zeros(8, 6, 6)).shape
    torch.Size([8, 4])
    """

    def __init__(self, axes: Axes, n_classes: int, dropout: float = 0.2) -> None:
        super().__init__()
        shape = [len(labels) for labels in axes.values()]
        if len(shape) not in (2, 3) or min(shape[-2:]) < _SMALLEST:
            raise InputError(
                f"The CNN-LSTM needs an image of at least {_SMALLEST} x {_SMALLEST}, or planes of "
                f"them, but a sample is {' x '.join(map(str, shape))} ({' x '.join(axes)}). Use "
                "features=stft, with a features.window of six frames or more."
            )
        if not 0 <= dropout < 1:
            raise InputError(f"model.network.dropout is {dropout}, but must be from 0 to below 1.")
        self.image = shape if len(shape) == 3 else [1, *shape]
        planes, height, width = self.image
        self.convolutions = nn.Sequential(
            nn.Conv2d(planes, 32, 3),
            nn.ReLU(inplace=True),
            nn.Conv2d(32, 64, 3),
            nn.MaxPool2d(2),
            nn.ReLU(inplace=True),  # the same as before the pooling, on a quarter of the values
        )
        self.convolutions.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.dropout = nn.Dropout(dropout)
        pooled_height, pooled_width = (height - 4) // 2, (width - 4) // 2
        self.first = Lstm(64 * pooled_height * pooled_width, 256)
        self.second = Lstm(256, 128)
        self.head = nn.Sequential(
            nn.Linear(128, 64), nn.ReLU(), nn.Dropout(dropout), nn.Linear(64, n_classes)
        )
        for layer in *self.convolutions, *self.head:
            if isinstance(layer, nn.Linear | nn.Conv2d):
                _initialise_as_keras(layer)

    def forward(self, samples: torch.Tensor) -> torch.Tensor:
        """The logits of a batch of `samples`."""
        maps = self.convolutions(samples.reshape(-1, *self.image))
        vector = maps.permute(0, 2, 3, 1).flatten(1)  # as it lies in memory, so nothing is copied
        steps = self.first(self.dropout(vector)[:, None])
        steps = self.second(self.dropout(steps))
        return self.head(self.dropout(steps[:, -1]))
