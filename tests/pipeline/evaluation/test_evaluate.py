import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import emoframe
from emoframe import Model
from emoframe.core.registry import Registry
from emoframe.pipeline.config.compose import compose
from emoframe.pipeline.config.overrides import parse_overrides
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.evaluate import evaluate, prepare
from tests.support import OFFLINE, SMALL


def quick(*overrides, **options):
    """A small run that writes no report, whose figures would take most of its time."""
    study = small_study(*overrides, *(f"{group}={name}" for group, name in options.items()))
    return evaluate(study, prepare(study))


def small_study(*overrides):
    registry = Registry.scan()
    return Study(compose(parse_overrides([*SMALL, *overrides], registry, sweep=False), registry))


def accuracy(run):
    return run.result["metrics"]["accuracy"]


def test_with_no_effect_only_shuffled_windows_beat_chance():
    runs = {
        protocol: emoframe.evaluate("dataset.effect=0", OFFLINE, protocol=protocol)
        for protocol in ("shuffled", "by_trial", "by_subject")
    }
    assert accuracy(runs.pop("shuffled"))["value"] > 0.72
    assert all(accuracy(run)["low"] < 0.5 < accuracy(run)["high"] for run in runs.values())


@pytest.mark.parametrize("target", ["valence", "arousal", "dominance"])
def test_the_simulated_effect_is_found_in_new_people(target):
    run = emoframe.evaluate("features.hop=4", OFFLINE, target=target, protocol="by_subject")
    assert accuracy(run)["low"] > 0.5


def test_predictions_equal_a_plain_scikit_learn_loop_over_the_same_folds():
    run = emoframe.evaluate(*SMALL, "target=quadrant", "model.C=0.01", OFFLINE)
    samples = run.samples()
    X, y = samples.X.reshape(len(samples), -1), samples.table["label"].to_numpy(str)
    for _, rows in run.predictions.groupby("fold"):
        train = np.setdiff1d(np.arange(len(X)), rows["sample"])
        model = make_pipeline(StandardScaler(), LogisticRegression(C=0.01)).fit(X[train], y[train])
        expected = model.predict_proba(X[rows["sample"]])
        np.testing.assert_allclose(rows.filter(like="p_H"), expected[:, :2], atol=2e-3)
    true, predicted = (run.predictions[name].astype(str) for name in ("true", "predicted"))
    metrics = run.result["metrics"]
    assert metrics["accuracy"]["value"] == pytest.approx(np.mean(true == predicted))
    assert metrics["arousal_accuracy"]["value"] == pytest.approx(
        np.mean(true.str[2] == predicted.str[2])
    )
    by_subject = (true == predicted).groupby(run.predictions["subject"], observed=True).mean()
    found = {name: own["accuracy"] for name, own in run.result["per_subject"].items()}
    assert found == pytest.approx(by_subject.to_dict())


def test_baselines_and_votes_equal_a_plain_count():
    run = emoframe.evaluate(*SMALL, "target.threshold=7", "protocol=shuffled", OFFLINE)
    table, majority = (
        run.predictions.astype({"true": str, "predicted": str}),
        run.result["majority"],
    )
    overall, own = [], []
    for row in table.itertuples():
        train = table[table["fold"] != row.fold]
        overall.append(train["true"].mode()[0] == row.true)
        own.append(train["true"][train["subject"] == row.subject].mode()[0] == row.true)
    assert majority["accuracy"] == pytest.approx(np.mean(overall))
    assert majority["own_class_accuracy"] == pytest.approx(np.mean(own))
    votes = table.groupby(["subject", "trial"], observed=True)[["true", "predicted"]].agg(
        pd.Series.mode
    )
    expected = np.mean(votes["true"] == votes["predicted"])
    assert run.result["metrics"]["trial_accuracy"]["value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("protocol", "shared", "unit"),
    [
        ("shuffled", [1, 1, 1, 1, 1, 1], "trial"),
        ("by_trial", [0, 0, 0, 1, 1, 1], "trial"),
        ("by_recording", [0, 0, 0, 1, 1, 1], "trial"),
        ("by_session", [0, 0, 0, 0, 0, 1], "subject_and_stimulus"),
        ("by_stimulus", [0, 0, 0, 1, 0, 1], "subject_and_stimulus"),
        ("within_subject", [0, 0, 0, 1, 0, 1], "stimulus"),
        ("by_subject", [0, 0, 0, 0, 1, 0], "subject"),
        ("by_subject_and_stimulus", [0, 0, 0, 0, 0, 0], "subject_and_stimulus"),
    ],
)
def test_each_protocol_states_what_it_shares(protocol, shared, unit):
    result = quick(protocol=protocol).result
    kinds = "signal", "trial", "recording", "session", "stimulus", "subject"
    assert result["shared"] == pytest.approx(dict(zip(kinds, shared, strict=True)), abs=0.13)
    assert result["access"] == ("shared" if shared[5] else "none")
    assert result["interval"]["unit"] == unit
    assert ("own_class_accuracy" in result["majority"]) == bool(shared[5])


def test_the_same_seed_gives_the_same_network():
    settings = *SMALL, "model=cnn1d", "model.epochs=1", "protocol.test_size=0.3", OFFLINE
    first, again, other = (emoframe.evaluate(*settings, seed=s).predictions for s in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


class Nosy(Model):
    def fit(self, X, y, context):
        train, held = context.holdout(0.3)
        people = [sorted(set(context.table["subject"].iloc[rows])) for rows in (train, held)]
        self.details_ = {"people": people, "name": context.names[1], "rows": len(X)}
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        return np.full((len(X), 2), 0.5)


def test_a_model_sees_the_training_fold_alone_and_validates_on_other_people():
    run = emoframe.evaluate(*SMALL, OFFLINE, model=Nosy(), protocol="by_subject")
    for fold in run.result["folds"]:
        tested = set(run.predictions["subject"][run.predictions["fold"] == fold["fold"]])
        train, held = fold["details"]["people"]
        assert sorted([*train, *held, *tested]) == ["s01", "s02", "s03"]
        assert (fold["details"]["name"], fold["details"]["rows"]) == ("Fp1:nbp_alpha", 144)


def test_smote_never_adds_a_test_sample():
    run = emoframe.evaluate(*SMALL, "sampling=smote", "target.threshold=6.5", OFFLINE)
    assert sorted(run.predictions["sample"]) == list(range(24))
    assert all(fold["details"]["synthetic_samples"] > 0 for fold in run.result["folds"])


def test_the_python_api_leaves_a_hydra_program_alone_and_reopens_a_finished_run(tmp_path):
    import hydra

    (tmp_path / "model").mkdir()
    (tmp_path / "model/strong.yaml").write_text("defaults: [logistic, _self_]\nC: 50\n")
    (tmp_path / "theirs.yaml").write_text("answer: 42\n")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        settings = {"model": "strong", "config_dir": tmp_path, "output_dir": tmp_path / "run"}
        first, again = (emoframe.evaluate(*SMALL, OFFLINE, **settings) for _ in range(2))
        assert hydra.compose("theirs").answer == 42
    assert (first.config["model"]["C"], first.config["model"]["max_iter"]) == (50, 1000)
    assert first.result == again.result
    assert list(first.predictions["predicted"]) == list(again.predictions["predicted"])
