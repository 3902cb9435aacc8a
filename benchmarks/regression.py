"""The parts of `benchmarks.calibration` that predict ratings, through the public API.

Each trial has one sample of 8 features: the subject's offset and the trial's noise, each with an
SD of 1. The model is ridge regression.
"""

import sys
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

import emoframe

_FEATURES = 8
_QUIETLY = "target=rating", "tracking.enabled=false", "workers=1"
_UNDRAWN = patch("emoframe.reporting.html.render", return_value=b"<svg/>")  # saves time


@dataclass(frozen=True)
class Rated:
    """A study in which each subject rates the same clips, in an order of their own.

    A rating is the sum of the trial's own part, with an SD of 1, and parts for its rater and its
    clip, with the SDs `raters` and `clips`.
    """

    settings: tuple[str, ...] = ("protocol=by_trial",)
    subjects: int = 10
    trials: int = 12
    raters: float = 0.0
    clips: float = 0.0
    signature: float = 0.0
    """The SD of each clip's mark on the features."""
    effect: float = 0.0
    """How far the first feature moves with the trial's own part of the rating."""

    def simulate(self, rng: np.random.Generator, features: int = 0) -> emoframe.Samples:
        """Another number of `features` gives the same ratings other features, that are as good."""
        subject, place = np.divmod(np.arange(self.subjects * self.trials), self.trials)
        clip = np.concatenate([rng.permutation(self.trials) for _ in range(self.subjects)])
        own = rng.normal(size=len(subject))
        valence = 5 + own + rng.normal(0, self.raters, self.subjects)[subject]
        valence += rng.normal(0, self.clips, self.trials)[clip]
        if features:
            rng = rng.spawn(features)[-1]
        X = rng.normal(size=(len(subject), _FEATURES))
        X += rng.normal(size=(self.subjects, _FEATURES))[subject]
        X += rng.normal(0, self.signature, (self.trials, _FEATURES))[clip]
        X[:, 0] += self.effect * own
        table = {"subject": subject, "trial": clip, "stimulus": clip, "valence": valence}
        return emoframe.Samples(X, pd.DataFrame(table).assign(onset=10.0 * place, duration=4.0))


TRAPS = {
    "Raters differ in their mean": Rated(("protocol.folds=2",), raters=1),
    "The training mean moves, 5 folds": Rated(("protocol=within_subject",), subjects=3),
    "The training mean moves, one trial left out": Rated(("protocol.folds=all",), 1, trials=12),
    "Ratings follow clips that have signatures": Rated(
        ("protocol.folds=2",), 6, clips=1.5, signature=1
    ),
}
_NEW_SUBJECTS, _OWN_MODELS = ("protocol=by_subject",), ("protocol=within_subject",)
EXTREME = "Raters differ twice as much, 30 subjects of 80 trials"
"""It shows where the interval's approximation ends, and is not held to the goals."""
INTERVALS = {
    "No effect, raters differ": Rated(trials=20, raters=1),
    "New trials": Rated(trials=20, effect=0.7),
    "New subjects": Rated(_NEW_SUBJECTS, trials=20, effect=0.7),
    "New trials, raters differ": Rated(trials=20, raters=1, effect=0.7),
    "New subjects, raters differ": Rated(_NEW_SUBJECTS, trials=20, raters=1, effect=0.7),
    "New trials of 4 subjects, raters differ": Rated(subjects=4, trials=40, raters=1, effect=0.7),
    "New trials, 80 each, raters differ": Rated(trials=80, raters=1, effect=0.7),
    "New subjects, 30 of them, raters differ": Rated(_NEW_SUBJECTS, 30, 40, raters=1, effect=0.7),
    "A weak effect, raters differ a little": Rated(subjects=30, trials=40, raters=0.5, effect=0.3),
    "A model for each subject": Rated(_OWN_MODELS, trials=40, raters=1, effect=0.7),
    "Raters differ twice as much": Rated(trials=20, raters=2, effect=0.7),
    EXTREME: Rated(subjects=30, trials=80, raters=2, effect=0.7),
}


