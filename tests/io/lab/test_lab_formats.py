"""What is particular to each laboratory format, and real files against their own libraries."""

import bioread
import edfio
import mne
import numpy as np
import pytest

from emoframe import InputError
from emoframe.core.channels import tidy
from emoframe.core.notes import collect
from emoframe.io import read_signal
from tests.io import formats
from tests.io.formats import simulate, write


def read(path, **hints):
    with collect() as notes:
        return read_signal(path, **hints), notes


@pytest.mark.parametrize(
    ("written", "name"),
    [
        *[("EEG Fp1-REF", "Fp1"), ("FPZ", "Fpz"), ("t5", "P7"), ("EEG.AF3", "AF3"), ("Cz..", "Cz")],
        *[("EEG FP1-F7", "Fp1-F7"), ("C3:M2", "C3-M2"), ("AFF1H", "AFF1h"), ("Left", "Left")],
    ],
)
def test_spelling(written, name):
    assert tidy(written) == name


@pytest.mark.parametrize(
    ("unit", "scale"), [("mV", 1e-3), ("V", 1e-6), ("uv", 1), ("", 1), ("nV", 1e3)]
)
def test_edf_units(tmp_path, unit, scale):
    signal, _ = read(write(formats.edf, tmp_path, simulate() * scale, unit=unit))
    np.testing.assert_allclose(signal.pieces[0].data, simulate(), atol=0.02)


def test_an_edf_calls_everything_eeg_but_names_tell(tmp_path):
    signal, _ = read(write(formats.edf, tmp_path, labels=["COUNTER", "AF3", "CQ_AF3", "EOG left"]))
    assert (signal.channels, signal.types) == (("AF3", "EOG left"), ("eeg", "eog"))


def test_a_discontinuous_edf_is_split_and_keeps_its_late_markers(tmp_path):
    path = tmp_path / "gap.edf"
    marks = [edfio.EdfAnnotation(3.5, None, "late")]
    edfio.Edf([edfio.EdfSignal(simulate()[0], 256, label="Cz")], annotations=marks).write(path)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.5\x14", b"+8.5\x14")
    path.write_bytes(
        content.replace(b"+2\x14\x14", b"+7\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14")
    )
    signal, notes = read(path)
    assert [(piece.start, piece.data.shape[1]) for piece in signal.pieces] == [(0, 512), (7, 512)]
    assert [marker[:2] for marker in signal.markers] == [(8.5, "late")]
    assert "1 gap in time (of 5 s" in notes.skipped[0]["reason"]


def test_edf_annotations_in_latin1(tmp_path):
    path = write(formats.edf, tmp_path)
    path.write_bytes(path.read_bytes().replace(b"\x142\x14", b"\x14\xe9\x14"))
    assert read(path)[0].markers[1].label == "é"


def test_biosemi_triggers_with_no_name_and_unconnected_inputs(tmp_path):
    signal, _ = read(write(formats.bdf, tmp_path, trigger="", idle=0x18FF00))
    assert [marker[:2] for marker in signal.markers] == [(1, "1"), (2.5, "2")]


def test_a_boundary_splits_the_recording(tmp_path):
    raw = mne.concatenate_raws([formats.to_raw(simulate(seed=n)) for n in (0, 1)], verbose="error")
    raw.save(tmp_path / "joined_raw.fif", verbose="error")
    signal, _ = read(tmp_path / "joined_raw.fif")
    assert [piece.start for piece in signal.pieces] == [0, 4]
    assert [marker.onset for marker in signal.markers] == [1, 2.5, 5, 6.5]


@pytest.mark.parametrize("bits", [16, 32])
def test_a_neuroscan_header_that_does_not_tell_the_sample_size(tmp_path, bits):
    signal, _ = read(write(formats.cnt, tmp_path, bits=bits, declared=False))
    np.testing.assert_allclose(signal.pieces[0].data, simulate(), atol=0.01)


def test_a_part_of_a_recording_points_to_its_main_file(tmp_path):
    with pytest.raises(InputError, match=r"Name données \(1\).vhdr"):
        read(write(formats.brainvision, tmp_path).with_suffix(".eeg"))


