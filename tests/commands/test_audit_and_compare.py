import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from emoframe.api import _study
from emoframe.pipeline.evaluation.audit import scramble
from emoframe.pipeline.evaluation.evaluate import prepare
from tests.support import OFFLINE, SMALL, mlflow_runs, result_in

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


def compare(cli, *folders):
    out = cli("compare", *folders, "--output", "compared").out
    return out, *(pd.read_csv(f"compared/tables/{name}.csv") for name in ("ranking", "tests"))


def test_runs_on_the_same_folds_are_paired_by_subject_with_holms_correction(cli):
    cli("-m", "dataset.trials=8", "features.hop=4", "channels=null,F3,F4", OFFLINE, "output_dir=s")
    out, ranking, tests = compare(cli, "s")
    assert ranking["accuracy"].is_monotonic_decreasing and ranking["run"][0] == "channels=null"
    assert set(tests["test"]) == {"paired t over subjects"} and "protocols differ" not in out
    folders = pd.read_csv("compared/tables/folders.csv")["folder"]
    a, b = ([s["accuracy"] for s in result_in(f)["per_subject"].values()] for f in folders[:2])
    assert tests["t"][0] == pytest.approx(stats.ttest_rel(a, b).statistic / 1.5)
    assert tests["p_holm"].min() == pytest.approx(min(3 * tests["p"].min(), 1))
    assert all(Path(f"compared/tables/ranking.{kind}").exists() for kind in ("md", "tex"))


def test_few_people_are_paired_by_fold_across_window_lengths_and_other_folds_get_welch(cli):
    for name, setting in ("a", "features.window=2"), ("b", "seed=0"), ("c", "protocol=shuffled"):
        cli(*SMALL, setting, OFFLINE, f"output_dir={name}")
    out, _, tests = compare(cli, "a", "b", "c", "a/result.json")
    assert sorted(tests["test"]) == [
        *["Welch's t over folds"] * 2,
        "corrected resampled t over folds",
    ]
    assert "protocols differ" in out and "not independent" in out and "inflated" in out


def test_what_is_no_run_is_refused(cli):
    assert "not a folder" in cli("compare", "nowhere", status=2).err
    assert "no result.json" in cli("compare", ".", status=2).err
    for text, words in ("{", "damaged"), ('{"format": 2}', "Upgrade"), ('{"format": 1}', "damaged"):
        Path("result.json").write_text(text)
        assert words in cli("compare", ".", status=2).err
