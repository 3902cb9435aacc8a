"""Fitting a study's model to all of its data."""

import logging
from dataclasses import replace
from itertools import product
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from emoframe.config.corpora import sources_of
from emoframe.config.serialise import portable
from emoframe.config.study import Study
from emoframe.core.errors import InputError
from emoframe.core.files import plain
from emoframe.core.interfaces import Protocol
from emoframe.core.notes import collect, replay
from emoframe.core.rows import Rows
from emoframe.core.samples import one_per_trial
from emoframe.evaluation.crossval import FitPlan, fit
from emoframe.evaluation.provenance import describe
from emoframe.evaluation.seen import record_seen
from emoframe.extraction.consistency import all_channels, all_types, commonest_rate
from emoframe.extraction.extract import Extraction, extract
from emoframe.extraction.labelling import counts
from emoframe.prediction.familiarity import SignalMeasures, feature_limits, signal_limits
from emoframe.prediction.inputs import SETTINGS
from emoframe.prediction.model_folder import plugin_versions
from emoframe.prediction.model_info import GROUPS, ModelInfo, as_model_info
from emoframe.prediction.probe import record_probe
from emoframe.prediction.trained import Arrays, Trained

_log = logging.getLogger(__name__)

_PLACES_ON_DISK = ("root", "manifest", "file")


def train(study: Study, data: Extraction) -> Trained:
    """The protocol makes no folds here, but groups the inner ones of a search or a validation."""
    replay(data.notes)
    rows = np.flatnonzero(Protocol.select(study.protocol, data.table))
    started = perf_counter()
    with FitPlan.of(study, data, folds=1).fitting(study.seed):
        best = fit(study, data, study.protocol, rows, study.seed)
    # From here on, the study is the one that a search has chosen, with that one's samples.
    fitted, study, data, rows = best.fitted, best.study, best.samples.data, best.samples.rows(rows)
    table = data.table.iloc[rows]
    fitted.details = plain(fitted.details)
    _log.info("Fitted the model to %d samples in %.1f s", len(rows), perf_counter() - started)

    features = _features_for_new_recordings(study, table)
    saved_study = replace(study, config=study.config | {"features": features})
    about = _model_info(saved_study, data, table, fitted.details)
    trained = Trained(about, saved_study, fitted)
    X = data.X.take(rows)
    record_probe(trained, X, data.strata[rows], _trial_seconds(data))
    seen = record_seen(study, data.take(rows))
    trained.arrays["training"] = seen | _familiar_limits(study, X, table, data.eeg_channels)
    return trained


def _familiar_limits(study: Study, X: Rows, table: pd.DataFrame, eeg: list[str]) -> Arrays:
    """The range of the training trials' EEG, or of their features if those come from none."""
    if study.dataset.gives_samples or not eeg:
        return feature_limits(X)
    window, _ = study.features.window_and_hop or (None, None)
    config = study.config | {"channels": eeg if study.channels else None}
    objects = {**study.objects, "features": SignalMeasures(window)}
    measuring = replace(study, config=config, objects=objects)
    try:
        with collect():  # the first extraction has said what there is to say
            measured = extract(measuring)
    except InputError:  # features of separate channels take recordings that differ in montage
        return feature_limits(X)
    keys = ["subject", "session", "trial"]
    trials = pd.MultiIndex.from_frame(one_per_trial(table)[keys])
    trained_on = pd.MultiIndex.from_frame(measured.table[keys]).isin(trials)
    values = np.asarray(measured.X)
    # An average is a trial of its own, which no window belongs to.
    return {"signal_limits": signal_limits(values[trained_on] if trained_on.any() else values)}


def _features_for_new_recordings(study: Study, table: pd.DataFrame) -> dict[str, Any]:
    """The features' settings, changed because a new recording is not cut into trials."""
    node = study.config["features"]
    changes = node.get("_predict_", {}) | study.features.prediction_settings(table)
    took_whole_trials = "window" in node and node["window"] is None
    cut_at_markers = any(one.settings.get("events") for one in sources_of(study.config["dataset"]))
    if took_whole_trials and not cut_at_markers and table["duration"].nunique() == 1:
        changes["window"] = float(table["duration"].iloc[0])
        if "hop" in node:
            changes["hop"] = None
    for part in node.get("_parts_", ()):  # joined features change each part's own settings
        changes[part] = node[part] | changes.get(part, {})
    return node | changes


def _trial_seconds(data: Extraction) -> float:
    """How long a trial of the probe signal lasts, for features that have no window."""
    known = data.table["duration"].dropna()
    if len(known):
        return min(float(known.mode().iloc[0]), 120.0)
    return len(data.axes["time"]) / data.sfreq if "time" in data.axes else 4.0


def _model_info(
    study: Study, data: Extraction, table: pd.DataFrame, details: dict[str, Any]
) -> ModelInfo:
    config = portable(study.config)
    # A model is shared: it says what kind of data it saw, and not where they lie.
    dataset = config["dataset"]
    for source, key in product(sources_of(dataset), _PLACES_ON_DISK):
        source.settings.pop(key, None)
    trials = one_per_trial(table)["label"].value_counts()
    suppliers = {group: study.config[group]["_supplier_"] for group in GROUPS}
    required = [
        name for name in data.channels if all(name in one["channels"] for one in data.formats)
    ]
    described = describe(study, data)
    about = {
        **described,
        "counts": counts(table),
        "cached": 0,  # it describes a run, and not the model
        "trials_per_class": {name: trials.get(name, 0) for name in described["classes"]},
        "trained_on": {"dataset": dataset, "target": config["target"]},
        "config": {group: config[group] for group in GROUPS},
        "suppliers": suppliers,
        "plugin_versions": plugin_versions(suppliers.values()),
        "takes_features": study.dataset.gives_samples,
        "aligns_by_trial": True,
        "heeds_bad_channels": True,
        "axes": dict(data.axes),
        "types": all_types(data.formats),
        "required_channels": required,
        "input": {
            "sfreq": commonest_rate(data.read_formats),
            "channels": all_channels(data.read_formats),
            "types": all_types(data.read_formats),
            "settings": {key: dataset[key] for key in SETTINGS if dataset.get(key) is not None},
        },
        "details": details,
        "probe": None,
        "sha256": "",  # both are known once it is saved
        "checksums": {},
    }
    if starts := study.model.starts:
        about["started_from"] = [one.describe(data.problem) for one in starts]
    return as_model_info(plain(about))
