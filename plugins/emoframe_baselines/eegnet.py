"""EEGNet (Lawhern et al. 2018)."""

import torch
from torch import nn
from torch.nn.utils.parametrize import register_parametrization

from emoframe import Axes, InputError
from emoframe_baselines.layout import points, require_sizes, signal_shape

_DEPTH = 2  # spatial filters for each temporal one
_POOLED_RATE = 32  # Hz; the paper pools 128 Hz by 4, and the second block is sized for that


class EEGNet(nn.Module):
    """Temporal filters, spatial filters for each, and a separable convolution.

    The defaults are EEGNet-8,2 of Lawhern et al. (2018).

    Parameters
    ----------
    axes : Axes
        Of one sample: channel x time.
    sfreq : float
        The sampling rate, in Hz.
    n_classes : int
        The number of classes.
    filters : int, default 8
        Temporal filters. Each has two spatial filters.
    kernel : float, default 0.5
        The length of the temporal filters, in seconds.
    dropout : float, default 0.5
        The share of units that are dropped in training.

    Examples
    --------
    The paper's size, for 22 channels, 2 s at 128 Hz and 4 classes:

    >>> from emoframe_baselines.eegnet import EEGNet
    >>> network = EEGNet({"channel": range(22), "time": range(256)}, 128, 4, kernel=0.25)
    >>> sum(weight.numel() for weight in network.parameters())
    1716
    """

    def __init__(
        self,
        axes: Axes,
        sfreq: float,
        n_classes: int,
        filters: int = 8,
        kernel: float = 0.5,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        require_sizes(dropout, filters=filters)
        if not 0 < kernel <= 60:
            raise InputError(f"model.network.kernel is {kernel}, but must be above 0, up to 60 s.")
        pool = points(1 / _POOLED_RATE, sfreq)
        maps = _DEPTH * filters
        channels, length = signal_shape(axes, sfreq, least=8 * pool)
        self.layers = nn.Sequential(
            *_along_time(1, filters, points(kernel, sfreq)),
            nn.BatchNorm2d(filters),
            _bounded(nn.Conv2d(filters, maps, (channels, 1), groups=filters, bias=False), 1.0),
            *_condense(maps, pool, dropout),
            *_along_time(maps, maps, 16),
            nn.Conv2d(maps, maps, 1, bias=False),
            *_condense(maps, 8, dropout),
            nn.Flatten(),
            _bounded(nn.Linear(maps * (length // pool // 8), n_classes), 0.25),
        )
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, samples: torch.Tensor) -> torch.Tensor:
        return self.layers(samples[:, None])


def _along_time(before: int, after: int, size: int) -> list[nn.Module]:
    """Filters each map on its own, and keeps its length."""
    padding = nn.ZeroPad2d(((size - 1) // 2, size // 2, 0, 0))
    return [padding, nn.Conv2d(before, after, (1, size), groups=before, bias=False)]


def _condense(maps: int, pool: int, dropout: float) -> list[nn.Module]:
    return [nn.BatchNorm2d(maps), nn.ELU(), nn.AvgPool2d((1, pool)), nn.Dropout(dropout)]


def _bounded(layer: nn.Module, norm: float) -> nn.Module:
    return register_parametrization(layer, "weight", _MaxNorm(norm))


class _MaxNorm(nn.Module):
    """Scales down each output's weights where their norm is above the limit."""

    def __init__(self, limit: float) -> None:
        super().__init__()
        self.limit = limit

    def forward(self, weight: torch.Tensor) -> torch.Tensor:
        return weight.renorm(2, 0, self.limit)
