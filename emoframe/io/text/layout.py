"""Where the samples of a text table begin and how they are written, from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain

from emoframe.core.channels import is_electrode
from emoframe.core.errors import InputError
from emoframe.io.channel_types import is_unit
from emoframe.io.text.encodings import DELIMITERS, split_line, trim
from emoframe.io.text.numbers import MISSING, decimal_mark, is_number

_MOST_COLUMNS = 1500


@dataclass(frozen=True)
class Layout:
    """`top` is the text of the lines above the samples, and `rows` are some of the samples."""

    delimiter: str
    decimal: str
    top: list[str]
    header: list[str]
    units: list[str]
    rows: list[list[str]]

    @property
    def width(self) -> int:
        return max(len(self.header), Counter(map(len, self.rows)).most_common(1)[0][0])

    def column(self, i: int) -> list[str]:
        return [row[i] for row in self.rows if i < len(row) and row[i].casefold() not in MISSING]

    def is_numeric(self, i: int) -> bool:
        cells = self.column(i)
        return 2 * sum(map(is_number, cells)) > len(cells)


def find_layout(lines: list[str], name: str) -> Layout:
    last = [line for line in lines if trim(line)][-12:]
    # Old OpenBCI files have decimal commas, and a comma and a space between cells.
    delimiter = max((*DELIMITERS, ", "), key=lambda mark: _count_numbers(last, mark))
    rows = [_cells(line, delimiter) for line in lines]
    sample = [row for row in rows if any(map(is_number, row))]
    sample = sample[len(sample) // 2 :][-24:]
    votes = Counter(i for row in sample for i, cell in enumerate(row) if is_number(cell))
    numeric = [i for i, count in votes.items() if 2 * count > len(sample)]
    if len(numeric) > _MOST_COLUMNS:
        raise InputError(
            f"{name}: it has {len(numeric):,} columns, so its rows seem to be channels. Save it "
            "with one column for each channel, under its name."
        )

    def count(row: list[str], kind: str) -> int:
        return sum(_kind(row[i] if i < len(row) else "") == kind for i in numeric)

    full = (i for i, row in enumerate(rows) if 2 * count(row, "number") > len(numeric))
    full = (i for i in full if any(map(is_number, rows[i])) and not count(rows[i], "word"))
    first = next((i for i in full if not _counts_up(rows[i])), None)
    if first is None:
        raise InputError(
            f"{name}: it holds no rows of numbers. A table needs a header of channel names, and "
            "then one row for each sample."
        )
    named = [i for i in range(first) if 2 * (len(numeric) - count(rows[i], "none")) > len(numeric)]
    named = [i for i in named if len(rows[i]) >= max(numeric) and not _are_units(rows[i])]
    named = [i for i in named if count(rows[i], "word") or _counts_up(rows[i])]
    # Names too few for the rows are still the header, so that the surplus is refused.
    named = named or [i for i in range(first) if sum(map(is_electrode, rows[i])) > len(rows[i]) / 2]
    at = max(reversed(named), key=lambda i: count(rows[i], "word"), default=None)
    header = [] if at is None else [rows[at][0].lstrip("#% "), *rows[at][1:]]
    if delimiter == " " and header[:1] == [""]:
        header = header[1:]
    if len(header) == len(rows[first]) - 1 and _counts_up(
        [row[0] for row in rows[first:][:9] if row]
    ):
        header = ["", *header]  # R leaves its row numbers without a cell in the header
    start = first if at is None else at + 1
    units = rows[start] if header and _may_be_units(rows[start]) else []
    body = [row for row in rows[first:] if any(row)]
    decimal = decimal_mark(chain.from_iterable(row[:40] for row in body), delimiter)
    return Layout(delimiter, decimal, lines[: start + bool(units)], header, units, body)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == ", ":
        return split_line(line.replace(", ", "\t"), "\t")
    return split_line(line, delimiter)


def _count_numbers(lines: list[str], delimiter: str) -> int:
    if delimiter == "," and any(re.search(r"\d,\d+, -?\d+,\d", line) for line in lines):
        return 0
    return sum(is_number(cell) for line in lines for cell in _cells(line, delimiter))


def _kind(cell: str) -> str:
    return (
        "none"
        if not cell
        else "number"
        if is_number(cell) or cell.casefold() in MISSING
        else "word"
    )


def _counts_up(row: list[str]) -> bool:
    """Whether the cells run 0, 1, 2, as does the header of columns that pandas had no names for."""
    cells = [cell for cell in row if cell]
    return len(cells) > 2 and any(
        cells == [str(i + base) for i in range(len(cells))] for base in (0, 1)
    )


def _are_units(row: list[str]) -> bool:
    cells = [cell.strip("()[]") for cell in row if cell]
    return 2 * sum(map(is_unit, cells)) > len(cells)


def _may_be_units(row: list[str]) -> bool:
    """Right under the header, any row without a value will do, such as `(a.u.),-`."""
    values = (cell[:1].isdigit() or is_number(cell) or cell.lower() == "nan" for cell in row)
    return any(row) and not any(values)
