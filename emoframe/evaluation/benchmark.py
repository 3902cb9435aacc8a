"""The main table of a paper: methods under conditions, and their comparison across conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from emoframe.analysis.significance import Test, combined, holm
from emoframe.config.factors import Factors, Place, label
from emoframe.core.problem import Problem, problem_of
from emoframe.evaluation.compare import Cell, Ranking
from emoframe.evaluation.saved_runs import SavedRun


@dataclass(frozen=True, eq=False)
class Entry:
    """A finished run with a score, and its place in the table."""

    run: SavedRun
    place: Place
    name: int | str
    """What the reader finds it under: a job's number, or a run's folder."""


@dataclass(frozen=True, eq=False)
class Contrast:
    """A method's score less the reference's, in each condition that has both, and over those."""

    method: Factors
    each: dict[Factors, Test]
    overall: Test
    p_holm: float


class Benchmark:
    """A `Ranking` for each condition. Nothing is tested between two conditions."""

    def __init__(self, entries: Sequence[Entry], metric: str, reference: Factors | None) -> None:
        self.entries, self.reference = entries, reference
        self.methods = list(dict.fromkeys(entry.place.method for entry in entries))
        runs: dict[Factors, dict[Factors, list[SavedRun]]] = {}
        for entry in entries:
            column = runs.setdefault(entry.place.condition, {})
            column.setdefault(entry.place.method, []).append(entry.run)
        self.rankings: dict[Factors, Ranking] = {}
        for condition, methods in runs.items():
            own_metric = problem_of(next(iter(methods.values()))[0].result).metric_for(metric)
            self.rankings[condition] = Ranking(condition, methods, own_metric, reference)

    @cached_property
    def cells(self) -> list[Cell]:
        """By condition and then by method, in the order in which they were given."""
        found = (one.cell(method) for one in self.rankings.values() for method in self.methods)
        return [cell for cell in found if cell]

    @cached_property
    def metrics(self) -> list[str]:
        """One, unless the conditions have different kinds of target."""
        return list(dict.fromkeys(one.metric for one in self.rankings.values()))

    @property
    def problems(self) -> list[Problem]:
        """That of each condition."""
        return [one.problem for one in self.rankings.values()]

    def rank_of(self, entry: Entry) -> int:
        """That of its method within its condition, from 1."""
        cells = self.rankings[entry.place.condition].cells
        return [cell.method for cell in cells].index(entry.place.method) + 1

    def cell_of(self, entry: Entry) -> Cell:
        return self.rankings[entry.place.condition].cells[self.rank_of(entry) - 1]

    @cached_property
    def best_first(self) -> list[Entry]:
        """By condition, and within it by the rank of their method."""
        conditions = list(self.rankings)
        return sorted(
            self.entries, key=lambda one: (conditions.index(one.place.condition), self.rank_of(one))
        )

    def table(self) -> pd.DataFrame:
        """`benchmark.csv`: a row for each condition and method."""
        rows = []
        for cell in self.cells:
            ranking = self.rankings[cell.condition]
            results = [run.result for run in cell.runs]
            row = {
                "condition": label(cell.condition),
                "method": label(cell.method),
                "score": cell.score["value"],
                "sd": cell.sd,
                "low": cell.score["low"],
                "high": cell.score["high"],
                "seeds": len(results),
                "p_holm": ranking.p_holm.get(cell.method, np.nan),
                "parameters": _parameters(results),
                "seconds": cell.seconds,
                "metric": ranking.metric,
                "baseline": ranking.baseline[0],
                "pooled": ranking.is_pooled,
            }
            rows.append(_with_factors(row, cell.condition + cell.method))
        return pd.DataFrame(rows).astype({"parameters": "Int64"})

    def subjects(self, noun: str) -> pd.DataFrame:
        """`scores.csv`: a row for each job, or run, and subject."""
        rows = []
        for entry in self.entries:
            place, result = entry.place, entry.run.result
            problem = problem_of(result)
            metric = self.rankings[place.condition].metric
            which: dict[str, Any] = {noun: entry.name, "condition": label(place.condition)}
            which |= {"method": label(place.method), "seed": place.seed}
            for subject, own in result["per_subject"].items():
                tally = np.array(own[problem.tally_name])
                scores = {name: float(one(tally)) for name, one in problem.compared_metrics.items()}
                row = which | {"subject": subject, "samples": own["samples"]}
                row |= {"score": scores[metric], **scores}
                rows.append(_with_factors(row, place.condition + place.method))
        return pd.DataFrame(rows)

    @cached_property
    def mean_ranks(self) -> dict[Factors, float]:
        """Over the conditions in which every method has a score, best first. Ties share a rank."""
        ranks = []
        for ranking in self.complete:
            merits = ranking.sign * pd.Series([one.score["value"] for one in ranking.cells]).round(
                12
            )
            methods = [cell.method for cell in ranking.cells]
            ranks.append(dict(zip(methods, merits.rank(ascending=False), strict=True)))
        means = {one: float(np.mean([own[one] for own in ranks])) for one in self.methods if ranks}
        return dict(sorted(means.items(), key=lambda item: item[1]))

    @property
    def complete(self) -> list[Ranking]:
        """The conditions in which every method has a score."""
        return [one for one in self.rankings.values() if len(one.cells) == len(self.methods)]

    @property
    def anchor(self) -> Factors | None:
        """What the others are compared with across conditions: the reference, or else the best."""
        return self.reference or next(iter(self.mean_ranks), None)

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """Each other method against the `anchor`. None if the conditions' metrics differ."""
        if self.anchor is None or len(self.metrics) > 1:
            return []
        found = []
        for method in self.methods:
            each = {
                condition: ranking.test(method, self.anchor)[1]
                for condition, ranking in self.rankings.items()
                if method != self.anchor and ranking.cell(method) and ranking.cell(self.anchor)
            }
            groups = [[each[one] for one in group if one in each] for group in self.groups]
            if each:
                found.append((method, each, combined([group for group in groups if group])))
        # An anchor that was picked for its scores makes every pair count.
        omitted = 0 if self.reference else comb(len(self.methods), 2) - len(found)
        p_holm = holm(np.array([overall.p for *_, overall in found]), omitted)
        return [Contrast(*one, p) for one, p in zip(found, p_holm, strict=True)]

    @cached_property
    def groups(self) -> list[list[Factors]]:
        """The conditions, in groups that have no subject's id in common.

        The same id in two data sets may be two people, but nothing shows that it is.
        """
        groups: list[tuple[set[str], list[Factors]]] = []
        for condition, ranking in self.rankings.items():
            results = [run.result for cell in ranking.cells for run in cell.runs]
            ids = {subject for result in results for subject in result["per_subject"]}
            linked = [group for group in groups if group[0] & ids]
            groups = [group for group in groups if not group[0] & ids]
            members = [one for _, conditions in linked for one in conditions]
            groups.append((ids.union(*(own for own, _ in linked)), [*members, condition]))
        return [conditions for _, conditions in groups]


def _parameters(results: Sequence[Mapping[str, Any]]) -> int | None:
    """A network's trained weights: the mean over the folds, which may choose different sizes."""
    details = [fold.get("details", {}) for result in results for fold in result["folds"]]
    counts = [one["parameters"] for one in details if isinstance(one.get("parameters"), int)]
    return round(np.mean(counts)) if counts else None


def _with_factors(row: dict[str, Any], factors: Factors) -> dict[str, Any]:
    return row | {key: value for key, value in factors if key not in row}
