import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import emoframe
from emoframe import InputError, Recording, Span
from emoframe_dens.features import Spectrogram
from tests.plugins.corpora import layouts

NOISE = layouts.signal(0, 0, 3, 1000)


def scipys(data, sfreq, size, shared):
    """Frequencies, times, and |STFT|² in dB."""
    hertz, seconds, stft = signal.spectrogram(
        data.astype(float),
        sfreq,
        "hann",
        size,
        shared,
        None,
        False,
        True,
        "spectrum",
        -1,
        "complex",
    )
    return hertz, seconds, 20 * np.log10(abs(stft) * signal.get_window("hann", size).sum())


def extract(data=NOISE, sfreq=100, **settings):
    spans = [Span("1", 0, data.shape[1] / sfreq)]
    return Spectrogram(**settings)([Recording(data, sfreq, ["F3", "F4", "Cz"], "s", "r", spans)])


def published(dataset, *overrides):
    return emoframe.extract(
        "experiment=asif2023", f"dataset={dataset}", "dataset.root=corpus", *overrides
    )


def test_deap_gives_33_by_251():
    layouts.write_deap("corpus", [1], seconds=60, trials=2)
    samples = published("deap", "dataset.subjects=[1]")
    assert samples.X.shape == (2 * 32, 33, 251)
    expected = scipys(layouts.signal(1, 2, 40, 8064)[:32], 128, 64, 32)[2]
    np.testing.assert_allclose(samples.X[32:], expected, atol=1e-3)


def test_seed_gives_51_by_319():
    layouts.write_seed("corpus", [1], seconds=81, sessions=[1])
    samples = published("seed", "channels=[Fp1]")
    assert samples.X.shape == (15, 51, 319)
    expected = scipys(layouts.signal(1, 110, 62, 16201)[0, :16000], 200, 100, 50)[2]
    np.testing.assert_allclose(samples.X[9], expected, atol=1e-3)


def test_dens_gives_63_by_26_from_either_release():
    layouts.write_dens("corpus", [1])
    samples = published("dens", "preprocess=none", "dataset.non_emotional=rated")
    assert samples.X.shape == (5 * 128, 63, 26)
    event = layouts.signal(1, 0, 132, 250 * 58)[:128, 1000 : 1000 + 1751]
    np.testing.assert_allclose(samples.X[:128], scipys(event, 250, 125, 62)[2], atol=1e-3)
    layouts.write_dens_events("events", [1])
    samples = emoframe.extract("dataset=dens", "dataset.root=events", "features=stft")
    event = layouts.signal(1, 0, 128, 1751)
    np.testing.assert_allclose(samples.X[:128], scipys(event, 250, 125, 62)[2], atol=1e-3)


@given(size=st.integers(2, 150), share=st.floats(0, 0.99), points=st.integers(150, 1000))
def test_values_and_axes_are_scipys(size, share, points):
    shared = int(share * size)
    samples = extract(NOISE[:, :points], window=None, frame=size / 100, overlap=shared / 100)
    hertz, seconds, expected = scipys(NOISE[:, :points], 100, size, shared)
    np.testing.assert_allclose(samples.X, np.maximum(expected, -100), atol=1e-3)
    for name, unit, values in ("frequency", "Hz", hertz), ("time", "s", seconds):
        labels = [float(label.removesuffix(unit)) for label in samples.axes[name]]
        np.testing.assert_allclose(labels, values, 1e-5)


def test_channels_are_samples_or_planes():
    separate, joined = (extract(window=4, hop=3, layout=one) for one in ("separate", "joined"))
    assert joined.X.shape == (3, 3, 26, 15) and joined.axes["channel"] == ("F3", "F4", "Cz")
    np.testing.assert_array_equal(separate.X, joined.X.reshape(9, 26, 15))
    assert list(separate.table["channel"]) == ["F3", "F4", "Cz"] * 3
    assert list(separate.table["onset"]) == [0, 0, 0, 3, 3, 3, 6, 6, 6]
    np.testing.assert_array_equal(separate.X[4], extract(NOISE[:, 300:], window=4).X[1])


def test_a_silent_frame_keeps_its_sample():
    samples = extract(NOISE * (np.arange(1000) >= 50))
    assert len(samples) == 3 and (samples.X[..., 0] == -100).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"overlap": 0.5},
        {"overlap": -1},
        {"frame": float("nan")},
        {"frame": 8},
        {"frame": 0.01, "overlap": 0},
    ],
)
def test_a_wrong_setting_is_named(settings):
    with pytest.raises(InputError, match=f"features.{next(iter(settings))}"):
        extract(**settings)
