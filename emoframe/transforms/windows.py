"""Cutting spans into windows: the one place that does, for every windowed feature."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from emoframe.core.errors import InputError, listing, plural, require_positive
from emoframe.core.interfaces import Transform
from emoframe.core.notes import skip
from emoframe.core.recording import Recording, Span
from emoframe.core.samples import Axes, Samples, describe_shape, tidy_table
from emoframe.core.system.limits import require_memory
from emoframe.transforms.dropouts import bridge, find_dropouts

_BATCH_POINTS = 2**19  # keeps a batch and its temporaries in the processor's cache


@dataclass(frozen=True, eq=False)
class Cut:
    """One span's `signal` (channels x time), in windows of `size` points every `hop`."""

    recording: Recording
    span: Span
    signal: np.ndarray
    size: int
    hop: int

    @property
    def sfreq(self) -> float:
        return self.recording.sfreq

    @property
    def count(self) -> int:
        return (self.signal.shape[1] - self.size) // self.hop + 1

    def bridged(self) -> np.ndarray:
        """The span with a straight line across flat and non-finite stretches, for a filter."""
        signal = self.recording.crop(self.span.onset, self.span.duration)
        dead = np.array([find_dropouts(channel, self.sfreq) for channel in signal])
        if not dead.any():
            return signal
        return np.array([bridge(*pair) for pair in zip(signal, dead, strict=True)], np.float32)

    def batches(self) -> Iterator[np.ndarray]:
        """The windows in order, as float64 copies: windows x channels x points."""
        windows = sliding_window_view(self.signal, self.size, axis=1)[:, :: self.hop]
        step = max(1, _BATCH_POINTS // (len(self.signal) * self.size))
        for start in range(0, self.count, step):
            yield np.array(windows[:, start : start + step].swapaxes(0, 1), np.float64, order="C")


@dataclass(frozen=True)
class WindowFeatures(Transform):
    """Features of windows. A subclass defines `compute`, and `axes` to name its values.

    Windows last `window` seconds and start every `hop`; a partial last one is dropped. With no
    `hop` they do not overlap, and with no `window` each span is one. Flat and non-finite windows
    are dropped and counted. The axes in `one_sample_per` must come first, and become rows.
    """

    window: float | None = 4.0
    hop: float | None = None

    def __post_init__(self) -> None:
        for key, seconds in ("window", self.window), ("hop", self.hop):
            if seconds is not None:
                require_positive(f"features.{key}", seconds)

    def compute(self, windows: np.ndarray, sfreq: float) -> np.ndarray:
        """From windows x channels x points to windows x anything."""
        raise NotImplementedError(f"{type(self).__name__} must define compute or compute_span")

    def compute_span(self, cut: Cut) -> np.ndarray:
        """All of one span's windows. Override this to share work between them."""
        blocks = (np.asarray(self.compute(b, cut.sfreq), np.float32) for b in cut.batches())
        first = next(blocks)
        require_memory(
            f"Cutting {cut.recording.name} into {plural(cut.count, 'window')}",
            2 * first[0].nbytes * cut.count,
            "Use a longer features.hop or fewer channels.",
        )
        return np.concatenate([first, *blocks])

    def axes(self, cut: Cut) -> Axes:
        """The labels along each axis of one window's features. By default, they are numbered."""
        return {}

    def __call__(self, recordings: Iterable[Recording]) -> Samples:
        blocks, origins, columns = [], [], []
        shared: Axes | None = None
        for cut in self.cuts(recordings):
            values, axes, own = self._samples(cut)
            if shared is not None and axes != shared:
                raise InputError(
                    f"{_source(cut.recording, cut.span)} gives samples of {describe_shape(axes)}, "
                    f"unlike the {describe_shape(shared)} before it. Trials of several lengths "
                    "need a features.window, and files of several rates preprocess=bandpass "
                    "with preprocess.resample."
                )
            shared = axes
            blocks.append(values)
            origins.append(cut.recording.provenance(cut.span))
            columns.append(own)
        if shared is None:
            return Samples.empty()
        table = tidy_table(pd.DataFrame(origins))
        table = table.iloc[np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])]
        table = table.assign(**{k: np.concatenate([c[k] for c in columns]) for k in columns[0]})
        return Samples(np.concatenate(blocks), table, shared)

    def cuts(self, recordings: Iterable[Recording]) -> Iterator[Cut]:
        """Each span that holds a window. Override this to take less."""
        for recording in recordings:
            short = []
            for span in recording.spans:
                signal = recording.crop(span.onset, span.duration)
                size = self._points("window", recording.sfreq, 2) or max(signal.shape[1], 2)
                if signal.shape[1] >= size:
                    hop = self._points("hop", recording.sfreq, 1) if self.window else None
                    yield Cut(recording, span, signal, size, hop or size)
                else:
                    short.append((span, signal.shape[1] / recording.sfreq))
            self._report_short(recording, short)

    def _report_short(self, recording: Recording, short: list[tuple[Span, float]]) -> None:
        limit = f"features.window={self.window:g} s" if self.window else "two points"
        if len(short) > 5:  # epochs come by the hundred
            longest = max(seconds for _, seconds in short)
            which = f"{len(short):,} of its {len(recording.spans):,} spans"
            skip(recording.name, f"{which} last up to {longest:.3g} s, shorter than {limit}")
            return
        for span, seconds in short:
            skip(_source(recording, span), f"it lasts {seconds:.3g} s, shorter than {limit}")

    def _points(self, key: str, sfreq: float, least: int) -> int | None:
        if (seconds := getattr(self, key)) is None:
            return None
        if round(seconds * sfreq) < least:
            raise InputError(
                f"features.{key}={seconds:g} s is less than {plural(least, 'point')} at "
                f"{sfreq:g} Hz. Use at least {least / sfreq:.3g}."
            )
        return round(seconds * sfreq)

    def _samples(self, cut: Cut) -> tuple[np.ndarray, Axes, dict[str, Any]]:
        """A span's usable samples, their axes, and the columns in which they differ."""
        usable, cut = _screen(cut)
        with np.errstate(all="ignore"):  # what flat windows give is dropped below
            values = np.asarray(self.compute_span(cut), np.float32)
        axes = dict(self.axes(cut) or _numbered(cut, values.shape[1:]))
        expected = (cut.count, *map(len, axes.values()))
        if (
            values.shape != expected
            or tuple(axes)[: len(self.one_sample_per)] != self.one_sample_per
        ):
            raise ValueError(
                f"{type(self).__name__} computed shape {values.shape}, but its axes "
                f"{tuple(axes)} call for {expected}, led by {self.one_sample_per}"
            )
        leading = expected[: 1 + len(self.one_sample_per)]
        window, *others = np.indices(leading).reshape(len(leading), -1)
        position = dict(zip(self.one_sample_per, others, strict=True))
        channel = position.get("channel")
        keep = np.atleast_1d(usable.all(0))[window] if channel is None else usable[channel, window]
        values = values.reshape(len(window), *expected[len(leading) :])
        if not keep.all():
            channels = np.array(cut.recording.channels)[~usable.all(axis=1)]
            skip(
                _source(cut.recording, cut.span),
                f"{(~keep).sum():,} of {plural(len(keep), 'sample')} are flat or not finite, "
                f"in {listing(channels, 6)}; channels=[...] can leave a dead channel out",
            )
            values = values[keep]
        first = max(round(cut.span.onset * cut.sfreq), 0)
        columns = {name: np.array(axes.pop(name))[at[keep]] for name, at in position.items()}
        columns["onset"] = cut.recording.start + (first + window[keep] * cut.hop) / cut.sfreq
        columns["duration"] = np.full(len(values), cut.size / cut.sfreq)
        return values, {name: tuple(labels) for name, labels in axes.items()}, columns


