"""Real exports, each against what is known of it or what its own library reads."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
import pyxdf
from scipy.io import loadmat

from emoframe import InputError
from tests.io.reading import markers, pieces, read


@pytest.fixture
def devices(real_data):
    return real_data / "devices"


def assert_holds(signal, expected):
    (piece,) = signal.pieces
    np.testing.assert_allclose(piece.data, expected, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "zero_row", "options"),
    [
        ("cyton-restart.txt", 3, {"skiprows": 4}),
        ("cyton-bursts.txt", 123, {"skiprows": 4}),
        ("brainflow-cyton-restart.csv", 124, {"sep": "\t", "header": None}),
    ],
)
def test_a_cytons_stream_starts_after_its_row_of_zeros(devices, name, zero_row, options):
    signal, said = read(devices / name, board="cyton")
    assert signal.sfreq == 250
    assert_holds(signal, pd.read_csv(devices / name, **options).iloc[zero_row + 1 :, 1:9].T)
    assert "gap" not in said


def test_a_cytons_lost_packets(devices):
    signal, said = read(devices / "cyton-lost-packets.txt")
    # The counter runs from 1 into its fifth cycle.
    last_count = pd.read_csv(devices / "cyton-lost-packets.txt", skiprows=4).iloc[-1, 0]
    start, points = pieces(signal)[-1]
    assert round(start * 250) + points == 4 * 256 + last_count
    assert "lost packets: 70 samples" in said


def test_a_daisy_with_an_added_column(devices):
    signal, said = read(devices / "brainflow-daisy-labelled.csv", board="cyton_daisy")
    expected = np.loadtxt(devices / "brainflow-daisy-labelled.csv", delimiter=",")[:, 1:17].T
    np.testing.assert_allclose(np.hstack([p.data for p in signal.pieces]), expected, rtol=1e-6)
    assert signal.sfreq == 125
    assert "not EEG: column 33" in said


@pytest.mark.parametrize(
    ("name", "n_markers"), [("mind-monitor-stall.csv.gz", 13), ("mind-monitor.zip", 9)]
)
def test_mind_monitor(devices, name, n_markers):
    signal, said = read(devices / name)
    rows = pd.read_csv(devices / name)
    assert (signal.sfreq, signal.channels) == (256, ("TP9", "AF7", "AF8", "TP10"))
    assert_holds(signal, rows.filter(like="RAW_").dropna().T)
    samples_before = rows["RAW_TP9"].notna().cumsum()[rows["Elements"].notna()]
    assert [marker.onset * 256 for marker in signal.markers] == samples_before.tolist()
    assert len(signal.markers) == n_markers
    assert "Hz" not in said


def test_emotivs_interval_markers(devices):
    found = markers(read(devices / "emotivpro-markers.edf")[0], 2)
    assert [onset for onset, label in found if label == "32767"] == [3.26, 19.93]
    assert [label for _, label in found if label != "32767"] == ["0"] * 4


def test_openvibe(devices):
    signal, _ = read(devices / "openvibe-markers.csv")
    assert (signal.sfreq, signal.channels) == (250, ("10", "14", "15"))
    assert markers(signal)[1:3] == [(3.008, "768"), (3.008, "786")]
    assert [label for _, label in markers(signal)].count("768") == 2
    signal, said = read(devices / "openvibe-no-events.gdf")
    assert (signal.sfreq, len(signal.channels), pieces(signal)) == (250, 16, [(0, 1529)])
    assert "damaged" not in said


def test_brainbit(devices):
    signal, _ = read(devices / "brainbit-volts.csv")
    assert signal.sfreq == 250
    assert_holds(signal, pd.read_csv(devices / "brainbit-volts.csv").T * 1e6)


def test_neurosky(devices):
    signal, _ = read(devices / "neurosky.csv")
    assert (signal.sfreq, signal.channels) == (512, ("eegRawValueVolts",))
    assert_holds(signal, pd.read_csv(devices / "neurosky.csv")[["eegRawValueVolts"]].T * 1e6)


def test_bitalino(devices):
    signal, _ = read(devices / "bitalino.txt")
    counts = np.loadtxt(devices / "bitalino.txt")[:, 5]
    assert (signal.sfreq, signal.channels) == (1000, ("A4",))
    assert_holds(signal, [(counts / 1024 - 0.5) * 3.3 / 41782 * 1e6])


def test_crown(devices):
    signal, _ = read(devices / "crown.json")
    packets = json.loads((devices / "crown.json").read_text())
    assert (signal.sfreq, len(signal.channels)) == (256, 8)
    assert_holds(signal, np.hstack([packet["data"] for packet in packets]))


def test_amplitudes_that_cannot_be_eeg(devices):
    signal, said = read(devices / "unicorn-settling.csv")
    assert (signal.sfreq, len(signal.channels)) == (250, 8)
    assert "too large for EEG in 4 of 9.3 s, first at 0.0 s" in said
    assert "too large for EEG in 12 of 12 s" in read(devices / "ganglion-corrupt.bdf")[1]


def test_xdf(devices):
    signal, _ = read(devices / "lsl-muse.xdf")
    assert (signal.sfreq, signal.channels) == (256, ("TP9", "AF7", "AF8", "TP10"))
    assert pieces(signal) == [(0, 2052)]

    signal, _ = read(devices / "lsl-markers.xdf")
    events, eeg = pyxdf.load_xdf(devices / "lsl-markers.xdf", dejitter_timestamps=False)[0]
    assert signal.sfreq == 100
    assert_holds(signal, eeg["time_series"].T)
    assert [[marker.label] for marker in signal.markers] == events["time_series"]
    points = np.interp(events["time_stamps"], eeg["time_stamps"], range(len(eeg["time_stamps"])))
    np.testing.assert_allclose([m.onset * 100 for m in signal.markers], points, atol=3)


def test_plain_matrices(devices):
    path = devices / "plain-matrices.mat"
    with pytest.raises(InputError, match=r"several arrays.*33 x 500.*dataset.variable="):
        read(path)
    signal, _ = read(path, variable="FakeLike_Segment_002", sfreq=250)
    assert_holds(signal, loadmat(path)["FakeLike_Segment_002"])


def test_nihon_kohden(devices):
    signal, _ = read(devices / "nihon-kohden.EDF")
    raw = mne.io.read_raw_edf(devices / "nihon-kohden.EDF", verbose="error")
    assert signal.sfreq == 200
    assert_holds(signal, raw.get_data([n for n in raw.ch_names if n.startswith("EEG")]) * 1e6)
    assert markers(signal)[-1] == (1.14, "A1+A2 OFF")


@pytest.mark.parametrize(
    ("name", "reader", "first_labels"),
    [
        ("epochs.set", mne.read_epochs_eeglab, ["S255", "S  8", "S255", "S  9"]),
        ("epochs-epo.fif", mne.read_epochs, [*["square/square/rt"] * 2, "square/rt", "square"]),
    ],
)
def test_epochs(devices, name, reader, first_labels):
    signal, said = read(devices / name)
    expected = reader(devices / name, verbose="error").get_data() * 1e6
    np.testing.assert_allclose([piece.data for piece in signal.pieces], expected, atol=1e-3)
    assert [marker.label for marker in signal.markers][:4] == first_labels
    assert said == ""
