"""Which channels mirror each other across the midline."""

import re
from collections.abc import Sequence

from emoframe import is_electrode

_NUMBER = re.compile(r"\d+")


def mirror_pairs(channels: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of each left channel and its twin: F3 and F4, or Fp1-F7 and Fp2-F8."""
    position = {name: i for i, name in enumerate(channels) if is_electrode(name)}
    pairs = []
    for name, left in position.items():
        twin = _NUMBER.sub(lambda number: str(int(number[0]) + 1), name)
        numbers = [int(number) for number in _NUMBER.findall(name)]
        is_left = bool(numbers) and all(number % 2 == 1 for number in numbers)
        if is_left and twin in position:
            pairs.append((left, position[twin]))
    return pairs
