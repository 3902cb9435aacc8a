"""What a channel or column holds, as far as its name and unit tell."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from emoframe.core.channels import is_electrode, tidy, tidy_all
from emoframe.core.errors import InputError, listing
from emoframe.core.notes import note
from emoframe.core.recording import VOLTAGES

SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_UNIT = re.compile(r"(.*?\S)(?:\s?[(\[]\s?([^()\[\]]{1,12})[)\]]|[ _/]([uµμm]V))", re.IGNORECASE)
_WORD = r"(?<![a-z])(?:{})(?![a-z])"
_OTHER = _WORD.format(
    r"aux\w*|acc\w*|gyr\w*|mag|mot|motion|[xyz]|cq|eq|rawcq|hsi|quality|imp\w*|counter|count|cnt"
    r"|index|idx|id|sample\w*|packet\w*|package\w*|seq\w*|frame|row|unnamed|interpolated|batt\w*"
    r"|gsr|eda|scr|resp\w*|rsp|ppg|bvp|plet\w*|pulse|spo2|sao2|temp\w*|erg\w*|other|not used"
    r"|digital|sync|pow|pm|delta|theta|alpha|beta|gamma|date|time\w*|epoch|duration|validation"
    r"|subject|participant|session|trial|run|valence|arousal|dominance|head ?band ?on|markerindex"
    r"|markertype|originaltimestamp"
)
_ROLES = {
    "time": r"^((lsl|unix|original|elapsed)[ _]?)?(time[ _]?stamps?|times?|t|sec|seconds"
    r"|date ?time)([ _](s|sec|seconds|ms|us|ns)|:\d+hz| \d| ?\([hms:.f]+\))?$",
    "marker": r"^(eeg\.)?((markers?|triggers?|trig|events?|stim|stimulus|sti|status|annotations?)"
    r"[ _]?(\d*|id|code|channel|value|value ?int|hardware)|elements|label|class|condition)$",
    "eog": r"eog|^(veo|heo)[ulr]?$",
    "ecg": r"ecg|ekg",
    "emg": r"emg",
    "other": _OTHER,
    "eeg": r"^(exg|ch|chan|channel|e|electrode)[ _.-]?(channel ?)?\d+$|(?<![a-z])eeg",
}


def role_of(name: str) -> str:
    """One of `VOLTAGES`, `time`, `marker` or `other`; or "" for a name that says nothing."""
    if is_electrode(name):
        return "eeg"
    return next((role for role, rule in _ROLES.items() if re.search(rule, name.casefold())), "")


def microvolts(unit: str) -> float | None:
    """How many µV one `unit` is, if it is a voltage."""
    unit = re.sub(r"^(micro|[µμ]|\x83\xca|Âµ)", "u", unit.strip(), flags=re.IGNORECASE).lower()
    unit = re.sub("volts?$", "v", unit).replace("milli", "m").replace("nano", "n")
    return _MICROVOLTS.get(unit)


def is_unit(text: str) -> bool:
    return microvolts(text) is not None or text.casefold().replace("μ", "u") in SECONDS


def split_unit(name: str) -> tuple[str, str]:
    """`Fp1 (mV)` is `Fp1` in `mV`."""
    found = _UNIT.fullmatch(name[:200])
    unit = (found[2] or found[3]).strip() if found else ""
    return (found[1], unit) if found and is_unit(unit) else (name, "")


def renamed(names: Sequence[str], rename: Mapping[str, str] | None) -> list[str]:
    """Names that repeat are numbered from 1, and then the user's new names apply."""
    uses, seen, unique = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        unique.append(f"{name} {seen[name]}" if name and uses[name] > 1 else name)
    new = {tidy(str(old)).casefold(): str(name) for old, name in (rename or {}).items()}
    known = {tidy(name).casefold() for name in unique}
    if unused := [old for old in rename or () if tidy(str(old)).casefold() not in known]:
        note("dataset.rename", f"there is no {listing(unused)} among: {listing(unique, 40)}")
    return [new.get(tidy(name).casefold(), name) for name in unique]


def choose(
    file: str, names: Sequence[str], roles: Sequence[str]
) -> tuple[list[int], tuple[str, ...], tuple[str, ...]]:
    """The places, tidy names and types of the channels to keep. The others are reported."""
    if "eeg" not in roles:
        found = listing(repr(name[:40]) for name in names if name) or "unnamed ones"
        raise InputError(
            f"{file}: it has no EEG channel, only {found}. If one is EEG, name its electrode, as "
            "in 'dataset.rename={OLD NAME:Fp1}'."
        )
    picks = [i for i, role in enumerate(roles) if role in VOLTAGES]
    channels = tidy_all([names[i] for i in picks])
    if twice := [name for name, uses in Counter(channels).items() if uses > 1]:
        raise InputError(f"{file}: two channels are named {twice[0]}. Name them apart.")
    if others := [
        name for name, role in zip(names, roles, strict=True) if name and role == "other"
    ]:
        note("channels", f"left out as not EEG: {listing(others, 8)}")
    return picks, channels, tuple(roles[i] for i in picks)
