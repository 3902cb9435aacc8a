"""Ranking finished runs, and testing each pair's difference."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from emoframe.analysis.significance import Test, holm
from emoframe.core.registry import COMPONENTS
from emoframe.core.run import Score
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.serialise import OPERATIONAL, flatten
from emoframe.pipeline.evaluation.differences import UNTESTED, pair_test
from emoframe.pipeline.evaluation.saved_runs import (
    SavedRun,
    access_of,
    leaks,
    may_leak,
    read_json,
)
from emoframe.pipeline.evaluation.shared_trials import NotComparable, SharedTrials

_MOST_PAIRS = 2000
_RELEASE = "the release"


@dataclass(frozen=True, eq=False)
class Ranking:
    """Runs in order of their scores. Every list is in that order, best first."""

    metric: str
    runs: list[SavedRun]
    positions: list[int]
    """Where each run stood among those that were given."""
    scores: list[Score]
    """What they are ranked by: their own scores, or those on the trials that they share."""
    on_shared_trials: bool
    shared_trials: int
    tested_trials: list[int]
    not_comparable: str
    """Why their trials cannot be matched, or nothing if they can."""
    tests: pd.DataFrame
    """A row for each pair of ranks. With very many runs, only for the best against each other."""
    corrected: float | None
    """The best score, less the optimism of having picked it."""


def rank(runs: Sequence[SavedRun], metric: str) -> Ranking:
    """Runs that tested different trials are ranked and tested on those that they all tested."""
    shared, not_comparable = None, ""
    if len(runs) > 1:
        try:
            shared = SharedTrials.of(runs)
        except NotComparable as reason:
            not_comparable = str(reason)
    on_shared = shared is not None and not shared.is_everything

    scores: list[Score] = [run.result["metrics"][metric] for run in runs]
    if shared and on_shared:
        scores = [shared.score(position, metric) for position in range(len(runs))]
    values = np.array([score["value"] for score in scores], float)
    positions = np.argsort(-values, kind="stable").tolist()

    def test(first: int, second: int) -> tuple[str, Test]:
        if shared and on_shared:
            return shared.test(first, second, metric)
        name, outcome = pair_test(runs[first].result, runs[second].result, metric)
        if shared and name == UNTESTED:
            return shared.test(first, second, metric)
        return name, outcome

    rows = []
    for better, worse in _pairs(len(runs)):
        name, outcome = test(positions[better], positions[worse])
        difference = values[positions[better]] - values[positions[worse]]
        numbers = [outcome.t, outcome.df, outcome.d, outcome.p]
        rows.append([better + 1, worse + 1, difference, name, *numbers])
    corrected = shared.corrected_best(metric) if shared else np.nan
    return Ranking(
        metric=metric,
        runs=[runs[position] for position in positions],
        positions=positions,
        scores=[scores[position] for position in positions],
        on_shared_trials=on_shared,
        shared_trials=len(shared.trials) if shared else 0,
        tested_trials=[shared.tested[position] for position in positions] if shared else [],
        not_comparable=not_comparable,
        tests=_tests_table(rows, len(runs)),
        corrected=None if np.isnan(corrected) else corrected,
    )


def _pairs(runs: int) -> list[tuple[int, int]]:
    if comb(runs, 2) > _MOST_PAIRS:
        return [(0, other) for other in range(1, runs)]
    return list(combinations(range(runs), 2))


def _tests_table(rows: list[list[Any]], runs: int) -> pd.DataFrame:
    numbers = ["t", "df", "d", "p"]
    tests = pd.DataFrame(rows, columns=["rank", "against", "difference", "test", *numbers])
    tests = tests.astype(dict.fromkeys(numbers, float))
    if len(tests) == comb(runs, 2):
        return tests.assign(p_holm=holm(tests["p"].to_numpy()))
    # The best was picked from all the pairs, so all of them count: Holm's first step, Bonferroni's.
    return tests.assign(p_holm=np.minimum(tests["p"] * comb(runs, 2), 1))


def name_runs(runs: Sequence[SavedRun]) -> list[str]:
    """Each run by what sets it apart from the others, and by its folder where nothing does."""
    settings = [flatten(run.config) | {_RELEASE: _release_of(run)} for run in runs]
    names = []
    for own in settings:
        telling = [key for key in own if _tells_apart(key, own, settings)]
        names.append(" ".join(f"{key}={as_typed(own[key])}" for key in telling))
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name} {run.folder}".strip()
        for name, run in zip(names, runs, strict=True)
    ]


def _release_of(run: SavedRun) -> str | None:
    return run.result.get("versions", {}).get("emoframe")


def _tells_apart(key: str, own: Mapping[str, Any], settings: Sequence[Mapping[str, Any]]) -> bool:
    group = key.partition(".")[0]
    if group in (*OPERATIONAL, "audit", _RELEASE):
        return False
    if group not in COMPONENTS or key == group:
        return any(other.get(key) != own[key] for other in settings)
    # A setting tells apart only runs of the same option, and not one from before it existed.
    peers = [other for other in settings if other.get(group) == own[group]]
    if any(key in other and other[key] != own[key] for other in peers):
        return True
    same_release = [other for other in peers if other[_RELEASE] == own[_RELEASE]]
    return any(key not in other for other in same_release)


def score_columns(result: Mapping[str, Any], metric: str) -> dict[str, Any]:
    """A run's row in a ranking: its score, its baselines, and what it was scored on."""
    score = result["metrics"][metric]
    leakage = "no"
    if leaks(result):
        leakage = "yes"
    elif may_leak(result):
        leakage = "unknown"
    return {
        metric: score["value"],
        "low": score["low"],
        "high": score["high"],
        "chance": chance_of(result),
        "majority": result["majority"][metric],
        **{name: result["counts"][name] for name in ("subjects", "trials", "samples")},
        "leaks": leakage,
        "access": access_of(result),
        "data": "simulated" if result["simulated"] else "real",
    }


def chance_of(result: Mapping[str, Any]) -> float:
    """One over the number of classes that were tested."""
    tested = [own for own in result.get("per_class", {}).values() if own["samples"]]
    return 1 / len(tested or result["classes"])


def stale_reason(run: SavedRun) -> str:
    """What had changed when its sweep was last run, or nothing."""
    path = run.folder / "stale.json"
    return str(read_json(path).get("reason", "")) if path.exists() else ""
