"""What kind of thing a target asks for, and how predictions of it are scored.

A `Problem` holds all that differs between kinds of target. The pipeline is written against it, and
never asks whether a target has classes. The two kinds are in `classification` and `regression`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from emoframe.core.metrics import Metric


class Predictions(NamedTuple):
    """A model's answers for some samples."""

    predicted: np.ndarray
    """In the form of `y`. A class need not be the most probable one."""
    probabilities: np.ndarray
    """Samples x classes. It has no columns where none are known."""
    centre: np.ndarray | None = None
    """For ratings: the mean prediction for the training samples of each sample's subject.

    For a new subject it is the training mean. Correlations are of predictions less this, since a
    training set's mean moves against that of its test set.
    """

    @classmethod
    def plain(cls, predicted: np.ndarray, centre: np.ndarray | None = None) -> "Predictions":
        """Answers that come without probabilities."""
        return cls(predicted, np.empty((len(predicted), 0)), centre)

    @classmethod
    def joined(cls, parts: Sequence["Predictions"]) -> "Predictions":
        """Those of several folds, end to end."""
        fields = zip(*parts, strict=True)
        return cls(*(np.concatenate(own) for own in fields if own[0] is not None))

    def take(self, positions: np.ndarray | slice) -> "Predictions":
        return Predictions(*(own[positions] for own in self if own is not None))


@dataclass(frozen=True, eq=False)
class Answers:
    """Predictions beside the true targets, and the number of each one's subject."""

    true: np.ndarray
    predictions: Predictions
    subject: np.ndarray
    trial: np.ndarray | None = None
    """The number of each one's trial. None if each is a trial of its own."""

    def take(self, positions: np.ndarray | slice) -> "Answers":
        predictions = self.predictions.take(positions)
        trial = None if self.trial is None else self.trial[positions]
        return Answers(self.true[positions], predictions, self.subject[positions], trial)

    def instead(self, predictions: Predictions) -> "Answers":
        """The same samples, as another predictor answers them."""
        return replace(self, predictions=predictions)


