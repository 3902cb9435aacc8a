"""The sections of a run's report: the core's, and those that its components add."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.errors import plural
from emoframe.core.run import Run, Section
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.study import Study
from emoframe.reporting.methods import describe, methods
from emoframe.reporting.render import figures
from emoframe.reporting.verdict import Result, percent, verdict

_METRICS = {
    "accuracy": "accuracy",
    "balanced_accuracy": "balanced accuracy",
    "macro_f1": "macro F1",
    "trial_accuracy": "accuracy per trial",
    "arousal_accuracy": "arousal accuracy",
    "valence_accuracy": "valence accuracy",
}


def components_sections(study: Study, run: Run) -> list[Section]:
    """What each component's `report` gives. One that fails is noted, and costs nothing else."""
    components = {g: getattr(study, g) for g in ("protocol", "dataset", "preprocess", "features")}
    sections: list[Section] = []
    for group, component in (components | {"model": study.model.recipe.estimator}).items():
        try:
            sections += component.report(run) if hasattr(component, "report") else []
        except Exception as error:
            text = f"its part of the report failed: {type(error).__name__}: {error}"
            run.result["notes"].append({"source": study.named(group), "text": text})
    return sections


def as_saved(section: Section) -> dict[str, Any]:
    table = None if section.table is None else section.table.to_dict("split", index=False)
    shown = {"title": section.title, "text": section.text, "headline": section.headline}
    return shown | {"table": table, "data": dict(section.data)}


def run_sections(study: Study, result: Result, added: list[Section]) -> Iterator[Section]:
    yield Section("verdict", "Verdict", "\n".join(verdict(result)))
    yield from (section for section in added if section.headline)
    if "confusion" in result:
        yield from (_scores(result), _confusion(result), _per_class(result))
        yield from (_per_subject(result), _per_fold(result))
    details = [fold["details"] for fold in result["folds"]]
    if curves := [one["curves"] for one in details if "curves" in one]:
        text = "One line for each fold. Validation samples are cut from the training fold."
        yield Section("curves", "Training curves", text, draw=figures.curves(curves))
    if any("chosen" in one for one in details):
        yield _choices(details)
    yield from (section for section in added if not section.headline)
    yield from remarks(result)
    shared = result["shared"]
    evaluation = (
        f"The protocol was {describe(study.config, 'protocol')}, with "
        f"{plural(len(details), 'fold')}; {percent(shared['signal'])} of test samples shared "
        f"signal with their training fold, {percent(shared['trial'])} a trial and "
        f"{percent(shared['subject'])} a subject."
    )
    yield methods(study.config, result, evaluation)


def remarks(result: Result) -> Iterator[Section]:
    text = "" if result["skipped"] else "Nothing was skipped."
    yield Section("skipped", "Skipped", text, pd.DataFrame(result["skipped"]))
    if result["notes"]:
        yield Section("notes", "Notes", table=pd.DataFrame(result["notes"]))


def _scores(result: Result) -> Section:
    table = pd.DataFrame(
        {"metric": words, "score": score["value"], "low": score["low"], "high": score["high"]}
        | {"majority": result["majority"].get(name)}
        for name, words in _METRICS.items()
        if (score := result["metrics"].get(name))
    ).astype(dict.fromkeys(("low", "high", "majority"), float))
    text = "Low and high bound a 95% interval. Accuracy per trial combines its samples' votes."
    draw = figures.dots(table, list(table["metric"]), "score")
    return Section("scores", "Scores against the baseline", text, table, draw)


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


def _per_subject(result: Result) -> Section:
    table = pd.DataFrame({"subject": name, **own} for name, own in result["per_subject"].items())
    table = table.drop(columns="confusion")
    draw = figures.each(list(table["subject"]), list(table["accuracy"]), "subject", result)
    return Section("subjects", "Each subject", table=table, draw=draw)


def _per_fold(result: Result) -> Section:
    columns = ["fold", "train", "test", "dropped", "accuracy", "balanced_accuracy", "macro_f1"]
    table = pd.DataFrame(result["folds"])[columns]
    text = "Dropped counts the training samples whose signal overlapped a test sample."
    draw = figures.each([str(n) for n in table["fold"]], list(table["accuracy"]), "fold", result)
    return Section("folds", "Each fold", text, table, draw if len(table) > 1 else None)


def _choices(details: list[dict[str, Any]]) -> Section:
    table = pd.DataFrame(
        {"fold": number} | {key: as_typed(value) for key, value in one.get("chosen", {}).items()}
        for number, one in enumerate(details, 1)
    )
    text = "Made on inner folds of each training fold. The test samples had no say."
    return Section("choices", "Each fold's choices", text, table)
