"""A recording, played at the pace at which it was recorded."""

from collections.abc import Iterator
from dataclasses import replace
from time import monotonic, sleep

from emoframe.io.stream import Block, Stream

_TICK = 0.02  # seconds


def replayed(stream: Stream, duration: float | None = None) -> Stream:
    """Each block holds the points that are due by then. A gap in the file takes no time."""
    return replace(stream, blocks=_in_real_time(stream, duration))


def _in_real_time(stream: Stream, duration: float | None) -> Iterator[Block]:
    most = float("inf") if duration is None else round(duration * stream.sfreq)
    started, played = monotonic(), 0
    for block in stream.blocks:
        done = 0
        while done < block.data.shape[1]:
            if played >= most:
                return
            sleep(_TICK)
            due = int(min((monotonic() - started) * stream.sfreq, most)) - played
            data = block.data[:, done : done + due]
            if data.size:
                yield Block(data, block.start + done / stream.sfreq, block.follows or done > 0, [])
                done, played = done + data.shape[1], played + data.shape[1]
