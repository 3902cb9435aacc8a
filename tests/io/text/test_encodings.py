"""Text in a code page is read under its name, and otherwise refused rather than garbled."""

from pathlib import Path

import pytest

from emoframe import InputError
from emoframe.io import read_table
from tests.io import formats
from tests.io.reading import read

LABELS = {
    "gbk": ["高兴", "平静"],
    "cp932": ["ポジティブ", "悲しみ"],
    "cp949": ["기쁨", "슬픔"],
    "cp1251": ["радость", "страх"],
}


def save(labels, encoding):
    rows = [f"{value},{label}\n" for label in labels for value in (5, -5) * 9]
    Path("a.csv").write_text("Cz,label\n" + "".join(rows), encoding=encoding)
    return "a.csv"


@pytest.mark.parametrize("encoding", LABELS)
def test_labels_in_other_scripts(encoding):
    labels = LABELS[encoding]
    path = save(labels, encoding)
    for reader in read_table, lambda path: read(path, sfreq=100):
        with pytest.raises(
            InputError, match=f"({'|'.join(labels)}) in {encoding}.*dataset.encoding"
        ):
            reader(path)
    assert read_table(path, encoding=encoding)["label"].unique().tolist() == labels
    for saved_as in encoding, "utf-8":
        signal, _ = read(save(labels, saved_as), sfreq=100, encoding=encoding)
        assert [marker.label for marker in signal.markers] == labels


def test_western_labels_need_no_setting():
    labels = ["gêné", "Größe", "emoção", "à l’aise", "créé", "ÄRGER", "5 µV – 20°"]
    assert read_table(save(labels, "cp1252"))["label"].unique().tolist() == labels


def test_a_garbled_title_is_no_matter_to_a_signal():
    Path("a.csv").write_text("实验记录\nCz\n5\n-5\n", encoding="gbk")
    assert read("a.csv", sfreq=100)[0].pieces[0].data.tolist() == [[5, -5]]


def test_a_wrong_or_unknown_encoding_is_refused():
    path = save(LABELS["cp1251"], "cp1251")
    for encoding, cause in ("utf-8", "not in the encoding utf-8"), ("zip", "must name an encoding"):
        with pytest.raises(InputError, match=cause):
            read_table(path, encoding=encoding)


def test_edf_annotations_in_a_code_page(tmp_path):
    path = formats.write(formats.edf, tmp_path)
    path.write_bytes(path.read_bytes().replace(b"+2.5\x142\x14", "+2\x14高\x14\0".encode("gbk")))
    assert "set dataset.encoding" in read(path)[1]
    assert read(path, encoding="gbk")[0].markers[1].label == "高"
