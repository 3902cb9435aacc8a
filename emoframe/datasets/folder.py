"""`dataset=folder`: a researcher's own recordings."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from emoframe.core.errors import InputError, listing, plural
from emoframe.core.interfaces import Dataset
from emoframe.core.notes import collect
from emoframe.core.recording import Recording
from emoframe.core.system.files import user_path
from emoframe.datasets.entries import WORDS, Row, TrialEntry, comparable, to_entries
from emoframe.datasets.manifest import NAMES, read_manifest
from emoframe.datasets.pattern import EXAMPLE, Pattern, match_files
from emoframe.datasets.tree import in_order, is_recording, list_files, require_folder, skipping
from emoframe.io.devices.columns import find_board
from emoframe.io.epoching import Epoch, Events, to_recordings
from emoframe.io.read import open_signal
from emoframe.io.sidecars import companions
from emoframe.io.stream import Hints


@dataclass(frozen=True)
class _Contents:
    """The trials, and the files that every subject's trials depend on."""

    entries: list[TrialEntry]
    shared: list[Path]


@dataclass(frozen=True)
class Folder(Dataset):
    """Files in any format that `read_signal` takes, described by a `manifest` or a `pattern`.

    A trial is a file or a span of one; or, with `events`, the `epoch` (s) around each marker.
    """

    root: str | Path
    manifest: str | Path | None = None
    pattern: str | None = None
    events: Mapping[str, Any] | None = None
    epoch: Sequence[float] = (0, 1)
    sfreq: float | None = None
    board: str | int | None = None
    rename: Mapping[str, str] | None = None

    deduplicate = True

    def __post_init__(self) -> None:
        if self.manifest is not None and self.pattern is not None:
            raise InputError("dataset.manifest and dataset.pattern are both set. Keep one.")
        if self.pattern is not None:
            Pattern(self.pattern)
        if self.events is not None:
            Events(self.events)
        elif Epoch.of(self.epoch) != Epoch(0, 1):
            raise InputError(
                "dataset.epoch is the time around each marker, so it needs dataset.events, as in "
                "'dataset.events={house:1,face:2}'."
            )
        if self.board is not None:
            find_board(self.board)
        Epoch.of(self.epoch)
        Hints(self.sfreq, self.board, self.rename)

    def subjects(self) -> list[str]:
        return in_order(entry.subject for entry in self._survey().entries)

    def files(self, subject: str) -> list[Path]:
        own = {entry.path for entry in self._contents.entries if entry.subject == subject}
        parts = [part for path in own for part in companions(path)]
        return sorted({*own, *parts, *self._contents.shared})

    def recordings(self, subject: str) -> Iterator[Recording]:
        by_file = defaultdict(list)
        for entry in self._contents.entries:
            if entry.subject == subject:
                by_file[entry.name, entry.session].append(entry)
        for (name, session), entries in by_file.items():
            with skipping(name):
                hints = Hints(self.sfreq, self.board, self.rename)
                recordings = to_recordings(
                    open_signal(entries[0].path, hints, name),
                    [entry.span for entry in entries],
                    events=None if self.events is None else Events(self.events),
                    epoch=None if self.events is None else Epoch.of(self.epoch),
                    subject=subject,
                    session=session,
                )
                others = {e.subject for e in self._contents.entries if e.name == name} - {subject}
                # All of a file or none of it; and of a file that people share, each one's part.
                yield from [_own_part(one) if others else one for one in recordings]

    @cached_property
    def _contents(self) -> _Contents:
        with collect():  # what there is to say, `subjects` has said
            return self._survey()

    def _survey(self) -> _Contents:
        root = require_folder(self.root)
        files = list_files(root)
        labels = Events(self.events).names.values() if self.events else ()
        if self.pattern is None:
            manifest = self._find_manifest(root, files)
            return _Contents(read_manifest(manifest, root, files, labels), [manifest])
        rows = match_files(Pattern(self.pattern), root, files)
        entries = to_entries(rows, labels)
        # Where names are spelled in several ways, each file has a say in the one that is kept.
        mixed = any(len(set(texts)) > len(set(map(comparable, texts))) for texts in _columns(rows))
        return _Contents(entries, [row.path for row in rows] if mixed else [])

    def _find_manifest(self, root: Path, files: Mapping[str, Path]) -> Path:
        if self.manifest is not None:
            typed = user_path(str(self.manifest).replace("\\", "/"))
            if found := [path for path in (root / typed, typed) if path.is_file()]:
                return found[0]
            raise InputError(
                f"dataset.manifest is {self.manifest}, but there is no such file in {root} or in "
                "the current folder. Check the path."
            )
        found = [path for name, path in files.items() if name.casefold() in NAMES]
        if len(found) > 1:
            raise InputError(
                f"{root} holds {listing(path.name for path in found)}. Choose one, as in "
                f"dataset.manifest={found[0].name}."
            )
        if not found:
            raise InputError(_how_to_describe(root, files))
        return found[0]


def _own_part(recording: Recording) -> Recording:
    """Only the spans' signal, lest it be taken for a duplicate of another subject's."""
    first = round(min(span.onset for span in recording.spans) * recording.sfreq) / recording.sfreq
    last = max(span.onset + span.duration for span in recording.spans)
    spans = [
        replace(s, onset=s.onset - first, baseline=s.baseline and (s.onset - first, s.baseline[1]))
        for s in recording.spans
    ]
    data = recording.crop(first, last - first)
    return replace(recording, data=data, spans=spans, start=recording.start + first)


def _columns(rows: Sequence[Row]) -> Iterator[list[str]]:
    return ([row.cells.get(field, "") for row in rows] for field in WORDS)


def _how_to_describe(root: Path, files: Mapping[str, Path]) -> str:
    names = [name for name in files if is_recording(name)]
    held = plural(len(names), "recording") if names else "no recording in a known format"
    found = f": {listing(names or files, 8)}" if files else ""
    return (
        f"{root} holds {held}{found}.\nSay whose each file is, and its label, in one of two ways.\n"
        "  With a pattern of the files' names:\n"
        f"    {EXAMPLE}\n"
        "  Or with a manifest.csv in that folder, a row for each trial:\n"
        "    file,subject,label\n"
        f"    {names[0] if names else 'first.edf'},01,happy"
    )
