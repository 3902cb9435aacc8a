"""Tables of text, such as manifests and ratings, as people and spreadsheets save them."""

import csv
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from statistics import median_high

import pandas as pd

from emoframe.core.errors import InputError
from emoframe.core.system.limits import refuse_oversized
from emoframe.io.text.encodings import DELIMITERS, WESTERN, csv_rows, open_texts, split_line, trim
from emoframe.io.text.numbers import decimal_mark, is_number

_TOP = 200  # the lines in which the header and the delimiter are sought
_BYTES_PER_BYTE = 30  # what a byte of short cells takes as Python strings


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: dict[int, list[str]]
    """By their number in the file, each as long as the header."""
    decimal: str


def read_table(path: str | Path, *, encoding: str | None = None) -> pd.DataFrame:
    """A CSV, TSV, TXT or Excel table as trimmed text, with "" for an empty cell.

    The encoding, the delimiter and the header's row are found from the content. Empty rows are
    left out, and the index is each row's number in the file. A workbook gives its first table.
    """
    table = find_table(Path(path), encoding=encoding)
    columns, uses = {}, Counter[str]()
    for i, name in enumerate(table.header):
        cells = [row[i] for row in table.rows.values()]
        if name or any(cells):
            name = name or f"column {i + 1}"
            columns[f"{name}.{uses[name]}" if uses[name] else name] = cells
            uses[name] += 1
    return pd.DataFrame(columns, index=pd.Index(list(table.rows), int, name="row"), dtype=str)


def find_table(path: Path, wanted: Collection[str] = (), encoding: str | None = None) -> Table:
    """The table whose header has the `wanted` lower-case names, or else the first."""
    if path.is_file():
        refuse_oversized(path, path.stat().st_size * _BYTES_PER_BYTE)
    sheets = []
    for text in open_texts(path, path, encoding or WESTERN):
        with text:
            sheets.append([line.replace("\0", "") for line in text])
    for lines in sheets if wanted else ():
        for delimiter in DELIMITERS:
            for number, line in enumerate(lines[:_TOP]):
                if {cell.casefold() for cell in split_line(line, delimiter)} >= set(wanted):
                    return _parse(path, lines, delimiter, number)
    found = [(lines, *_shape(lines[:_TOP])) for lines in sheets if any(map(trim, lines[:_TOP]))]
    if not found:
        raise InputError(f"{path}: it holds no table. Save it again, with a header and rows.")
    lines, delimiter, number, _ = max(found, key=lambda sheet: sheet[3] > 1)
    return _parse(path, lines, delimiter, number)


def _shape(lines: list[str]) -> tuple[str, int, int]:
    """The delimiter, the header's line, and how many lines agree on their number of cells."""

    def agreement(delimiter: str) -> int:
        rows = [split_line(line, delimiter) for line in lines]
        widths = Counter(len(row) for row in rows if sum(map(bool, row)) > 1)
        agreed = max(widths.values(), default=0)
        # Spaces separate columns only if nearly all lines agree, and nothing else does.
        return agreed if delimiter != " " else int(agreed > 0.8 * sum(map(any, rows)))

    delimiter = max(DELIMITERS, key=agreement)
    rows = {i: split_line(line, delimiter) for i, line in enumerate(lines)}
    rows = {i: row for i, row in rows.items() if any(row) and not _is_hint(lines[i])} or rows
    usual = median_high([n for n in map(_extent, rows.values()) if n > 1] or [1])
    full = [i for i, row in rows.items() if 2 * sum(map(bool, row)) >= usual]
    full = [i for i in full if _extent(rows[i]) > 1 or usual == 1] or list(rows)
    words = []
    for i in full:
        if any(map(is_number, rows[i])):
            break
        words.append(i)
    header = next((i for i in words if _extent(rows[i]) >= usual), (words or full[:1])[-1])
    return delimiter, header, agreement(delimiter)


def _is_hint(line: str) -> bool:
    return line.lower().startswith(("sep=", "# "))


def _extent(row: list[str]) -> int:
    return max((i for i, cell in enumerate(row, 1) if cell), default=0)


def _parse(path: Path, lines: list[str], delimiter: str, top: int) -> Table:
    header = split_line(lines[top], delimiter)
    if delimiter == "\t":  # no cell holds a tab, so those beyond the header only lack a name
        header += [""] * (min(max(line.count("\t") for line in lines), _TOP) + 1 - len(header))
    width, rows = len(header), {}
    refuse_oversized(path, 8 * width * len(lines))
    reader = csv_rows([*lines[top + 1 :], "\n", "\0"], delimiter)
    number, closed = top + 2, False
    try:
        for cells in reader:
            row = [trim(cell) for cell in cells]
            if _extent(row) > width:
                raise InputError(
                    f"{path}, row {number}: it has {_extent(row)} cells, but the header has "
                    f"{width}. Put quotes around a cell that holds {delimiter!r}, or name the "
                    "column."
                )
            if closed := cells == ["\0"]:  # the end was not swallowed by an open quote
                break
            if any(row):
                rows[number] = (row + [""] * width)[:width]
            number = top + 2 + reader.line_num
    except csv.Error:
        closed = False
    if not closed:
        raise InputError(
            f"{path}, row {max(rows, default=number)}: a quote opens here and never closes. "
            "Close it, or remove it."
        )
    cells = [cell for row in rows.values() for cell in row]
    return Table(header, rows, decimal_mark(cells, delimiter))
