"""The CSV files of g.tec's Unicorn Recorder, with or without their header."""

from itertools import pairwise

from emoframe.io.devices.export import Export, columns_named
from emoframe.io.text.layout import Layout

_SFREQ = 250
_EEG = [f"EEG {i}" for i in range(1, 9)]
_MOTION = [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
_HEADER = [*_EEG, *_MOTION, "Battery Level", "Counter", "Validation Indicator"]


def recognise(layout: Layout) -> Export | None:
    header = layout.header
    if not header and _has_its_columns(layout):
        header = _HEADER
    names = [name.casefold() for name in header]
    has_eeg = all(name.casefold() in names for name in _EEG)
    if not has_eeg or not {"validation indicator", "valid"} & set(names):
        return None
    columns = columns_named(header, {"counter": "counter", "cnt": "counter"})
    return Export("Unicorn", columns, sfreq=_SFREQ)


def _has_its_columns(layout: Layout) -> bool:
    if layout.width != len(_HEADER):
        return False
    counts = layout.numbers(_HEADER.index("Counter"))
    flags = layout.numbers(_HEADER.index("Validation Indicator"))
    steps_of_one = sum(later - earlier == 1 for earlier, later in pairwise(counts))
    return 2 * steps_of_one > len(layout.rows) and set(flags) in ({1}, {0, 1})
