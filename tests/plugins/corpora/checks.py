"""What the readers' tests share."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emoframe.core.notes import collect


@dataclass
class Reading:
    recordings: list
    skipped: dict
    notes: str

    @property
    def spans(self):
        return [span for recording in self.recordings for span in recording.spans]


def read(dataset, subject=None):
    """A subject's recordings, by default the first's, with what was skipped and noted."""
    with collect() as notes:
        recordings = list(dataset.recordings(subject or dataset.subjects()[0]))
    skipped = {entry["source"]: entry["reason"] for entry in notes.skipped}
    return Reading(
        recordings, skipped, "\n".join("{source} {text}".format(**n) for n in notes.notes)
    )


def listed(dataset):
    """The subjects, and what was skipped while they were sought."""
    with collect() as notes:
        subjects = dataset.subjects()
    return subjects, [f"{entry['source']}: {entry['reason']}" for entry in notes.skipped]


def assert_spans(recording, expected, span=0, atol=0.0):
    span = recording.spans[span]
    np.testing.assert_allclose(recording.crop(span.onset, span.duration), expected, 0, atol)


def rated(span):
    return [span.ratings[name] for name in ("valence", "arousal", "dominance", "liking")]


def score(cli, *overrides):
    """The result of a quick evaluation."""
    quick = "features.hop=2", "protocol=by_subject", "protocol.folds=2", "workers=1"
    cli(*overrides, *quick, "tracking.enabled=false", "output_dir=out")
    return json.loads(Path("out/result.json").read_text())
