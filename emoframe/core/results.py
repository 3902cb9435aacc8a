"""A finished evaluation: the fields of its `result.json`, and the sections of its report.

`docs/scores.md` says what each field means. None stands for a value that is undefined or unknown.
`saved_runs.upgrade` adds the fields that a file from an earlier release lacks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal, NotRequired, TypedDict

import pandas as pd

from emoframe.core.samples import Samples

Access = Literal["none", "unlabelled", "calibration", "shared"]
"""What the method was given of the subjects whom it was tested on."""

Unit = Literal["trial", "subject", "stimulus", "subject_and_stimulus"]

Matrix = list[list[int]]
"""A confusion matrix: true classes down, predicted classes across."""


class Score(TypedDict):
    """A metric with its 95% interval."""

    value: float | None
    low: float | None
    high: float | None


class IntervalBasis(TypedDict):
    """What the intervals are over. With two kinds of unit, `units` is the smaller count."""

    unit: Unit
    units: int
    inflation: float
    repeats: float
    trainers: NotRequired[int]
    """Beside a correlation: the most subjects that one model was trained on."""


class Confound(TypedDict):
    """The score of a baseline that never sees the EEG."""

    balanced_accuracy: float
    flagged: bool


class GroupScores(TypedDict):
    """The scores of one subject or one stimulus."""

    samples: int
    confusion: Matrix
    accuracy: float
    balanced_accuracy: float
    macro_f1: float
    kappa: float | None


class FoldScores(TypedDict):
    """`train`, `test`, `dropped` and `train_counts` count samples."""

    fold: int
    train: int
    test: int
    dropped: int
    train_counts: dict[str, int]
    accuracy: float | None
    balanced_accuracy: float | None
    macro_f1: float | None
    kappa: float | None
    shared: dict[str, float | None]
    seconds: NotRequired[dict[str, float]]
    details: NotRequired[dict[str, Any]]


class Scores(TypedDict):
    """What follows from the predictions. Only three fields exist if no test sample has a class."""

    metrics: dict[str, Score]
    majority: dict[str, float | None]
    shared: dict[str, float | None]
    interval: NotRequired[IntervalBasis]
    confusion: NotRequired[Matrix]
    per_class: NotRequired[dict[str, dict[str, float | None]]]
    correlated_subjects: NotRequired[int]
    """How many subjects' own correlations `r` is the mean of. With 0, it is across subjects."""
    r2: NotRequired[dict[str, float | None]]
    """By baseline: 1 less the squared error over that baseline's."""
    per_subject: NotRequired[dict[str, GroupScores]]
    per_stimulus: NotRequired[dict[str, GroupScores]]


Pretrained = Literal["this_corpus", "other_data"]
"""What a network was pretrained on. `other_data` may still hold these recordings, unknown to us."""


class Provenance(TypedDict):
    """What the data and the software were. Audits and trained models state the same."""

    format: int
    simulated: bool
    transductive: bool
    pretrained_on: NotRequired[Pretrained]
    between_subjects: bool
    threshold: float | str | Mapping[str, float] | None
    classes: list[str]
    ratings: NotRequired[dict[str, dict[str, float]]]
    """For regression, which has no classes: each rating's `mean`, `min` and `max`."""
    over_time: NotRequired[list[str]]
    """Those of the `ratings` that vary within trials, if any does."""
    counts: dict[str, int]
    unused: NotRequired[dict[str, int]]
    """The subjects, trials and samples that are in no fold, and so not in `counts`."""
    excluded_subjects: NotRequired[list[str]]
    overridden: NotRequired[list[str]]
    """The checks that would have stopped the run, but for `allow`."""
    cached: int
    class_counts: dict[str, dict[str, int]]
    sample_shape: list[int]
    sfreq: float | None
    channels: list[str]
    channel_types: NotRequired[dict[str, str]]
    """The type of each of those that is not EEG, if any."""
    versions: dict[str, str]


class StartedFrom(TypedDict):
    """The saved network that `model.weights` names, by what it was trained on."""

    dataset: str
    subjects: int
    simulated: bool
    keeps_head: bool
    """Whether its classes are these, so that its head and its scaling were kept."""


