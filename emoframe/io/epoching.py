"""From one file to recordings: its trials are all of it, spans of it, or epochs at its markers."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, inf
from typing import Any

from emoframe.core.errors import InputError, listing, plural
from emoframe.core.notes import skip
from emoframe.core.recording import Recording, Span
from emoframe.io.stream import Stream, Stretch

_LONGEST = 86_400  # s


class Events:
    """Names for markers, such as `{house: 1, face: [2, 3]}`."""

    def __init__(self, events: Any) -> None:
        if isinstance(events, list | tuple):
            events = {code: code for code in events}
        if not isinstance(events, Mapping) or not events:
            raise InputError(
                f"dataset.events is {events!r}, but must give a name to each marker, as in "
                "'dataset.events={house:1,face:2}'."
            )
        self.names: dict[str, str] = {}
        for name, codes in events.items():
            for code in codes if isinstance(codes, list | tuple) else [codes]:
                if (other := self.names.setdefault(_key(code), str(name))) != str(name):
                    raise InputError(
                        f"dataset.events calls marker {code} both {other} and {name}. Keep one."
                    )

    def name(self, label: str) -> str:
        """A marker's name, or "". BrainVision's `Stimulus/S  1` also goes by `S1` and `1`."""
        whole = _key(label)
        spellings = (
            whole,
            whole.rpartition("/")[2],
            _key(re.sub(r"^(stimulus/)?s|^stimulus/", "", whole)),
        )
        numbered = spellings[2].isdigit()
        return next((self.names[s] for s in spellings[: 2 + numbered] if s in self.names), "")


@dataclass(frozen=True)
class Epoch:
    """Seconds from a marker."""

    start: float
    end: float

    @classmethod
    def of(cls, epoch: Any) -> "Epoch":
        pair = isinstance(epoch, Sequence) and len(epoch) == 2
        if not (pair and all(type(t) in (int, float) and abs(t) < _LONGEST for t in epoch)) or (
            epoch[0] >= epoch[1]
        ):
            raise InputError(
                f"dataset.epoch is {epoch!r}, but must be a start and a later end, in seconds "
                "from each marker, as in 'dataset.epoch=[0,1]'."
            )
        return cls(*map(float, epoch))

    def around(self, onset: float, trial: Span) -> Span:
        """`trial` at a marker. What comes before the marker is its baseline."""
        before = (onset + self.start, -self.start) if self.start < 0 else None
        return replace(
            trial,
            onset=onset + self.start,
            duration=self.end - self.start,
            baseline=before,
            marker=-self.start,
        )


def _key(code: object) -> str:
    text = "".join(str(code).casefold().split())
    number = re.fullmatch(r"0*(\d+?)(\.0*)?", text[:40])
    return number[1] if number and len(text) <= 40 else text


def to_recordings(
    stream: Stream,
    trials: Sequence[Span] = (),
    *,
    events: Events | None = None,
    epoch: Epoch | None = None,
    subject: str = "",
    session: str = "1",
    length: float | None = None,
    overlap: float = 0.0,
    margin: float = 0.0,
) -> Iterator[Recording]:
    """A recording for each continuous piece that holds a trial.

    `trials` are in the file's time, and last to its end if their duration is infinite; by default
    the file is one trial. With `events`, each marker within them is a trial of its own instead,
    which spans `epoch`. With `epoch` alone, their onsets are the markers.

    With `length` (s), a piece comes as several recordings, and memory stays flat. Their spans
    start every `length` and run on for `overlap`, and `margin` more of the signal lies on either
    side, for filters to settle in. For the same windows as from the whole piece, make `length` a
    multiple of the hop, at least a window, and `overlap` the window less the hop, each in whole
    points. Each marker comes once.
    """
    trials = trials or [Span(stream.name, 0.0, inf)]
    cutter: _Spans | _Epochs
    if events or epoch:
        epoch = epoch or Epoch(0, 1)
        cutter, reach = _Epochs(stream, trials, events, epoch), max(-epoch.start, epoch.end)
    else:
        cutter, reach = _Spans(stream, trials, round(overlap * stream.sfreq)), overlap
    points = length and max(round(length * stream.sfreq), 1)
    for stretch in stream.stretches(points or None, ceil((margin + reach) * stream.sfreq) + 1):
        if spans := list(cutter.spans(stretch)):
            yield Recording(
                stretch.data,
                stream.sfreq,
                stream.channels,
                subject,
                stream.name,
                spans,
                session,
                stretch.start,
                stream.types,
            )
    cutter.report()


@dataclass
class _Spans:
    stream: Stream
    trials: Sequence[Span]
    overlap: int
    end: float = 0.0
    found: set[int] = field(default_factory=set)

    def spans(self, stretch: Stretch) -> Iterator[Span]:
        sfreq, points = self.stream.sfreq, stretch.data.shape[1]
        self.end = stretch.start + points / sfreq
        for i, trial in enumerate(self.trials):
            begin = round((trial.onset - stretch.start) * sfreq)
            first = max(begin, stretch.own.start)
            stop = min(begin + trial.duration * sfreq, stretch.own.stop + self.overlap, points)
            if first < stretch.own.stop and first < stop - 0.5:
                self.found.add(i)
                duration, marker = (round(stop) - first) / sfreq, (begin - first) / sfreq
                yield replace(trial, onset=first / sfreq, duration=duration, marker=marker)

    def report(self) -> None:
        for i, trial in enumerate(self.trials):
            source = f"{self.stream.name}, trial {trial.trial}"
            ending = f"the signal, which ends at {self.end:.6g} s"
            if i not in self.found:
                skip(
                    source,
                    f"it starts at {trial.onset:g} s, outside {ending}; onsets are in seconds",
                )
            elif 2 / self.stream.sfreq < (over := trial.onset + trial.duration - self.end) < inf:
                skip(source, f"its last {over:.4g} s lie beyond {ending}; the rest is kept")


@dataclass
class _Epochs:
    stream: Stream
    trials: Sequence[Span]
    events: Events | None
    epoch: Epoch
    seen: Counter[str] = field(default_factory=Counter)
    count: int = 0
    outside: int = 0
    kept: int = 0

    def spans(self, stretch: Stretch) -> Iterator[Span]:
        sfreq = self.stream.sfreq
        found = self._marked(stretch, self.events) if self.events else self._given(stretch)
        for point, trial in found:
            span = self.epoch.around(point / sfreq, trial)
            first = round(span.onset * sfreq)
            if first >= 0 and first + round(span.duration * sfreq) <= stretch.data.shape[1]:
                self.kept += 1
                yield span

    def _given(self, stretch: Stretch) -> Iterator[tuple[int, Span]]:
        self.count = len(self.trials)
        for trial in self.trials:
            if (point := round((trial.onset - stretch.start) * self.stream.sfreq)) in stretch.own:
                yield point, trial

    def _marked(self, stretch: Stretch, events: Events) -> Iterator[tuple[int, Span]]:
        sfreq = self.stream.sfreq
        self.seen.update(marker.label for marker in stretch.markers)
        named = (
            (round((marker.onset - stretch.start) * sfreq), events.name(marker.label))
            for marker in stretch.markers
        )
        # A marker that is both an annotation and a trigger counts once.
        for point, name in dict.fromkeys(pair for pair in named if pair[1]):
            self.count += 1
            time = stretch.start + (point + 0.5) / sfreq
            if span := next((t for t in self.trials if 0 <= time - t.onset < t.duration), None):
                trial = f"{self.stream.name}#{self.count}"
                yield point, replace(span, trial=trial, label=span.label or name)
            else:
                self.outside += 1

    def report(self) -> None:
        name, among = self.stream.name, f"of {plural(self.count, 'marker')}"
        if not self.count:
            found = listing(f"{label} ({n:,})" for label, n in self.seen.most_common()) or "none"
            skip(name, f"it has no marker of dataset.events. Its markers are: {found}")
        if cut_off := self.count - self.outside - self.kept:
            skip(name, f"for {cut_off:,} {among}, the epoch runs past the signal's start or end")
        if self.outside:
            skip(name, f"no onset and duration in the manifest cover {self.outside:,} {among}")
