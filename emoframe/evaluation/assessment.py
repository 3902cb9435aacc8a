"""What a result means, as values: decided here once, and put into words by `reporting`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from emoframe.analysis.intervals import unit_kinds
from emoframe.core.problem import Problem, problem_of
from emoframe.core.results import Access, Score

Baseline = Literal[
    "chance", "majority", "per_subject", "per_lab", "per_stimulus", "per_time", "per_stimulus_time"
]
"""A guess that sees no signal. `per_subject` knows who the subject is, and nothing else.

`per_lab` knows only the lab, or the corpus.

For a rating, `majority` is the training mean. For one over time, `per_time` knows how far into
its trial a sample lies, and `per_stimulus_time` the stimulus as well.
"""

Outcome = Literal["no_score", "no_interval", "not_above", "beats"]
"""Where the score's interval lies. It `beats` only if all of it is above every baseline."""

Leak = Literal["pretraining", "trial", "signal", "possible", "no_subjects", "unchecked"]
"""What the test set shares with the training set.

A leak is `possible` if a recording is on both sides and the data name no trials. It is `unchecked`
for a saved model that kept no trace of its training data.
Where the data name `no_subjects`, nothing can be ruled out. In `pretraining`, the network starts
from a saved one that was trained on some test subjects, which no protocol mends.
"""

Subjects = Literal["new", "calibrated", "mixed", "known", "unnamed"]
"""Whether the test subjects were in the training set."""

Caution = Literal["simulated", "transductive", "aligned_away", "seen_corpus", "pretrained"]
"""`aligned_away`: each subject has one class, so aligning the subjects removes the effect.

`seen_corpus`: the network was pretrained on this corpus. `pretrained`: on other data.
"""

Untested = Literal["new_subjects", "new_stimuli", "other_stimuli"]
"""What a score does not generalise to. `other_stimuli`: only one stimulus was tested."""

_UNITS = "subject", "session", "recording", "stimulus"
_CLEARLY_LESS = 0.95  # of the training mean's error, which explains a tenth of the variance
_MOST_SAMPLES = 0.9  # from known subjects, for a score to count as subject-dependent


@dataclass(frozen=True)
class Confound:
    """Something other than the signal that gives the target away."""

    name: str
    score: float
    """What a guess from it alone scores."""
    closed_by: tuple[str, ...]
    """The protocols that remove it, and still hold out what this run holds out."""


