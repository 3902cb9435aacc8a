"""From a new recording to a class for each window, by the road that training data took."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil, lcm
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from emoframe.core.channels import find_channel
from emoframe.core.errors import InputError, listing
from emoframe.core.notes import collect, note, replay
from emoframe.core.recording import Recording
from emoframe.core.rows import Rows
from emoframe.core.samples import Samples, describe_shape
from emoframe.core.system.files import plain
from emoframe.io.epoching import Epoch, Events, to_recordings
from emoframe.io.stream import Stream
from emoframe.pipeline.extraction.per_subject import extract_samples, preprocessed
from emoframe.pipeline.prediction.inputs import open_source
from emoframe.pipeline.prediction.model_folder import Trained
from emoframe.transforms.bandpass import Bandpass
from emoframe.transforms.channels import pick
from emoframe.transforms.identity import Identity
from emoframe.transforms.resample import resample

_STRETCH, _MARGIN = 300.0, 30.0  # seconds held at a time, and either side for filters to settle


class Predictor:
    """A saved model. `classes`, `channels` and `sfreq` say what it answers and what it reads."""

    def __init__(self, trained: Trained) -> None:
        self._about, self._study, self._fitted = trained.about, trained.study, trained.fitted
        self.classes: list[str] = self._about["classes"]
        self.channels: list[str] = self._about["channels"]
        self.sfreq: float = self._about["input"]["sfreq"]
        self._aligns = self._study.features.transductive

    def predict(
        self,
        source: Any,
        *,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        markers: Sequence[tuple[float, Any]] | None = None,
        events: Mapping[str, Any] | None = None,
        epoch: Sequence[float] | None = None,
        board: str | int | None = None,
        rename: Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        """One row for each window: `file`, `onset`, `duration`, `label` and each `p_CLASS`.

        `source` is a path, an `mne.io.Raw`, or an array of channels x time in µV with its `sfreq`,
        its `channels` and any `markers` as (seconds, code). The rest are `dataset=folder`'s.
        A list of paths is one person's files, which a model that aligns people needs together.
        """
        asked = {"sfreq": plain(sfreq), "board": board, "rename": rename}
        several = isinstance(source, list | tuple) and source
        sources = source if several and isinstance(source[0], str | PathLike) else [source]
        cutting, trained = self._cutting(events, epoch), self._about["input"]["settings"]
        if self._aligns and len(sources) == 1:
            note("model", "it aligns each person, and one file serves only if it mixes the states")
        try:
            with collect() as notes:
                streams = [open_source(one, asked, trained, channels, markers) for one in sources]
                parts = []
                for together in [streams] if self._aligns else [[one] for one in streams]:
                    found = [
                        self._rows(s, together) for s in self._samples(together, cutting) if len(s)
                    ]
                    if not found:
                        causes = "; ".join(dict.fromkeys(e["reason"] for e in notes.skipped[-3:]))
                        notes.skipped.clear()
                        raise InputError(f"{together[0].name} gives nothing to label: {causes}.")
                    parts += found
        finally:
            replay(notes)
        rows = pd.concat(parts, ignore_index=True)
        return rows if "events" in cutting else rows.drop(columns="marker")

    def _cutting(self, events: Any, epoch: Any) -> dict[str, Any]:
        """How a stream becomes recordings: at markers, in stretches of windows, or whole."""
        features, trained = self._study.features, self._about["input"]["settings"]
        window = getattr(features, "window", None)
        if events is None and not window:
            events = trained.get("events")
        if events is not None:
            span = Epoch.of(epoch or trained.get("epoch", (0, 1)))
            return {"events": Events(events), "epoch": span, "length": _STRETCH, "margin": _MARGIN}
        if features.needs_classes or epoch is not None:
            raise InputError(
                "Epochs are cut at markers. Say which, as in 'dataset.events={picture:1}' "
                "(from Python, events=...)."
            )
        if not window or self._aligns:
            return {}
        rate = self._about["sfreq"]
        hop = max(round((getattr(features, "hop", None) or window) * rate), 1)
        # Whole hops and whole seconds: then a stretch has the whole's points, at either rate.
        step = lcm(hop, round(rate)) / rate
        overlap = max(window - hop / rate / 2, 0)
        length = step * ceil(max(_STRETCH, window) / step)
        return {"length": length, "overlap": overlap, "margin": _MARGIN}

    def _samples(self, streams: list[Stream], cutting: dict[str, Any]) -> Iterator[Samples]:
        names = {stream.name: self._choose_channels(stream) for stream in streams}
        for stream in streams:
            if stream.sfreq != self.sfreq:
                lost = ", which cannot restore higher frequencies" * (stream.sfreq < self.sfreq)
                note(stream.name, f"resampled from {stream.sfreq:g} to {self.sfreq:g} Hz{lost}")
        read = (one for s in streams for one in to_recordings(s, subject="new", **cutting))
        if "overlap" in cutting:
            read = (_from_whole_second(stretch) for stretch in read)
        ready: Iterable[Recording] = (
            resample(pick(one, names[one.name]), self._about["sfreq"])
            for stretch in read
            for one in preprocessed(self._study.preprocess, [self._as_in_training(stretch)])
        )
        if self._study.preprocess.transductive:
            note("preprocess", f"it is fitted anew to about every {_STRETCH:g} s of a recording")
        # Windows are independent, so each stretch can go before the next is read.
        for batch in ([one] for one in ready) if "overlap" in cutting else [ready]:
            yield extract_samples(self._study.features, batch)

    def _choose_channels(self, stream: Stream) -> list[str]:
        def lacking(name: str) -> list[str]:
            if find_channel(name, stream.channels) is not None:
                return []
            halves = name.split("-", 1)
            return [half for half in halves if find_channel(half, stream.channels) is None]

        missing = [one for name in self._about["required_channels"] for one in lacking(name)]
        names = [name for name in self.channels if not lacking(name)]
        if missing or not names:
            needed = listing(dict.fromkeys(missing or self.channels))
            raise InputError(
                f"{stream.name} lacks the channel {needed}, which the model needs. It has: "
                f"{listing(stream.channels, 140)}. If it goes by another name there, give "
                "'dataset.rename={OLD:NEW}'."
            )
        unseen = [name for name in self._about["input"]["channels"] if lacking(name)]
        step = self._study.preprocess
        apart = isinstance(step, Identity) or (type(step) is Bandpass and not step.reference)
        if unseen and not apart:
            note(
                stream.name,
                f"it lacks {listing(unseen)}, which preprocessing saw in training; an average "
                "reference or an ICA will differ without them",
            )
        return names

    def _as_in_training(self, recording: Recording) -> Recording:
        """Only the channels that training had, in its order and at its rate."""
        halves = (half for name in self.channels for half in (name, *name.split("-", 1)))
        wanted = [*self._about["input"]["channels"], *halves]
        found = dict.fromkeys(find_channel(name, recording.channels) for name in wanted)
        rows = [row for row in found if row is not None]
        channels, types = ([own[r] for r in rows] for own in (recording.channels, recording.types))
        kept = replace(recording, data=recording.data[rows], channels=channels, types=types)
        return resample(kept, self.sfreq)

    def _rows(self, samples: Samples, streams: list[Stream]) -> pd.DataFrame:
        axes = {name: tuple(labels) for name, labels in self._about["axes"].items()}
        if samples.axes != axes:
            raise InputError(
                f"{samples.table['recording'][0]} gives samples of {describe_shape(samples.axes)}, "
                f"unlike the model's {describe_shape(axes)}. Match training's span length, or "
                "train again with this version of the features."
            )
        probabilities = self._fitted.predict_proba(Rows.of(samples.X))
        by_window = samples.table.groupby(
            ["trial", "onset"], observed=True, sort=False, dropna=False
        )
        window = by_window.ngroup().to_numpy()
        # The mean log probability of a window's channels or sub-bands: for an SVM, that is
        # their mean decision value.
        logs = pd.DataFrame(np.log(np.maximum(probabilities, 1e-300))).groupby(window).mean()
        combined = softmax(logs.to_numpy(), axis=1)
        first = samples.table.iloc[np.unique(window, return_index=True)[1]]
        return pd.DataFrame(
            {
                "file": streams[0].name if len(streams) == 1 else list(first["recording"]),
                "onset": first["onset"].to_numpy(),
                "duration": first["duration"].to_numpy(),
                "marker": first["label"].astype(str).to_numpy(),
                "label": np.array(self.classes)[combined.argmax(axis=1)],
                **{f"p_{name}": combined[:, i] for i, name in enumerate(self.classes)},
            }
        )


def _from_whole_second(stretch: Recording) -> Recording:
    """Less margin, so that the span starts on a point that resampling keeps."""
    (span,) = stretch.spans
    lead = round(span.onset * stretch.sfreq) % round(stretch.sfreq)
    seconds = lead / stretch.sfreq
    spans = [replace(span, onset=span.onset - seconds)]
    return replace(stretch, data=stretch.data[:, lead:], spans=spans, start=stretch.start + seconds)
