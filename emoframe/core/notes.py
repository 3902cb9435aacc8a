"""How a component tells the user what it left out or decided. The run keeps all of it."""

import inspect
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

DUPLICATE_DROPPED, DUPLICATES_KEPT = "duplicate_dropped", "duplicates_kept"
"""The kinds of entry that the text for a paper reports."""


@dataclass
class Notes:
    """What components reported through `skip`, `note`, `stop` and `attach`."""

    skipped: list[dict[str, str]] = field(default_factory=list)
    notes: list[dict[str, str]] = field(default_factory=list)
    attachments: dict[str, list[Any]] = field(default_factory=dict)
    stops: list[dict[str, str]] = field(default_factory=list)

    def extend(self, other: "Notes") -> None:
        """Add another's entries. A remark that every subject or fold repeats is kept once."""
        self.skipped = distinct(self.skipped + other.skipped)
        self.notes = distinct(self.notes + other.notes)
        self.stops = distinct(self.stops + other.stops)
        for name, values in other.attachments.items():
            self.attachments.setdefault(name, []).extend(values)


def distinct(entries: list[dict[str, str]]) -> list[dict[str, str]]:
    """Each entry once, in order."""
    by_content = {tuple(without_kind(entry).values()): entry for entry in entries}
    return list(by_content.values())


def without_kind(entry: Mapping[str, str]) -> dict[str, str]:
    """What the user reads of an entry."""
    return {name: text for name, text in entry.items() if name != "kind"}


def _caller() -> str:
    """The line that called `skip` or `note`, as `module:number`."""
    frame: Any = inspect.currentframe()
    frame = frame.f_back.f_back
    return f"{frame.f_globals.get('__name__')}:{frame.f_lineno}"


_current: ContextVar[Notes | None] = ContextVar("notes", default=None)
_log = logging.getLogger("emoframe")


@contextmanager
def collect() -> Iterator[Notes]:
    """Gather what is reported within the block, instead of passing it further out."""
    notes = Notes()
    token = _current.set(notes)
    try:
        yield notes
    finally:
        _current.reset(token)


def skip(source: object, reason: str, kind: str = "") -> None:
    """Report data that are left out.

    They are listed under `skipped` in the result. Outside a run, the `emoframe` logger warns.

    Parameters
    ----------
    source : object
        What is left out, such as a file's name. It is shown as text.
    reason : str
        Why, and how to fix it if that is possible.
    kind : str, optional
        As for `note`.

    Examples
    --------
    >>> import emoframe
    >>> emoframe.skip("s03_rest.edf", "it has no markers")
    """
    notes = _current.get()
    if notes is None:
        _log.warning("Skipped %s: %s", source, reason)
    else:
        notes.skipped.append({"source": str(source), "reason": reason, "kind": kind or _caller()})


def note(source: object, text: str, kind: str = "") -> None:
    """Report something that the user should know, such as a decision made for them.

    It is listed under `notes` in the result. Outside a run, the `emoframe` logger warns.

    Parameters
    ----------
    source : object
        What the remark is about, such as a file's name. It is shown as text.
    text : str
        The remark.
    kind : str, optional
        A name for what happened, by which code can find the entry without reading its text. The
        console shortens a long list of one kind. By default, each line of code is its own kind.

    Examples
    --------
    >>> import emoframe
    >>> emoframe.note("s03_rest.edf", "its values are in volts, and were converted to µV")
    """
    notes = _current.get()
    if notes is None:
        _log.warning("%s: %s", source, text)
    else:
        notes.notes.append({"source": str(source), "text": text, "kind": kind or _caller()})


def stop(check: str, problem: str, fix: str, *, rating: str = "") -> None:
    """Report something that would make a result wrong, unless the user knows better.

    Call it from a `Dataset` or a `Transform`. It returns, and once the samples are labelled the
    run ends with an `InputError` that names every such problem. With ``allow=[check]`` the run
    goes on, and its result lists the check under `overridden`. Outside a run, the `emoframe`
    logger warns.

    Parameters
    ----------
    check : str
        The name by which ``allow`` overrides it, such as ``mixed_rates``.
    problem : str
        What was found, in whole sentences.
    fix : str
        What to do about it, in whole sentences.
    rating : str, optional
        The one rating that it concerns. A run whose target does not use that gets only a note.

    Examples
    --------
    >>> import emoframe
    >>> class Wary(emoframe.Transform):
    ...     def __call__(self, recordings):
    ...         emoframe.stop("clipping", "The signal is clipped.", "Lower the gain.")
    ...         return recordings
    >>> emoframe.extract("dataset.people=1", preprocess=Wary())
    Traceback (most recent call last):
    emoframe.core.errors.InputError: The signal is clipped. Lower the gain.
    To go ahead as it is, add 'allow=[clipping]'. The result will record that.
    """
    notes = _current.get()
    if notes is None:
        _log.warning("%s %s", problem, fix)
    else:
        notes.stops.append({"check": check, "problem": problem, "fix": fix, "rating": rating})


def attach(name: str, value: Any) -> None:
    """Keep a value for a component's `report`, which finds it in ``run.attachments[name]``.

    Parameters
    ----------
    name : str
        The list to which the value is added.
    value : object
        Anything that JSON can hold. It is cached with the features.

    Examples
    --------
    >>> import emoframe
    >>> class Counting(emoframe.Transform):
    ...     def __call__(self, recordings):
    ...         for recording in recordings:
    ...             emoframe.attach("seconds", recording.duration)
    ...             yield recording
    >>> run = emoframe.evaluate(
    ...     "dataset.people=2", "dataset.trials=4", "tracking.enabled=false", preprocess=Counting()
    ... )
    >>> sum(run.attachments["seconds"])
    96.0
    """
    notes = _current.get()
    if notes is not None:
        notes.attachments.setdefault(name, []).append(value)


def replay(notes: Notes) -> None:
    """Pass collected remarks on, each once: to whoever collects further out, or to the log."""
    for entry in distinct(notes.skipped):
        skip(**entry)
    for entry in distinct(notes.notes):
        note(**entry)
    for entry in distinct(notes.stops):
        stop(**entry)
