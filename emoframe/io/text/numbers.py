"""Numbers as people write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from math import nan

MISSING = frozenset(
    ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", ".", "?"]
) | {"inf", "-inf", "+inf", "infinity", "-infinity"}

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,3}):(\d\d(?:[.,]\d+)?)", re.ASCII)
_LOOKALIKES = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " "})


def is_number(cell: str) -> bool:
    cell = cell.translate(_LOOKALIKES)
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark used by most of the numbers that, unlike `1,234`, can be read in one way only."""
    votes = {".": 0.0, ",": 0.0}
    for cell in filter(is_number, cells):
        if (mark := cell[max(cell.rfind("."), cell.rfind(","))]) in votes:
            doubtful = _EITHER.fullmatch(cell) or cell.count(mark) > 1
            votes[mark] += 1 if not doubtful else 1e-6 if mark == "." or delimiter == ";" else 0
    return "," if votes[","] > votes["."] else "."


def to_number(cell: str, decimal: str = ".") -> float:
    """A cell's value, or NaN if it says that it has none. A ValueError gives the cause."""
    text = cell.translate(_LOOKALIKES)
    if text.casefold() in MISSING:
        return nan
    if (either := _EITHER.fullmatch(text)) and either[1] != decimal:
        raise ValueError(
            f"{cell!r}, which may be {text.replace(',', '.')} or {text.replace(either[1], '')}"
        )
    if not _NUMBER.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            raise ValueError(f"{cell[:40]!r}, which is not a number")
        text = text.replace(grouped[1], "")
    return float(text.replace(",", "."))


def to_seconds(cell: str, decimal: str = ".") -> float:
    """A number of seconds, `m:ss` or `h:mm:ss`."""
    if clock := _CLOCK.fullmatch(cell):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    return to_number(cell, decimal)
