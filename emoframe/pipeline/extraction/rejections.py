"""Counting, for each class, the windows that `features.reject` dropped."""

from collections import Counter
from collections.abc import Mapping
from math import nan
from typing import Any

from emoframe.core.notes import note
from emoframe.core.targets import Target
from emoframe.transforms.screening import REJECTED

_UNEQUAL = 0.1  # the difference between the shares that two classes lose


def report_rejections(attachments: Mapping[str, list[Any]], target: Target) -> None:
    """Features are cached without classes, so their counts are classified here."""
    rejected: Counter[str] = Counter()
    total: Counter[str] = Counter()
    for span in attachments.get(REJECTED, []):
        ratings = {name: nan if value is None else value for name, value in span["ratings"].items()}
        name = target.classify(span["label"], ratings)
        if name and span["of"]:
            rejected[name] += span["rejected"]
            total[name] += span["of"]
    shares = {name: rejected[name] / total[name] for name in target.order(total) if total[name]}
    if not shares:
        return
    counts = [
        f"{rejected[name]:,} of {total[name]:,} ({share:.0%}) of {name}"
        for name, share in shares.items()
    ]
    note("features.reject", f"samples dropped: {'; '.join(counts)}")
    if max(shares.values()) - min(shares.values()) > _UNEQUAL:
        note(
            "features.reject",
            "warning: the classes lose unequal shares, so artefacts differ between them, and "
            "what is left of one class may not be typical of it",
        )
