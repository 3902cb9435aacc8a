"""The sections of a run's report: the core's, and those that its components add."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.errors import plural
from emoframe.core.registry import COMPONENTS
from emoframe.core.run import Run, Section
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.saved_runs import access_of
from emoframe.reporting.confounds import GUESSED_FROM, flagged
from emoframe.reporting.methods import describe, methods
from emoframe.reporting.render import figures
from emoframe.reporting.scored_model import training_of
from emoframe.reporting.verdict import (
    METRIC_NAMES,
    Result,
    data_line,
    main_metric,
    method_name,
    percent,
    verdict,
)

_ACCESS_IN_METHODS = {
    "none": "The method saw no data of its test people before it was tested.",
    "unlabelled": "The method used the test people's samples, without their labels.",
    "calibration": "The first trials of each class of each test person joined the training fold.",
    "shared": "",
}


def components_sections(study: Study, run: Run) -> list[Section]:
    """What each component's `report` gives. One that fails is noted, and costs nothing else."""
    components: dict[str, Any] = {
        "protocol": study.protocol,
        "dataset": study.dataset,
        "preprocess": study.preprocess,
        "features": study.features,
        "model": study.model.recipe.estimator,
    }
    sections: list[Section] = []
    for group, component in components.items():
        if not hasattr(component, "report"):
            continue
        try:
            sections += component.report(run)
        except Exception as error:
            text = f"its part of the report failed: {type(error).__name__}: {error}"
            run.result["notes"].append({"source": study.named(group), "text": text})
    return sections


def as_saved(section: Section) -> dict[str, Any]:
    table = None if section.table is None else section.table.to_dict("split", index=False)
    shown = {"title": section.title, "text": section.text, "headline": section.headline}
    return shown | {"table": table, "data": dict(section.data)}


def run_sections(study: Study, result: Result, added: list[Section]) -> Iterator[Section]:
    yield _verdict(result)
    yield from (section for section in added if section.headline)
    if "confusion" in result:
        yield _scores(result)
        if result["confounds"]:
            yield _confounds(result)
        yield _confusion(result)
        yield _per_class(result)
        yield _per_group(result, "subject", "subjects")
        if len(result.get("per_stimulus", ())) > 1:
            yield _per_group(result, "stimulus", "stimuli")
        yield _per_fold(result)
    details = [fold["details"] for fold in result["folds"]]
    curves = [one["curves"] for one in details if "curves" in one]
    if curves:
        text = "One line for each fold. Validation samples are cut from the training fold."
        yield Section("curves", "Training curves", text, draw=figures.curves(curves))
    if any("chosen" in one for one in details):
        yield _choices(details)
    yield from (section for section in added if not section.headline)
    yield from remarks(result)
    yield methods(study.config, result, _evaluation(study, result))


def summary_sections(config: dict[str, Any], result: Result) -> list[Section]:
    """What a notebook shows of a run."""
    sections = [Section("data", method_name(config, *COMPONENTS), data_line(result))]
    sections.append(_verdict(result))
    if "confusion" in result:
        sections.append(_scores(result))
    return sections


def remarks(result: Result) -> Iterator[Section]:
    text = "" if result["skipped"] else "Nothing was skipped."
    yield Section("skipped", "Skipped", text, pd.DataFrame(result["skipped"]))
    if result["notes"]:
        yield Section("notes", "Notes", table=pd.DataFrame(result["notes"]))


def _verdict(result: Result) -> Section:
    return Section("verdict", "Verdict", "\n".join(verdict(result)))


