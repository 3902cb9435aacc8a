"""A BrainBit headband's four channels, as programs on its SDK save them: in volts, untimed."""

from emoframe.io.devices.export import Column, Export
from emoframe.io.text.layout import Layout

_CHANNELS = ["O1", "O2", "T3", "T4"]
_USUAL_RATE = 250
_INPUT_RANGE = 0.41  # V


def recognise(layout: Layout) -> Export | None:
    header = [name for name in layout.header if name]
    if sorted(name.upper() for name in header) != _CHANNELS:
        return None
    values = [value for i, name in enumerate(layout.header) if name for value in layout.numbers(i)]
    if not values or max(map(abs, values)) > _INPUT_RANGE:
        return None
    columns = [Column(name, unit="V") for name in layout.header]
    return Export("BrainBit", columns, usual_rates=(_USUAL_RATE,))
