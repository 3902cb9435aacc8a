"""Fitting and predicting each fold, and keeping finished folds for a run that resumes."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any
from zipfile import BadZipFile

import numpy as np

from emoframe.core.interfaces import Fold, Protocol
from emoframe.core.model import Context
from emoframe.core.notes import Notes, collect
from emoframe.core.system.files import atomic, plain
from emoframe.models.fitted import Fitted
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction.cache_keys import digest
from emoframe.pipeline.extraction.extract import Extraction
from emoframe.protocols.folds import inner_folds


@dataclass(frozen=True, eq=False)
class Outcome:
    probabilities: np.ndarray
    details: dict[str, Any]
    seconds: dict[str, float]
    notes: Notes
    predicted: np.ndarray


def fit(
    study: Study,
    data: Extraction,
    protocol: Protocol,
    rows: np.ndarray,
    seed: int,
    test: np.ndarray | None = None,
) -> Fitted:
    """The study's model, fitted to `rows`, with inner folds that are grouped like `protocol`."""
    count = study.config["model"]["inner_folds"]
    split = partial(inner_folds, separates=protocol.separates, count=count, seed=seed)
    context = Context(data.table, data.axes, data.classes, data.sfreq, split).take(rows)
    return study.model.fit(data.X.take(rows), data.y[rows], context, seed)


def cross_validate(
    study: Study, data: Extraction, protocol: Protocol, folds: list[Fold], keep_in: Path | None
) -> Iterator[Outcome]:
    y = data.y
    key = keep_in and digest(data.key, y, study.model, study.config["model"]["inner_folds"])
    for number, (train, test) in enumerate(folds):
        seed = (study.seed + number) % 2**32
        path = keep_in and keep_in / f"{digest(key, protocol.separates, train, test, seed)}.npz"
        if path and (kept := _load(path)):
            yield kept
            continue
        with collect() as notes:
            started = perf_counter()
            fitted = fit(study, data, protocol, train[y[train] >= 0], seed, test)
            middle = perf_counter()
            predicted, probabilities = fitted.classify(data.X.take(test))
        seconds = {"fit": middle - started, "predict": perf_counter() - middle}
        outcome = Outcome(probabilities, plain(fitted.details), seconds, notes, predicted)
        del fitted  # a large network must go before the next is built
        if path:
            _save(path, outcome)
        yield outcome


def _save(path: Path, outcome: Outcome) -> None:
    rest = {"details": outcome.details, "seconds": outcome.seconds, "notes": asdict(outcome.notes)}
    with atomic(path) as partial_path:
        np.savez(
            partial_path,
            predicted=outcome.predicted,
            probabilities=outcome.probabilities,
            rest=json.dumps(plain(rest)),
        )


def _load(path: Path) -> Outcome | None:
    """None for a fold that is absent or damaged, which is then fitted again."""
    with (
        suppress(OSError, ValueError, KeyError, EOFError, BadZipFile),
        path.open("rb") as file,
        np.load(file) as kept,
    ):
        rest = json.loads(str(kept["rest"]))
        notes = Notes(**rest["notes"])
        return Outcome(
            kept["probabilities"], rest["details"], rest["seconds"], notes, kept["predicted"]
        )
    return None
