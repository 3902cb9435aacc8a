"""`predict` from start to end: a verdict for each file, one table, and plots."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from emoframe.core.errors import InputError, plural
from emoframe.core.notes import collect
from emoframe.core.system.files import atomic
from emoframe.pipeline.prediction.model_folder import Trained
from emoframe.pipeline.prediction.predictor import Predictor
from emoframe.reporting.render import figures
from emoframe.reporting.render.console import say, show_remarks, warn
from emoframe.reporting.render.tables import write_csv
from emoframe.reporting.verdict import percent
from emoframe.tracking.run_folder import new_folder


def run_prediction(
    trained: Trained,
    files: Sequence[str],
    settings: Mapping[str, Any],
    output: Path | None,
    plot: bool,
) -> int:
    """Labels every file that can be read, and gives the count of those that could not."""
    if output:
        _require_free(output, files)
    model, tables, files = Predictor(trained), [], list(dict.fromkeys(files))
    try:
        with collect() as notes:
            for table in _label(model, files, settings, trained.study.features.transductive):
                tables.append(table)
                say(*_verdicts(table))
        show_remarks(vars(notes))
        if tables and trained.about["simulated"]:
            say("", "This model was trained on simulated data: it says nothing about real EEG.")
    finally:  # whatever stops one file, those before it are kept
        if tables:
            output = output or new_folder() / "predictions.csv"
            write_csv(output, pd.concat(tables, ignore_index=True), "--output")
            say("", f"  Predictions: {output}")
    for number, table in enumerate(tables if plot else (), 1):
        if output:
            stem = Path(table["file"][0]).stem
            path = output.with_name(f"{output.stem}-{number}-{stem}.png")
            with atomic(path, "--output") as partial:
                partial.write_bytes(figures.render(figures.over_time(table, model.classes), "png"))
            say(f"  Plot: {path}")
    return len(files) - len(tables)


def _label(
    model: Predictor, files: Sequence[str], settings: Mapping[str, Any], together: bool
) -> Iterator[pd.DataFrame]:
    """Each file's rows. A model that aligns people sees the usable files as one person's."""
    usable = []
    for file in files:
        try:
            with collect() if together else nullcontext():
                table = model.predict(file, **settings)
        except InputError as error:
            warn(f"emoframe: {error}")
            continue
        usable.append(file)
        if not together:
            yield table
    if together and usable:
        say("This model aligns each person, so these files are taken to be one person's.")
        rows = model.predict(usable, **settings)
        yield from (own.reset_index(drop=True) for _, own in rows.groupby("file", sort=False))


def _require_free(output: Path, files: Sequence[str]) -> None:
    """An earlier table of predictions may be replaced, and nothing else."""
    if output.is_dir() or output.suffix.lower() not in (".csv", ".txt", ""):
        raise InputError(f"--output is {output}, but must name a CSV file, such as labels.csv.")
    if output.is_file() and output.stat().st_size:
        with output.open("rb") as file:
            ours = file.read(19) == b"file,onset,duration"
        if not ours or any(output.resolve() == Path(name).resolve() for name in files):
            raise InputError(f"--output is {output}, which holds something else. Name a new file.")


def _verdicts(table: pd.DataFrame) -> list[str]:
    lines = []
    for marker, rows in table.groupby("marker", sort=False) if "marker" in table else [("", table)]:
        shares = rows["label"].value_counts(normalize=True)
        label = max(shares.index, key=lambda name: (shares[name], rows[f"p_{name}"].mean()))
        unit = "window" if rows["onset"].notna().all() else "average"
        lines.append(
            f"{rows['file'].iloc[0]}{f', at {marker}' if marker else ''}: {label}, in "
            f"{percent(shares[label])} of {plural(len(rows), unit)} "
            f"(mean probability {rows[f'p_{label}'].mean():.2f})"
        )
    return lines
