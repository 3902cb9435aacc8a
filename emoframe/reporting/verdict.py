"""A result in plain words, for the top of the report. `summary.py` picks the console's part."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from emoframe.analysis.intervals import sd
from emoframe.config.overrides import as_typed
from emoframe.core.errors import listing, plural
from emoframe.core.problem import problem_of
from emoframe.evaluation.assessment import Assessment, Caution, Confound, assess, cautions_of
from emoframe.evaluation.scoring import FEW_SUBJECTS
from emoframe.reporting.terms import Result, terms_of
from emoframe.reporting.words import METRIC_NAMES, cut, percent, series, with_interval

GUESSED_FROM = {
    "subject": "the identity of the subject",
    "lab": "the lab in which it was recorded",
    "recording": "the recording that it belongs to",
    "session": "its session",
    "stimulus": "its stimulus",
    "neighbour": "the class of the neighbouring trial",
    "order": "its position in the order of trials",
    "duration": "its duration",
    "rejected": "the share of it that was rejected",
}
_BETTER_DESIGN = {
    "subject": "record several subjects for each class, or every class from each subject",
    "lab": "record every class in each lab",
    "recording": "mix the classes within each recording",
    "session": "mix the classes within each session",
    "stimulus": "use several stimuli for each class",
    "neighbour": "interleave the classes instead of recording them in blocks",
    "order": "give each subject a different random order",
    "duration": "make the trials of all classes equally long",
    "rejected": "find out why one class has more artefacts",
}
_STRICTEST = "by_subject_and_stimulus"
GIVE_ORDER = (
    "Give the order as {order} in dataset.pattern, or as a column named order or onset in a "
    "manifest or a table. If it was randomised for each subject, set dataset.randomised=true."
)
UNKNOWN_ORDER = (
    "The order in which each subject's trials or files were recorded is unknown, so it cannot be "
    f"checked as a confound. {GIVE_ORDER}"
)
GIVE_STIMULI = "Name what was shown in each trial, in a column named stimulus."

LOW_AND_HIGH = "The columns low and high give the 95% confidence interval."
PRETRAINING_LEAKS = (
    "This score is inflated: model.weights names a network that was trained on some of the test "
    "subjects, with their labels, and no protocol can undo that. Pretrain on other subjects, with "
    "dataset.subjects or another data set."
)
_LEAKS = {
    "pretraining": PRETRAINING_LEAKS,
    "trial": (
        "This score is inflated: samples of the same trial are in both the training set and the "
        "test set, so a model can recognise the trial. Use protocol=by_trial or "
        "protocol=by_subject."
    ),
    "signal": (
        "This score is inflated: the same signal is in both the training set and the test set. "
        "Either some recordings are duplicates (remove dataset.duplicates=keep), or trials overlap "
        "in time."
    ),
    "possible": (
        "The data name no trials, so parts of one trial are probably in both the training set and "
        "the test set. Add a trial column to the data, or use protocol=by_subject."
    ),
    "no_subjects": (
        "The data name no subjects, so leakage cannot be ruled out. Add a subject column, and a "
        "trial column if there is none."
    ),
}
_MAY_ONLY_KNOW = {
    "subject": (
        "The model seems to have learned only who the rater is: it errs less than the training "
        "mean does, but does not clearly follow any subject's ratings from trial to trial."
    ),
    "stimulus": (
        "The model may have learned only which stimulus it was: its predictions follow the "
        "ratings, but not clearly better than each stimulus's mean rating does."
    ),
    "time": (
        "The model may have learned only how far into a trial a sample lies: its predictions "
        "follow the ratings, but not clearly better than their mean time course does."
    ),
}
CAUTIONS: dict[Caution, str] = {
    "simulated": "These data are simulated, so the scores say nothing about real EEG.",
    "transductive": (
        "The method uses each test subject's unlabelled data, including the test samples, for "
        "alignment or ICA. To use it on a new subject, you would need a similar recording of them."
    ),
    "aligned_away": (
        "Each subject has only one class, so any effect is a difference between subjects. Aligning "
        "each subject (features.align) removes such differences, and the effect with them. If this "
        "method uses alignment, run it again without."
    ),
    "seen_corpus": (
        "The network was pretrained on this corpus, so it has probably seen the test recordings. "
        "The score is not one on unseen data, and may be inflated. Test it on another corpus."
    ),
    "pretrained": (
        "The network starts from pretrained weights. Check that these recordings were not in "
        "their training data, which emoframe can tell only for the corpora that it knows by name."
    ),
}


def method_name(config: Mapping[str, Any], *groups: str) -> str:
    """`dataset=dasps target=arousal ...`."""
    parts = []
    for group in groups:
        node = config[group]
        if (group, node["_option_"]) == ("preprocess", "none"):
            continue
        parts.append(f"{group}={node['_option_']}")
        # Other targets may take their classes from labels: `data_line` says whether they did.
        if group == "target" and "rating" in node and "threshold" in node:
            parts.append(f"target.threshold={as_typed(node['threshold'])}")
        elif group == "target" and "rating" in node:
            parts.append(f"target.rating={as_typed(node['rating'])}")
    return " ".join(parts)


def task(config: Mapping[str, Any], result: Result) -> str:
    """For a title: `classifying valence in 16 simulated subjects`."""
    what = terms_of(problem_of(result)).task(config["target"].get("rating"), result)
    unit = "subject" if result["counts"]["subjects"] else "sample"
    noun = f"simulated {unit}" if result["simulated"] else unit
    return f"{what} in {plural(result['counts'][f'{unit}s'], noun)}"


def data_line(result: Result, brief: bool = False) -> str:
    """What was analysed and what was left out. If `brief`, without the shape and the cache."""
    counts = result["counts"]
    trials = plural(counts["trials"], "trial") if counts["trials"] else "no trial ids"
    shape = " x ".join(map(str, result["sample_shape"]))
    shape += " value" if shape == "1" else " values"
    classes = terms_of(problem_of(result)).described(result)
    if result["threshold"] is not None:
        classes += f" (ratings split at {cut(result['threshold'])})"
    subjects = plural(counts["subjects"], "subject") if counts["subjects"] else "No subject ids"
    samples = plural(counts["samples"], "sample") + ("" if brief else f" of {shape}")
    line = f"{subjects}, {trials}, {samples}; {classes}."
    if excluded := result["excluded_subjects"]:
        who = f"{plural(len(excluded), 'subject')} ({listing(excluded, 8)})"
        line += f" This leaves out {who} with no usable sample."
    if unused := unused_data(result):
        line += f" This leaves out {unused} that no fold uses."
    if result["cached"] and counts["subjects"] and not brief:
        whose = plural(result["cached"], "subject")
        line += f" The features of {whose} came from the cache (cache=false recomputes them)."
    return line


def unused_data(result: Result) -> str:
    """`960 samples (including all of 16 subjects)` that no fold used, or nothing."""
    unused = result["unused"]
    if not unused["samples"]:
        return ""
    samples = plural(unused["samples"], "sample")
    if unused["subjects"]:
        return f"{samples} (including all of {plural(unused['subjects'], 'subject')})"
    return samples


def overrides(checks: Sequence[str]) -> list[str]:
    """The sentence about checks that were overridden, if any was."""
    if not checks:
        return []
    which = "A check" if len(checks) == 1 else "Checks"
    setting = f"allow=[{','.join(checks)}]"
    return [f"{which} found a problem that can make a score mislead, and {setting} overrode that."]


def cautions(provenance: Result) -> list[str]:
    found = [CAUTIONS[caution] for caution in cautions_of(provenance)]
    if provenance.get("scored_model", {}).get("simulated"):
        found.append("The model was trained on simulated data.")
    return [*overrides(provenance["overridden"]), *found]


def verdict(result: Result) -> list[str]:
    """Paragraphs: the answer, what casts doubt on it, the other scores, and what was tested."""
    assessed = assess(result)
    first = [answer(assessed), *doubts(result, assessed)]
    if "scored_model" in result:
        tested = [_saved_model(result, assessed)]
    else:
        tested = [_shared(result["shared"]), _pretraining(result) or _access(assessed)]
    tested += cautions(result)
    if assessed.outcome == "no_score":
        return [*first, *tested]
    scores = [
        _other_scores(result, assessed),
        *terms_of(assessed.problem).in_verdict(result, assessed),
    ]
    return [*first, *scores, *_each_subject(result, assessed), *tested]


def doubts(result: Result, assessed: Assessment) -> list[str]:
    """What other than the target may have given the score, each with its remedy."""
    found = [_MAY_ONLY_KNOW[assessed.may_only_know]] if assessed.may_only_know else []
    if "scored_model" in result:
        found += _same_data(result, assessed)
    elif assessed.leak:
        found.append(_LEAKS[assessed.leak])
    found += confound_sentences(assessed)
    if assessed.outcome == "beats" and assessed.order_is_unchecked:
        found.append(UNKNOWN_ORDER)
    return found


def answer(assessed: Assessment) -> str:
    """The score with its interval and its baseline, and what to make of it."""
    terms = terms_of(assessed.problem)
    if assessed.outcome == "no_score":
        return terms.no_score
    if assessed.leak == "no_subjects":
        claim = "Nothing can be claimed from this score"
    elif assessed.outcome == "no_interval":
        claim = "There are too few test data to tell whether the score beats its baseline"
    elif assessed.outcome == "not_above":
        claim = "The score does not clearly beat its baseline"
    elif assessed.is_inflated:
        claim = "The score beats its baseline, but is inflated by data leakage"
    elif assessed.may_be_inflated:
        claim = "The score beats its baseline, but may be inflated by data leakage"
    elif assessed.confounds:
        claim = "The score beats its baseline, but the design has a confound"
    else:
        claim = "The score beats its baseline"
    baseline = assessed.baselines[assessed.metric][assessed.against]
    against = f"a baseline of {baseline:.3f}"
    if assessed.against in terms.guesses:
        against = f"{baseline:.3f} for {terms.guesses[assessed.against]}"
    score = f"{METRIC_NAMES[assessed.metric]} is {with_interval(assessed.score)}"
    return f"{claim}: {score}, against {against}."


def _other_scores(result: Result, assessed: Assessment) -> str:
    basis = result["interval"]
    others = [
        f"{words} {result['metrics'][name]['value']:z.3f}"
        for name, words in METRIC_NAMES.items()
        if name != assessed.metric and result["metrics"].get(name, {}).get("value") is not None
    ]

    counts = {basis["unit"]: basis["units"]}
    if basis["unit"] == "subject_and_stimulus":
        counts = {unit: len(result[f"per_{unit}"]) for unit in ("subject", "stimulus")}
    fewest = min(counts, key=lambda unit: counts[unit])
    if counts[fewest] < 2:
        over = f"A confidence interval needs more than one test {fewest}."
    else:
        units = " and ".join(plural(count, unit) for unit, count in counts.items())
        over = f"The confidence interval is based on the variation across {units}."
    if len(result.get("per_stimulus", ())) == 1:
        over += " The score holds for the one test stimulus only."
    return f"Other scores: {', '.join(others)}. {over}"


def _each_subject(result: Result, assessed: Assessment) -> Iterator[str]:
    subjects, metric = result["per_subject"], assessed.metric
    scores = {name: own[metric] for name, own in subjects.items() if own[metric] is not None}
    if len(scores) < 2:
        return
    spread = sd(np.array(list(scores.values()), float))
    yield f"The SD of {METRIC_NAMES[metric]} over subjects is {spread:.3f}."
    if len(scores) < FEW_SUBJECTS:
        each = ", ".join(f"{score:.2f} ({name})" for name, score in scores.items())
        yield f"Each subject's {METRIC_NAMES[metric]}: {each}."


def _shared(shared: Mapping[str, float | None]) -> str:
    parts: list[str] = []
    for kind in "signal", "trial", "recording", "session", "stimulus", "subject":
        share = shared.get(kind)
        if share is None:
            continue
        what = "signal" if kind == "signal" else f"a {kind}"
        if not parts:
            what = f"share {what} with the training set"
        parts.append(f"{percent(share)} {what}")
    sentences = [f"Of the test samples, {series(parts)}."] if parts else []
    if shared["signal"] is None:
        sentences.append("Whether they share signal is unknown, since the data give no times.")
    if shared["stimulus"] is None:
        sentences.append("The data name no stimuli.")
    return " ".join(sentences)


def _pretraining(result: Result) -> str:
    share = result["shared"].get("pretraining")
    if not share:
        return ""
    whose = "subjects in the pretraining data"
    return f"Of the test samples, {percent(share)} come from {whose} (access: shared)."


def _access(assessed: Assessment) -> str:
    """Which subjects were tested, and what the method had of their data."""
    if assessed.subjects == "unnamed":
        return "The test subjects may also be in the training set (access: shared)."
    if assessed.subjects == "mixed":
        return "Some test subjects are in the training set, and some are new (access: shared)."
    if assessed.subjects == "known":
        return (
            "This is a subject-dependent score: the test subjects are also in the training set "
            "(access: shared). To test on new subjects, use protocol=by_subject."
        )
    given = {
        "none": "The method had none of their data",
        "unlabelled": "The method had their test samples, without labels",
        "calibration": "The method had a few labelled trials from each",
    }
    tested_on = "new subjects"
    if "new_stimuli" in assessed.untested:
        tested_on += ", with stimuli that were also used in training"
    return (
        f"This is a cross-subject score: the test was on {tested_on}. {given[assessed.access]} "
        f"(access: {assessed.access})."
    )


def _same_data(result: Result, assessed: Assessment) -> list[str]:
    if not assessed.is_inflated:
        return [_LEAKS["no_subjects"]] if assessed.leak == "no_subjects" else []
    share = percent(result["shared"]["trial"]).capitalize()
    return [
        f"This score is inflated: these are data that the model was trained on. {share} of the "
        "samples come from its training trials. Score it on other subjects, with dataset.subjects "
        "or another data set."
    ]


def _saved_model(result: Result, assessed: Assessment) -> str:
    """What a saved model's score rests on. It was not cross-validated."""
    model = result["scored_model"]
    options = " ".join(f"{group}={own['_option_']}" for group, own in model["trained_on"].items())
    training = f"{options}, with {plural(model['counts']['subjects'], 'subject')}"
    return (
        f"A saved model was tested unchanged. It was trained on {training}. "
        f"{overlap_with_training(result, assessed)}"
    )


