"""Several methods' saved predictions on the trials that all of them tested."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from emoframe.analysis.intervals import (
    Estimate,
    jackknife_variance,
    mean_score,
    pseudo_values,
    pseudo_values_of_mean,
    sum_by_unit,
    training_luck,
    unit_kinds,
)
from emoframe.analysis.significance import corrected_best
from emoframe.config.corpora import sources_of
from emoframe.core.metrics import Correlation, Metric
from emoframe.core.problem import Answers, Predictions, Problem, problem_of
from emoframe.evaluation.saved_runs import SavedRun

_TRIAL = ["subject", "session", "trial"]
_MOST_FOR_NOTHING = 0.05  # that a constant guess may gain from taking the mean over subjects


class NotComparable(Exception):
    """Why no trial can be matched across the runs, as the end of a sentence."""


@dataclass(frozen=True, eq=False)
class SharedTrials:
    """A method is one run, or several that differ by their seed. Their tallies are added up, so
    more seeds make each subject's score steadier, and never count as more subjects.
    """

    trials: pd.DataFrame
    """The subject and the stimulus of each shared trial."""
    tallies: np.ndarray
    """Each method's tally for each shared trial."""
    guessed: np.ndarray
    """The same for the constant that each training set suggests."""
    tested: list[int]
    """The most trials that a run of each method tested in all."""
    methods: Sequence[Sequence[SavedRun]]
    problem: Problem
    metric_name: str
    _estimates: dict[tuple[int, tuple[str, ...]], Estimate] = field(default_factory=dict)

    @classmethod
    def of(cls, methods: Sequence[Sequence[SavedRun]], metric: str) -> "SharedTrials":
        runs = [run for seeds in methods for run in seeds]
        if len({source_of(run) for run in runs}) > 1:
            raise NotComparable("they were scored on different data sets")
        problem = problem_of(runs[0].result)
        if any(problem_of(run.result).target_columns != problem.target_columns for run in runs):
            raise NotComparable("they do not predict the same ratings")
        tables = [_count_predictions(run) for run in runs]
        has_traces = any("over_time" in run.result for run in runs)
        if has_traces and len(set(map(_window, runs))) > 1:
            raise NotComparable("their windows differ, and a longer one smooths the ratings too")
        indexes = [table.index.unique() for table in tables]
        tested = np.array([len(index) for index in indexes])
        if _differ_only_by_the_draw(runs, tested.tolist()):
            shared = reduce(pd.Index.union, indexes)
        else:
            shared = reduce(pd.Index.intersection, indexes)
        if shared.empty:
            raise NotComparable("no trial was tested by all of them")
        tables = [table[table.index.isin(shared)] for table in tables]
        by_trial = pd.concat(tables).groupby(level=_TRIAL)
        true = problem.scored_columns[: len(problem.target_columns)]
        if not has_traces and (by_trial[true].nunique() > 1).any(axis=None):
            raise NotComparable(f"they give the same trials different {problem.predicts}")

        method = np.repeat(np.arange(len(methods)), [len(seeds) for seeds in methods])
        try:
            guesses = pd.concat(map(_constant_guesses, methods[0], tables))
        except KeyError:  # the first release kept no summary of its training sets
            guesses = tables[0].iloc[:0]
        problem = problem.reading(pd.concat([*tables, guesses]))
        tallies = sum_by_unit(np.array([_by_trial(problem, one, shared) for one in tables]), method)
        return cls(
            trials=by_trial[["stimulus"]].first().reindex(shared).reset_index(),
            tallies=tallies,
            guessed=_by_trial(problem, guesses, shared),
            tested=[int(tested[method == one].max()) for one in range(len(methods))],
            methods=methods,
            problem=problem,
            metric_name=metric,
        )

    @cached_property
    def metric(self) -> Metric:
        return self.problem.metrics[self.metric_name]

    @cached_property
    def is_pooled(self) -> bool:
        """Whether all subjects are scored together, since the mean of their scores would mislead.

        A subject who lacks a class gives a constant guess of another class full marks.
        """
        run = self.methods[0][0]
        if lacks_own_scores(run):
            return True
        if self.problem.is_error(self.metric_name):  # a constant cannot look good on an error
            return False
        pooled = float(self.metric(self.guessed.sum(axis=0)))
        floor = np.fmax(pooled, self.problem.chance(run.result))
        gain = mean_score(self.metric, self.by_subject(self.guessed)) - floor
        return bool(gain > _MOST_FOR_NOTHING)

    @property
    def _adds_up(self) -> bool:
        """A correlation of all subjects' tallies is already the mean of theirs, as Fisher's z."""
        return self.is_pooled or isinstance(self.metric, Correlation)

    def by_subject(self, tallies: np.ndarray) -> np.ndarray:
        return sum_by_unit(tallies, self._units("subject"))

    def value(self, tallies: np.ndarray) -> float:
        """The score of a tally for each trial."""
        if self._adds_up:
            return float(self.metric(tallies.sum(axis=0)))
        return mean_score(self.metric, self.by_subject(tallies))

    def kinds_for(self, methods: Iterable[int]) -> tuple[str, ...]:
        """The units that these methods are compared over: the widest that any of them has."""
        bases = [run.result["interval"] for method in methods for run in self.methods[method]]
        used = {kind for basis in bases for kind in unit_kinds(basis["unit"])}
        return tuple(kind for kind in ("subject", "stimulus") if kind in used) or ("trial",)

    def estimate(self, method: int, kinds: tuple[str, ...]) -> Estimate:
        """A method's score on the shared trials, ready to be tested. Every pair asks for it."""
        if (method, kinds) not in self._estimates:
            self._estimates[method, kinds] = self._estimate(method, kinds)
        return self._estimates[method, kinds]

    def _estimate(self, method: int, kinds: Sequence[str]) -> Estimate:
        tallies, seeds = self.tallies[method], self.methods[method]
        was_tested = tallies.reshape(len(tallies), -1).any(axis=1)
        return Estimate(
            value=self.value(tallies),
            parts=[self._parts_of(method, kind) for kind in kinds],
            units=min(len(np.unique(self._units(kind)[was_tested])) for kind in kinds),
            inflation=inflation_of(seeds),
            luck=training_luck(self.metric, self.by_subject(tallies), trainers_of(seeds)),
        )

    def optimism(self, sign: int) -> float:
        """How much of the best score is the luck of having been picked. NaN with too few units."""
        everyone = range(len(self.methods))
        kinds = self.kinds_for(everyone)
        inflation = max(map(inflation_of, self.methods))
        tallies = np.array([sum_by_unit(own, self._units(kinds[0])) for own in self.tallies])
        if tallies.shape[1] > 1:
            # Only one kind of unit is resampled, so its variance is widened to the whole.
            estimates = [self.estimate(one, kinds) for one in everyone]
            leads = [_leads(own) for own in zip(*(one.parts for one in estimates), strict=True)]
            luck = _leads(np.broadcast_arrays(*(one.luck_in_score for one in estimates)))
            resampled = sum(jackknife_variance([own], 1) for own in leads[0])
            whole = sum(jackknife_variance(own, inflation) for own in zip(*leads, strict=True))
            inflation = (whole + np.sum(luck**2)) / resampled if resampled > 0 else inflation

        def merit(tally: np.ndarray) -> np.ndarray:
            return sign * self.metric(tally)

        return float(merit(tallies.sum(axis=1)).max() - corrected_best(merit, tallies, inflation))

    def _units(self, kind: str) -> np.ndarray:
        """The number of each trial's unit of this kind."""
        if kind == "trial":
            return np.arange(len(self.trials))
        return pd.factorize(self.trials[kind])[0]

    def _parts_of(self, method: int, kind: str) -> np.ndarray:
        """Each unit's part in the method's score."""
        tallies, units = self.tallies[method], self._units(kind)
        if self._adds_up:
            return pseudo_values(self.metric, sum_by_unit(tallies, units))
        return pseudo_values_of_mean(self.metric, tallies, self._units("subject"), units)