def run(command: Any, study: Any, samples: emoframe.Samples, *overrides: str) -> Any:
    with TemporaryDirectory() as folder, _UNDRAWN:
        settings = *_QUIETLY, *study.settings, *overrides, f"output_dir={folder}"
        return command(*settings, dataset=samples)


def traps(seeds: range) -> tuple[pd.DataFrame, bool]:
    """Studies with no effect: how often the audit calls them decodable."""
    rows = []
    for seed in seeds:
        for name, study in TRAPS.items():
            samples = study.simulate(np.random.default_rng(seed))
            found = run(emoframe.audit, study, samples, "audit.permutations=20")
            entry = found["protocols"][found["primary"]]
            verdicts = {one: entry["verdict"] == one for one in ("decodable", "untestable")}
            rows.append({"trap": name, "r": entry["metrics"]["r"]["value"], **verdicts})
            print(seed, rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).groupby("trap", sort=False).mean().reset_index()
    return table, table["decodable"].max() <= 0.07


def true_z(study: Rated, samples: emoframe.Samples, predictions: pd.DataFrame) -> float:
    """What the folds' models would score on endless new trials, in closed form, as Fisher's z."""
    X, valence, z = samples.X, samples.table["valence"].to_numpy(), []
    for fold in predictions["fold"].unique():
        is_trained = predictions["fold"] != fold
        if study.settings == _OWN_MODELS:
            is_trained &= predictions["subject"].isin(predictions["subject"][~is_trained])
        train = predictions["sample"][is_trained].to_numpy()
        scaler = StandardScaler().fit(X[train])
        weights = Ridge().fit(scaler.transform(X[train]), valence[train]).coef_ / scaler.scale_
        signal, noise = study.effect * weights[0], np.linalg.norm(weights)
        z.append(np.arctanh(signal / np.hypot(signal, noise)))
    return float(np.mean(z))


def coverage(seeds: range) -> tuple[pd.DataFrame, bool]:
    """How often the interval for r holds the true score."""
    rows = []
    for seed in seeds:
        for name, study in INTERVALS.items():
            samples = study.simulate(np.random.default_rng(seed))
            found = run(emoframe.evaluate, study, samples)
            z = true_z(study, samples, found.predictions)
            rows.append({"design": name, **found.result["metrics"]["r"], "z": z})
            print(seed, rows[-1], file=sys.stderr, flush=True)
    table = covered(pd.DataFrame(rows))
    usual = table[table["design"] != EXTREME]
    return table, usual[["own score", "mean score"]].min(axis=None) >= 0.92


def differences(seeds: range) -> tuple[pd.DataFrame, bool]:
    """How often `compare` tells apart two sets of features that are equally good."""
    rows = []
    for seed in seeds:
        for name, study in INTERVALS.items():
            with TemporaryDirectory() as folder, _UNDRAWN:
                for features in range(2):
                    samples = study.simulate(np.random.default_rng(seed), features)
                    # A negligible change, so that the two runs count as two methods.
                    alpha = f"model.alpha={1 + features / 1e6}"
                    settings = *_QUIETLY, *study.settings, alpha, f"output_dir={folder}/{features}"
                    emoframe.evaluate(*settings, dataset=samples)
                tests = emoframe.compare(folder, output=f"{folder}/compared").tests
            rows.append({"design": name, "differ": float(tests["p"][0] < 0.05)})
            print(seed, rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).groupby("design", sort=False).mean().reset_index()
    return table, table["differ"][table["design"] != EXTREME].max() <= 0.07


def covered(studies: pd.DataFrame) -> pd.DataFrame:
    """The share of intervals that hold the study's own true score, and its mean over studies."""
    own = np.tanh(studies["z"])
    mean = np.tanh(studies.groupby("design")["z"].transform("mean"))
    table = studies[["design"]].assign(r=studies["value"], true=own)
    for name, truth in ("own score", own), ("mean score", mean):
        table[name] = truth.between(studies["low"], studies["high"])
    return table.groupby("design", sort=False).mean().reset_index()
