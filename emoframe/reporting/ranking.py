"""The tables and sections of a comparison and of a sweep.

An option's YAML file, a component's or a preset's, may name two functions:

- `_columns_`: `f(result, config)` gives a mapping of columns for one run's row of the ranking.
- `_sections_`: `f(results, configs)` gives sections about all the runs that chose the option.

They are looked up by the option's name, so that no saved file decides which code runs.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emoframe.config.factors import Factors, Place, label
from emoframe.config.hydra_loader import read_option
from emoframe.config.overrides import as_typed
from emoframe.config.serialise import Config
from emoframe.config.sweep_plan import Job
from emoframe.core.components import import_target
from emoframe.core.errors import InputError, first_line, plural
from emoframe.core.problem import problem_for, problem_of
from emoframe.core.registry import Registry
from emoframe.core.results import Section
from emoframe.evaluation.benchmark import Benchmark, Entry
from emoframe.evaluation.compare import Cell, score_columns, stale_reason
from emoframe.evaluation.saved_runs import SavedRun
from emoframe.reporting import figures
from emoframe.reporting.answer import answer_section, comparison_text, tests_text
from emoframe.reporting.benchmark import across_section, metrics_in_words, table_section
from emoframe.reporting.cautions import find_doubts, question_of
from emoframe.reporting.html import save_csv, write_page
from emoframe.reporting.learning_curve import TRAIN_SIZE, learning_curve
from emoframe.reporting.terms import terms_of
from emoframe.reporting.verdict import LOW_AND_HIGH

_MOST_DRAWN = 60
_OWN_SCORES = f"Each is scored on all of its own test samples together. {LOW_AND_HIGH}"

_BESIDE_THE_SCORE = ["low", "high", "chance", "majority"]
_COUNTS = ["subjects", "trials", "samples"]
_TIMES = ["seconds", "extract_seconds", "fit_seconds", "predict_seconds"]
_WORDS = ["leaks", "access", "data", "status", "error", "folder"]


@dataclass(frozen=True)
class Additions:
    columns: list[dict[str, Any]]
    """One mapping for each run, in the runs' order. It may be empty."""
    sections: list[Section] = field(default_factory=list)


def additions(
    results: Sequence[Any], configs: Sequence[Config], registry: Registry | None = None
) -> Additions:
    """What the options of these finished runs add. A function that fails costs only its part."""
    registry = registry or Registry.scan()
    added = Additions([{} for _ in results])
    failures = []
    for (key, target), runs in _functions(configs, registry).items():
        try:
            function = import_target(target, key)
            if key == "_columns_":
                for run in runs:
                    added.columns[run].update(function(results[run], configs[run]))
            else:
                own_results = [results[run] for run in runs]
                own_configs = [configs[run] for run in runs]
                added.sections.extend(function(own_results, own_configs))
        except Exception as error:
            failures.append(f"{target} failed: {type(error).__name__}: {first_line(error)}")
    if failures:
        title, text = "Missing from this report", "\n".join(failures)
        added.sections.append(Section("missing", title, text, headline=True))
    return added


def _functions(configs: Sequence[Config], registry: Registry) -> dict[tuple[str, str], list[int]]:
    """The positions of the runs that each function is to see, by its key and its dotted name."""
    runs_by_option: dict[tuple[str, str], list[int]] = {}
    for run, config in enumerate(configs):
        for option in _options(config):
            runs_by_option.setdefault(option, []).append(run)

    runs_by_function: dict[tuple[str, str], list[int]] = {}
    for (group, name), runs in runs_by_option.items():
        try:
            content = read_option(registry.find(group, name), registry)
        except InputError:
            continue  # no option, or one whose plugin is not installed here
        for key in "_columns_", "_sections_":
            if key in content:
                function = key, str(content[key])
                runs_by_function[function] = sorted({*runs_by_function.get(function, ()), *runs})
    return runs_by_function