def _evaluation(study: Study, result: Result) -> str:
    """The methods' sentences on the split and on what it leaves open."""
    if "scored_model" in result:
        return f"It had been trained on {training_of(result)}, and was tested here unchanged."
    shared = result["shared"]
    shares = []
    for kind, words in ("signal", "signal"), ("trial", "a trial"), ("subject", "a subject"):
        share = "an unknown fraction" if shared[kind] is None else percent(shared[kind])
        shares.append(f"{share} shared {words}")
    folds = plural(len(result["folds"]), "fold")
    sentences = [
        f"The protocol was {describe(study.config, 'protocol')}, with {folds}.",
        f"Of the test samples, {shares[0]} with their training fold, {shares[1]} and {shares[2]}.",
        _ACCESS_IN_METHODS[access_of(result)],
    ]
    for name in flagged(result):
        score = result["confounds"][name]["balanced_accuracy"]
        sentences.append(
            f"A baseline that guessed each trial's class from {GUESSED_FROM[name]}, with no EEG, "
            f"had a balanced accuracy of {score:.2f}."
        )
    return " ".join(sentence for sentence in sentences if sentence)


def _scores(result: Result) -> Section:
    rows = []
    for name, words in METRIC_NAMES.items():
        score = result["metrics"].get(name)
        if score and score["value"] is not None:
            majority = result["majority"].get(name)
            rows.append([words, score["value"], score["low"], score["high"], majority])
    columns = ["metric", "score", "low", "high", "majority"]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[1:], float))
    text = "Low and high bound a 95% interval. Accuracy per trial combines its samples' votes."
    draw = figures.dots(table, list(table["metric"]), "score")
    return Section("scores", "Scores against the baseline", text, table, draw)


def _confounds(result: Result) -> Section:
    table = pd.DataFrame(
        {
            "confound": name,
            "guesses a trial's class from": GUESSED_FROM[name],
            "balanced_accuracy": found["balanced_accuracy"],
            "flagged": "yes" if found["flagged"] else "no",
        }
        for name, found in result["confounds"].items()
    )
    text = (
        "These baselines use the run's own folds and never see the EEG. One is flagged if it is "
        "well above chance, and more so than randomised labels would leave it."
    )
    return Section("confounds", "Confounds in the design", text, table)


def _confusion(result: Result) -> Section:
    matrix = np.array(result["confusion"])
    true, predicted = (pd.Index(result["classes"], name=name) for name in ("true", "predicted"))
    counts = pd.DataFrame(matrix, true, predicted)
    shares = counts.div(counts.sum(axis=1).replace(0, np.nan), axis=0)
    draw = figures.heat_map(shares, matrix.astype(str), "share of the true class", (0, 1))
    table = counts.reset_index(names="true \\ predicted", allow_duplicates=True)
    return Section("confusion", "Confusion matrix", "Test samples, over all folds.", table, draw)


def _per_class(result: Result) -> Section:
    table = pd.DataFrame({"class": name, **own} for name, own in result["per_class"].items())
    table = table.astype(dict.fromkeys(table.columns[2:], float))
    text = "Each class against the rest. npv is the negative predictive value."
    return Section("classes", "Each class", text, table)


def _per_group(result: Result, unit: str, name: str) -> Section:
    table = pd.DataFrame({unit: key, **own} for key, own in result[f"per_{unit}"].items())
    table = table.drop(columns="confusion").astype({"kappa": float})
    metric = main_metric(result)
    draw = figures.each(table.set_index(unit)[metric], metric, result)
    return Section(name, f"Each {unit}", table=table, draw=draw)


def _per_fold(result: Result) -> Section:
    scores = ["accuracy", "balanced_accuracy", "macro_f1", "kappa"]
    table = pd.DataFrame(result["folds"])[["fold", "train", "test", "dropped", *scores]]
    table = table.astype(dict.fromkeys(scores, float))
    text = "Dropped counts the training samples whose signal overlapped a test sample."
    draw = None
    if len(table) > 1:
        metric = main_metric(result)
        draw = figures.each(table.set_index("fold")[metric], metric, result)
    return Section("folds", "Each fold", text, table, draw)


def _choices(details: list[dict[str, Any]]) -> Section:
    table = pd.DataFrame(
        {"fold": number} | {key: as_typed(value) for key, value in one.get("chosen", {}).items()}
        for number, one in enumerate(details, 1)
    )
    text = "Made on inner folds of each training fold. The test samples had no say."
    return Section("choices", "Each fold's choices", text, table)
