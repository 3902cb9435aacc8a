"""Neuroelectrics' `.easy` files, from an Enobio or a Starstim.

The columns are the EEG in nV, perhaps an accelerometer and an external input, a marker, and the
time in ms. The `.info` file beside it names the channels.
"""

import re
from pathlib import Path

from emoframe.core.errors import InputError
from emoframe.core.notes import note
from emoframe.io.devices.export import Column, Export
from emoframe.io.sidecars import companions
from emoframe.io.text.layout import Layout

_USUAL_RATE = 500
_CHANNEL_COUNTS = (8, 20, 32)
_EXTRA_COLUMNS = (2, 3, 5, 6)


def recognise(layout: Layout, path: Path, file: str) -> Export | None:
    if path.suffix.lower() != ".easy" or layout.header:
        return None
    info = ""
    for part in companions(path):
        info = part.read_text(encoding="utf-8", errors="replace")
    width = max(i + 1 for i in range(layout.width) if layout.column(i))
    names = re.findall(r"^\s*Channel \d+:[ \t]*(\S+)", info, re.MULTILINE)
    counted = re.search(r"Number of EEG channels:\s*(\d{1,3})", info)
    if counted:
        names = names[: int(counted[1])]
    if not names:
        names = _numbered(width)
        note(file, "no .info file beside it names its channels, so they are ch1, ch2 and so on")
    if not names or width - len(names) < 2:
        raise InputError(
            f"{file}: its {width} columns do not fit an Enobio's channels. Put the .info file "
            "of this recording beside it."
        )
    columns = [Column(name, "other" if name == "EXT" else "", unit="nV") for name in names]
    columns += [Column("")] * (width - len(names) - 2)
    columns += [Column("marker"), Column("timestamp", unit="ms")]
    rate = re.search(r"EEG sampling rate:\s*(\d{1,6}(\.\d+)?)", info)
    sfreq = float(rate[1]) if rate else None
    return Export("Enobio", columns, sfreq=sfreq, usual_rates=(_USUAL_RATE,))


def _numbered(width: int) -> list[str]:
    for count in _CHANNEL_COUNTS:
        if width - count in _EXTRA_COLUMNS:
            return [f"ch{i + 1}" for i in range(count)]
    return []
