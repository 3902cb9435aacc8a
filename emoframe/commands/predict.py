"""`predict` from start to end: a verdict for each file, one table, and plots."""

import glob
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from emoframe.core.errors import InputError, plural
from emoframe.core.files import (
    Ledger,
    is_replaceable,
    require_replaceable,
    write_bytes,
    writing,
)
from emoframe.core.notes import collect
from emoframe.prediction.inputs import expand_folders, holds_predictions
from emoframe.prediction.predictor import Predictor
from emoframe.prediction.trained import Trained
from emoframe.reporting import figures
from emoframe.reporting.console import say, show_remarks, warn
from emoframe.reporting.model_card import cautions_in_use
from emoframe.reporting.tables import write_csv
from emoframe.reporting.terms import Terms, terms_of
from emoframe.reporting.words import percent
from emoframe.tracking.run_folder import new_folder

_MANY = 0.2  # unfamiliar windows, as a share. An ordinary recording has fewer, from its artefacts


def run_prediction(
    trained: Trained,
    paths: Sequence[str],
    settings: Mapping[str, Any],
    output: Path | None,
    plot: bool,
) -> int:
    """Labels every file that can be read, and gives the count of those that could not."""
    if output:
        require_table(output, paths)
        _require_room(output, plot)
    if plot and trained.takes_features:
        raise InputError("--plot draws a recording over time, and this model labels tables.")
    model, terms, tables = Predictor(trained), terms_of(trained.problem), []
    aligns_files = trained.study.features.transductive and not trained.takes_features
    label = _label_together if aligns_files else _label_each
    try:
        with collect() as notes:
            files = list(dict.fromkeys(expand_folders(paths, trained.takes_features)))
            for table in label(model, files, settings):
                tables.append(table)
                say(*verdicts(table, terms))
        show_remarks(vars(notes))
        if tables:
            for caution in cautions_in_use(trained):
                say("", caution)
    finally:  # whatever stops one file, those before it are kept
        if tables:
            output = output or new_folder() / "predictions.csv"
            with writing(output, "--output"):
                Ledger(output.parent, "--output").start()
            write_csv(output, pd.concat(tables, ignore_index=True), "--output")
            say("", f"  Predictions: {output}")
    if plot and output:
        _plot(tables, terms, output)
    return len(files) - len(tables)


def _label_each(
    model: Predictor, files: Sequence[str], settings: Mapping[str, Any]
) -> Iterator[pd.DataFrame]:
    for file in files:
        try:
            yield model.predict(file, **settings)
        except InputError as error:
            warn(f"emoframe: {error}")


def _label_together(
    model: Predictor, files: Sequence[str], settings: Mapping[str, Any]
) -> Iterator[pd.DataFrame]:
    """For a model that aligns each person. The files are tried alone first, to find the usable."""
    with collect():
        usable = [table["file"].iloc[0] for table in _label_each(model, files, settings)]
    if not usable:
        return
    say("This model aligns each subject, so these files are treated as one subject's.")
    for _, rows in model.predict(usable, **settings).groupby("file", sort=False):
        yield rows.reset_index(drop=True)


def _require_room(output: Path, plot: bool) -> None:
    """`live` enters its table in no ledger, so that nothing replaces it."""
    if not is_replaceable(output, "--output"):
        raise InputError(
            f"--output is {output}, which holds predictions that may not be made again: a live "
            "session's, or a table that was edited or moved. Name a new file."
        )
    if plot:
        for path in output.parent.glob(f"{glob.escape(output.stem)}-[0-9]*-*.png"):
            require_replaceable(path, "--output")


def require_table(output: Path, inputs: Sequence[str]) -> None:
    """`output` must be a new CSV file, or a table of predictions."""
    is_a_file = output.is_file() or not output.exists()
    if not is_a_file or output.suffix.lower() not in (".csv", ".txt", ""):
        raise InputError(f"--output is {output}, but must name a CSV file, such as labels.csv.")
    if output.is_file() and output.stat().st_size:
        is_an_input = any(output.resolve() == Path(name).resolve() for name in inputs)
        if is_an_input or not holds_predictions(output):
            raise InputError(f"--output is {output}, which holds something else. Name a new file.")


def verdicts(table: pd.DataFrame, terms: Terms) -> list[str]:
    """A line for one file's rows, or for each kind of marker among them."""
    file = table["file"].iloc[0]
    if "marker" not in table:
        return [f"{file}: {_verdict(table, terms)}"]
    by_marker = table.groupby("marker", sort=False)
    return [f"{file}, at {marker}: {_verdict(rows, terms)}" for marker, rows in by_marker]


def _verdict(rows: pd.DataFrame, terms: Terms) -> str:
    unit = "window" if rows["onset"].notna().all() else "average"
    if "sample" in rows:
        unit = "sample"
    verdict = terms.of_rows(rows, plural(len(rows), unit))
    return verdict + unfamiliarity(rows["unfamiliar"].fillna(False).mean())


def unfamiliarity(share: float) -> str:
    """The end of a verdict, given the share of its windows that are unfamiliar."""
    if share < _MANY:
        return ""
    advice = "Do not trust this label" if share >= 0.5 else "Treat those labels with care"
    return (
        f". But {percent(share)} are unfamiliar: they differ greatly from the training data. "
        f"{advice}; check the electrodes, the device and the unit."
    )


def _plot(tables: Sequence[pd.DataFrame], terms: Terms, output: Path) -> None:
    for number, table in enumerate(tables, 1):
        stem = Path(table["file"].iloc[0]).stem
        path = output.with_name(f"{output.stem}-{number}-{stem}.png")
        draw = figures.over_time(table, terms)
        write_bytes(path, figures.render(draw, "png"), "--output")
        say(f"  Plot: {path}")
