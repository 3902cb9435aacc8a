"""The exports of EmotivPRO and TestBench."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from emoframe.core.channels import is_electrode
from emoframe.io.channel_types import role_of
from emoframe.io.devices.export import Column, Event, Export
from emoframe.io.text.layout import Layout

MARKER_INDEX, MARKER_VALUE = "markerindex", "markervalueint"
"""The index is positive where a marker starts, and negative where its interval ends."""

_TESTBENCH_LABELS = re.compile(r"labels:([^,;\t\n]*COUNTER[^,;\t\n]*)", re.IGNORECASE)


def recognise(layout: Layout) -> Export | None:
    labels = _TESTBENCH_LABELS.search("".join(layout.preamble))
    header = labels[1].split() if labels else layout.header
    names = {name.casefold() for name in header}
    has_marker_pair = {MARKER_INDEX, MARKER_VALUE} <= names
    if not (labels or has_marker_pair or "eeg.counter" in names):
        return None
    columns = [Column(name, _role(name, has_marker_pair)) for name in header]
    return Export("Emotiv", columns, read_events=_read_events)


def _role(name: str, has_marker_pair: bool) -> str:
    lower = name.casefold()
    if lower in ("counter", "eeg.counter"):
        return "counter"
    if has_marker_pair and lower in (MARKER_INDEX, MARKER_VALUE):
        return "event"
    if lower.startswith("time_stamp"):  # a clock that is split over two columns
        return "other"
    if lower.startswith("eeg.") and not is_electrode(name) and role_of(name) == "eeg":
        return "other"
    return ""


def _read_events(cells: Mapping[str, str]) -> Iterable[Event]:
    if cells[MARKER_INDEX].startswith("-"):
        return []
    return [(cells[MARKER_VALUE] or "0", 0.0)]


def marker_starts(indices: np.ndarray, values: np.ndarray) -> list[tuple[int, str]]:
    """The points and labels of the markers in those two channels of an EDF export."""
    starts = (indices > 0) | ((indices == 0) & (values != 0))
    return [(int(i), str(values[i])) for i in np.flatnonzero(starts)]
