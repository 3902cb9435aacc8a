"""From each fold's predictions to scores, their intervals and their baselines."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from hashlib import sha256
from typing import Any, cast

import numpy as np
import pandas as pd

from emoframe.analysis.intervals import (
    CROSSED_INFLATION,
    interval,
    overlap_inflation,
    training_luck,
)
from emoframe.core.interfaces import Fold
from emoframe.core.metrics import Correlation, Metric
from emoframe.core.problem import Answers, Predictions
from emoframe.core.results import FoldScores, GroupScores, IntervalBasis, Score, Scores, Unit
from emoframe.core.samples import group_ids
from emoframe.extraction.extract import Extraction
from emoframe.protocols.folds import Folds
from emoframe.protocols.sharing import KINDS

FEW_SUBJECTS = 10
"""Below this many people, all of them in training, an interval speaks of these people alone."""

_PARTS = 10  # in which a saved model's test trials are guessed from one another


def pool(data: Extraction, folds: Sequence[Fold], predictions: Sequence[Predictions]) -> Answers:
    """Each fold's predictions end to end, less those of test samples that have no target."""
    rows = np.concatenate([test for _, test in folds])
    subject, trial = (group_ids(data.table, unit)[rows] for unit in ("subject", "trial"))
    answers = Answers(data.y[rows], Predictions.joined(predictions), subject, trial)
    has_target = data.strata[rows] >= 0
    return answers if has_target.all() else answers.take(has_target)


