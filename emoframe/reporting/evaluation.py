"""The sections of a run's report: the core's, and those that its components add."""

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
import pandas as pd

from emoframe.config.overrides import as_typed
from emoframe.config.study import Study
from emoframe.core.notes import without_kind
from emoframe.core.problem import problem_of
from emoframe.core.registry import COMPONENTS
from emoframe.core.results import Run, Section
from emoframe.evaluation.assessment import Assessment, Baseline, assess
from emoframe.reporting import figures
from emoframe.reporting.methods import methods
from emoframe.reporting.terms import Result, terms_of
from emoframe.reporting.verdict import (
    GUESSED_FROM,
    LOW_AND_HIGH,
    data_line,
    method_name,
    verdict,
)
from emoframe.reporting.words import METRIC_NAMES, metric_name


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
            entry = {"source": study.named(group), "text": text, "kind": "report_failed"}
            run.result["notes"].append(entry)
    return sections


def as_saved(section: Section) -> dict[str, Any]:
    table = None if section.table is None else section.table.to_dict("split", index=False)
    shown = {"title": section.title, "text": section.text, "headline": section.headline}
    return shown | {"table": table, "data": dict(section.data)}


def run_sections(study: Study, run: Run, added: list[Section]) -> Iterator[Section]:
    result = run.result
    assessed = assess(result)
    yield _verdict(result)
    yield from (section for section in added if section.headline)
    if assessed.outcome != "no_score":
        yield _scores(result, assessed)
        if result["confounds"]:
            yield _confounds(result)
        yield from terms_of(assessed.problem).sections(result, run.predictions)
        yield _per_group(result, assessed, "subject", "subjects")
        if len(result.get("per_stimulus", ())) > 1:
            yield _per_group(result, assessed, "stimulus", "stimuli")
        yield _per_fold(result, assessed)
    details = [fold["details"] for fold in result["folds"]]
    curves = [one["curves"] for one in details if "curves" in one]
    if curves:
        text = "Each line is one fold. The validation samples are taken from the training set."
        yield Section("curves", "Training curves", text, draw=figures.curves(curves))
    if any("chosen" in one for one in details):
        yield _choices(details)
    yield from (section for section in added if not section.headline)
    yield from remarks(result)
    yield methods(study.config, result)


def summary_sections(config: dict[str, Any], result: Result) -> list[Section]:
    """What a notebook shows of a run."""
    sections = [Section("data", method_name(config, *COMPONENTS), data_line(result))]
    sections.append(_verdict(result))
    assessed = assess(result)
    if assessed.outcome != "no_score":
        sections.append(_scores(result, assessed))
    return sections


def remarks(result: Result) -> Iterator[Section]:
    text = "" if result["skipped"] else "Nothing was skipped."
    yield Section("skipped", "Skipped", text, pd.DataFrame(map(without_kind, result["skipped"])))
    if result["notes"]:
        yield Section("notes", "Notes", table=pd.DataFrame(map(without_kind, result["notes"])))


def _verdict(result: Result) -> Section:
    return Section("verdict", "Verdict", "\n".join(verdict(result)))


def _scores(result: Result, assessed: Assessment) -> Section:
    scores = {name: result["metrics"].get(name) for name in [*METRIC_NAMES, *result["metrics"]]}
    scores = {name: own for name, own in scores.items() if own and own["value"] is not None}
    baselines = [assessed.baselines[name] for name in scores]
    rows = [[own["value"], own["low"], own["high"]] for own in scores.values()]
    table = pd.DataFrame(rows, columns=["score", "low", "high"], dtype=float)
    table.insert(0, "metric", [metric_name(name) for name in scores])
    for name in get_args(Baseline):
        if name != "chance" and any(name in own for own in baselines):
            table[name] = [own.get(name, np.nan) for own in baselines]
    problem, terms = assessed.problem, terms_of(assessed.problem)
    text = f"{LOW_AND_HIGH} {terms.baseline_columns(list(table))}"

    # An error has a scale of its own, and is not drawn.
    drawn = [row for row, name in enumerate(scores) if not problem.is_error(name)]
    names = list(table["metric"].iloc[drawn])
    draw = figures.dots(table.iloc[drawn], names, [baselines[row] for row in drawn], terms)
    return Section("scores", "Scores against the baseline", text, table, draw)


def _confounds(result: Result) -> Section:
    what = terms_of(problem_of(result)).from_design
    table = pd.DataFrame(
        {
            "confound": name,
            f"guesses {what} from": GUESSED_FROM[name],
            "balanced_accuracy": found["balanced_accuracy"],
            "flagged": "yes" if found["flagged"] else "no",
        }
        for name, found in result["confounds"].items()
    )
    text = (
        f"Each of these baselines predicts {what} without any EEG, on the same folds as the "
        "model. A baseline is flagged as a confound if it scores well above chance, and higher "
        "than it does with randomised labels. This check cannot tell whether the model used it."
    )
    return Section("confounds", "Confounds in the design", text, table)


def _per_group(result: Result, assessed: Assessment, unit: str, name: str) -> Section:
    table = pd.DataFrame({unit: key, **own} for key, own in result[f"per_{unit}"].items())
    problem = problem_of(result)
    table = table.drop(columns=problem.tally_name).astype(
        dict.fromkeys(problem.group_metrics, float)
    )
    draw = figures.each(table.set_index(unit)[assessed.metric], assessed)
    return Section(name, f"Each {unit}", table=table, draw=draw)


def _per_fold(result: Result, assessed: Assessment) -> Section:
    scores = list(problem_of(result).group_metrics)
    table = pd.DataFrame(result["folds"])[["fold", "train", "test", "dropped", *scores]]
    table = table.astype(dict.fromkeys(scores, float))
    text = (
        "The columns train and test count samples. The column dropped counts the training samples "
        "that were removed because they overlapped a test sample in time."
    )
    draw = None
    if len(table) > 1:
        draw = figures.each(table.set_index("fold")[assessed.metric], assessed)
    return Section("folds", "Each fold", text, table, draw)


def _choices(details: list[dict[str, Any]]) -> Section:
    table = pd.DataFrame(
        {"fold": number} | {key: as_typed(value) for key, value in one.get("chosen", {}).items()}
        for number, one in enumerate(details, 1)
    )
    text = "These were chosen by nested cross-validation, without using the test samples."
    return Section("choices", "Each fold's choices", text, table)
