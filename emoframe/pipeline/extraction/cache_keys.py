"""Digests of settings, code and data: what decides whether earlier work still holds."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any
from uuid import uuid4

from emoframe.core.errors import first_line
from emoframe.core.interfaces import Dataset, Transform
from emoframe.core.notes import collect
from emoframe.pipeline.extraction.hashing import Hasher, Hashes, changed_by_a_run
from emoframe.pipeline.extraction.packages import UnknownCode
from emoframe.pipeline.extraction.packages import versions as versions

Stamp = tuple[str, int, int, bool]
"""A file's path, size and time, and whether it can be read: if not, it may have been skipped."""


def digest(*parts: Any) -> str:
    """Components count by their settings, and by all the code that they can reach.

    Where that code cannot be known, the digest is new at every call, so that nothing is reused.
    """
    try:
        return _hash(Hasher(), parts)[:24]
    except UnknownCode:
        return uuid4().hex[:24]


def unknown_code(*parts: Any) -> str | None:
    """Why the code of these components cannot be known, or None if it can."""
    try:
        _hash(Hasher(), parts)
    except UnknownCode as reason:
        return str(reason)
    return None


def code_digest(component: Any) -> str | None:
    """A digest of a component's code, whatever its plain settings. None if it cannot be known."""
    code: list[Any] = [type(component)]
    for value in _settings(component):
        if isinstance(value, partial):
            code.append(value.func)
        elif isinstance(value, type | FunctionType):
            code.append(value)
        elif is_dataclass(value) or hasattr(value, "get_params"):  # a component inside it
            code.append(code_digest(value) or uuid4().hex)
    return None if unknown_code(component) else digest(code)


def _hash(hasher: Hasher, parts: tuple[Any, ...]) -> str:
    try:
        return hasher.hash(parts)
    except UnknownCode:
        raise
    except Exception as error:  # the user's imports and `get_params` run here, and may fail
        raise UnknownCode(f"the code cannot be followed ({first_line(repr(error))})") from error


@contextmanager
def running(*components: Any) -> Iterator[None]:
    """What the components change by running, such as a memo or a counter, changes no digest."""
    before, after = Hasher(), Hasher()
    with suppress(UnknownCode):
        _hash(before, components)
    try:
        yield
    finally:
        with suppress(UnknownCode):
            _hash(after, components)
        for variable in before.variables.keys() & after.variables.keys():
            old, new = before.variables[variable], after.variables[variable]
            if new.actual != old.actual:
                changed_by_a_run[variable] = Hashes(new.actual, counted_as=old.counted_as)


def data_digest(dataset: Dataset, subjects: Iterable[str]) -> str:
    """A digest of the data behind these subjects, not of the data set's settings or code."""
    with collect():  # extraction reports what the data set skips
        files_of = {subject: source_files(dataset, subject) for subject in subjects}
        stamps = file_stamps({path for files in files_of.values() for path in files})
        if dataset.simulated and not dataset.gives_samples:  # its settings decide its signals
            return digest(stamps)
        unnamed = [subject for subject, files in files_of.items() if not files]
        return digest(stamps, [_content(dataset, subject) for subject in unnamed])


def source_files(dataset: Dataset, subject: str) -> set[Path]:
    """The files that the data set names for a subject, and those that its settings name."""
    named = set(map(Path, dataset.files(subject)))
    if not named:
        return set()
    settings = paths_in_settings(dataset)
    named |= {path for path in settings if path.is_file()}
    if type(dataset).files is Dataset.files:  # it knows of `root` alone
        for folder in settings:
            if not Path.cwd().is_relative_to(folder.resolve()):
                named |= {path for path in folder.rglob("*") if path.is_file()}
    return named


def _content(dataset: Dataset, subject: str) -> str:
    """A digest of all that is read for a subject."""
    content = sha256()
    if dataset.gives_samples:
        content.update(digest(vars(dataset.read_samples(subject))).encode())
    else:
        for recording in dataset.recordings(subject):
            spans = [vars(span) for span in recording.spans]
            content.update(digest(vars(recording) | {"spans": spans}).encode())
    return content.hexdigest()


def paths_in_settings(component: object) -> list[Path]:
    """The files and folders that a component's settings name, where they exist."""
    found = []
    for value in _settings(component):
        if isinstance(value, Dataset | Transform):  # a part of it, as in features=de+psd
            found += paths_in_settings(value)
        # Unlike Path.exists, this never raises for text that is too long to be a path.
        elif isinstance(value, str | Path) and os.path.exists(value):  # noqa: PTH110
            found.append(Path(value))
    return found


def _settings(component: Any) -> list[Any]:
    """A component's settings, with lists and mappings opened."""
    if is_dataclass(component):
        pending = [getattr(component, one.name, None) for one in fields(component)]
    else:
        pending = list(getattr(component, "__dict__", {}).values())
    values = []
    while pending:
        value = pending.pop()
        if isinstance(value, Mapping):
            pending += value.values()
        elif isinstance(value, list | tuple):
            pending += value
        else:
            values.append(value)
    return values


def file_stamps(paths: Iterable[Path]) -> list[Stamp]:
    stamps = []
    for path in sorted(map(Path, paths)):
        with suppress(OSError):  # the reader reports a file that is gone
            stat = path.stat()
            is_readable = os.access(path, os.R_OK)
            stamps.append((str(path.resolve()), stat.st_size, stat.st_mtime_ns, is_readable))
    return stamps
