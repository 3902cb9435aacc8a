"""Recordings that are kept in several files."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from emoframe.core.errors import InputError
from emoframe.io.arrays.matlab import read_mat

_COMPANIONS = {
    ".vhdr": (".eeg", ".vmrk", ".dat"),
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".data": (".head",),
    ".easy": (".info",),
    ".eeg": (".21e", ".log", ".pnt"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef"),
}


def companions(path: Path) -> list[Path]:
    """The other files that hold parts of this recording."""
    if path.is_dir():
        return sorted(part for part in path.rglob("*") if part.is_file())
    if path.suffix.lower() == ".gz":
        unpacked = path.with_suffix("")
        return _beside(unpacked, _COMPANIONS.get(unpacked.suffix.lower(), ()))
    found = _beside(path, _COMPANIONS.get(path.suffix.lower(), ()))
    with suppress(OSError, InputError):  # the reader will say what is wrong with it
        named = (path.parent / name for name in _named_parts(path))
        found += [part for part in named if part.is_file() and part not in found]
    return found


def main_file(path: Path) -> Path | None:
    """The file to name in place of this one, such as the `.vhdr` of an `.eeg`."""
    owners = [main for main, parts in _COMPANIONS.items() if path.suffix.lower() in parts]
    return next(iter(_beside(path, owners)), None)


def _beside(path: Path, suffixes: Iterable[str]) -> list[Path]:
    spellings = (spelling for suffix in suffixes for spelling in (suffix, suffix.upper()))
    return [other for other in map(path.with_suffix, spellings) if other.is_file()]


def _named_parts(path: Path) -> list[str]:
    """The parts that a file itself names. They keep their old names when it is renamed."""
    match path.suffix.lower():
        case ".vhdr" | ".ahdr":
            with path.open(encoding="utf-8", errors="replace") as file:
                return re.findall(r"^(?:Data|Marker)File=([^\n\0]+)", file.read(9999), re.MULTILINE)
        case ".set" if not _beside(path, [".fdt"]) and any(path.parent.glob("*.fdt")):
            fields = read_mat(path, "data", "EEG.data")
            inner = fields["EEG"] if isinstance(fields.get("EEG"), dict) else fields
            return [inner["data"]] if isinstance(inner.get("data"), str) else []
        case ".fif":
            return _fif_sequels(path)
    return []


def _fif_sequels(path: Path) -> list[str]:
    """A long FIF recording is split, and each part ends with the name of the next."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1024, 0))
        ending = file.read()
    if os.fsencode(f"{path.stem}-1.fif") not in ending:
        return []
    sequel = re.compile(rf"{re.escape(path.stem)}-\d+\.fif")
    return sorted(other.name for other in path.parent.iterdir() if sequel.fullmatch(other.name))
