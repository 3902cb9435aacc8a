"""NeuroSky's MindWave, as the eegID app and similar loggers save it.

It has one raw channel. The other columns are computed from that once a second.
"""

import re
from itertools import pairwise

from emoframe.core.channels import is_electrode
from emoframe.io.channel_types import is_derived
from emoframe.io.devices.export import Column, Export
from emoframe.io.text.layout import Layout
from emoframe.io.text.timestamps import USUAL_RATES

_MICROVOLTS_PER_COUNT = 1.8 / 4096 / 2000 * 1e6  # 12 bits over 1.8 V, after a gain of 2,000
_RAW = re.compile(r"(eeg)?raw(eeg|value|data|wave|signal)?(?P<volts>volts)?|eeg")


def recognise(layout: Layout) -> Export | None:
    names = [re.sub(r"[\s_]", "", name.casefold()) for name in layout.header]
    is_neurosky = "eegrawvalue" in names or "attention" in names or "poorsignal" in names
    raw = {i: found for i, found in enumerate(map(_RAW.fullmatch, names)) if found}
    if not is_neurosky or not raw or any(map(is_electrode, layout.header)):
        return None
    columns = [Column(name) for name in layout.header]
    for i in raw:
        columns[i] = Column(layout.header[i], "other")
    if not _is_summary(layout):
        in_volts = [i for i, found in raw.items() if found["volts"]]
        if in_volts:
            columns[in_volts[0]] = Column(layout.header[in_volts[0]], "eeg", unit="V")
        else:
            i = min(raw)
            is_counts = all(value.is_integer() for value in layout.numbers(i))
            gain = _MICROVOLTS_PER_COUNT if is_counts else None
            columns[i] = Column(layout.header[i], "eeg", gain=gain)
    return Export(
        "NeuroSky",
        columns,
        usual_rates=(512, *USUAL_RATES),  # some loggers poll more slowly
        slow_rows_advice="Log every raw value, not one a second.",
    )


def _is_summary(layout: Layout) -> bool:
    """Whether the band powers are new in nearly every row, so that rows are seconds apart."""
    bands = [i for i, name in enumerate(layout.header) if is_derived(name)]
    rows = [[row[i] for i in bands if i < len(row)] for row in layout.rows]
    changes = sum(earlier != later for earlier, later in pairwise(rows))
    return changes > 0.4 * len(rows) > 2
