"""What a data set holds and what would be skipped, found without computing features."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emoframe.core.errors import InputError
from emoframe.core.interfaces import Transform
from emoframe.core.notes import collect
from emoframe.core.recording import Recording
from emoframe.core.samples import Samples
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction.consistency import check_formats
from emoframe.pipeline.extraction.extract import Extraction, extract
from emoframe.pipeline.extraction.labelling import label, require_classes
from emoframe.transforms.identity import Identity
from emoframe.transforms.windows import Cut, WindowFeatures


@dataclass(frozen=True)
class _Blank(WindowFeatures):
    def compute_span(self, cut: Cut) -> np.ndarray:
        return np.zeros((cut.count, 1))


@dataclass(frozen=True)
class _Census(Transform):
    """One sample for each span. A trial's first has its count of usable windows as its value."""

    windows: _Blank | None

    @property
    def one_sample_per(self) -> tuple[str, ...]:
        return ("channel",)  # so that recordings which differ are counted too

    def __call__(self, recordings: Iterable[Recording]) -> Samples:
        rows, counts = [], []
        for recording in recordings:
            rows += [recording.provenance(span) for span in recording.spans]
            windows = self.windows([recording]).table["trial"] if self.windows else []
            each = Counter(windows)
            counts += [each.pop(span.trial, 0) for span in recording.spans]
        return Samples(np.array(counts)[:, None], pd.DataFrame(rows)) if rows else Samples.empty()


@dataclass(frozen=True, eq=False)
class Census:
    spans: Extraction
    """With classes if the target gives any, else with the trials' own labels."""
    windows: int
    refusals: list[str]
    """Why an evaluation with these settings would stop."""


def take_census(study: Study) -> Census:
    features = study.features
    blank = _Blank(features.window, features.hop) if isinstance(features, WindowFeatures) else None
    objects = {**study.objects, "preprocess": Identity(), "features": _Census(blank)}
    counting = replace(study, objects=objects)
    spans = extract(counting)
    refusals = []
    if blank and not np.asarray(spans.X).any():
        refusals.append("No trial gives a window. Shorten features.window, or set it to null.")
    rate = study.config["preprocess"].get("resample")
    try:
        with collect():
            check_formats([one | {"sfreq": rate or one["sfreq"]} for one in spans.formats], study)
    except InputError as error:
        refusals.append(str(error))
    try:
        spans = label(spans, counting)
        require_classes(spans, counting)
    except InputError as error:
        refusals.append(str(error))
    return Census(spans, int(np.asarray(spans.X).sum()), refusals)
