"""The main table of a sweep or a comparison, its caption, and the comparison across conditions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from emoframe.config.factors import Factors, label
from emoframe.core.errors import listing, plural
from emoframe.core.metrics import Correlation
from emoframe.core.results import Section
from emoframe.evaluation import compare
from emoframe.evaluation.assessment import Assessment
from emoframe.evaluation.benchmark import Benchmark, Contrast
from emoframe.evaluation.compare import ALPHA, Cell, Ranking
from emoframe.reporting.figures import BLUE, GREY, ORANGE, Draw, short
from emoframe.reporting.finding import CONFOUNDED_WITH
from emoframe.reporting.paper_table import Figures, PaperSection, PaperTable
from emoframe.reporting.terms import terms_of
from emoframe.reporting.words import metric_name, series

_PAIRED_OVER = {
    compare.OVER_SUBJECTS: "subjects",
    compare.OVER_STIMULI: "stimuli",
    compare.OVER_BOTH: "subjects and stimuli",
    compare.OVER_TRIALS: "trials",
}
_MOST_PANELS = 24


def table_section(benchmark: Benchmark) -> Section:
    """Methods down, and conditions across."""
    rankings = _in_groups(benchmark)
    rows = [
        (label(method), [_figures(ranking, ranking.cell(method)) for ranking in rankings])
        for method in benchmark.methods
    ]
    baselines = [("Baseline", [Figures(_spread(one, *one.baseline)) for one in rankings])]
    chances = [one.cells[0].assessments[0].baselines[one.metric].get("chance") for one in rankings]
    if any(chance is not None for chance in chances):
        texts = [_spread(one, chance) for one, chance in zip(rankings, chances, strict=True)]
        baselines.append(("Chance level", [Figures(text) for text in texts]))

    headings = [[label((factor,)) for factor in one.condition] or [""] for one in rankings]
    depth = max(map(len, headings))
    columns = [(*own, *[""] * (depth - len(own))) for own in headings]
    caption = " ".join(_caption(benchmark))
    paper = PaperTable("Method", columns, [*rows, *baselines], len(baselines), caption)
    title = _what_is_shown(benchmark)
    return PaperSection("benchmark", title, table=benchmark.table(), headline=True, paper=paper)


def _in_groups(benchmark: Benchmark) -> list[Ranking]:
    """The conditions, with those that begin alike side by side."""
    first_seen: dict[Factors, int] = {}

    def position(condition: Factors) -> list[int]:
        beginnings = [condition[: depth + 1] for depth in range(len(condition))]
        return [first_seen.setdefault(one, len(first_seen)) for one in beginnings]

    return [benchmark.rankings[one] for one in sorted(benchmark.rankings, key=position)]


def _figures(ranking: Ranking, cell: Cell | None) -> Figures:
    if cell is None:
        return Figures("n/a")
    marks = "*" if ranking.p_holm.get(cell.method, 1) < ALPHA else ""
    if any(map(_uses_unlabelled_data, cell.assessments)):
        marks += "†"
    score, best = cell.score["value"], ranking.cells[0].score["value"]
    is_best = len(ranking.cells) > 1 and bool(np.isclose(np.array(score), np.array(best)))
    return Figures(_spread(ranking, score, cell.sd), marks, is_best)


def _uses_unlabelled_data(assessed: Assessment) -> bool:
    return assessed.access == "unlabelled" or "transductive" in assessed.cautions


def _is_a_share(ranking: Ranking) -> bool:
    return ranking.problem.limits(ranking.metric) == (0, 1)


def _spread(ranking: Ranking, *numbers: float | None) -> str:
    """`71.2 ± 8.3`, or as much of that as is defined."""
    scale, decimals = (100, 1) if _is_a_share(ranking) else (1, 2)
    texts = []
    for number in numbers:
        if number is None or np.isnan(number):
            break
        texts.append(f"{scale * number:z.{decimals}f}")
    return " ± ".join(texts) or "n/a"


def metrics_in_words(benchmark: Benchmark) -> str:
    return series(map(metric_name, benchmark.metrics), "or")


def best_in_words(rankings: Iterable[Ranking]) -> str:
    """`highest`, or `lowest` for an error, or `best` for both."""
    words = {"highest" if one.sign > 0 else "lowest" for one in rankings}
    return words.pop() if len(words) == 1 else "best"


def _what_is_shown(benchmark: Benchmark) -> str:
    names = dict.fromkeys(
        metric_name(one.metric) + (" (%)" if _is_a_share(one) else "")
        for one in benchmark.rankings.values()
    )
    text = series(names, "or")
    is_pooled = all(one.is_pooled for one in benchmark.rankings.values())
    centre = "pooled score" if is_pooled else "mean"
    return f"{text[0].upper()}{text[1:]}, {centre} ± SD over subjects"


def tests_used(benchmark: Benchmark) -> str:
    """`paired t-tests over subjects`, or nothing if no pair could be tested."""
    tests = [one.tests for one in benchmark.rankings.values()]
    used = {name for own in tests for name in own["test"][own["p"].notna()]}
    units = [words for name, words in _PAIRED_OVER.items() if name in used]
    kinds = [f"paired t-tests over {series(units, 'or')}"] if units else []
    return series(kinds + ["Welch's t-tests over subjects"] * (compare.WELCH in used), "or")


def _caption(benchmark: Benchmark) -> Iterator[str]:
    rankings = benchmark.rankings.values()
    best = best_in_words(rankings)
    yield f"{_what_is_shown(benchmark)}."
    if len(benchmark.metrics) > 1:
        for metric in benchmark.metrics:
            own = [one.condition for one in rankings if one.metric == metric]
            yield f"The score is {metric_name(metric)}{_where(benchmark, own)}."
    if any(isinstance(one.problem.metrics[one.metric], Correlation) for one in rankings):
        yield "Correlations are averaged as Fisher's z."
    seeds = sorted({len(cell.runs) for cell in benchmark.cells})
    if seeds != [1]:
        yield f"Each subject's predictions are pooled over {series(map(str, seeds), 'or')} seeds."
    if len(benchmark.methods) > 1:
        yield f"Bold: the {best} in its column."
    if tests := tests_used(benchmark):
        anchor, pairs = f"the {best}", "all pairs in"
        if benchmark.reference:
            anchor, pairs = label(benchmark.reference), "the comparisons in"
        yield (
            f"*: differs from {anchor} (p < 0.05; two-sided {tests}, with Holm's correction for "
            f"{pairs} each column)."
        )
    assessments = [one for cell in benchmark.cells for one in cell.assessments]
    if any(map(_uses_unlabelled_data, assessments)):
        yield "†: uses the test subjects' unlabelled data."
    yield "The baseline is the best constant guess from each training set."
    yield from _of_columns(benchmark)
    yield from doubts(benchmark)


def _of_columns(benchmark: Benchmark) -> Iterator[str]:
    rankings = benchmark.rankings
    pooled: dict[str, list[Factors]] = {}
    for condition, one in rankings.items():
        if one.is_pooled:
            pooled.setdefault(terms_of(one.problem).why_pooled, []).append(condition)
    for why, conditions in pooled.items():
        yield f"All subjects are scored together{_where(benchmark, conditions)}, since {why}."
    if shared := [condition for condition, one in rankings.items() if one.on_shared_trials]:
        yield f"Only the trials that every method tested count{_where(benchmark, shared)}."
    if benchmark.reference:
        lacking = [condition for condition, one in rankings.items() if not one.cell(one.reference)]
        if lacking:
            yield f"The reference has no score{_where(benchmark, lacking)}."


def doubts(benchmark: Benchmark) -> Iterator[str]:
    """Leaks, confounds and simulated data, and where they are, in sentences for a paper."""

    def having(has: Callable[[Assessment], bool]) -> list[Cell]:
        return [cell for cell in benchmark.cells if any(map(has, cell.assessments))]

    def where(cells: Sequence[Cell]) -> str:
        return _where(benchmark, list(dict.fromkeys(cell.condition for cell in cells)))

    if cells := having(lambda one: one.is_inflated):
        yield f"Data leakage between the training and test sets inflated the scores{where(cells)}."
    if cells := having(lambda one: one.leak in ("possible", "no_subjects")):
        yield (
            f"Data leakage may have inflated the scores{where(cells)}, since the data named no "
            "trials or no subjects."
        )
    causes: dict[str, list[str]] = {}
    for name, cause in CONFOUNDED_WITH.items():
        if cells := having(lambda one: name in [c.name for c in one.confounds]):  # noqa: B023
            causes.setdefault(where(cells), []).append(cause)
    if causes:
        each = "; with ".join(f"{series(own)}{place}" for place, own in causes.items())
        yield f"The scores cannot be attributed to the target, which was confounded with {each}."
    for unit in "subject", "stimulus", "time":
        if cells := having(lambda one: one.may_only_know == unit):  # noqa: B023
            yield f"Some methods may have learnt only the mean rating of each {unit}{where(cells)}."
    if cells := having(lambda one: "simulated" in one.cautions):
        yield f"The data were simulated{where(cells)}, and say nothing about real EEG."


def _where(benchmark: Benchmark, conditions: Sequence[Factors]) -> str:
    """` under by_trial`, by one factor if that says it, or nothing if it holds everywhere."""
    if len(conditions) == len(benchmark.rankings):
        return ""
    for factor in conditions[0]:
        if {one for one in benchmark.rankings if factor in one} == set(conditions):
            return f" under {label((factor,))}"
    return f" under {series(map(label, conditions))}"


def across_section(benchmark: Benchmark) -> Section:
    """Each method's mean rank, and its combined comparison with the reference."""
    contrasts = {one.method: one for one in benchmark.contrasts}
    rows = []
    for method in benchmark.mean_ranks or benchmark.methods:
        row: dict[str, Any] = {"method": label(method)}
        row["mean_rank"] = benchmark.mean_ranks.get(method, np.nan)
        if one := contrasts.get(method):
            difference, margin = one.overall.difference, one.overall.margin
            row |= {"difference": difference, "low": difference - margin}
            row |= {"high": difference + margin, "p": one.overall.p, "p_holm": one.p_holm}
        rows.append(row)
    complete = plural(len(benchmark.complete), "condition")
    text = f"Ranks are averaged over the {complete} in which every method has a score."
    if len(benchmark.metrics) > 1:
        text += " The conditions have different metrics, so their differences are not combined."
    if not contrasts or benchmark.anchor is None:
        return Section("across", "Across conditions", text, pd.DataFrame(rows))

    family = "the comparisons" if benchmark.reference else "all pairs, since the best was picked"
    text += (
        f" The difference is from {label(benchmark.anchor)}, averaged over the conditions that "
        f"have both, with its 95% confidence interval. p_holm is corrected for {family}.\n"
        "Conditions with a subject's id in common are not independent, so their standard errors "
        f"are added in full. That leaves {plural(len(benchmark.groups), 'independent group')}. The "
        "result holds for these conditions, and not for data sets in general."
    )
    if len(contrasts) > _MOST_PANELS:
        text += f" The figure leaves out {listing(map(label, list(contrasts)[_MOST_PANELS:]), 4)}."
    draw = _forest(benchmark, benchmark.contrasts[:_MOST_PANELS], label(benchmark.anchor))
    return Section("across", "Across conditions", text, pd.DataFrame(rows), draw)


