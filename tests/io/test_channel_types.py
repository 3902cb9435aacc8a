"""What is EEG, and what is no signal at all."""

import edfio
import numpy as np
import pytest

from emoframe import InputError
from emoframe.io.channel_types import role_of
from emoframe.io.hints import Hints
from emoframe.io.read import open_signal
from tests.io.formats import simulate
from tests.io.reading import markers, read, table

ROLES = {
    "eeg": "EXG Channel 3, EXG_Channel_0, 1Z, 9Z, 3LA, 10R, POL T1, E129, EEG 001, Fp1-F7",
    "other": "EXG5, EXG 1, EEG EXG1, BIP1, BIP 24, DC01, POL DC03, POL $A1, POL X1, DIN4, Photic, "
    "TTL, Trig Out, nSeq, CH_Valid, alphaLow, lowbeta, AF3_alphapower, attention, poorSignal, "
    "Digital Channel 0 (D11), HardwareMarker",
    "marker": "Trigger, TRIG1, Trigger In, STI 014, CH_Event",
    "time": "timestampMs, Time:250Hz",
}


@pytest.mark.parametrize("role", ROLES)
def test_names(role):
    names = ROLES[role].split(", ")
    assert {name: role_of(name) for name in names} == dict.fromkeys(names, role)


def test_auxiliary_inputs_are_eeg_only_if_the_user_says_so(tmp_path):
    signals = [
        edfio.BdfSignal(row, 256, label=label, physical_dimension="uV")
        for row, label in zip(simulate(), ["Cz", "1Z", "EXG5", "BIP1"], strict=True)
    ]
    path = tmp_path / "a.bdf"
    edfio.Bdf(signals).write(path)
    signal, said = read(path)
    assert (signal.channels, said) == (("Cz", "1Z"), "left out as not EEG: EXG5, BIP1")
    signal, said = read(path, eeg=["exg5", "EXG9"], rename={"BIP1": "M1"})
    assert (signal.channels, signal.types) == (("Cz", "1Z", "EXG5", "M1"), ("eeg",) * 4)
    assert "there is no EXG9" in said
    as_trained = open_signal(path, Hints(trained_channels=["Cz", "EXG5", "EXG6"]))
    assert as_trained.channels == ("Cz", "1Z", "EXG5")


def test_counters_and_pins_are_known_by_their_values():
    rows = ([n, value, n // 9 % 2, 1.7e9 + n] for n, value in enumerate(simulate()[0]))
    signal, said = read(table(["n,left,pin,when", *rows]), sfreq=256)
    assert (signal.channels, said) == (("left",), "left out as not EEG: n, pin, when")


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("latency,duration,type,value", "but markers"),
        ("when,marker,rt,key", "but markers"),
        ("game,AF3_Delta_Power,AF3_Theta_Power,score", "but band powers"),
        ("timestamp,AF3,AF4,F3", "1 rows a second.*summaries"),
    ],
)
def test_a_table_of_markers_or_band_powers_is_no_signal_whatever_the_rate(header, cause):
    values = np.random.default_rng(0).integers(1, 9, (60, 3))
    rows = ([1.7e9 + n, *row] for n, row in enumerate(values))
    with pytest.raises(InputError, match=cause):
        read(table([header, *rows]), sfreq=256)


def test_zero_is_a_marker_in_a_column_that_rests_empty():
    for rest, expected in ("", [(0.1, "0"), (0.2, "5")]), (0, [(0.2, "5")]):
        rows = ([n % 7, {10: 0, 20: 5}.get(n, rest)] for n in range(40))
        assert markers(read(table(["Cz,marker", *rows]), sfreq=100)[0]) == expected
