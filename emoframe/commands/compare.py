"""`compare` from start to end: finding the runs, and writing the report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from emoframe.analysis.metrics import METRICS
from emoframe.core.errors import InputError, plural, require_choice
from emoframe.core.run import Section
from emoframe.pipeline.evaluation.compare import compare
from emoframe.pipeline.evaluation.saved_runs import SavedRun, find_runs
from emoframe.reporting.render.console import say, show_section, warn
from emoframe.reporting.render.html import write_page
from emoframe.reporting.sections.comparison import comparison_sections
from emoframe.tracking.run_folder import claim


@dataclass(frozen=True, eq=False)
class Comparison:
    """Finished runs in order of their scores, and the test of each pair's difference.

    Parameters
    ----------
    ranking : pandas.DataFrame
        A row for each run, best first: its `rank`, its name under `run`, its score with the
        `low` and `high` bounds of a 95% interval, the `majority` baseline and its `folder`.
    tests : pandas.DataFrame
        A row for each pair of ranks: their `difference`, the `test` that was used, `t`, `df`,
        the effect size `d`, `p`, and `p_holm`, which is corrected for the number of pairs.
    folder : pathlib.Path
        Where `report.html` and `tables/` were written.
    sections : list of Section
        The parts of that report, with its answer and its cautions in words.

    Examples
    --------
    >>> from emoframe.commands.compare import Comparison
    >>> list(Comparison.__dataclass_fields__)
    ['ranking', 'tests', 'folder', 'sections']
    """

    ranking: pd.DataFrame
    tests: pd.DataFrame
    folder: Path
    sections: list[Section] = field(default_factory=list, repr=False)


def run_comparison(paths: Sequence[Path], metric: str, output: str | None) -> Comparison:
    """Compares the runs at or below `paths`, and writes the report into the folder `output`."""
    require_choice("The metric", metric, METRICS)
    runs = _scored_runs(paths, metric)
    ranking, tests = compare(runs, metric)
    sections = comparison_sections(runs, ranking, tests, metric)
    folders = sorted(str(run.folder.resolve()) for run in runs)
    made_of = {"the command": "compare", "the runs": folders, "--metric": metric}
    with claim(output, made_of, [run.config for run in runs if run.config]) as claimed:
        title = f"A comparison of {plural(len(runs), 'run')}"
        write_page(claimed.path, title, f"By {metric.replace('_', ' ')}.", sections)
    return Comparison(ranking, tests, claimed.path, sections)


def show_comparison(comparison: Comparison) -> None:
    for section in comparison.sections:
        if section.headline:
            show_section(section)
    say("", f"  Report: {comparison.folder / 'report.html'}")
    say(f"  Tables, as CSV, Markdown and LaTeX: {comparison.folder / 'tables'}")


def _scored_runs(paths: Sequence[Path], metric: str) -> list[SavedRun]:
    """Each run that has a score, once, however many of the paths lead to it."""
    runs: dict[Path, SavedRun] = {}
    for path in paths:
        found, left_out = find_runs(path)
        for run in found:
            if run.result["metrics"].get(metric, {}).get("value") is None:
                left_out.append(run.folder)
            else:
                runs[run.folder.resolve()] = run
        for folder in left_out:
            warn(f"{folder} is left out: it failed, is unfinished or has no score.")
    if not runs:
        raise InputError("None of these runs has a score to compare.")
    return list(runs.values())
