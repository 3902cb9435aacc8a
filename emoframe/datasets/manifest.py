"""`dataset.manifest`: trials described by the rows of a table."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import isinf
from pathlib import Path

from emoframe.core.errors import InputError, listing, suggest
from emoframe.core.notes import note, skip
from emoframe.core.system.files import user_path
from emoframe.datasets.entries import FIELDS, Row, TrialEntry, comparable, to_entries
from emoframe.datasets.tree import name_of, report_strays
from emoframe.io.sidecars import main_file
from emoframe.io.text.encodings import WESTERN, is_legacy
from emoframe.io.text.metadata_tables import Table, find_table

NAMES = tuple(f"manifest.{suffix}" for suffix in ("csv", "tsv", "txt", "xlsx", "xls"))
_REQUIRED = ("file", "subject")
_CODE_PAGES = (
    *(WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"),
)


def read_manifest(
    manifest: Path, root: Path, files: Mapping[str, Path], labels: Iterable[str] = ()
) -> list[TrialEntry]:
    finder = _Finder(root, manifest.parent, files)
    table = _read(manifest, finder)
    rows, lost = [], []
    for number, cells in _cells(manifest, table).items():
        where = f"{manifest.name}, row {number}"
        if found := finder.find(cells["file"], where):
            rows.append(Row(found[1], found[0], cells, where, table.decimal))
        else:
            lost.append(cells["file"])
            near = suggest(cells["file"], files) if len(lost) < 10 else ""
            skip(where, f"there is no file {cells['file']!r} in {root}.{near}".removesuffix("."))
    if not rows:
        cause = f"none of its files is there ({listing(lost, 3)})" if lost else "it has no rows"
        raise InputError(
            f"{manifest}: {cause}. Give a row to each recording, by its path from {root}: "
            f"{listing(name for name in files if files[name] != manifest) or 'there are none'}."
        )
    used = {path.resolve() for path in {manifest, *(row.path for row in rows)}}
    strays = [name for name, path in files.items() if path.resolve() not in used]
    report_strays(strays, f"it is not listed in {manifest.name}")
    return _consistent(rows, to_entries(rows, labels))


def _read(manifest: Path, finder: "_Finder") -> Table:
    """Nothing in a file names its code page, but the right one finds the most recordings."""
    table = find_table(manifest, _REQUIRED)
    if not is_legacy(manifest):
        return table

    def found(table: Table) -> int:
        return sum(
            bool(finder.candidates(cells["file"]))
            for cells in _cells(manifest, table, True).values()
        )

    best, code_page = found(table), WESTERN
    for other in _CODE_PAGES[1:] if best < len(table.rows) else ():
        with suppress(InputError):
            if (count := found(again := find_table(manifest, _REQUIRED, other))) > best:
                table, best, code_page = again, count, other
    note(
        manifest.name,
        f"it is not UTF-8, and is read as {code_page}; if labels look wrong, save it as UTF-8",
    )
    return table


def _cells(manifest: Path, table: Table, quiet: bool = False) -> dict[int, dict[str, str]]:
    """Each row's cells in the columns that have a meaning."""
    header = [comparable(name).removesuffix(" (s)") for name in table.header]
    for name in _REQUIRED:
        if name not in header:
            raise InputError(
                f"{manifest}: it has no column {name}. Its columns are: "
                f"{listing(repr(name[:40]) for name in table.header if name)}. A manifest needs "
                f"file and subject, and may have {listing(FIELDS[1:])}."
            )
    known = {name: i for i, name in enumerate(header) if name in ("file", *FIELDS)}
    if twice := [name for name in known if header.count(name) > 1]:
        raise InputError(f"{manifest}: two columns are named {twice[0]}. Rename or remove one.")
    for name in header:
        if name and name not in known and not quiet:
            near = suggest(name, set(FIELDS) - set(known))
            note(manifest.name, f"its column {name} is not used.{near}".removesuffix("."))
    return {n: {name: row[i] for name, i in known.items()} for n, row in table.rows.items()}


@dataclass(frozen=True)
class _Finder:
    """Finds a file however its path was typed, and on whichever machine."""

    root: Path
    beside: Path
    files: Mapping[str, Path]

    @cached_property
    def _by_ending(self) -> dict[str, list[str]]:
        """Each file under its last few path parts, with and without its suffix."""
        names = defaultdict(list)
        for name in self.files:
            parts = comparable(name).split("/")
            for ending in ("/".join(parts[i:]) for i in range(len(parts))):
                for key in {ending, ending.rpartition(".")[0]} - {""}:
                    names[key].append(name)
        return names

    def candidates(self, typed: str) -> list[tuple[str, Path]]:
        typed = typed.replace("\\", "/").removeprefix("./")
        if typed in self.files:
            return [(typed, self.files[typed])]
        for folder in self.root, self.beside:
            path = Path(os.path.normpath(folder.absolute() / user_path(typed)))
            if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name too long
                path, root = main_file(path) or path, os.path.normpath(self.root.absolute())
                return [
                    (name_of(path.relative_to(root) if path.is_relative_to(root) else path), path)
                ]
        wanted = comparable(typed)
        names = self._by_ending.get(wanted, [])
        names = [name for name in names if comparable(name) == wanted] or names
        if not names and re.match(r"/|\w:/", wanted):  # the folder has moved since
            names = [name for name in self.files if wanted.endswith("/" + comparable(name))]
            names = sorted(names, key=len)[-1:]
        return [(name, self.files[name]) for name in names]

    def find(self, typed: str, where: str) -> tuple[str, Path] | None:
        found = self.candidates(typed) if typed else []
        if len(found) > 1:
            raise InputError(
                f"{where}: {typed} may be any of {listing(name for name, _ in found)}. Give its "
                f"whole path from {self.root}."
            )
        return found[0] if found else None


def _consistent(rows: list[Row], entries: list[TrialEntry]) -> list[TrialEntry]:
    """The entries, each once, if no two of them contradict each other."""
    trials: dict[tuple[str, ...], tuple[Row, TrialEntry]] = {}
    by_file: dict[str, list[tuple[Row, TrialEntry]]] = defaultdict(list)
    for row, entry in zip(rows, entries, strict=True):
        span = entry.span
        if same := [other for other, before in by_file[entry.name] if before == entry]:
            skip(row.where, f"it repeats {same[0].where}")
            continue
        by_file[entry.name].append((row, entry))
        other, first = trials.setdefault((entry.subject, entry.session, span.trial), (row, entry))
        for field in "label", "ratings", "stimulus", "phase":
            if getattr(span, field) != getattr(first.span, field):
                raise InputError(
                    f"{row.where}: it is the same trial ({span.trial}) of subject {entry.subject} "
                    f"as {other.where}, but differs in {field}. Give each trial its own file, "
                    "onset or trial number."
                )
    for pairs in by_file.values():
        pairs.sort(key=lambda pair: pair[1].span.onset)
        for (row, entry), (later, following) in pairwise(pairs):
            if isinf(entry.span.duration) or entry.span.onset == following.span.onset:
                raise InputError(
                    f"{row.where}: it covers the same part of {entry.name} as {later.where}. "
                    "Give each row its own file, or its own onset and a duration."
                )
    return [entry for pairs in by_file.values() for _, entry in pairs]
