"""Copies among recordings: a sketch of each signal, and the sketches that agree.

A sketch is the sign of a few channels, after their spectra have been flattened between 2 and
20 Hz. The sign ignores scale. The flattening gives mains hum, drift, alpha and any other rhythm
that two people may share no more weight than the narrow band that it fills.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from zlib import crc32

import numpy as np
from scipy import fft, ndimage

from emoframe.core.recording import Recording
from emoframe.pipeline.extraction.duplicates.search import BITS, Match, similar_rows

_CHANNELS = 4
_RATE = 128  # Hz, of every sketch
_BAND = (1.0, 3.0, 16.0, 22.0)  # Hz: where the pass band starts to rise, is flat, and has fallen
_SMOOTHING = 0.5  # Hz, over which the spectrum is averaged before it is flattened
_SNIPPET = 2 * BITS  # points: 3 s, of which every second one is kept

_LEAST_CORRELATION = 0.7
_LEAST_OVERLAP = 0.8  # of the copy's length
_INDEPENDENT_SIGNS = 50  # in a second
_STANDARD_ERRORS = 7.5  # by which the signs must agree beyond chance

# A snippet's points are shuffled, so that the eight in one byte are not neighbours.
_POINTS = 2 * np.random.default_rng(0).permutation(BITS)
_ARRAYS = {"signs": "u1", "snippets": "u1", "starts": "<i8"}


@dataclass(frozen=True, eq=False)
class Sketch:
    subject: str
    session: str
    name: str
    spans: list[tuple[int, int]]
    """The first point of each span, and the one after its last."""
    channels: list[str]
    points: int
    signs: np.ndarray
    """Channels x points, packed eight to a byte."""
    snippets: np.ndarray
    """Rows of packed signs, by which the search finds this sketch."""
    starts: np.ndarray
    """The point at which each snippet starts."""


def sketch(recording: Recording) -> Sketch:
    """It has no channels if the signal is too short or too plain to be told from another."""
    points = int(recording.duration * _RATE)
    channels, signs = [], []
    snippets, starts = [np.empty((0, BITS // 8), np.uint8)], [np.empty(0, np.int64)]
    if recording.spans and points >= _SNIPPET and recording.sfreq >= 2 * _BAND[-1]:
        for row in _chosen_rows(recording):
            wave = _whitened(recording.data[row], recording.sfreq, points)
            if wave is None:
                continue
            is_positive, own_starts = wave > 0, _snippet_starts(wave)
            # Relative to the first sign, so that a copy of the opposite polarity matches too.
            bits = is_positive[own_starts[:, None] + _POINTS] ^ is_positive[own_starts, None]
            channels.append(recording.channels[row].casefold())
            signs.append(np.packbits(is_positive))
            snippets.append(np.packbits(bits, axis=1))
            starts.append(own_starts)
    spans = [
        (max(round(span.onset * _RATE), 0), max(round((span.onset + span.duration) * _RATE), 0))
        for span in recording.spans
    ]
    return Sketch(
        recording.subject,
        recording.session,
        recording.name,
        spans,
        channels,
        points,
        np.array(signs, np.uint8).reshape(len(signs), (points + 7) // 8),
        np.concatenate(snippets),
        np.concatenate(starts),
    )


def _chosen_rows(recording: Recording) -> list[int]:
    """EEG channels, chosen by name alone: their order does not matter, nor much a missing one."""
    rows = [row for row, kind in enumerate(recording.types) if kind == "eeg"]
    rows.sort(key=lambda row: crc32(recording.channels[row].casefold().encode()))
    return rows[:_CHANNELS]


def _whitened(signal: np.ndarray, sfreq: float, points: int) -> np.ndarray | None:
    """One channel at the sketch's rate, with a flat spectrum. None if it is mostly dead."""
    block = max(int(sfreq // _RATE), 1)
    with np.errstate(invalid="ignore", over="ignore"):
        whole_blocks = signal[: len(signal) // block * block].reshape(-1, block)
        coarse = whole_blocks @ np.ones(block, np.float32)
        steps = np.nan_to_num(np.diff(coarse, append=coarse[-1]), nan=0, posinf=0, neginf=0)
    rate = sfreq / block
    is_moving = ndimage.maximum_filter1d(steps != 0, round(rate / 8))
    if is_moving.mean() < 0.5:
        return None

    # Limiting the steps keeps spikes, which a stimulator can give everyone, from dominating.
    steps -= np.median(steps[::7])
    sizes = np.abs(steps[::7])
    typical_step = np.median(sizes[sizes > 0]) if sizes.any() else 0
    if typical_step <= 1e-6 * np.nanmax(np.abs(coarse[::7]), initial=0):  # rounding alone
        return None
    steps = np.clip(steps / typical_step, -4, 4)
    fade_in = np.sin(np.linspace(0, np.pi / 2, round(rate / 2), dtype=np.float32)) ** 2
    steps[: len(fade_in)] *= fade_in
    steps[-len(fade_in) :] *= fade_in[::-1]

    seconds = fft.next_fast_len(int(len(steps) / rate) + 1, real=True)
    spectrum = fft.rfft(steps, round(seconds * rate))[: int(_BAND[-1] * seconds)]
    hertz = np.arange(len(spectrum)) / seconds
    gain = np.interp(hertz, _BAND, [0, 1, 1, 0])
    width = max(round(_SMOOTHING * seconds), 5)
    power = ndimage.uniform_filter1d(np.abs(spectrum).astype(np.float64) ** 2, width)
    if np.median(power[gain == 1]) <= 1e-5 * max(power.max(), len(steps)):  # pure tones, not EEG
        return None
    weights = gain / np.sqrt(np.maximum(power, 1e-9 * power.max()))
    wave = fft.irfft(spectrum * weights.astype(np.float32), seconds * _RATE)[:points]

    if not is_moving.all():  # two flat stretches must not agree, so each gets its own noise
        is_flat = ~is_moving[np.linspace(0, len(steps) - 1, points).astype(int)]
        noise = np.random.default_rng(crc32(steps.tobytes())).standard_normal(is_flat.sum())
        wave[is_flat] = 1e-12 * noise
    return wave


def _snippet_starts(wave: np.ndarray) -> np.ndarray:
    """A few fixed points, and each largest peak within 2 s, which a shifted copy also has."""
    last = len(wave) - _SNIPPET
    height = np.abs(wave)
    peaks = np.flatnonzero(height == ndimage.maximum_filter1d(height, 4 * _RATE))
    fixed = np.arange(0, 8 * _RATE, _RATE)
    starts = np.union1d(fixed, peaks)
    return starts[starts <= last]


def find_copies(sketches: Sequence[Sketch]) -> list[Match]:
    if not sketches:
        return []
    owners = np.repeat(np.arange(len(sketches)), [len(one.starts) for one in sketches])
    starts = np.concatenate([one.starts for one in sketches])
    pairs = similar_rows(np.concatenate([one.snippets for one in sketches]))
    shifts = starts[pairs[:, 0]] - starts[pairs[:, 1]]
    candidates = np.unique(np.column_stack([owners[pairs], shifts]), axis=0)

    best: dict[tuple[int, int], Match] = {}
    for first, second, shift in candidates.tolist():
        earlier, later = sketches[first], sketches[second]
        if _is_one_recording(earlier, later, shift):
            continue
        overlap = min(earlier.points, later.points + shift) - max(shift, 0)
        if overlap >= _LEAST_OVERLAP * later.points:
            original, copy = first, second
        elif overlap >= _LEAST_OVERLAP * earlier.points:  # an excerpt gives way to the whole
            original, copy = second, first
        else:
            continue
        found = correlation(earlier, later, shift)
        known = best.get((original, copy))
        if found >= _needed(overlap) and (known is None or found > known.correlation):
            best[original, copy] = Match(original, copy, found)
    return list(best.values())


def _is_one_recording(first: Sketch, second: Sketch, shift: int) -> bool:
    """A reader may give one signal in overlapping pieces, or once for each trial in it."""
    if first.subject != second.subject:
        return False
    if (first.session, first.name) == (second.session, second.name):
        return True
    start, stop = max(shift, 0), min(first.points, second.points + shift)
    ours, theirs = _in_a_span(first), _in_a_span(second)
    in_both = ours[start:stop] & theirs[start - shift : stop - shift]
    return bool(in_both.sum() < _LEAST_OVERLAP * min(ours.sum(), theirs.sum()))


def _in_a_span(one: Sketch) -> np.ndarray:
    inside = np.zeros(one.points, bool)
    for start, stop in one.spans:
        inside[start:stop] = True
    return inside


def correlation(first: Sketch, second: Sketch, shift: int = 0) -> float:
    """The median over their common channels, where `second` starts `shift` points into `first`."""
    start, stop = max(shift, 0), min(first.points, second.points + shift)
    found = []
    for row, name in enumerate(first.channels):
        if name in second.channels:
            ours = np.unpackbits(first.signs[row])[start:stop]
            theirs = np.unpackbits(second.signs[second.channels.index(name)])
            differing = np.mean(ours != theirs[start - shift : stop - shift])
            found.append(abs(np.cos(np.pi * differing)))  # exact for Gaussian signals
    return float(np.median(found)) if found else 0.0


def _needed(points: int) -> float:
    """The correlation that makes a copy. A short signal needs more, since chance gives more."""
    standard_error = 0.5 / np.sqrt(_INDEPENDENT_SIGNS * points / _RATE)
    beyond_chance = np.cos(np.pi * (0.5 - _STANDARD_ERRORS * standard_error))
    return max(_LEAST_CORRELATION, float(beyond_chance))


def save_sketches(path: Path, sketches: Sequence[Sketch]) -> None:
    described = [{**vars(one), **dict.fromkeys(_ARRAYS)} for one in sketches]
    shapes = [[getattr(one, name).shape for name in _ARRAYS] for one in sketches]
    with path.open("wb") as file:
        file.write(json.dumps([described, shapes]).encode() + b"\n")
        for one in sketches:
            for name, dtype in _ARRAYS.items():
                file.write(getattr(one, name).astype(dtype).tobytes())


def load_sketches(path: Path) -> list[Sketch]:
    sketches = []
    with path.open("rb") as file:
        described, shapes = json.loads(file.readline())
        for fields, own_shapes in zip(described, shapes, strict=True):
            for (name, dtype), shape in zip(_ARRAYS.items(), own_shapes, strict=True):
                content = file.read(math.prod(shape) * np.dtype(dtype).itemsize)
                fields[name] = np.frombuffer(content, dtype).reshape(shape)
            sketches.append(Sketch(**fields))
    return sketches
