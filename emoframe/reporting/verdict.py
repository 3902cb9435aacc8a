"""A result in plain words, for the console and for the top of the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from emoframe.core.errors import plural
from emoframe.pipeline.evaluation.saved_runs import access_of, leaks, may_leak
from emoframe.pipeline.evaluation.scoring import FEW_SUBJECTS
from emoframe.reporting.confounds import confound_sentences, flagged
from emoframe.reporting.scored_model import same_data_warning, what_was_tested

Result = Mapping[str, Any]
"""`result.json` of any release, or another command's file that shares some of its fields."""

METRIC_NAMES = {
    "accuracy": "accuracy",
    "balanced_accuracy": "balanced accuracy",
    "macro_f1": "macro F1",
    "kappa": "Cohen's kappa",
    "trial_accuracy": "accuracy per trial",
    "arousal_accuracy": "arousal accuracy",
    "valence_accuracy": "valence accuracy",
}
SIMULATED = "These data are simulated: the scores say nothing about real EEG."
TRANSDUCTIVE = (
    "The method uses the test person's own unlabelled data, test samples included, for an "
    "alignment or an ICA. It would need a comparable recording of each new person."
)
ALIGNED_AWAY = (
    "Each person has one class, so any effect is a difference between people. Per-person "
    "alignment (features.align) removes such differences, and the effect with them: if this "
    "method aligns, run it without."
)
_UNEQUAL = 1.1  # the largest class over the smallest, above which accuracy misleads


def percent(share: float) -> str:
    """Never 0% for something, nor 100% for less than everything."""
    if 0 < share < 0.01:
        return "under 1%"
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}"


def with_interval(score: Mapping[str, Any]) -> str:
    if score["value"] is None:
        return "undefined"
    if score["low"] is None:
        return f"{score['value']:.3f} (no interval)"
    return f"{score['value']:.3f} (95% interval {score['low']:.3f} to {score['high']:.3f})"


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
            parts.append(f"target.threshold={node['threshold']}")
    return " ".join(parts)


def data_line(result: Result) -> str:
    counts = result["counts"]
    trials = plural(counts["trials"], "trial") if counts["trials"] else "no named trials"
    shape = " x ".join(map(str, result["sample_shape"]))
    classes = ", ".join(result["classes"])
    if result.get("threshold") is not None:
        classes += f" (ratings cut at {result['threshold']:g})"
    line = (
        f"{plural(counts['subjects'], 'subject')}, {trials}, "
        f"{plural(counts['samples'], 'sample')} of {shape}; classes {classes}."
    )
    if result.get("cached"):
        whose = plural(result["cached"], "subject")
        line += f" The features of {whose} came from the cache (cache=false extracts them anew)."
    return line


def cautions(result: Result) -> list[str]:
    found = []
    if result["simulated"]:
        found.append(SIMULATED)
    if result["transductive"]:
        found.append(TRANSDUCTIVE)
    if result["transductive"] and result.get("between_subjects"):
        found.append(ALIGNED_AWAY)
    return found


def main_metric(result: Result) -> str:
    """Accuracy, or balanced accuracy where the tested classes are unequal."""
    sizes = _class_sizes(result)
    return "balanced_accuracy" if max(sizes) > _UNEQUAL * min(sizes) else "accuracy"


def beats_baseline(result: Result) -> bool:
    """Whether the main metric's whole interval lies above every baseline that ignores the trial."""
    if result["metrics"]["accuracy"]["value"] is None:
        return False
    low = result["metrics"][main_metric(result)]["low"]
    return low is not None and low > max(_baseline(result), _own_class_baseline(result))


def is_alarming(result: Result) -> bool:
    """Whether the score may well come from something other than the class."""
    return leaks(result) or may_leak(result) or bool(flagged(result))


def verdict(result: Result) -> list[str]:
    """Paragraphs: the answer, what casts doubt on it, the other scores, and what was tested."""
    doubts = [*_leakage(result), *confound_sentences(result)]
    if "scored_model" in result:
        tested = [*what_was_tested(result, percent), *cautions(result)]
    else:
        tested = [_shared(result["shared"]), _access(result), *cautions(result)]
    if result["metrics"]["accuracy"]["value"] is None:
        return ["No test sample has a true class, so there is no score.", *doubts, *tested]
    scores = [_other_scores(result), _baselines(result), *_each_person(result)]
    return [_answer(result), *doubts, *scores, *tested]


def _class_sizes(result: Result) -> list[int]:
    """The test samples of each class that has any."""
    return [own["samples"] for own in result["per_class"].values() if own["samples"]]


def _one_class_score(result: Result) -> float:
    """What always answering one class scores, by the main metric."""
    return 1 / len(_class_sizes(result))


def _baseline(result: Result) -> float:
    return max(result["majority"][main_metric(result)], _one_class_score(result))


def _own_class_baseline(result: Result) -> float:
    """What knowing the person scores, or 0 where the test people are new."""
    return result["majority"].get(f"own_class_{main_metric(result)}") or 0.0


