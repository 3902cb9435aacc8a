"""What `explain` shows of a network's embedding: what can be read from it, and its picture."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.results import Section
from emoframe.evaluation.embedding import KEPT_WITHIN, Embedding, Picture
from emoframe.reporting.figures import GREY, Draw
from emoframe.reporting.terms import Terms
from emoframe.reporting.words import percent, series

_MARKERS = "os^Dv<>PX*"
_MOST_IN_A_LEGEND = 8
_PROBE = (
    "Within each fold, a probe gives each test trial the label whose other test trials lie nearest "
    "in the embedding, and the score is its balanced accuracy. The column permuted is that score "
    "with the classes permuted within each subject, the subjects within each class, and the "
    "stimuli within each subject and class. Unlike `emoframe audit`, these tests take no account "
    "of the order of the trials, and a class that can be read may be only its stimuli."
)


def embedding_sentences(embedding: Embedding, terms: Terms) -> str:
    sentences, readings = [], embedding["readings"]
    names = {what: what for what in KEPT_WITHIN} | {"class": terms.stratum}
    for what, own in readings.items():
        is_readable = own["p_value"] <= 0.05
        can = "can" if is_readable else "cannot clearly"
        beyond = series(KEPT_WITHIN[what])
        sentences.append(
            f"The {names[what]} {can} be read from the held-out embedding, beyond the {beyond}: "
            f"balanced accuracy {own['value']:.2f}, against {own['permuted']:.2f} when permuted "
            f"(p = {own['p_value']:.3f})."
        )
        if what == "stimulus" and is_readable:
            sentences[-1] += terms.about_stimuli
    if absent := [names[what] for what in names if what not in readings]:
        sentences.append(
            f"Reading the {series(absent, 'or the')} from the embedding was not tried: that needs "
            "a test fold with two of them, each in two or more named trials."
        )
    return " ".join(sentences)


def embedding_sections(embedding: Embedding, terms: Terms) -> Iterator[Section]:
    text = (
        f"The embedding is the {embedding['width']:,} values that the network's last layer "
        "receives. Each row shows one fold's test samples on their first two principal components. "
        "Each fold has its own network, so positions cannot be compared between rows. Groups that "
        "overlap here may be apart in the other components."
    )
    draw = _pictures(embedding["pictures"], terms.problem.target_columns[0])
    yield Section("embedding", "The held-out embedding", text, draw=draw)
    if embedding["readings"]:
        table = pd.DataFrame.from_dict(embedding["readings"], orient="index").round(3)
        table = table.rename(columns={"value": "score", "p_value": "p"}).reset_index(names="read")
        text = _PROBE + terms.about_strata
        yield Section("embedding_probe", "What the embedding holds", text, table)


def _pictures(pictures: list[Picture], rating: str) -> Draw:
    frames = [pd.DataFrame(picture["points"]) for picture in pictures]
    every = pd.concat(frames)
    columns = [name for name in every.columns.drop(["x", "y"]) if (every[name] != "").any()]

    def draw(figure: Any) -> None:
        figure.set_size_inches(3.3 * len(columns), 0.9 + 2.7 * len(frames))
        grid = figure.subplots(len(frames), len(columns), squeeze=False)
        for picture, frame, row in zip(pictures, frames, grid, strict=True):
            row[0].set_ylabel(
                f"fold {picture['fold']} ({percent(picture['variance'])} of variance)"
            )
            for name, axes in zip(columns, row, strict=True):
                axes.set(xticks=[], yticks=[])
                if name == "rating":
                    scale = {"vmin": every[name].min(), "vmax": every[name].max()}
                    dots = axes.scatter(frame["x"], frame["y"], 16, frame[name], lw=0, **scale)
                else:
                    _scatter_groups(axes, frame, name, sorted(set(every[name])))
        for name, top, bottom in zip(columns, grid[0], grid[-1], strict=True):
            top.set_title(f"by {rating if name == 'rating' else name}", fontsize="medium")
            if name == "rating":
                figure.colorbar(dots, ax=bottom, location="bottom", shrink=0.8)
            elif every[name].nunique() <= _MOST_IN_A_LEGEND:
                below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
                labels = [label[:14] for label in sorted(set(every[name]))]
                bottom.legend(bottom.collections, labels, ncols=3, fontsize="small", **below)
            else:
                bottom.set_xlabel(f"{every[name].nunique()} in all", color=GREY)

    return draw


def _scatter_groups(axes: Any, frame: pd.DataFrame, column: str, names: list[str]) -> None:
    import matplotlib as mpl

    colours = mpl.rcParams["axes.prop_cycle"].by_key()["color"]
    if len(names) > len(colours):
        colours = mpl.colormaps["turbo"](np.linspace(0, 1, len(names)))
    for number, name in enumerate(names):
        own, marker = frame[frame[column] == name], _MARKERS[number % len(_MARKERS)]
        axes.scatter(own["x"], own["y"], 18, color=colours[number], marker=marker, lw=0, alpha=0.7)
