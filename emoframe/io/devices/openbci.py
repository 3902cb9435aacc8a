"""The OpenBCI GUI's text files, and the rows that a Cyton writes as it starts to stream."""

import re
from dataclasses import replace

import numpy as np

from emoframe.io.devices.export import Column, Export, columns_named
from emoframe.io.text.chunks import Chunk
from emoframe.io.text.layout import Layout

CYTON_CYCLE = 256
_CHANNELS_ON_A_BOARD = 8  # a Daisy is a second board
_MOST_STALE_ROWS = 256
_PAUSE = 0.25  # s: the row of zeros follows the stale rows within about half of this


def recognise(layout: Layout) -> Export | None:
    preamble = "".join(layout.preamble).casefold()
    names = [name.casefold() for name in layout.header]
    if "openbci" in preamble and "sample index" not in names:
        columns = _unnamed_columns(layout, preamble)
    elif "exg channel 0" in names:
        columns = columns_named(layout.header, {"sample index": "counter"})
    else:
        return None
    n_channels = sum(column.name.casefold().startswith("exg channel") for column in columns)
    is_cyton = n_channels >= _CHANNELS_ON_A_BOARD
    cycle = CYTON_CYCLE if is_cyton else None
    return Export("OpenBCI", columns, counter_cycle=cycle, drop_restarts=drop_restarts)


def _unnamed_columns(layout: Layout, preamble: str) -> list[Column]:
    """Old files have an index, the EEG, three accelerometer values and perhaps clocks."""
    stated = re.search(r"channels = (\d{1,2})\b", preamble)
    if stated:
        n_channels = int(stated[1])
    else:
        n_numeric = sum(map(layout.is_numeric, range(layout.width)))
        n_channels = max((n for n in (4, 8, 16) if n < n_numeric), default=0)
    columns = [Column("Sample Index", "counter")]
    columns += [Column(f"EXG Channel {i}") for i in range(n_channels)]
    for i in range(len(columns), layout.width):
        is_time_of_day = ":" in "".join(layout.column(i))
        columns.append(Column("Timestamp" if is_time_of_day else "Other"))
    return columns


def drop_restarts(chunk: Chunk, is_at_start: bool) -> Chunk:
    """Without each restart's row of zeros, and the stale rows before it.

    The stale rows were left in the serial port's buffer when the board last stopped, and arrive
    all at once when it starts again.
    """
    is_zero = np.zeros(chunk.rows, bool)
    for first in range(0, len(chunk.data), _CHANNELS_ON_A_BOARD):
        board = chunk.data[first : first + _CHANNELS_ON_A_BOARD]
        board_is_zero = np.count_nonzero(board, axis=0) == 0
        is_zero[:-1] |= board_is_zero[:-1] & ~board_is_zero[1:]
    is_restart = is_zero & ~(chunk.counts > 1)
    if is_at_start:
        is_restart[:1] = is_zero[:1]

    dropped = np.zeros(chunk.rows, bool)
    restarts = chunk.restarts.copy()
    for row in np.flatnonzero(is_restart).tolist():
        dropped[_first_stale_row(chunk.stamps, row, is_at_start) : row + 1] = True
        restarts[row + 1] = True
    return replace(chunk, restarts=restarts).without(dropped)


def _first_stale_row(stamps: np.ndarray, zero_row: int, is_at_start: bool) -> int:
    earliest = max(zero_row - _MOST_STALE_ROWS, 0)
    if is_at_start and (earliest == 0 or stamps[zero_row] - stamps[0] < 4 * _PAUSE):
        return 0
    # Within a file, they are the rows between the pause in the stream and the zeros.
    pauses = np.flatnonzero(np.diff(stamps[earliest : zero_row + 1]) > _PAUSE)
    if len(pauses):
        first = earliest + int(pauses[-1]) + 1
        if stamps[zero_row] - stamps[first] < 2 * _PAUSE:
            return first
    return zero_row