def _options(config: Config) -> Iterator[tuple[str, str]]:
    """The group and name of each component and preset."""
    for group, value in config.items():
        name = value.get("_option_") if isinstance(value, dict) else value
        if isinstance(name, str):
            yield group, name


@dataclass(eq=False)
class Page:
    """What a sweep's report and a comparison's have in common."""

    sections: list[Section] = field(default_factory=list)
    alarm: bool = False
    scores: pd.DataFrame | None = None
    """A row for each run and subject, which is too long to show."""

    @classmethod
    def of(cls, benchmark: Benchmark, noun: str) -> "Page":
        """The answer, the table, the comparison across conditions, and the cautions."""
        doubts = find_doubts(benchmark, noun)
        sections = [answer_section(benchmark, doubts), table_section(benchmark)]
        sections += learning_curve(benchmark)
        if len(benchmark.rankings) > 1 and len(benchmark.methods) > 1:
            sections.append(across_section(benchmark))
        if doubts:
            sections.append(Section("cautions", "Cautions", "\n".join(one.text for one in doubts)))
        return cls(sections, any(one.is_alarming for one in doubts), benchmark.subjects(noun))

    def write(self, folder: Path, title: str, subtitle: str) -> None:
        write_page(folder, title, subtitle, self.sections, self.alarm)
        if self.scores is not None:
            save_csv(folder, "scores", self.scores)


def _tests(benchmark: Benchmark) -> pd.DataFrame:
    """Every condition's tests, with the methods by name under `run` and `other`."""
    tables = []
    for condition, ranking in benchmark.rankings.items():
        names = [" ".join(map("=".join, cell.method)) for cell in ranking.cells]
        tests = ranking.tests.copy()
        tests.insert(1, "run", [names[rank - 1] for rank in tests["rank"]])
        tests.insert(3, "other", [names[rank - 1] for rank in tests["against"]])
        if len(benchmark.rankings) > 1:
            tests.insert(0, "condition", label(condition))
        tables.append(tests)
    return pd.concat([one for one in tables if len(one)] or tables[:1], ignore_index=True)


def _drawn(benchmark: Benchmark, cells: Sequence[Cell]) -> pd.DataFrame:
    """A row for each cell, with its score and what that means."""
    rows = []
    for cell in cells:
        ranking, assessed = benchmark.rankings[cell.condition], cell.assessments[0]
        rows.append(
            {
                "score": cell.score["value"],
                "low": cell.score["low"],
                "high": cell.score["high"],
                "chance": assessed.chance if ranking.sign > 0 else np.nan,
                "majority": ranking.baseline[0],
                "per_subject": assessed.baselines[ranking.metric].get("per_subject", np.nan),
                "beats": assessed.beats(cell.score, ranking.metric),
                "seconds": cell.seconds,
            }
        )
    return pd.DataFrame(rows)


def _axis_name(benchmark: Benchmark) -> str:
    name = metrics_in_words(benchmark)
    is_shared = any(ranking.on_shared_trials for ranking in benchmark.rankings.values())
    return f"{name} on the shared trials" if is_shared else name


def _on_shared_trials(benchmark: Benchmark, entries: Sequence[Entry]) -> dict[str, list[Any]]:
    """The column of the scores that rank the runs, if any of them tested more trials."""
    if not any(ranking.on_shared_trials for ranking in benchmark.rankings.values()):
        return {}
    columns: dict[str, list[Any]] = {
        f"shared_{metric}": [np.nan] * len(entries) for metric in benchmark.metrics
    }
    for row, entry in enumerate(entries):
        metric = benchmark.rankings[entry.place.condition].metric
        columns[f"shared_{metric}"][row] = benchmark.cell_of(entry).score["value"]
    return columns


@dataclass(frozen=True, eq=False)
class ComparisonReport:
    ranking: pd.DataFrame
    tests: pd.DataFrame
    page: Page


