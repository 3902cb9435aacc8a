"""What MNE's readers of BrainVision, Curry and ANT need, to read files as labs keep them."""

import logging
import re
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import mne
import numpy as np

from emoframe.core.errors import InputError
from emoframe.core.limits import refuse_oversized
from emoframe.core.notes import note, skip
from emoframe.io.files import companions
from emoframe.io.stream import Block, as_epochs

# A marker's type and description, then its position, size, channel and perhaps date.
_MARKER = re.compile(r"(Mk\d+=[^,]*),(.*?)(,\s*\d+,\s*\d*(,\s*-?\d*(,\d{14,}|,)?)?\s*)")
_USUAL_MARKER = re.compile(r"Mk\d+=[^,]*,[^,]*,\s*-?\d+,\s*\d*,\s*0\s*(,.*)?")  # for all channels
_SAME_PAUSE = 0.1  # seconds between the marks at the end of one segment and the start of the next

# MNE 1.12 needs a marker file, even if it is empty.
_NO_MARKERS = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"


def open_brainvision(path: Path, name: str) -> Any:
    """MNE is given copies of the header and markers, with their parts found and commas escaped."""
    header = _text(path)
    is_text = _setting(header, "DataFormat") == "ASCII"
    if is_text and _setting(header, "DataOrientation") == "VECTORIZED":
        raise InputError(
            f"{name}: BrainVision's text format with one line for each channel is not read. "
            "Export it again, with the data format Binary or the orientation Multiplexed."
        )
    data_name, marker_name = _setting(header, "DataFile"), _setting(header, "MarkerFile")
    if not data_name:
        raise ValueError("its header names no DataFile")
    data, markers = _part(path, data_name, name), _part(path, marker_name, name)
    if data is None:
        raise InputError(f"{name}: its signal is in {data_name}, which is not beside it. Copy it.")
    if marker_name and markers is None:
        skip(name, f"its marker file {marker_name} is missing, so it has no markers or pauses")

    with TemporaryDirectory() as folder:
        copy = Path(folder, "copy").with_suffix(path.suffix.lower())
        marker_copy = copy.with_suffix(".amrk" if copy.suffix == ".ahdr" else ".vmrk")
        marker_copy.write_text(_escaped_markers(markers, name) if markers else _NO_MARKERS, "utf-8")
        lines = [f"DataFile={data.absolute()}", f"MarkerFile={marker_copy.name}"]
        header = re.sub(r"(?im)^MarkerFile\s*=.*\n", "", header)
        header = re.sub(r"(?im)^DataFile\s*=.*", lambda _: "\n".join(lines), header)
        copy.write_text(header, "utf-8")
        return mne.io.read_raw_brainvision(copy)


def _text(path: Path) -> str:
    """With the same lines, and marked as the UTF-8 in which it will be written."""
    refuse_oversized(path, 4 * path.stat().st_size)
    try:
        text = path.read_text("utf-8-sig")
    except UnicodeDecodeError:
        text = path.read_text("cp1252", "replace")
    return re.sub(r"(?im)^Codepage\s*=.*", "Codepage=UTF-8", text)


def _setting(header: str, key: str) -> str:
    found = re.search(rf"(?im)^[ \t]*{key}[ \t]*=(.*)", header)
    return found[1].strip() if found else ""


def _part(header: Path, written: str, name: str) -> Path | None:
    """A header keeps the old names of files that were renamed with it, so its own name leads."""
    if not written:
        return None
    named = header.parent / written
    suffix = PureWindowsPath(written).suffix.lower()
    for part in companions(header):
        if part.stem == header.stem and part.suffix.lower() == suffix:
            if named.is_file() and not named.samefile(part):
                note(name, f"{part.name} is read, and not the {written} that its header names")
            return part
    return named if named.is_file() else None


def _escaped_markers(path: Path, name: str) -> str:
    """Some programs leave a comma in a description, where the format wants a backslash and 1."""
    lines = _text(path).split("\n")
    for i, line in enumerate(lines):
        if not re.match(r"Mk\d+=", line) or _USUAL_MARKER.fullmatch(line):
            continue
        found = _MARKER.fullmatch(line[:1000])
        if not found:
            raise InputError(
                f"{name}: {path.name}, line {i + 1}, is no marker: {line[:60]!r}. Write it as "
                "Mk1=type,description,position,size,channel, or remove it."
            )
        lines[i] = found[1] + "," + found[2].replace(",", r"\1") + found[3]
    return "\n".join(lines)


def open_ant(path: Path) -> Any:
    """With a boundary at each pause, across which the file joins its segments."""
    # antio crashes the process on a file that names no patient, whose details we do not need.
    with patch("antio.parser.read_subject_info", return_value=("", "", 0, None)):
        raw = mne.io.read_raw_ant(path)
    sfreq, duration = raw.info["sfreq"], raw.n_times / raw.info["sfreq"]
    listings = [part for part in companions(path) if part.suffix.lower() == ".seg"]
    if listings:  # each segment but the first has a line, which ends with its number of points
        lines = listings[0].read_text("latin-1").strip().splitlines()[1:]
        sizes = [int(line.split()[-1]) for line in reversed(lines)]
        pauses = (raw.n_times - np.cumsum(sizes)) / sfreq
    else:  # the recorder notes the impedances whenever it stops or starts
        is_check = raw.annotations.description == "impedance"
        checks = raw.annotations.onset[is_check]
        is_last_of_pause = np.diff(checks, append=duration) > _SAME_PAUSE
        pauses = checks[is_last_of_pause & (checks > _SAME_PAUSE)]
    raw.annotations.append(pauses, np.zeros(len(pauses)), ["boundary"] * len(pauses))
    return raw


def open_curry(path: Path, name: str) -> Any:
    """As one signal, even if it holds epochs: MNE would lose their time 0."""
    from mne.io.curry.curry import RawCurry

    header = _curry_header(path)
    is_average = any(int(row.split()[0]) > 1 for row in _curry_list(header, "EPOCH_INFORMATION"))
    if is_average or _setting(header, "FrequencyDomain") == "1":
        raise InputError(
            f"{name}: it holds averages or spectra. Name the continuous or epoched file instead."
        )
    if _setting(header, "DataSampOrder") == "CHAN":  # MNE would mix the channels up
        raise InputError(
            f"{name}: Curry's format with one channel after another is not read. Save it again in "
            "Curry's Raw Float format, or export it as EDF."
        )
    # curryreader would give the root logger a handler, unless it has one.
    handler = logging.NullHandler()
    logging.getLogger().addHandler(handler)
    try:
        return RawCurry(path)
    finally:
        logging.getLogger().removeHandler(handler)


def curry_epochs(raw: Any, path: Path) -> list[Block]:
    """The epochs in µV, or none for a continuous recording."""
    header = _curry_header(path)
    count = int(_setting(header, "NumTrials") or 1)
    if count <= 1:
        return []
    start = float(_setting(header, "TriggerOffsetUsec") or 0) / 1e6
    labels = (_curry_list(header, "EPOCH_LABELS") + [""] * count)[:count]
    epochs = np.split(raw.get_data() * 1e6, count, axis=1)
    return as_epochs(epochs, [start] * count, labels, raw.info["sfreq"])


def _curry_header(path: Path) -> str:
    headers = [part for part in companions(path) if part.suffix.lower() in (".dap", ".dpa", ".dpo")]
    return _text(headers[0]) if headers else ""


def _curry_list(header: str, title: str) -> list[str]:
    found = re.search(rf"{title} START_LIST.*?\n(.*?){title} END_LIST", header, re.DOTALL)
    return [line.strip() for line in found[1].splitlines()] if found else []