@dataclass(frozen=True)
class Problem(ABC):
    """A kind of target. `Target.problem` supplies it, and `problem_of` restores it.

    Two ideas let one pipeline serve every kind. Each trial is in a *stratum*, which its `label`
    names, and which is all that the design, the folds and the confounds see of the target. And
    every metric is a function of a *tally*: an array that adds up over samples, so that a subject
    or a trial is left out by a subtraction.
    """

    classes: tuple[str, ...] = ()
    """The names of the strata."""

    name: ClassVar[str]
    """As a paper calls the task. `reporting.terms` finds its other wording by this."""
    estimator_type: ClassVar[str]
    """scikit-learn's name for the estimators that suit it."""
    balances: ClassVar[tuple[str, ...]]
    """The values of `model.balance` that do something."""
    main_metric: ClassVar[str]
    """The score that verdicts state, and that ranks runs unless a setting names another."""
    usual_metric: ClassVar[str]
    """The score that papers usually give, which is shown beside it, and also for whole trials."""
    tally_name: ClassVar[str]
    """The key under which a result stores a tally."""
    baselines: ClassVar[Mapping[str, str]]
    """By unit, such as `subject`, the name of the baseline that guesses from that unit alone."""
    side_baselines: ClassVar[tuple[str, ...]] = ()
    """Those that a verdict quotes only if nothing else stands in the score's way."""
    output_name: ClassVar[str]
    """What the `outputs` are, as the type of a stream that publishes them."""
    renaming: ClassVar[str]
    """How `renamed` permutes the targets, as the end of a sentence."""

    # The target

    @property
    @abstractmethod
    def target_columns(self) -> list[str]:
        """The columns of the samples' table that hold the target."""

    def strata(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's stratum as a position in `classes`, or -1 for a row that has no target."""
        labels = table["label"].cat
        return pd.Index(self.classes).get_indexer(labels.categories)[labels.codes]

    @abstractmethod
    def y(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's target, as models get it."""

    @abstractmethod
    def with_y(self, table: pd.DataFrame, y: np.ndarray) -> pd.DataFrame:
        """The table under other targets, and so with other strata."""

    def stratified(self, table: pd.DataFrame) -> pd.DataFrame:
        """The samples that take part, each with its stratum, once the target has labelled them."""
        return table

    @property
    def own_columns(self) -> list[str]:
        """Those that tell a trial from others with its ids, whichever trials are beside it."""
        return []

    @abstractmethod
    def renamed(
        self, y: np.ndarray, subject: np.ndarray, strata: np.ndarray, new: np.ndarray
    ) -> np.ndarray:
        """The targets, once each subject's `strata` have changed places and become the `new`."""

    @abstractmethod
    def colours(self, table: pd.DataFrame) -> dict[str, list[Any]]:
        """What colours each row in a scatter plot, under the name of what that is."""

    def _with_strata(self, table: pd.DataFrame, strata: np.ndarray) -> pd.DataFrame:
        return table.assign(label=pd.Categorical.from_codes(strata + 1, dtype=self._label_type))

    @cached_property
    def _label_type(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(["", *self.classes])

    @abstractmethod
    def description(self, table: pd.DataFrame) -> dict[str, Any]:
        """What a result says of these samples' targets, and `problem_of` reads."""

    def as_settings(self) -> dict[str, Any]:
        """The groups of a configuration that a saved model needs besides its own."""
        return {}

    # What a user is told when the target does not suit. `target` is its option, as it was typed

    @property
    @abstractmethod
    def predicts(self) -> str:
        """`classes`, or the names of the ratings."""

    @abstractmethod
    def why_left_out(self, target: str) -> str:
        """Of a trial that has no target."""

    @abstractmethod
    def why_none_is_left(self, target: str, table: pd.DataFrame) -> str:
        """Where no trial has one. The table holds their own labels and ratings."""

    def require_variation(self, table: pd.DataFrame) -> None:  # noqa: B027
        """Refuse a target that is constant, where the strata need not show that."""

    def require_classes(self, need: str, target: str, fix: str) -> None:  # noqa: B027
        """Refuse a step that has a `need` of classes, if there are none."""

    @abstractmethod
    def why_unsuited(self, target: str, regressors: Sequence[str]) -> str:
        """Of an estimator of another type. `regressors` are the models that can predict ratings."""

    # Predictions

    @property
    @abstractmethod
    def column_types(self) -> dict[str, type]:
        """The name and the type of each of the `columns`."""

    @abstractmethod
    def columns(self, predictions: Predictions) -> dict[str, Any]:
        """Predictions as the columns of the table that `predict` gives."""

    @property
    @abstractmethod
    def outputs(self) -> dict[str, str]:
        """Those of the `columns` that hold numbers, by the name of their class or rating."""

    @abstractmethod
    def as_saved(self, table: pd.DataFrame, predictions: Predictions) -> dict[str, Any]:
        """The targets in `table` and their predictions, as the columns of `predictions.csv`."""

    @property
    @abstractmethod
    def scored_columns(self) -> list[str]:
        """Those of them that scores follow from. The first is empty where the target is unknown."""

    @property
    def categories(self) -> dict[str, Sequence[str] | None]:
        """Those of them that hold text, with their values in order, if these are known."""
        return {}

    @abstractmethod
    def as_scored(self, predictions: Predictions) -> dict[str, Any]:
        """Predictions as those of the `scored_columns` that do not hold the target."""

    @abstractmethod
    def reading(self, texts: pd.DataFrame) -> Self:
        """The problem that can `parse` all these rows of several runs."""

    @abstractmethod
    def parse(self, texts: pd.DataFrame) -> tuple[np.ndarray, Predictions]:
        """The true targets and the predictions, from the `scored_columns`."""

    @abstractmethod
    def of_trials(self, trial: np.ndarray, predictions: Predictions) -> Predictions:
        """One answer for each trial, numbered from 0, from those of its samples."""

    def true_of_trials(self, trial: np.ndarray, true: np.ndarray) -> np.ndarray:
        """The same for the true targets."""
        return true[np.unique(trial, return_index=True)[1]]

    @abstractmethod
    def of_windows(self, window: np.ndarray, predictions: Predictions) -> Predictions:
        """One answer for each window, whose channels or sub-bands may be separate samples."""

    @abstractmethod
    def changed(self, old: Predictions, new: Predictions, about: Mapping[str, Any]) -> str:
        """What differs by more than a GPU's rounding, or nothing. `about` is the `model.json`."""

    # Scores

    @property
    @abstractmethod
    def metrics(self) -> Mapping[str, Metric]:
        """By name. Each takes a tally, or an array of them."""

    @property
    def group_metrics(self) -> Mapping[str, Metric]:
        """Those that are given for each fold, subject and stimulus too."""
        return self.metrics

    @property
    def ranking_metrics(self) -> Mapping[str, Metric]:
        """Those of which more is better, and which are tracked fold by fold."""
        return self.metrics

    @property
    def compared_metrics(self) -> Mapping[str, Metric]:
        """Those by which runs and settings can be compared: the same, and the errors."""
        errors = {name: one for name, one in self.metrics.items() if self.is_error(name)}
        return {**self.ranking_metrics, **errors}

    def metric_for(self, asked: str | None) -> str:
        """The metric that was asked for, or the leading one if this kind of target lacks that."""
        return asked if asked and asked in self.compared_metrics else self.main_metric

    @property
    def baseline_metrics(self) -> list[str]:
        """Those that are given for each of the `baselines`."""
        return [self.usual_metric, self.main_metric]

    @abstractmethod
    def limits(self, metric: str) -> tuple[float, float]:
        """The least and the most that a metric can be. Either may be infinite."""

    def is_error(self, metric: str) -> bool:
        """Whether a lower value of the metric is better."""
        return self.limits(metric)[1] == np.inf

    @property
    def has_unit(self) -> bool:
        """Whether some scores are in the target's own unit, so that its scale matters."""
        return any(map(self.is_error, self.metrics))

    @abstractmethod
    def tallies(self, answers: Answers, unit: np.ndarray, units: int) -> np.ndarray:
        """A tally for each of so many `units`. `unit` numbers each answer's, from 0."""

    def tally(self, answers: Answers) -> np.ndarray:
        """Of all the answers together."""
        return self.tallies(answers, np.zeros(len(answers.true), np.intp), 1)[0]

    @abstractmethod
    def details(self, answers: Answers, guesses: Mapping[str, Answers]) -> dict[str, Any]:
        """What a result holds beside its metrics. `guesses` are its baselines', by name."""

    @abstractmethod
    def statistic(self, answers: Answers) -> float:
        """What the audit's permutation test compares. More is better."""

    # What can be scored without the signal

    @abstractmethod
    def chance_on(self, true: np.ndarray) -> float:
        """The main metric of a constant guess at these targets."""

    @abstractmethod
    def chance(self, result: Mapping[str, Any]) -> float:
        """The same for the samples that a result tested."""

    @abstractmethod
    def summary(self, y: np.ndarray) -> dict[str, Any]:
        """What a fold's scores say of its training targets."""

    @abstractmethod
    def saved_summary(self, about: Mapping[str, Any]) -> dict[str, Any]:
        """The same for a saved model, from its `model.json`."""

    @abstractmethod
    def constant_guess(self, summary: Mapping[str, Any], samples: int) -> Predictions:
        """The best answer that knows only the `summary` of the training targets."""

    @abstractmethod
    def group_guess(self, y: np.ndarray, group: np.ndarray, asked: np.ndarray) -> Predictions:
        """The best answer for each group that is `asked`, from training targets and their group."""

    def from_the_lab(self, true: np.ndarray, lab: np.ndarray) -> dict[str, float]:
        """The baselines that know only each sample's lab, if that can raise the main metric."""
        return {}

    @abstractmethod
    def linear_guess(self, train: np.ndarray, y: np.ndarray, test: np.ndarray) -> Predictions:
        """The answers of a plain linear model, which scores the artefact controls."""


def metrics_of(problems: Sequence[Problem]) -> list[str]:
    """Those by which the runs of any of these problems can be compared."""
    return list(dict.fromkeys(name for problem in problems for name in problem.compared_metrics))


def problem_of(saved: Mapping[str, Any]) -> Problem:
    """The problem of a result, an audit, an explanation or a saved model's description."""
    from emoframe.core.classification import Classification  # both build on this module
    from emoframe.core.regression import Regression

    if saved.get("ratings"):
        return Regression(ratings=tuple(saved["ratings"]))
    return Classification(tuple(saved.get("classes", ())))


def problem_for(target: Mapping[str, Any]) -> Problem:
    """The kind that a target's settings ask for, before any data give it classes or ratings."""
    from emoframe.core.classification import Classification
    from emoframe.core.regression import Regression

    return Regression() if target.get("_regresses_") else Classification()
