"""Are the p-values and intervals what they claim to be? Tried on simulated data with no effect.

python -m benchmarks.calibration [DATA_SETS]
"""

import sys
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from tqdm import trange

from benchmarks.common import study
from emoframe.pipeline.evaluation.audit import SPLITS, audit
from emoframe.pipeline.evaluation.compare import pair_test
from emoframe.pipeline.evaluation.evaluate import evaluate, prepare
from emoframe.reporting.render.tables import as_markdown

PROTOCOLS = ("by_trial", "by_subject")


def one_data_set(seed: int, cache: str) -> list[dict[str, object]]:
    """4 to 16 people with 8 to 16 trials each. Every second data set has unequal classes."""
    rng = np.random.default_rng(seed)
    settings = (
        *("dataset.effect=0", f"dataset.seed={seed}", f"seed={seed}", f"cache_dir={cache}"),
        *(f"dataset.people={rng.integers(4, 17)}", f"dataset.trials={rng.integers(8, 17)}"),
        *("dataset.duration=7", "dataset.montage=[F3,F4,P7,P8]", "features.hop=1", "workers=1"),
        f"target.threshold={5 + seed % 2}",
    )
    whole = study(*settings)
    audited = audit(whole, prepare(whole), kinds={name: SPLITS[name] for name in PROTOCOLS})
    rows = []
    for name, found in audited["protocols"].items():
        # Two methods that are equally useless: the same features, of other channels.
        rivals = [study(*settings, f"protocol={name}", f"channels={c}") for c in ("F3", "F4")]
        results = [evaluate(rival, prepare(rival)).result for rival in rivals]
        score = found["metrics"]["balanced_accuracy"]
        rows.append(
            {
                "protocol": name,
                "audit p < 0.05": found["p_value"] < 0.05,
                "interval covers chance": score["low"] <= 0.5 <= score["high"],
                "compare p < 0.05": pair_test(*results, "accuracy")[1].p < 0.05,
                "balanced accuracy": score["value"],
            }
        )
    return rows


def main(count: int = 200) -> int:
    rows = []
    for seed in trange(count, disable=None):
        with TemporaryDirectory() as cache:
            rows += one_data_set(seed, cache)
    shares = pd.DataFrame(rows).groupby("protocol", sort=False).mean()
    print(f"Means over {count} simulated data sets with no effect:\n")
    print(as_markdown(shares.reset_index()))
    sound = (shares["audit p < 0.05"] <= 0.08) & (shares["interval covers chance"] >= 0.9)
    return 0 if sound.all() else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