def comparison_report(
    benchmark: Benchmark, links: Sequence[str], registry: Registry | None = None
) -> ComparisonReport:
    """`links` lead to the runs' own reports, in the order of `benchmark.best_first`."""
    given = [entry.run for entry in benchmark.entries]
    added = additions([run.result for run in given], [run.config for run in given], registry)
    columns = dict(zip(benchmark.entries, added.columns, strict=True))
    entries, rows = benchmark.best_first, []
    for entry in entries:
        scores = score_columns(entry.run.result, benchmark.rankings[entry.place.condition].metric)
        own = {key: value for key, value in columns[entry].items() if key not in scores}
        which = {"rank": benchmark.rank_of(entry), "run": entry.place.name or entry.name}
        rows.append(which | own | scores)
    names = ["rank", "run", *(key for row in (*added.columns, *rows) for key in row)]
    table = _with_scores_together(pd.DataFrame(rows, columns=list(dict.fromkeys(names))), benchmark)
    folders = table[["rank", "run"]].assign(folder=[entry.name for entry in entries])

    page, tests = Page.of(benchmark, "run"), _tests(benchmark)
    page.sections.append(Section("intervals", "Confidence intervals", draw=_dots(benchmark)))
    page.sections.append(Section("ranking", "Each run", _OWN_SCORES, table, links=links))
    if len(tests):
        page.sections.append(Section("tests", "Differences", tests_text(benchmark), tests))
    page.sections += [*added.sections, Section("folders", "Where the runs are", table=folders)]
    page.sections.append(comparison_text(benchmark, []))
    whole = table.assign(folder=folders["folder"], **_on_shared_trials(benchmark, entries))
    return ComparisonReport(whole, tests, page)


def _with_scores_together(table: pd.DataFrame, benchmark: Benchmark) -> pd.DataFrame:
    """Where conditions have different metrics, `low` and `high` follow whichever a row has."""
    others = [name for name in table if name not in benchmark.metrics]
    at = others.index("low")
    return table[[*others[:at], *benchmark.metrics, *others[at:]]]


def _dots(benchmark: Benchmark) -> figures.Draw:
    """A row for each condition and method."""
    cells = [cell for one in benchmark.rankings.values() for cell in one.cells][:_MOST_DRAWN]
    several = len(benchmark.rankings) > 1
    names = [f"{label(cell.condition)}: " * several + label(cell.method) for cell in cells]
    baselines = []
    for cell in cells:
        ranking = benchmark.rankings[cell.condition]
        own = cell.assessments[0].baselines[ranking.metric]
        baselines.append({**own, "majority": ranking.baseline[0]})
    drawn = _drawn(benchmark, cells)
    return figures.dots(
        drawn, names, baselines, terms_of(*benchmark.problems), _axis_name(benchmark)
    )


@dataclass(frozen=True, eq=False)
class JobOutcome:
    number: int
    job: Job
    folder: str
    """Below the sweep's."""
    config: Config
    place: Place
    run: SavedRun | None
    error: str
    """Why there is no `run`."""


@dataclass(frozen=True, eq=False)
class SweepReport:
    summary: pd.DataFrame
    """A row for each job: by condition, and within it the best method first."""
    subtitle: str
    page: Page
    answer: dict[str, Any]
    """For `sweep.json`: the `best` job, its `score`, the `corrected` one, and what is `clear`."""
    failed: int


