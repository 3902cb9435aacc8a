"""A file's text, however it was saved: in any encoding, or as the sheets of a workbook."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from emoframe.core.errors import InputError
from emoframe.core.system.limits import refuse_oversized

DELIMITERS = ("\t", ";", "|", ",", " ")
"""In order of trust: a comma may be a decimal one, and a space part of a name."""

WESTERN = "cp1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SHEET_ROWS = 2**20  # all that Excel allows
_CELL_BYTES = 64
_PADDING = " \t\n\xa0\u202f\u3000\u200b\ufeff\x00\x1a"


@contextmanager
def reading(name: object, kind: str) -> Iterator[None]:
    """Explain whatever a library raises on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        if isinstance(error, ImportError | PermissionError):
            raise InputError(f"{name}: it cannot be read as {kind}: {cause}.") from error
        raise InputError(
            f"{name}: it cannot be read as {kind} ({cause}). It may be damaged or cut short: "
            "copy or export it again."
        ) from error


def first_bytes(path: Path, name: object) -> bytes:
    """How a file begins, once it is known to be there and to hold something."""
    if not path.is_file():
        cause = "it is a folder, not a file" if path.is_dir() else "there is no such file"
        raise InputError(f"{name}: {cause}. Check the path.")
    with reading(name, "a file"), path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise InputError(f"{name}: it is empty. Copy or export it again.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{name}: it only points to the real file. Fetch that with git lfs pull.")
    return start


def require_encoding(encoding: object) -> None:
    """Refuse a value of `dataset.encoding` that names no encoding of text."""
    if encoding is None:
        return
    try:
        "a".encode(encoding)  # type: ignore[arg-type]
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"dataset.encoding is {encoding!r}, but must name an encoding, such as utf-8, cp1252 "
            "(Western), cp1251 (Cyrillic), gbk (Chinese), cp932 (Japanese) or cp949 (Korean)."
        ) from None


def open_texts(path: Path, name: object, code_page: str = WESTERN) -> list[TextIO]:
    """A text file, or each sheet of a workbook as tab-separated text. The caller closes them."""
    start = first_bytes(path, name)
    if start.startswith((_ZIP, _OLE)):
        with reading(name, "an Excel workbook"), warnings.catch_warnings(action="ignore"):
            sheets = _xlsx(path) if start.startswith(_ZIP) else _xls(path)
            return [_as_text(path, rows) for rows in sheets] or [io.StringIO()]
    encoding = _wide_encoding(start)
    if not encoding and start.rstrip(b"\0").count(0) > 2:
        raise InputError(f"{name}: it is not text. Export it as CSV, xlsx, EDF or BDF.")
    errors = "replace" if encoding else _fall_back_to(code_page)
    if not encoding and code_page != WESTERN:
        encoding = code_page
    return [path.open(encoding=encoding or "utf-8-sig", errors=errors)]


def is_legacy(path: Path) -> bool:
    """Whether a small file is in a code page, which nothing in it names."""
    data = path.read_bytes()
    if data.startswith((_ZIP, _OLE)) or _wide_encoding(data[:4096]):
        return False
    return data.decode("utf-8", "ignore").encode() != data


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's trimmed cells."""
    try:
        return [trim(cell) for cell in next(csv_rows([line], delimiter), [])]
    except csv.Error:
        return [line]


def csv_rows(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def trim(cell: str) -> str:
    return cell.strip(_PADDING)


def _wide_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of Latin text.
    even, odd = (half.count(0) / max(len(half), 1) for half in (start[::2], start[1::2]))
    return (
        "utf-16-le" if even < 0.05 < 0.6 < odd else "utf-16-be" if odd < 0.05 < 0.6 < even else ""
    )


def _fall_back_to(code_page: str) -> str:
    """An error handler that reads in `code_page` whichever bytes are not UTF-8."""

    def decode(error: Any) -> tuple[str, int]:
        return error.object[error.start : error.end].decode(code_page, "replace"), error.end

    codecs.register_error(f"emoframe.{code_page}", decode)
    return f"emoframe.{code_page}"


def _xlsx(path: Path) -> Iterator[Iterable[list[Any]]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        refuse_oversized(path, sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file:  # given a path, openpyxl would judge by its suffix
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # the declared ones are often wrong
                yield ([_shown(cell) for cell in row] for row in sheet.rows)


def _shown(cell: Any) -> Any:
    """Subject 01 is often the number 1 in the format `00`."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _xls(path: Path) -> Iterator[Iterable[list[Any]]]:
    import xlrd

    with xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True) as book:
        for sheet in book.sheets():
            if not sheet.visibility:
                yield map(sheet.row_values, range(sheet.nrows))


def _as_text(path: Path, rows: Iterable[list[Any]]) -> TextIO:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(rows):
        if number == _SHEET_ROWS:
            raise ValueError(f"a sheet has more than {_SHEET_ROWS:,} rows")
        cells += len(row)
        refuse_oversized(path, cells * _CELL_BYTES + text.tell())
        while row and row[-1] is None:
            row.pop()
        writer.writerow(map(_cell_text, row))
    text.seek(0)
    return text


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
    else:
        text = "" if value is None else str(value)
    return text.replace("\r", "").replace("\n", " ")
