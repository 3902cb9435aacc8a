"""Maximum mean discrepancy on a network's last hidden layer."""

from collections.abc import Callable
from dataclasses import dataclass

import torch

from emoframe import TrainingStep
from emoframe_adaptation.weighted import Weighted

_WIDTHS = (0.25, 0.5, 1.0, 2.0, 4.0)  # of the kernels, in mean squared distances


@dataclass(frozen=True)
class Mmd(Weighted):
    """Make the hidden layer's distribution alike for training and test samples (Long et al. 2015).

    The loss is E k(s, s') + E k(t, t') - 2 E k(s, t), over all pairs in a batch. k is the sum of
    five Gaussian kernels exp(-|a - b|² / w), whose widths w are a factor of 2 apart, around the
    mean squared distance between the batch's samples.

    Parameters
    ----------
    weight : float, default 1
        Of that loss, beside cross-entropy.

    Examples
    --------
    >>> import torch
    >>> from emoframe_adaptation.mmd import discrepancy
    >>> batch = torch.eye(3)
    >>> bool(discrepancy(batch, batch) < 1e-6 < discrepancy(batch, batch + 1))
    True
    """

    def loss(self, width: int) -> Callable[[TrainingStep], torch.Tensor]:
        """Cross-entropy, and the discrepancy."""

        def total(step: TrainingStep) -> torch.Tensor:
            distance = discrepancy(step.hidden, step.unlabelled_hidden)
            return step.cross_entropy + self.weight * step.ramp * distance

        return total


def discrepancy(source: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
    """The squared MMD between two batches of samples x values."""
    both = torch.cat([source, target])
    both = both - both.mean(dim=0)  # so that the expansion below loses no digits
    norms = both.square().sum(dim=1)
    squared = (norms[:, None] + norms[None, :] - 2 * both @ both.T).clamp(min=0)
    pairs = len(both) * (len(both) - 1)
    typical = (squared.detach().sum() / pairs).clamp(min=1e-12)
    widths = typical * squared.new_tensor(_WIDTHS)
    kernel = torch.exp(-squared / widths[:, None, None]).sum(dim=0)
    n = len(source)
    return kernel[:n, :n].mean() + kernel[n:, n:].mean() - 2 * kernel[:n, n:].mean()
