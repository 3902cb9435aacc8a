"""Applying the target to extracted samples, and keeping those that take part."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.errors import InputError, listing, plural
from emoframe.core.notes import collect, note, skip
from emoframe.core.samples import TEXT, group_ids, one_per_trial, rating_names
from emoframe.core.targets import Target
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction.extract import Extraction


def label(data: Extraction, study: Study) -> Extraction:
    """The samples that the protocol takes, with their class as their `label`."""
    table = data.table
    if not study.features.needs_classes:
        table = table.assign(label=_classify(table, study.target))
    kept = np.asarray(study.protocol.select(table), bool)
    if not (kept & (table["label"] != "")).any():
        raise InputError(_no_class(data.table, table, study))
    with collect() as found:
        _report_left_out(table[~kept].assign(own=data.table["label"][~kept]), study)
        _question_scale(table, study)
        table = table[kept].reset_index(drop=True)
        table = table.assign(**{name: table[name].cat.remove_unused_categories() for name in TEXT})
        present = [name for name in table["label"].cat.categories if name]
        classes = study.target.order(present)
        if absent := [name for name in classes if name not in present]:
            note(study.named("target"), f"no trial is of the class {listing(absent)}")
    notes = deepcopy(data.notes)
    notes.extend(found)
    X = data.X.take(np.flatnonzero(kept))
    return replace(data, X=X, table=table, classes=tuple(classes), notes=notes)


def require_classes(data: Extraction, study: Study) -> None:
    """Refuse data in which there is nothing to tell apart."""
    present = [name for name in data.table["label"].cat.categories if name]
    if len(present) < 2:
        threshold = study.config["target"].get("threshold")
        fix = f"Move target.threshold from {threshold}, " if threshold else "Check the labels, "
        raise InputError(
            f"With {study.named('target')}, every trial is of one class, {present[0]}. "
            f"{describe_ratings(data.table)} {fix}or choose another target."
        )


def counts(table: pd.DataFrame) -> dict[str, int]:
    trials = int(group_ids(table, "trial").max()) + 1
    return {"subjects": table["subject"].nunique(), "trials": trials, "samples": len(table)}


def _classify(table: pd.DataFrame, target: Target) -> pd.Categorical:
    ratings = rating_names(table)
    alike = table.groupby(["label", *ratings], observed=True, dropna=False).ngroup().to_numpy()
    _, first, position = np.unique(alike, return_index=True, return_inverse=True)
    rows = table.iloc[first][["label", *ratings]].to_dict("records")
    classes = pd.Categorical([target.classify(row.pop("label"), row) for row in rows])
    return classes.take(position)


def _report_left_out(table: pd.DataFrame, study: Study) -> None:
    def reason(trial: Any) -> str:
        if trial.label:
            return f"{study.named('protocol')} does not take the phase {trial.phase or 'none'}"
        if trial.own and study.config["target"].get("classes"):
            return f"the label {trial.own} is not in target.classes"
        return f"no class under {study.named('target')}, for want of a rating or label"

    left_out: dict[tuple[str, str], list[str]] = {}
    for trial in one_per_trial(table).itertuples():
        left_out.setdefault((trial.subject, reason(trial)), []).append(trial.trial)
    for (subject, why), trials in left_out.items():
        skip(f"subject {subject}, {plural(len(trials), 'trial')} ({listing(trials, 8)})", why)


def _question_scale(table: pd.DataFrame, study: Study) -> None:
    """The default threshold is the middle of 1 to 9, which a user's own scale may not be."""
    ratings = table[[name for name in rating_names(table) if name in ("valence", "arousal")]]
    unasked = "target.threshold" not in study.config["_typed_"]
    if unasked and study.config["target"].get("threshold") == 5 and len(ratings.columns):
        low, high = np.nanmin(ratings), np.nanmax(ratings)
        if low < 0 or high > 10:
            advice = (
                "but target.threshold=5 is for a scale of 1 to 9; set it to your scale's middle"
            )
            note(study.named("target"), f"the ratings run from {low:g} to {high:g}, {advice}")


def describe_ratings(table: pd.DataFrame) -> str:
    spans = [
        f"{name} from {table[name].min():g} to {table[name].max():g}"
        for name in rating_names(table)
    ]
    return f"The ratings are: {listing(spans)}." if spans else "The data have no ratings."


def _no_class(raw: pd.DataFrame, classified: pd.DataFrame, study: Study) -> str:
    if (classified["label"] != "").any():
        phases = listing(name or "none" for name in raw["phase"].unique())
        return (
            f"{study.named('protocol')} takes none of these samples, whose phases are: {phases}. "
            "Check the phase column, or choose another protocol."
        )
    labels = [name for name in raw["label"].unique() if name]
    return (
        f"No trial has a class under {study.named('target')}. {describe_ratings(raw)} "
        + (f"The labels, for target=label, are: {listing(labels)}. " if labels else "")
        + "Choose a target that the data hold, or add a label or rating to them."
    )
