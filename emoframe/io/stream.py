"""What every reader gives: a file's signal in consecutive blocks, so that memory stays flat."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emoframe.core.errors import InputError, plural
from emoframe.core.notes import skip
from emoframe.core.system.limits import refuse_oversized
from emoframe.io.hints import Hints as Hints


class Marker(NamedTuple):
    """An annotation, or the start of a trigger code. Times are seconds in the file."""

    onset: float
    label: str
    duration: float = 0.0


@dataclass(frozen=True, eq=False)
class Piece:
    """Channels x time, float32, in µV, from `start` seconds into the file."""

    data: np.ndarray
    start: float


@dataclass(frozen=True, eq=False)
class Block(Piece):
    """As much as was read at once, and its markers. It `follows` the last one, or a gap."""

    follows: bool
    markers: list[Marker]


@dataclass(frozen=True, eq=False)
class Stretch(Piece):
    """A continuous piece or part of one. It answers for the points `own`; the rest is context."""

    own: range
    markers: list[Marker]


@dataclass(frozen=True, eq=False)
class Stream:
    """An open file, to be gone through once.

    `size` is about how many bytes its signal takes. `bad` holds the annotations that mark
    artefacts. In a file that is `epoched`, each piece is an epoch, and its one marker the event.
    """

    path: Path
    name: str
    sfreq: float
    channels: tuple[str, ...]
    types: tuple[str, ...]
    size: int
    blocks: Iterator[Block] = field(repr=False)
    bad: tuple[Marker, ...] = ()
    epoched: bool = False

    def __post_init__(self) -> None:
        if not 1e-3 < self.sfreq < 1e7:
            raise InputError(
                f"{self.name}: its rate is {self.sfreq:g} Hz, which no EEG has. Export it again."
            )

    def stretches(self, length: int | None = None, margin: int = 0) -> Iterator[Stretch]:
        """Each continuous piece whole, or `length` points at a time with `margin` either side."""
        if length is None:
            refuse_oversized(self.path, self.size)
        held = None
        for block in self._reporting_gaps():
            if held and not block.follows:
                yield held.take()
            if not (held and block.follows):
                held = _Held(self.sfreq, block.start)
            held.add(block)
            while length and held.points - held.done >= 2 * length + margin:
                yield held.take(length, margin)
        if held is None:
            raise InputError(f"{self.name}: it holds no samples. Copy or export it again.")
        yield held.take()

    def _reporting_gaps(self) -> Iterator[Block]:
        gaps, end = [], None
        for block in self.blocks:
            if end is not None and not block.follows:
                gaps.append((max(block.start - end, 0), end))
            end = block.start + block.data.shape[1] / self.sfreq
            yield block
        if gaps:
            lost, at = max(gaps, key=lambda gap: gap[0])
            which = "the longest of " if len(gaps) > 1 else "of "
            size = f"{which}{lost:.4g} s" if lost * self.sfreq > 0.5 else "of unknown length"
            skip(
                self.name,
                f"{plural(len(gaps), 'gap')} in time ({size}, at {at:.1f} s): the rest is kept "
                f"as {len(gaps) + 1} pieces, and no window spans a gap",
            )


@dataclass
class _Held:
    """The part of a continuous piece that is in memory. Points count from the piece's first."""

    sfreq: float
    start: float
    first: int = 0
    done: int = 0
    points: int = 0
    parts: list[np.ndarray] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)

    def add(self, block: Block) -> None:
        self.parts.append(block.data)
        self.markers += block.markers
        self.points += block.data.shape[1]

    def take(self, length: int | None = None, margin: int = 0) -> Stretch:
        data = self.parts[0] if len(self.parts) == 1 else np.concatenate(self.parts, axis=1)
        stop = self.done + length if length else self.points
        until = self.start + (stop - 0.5) / self.sfreq if length else np.inf
        stretch = Stretch(
            data[:, : stop + margin - self.first],
            self.start + self.first / self.sfreq,
            range(self.done - self.first, stop - self.first),
            sorted(marker for marker in self.markers if marker.onset < until),
        )
        first = max(stop - margin, 0)
        self.parts = [data[:, first - self.first :]] if length else []
        self.markers = [marker for marker in self.markers if marker.onset >= until]
        self.first, self.done = first, stop
        return stretch


def code_onsets(codes: np.ndarray, before: object) -> Iterable[tuple[int, str]]:
    """Where a trigger channel changes to a code other than 0, and that code."""
    codes = np.nan_to_num(codes, nan=0, posinf=0, neginf=0)
    changed = codes != np.concatenate([[before], codes[:-1]])
    return [(int(i), f"{codes[i]:.15g}") for i in np.flatnonzero(changed & (codes != 0))]
