import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from emoframe.api import _study
from emoframe.pipeline.evaluation.audit import scramble
from emoframe.pipeline.evaluation.evaluate import prepare
from tests.support import OFFLINE, SMALL, mlflow_runs

QUICK = "dataset.people=4", "dataset.trials=12", "dataset.duration=6", "protocol.folds=3"


def audit(cli, *overrides):
    out = cli("audit", *overrides, "output_dir=audit").out
    return out, json.loads(Path("audit/audit.json").read_text())


def test_the_audit_tells_memory_from_signal(cli):
    out, found = audit(cli, *QUICK, "dataset.effect=3")
    assert list(found["protocols"]) == ["shuffled", "by_trial", "by_stimulus", "by_subject"]
    assert found["protocols"]["shuffled"]["scrambled_accuracy"] > 0.9
    for entry in found["protocols"]["by_trial"], found["protocols"]["by_subject"]:
        assert entry["scrambled_accuracy"] == pytest.approx(0.5, abs=0.06)
        assert entry["p_value"] == pytest.approx(1 / 21)
    for words in "20 times", "about", "inflated", "evidence of real signal", "simulated":
        assert words in out
    assert Path("audit/figures/audit.svg").exists()
    (run,) = mlflow_runs()[1]
    assert run.data.metrics["by_trial_accuracy"] == found["protocols"]["by_trial"]["accuracy"]


def test_with_no_effect_it_finds_no_signal_in_workers_too(cli):
    out, found = audit(cli, *QUICK, "dataset.effect=0", "workers=2", OFFLINE)
    entry = found["protocols"]["by_subject"]
    assert entry["p_value"] == (1 + sum(s >= entry["accuracy"] for s in entry["scrambles"])) / 21
    assert "no evidence of signal" in out and "evidence of real" not in out


def test_it_says_which_splits_do_not_apply_and_when_scrambles_are_too_few(cli):
    out, found = audit(cli, *SMALL, "dataset.subjects=[1]", "audit.permutations=2", OFFLINE)
    assert list(found["not_applicable"]) == ["by_subject"]
    assert "by_subject does not apply" in out and "cannot fall below 0.333" in out


def test_scrambling_moves_whole_trials_within_each_person():
    data = prepare(_study([*SMALL, "target.threshold=7"], None, {}))
    before, after = data.table, scramble(data, np.random.default_rng(0)).table
    assert after.groupby(["subject", "trial"], observed=True)["label"].nunique().max() == 1
    assert pd.crosstab(after["subject"], after["label"]).equals(
        pd.crosstab(before["subject"], before["label"])
    )
    assert not after["label"].equals(before["label"])