def sweep_report(
    outcomes: Sequence[JobOutcome],
    metric: str,
    reference: Factors | None,
    is_grid: bool,
    registry: Registry,
) -> SweepReport:
    swept = list(dict.fromkeys(key for one in outcomes for key in one.job.varies))
    finished = {one.number: one.run for one in outcomes if one.run}
    runs = list(finished.values())
    added = additions([run.result for run in runs], [run.config for run in runs], registry)
    columns = dict(zip(finished, added.columns, strict=True))
    summary, labels = _summary(outcomes, metric, swept, columns)

    scored = {
        number: Entry(run, outcomes[number].place, number)
        for number, run in finished.items()
        if run.result["metrics"][problem_of(run.result).metric_for(metric)]["value"] is not None
    }
    page, for_a_paper = Page(), []
    facts: dict[str, Any] = {"metric": metric}
    if scored:
        benchmark = Benchmark(list(scored.values()), metric, reference)
        numbers = [int(entry.name) for entry in benchmark.best_first]
        summary = summary.loc[[*numbers, *summary.index.difference(numbers)]]
        for name, scores in _on_shared_trials(benchmark, benchmark.best_first).items():
            summary.insert(len(labels), name, pd.Series(scores, numbers))
        page = Page.of(benchmark, "job")
        page.sections += _against_the_keys(benchmark, outcomes, swept, is_grid)
        page.sections += _jobs_and_tests(benchmark, summary.loc[numbers], labels)
        varies = [outcomes[number].job.varies for number in scored]
        for_a_paper = [comparison_text(benchmark, varies, outcomes[numbers[0]].config)]
        facts |= _facts(benchmark)
    sections = page.sections
    unscored = summary.loc[[number for number in finished if number not in scored]]
    if len(unscored):
        text = "No test sample of these jobs has a true class, or their ratings do not vary."
        table, links = unscored[labels], [f"{one}/report.html" for one in unscored["folder"]]
        sections.append(Section("unscored", "No score", text, table, headline=True, links=links))
    sections += added.sections

    failed = [one for one in outcomes if one.run is None]
    if failed:
        lines = [
            f"Job {one.number}, {one.job.name}: {' '.join(one.error.split())}" for one in failed
        ]
        lines.append("To retry only these jobs, run the same command with this output_dir.")
        sections.append(Section("failed", "Failed", "\n".join(lines), headline=True))
    sections += for_a_paper
    subtitle = (
        f"{question_of([one.config for one in outcomes])}. {plural(len(outcomes), 'job')}, "
        f"of which {len(failed)} failed. Each job's number links to its own report."
    )
    return SweepReport(summary, subtitle, page, facts, len(failed))


def _facts(benchmark: Benchmark) -> dict[str, Any]:
    """Of several conditions no job is the best, so each has its own answer."""
    best: dict[Factors, int | str] = {}
    for entry in benchmark.best_first:
        best.setdefault(entry.place.condition, entry.name)
    each = {
        label(condition): {
            "best": best[condition],
            "score": ranking.cells[0].score["value"],
            "corrected": ranking.corrected,
            "clear": ranking.is_clear,
        }
        for condition, ranking in benchmark.rankings.items()
    }
    first, *others = each.values()
    if not others:
        return first
    clear = any(one["clear"] for one in each.values())
    return dict.fromkeys(first) | {"clear": clear, "conditions": each}


def _summary(
    outcomes: Sequence[JobOutcome],
    metric: str,
    swept: list[str],
    added: Mapping[int, Mapping[str, Any]],
) -> tuple[pd.DataFrame, list[str]]:
    """`summary.csv` in the jobs' order, and its columns that say which job a row is."""
    scores = [metric, *_BESIDE_THE_SCORE]
    problems = dict.fromkeys(problem_for(one.config["target"]) for one in outcomes)
    others = [name for problem in problems for name in terms_of(problem).summary_scores]
    numbers = [*scores, *others, *_TIMES]
    measures = [*scores, *_COUNTS, *others, *_TIMES, *_WORDS]
    added_names = [name for columns in added.values() for name in columns if name not in measures]
    labels = list(dict.fromkeys(["job", *swept, *added_names]))
    rows = []
    for one in outcomes:
        row = dict(added.get(one.number, {})) | {"job": one.number, "folder": one.folder}
        for key in swept:
            row[key] = as_typed(one.job.varies[key]) if key in one.job.varies else ""
        rows.append(row | _measures(one, metric))
    table = pd.DataFrame(rows, columns=list(dict.fromkeys([*labels, *measures])))
    return table.astype(dict.fromkeys(numbers, float) | dict.fromkeys(_COUNTS, "Int64")), labels


