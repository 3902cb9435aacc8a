"""Refusing recordings whose rates or channels differ, with the setting that mends it."""

from collections import Counter
from typing import Any

from emoframe.core.errors import InputError, listing
from emoframe.core.notes import note
from emoframe.pipeline.config.study import Study


def commonest_rate(formats: list[dict[str, Any]]) -> float:
    return Counter(one["sfreq"] for one in formats).most_common(1)[0][0]


def all_channels(formats: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for one in formats for name in one["channels"]))


def check_formats(formats: list[dict[str, Any]], study: Study) -> None:
    rates = _rates(formats, study)
    if "channel" not in study.features.one_sample_per:
        if problems := rates + _montages(formats):
            raise InputError("\n".join(problems))
    elif rates:
        note("data", " ".join(line.strip() for line in rates) + ", or features may show the rate")


def _rates(formats: list[dict[str, Any]], study: Study) -> list[str]:
    names: dict[float, dict[str, None]] = {}
    for one in formats:
        names.setdefault(one["sfreq"], {})[one["name"]] = None
    if len(names) < 2:
        return []
    step = "" if "resample" in study.config["preprocess"] else "preprocess=bandpass "
    return [
        "The recordings differ in rate:",
        *(f"  {rate:.10g} Hz: {listing(files, 5)}." for rate, files in names.items()),
        f"Bring them to one with {step}preprocess.resample={min(names):g}",
    ]


def _montages(formats: list[dict[str, Any]]) -> list[str]:
    names: dict[frozenset[str], dict[str, None]] = {}
    for one in formats:
        names.setdefault(frozenset(one["channels"]), {})[one["name"]] = None
    if len(names) < 2:
        return []
    common = [name for name in formats[0]["channels"] if all(name in own for own in names)]
    lines = ["The recordings differ in channels. Beside those that all have, there is:"]
    for own, files in names.items():
        lines.append(f"  {listing(sorted(own - set(common))) or 'nothing'} in {listing(files, 5)}")
    if not common:
        return [*lines, "No channel is in all of them: rename channels, or leave files out."]
    return [*lines, f"Keep those that all have with 'channels=[{','.join(common)}]'"]
