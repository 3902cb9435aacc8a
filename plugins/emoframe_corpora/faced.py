"""FACED: 123 people, the last 30 s of 28 clips chosen for nine emotions."""

from collections.abc import Iterator
from dataclasses import dataclass

from emoframe import Recording, require_choice
from emoframe.io import read_pickle
from emoframe_corpora.corpus import Corpus
from emoframe_corpora.download import Download, File
from emoframe_corpora.montages import names

_NEGATIVE = [name for name in names("anger disgust fear sadness") for _ in range(3)]
_POSITIVE = [name for name in names("amusement inspiration joy tenderness") for _ in range(3)]
_LABELS = {
    "emotion": _NEGATIVE + ["neutral"] * 4 + _POSITIVE,
    "valence": ["negative"] * 12 + ["neutral"] * 4 + ["positive"] * 12,
}


@dataclass(frozen=True)
class Faced(Corpus):
    """The processed files of FACED. A trial's label is that of its clip.

    Parameters
    ----------
    root : str or Path
        The folder of the download. It is searched at any depth.
    labels : {"emotion", "valence"}, default "emotion"
        Nine emotions, or negative, neutral and positive.

    Examples
    --------
    >>> dataset = Faced("data/faced", labels="valence")
    >>> len(dataset.channels), dataset.sfreq
    (32, 250)
    """

    labels: str = "emotion"

    download = Download(
        "FACED",
        "https://www.synapse.org/Synapse:syn50614194",
        "Processed_data (sub000.pkl, ...)",
        r"(?P<subject>sub\d{3})\.pkl",
        {
            r"\.pkl\.pkl$": "extracted features, which are the wrong download",
            r"/sub\d{3}/[^/]+\.bdf$": "the raw recordings, which are the wrong download",
        },
        anyone=r"/sub-?(\d+)",
    )
    sfreq = 250
    channels = names(
        "Fp1 Fp2 Fz F3 F4 F7 F8 FC1 FC2 FC5 FC6 Cz C3 C4 T7 T8 "
        "CP1 CP2 CP5 CP6 Pz P3 P4 P7 P8 PO3 PO4 Oz O1 O2 A2 A1"
    )

    def __post_init__(self) -> None:
        require_choice("dataset.labels", self.labels, _LABELS)

    def read(self, file: File) -> Iterator[Recording]:
        clips = self.array(file.path, "its content", read_pickle(file.path), 28, 32, "points")
        for clip, (signal, label) in enumerate(zip(clips, _LABELS[self.labels], strict=True), 1):
            yield from self.trial(file, clip, signal, stimulus=str(clip), label=label)
