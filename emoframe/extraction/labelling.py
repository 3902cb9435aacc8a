"""Applying the target to extracted samples, and keeping those that take part."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from emoframe.config.study import Study
from emoframe.core.errors import InputError, listing, plural
from emoframe.core.notes import collect, note, skip
from emoframe.core.samples import TEXT, describe_ratings, group_ids, one_per_trial, rating_names
from emoframe.core.targets import Label, Quadrant, Target, Valence3, renamed
from emoframe.core.traces import traced_ratings, with_trial_means
from emoframe.extraction.checks import require_checks
from emoframe.extraction.extract import Extraction
from emoframe.extraction.medians import Rules, on_one_scale, rules_for
from emoframe.transforms.windows import REJECTED

_UNEQUAL = 0.1  # the difference between the shares that two classes lose
_MEDIAN = (
    "the median is taken before any split, so the ratings of test trials help to define the "
    "classes. Their signal plays no part in that"
)


def report_rejections(attachments: Mapping[str, list[Any]], rules: Rules) -> None:
    """Features are cached without classes, so their counts are classified here."""
    rejected: Counter[str] = Counter()
    total: Counter[str] = Counter()
    for span in attachments.get(REJECTED, []):
        ratings = {name: nan if value is None else value for name, value in span["ratings"].items()}
        name = rules.of(span["subject"]).classify(span["label"], ratings)
        if name and span["of"]:
            rejected[name] += span["rejected"]
            total[name] += span["of"]
    shares = {
        name: rejected[name] / total[name] for name in rules.usual.order(total) if total[name]
    }
    if not shares:
        return
    counts = [
        f"{rejected[name]:,} of {total[name]:,} ({share:.0%}) of {name}"
        for name, share in shares.items()
    ]
    note("features.reject", f"samples dropped: {'; '.join(counts)}")
    if max(shares.values()) - min(shares.values()) > _UNEQUAL:
        note(
            "features.reject",
            "warning: the classes lose unequal shares, so artefacts differ between them, and "
            "what is left of one class may not be typical of it",
        )


def label(data: Extraction, study: Study) -> Extraction:
    """The samples that take part, with their classes, unless a check stops the run."""
    return require_checks(apply_target(data, study), study)


def apply_target(data: Extraction, study: Study) -> Extraction:
    """The samples that the protocol takes, with their class as their `label`."""
    with collect() as about_scales:
        data = replace(data, table=on_one_scale(data.table, study))
    whole_trials = with_trial_means(data.table)  # so that a trial has one class
    rules = rules_for(whole_trials, study)
    classified = data.table
    if not study.features.needs_classes:
        classified = classified.assign(label=_classify(whole_trials, rules))
    is_kept = np.asarray(study.protocol.select(classified), bool)
    if not (is_kept & (classified["label"] != "")).any():
        raise InputError(_no_class(data.table, classified, study))

    table = classified[is_kept].reset_index(drop=True)
    table = table.assign(**{name: table[name].cat.remove_unused_categories() for name in TEXT})
    present = [name for name in table["label"].cat.categories if name]
    classes = _ordered_classes(present, data.label_order, study.target)
    problem = study.target.problem(classes)
    table = problem.stratified(table)
    threshold_used = _is_threshold_used(data.table[is_kept], study)
    with collect() as found:
        is_uncovered = _report_uncovered(data.table, is_kept, study)
        left_out = classified.assign(own_label=data.table["label"])[~is_kept & ~is_uncovered]
        _report_left_out(left_out, study)
        report_rejections(data.notes.attachments, rules)
        if not threshold_used and "target.threshold" in study.config["_typed_"]:
            note("target.threshold", "it had no effect, since every trial's label names its class")
        if threshold_used and isinstance(getattr(study.target, "threshold", None), str):
            note("target.threshold", _MEDIAN)
        _report_unused_names(data.table, study)
        absent = [name for name in classes if name not in present]
        if absent:
            note(study.named("target"), f"no trial is of the class {listing(absent)}")
    notes = deepcopy(data.notes)
    notes.extend(about_scales)
    notes.extend(found)
    remaining = set(table["subject"].unique())
    lost = [subject for subject in data.table["subject"].unique() if subject not in remaining]
    return replace(
        data,
        X=data.X.take(np.flatnonzero(is_kept)),
        table=table,
        problem=problem,
        notes=notes,
        threshold_used=threshold_used,
        threshold=rules.threshold,
        excluded_subjects=(*data.excluded_subjects, *lost),
    )


def require_classes(data: Extraction, study: Study) -> None:
    """Refuse data in which there is nothing to tell apart."""
    data.problem.require_variation(data.table)
    present = [name for name in data.table["label"].cat.categories if name]
    if len(present) < 2:
        threshold = study.config["target"].get("threshold")
        fix = "Check the labels"
        if threshold is not None and data.threshold_used:
            fix = f"Move target.threshold from {threshold}"
        raise InputError(
            f"With {study.named('target')}, every trial is of one class, {present[0]}. "
            f"{describe_ratings(data.table)} {fix}, or choose another target."
        )


def counts(table: pd.DataFrame) -> dict[str, int]:
    """Where the data name no trials, there are 0."""
    is_named = (table["trial"] != "").to_numpy()
    trials = len(pd.unique(group_ids(table, "trial")[is_named]))
    subjects = len(set(table["subject"].unique()) - {""})
    return {"subjects": subjects, "trials": trials, "samples": len(table)}


def _classify(table: pd.DataFrame, rules: Rules) -> pd.Categorical:
    """Each row's class. The target is asked once for each subject, label and set of ratings."""
    columns = ["subject", "label", *rating_names(table)]
    answer_of_row = table.groupby(columns, observed=True, dropna=False).ngroup().to_numpy()
    _, first_rows, positions = np.unique(answer_of_row, return_index=True, return_inverse=True)
    classes = []
    for ratings in table.iloc[first_rows][columns].to_dict("records"):
        target, own_label = rules.of(ratings.pop("subject")), ratings.pop("label")
        classes.append(target.classify(own_label, ratings))
    return pd.Categorical(classes).take(positions)