class Scorer:
    """Scores the test samples of all folds together, from each fold's `predictions`.

    A saved model has no training rows here, so `training` gives the summary of the targets that it
    was trained on. Test samples that have no target, as in a study without self-reports, are not
    scored.
    """

    def __init__(
        self,
        data: Extraction,
        folds: Folds,
        predictions: Sequence[Predictions],
        training: Mapping[str, Any] | None = None,
    ) -> None:
        self.data, self.folds = data, folds
        self.problem, self.design = data.problem, data.design
        units = "subject", "stimulus", "trial"
        self.ids = {unit: self.design.of_samples(unit).astype(np.int32) for unit in units}
        self.fold_shares = [folds.sharing.shares(train, test) for train, test in folds.pairs]
        self.summaries = [
            training or self.problem.summary(data.y[data.with_target(train)])
            for train, _ in folds.pairs
        ]

        # From here on, one entry for each scored prediction. A repeat tests a row again.
        rows, fold = folds.tested()
        has_target = data.strata[rows] >= 0
        self.rows, self.fold = rows[has_target], fold[has_target]
        self.answers = pool(data, folds.pairs, predictions)
        tested_trials = self.design.named("trial")[self.design.of_row[self.rows]]
        self.trials_named = bool((tested_trials >= 0).all())
        self._by_unit: dict[str, np.ndarray] = {}

    def scores(self) -> Scores:
        if not len(self.rows):
            return {
                "metrics": {name: _undefined() for name in self.problem.group_metrics},
                "majority": dict.fromkeys(self.problem.group_metrics),
                "shared": self.shared(),
            }
        basis = self._interval_basis()
        metrics, guesses = self._with_intervals(basis), self._guesses()
        scores = {
            "metrics": metrics,
            "interval": basis,
            "majority": self._baselines(guesses),
            "shared": self.shared(),
            **self.problem.details(self.answers, guesses),
            "per_subject": self._per_group("subject"),
        }
        if self._stimuli_held_out:
            scores["per_stimulus"] = self._per_group("stimulus")
        return cast(Scores, scores)

    def shared(self) -> dict[str, float | None]:
        """The fraction of all test samples that share each kind with their training fold."""
        sizes = [len(test) for _, test in self.folds.pairs]
        shared: dict[str, float | None] = {}
        for kind in KINDS:
            shares = [one[kind] for one in self.fold_shares]
            # What one fold cannot measure does not hide what another did find.
            mean = float(np.average([share or 0.0 for share in shares], weights=sizes))
            shared[kind] = None if None in shares and mean == 0 else round(mean, 12)
        return shared

    def per_fold(self) -> list[FoldScores]:
        found = []
        values = self._scored_apart(self.fold, range(len(self.folds.pairs)))
        for index, (train, test) in enumerate(self.folds.pairs):
            fold = {
                "fold": index + 1,
                "train": len(train),
                "test": len(test),
                "dropped": self.folds.dropped[index],
                **self.summaries[index],
                **values[index],
                "shared": self.fold_shares[index],
            }
            found.append(cast(FoldScores, fold))
        return found

    def folds_id(self) -> str:
        """Equal for runs that test the same trials, with the same targets, in the same folds.

        Windows of another length do not change it, unless a fold cuts through a trial.
        """
        columns = ["subject", "session", "trial", *self.problem.target_columns]
        rows, fold = self.folds.tested()
        tested = self.data.table[columns].iloc[rows].assign(fold=fold)
        if self.shared()["trial"] or not self.trials_named:
            tested = tested.assign(row=rows)
        hashes = pd.util.hash_pandas_object(tested.drop_duplicates(), index=False)
        return sha256(np.sort(hashes.to_numpy()).tobytes()).hexdigest()[:16]

    def _tested(self, unit: str) -> np.ndarray:
        """The subject, stimulus or trial of each prediction."""
        return self.ids[unit][self.rows]

    @cached_property
    def _one_model_a_person(self) -> bool:
        subjects = self.ids["subject"]
        return all(
            len(train) and np.ptp(subjects[np.concatenate([train, test])]) == 0
            for train, test in self.folds.pairs
        )

    @cached_property
    def _units(self) -> tuple[str, ...]:
        """What the intervals are over."""
        people = _distinct(self._tested("subject"))
        people_are_known = self.shared()["subject"] == 1 and not self.folds.calibrated
        few_known_people = people_are_known and people < FEW_SUBJECTS

        if self._stimuli_held_out and _distinct(self._tested("stimulus")) > 1:
            if people == 1 or (few_known_people and self._one_model_a_person):
                return ("stimulus",)
            return ("subject", "stimulus")
        if few_known_people and self.trials_named:
            return ("trial",)
        return ("subject",)

    @cached_property
    def _stimuli_held_out(self) -> bool:
        """Whether the test stimuli are new, and recur, so that they add a variance of their own."""
        if self.shared()["stimulus"] != 0 or (self.design.named("stimulus") < 0).any():
            return False
        return _distinct(self._tested("stimulus")) < _distinct(self._tested("trial"))

    def _interval_basis(self) -> IntervalBasis:
        basis: IntervalBasis = {
            "unit": cast(Unit, "_and_".join(self._units)),
            "units": min(_distinct(self._tested(unit)) for unit in self._units),
            "inflation": self._inflation(),
            "repeats": len(self.rows) / _distinct(self.rows),
        }
        if any(isinstance(metric, Correlation) for metric in self.problem.metrics.values()):
            subjects = self.ids["subject"]
            basis["trainers"] = max(_distinct(subjects[train]) for train, _ in self.folds.pairs)
        return basis

    def _inflation(self) -> float:
        """The factor by which the variance is widened, since folds share their training data."""
        trained = float(np.mean([len(train) for train, _ in self.folds.pairs]))
        if len(self._units) == 2:
            return CROSSED_INFLATION
        if not trained:
            return 1.0  # a saved model learnt nothing from these data
        if self._one_model_a_person:
            if self._units == ("subject",):
                return 1.0  # people are then independent, though their trials are not
            trained *= _distinct(self._tested("subject"))
        return overlap_inflation(_distinct(self.rows), trained)

    def _with_intervals(self, basis: IntervalBasis) -> dict[str, Score]:
        # Where no trial is named, nothing smaller than the unit is known to be independent.
        trials = _distinct(self._tested("trial" if self.trials_named else self._units[0]))
        problem, usual = self.problem, self.problem.usual_metric

        def score(name: str, groupings: Sequence[np.ndarray]) -> Score:
            crossed = groupings[1] if len(groupings) == 2 else None
            metric, limits = problem.metrics[name], problem.limits(name)
            luck = training_luck(metric, self._tallies_of("subject"), basis.get("trainers", 0))
            return interval(metric, groupings[0], basis["inflation"], trials, crossed, limits, luck)

        groupings = [self._tallies_of(unit) for unit in self._units]
        scores = {name: score(name, groupings) for name in problem.metrics}
        scores[f"trial_{usual}"] = _undefined()
        if self.trials_named:
            first, of_trials = self._whole_trials[0], self._of_trials(self.answers)
            groupings = [
                self._tallies(of_trials, self._tested(unit)[first]) for unit in self._units
            ]
            scores[f"trial_{usual}"] = score(usual, groupings)
        return scores

    def _tallies_of(self, unit: str) -> np.ndarray:
        """A tally for each subject, stimulus or trial that was tested."""
        if unit not in self._by_unit:
            self._by_unit[unit] = self._tallies(self.answers, self._tested(unit))
        return self._by_unit[unit]

    def _tallies(self, answers: Answers, ids: np.ndarray) -> np.ndarray:
        """A tally for each of the `ids` that occurs, in their order."""
        distinct, unit = np.unique(ids, return_inverse=True)
        return self.problem.tallies(answers, unit, len(distinct))

    def _of_trials(self, answers: Answers) -> Answers:
        """One answer for each trial, from those of its samples."""
        first, trial = self._whole_trials
        predictions = self.problem.of_trials(trial, answers.predictions)
        true = self.problem.true_of_trials(trial, answers.true)
        return Answers(true, predictions, answers.subject[first])

    @cached_property
    def _whole_trials(self) -> tuple[np.ndarray, np.ndarray]:
        """Each trial's first prediction, and each prediction's trial.

        A trial's samples count together, even where several folds test them. Each repeat of the
        cross-validation counts apart, and so does each stratum of a trial whose stratum changes.
        """
        predictions = pd.DataFrame({"row": self.rows, "trial": self.design.of_row[self.rows]})
        # A row's nth prediction belongs to the nth repeat.
        predictions["repeat"] = predictions.groupby("row", sort=False).cumcount()
        trial = predictions.groupby(["repeat", "trial"], sort=False).ngroup().to_numpy()
        return np.unique(trial, return_index=True)[1], trial

    def _guesses(self) -> dict[str, Answers]:
        """By name: each training fold's best `constant`, and the best for each known unit."""
        sizes = np.bincount(self.fold, minlength=len(self.summaries)).tolist()
        constants = list(map(self.problem.constant_guess, self.summaries, sizes))
        found = {"constant": self.answers.instead(Predictions.joined(constants))}
        groups = {unit: self.ids[unit] for unit in ("subject", "stimulus") if self.shared()[unit]}
        traces = self.design.traces
        if traces and _distinct(self.ids["trial"]) > 1:
            groups["time"] = traces.moment
            if "stimulus" in groups:
                groups["stimulus_time"] = traces.moment_in(groups["stimulus"])
        for unit, baseline in self.problem.baselines.items():
            if unit in groups:
                found[baseline] = self._guessed_from(unit, groups[unit])
        return found

    def _baselines(self, guesses: Mapping[str, Answers]) -> dict[str, float | None]:
        """What the `guesses` score. The constant's scores have the metrics' own names."""
        problem, usual = self.problem, self.problem.usual_metric
        others = dict(guesses)
        guessed = others.pop("constant")
        found: dict[str, float | None] = {**_values(problem.metrics, problem.tally(guessed))}
        found[f"trial_{usual}"] = None
        if self.trials_named:
            of_trials = problem.tally(self._of_trials(guessed))
            found[f"trial_{usual}"] = float(problem.metrics[usual](of_trials))
        for baseline, answers in others.items():
            tally = problem.tally(answers)
            for name in problem.baseline_metrics:
                found[f"{baseline}_{name}"] = float(problem.metrics[name](tally))
        labs = self.design.named("lab")[self.design.of_row[self.rows]]
        return found | problem.from_the_lab(self.answers.true, labs)

    def _guessed_from(self, unit: str, groups: np.ndarray) -> Answers:
        """Each test sample as the training targets of its own subject, say, suggest."""
        pairs, order = self.folds.pairs, np.arange(len(self.rows))
        if unit == "time" and not len(pairs[0][0]):
            # A saved model has no training rows, so the course is that of other test trials.
            part = pd.factorize(self._tested("trial"))[0] % _PARTS
            pairs = [(self.rows[part != one], self.rows[part == one]) for one in np.unique(part)]
            order = np.argsort(np.argsort(part, kind="stable"))
        guesses = []
        for fold in pairs:
            train, test = map(self.data.with_target, fold)
            guesses.append(
                self.problem.group_guess(self.data.y[train], groups[train], groups[test])
            )
        guessed = Predictions.joined(guesses).take(order)
        if unit == "subject" and guessed.centre is not None:  # it is the same for all of theirs
            guessed = guessed._replace(centre=guessed.predicted)
        return self.answers.instead(guessed)

    def _per_group(self, unit: str) -> dict[str, GroupScores]:
        groups = self._tested(unit)
        ids, first, sizes = np.unique(groups, return_index=True, return_counts=True)
        names = self.design.trials[unit].iloc[self.design.of_row[self.rows[first]]]
        tallies = self._tallies_of(unit)
        found = {}
        values = self._scored_apart(groups, ids.tolist())
        for name, size, tally, own in zip(names, sizes, tallies, values, strict=True):
            scores = {"samples": int(size), self.problem.tally_name: tally.tolist()}
            found[name] = cast(GroupScores, scores | own)
        return found

    def _scored_apart(self, groups: np.ndarray, ids: Sequence[int]) -> list[dict[str, float]]:
        """The scores of each of these groups, as if nothing else had been tested."""
        positions = pd.Series(groups).groupby(groups).indices
        parts = (self.answers.take(positions.get(one, slice(0))) for one in ids)
        return [_values(self.problem.group_metrics, self.problem.tally(part)) for part in parts]


def _values(metrics: Mapping[str, Metric], tally: np.ndarray) -> dict[str, float]:
    return {name: float(metric(tally)) for name, metric in metrics.items()}


def _undefined() -> Score:
    return {"value": None, "low": None, "high": None}


def _distinct(ids: np.ndarray) -> int:
    """In linear time, which `np.unique` is not."""
    return int(np.count_nonzero(np.bincount(ids)))
