"""A result in plain words, for the console and for the top of the report."""

from typing import Any

from emoframe.core.errors import plural
from emoframe.pipeline.evaluation.saved_runs import leaks

Result = dict[str, Any]

SIMULATED = "These data are simulated: the scores say nothing about real EEG."
TRANSDUCTIVE = (
    "The method uses the test person's own unlabelled data, test samples included, for an "
    "alignment or an ICA. It would need a comparable recording of each new person."
)


def percent(share: float) -> str:
    """Never 0% for something, nor 100% for less than everything."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def with_interval(score: dict[str, float | None]) -> str:
    if score["value"] is None:
        return "undefined"
    if score["low"] is None:
        return f"{score['value']:.3f} (no interval)"
    return f"{score['value']:.3f} (95% interval {score['low']:.3f} to {score['high']:.3f})"


def method_name(config: dict[str, Any], *groups: str) -> str:
    """`dataset=dasps target=arousal ...`."""
    options = {group: config[group]["_option_"] for group in groups}
    parts = []
    for group, name in options.items():
        parts += [f"{group}={name}"] * ((group, name) != ("preprocess", "none"))
        if group == "target" and "threshold" in config[group]:
            parts.append(f"target.threshold={config[group]['threshold']}")
    return " ".join(parts)


def data_line(result: Result) -> str:
    counts = result["counts"]
    return (
        f"{plural(counts['subjects'], 'subject')}, {plural(counts['trials'], 'trial')}, "
        f"{plural(counts['samples'], 'sample')} of {' x '.join(map(str, result['sample_shape']))}; "
        f"classes {', '.join(result['classes'])}."
    )


def cautions(result: Result) -> list[str]:
    return [SIMULATED] * result["simulated"] + [TRANSDUCTIVE] * result["transductive"]


def verdict(result: Result) -> list[str]:
    """Paragraphs: the score, its baselines, what is shared, and what follows from that."""
    if result["metrics"]["accuracy"]["value"] is None:
        scored = ["No test sample has a true class, so there is no score."]
    else:
        scored = [_score(result), _baselines(result)]
    return [*scored, _shared(result["shared"]), _meaning(result), *cautions(result)]


def _score(result: Result) -> str:
    metrics, basis = result["metrics"], result["interval"]
    over = f"The interval is over {plural(basis['units'], basis['unit'])}."
    if basis["units"] < 2:
        over = f"An interval needs more than one test {basis['unit']}."
    others = {"balanced_accuracy": "Balanced accuracy", "macro_f1": "macro F1"}
    others |= {"trial_accuracy": "accuracy per trial"}
    others |= {f"{side}_accuracy": f"{side} alone" for side in ("arousal", "valence")}
    rest = [f"{words} {metrics[k]['value']:.3f}" for k, words in others.items() if k in metrics]
    return f"Accuracy {with_interval(metrics['accuracy'])}. {over} {', '.join(rest)}."


def _baselines(result: Result) -> str:
    majority, score = result["majority"], result["metrics"]["accuracy"]
    best = majority["accuracy"]
    text = f"The majority baseline, the training fold's commonest class, scores {best:.3f}"
    if (own := majority.get("own_class_accuracy")) is not None:
        text += f"; each person's own commonest class scores {own:.3f}"
        best = max(best, own)
    chance = 1 / max(sum(own["samples"] > 0 for own in result["per_class"].values()), 2)
    if majority["accuracy"] < chance - 0.005:
        text += f"; guessing scores {chance:.3f}"
    if score["low"] is None:
        return text + "."
    if score["low"] <= max(majority["accuracy"], chance):
        return text + ". The score does not clearly beat that."
    if score["low"] <= best:
        return text + ". The score does not clearly beat knowing who the person is."
    return text + ". The whole interval lies above that."


def _shared(shared: dict[str, Any]) -> str:
    stimulus = shared["stimulus"]
    parts = [
        f"{percent(shared['signal'])} share signal with training",
        f"{percent(shared['trial'])} a trial",
        *([f"{percent(stimulus)} a stimulus"] if stimulus is not None else []),
    ]
    unknown = " The data name no stimuli." if stimulus is None else ""
    people = percent(shared["subject"])
    return f"Of the test samples, {', '.join(parts)} and {people} a subject.{unknown}"


def _meaning(result: Result) -> str:
    if leaks(result):
        return (
            "This score is inflated: a model can earn it by recognising trials that it trained "
            "on, whatever the emotion. Use protocol=by_trial for new trials or "
            "protocol=by_subject for new people; `emoframe audit` measures the difference."
        )
    if 0 < result["shared"]["subject"] < 0.9:
        return "It speaks for new trials, partly of people in training and partly of new people."
    if result["shared"]["subject"]:
        return "It speaks for new trials of these people. For new people, use protocol=by_subject."
    seen = " who meet the same stimuli" if result["shared"]["stimulus"] else ""
    return f"It speaks for new people{seen}."
