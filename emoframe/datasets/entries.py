"""What a manifest's row or a file's name says about a trial."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isnan
from pathlib import Path
from unicodedata import normalize

from emoframe.core.errors import InputError
from emoframe.core.notes import note
from emoframe.core.recording import Span
from emoframe.io.text.numbers import to_number, to_seconds

RATINGS = ("valence", "arousal", "dominance")
WORDS = ("subject", "session", "trial", "stimulus", "label", "phase")
FIELDS = (*WORDS, "onset", "duration", *RATINGS)


@dataclass(frozen=True)
class Row:
    """The text of some `FIELDS`, for the file at `path`. `where` names the row in messages."""

    path: Path
    name: str
    cells: Mapping[str, str]
    where: str
    decimal: str = "."

    def word(self, field: str) -> str:
        """Text as typed, but for the `.0` that programs add to whole numbers."""
        return re.sub(r"^(\d+)\.0$", r"\1", self.cells.get(field, ""))

    def number(self, field: str) -> float:
        """NaN where the cell is empty."""
        parse = to_number if field in RATINGS else to_seconds
        try:
            if abs(value := parse(self.cells.get(field, ""), self.decimal)) > 1e15:
                raise ValueError("too large")
        except ValueError as cause:
            raise InputError(
                f"{self.where}: {field} is {cause}. Write a plain number, such as 7.5."
            ) from None
        return value

    def ratings(self) -> dict[str, float]:
        return {name: value for name in RATINGS if not isnan(value := self.number(name))}


@dataclass(frozen=True)
class TrialEntry:
    """A trial, or part of one, in the file's own time. An infinite duration runs to its end."""

    path: Path
    name: str
    subject: str
    session: str
    span: Span


def comparable(text: str) -> str:
    """The same for texts that differ only in letter case, spacing or how accents are stored."""
    return " ".join(normalize("NFKC", text).casefold().split())


def spellings(field: str, texts: Iterable[str], preferred: Iterable[str] = ()) -> dict[str, str]:
    """One spelling for each text: a preferred one, or the lower-case one, or the commonest."""
    uses = Counter(texts)
    chosen = {comparable(text): text for text in preferred}
    for text in sorted(uses, key=lambda text: (text != comparable(text), -uses[text], text)):
        if (other := chosen.setdefault(comparable(text), text)) != text:
            note(field, f"{text!r} is read as {other!r}")
    return {text: chosen[comparable(text)] for text in uses}


def to_entries(rows: Sequence[Row], labels: Iterable[str] = ()) -> list[TrialEntry]:
    """`labels` are spellings that labels from elsewhere already have."""
    spelled = {
        field: spellings(
            field, (row.word(field) for row in rows), labels if field == "label" else ()
        )
        for field in WORDS
    }
    entries = []
    for row in rows:
        words = {field: spelled[field][row.word(field)] for field in WORDS}
        if not words["subject"]:
            raise InputError(f"{row.where}: subject is empty. Fill it in on every row.")
        onset, duration = row.number("onset"), row.number("duration")
        if onset < 0 or duration <= 0:
            cause = f"onset is {onset:g}" if onset < 0 else f"duration is {duration:g}"
            raise InputError(
                f"{row.where}: {cause}. Give seconds from the file's start, and a duration above 0."
            )
        if isnan(onset) and not isnan(duration) and "onset" in row.cells:
            raise InputError(f"{row.where}: it has a duration but no onset. Give one, such as 0.")
        span = Span(
            words["trial"] or (row.name if isnan(onset) else f"{row.name}@{onset:.10g}"),
            0.0 if isnan(onset) else onset,
            inf if isnan(duration) else duration,
            words["stimulus"],
            words["label"],
            row.ratings(),
            comparable(words["phase"]),
        )
        entries.append(
            TrialEntry(row.path, row.name, words["subject"], words["session"] or "1", span)
        )
    return entries
