"""Mind Monitor's exports of a Muse. muse-lsl writes plain tables."""

import re

from emoframe.io.devices.export import Column, Export
from emoframe.io.text.layout import Layout

_RATES = (256, 220, 500)  # the last two are the Muse of 2014


def recognise(layout: Layout) -> Export | None:
    if not any(name.casefold() in ("raw_tp9", "raw tp9") for name in layout.header):
        return None
    return Export(
        "Mind Monitor",
        [_column(name) for name in layout.header],
        usual_rates=_RATES,
        slow_rows_advice="In Mind Monitor, set the recording interval to Constant.",
    )


def _column(name: str) -> Column:
    if name.casefold() == "elements":  # each event has a row of its own, so two alike are two
        return Column(name, "event")
    if name.casefold() == "timestamp":
        return Column(name, unit="s")
    return Column(re.sub("(?i)^raw[_ ]", "", name))