@dataclass(frozen=True)
class Assessment:
    """The meaning of an evaluation, an explanation, or one protocol of an audit."""

    problem: Problem
    score: Score
    chance: float
    baselines: dict[str, dict[Baseline, float]]
    """For each metric, those that apply to it."""
    errs_less_than_the_mean: bool
    """Whether predicted ratings lie clearly nearer to the true ones than the training mean does."""

    leak: Leak | None
    access: Access
    subjects: Subjects
    held_out: tuple[str, ...]
    """Which of subject, session, recording and stimulus were never on both sides of a fold."""
    stimuli_are_named: bool
    untested: tuple[Untested, ...]
    interval_spans_subjects: bool
    """If not, the interval holds only for the subjects who were tested."""

    confounds: tuple[Confound, ...]
    order_is_unchecked: bool
    """Whether the order is neither given nor declared random, and so may hide a confound."""
    cautions: tuple[Caution, ...]
    overridden: tuple[str, ...]
    """The checks that would have stopped the run, but for `allow`."""

    @property
    def metric(self) -> str:
        """The one that leads."""
        return self.problem.main_metric

    def beats(self, score: Score, metric: str) -> bool:
        """Whether the whole interval of a score is better than chance and every other baseline."""
        if self.problem.is_error(metric):
            return score["high"] is not None and score["high"] < min(
                self.baselines[metric].values()
            )
        highest = max([self.chance, *self.baselines[metric].values()])
        return score["low"] is not None and score["low"] > highest

    @property
    def outcome(self) -> Outcome:
        if self.score["value"] is None:
            return "no_score"
        if self.score["low"] is None:
            return "no_interval"
        return "beats" if self.beats(self.score, self.metric) else "not_above"

    @property
    def against(self) -> Baseline:
        """The baseline to quote: the best, but a side one only if it stands in the score's way."""
        baselines, low = self.baselines[self.metric], self.score["low"]
        usual = [name for name in baselines if name not in self.problem.side_baselines]
        best_usual = max(usual, key=baselines.__getitem__)
        is_above_it = low is not None and low > baselines[best_usual]
        if is_above_it and self.outcome == "not_above":
            return max(baselines, key=baselines.__getitem__)
        return best_usual

    @property
    def may_only_know(self) -> Literal["subject", "stimulus", "time"] | None:
        """What a model that partly predicts the ratings need have learnt, and no more."""
        if self.outcome != "not_above":
            return None
        baselines = self.baselines[self.metric]
        if (self.score["low"] or 0) > self.chance:
            if self.against in ("per_stimulus", "per_stimulus_time"):
                return "stimulus"
            if self.against == "per_time":
                return "time"
        if "per_subject" in baselines and self.errs_less_than_the_mean:
            return "subject"
        return None

    @property
    def is_inflated(self) -> bool:
        """Whether test samples were found to share signal, a trial or pretraining with training."""
        return self.leak in ("pretraining", "trial", "signal")

    @property
    def may_be_inflated(self) -> bool:
        """Whether a leak was found, or is possible."""
        return self.is_inflated or self.leak in ("possible", "no_subjects")

    @property
    def is_alarming(self) -> bool:
        """Whether the score may well come from something other than the target."""
        return self.may_be_inflated or bool(self.confounds) or "seen_corpus" in self.cautions

    @property
    def closes_all(self) -> str | None:
        """The simplest protocol that removes every confound, if there is one."""
        each = [set(confound.closed_by) for confound in self.confounds]
        common = set.intersection(*each) if each else set()
        return min(sorted(common), key=len, default=None)


def assess(result: Mapping[str, Any]) -> Assessment:
    """What a result means.

    Parameters
    ----------
    result : mapping
        The contents of ``result.json`` or ``explain.json``.
    """
    problem, shared = problem_of(result), result["shared"]
    chance = problem.chance(result)
    have_chance = {problem.main_metric, problem.usual_metric} & set(problem.ranking_metrics)
    baselines = {
        metric: _baselines(problem, result, metric, chance if metric in have_chance else None)
        for metric in result["metrics"]
    }
    error, of_the_mean = (
        result["metrics"].get("rmse", {}).get("value"),
        result["majority"].get("rmse"),
    )
    interval_units = unit_kinds(result["interval"]["unit"]) if "interval" in result else ()
    return Assessment(
        problem=problem,
        score=result["metrics"][problem.main_metric],
        chance=chance,
        baselines=baselines,
        errs_less_than_the_mean=error is not None and error < _CLEARLY_LESS * of_the_mean,
        leak=leak_of(result),
        access=result["access"],
        subjects=_subjects(result),
        held_out=tuple(unit for unit in _UNITS if shared.get(unit) == 0),
        stimuli_are_named=shared["stimulus"] is not None,
        untested=_untested(result),
        interval_spans_subjects="subject" in interval_units,
        confounds=_confounds(result),
        order_is_unchecked=not (result["order_is_known"] or result["randomised"]),
        cautions=cautions_of(result),
        overridden=tuple(result["overridden"]),
    )


def leak_of(scores: Mapping[str, Any]) -> Leak | None:
    """From what the folds were found to share, whatever the protocol promises."""
    shared = scores["shared"]
    if shared.get("pretraining"):
        return "pretraining"
    if shared["trial"]:
        return "trial"
    if shared["signal"]:
        return "signal"
    if "scored_model" in scores and scores["scored_model"]["same_data"] is None:
        return "unchecked"
    if shared["subject"] is None:
        return "no_subjects"
    if shared["trial"] is not None:
        return None
    named = [shared.get(unit) for unit in ("recording", "session", "subject")]
    smallest = next((share for share in named if share is not None), None)
    return "possible" if smallest else None


