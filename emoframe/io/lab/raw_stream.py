"""Laboratory formats, through MNE: EDF, BDF, BrainVision, EEGLAB, FIF, CNT, GDF and the rest."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from emoframe.core.channels import find_channel
from emoframe.core.errors import InputError, listing
from emoframe.core.notes import note, skip
from emoframe.core.recording import VOLTAGES
from emoframe.io.channel_types import choose, microvolts, renamed, role_of
from emoframe.io.lab.edf import EdfHeader, read_edf_header
from emoframe.io.lab.open_raw import through_mne
from emoframe.io.stream import Block, Hints, Marker, Stream, code_onsets

BLOCK_VALUES = 2**20
_BREAK = re.compile(r"((bad|edge) )?boundary|new segment/.*|bad_acq_skip", re.IGNORECASE)
_STEEPEST = 1e5  # µV between neighbouring points: beyond any amplifier's usual step
_MNE_SCALES = {"uV": 1.0, "µV": 1.0, "\x83\xcaV": 1.0, "mV": 1e3}  # it takes other units as volts


def stream_raw(raw: Any, path: Path, name: str, hints: Hints) -> Stream:
    """An `mne.io.Raw` that was opened from `path`, and need not be loaded."""
    sfreq = float(raw.info["sfreq"])
    if hints.sfreq and hints.sfreq != sfreq:
        note(name, f"its header's rate of {sfreq:g} Hz is used, and not dataset.sfreq")
    with through_mne(name, path):
        edf = read_edf_header(path) if path.suffix.lower() in (".edf", ".bdf") else None
        annotations = _annotations(raw, path, edf)
        given = raw.get_channel_types()
    names = renamed(raw.ch_names, hints.rename)
    for listed, kind in (hints.types or {}).items():
        for spellings in (names, raw.ch_names):
            i = find_channel(listed, spellings)
            if i is not None:
                given[i] = kind
    units = edf.units if edf and len(edf.units) == len(names) else ["V"] * len(names)
    # A FieldTrip file gives no types, and a channel that the user renames goes by its new name.
    kinds = [
        "eeg" if kind == "misc" and (new != old or path.suffix.lower() == ".mat") else kind
        for kind, new, old in zip(given, names, raw.ch_names, strict=True)
    ]
    roles = list(map(_role, names, kinds, units))
    picks, channels, types = choose(name, names, roles)
    bads = raw.info["bads"] if hints.bads is None else hints.bads
    if bad := [names[i] for i in picks if find_channel(raw.ch_names[i], bads) is not None]:
        note(name, f"{listing(bad)} marked as bad, and kept; channels=[...] can leave them out")
    if any(microvolts(units[i]) is None for i in picks):
        note("channels", "those for which an EDF or BDF file states no unit are read as µV")
    # From what MNE returns to the file's own numbers, and from those to µV.
    undo = np.array([1e6 / _MNE_SCALES.get(unit, 1e6) for unit in units])
    gains = undo * [microvolts(unit) or 1 for unit in units]
    if _mistaken_for_volts(raw, path, name, picks, gains):
        note(name, "its values are too large to be volts, and are read as µV")
        gains /= 1e6
    triggers = [i for i, role in enumerate(roles) if role == "marker"]
    gains[triggers] = [1 if given[i] == "stim" else undo[i] for i in triggers]
    reader = _Reader(raw, path, name, picks, triggers, gains[picks + triggers, None])
    blocks = reader.blocks(annotations, edf.onsets if edf else [])
    return Stream(path, name, sfreq, channels, types, 4 * len(picks) * int(raw.n_times), blocks)


def _role(name: str, kind: str, unit: str) -> str:
    """Most formats call every channel EEG, so its name and unit have their say."""
    role = "marker" if kind == "stim" else role_of(name)
    if role == "marker":
        return role
    if (
        kind not in VOLTAGES
        or role == "time"
        or (unit and microvolts(unit) is None and role != "eeg")
    ):
        return "other"
    return kind if kind != "eeg" else role or "eeg"


def _mistaken_for_volts(
    raw: Any, path: Path, name: str, picks: list[int], gains: np.ndarray
) -> bool:
    """FieldTrip files, and FIF files made from arrays, often hold µV where MNE expects volts."""
    if not path.name.lower().endswith((".mat", ".fif", ".fif.gz")):
        return False
    with through_mne(name, path):
        steps = np.abs(np.diff(raw.get_data(picks, stop=256) * gains[picks, None]))
        return bool(np.nanmedian(steps) > _STEEPEST)


def _annotations(raw: Any, path: Path, edf: EdfHeader | None) -> list[Marker]:
    # MNE drops the annotations that gaps push beyond the length of the samples.
    found = mne.read_annotations(path) if edf and edf.onsets else raw.annotations
    columns = found.onset - raw.first_time, found.description, found.duration
    return sorted(
        Marker(float(at), str(text), float(n)) for at, text, n in zip(*columns, strict=True)
    )


@dataclass(frozen=True)
class _Reader:
    raw: Any
    path: Path
    name: str
    picks: list[int]
    triggers: list[int]
    gains: np.ndarray

    @property
    def sfreq(self) -> float:
        return float(self.raw.info["sfreq"])

    def blocks(self, annotations: list[Marker], records: Sequence[float]) -> Iterator[Block]:
        markers = [marker for marker in annotations if not _BREAK.fullmatch(marker.label)]
        # Whole seconds keep to EDF's records, within which MNE resamples slower channels.
        second = max(round(self.sfreq), 1)
        step = max(BLOCK_VALUES // len(self.raw.ch_names) // second, 1) * second
        before = None
        for first, stop, start in self._pieces(annotations, records):
            for at in range(first, stop, step):
                with through_mne(self.name, self.path):
                    values = self._read(at, min(at + step, stop)) * self.gains
                    data = values[: len(self.picks)].astype(np.float32)
                    codes = self._codes(values[len(self.picks) :])
                onset = start + (at - first) / self.sfreq
                if before is None:  # BioSemi's inputs rest at some code, which is no event
                    before = codes[:, 0] * (self.path.suffix.lower() == ".bdf")
                due = bisect_left(markers, (onset + (data.shape[1] - 0.5) / self.sfreq,))
                own, markers = markers[:due], markers[due:]
                for row, last in zip(codes, before, strict=True):
                    own += [Marker(onset + i / self.sfreq, c) for i, c in code_onsets(row, last)]
                before = codes[:, -1]
                yield Block(data, onset, at > first, own)

    def _read(self, first: int, stop: int) -> np.ndarray:
        return self.raw.get_data(self.picks + self.triggers, first, stop)

    def _codes(self, values: np.ndarray) -> np.ndarray:
        codes = np.nan_to_num(values).round().astype(np.int64)
        if self.path.suffix.lower() != ".bdf":
            return codes
        # Above 16 bits is the amplifier's state, and 8 unconnected inputs all read as high.
        return np.where(codes & 0xFF00 == 0xFF00, codes & 0xFF, codes & 0xFFFF)

    def _pieces(
        self, annotations: list[Marker], records: Sequence[float]
    ) -> Iterator[tuple[int, int, float]]:
        """Each continuous piece's first point, its end, and its time."""
        points = self._readable()
        starts = {0: 0.0}
        size = int(self.raw.n_times) // max(len(records), 1)
        for i, (earlier, later) in enumerate(pairwise(records), 1):
            if abs((later - earlier) * self.sfreq - size) > 1:
                starts[i * size] = later
        empty = set()
        for onset, label, duration in [] if records else annotations:
            first = int(np.ceil(onset * self.sfreq - 0.01))  # EEGLAB's lie between two points
            if first > 1 and _BREAK.fullmatch(label):  # recorders also mark their start as one
                starts[first] = first / self.sfreq
                if label.upper() == "BAD_ACQ_SKIP" and (lost := round(duration * self.sfreq)):
                    starts[first + lost] = (first + lost) / self.sfreq
                    empty.add(first)
        for first, stop in pairwise([*sorted(at for at in starts if 0 <= at < points), points]):
            if first not in empty:
                yield first, stop, starts[first]

    def _readable(self) -> int:
        """How many of the points that the header promises are in the file."""

        def fails(point: int) -> bool:
            try:
                with through_mne(self.name, self.path):
                    return self._read(point, point + 1).shape[1] != 1
            except InputError:
                return True

        promised = int(self.raw.n_times)
        if promised < 1 or not fails(promised - 1):
            return max(promised, 0)
        if points := bisect_left(range(promised), True, key=fails):
            skip(
                self.name,
                f"it is cut short at {points / self.sfreq:.1f} s of {promised / self.sfreq:.1f} s; "
                "what is there is kept",
            )
        return points
