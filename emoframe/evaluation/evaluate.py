"""The flow of one evaluation: samples, folds, fits, and the result."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import cast

import numpy as np
import pandas as pd

from emoframe.config.serialise import portable
from emoframe.config.study import Study, Variant
from emoframe.core.errors import InputError, plural
from emoframe.core.files import plain
from emoframe.core.notes import Notes, collect, note
from emoframe.core.problem import Predictions
from emoframe.core.results import Access, DesignCheck, Provenance, Result, Run
from emoframe.core.samples import COLUMNS, Axes
from emoframe.evaluation.candidates import extract_candidates
from emoframe.evaluation.crossval import (
    Validation,
    keeping_folds,
    validate,
)
from emoframe.evaluation.provenance import code_digests, describe
from emoframe.evaluation.seen import saved_starts
from emoframe.extraction.extract import Check, Extraction, extract
from emoframe.extraction.labelling import label, require_classes
from emoframe.protocols.confounds import closing_protocols, find_confounds
from emoframe.protocols.folds import make_folds, trained_on

_log = logging.getLogger(__name__)


def prepare(study: Study) -> Extraction:
    """The labelled samples, after every check that needs no training."""
    # Building the components now shows a wrong setting before any data are read.
    _ = study.model, study.protocol, study.target
    if study.variants:
        return extract_candidates(study, _samples_of_variants)
    return _samples(study, partial(_check_model, study))


def _samples(study: Study, check: Check) -> Extraction:
    data = label(extract(study, check), study)
    require_classes(data, study)
    return data


def _samples_of_variants(alike: Sequence[Variant]) -> Extraction:
    """Those of variants that differ in their models alone."""
    blamed = alike[0]

    def check(axes: Axes, sfreq: float) -> None:
        nonlocal blamed
        for blamed in alike:
            _check_model(blamed.study, axes, sfreq)

    try:
        return _samples(alike[0].study, check)
    except InputError as error:
        raise blamed.refusal(error) from error


def _check_model(study: Study, axes: Axes, sfreq: float) -> None:
    try:
        study.model.check(axes, sfreq)
    except InputError as error:
        pair = f"{study.named('model')} cannot run on {study.named('features')}"
        raise InputError(f"{pair}. {error}") from error
    for start in study.model.starts:
        if start.features != study.config["features"]["_option_"]:
            note("model.weights", f"that network was trained on features={start.features}")


def evaluate(study: Study, data: Extraction, keep_folds_in: Path | None = None) -> Run:
    """Cross-validates. Finished folds are kept in `keep_folds_in`, for a run that resumes."""
    with collect() as notes, _timed("Making the folds"):
        folds = make_folds(study.protocol, data.table, study.seed)
        if any(folds.dropped):
            dropped = plural(sum(folds.dropped), "training sample")
            text = f"over all folds, {dropped} overlapped a test sample in time and were dropped"
            note(study.named("protocol"), text)
    stage = f"Fitting and testing {plural(len(folds.pairs), 'fold')}"
    with _timed(stage), keeping_folds(study, keep_folds_in) as saved:
        validation = validate(study, data, study.protocol, folds, saved)
    units = trained_on(study.protocol, data.table, folds)  # before the scores take their memory
    run = conclude(study, validation, notes)
    run.result["trained_on"] = units
    run.result["code"] = code_digests(study)
    return run


def conclude(study: Study, validation: Validation, more_notes: Notes | None = None) -> Run:
    """The run that these predictions make."""
    data, folds = validation.data, validation.folds
    notes = deepcopy(data.notes)
    notes.extend(more_notes or Notes())
    notes.extend(validation.notes)

    with _timed("Scoring"):
        scores, per_fold = validation.scores, validation.scorer.per_fold()
    with _timed("Checking the design"):
        design = check_design(study, validation)

    for fold, outcome in zip(per_fold, validation.outcomes, strict=True):
        fold["seconds"], fold["details"] = outcome.seconds, outcome.details
    provenance = cast(Provenance, describe(study, data, folds))
    result: Result = {
        **provenance,
        **scores,
        **design,
        "dropped": sum(folds.dropped),
        "seconds": {"extract": data.seconds, **validation.seconds},
        "skipped": notes.skipped,
        "notes": notes.notes,
        "folds_id": validation.scorer.folds_id(),
        "folds": per_fold,
        "mlflow_run_id": None,
    }
    predictions = _predictions(validation)
    return Run(plain(result), predictions, portable(study.config), notes.attachments, data.samples)


def check_design(study: Study, validation: Validation) -> DesignCheck:
    """What the folds leave open."""
    data, folds = validation.data, validation.folds
    subjects = data.design.of_samples("subject")
    people_shared = any(
        np.isin(subjects[test], subjects[train], kind="table").any() for train, test in folds.pairs
    )
    access: Access = "none"
    if validation.scores["shared"].get("pretraining"):
        access = "shared"
    elif people_shared:
        access = "calibration" if folds.calibrated else "shared"
    elif data.transductive or any(outcome.adapted for outcome in validation.outcomes):
        access = "unlabelled"
    confounds = find_confounds(data.design, folds.pairs, study.seed)
    closed_by = closing_protocols(data.table, data.design, confounds, folds, study.seed)
    checked: DesignCheck = {
        "access": access,
        "confounds": confounds,
        "closed_by": closed_by,
        "order_is_known": data.design.order_is_known,
        "randomised": data.design.randomised,
    }
    if validation.pretrained is not None:
        checked["started_from"] = [one.describe(data.problem) for one in saved_starts(study)]
    return checked


def _predictions(validation: Validation) -> pd.DataFrame:
    data, problem = validation.data, validation.data.problem
    rows, fold = validation.folds.tested()
    columns = dict.fromkeys([*COLUMNS, "lab", *problem.target_columns])
    tested = data.table[list(columns)].iloc[rows].reset_index(drop=True)
    table = tested[[name for name in COLUMNS if name != "label"]]
    table.insert(0, "sample", rows)
    if (data.table["lab"] != "").any():
        table = table.assign(lab=tested["lab"].array)
    predictions = Predictions.joined([one.predictions for one in validation.outcomes])
    answers = problem.as_saved(tested, predictions)
    return table.assign(fold=fold + 1, **answers)


@contextmanager
def _timed(stage: str) -> Iterator[None]:
    started = perf_counter()
    yield
    _log.info("%s took %.2f s", stage, perf_counter() - started)
