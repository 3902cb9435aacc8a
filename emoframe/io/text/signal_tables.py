"""Signals in text tables and workbooks: one row a sample, one column a channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import TextIO

import numpy as np

from emoframe.core.errors import InputError, plural
from emoframe.core.notes import note, skip
from emoframe.io.channel_types import SECONDS, choose, microvolts
from emoframe.io.devices.columns import Columns, find_columns
from emoframe.io.stream import Block, Hints, Marker, Stream
from emoframe.io.text.chunks import Chunk, Chunks
from emoframe.io.text.encodings import open_texts
from emoframe.io.text.layout import Layout, find_layout
from emoframe.io.text.timestamps import Clock, rough_period, snap

_HEAD_LINES, _HEAD_CHARACTERS = 150, 2**20
_SLOWEST = 30.0  # Hz: slower rows are summaries, or their stamps are not in seconds
_FAINTEST = 2e-4  # no EEG steps by less in µV, and hardly any by more in volts


def open_table(path: Path, name: str, hints: Hints) -> Stream:
    text, lines, layout = _signal_sheet(path, name)
    try:
        columns = find_columns(layout, hints, name)
        picks, channels, types = choose(name, columns.names, columns.roles)
        chunks = Chunks(name, layout, columns, picks).read(
            "".join(lines[len(layout.preamble) :]), text
        )
        if (first := next(chunks, None)) is None:
            raise InputError(f"{name}: its EEG columns are empty. Export the raw EEG.")
        timing = _timing(first.stamps, columns, hints, name)
    except InputError:
        text.close()
        raise
    gains = _gains(first.data, [columns.units[i] for i in picks], name)
    blocks = _blocks(chain([first], chunks), timing, gains)
    return Stream(path, name, timing.sfreq, channels, types, path.stat().st_size, blocks)


def _signal_sheet(path: Path, name: str) -> tuple[TextIO, list[str], Layout]:
    """The sheet with the most rows of numbers at its head, and those lines."""
    found, errors = [], []
    for text in open_texts(path, name):
        lines: list[str] = []
        room = _HEAD_CHARACTERS
        while len(lines) < _HEAD_LINES and room > 0 and (line := text.readline(_HEAD_CHARACTERS)):
            lines.append(line)
            room -= len(line)
        try:
            found.append((text, lines, find_layout(lines, name)))
        except InputError as error:
            text.close()
            errors.append(error)
    if not found:
        raise errors[0]
    if len(found) > 1:
        others = plural(len(found) - 1, "other sheet")
        skip(name, f"{others} of numbers: one is read, so save each recording as its own file")
    return max(found, key=lambda sheet: min(len(sheet[2].rows), _HEAD_LINES // 2))


def _gains(data: np.ndarray, units: list[str], name: str) -> np.ndarray:
    """What turns each channel into µV."""
    steps = np.abs(np.diff(data[:, :4096].astype(np.float64)))
    values = np.abs(data[:, :4096][np.isfinite(data[:, :4096])])
    steps = steps[steps > 0]
    volts = steps.size and np.quantile(steps, 0.9) < _FAINTEST and np.median(values) < 1
    if volts and not all(map(microvolts, units)):
        note(name, "its values are too small to be µV, and are read as volts")
    return np.array([[microvolts(unit) or (1e6 if volts else 1)] for unit in units], np.float32)


@dataclass(frozen=True)
class _Timing:
    """The rate; and where stamps can show gaps, their clock and the seconds in their unit."""

    sfreq: float
    clock: Clock | None = None
    unit: float = 1.0


def _timing(stamps: np.ndarray | None, columns: Columns, hints: Hints, name: str) -> _Timing:
    known = float(columns.sfreq or hints.sfreq or 0)
    if hints.sfreq and known != hints.sfreq:
        note(name, f"its header's rate of {known:g} Hz is used, and not dataset.sfreq")
    stamps = _filled(stamps) if stamps is not None else np.zeros(0)
    coarse = np.count_nonzero(np.diff(stamps)) < min(8, len(stamps) / 4)  # such as whole minutes
    period = 0 if coarse else rough_period(stamps)
    unit = _unit(stamps, period, columns, known) if period else None
    if unit is None:
        if known:
            return _Timing(known)
        cause = "its time column does not tell the rate" if len(stamps) else "it states no rate"
        raise InputError(f"{name}: {cause}. Give it in Hz, as in dataset.sfreq=256.")
    clock = Clock.of(stamps * unit)
    rate = 1 / clock.period
    if rate < _SLOWEST and (not known or columns.device == "Mind Monitor"):
        raise InputError(
            f"{name}: it has {rate:.3g} rows a second, too few for raw EEG. "
            + (
                "In Mind Monitor, set the recording interval to Constant."
                if columns.device == "Mind Monitor"
                else "If its times are wrong, give the rate in Hz, as in dataset.sfreq=256."
            )
        )
    if known and abs(rate / known - 1) > 0.05:
        note(name, f"it is read at {known:g} Hz, though its timestamps suggest {rate:.4g} Hz")
    elif not known and not snap(rate):
        note(name, f"its timestamps give an unusual {rate:.2f} Hz; dataset.sfreq overrides them")
    return _Timing(known or snap(rate) or round(rate, 2), clock, unit)


def _unit(stamps: np.ndarray, period: float, columns: Columns, known: float) -> float | None:
    """The seconds in one unit of the stamps, if that can be told."""
    i = columns.roles.index("time")
    suffix = columns.names[i].replace(" ", "_").rpartition("_")[2]
    if stated := SECONDS.get((columns.units[i] or suffix).casefold().replace("μ", "u")):
        return stated
    if columns.device == "Mind Monitor":
        return 1.0
    units = (1.0, 1e-3, 1e-6, 1e-9)
    for unit in units:
        if 5e8 < np.median(stamps) * unit < 5e9:  # since 1970
            return unit
    if abs(period - 1) < 0.01:  # a count of samples, or of milliseconds at 1,000 Hz
        return 1 / known if known else None
    if 1 / period >= _SLOWEST:
        return 1.0
    fits = (unit for unit in units[1:] if snap(1 / (period * unit)))
    return next(fits, 1 / (period * known) if known else 1.0)


def _filled(stamps: np.ndarray) -> np.ndarray:
    """Stamps with none missing, as some programs stamp only the first row of a packet."""
    good = np.flatnonzero(np.abs(stamps) < 1e20)
    if len(good) in (0, len(stamps)):
        return stamps if len(good) else np.zeros(len(stamps))
    return stamps[good[np.maximum(np.searchsorted(good, np.arange(len(stamps)), "right") - 1, 0)]]


def _blocks(chunks: Iterator[Chunk], timing: _Timing, gains: np.ndarray) -> Iterator[Block]:
    start, points, before = 0.0, 0, np.zeros(0)
    end = Chunk(np.zeros((0, 0)), None, [])
    for chunk, following in pairwise(chain(chunks, [end])):
        gaps, count = {}, chunk.data.shape[1]
        if (clock := timing.clock) and chunk.stamps is not None:
            after = before[:0] if following.stamps is None else following.stamps
            stamps = _filled(np.concatenate([before, chunk.stamps, after[: clock.reach]]))
            found = clock.gaps(stamps * timing.unit).items()
            gaps = {i - len(before): lost for i, lost in found if 0 <= i - len(before) < count}
            before = stamps[: len(before) + count][-clock.reach :]
        with np.errstate(over="ignore"):
            data = chunk.data * gains
        markers = sorted(chunk.markers)
        rows = np.minimum([row for row, _ in markers], count - 1)
        for first, stop in pairwise(sorted({0, *gaps, count})):
            if first in gaps:
                start, points = start + points / timing.sfreq + gaps[first], 0
            own = markers[slice(*np.searchsorted(rows, [first, stop]))]
            yield Block(
                data[:, first:stop],
                start + points / timing.sfreq,
                points > 0,
                [Marker(start + (points + row - first) / timing.sfreq, text) for row, text in own],
            )
            points += stop - first
