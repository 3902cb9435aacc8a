"""The providers' feature files, written to their documented layouts."""

import pickle

import numpy as np
import pytest
from scipy.io import savemat

from emoframe import InputError
from emoframe.core.notes import collect
from emoframe.testing import check_dataset
from emoframe_corpora.faced import Faced
from emoframe_corpora.seed import Seed, SeedIV
from emoframe_corpora.seed_v import SeedV
from tests.plugins.corpora.checks import listed, read
from tests.plugins.corpora.layouts import SEED_DATES, SEED_LABELS, place, write_seed
from tests.support import OFFLINE, result_in

SEED_V_LABELS = "413204132041320" + 2 * "213044032134120"


def features(subject, session, trial, rows=62):
    """Rows x 3 windows x 5 bands. As after smoothing, a trial's windows are nearly alike."""
    rng = np.random.default_rng([subject, session, trial, rows])
    return rng.normal(20, 1, (rows, 1, 5)) + rng.normal(0, 0.01, (rows, 3, 5))


def write_session(path, subject, session, trials):
    content = {}
    for trial in sorted(range(1, trials + 1), key=str):
        content[f"de_LDS{trial}"] = features(subject, session, trial)
        content[f"de_movingAve{trial}"] = -features(subject, session, trial)
        content[f"dasm_LDS{trial}"] = features(subject, session, trial, 27)
        content[f"asm_LDS{trial}"] = features(subject, session, trial, 54)
    savemat(path, content)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("features")
    for subject in 1, 2:
        for session, date in enumerate(SEED_DATES[:2], 1):
            name = f"{subject}_{date}.mat"
            write_session(place(root, "seed", "ExtractedFeatures", name), subject, session, 15)
            path = place(root, "seed_iv", "eeg_feature_smooth", str(session), name)
            write_session(path, subject, session, 24)
        data = {i: features(subject, 0, i).transpose(1, 0, 2).reshape(3, 310) for i in range(45)}
        label = {i: np.full(3, float(code)) for i, code in enumerate(SEED_V_LABELS)}
        for folder in "EEG_DE_features", "Eye_movement_features":
            path = place(root, "seed_v", folder, f"{subject}_123.npz")
            np.savez(path, data=pickle.dumps(data), label=pickle.dumps(label))
        for sign, folder in (1, "DE"), (-1, "PSD"):
            clips = sign * np.array([features(subject, 0, clip, 32) for clip in range(1, 29)])
            path = place(root, "faced", "EEG_Features", folder, f"sub{subject:03}.pkl.pkl")
            path.write_bytes(pickle.dumps(clips))
    return root


def windows_of(dataset, subject, session, trial):
    with collect():
        samples = dataset.read_samples(subject)
    table = samples.table
    return samples.take((table["session"] == str(session)) & (table["trial"] == str(trial)))


def test_seed_gives_each_trials_windows_by_channel_and_band(root):
    samples = windows_of(Seed(root / "seed", provided="de_LDS"), "2", 2, 10)
    np.testing.assert_allclose(samples.X, features(2, 2, 10).transpose(1, 0, 2), rtol=1e-6)
    assert (samples.names[0], samples.names[-1]) == ("Fp1:de_delta", "CB2:de_gamma")
    table = samples.table
    assert (SEED_LABELS[9], *table.loc[0, ["label", "stimulus", "order"]]) == (
        1,
        "positive",
        "10",
        25,
    )
    assert table["onset"].tolist() == [0, 1, 2]
    assert table["duration"].isna().all()


