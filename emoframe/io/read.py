"""One way into every format that holds a signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from emoframe.core.errors import InputError
from emoframe.io.opening import first_bytes
from emoframe.io.sidecars import main_file
from emoframe.io.stream import Hints, Marker, Piece, Stream
from emoframe.io.text.signal_tables import open_table

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
FOLDERS = (".mff", ".mefd", ".ds")
"""Recordings that are folders."""

_LAB = (
    *(".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".set", ".fif", ".fif.gz", ".cnt", ".eeg", ".mat"),
    *(".nxe", ".data", ".nedf", ".cdt", ".dat", ".lay", ".ns3", ".sqd", ".con", ".raw", *FOLDERS),
)
SUFFIXES = (*TABLES, ".acq", *_LAB)


@dataclass(frozen=True, eq=False)
class Signal:
    """A file's continuous `pieces`, each with its `data` (channels x time, µV) and `start` (s).

    `types` marks each channel as `eeg`, `eog`, `ecg` or `emg`. Each of `markers` has an `onset`
    on the same clock as `start`, a `label` (text, also for a trigger code) and a `duration`.
    """

    pieces: tuple[Piece, ...]
    sfreq: float
    channels: tuple[str, ...]
    types: tuple[str, ...]
    markers: tuple[Marker, ...]


def read_signal(
    path: str | Path,
    *,
    sfreq: float | None = None,
    board: str | int | None = None,
    rename: Mapping[str, str] | None = None,
    eeg: Sequence[str] | None = None,
    unit: str | float | None = None,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
    encoding: str | None = None,
) -> Signal:
    """Read a laboratory format, a headset's export or a plain table.

    `sfreq` (Hz) serves where no header states the rate, `board` names the board of a BrainFlow
    file, and `rename` gives channels new names. Gaps, and the missing end of a file that is cut
    short, are reported through `skip`.
    """
    stream = open_signal(
        Path(path), Hints(sfreq, board, rename, eeg, unit, variable, axes, encoding)
    )
    stretches = list(stream.stretches())
    return Signal(
        tuple(Piece(stretch.data, stretch.start) for stretch in stretches),
        stream.sfreq,
        stream.channels,
        stream.types,
        tuple(marker for stretch in stretches for marker in stretch.markers),
    )


def open_signal(path: Path, hints: Hints, name: str = "") -> Stream:
    """A file to go through in blocks. Messages call it `name`, or else by its path."""
    name, lower = name or str(path), path.name.lower()
    start = b"" if path.is_dir() and lower.endswith(FOLDERS) else first_bytes(path, name)
    if main := main_file(path):
        raise InputError(f"{name}: it is one part of a recording. Name {main.name} instead.")
    if lower.endswith(".acq"):
        from emoframe.io.lab.biopac import open_biopac

        return open_biopac(path, name, hints)
    text = lower.endswith((".dat", ".data", ".raw")) and start.isascii() and b"\0" not in start
    if lower.endswith(_LAB) and not text:
        from emoframe.io.lab.open_raw import open_raw
        from emoframe.io.lab.raw_stream import stream_raw

        return stream_raw(open_raw(path, name), path, name, hints)
    return open_table(path, name, hints)
