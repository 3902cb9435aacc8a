"""AMIGOS: 40 people, 16 short and 4 long videos."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emoframe import Recording, require_choice, skip
from emoframe_corpora.corpus import Corpus, on_scale, source
from emoframe_corpora.download import Download, File
from emoframe_corpora.montages import EMOTIV

_TRIALS = {"short": slice(16), "long": slice(16, None), "all": slice(None)}
_VARIABLES = ("joined_data", "labels_selfassessment", "VideoIDs")
# Arousal comes first here, unlike in DEAP and in AMIGOS's own external annotation.
_RATINGS = ("arousal", "valence", "dominance", "liking", "familiarity")


@dataclass(frozen=True)
class Amigos(Corpus):
    """The preprocessed files of AMIGOS, with the participants' own ratings from 1 to 9.

    Parameters
    ----------
    root : str or Path
        The folder of the download. It is searched at any depth.
    videos : {"short", "long", "all"}, default "short"
        The 16 short videos, the 4 long ones, or both.
    baseline : bool, default False
        Whether a trial includes the 5 s of rest before its video.

    Examples
    --------
    >>> dataset = Amigos("data/amigos", videos="all")
    >>> len(dataset.channels), dataset.sfreq
    (14, 128)
    """

    videos: str = "short"
    baseline: bool = False

    download = Download(
        "AMIGOS",
        "https://www.eecs.qmul.ac.uk/mmv/datasets/amigos/",
        "the preprocessed files (Data_Preprocessed_P01.mat, ...)",
        r"Data_Preprocessed_(?P<subject>P\d+)\.mat",
        {r"/Data_Original_P\d+": "the original recordings, which are the wrong download"},
        anyone=r"/Data_[a-z]+_P(\d+)",
    )
    sfreq = 128
    channels = EMOTIV

    def __post_init__(self) -> None:
        require_choice("dataset.videos", self.videos, _TRIALS)
        require_choice("dataset.baseline", self.baseline, (False, True))

    def read(self, file: File) -> Iterator[Recording]:
        cells = self.variables(file.path, *_VARIABLES)
        if not all(isinstance(cell, list) and len(cell) == len(cells[0]) for cell in cells):
            found = f"does not hold {', '.join(_VARIABLES)} as cell arrays of one length"
            raise self.download.wrong_file(file.path, found)
        trials = list(enumerate(zip(*cells, strict=True), 1))
        chosen = trials[_TRIALS[self.videos]]
        if not chosen:
            skip(file.path.name, f"it has no video for dataset.videos={self.videos}")
        for number, (signal, assessment, video) in chosen:
            if _is_empty(signal):
                skip(source(file, number), "it has no signal")
            elif _is_empty(assessment):
                skip(source(file, number), "it has no rating")
            else:
                yield from self._video(file, number, signal, assessment, video)

    def _video(
        self, file: File, number: int, signal: Any, assessment: Any, video: Any
    ) -> Iterator[Recording]:
        signal = self.array(file.path, f"trial {number}", signal, "points", 17)
        assessment = self.array(file.path, f"the ratings of trial {number}", assessment, 1, 12)
        ratings = dict(zip(_RATINGS, assessment[0], strict=False))
        session = "1" if number <= 16 else "2"  # the long videos were an experiment of their own
        yield from self.trial(
            replace(file, fields={**file.fields, "session": session}),
            number,
            signal[:, :14].T,  # the rest is ECG and GSR, whose NaN does no harm
            rest=5.0,
            with_rest=self.baseline,
            stimulus=video.strip() if isinstance(video, str) else "",
            ratings=on_scale(source(file, number), ratings),
        )


def _is_empty(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and not cell.size  # 0 x 0 or 1 x 0
