"""Ranking finished runs, and testing each pair's difference."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from emoframe.analysis.intervals import pseudo_values
from emoframe.analysis.metrics import METRICS
from emoframe.analysis.significance import Test, holm, paired, welch
from emoframe.core.registry import COMPONENTS
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.serialise import OPERATIONAL, flatten
from emoframe.pipeline.evaluation.saved_runs import SavedRun, leaks

OVER_SUBJECTS, OVER_FOLDS = "paired t over subjects", "corrected resampled t over folds"
WELCH, UNTESTED = "Welch's t over folds", "none: one split"


def name_runs(runs: Sequence[SavedRun]) -> list[str]:
    """Each run by what sets it apart from the others, and by its folder where nothing does."""
    flats = [flatten(run.config) for run in runs]
    names = []
    for flat in flats:
        parts = []
        for key, value in flat.items():
            group = key.partition(".")[0]
            # A setting tells apart only runs that chose the same option.
            setting = group in COMPONENTS and key != group
            peers = [other for other in flats if not setting or other.get(group) == flat[group]]
            if group not in (*OPERATIONAL, "audit") and any(p.get(key) != value for p in peers):
                parts.append(f"{key}={as_typed(value)}")
        names.append(" ".join(parts))
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name} {run.folder}".strip()
        for name, run in zip(names, runs, strict=True)
    ]


def score_columns(result: dict[str, Any], metric: str) -> dict[str, Any]:
    score = result["metrics"][metric]
    return {
        metric: score["value"],
        "low": score["low"],
        "high": score["high"],
        "majority": result["majority"][metric],
        "leaks": "yes" if leaks(result) else "no",
        "data": "simulated" if result["simulated"] else "real",
    }


def compare(runs: Sequence[SavedRun], metric: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ranking, best first, and the test of every pair of ranks."""
    named = list(zip(name_runs(runs), runs, strict=True))
    named.sort(key=lambda pair: -pair[1].result["metrics"][metric]["value"])
    ranking = pd.DataFrame(
        {"rank": rank, "run": name, **score_columns(run.result, metric), "folder": str(run.folder)}
        for rank, (name, run) in enumerate(named, 1)
    )
    rows = []
    for i, j in combinations(range(len(named)), 2):
        kind, test = pair_test(named[i][1].result, named[j][1].result, metric)
        difference = ranking[metric][i] - ranking[metric][j]
        rows.append([i + 1, j + 1, difference, kind, test.t, test.df, test.d, test.p])
    columns = ["rank", "against", "difference", "test", "t", "df", "d", "p"]
    tests = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[4:], float))
    return ranking, tests.assign(p_holm=holm(tests["p"].to_numpy()))


def pair_test(first: dict[str, Any], second: dict[str, Any], metric: str) -> tuple[str, Test]:
    folds = [
        np.array([fold[metric] for fold in result["folds"] if fold[metric] is not None])
        for result in (first, second)
    ]
    several = min(map(len, folds)) > 1
    if first["folds_id"] == second["folds_id"]:
        people, basis = list(first["per_subject"]), first["interval"]
        if len(people) > 1 and (basis["unit"] == "subject" or not several):
            matrices = ([r["per_subject"][p]["confusion"] for p in people] for r in (first, second))
            a, b = (pseudo_values(METRICS[metric], np.array(own)) for own in matrices)
            return OVER_SUBJECTS, paired(a, b, basis["inflation"])
        if several:  # repeats add folds but no data, so each adds its own overlap
            widened = 1 + (basis["inflation"] - 1) * basis["repeats"]
            return OVER_FOLDS, paired(folds[0], folds[1], widened)
    elif several:
        return WELCH, welch(*folds)
    return UNTESTED, Test(np.nan, np.nan, np.nan, np.nan)
