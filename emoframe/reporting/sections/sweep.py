"""A sweep's results as one table, and the sections of its report."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.run import Section
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.sweep_plan import Job
from emoframe.pipeline.evaluation.compare import score_columns
from emoframe.reporting.render import figures
from emoframe.reporting.sections.comparison import ranking_cautions

_SCORES = ["accuracy", "low", "high", "majority"]
_MORE = ["balanced_accuracy", "macro_f1", "trial_accuracy"]
_MACRO = ["macro_precision", "macro_specificity"]
_TIMES = ["seconds", "extract_seconds", "fit_seconds", "predict_seconds"]


def summarise(
    jobs: Sequence[Job], outcomes: Sequence[dict[str, Any] | str], swept: list[str]
) -> tuple[pd.DataFrame, list[Section]]:
    """Each outcome is a result, or the reason for a failure. The table has the best job first."""
    rows = [
        {"job": number}
        | {key: as_typed(job.varies[key]) if key in job.varies else "" for key in swept}
        | _row(outcome)
        for number, (job, outcome) in enumerate(zip(jobs, outcomes, strict=True))
    ]
    numbers = [*_SCORES, *_MORE, *_MACRO, *_TIMES]
    columns = ["job", *swept, *numbers, "leaks", "data", "status", "error"]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(numbers, float))
    ranked = table.sort_values("accuracy", ascending=False, kind="stable")
    done, failed = (ranked[ranked["status"] == status] for status in ("finished", "failed"))
    sections = []
    if len(done):
        shown = done[["job", *swept, *_SCORES, "leaks", "seconds"]]
        text = "\n".join(["Low and high bound a 95% interval.", *ranking_cautions(done)])
        sections.append(Section("ranking", "Ranking", text, shown, headline=True))
        sections += _views(jobs, done.sort_index(), swept)
    if len(failed):
        reasons = [
            f"Job {n}, {jobs[n].name}: {' '.join(e.split())}" for n, e in failed["error"].items()
        ]
        advice = "The same command with this output_dir tries these again, and keeps the rest."
        sections.append(Section("failed", "Failed", "\n".join([*reasons, advice]), headline=True))
    return ranked, sections


def _row(outcome: dict[str, Any] | str) -> dict[str, Any]:
    if isinstance(outcome, str):
        return {"status": "failed", "error": outcome}
    classes = pd.DataFrame(outcome.get("per_class", {}), dtype=float).T
    return {
        **score_columns(outcome, "accuracy"),
        **{name: outcome["metrics"].get(name, {}).get("value") for name in _MORE},
        **{f"macro_{name}": classes[name].mean() for name in classes},
        "seconds": sum(outcome["seconds"].values()),
        **{f"{step}_seconds": seconds for step, seconds in outcome["seconds"].items()},
        "status": "finished",
    }


def _views(jobs: Sequence[Job], done: pd.DataFrame, swept: list[str]) -> list[Section]:
    """A line for one swept key. For more, a grid with the last key across, and the rest down."""
    if len(swept) == 1:
        values = [jobs[number].varies.get(swept[0]) for number in done["job"]]
        line = figures.against(done, swept[0], values)
        return [Section("sweep", f"Accuracy against {swept[0]}", draw=line)]
    if not swept:
        return []
    *down, across = swept
    views = []
    for name, title, column in ("sweep", "Accuracy", "accuracy"), ("times", "Seconds", "seconds"):
        grid = done.pivot_table(column, down, across, "first", sort=False)
        if grid.empty:
            continue
        labels = [" ".join(key) if isinstance(key, tuple) else key for key in grid.index]
        shade = grid.set_axis(pd.Index(labels, name=", ".join(down)))
        texts = np.where(grid.isna(), "", np.char.mod("%.3f", grid.to_numpy()))
        draw = figures.heat_map(shade, texts, "accuracy") if name == "sweep" else None
        table = grid.reset_index(allow_duplicates=True)
        views.append(Section(name, f"{title} by {', '.join(swept)}", table=table, draw=draw))
    return views
