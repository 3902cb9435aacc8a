"""A network's held-out embedding: its picture, and how well class, subject and stimulus show in it.

Each fold's network has a space of its own, so nothing here joins the embeddings of two folds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA

from emoframe.core.samples import group_ids
from emoframe.extraction.extract import Extraction
from emoframe.protocols.design import is_named

KEPT_WITHIN = {"class": ["subject"], "subject": ["class"], "stimulus": ["subject", "class"]}
"""What is read, and the groups within which its null permutes it, so that those explain nothing."""

_MOST_COMPONENTS = 50
_TRIALS_PER_COMPONENT = 4  # with as many components as trials, whitening leaves all equally far
_PERMUTATIONS = 199
_FOLDS_DRAWN = 3
_POINTS_DRAWN = 600  # of a fold


class Reading(TypedDict):
    """How well a probe reads one thing from the held-out trials' embeddings."""

    value: float
    """Balanced accuracy, averaged over the folds that allow it."""
    chance: float
    permuted: float
    """The mean `value` with the labels permuted, as `KEPT_WITHIN` says."""
    p_value: float
    trials: int


class Picture(TypedDict):
    """Some of one fold's test samples on its first two principal components."""

    fold: int
    variance: float
    """The share of the embedding's variance that those two hold."""
    points: dict[str, list[float] | list[str]]
    """`x` and `y`; `class`, or else `rating`; `subject`; and `stimulus`."""


class Embedding(TypedDict):
    width: int
    readings: dict[str, Reading]
    """Those of `KEPT_WITHIN` that some fold allows."""
    pictures: list[Picture]


@dataclass(frozen=True, eq=False)
class FoldEmbedding:
    """A fold's test `rows` on their principal components, the largest first."""

    rows: np.ndarray
    components: np.ndarray
    width: int
    variance: float

    @classmethod
    def of(cls, rows: np.ndarray, embedding: np.ndarray) -> "FoldEmbedding":
        components = np.zeros((len(rows), _MOST_COMPONENTS))
        variance = 0.0
        if np.ptp(embedding, axis=0).any():
            pca = PCA(min(_MOST_COMPONENTS, *embedding.shape), random_state=0)
            components[:, : pca.n_components] = pca.fit_transform(embedding.astype(float))
            variance = float(pca.explained_variance_ratio_[:2].sum())
        return cls(rows, components, embedding.shape[1], variance)


def describe_embedding(data: Extraction, folds: dict[int, FoldEmbedding], seed: int) -> Embedding:
    """`folds` are by their number."""
    rng = np.random.default_rng(seed)
    trials = _trials_of_each(data, list(folds.values()))
    readings = {what: _read(trials, what, rng) for what in KEPT_WITHIN}
    drawn = list(folds)[:_FOLDS_DRAWN]
    return {
        "width": folds[drawn[0]].width,
        "readings": {what: found for what, found in readings.items() if found},
        "pictures": [_picture(data, number, folds[number], rng) for number in drawn],
    }


def _picture(
    data: Extraction, number: int, fold: FoldEmbedding, rng: np.random.Generator
) -> Picture:
    chosen = rng.permutation(len(fold.rows))[:_POINTS_DRAWN]
    rows = fold.rows[chosen]
    x, y = fold.components[chosen, :2].T
    points = {"x": x.tolist(), "y": y.tolist()} | data.problem.colours(data.table.iloc[rows])
    points |= {unit: data.table[unit].iloc[rows].tolist() for unit in ("subject", "stimulus")}
    return {"fold": number, "variance": fold.variance, "points": points}


Trials = tuple[np.ndarray, pd.DataFrame]
"""Each trial's mean embedding, and its labels as numbers. An unknown label is -1."""


def _trials_of_each(data: Extraction, folds: Sequence[FoldEmbedding]) -> list[Trials]:
    """A trial is one point, so its windows cannot lie on both sides of a probe.

    It counts in the first fold that tests it. Samples that name no trial are left out.
    """
    table = data.table
    labels = pd.DataFrame({"class": data.strata})
    for unit in "subject", "stimulus":
        labels[unit] = np.where(is_named(table, unit), group_ids(table, unit), -1)
    trial, is_left = group_ids(table, "trial"), is_named(table, "trial")
    found = []
    for fold in folds:
        is_used = is_left[fold.rows]
        rows = fold.rows[is_used]
        is_left = is_left & ~np.isin(trial, trial[rows])
        means = pd.DataFrame(fold.components[is_used]).groupby(trial[rows]).mean()
        of_trials = labels.iloc[rows].groupby(trial[rows])
        found.append((means.to_numpy(), of_trials.first().where(of_trials.nunique() == 1, -1)))
    return found


def _read(folds: Sequence[Trials], what: str, rng: np.random.Generator) -> Reading | None:
    """None if no fold has two trials each of two classes, subjects or stimuli."""
    scores, chances, sizes = [], [], []
    for means, labels in folds:
        own = labels[what]
        is_used = ((own >= 0) & own.duplicated(keep=False)).to_numpy()
        kinds, y = np.unique(own[is_used], return_inverse=True)
        if len(kinds) < 2:
            continue
        points = _whitened(means[is_used])
        groups = labels[is_used].groupby(KEPT_WITHIN[what]).ngroup().to_numpy()
        tried = [y, *(_permuted(y, groups, rng) for _ in range(_PERMUTATIONS))]
        scores.append([probe(points, one) for one in tried])
        chances.append(1 / len(kinds))
        sizes.append(len(y))
    if not scores:
        return None
    value, *permuted = np.average(scores, axis=0, weights=sizes).round(12)
    return {
        "value": float(value),
        "chance": float(np.average(chances, weights=sizes)),
        "permuted": float(np.mean(permuted)),
        "p_value": (1 + sum(one >= value for one in permuted)) / (1 + _PERMUTATIONS),
        "trials": sum(sizes),
    }


def _whitened(points: np.ndarray) -> np.ndarray:
    """The main components, each with the same variance. No label has a say in them."""
    directions, spreads, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    most = max(len(points) // _TRIALS_PER_COMPONENT, 2)
    return directions[:, spreads > 1e-5 * spreads[0]][:, :most]


def _permuted(y: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    permuted = np.empty_like(y)
    permuted[np.argsort(groups)] = y[np.lexsort([rng.random(len(y)), groups])]
    return permuted


def probe(points: np.ndarray, y: np.ndarray) -> float:
    """The balanced accuracy of giving each point the label with the nearest mean of the others."""
    is_own, sizes = np.eye(y.max() + 1)[y], np.bincount(y)
    means = is_own.T @ points / sizes[:, None]
    distances = (points**2).sum(axis=1)[:, None] - 2 * points @ means.T + (means**2).sum(axis=1)
    # Without the point itself, the mean of its own label lies this much further from it.
    distances[np.arange(len(y)), y] *= (sizes / (sizes - 1))[y] ** 2
    return float(np.mean(np.bincount(y, distances.argmin(axis=1) == y) / sizes))
