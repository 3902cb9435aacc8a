from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support import OFFLINE, SMALL, result_in


@pytest.fixture(autouse=True)
def no_page_for_each_run(monkeypatch):
    """Drawing is most of a small run's time."""
    monkeypatch.setattr("emoframe.commands.evaluate.write_page", lambda *_, **__: None)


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


@pytest.mark.parametrize(
    ("split", "folds", "test_over_train"),
    [
        (["protocol.folds=4"], 4, 1 / 3),
        (["protocol.folds=4", "protocol.repeats=2"], 8, 1 / 3),
        (["protocol.test_size=0.25", "protocol.repeats=6"], 6, 1 / 3),
    ],
)
def test_folds_are_compared_by_nadeau_and_bengios_formula(cli, split, folds, test_over_train):
    cli("-m", *SMALL, *split, "features.hop=1", "channels=F3,O1", OFFLINE, "output_dir=s")
    _, _, tests = compare(cli, "s")
    first, second = (
        np.array([fold["accuracy"] for fold in result_in(folder)["folds"]])
        for folder in pd.read_csv("compared/tables/folders.csv")["folder"]
    )
    differences = first - second
    assert len(differences) == folds
    t = differences.mean() / np.sqrt((1 / folds + test_over_train) * differences.var(ddof=1))
    assert (tests["t"][0], tests["df"][0]) == (pytest.approx(t), folds - 1)
    assert tests["p"][0] == pytest.approx(2 * stats.t.sf(abs(t), folds - 1))
