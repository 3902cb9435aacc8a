"""One spelling for each electrode, whatever the recording software wrote."""

import re
from collections import Counter
from collections.abc import Sequence

_ROWS_10_10 = "FP|AF|FC|FT|CP|TP|PO|CB|[FCTPOINAM]"
_ROWS_10_5 = "AFP|AFF|FFC|FFT|FCC|FTT|CCP|TTP|CPP|TPP|PPO|POO|OI"
_ELECTRODE = re.compile(rf"({_ROWS_10_5}|{_ROWS_10_10})(\d{{1,2}}H?|Z)")
_PREFIX_OR_SUFFIX = re.compile(r"^EEG[\s._:-]*|[\s_-]+(REF|LE|AR|AVG|CAR)$|\.+$")
_MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def _electrode(name: str) -> str | None:
    """The standard spelling of one electrode, if `name` is one."""
    bare = _PREFIX_OR_SUFFIX.sub("", name.strip().upper())
    if not _ELECTRODE.fullmatch(bare):
        return None
    modern = _MODERN_NAMES.get(bare, bare)
    return modern.replace("FP", "Fp").replace("Z", "z").replace("H", "h")


def is_electrode(name: str) -> bool:
    """Say whether a channel's name is a position of the 10-5 system, or a bipolar pair of them.

    Parameters
    ----------
    name : str
        The name in any letter case, with or without a prefix ``EEG`` or a suffix such as ``-REF``.

    Returns
    -------
    bool
        Whether it is such a position or pair.

    Examples
    --------
    >>> from emoframe import is_electrode
    >>> [is_electrode(name) for name in ("EEG FP1-REF", "F3-F4", "ECG")]
    [True, True, False]
    """
    return all(map(_electrode, tidy(name).split("-")))


def tidy(name: str) -> str:
    """`EEG FP1-REF` is `Fp1`, `t3` is `T7` and `FP1-F7` is `Fp1-F7`. Other names stay."""
    single = _electrode(name)
    if single:
        return single
    first, _, second = name.replace(":", "-").partition("-")
    if _electrode(first) and _electrode(second):
        return f"{_electrode(first)}-{_electrode(second)}"
    return name.strip()


def tidy_all(names: Sequence[str]) -> tuple[str, ...]:
    """Tidy names, but for those that would then collide, as in a cap with both T3 and T7."""
    tidied = [tidy(name) for name in names]
    uses = Counter(tidied)
    return tuple(new if uses[new] == 1 else old for old, new in zip(names, tidied, strict=True))


def find_channel(name: str, names: Sequence[str]) -> int | None:
    """Where `name` is among `names`, under any spelling."""
    if name in names:
        return names.index(name)
    wanted = tidy(name).casefold()
    return next((i for i, other in enumerate(names) if tidy(other).casefold() == wanted), None)
