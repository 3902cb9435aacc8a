"""All that reports say or draw differently for each kind of target.

The rest of `reporting` asks `terms_of` a problem, and never whether a target has classes.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from emoframe.core.problem import Problem
from emoframe.core.results import Section
from emoframe.evaluation.assessment import Assessment, Baseline

Result = Mapping[str, Any]
"""`result.json`, or another command's file that shares some of its fields."""


@dataclass(frozen=True)
class Terms(ABC):
    """The wording of one problem. The two kinds are in `classes` and `ratings`."""

    problem: Problem

    model: ClassVar[str]
    label: ClassVar[str]
    """What a trial has, and a permutation moves."""
    target: ClassVar[str]
    targets: ClassVar[str]
    definition: ClassVar[str]
    """What a sweep of `target` varies."""
    stratum: ClassVar[str]
    """What `explain` reads from an embedding."""
    from_design: ClassVar[str]
    """What the check of confounds predicts."""
    guesses: ClassVar[Mapping[Baseline, str]]
    """What each baseline does, to follow its score. One that is absent is just `a baseline`."""
    no_score: ClassVar[str]
    why_pooled: ClassVar[str]
    """Why a ranking scores all subjects together."""
    about_strata: ClassVar[str] = ""
    """To follow a text that speaks of classes."""
    about_stimuli: ClassVar[str] = ""
    """To follow the finding that the stimulus can be read from an embedding."""

    # For the Methods text
    statistic: ClassVar[str]
    """Of the permutation test."""
    linear_model: ClassVar[str]
    """Of the artefact controls."""
    usual_loss: ClassVar[str]
    loss: ClassVar[str] = "{}"
    """A network's, around its name."""
    folds_joined: ClassVar[str]
    intervals: ClassVar[str]
    """How they were computed, up to the units that they are over."""
    references: ClassVar[tuple[str, ...]] = ()
    """For `scores_in_methods`."""

    # For tables and figures
    summary_scores: ClassVar[tuple[str, ...]]
    """The columns of a sweep's `summary.csv`."""
    constant: ClassVar[str]
    """The name of the baseline `majority` in a legend."""
    output_axis: ClassVar[Mapping[str, Any]]
    """The settings of an axis that shows a saved model's outputs."""

    # A result

    @abstractmethod
    def task(self, rating: Any, result: Result) -> str:
        """For a title: `classifying valence`. `rating` is the setting `target.rating`."""

    @abstractmethod
    def described(self, result: Result) -> str:
        """The targets in a few words."""

    @abstractmethod
    def counted(self, result: Result, unit: str) -> str:
        """The same for a paper, which counts `trials` or `samples`."""

    def in_summary(self, result: Result) -> Iterable[str]:
        """The paragraphs on a score that the console adds to the answer."""
        return ()

    @abstractmethod
    def in_verdict(self, result: Result, assessed: Assessment) -> Iterable[str]:
        """The paragraphs that follow the other scores."""

    @abstractmethod
    def baselines_in_paper(self, assessed: Assessment) -> Iterable[str]:
        """What a paper sets against the score, besides the chance level."""

    def beside_the_score(self, result: Result, assessed: Assessment) -> Iterable[str]:
        """The sentences that end a paper's finding."""
        return ()

    def scores_in_methods(self, result: Result) -> Iterable[str]:
        """How the scores are defined."""
        return ()

    @abstractmethod
    def baseline_columns(self, columns: Sequence[str]) -> str:
        """What these columns of the table of scores hold."""

    @abstractmethod
    def sections(self, result: Result, predictions: pd.DataFrame) -> Iterable[Section]:
        """Those of a run's report that set the predictions against the truth."""

    # A saved model's rows

    @abstractmethod
    def of_rows(self, rows: pd.DataFrame, samples: str) -> str:
        """What they come to. `samples` counts them, as in `12 windows`."""

    @abstractmethod
    def of_row(self, row: Mapping[str, Any]) -> str:
        """The newest one of a stream."""

    @abstractmethod
    def totals(self, rows: pd.DataFrame) -> Mapping[Any, Any]:
        """What adds up over a stream's rows."""

    @abstractmethod
    def of_totals(self, totals: Mapping[str, float], rows: int) -> str:
        """What so many rows of a stream came to."""

    @abstractmethod
    def agreement(self, paired: pd.DataFrame) -> str:
        """How far the rows of `predict`, whose columns end in `_y`, are a stream's, in `_x`."""


def terms_of(*problems: Problem) -> Terms:
    """The wording of a problem. Where they differ in kind, that of ratings suits them all."""
    from emoframe.reporting.classes import OfClasses  # both build on this module
    from emoframe.reporting.ratings import OfRatings

    kinds = {"regression": OfRatings, "classification": OfClasses}
    problem = min(problems, key=lambda one: list(kinds).index(one.name))
    return kinds[problem.name](problem)
