from dataclasses import replace

import numpy as np
import pytest

import emoframe
from emoframe import InputError, WindowFeatures
from emoframe.testing import build, check_transform
from emoframe.transforms.joined import Joined
from tests.support import recording

SIGNAL = [recording(np.random.default_rng(0).normal(0, 10, (2, 1280)), channels=["F3", "F4"])]


class Mean(WindowFeatures):
    def compute(self, windows, sfreq):
        return windows.mean(axis=(1, 2))[:, None]


class LateMean(Mean):
    def __call__(self, recordings):
        samples = super().__call__(recordings)
        return samples.take(np.flatnonzero(samples.table["onset"] >= 4)[::-1])


def test_the_parts_stand_side_by_side_for_each_channel_over_the_same_windows():
    parts = {"de": build("features=de"), "nbp": build("features=osw_nbp")}
    joined = Joined(2, 1, **parts)(iter(SIGNAL))
    alone = [replace(part, window=2, hop=1)(SIGNAL) for part in parts.values()]
    assert np.array_equal(joined.X, np.concatenate([one.X for one in alone], axis=2))
    assert joined.table.equals(alone[0].table)
    assert joined.names[2] == "F3:de_alpha" and len(set(joined.names)) == 20


def test_windows_are_matched_by_time_and_those_that_a_part_lacks_are_reported(caplog):
    joined = Joined(2, all=Mean(), late=LateMean(), psd=build("features=psd"))(SIGNAL)
    assert list(joined.table["onset"]) == [4, 6, 8] and joined.X.shape == (3, 12)
    assert np.array_equal(joined.X[:, 0], joined.X[:, 1])
    assert "lack 2 samples" in caplog.text


def test_it_keeps_the_contract_and_is_transductive_if_a_part_is():
    aligned = Joined(de=build("features=de", "features.align=standard"), mean=Mean())
    assert aligned.transductive and aligned.window_and_hop == (4, 4)
    check_transform(Joined(psd=build("features=psd"), again=build("features=psd")))


@pytest.mark.parametrize(
    ("other", "words"),
    [("erp_peaks", "not computed over windows"), ("dwt_stats", "samples differ")],
)
def test_features_whose_samples_differ_are_refused(other, words):
    with pytest.raises(InputError, match=words):
        Joined(mean=Mean(), other=build(f"features={other}"))


def test_two_options_are_joined_by_a_plus_and_keep_their_own_settings():
    settings = "features.window=2", "dataset.people=1", "dataset.trials=4", "channels=[F3,F4]"
    both = emoframe.extract("features=de+psd", "features.psd.bands={low:[2,8]}", *settings)
    de = emoframe.extract("features=de", *settings)
    psd = emoframe.extract("features=psd", "features.bands={low:[2,8]}", *settings)
    assert np.array_equal(both.X, np.concatenate([de.X, psd.X], axis=2))
