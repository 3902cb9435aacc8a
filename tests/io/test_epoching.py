from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emoframe import InputError, Span
from emoframe.core.notes import collect
from emoframe.io.epoching import Epoch, Events, to_recordings
from emoframe.io.stream import Block, Marker, Stream

TIMES = np.concatenate([np.arange(0, 1000), np.arange(1500, 2237)]) / 100
MARKERS = [
    Marker(at, label)
    for at, label in [(0.1, "1"), (3, "2"), (3, "2"), (5, "9"), (9.5, "1"), (16, "1")]
]


def cut(*trials, **options):
    """From a signal whose values are its times, with a gap from 10 to 15 s."""
    blocks = (
        Block(
            np.float32([times]),
            times[0],
            times[0] not in (0, 15),
            [marker for marker in MARKERS if times[0] <= marker.onset <= times[-1]],
        )
        for times in np.split(TIMES, range(250, len(TIMES), 250))
    )
    with collect() as notes:
        stream = Stream(Path("a"), "a", 100, ("Cz",), ("eeg",), 0, blocks)
        recordings = list(to_recordings(stream, trials, **options))
    spans = [
        (span, one.crop(span.onset, span.duration)[0]) for one in recordings for span in one.spans
    ]
    return spans, " | ".join(entry["reason"] for entry in notes.skipped)


def extents(spans):
    return [(span.trial, round(float(times[0]), 2), len(times)) for span, times in spans]


def test_a_whole_file_is_one_trial_on_both_sides_of_a_gap():
    spans, skipped = cut()
    assert extents(spans) == [("a", 0, 1000), ("a", 15, 737)]
    assert "1 gap" in skipped


def test_spans_keep_to_the_files_clock():
    spans, skipped = cut(Span("x", 8, 9), Span("y", 11, 2), Span("z", 20, 5), Span("w", 99, inf))
    assert extents(spans) == [("x", 8, 200), ("x", 15, 200), ("z", 20, 237)]
    assert all(text in skipped for text in ("starts at 11 s", "last 2.63 s", "starts at 99 s"))


def test_each_marker_is_a_trial_unless_its_epoch_is_cut_off():
    spans, skipped = cut(events=Events({"house": 1, "face": 2}), epoch=Epoch(-0.2, 0.8))
    assert extents(spans) == [("a#2", 2.8, 100), ("a#4", 15.8, 100)]
    assert [span.label for span, _ in spans] == ["face", "house"]
    assert spans[0][0].baseline == pytest.approx((2.8, 0.2))
    assert "2 of 4 markers" in skipped


def test_markers_take_on_what_is_known_of_their_span():
    around = Span("t", 2, 4, "clip", "calm", {"valence": 7}, "post")
    ((span, _),), skipped = cut(around, events=Events({"picture": [1, 2]}))
    assert span == Span("a#2", 3, 1, "clip", "calm", {"valence": 7}, "post")
    assert "cover 3 of 4 markers" in skipped


def test_markers_that_were_not_asked_for_are_listed():
    spans, skipped = cut(events=Events({"house": 7}))
    assert not spans
    assert "Its markers are: 1 (3), 2 (2), 9 (1)" in skipped


@given(st.integers(20, 150), st.integers(5, 150), st.integers(0, 3), st.sampled_from([0, 0.5]))
def test_a_length_changes_no_window_and_no_epoch(window, hop, more, margin):
    length = hop * (-(-window // hop) + more) / 100

    def windows(spans):
        return [
            tuple(t[i : i + window]) for _, t in spans for i in range(0, len(t) - window + 1, hop)
        ]

    overlap = max(window - hop, 0) / 100
    spans, _ = cut(length=length, overlap=overlap, margin=margin)
    assert windows(spans) == windows(cut()[0])
    assert min(len(times) for _, times in spans) >= window
    marked = {"events": Events([1, 2]), "epoch": Epoch(-0.1, 0.4)}
    assert extents(cut(length=length, margin=margin, **marked)[0]) == extents(cut(**marked)[0])


@pytest.mark.parametrize(
    ("code", "label", "matches"),
    [
        *[
            (1, "1", True),
            ("01", "1.0", True),
            (1, "Stimulus/S  1", True),
            ("S1", "Stimulus/S  1", True),
        ],
        *[(1, "Response/R  1", False), (1, "10", False), ("FACE", "Comment/face", True)],
        *[("ad", "sad", False), (0, "0", True)],
    ],
)
def test_spellings_of_a_marker(code, label, matches):
    assert Events({"it": code}).name(label) == ("it" if matches else "")


def test_one_marker_cannot_have_two_names():
    with pytest.raises(InputError, match="marker 1 both a and b"):
        Events({"a": 1, "b": [2, 1]})
