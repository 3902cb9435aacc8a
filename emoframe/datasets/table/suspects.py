"""Numeric columns that look like an id, a counter or the label, and not like a measure of EEG."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from emoframe.core.samples import group_ids, rating_names

_FEWEST_ROWS = 12  # below this, any pattern may be chance
_BOOKKEEPING = re.compile(
    r"id|idx|index|no|nr|num|number|row|count(er)?|subj(ect)?|participant|person|session|run"
    r"|block|trial|epoch|window|segment|sample|video|clip|stim(ulus)?|time(stamp)?|start|stop"
    r"|fold|split|label|class|target|y|emotion|condition|code|encoded|binary|high|valence|arousal"
    r"|dominance|liking|familiarity|rating"
)


def rows_to_examine(count: int, blocks: int = 200, block: int = 50) -> np.ndarray:
    """All rows, or runs of neighbours from all over a large table."""
    if count <= blocks * block:
        return np.arange(count)
    starts = np.linspace(0, count - block, blocks).astype(int)
    return (starts[:, None] + np.arange(block)).ravel()


def find_suspects(X: np.ndarray, table: pd.DataFrame, names: Sequence[str]) -> dict[str, str]:
    """What is odd about each suspect column of `X`, whose rows `table` describes."""
    features = pd.DataFrame(X, dtype=np.float64).replace([np.inf, -np.inf], np.nan)
    varies = (features.max() > features.min()).to_numpy() & (len(table) >= _FEWEST_ROWS)
    signs = {
        "it gives the label away by itself": _separates(features, table["label"]),
        "it is a rating under another name": _copies_a_rating(features, table),
        "it counts or numbers the rows": _counts_rows(features),
        "it never changes within a subject": _is_constant(features, group_ids(table, "subject")),
        "it never changes within a trial": _is_constant(features, group_ids(table, "trial")),
    }
    suspects = {}
    for i, name in enumerate(names):
        reasons = [reason for reason, shown in signs.items() if shown[i] and varies[i]]
        if _is_bookkeeping(name):
            reasons.append("its name is that of an id, a counter or a label")
        if reasons:
            suspects[name] = reasons[0]
    return suspects


def _separates(features: pd.DataFrame, labels: pd.Series) -> np.ndarray:
    """Whether the ranges of a column's values in different classes never overlap."""
    labels = labels.to_numpy(str)
    by_class = features[labels != ""].groupby(labels[labels != ""])
    if by_class.ngroups < 2:
        return np.zeros(features.shape[1], bool)
    lowest = np.sort(by_class.min().to_numpy(), axis=0)
    highest = np.sort(by_class.max().to_numpy(), axis=0)
    return np.asarray((highest[:-1] < lowest[1:]).all(axis=0))


def _copies_a_rating(features: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    copies = np.zeros(features.shape[1], bool)
    for name in rating_names(table):
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation = features.corrwith(pd.Series(table[name].to_numpy()))
        copies |= correlation.abs().to_numpy() > 0.999
    return copies


def _counts_rows(features: pd.DataFrame) -> np.ndarray:
    """Whether a column mostly moves by one same step, or is a shuffled run of whole numbers."""
    values = features.to_numpy()
    if len(values) < _FEWEST_ROWS:
        return np.zeros(features.shape[1], bool)
    steps = np.diff(values, axis=0)
    usual = np.median(np.nan_to_num(steps), axis=0)
    is_steady = (usual != 0) & (np.isclose(steps, usual, rtol=1e-3, atol=0).mean(axis=0) > 0.6)
    is_whole = (values == np.round(values)).all(axis=0)
    is_dense = (features.max() - features.min()).to_numpy() < 2 * len(values)
    all_differ = features.nunique().to_numpy() == len(values)
    return is_steady | (is_whole & is_dense & all_differ)


def _is_constant(features: pd.DataFrame, groups: np.ndarray) -> np.ndarray:
    """Whether a column has one value in each group. Groups of single rows show nothing."""
    by_group = features.groupby(groups)
    if len(features) < 1.5 * by_group.ngroups:
        return np.zeros(features.shape[1], bool)
    return ~(by_group.max() > by_group.min()).any().to_numpy()


def _is_bookkeeping(name: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)
    return bool(words) and all(_BOOKKEEPING.fullmatch(word.lower()) for word in words)
