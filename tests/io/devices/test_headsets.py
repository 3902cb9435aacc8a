"""Each headset's own columns, units and markers, on simulated files in its layout."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
import pytest

from emoframe import InputError
from tests.io.formats import simulate
from tests.io.reading import markers, pieces, read, table

DATA = np.vstack([simulate(2), simulate(2, seed=1)])
POINTS = range(DATA.shape[1])


def assert_holds(signal, expected):
    (piece,) = signal.pieces
    np.testing.assert_allclose(piece.data, expected, rtol=1e-5, atol=0.02)


def stalled(lost=0.0):
    """Arrival times at 256 Hz that fall 9 s behind in steps of 0.3 s, and then catch up."""
    numbers = np.arange(7680)
    times = numbers / 256 + lost * (numbers >= 4500)
    held_up = (
        6 + 0.3 * np.clip((numbers - 1536) // 90, 0, 30) + np.minimum(numbers - 1536, 2700) / 256
    )
    return np.maximum(times, np.where(numbers >= 1536, held_up, 0) + numbers / 1e5)


def mind_monitor(times):
    rows = [["TimeStamp", "RAW_TP9", "Elements"]]
    for n, time in enumerate(times):
        stamp = f"{datetime(2024, 5, 1) + timedelta(seconds=time):%Y-%m-%d %H:%M:%S.%f}"[:-3]
        if n in (4096, 7424):
            rows.append([stamp, "", "/Marker/1"])
        rows.append([stamp, 800 + n % 50])
    return table(rows)


def test_a_stall_that_catches_up_is_no_gap_and_shifts_no_marker():
    signal, said = read(mind_monitor(stalled()))
    assert (signal.sfreq, pieces(signal), said) == (256, [(0, 7680)], "")
    assert [onset for onset, _ in markers(signal)] == [16, 29]
    plain = table([["time", "Cz"], *([f"{t:.3f}", n % 50] for n, t in enumerate(stalled()))])
    signal, _ = read(plain)
    assert (signal.sfreq, pieces(signal)) == (256, [(0, 7680)])


def test_what_a_stall_never_makes_up_is_a_gap():
    signal, said = read(mind_monitor(stalled(lost=3)))
    assert signal.markers[-1].onset == pytest.approx(32, abs=0.15)
    assert "gap" in said


EMOTIV_MARKERS = {100: (1, 7), 200: (-1, 7), 201: (2, 0), 300: (3, 7), 301: (4, 7), 400: (-2, 0)}
EMOTIV_STARTS = [(100, "7"), (201, "0"), (300, "7"), (301, "7")]


def emotiv_csv():
    header = "Timestamp,EEG.Counter,EEG.AF3,MarkerIndex,MarkerValueInt"
    rows = (
        [1.7e9 + n / 128, n % 128, DATA[0, n], *EMOTIV_MARKERS.get(n, ["", ""])] for n in POINTS
    )
    return table(["title:a, sampling rate:128", header, *rows])


def emotiv_edf():
    indices, values = np.array([EMOTIV_MARKERS.get(n, (0, 0)) for n in POINTS], float).T
    channels = {"AF3": DATA[0], "MarkerIndex": indices, "MarkerValueInt": values}
    signals = [
        edfio.EdfSignal(v, 128, label=k, physical_dimension="uV") for k, v in channels.items()
    ]
    edfio.Edf(signals).write("signal.edf")
    return "signal.edf"


@pytest.mark.parametrize("save", [emotiv_csv, emotiv_edf])
def test_an_intervals_end_is_no_start_and_zero_is_a_value(save):
    signal, _ = read(save())
    assert [(round(m.onset * 128), m.label) for m in signal.markers] == EMOTIV_STARTS
    assert_holds(signal, DATA[:1])


def test_openvibes_simultaneous_codes_are_separate_markers():
    events = {50: ["768:786", "0.2:0.2", "0:1.5"], 51: ["768", "0.204", "0"]}
    rows = ([n / 250, n // 32, *DATA[:2, n], *events.get(n, [""] * 3)] for n in POINTS)
    signal, _ = read(table(["Time:250Hz,Epoch,Cz,2,Event Id,Event Date,Event Duration", *rows]))
    assert signal.channels == ("Cz", "2")
    assert list(signal.markers) == [(0.2, "768", 0), (0.2, "786", 1.5), (0.204, "768", 0)]


@pytest.mark.parametrize("with_volts", [True, False])
def test_neurosky_has_one_channel(with_volts):
    counts = (DATA[0] * 5).round().astype(int)
    volts = counts * 1.8 / 4096 / 2000
    columns = {"timestampMs": 1.7e12 + np.array(POINTS) // 16 * 31.25, "eegRawValue": counts}
    if with_volts:
        columns["eegRawValueVolts"] = volts
    rows = ([*row, 0, 56, 3784] for row in zip(*columns.values(), strict=True))
    signal, _ = read(table([[*columns, "poorSignal", "attention", "alphaLow"], *rows]))
    assert signal.sfreq == 512
    assert_holds(signal, [volts * 1e6])


def test_neuroskys_summaries_are_no_signal():
    rows = ([n % 90, 100 + n % 7, 3000 + n**2, 900 + n] for n in range(60))
    with pytest.raises(InputError, match="no EEG channel"):
        read(table(["Attention,Raw,Delta,Theta", *rows]), sfreq=512)


def bitalino(sensors, numbers=POINTS):
    device = {"device": "bitalino_rev", "sampling rate": 100, "sensor": sensors}
    device["column"] = ["nSeq", "I1", "I2", "O1", "O2", "A1", "A2"]
    device["resolution"] = [4, 1, 1, 1, 1, 10, 10]
    top = ["# OpenSignals Text File Format", f"# {json.dumps({'00:00': device})}", "# EndOfHeader"]
    rows = ([n % 16, 0, 1, 0, 0, 300, 256 + 256 * (n % 3), ""] for n in numbers)
    return table([*top, *rows], "signal.txt", "\t")


def test_bitalinos_header_tells_which_column_is_eeg():
    signal, _ = read(bitalino(["EDABITREV", "EEGBITREV"]))
    assert (signal.sfreq, signal.channels) == (100, ("A2",))
    # The sensor's range is 39.49 µV either way, and these counts are at half of it.
    np.testing.assert_allclose(signal.pieces[0].data[0, :3], [-19.745, 0, 19.745], atol=1e-3)
    with pytest.raises(InputError, match="no EEG channel.*dataset.eeg"):
        read(bitalino(["RAW", "RAW"]))
    signal, said = read(bitalino(["RAW", "RAW"], [*range(40), *range(45, 99)]), eeg=["A2"])
    assert pieces(signal) == [(0, 40), (0.45, 54)]
    assert "5 samples" in said


@pytest.mark.parametrize("has_header", [True, False])
def test_unicorn(has_header):
    header = [f"EEG {i}" for i in range(1, 9)]
    header += [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    header += ["Battery Level", "Counter", "Validation Indicator"]
    rows = [[*DATA[:, n], *[0.5] * 6, 80, n + 1 + 300 * (n >= 400), 1] for n in POINTS]
    signal, _ = read(table([header, *rows] if has_header else rows))
    assert (signal.sfreq, pieces(signal)) == (250, [(0, 400), (2.8, 112)])
    np.testing.assert_allclose(signal.pieces[0].data, DATA[:, :400], atol=1e-4)


def test_enobio_with_and_without_its_info_file():
    nanovolts = (DATA * 1000).round().astype(int)
    rows = (
        [*nanovolts[:, n], 9800, 1, 2, 3 * (n == 250), 1_700_000_000_000 + 2 * n] for n in POINTS
    )
    signal, _ = read(table(rows, "a.easy", "\t"))
    assert (signal.sfreq, signal.channels[-1], markers(signal)) == (500, "ch8", [(0.5, "3")])
    assert_holds(signal, DATA)
    names = ("P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "O2")
    montage = [f"\tChannel {i}: {name}" for i, name in enumerate(names, 1)]
    table(
        ["Number of EEG channels: 8", "EEG sampling rate: 500 Samples/second", *montage], "a.info"
    )
    assert read("a.easy")[0].channels == names


def test_brainbit_is_in_volts_whatever_its_hum():
    hum = 30_000 * np.sin(np.arange(DATA.shape[1]) * 2 * np.pi / 5)
    microvolts = 240_000 + DATA[:4] + hum
    signal, said = read(table(["O1,O2,T3,T4", *(microvolts.T / 1e6).tolist()]))
    assert signal.sfreq == 250
    assert_holds(signal, microvolts)
    assert "BrainBit's usual 250 Hz" in said


def test_neurositys_json_is_read_and_other_json_is_refused_as_such():
    info = {"channelNames": ["CP3", "C3"], "samplingRate": 256}
    packets = [
        {"data": DATA[:2, n : n + 16].tolist(), "info": info | {"startTime": 1.7e12 + n / 0.256}}
        for n in POINTS[::16]
        if n != 256
    ]
    Path("a.json").write_text(json.dumps(packets, indent=1))
    signal, _ = read("a.json")
    assert (signal.channels, pieces(signal)) == (("CP3", "C3"), [(0, 256), (1.062, 240)])
    np.testing.assert_allclose(signal.pieces[0].data, DATA[:2, :256], atol=1e-4)
    Path("a.json").write_text(json.dumps({"eeg": DATA.tolist()}, indent=1))
    with pytest.raises(InputError, match="it is JSON"):
        read("a.json", sfreq=256)
