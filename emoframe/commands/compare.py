"""`compare` from start to end: finding the runs, and writing the report."""

from collections.abc import Sequence
from pathlib import Path

from emoframe.core.errors import InputError, plural
from emoframe.pipeline.evaluation.saved_runs import SavedRun, find_runs
from emoframe.reporting.render.console import say, show_section, warn
from emoframe.reporting.render.html import write_page
from emoframe.reporting.sections.comparison import comparison
from emoframe.tracking.run_folder import claim


def run_comparison(paths: Sequence[Path], metric: str, output: str | None) -> None:
    runs: dict[Path, SavedRun] = {}
    for path in paths:
        found, unfinished = find_runs(path)
        unscored = [run for run in found if run.result["metrics"][metric]["value"] is None]
        for folder in [*unfinished, *(run.folder for run in unscored)]:
            warn(f"{folder} is left out: it failed, is unfinished or has no score.")
        runs |= {run.folder.resolve(): run for run in found if run not in unscored}
    if not runs:
        raise InputError("None of these runs has a score to compare.")
    sections = comparison(list(runs.values()), metric)
    made_of = {"the command": "compare", "the runs": sorted(map(str, runs)), "--metric": metric}
    with claim(output, made_of, [run.config for run in runs.values() if run.config]) as claimed:
        subtitle = f"By {metric.replace('_', ' ')}."
        write_page(claimed.path, f"A comparison of {plural(len(runs), 'run')}", subtitle, sections)
    for section in sections:
        if section.headline:
            show_section(section)
    say("", f"  Report: {claimed.path / 'report.html'}")
    say(f"  Tables, as CSV, Markdown and LaTeX: {claimed.path / 'tables'}")