class DesignCheck(TypedDict):
    """What the folds leave open, whatever the model predicts."""

    access: Access
    confounds: dict[str, Confound]
    closed_by: dict[str, list[str]]
    order_is_known: bool
    """False if the order of the trials could be a confound, and the data do not give it."""
    randomised: NotRequired[bool]
    """Whether the user or the data set declared that the order of the trials was randomised."""
    started_from: NotRequired[list[StartedFrom]]
    """There are several only if a search chooses among them."""


class Result(Provenance, Scores, DesignCheck):
    """All of `result.json`."""

    dropped: int
    seconds: dict[str, float]
    skipped: list[dict[str, str]]
    notes: list[dict[str, str]]
    folds_id: str
    folds: list[FoldScores]
    trained_on: NotRequired[dict[str, float]]
    """How many of the units that the protocol holds out were in a training set, on average."""
    code: NotRequired[dict[str, str | None]]
    sections: NotRequired[dict[str, dict[str, Any]]]
    mlflow_run_id: str | None


@dataclass(frozen=True, eq=False)
class Section:
    """A part of a report, as a component's ``report(run)`` yields it.

    All of it is plain text, never markup.

    Parameters
    ----------
    name : str
        Its key under ``sections`` in ``result.json``, and the name of its files.
    title : str
        Its heading.
    text : str, default ""
        One paragraph a line.
    table : pandas.DataFrame, optional
        Shown without its index, and saved as CSV, Markdown and LaTeX.
    draw : callable, optional
        Given an empty Matplotlib figure to draw in.
    data : mapping, optional
        JSON values to keep in ``result.json``.
    headline : bool, default False
        Whether it is printed on the console too.
    links : sequence of str, optional
        For each row of `table`, the path of a file that its first cell links to, relative to the
        report. An empty string gives no link.

    Examples
    --------
    >>> import pandas as pd
    >>> from emoframe import Section
    >>> table = pd.DataFrame({"subject": ["s01"], "blinks": [12]})
    >>> Section("blinks", "Blinks", table=table, data={"total": 12}).data
    {'total': 12}
    """

    name: str
    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    draw: Callable[[Any], None] | None = None
    data: Mapping[str, Any] = field(default_factory=dict)
    headline: bool = False
    links: Sequence[str] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished evaluation. In a notebook it shows its verdict and its table of scores.

    Parameters
    ----------
    result : dict
        What ``result.json`` holds.
    predictions : pandas.DataFrame
        What ``predictions.csv`` holds: each test sample's origin, classes and probabilities.
    config : dict
        What ``config.yaml`` holds.
    attachments : mapping of str to list
        What components kept with `attach`, by name.
    samples : callable
        Loads the `Samples` that took part. The column ``sample`` of `predictions` counts in them.
    summary : sequence of Section, optional
        What a notebook shows.

    Examples
    --------
    >>> import emoframe
    >>> small = "dataset.people=2", "dataset.trials=8", "dataset.duration=5"
    >>> run = emoframe.evaluate(*small, "tracking.enabled=false")
    >>> len(run.predictions) == len(run.samples()) == run.result["counts"]["samples"]
    True
    >>> [section.title for section in run.summary][1:]
    ['Verdict', 'Scores against the baseline']
    """

    result: Result
    predictions: pd.DataFrame
    config: dict[str, Any]
    attachments: Mapping[str, list[Any]]
    samples: Callable[[], Samples]
    summary: Sequence[Section] = ()

    def __repr__(self) -> str:
        paragraphs = [section.text for section in self.summary if section.table is None]
        return "\n".join([f"<Run of {len(self.predictions):,} predictions>", *paragraphs])

    def _repr_html_(self) -> str | None:
        parts = []
        for section in self.summary:
            parts.append(f"<h4>{escape(section.title)}</h4>")
            parts += [f"<p>{escape(line)}</p>" for line in section.text.splitlines()]
            if section.table is not None:
                as_text = {"float_format": "{:.3f}".format, "na_rep": "undefined", "escape": True}
                parts.append(section.table.to_html(index=False, border=0, **as_text))
        if not parts:
            return None
        # These classes keep Jupyter from reading a label with two dollar signs as mathematics.
        return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"
