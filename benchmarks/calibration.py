"""Does the audit keep its promises? Tried on simulated studies, through `emoframe.audit`.

python -m benchmarks.calibration false_positives [STUDIES] [FIRST_SEED]
python -m benchmarks.calibration power [STUDIES] [FIRST_SEED]
python -m benchmarks.calibration rating_traps [STUDIES] [FIRST_SEED]
python -m benchmarks.calibration rating_coverage [STUDIES] [FIRST_SEED]
python -m benchmarks.calibration rating_differences [STUDIES] [FIRST_SEED]
python -m benchmarks.calibration rating_traces [STUDIES] [FIRST_SEED]

Each study's outcome is printed to standard error as it comes.
"""

import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import emoframe
from benchmarks import regression, traces
from benchmarks.studies import CHOICES, Study
from emoframe.reporting.tables import as_markdown

DEAP = Study(label="rating", protocol="by_stimulus", subjects=20, trials=40, effect=0.75)
SEED = Study(
    order="one interleaved order",
    label="clip",
    nuisance="clips",
    classes="three",
    protocol="by_subject",
    subjects=15,
    trials=15,
    signature=0.3,
    effect=1.0,
)


def randomised(effect: float) -> Callable[[np.random.Generator], Study]:
    """3 to 14 subjects, each with 8, 12 or 16 trials in an order of their own."""

    def study(rng: np.random.Generator) -> Study:
        sizes = {"subjects": int(rng.integers(3, 15)), "trials": int(rng.choice([8, 12, 16]))}
        return Study(nuisance="drift", features=16, effect=effect, **sizes)

    return study


WITH_EFFECT: dict[str, Callable[[np.random.Generator], Study]] = {
    "DEAP's design": lambda rng: DEAP,
    "DEAP's design, with a response to the own rating": lambda rng: replace(DEAP, own_effect=0.75),
    "SEED's design": lambda rng: SEED,
    "Random order, effect 1": randomised(1.0),
    "Random order, effect 1.75": randomised(1.75),
}


def audit_of(study: Study | traces.Traced, rng: np.random.Generator, *overrides: str) -> Any:
    with TemporaryDirectory() as folder:
        quietly = "tracking.enabled=false", "workers=1", f"output_dir={folder}"
        return emoframe.audit(*study.overrides, *overrides, *quietly, dataset=study.simulate(rng))


def audited(study: Study, rng: np.random.Generator, *overrides: str) -> dict[str, Any]:
    """The primary verdict, and those of the two questions about ratings."""
    found = audit_of(study, rng, *overrides)
    answers = {
        "verdict": found["protocols"].get(found["primary"]),
        "new_stimuli": found.get("new_stimuli"),
        "own_rating": found.get("own_rating"),
    }
    return {name: answer and answer["verdict"] for name, answer in answers.items()}


def false_positives(seeds: range) -> tuple[pd.DataFrame, bool]:
    """Studies with no effect, under the audit's own defaults."""
    rows = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        study = Study.at_random(rng)
        rows.append({"seed": seed, **asdict(study), **audited(study, rng)})
        print(rows[-1], file=sys.stderr, flush=True)
    table = rates(pd.DataFrame(rows))
    return table, table["decodable"].iloc[0] <= 0.06 and table["decodable"].max() <= 0.1


def rates(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Each verdict's share of all the studies, and of those with each value of each choice."""
    parts = {"all": outcomes}
    for choice in CHOICES:
        parts |= {f"{choice}: {value}": part for value, part in outcomes.groupby(choice)}
    rows = []
    for name, part in parts.items():
        shares = {one: np.mean(part["verdict"] == one) for one in ("decodable", "untestable")}
        rows.append({"choice": name, "studies": len(part), **shares})
    return pd.DataFrame(rows)


def power(seeds: range) -> tuple[pd.DataFrame, bool]:
    """Studies with a real effect. More permutations would take longer, and find a little more."""
    rows = []
    for name, make in WITH_EFFECT.items():
        for seed in seeds:
            rng = np.random.default_rng(seed)
            rows.append({"design": name, **audited(make(rng), rng, "audit.permutations=20")})
            print(rows[-1], file=sys.stderr, flush=True)
    is_found = pd.DataFrame(rows).set_index("design") == "decodable"
    table = is_found.groupby("design", sort=False).mean()
    return table.reset_index(), table["verdict"].iloc[:3].min() >= 0.85


def over_time(seeds: range) -> tuple[pd.DataFrame, bool]:
    """Ratings over time: r on new trials, and the share of `decodable` under each split."""
    rows, splits = [], ["by_trial", "by_stimulus", "by_subject"]
    for seed in seeds:
        for number, (name, study) in enumerate((traces.TRAPS | traces.WITH_EFFECT).items()):
            rng = np.random.default_rng([seed, number])
            found = audit_of(study, rng, "audit.permutations=20")["protocols"]
            verdicts = {split: found[split]["verdict"] == "decodable" for split in splits}
            untestable = np.mean([found[split]["verdict"] == "untestable" for split in splits])
            r = found["by_trial"]["metrics"]["r"]["value"]
            rows.append({"design": name, "r": r, **verdicts, "untestable": float(untestable)})
            print(rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).groupby("design", sort=False).mean()
    return table.reset_index(), table.loc[list(traces.TRAPS), splits].mean(axis=1).max() <= 0.07


def main(part: str = "false_positives", studies: str = "1000", first_seed: str = "0") -> int:
    seeds = range(int(first_seed), int(first_seed) + int(studies))
    parts = {
        "false_positives": false_positives,
        "power": power,
        "rating_traps": regression.traps,
        "rating_coverage": regression.coverage,
        "rating_differences": regression.differences,
        "rating_traces": over_time,
    }
    table, holds = parts[part](seeds)
    print(as_markdown(table))
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
