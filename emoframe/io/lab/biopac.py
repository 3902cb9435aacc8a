"""BIOPAC AcqKnowledge files, through bioread."""

import logging
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import bioread
import numpy as np

from emoframe.core.channels import is_electrode
from emoframe.core.errors import InputError
from emoframe.core.notes import note
from emoframe.core.recording import VOLTAGES
from emoframe.core.system.limits import refuse_oversized
from emoframe.io.channel_types import choose, microvolts, renamed, role_of
from emoframe.io.stream import Block, Hints, Marker, Stream, code_onsets
from emoframe.io.text.encodings import reading

logging.getLogger("bioread").disabled = True  # it prints the errors that it also raises


def open_biopac(path: Path, name: str, hints: Hints) -> Stream:
    """The whole file is read at once, as bioread cannot stream one that is compressed."""
    with reading(name, "BIOPAC"), np.errstate(all="ignore"):
        header = bioread.read_headers(str(path))
        if header is None or header.event_markers is None:
            raise ValueError("its headers are incomplete")
        size = 8 * sum(abs(channel.point_count) for channel in header.channels)
        refuse_oversized(path, size)
        names = renamed([_name(channel.name) for channel in header.channels], hints.rename)
        roles = list(map(_role, names, header.channels))
        rates = [channel.samples_per_second for channel in header.channels]
        eeg = {rate for rate, role in zip(rates, roles, strict=True) if role == "eeg"}
        if len(eeg) > 1:
            raise InputError(f"{name}: its EEG channels differ in rate. Resample them alike.")
        for i, rate in enumerate(rates):
            if eeg and rate not in eeg and roles[i] in VOLTAGES:
                note("channels", f"{names[i]} is left out, as its rate is not the EEG's")
                roles[i] = ""
        picks, channels, types = choose(name, names, roles)
        sfreq = eeg.pop()
        file = bioread.read(str(path))
        kept = [file.channels[i] for i in picks]
        points = min(len(channel.data) for channel in kept)
        data = np.array([c.data[:points] * (microvolts(c.units) or 1) for c in kept], np.float32)
        markers, breaks = _markers(file, roles, sfreq)
    if hints.sfreq and hints.sfreq != sfreq:
        note(name, f"its header's rate of {sfreq:g} Hz is used, and not dataset.sfreq")
    edges = sorted({0, points, *(point for point in breaks if 0 < point < points)})
    blocks = (
        Block(
            data[:, first:stop],
            first / sfreq,
            False,
            [marker for marker in markers if first <= round(marker.onset * sfreq) < stop],
        )
        for first, stop in pairwise(edges)
    )
    return Stream(path, name, sfreq, channels, types, size, blocks)


def _name(label: str) -> str:
    """AcqKnowledge adds the amplifier to a label, as in `Fp1 - EEG100C`."""
    first = re.split(r" - |, ", label)[0]
    return first if is_electrode(first) else label.strip()


def _role(name: str, channel: Any) -> str:
    """Every amplifier gives volts, so only a channel that is named as EEG counts as such."""
    if re.search(r"^digital|stp input", name, re.IGNORECASE):
        return "marker"
    role = role_of(name)
    usable = role == "marker" or (role in VOLTAGES and microvolts(channel.units))
    return role if usable else "other"


def _markers(file: Any, roles: list[str], sfreq: float) -> tuple[list[Marker], list[int]]:
    """The events, and the points at which a further segment was appended."""
    markers, breaks = [], []
    for event in file.event_markers:
        if event.type_code == "apnd" or re.fullmatch(r"Segment \d+", event.text):
            breaks.append(round(event.time_index * sfreq))
        else:
            markers.append(Marker(event.time_index, event.text or event.type))
    lines = [c for c, role in zip(file.channels, roles, strict=True) if role == "marker"]
    if lines:
        # Digital inputs are one line each, at 0 or 5 V: together they are a code, lowest bit first.
        digital = [c for c in lines if role_of(c.name) != "marker"]
        codes = [(c.data.round(), c.samples_per_second) for c in lines if c not in digital]
        if digital:
            points = min(len(c.upsampled_data) for c in digital)
            bits = [(c.upsampled_data[:points] > 0.5) << bit for bit, c in enumerate(digital)]
            codes.append((np.sum(bits, axis=0), file.samples_per_second))
        for values, rate in codes:
            markers += [Marker(i / rate, code) for i, code in code_onsets(values, 0)]
    return markers, breaks