def overlap_with_training(result: Result, assessed: Assessment) -> str:
    """Whether a saved model had met these subjects."""
    if assessed.leak == "unchecked":
        overlap = (
            "An earlier release saved it, so emoframe cannot tell whether it was trained on any of "
            "these trials or subjects"
        )
    elif assessed.subjects == "unnamed":
        overlap = "Its training subjects may be among these"
    elif assessed.subjects == "new":
        overlap = (
            "None of its training trials was found here, so these subjects count as new. Other "
            "recordings of the same subjects, under different ids, would not be detected"
        )
    else:
        share = percent(result["shared"]["subject"])
        overlap = f"Of the samples, {share} come from its training subjects"
    return f"{overlap} (access: {assessed.access})."


def confound_sentences(assessed: Assessment) -> list[str]:
    """The confounds in paragraphs: one for those that the same protocols remove."""
    groups: dict[frozenset[str], list[Confound]] = {}
    for confound in assessed.confounds:
        groups.setdefault(frozenset(confound.closed_by), []).append(confound)
    if not groups:
        return []
    what = terms_of(assessed.problem).from_design
    paragraphs = [f"{_guesses(own, what)} {_remedy(assessed, own)}" for own in groups.values()]
    if len(groups) > 1 and assessed.closes_all:
        paragraphs[-1] += f" {_override(assessed, assessed.closes_all)} removes them all."
    return paragraphs


