"""The checks catch what they say they do."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from emoframe import Model, Protocol, Transform, WindowFeatures
from emoframe.datasets.simulated import Simulated
from emoframe.testing import check_dataset, check_model, check_protocol, check_transform


class Alpha(WindowFeatures):
    def compute(self, windows, sfreq):
        hertz = np.fft.rfftfreq(windows.shape[-1], 1 / sfreq)
        return np.abs(np.fft.rfft(windows))[..., (hertz >= 8) & (hertz < 13)].sum(axis=-1)


class FixedRate(Alpha):
    def compute(self, windows, sfreq):
        return super().compute(windows, 128)


class WindowInPoints(Alpha):
    def cuts(self, recordings):
        return (replace(cut, size=512, hop=512) for cut in super().cuts(recordings))


class Forgetful(Alpha):
    def __call__(self, recordings):
        samples = super().__call__(recordings)
        return replace(samples, table=samples.table.assign(trial="1"))


class Timeless(Transform):
    def __call__(self, recordings):
        return (replace(one, start=0) for one in recordings)


class InPlace(Transform):
    def __call__(self, recordings):
        for recording in recordings:
            recording.data[:] *= 2
            yield recording


class Leaky(Protocol):
    def split(self, table, rng):
        yield np.arange(0, len(table), 2), np.arange(1, len(table), 2)


class Unseeded(Protocol):
    separates = ()

    def split(self, table, rng):
        yield tuple(np.array_split(np.random.default_rng().permutation(len(table)), 2))


class Linear(Model):
    def fit(self, X, y):
        self.classes_, self.inner_ = np.unique(y), LogisticRegression().fit(X, y)
        return self

    def predict_proba(self, X):
        return self.inner_.predict_proba(X)


class Unclonable(Linear):
    def __init__(self, size=1):
        self.size = [size]


class Unpicklable(Linear):
    def fit(self, X, y):
        self.link_ = lambda x: x
        return super().fit(X, y)


class Unseedable(Linear):
    def fit(self, X, y):
        return super().fit(X, np.random.default_rng().permutation(y))


class Unsavable(Linear):
    def fit(self, X, y):
        self.helper_ = Leaky()
        return super().fit(X, y)


class Peeking(Linear):
    def predict_proba(self, X):
        return super().predict_proba(X - X.mean(axis=0))


class InVolts(Simulated):
    def recordings(self, subject):
        return (replace(one, data=one.data * 1e-6) for one in super().recordings(subject))


class InPoints(Simulated):
    def recordings(self, subject):
        for one in super().recordings(subject):
            yield replace(one, spans=[replace(one.spans[0], duration=one.data.shape[1])])


def test_sound_components_pass():
    assert [check_transform(Alpha()), check_model(Linear()), check_dataset(Simulated())] == [
        None
    ] * 3


@pytest.mark.parametrize(
    ("check", "component", "words"),
    [
        (check_transform, FixedRate(), "assumes a rate"),
        (check_transform, WindowInPoints(), "assumes a rate"),
        (check_transform, Forgetful(), "loses provenance: trial"),
        (check_transform, Timeless(), "loses provenance"),
        (check_transform, InPlace(), "changes its input"),
        (check_protocol, Leaky(), "separates each trial, but shares"),
        (check_protocol, Unseeded(), "same seed"),
        (check_model, Unclonable(), "cannot be cloned"),
        (check_model, Unpicklable(), "cannot be pickled"),
        (check_model, Unseedable(), "cannot be seeded"),
        (check_model, Unsavable(), "without running code"),
        (check_model, Peeking(), "subset of rows"),
        (check_dataset, InVolts(), "µV"),
        (check_dataset, InPoints(), "use seconds"),
    ],
)
def test_a_fault_is_named(check, component, words):
    with pytest.raises(AssertionError, match=words):
        check(component)
