"""From a folder of files to samples: epochs on whole points, and annotations marked BAD."""

from pathlib import Path

import mne
import numpy as np
import pytest

import emoframe
from emoframe.datasets.folder import Folder


def save(name, annotations, sfreq=250, seconds=20, data=None):
    """By default, a channel whose values count its points."""
    data = np.arange(sfreq * seconds, dtype=float)[None] / 100 if data is None else data
    info = mne.create_info(["Cz", "Pz"][: len(data)], sfreq, "eeg")
    raw = mne.io.RawArray(data * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations(*zip(*annotations, strict=True)), verbose="error")
    Path(name).parent.mkdir(exist_ok=True)
    raw.save(name, fmt="double", verbose="error")


def points(recording, onset, duration):
    return np.round(recording.crop(onset, duration)[0] * 100).astype(int)


@pytest.mark.parametrize("start", [-0.25, -0.102, 0.01])
def test_every_epoch_lies_alike_around_its_marker(start):
    marked = [500, 1001, 1502, 2003, 4001, 4444]
    save("data/s1.fif", [(point / 250, 0, "go") for point in marked])
    folder = Folder("data", pattern="s{subject}.fif", events={"go": "go"}, epoch=(start, 0.75))
    (recording,) = folder.recordings("1")
    firsts = np.array([points(recording, s.onset, s.duration)[0] for s in recording.spans])
    (lead,) = set(marked - firsts)
    assert abs(lead + start * 250) <= 0.5
    assert [span.marker * 250 for span in recording.spans] == pytest.approx([lead] * 6)


def test_spans_of_one_duration_have_one_length():
    save("data/a.fif", [(0, 0, "start")])
    rows = [f"a.fif,1,calm,{2 * n + n / 250},1.25\n" for n in range(6)]
    Path("data/manifest.csv").write_text("file,subject,label,onset,duration\n" + "".join(rows))
    (recording,) = Folder("data").recordings("1")
    assert {len(points(recording, s.onset, s.duration)) for s in recording.spans} == {312}


def test_epochs_that_touch_a_bad_annotation_are_those_that_mne_drops(caplog):
    bad = [(2.9, 0.2, "BAD_blink"), (7, 1, "bad muscle"), (10.5, 0, "BAD")]
    save("data/s1.fif", [*((time, 0, "go") for time in range(2, 14, 2)), *bad])
    raw = mne.io.read_raw("data/s1.fif", verbose="error")
    epochs = mne.Epochs(raw, event_id="go", tmin=0, tmax=0.996, baseline=None, verbose="error")
    kept = epochs.drop_bad(verbose="error").events[:, 0] / 250
    (recording,) = Folder("data", pattern="s{subject}.fif", events=["go"]).recordings("1")
    assert [span.onset for span in recording.spans] == kept.tolist() == [4, 6, 8, 12]
    assert "for 2 of 6 markers, the epoch overlaps an annotation marked BAD" in caplog.text


def test_a_class_named_bad_is_no_artefact():
    save("data/s1.fif", [(2, 1, "good"), (4, 1, "bad")])
    (recording,) = Folder("data", pattern="s{subject}.fif", events=["good", "bad"]).recordings("1")
    assert [span.label for span in recording.spans] == ["good", "bad"]


def test_windows_that_touch_a_bad_annotation_are_left_out_of_training_and_prediction(caplog):
    rng = np.random.default_rng(0)
    for name in "s1_calm", "s1_sad", "s2_calm", "s2_sad":
        save(f"data/{name}.fif", [(3.5, 1, "BAD_blink")], 128, data=rng.normal(0, 9, (2, 1280)))
    study = ["dataset=folder", "dataset.root=data", "dataset.pattern=s{subject}_{label}.fif"]
    study += ["features=de", "features.window=2", "features.hop=2", "preprocess=bandpass"]
    study += ["model=lda", "target=label", "protocol=by_subject", "tracking.enabled=false"]
    assert emoframe.extract(*study).table["onset"].tolist() == [0, 6, 8] * 4
    assert "2 of 5 samples overlap an annotation marked BAD" in caplog.text
    emoframe.train(*study, "output_dir=model")
    predicted = emoframe.load_model("model").predict("data/s1_calm.fif")
    assert predicted["onset"].tolist() == [0, 6, 8]
