import h5py
import numpy as np
import pytest

from emoframe import InputError
from emoframe_corpora.dasps import Dasps
from tests.plugins.corpora.checks import assert_spans, read
from tests.plugins.corpora.layouts import place, ratings, save_hdf5, signal, write_dasps


def test_two_segments_are_one_trial_but_never_one_signal(tmp_path):
    found = read(Dasps(write_dasps(tmp_path)), "S02")
    assert [span.trial for span in found.spans] == list("112233445566")
    assert [span.stimulus for span in found.spans] == list("112233445566")
    first, second = found.recordings[2:4]
    assert (first.name, first.start, second.name, second.start) == (first.name, 0, first.name, 5)
    assert_spans(second, signal(2, 3, 14, 640))
    assert second.spans[0].ratings == dict(zip(["valence", "arousal"], ratings(2, 2), strict=False))


def test_the_real_files(real_data):
    dataset = Dasps(real_data / "dasps")
    spans = {(s, span.trial): span for s in dataset.subjects() for span in read(dataset, s).spans}
    assert (len(dataset.subjects()), len(spans)) == (23, 138)
    assert sum(span.ratings["valence"] > 5 for span in spans.values()) == 2
    with h5py.File(real_data / "dasps" / "S01.mat") as file:
        assert_spans(read(dataset).recordings[7], file["data"][7].T)


def test_the_preprocessed_download_is_passed_over_or_named(tmp_path):
    save_hdf5(place(tmp_path, "Preprocessed data .mat", "S01.mat"), {"data": np.ones((14, 9, 12))})
    with pytest.raises(InputError, match="preprocessed download, which has no ratings"):
        Dasps(tmp_path).subjects()
    assert len(read(Dasps(write_dasps(tmp_path))).spans) == 12


def test_segments_that_do_not_pair_up_are_refused(tmp_path):
    labels = np.array([[1.0, 2], [1, 3]])
    save_hdf5(tmp_path / "S01.mat", {"data": np.ones((14, 9, 2)), "labels": labels})
    with pytest.raises(InputError, match="pairs"):
        read(Dasps(tmp_path))
