"""Consecutive rows of a signal table, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class RowMarker(NamedTuple):
    """A marker on a row. One that follows a chunk's last row belongs to the next chunk's first."""

    row: int
    label: str
    duration: float = 0.0


@dataclass(frozen=True, eq=False)
class Chunk:
    """Channels x rows; and for each row its timestamp and the device's count, or NaN.

    `restarts` marks the rows at which a device started to stream afresh.
    """

    data: np.ndarray
    stamps: np.ndarray
    counts: np.ndarray
    restarts: np.ndarray
    markers: list[RowMarker]

    @property
    def rows(self) -> int:
        return self.data.shape[1]

    def without(self, dropped: np.ndarray) -> "Chunk":
        """The rows that are not `dropped`. A dropped row's markers pass to the next row."""
        if not dropped.any():
            return self
        keep = ~dropped
        new_rows = np.concatenate([[0], np.cumsum(keep)])
        markers = [marker._replace(row=int(new_rows[marker.row])) for marker in self.markers]
        return self._take(keep, markers)

    def split(self, row: int) -> tuple["Chunk", "Chunk"]:
        """The rows before `row`, and the rest."""
        early = [marker for marker in self.markers if marker.row < row]
        late = [
            marker._replace(row=marker.row - row) for marker in self.markers if marker.row >= row
        ]
        return self._take(slice(row), early), self._take(slice(row, None), late)

    def _take(self, rows: np.ndarray | slice, markers: list[RowMarker]) -> "Chunk":
        return Chunk(
            self.data[:, rows], self.stamps[rows], self.counts[rows], self.restarts[rows], markers
        )


def join(chunks: Sequence[Chunk]) -> Chunk:
    if len(chunks) == 1:
        return chunks[0]
    markers = []
    offset = 0
    for chunk in chunks:
        markers += [marker._replace(row=marker.row + offset) for marker in chunk.markers]
        offset += chunk.rows
    return Chunk(
        np.concatenate([chunk.data for chunk in chunks], axis=1),
        np.concatenate([chunk.stamps for chunk in chunks]),
        np.concatenate([chunk.counts for chunk in chunks]),
        np.concatenate([chunk.restarts for chunk in chunks]),
        markers,
    )
