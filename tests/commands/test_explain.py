import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emoframe
from emoframe.core.classification import Classification
from emoframe.core.samples import tidy_table
from emoframe.evaluation.explain import HeldOut, draw_donors, fall, parts_by_axis
from tests.support import OFFLINE

STUDY = (
    *("dataset.people=4", "dataset.trials=24", "dataset.duration=4", "protocol.folds=2"),
    *("dataset.montage=[F3,F4,P3,P4,X1]", "dataset.sites=[P4]", "dataset.rhythms={valence:10}"),
    *("features=de", "features.window=2", "features.hop=2", OFFLINE),
)


def explain(cli, *overrides):
    out = cli("explain", *STUDY, *overrides, "output_dir=out", "--verbose").out
    return out, json.loads(Path("out/explain.json").read_text())


def first(importances):
    return max(importances, key=lambda name: importances[name]["value"])


@pytest.mark.figures
@pytest.mark.parametrize(
    "model", [["model=lda"], ["model=svm"], ["model=dgcnn", "model.epochs=12"]], ids=str
)
def test_the_planted_channel_and_band_come_first(cli, model):
    out, found = explain(cli, "dataset.effect=8", *model)
    importance = found["importance"]
    assert (first(importance["channel"]), first(importance["subband"])) == ("P4", "alpha")
    assert importance["channel"]["P4"]["low"] > 0.1
    assert first(found["by_channel_and_band"]["P4"]) == "alpha"
    assert found["class_differences"]["high against low"]["alpha"]["P4"] > 2
    assert (
        "falls most for P4" in out and "not show a cause" in out and "all look unimportant" in out
    )
    page = Path("out/report.html").read_text()
    assert "X1 have no known position" in page and "could not be drawn" not in page
    assert len(list(Path("out/figures").iterdir())) == 4 + ("embedding" in found)
    assert ("embedding" in found) == ("model=dgcnn" in model)
    if "embedding" in found:
        assert found["embedding"]["readings"]["class"]["value"] > 0.8
        assert "The class can be read from the held-out embedding" in out


def test_with_no_effect_it_claims_nothing(cli):
    out, found = explain(cli, "dataset.effect=0", "model=lda")
    assert "There is nothing to explain" in out and "falls most" not in out
    assert all(one["low"] <= 0 for axis in found["importance"].values() for one in axis.values())


def test_the_report_of_a_leaky_score_is_marked_as_a_run_s_is(cli):
    explain(cli, "model=lda", "protocol=shuffled")
    assert '<section id="verdict" class="alarm">' in Path("out/report.html").read_text()


def test_the_interval_is_the_paired_t_interval_over_units_widened():
    hits = np.array([[9, 8, 10, 7], [6, 7, 5, 6]])
    intact, permuted = (np.array([[[k, 10 - k], [10 - k, k]] for k in own]) for own in hits)
    falls = (hits[0] - hits[1]) / 10
    half = 1.5 * stats.t.ppf(0.975, 3) * stats.sem(falls)
    expected = {"value": 0.25, "low": 0.25 - half, "high": 0.25 + half}
    found = fall(Classification(("a", "b")), intact, permuted, [np.arange(4)], inflation=2.25)
    assert found == pytest.approx(expected)


def test_with_new_stimuli_what_only_marks_the_clips_is_not_important():
    """Everyone has the same features for a clip, so the subjects agree on every chance finding."""
    subject, clip = np.divmod(np.arange(10 * 20), 20)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 12))[clip] + 0.1 * rng.normal(size=(200, 12))
    table = pd.DataFrame({"subject": subject, "trial": clip, "stimulus": clip, "label": clip % 2})
    samples = emoframe.Samples(X, table, {"channel": tuple("abcdefghijkl")})
    found = emoframe.explain(OFFLINE, dataset=samples, protocol="by_stimulus")
    falls = found["importance"]["channel"].values()
    assert sum(not fall["low"] <= 0 <= fall["high"] for fall in falls) <= 1


def table_of(people, trials, windows, channels=("",)):
    index = pd.MultiIndex.from_product([range(people), range(trials), range(windows), channels])
    table = index.to_frame(False, ["subject", "trial", "onset", "channel"])
    return tidy_table(table.assign(recording="r", duration=1))


def test_donors_are_whole_trials_of_the_same_person_and_channel():
    table = table_of(3, 6, 2, ["F3", "F4"])
    y = table["trial"].cat.codes.to_numpy() % 2
    donors = draw_donors(table, y, np.random.default_rng(0))
    assert sorted(donors) == list(range(len(table))) and (y[donors] != y).any()
    for column in "subject", "channel", "onset":
        assert list(table[column].iloc[donors]) == list(table[column])


def test_people_of_one_class_exchange_their_trials():
    table = table_of(6, 2, 1)
    y = table["subject"].cat.codes.to_numpy() % 2
    assert (y[draw_donors(table, y, np.random.default_rng(0))] != y).any()


def test_only_the_part_moves_and_a_covariance_stays_one():
    table, axes = table_of(1, 2, 1), {"channel": ("a", "b"), "band": ("x", "y")}
    X, donors = np.array([[2.0, 1, 1, 3], [5, 2, 2, 7]]), np.array([1, 0])
    assert HeldOut(X, table, axes).permuted({"band": ("y",)}, donors)[0].tolist() == [2, 2, 1, 7]
    axes = {"channel": ("a", "b"), "partner": ("a", "b")}
    assert list(parts_by_axis(axes, table)) == ["channel"]
    assert HeldOut(X, table, axes).permuted({"channel": ("a",)}, donors)[0].tolist() == [5, 0, 0, 3]


def test_a_long_axis_of_time_is_explained_in_ranges():
    axes = {"time": tuple(f"{point / 64:g}" for point in range(64))}
    parts = parts_by_axis(axes, table_of(1, 2, 1, ["F3", "F4"]))
    assert list(parts["channel"]) == ["F3", "F4"] and len(parts["time"]) == 16
    assert next(iter(parts["time"])) == "0 to 0.046875"
