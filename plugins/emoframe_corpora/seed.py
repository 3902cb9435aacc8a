"""SEED and SEED-IV: 15 people watch film clips in three sessions, one MATLAB file a session."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from emoframe import InputError, Recording, note, require_choice, require_positive, skip
from emoframe.io import read_mat
from emoframe_corpora.corpus import Corpus, source
from emoframe_corpora.download import Download, File
from emoframe_corpora.montages import NEUROSCAN

SITE = "https://bcmi.sjtu.edu.cn/home/seed/"
_FILE = r"(?P<subject>\d+)_(?P<date>\d{8})\.mat"
ANYONE = r"/(\d+)_[^/]*$"
_FEATURES = "extracted features, which are the wrong download"
_VALENCE = {-1: "negative", 0: "neutral", 1: "positive"}
_SEED = (1, 0, -1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 0, 1, -1)
_SEED_IV = {  # from the provider's ReadMe.txt
    "1": "123020010121112322330303",
    "2": "213002023323201121030131",
    "3": "122133311210233023002010",
}


def position(session: str, trial: int, per_session: int) -> int:
    """A trial's position among all of a subject's. Trials are numbered as they were shown."""
    return (int(session) - 1) * per_session + trial


@dataclass(frozen=True)
class SeedFamily(Corpus):
    """The settings and the cap that SEED, SEED-IV and SEED-V share."""

    sessions: Sequence[int] | None = None
    duration: float | None = None

    channels = NEUROSCAN

    def __post_init__(self) -> None:
        if self.sessions is not None:
            if not isinstance(self.sessions, list | tuple) or not self.sessions:
                raise InputError(
                    f"dataset.sessions is {self.sessions!r}, but must be a list such as [1] or "
                    "[2,3], or null for all."
                )
            for session in self.sessions:
                require_choice("dataset.sessions", session, (1, 2, 3))
        if self.duration is not None:
            require_positive("dataset.duration", self.duration)

    def own(self, subject: str) -> list[File]:
        files = super().own(subject)
        if self.sessions is None:
            return files
        return [file for file in files if int(file.fields["session"]) in self.sessions]

    def recordings(self, subject: str) -> Iterator[Recording]:
        present = {int(file.fields["session"]) for file in self.own(subject)}
        for session in self.sessions or ():
            if session not in present:
                skip(f"subject {subject}, session {session}", "it has no file")
        yield from super().recordings(subject)

    def clips(self, file: File, labels: Sequence[str], prefix: str = "") -> Iterator[Recording]:
        """A file's trials, by the number that ends each key: in text order, 10 precedes 2."""
        names = list(read_mat(file.path, ""))
        keys = {}
        for name in names:
            match = re.search(r"eeg(\d+)$", name)
            if match:
                other = keys.setdefault(int(match[1]), name)
                if other != name:
                    found = f"has both {other} and {name} for one trial"
                    raise self.download.wrong_file(file.path, found)
        if not keys:
            found = f"has no trial such as djc_eeg1, but {', '.join(names[:4]) or 'nothing'}"
            raise self.download.wrong_file(file.path, found + ": it may hold extracted features")
        if max(keys) > len(labels):
            found = f"has trials up to {max(keys)}, but a session has {len(labels)}"
            raise self.download.wrong_file(file.path, found + ": it may be of another SEED corpus")
        for number, label in enumerate(labels, 1):
            if number not in keys:
                skip(source(file, number), "it is not in the file")
                continue
            (signal,) = self.variables(file.path, keys[number])
            yield from self.trial(
                file,
                number,
                self.array(file.path, keys[number], signal, 62, "points"),
                longest=self.duration,
                order=position(file.fields["session"], number, len(labels)),
                stimulus=f"{prefix}{number}",
                label=label,
            )


@dataclass(frozen=True)
class Seed(SeedFamily):
    """SEED, whose trials are labelled negative, neutral or positive.

    Every session shows the same 15 clips. A session's number is the rank of its date.

    Parameters
    ----------
    root : str or Path
        The folder of the download. It is searched at any depth.
    sessions : sequence of int, optional
        Which of the sessions 1, 2 and 3 to read. By default all.
    duration : float, optional
        The seconds to keep from each trial's start. By default all.

    Examples
    --------
    >>> dataset = Seed("data/seed", sessions=[1])
    >>> len(dataset.channels), dataset.sfreq
    (62, 200)
    """

    download = Download(
        "SEED",
        SITE,
        "the folder Preprocessed_EEG (1_20131027.mat, ...)",
        _FILE,
        {
            "/ExtractedFeatures[^/]*/": _FEATURES,
            "/(eeg_raw_data|eeg_feature_smooth)/": "SEED-IV, which dataset=seed_iv reads",
            r"/\d+_\d_\d{8}\.cnt$": "SEED-V, which dataset=seed_v reads",
        },
        anyone=ANYONE,
    )
    sfreq = 200

    def search(self) -> list[File]:
        ranks: Counter[str] = Counter()
        files = []
        for file in super().search():  # by subject, then by date
            ranks[file.subject] += 1
            files.append(replace(file, fields={**file.fields, "session": str(ranks[file.subject])}))
        return files

    def files(self, subject: str) -> list[Path]:
        # The sessions that are not read count too, since their dates number the others.
        paths = [file.path for file in self.search() if file.subject == subject]
        tables = {file.path.with_name("label.mat") for file in self.own(subject)}
        return paths + sorted(table for table in tables if table.is_file())

    def recordings(self, subject: str) -> Iterator[Recording]:
        if self.sessions and sum(file.subject == subject for file in self.search()) < 3:
            note(f"subject {subject}", "lacks a session, so those present are numbered by date")
        yield from super().recordings(subject)

    def read(self, file: File) -> Iterator[Recording]:
        codes: Sequence[float] = _SEED
        table = file.path.with_name("label.mat")
        if table.is_file():
            (variable,) = self.variables(table, "label")
            codes = self.array(table, "label", variable, 1, "trials")[0]
            if not set(codes) <= set(_VALENCE):
                raise self.download.wrong_file(table, "has labels other than -1, 0 and 1")
        yield from self.clips(file, [_VALENCE[int(code)] for code in codes])


@dataclass(frozen=True)
class SeedIV(SeedFamily):
    """SEED-IV, whose trials are labelled neutral, sad, fear or happy.

    Each session has its own 24 clips. A file's folder names its session.

    Parameters
    ----------
    root : str or Path
        The folder of the download. It is searched at any depth.
    sessions : sequence of int, optional
        Which of the sessions 1, 2 and 3 to read. By default all.
    duration : float, optional
        The seconds to keep from each trial's start. By default all.

    Examples
    --------
    >>> dataset = SeedIV("data/seed_iv", sessions=[2, 3])
    >>> len(dataset.channels), dataset.sfreq
    (62, 200)
    """

    download = Download(
        "SEED-IV",
        SITE,
        "the folder eeg_raw_data, with its session folders 1, 2 and 3,",
        f"(?P<session>[123])/{_FILE}",
        {
            "/(eeg_feature_smooth|eye_[a-z_]+)/": _FEATURES,
            "/(Preprocessed_EEG|ExtractedFeatures)/": "SEED, which dataset=seed reads",
        },
        {rf"(?<!/[123])/{_FILE}$": "data outside the folders that give their session"},
        anyone=ANYONE,
    )
    sfreq = 200

    def read(self, file: File) -> Iterator[Recording]:
        session = file.fields["session"]
        labels = [("neutral", "sad", "fear", "happy")[int(code)] for code in _SEED_IV[session]]
        yield from self.clips(file, labels, f"{session}-")