def lacks_own_scores(run: SavedRun) -> bool:
    """Whether each subject has one class, or too few ratings for a correlation."""
    return bool(run.result["between_subjects"] or run.result.get("correlated_subjects") == 0)


def inflation_of(seeds: Sequence[SavedRun]) -> float:
    """How much the folds' shared training data widen a variance. More seeds do not lessen it."""
    return max(run.result["interval"]["inflation"] for run in seeds)


def trainers_of(seeds: Sequence[SavedRun]) -> int:
    """The number of subjects who trained the models, as `training_luck` takes it."""
    return min(run.result["interval"].get("trainers", 0) for run in seeds)


def _differ_only_by_the_draw(runs: Sequence[SavedRun], tested: Sequence[int]) -> bool:
    """Whether the same trials took part in every run, and a single split tested only some.

    Those runs share all their trials. Each just has no prediction for the ones it trained on.
    """

    def took_part(run: SavedRun) -> tuple[Any, ...]:
        counts, chosen = run.result["counts"], run.config.get("dataset", {}).get("subjects")
        return counts["subjects"], counts["trials"], chosen, run.result.get("skipped")

    same_data = all(took_part(run) == took_part(runs[0]) for run in runs)
    return same_data and min(tested) < runs[0].result["counts"]["trials"]


