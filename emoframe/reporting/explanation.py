"""What `explain` shows: what the model relies on, and how the classes differ."""

from collections.abc import Callable, Iterator

import pandas as pd

from emoframe.core.errors import listing
from emoframe.core.problem import problem_of
from emoframe.core.results import Section
from emoframe.evaluation.assessment import assess
from emoframe.evaluation.explain import Explanation
from emoframe.reporting import signal_figures
from emoframe.reporting.embedding import embedding_sections, embedding_sentences
from emoframe.reporting.terms import terms_of
from emoframe.reporting.verdict import answer, cautions, doubts
from emoframe.reporting.words import metric_name, with_interval

_LIMITS = (
    "Correlated channels or bands can all look unimportant, because the model can do without any "
    "one of them. Importance does not show a cause. It shows what this model uses, which may be an "
    "artefact; `emoframe audit` tests for that."
)
_MOST_CONTRASTS, _MOST_MAPS = 4, 5


def explanation_sections(found: Explanation) -> Iterator[Section]:
    tables = {axis: _table(found, axis) for axis in found["importance"]}
    metric = metric_name(assess(found).metric)
    yield Section("verdict", "Verdict", "\n".join(explanation_verdict(found)))
    for axis, table in tables.items():
        on_scalp = signal_figures.placed(list(table.index)) if axis == "channel" else []
        text = f"How much {metric} falls when one {axis} is permuted between test trials."
        if on_scalp and len(on_scalp) < len(table):
            unplaced = [name for name in table.index if name not in on_scalp]
            text += f" {listing(unplaced)} have no known position, so they appear only as bars."
        draw = signal_figures.importance(table, on_scalp, f"fall in {metric}")
        yield Section(f"importance_{axis}", f"Importance of each {axis}", text, draw=draw)
    yield from _channel_by_band(found, metric)
    yield from _differences(found, tables)
    if "embedding" in found:
        yield from embedding_sections(found["embedding"], terms_of(problem_of(found)))
    for axis, table in tables.items():
        ranked = table.sort_values("value", ascending=False, kind="stable").round(3)
        yield Section(f"each_{axis}", f"Each {axis}", table=ranked.reset_index(names=axis))


def _table(found: Explanation, axis: str) -> pd.DataFrame:
    return pd.DataFrame.from_dict(found["importance"][axis], orient="index", dtype=float)


def explanation_summary(found: Explanation) -> list[str]:
    """For the console. The intervals and the limits of the method are left to the verdict."""
    return [*_findings(found, lambda fall: f"{fall['value']:.3f}"), *cautions(found)]


def explanation_verdict(found: Explanation) -> list[str]:
    paragraphs = [*_findings(found, with_interval), _LIMITS]
    if "embedding" in found:
        paragraphs.append(embedding_sentences(found["embedding"], terms_of(problem_of(found))))
    return [*paragraphs, *cautions(found)]


def _findings(found: Explanation, as_text: Callable[[dict], str]) -> Iterator[str]:
    assessed = assess(found)
    yield answer(assessed)
    if assessed.outcome != "beats" and assessed.may_only_know != "stimulus":
        yield "There is nothing to explain, and the importances and maps may be only noise."
    else:
        for axis in found["importance"]:
            yield _most_important(axis, _table(found, axis), as_text)
        if assessed.leak in ("trial", "signal"):
            yield "This protocol leaks, so the importances show how the model recognises trials."
    yield from doubts(found, assessed)


def _most_important(axis: str, table: pd.DataFrame, as_text: Callable[[dict], str]) -> str:
    clear = table[table["low"] > 0].sort_values("value", ascending=False)
    if clear.empty:
        return f"No single {axis} clearly matters."
    falls = [f"{name} by {as_text(row.to_dict())}" for name, row in clear.iterrows()]
    return f"When one {axis} is permuted, the score falls most for {listing(falls, 3)}."


def _channel_by_band(found: Explanation, metric: str) -> Iterator[Section]:
    cells = found["by_channel_and_band"]
    if not cells:
        return
    values = pd.DataFrame(
        {channel: {band: own["value"] for band, own in cells[channel].items()} for channel in cells}
    )
    text = f"One {found['band_axis']} of one channel is permuted at a time."
    draw = signal_figures.grid(values, f"fall in {metric}", least=0.05)
    yield Section("importance_grid", f"Channel by {found['band_axis']}", text, draw=draw)


def _differences(found: Explanation, tables: dict[str, pd.DataFrame]) -> Iterator[Section]:
    contrasts = {name: pd.DataFrame(own) for name, own in found["class_differences"].items()}
    contrasts = dict(list(contrasts.items())[:_MOST_CONTRASTS])
    if not contrasts or not found["band_axis"]:
        return
    text = (
        "The difference between the classes' features, in standard deviations, after each "
        "subject's own mean is removed. This describes all the data, and is not a significance "
        "test."
    )
    text += terms_of(problem_of(found)).about_strata
    on_scalp = signal_figures.placed(list(tables["channel"].index))
    if not on_scalp:
        for number, (contrast, values) in enumerate(contrasts.items(), 1):
            draw = signal_figures.grid(values.T, "Cohen's d", least=0.5)
            yield Section(f"differences_{number}", f"Difference: {contrast}", text, draw=draw)
        return
    bands = tables[found["band_axis"]]["value"]
    shown = bands.index[bands.rank(method="first", ascending=False) <= _MOST_MAPS]
    if len(shown) < len(bands):
        text += f" These are the {len(shown)} most important of {len(bands)}."
    maps = {name: values.loc[on_scalp, shown] for name, values in contrasts.items()}
    draw = signal_figures.difference_maps(maps)
    yield Section("differences", "Differences between the classes", text, draw=draw)
