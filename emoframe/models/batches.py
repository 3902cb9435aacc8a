"""Batches read from disk many at a time, which costs far less than a DataLoader's collation."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, prod
from typing import NamedTuple

import numpy as np
import torch

from emoframe.core.rows import Rows

_VALUES_READ_AT_ONCE = 2**21


class Batch(NamedTuple):
    X: torch.Tensor
    """The labelled samples, followed by the unlabelled ones when the network adapts."""
    y: torch.Tensor
    subjects: torch.Tensor


@dataclass(eq=False)
class Batches:
    X: Rows
    y: np.ndarray
    subjects: np.ndarray
    shape: tuple[int, ...]
    size: int
    shuffle: bool
    unlabelled: Rows | None = None
    """Up to `size` of these are drawn for each batch."""

    @property
    def samples_per_epoch(self) -> int:
        # Batch normalisation cannot learn from one sample, so a lone last one waits its turn.
        count = len(self.y)
        last_batch_is_single = self.size > 1 and count > self.size and count % self.size == 1
        return count - 1 if self.shuffle and last_batch_is_single else count

    def __len__(self) -> int:
        return ceil(self.samples_per_epoch / self.size)

    def __iter__(self) -> Iterator[Batch]:
        order = torch.randperm(len(self.y)) if self.shuffle else torch.arange(len(self.y))
        batches_at_once = max(1, _VALUES_READ_AT_ONCE // (self.size * prod(self.shape)))
        for block in order[: self.samples_per_epoch].split(self.size * batches_at_once):
            rows = block.numpy()
            X = self._read(self.X, rows)
            y = torch.from_numpy(self.y[rows]).long()
            subjects = torch.from_numpy(self.subjects[rows]).long()
            for start in range(0, len(rows), self.size):
                part = slice(start, start + self.size)
                yield Batch(self._with_unlabelled(X[part]), y[part], subjects[part])

    def _with_unlabelled(self, labelled: torch.Tensor) -> torch.Tensor:
        if self.unlabelled is None:
            return labelled
        drawn = torch.randperm(len(self.unlabelled))[: self.size].numpy()
        return torch.cat([labelled, self._read(self.unlabelled, drawn)])

    def _read(self, X: Rows, rows: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(X[rows]).reshape(-1, *self.shape)
