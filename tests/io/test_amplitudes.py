"""Units, and amplitudes that cannot be EEG."""

import numpy as np
import pytest

from emoframe import InputError
from emoframe.core.notes import collect
from emoframe.io.hints import Hints
from emoframe.io.read import open_signal
from tests.io import formats
from tests.io.formats import NAMES, simulate, write
from tests.io.reading import read, table


def csv(values, header=NAMES):
    return table([header, *values.T.tolist()])


def assert_microvolts(data, expected):
    centred = data - data.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(centred, expected - expected.mean(axis=1, keepdims=True), atol=0.3)


@pytest.mark.parametrize(("offset", "hum"), [(0, 0), (1.65e6, 0), (2.4e5, 3000)])
def test_volts_are_known_by_their_variation_on_any_offset(offset, hum):
    expected = simulate() + hum * np.sin(np.arange(1024))
    signal, said = read(csv((expected + offset) / 1e6), sfreq=256)
    assert_microvolts(signal.pieces[0].data, expected)
    assert "read as volts" in said


def test_microvolts_on_a_large_offset_are_left_alone():
    signal, said = read(csv(simulate() + 150_000), sfreq=256)
    assert_microvolts(signal.pieces[0].data, simulate())
    assert said == ""


@pytest.mark.parametrize(
    ("scale", "unit", "warning"),
    [(1e-3, "mV", "small"), (1e3, "nV", "large"), (500, 0.002, "large")],
)
def test_other_units_get_a_warning_until_the_user_settles_them(scale, unit, warning):
    path = csv(simulate() * scale)
    assert f"too {warning} for EEG" in read(path, sfreq=256)[1]
    signal, said = read(path, sfreq=256, unit=unit)
    assert_microvolts(signal.pieces[0].data, simulate())
    assert said == ""


def test_the_users_unit_overrules_the_files(tmp_path):
    path = write(formats.edf, tmp_path, simulate() * 1e-3)
    assert "too small" in read(path)[1]
    signal, said = read(path, unit="mV")
    assert_microvolts(signal.pieces[0].data, simulate())
    assert "not the unit that it states" in said
    with pytest.raises(InputError, match="dataset.unit is 'ohm'"):
        read(path, unit="ohm")


@pytest.mark.parametrize(("header", "scale"), [("Cz", 1e-3), ("Cz", 1), ("Cz （uV）", 1)])
def test_trainings_unit_serves_only_where_it_fits(header, scale):
    with collect():
        stream = open_signal(csv(simulate()[:1] * scale, [header]), Hints(256, trained_unit="mV"))
        assert_microvolts(next(stream.stretches()).data, simulate()[:1])
    assert stream.channels == ("Cz",)


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1e-3)])
def test_edf_fields_padded_with_nuls(tmp_path, unit, scale):
    path = write(formats.edf, tmp_path, simulate() * scale, unit=unit, labels=NAMES)
    content = path.read_bytes().replace(unit.encode().ljust(8), unit.encode().ljust(8, b"\0"))
    path.write_bytes(content.replace(b"TP9".ljust(16), b"TP9".ljust(16, b"\0")))
    signal, said = read(path)
    assert_microvolts(signal.pieces[0].data, simulate())
    assert (signal.channels, said) == (NAMES, "")


def test_a_filter_that_settles_is_pointed_out():
    time = np.arange(2560) / 256
    ringing = 5e5 * np.exp(-2 * time) * np.cos(6 * time)
    _, said = read(csv(simulate(10) + ringing), sfreq=256)
    assert "too large for EEG in 3 of 10 s, first at 0.0 s" in said
    assert "settling" in said
