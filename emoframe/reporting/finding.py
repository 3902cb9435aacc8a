"""A result in sentences for a paper, which claim no more than the design allows."""

from collections.abc import Iterator

from emoframe.core.errors import plural
from emoframe.core.problem import problem_of
from emoframe.evaluation.assessment import Assessment, AuditAssessment, assess, assess_audit
from emoframe.reporting.terms import Result, terms_of
from emoframe.reporting.verdict import GUESSED_FROM
from emoframe.reporting.words import (
    METRIC_NAMES,
    as_score,
    name_in_words,
    percent,
    score_in_words,
    series,
)

_LEAKED = (
    "Test samples shared trials or signal with the training set (data leakage), so this score is "
    "inflated and does not estimate performance on new data."
)
_MAY_HAVE_LEAKED = (
    "The data did not identify trials, so parts of one trial may have been in both the training "
    "and the test set (data leakage), and this score may be inflated."
)
_NO_SUBJECTS = (
    "The data did not identify subjects, so data leakage cannot be ruled out, and no conclusion "
    "follows from this score."
)
_UNCHECKED = "It is not known whether these data overlap the model's training data."
_LEAKS = {
    "pretraining": (
        "The network had been pretrained on test subjects (data leakage), so this score is "
        "inflated and is no evidence of decoding."
    ),
    "trial": _LEAKED,
    "signal": _LEAKED,
    "possible": _MAY_HAVE_LEAKED,
    "no_subjects": _NO_SUBJECTS,
    "unchecked": _UNCHECKED,
}
CONFOUNDED_WITH = {
    "subject": "the subject",
    "lab": "the lab",
    "recording": "the recording",
    "session": "the session",
    "stimulus": "the stimulus",
    "neighbour": "the time within the experiment",
    "order": "the order of the trials",
    "duration": "the length of the trials",
    "rejected": "the amount of artefact",
}
_SIMULATED = "The data were simulated, so this result says nothing about real EEG."
_CLAIMS = {
    "new_stimuli": "{noun}s can be decoded on new stimuli",
    "own_rating": "EEG follows a subject's own {noun}, beyond the stimulus's usual one",
}
_NOT_STATED = {
    "order": "the order of the trials was not known",
    "stimulus": "the stimuli were not identified",
    "duration": "one class had longer samples",
    "trial": "the trials were not identified, and may have been longer in one class",
    "start": "the start of each trial was not known",
}
_SEEN_CORPUS = "The network had been pretrained on this corpus, which may inflate the score."
AT_CHANCE = "at or below chance"


def finding(result: Result) -> str:
    """For an evaluation, or for a saved model's score. Empty if there is no score."""
    assessed = assess(result)
    if assessed.outcome == "no_score":
        return ""
    terms = terms_of(assessed.problem)
    chance = f"a chance level of {as_score(assessed.chance, assessed.metric)}"
    baselines = series([chance, *terms.baselines_in_paper(assessed)])
    sentences = [f"{_opening(assessed)}, against {baselines}.", *_claim(result, assessed)]
    sentences += terms.beside_the_score(result, assessed)
    if "seen_corpus" in assessed.cautions:
        sentences.append(_SEEN_CORPUS)
    if "simulated" in assessed.cautions:
        sentences.append(_SIMULATED)
    elif "scored_model" in result and result["scored_model"]["simulated"]:
        sentences.append(f"The {terms.model} had been trained on simulated data.")
    return " ".join(sentences)


def audit_finding(found: Result) -> str:
    """For an audit's primary protocol. Empty if the data did not allow that protocol."""
    audit = assess_audit(found)
    entry, assessed = audit.primary, audit.assessment
    if entry is None:
        return ""
    text = _opening(assessed)
    metric, terms = assessed.metric, terms_of(assessed.problem)
    permuted = (
        f"against {as_score(entry[f'scrambled_{metric}'], metric)} with permuted {terms.label}s"
    )
    whole, tested = entry["metrics"][metric]["value"], entry[f"tested_{metric}"]
    if tested is not None and as_score(tested, metric) != as_score(whole, metric):
        permuted = (
            f"and {as_score(tested, metric)} on the samples of the permutation test, {permuted}"
        )
    if assessed.leak:
        sentences = [f"{text}, {permuted}." if entry["balanced_scrambles"] else f"{text}."]
        sentences.append(_LEAKS[assessed.leak])
    elif entry["verdict"] == "untestable":
        sentences = [
            f"{text}, against a chance level of {as_score(assessed.chance, metric)}.",
            f"{_why_untestable(entry)}, so this score is not evidence that the {terms.targets} "
            "can be decoded.",
            *_confounds(assessed, "In addition"),
        ]
    else:
        sentences = [f"{text}, {permuted} (permutation test, {p_text(entry['p_value'])})."]
    if entry["verdict"] == "no_evidence":
        sentences.append(f"We found no evidence that the {terms.targets} can be decoded.")
    if entry["verdict"] == "decodable":
        sentences += _decodable(found, audit)
    sentences += two_questions(found)
    if "seen_corpus" in assessed.cautions:
        sentences.append(_SEEN_CORPUS)
    if "simulated" in assessed.cautions:
        sentences.append(_SIMULATED)
    return " ".join(sentences)


def p_text(p_value: float) -> str:
    """p is 1 where the true labels' statistic is at its floor, or below every permutation's."""
    return AT_CHANCE if p_value == 1 else f"p = {p_value:.3f}"


