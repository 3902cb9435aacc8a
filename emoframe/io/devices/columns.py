"""Which column of a table is which: in headsets' exports, known by their content, and in others."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from emoframe.core.channels import is_electrode
from emoframe.core.errors import InputError, listing
from emoframe.core.notes import note
from emoframe.core.recording import VOLTAGES
from emoframe.io.channel_types import microvolts, renamed, role_of, split_unit
from emoframe.io.stream import Hints
from emoframe.io.text.layout import Layout
from emoframe.io.text.numbers import is_number


class Board(NamedTuple):
    """A BrainFlow board. EEG starts in the second column; time and markers are the last two."""

    id: int
    sfreq: float
    width: int
    channels: str


_CYTON, _MUSE = "Fp1 Fp2 C3 C4 P7 P8 O1 O2", "TP9 AF7 AF8 TP10"
BOARDS = {
    "cyton": Board(0, 250, 24, _CYTON),
    "ganglion": Board(1, 200, 15, "ch1 ch2 ch3 ch4"),
    "cyton_daisy": Board(2, 125, 32, _CYTON + " F7 F8 F3 F4 T7 T8 P3 P4"),
    "synthetic": Board(-1, 250, 32, "Fz C3 Cz C4 Pz PO7 Oz PO8 F5 F7 F3 F1 F2 F4 F6 F8"),
    "muse_2": Board(38, 256, 8, _MUSE),
    "muse_s": Board(39, 256, 8, _MUSE),
    "muse_2016": Board(41, 256, 7, _MUSE),
}
_RATE = re.compile(
    r"(?:(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|sampling|sfreq)(?: ?[(\[]hz[)\]])?"
    r"[\s:=,;\"]{1,5}(?:eeg_)?|time:)(\d{1,6}(?:\.\d+)?)(?![\d:])(?:,\d+(?= ?k?hz))? ?(khz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Columns:
    """Each column's name, role and unit, and the rate if the file states it."""

    device: str
    names: list[str]
    roles: list[str]
    units: list[str]
    sfreq: float | None


def find_board(board: str | int) -> Board:
    typed = re.sub(r"[^a-z0-9]|board$", "", str(board).casefold())
    for name, known in BOARDS.items():
        if str(board) == str(known.id) or typed == name.replace("_", ""):
            return known
    raise InputError(
        f"dataset.board is {board!r}, but must be one of these, or its BrainFlow id: "
        f"{listing(BOARDS)}."
    )


def find_columns(layout: Layout, hints: Hints, file: str) -> Columns:
    device, header, sfreq = _recognise(layout, hints, file)
    stated = _RATE.search("".join(layout.preamble))
    if stated and not sfreq:
        sfreq = float(stated[1]) * (1000 if stated[2] else 1)
    split = [split_unit(cell) for cell in header]
    electrodes = Counter(name.casefold() for name, _ in split if is_electrode(name))
    if twice := [name for name, _ in split if electrodes[name.casefold()] > 1]:
        raise InputError(f"{file}: two columns are named {twice[0]}. Rename or remove one.")
    names = renamed([name for name, _ in split], hints.rename)
    units = [
        (own or below).strip("()[]")
        for (_, own), below in zip(split, layout.units + [""] * len(header), strict=False)
    ]
    columns = Columns(device, names, [role_of(name) for name in names], units, sfreq)
    return replace(columns, roles=_settle(columns, layout))


