import numpy as np
import pytest

from emoframe import Bandpass, InputError, Recording
from emoframe.core.notes import collect
from emoframe.testing import build
from emoframe.transforms import iclabel
from tests.transforms.test_ica import NAMES, SFREQ, mixed


def cleaned(recording, *settings):
    with collect() as notes:
        (result,) = build("preprocess=ica", *settings)([recording])
    return result, notes.attachments["artefacts"][0]


def test_iclabel_removes_real_blinks_and_leaves_real_alpha(real_data):
    import mne

    path = real_data / "formats/eeglab/eeglab_data.set"
    raw = mne.io.read_raw_eeglab(path, verbose="error").drop_channels(["EOG1", "EOG2"])
    recording = Recording.from_mne(raw, "s1", path.name)
    result, session = cleaned(recording, "preprocess.components=12")
    (dirty,) = Bandpass(1, None, reference="average")([recording])
    assert {"kind": "eye", "channel": "Fpz"} in session["removed"]
    front, back = dirty.channels.index("Fpz"), dirty.channels.index("Oz")
    assert result.data[front].max() < 0.4 * dirty.data[front].max()
    assert np.corrcoef(result.data[back], dirty.data[back])[0, 1] > 0.95


def test_the_simple_rule_needs_neither_the_extra_nor_positions(monkeypatch):
    unnamed = Recording(mixed("eye"), SFREQ, [f"EXG {i}" for i in range(14)], "s1", "made up")
    with pytest.raises(InputError, match="EXG 0.*has none.*preprocess.rule=simple"):
        cleaned(unnamed)
    monkeypatch.setattr(iclabel, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"\[iclabel\]"):
        cleaned(Recording(mixed("eye"), SFREQ, NAMES, "s1", "made up"))
    assert cleaned(unnamed, "preprocess.rule=simple")[1]["eye"] == 1