def _screen(cut: Cut) -> tuple[np.ndarray, Cut]:
    """Which channels x windows are finite and not flat, and the cut with zeros for NaN."""
    starts = np.arange(cut.count) * cut.hop

    def within(flags: np.ndarray, length: int) -> np.ndarray:
        total = np.zeros((len(flags), flags.shape[1] + 1), np.int32)
        np.cumsum(flags, axis=1, out=total[:, 1:])
        return total[:, starts + length] - total[:, starts]

    usable = np.ones((len(cut.signal), cut.count), bool)
    # A flat window holds four equal points a quarter of it apart, which is quick to rule out.
    sparse = cut.signal[:, :: max(cut.size // 4, 1)]
    equal = sparse[:, 1:] == sparse[:, :-1]
    if cut.size < 4 or (equal[:, 2:] & equal[:, 1:-1] & equal[:, :-2]).any():
        usable &= within(cut.signal[:, 1:] == cut.signal[:, :-1], cut.size - 1) < cut.size - 1
    finite = np.isfinite(cut.signal)
    if not finite.all():
        usable &= within(finite, cut.size) == cut.size
        cut = replace(cut, signal=np.where(finite, cut.signal, np.float32(0)))
    return usable, cut


def _numbered(cut: Cut, shape: tuple[int, ...]) -> Axes:
    channels = cut.recording.channels
    axes = {"channel": channels} if shape[:1] == (len(channels),) else {}
    for i, size in enumerate(shape[len(axes) :]):
        axes[f"feature{i or ''}"] = tuple(map(str, range(size)))
    return axes


def _source(recording: Recording, span: Span) -> str:
    trial = f", trial {span.trial}" if len(recording.spans) > 1 else ""
    piece = f", from {recording.start:.6g} s" if recording.start else ""
    return recording.name + trial + piece
