"""Ranking the methods of one condition, and testing their differences. Never over the folds."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from emoframe.analysis.intervals import (
    Estimate,
    mean_score,
    pseudo_values,
    sd,
    training_luck,
    unit_kinds,
)
from emoframe.analysis.significance import Test, holm, paired, welch
from emoframe.config.factors import Factors
from emoframe.core.metrics import Correlation
from emoframe.core.problem import Problem, problem_of
from emoframe.core.results import Score
from emoframe.evaluation.assessment import Assessment, assess
from emoframe.evaluation.saved_runs import SavedRun, read_json
from emoframe.evaluation.shared_trials import (
    NotComparable,
    SharedTrials,
    inflation_of,
    lacks_own_scores,
    trainers_of,
)

OVER_TRIALS = "paired t over trials"
OVER_SUBJECTS = "paired t over subjects"
OVER_STIMULI = "paired t over stimuli"
OVER_BOTH = "paired t over subjects and stimuli"
WELCH = "Welch's t over subjects"
UNTESTED = "none: too few units"

_PAIRED: dict[tuple[str, ...], str] = {
    ("trial",): OVER_TRIALS,
    ("subject",): OVER_SUBJECTS,
    ("stimulus",): OVER_STIMULI,
    ("subject", "stimulus"): OVER_BOTH,
}
_MOST_PAIRS = 2000
ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class Cell:
    """One method under one condition."""

    condition: Factors
    method: Factors
    runs: Sequence[SavedRun]
    """One for each seed."""
    score: Score
    sd: float
    """Of the subjects' scores."""

    @cached_property
    def assessments(self) -> list[Assessment]:
        """What each run's own result means."""
        return [assess(run.result) for run in self.runs]

    @property
    def seconds(self) -> float:
        """To train and predict, for one seed. Features are left out, since runs share them."""
        times = [run.result["seconds"] for run in self.runs]
        return float(np.mean([own["fit"] + own["predict"] for own in times]))


