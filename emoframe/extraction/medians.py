"""What only all of a corpus's trials can tell: where to cut its ratings, and their scale."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from emoframe.config.corpora import Source
from emoframe.config.study import Study
from emoframe.core.components import check_type
from emoframe.core.errors import InputError
from emoframe.core.notes import note
from emoframe.core.samples import one_per_trial, rating_names
from emoframe.core.targets import Quadrant, Rating, Target, Valence3


@dataclass(frozen=True)
class Rules:
    """Each subject's target, with numbers in place of a median."""

    usual: Target
    by_subject: Mapping[str, Target] = field(default_factory=dict)
    threshold: Any = None
    """As the result states it. For joined corpora, that of each one that has ratings."""

    def of(self, subject: str) -> Target:
        return self.by_subject.get(subject, self.usual)


def rules_for(table: pd.DataFrame, study: Study) -> Rules:
    """Each of several corpora has its own threshold, or its own median."""
    if not study.corpora:
        return _rules_of_corpus(table, study.target, study)
    by_subject: dict[str, Target] = {}
    thresholds = {}
    for name, own in by_corpus(table, study):
        rules = _rules_of_corpus(own, study.targets[name], study)
        by_subject |= {subject: rules.of(subject) for subject in own["subject"].unique()}
        if rules.threshold is not None and set(rating_names(own)) >= set(_cut_ratings(rules.usual)):
            thresholds[name] = rules.threshold
    if set(map(str, thresholds.values())) == {"subject_median"}:
        return Rules(study.target, by_subject, "subject_median")
    return Rules(study.target, by_subject, thresholds or None)


def by_corpus(table: pd.DataFrame, study: Study) -> list[tuple[str, pd.DataFrame]]:
    """Each corpus that has rows, with those."""
    if not study.corpora:
        return [("", table)]
    corpus = table["subject"].map(study.corpus_of).astype(str)
    return [(str(name), own) for name, own in table.groupby(corpus, sort=False)]


def on_one_scale(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Joined corpora's ratings that are themselves the target, mapped to the first one's scale."""
    if not study.corpora:
        return table
    rated = rating_names(table)
    ratings = [name for name in study.target.problem(()).target_columns if name in rated]
    if not ratings:
        return table
    scales = {source.name: _scale_of(source) for source in study.corpora}
    common = scales[study.corpora[0].name]
    values = table[ratings].copy()
    for name, own in by_corpus(table, study):
        low, high = scales[name]
        for rating in ratings:
            least, most = own[rating].min(), own[rating].max()
            if least < low or most > high:
                raise InputError(
                    f"The {rating} ratings of {name} run from {least:g} to {most:g}, beyond its "
                    f"scale of {low:g} to {high:g}. Correct dataset.{name}.rating_scale."
                )
        if (low, high) != common:
            share = (own[ratings] - low) / (high - low)
            values.loc[own.index] = common[0] + share * (common[1] - common[0])
            text = f"its ratings from {low:g} to {high:g} are mapped to {common[0]:g} to"
            note(f"dataset.{name}", f"{text} {common[1]:g}")
    return table.assign(**{rating: values[rating] for rating in ratings})


def _scale_of(source: Source) -> tuple[float, float]:
    key, scale = f"{source.key}.rating_scale", source.settings["rating_scale"]
    check_type(key, scale, list[float] | None)
    if scale is None or len(scale) != 2 or not scale[0] < scale[1]:
        raise InputError(
            "Regression puts the ratings of all corpora on one scale, and needs the lower and "
            f"upper end of {source.name}'s. Give them, as in '{key}=[1,9]'."
        )
    return scale[0], scale[1]


def _cut_ratings(target: Target) -> tuple[str, ...]:
    return ("valence",) if isinstance(target, Valence3) else target.uses_ratings


def _rules_of_corpus(table: pd.DataFrame, target: Target, study: Study) -> Rules:
    """Each trial that takes part counts once, however many samples it has."""
    if not isinstance(target, Rating | Quadrant) or not isinstance(target.threshold, str):
        return Rules(target, threshold=getattr(target, "threshold", None))
    names = list(target.uses_ratings)
    is_rated = table.reindex(columns=names).notna().all(axis=1)
    rated = table.assign(label=pd.Categorical(np.where(is_rated, "rated", "")))
    trials = one_per_trial(table[is_rated & study.protocol.select(rated)])
    no_class = target.cut_at(dict.fromkeys(names, nan))
    if trials.empty:
        return Rules(no_class)
    if target.threshold == "median":
        cut = target.cut_at({name: median_cut(trials[name]) for name in names})
        return Rules(cut, threshold=cut.threshold)

    by_subject = {
        str(subject): target.cut_at({name: median_cut(own[name]) for name in names})
        for subject, own in trials.groupby("subject", observed=True)
        if (own[names].nunique() > 1).all()
    }
    if not by_subject:
        raise InputError(
            f"target.threshold is subject_median, but no subject's {' and '.join(names)} ratings "
            "differ between their trials. Use target.threshold=median."
        )
    return Rules(no_class, by_subject, target.threshold)


def median_cut(ratings: pd.Series) -> float:
    """The value above which ratings are high. Those at the median join the smaller class."""
    median = ratings.median()
    below, above = ratings[ratings < median], ratings[ratings > median]
    if len(above) < len(below):
        return float((below.max() + median) / 2)
    return float(median)
