"""From each fold's probabilities to scores, their baselines and what they rest on."""

from collections.abc import Sequence
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from emoframe.analysis.intervals import interval, overlap_inflation
from emoframe.analysis.metrics import METRICS, accuracy, coarse_accuracy, confusion, per_class, vote
from emoframe.core.samples import group_ids
from emoframe.core.targets import Quadrant
from emoframe.pipeline.extraction.extract import Extraction
from emoframe.protocols.folds import Folds
from emoframe.protocols.sharing import KINDS

_ENOUGH_SUBJECTS = 10  # with fewer, all of them in training, trials are the interval's unit


class Scorer:
    """Test samples that have no class, as in a study without self-reports, are not scored."""

    def __init__(self, data: Extraction, folds: Folds, probabilities: Sequence[np.ndarray]) -> None:
        self.data, self.folds, self.y = data, folds, data.y
        self.size = len(data.classes)
        self.subjects, self.trials = (group_ids(data.table, unit) for unit in ("subject", "trial"))
        rows, fold = folds.tested()
        known = self.y[rows] >= 0
        self.rows, self.fold = rows[known], fold[known]
        self.probabilities = np.concatenate(probabilities)[known]
        self.true, self.predicted = self.y[self.rows], self.probabilities.argmax(axis=1)
        self.measures = dict(METRICS)
        if list(data.classes) == Quadrant().order(()):
            self.measures["valence_accuracy"] = coarse_accuracy([c[0] for c in data.classes])
            self.measures["arousal_accuracy"] = coarse_accuracy([c[2] for c in data.classes])
        self.fold_shares = [folds.sharing.shares(train, test) for train, test in folds.pairs]

    def scores(self) -> dict[str, Any]:
        shared = self.shared()
        if not len(self.rows):
            undefined = dict.fromkeys(("value", "low", "high"))
            return {
                "metrics": dict.fromkeys(METRICS, undefined),
                "majority": dict.fromkeys(METRICS),
                "shared": shared,
            }
        matrix = confusion(self.true, self.predicted, self.size)
        measures = per_class(matrix)
        metrics, basis = self._metrics(shared["subject"] == 1)
        return {
            "metrics": metrics,
            "interval": basis,
            "majority": self._majority(bool(shared["subject"])),
            "shared": shared,
            "confusion": matrix,
            "per_class": {
                name: {"samples": matrix[i].sum()} | {k: v[i] for k, v in measures.items()}
                for i, name in enumerate(self.data.classes)
            },
            "per_subject": self._per_subject(),
        }

    def shared(self) -> dict[str, float | None]:
        weights = [len(test) for _, test in self.folds.pairs]
        shares: dict[str, Any] = {k: [one[k] for one in self.fold_shares] for k in KINDS}
        return {
            kind: None if None in values else round(float(np.average(values, weights=weights)), 12)
            for kind, values in shares.items()
        }

    def per_fold(self) -> list[dict[str, Any]]:
        found = []
        bounds = np.searchsorted(self.fold, np.arange(len(self.folds.pairs) + 1))
        for number, (train, test) in enumerate(self.folds.pairs):
            mine = slice(bounds[number], bounds[number + 1])
            matrix = confusion(self.true[mine], self.predicted[mine], self.size)
            sizes = {"train": len(train), "test": len(test), "dropped": self.folds.dropped[number]}
            scores = {name: metric(matrix) for name, metric in METRICS.items()}
            found.append(
                {"fold": number + 1, **sizes, **scores, "shared": self.fold_shares[number]}
            )
        return found

    def folds_id(self) -> str:
        """Equal for runs that test the same trials, of the same classes, in the same folds.

        Windows of another length do not change it, unless a fold cuts through a trial.
        """
        columns = ["subject", "session", "trial", "label"]
        rows, fold = self.folds.tested()
        tested = self.data.table[columns].iloc[rows].assign(fold=fold)
        if self.shared()["trial"]:
            tested = tested.assign(row=rows)
        hashes = pd.util.hash_pandas_object(tested.drop_duplicates(), index=False)
        return sha256(np.sort(hashes.to_numpy()).tobytes()).hexdigest()[:16]

    def _metrics(self, people_known: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        subjects, trials = self.subjects[self.rows], self.trials[self.rows]
        by_trial = people_known and _distinct(subjects) < _ENOUGH_SUBJECTS
        units = trials if by_trial else subjects
        inflation, tested = self._inflation(by_trial), _distinct(trials)
        matrices = confusion(self.true, self.predicted, self.size, units)
        metrics = {k: interval(m, matrices, inflation, tested) for k, m in self.measures.items()}
        first, votes = self._votes(self.probabilities)
        by_vote = confusion(self.true[first], votes, self.size, units[first])
        metrics["trial_accuracy"] = interval(accuracy, by_vote, inflation, tested)
        unit = "trial" if by_trial else "subject"
        basis = {"unit": unit, "units": len(matrices), "inflation": inflation}
        return metrics, basis | {"repeats": len(self.rows) / _distinct(self.rows)}

    def _votes(self, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each trial's first row and its vote: one in each repeat, over all folds that test it."""
        repeated = _distinct(self.rows) < len(self.rows)
        repeat = pd.Series(self.rows).groupby(self.rows).cumcount().to_numpy() if repeated else 0
        ballot = (repeat * (self.trials.max() + 1) + self.trials[self.rows]) * self.size + self.true
        _, first, ballots = np.unique(ballot, return_index=True, return_inverse=True)
        return first, vote(ballots, probabilities)

    def _inflation(self, by_trial: bool) -> float:
        pairs = self.folds.pairs
        if all(np.ptp(self.subjects[np.concatenate(pair)]) == 0 for pair in pairs):
            # Each person has models of their own: people are independent, and their trials not.
            if not by_trial:
                return 1.0
            people = _distinct(self.subjects[self.rows])
        else:
            people = 1
        trained = np.mean([len(train) for train, _ in pairs])
        return overlap_inflation(_distinct(self.rows), float(trained * people))

    def _majority(self, people_shared: bool) -> dict[str, float]:
        """What the training fold's commonest class scores, and each person's own commonest."""
        overall, own = [], []
        for train, test in self.folds.pairs:
            train, test = train[self.y[train] >= 0], test[self.y[test] >= 0]
            seen = np.zeros((self.subjects.max() + 1, self.size))
            np.add.at(seen, (self.subjects[train], self.y[train]), 1)
            everyone = seen.sum(axis=0)
            overall.append(np.full(len(test), everyone.argmax()))
            own.append((seen + everyone / (everyone.sum() + 1)).argmax(axis=1)[self.subjects[test]])
        matrix = confusion(self.true, np.concatenate(overall), self.size)
        found = {name: float(metric(matrix)) for name, metric in self.measures.items()}
        first, votes = self._votes(np.eye(self.size)[np.concatenate(overall)])
        found["trial_accuracy"] = float(np.mean(votes == self.true[first]))
        if people_shared:
            found["own_class_accuracy"] = float(np.mean(np.concatenate(own) == self.true))
        return found

    def _per_subject(self) -> dict[str, dict[str, Any]]:
        subjects = self.subjects[self.rows]
        names = self.data.table["subject"].iloc[
            self.rows[np.unique(subjects, return_index=True)[1]]
        ]
        matrices = confusion(self.true, self.predicted, self.size, subjects)
        return {
            name: {"samples": matrix.sum(), "confusion": matrix}
            | {k: metric(matrix) for k, metric in METRICS.items()}
            for name, matrix in zip(names, matrices, strict=True)
        }


def _distinct(ids: np.ndarray) -> int:
    """In linear time, which `np.unique` is not."""
    return int(np.count_nonzero(np.bincount(ids)))
