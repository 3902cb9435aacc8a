"""Several runs' saved predictions on the trials that all of them tested."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from emoframe.analysis.intervals import interval, pseudo_values
from emoframe.analysis.metrics import METRICS
from emoframe.analysis.selection import corrected_best
from emoframe.analysis.significance import Test, paired, paired_crossed
from emoframe.core.run import Score
from emoframe.pipeline.evaluation.differences import UNTESTED
from emoframe.pipeline.evaluation.saved_runs import SavedRun

_TRIAL = ["subject", "session", "trial"]
_COLUMNS = [*_TRIAL, "stimulus", "true", "predicted"]
_UNITS = ("trial", "subject", "stimulus", "subject_and_stimulus")
_PLURALS = {"trial": "trials", "subject": "subjects", "stimulus": "stimuli"}


class NotComparable(Exception):
    """Why no trial can be matched across the runs, as the end of a sentence."""


@dataclass(frozen=True, eq=False)
class SharedTrials:
    trials: pd.DataFrame
    """The subject and the stimulus of each shared trial."""
    matrices: np.ndarray
    """Runs x shared trials x true class x predicted class."""
    tested: list[int]
    """The number of trials that each run tested in all."""
    units: list[str]
    """What intervals and tests are over: the widest choice that any of the runs made."""
    inflation: float

    @classmethod
    def of(cls, runs: Sequence[SavedRun]) -> "SharedTrials":
        if len({_source(run) for run in runs}) > 1:
            raise NotComparable("they were scored on different data sets")
        tables = [_count_predictions(run) for run in runs]
        indexes = [table.index.unique() for table in tables]
        tested = [len(index) for index in indexes]
        if _differ_only_by_the_draw(runs, tested):
            shared = reduce(pd.Index.union, indexes)
        else:
            shared = reduce(pd.Index.intersection, indexes)
        if shared.empty:
            raise NotComparable("no trial was tested by all of them")
        tables = [table[table.index.isin(shared)] for table in tables]
        by_trial = pd.concat(tables).groupby(level=_TRIAL)
        if (by_trial["true"].nunique() > 1).any():
            raise NotComparable("they give the same trials different classes")

        named = [table[column] for table in tables for column in ("true", "predicted")]
        classes = pd.Index(sorted(set().union(*named)))
        matrices = np.zeros((len(runs), len(shared), len(classes), len(classes)), np.int32)
        for own, table in zip(matrices, tables, strict=True):
            true, predicted = (classes.get_indexer(table[name]) for name in ("true", "predicted"))
            np.add.at(own, (shared.get_indexer(table.index), true, predicted), table["samples"])

        bases = [run.result["interval"] for run in runs]
        unit = max((basis["unit"] for basis in bases), key=_UNITS.index)
        inflation = max(basis["inflation"] for basis in bases if basis["unit"] == unit)
        trials = by_trial[["stimulus"]].first().reindex(shared).reset_index()
        return cls(trials, matrices, tested, unit.split("_and_"), inflation)

    @property
    def is_everything(self) -> bool:
        """Whether no run tested any other trial, so that its score on these is its own."""
        return max(self.tested) <= len(self.trials)

    def score(self, run: int, metric: str) -> Score:
        first, *crossed = (grouping[run] for grouping in self._groupings)
        return interval(METRICS[metric], first, self.inflation, len(self.trials), *crossed)

    def test(self, first: int, second: int, metric: str) -> tuple[str, Test]:
        """The name of the paired test of two runs, and its outcome."""
        over = " and ".join(_PLURALS[unit] for unit in self.units)
        name = f"paired t over {over}, on shared trials"
        for unit, grouping in zip(self.units, self._groupings, strict=True):
            both_tested = grouping[[first, second]].any(axis=(2, 3)).all(axis=0)
            if both_tested.sum() < 2 or (unit != "trial" and not both_tested.all()):
                return UNTESTED, Test(np.nan, np.nan, np.nan, np.nan)
        parts = [
            [pseudo_values(METRICS[metric], grouping[run]) for run in (first, second)]
            for grouping in self._groupings
        ]
        if len(parts) == 1:
            return name, paired(parts[0][0], parts[0][1], self.inflation)
        scores = METRICS[metric](self.matrices[[first, second]].sum(axis=1))
        by_subject, by_stimulus = (own - other for own, other in parts)
        return name, paired_crossed(scores[0] - scores[1], by_subject, by_stimulus)

    def corrected_best(self, metric: str) -> float:
        """The best run's score, less the optimism of having picked it. NaN with too few units."""
        inflation = self.inflation
        if len(self._groupings) == 2:
            # Only people are resampled, so the variance over stimuli has to be added.
            people, stimuli = (_variance_between_runs(metric, one) for one in self._groupings)
            inflation *= 1 + (stimuli / people if people > 0 else 0)
        return corrected_best(METRICS[metric], self._groupings[0], inflation)

    @cached_property
    def _groupings(self) -> list[np.ndarray]:
        """For each of `units`, the matrices summed within each subject or stimulus."""
        groupings = []
        for unit in self.units:
            if unit == "trial":
                groupings.append(self.matrices)
                continue
            ids, names = pd.factorize(self.trials[unit])
            sums = [self.matrices[:, ids == one].sum(axis=1) for one in range(len(names))]
            groupings.append(np.stack(sums, axis=1))
        return groupings


def _differ_only_by_the_draw(runs: Sequence[SavedRun], tested: Sequence[int]) -> bool:
    """Whether the same trials took part in every run, and a single split tested only some.

    Those runs share all their trials. Each just has no prediction for the ones it trained on.
    """

    def took_part(run: SavedRun) -> tuple[Any, ...]:
        counts, chosen = run.result["counts"], run.config.get("dataset", {}).get("subjects")
        return counts["subjects"], counts["trials"], chosen, run.result.get("skipped")

    same_data = all(took_part(run) == took_part(runs[0]) for run in runs)
    return same_data and min(tested) < runs[0].result["counts"]["trials"]


def _source(run: SavedRun) -> tuple[Any, ...]:
    """Where the data came from. Two simulations with different seeds are different data."""
    dataset = run.config.get("dataset", {})
    return tuple(str(dataset.get(key)) for key in ("_option_", "root", "file", "seed"))


def _count_predictions(run: SavedRun) -> pd.DataFrame:
    """The `samples` of each true and predicted class, indexed by trial."""
    path = run.folder / "predictions.csv"
    try:
        columns = [*_COLUMNS, "recording", "onset", "sample"]
        table = pd.read_csv(path, usecols=columns, dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        raise NotComparable(f"{path} is missing or damaged") from None
    table = table[table["true"] != ""]

    # A row that names no trial is one of its own. Its place says which, or else its position.
    unnamed = table[table["trial"] == ""]
    position = unnamed["sample"] + f" of {run.result['counts']['samples']}"
    place = unnamed["recording"] + " at " + unnamed["onset"].mask(unnamed["onset"] == "", position)
    table.loc[unnamed.index, "trial"] = place
    return table.groupby(_COLUMNS).size().reset_index(name="samples").set_index(_TRIAL)


def _variance_between_runs(metric: str, matrices: np.ndarray) -> float:
    """The jackknife variance of a run's lead over the mean run."""
    if matrices.shape[1] < 2:
        return 0.0
    parts = np.array([pseudo_values(METRICS[metric], own) for own in matrices])
    leads = parts - parts.mean(axis=0)
    return float(np.nan_to_num(leads).var(axis=1, ddof=1).mean() / leads.shape[1])
