import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from emoframe import InputError
from emoframe.core.notes import collect
from emoframe.testing import build
from tests.support import recording

EDGES = [(4, 8), (8, 13), (13, 16), (16, 30), (30, 45)]


def plain_loop(signal, sfreq, size, hop):
    """Windows x channels x (five band powers, five wavelet energies), as the paper words it."""
    found = []
    for start in range(0, signal.shape[1] - size + 1, hop):
        for window in signal[:, start : start + size].astype(float):
            power, hertz = np.abs(np.fft.fft(window)) ** 2, np.arange(size) * sfreq / size
            bands = np.array([power[(hertz >= low) & (hertz < high)].sum() for low, high in EDGES])
            details = pywt.wavedec(window, "db4", mode="symmetric", level=5)[1:]
            energy = np.array([np.sum(detail**2) for detail in details])
            found.append([*bands / bands.sum(), *energy / energy.sum()])
    return np.reshape(found, (-1, len(signal), 10))


@pytest.mark.parametrize("sfreq", [128, 200, 250, 256])
def test_features_equal_a_plain_loop_also_on_an_offset(sfreq):
    source = recording(4000 + np.random.default_rng(0).normal(0, 10, (3, 9 * sfreq + 7)), sfreq)
    expected = plain_loop(source.data, sfreq, 4 * sfreq, round(sfreq / 4))
    for option, columns in ("nbp_nwe", slice(10)), ("nbp", slice(5)), ("nwe", slice(5, 10)):
        found = build(f"features=osw_{option}")([source]).X
        np.testing.assert_allclose(found, expected[..., columns], atol=1e-5)


@pytest.mark.parametrize(("hertz", "band"), [(4, "theta"), (8, "alpha"), (13, "low_beta")])
def test_a_bands_lower_edge_belongs_to_it(hertz, band):
    tone = recording(np.sin(2 * np.pi * hertz * np.arange(512) / 128), channels=["F3"])
    samples = build("features=osw_nbp")([tone])
    assert samples.X.ravel()[samples.names.index(f"F3:nbp_{band}")] == pytest.approx(1)


def test_a_rate_or_window_that_cannot_hold_the_bands_is_refused():
    noise = np.random.default_rng(0).normal(size=600)
    with pytest.raises(InputError, match="90 Hz or more"):
        build("features=osw_nbp")([recording(noise, 64)])
    with pytest.raises(InputError, match="features.window=0.5"):
        build("features=osw_nbp", "features.window=0.125")([recording(noise)])


def both_ways(signal, size, hop, sfreq):
    """The features by the shared path and by the plain one, and the windows that are kept."""
    features = build(
        "features=osw_nbp_nwe", f"features.window={size / sfreq}", f"features.hop={hop / sfreq}"
    )
    with collect():
        samples = features([recording(signal, sfreq)])
    starts = np.round(samples.table["onset"].to_numpy() * sfreq).astype(int)
    windows = sliding_window_view(signal.astype(np.float32), size, axis=1)[:, starts]
    return samples.X, features.compute(windows.swapaxes(0, 1).astype(float), sfreq)


@given(
    sfreq=st.sampled_from([100, 128, 250]),
    size=st.integers(128, 700),
    hop=st.integers(1, 32),
    extra=st.integers(100, 3000),
    offset=st.sampled_from([0, 4000]),
)
def test_sharing_work_changes_nothing_at_any_size_and_hop(sfreq, size, hop, extra, offset):
    signal = offset + np.random.default_rng(size).normal(0, 10, (2, size + extra)).cumsum(axis=1)
    np.testing.assert_allclose(*both_ways(signal, size, hop, sfreq), atol=1e-6)


@pytest.mark.parametrize("spike", [1e6, 1e12, 1e30])
def test_nor_on_an_hour_with_an_offset_a_spike_and_a_flat_stretch(spike):
    signal = 4000 + np.random.default_rng(0).normal(0, 10, (1, 3600 * 128))
    signal[0, 9_000], signal[0, 50_000:53_000], signal[0, 70_000] = spike, 4000, np.nan
    shared, plain = both_ways(signal, 512, 32, 128)
    assert 14_200 < len(shared) < 14_385
    np.testing.assert_allclose(shared, plain, atol=1e-5)


def test_the_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    from numba.core.caching import CacheImpl

    from emoframe_osw.sliding import _compiled

    def double(value):
        return 2 * value

    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert _compiled(double)(21) == 42