def source_of(run: SavedRun) -> tuple[Any, ...]:
    """Where the data came from. Two simulations with different seeds are different data."""
    found = []
    for _, option, settings in sources_of(run.config.get("dataset", {})):
        found += [option, *(str(settings.get(key)) for key in ("root", "file", "seed"))]
    return tuple(found)


def _count_predictions(run: SavedRun) -> pd.DataFrame:
    """The `samples` of each true and predicted value, indexed by trial."""
    path = run.folder / "predictions.csv"
    scored = problem_of(run.result).scored_columns
    counted = [*_TRIAL, "stimulus", "fold", *scored]
    try:
        columns = [*counted, "recording", "onset", "sample"]
        table = pd.read_csv(path, usecols=columns, dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        raise NotComparable(f"{path} is missing or damaged") from None
    table = table[table[scored[0]] != ""]

    # A row that names no trial is one of its own. Its place says which, or else its position.
    unnamed = table[table["trial"] == ""]
    position = unnamed["sample"] + f" of {run.result['counts']['samples']}"
    place = unnamed["recording"] + " at " + unnamed["onset"].mask(unnamed["onset"] == "", position)
    table.loc[unnamed.index, "trial"] = place
    return table.groupby(counted).size().reset_index(name="samples").set_index(_TRIAL)


def _window(run: SavedRun) -> str:
    """The usual length of a run's samples, as text, so that two unknown lengths are equal."""
    durations = pd.read_csv(run.folder / "predictions.csv", usecols=["duration"])["duration"]
    return f"{durations.median():.3g}"


def _constant_guesses(run: SavedRun, counted: pd.DataFrame) -> pd.DataFrame:
    """What `_count_predictions` gave, as the best constant of each training set would answer."""
    problem, folds = problem_of(run.result), run.result["folds"]
    of_folds = Predictions.joined([problem.constant_guess(fold, 1) for fold in folds])
    position = pd.Index([str(fold["fold"]) for fold in folds]).get_indexer(counted["fold"])
    return counted.assign(**problem.as_scored(of_folds.take(position)))


def _by_trial(problem: Problem, counted: pd.DataFrame, trials: pd.MultiIndex) -> np.ndarray:
    """A tally for each of the `trials`, from what `_count_predictions` gave."""
    trial = trials.get_indexer(counted.index)
    answers = Answers(*problem.parse(counted), trials.codes[0][trial].astype(np.intp), trial)
    samples = np.repeat(np.arange(len(counted)), counted["samples"])
    return problem.tallies(answers.take(samples), trial[samples], len(trials))


def _leads(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Each unit's part in a method's lead over the mean method."""
    return np.nan_to_num(parts - np.mean(parts, axis=0))
