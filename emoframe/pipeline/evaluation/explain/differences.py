"""How the classes differ in each feature, whatever the model makes of it."""

import numpy as np
import pandas as pd

from emoframe.core.samples import group_ids, shape_of
from emoframe.pipeline.evaluation.explain.parts import Part
from emoframe.pipeline.extraction.extract import Extraction


def class_differences(
    data: Extraction, bands: dict[str, Part]
) -> dict[str, dict[str, dict[str, float]]]:
    """Cohen's d by contrast, band and channel, after each person's own mean is removed."""
    if "channel" not in data.axes:
        return {}
    names, shape = list(data.axes), shape_of(data.axes)
    X = np.moveaxis(np.asarray(data.X).reshape(-1, *shape), 1 + names.index("channel"), 1)
    names.remove("channel")
    people = group_ids(data.table, "subject")
    within_people = data.table.groupby(people)["label"].nunique().max() > 1
    present = np.unique(data.y)
    found: dict[str, dict[str, dict[str, float]]] = {}
    for band, part in bands.items():
        ((axis, labels),) = part.items()
        if axis not in names:
            return {}
        chosen = X.compress(np.isin(data.axes[axis], labels), axis=2 + names.index(axis))
        values = pd.DataFrame(chosen.reshape(*X.shape[:2], -1).mean(axis=2, dtype=float))
        if within_people:
            values -= values.groupby(people).transform("mean")
        for index in present[1:] if len(present) == 2 else present:
            other = data.classes[present[0]] if len(present) == 2 else "the rest"
            d = _cohens_d(values[data.y == index], values[data.y != index])
            contrast = found.setdefault(f"{data.classes[index]} against {other}", {})
            contrast[band] = dict(zip(data.axes["channel"], d, strict=True))
    return found


def _cohens_d(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    squares = sum(((own - own.mean()) ** 2).sum() for own in (first, second))
    deviation = np.sqrt(squares / max(len(first) + len(second) - 2, 1))
    return ((first.mean() - second.mean()) / deviation.where(deviation > 0)).fillna(0)
