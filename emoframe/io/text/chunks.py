"""The rows of a signal table, a chunk at a time, through pandas' C parser."""

import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TextIO

import numpy as np
import pandas as pd

from emoframe.core.errors import InputError, listing, plural
from emoframe.core.notes import note, skip
from emoframe.io.devices.columns import Columns
from emoframe.io.opening import reading
from emoframe.io.text.dialect import split_line, trim
from emoframe.io.text.layout import Layout
from emoframe.io.text.numbers import MISSING, is_number, to_number, to_seconds

CHUNK_CHARACTERS = 2**22


@dataclass(frozen=True, eq=False)
class Chunk:
    """Channels x rows, each row's timestamp if there are any, and the rows that start a marker."""

    data: np.ndarray
    stamps: np.ndarray | None
    markers: list[tuple[int, str]]


@dataclass
class Chunks:
    file: str
    layout: Layout
    columns: Columns
    picks: list[int]
    _line: int = 0
    _codes: dict[int, str] = field(default_factory=dict)
    _remarks: list[int] = field(default_factory=list)

    def read(self, head: str, text: TextIO) -> Iterator[Chunk]:
        """`head` is what has been read of the samples already."""
        self._line = len(self.layout.preamble) + 1
        waiting: list[tuple[int, str]] = []
        with text, reading(self.file, "a table"):
            while lines := head + text.read(CHUNK_CHARACTERS) + text.readline(CHUNK_CHARACTERS):
                head = ""
                chunk = self._chunk(self._frame(lines))
                waiting += chunk.markers
                if chunk.data.size:
                    yield Chunk(chunk.data, chunk.stamps, waiting)
                    waiting = []
        if self._remarks:
            rows = f"{plural(len(self._remarks), 'row')} of text ({listing(self._remarks, 5)})"
            skip(self.file, f"{rows} among the samples; the rest is kept")

    def _where(self, role: str) -> list[int]:
        return [i for i, other in enumerate(self.columns.roles) if other == role]

    def _frame(self, lines: str) -> pd.DataFrame:
        """The columns that matter, indexed by line number."""
        delimiter, width = self.layout.delimiter, len(self.columns.names)
        lines = lines.replace("\0", "").replace("\x1a", "")
        if delimiter == ", ":
            lines, delimiter = lines.replace(", ", "\t"), "\t"
        whole, _, last = lines.rpartition("\n")
        before = [len(split_line(row, delimiter)) for row in whole.rsplit("\n", 3)[-3:]]
        if trim(last) and len(split_line(last, delimiter)) < min(before):
            skip(self.file, "its last row is cut short; the rest is kept")
            lines = whole
        lines = lines.removesuffix("\n") + "\n"
        for i, row in enumerate(lines.split("\n") if '"' in lines else ()):
            if row.count('"') % 2:
                raise InputError(
                    f"{self.file}, row {self._line + i}: a quote opens and never closes. Remove it."
                )
        # One column more than the header has shows up any row with too many cells.
        names = delimiter.join(map(str, range(width + 1)))
        markers = self._where("marker")
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_csv(
                io.BytesIO(f"{names}\n{lines}".encode()),
                sep=r"\s+" if delimiter == " " else delimiter,
                decimal=self.layout.decimal if delimiter != "," else ".",
                usecols=[*self.picks, *self._where("time"), *markers, width],
                dtype={str(i): "category" for i in markers},
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
        frame.columns = frame.columns.astype(int)
        frame.index += self._line
        self._line += len(frame)
        return frame

    def _chunk(self, frame: pd.DataFrame) -> Chunk:
        keep = self._samples(frame)
        # A marker on a row of its own belongs to the next sample.
        place = np.cumsum(keep) - keep
        markers = [
            (int(place[row]), label)
            for column in self._where("marker")
            for row, label in self._markers(frame[column])
        ]
        frame = frame if keep.all() else frame[keep]
        if surplus := [n for n, cell in frame.iloc[:, -1].dropna().items() if trim(str(cell))]:
            raise InputError(
                f"{self.file}, row {surplus[0]}: it has more cells than the header's "
                f"{len(self.columns.names)}. Mend the row, or name every column."
            )
        data = np.empty((len(self.picks), len(frame)), np.float32)
        with np.errstate(over="ignore"):
            for row, column in zip(data, self.picks, strict=True):
                row[:] = self._numbers(frame[column])
        data[np.isinf(data)] = np.nan
        clocks = [self._stamps(frame[column]) for column in self._where("time")]
        return Chunk(data, clocks[0] if clocks else None, markers)

    def _samples(self, frame: pd.DataFrame) -> np.ndarray:
        """Which rows are samples. One with a time and no values is a sample that was lost."""
        cells, clocks = frame[self.picks], frame[self._where("time")]
        filled = np.array(cells.notna().any(axis=1))
        if not self.columns.device:
            filled = filled | clocks.notna().to_numpy().any(axis=1)
        text = [name for name, column in frame.items() if not _is_numeric(column)]
        if set(text) & {*self.picks, *clocks}:
            numbers = cells.apply(pd.to_numeric, errors="coerce").notna().to_numpy().any(axis=1)
            doubtful = np.flatnonzero(filled & ~numbers)
            rows = pd.concat([clocks, cells], axis=1).iloc[doubtful].to_numpy(object)
            for i, row in zip(doubtful, rows, strict=True):
                words = [trim(str(cell)) for cell in row if not pd.isna(cell) and trim(str(cell))]
                filled[i] = any(map(_is_value, words))
                self._remarks += [frame.index[i]] if words and not filled[i] else []
        opening = (
            self.columns.device == "OpenBCI" and frame.index[0] == len(self.layout.preamble) + 1
        )
        if opening and (cells.iloc[0] == 0).all():
            note("OpenBCI", "a first row of zeros is left out")
            filled[0] = False
        return filled

    def _markers(self, column: pd.Series) -> Iterator[tuple[int, str]]:
        """Each run of one code is a marker."""
        labels = np.array(
            [*(_label(trim(str(code))) for code in column.cat.categories), ""], object
        )
        codes = labels[column.cat.codes]
        before = np.concatenate([[self._codes.get(column.name, "")], codes[:-1]])
        self._codes[column.name] = codes[-1]
        # Mind Monitor's events have rows of their own, so two alike are two events.
        starts = (codes != "") & ((codes != before) | (self.columns.device == "Mind Monitor"))
        return ((int(row), codes[row]) for row in np.flatnonzero(starts))

    def _numbers(
        self, column: pd.Series, parse: Callable[[str, str], float] = to_number
    ) -> np.ndarray:
        if _is_numeric(column):
            return column.to_numpy(np.float64)
        values, cells = np.full(len(column), np.nan), column.to_numpy(object)
        if self.layout.decimal == ".":  # then only the odd cells need Python's pace
            values[:] = pd.to_numeric(column.astype(str), errors="coerce")
        for i in np.flatnonzero(np.isnan(values) & column.notna().to_numpy()):
            try:
                values[i] = parse(trim(str(cells[i])), self.layout.decimal)
            except ValueError as cause:
                raise InputError(
                    f"{self.file}, row {column.index[i]}: {self.columns.names[column.name]} is "
                    f"{cause}. Write it as the other rows are, or leave the cell empty."
                ) from None
        return values

    def _stamps(self, column: pd.Series) -> np.ndarray:
        if _is_numeric(column) or self.layout.is_numeric(column.name):
            return self._numbers(column)
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        if dates.count() == column.count():
            return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
        # The order of day and month cannot be known, and the time of day is enough.
        text = column.astype(str).str.replace(r"( \d{1,2}:\d\d)$", r"\1:00", regex=True)
        times = text.str.extract(r"(\d{1,2}:\d\d(?::\d\d)?(?:[.,]\d+)?)")[0]
        return self._numbers(times.fillna(column).rename(column.name), to_seconds)


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in MISSING or (cell[0].isdigit() and ":" in cell)


def _label(code: str) -> str:
    """`2.0` is `2`, and 0 is no marker."""
    if is_number(code):
        value = to_number(code, "," if "," in code else ".")
        return f"{value:.15g}" if value else ""
    return "" if code.casefold() in MISSING else code
