"""Units of voltage and time, as files write them."""

import re

SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}


def microvolts(unit: str) -> float | None:
    """How many µV one `unit` is, if it is a voltage."""
    unit = re.sub(r"^(micro|[µμ]|\x83\xca|Âµ)", "u", unit.strip(), flags=re.IGNORECASE).lower()
    unit = re.sub("volts?$", "v", unit).replace("milli", "m").replace("nano", "n")
    return _MICROVOLTS.get(unit)
