"""GAMEEMO: 28 people play four computer games."""

from collections.abc import Iterator
from dataclasses import dataclass

from emoframe import InputError, Recording, note, require_choice
from emoframe.io import read_signal
from emoframe_corpora.corpus import Corpus
from emoframe_corpora.download import Download, File
from emoframe_corpora.montages import EMOTIV

_GAMES = {"1": "boring", "2": "calm", "3": "horror", "4": "funny"}


@dataclass(frozen=True)
class Gameemo(Corpus):
    """GAMEEMO's CSV files. A game is one trial, labelled by its kind.

    The players' own ratings come only as PDFs, and are not read.

    Parameters
    ----------
    root : str or Path
        The folder of the download. It is searched at any depth.
    version : {"raw", "preprocessed"}, optional
        Which of the provider's files to read. By default the raw ones, unless there are none.

    Examples
    --------
    >>> dataset = Gameemo("data/gameemo", version="preprocessed")
    >>> len(dataset.channels), dataset.sfreq
    (14, 128)
    """

    version: str | None = None

    download = Download(
        "GAMEEMO",
        "https://data.mendeley.com/datasets/b3pn4kwpmn",
        "the subjects' folders with their CSV files, (S01) to (S28),",
        r"(?P<subject>S\d\d)G(?P<game>[1-4])All(?P<raw>Raw|)Channels\.csv",
        {r"Channels\.mat$": "the MATLAB files alone, without the hidden folders '.csv format'"},
    )
    sfreq = 128
    channels = EMOTIV

    def __post_init__(self) -> None:
        require_choice("dataset.version", self.version, (None, "raw", "preprocessed"))

    def search(self) -> list[File]:
        files = super().search()
        raw = any(file.fields["raw"] for file in files)
        if self.version:
            raw = self.version == "raw"
        files = [file for file in files if bool(file.fields["raw"]) == raw]
        if not files:
            raise InputError(
                f"{self.folder} has none of GAMEEMO's {self.version} files. Unpack them there, or "
                f"use dataset.version={'preprocessed' if raw else 'raw'}."
            )
        return files

    def read(self, file: File) -> Iterator[Recording]:
        if not self.version and not file.fields["raw"]:
            note(self.root, "has no raw files, so the preprocessed ones are read")
        game = file.fields["game"]
        signal = read_signal(file.path, sfreq=self.sfreq)
        rows = self.rows(file.path, signal.channels)  # the columns are in alphabetical order
        for piece in signal.pieces:
            yield from self.trial(
                file,
                game,
                piece.data[rows],
                start=piece.start,
                stimulus=f"G{game}",
                label=_GAMES[game],
            )