def _forest(benchmark: Benchmark, contrasts: Sequence[Contrast], anchor: str) -> Draw:
    """A panel for each method, with a line for each condition and one for all of them."""
    conditions = [ranking.condition for ranking in _in_groups(benchmark)]

    def draw(figure: Any) -> None:
        columns = min(len(contrasts), 4 if len(contrasts) != 5 else 3)
        rows = ceil(len(contrasts) / columns)
        figure.set_size_inches(9, 0.7 + rows * (0.8 + 0.22 * len(conditions)))
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, contrast in zip(panels, contrasts, strict=False):
            axes.axvline(0, color=GREY, ls=":")
            for condition, test in contrast.each.items():
                line = conditions.index(condition)
                axes.errorbar(test.difference, line, xerr=test.margin, fmt="o", color=BLUE, ms=4)
            overall, line = contrast.overall, len(conditions)
            axes.errorbar(overall.difference, line, xerr=overall.margin, fmt="D", color=ORANGE)
            axes.set_title(short([label(contrast.method)])[0], fontsize="medium")
            axes.tick_params(labelbottom=True)
        for axes in panels[len(contrasts) :]:
            axes.set_visible(False)
        panels[0].set_yticks(
            range(len(conditions) + 1), short([*map(label, conditions), "combined"])
        )
        panels[0].set_ylim(len(conditions) + 0.6, -0.6)
        name = metric_name(benchmark.metrics[0])
        figure.supxlabel(
            f"{name} less that of {anchor}, with 95% confidence interval", size="medium"
        )

    return draw
