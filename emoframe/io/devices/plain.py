"""A table that no device's module knows: what its columns hold, by their names and values."""

from itertools import pairwise

from emoframe.core.errors import InputError, listing
from emoframe.core.notes import note
from emoframe.io.channel_types import is_derived, role_of
from emoframe.io.devices.brainflow import BOARDS, boards_that_fit
from emoframe.io.devices.export import Column, Export
from emoframe.io.text.layout import Layout

_EVENT_COLUMNS = {"onset", "latency", "duration", "trial_type", "marker_id", "event date"}
_ROWS_TO_JUDGE = 20


def numbered(layout: Layout, file: str) -> Export:
    """Names for a table with no header, unless it holds more than channels."""
    columns = []
    n_channels = 0
    for i in range(layout.width):
        written = layout.header[i] if i < len(layout.header) else None
        if not layout.column(i) or written == "":
            columns.append(Column(""))
        elif written and not written.isdigit():
            columns.append(Column(written, role_of(written) or "other"))
        elif not layout.is_numeric(i) or _is_clock(layout.numbers(i)):
            raise InputError(
                f"{file}: it has no header, and column {i + 1} looks like a counter, a clock or "
                "a label. Add a row of names, or for a BrainFlow file set dataset.board to one "
                f"of: {listing(boards_that_fit(layout) or BOARDS)}."
            )
        else:
            n_channels += 1
            columns.append(Column(f"ch{n_channels}"))
    if len(layout.rows) < n_channels:
        raise InputError(
            f"{file}: it has no header, and more columns than rows. Save it with one column for "
            "each channel, under its name."
        )
    note("channels", "a table with no header is read as EEG in every column: ch1, ch2 and so on")
    return Export("", columns)


def other_content(layout: Layout, names: list[str]) -> str:
    """What a table holds in place of a signal, if no column is named as EEG; or ""."""
    roles = [role_of(name) for name in names]
    if "eeg" in roles:
        return ""
    if sum(map(is_derived, names)) > 1:
        return "band powers or other values computed from EEG"
    if _EVENT_COLUMNS & {name.casefold() for name in names}:
        return "markers"
    for i, role in enumerate(roles):
        codes = [code for code in layout.column(i) if code.strip("0.,")]
        changes = sum(earlier != later for earlier, later in pairwise(codes))
        if role == "marker" and len(codes) == len(layout.rows) and 4 * changes > len(codes):
            return "markers"
    return ""


def holds_signal(layout: Layout, i: int) -> bool:
    """Whether a column's first values could be a channel's, and not a counter's or a pin's."""
    if not layout.is_numeric(i):
        return False
    values = layout.numbers(i)
    if len(values) < _ROWS_TO_JUDGE:
        return True
    counts_up = all(later - earlier == 1 for earlier, later in pairwise(values))
    return not (counts_up or min(values) > 1e9 or set(values) == {0, 1})


def _is_clock(values: list[float]) -> bool:
    if not values:
        return False
    return values[0] > 1e9 or (values == sorted(values) and values[0] < values[-1])
