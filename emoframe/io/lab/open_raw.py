"""Opening a file as an `mne.io.Raw`: quietly, unloaded, and with what each format needs."""

import gzip
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from emoframe.core.notes import note, skip
from emoframe.core.system.limits import refuse_oversized
from emoframe.io.arrays.matlab import read_mat
from emoframe.io.lab.edf import read_edf_header
from emoframe.io.text.encodings import reading

_CUT_SHORT = re.compile(r"does not match the file size|Omitted \d+ annot|Invalid tag")
_KINDS = {".vhdr": "BrainVision", ".set": "EEGLAB", ".mat": "FieldTrip", ".gz": "FIF"}


@contextmanager
def through_mne(name: str, path: Path) -> Iterator[None]:
    """MNE in silence, but for its signs that a file is incomplete."""
    with (
        reading(name, _KINDS.get(path.suffix.lower(), path.suffix[1:].upper())),
        warnings.catch_warnings(record=True, action="always") as caught,
        mne.utils.catch_logging(verbose="warning"),
        np.errstate(all="ignore"),
    ):
        if path.suffix.lower() in (".edf", ".bdf"):  # there, a gap is enough to cause this one
            warnings.filterwarnings("ignore", "Omitted")
        yield
    if any(_CUT_SHORT.search(str(warning.message)) for warning in caught or ()):
        skip(
            name,
            "its header or markers reach beyond the signal, which may be cut short; "
            "what is there is kept",
        )


def _check_header(path: Path) -> None:
    """Refuse what would crash MNE's readers, or have them fill the memory."""
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        read_edf_header(path)
    elif suffix in (".set", ".mat"):
        read_mat(path)
    elif path.name.lower().endswith((".fif", ".fif.gz")):
        _check_tags(path)
    elif suffix == ".gdf":
        with path.open("rb") as file:
            header = file.read(256)
        (count,) = struct.unpack_from("<I" if header.startswith(b"GDF 1") else "<H", header, 252)
        if 256 * count > path.stat().st_size:
            raise ValueError(f"it is too small for the {count:,} channels that it declares")


def _check_tags(path: Path) -> None:
    """A FIF file is a chain of tags, which MNE would follow round a loop for ever."""
    seen, at = set(), 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        while at >= 0 and file.seek(at) == at and len(tag := file.read(16)) == 16:
            kind, _, size, following = struct.unpack(">4i", tag)
            if at in seen or size < 0 or not kind:
                raise ValueError(f"its tag at byte {at:,} leads nowhere")
            seen.add(at)
            refuse_oversized(path, at + size)
            at = following or at + 16 + size


def open_raw(path: Path, name: str) -> Any:
    with through_mne(name, path):
        _check_header(path)
        match path.suffix.lower():
            case ".edf" | ".bdf":
                return _edf(path)
            case ".cnt":
                return _cnt(path, name)
            case ".mat":
                return mne.io.read_raw_fieldtrip(path, None)
            case ".raw":
                return mne.io.read_raw_egi(path, events_as_annotations=True)
        return mne.io.read_raw(path)


def _edf(path: Path) -> Any:
    labels = read_edf_header(path).labels
    # BioSemi's trigger channel comes last, and some versions leave it without a name.
    trigger = len(labels) - 1 if path.suffix.lower() == ".bdf" and not labels[-1] else "auto"
    try:
        return mne.io.read_raw(path, stim_channel=trigger)
    except Exception as error:  # MNE raises just this for annotations that are not UTF-8
        if "latin1" not in str(error):
            raise
        return mne.io.read_raw(path, stim_channel=trigger, encoding="latin1")


def _cnt(path: Path, name: str) -> Any:
    """ANT's format, or Neuroscan's, whose header often fails to tell 16 bits from 32."""
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            return mne.io.read_raw_ant(path)
    try:
        return mne.io.read_raw_cnt(path)
    except RuntimeError as error:
        if "bytes per sample" not in str(error):
            raise
    raw = mne.io.read_raw_cnt(path, data_format="int32", recompute_n_samples=True)
    words = raw.get_data(stop=2048) / [[channel["cal"]] for channel in raw.info["chs"]]
    # Two 16-bit samples taken for one word jump by 2**16 whenever the second of them changes.
    bits = 16 if np.median(np.abs(np.diff(words))) > 2**15 else 32
    note(name, f"its header gives no sample size, and its values show it to be {bits} bits")
    return mne.io.read_raw_cnt(path, data_format=f"int{bits}", recompute_n_samples=True)