def _recognise(layout: Layout, hints: Hints, file: str) -> tuple[str, list[str], float | None]:
    """The device, a header in plain names, and the rate if the device has only one."""
    top, header = "".join(layout.preamble), layout.header
    lower = [cell.casefold() for cell in header]
    if labels := re.search(r"labels:([^,;\t\n]*COUNTER[^,;\t\n]*)", top, re.IGNORECASE):
        # TestBench's clock is split over two columns, and its header gives the rate.
        return "Emotiv", [re.sub("(?i)^time_stamp", "other", n) for n in labels[1].split()], None
    if "openbci" in top.casefold() and "sample index" not in lower:
        return "OpenBCI", _old_openbci(layout, top), None
    if "exg channel 0" in lower:
        return "OpenBCI", header, None
    if {"raw_tp9", "raw tp9"} & set(lower):
        return "Mind Monitor", [re.sub("(?i)^raw[_ ]", "", cell) for cell in header], None
    if "eeg.counter" in lower:
        return "Emotiv", header, None
    if header and not all(is_number(cell) for cell in header if cell):
        return "", header, None
    if hints.board is not None:
        return "BrainFlow", *_brainflow(layout, hints.board, file)
    return "", _numbered(layout, file), None


def _old_openbci(layout: Layout, top: str) -> list[str]:
    """An index, the EEG, three accelerometer values and perhaps clocks, under no header."""
    stated = re.search(r"channels = (\d{1,2})\b", top)
    numbers = sum(map(layout.is_numeric, range(layout.width)))
    count = int(stated[1]) if stated else max((n for n in (4, 8, 16) if n < numbers), default=0)
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
    rest = range(len(names), layout.width)
    return names + ["Timestamp" if ":" in "".join(layout.column(i)) else "Other" for i in rest]


def _brainflow(layout: Layout, name: str | int, file: str) -> tuple[list[str], float]:
    board = find_board(name)
    width = max(i for i in range(layout.width) if layout.column(i) or not i) + 1
    if width != board.width:
        raise InputError(
            f"{file}: it has {width} columns, but dataset.board={name} writes {board.width}. "
            f"Name the board that recorded it: {listing(BOARDS)}."
        )
    if board.channels.startswith(_CYTON):
        note(
            "channels",
            f"named as BrainFlow does by default ({board.channels}); if the board was wired "
            "otherwise, set dataset.rename",
        )
    names = ["", *board.channels.split()]
    return names + [""] * (width - len(names) - 2) + ["timestamp", "marker"], board.sfreq


def _numbered(layout: Layout, file: str) -> list[str]:
    """Names for a table with no header, unless it holds more than channels."""
    names = []
    for i in range(layout.width):
        cells = layout.column(i)
        if not cells or layout.header[i : i + 1] == [""]:
            names.append("")
        elif not layout.is_numeric(i) or _rises(cells):
            raise InputError(
                f"{file}: it has no header, and column {i + 1} looks like a counter, a clock or "
                "a label. Add a row of names, or for a BrainFlow file set dataset.board to one "
                f"of: {listing(BOARDS)}."
            )
        else:
            names.append(f"ch{sum(map(bool, names)) + 1}")
    if len(layout.rows) < sum(map(bool, names)):
        raise InputError(
            f"{file}: it has no header, and more columns than rows. Save it with one column for "
            "each channel, under its name."
        )
    note("channels", "a table with no header is read as EEG in every column: ch1, ch2 and so on")
    return names


def _rises(cells: list[str]) -> bool:
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return values[0] > 1e9 or (values == sorted(values) and values[0] < values[-1])


def _settle(columns: Columns, layout: Layout) -> list[str]:
    """A name that says nothing is EEG, unless it stands beside the names of electrodes."""
    strict = columns.device or any(map(is_electrode, columns.names))
    roles = []
    for i, (name, role, unit) in enumerate(
        zip(columns.names, columns.roles, columns.units, strict=True)
    ):
        voltage = microvolts(unit) is not None
        if not role:
            role = "eeg" if name and layout.is_numeric(i) and (voltage or not strict) else "other"
        if role in VOLTAGES and not is_electrode(name):
            derived = columns.device == "Emotiv" and name.upper().startswith("EEG.")
            role = "other" if derived or (layout.column(i) and not layout.is_numeric(i)) else role
        timed = any(is_number(cell) or ":" in cell for cell in layout.column(i)[:9])
        if role == "time" and ("time" in roles or not timed):
            role = "other"
        roles.append(role)
    return roles
