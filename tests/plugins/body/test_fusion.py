"""The EEG with the heart and the skin, through every command, on simulated data."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import emoframe
from emoframe import InputError, Sensor, Span
from emoframe.api import _study
from emoframe.datasets.simulated import Simulated
from emoframe.evaluation.audit.controls import aligned
from emoframe.evaluation.evaluate import prepare
from emoframe.prediction.train import train
from tests.plugins.body.signals import heart, skin, with_eeg
from tests.support import OFFLINE

DATA = "dataset.people=3", "dataset.trials=12", "dataset.montage=[F3,F4]", "dataset.effect=0"
HEART = *DATA, "dataset.heart=3", "target=arousal", "features.window=4", "workers=1", OFFLINE
FUSED = "features=de+hrv+eda"


def test_the_simulated_eeg_is_the_same_with_a_heart_and_skin_follows_arousal():
    plain = Simulated(trials=4, duration=120, montage=["F3"])
    planted = replace(plain, skin=3).with_sensors(["eda"])
    pairs = list(zip(plain.recordings("s01"), planted.recordings("s01"), strict=True))
    assert all(np.array_equal(one.data, other.data) for one, other in pairs)
    spreads = [one.sensor("EDA").data.std() for _, one in pairs]  # high arousal comes first
    assert min(spreads[:2]) > max(spreads[2:])


def test_explain_finds_the_signal_that_has_the_effect():
    found = emoframe.explain(*HEART, FUSED, "model=lda")["importance"]["signal"]
    assert list(found) == ["EEG", "ECG", "skin conductance"]
    assert found["ECG"]["low"] > 0.2
    assert max(abs(found[name]["value"]) for name in ("EEG", "skin conductance")) < 0.1


def test_the_audit_scores_heart_and_skin_apart_from_the_artefacts(cli):
    settings = *HEART, "features=de", "model=lda", "audit.permutations=1", "output_dir=run"
    cli("audit", *settings)
    found = json.loads(Path("run/audit.json").read_text())
    scores = {name: own["balanced_accuracy"] for name, own in found["other_signals"].items()}
    assert scores["heart"] > 0.85 and scores["skin"] < 0.7
    assert list(found["controls"]) == ["amplitude"]
    assert "For the heart and skin" in Path("run/report.html").read_text()


def test_an_aligned_method_meets_an_aligned_heart():
    spans = [Span(str(k), 10 * k, 10, label="abbaabba"[k]) for k in range(8)]
    recordings = []
    for subject in range(1, 5):  # whose hearts differ far more than the classes do
        rates = [40 + 20 * subject + 4 * (span.label == "b") + span.onset / 100 for span in spans]
        ecg = np.concatenate([heart(rate, 10, 128) for rate in rates])
        sensor = "ECG", "ecg", ecg, 128
        recordings.append(with_eeg(sensor, seconds=80, spans=spans, subject=str(subject)))
    settings = "target=label", "features=de", "features.window=10", "features.align=standard"
    more = "model=lda", "protocol=leave_one_subject_out", "audit.permutations=1", OFFLINE
    found = emoframe.audit(*settings, *more, dataset=recordings)
    assert found["other_signals"]["heart"]["balanced_accuracy"] > 0.95


def test_the_methods_name_late_fusion_and_count_only_eeg_as_channels(cli):
    cli(*HEART, FUSED, "model=lda", "model.fusion=late", "output_dir=run")
    text = Path("run/report.html").read_text()
    assert "We used 2 channels (F3 and F4)" in text and "outputs were averaged" in text


@pytest.mark.parametrize("target", ["arousal", "rating"])
def test_late_fusion_is_the_mean_of_a_model_for_each_part(target):
    is_rating = target == "rating"
    settings = [*HEART, FUSED, "model.fusion=late", "model.scale=none", "model.balance=none"]
    settings[settings.index("target=arousal")] = f"target={target}"
    study = _study([*settings, "model=ridge" if is_rating else "model=logistic"], None, {})
    data = prepare(study)
    X, names = np.asarray(data.X), np.array(data.axes["feature"])
    model, each = clone(study.model.recipe.estimator), []
    for part in "de_", "hrv_", "eda_":
        own = X[:, np.char.startswith(names, part)]
        model.fit(own, data.y)
        each.append(model.predict(own) if is_rating else model.predict_proba(own))
    found = train(study, data).fitted.predict(data.X)
    answers = found.predicted if is_rating else found.probabilities
    np.testing.assert_allclose(answers, np.mean(each, axis=0), atol=2e-3)


def test_late_fusion_needs_parts():
    with pytest.raises(InputError, match="features=de has only one"):
        emoframe.evaluate(*HEART, "features=de", "model.fusion=late")


def test_a_saved_fused_model_labels_a_file_and_a_stream_alike_and_names_what_is_missing():
    settings = *HEART, FUSED, "model=lda", "model.fusion=late", "features.hrv.lookback=8"
    emoframe.train(*settings, "output_dir=run")
    about = json.loads(Path("run/model/model.json").read_text())
    assert about["types"] == {"ECG": "ecg", "EDA": "eda"}
    assert about["probe"] is not None
    model = emoframe.load_model("run/model")

    table = pd.DataFrame(
        np.random.default_rng(0).normal(0, 10, (24 * 256, 2)), columns=["F3", "F4"]
    )
    table["ECG"] = np.r_[heart(55, 12, 256), heart(95, 12, 256)]
    table["EDA"] = skin([5], 24, 256)
    table.to_csv("new.csv", index=False)
    rows = model.predict("new.csv", sfreq=256)
    assert rows["label"][[0, 1, 2, 4, 5]].tolist() == ["low"] * 3 + ["high"] * 2
    live = model.stream(256, list(table)).push(table.to_numpy().T)
    np.testing.assert_allclose(live["p_high"], rows["p_high"], atol=0.02)
    table.drop(columns="EDA").to_csv("without.csv", index=False)
    with pytest.raises(InputError, match=r"lacks the channel EDA \(skin conductance\)"):
        model.predict("without.csv", sfreq=256)


@pytest.mark.figures
def test_inspect_flags_an_implausible_heart_and_a_loose_sensor(capsys):
    from emoframe.commands.data import run_inspection

    good = ("ECG", "ecg", heart(70, 20, 256), 256), ("EDA", "eda", skin([5], 20, 4), 4)
    bad = ("ECG", "ecg", heart(32, 20, 256), 256), ("EDA", "eda", skin([5], 20, 4, 0.01), 4)
    recordings = [with_eeg(*good, seconds=20), with_eeg(*bad, seconds=20, subject="2")]
    recordings.append(replace(with_eeg(seconds=20, subject="3"), sensors=[Sensor(*good[1])]))
    run_inspection(_study(["target=label", "output_dir=run"], None, {"dataset": recordings}))
    found = pd.read_csv("run/sensors.csv").fillna("")
    assert found["value"][0] == pytest.approx(70, abs=0.1)
    problems = ["", "", "implausible heart rate", "loose skin sensor", ""]
    assert [text.partition(":")[0] for text in found["problem"]] == problems
    assert "differ in channels" not in capsys.readouterr().out
    assert "The other signals, as recorded" in Path("run/report.html").read_text()


def test_another_signal_is_aligned_as_the_features_are_with_each_trial_counting_once():
    table = pd.DataFrame({"subject": list("aaaaabb"), "session": "1", "trial": list("1112212")})
    values = np.array([[1, 1, 1, 3, np.nan, 5, 9], [2, 2, 2, 2, 2, np.nan, np.nan]]).T
    expected = [[-1, -1, -1, 1, np.nan, -1, 1], [0, 0, 0, 0, 0, np.nan, np.nan]]
    np.testing.assert_allclose(aligned(values, table).T, expected)
