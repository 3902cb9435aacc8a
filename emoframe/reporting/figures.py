"""The figures of scores. Colours are Okabe and Ito's or viridis, and never the only cue.

Each shows chance and the intervals, on a scale from 0 to 1, so that noise does not look like
structure.
"""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from emoframe.config.overrides import as_typed
from emoframe.evaluation.assessment import Assessment, Baseline
from emoframe.reporting.terms import Terms, terms_of
from emoframe.reporting.words import metric_name

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
_COLOURS = [BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
_STYLES = ["-", "--", "-.", ":"] * 2
_CURVES = {
    "loss": "loss",
    "accuracy": "accuracy",
    "balanced_accuracy": "balanced accuracy",
    "macro_f1": "macro F1",
    "auroc": "AUROC",
    "learning_rate": "learning rate",
}
_BASELINE_NAMES = {
    "chance": "chance level",
    "per_subject": "per-subject baseline",
    "per_lab": "per-lab baseline",
    "per_stimulus": "per-stimulus baseline",
    "per_time": "mean time course",
    "per_stimulus_time": "per-stimulus time course",
}
_BASELINES: dict[Baseline, dict[str, Any]] = {
    "chance": {"color": GREY, "ls": ":", "marker": "|", "ms": 16},
    "majority": {"color": ORANGE, "ls": "--", "marker": "D", "ms": 9},
    "per_subject": {"color": "#009E73", "ls": "-.", "marker": "s", "ms": 11},
    "per_lab": {"color": "#56B4E9", "ls": (0, (1, 1)), "marker": "v", "ms": 10},
    "per_stimulus": {"color": "#CC79A7", "ls": (0, (5, 1)), "marker": "^", "ms": 10},
    "per_time": {"color": "#E69F00", "ls": (0, (3, 1, 1, 1)), "marker": ">", "ms": 10},
    "per_stimulus_time": {"color": "#000000", "ls": (0, (1, 3)), "marker": "v", "ms": 10},
}

Draw = Callable[[Any], None]

GRID_COLUMNS = "score", "low", "high", "chance", "beats"
_SCORE = {
    "marker": "o",
    "color": BLUE,
    "capsize": 3,
    "label": "score, with 95% confidence interval",
}
_HATCHING: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": "#00000030", "lw": 0}
_MOST_CELLS_WRITTEN = 300


def render(draw: Draw, kind: str = "svg") -> bytes:
    import matplotlib as mpl
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    style: Any = {
        "axes.prop_cycle": cycler(color=_COLOURS, linestyle=_STYLES),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "image.cmap": "viridis",
        "legend.frameon": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "emoframe",
        "font.family": ["DejaVu Sans", "sans-serif"],
        "text.parse_math": False,  # a label with two dollar signs is still text
        "text.usetex": False,
    }
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # glyphs that only the reader's fonts have
        figure = Figure(figsize=(7.5, 3.4), dpi=150, layout="constrained")
        draw(figure)
        out = io.BytesIO()
        if kind == "svg":  # `savefig` would draw everything twice
            FigureCanvasSVG(figure).print_svg(out, metadata={"Date": None})
        else:
            figure.savefig(out, format=kind, dpi=150)
    return out.getvalue()


def short(labels: Any) -> list[str]:
    texts = [str(label) for label in labels]
    return [text if len(text) <= 60 else f"{text[:57]}..." for text in texts]


def categories(axes: Any, labels: Sequence[str]) -> None:
    """Names along the x axis: at most 45 of them, and upright where they would collide."""
    step = max(1, ceil(len(labels) / 45))
    crowded = sum(len(label) + 2 for label in labels) > 70
    rotation = 90 if crowded else 0
    axes.set_xticks(range(0, len(labels), step), short(labels[::step]), rotation=rotation)


def legend(figure: Any) -> None:
    """The first panel's entries, above the figure."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=2 if len(labels) == 4 else 3)


def bounds(table: pd.DataFrame) -> np.ndarray:
    """The lengths of the error bars below and above each `score`."""
    value, low, high = (table[name].to_numpy(float) for name in ("score", "low", "high"))
    return np.nan_to_num([value - low, high - value])


def _baseline_name(name: Baseline, terms: Terms) -> str:
    return terms.constant if name == "majority" else _BASELINE_NAMES[name]


def _mark_baseline(axes: Any, x: Any, y: Any, name: Baseline, terms: Terms) -> None:
    style = _BASELINES[name] | {"ls": "none", "mfc": "none"}
    axes.plot(x, np.asarray(y, float), label=_baseline_name(name, terms), **style)


def _score_range(terms: Terms) -> tuple[float, float]:
    least, most = terms.problem.limits(terms.problem.main_metric)
    return 1.02 * least, 1.02 * most


def _are_errors(table: pd.DataFrame) -> bool:
    """Whether some scores are in a rating's units. Those have no chance level, and no limit."""
    return "chance" in table and bool(table["chance"].isna().any())


def dots(
    table: pd.DataFrame,
    names: Sequence[str],
    baselines: Sequence[Mapping[Baseline, float]],
    terms: Terms,
    axis_name: str = "score",
) -> Draw:
    """A row for each `score` in the table, with its interval and its baselines."""

    def draw(figure: Any) -> None:
        figure.set_figheight(1.4 + 0.3 * len(table))
        axes, rows = figure.subplots(), np.arange(len(table))
        axes.errorbar(table["score"], rows, xerr=bounds(table), ls="none", **_SCORE)
        for name in _BASELINES:
            values = np.array([own.get(name) for own in baselines], float)
            if np.isfinite(values).any():
                _mark_baseline(axes, values, rows, name, terms)
        axes.set_yticks(rows, short(names))
        drawn = [*table["low"], *table["score"], *(v for own in baselines for v in own.values())]
        lowest = np.nanmin(np.array([0, *drawn], float))  # kappa may be negative
        axes.set_xlim(lowest - 0.02, None if _are_errors(table) else 1.02)
        axes.set(ylim=(len(table) - 0.5, -0.5), xlabel=axis_name)
        axes.grid(axis="x", alpha=0.3)
        legend(figure)

    return draw


def heat_map(
    shade: pd.DataFrame, texts: np.ndarray, scale: str, limits: tuple[float, float] | None = None
) -> Draw:
    """The frame's index and columns, with their names, label the axes."""

    def draw(figure: Any) -> None:
        rows, columns = shade.shape
        figure.set_size_inches(min(4 + 0.8 * columns, 12), min(1.8 + 0.45 * rows, 14))
        axes, values = figure.subplots(), shade.to_numpy(float)
        image = axes.pcolormesh(
            range(columns),
            range(rows),
            np.ma.masked_invalid(values),
            clim=limits,
            shading="nearest",
        )
        if values.size <= 400:
            for (row, column), value in np.ndenumerate(values):
                colour = "white" if image.norm(value) < 0.55 else "black"
                axes.text(column, row, texts[row, column], ha="center", va="center", color=colour)
        categories(axes, [str(label) for label in shade.columns])
        axes.set_yticks(range(rows), short(shade.index))
        axes.set(xlabel=shade.columns.name, ylabel=shade.index.name, ylim=(rows - 0.5, -0.5))
        figure.colorbar(image, label=scale)

    return draw


def each(scores: pd.Series, assessed: Assessment) -> Draw:
    """Every subject's or fold's score, against the overall score and the baselines."""

    def draw(figure: Any) -> None:
        axes, unit = figure.subplots(), scores.index.name
        terms = terms_of(assessed.problem)
        axes.plot(scores.to_numpy(float), "o", color=BLUE, clip_on=False, label=f"each {unit}")
        axes.axhline(assessed.score["value"], color=BLUE, lw=1, label="overall")
        for name, value in assessed.baselines[assessed.metric].items():
            axes.axhline(
                value, label=_baseline_name(name, terms), **_BASELINES[name] | {"marker": ""}
            )
        categories(axes, [str(name) for name in scores.index])
        axes.set(xlim=(-0.5, len(scores) - 0.5), xlabel=unit)
        axes.set(ylim=_score_range(terms), ylabel=metric_name(assessed.metric))
        legend(figure)

    return draw


def against_true(pairs: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Draw:
    """A panel for each rating, from its true and its predicted values. Both axes are alike."""

    def draw(figure: Any) -> None:
        columns = min(len(pairs), 3)
        rows = ceil(len(pairs) / columns)
        figure.set_size_inches(max(3.2 * columns, 4.5), (4.2 if columns == 1 else 3.2) * rows)
        for position, (name, (true, predicted)) in enumerate(pairs.items(), 1):
            axes = figure.add_subplot(rows, columns, position)
            axes.plot(true, predicted, ".", color=BLUE, alpha=0.5, rasterized=len(true) > 2000)
            ends = np.nanmin([true, predicted]), np.nanmax([true, predicted])
            axes.plot(ends, ends, color=GREY, ls=":")
            axes.set(xlabel=f"true {name}", ylabel=f"predicted {name}", aspect="equal")

    return draw


def curves(folds: Sequence[dict[str, list[float]]]) -> Draw:
    """One panel for each measure that training recorded, with one line for each fold."""
    recorded = {name for fold in folds for name in fold}
    measures = [
        name for name in _CURVES if recorded & {name, f"train_{name}", f"validation_{name}"}
    ]

    def draw(figure: Any) -> None:
        columns = 2 if len(measures) in (2, 4) else min(len(measures), 3)
        rows = ceil(len(measures) / columns)
        figure.set_figheight(0.8 + 2.4 * rows)
        in_legend = {}
        for position, measure in enumerate(measures, 1):
            axes = figure.add_subplot(rows, columns, position)
            for stage, colour, style in ("train", BLUE, "-"), ("validation", ORANGE, "--"):
                # The learning rate has no stage in its name.
                name = measure if measure in recorded and stage == "train" else f"{stage}_{measure}"
                for fold in folds:
                    values = np.array(fold.get(name, []), float)
                    if not len(values):
                        continue
                    epochs = np.arange(1, len(values) + 1)
                    marker = "." if len(values) < 6 else ""
                    (line,) = axes.plot(epochs, values, lw=1, color=colour, ls=style, marker=marker)
                    in_legend[stage] = line
            axes.set(xlabel="epoch", ylabel=_CURVES[measure])
            axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        figure.legend(in_legend.values(), in_legend.keys(), loc="outside upper center", ncols=2)

    return draw


def over_time(table: pd.DataFrame, terms: Terms) -> Draw:
    """Each probability or rating at each window's middle. Averages have no time, and go in turn."""
    columns = terms.problem.outputs

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        has_times = table["onset"].notna().all()
        if has_times:
            x = (table["onset"] + table["duration"] / 2).to_numpy(float)
            axes.set_xlabel("seconds")
        else:
            x = np.arange(len(table), dtype=float)
            axes.set_xlabel("average")
        gaps = _gaps(x)
        for name, marker in zip(columns, cycle("osD^vP*X"), strict=False):
            y = table[columns[name]].to_numpy(float)
            style: dict[str, Any] = {"marker": marker if len(x) <= 40 else None}
            if not has_times:
                style["ls"] = "none"
            # A NaN breaks the line, so that none is drawn across a gap.
            broken = np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
            axes.plot(*broken, lw=1.2, label=name, **style)
        if not has_times:
            categories(axes, list(table["marker"]))
        axes.set(**terms.output_axis)
        axes.set_title(table["file"][0][-80:], fontsize="small", color=GREY)
        legend(figure)

    return draw


def _gaps(times: np.ndarray) -> np.ndarray:
    """The positions that follow a step of more than three times the usual one."""
    steps = np.diff(times)
    if not len(steps):
        return np.arange(0)
    return np.flatnonzero(steps > 3 * np.median(steps)) + 1


def against(
    table: pd.DataFrame,
    values: Mapping[str, Sequence[Any]],
    axis_name: str,
    joined: bool,
    terms: Terms,
) -> Draw:
    """A panel for each swept key, with each job's value of it. `joined` draws a line too."""

    def draw(figure: Any) -> None:
        columns = min(len(values), 2)
        rows = ceil(len(values) / columns)
        figure.set_figheight(0.4 + 3 * rows)
        for position, (key, own) in enumerate(values.items()):
            axes = figure.add_subplot(rows, columns, position + 1)
            has_key = (table[key] != "").to_numpy()
            own = [value for value, kept in zip(own, has_key, strict=True) if kept]
            _panel(axes, table[has_key], own, joined, terms)
            axes.set(xlabel=key, ylabel=axis_name)
            axes.set_ylim((0, None) if _are_errors(table) else _score_range(terms))
        legend(figure)

    return draw


def _panel(
    axes: Any, table: pd.DataFrame, values: Sequence[Any], joined: bool, terms: Terms
) -> None:
    are_numbers = all(type(value) in (int, float) for value in values)
    x, names = pd.factorize(pd.Series([as_typed(value) for value in values], dtype=str))
    if are_numbers:
        x = np.array(values, float)
    order = np.argsort(x, kind="stable")
    table, x = table.iloc[order], x[order]
    line = "-" if are_numbers and joined else "none"
    axes.errorbar(x, table["score"], bounds(table), ls=line, **_SCORE)
    _mark_baseline(axes, x, table["majority"], "majority", terms)
    if table["per_subject"].notna().any():
        _mark_baseline(axes, x, table["per_subject"], "per_subject", terms)
    if table["chance"].notna().all() and table["chance"].nunique() == 1:
        axes.axhline(table["chance"].iloc[0], color=GREY, ls=":", label="chance level")
    elif table["chance"].notna().any():
        axes.plot(x, table["chance"], "_", ms=24, color=GREY, label="chance level")

    if not are_numbers:
        categories(axes, list(names))
        axes.set_xlim(-0.5, len(names) - 0.5)
        return
    if len(x) and x[0] > 0 and x[-1] / x[0] >= 16:
        axes.set_xscale("log")
    if joined and len(x) <= 12:
        axes.set_xticks(x, [f"{value:g}" for value in x])
        axes.minorticks_off()


def score_grid(grids: Mapping[str, pd.DataFrame], axis_name: str) -> Draw:
    """White is chance. A cell is hatched unless its whole interval is above every baseline."""

    def draw(figure: Any) -> None:
        from matplotlib.patches import Patch, Rectangle

        score, low, high, chance, beats = (grids[name].to_numpy(float) for name in GRID_COLUMNS)
        rows, columns = score.shape
        figure.set_size_inches(min(4.5 + 0.95 * columns, 14), min(2 + 0.55 * rows, 16))
        axes = figure.subplots()
        lowest_chance = np.nanmin(chance)
        reach = 1 - lowest_chance
        image = axes.pcolormesh(
            np.arange(columns + 1) - 0.5,
            np.arange(rows + 1) - 0.5,
            np.ma.masked_invalid(score - chance),
            cmap="RdBu",
            clim=(-reach, reach),
        )
        for (row, column), value in np.ndenumerate(score):
            cell = row, column
            if np.isnan(value):
                continue
            if not beats[cell]:
                axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, **_HATCHING))
            if score.size <= _MOST_CELLS_WRITTEN:
                is_dark = abs(value - chance[cell]) > 0.6 * reach
                look = {"ha": "center", "color": "white" if is_dark else "black"}
                axes.text(column, row, f"{value:.3f}", va="bottom", **look)
                if not np.isnan(low[cell]):
                    interval = f"{low[cell]:.2f}–{high[cell]:.2f}"
                    axes.text(column, row + 0.05, interval, va="top", fontsize="x-small", **look)

        labels = grids["score"]
        categories(axes, [str(name) for name in labels.columns])
        names = [" ".join(name) if isinstance(name, tuple) else name for name in labels.index]
        axes.set_yticks(range(rows), short(names))
        axes.set(xlabel=labels.columns.name, ylabel=", ".join(labels.index.names))
        axes.set_ylim(rows - 0.5, -0.5)
        _colour_bar(figure, image, np.unique(chance[~np.isnan(chance)]), axis_name)
        unclear = Patch(label="not clearly above its baseline", **_HATCHING)
        figure.legend(handles=[unclear], loc="outside upper center")

    return draw


def _colour_bar(figure: Any, image: Any, chances: np.ndarray, name: str) -> None:
    """The colours are of the score less chance. With one chance level, the bar reads in scores."""
    if len(chances) > 1:
        figure.colorbar(image, label=f"{name} minus chance level")
        return
    chance = chances[0]
    bar = figure.colorbar(image, label=name)
    lowest = max(0, 2 * chance - 1) if chance else -1  # a correlation's chance level is 0
    bar.set_ticks(
        [lowest - chance, 0, 1 - chance], labels=[f"{lowest:g}", f"{chance:.2f}\nchance", "1"]
    )
    bar.ax.set_ylim(lowest - chance, 1 - chance)
