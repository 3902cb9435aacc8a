"""What each release stored opens whole, and says what it said then."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import emoframe
from emoframe.core.results import Result
from emoframe.evaluation.saved_runs import SavedRun
from emoframe.io.arrays.features_file import read_features
from emoframe.prediction.model_folder import read_model_info
from emoframe.prediction.model_info import ModelInfo
from tests.fixtures.release_0_2 import make as released

FIRST, SECOND = released.FOLDER.parent / "format1", released.FOLDER
OLDER_SKLEARN = hasattr(LogisticRegression(), "multi_class")


def read(path):
    return json.loads(Path(path).read_text())


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    return whole == part


@pytest.mark.parametrize("name", released.MODELS)
def test_a_model_predicts_what_it_did_then(name):
    if name == "aligned" and OLDER_SKLEARN:
        pytest.skip("it was saved by a newer scikit-learn, which keeps no multi_class")
    found, expected = released.predictions(name), pd.read_csv(SECOND / f"{name}.csv")
    assert set(expected) <= set(found)
    assert found["label"].tolist() == expected["label"].tolist()
    numbers = [column for column in expected if column.startswith("p_")]
    np.testing.assert_allclose(found[numbers], expected[numbers], atol=1e-4)


@pytest.mark.parametrize("folder", [FIRST / "svm", SECOND / "svm/model"])
def test_a_model_gains_every_field_and_loses_none(folder):
    about = read_model_info(folder)
    assert set(about) >= ModelInfo.__required_keys__
    assert holds(about, read(folder / "model.json"))


@pytest.mark.parametrize("folder", [FIRST / "run", SECOND / "run"])
def test_a_result_gains_every_field_and_loses_none(folder):
    result = SavedRun.read(folder).result
    assert set(result) >= Result.__required_keys__
    assert holds(result, read(folder / "result.json"))
    assert result["access"] == "shared"  # its folds were by trial


@pytest.mark.skipif(OLDER_SKLEARN, reason="its LDA divides the covariance by another count")
def test_a_run_is_repeated_from_its_configuration_to_the_same_predictions(cli):
    cli("--config-name", str(SECOND / "run/config.yaml"), "output_dir=again")
    then, now = (pd.read_csv(Path(run, "predictions.csv")) for run in (SECOND / "run", "again"))
    pd.testing.assert_frame_equal(now[list(then)], then, atol=1e-4)


def test_a_sweep_is_compared_with_the_scores_that_it_had(cli):
    shutil.copytree(SECOND / "sweep", "sweep")
    cli("compare", "sweep", "--output", "compared")
    then, now = pd.read_csv("sweep/summary.csv"), pd.read_csv("compared/tables/ranking.csv")
    assert len(now) == 2
    assert sorted(now["accuracy"]) == pytest.approx(sorted(then["accuracy"]), abs=1e-3)


def test_an_audit_is_never_written_over_and_is_repeated_to_the_same_scores(cli):
    shutil.copytree(SECOND / "audit", "audit")
    with pytest.raises(emoframe.InputError, match="audit"):
        emoframe.audit(*released.COMMANDS["audit"].split()[1:], "seed=1", "output_dir=audit")
    then = read("audit/audit.json")
    assert then == read(SECOND / "audit/audit.json")

    cli("audit", "--config-name", "audit/config.yaml", "output_dir=again")
    now = read("again/audit.json")
    assert set(now) >= set(then)
    for protocol in "by_trial", "by_subject":
        scores = (one["protocols"][protocol]["metrics"]["accuracy"]["value"] for one in (now, then))
        assert next(scores) == pytest.approx(next(scores))


def test_features_are_read_whole():
    samples = read_features(SECOND / "extracted/features.npz")
    np.testing.assert_array_equal(samples.X, np.load(SECOND / "extracted/features.npz")["X"])
    table = pd.read_csv(SECOND / "extracted/samples.csv")
    assert samples.table["label"].tolist() == table["label"].tolist()
    assert samples.simulated and not samples.randomised