def rating_or_label(result: Result) -> str:
    """What the target is called: only a rating has a threshold."""
    return terms_of(problem_of(result)).label if result["threshold"] is None else "rating"


def two_questions(found: Result) -> Iterator[str]:
    """Emotion or clip? A sentence for each question, where subjects rate shared stimuli."""
    for question, template in _CLAIMS.items():
        answer, claim = found[question], template.format(noun=rating_or_label(found))
        if answer is None:
            continue
        if answer["verdict"] == "decodable":
            yield f"The {claim} ({p_text(answer['p_value'])})."
        elif answer["verdict"] == "no_evidence":
            yield f"There is no evidence that the {claim} ({p_text(answer['p_value'])})."
        else:
            yield f"This study cannot show whether the {claim}."


def _why_untestable(entry: Result) -> str:
    if entry["missing"]:
        return series(_NOT_STATED[name] for name in entry["missing"]).capitalize()
    return (
        "The design allows too few other arrangements of the labels for a permutation test at the "
        "0.05 level"
    )


def _opening(assessed: Assessment) -> str:
    """`Balanced accuracy on new subjects was 71.2% (...)`."""
    metric = METRIC_NAMES[assessed.metric]
    is_simulated = "simulated" in assessed.cautions
    start = f"In simulated data, {metric}" if is_simulated else metric.capitalize()
    return f"{start} {tested_on(assessed)} was {score_in_words(assessed.score, assessed.metric)}"


def tested_on(assessed: Assessment) -> str:
    if assessed.leak:
        return "on the test samples"
    if assessed.subjects == "calibrated":
        return "on new subjects, after calibration with labelled trials from each,"
    if assessed.subjects == "new":
        new = "new subjects and new stimuli" if "stimulus" in assessed.held_out else "new subjects"
        if assessed.access == "unlabelled":
            return f"on {new}, whose unlabelled data were available to the method,"
        return f"on {new}"
    if assessed.subjects == "mixed":
        return "on new trials, some of them from subjects in the training set,"
    if "stimulus" in assessed.held_out:
        return "on new stimuli, in subjects who were also in the training set,"
    unit = "sessions" if "session" in assessed.held_out else "trials"
    return f"on new {unit} of subjects who were also in the training set"


def _claim(result: Result, assessed: Assessment) -> Iterator[str]:
    if assessed.leak:
        yield _LEAKS[assessed.leak]
    elif assessed.outcome == "no_interval":
        yield "The test set was too small for a confidence interval, so no conclusion follows."
    elif assessed.may_only_know == "stimulus":
        yield (
            "The confidence interval lay above chance but not above the stimuli's mean ratings, so "
            "the model may have learned only to recognise the stimuli."
        )
    elif assessed.may_only_know == "time":
        yield (
            "The confidence interval lay above chance but not above the mean time course, so the "
            "model may have learned only the time since a trial began."
        )
    elif assessed.outcome == "not_above":
        yield (
            "The confidence interval did not lie above these baselines, so this result is not "
            f"evidence that the {terms_of(assessed.problem).targets} can be decoded."
        )
        yield from _confounds(assessed, "In addition")
    else:
        yield "The confidence interval lay above these baselines."
        if assessed.confounds:
            yield from _confounds(assessed)
            return
        if assessed.order_is_unchecked:
            yield "The order of the recordings was not checked as a confound."
        yield from _limits(assessed, len(result["per_subject"]))


def _decodable(found: Result, audit: AuditAssessment) -> Iterator[str]:
    yield from _confounds(audit.assessment)
    metric = audit.assessment.metric
    if audit.artefacts:
        best = as_score(max(audit.artefacts.values()), metric)
        yield (
            f"A control that used only measures of artefacts reached {best}, so the score may "
            "reflect muscle activity or movement rather than brain activity."
        )
    elif found["controls"]:
        best = as_score(max(one[metric] for one in found["controls"].values()), metric)
        yield f"Measures of artefacts alone gave a {METRIC_NAMES[metric]} of at most {best}."
    if not (audit.artefacts or audit.assessment.confounds):
        yield from _limits(audit.assessment, found["counts"]["subjects"])


def _confounds(assessed: Assessment, link: str = "However") -> Iterator[str]:
    if not assessed.confounds:
        return
    causes = series(CONFOUNDED_WITH[one.name] for one in assessed.confounds)
    sources = series(
        f"{percent(one.score, 1)} from {GUESSED_FROM[one.name]}" for one in assessed.confounds
    )
    terms = terms_of(assessed.problem)
    yield (
        f"{link}, the {terms.target} was confounded with {causes}: without any EEG, "
        f"{terms.from_design} could be predicted with a balanced accuracy of {sources}. The score "
        f"therefore cannot be attributed to the {terms.targets} themselves."
    )


def _limits(assessed: Assessment, subjects: int) -> Iterator[str]:
    """What the score does not generalise to."""
    if assessed.untested:
        untested = series(map(name_in_words, assessed.untested), "or")
        yield f"This design does not show that the result generalises to {untested}."
    if "transductive" in assessed.cautions and assessed.access == "shared":
        yield "The method also used the test samples, without their labels."
    if not assessed.interval_spans_subjects:
        yield f"The confidence interval applies only to the {plural(subjects, 'subject')} tested."
