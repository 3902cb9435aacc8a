"""One subject's way from files to cached samples. This is what a worker runs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from emoframe.core.errors import InputError, plural
from emoframe.core.interfaces import Dataset, Transform
from emoframe.core.notes import Notes, collect, skip
from emoframe.core.recording import Recording, Span
from emoframe.core.samples import Samples
from emoframe.core.system.files import writing
from emoframe.core.system.limits import file_limit
from emoframe.core.targets import Target
from emoframe.pipeline.extraction.cache import Cache, CacheEntry
from emoframe.pipeline.extraction.cache_keys import digest, file_stamps, versions
from emoframe.transforms.channels import PickChannels


@dataclass(frozen=True)
class SubjectTask:
    cache: Cache
    dataset: Dataset
    subject: str
    preprocess: Transform
    channels: Sequence[str] | None
    features: Transform
    target: Target | None
    """Given only to features that need classes, so that no other is keyed on it."""
    keep_signals: bool
    """Whether the preprocessed signals are cached too, for other channels and features."""
    taken: tuple[tuple[str, str], ...] = ()
    """The digests and names of signals that another subject already has."""

    def run(self) -> CacheEntry:
        stamps = file_stamps(self.dataset.files(self.subject))
        reading = self.dataset, self.subject, stamps, self.taken, file_limit()
        source = digest(reading, self.preprocess, versions())
        key = digest(source, self.channels, self.features, self.target, PickChannels)
        return self.cache.fetch("features", key, lambda folder: self._extract(folder, source))

    def _extract(self, folder: Path, source: str) -> dict[str, Any]:
        if self.keep_signals:
            signals: CacheEntry | None = self.cache.fetch("signals", source, self._store_signals)
        else:
            signals = self.cache.find("signals", source)
        read = signals.meta["read"] if signals else {"digests": {}, "formats": []}
        formats: list[dict[str, Any]] = []
        with collect() as notes:
            if signals:
                notes.extend(Notes(**signals.meta["notes"]))
            recordings = _load_signals(signals) if signals else self._signals(read)
            recordings = self._alike(PickChannels(self.channels)(recordings), formats)
            if self.target:
                recordings = (_classified(recording, self.target) for recording in recordings)
            samples = extract_samples(self.features, recordings)
        with writing(self.cache.root, "cache_dir"):
            np.save(folder / "X.npy", samples.X)
            samples.table.to_parquet(folder / "table.parquet")
        meta = {"count": len(samples), "axes": samples.axes, "formats": formats, "read": read}
        return meta | {"notes": asdict(notes)}

    def _signals(self, read: dict[str, Any]) -> Iterable[Recording]:
        """The preprocessed recordings. What they were as read is noted in `read`."""
        recordings = self.dataset.recordings(self.subject)
        if self.dataset.deduplicate:
            recordings = self._distinct(recordings, read["digests"])
        return preprocessed(self.preprocess, _noting(recordings, read["formats"]))

    def _distinct(
        self, recordings: Iterable[Recording], seen: dict[str, str]
    ) -> Iterator[Recording]:
        taken = dict(self.taken)
        for recording in recordings:
            signal = sha256(recording.data[np.argsort(recording.channels)].tobytes()).hexdigest()
            first = taken.get(signal) or seen.setdefault(signal, recording.name)
            # A copy can have the same name only under another subject.
            if first == recording.name and signal not in taken:
                yield recording
            else:
                skip(recording.name, f"it is a duplicate of {first}, with an identical signal")

    def _alike(
        self, recordings: Iterable[Recording], formats: list[dict[str, Any]]
    ) -> Iterator[Recording]:
        """Notes each format. One that differs is held back, to be refused with all the others."""
        for recording in recordings:
            own = {"sfreq": recording.sfreq, "channels": list(recording.channels)}
            formats.append({"name": recording.name, **own})
            if "channel" in self.features.one_sample_per or own.items() <= formats[0].items():
                yield recording

    def _store_signals(self, folder: Path) -> dict[str, Any]:
        read: dict[str, Any] = {"digests": {}, "formats": []}
        described = []
        with collect() as notes:
            for number, recording in enumerate(self._signals(read)):
                with writing(self.cache.root, "cache_dir"):
                    np.save(folder / f"{number}.npy", recording.data)
                fields = {**vars(recording), "spans": [vars(span) for span in recording.spans]}
                described.append({k: v for k, v in fields.items() if k != "data"})
        return {"recordings": described, "read": read, "notes": asdict(notes)}


def _noting(recordings: Iterable[Recording], formats: list[dict[str, Any]]) -> Iterator[Recording]:
    for recording in recordings:
        if (own := {"sfreq": recording.sfreq, "channels": recording.channels}) not in formats:
            formats.append(own)
        yield recording


def _load_signals(entry: CacheEntry) -> Iterator[Recording]:
    for number, fields in enumerate(entry.meta["recordings"]):
        spans = []
        for span in fields["spans"]:
            ratings = {k: np.nan if v is None else v for k, v in span["ratings"].items()}
            baseline = span["baseline"] and tuple(span["baseline"])
            spans.append(Span(**span | {"ratings": ratings, "baseline": baseline}))
        yield Recording(np.load(entry.folder / f"{number}.npy"), **fields | {"spans": spans})


def _classified(recording: Recording, target: Target) -> Recording:
    spans = [replace(s, label=target.classify(s.label, s.ratings)) for s in recording.spans]
    return replace(recording, spans=spans)


def preprocessed(preprocess: Transform, recordings: Iterable[Recording]) -> Iterable[Recording]:
    result = preprocess(recordings)
    if isinstance(result, Samples):
        name = type(preprocess).__name__
        raise InputError(f"{name} gives samples, so it belongs in features, not in preprocess.")
    return result


def extract_samples(features: Transform, recordings: Iterable[Recording]) -> Samples:
    """The features as float32, less any sample that is not finite."""
    samples = features(recordings)
    if not isinstance(samples, Samples):
        name = type(features).__name__
        raise InputError(f"{name} gives no Samples, so it belongs in preprocess, not in features.")
    X = np.asarray(samples.X, np.float32)
    finite = np.isfinite(X).all(axis=tuple(range(1, X.ndim)))
    if finite.all():
        return replace(samples, X=X) if X is not samples.X else samples
    for name, count in samples.table["recording"][~finite].value_counts().items():
        if count:
            skip(name, f"the features of {plural(count, 'sample')} are not finite")
    return Samples(X[finite], samples.table[finite], samples.axes)
