"""Fitting a study's model to all of its data."""

from copy import deepcopy
from typing import Any

import numpy as np

from emoframe.core.interfaces import Protocol
from emoframe.core.notes import collect
from emoframe.core.samples import one_per_trial
from emoframe.core.system.files import plain
from emoframe.pipeline.config.serialise import portable
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.crossval import fit
from emoframe.pipeline.evaluation.provenance import describe
from emoframe.pipeline.extraction.consistency import all_channels, commonest_rate
from emoframe.pipeline.extraction.extract import Extraction
from emoframe.pipeline.extraction.labelling import counts
from emoframe.pipeline.prediction.model_folder import GROUPS, Trained

READING = ("sfreq", "board", "rename", "events", "epoch")
"""The data set's settings that say how to read a file, which prediction takes too."""


def train(study: Study, data: Extraction) -> Trained:
    """The protocol makes no folds here, but groups the inner ones of a search or a validation."""
    rows = np.flatnonzero(Protocol.select(study.protocol, data.table))
    notes = deepcopy(data.notes)
    with collect() as found:
        fitted = fit(study, data, study.protocol, rows, study.seed)
    notes.extend(found)
    fitted.details = plain(fitted.details)
    config, table = portable(study.config), data.table.iloc[rows]
    trials = one_per_trial(table)["label"].value_counts()
    about = {
        **describe(study, data),
        "counts": counts(table),
        "trials_per_class": {name: trials.get(name, 0) for name in data.classes},
        "trained_on": {group: config[group] for group in ("dataset", "target")},
        "config": {group: config[group] for group in GROUPS} | {"features": _features(study, data)},
        "suppliers": {group: study.config[group]["_supplier_"] for group in GROUPS},
        "axes": dict(data.axes),
        "required_channels": [
            name for name in data.channels if all(name in one["channels"] for one in data.formats)
        ],
        "input": {
            "sfreq": commonest_rate(data.read_formats),
            "channels": all_channels(data.read_formats),
            "settings": {k: v for k in READING if (v := config["dataset"].get(k)) is not None},
        },
        "details": fitted.details,
        "skipped": notes.skipped,
        "notes": notes.notes,
    }
    # A model is shared: it says what kind of data it saw, and not where they lie.
    for key in "root", "manifest":
        about["trained_on"]["dataset"].pop(key, None)
    return Trained(plain(about), study, fitted)


def _features(study: Study, data: Extraction) -> dict[str, Any]:
    """The features' settings for a new recording, which is not cut into trials."""
    node = study.config["features"]
    settings = portable(node) | node.get("_predict_", {})
    durations = data.table["duration"]
    whole_trials = "window" in node and node["window"] is None
    if whole_trials and not study.config["dataset"].get("events") and durations.nunique() == 1:
        settings |= {"window": float(durations.iloc[0])} | ({"hop": None} if "hop" in node else {})
    return settings
