"""Ratings as the target: the scores against SciPy's and scikit-learn's, and every command."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics
from sklearn.base import is_regressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import emoframe
from emoframe import InputError, Samples
from emoframe.api import _study
from emoframe.core.problem import problem_of
from emoframe.evaluation.assessment import assess
from emoframe.evaluation.audit.nulls import swap_names
from emoframe.evaluation.audit.readings import read_design
from emoframe.evaluation.evaluate import evaluate, prepare
from emoframe.reporting.verdict import verdict
from emoframe.testing import build, check_model
from tests.support import OFFLINE

RATING = "target=rating", "dataset.randomised=true", "workers=1", OFFLINE
BOTH = "target.rating=[valence,arousal]"


def simulated(effect=1.0, raters=0.0, clips=0.0, subjects=12, trials=12):
    """Two windows a trial. Channel `a` follows valence, and `b` arousal.

    `raters` and `clips` give each subject and each stimulus a mean rating, which shows in `c`.
    """
    rng = np.random.default_rng(0)
    subject, clip = np.divmod(np.arange(subjects * trials), trials)
    usual = raters * rng.normal(size=subjects)[subject] + clips * rng.normal(size=trials)[clip]
    own = rng.normal(size=(len(subject), 2))
    table = pd.DataFrame({"subject": subject, "trial": rng.permutation(len(subject))})
    table = table.assign(valence=5 + usual + own[:, 0], arousal=50 + 10 * own[:, 1])
    if clips:
        table["stimulus"] = clip
    X = np.column_stack([effect * own, usual]).repeat(2, axis=0)
    table = table.loc[table.index.repeat(2)].reset_index(drop=True)
    X = X + rng.normal(0, 0.5, X.shape)
    return Samples(X[..., None], table, {"channel": ("a", "b", "c"), "band": ("alpha",)})


def prepared(samples, *settings):
    study = _study((*RATING, *settings), None, {"dataset": samples})
    return study, prepare(study)


def run_of(samples, *settings):
    return evaluate(*prepared(samples, *settings))


def test_the_scores_equal_independent_ones():
    run = run_of(simulated(raters=1))
    rows, found = run.predictions, run.result["metrics"]
    true, predicted = rows["true"], rows["predicted"]
    assert found["mae"]["value"] == pytest.approx(metrics.mean_absolute_error(true, predicted))
    assert found["rmse"]["value"] == pytest.approx(metrics.root_mean_squared_error(true, predicted))
    spread = true.var(ddof=0) + predicted.var(ddof=0) + (true.mean() - predicted.mean()) ** 2
    lin = 2 * np.cov(true, predicted, ddof=0)[0, 1] / spread
    assert found["ccc"]["value"] == pytest.approx(lin)
    trials = rows.groupby("trial", observed=True)[["true", "predicted"]].mean()
    per_trial = metrics.root_mean_squared_error(trials["true"], trials["predicted"])
    assert found["trial_rmse"]["value"] == pytest.approx(per_trial)

    each = {
        name: stats.pearsonr(own["true"], own["predicted"] - own["centre"])[0]
        for name, own in rows.groupby("subject", observed=True)
    }
    assert {name: own["r"] for name, own in run.result["per_subject"].items()} == pytest.approx(
        each
    )
    z = np.arctanh(list(each.values()))
    means = rows.groupby("subject", observed=True)[["true", "predicted"]].mean()
    between = means.var(ddof=0) / rows[["true", "predicted"]].var(ddof=0)
    inflation = run.result["interval"]["inflation"]
    error = np.sqrt(inflation * stats.sem(z) ** 2 + between.prod() / 12)
    expected = np.tanh([z.mean(), *stats.t.interval(0.95, 11, z.mean(), error)])
    assert list(found["r"].values()) == pytest.approx(expected)
    assert found["r"]["low"] > 0.6 and assess(run.result).outcome == "beats"


def test_models_of_one_subject_each_get_the_plain_interval_of_z():
    result = run_of(simulated(raters=1), "protocol=within_subject").result
    z = np.arctanh([own["r"] for own in result["per_subject"].values()])
    expected = np.tanh([z.mean(), *stats.t.interval(0.95, 11, z.mean(), stats.sem(z))])
    assert list(result["metrics"]["r"].values()) == pytest.approx(expected)


def rated_by_others(seed):
    """Raters differ, and each has an offset in every feature that says nothing of their ratings."""
    same, rng = np.random.default_rng(0), np.random.default_rng(seed)
    subject = np.arange(800) // 80
    own = same.normal(size=800)
    table = pd.DataFrame({"subject": subject, "trial": same.permutation(800)})
    X = rng.normal(size=(800, 8)) + rng.normal(size=(10, 8))[subject]
    X[:, 0] += own
    return Samples(X, table.assign(valence=own + same.normal(size=10)[subject]))


def test_luck_in_training_widens_the_interval_and_is_no_difference_between_methods(tmp_path):
    runs = [
        emoframe.evaluate(
            *RATING,
            f"model.alpha={1 + seed / 1e6}",
            dataset=rated_by_others(seed),
            output_dir=tmp_path / str(seed),
        )
        for seed in range(1, 7)
    ]
    scores = pd.DataFrame(run.result["metrics"]["r"] for run in runs)
    assert np.ptp(scores["value"]) > 0.15
    assert (scores["low"] > 0).all()
    assert (scores["low"] < scores["value"].mean()).all()
    assert (scores["high"] > scores["value"].mean()).all()

    found = emoframe.compare(tmp_path, output=tmp_path / "compared")
    assert found.tests["p_holm"].min() > 0.05
    in_table = found.benchmark.sort_values("low")[["low", "high"]]
    np.testing.assert_allclose(in_table, scores.sort_values("low")[["low", "high"]], atol=1e-4)


@pytest.mark.parametrize("effect", [0, 0.1, 0.2, 0.3])
def test_luck_in_training_does_not_decide_whether_the_interval_holds_zero(effect):
    result = run_of(simulated(effect, raters=2)).result
    z = np.arctanh([own["r"] for own in result["per_subject"].values()])
    error = stats.sem(z) * np.sqrt(result["interval"]["inflation"])
    low, high = np.tanh(stats.t.interval(0.95, 11, z.mean(), error))
    found = result["metrics"]["r"]
    assert (found["low"] > 0) == (low > 0) and found["high"] > high


def test_centres_and_baselines_come_from_the_training_fold_alone():
    samples = simulated(raters=1)
    run, X = run_of(samples), samples.X[..., 0]
    rows = run.predictions.sort_values("sample", ignore_index=True)
    for fold in rows["fold"].unique():
        train, test = rows[rows["fold"] != fold], rows[rows["fold"] == fold]
        model = make_pipeline(StandardScaler(), Ridge()).fit(X[train.index], train["true"])
        train = train.assign(fitted=model.predict(X[train.index]))
        means = train.groupby("subject", observed=True)[["fitted", "true"]].mean()
        np.testing.assert_allclose(test["centre"], means["fitted"][test["subject"]], atol=1e-4)
        rows.loc[test.index, "own_mean"] = means["true"][test["subject"]].to_numpy()
    errors = [((rows[name] - rows["true"]) ** 2).mean() for name in ("predicted", "own_mean")]
    assert run.result["majority"]["own_mean_rmse"] == pytest.approx(np.sqrt(errors[1]))
    assert run.result["r2"]["own_mean"] == pytest.approx(1 - errors[0] / errors[1])


@pytest.mark.parametrize(
    ("nuisance", "known", "words"),
    [("raters", "subject", "only who the rater is"), ("clips", "stimulus", "only which stimulus")],
)
def test_knowing_the_rater_or_the_clip_beats_no_baseline(nuisance, known, words):
    run = run_of(simulated(effect=0, **{nuisance: 2}))
    assert stats.pearsonr(run.predictions["true"], run.predictions["predicted"])[0] > 0.6
    assessed = assess(run.result)
    assert (assessed.outcome, assessed.may_only_know) == ("not_above", known)
    assert words in verdict(run.result)[1]


def test_one_rating_each_is_correlated_across_subjects():
    run = run_of(simulated(subjects=30, trials=1), "protocol=by_subject")
    rows = run.predictions
    expected = stats.pearsonr(rows["true"], rows["predicted"] - rows["centre"])[0]
    assert run.result["metrics"]["r"]["value"] == pytest.approx(expected)
    assert run.result["correlated_subjects"] == 0
    assert any("across subjects, and not within" in line for line in verdict(run.result))


def test_a_subject_with_one_value_is_counted_and_left_out_of_the_correlation():
    samples = simulated()
    samples.table.loc[samples.table["subject"] == "0", "valence"] = 5
    result = run_of(samples).result
    assert result["correlated_subjects"] == 11 and result["per_subject"]["0"]["r"] is None
    assert any("leaves out 1 whose" in line for line in verdict(result))


def test_several_ratings_score_as_each_does_alone():
    both = run_of(simulated(), BOTH, "protocol=by_subject").result["metrics"]
    for name in "valence", "arousal":
        alone = run_of(simulated(), f"target.rating={name}", "protocol=by_subject").result
        for metric in "r", "mae", "rmse", "ccc":
            assert both[f"{name}_{metric}"] == pytest.approx(alone["metrics"][metric], rel=1e-4)


def test_the_audit_and_explain_find_the_planted_channel():
    settings = *RATING, "protocol.folds=2", "audit.permutations=20"
    entry = emoframe.audit(*settings, dataset=simulated())["protocols"]["by_trial"]
    assert entry["verdict"] == "decodable" and entry["scrambled_r"] < 0.2 < entry["tested_r"]
    assert entry["tested_r"] == pytest.approx(entry["metrics"]["r"]["value"], abs=1e-4)
    falls = emoframe.explain(*settings, dataset=simulated())["importance"]["channel"]
    assert falls["a"]["low"] > 0.3 > max(falls["b"]["high"], falls["c"]["high"])


def test_every_null_moves_whole_ratings():
    _, data = prepared(simulated(clips=1), BOTH)
    readings = read_design(data.design)
    assert len(readings.own_rating) > 1
    for null in readings.stated + readings.own_rating:
        (ratings,) = islice(null.relabellings(np.random.default_rng(0)), 1)
        assert set(map(tuple, ratings)) <= set(map(tuple, data.y)) and (ratings != data.y).any()


def test_without_trials_a_subjects_ratings_are_mirrored():
    samples = simulated(raters=1)
    samples = Samples(samples.X, samples.table[["subject", "valence"]], samples.axes)
    _, data = prepared(samples, "protocol=by_subject")
    null = swap_names(data.design)
    ratings = next(null.relabellings(np.random.default_rng(0)))
    table = pd.DataFrame({"old": data.y, "new": ratings}).groupby(data.table["subject"].to_numpy())
    assert set(table.corr().xs("old", level=1)["new"].round(6)) == {-1, 1}
    np.testing.assert_allclose(table["new"].mean(), table["old"].mean())
    assert "class" not in null.permuted


def test_compare_and_nested_search_rank_by_the_correlation(tmp_path):
    runs = [
        emoframe.evaluate(
            *RATING, BOTH, setting, f"output_dir={tmp_path / name}", dataset=simulated()
        )
        for name, setting in [("one", "model.select=channel"), ("all", "model.alpha=1")]
    ]
    assert {fold["details"]["chosen"]["channel"] for fold in runs[0].result["folds"]} <= {"a", "b"}
    found = emoframe.compare(tmp_path / "one", tmp_path / "all", output=tmp_path / "compared")
    scores = [run.result["metrics"]["r"]["value"] for run in runs]
    assert found.ranking["r"].tolist() == pytest.approx(scores[::-1])
    assert found.tests["test"][0] == "paired t over subjects" and found.tests["p"][0] < 0.001


@pytest.mark.parametrize(
    "settings",
    [
        ("model=ridge",),
        ("model=svr",),
        ("model=dgcnn", "model.epochs=8", "model.learning_rate=0.01", "model.network.dropout=0"),
    ],
)
def test_a_planted_effect_comes_back_through_a_saved_model(settings, tmp_path):
    emoframe.train(
        *RATING, BOTH, *settings, f"output_dir={tmp_path}/m", dataset=simulated(trials=30)
    )
    model, new = emoframe.load_model(tmp_path / "m"), simulated(subjects=3)
    rows = model.predict(new)
    assert model.ratings == ["valence", "arousal"] and not model.classes
    for name in model.ratings:
        assert metrics.r2_score(new.table[name], rows[name]) > 0.6


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model=lda", "model=lda is a classifier.*ridge"),
        ("model=msmda", "model=msmda is a classifier"),
        ("model.balance=smote", "smote oversamples classes"),
        ("model.inner_metric=accuracy", "inner_metric.*r.*ccc"),
        ("target.rating=fear", "No trial has a rating of fear.*valence from"),
        ("target.rating=[valence,valence]", "each rating once"),
        ("target.rating=arousal", "Every trial's arousal rating is 3, so"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(setting, message):
    samples = simulated()
    samples.table["arousal"] = 3.0
    with pytest.raises(InputError, match=message):
        prepared(samples, setting)


@pytest.mark.parametrize("model", ["elm", "forest", "knn", "majority", "svr", "tangent"])
def test_a_model_follows_the_target_and_passes_the_checks(model):
    regressor = build(
        f"model={model}", "target=rating", *["model.n_estimators=3"] * (model == "forest")
    )
    assert is_regressor(regressor)
    if model == "tangent":
        check_model(regressor, build("features=covariance"), scale="none")
    else:
        check_model(regressor)


def test_a_file_that_names_another_class_does_not_inherit_the_regressor(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model/extra.yaml").write_text(
        "defaults: [forest]\n_target_: sklearn.ensemble.ExtraTreesRegressor"
    )
    study = _study((*RATING, "model=extra"), tmp_path, {})
    assert type(study.model.recipe.estimator).__name__ == "ExtraTreesRegressor"


def test_the_chance_level_counts_the_classes_that_were_tested():
    sizes = {"a": 30, "b": 0, "c": 2}
    result = {"classes": list(sizes), "per_class": {k: {"samples": n} for k, n in sizes.items()}}
    problem = problem_of(result)
    assert problem.chance(result) == problem.chance_on(np.array([0, 0, 2])) == 1 / 2
    assert problem.chance({"classes": list(sizes)}) == 1 / 3
