"""A run's predictions and attachments on disk, and the `Run` that a caller in Python gets."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from emoframe.core.errors import InputError, first_line
from emoframe.core.files import write_json
from emoframe.core.problem import Problem, problem_of
from emoframe.core.results import Result, Run
from emoframe.core.samples import ORIGIN, Samples
from emoframe.reporting.evaluation import summary_sections
from emoframe.reporting.tables import as_written, write_csv

_PREDICTIONS, _ATTACHMENTS = "predictions.csv", "attachments.json"


def save_run_files(run: Run, folder: Path) -> None:
    """What `reopen_run` needs beside `result.json`."""
    write_csv(folder / _PREDICTIONS, run.predictions)
    if run.attachments:
        write_json(folder / _ATTACHMENTS, dict(run.attachments))


def with_summary(run: Run) -> Run:
    """The run, ready to show itself in a notebook."""
    return replace(run, summary=summary_sections(run.config, run.result))


def reopen_run(
    folder: Path, result: Mapping[str, Any], config: dict[str, Any], samples: Callable[[], Samples]
) -> Run:
    """The run that finished earlier in `folder`, as it was when it had just finished."""
    path = folder / _PREDICTIONS
    try:
        predictions = read_predictions(path, problem_of(result))
        path = folder / _ATTACHMENTS
        attachments = json.loads(path.read_bytes()) if path.exists() else {}
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is missing or damaged ({first_line(error)}). Restore it, or run again into a "
            "new output_dir."
        ) from None
    return with_summary(Run(cast(Result, result), predictions, config, attachments, samples))


def read_predictions(path: Path, problem: Problem) -> pd.DataFrame:
    """`predictions.csv` with its text as it was given: `01` stays `01`, and `+ve` stays `+ve`."""
    text_columns = [*ORIGIN, "lab", *problem.categories]
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(text_columns, str),
        keep_default_na=False,
        na_values={"onset": "", "duration": ""},
        float_precision="round_trip",
    )
    for name in table.columns.intersection(text_columns):
        table[name] = table[name].astype("category").cat.rename_categories(as_written)
    for name, values in problem.categories.items():
        if values:
            table[name] = table[name].cat.set_categories(values)
    return table.astype({"onset": float, "duration": float})
