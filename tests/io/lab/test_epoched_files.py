"""Epoched FIF, EEGLAB and FieldTrip files: each epoch is a trial, and its event its label."""

from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.io import savemat

from emoframe import InputError, Span
from emoframe.core.notes import collect
from emoframe.io.epoching import Epoch, Events, to_recordings
from emoframe.io.hints import Hints
from emoframe.io.read import open_signal
from tests.io.formats import NAMES, simulate

EPOCHS = np.stack([simulate(1, seed) for seed in range(3)])
CODES = [1, 2, 1]
TIMES = np.arange(256) / 256 - 0.25


def cells(*items):
    array = np.empty(len(items), object)
    for i, item in enumerate(items):
        array[i] = item
    return array


def fif():
    events = np.array([[1000 * i + 64, 0, code] for i, code in enumerate(CODES)])
    info = mne.create_info(list(NAMES), 256, "eeg")
    epochs = mne.EpochsArray(EPOCHS * 1e-6, info, events, -0.25, verbose="error")
    epochs.save("a-epo.fif", verbose="error")
    return "a-epo.fif"


def eeglab(data=None):
    """Each epoch also holds a fixation before its event, and a response after it."""
    events = [
        (kind, 256.0 * i + point + 1, i + 1.0)
        for i, code in enumerate(CODES)
        for kind, point in [("fixation", 5), (float(code), 64), ("response", 200)]
    ]
    fields = {"srate": 256.0, "nbchan": 4.0, "pnts": 256.0, "trials": 3.0, "xmin": -0.25}
    fields["data"] = data or EPOCHS.transpose(1, 2, 0)
    fields["event"] = np.array(events, [("type", "O"), ("latency", "O"), ("epoch", "O")])
    fields["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", "O")])
    savemat("a.set", {"EEG": fields}, appendmat=False)
    return "a.set"


def eeglab_fdt():
    EPOCHS.transpose(0, 2, 1).astype("<f4").tofile("a.fdt")
    return eeglab("a.fdt")


def fieldtrip():
    fields = {"label": cells(*NAMES), "fsample": 256.0, "trial": cells(*EPOCHS)}
    fields |= {"time": cells(*[TIMES] * 3), "trialinfo": np.array([CODES, [9, 9, 9]], float).T}
    savemat("a.mat", {"cleaned": fields})
    return "a.mat"


def trials(path, *spans, **options):
    with collect() as notes:
        recordings = list(to_recordings(open_signal(Path(path), Hints()), spans, **options))
    found = [(s, one.crop(s.onset, s.duration)) for one in recordings for s in one.spans]
    return found, notes


@pytest.mark.parametrize("save", [fif, eeglab, eeglab_fdt, fieldtrip])
def test_each_epoch_is_a_trial(save):
    path = save()
    found, notes = trials(path)
    np.testing.assert_allclose([data for _, data in found], EPOCHS, atol=1e-3)
    assert [span.label for span, _ in found] == ["1", "2", "1"]
    assert [span.trial for span, _ in found] == [f"{path}#{n}" for n in (1, 2, 3)]
    assert {(span.marker, span.baseline) for span, _ in found} == {(0.25, (0, 0.25))}
    assert notes.skipped == notes.notes == []


def test_events_choose_and_name_epochs_and_an_epoch_cuts_them():
    found, notes = trials(fieldtrip(), events=Events({"sad": 1}), epoch=Epoch(0, 1))
    assert [span.label for span, _ in found] == ["sad", "sad"]
    np.testing.assert_allclose([data for _, data in found], EPOCHS[::2, :, 64:], atol=1e-3)
    assert "from -0.25 to 0.75 s" in notes.notes[0]["text"]


def test_ratings_are_joined_by_order():
    rated = [Span("", 0, np.inf, ratings={"valence": value}) for value in (2, 8, 5)]
    found, _ = trials(fieldtrip(), *rated, by_order=True)
    assert [span.ratings["valence"] for span, _ in found] == [2, 8, 5]
    with pytest.raises(InputError, match="3 markers.*2 rows"):
        trials(fieldtrip(), *rated[:2], by_order=True)
