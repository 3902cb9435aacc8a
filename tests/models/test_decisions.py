"""Labels follow the estimator's own `predict`, and samples can keep their shape."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import emoframe
from emoframe import InputError, Model
from emoframe.testing import check_model
from tests.support import OFFLINE, result_in, write_options

TINY = (
    *("dataset.people=2", "dataset.trials=16", "dataset.duration=4", "dataset.effect=5"),
    *("dataset.montage=[F3,F4]", "protocol.folds=2", "workers=1", OFFLINE),
)


def predictions(model, *overrides):
    return emoframe.evaluate(*TINY, "features=psd", *overrides, model=model).predictions


@pytest.mark.parametrize("target", ["valence3", "quadrant"])
@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_one_against_one_scores_give_what_one_against_the_rest_do(target, wrap):
    settings = f"target={target}", *["target.margin=1.5"] * (target == "valence3")
    pairs, rest = (
        predictions(wrap(SVC(decision_function_shape=shape)), *settings) for shape in ("ovo", "ovr")
    )
    assert pairs["predicted"].tolist() == rest["predicted"].tolist()
    np.testing.assert_allclose(pairs.filter(regex="^p_"), rest.filter(regex="^p_"))


def thresholded(threshold):
    return FixedThresholdClassifier(LogisticRegression(C=0.05), threshold=threshold)


def test_a_threshold_decides_the_label():
    rows = predictions(thresholded(0.7), "target=valence")
    assert rows["p_high"].between(0.5, 0.7).any()
    assert ((rows["predicted"] == "high") == (rows["p_high"] >= 0.7)).all()


def test_a_search_scores_the_decisions():
    search = "features=psd", "target=valence", "model.search={threshold:[0.999,0.5]}"
    run = emoframe.evaluate(*TINY, *search, model=thresholded(0.5))
    assert [fold["details"]["chosen"] for fold in run.result["folds"]] == [{"threshold": 0.5}] * 2


class Named(LogisticRegression):
    def predict(self, X):
        return np.full(len(X), "high")


def test_a_decision_that_is_no_class_is_refused():
    with pytest.raises(InputError, match="Named.predict must give each sample one of the classes"):
        predictions(Named(), "target=valence")


MDM = "_target_: pyriemann.classification.MDM\nscale: none"


def test_pyriemanns_mdm_runs_on_covariance_matrices_and_is_saved(cli):
    from pyriemann.classification import MDM as Mdm

    local = write_options("local", model__mdm=MDM + "\nkeep_shape: true")
    settings = *TINY, "features=covariance", "features.window=2", "target=valence"
    cli(local, *settings, "model=mdm", "output_dir=run")
    rows = emoframe.evaluate(*settings, "model=mdm", config_dir="local").predictions
    samples = emoframe.extract(*settings)
    test = rows.query("fold == 1")
    train = np.setdiff1d(np.arange(len(samples)), test["sample"])
    theirs = Mdm().fit(samples.X[train], samples.table["label"].to_numpy(str)[train])
    assert test["predicted"].tolist() == theirs.predict(samples.X[test["sample"]]).tolist()
    assert result_in("run")["metrics"]["accuracy"]["value"] > 0.6

    cli("train", local, *settings, "model=mdm", "output_dir=saved")
    model = emoframe.load_model("saved/model", config_dir="local")
    signal = np.random.default_rng(0).normal(0, 10, (2, 256))
    everyone = Mdm().fit(samples.X, samples.table["label"].to_numpy(str))
    expected = everyone.predict_proba(np.cov(signal, bias=True)[None])[0, 0]
    found = model.predict(signal, sfreq=128, channels=["F3", "F4"])["p_high"]
    assert found.iloc[0] == pytest.approx(expected, abs=1e-4)


def test_pyriemann_on_flattened_samples_is_told_the_setting(cli):
    local = write_options("local", model__mdm=MDM)
    said = cli(local, *TINY, "features=covariance", "model=mdm", status=2).err
    assert "model.keep_shape=true" in said


class Shaped(Model):
    keep_shape = True
    access = "unlabelled"

    def fit(self, X, y, context):
        assert X.shape[1:] == (4, 6)
        assert context.unlabelled is None or context.unlabelled.shape[1:] == (4, 6)
        self.classifier_ = LogisticRegression().fit(X[:, 0], y)
        return self

    def predict_proba(self, X):
        return self.classifier_.predict_proba(X[:, 0])


class Cheat(Shaped):
    """Trains on the test samples too, whenever their labels are there."""

    def fit(self, X, y, context):
        if context.unlabelled is not None and (context.unlabelled_table["label"] != "").all():
            more = [context.classes.index(name) for name in context.unlabelled_table["label"]]
            X, y = np.concatenate([X, context.unlabelled]), np.concatenate([y, more])
        return super().fit(X, y, context)


def test_check_model_passes_a_shaped_model_and_catches_one_that_reads_the_test_labels():
    check_model(Shaped())
    with pytest.raises(AssertionError, match="predictions that change with the test labels"):
        check_model(Cheat())
