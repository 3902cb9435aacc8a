"""Columns named like `F3_alpha`, as a grid of channels and features."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emoframe.core.channels import is_electrode, tidy_all
from emoframe.core.samples import Axes

# A hyphen is tried second, since it also joins a pair of electrodes, as in F3-F4_alpha.
_SEPARATORS = (r"[\s_.:/]+", r"[\s_.:/-]+")
_PLACES = (0, -1, 1, 2)  # of the channel among the parts of a name
_NUMBERED_CHANNEL = re.compile(r"(ch|chan|channel|e|eeg|electrode)\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """The axes of a sample, and the column that holds each of its values, row-major."""

    axes: Axes
    columns: list[int]


def find_grid(names: Sequence[str]) -> Grid | None:
    """The grid, if every name holds a channel, and every channel has the same features."""
    for separator in _SEPARATORS:
        for place in _PLACES:
            pairs = [_split(name, separator, place) for name in names]
            columns = {pair: i for i, pair in enumerate(pairs) if pair}
            channels = list(dict.fromkeys(channel for channel, _ in columns))
            features = list(dict.fromkeys(feature for _, feature in columns))
            if names and len(names) == len(columns) == len(channels) * len(features):
                order = [columns[channel, feature] for channel in channels for feature in features]
                return Grid({"channel": tidy_all(channels), "feature": features}, order)
    return None


def has_channel(name: str) -> bool:
    return any(map(_is_channel, re.split(_SEPARATORS[-1], name)))


def _split(name: str, separator: str, place: int) -> tuple[str, str] | None:
    parts = [part for part in re.split(separator, name) if part]
    if len(parts) < 2 or place >= len(parts):
        return None
    channel = parts.pop(place)
    return (channel, "_".join(parts)) if _is_channel(channel) else None


def _is_channel(text: str) -> bool:
    return is_electrode(text) or bool(_NUMBERED_CHANNEL.fullmatch(text))