def _measures(outcome: JobOutcome, metric: str) -> dict[str, Any]:
    if outcome.run is None:
        return {"status": "failed", "error": outcome.error}
    result, stale = outcome.run.result, stale_reason(outcome.run)
    classes = pd.DataFrame(result.get("per_class", {}), dtype=float).T
    return {
        **score_columns(result, problem_of(result).metric_for(metric)),
        **{name: score["value"] for name, score in result["metrics"].items()},
        **{f"macro_{name}": classes[name].mean() for name in classes},
        "seconds": sum(result["seconds"].values()),
        **{f"{step}_seconds": seconds for step, seconds in result["seconds"].items()},
        "status": "stale" if stale else "finished",
        "error": stale,
    }


def _jobs_and_tests(
    benchmark: Benchmark, summary: pd.DataFrame, labels: list[str]
) -> Iterator[Section]:
    scores = [
        score_columns(entry.run.result, benchmark.rankings[entry.place.condition].metric)
        for entry in benchmark.best_first
    ]
    table = summary[labels].join(pd.DataFrame(scores, summary.index).drop(columns="data"))
    table = _with_scores_together(table, benchmark).assign(seconds=summary["seconds"])
    if (summary["status"] == "stale").any():
        table["status"] = summary["status"]
    if len(tests := _tests(benchmark)):
        tests = tests.drop(columns=["rank", "against"])
        tests = tests.rename(columns={"run": "method", "other": "against"})
        yield Section("tests", "Differences", tests_text(benchmark), tests)
    links = [f"{folder}/report.html" for folder in summary["folder"]]
    text = f"{_OWN_SCORES} The seconds are those of the whole job."
    yield Section("ranking", "Each job", text, table, links=links)


def _against_the_keys(
    benchmark: Benchmark, outcomes: Sequence[JobOutcome], swept: list[str], is_grid: bool
) -> list[Section]:
    """The table's scores against the swept keys. The seeds are pooled here too."""
    varies = {
        benchmark.cell_of(one): outcomes[int(one.name)].job.varies for one in benchmark.entries
    }
    if any(len(cell.runs) > 1 for cell in varies):
        swept = [key for key in swept if key != "seed"]
    if swept in ([], [TRAIN_SIZE]):  # the learning curve has shown that one
        return []
    values = {key: [own.get(key) for own in varies.values()] for key in swept}
    drawn = _drawn(benchmark, list(varies))
    for key in swept:
        drawn[key] = [as_typed(own[key]) if key in own else "" for own in varies.values()]
    name = _axis_name(benchmark)
    if is_grid and len(swept) > 1:
        return _grids(drawn, swept, name)
    draw = figures.against(drawn, values, name, is_grid, terms_of(*benchmark.problems))
    return [Section("sweep", f"{_capital(name)} against {', '.join(swept)}", draw=draw)]


def _grids(drawn: pd.DataFrame, swept: list[str], name: str) -> list[Section]:
    """The last key across, and the others down."""
    *down, across = swept
    keys = ", ".join(swept)

    def grid(column: str) -> pd.DataFrame:
        cells = drawn.set_index(swept)[column].unstack(across)
        rows = drawn.set_index(down).index.unique()
        return cells.reindex(index=rows, columns=drawn[across].unique())

    grids = {column: grid(column) for column in figures.GRID_COLUMNS}
    # Its colours start from the chance level, and an error has none.
    draw = figures.score_grid(grids, name) if drawn["chance"].notna().all() else None
    scores = grids["score"].reset_index(allow_duplicates=True)
    seconds = grid("seconds").reset_index(allow_duplicates=True)
    text = "The time to train and predict. Feature extraction is left out, since jobs share it."
    return [
        Section("sweep", f"{_capital(name)} by {keys}", table=scores, draw=draw),
        Section("times", f"Seconds by {keys}", text, seconds),
    ]


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
