"""Time and peak memory from a tenth of AMIGOS's size to all of it, on noise in its layout.

python -m benchmarks.scale
"""

import json
import os
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import study
from emoframe.pipeline.evaluation.evaluate import prepare
from emoframe.pipeline.evaluation.scoring import Scorer
from emoframe.protocols.folds import make_folds
from emoframe.reporting.render.tables import as_markdown


def _peak_gb() -> float:
    """Linux counts it in kilobytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _stages(*overrides: str) -> dict[str, float]:
    found: dict[str, float] = {}

    def timed(name: str, call: Callable[[], Any]) -> Any:
        started = perf_counter()
        value = call()
        found[f"{name} (s)"] = perf_counter() - started
        return value

    own = study(*overrides, "workers=1")
    own.model  # noqa: B018  its imports are not extraction
    data = timed("extraction", lambda: prepare(own))
    found |= {"extraction peak (GB)": _peak_gb()}
    folds = timed("splits", lambda: make_folds(own.protocol, data.table, 0))
    guesses = [np.random.default_rng(0).dirichlet((1, 1), len(test)) for _, test in folds.pairs]
    scorer = timed("leak measure", lambda: Scorer(data, folds, guesses))
    timed("scores and intervals", scorer.scores)
    return {"windows": len(data.table), **found}


def _train(*overrides: str) -> dict[str, float]:
    from emoframe import evaluate

    network = "model=cnn2d", "model.epochs=1", "protocol.test_size=0.3", "tracking.enabled=false"
    seconds = evaluate(*overrides, *network).result["seconds"]
    return {"cnn2d epoch (s)": seconds["fit"], "cnn2d run peak (GB)": _peak_gb()}


def _in_new_process(step: str, *arguments: str) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.scale", step, *arguments]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _write(root: str) -> dict[str, float]:
    """16 trials of 92 s and 4 of 20 minutes. Everyone has the same file, which is read anew."""
    from tests.plugins.corpora.layouts import write_amigos

    write_amigos(Path(root), subjects=(1,), seconds=87, long_seconds=1200)
    for subject in range(2, 41):
        os.link(f"{root}/Data_Preprocessed_P01.mat", f"{root}/Data_Preprocessed_P{subject:02}.mat")
    return {}


def main() -> None:
    columns = {}
    with TemporaryDirectory() as scratch:
        _in_new_process("write", f"{scratch}/data")
        for people in 4, 40:
            overrides = (
                *("dataset=amigos", f"dataset.root={scratch}/data", "dataset.videos=all"),
                f"dataset.subjects={list(range(1, people + 1))}",
                *(f"cache_dir={scratch}/cache{people}", f"output_dir={scratch}/run{people}"),
            )
            found = _in_new_process("stages", *overrides) | _in_new_process("train", *overrides)
            columns[f"{people} people"] = found
    table = pd.DataFrame(columns)
    table["ratio"] = table.iloc[:, 1] / table.iloc[:, 0]
    shown = table.map(lambda value: f"{value:,.0f}" if value >= 100 else f"{value:.3g}")
    print(as_markdown(shown.reset_index(names="Measure")))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        steps = {"write": _write, "stages": _stages, "train": _train}
        print(json.dumps(steps[sys.argv[1]](*sys.argv[2:])))
