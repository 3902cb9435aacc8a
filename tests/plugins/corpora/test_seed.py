from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from emoframe import InputError
from emoframe_corpora.seed import Seed, SeedIV
from emoframe_corpora.seed_v import SeedV
from tests.plugins.corpora.checks import assert_spans, listed, read
from tests.plugins.corpora.layouts import (
    SEED_LABELS,
    SEED_V_ROWS,
    place,
    signal,
    write_cnt,
    write_seed,
    write_seed_iv,
    write_seed_v,
)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Both corpora and their feature folders, side by side."""
    root = tmp_path_factory.mktemp("sjtu")
    savemat(place(root, "ExtractedFeatures", "1_20131027.mat"), {"de_LDS1": 1})
    savemat(place(root, "eeg_feature_smooth", "1", "1_20160518.mat"), {"de_LDS1": 1})
    return write_seed_iv(write_seed(root, (1, 2, 10), seconds=1), [1], seconds=1)


def test_subjects_and_trials_come_in_numeric_order_and_sessions_by_date(root):
    assert Seed(root).subjects() == ["1", "2", "10"]
    found = read(Seed(root), "2")
    assert [(r.session, r.spans[0].trial) for r in found.recordings] == [
        (str(session), str(trial)) for session in (1, 2, 3) for trial in range(1, 16)
    ]
    assert_spans(found.recordings[16], signal(2, 202, 62, 201))
    names = [("neutral", "positive", "negative")[code] for code in SEED_LABELS]
    assert [span.label for span in found.spans] == names * 3
    assert [recording.order for recording in found.recordings] == list(range(1, 46))
    assert found.spans[1].stimulus == found.spans[16].stimulus == "2"


def test_sessions_and_duration_choose_a_part(root):
    found = read(Seed(root, sessions=[3], duration=0.5))
    assert {recording.session for recording in found.recordings} == {"3"}
    assert_spans(found.recordings[9], signal(1, 310, 62, 201)[:, :100])
    assert "less than dataset.duration=80" in read(Seed(root, [1], 80)).notes


@pytest.mark.parametrize(
    "settings", [{"sessions": 1}, {"sessions": []}, {"sessions": [0]}, {"duration": -1}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=f"dataset.{next(iter(settings))} is"):
        Seed("seed", **settings)


def test_a_missing_session_is_reported():
    found = read(Seed(write_seed("seed", [1], 1, sessions=[2]), sessions=[1, 2]))
    assert found.skipped == {"subject 1, session 2": "it has no file"}
    assert "numbered by date" in found.notes


def test_label_mat_is_read_where_it_is_there():
    dataset = Seed(write_seed("seed", [1], 1, sessions=[1]))
    table, labels = dataset.files("1")[-1], [span.label for span in read(dataset).spans]
    savemat(table, {"label": -np.array([SEED_LABELS])})
    assert (labels[0], read(dataset).spans[0].label) == ("positive", "negative")
    savemat(table, {"label": np.array([SEED_LABELS]) + 1})
    with pytest.raises(InputError, match="labels other than"):
        read(dataset)
    table.unlink()
    assert [span.label for span in read(dataset).spans] == labels


def test_seed_iv_takes_the_session_from_the_folder_and_has_other_clips_in_each(root):
    found = read(SeedIV(root))
    assert_spans(found.recordings[24 + 9], signal(1, 210, 62, 201))
    assert len({span.stimulus for span in found.spans}) == 72
    for first, expected in (0, "sad fear happy"), (24, "fear sad happy"), (48, "sad fear fear"):
        labels = [span.label for span in found.spans[first : first + 24]]
        assert " ".join(labels[:3]) == expected
        assert {labels.count(label) for label in labels} == {6}


@pytest.mark.parametrize(
    ("reader", "folder", "message"),
    [
        (Seed, "ExtractedFeatures", "extracted features.*Preprocessed_EEG"),
        (Seed, "eeg_raw_data", "dataset=seed_iv"),
        (Seed, "eeg_raw_data/1", "another SEED corpus"),
        (SeedIV, "eeg_feature_smooth", "extracted features.*eeg_raw_data"),
        (SeedIV, "Preprocessed_EEG", "dataset=seed reads"),
    ],
)
def test_the_wrong_folder_is_named(root, reader, folder, message):
    with pytest.raises(InputError, match=message):
        read(reader(root / folder))


def test_features_in_a_renamed_folder_are_known_by_their_content():
    savemat("1_20131027.mat", {"de_LDS1": 1})
    with pytest.raises(InputError, match=r"de_LDS1.*extracted features"):
        read(Seed("."))
    with pytest.raises(InputError, match="folders that give their session"):
        read(SeedIV("."))


def test_a_session_in_a_folder_of_another_name_is_listed():
    write_seed_iv("seed", [1], 1, sessions=(1, 2))
    Path("seed/eeg_raw_data/2").rename("seed/eeg_raw_data/second")
    (said,) = listed(SeedIV("seed"))[1]
    assert "1_20160517.mat: it is data outside the folders that give their session" in said


def seed_v_eeg(subject, points):
    return np.delete(signal(subject, 1, 66, points), [32, 42, 64, 65], axis=0)


def test_seed_v_cuts_clips_at_the_providers_times_by_the_session_in_the_name():
    found = read(SeedV(write_seed_v("seed", [1], 310, sessions=(1, 2), sfreq=10)))
    assert [(r.session, r.start, r.duration, r.spans[0].label) for r in found.recordings] == [
        ("1", 30, 72, "happy"),
        ("1", 132, 96, "fear"),
        ("1", 287, 23, "neutral"),
        ("2", 30, 237, "sad"),
        ("2", 299, 11, "fear"),
    ]
    assert_spans(found.recordings[1], seed_v_eeg(1, 3100)[:, 1320:2280], atol=0.051)
    assert len(found.skipped) == 25
    assert "trial 3 is cut short" in found.notes


def test_seed_v_reads_the_file_with_a_broken_header_and_not_its_repaired_copy():
    dataset = SeedV(write_seed_v("seed", [7], 110, sfreq=10, declared=7))
    repaired = Path("seed/EEG_raw/7_1_20180418_repaired.cnt")
    write_cnt(repaired, np.ones((65, 9)), SEED_V_ROWS.replace("FC4,", "").split(","), 10)
    found = read(dataset)
    assert_spans(found.recordings[0], seed_v_eeg(7, 1100)[:, 300:1020], atol=0.051)
    assert "32-bit" in found.notes
    assert "repaired.cnt is not read" in found.notes
    dataset.files("7")[0].unlink()
    with pytest.raises(InputError, match="lacks the channel FC4"):
        read(dataset)
