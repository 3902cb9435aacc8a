"""`dataset=bids`: EEG in the Brain Imaging Data Structure, through mne-bids."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isnan
from pathlib import Path
from typing import Any

from emoframe.core.errors import InputError, listing, plural
from emoframe.core.interfaces import Dataset
from emoframe.core.notes import skip
from emoframe.core.recording import Recording, Span
from emoframe.datasets.entries import RATINGS, Row, comparable
from emoframe.datasets.tree import in_order, name_of, require_folder, skipping
from emoframe.io.epoching import Epoch, Events, to_recordings
from emoframe.io.stream import Hints, Stream
from emoframe.io.text.encodings import first_bytes, reading
from emoframe.io.text.metadata_tables import find_table, read_table

_FORMATS = [".edf", ".EDF", ".bdf", ".BDF", ".vhdr", ".set", ".fif"]
_TYPES = {"eeg": "eeg", "eog": "eog", "heog": "eog", "veog": "eog", "ecg": "ecg", "emg": "emg"}
_STIMULUS = ("stimulus", "stim_file")


@dataclass(frozen=True)
class Bids(Dataset):
    """Each row of an events table that has a label or a rating is a trial.

    `label`, `valence`, `arousal` and `dominance` name columns. `events` keeps some labels, under
    new names. A trial lasts for its row's duration, or spans `epoch` (s) from its onset.
    """

    root: str | Path
    task: str | None = None
    label: str | None = "trial_type"
    valence: str | None = None
    arousal: str | None = None
    dominance: str | None = None
    events: Mapping[str, Any] | None = None
    epoch: Sequence[float] | None = None

    deduplicate = True

    def __post_init__(self) -> None:
        if self.events is not None:
            Events(self.events)
        if self.epoch is not None:
            Epoch.of(self.epoch)

    def subjects(self) -> list[str]:
        root, found = require_folder(self.root), self._find()
        if not found:
            raise InputError(
                f"{root} holds no BIDS EEG, such as sub-01/eeg/sub-01_task-x_eeg.edf. Set "
                "dataset.root to the folder with dataset_description.json, or use dataset=folder."
            )
        tasks = in_order(path.task or "" for path in found)
        chosen = list(filter(self._is_chosen, found))
        if not chosen or (self.task is None and len(set(map(comparable, tasks))) > 1):
            cause = f"has no task {self.task}" if self.task else "has several tasks"
            raise InputError(f"{root} {cause}. Set dataset.task to one of: {listing(tasks, 40)}.")
        subjects = in_order(path.subject for path in chosen)
        for folder in sorted(root.glob("sub-*/")):
            if folder.name.removeprefix("sub-") not in subjects:
                skip(folder.name, "it has no EEG recording of this task")
        return subjects

    def files(self, subject: str) -> list[Path]:
        root = require_folder(self.root)
        own = [*root.glob("*.*"), *(root / f"sub-{subject}").rglob("*")]
        return sorted(path for path in own if path.is_file())

    def recordings(self, subject: str) -> Iterator[Recording]:
        root = require_folder(self.root)
        for path in filter(self._is_chosen, self._find(subject)):
            name = name_of(path.fpath.relative_to(root))
            if not (trials := self._trials(path, name)):
                continue
            with skipping(name):
                stream = _open(path, name)
                epoch = Epoch.of(self.epoch) if self.epoch else None
                session = path.session or "1"
                yield from list(
                    to_recordings(stream, trials, epoch=epoch, subject=subject, session=session)
                )

    def _find(self, subject: str | None = None) -> list[Any]:
        import mne_bids

        root = require_folder(self.root)
        with reading(root, "BIDS"):
            found = mne_bids.find_matching_paths(
                root,
                subject,
                datatypes="eeg",
                suffixes="eeg",
                extensions=_FORMATS,
                ignore_nosub=True,
            )
        return sorted((path for path in found if int(path.split or 1) == 1), key=str)

    def _is_chosen(self, path: Any) -> bool:
        return self.task is None or comparable(path.task or "") == comparable(str(self.task))

    def _trials(self, path: Any, name: str) -> list[Span]:
        if (table := _sidecar(path, "events")) is None:
            skip(name, "it has no events table")
            return []
        events = Events(self.events) if self.events else None
        trials, instants = [], 0
        for number, row in self._rows(table).items():
            label, ratings = row.cells.get("label", ""), row.ratings()
            label = events.name(label) if events else label
            if not (label or (ratings and not events)):
                continue
            onset, duration = row.number("onset"), row.number("duration")
            stimulus = row.cells.get("stimulus", "")
            span = Span(f"{path.fpath.stem}#{number}", onset, duration, stimulus, label, ratings)
            if isnan(onset) or onset < 0:
                skip(row.where, "it has no onset, or starts before the signal")
            elif self.epoch or duration > 0:
                trials.append(span)
            else:
                instants += 1
        if instants:
            skip(
                name,
                f"{plural(instants, 'event')} of no duration: give them one, as in "
                "'dataset.epoch=[0,1]'",
            )
        elif not trials:
            skip(name, f"no row of {table.name} has a label or a rating that was asked for")
        return trials

    def _rows(self, path: Path) -> dict[int, Row]:
        """The table's cells by what they mean, with BIDS's `n/a` as empty."""
        table = find_table(path, ["onset"])
        header = [comparable(name) for name in table.header]
        named = {key: getattr(self, key) for key in ("label", *RATINGS) if getattr(self, key)}
        columns = {name: name for name in ("onset", "duration", *RATINGS) if name in header}
        if stimuli := [name for name in _STIMULUS if name in header]:
            columns["stimulus"] = stimuli[0]
        for key, column in {"onset": "onset", **named}.items():
            if comparable(str(column)) in header:
                columns[key] = comparable(str(column))
            elif (key, column) != ("label", "trial_type") or not {*RATINGS} & {*named, *columns}:
                fix = "BIDS requires it" if key == "onset" else f"Set dataset.{key} to one of them"
                raise InputError(
                    f"{path} has no column {column}, only: {listing(table.header, 40)}. {fix}."
                )
        rows = {}
        for number, row in table.rows.items():
            cells = {key: row[header.index(column)] for key, column in columns.items()}
            cells = {key: "" if text == "n/a" else text for key, text in cells.items()}
            rows[number] = Row(path, path.name, cells, f"{path.name}, row {number}", table.decimal)
        return rows


def _open(path: Any, name: str) -> Stream:
    """As `read_raw_bids` would, but that leaves lock files in the data's folder."""
    from emoframe.io.lab.open_raw import open_raw, through_mne
    from emoframe.io.lab.raw_stream import stream_raw

    first_bytes(path.fpath, name)
    raw = open_raw(path.fpath, name)
    if sidecar := _sidecar(path, "channels"):
        rows = read_table(sidecar).rename(columns=comparable).to_dict("records")
        rows = [row for row in rows if row.get("name") in raw.ch_names]
        types = {
            row["name"]: _TYPES.get(comparable(row.get("type", "")), "misc")
            for row in rows
            if row.get("type", "n/a") != "n/a"
        }
        with through_mne(name, path.fpath):
            raw.set_channel_types(types, on_unit_change="ignore")
            raw.info["bads"] = [row["name"] for row in rows if row.get("status") == "bad"]
    return stream_raw(raw, path.fpath, name, Hints())


def _sidecar(path: Any, suffix: str) -> Path | None:
    """Its own or an inherited table, or else one whose name differs only in letter case."""
    with reading(path.fpath, "BIDS"):
        found = path.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
    wanted = f"{path.fpath.stem.removesuffix('eeg')}{suffix}.tsv".casefold()
    alike = (other for other in path.fpath.parent.iterdir() if other.name.casefold() == wanted)
    return Path(found) if found else next(alike, None)
