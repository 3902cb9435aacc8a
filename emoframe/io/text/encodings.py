"""A file's text, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from emoframe.core.errors import InputError
from emoframe.io.opening import first_bytes
from emoframe.io.text.workbooks import is_workbook, open_sheets

WESTERN = "cp1252"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LIKELY_CODE_PAGES = ("gbk", "cp932", "cp949", "cp1251")
_WESTERN_LETTERS = re.compile("[À-ÖØ-öø-ÿŒœŠšŽžŸ]+")
_WESTERN_SIGNS = "\xa0µ°ºª–—‘’‚“”„…€£«»¿¡§©®™±×÷²½´·•"
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")


def _decode_as_western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


_OR_WESTERN = "emoframe.western"
"""An error handler that reads as Windows-1252 whichever bytes are not UTF-8."""
codecs.register_error(_OR_WESTERN, _decode_as_western)


def require_encoding(encoding: Any) -> None:
    """Refuse a value of `dataset.encoding` that names no encoding of text."""
    if encoding is None:
        return
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"dataset.encoding is {encoding!r}, but must name an encoding, such as utf-8, cp1252 "
            "(Western), cp1251 (Cyrillic), gbk (Chinese), cp932 (Japanese) or cp949 (Korean)."
        ) from None


def open_texts(path: Path, name: object, encoding: str | None = None) -> list[TextIO]:
    """A text file, or each sheet of a workbook as tab-separated text. The caller closes them.

    A byte-order mark overrules `encoding`. With neither, the text is UTF-8 or else Windows-1252.
    """
    require_encoding(encoding)
    start = first_bytes(path, name)
    if is_workbook(start):
        return open_sheets(path, name, start)
    wide = _wide_encoding(start)
    if wide:
        return [path.open(encoding=wide, errors="replace")]
    if not is_text(start):
        raise InputError(f"{name}: it is not text. Export it as CSV, xlsx, EDF or BDF.")
    if encoding is None or start.startswith(codecs.BOM_UTF8):
        return [path.open(encoding="utf-8-sig", errors=_OR_WESTERN)]
    if not _decodes(path, encoding):
        raise InputError(
            f"{name}: it is not in the encoding {encoding}. Correct dataset.encoding, or save the "
            "file as UTF-8."
        )
    return [path.open(encoding=encoding)]


def is_text(start: bytes) -> bool:
    """Whether a file that begins so is text. A few stray zeros are allowed."""
    return bool(_wide_encoding(start)) or start.rstrip(b"\0").count(0) <= 2


def is_legacy(path: Path) -> bool:
    """Whether a text file is in a code page, which nothing in it names."""
    start = first_bytes(path, path)
    if is_workbook(start) or _wide_encoding(start):
        return False
    return not _decodes(path, "utf-8")


def refuse_garbled(path: Path, cells: Iterable[str], name: object = "") -> None:
    """Refuse a file whose `cells` were read as Windows-1252, but are in some other code page."""
    garbled = next((cell for cell in cells if not is_western(cell)), None)
    if garbled is None or not is_legacy(path):
        return
    readings = _other_readings(path, garbled)
    offer = f" It reads {', '.join(readings)}." if readings else ""
    raise InputError(
        f"{name or path}: it is not UTF-8, and {garbled[:40]!r} is garbled.{offer} Name its "
        "encoding, as in dataset.encoding=gbk, or save it as UTF-8."
    )


def is_western(text: str) -> bool:
    """Whether text could be meant as it reads in Windows-1252.

    Western words have an accent here and there. Other scripts turn into runs of them.
    """
    if text.isascii():
        return True
    for word in text.split():
        has_plain_letter = re.search("[A-Za-z]", word) is not None
        for run in _NOT_ASCII.findall(word):
            if _WESTERN_LETTERS.sub("", run).strip(_WESTERN_SIGNS):
                return False
            if len(run) > 3 or (len(run) > 1 and not has_plain_letter):
                return False
    return True


def _other_readings(path: Path, garbled: str) -> list[str]:
    """The foreign word on the line of a garbled cell, in each likely code page."""
    with path.open("rb") as file:
        line = next((line for line in file if garbled in line.decode("utf-8", _OR_WESTERN)), b"")
    # The second byte of a Chinese, Japanese or Korean character may lie in ASCII's range.
    word = max(re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?)+", line), key=len, default=b"")
    readings = []
    for code_page in _LIKELY_CODE_PAGES:
        with suppress(UnicodeError):
            text = word.decode(code_page)
            if text and text.isprintable():
                readings.append(f"{text[:20]} in {code_page}")
    return readings


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(2**20):
                pass
    except UnicodeError:
        return False
    return True


def _wide_encoding(start: bytes) -> str:
    """The UTF-16 or UTF-32 encoding of a file that begins so, or ""."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of Latin text.
    even_zeros, odd_zeros = _share_of_zeros(start[::2]), _share_of_zeros(start[1::2])
    if even_zeros < 0.05 and odd_zeros > 0.6:
        return "utf-16-le"
    if odd_zeros < 0.05 and even_zeros > 0.6:
        return "utf-16-be"
    return ""


def _share_of_zeros(data: bytes) -> float:
    return data.count(0) / max(len(data), 1)