def _guesses(confounds: Sequence[Confound], what: str) -> str:
    first, *others = confounds
    names = ", ".join(confound.name for confound in confounds)
    text = (
        f"Confound ({names}): without any EEG, predicting {what} from "
        f"{GUESSED_FROM[first.name]} gives a balanced accuracy of {first.score:.2f}"
    )
    for other in others:
        text += f"; from {GUESSED_FROM[other.name]}, {other.score:.2f}"
    return text + "."


def _remedy(assessed: Assessment, confounds: Sequence[Confound]) -> str:
    names, protocols = [confound.name for confound in confounds], confounds[0].closed_by
    them = "it" if len(names) == 1 else "them"
    if names == ["stimulus"] and not assessed.stimuli_are_named:
        return f"Trials with the same id were taken to be the same stimulus. {GIVE_STIMULI}"
    if not protocols:
        changes = ", and ".join(_BETTER_DESIGN[name] for name in names)
        return (
            f"No protocol can remove {them} from these data{_and_still_hold_out(assessed)}. "
            f"In a new study, {changes}."
        )
    # The strictest leaves the fewest data to train on, so it is named only if no other serves.
    named = [protocol for protocol in protocols if protocol != _STRICTEST] or protocols
    text = " or ".join(_override(assessed, protocol) for protocol in named) + f" removes {them}."
    if "recording" in names and all(one.name != "order" for one in assessed.confounds):
        text += " If all subjects were recorded in the same order, time remains a confound."
    return text


def _override(assessed: Assessment, protocol: str) -> str:
    if protocol == "by_subject" and assessed.subjects == "calibrated":
        return "protocol.calibration=0"  # the run is by subject already
    return f"protocol={protocol}"


def _and_still_hold_out(assessed: Assessment) -> str:
    """The widest units that the run holds out, since no protocol that gives them up was tried."""
    units = [f"{unit}s" for unit in assessed.held_out if unit != "stimulus"][:1]
    if assessed.subjects == "calibrated":
        units = ["subjects"]
    if "stimulus" in assessed.held_out:
        units.append("stimuli")
    return f" and still test on new {series(units)}" if units else ""
