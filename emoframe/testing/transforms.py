"""The contract of a Transform."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from scipy import signal

from emoframe.core.interfaces import Transform
from emoframe.core.notes import collect
from emoframe.core.recording import Recording
from emoframe.core.samples import Samples
from emoframe.datasets.simulated import Simulated
from emoframe.testing.common import expect, pickled
from emoframe.testing.datasets import same_recording

Output = Samples | list[Recording]


def check_transform(transform: Transform, *, same_at_any_rate: bool = True) -> None:
    """Runs the transform on one simulated person's EEG, sampled at 128 and at 256 Hz.

    Times must agree between the two, and the values must rise and fall together. Turn
    `same_at_any_rate` off for values that are defined in points, as wavelet levels are.
    """
    expect(isinstance(transform, Transform), transform, "is no subclass of Transform")
    slow = [_shifted(one) for one in Simulated(trials=12, duration=26).recordings("s01")]
    fast = [
        replace(one, data=signal.resample(one.data, 2 * one.data.shape[1], axis=1), sfreq=256)
        for one in slow
    ]
    first, second = (_run(transform, recordings) for recordings in (slow, fast))
    expect(_equal(first, _run(pickled(transform), slow)), transform, "does not repeat itself")
    if isinstance(first, Samples) and isinstance(second, Samples):
        a, b = (one.table[["onset", "duration"]].to_numpy() for one in (first, second))
        timed = len(first) == len(second) and np.allclose(a, b, atol=0.1, equal_nan=True)
        expect(timed, transform, "assumes a rate: its windows differ in seconds at another")
        if first.axes != second.axes:
            return  # a spectrogram or a raw window has more values at a higher rate
        a, b = (one.X.reshape(len(one), -1) for one in (first, second))
    else:
        a, b = (_at_128_hz(one) for one in (first, second))
    if same_at_any_rate:
        alike = _correlation(a, b) > 0.9
        expect(
            alike.all(), transform, "assumes a rate: the same signal at another gives other values"
        )


def _shifted(recording: Recording) -> Recording:
    """With a span that starts after its recording does, and a baseline before it."""
    span = replace(recording.spans[0], onset=3.0, duration=21.0, baseline=(0.0, 3.0))
    return replace(recording, spans=[span], start=100.0)


def _run(transform: Transform, recordings: list[Recording]) -> Output:
    given = deepcopy(recordings)
    with collect():
        result = transform(iter(given))
        output = result if isinstance(result, Samples) else list(result)
    untouched = all(map(same_recording, given, recordings))
    expect(untouched, transform, "changes its input; work on a copy")
    expect(len(output), transform, "gives nothing for twelve trials of 21 s")
    if isinstance(output, Samples):
        expect(np.isfinite(output.X).all(), transform, "gives values that are not finite")
        _check_table(transform, output, recordings)
    else:
        expect(all(isinstance(one, Recording) for one in output), transform, "yields no Recording")
        kept = len(output) == len(recordings) and all(map(_same_origin, output, recordings))
        expect(kept, transform, "loses provenance: a subject, session, name, time or span changed")
    return output


def _same_origin(new: Recording, old: Recording) -> bool:
    same = all(getattr(new, key) == getattr(old, key) for key in ("subject", "session", "name"))
    rows = [[one.provenance(span) | {"order": None} for span in one.spans] for one in (new, old)]
    return same and rows[0] == rows[1] and abs(new.duration - old.duration) < 0.1


def _check_table(transform: Transform, samples: Samples, recordings: list[Recording]) -> None:
    origins = {one.name: one.provenance(one.spans[0]) for one in recordings}
    for row in samples.table.to_dict("records"):
        if np.isnan(row["onset"]):  # an average of several trials
            whose = row["subject"] == recordings[0].subject and row["trial"]
            expect(whose, transform, "loses provenance: an average has no subject or trial")
            continue
        origin = origins.get(row["recording"], {"recording": "one of the input's"})
        for key, value in origin.items():
            kept = key in ("onset", "duration", "order") or row.get(key) == value
            expect(kept, transform, f"loses provenance: {key} is {row.get(key)!r}, not {value!r}")
        start, end = origin["onset"] - 0.01, origin["onset"] + origin["duration"] + 0.01
        inside = start <= row["onset"] < row["onset"] + row["duration"] <= end
        expect(
            inside, transform, "loses provenance, or assumes a rate: a sample lies outside its span"
        )
    places = samples.table.dropna(subset="onset")[["recording", "onset", "channel", "subband"]]
    expect(
        not places.duplicated().any(), transform, "loses provenance: two samples claim one place"
    )


def _equal(first: Output, second: Output) -> bool:
    if isinstance(first, Samples) and isinstance(second, Samples):
        return np.array_equal(first.X, second.X) and first.table.equals(second.table)
    return (
        isinstance(first, list)
        and isinstance(second, list)
        and all(map(same_recording, first, second))
    )


def _at_128_hz(recordings: Output) -> np.ndarray:
    """Time x channels."""
    if isinstance(recordings, Samples):
        raise AssertionError("The transform gives samples at one rate, and recordings at another.")
    parts = [signal.resample(one.data, 26 * 128, axis=1) for one in recordings]
    return np.concatenate(parts, axis=1).T


def _correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of each column that varies in both."""
    varies = np.all([one.std(axis=0) > 1e-5 * np.abs(one).max(axis=0) for one in (a, b)], axis=0)
    a, b = ((one - one.mean(axis=0))[:, varies] / one.std(axis=0)[varies] for one in (a, b))
    return (a * b).mean(axis=0)