def test_seeds_other_kinds_and_settings(root):
    smoothed = windows_of(Seed(root / "seed", provided="DE_movingave"), "1", 1, 2)
    np.testing.assert_allclose(smoothed.X[0], -features(1, 1, 2)[:, 0], rtol=1e-6)
    pairs = windows_of(Seed(root / "seed", provided="asm_LDS"), "1", 1, 2)
    assert (pairs.X.shape, list(pairs.axes)) == ((3, 54, 5), ["pair", "feature"])
    with collect():
        part = Seed(root / "seed", [2], 2, provided="de_LDS").read_samples("1")
    assert (len(part), set(part.table["session"])) == (30, {"2"})
    with pytest.raises(InputError, match="must be null or one of: de_LDS, de_movingAve"):
        Seed(root, provided="de")
    with pytest.raises(InputError, match="no trial such as psd_LDS1"):
        windows_of(Seed(root / "seed", provided="psd_LDS"), "1", 1, 1)


def test_signals_and_features_side_by_side_are_told_apart():
    write_seed("seed", [1], 1, sessions=[1])
    write_session(place("seed", "ExtractedFeatures_4s", "1_20131027.mat"), 1, 1, 15)
    dataset = Seed("seed", provided="de_LDS")
    assert listed(dataset) == listed(Seed("seed")) == (["1"], [])
    assert windows_of(dataset, "1", 1, 1).table["onset"].tolist() == [0, 4, 8]
    assert len(read(Seed("seed")).spans) == 15
    with pytest.raises(InputError, match="signals, which are read when dataset.provided is not"):
        Seed("seed/Preprocessed_EEG", provided="de_LDS").subjects()


def test_seed_iv_has_its_own_labels_and_clips_in_each_session(root):
    samples = windows_of(SeedIV(root / "seed_iv", provided="de_LDS"), "1", 2, 1)
    np.testing.assert_allclose(samples.X[1], features(1, 2, 1)[:, 1], rtol=1e-6)
    assert samples.table.loc[1, ["label", "stimulus", "onset"]].tolist() == ["fear", "2-1", 4]


def test_seed_v_holds_three_sessions_in_one_file(root):
    dataset = SeedV(root / "seed_v", [2], provided="de_LDS")
    assert [path.parent.name for path in dataset.files("1")] == ["EEG_DE_features"]
    samples = windows_of(dataset, "1", 2, 3)
    np.testing.assert_allclose(samples.X[0], features(1, 0, 17)[:, 0].ravel(), rtol=1e-6)
    assert samples.table.loc[0, ["label", "stimulus", "order"]].tolist() == ["neutral", "2-3", 18]
    assert len(windows_of(dataset, "1", 1, 3)) == 0


@pytest.mark.parametrize(("provided", "sign"), [("de", 1), ("de_LDS", 1), ("psd", -1)])
def test_faced_takes_the_folder_of_the_kind(root, provided, sign):
    samples = windows_of(Faced(root / "faced", provided=provided), "sub002", 1, 13)
    np.testing.assert_allclose(samples.X[2], sign * features(2, 0, 13, 32)[:, 2], rtol=1e-6)
    assert samples.table["label"][0] == "neutral"


@pytest.mark.parametrize(
    ("name", "reader"), {"seed": Seed, "seed_iv": SeedIV, "seed_v": SeedV, "faced": Faced}.items()
)
def test_someone_with_only_the_features_is_told_of_the_key(root, name, reader):
    with pytest.raises(InputError, match=r"dataset\.provided=de"):
        reader(root / name).subjects()
    assert check_dataset(reader(root / name, provided="de_LDS")) is None


def test_smoothing_inflates_a_shuffled_split_and_the_run_says_so(root, cli):
    """The features are noise, so only the windows' likeness can be learned."""
    scores = {}
    for protocol in "shuffled", "by_subject":
        data = "dataset=seed", f"dataset.root={root / 'seed'}", "dataset.provided=de_LDS"
        method = "model=knn", "model.n_neighbors=1", f"protocol={protocol}", "protocol.folds=2"
        cli(*data, *method, OFFLINE, f"output_dir={protocol}")
        scores[protocol] = result_in(protocol)["metrics"]["accuracy"]["value"]
    assert scores["shuffled"] > 0.75 > 0.5 > scores["by_subject"]
    result = result_in("shuffled")
    assert result["shared"]["signal"] is None
    assert any("smoothed" in entry["text"] for entry in result["notes"])
