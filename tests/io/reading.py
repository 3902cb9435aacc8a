"""Reading a file together with all that is said about it."""

from pathlib import Path

from emoframe.core.notes import collect
from emoframe.io import read_signal


def read(path, **settings):
    """The signal, and its skips and notes as one text."""
    with collect() as notes:
        signal = read_signal(path, **settings)
    said = [entry["reason"] for entry in notes.skipped] + [entry["text"] for entry in notes.notes]
    return signal, " | ".join(said)


def table(rows, name="signal.csv", delimiter=","):
    """A file of these rows, each a line of text or a list of cells."""
    lines = (row if isinstance(row, str) else delimiter.join(map(str, row)) for row in rows)
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Path(name)


def pieces(signal):
    return [(round(piece.start, 3), piece.data.shape[1]) for piece in signal.pieces]


def markers(signal, digits=3):
    return [(round(marker.onset, digits), marker.label) for marker in signal.markers]
