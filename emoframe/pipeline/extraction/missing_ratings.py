"""Ratings such as -99 and 999, which statistics packages write where an answer is missing."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from emoframe.core.errors import listing
from emoframe.core.notes import note

_CODES = (-9999, -999, -99, -88, -9, -1, 88, 99, 888, 999, 9999)

Codes = Mapping[str, list[float]]
"""For each rating, the values that mean that it is missing."""


def telling_values(ratings: Iterable[float]) -> list[float]:
    """All that `missing_codes` needs: the values that could be codes, and the others' range."""
    values = np.unique(np.fromiter(ratings, float))
    values = values[np.isfinite(values)]
    could_be_code = np.isin(values, _CODES)
    others = values[~could_be_code]
    extremes = [others[0], others[-1]] if len(others) else []
    return [*values[could_be_code], *extremes]


def missing_codes(subjects: Iterable[Mapping[str, list[float]]]) -> Codes:
    """The usual codes that lie far outside everyone's other ratings. 99 of 100 is no code."""
    pooled: dict[str, set[float]] = defaultdict(set)
    for ratings in subjects:
        for name, values in ratings.items():
            pooled[name].update(values)
    found = {}
    for name, distinct in pooled.items():
        others = distinct.difference(_CODES)
        if not others:
            continue
        low, high = min(others), max(others)
        codes = [code for code in sorted(distinct - others) if _is_outside(code, low, high)]
        if codes:
            found[name] = codes
            note(
                f"the rating {name}",
                f"{listing(f'{code:g}' for code in codes)} counts as a missing answer, since the "
                f"other values run from {low:g} to {high:g}",
            )
    return found


def _is_outside(code: float, low: float, high: float) -> bool:
    if code == -1:  # it also ends scales such as -1, 0, 1
        return low >= 1 and high > 3
    if code < 0 <= low:
        return True
    return abs(code) > 3 * max(abs(low), abs(high), 3)
