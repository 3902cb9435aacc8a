"""Copies among ready-made samples: runs of rows whose features rise and fall together.

Only the change from each row to the next counts, and by rank. So a copy is found whatever its
scale, and two people are not taken for one because their levels or their drifts are alike.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from emoframe.core.samples import group_ids
from emoframe.pipeline.extraction.duplicates.search import BITS, Match, similar_rows

_LEAST_ROWS = 8
_MOST_ROWS, _MOST_FEATURES = 100, 64  # that are compared
_SNIPPETS, _SNIPPET_ROWS = 4, 32
_LEAST_CORRELATION = 0.6
_IDENTICAL = 0.9999
_STANDARD_ERRORS = 6.5
_OTHER_PEOPLE = 7


@dataclass(frozen=True, eq=False)
class Series:
    """Consecutive rows of one subject: a trial, or those of a session's trials that are short."""

    subject: str
    name: str
    condition: str
    """The same for the series that other people have of the same stimulus, or trial."""
    rows: np.ndarray
    values: np.ndarray
    """The first rows x some of the features."""

    @cached_property
    def changes(self) -> np.ndarray:
        """From each row to the next, in ranks. A column has mean 0 and, if it varies, length 1."""
        changes = np.diff(pd.DataFrame(self.values).rank().to_numpy(), axis=0)
        return _unit_columns(changes)


def series_of(X: np.ndarray, table: pd.DataFrame) -> list[Series]:
    """One subject's series."""
    if not len(table):
        return []
    X = X.reshape(len(X), -1)
    trials = group_ids(table, "trial")
    # Where a sample is one channel or sub-band, the first stands for them all.
    is_compared = np.ones(len(table), bool)
    for name in "channel", "subband":
        is_compared &= (table[name] == table[name].iloc[0]).to_numpy()
    is_long = np.bincount(trials, is_compared)[trials] >= _LEAST_ROWS
    groups = np.where(is_long, trials, -1 - group_ids(table, "session"))
    features = np.linspace(0, X.shape[1] - 1, min(X.shape[1], _MOST_FEATURES)).astype(int)

    subject = table["subject"].iloc[0]
    origins = table[["session", "trial", "stimulus"]].to_numpy()
    found = []
    for rows in pd.Series(groups).groupby(groups, sort=False).indices.values():
        compared = rows[is_compared[rows]][:_MOST_ROWS]
        if len(compared) < _LEAST_ROWS:
            continue
        session, trial, stimulus = origins[rows[0]]
        place = f", session {session}" if session else ""
        if is_long[rows[0]]:
            place += f", trial {trial}"
            condition = stimulus or place
        else:
            condition = place
        values = X[np.ix_(compared, features)]
        found.append(Series(subject, f"subject {subject}{place}", condition, rows, values))
    return sorted(found, key=lambda series: series.rows[0])


def save_series(folder: Path, series: Sequence[Series]) -> None:
    described = [
        [one.subject, one.name, one.condition, len(one.rows), len(one.values)] for one in series
    ]
    (folder / "series.json").write_text(json.dumps(described))
    if series:
        np.save(folder / "series_rows.npy", np.concatenate([one.rows for one in series]))
        np.save(folder / "series_values.npy", np.concatenate([one.values for one in series]))


def load_series(folder: Path) -> list[Series]:
    described = json.loads((folder / "series.json").read_text())
    if not described:
        return []
    rows = np.load(folder / "series_rows.npy")
    values = np.asarray(np.load(folder / "series_values.npy", mmap_mode="r"))
    series = []
    for subject, name, condition, row_count, value_count in described:
        series.append(Series(subject, name, condition, rows[:row_count], values[:value_count]))
        rows, values = rows[row_count:], values[value_count:]
    return series


def find_copies(series: Sequence[Series]) -> list[Match]:
    if len(series) < 2:
        return []
    places = np.random.default_rng(0).integers(2**30, size=(2, _SNIPPETS, BITS))
    snippets = np.concatenate([_snippets(one.values, places) for one in series])
    candidates = np.unique(similar_rows(snippets) // _SNIPPETS, axis=0)
    by_condition = defaultdict(list)
    for one in series:
        by_condition[one.condition].append(one)

    matches = []
    for first, second in candidates.tolist():
        original, copy = series[first], series[second]
        shorter, longer = sorted([len(original.rows), len(copy.rows)])
        if first == second or shorter < 0.8 * longer:
            continue
        found = correlation(original, copy)
        if found < _LEAST_CORRELATION:
            continue
        # What everyone shares in this condition is the stimulus, or the order of the classes.
        pair = original.subject, copy.subject
        others = [one for one in by_condition[original.condition] if one.subject not in pair]
        usual = [correlation(original, one) for one in others[:_OTHER_PEOPLE]]
        shared = max(float(np.median(usual)), 0) if usual else 0
        if found >= _IDENTICAL:  # then the others may be copies too
            shared = 0
        beyond_others = (found - shared) / max(1 - shared, 1e-9)
        fisher_z = np.arctanh(np.clip(beyond_others, 0, _IDENTICAL))
        is_beyond_chance = fisher_z >= _STANDARD_ERRORS * _standard_error(original, copy)
        if beyond_others >= _LEAST_CORRELATION and is_beyond_chance:
            matches.append(Match(first, second, found))
    return matches


def _snippets(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether a feature rises, at the same scattered rows and features in every series."""
    rises = np.diff(values[: _SNIPPET_ROWS + 1], axis=0) > 0
    rows = places[0] % _SNIPPET_ROWS % len(rises)
    return np.packbits(rises[rows, places[1] % rises.shape[1]], axis=1)


def correlation(first: Series, second: Series) -> float:
    """The mean over the features that vary."""
    a, b = _common_rows(first, second)
    return float((a * b).sum() / max(a.any(axis=0).sum(), b.any(axis=0).sum(), 1))


def _standard_error(first: Series, second: Series) -> float:
    """Of `correlation` between unrelated series, by Bartlett's formula.

    It is large where the features all move together, or are smooth in time.
    """
    a, b = _common_rows(first, second)
    varying = max(min(a.any(axis=0).sum(), b.any(axis=0).sum()), 1)
    over_features = np.sum((a.T @ a) * (b.T @ b)) / varying**2
    over_lags = 1.0
    for lag in range(1, len(a) // 2):
        autocorrelations = [np.sum(one[lag:] * one[:-lag]) / varying for one in (a, b)]
        over_lags += 2 * np.prod(autocorrelations)
    return float(np.sqrt(over_features * max(over_lags, 1) / len(a)))


def _common_rows(first: Series, second: Series) -> tuple[np.ndarray, np.ndarray]:
    count = min(len(first.changes), len(second.changes))
    return _unit_columns(first.changes[:count]), _unit_columns(second.changes[:count])


def _unit_columns(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return centred / np.where(lengths > 1e-9, lengths, np.inf)