class Ranking:
    """The `methods` of one condition, each with a run for every seed, in order of their scores.

    A score is the mean over subjects, unless it `is_pooled`. Methods that tested different trials
    are scored on those that they all tested. With a `reference`, only the pairs that hold it are
    tested.
    """

    def __init__(
        self,
        condition: Factors,
        methods: Mapping[Factors, Sequence[SavedRun]],
        metric: str,
        reference: Factors | None,
    ) -> None:
        self.condition, self.metric, self.reference = condition, metric, reference
        self._runs = list(methods.values())
        self._positions = {method: position for position, method in enumerate(methods)}
        self.problem: Problem = problem_of(self._runs[0][0].result)
        self.sign = -1 if self.problem.is_error(metric) else 1
        """Times this, a higher score is always better."""
        self.shared: SharedTrials | None = None
        self.not_comparable = ""
        """Why their trials cannot be matched, or nothing if they can."""
        try:
            self.shared = SharedTrials.of(self._runs, metric)
        except NotComparable as reason:
            self.not_comparable = str(reason)
        cells = [self._cell(method) for method in methods]
        merits = self.sign * np.array([cell.score["value"] for cell in cells], float)
        order = np.argsort(-merits, kind="stable")
        self.cells = [cells[position] for position in order]
        """Best first."""

    @property
    def is_pooled(self) -> bool:
        """Whether all subjects were scored together, since their own scores would mislead."""
        if self.shared:
            return self.shared.is_pooled
        return any(lacks_own_scores(run) for seeds in self._runs for run in seeds)

    @property
    def on_shared_trials(self) -> bool:
        """Whether some run tested more trials than count here."""
        return self.shared is not None and max(self.shared.tested) > len(self.shared.trials)

    @cached_property
    def baseline(self) -> tuple[float, float]:
        """The score and the SD of the constant that each training set suggests."""
        if self.shared is None or not self.shared.guessed.any():
            return self._runs[0][0].result["majority"][self.metric], np.nan
        guessed = self.shared.guessed
        return self.shared.value(guessed), sd(self.shared.metric(self.shared.by_subject(guessed)))

    @cached_property
    def corrected(self) -> float | None:
        """The best score, less the optimism of having picked it, and no worse than the mean."""
        merits = self.sign * np.array([cell.score["value"] for cell in self.cells], float)
        corrected = merits[0] - (self.shared.optimism(self.sign) if self.shared else np.nan)
        return None if np.isnan(corrected) else self.sign * float(max(corrected, merits.mean()))

    def cell(self, method: Factors | None) -> Cell | None:
        return next((cell for cell in self.cells if cell.method == method), None)

    def test(self, first: Factors, second: Factors) -> tuple[str, Test]:
        """The name and the outcome of the test of one method's score less another's."""
        positions = self._positions[first], self._positions[second]
        shared, among = self.shared, positions
        if shared is None:  # one method that cannot be matched leaves the others paired
            with suppress(NotComparable):
                shared = SharedTrials.of([self._runs[one] for one in positions], self.metric)
                among = 0, 1
        if shared:
            kinds = shared.kinds_for(among)
            estimates = [shared.estimate(position, kinds) for position in among]
            name, test = _PAIRED[kinds], paired
        else:
            estimates = [self._unmatched(position)[0] for position in positions]
            name, test = WELCH, welch
        if min(one.units for one in estimates) < 2:
            difference = estimates[0].value - estimates[1].value
            return UNTESTED, Test(np.nan, np.nan, np.nan, np.nan, difference, np.nan)
        return name, test(*estimates)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """A row for each pair of ranks, from 1, that is tested."""
        rows = []
        for better, worse in self._pairs:
            name, one = self.test(self.cells[better].method, self.cells[worse].method)
            rows.append([better + 1, worse + 1, one.difference, name, one.t, one.df, one.d, one.p])
        numbers = ["t", "df", "d", "p"]
        tests = pd.DataFrame(rows, columns=["rank", "against", "difference", "test", *numbers])
        tests = tests.astype(dict.fromkeys(["difference", *numbers], float))
        return tests.assign(p_holm=holm(tests["p"].to_numpy(), self.omitted_pairs))

    @cached_property
    def p_holm(self) -> dict[Factors, float]:
        """Each other method against the reference, or else against the best."""
        anchor = self.reference or self.cells[0].method
        found = {}
        for better, worse, p in self.tests[["rank", "against", "p_holm"]].itertuples(index=False):
            pair = {self.cells[better - 1].method, self.cells[worse - 1].method}
            if anchor in pair:
                found[(pair - {anchor}).pop()] = p
        return found

    @property
    def differing(self) -> list[Factors]:
        """The methods whose `p_holm` is significant, best first."""
        return [cell.method for cell in self.cells if self.p_holm.get(cell.method, 1) < ALPHA]

    @property
    def is_clear(self) -> bool:
        """Whether any difference is significant, after Holm's correction."""
        return bool((self.tests["p_holm"] < ALPHA).any())

    @property
    def omitted_pairs(self) -> int:
        """The best was picked from all methods, so pairs that are not tested count as p = 1."""
        return 0 if self.reference else comb(len(self.cells), 2) - len(self._pairs)

    @property
    def corrected_pairs(self) -> int:
        """The number of pairs that `p_holm` is corrected for."""
        return int(self.tests["p"].notna().sum()) + self.omitted_pairs

    @cached_property
    def _pairs(self) -> list[tuple[int, int]]:
        ranks = range(len(self.cells))
        if self.reference:
            own = [rank for rank in ranks if self.cells[rank].method == self.reference]
        elif comb(len(ranks), 2) > _MOST_PAIRS:
            own = [0]
        else:
            return list(combinations(ranks, 2))
        return [(min(one, rank), max(one, rank)) for one in own for rank in ranks if rank != one]

    def _cell(self, method: Factors) -> Cell:
        position = self._positions[method]
        runs = self._runs[position]
        if self.shared:
            kinds = self.shared.kinds_for(range(len(self._runs)))
            estimate, trials = self.shared.estimate(position, kinds), len(self.shared.trials)
            scores = self.shared.metric(self.shared.by_subject(self.shared.tallies[position]))
        else:
            estimate, scores = self._unmatched(position)
            trials = runs[0].result["counts"]["trials"] or estimate.units
        score = estimate.with_bounds(trials, self.problem.limits(self.metric))
        return Cell(self.condition, method, runs, score, sd(scores))

    def _unmatched(self, position: int) -> tuple[Estimate, np.ndarray]:
        """From the results alone: a method's score over its own subjects, and each one's score."""
        runs = self._runs[position]
        metric = problem_of(runs[0].result).metrics[self.metric]
        subjects = _tallies(runs, "subject")
        scores = metric(subjects)
        value, parts = mean_score(metric, subjects), [scores[~np.isnan(scores)]]
        if self.is_pooled or isinstance(metric, Correlation):
            value, parts = float(metric(subjects.sum(axis=0))), [pseudo_values(metric, subjects)]
        if all("stimulus" in unit_kinds(run.result["interval"]["unit"]) for run in runs):
            parts.append(pseudo_values(metric, _tallies(runs, "stimulus")))
        luck = training_luck(metric, subjects, trainers_of(runs))
        return Estimate(value, parts, min(map(len, parts)), inflation_of(runs), luck), scores


def _tallies(seeds: Sequence[SavedRun], kind: str) -> np.ndarray:
    """A tally for each subject, or each stimulus, over all the seeds."""
    sums: dict[str, np.ndarray] = {}
    for run in seeds:
        key = problem_of(run.result).tally_name
        for name, own in run.result[f"per_{kind}"].items():
            sums[name] = sums.get(name, 0) + np.array(own[key])
    return np.array(list(sums.values()))


def score_columns(result: Mapping[str, Any], metric: str) -> dict[str, Any]:
    """A run's row in a ranking: its score, its baselines, and what it was scored on."""
    problem, score = problem_of(result), result["metrics"][metric]
    assessed = assess(result)
    leakage = "no"
    if assessed.is_inflated:
        leakage = "yes"
    elif assessed.may_be_inflated:
        leakage = "unknown"
    return {
        metric: score["value"],
        "low": score["low"],
        "high": score["high"],
        "chance": np.nan if problem.is_error(metric) else assessed.chance,
        "majority": result["majority"][metric],
        problem.usual_metric: result["metrics"][problem.usual_metric]["value"],
        **{name: result["counts"][name] for name in ("subjects", "trials", "samples")},
        "leaks": leakage,
        "access": assessed.access,
        "data": "simulated" if result["simulated"] else "real",
    }


def stale_reason(run: SavedRun) -> str:
    """What had changed when its sweep was last run, or nothing."""
    path = run.folder / "stale.json"
    return str(read_json(path).get("reason", "")) if path.exists() else ""