def test_a_short_fdt_is_read_as_far_as_it_goes(tmp_path):
    signal, notes = read(write(formats.eeglab_fdt, tmp_path, pnts=2048))
    np.testing.assert_allclose(signal.pieces[0].data, simulate(), atol=0.01)
    assert "cut short at 4.0 s of 8.0 s" in notes.skipped[0]["reason"]


def test_absurd_sizes_are_refused(tmp_path):
    for writer, options in (
        (formats.eeglab_fdt, {"pnts": 10**12}),
        (formats.biopac, {"points": 2**31 - 1}),
    ):
        with pytest.raises(InputError, match="above the limit|cut short|too large|bioread failed"):
            read(write(writer, tmp_path, **options))
    for writer, count in (formats.gdf, b"\xff" * 4), (formats.edf, b"9999"):
        content = (path := write(writer, tmp_path)).read_bytes()
        path.write_bytes(content[:252] + count + content[256:])
        with pytest.raises(InputError, match="damaged"):
            read(path)


def test_a_fif_whose_tags_form_a_loop_is_refused(tmp_path):
    content = (path := write(formats.fif, tmp_path)).read_bytes()
    path.write_bytes(content[:48] + (36).to_bytes(4) + content[52:])
    with pytest.raises(InputError, match="leads nowhere"):
        read(path)


def test_a_compressed_fif_that_holds_microvolts(tmp_path):
    formats.to_raw(simulate() * 1e6).save(tmp_path / "a_raw.fif.gz", verbose="error")
    signal, notes = read(tmp_path / "a_raw.fif.gz")
    np.testing.assert_allclose(signal.pieces[0].data, simulate(), atol=0.01)
    assert "read as µV" in notes.notes[0]["text"]


def test_biopac_channels_without_names_can_be_given_them(tmp_path):
    path = write(formats.biopac, tmp_path, labels=["Analog input"] * 4)
    with pytest.raises(InputError, match="no EEG channel, only 'Analog input 1'.*dataset.rename"):
        read(path)
    signal, _ = read(path, rename={"Analog input 2": "F4"})
    assert signal.channels == ("F4",)
    np.testing.assert_allclose(signal.pieces[0].data, simulate()[1:2], atol=0.01)


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("edf/test.edf", 136),
        ("edf/test.bdf", 72),
        ("edf/test_bdf_stim_channel.bdf", 3),
        ("brainvision/test.vhdr", 26),
        ("brainvision/test_old_layout_latin1_software_filter.vhdr", 29),
        ("eeglab/eeglab_data.set", 32),
    ],
)
def test_real_files_have_the_values_that_mne_reads(real_data, name, channels):
    signal, notes = read(real_data / "formats" / name, eeg=["EXG1", "EXG5", "EXG8"])
    raw = mne.io.read_raw(real_data / "formats" / name, preload=True, verbose="error")
    expected = raw.get_data(list(range(channels))) * 1e6
    assert (signal.sfreq, len(signal.pieces), notes.skipped) == (raw.info["sfreq"], 1, [])
    np.testing.assert_allclose(signal.pieces[0].data, expected, rtol=1e-6, atol=1e-6)


def test_real_triggers_are_those_that_mne_finds(real_data):
    path = real_data / "formats/edf/test_bdf_stim_channel.bdf"
    events = mne.find_events(
        mne.io.read_raw(path, verbose="error"), shortest_event=1, verbose="error"
    )
    found = [[round(marker.onset * 500), int(marker.label)] for marker in read(path)[0].markers]
    assert found == events[:, [0, 2]].tolist()


@pytest.mark.parametrize(
    ("name", "label", "index"),
    [("r35_test.acq", "Analog input 2", 1), ("physio-5.0.1-c.acq", "EKG - ERS100C", 1)],
)
def test_real_biopac_files_have_the_values_that_bioread_reads(real_data, name, label, index):
    path = real_data / "formats/biopac" / name
    with pytest.raises(InputError, match="no EEG channel"):
        read(path)
    signal, _ = read(path, rename={label: "Cz"})
    expected = bioread.read(str(path)).channels[index]
    assert signal.sfreq == expected.samples_per_second
    np.testing.assert_allclose(signal.pieces[0].data[0], expected.data * 1e3, rtol=1e-6)
