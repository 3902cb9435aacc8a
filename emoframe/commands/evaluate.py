"""One evaluation from start to end: its folder, its files and its MLflow run."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from emoframe.analysis.metrics import METRICS
from emoframe.commands.finish import Finished
from emoframe.core.registry import COMPONENTS
from emoframe.core.run import Run, Section
from emoframe.core.system.files import plain, write_json
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.evaluate import evaluate, prepare
from emoframe.pipeline.evaluation.saved_runs import SavedRun, leaks
from emoframe.reporting.render.console import say, show_remarks, show_section
from emoframe.reporting.render.html import write_page
from emoframe.reporting.render.tables import write_csv
from emoframe.reporting.sections.run import as_saved, components_sections, run_sections
from emoframe.reporting.verdict import data_line, method_name, verdict
from emoframe.tracking.mlflow import Place, track
from emoframe.tracking.run_folder import claim_run


def run_evaluation(study: Study, place: Place | None = None) -> Finished:
    """Evaluates, or resumes, or only logs what is already complete."""
    with claim_run(study, "evaluate") as folder:
        path, run = folder.path / "result.json", None
        if not path.exists():
            run = evaluate(study, prepare(study), folder.folds)
            _save(study, run, folder.path)
        result = run.result if run else SavedRun.read(folder.path).result
        shutil.rmtree(folder.folds, ignore_errors=True)
        logged = track(study, folder, path, result, dict(_series(result)), place)
    return Finished(folder.path, result, run, logged, earlier=run is None)


def _save(study: Study, run: Run, folder: Path) -> None:
    result = run.result
    write_csv(folder / "predictions.csv", run.predictions)
    added = components_sections(study, run)
    result["sections"] = plain({section.name: as_saved(section) for section in added})
    title, sections = method_name(study.config, *COMPONENTS), run_sections(study, result, added)
    write_page(folder, title, data_line(result), sections, alarm=leaks(result))
    write_json(folder / "result.json", result)


def _series(result: dict[str, Any]) -> Iterator[tuple[str, dict[int, Any]]]:
    for name, score in result["metrics"].items():
        yield name, {0: score["value"]}
        yield from ((f"{name}_{bound}", {0: score[bound]}) for bound in ("low", "high"))
    for group in "majority", "shared", "seconds", "counts":
        yield from ((f"{group}_{name}", {0: value}) for name, value in result[group].items())
    for name in METRICS:
        yield f"fold_{name}", {fold["fold"]: fold[name] for fold in result["folds"]}
    for fold in result["folds"]:
        for name, values in fold["details"].get("curves", {}).items():
            yield f"fold{fold['fold']}_{name}", dict(enumerate(values, 1))


def show_result(result: dict[str, Any], config: dict[str, Any]) -> None:
    say(method_name(config, *COMPONENTS))
    say(data_line(result))
    show_remarks(result)
    for name, kept in result.get("sections", {}).items():
        if kept["headline"]:
            table = kept["table"] and pd.DataFrame(
                kept["table"]["data"], None, kept["table"]["columns"]
            )
            show_section(Section(name, kept["title"], kept["text"], table))
    say("", *verdict(result))
