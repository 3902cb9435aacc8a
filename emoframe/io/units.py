"""Units of voltage and time, as files write them."""

import re

_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")  # as East Asian keyboards type them
_NAME_AND_UNIT = re.compile(
    r"(?P<name>.*?\S)"
    r"(?:\s?[(\[]\s?(?P<bracketed>[^()\[\]]{1,12})[)\]]|[ _/](?P<suffix>[uµμm]V))",
    re.IGNORECASE,
)


def microvolts(unit: str) -> float | None:
    """How many µV one `unit` is, if it is a voltage."""
    unit = re.sub(r"^(micro|[µμ]|\x83\xca|Âµ)", "u", unit.strip(), flags=re.IGNORECASE).lower()
    unit = re.sub("volts?$", "v", unit).replace("milli", "m").replace("nano", "n")
    return _MICROVOLTS.get(unit)


def seconds(unit: str) -> float | None:
    """How many seconds one `unit` is, if it is a time."""
    return _SECONDS.get(unit.casefold().replace("μ", "u"))


def is_unit(text: str) -> bool:
    return microvolts(text) is not None or seconds(text) is not None


def split_unit(name: str) -> tuple[str, str]:
    """`Fp1 (mV)` is `Fp1` in `mV`."""
    found = _NAME_AND_UNIT.fullmatch(name[:200].translate(_WIDE_BRACKETS))
    if found:
        unit = (found["bracketed"] or found["suffix"]).strip()
        if is_unit(unit):
            return found["name"], unit
    return name, ""
