"""Predicting each trial's class."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from emoframe.core import metrics
from emoframe.core.errors import listing
from emoframe.core.metrics import Metric
from emoframe.core.problem import Answers, Predictions, Problem
from emoframe.core.samples import describe_ratings, one_per_trial

QUADRANTS = ("HVHA", "HVLA", "LVHA", "LVLA")


@dataclass(frozen=True)
class Classification(Problem):
    """Each trial has one of the `classes`. They are its strata, and a tally is a confusion matrix.

    Balanced accuracy leads, because a constant guess gets the chance level on it, however unequal
    the classes are.
    """

    name = "classification"
    estimator_type = "classifier"
    balances = "auto", "smote"
    main_metric = "balanced_accuracy"
    usual_metric = "accuracy"
    tally_name = "confusion"
    baselines: ClassVar[Mapping[str, str]] = {"subject": "own_class"}
    side_baselines = "per_subject", "per_lab"
    output_name = "Probabilities"
    renaming = "by swapping the names of the classes for whole subjects"

    @property
    def target_columns(self) -> list[str]:
        return ["label"]

    def y(self, table: pd.DataFrame) -> np.ndarray:
        return self.strata(table)

    def with_y(self, table: pd.DataFrame, y: np.ndarray) -> pd.DataFrame:
        return self._with_strata(table, y)

    @property
    def own_columns(self) -> list[str]:
        return ["label"]

    def renamed(
        self, y: np.ndarray, subject: np.ndarray, strata: np.ndarray, new: np.ndarray
    ) -> np.ndarray:
        return new

    def colours(self, table: pd.DataFrame) -> dict[str, list[Any]]:
        return {"class": table["label"].tolist()}

    def description(self, table: pd.DataFrame) -> dict[str, Any]:
        trials = one_per_trial(table)
        of_trials = trials["label"][trials["trial"] != ""].value_counts()
        of_samples = table["label"].value_counts()
        counts = {
            name: {"trials": int(of_trials.get(name, 0)), "samples": int(of_samples.get(name, 0))}
            for name in self.classes
        }
        return {"classes": list(self.classes), "class_counts": counts}

    @property
    def predicts(self) -> str:
        return "classes"

    def why_left_out(self, target: str) -> str:
        return f"no class under {target}, since it has no rating or label"

    def why_none_is_left(self, target: str, table: pd.DataFrame) -> str:
        sentences = [f"No trial has a class under {target}.", describe_ratings(table)]
        labels = [name for name in table["label"].unique() if name]
        if labels:
            sentences.append(f"The labels, for target=label, are: {listing(labels)}.")
        sentences.append(
            "Choose a target that the data hold (target=label for labels, or target=valence or "
            "target=arousal for those ratings), or add a label or rating to them."
        )
        return " ".join(sentences)

    def why_unsuited(self, target: str, regressors: Sequence[str]) -> str:
        return (
            f"{target} gives classes. Choose a classifier, or predict the rating itself with "
            "target=rating."
        )

    @cached_property
    def _class_type(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(self.classes)

    @property
    def column_types(self) -> dict[str, type]:
        return {"label": str, **dict.fromkeys(self.outputs.values(), float)}

    @property
    def outputs(self) -> dict[str, str]:
        return {name: f"p_{name}" for name in self.classes}

    def columns(self, predictions: Predictions) -> dict[str, Any]:
        labels = pd.Categorical.from_codes(predictions.predicted, dtype=self._class_type)
        return dict(zip(self.column_types, [labels, *predictions.probabilities.T], strict=True))

    def as_saved(self, table: pd.DataFrame, predictions: Predictions) -> dict[str, Any]:
        columns = self.columns(predictions)
        return {"true": table["label"].array, "predicted": columns.pop("label"), **columns}

    @property
    def scored_columns(self) -> list[str]:
        return ["true", "predicted"]

    @property
    def categories(self) -> dict[str, Sequence[str] | None]:
        return {"true": None, "predicted": self.classes}

    def as_scored(self, predictions: Predictions) -> dict[str, Any]:
        return {"predicted": np.array(self.classes, object)[predictions.predicted]}

    def reading(self, texts: pd.DataFrame) -> Self:
        return replace(self, classes=tuple(sorted({*texts["true"], *texts["predicted"]})))

    def parse(self, texts: pd.DataFrame) -> tuple[np.ndarray, Predictions]:
        position = pd.Index(self.classes).get_indexer
        return position(texts["true"]), Predictions.plain(position(texts["predicted"]))

    def of_trials(self, trial: np.ndarray, predictions: Predictions) -> Predictions:
        predicted, probabilities, _ = predictions
        return Predictions.plain(metrics.vote(trial, predicted, probabilities))

    def of_windows(self, window: np.ndarray, predictions: Predictions) -> Predictions:
        """Log probabilities are averaged, which for an SVM averages the decision values.

        The most probable class wins. But an estimator may decide otherwise, as one with a
        threshold does. In a window where it did, its decisions are counted as votes.
        """
        from scipy.special import softmax

        predicted, probabilities, _ = predictions
        counts = np.bincount(window)
        log_sums = np.zeros((len(counts), probabilities.shape[1]))
        np.add.at(log_sums, window, np.log(np.maximum(probabilities, 1e-300)))
        combined = softmax(log_sums / counts[:, None], axis=1)

        by_vote = metrics.vote(window, predicted, combined[window])
        decided_otherwise = np.bincount(window, predicted != probabilities.argmax(axis=1)) > 0
        return Predictions(np.where(decided_otherwise, by_vote, combined.argmax(axis=1)), combined)

    def changed(self, old: Predictions, new: Predictions, about: Mapping[str, Any]) -> str:
        before, after = old.probabilities, new.probabilities
        # Probabilities near 0 and 1 hide a change that their logarithms show.
        old_logs, new_logs = np.log(np.maximum([before, after], 1e-30))
        tolerance = 0.05 + np.abs(old_logs).max(axis=1, keepdims=True) / 50
        if (np.abs(after - before) > 0.02).any() or (np.abs(new_logs - old_logs) > tolerance).any():
            return "probabilities"
        ranked = np.sort(before, axis=1)
        is_clear = ranked[:, -1] - ranked[:, -2] > 0.04
        return "labels" if (is_clear & (new.predicted != old.predicted)).any() else ""

    @property
    def metrics(self) -> Mapping[str, Metric]:
        found = dict(metrics.METRICS)
        if self.classes == QUADRANTS:
            found["valence_accuracy"] = metrics.coarse_accuracy([name[:2] for name in QUADRANTS])
            found["arousal_accuracy"] = metrics.coarse_accuracy([name[2:] for name in QUADRANTS])
        return found | {"kappa": metrics.kappa}

    @property
    def group_metrics(self) -> Mapping[str, Metric]:
        return {**metrics.METRICS, "kappa": metrics.kappa}

    @property
    def ranking_metrics(self) -> Mapping[str, Metric]:
        return metrics.METRICS

    def limits(self, metric: str) -> tuple[float, float]:
        return (-1, 1) if metric == "kappa" else (0, 1)

    def tallies(self, answers: Answers, unit: np.ndarray, units: int) -> np.ndarray:
        predicted = answers.predictions.predicted
        return metrics.confusion(answers.true, predicted, len(self.classes), unit, units)

    def details(self, answers: Answers, guesses: Mapping[str, Answers]) -> dict[str, Any]:
        tally = self.tally(answers)
        measures = {"samples": tally.sum(axis=1), **metrics.per_class(tally)}
        per_class = {
            name: {measure: values[index].item() for measure, values in measures.items()}
            for index, name in enumerate(self.classes)
        }
        return {self.tally_name: tally.tolist(), "per_class": per_class}

    def statistic(self, answers: Answers) -> float:
        """The probability given to the true class, averaged class by class.

        Like balanced accuracy it ignores how common each class is, and it has more power. It never
        falls below chance: a model that has learnt nothing scores a little less or more with the
        balance of each fold, and that must not count as evidence.
        """
        true = answers.true
        sizes = np.bincount(true)
        totals = np.bincount(true, answers.predictions.probabilities[np.arange(len(true)), true])
        tested = sizes > 0
        floor = min(self.chance_on(true), 0.5)  # even if only one class was tested
        return max(float(np.mean(totals[tested] / sizes[tested])), floor)

    def chance_on(self, true: np.ndarray) -> float:
        return metrics.chance_level(np.bincount(true))

    def chance(self, result: Mapping[str, Any]) -> float:
        sizes = [own["samples"] for own in result.get("per_class", {}).values()]
        return metrics.chance_level(sizes if any(sizes) else np.ones(len(self.classes)))

    def summary(self, y: np.ndarray) -> dict[str, Any]:
        counts = np.bincount(y, minlength=len(self.classes)).tolist()
        return {"train_counts": dict(zip(self.classes, counts, strict=True))}

    def saved_summary(self, about: Mapping[str, Any]) -> dict[str, Any]:
        counts = about["class_counts"]
        return {"train_counts": {name: counts[name]["samples"] for name in self.classes}}

    def constant_guess(self, summary: Mapping[str, Any], samples: int) -> Predictions:
        commonest = np.argmax([summary["train_counts"][name] for name in self.classes])
        return self._certain(np.full(samples, commonest))

    def group_guess(self, y: np.ndarray, group: np.ndarray, asked: np.ndarray) -> Predictions:
        groups = max(group.max(initial=0), asked.max(initial=0)) + 1
        counts = np.zeros((groups, len(self.classes)))
        np.add.at(counts, (group, y), 1)
        everyone = counts.sum(axis=0)
        tie_break = everyone / (everyone.sum() + 1)  # below 1, so it outweighs no sample
        return self._certain((counts + tie_break).argmax(axis=1)[asked])

    def from_the_lab(self, true: np.ndarray, lab: np.ndarray) -> dict[str, float]:
        """The most that one class for each lab can score.

        The classes are chosen in hindsight, since a model may give a new lab any of them.
        """
        if not np.ptp(lab):
            return {}
        recalls = pd.crosstab(lab, true, normalize="columns")
        best = recalls.max(axis=1).sum() / recalls.shape[1]
        return {} if np.isclose(best, 1 / recalls.shape[1]) else {"lab_balanced_accuracy": best}

    def linear_guess(self, train: np.ndarray, y: np.ndarray, test: np.ndarray) -> Predictions:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        seen = np.unique(y)
        if len(seen) == 1 or len(y) <= len(seen):
            return self._certain(np.full(len(test), seen[0]))
        equal_priors = np.full(len(seen), 1 / len(seen))
        model = LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=equal_priors)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a class with one sample has no variance
            return self._certain(model.fit(train, y).predict(test))

    def _certain(self, predicted: np.ndarray) -> Predictions:
        return Predictions(predicted, np.eye(len(self.classes))[predicted])