def _answer(result: Result) -> str:
    metric, baseline = main_metric(result), _baseline(result)
    score = result["metrics"][metric]
    if score["low"] is None:
        answer = "It cannot be told whether the score beats its baseline"
    elif score["low"] <= baseline:
        answer = "The score does not clearly beat its baseline"
    elif not beats_baseline(result):
        answer = "The score does not clearly beat its baseline, which is to know who the person is"
        baseline = _own_class_baseline(result)
    elif leaks(result):
        answer = "The score beats its baseline, but is inflated by leakage"
    elif may_leak(result):
        answer = "The score beats its baseline, but may be inflated by leakage"
    elif flagged(result):
        answer = "The score beats its baseline, but the design is open to a confound"
    else:
        answer = "The score beats its baseline"
    numbers = f"{METRIC_NAMES[metric]} is {with_interval(score)}, against {baseline:.3f}"
    why = " The classes are unequal, so accuracy would mislead." if metric != "accuracy" else ""
    return f"{answer}: {numbers}.{why}"


def _leakage(result: Result) -> Iterator[str]:
    if "scored_model" in result:
        if leaks(result):
            yield same_data_warning(result, percent)
    elif result["shared"]["trial"]:
        yield (
            "This score is inflated: a model can earn it by recognising trials that it trained "
            "on, whatever the emotion. Use protocol=by_trial for new trials or "
            "protocol=by_subject for new people; `emoframe audit` measures the difference."
        )
    elif leaks(result):
        yield (
            "This score is inflated: a model can earn it by recognising signal that it trained "
            "on, whatever the emotion. Either some recordings are copies of each other (do without "
            "dataset.duplicates=keep), or this split leaves trials that overlap on both sides."
        )
    elif may_leak(result):
        yield (
            "The data name no trials, so parts of one trial are probably on both sides, and a "
            "model can score by recognising them. Name the trials, or use protocol=by_subject."
        )


def _other_scores(result: Result) -> str:
    main, basis = main_metric(result), result["interval"]
    others = [
        f"{words} {result['metrics'][name]['value']:.3f}"
        for name, words in METRIC_NAMES.items()
        if name != main and result["metrics"].get(name, {}).get("value") is not None
    ]
    listed = ", ".join(others)

    counts = {basis["unit"]: basis["units"]}
    if basis["unit"] == "subject_and_stimulus":
        counts = {unit: len(result[f"per_{unit}"]) for unit in ("subject", "stimulus")}
    fewest = min(counts, key=lambda unit: counts[unit])
    if counts[fewest] < 2:
        over = f"An interval needs more than one test {fewest}."
    else:
        over = f"The interval is over {' and '.join(plural(n, u) for u, n in counts.items())}."
    if len(result.get("per_stimulus", ())) == 1:
        over += " The score holds for the one test stimulus only."
    return f"{listed[0].upper()}{listed[1:]}. {over}"


def _baselines(result: Result) -> str:
    metric, majority = main_metric(result), result["majority"]
    scores = f"scores {majority[metric]:.3f}"
    if metric != "accuracy":
        scores += f" (accuracy {majority['accuracy']:.3f})"
    parts = [f"The majority baseline, the training fold's commonest class, {scores}"]
    if majority[metric] < _one_class_score(result) - 0.005:
        parts.append(f"always answering one class scores {_one_class_score(result):.3f}")
    own_class = majority.get(f"own_class_{metric}")
    if own_class is not None:
        parts.append(f"each person's own commonest class scores {own_class:.3f}")
    return "; ".join(parts) + "."


def _each_person(result: Result) -> Iterator[str]:
    people, metric = result["per_subject"], main_metric(result)
    if 1 < len(people) < FEW_SUBJECTS:
        scores = ", ".join(f"{name}: {own[metric]:.2f}" for name, own in people.items())
        yield f"Each person's {METRIC_NAMES[metric]} is {scores}."


def _shared(shared: Mapping[str, float | None]) -> str:
    parts: list[str] = []
    for kind in "signal", "trial", "recording", "session", "stimulus", "subject":
        share = shared.get(kind)
        if share is None:
            continue
        what = "signal" if kind == "signal" else f"a {kind}"
        if not parts:
            what = f"share {what} with training"
        parts.append(f"{percent(share)} {what}")
    listed = parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
    sentences = [f"Of the test samples, {listed}."]
    if shared["signal"] is None:
        sentences.append("Shared signal is unknown: the data give no times of recording.")
    if shared["stimulus"] is None:
        sentences.append("The data name no stimuli.")
    return " ".join(sentences)


def _access(result: Result) -> str:
    """Whom the test was on, and what the method had of them."""
    access, shared = access_of(result), result["shared"]
    if access == "shared":
        if shared["subject"] < 0.9:
            return "The test was partly on people in training, partly on new ones (access: shared)."
        advice = "For new people, use protocol=by_subject."
        return f"The test was on people who are in training too (access: shared). {advice}"
    given = {
        "none": "The method had none of their data",
        "unlabelled": "The method had their test samples, without labels",
        "calibration": "The method had a few labelled trials of each",
    }
    stimuli = " who meet the same stimuli" if shared["stimulus"] else ""
    return f"The test was on new people{stimuli}. {given[access]} (access: {access})."