def _ordered_classes(present: list[str], label_order: tuple[str, ...], target: Target) -> list[str]:
    """The target's order, unless it leaves that open and the samples brought one."""
    has_no_order = isinstance(target, Label) and not target.classes
    if has_no_order and set(present) <= set(label_order):
        return list(label_order)
    return target.order(present)


def _is_threshold_used(unclassified: pd.DataFrame, study: Study) -> bool:
    """These targets let a label stand that names one of their classes."""
    target = study.target
    if not isinstance(target, Quadrant | Valence3):
        return True
    if study.features.needs_classes:  # the labels are classes already, so only ratings can tell
        return "valence" in rating_names(unclassified)
    return not all(target.classify(own, {}) for own in unclassified["label"].unique())


def _report_unused_names(unclassified: pd.DataFrame, study: Study) -> None:
    """A label in `target.rename` that no trial has may be mistyped."""
    if study.features.needs_classes:  # the labels are classes already
        return
    labels = {name.casefold() for name in unclassified["label"].unique()}
    named = [name for one in study.targets.values() for name in getattr(one, "rename", None) or ()]
    if unused := [name for name in dict.fromkeys(named) if str(name).casefold() not in labels]:
        note("target.rename", f"no trial has the label {listing(unused)}")


def _report_uncovered(table: pd.DataFrame, is_kept: np.ndarray, study: Study) -> np.ndarray:
    """Counts and marks the samples that were left out where a rating over time has no value."""
    is_uncovered = np.zeros(len(table), bool)
    for name in traced_ratings(table):
        if name not in study.target.uses_ratings:
            continue
        is_lost = table[name].isna() & ~is_kept & ~is_uncovered
        for subject, lost in table[is_lost].groupby("subject", observed=True):
            trials = one_per_trial(lost)["trial"]
            which = f"{plural(len(lost), 'sample')} of {plural(len(trials), 'trial')}"
            skip(
                f"subject {subject}, {which} ({listing(trials, 8)})",
                f"the trace of {name} does not cover them",
            )
        is_uncovered |= is_lost.to_numpy()
    return is_uncovered


def _report_left_out(table: pd.DataFrame, study: Study) -> None:
    """`table` has the rows that were left out, with both their class and their `own_label`."""
    in_unused_phase = table["phase"].isin(["pre", "post"]) | (table["label"] != "")
    if in_unused_phase.any():
        unused = table[in_unused_phase]
        phases = listing(name or "none" for name in unused["phase"].unique())
        trials = plural(len(one_per_trial(unused)), "trial")
        subjects = plural(unused["subject"].nunique(), "subject")
        text = f"it leaves out {trials} of {subjects}, since it does not use their phase: {phases}"
        note(study.named("protocol"), text)

    trials_of = defaultdict(list)
    for trial in one_per_trial(table[~in_unused_phase]).to_dict("records"):
        trials_of[trial["subject"], _why_no_class(trial, study)].append(trial["trial"])
    for (subject, reason), names in trials_of.items():
        which = f"{plural(len(names), 'trial')} ({listing(names, 8)})"
        if not any(names):
            which = plural(len(names), "sample")
        skip(f"subject {subject}, {which}", reason)


def _why_no_class(trial: Any, study: Study) -> str:
    rename = getattr(study.targets[study.corpus_of(trial["subject"])], "rename", None)
    if trial["own_label"] and not renamed(trial["own_label"], rename):
        return f"target.rename leaves out the label {trial['own_label']}"
    if trial["own_label"] and study.config["target"].get("classes"):
        return f"the label {trial['own_label']} is not in target.classes"
    is_rated = all(pd.notna(trial.get(name)) for name in study.target.uses_ratings)
    if is_rated and getattr(study.target, "threshold", None) == "subject_median":
        return "the subject's ratings never differ, so their median divides nothing"
    return study.target.problem(()).why_left_out(study.named("target"))


def _no_class(unclassified: pd.DataFrame, classified: pd.DataFrame, study: Study) -> str:
    if (classified["label"] != "").any():
        phases = listing(name or "none" for name in unclassified["phase"].unique())
        return (
            f"{study.named('protocol')} takes none of these samples, whose phases are: {phases}. "
            "Check the phase column, or choose another protocol."
        )
    return study.target.problem(()).why_none_is_left(study.named("target"), unclassified)
