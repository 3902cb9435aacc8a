"""How often does a column of the main table bear a false mark? On simulated columns.

python -m benchmarks.marks [COLUMNS]

A column has five equally good methods, each with two seeds that draw other folds of the same
trials. A method is a least-squares classifier on features of its own. To save time, its predictions
take the place of a real run's in memory. From there on, the code is that of a sweep.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd

import emoframe
from benchmarks.best_of_sweep import FOLDS, METHODS, TRIALS, Design, draw_features, fit_weights
from emoframe.core.metrics import confusion
from emoframe.evaluation.compare import Ranking
from emoframe.evaluation.saved_runs import SavedRun
from emoframe.evaluation.shared_trials import SharedTrials
from emoframe.reporting.tables import as_markdown

ROWS, SEEDS, METRIC = 5, 2, "balanced_accuracy"
DESIGNS = {
    "no effect, by trial, 4 subjects": Design(4),
    "no effect, by trial, 15 subjects": Design(15),
    "no effect, by subject, 10 subjects": Design(10, by_subject=True),
    "no effect, by subject, classes of 25% and 75%": Design(10, by_subject=True, rare=0.25),
    "the same effect, by subject, 10 subjects": Design(10, by_subject=True, useful=METHODS),
}


def false_marks(design: Design, columns: int, folder: str) -> dict[str, float]:
    """The share of the columns that have any mark."""
    y = np.tile(np.arange(TRIALS) < design.rare * TRIALS, design.people).astype(int)
    person = np.repeat(np.arange(design.people), TRIALS)
    run = _real_run(design, y, person, folder)
    methods = {(("model", str(row)),): [run] * SEEDS for row in range(ROWS)}
    real = SharedTrials.of(list(methods.values()), METRIC)
    references = {"against a reference": next(iter(methods)), "against the best": None}

    marked: dict[str, list[bool]] = {name: [] for name in references}
    for _, tallies in zip(range(columns), _columns(design, y, person), strict=False):
        with patch.object(
            SharedTrials, "of", return_value=replace(real, tallies=tallies, _estimates={})
        ):
            for name, reference in references.items():
                marked[name].append(bool(Ranking((), methods, METRIC, reference).differing))
    return {name: float(np.mean(own)) for name, own in marked.items()}


def _real_run(design: Design, y: np.ndarray, person: np.ndarray, folder: str) -> SavedRun:
    """It decides the units of the tests, and what the folds' shared training data add."""
    trial = np.arange(len(y))
    table = pd.DataFrame({"subject": 10 + person, "trial": 1000 + trial, "label": y})  # in order
    samples = emoframe.Samples(np.random.default_rng(0).normal(size=(len(y), 3)), table)
    protocol = "protocol=by_subject" if design.by_subject else "protocol=by_trial"
    settings = protocol, f"protocol.folds={FOLDS}", "tracking.enabled=false", "workers=1"
    with patch("emoframe.commands.evaluate.write_page"):
        emoframe.evaluate(*settings, dataset=samples, output_dir=folder)
    return SavedRun.read(Path(folder))


def _columns(design: Design, y: np.ndarray, person: np.ndarray) -> Iterator[np.ndarray]:
    """Each method's confusion matrix for each trial, added up over the seeds."""
    random, trial = np.random.default_rng(0), np.arange(len(y))
    unit = person if design.by_subject else trial
    while True:
        X, tallies = draw_features(design, y, random), np.zeros((METHODS, len(y), 2, 2), int)
        for _ in range(SEEDS):
            fold = random.permutation(unit.max() + 1)[unit] % FOLDS
            predicted = np.zeros((METHODS, len(y)), int)
            for test in (fold == number for number in range(FOLDS)):
                predicted[:, test] = (X[:, test] @ fit_weights(X[:, ~test], y[~test]))[..., 0] > 0
            tallies += [confusion(y, own, 2, trial, len(y)) for own in predicted]
        yield from np.split(tallies, METHODS // ROWS)


def main(columns: int = 200) -> None:
    rows = {}
    for name, design in DESIGNS.items():
        with TemporaryDirectory() as folder:
            rows[name] = false_marks(design, columns, folder)
        print(name, rows[name], file=sys.stderr)
    print(as_markdown(pd.DataFrame(rows).T.reset_index(names=f"share of {columns} columns")))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