def cautions_of(provenance: Mapping[str, Any]) -> tuple[Caution, ...]:
    """They follow from the data alone, so they hold for features and trained models too."""
    was_checked = "started_from" in provenance  # a saved network says what it was trained on
    applies: dict[Caution, bool] = {
        "simulated": provenance["simulated"],
        "transductive": provenance["transductive"],
        "aligned_away": provenance["transductive"] and provenance["between_subjects"],
        "seen_corpus": provenance.get("pretrained_on") == "this_corpus",
        "pretrained": provenance.get("pretrained_on") == "other_data" and not was_checked,
    }
    return tuple(caution for caution in applies if applies[caution])


def _baselines(
    problem: Problem, result: Mapping[str, Any], metric: str, chance: float | None
) -> dict[Baseline, float]:
    majority = result["majority"]
    values: dict[Any, float | None] = {"chance": chance, "majority": majority.get(metric)}
    for unit, name in problem.baselines.items():  # none, where the test set has new ones
        values[f"per_{unit}"] = majority.get(f"{name}_{metric}")
    values["per_lab"] = majority.get(f"lab_{metric}")
    return {name: value for name, value in values.items() if value is not None}


def _subjects(result: Mapping[str, Any]) -> Subjects:
    if result["access"] == "shared" and result["shared"]["subject"] is None:
        return "unnamed"
    if result["access"] == "shared":
        return "mixed" if result["shared"]["subject"] < _MOST_SAMPLES else "known"
    return "calibrated" if result["access"] == "calibration" else "new"


def _untested(result: Mapping[str, Any]) -> tuple[Untested, ...]:
    untested: list[Untested] = []
    if result["access"] == "shared":
        untested.append("new_subjects")
    if result["shared"]["stimulus"]:
        untested.append("new_stimuli")
    elif len(result.get("per_stimulus", ())) == 1:
        untested.append("other_stimuli")
    return tuple(untested)


def _confounds(result: Mapping[str, Any]) -> tuple[Confound, ...]:
    return tuple(
        Confound(name, found["balanced_accuracy"], tuple(result["closed_by"][name]))
        for name, found in result["confounds"].items()
        if found["flagged"]
    )


@dataclass(frozen=True)
class AuditAssessment:
    """The meaning of an audit. Each protocol's own verdict is in ``audit.json``."""

    primary: Mapping[str, Any] | None
    """The entry of the run's own protocol, or None if the data do not allow that protocol."""
    assessment: Assessment
    """Of the primary protocol, or else of the one that stood in for it."""
    tested: tuple[str, ...]
    """The protocols whose p-value means anything."""
    artefacts: dict[str, float]
    """The scores of the artefact controls that do nearly as well as the method."""

    @property
    def is_alarming(self) -> bool:
        """Whether the design, or an artefact, stands in the way of any conclusion."""
        if self.primary is None or self.artefacts:
            return True
        return self.primary["verdict"] in ("leaky", "untestable")


def assess_audit(found: Mapping[str, Any]) -> AuditAssessment:
    """What an audit means.

    Parameters
    ----------
    found : mapping
        The contents of ``audit.json``.
    """
    protocols = found["protocols"]
    primary = protocols.get(found["primary"])
    judged = primary or protocols[found["controls_protocol"]]
    tested = tuple(
        name
        for name, entry in protocols.items()
        if entry["balanced_scrambles"] and entry["verdict"] != "leaky" and not entry["missing"]
    )
    main_metric = problem_of(found).main_metric
    artefacts = {
        name: control[main_metric]
        for name, control in found["controls"].items()
        if control["matches"]
    }
    assessed = assess({**found, **judged})
    if found.get("new_stimuli"):  # the audit tested that by itself
        untested = tuple(one for one in assessed.untested if one != "new_stimuli")
        assessed = replace(assessed, untested=untested)
    return AuditAssessment(primary, assessed, tested, artefacts)
