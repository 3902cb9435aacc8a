"""The flow of one evaluation: samples, folds, fits, and the result."""

from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd

from emoframe.core.errors import InputError, plural
from emoframe.core.notes import collect, note
from emoframe.core.run import Run
from emoframe.core.samples import COLUMNS, Axes
from emoframe.core.system.files import plain
from emoframe.core.system.progress import progress
from emoframe.pipeline.config.serialise import portable
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.crossval import Outcome, cross_validate
from emoframe.pipeline.evaluation.provenance import describe
from emoframe.pipeline.evaluation.scoring import Scorer
from emoframe.pipeline.extraction.extract import Extraction, extract
from emoframe.pipeline.extraction.labelling import label, require_classes
from emoframe.protocols.folds import Folds, make_folds


def prepare(study: Study) -> Extraction:
    """The labelled samples, after every check that needs no training."""
    model, _, _ = study.model, study.protocol, study.target  # a wrong setting shows at once

    def check(axes: Axes, sfreq: float) -> None:
        try:
            model.check(axes, sfreq)
        except InputError as error:
            pair = f"{study.named('model')} cannot run on {study.named('features')}"
            raise InputError(f"{pair}. {error}") from error

    data = label(extract(study, check), study)
    require_classes(data, study)
    return data


def evaluate(study: Study, data: Extraction, keep_folds_in: Path | None = None) -> Run:
    with collect() as found:
        folds = make_folds(study.protocol, data.table, study.seed)
        if dropped := sum(folds.dropped):
            text = f"{plural(dropped, 'training sample')} overlapped a test sample in time"
            note(study.named("protocol"), f"over all folds, {text} and were dropped")
    running = cross_validate(study, data, study.protocol, folds.pairs, keep_folds_in)
    outcomes = list(progress(running, "Evaluating", "fold", len(folds.pairs)))
    notes = deepcopy(data.notes)
    for more in found, *(outcome.notes for outcome in outcomes):
        notes.extend(more)

    scorer = Scorer(data, folds, [outcome.probabilities for outcome in outcomes])
    spent = {
        step: sum(outcome.seconds[step] for outcome in outcomes) for step in ("fit", "predict")
    }
    result = {
        **describe(study, data),
        **scorer.scores(),
        "dropped": dropped,
        "seconds": {"extract": data.seconds, **spent},
        "skipped": notes.skipped,
        "notes": notes.notes,
        "folds_id": scorer.folds_id(),
        "folds": [
            fold | {"seconds": outcome.seconds, "details": outcome.details}
            for fold, outcome in zip(scorer.per_fold(), outcomes, strict=True)
        ],
        "mlflow_run_id": None,
    }
    predictions = _predictions(data, folds, outcomes)
    return Run(plain(result), predictions, portable(study.config), notes.attachments, data.samples)


def _predictions(data: Extraction, folds: Folds, outcomes: list[Outcome]) -> pd.DataFrame:
    rows, fold = folds.tested()
    probabilities = np.concatenate([outcome.probabilities for outcome in outcomes])
    table = data.table[list(COLUMNS)].iloc[rows].rename(columns={"label": "true"})
    table.insert(0, "sample", rows)
    table.insert(len(COLUMNS), "fold", fold + 1)
    table["predicted"] = pd.Categorical.from_codes(probabilities.argmax(axis=1), data.classes)
    columns = {f"p_{name}": probabilities[:, i] for i, name in enumerate(data.classes)}
    return table.assign(**columns).reset_index(drop=True)
