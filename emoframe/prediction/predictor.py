"""From a new recording to a class for each window, by the road that training took."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import ceil, lcm
from time import perf_counter
from typing import Any

import pandas as pd

from emoframe.core.errors import InputError
from emoframe.core.files import plain
from emoframe.core.notes import collect, note, replay
from emoframe.core.recording import Recording
from emoframe.core.samples import Samples
from emoframe.core.shell import for_shell
from emoframe.io.epoching import Epoch, Events, to_recordings
from emoframe.io.hints import Hints
from emoframe.io.stream import Stream
from emoframe.prediction.inputs import expand_folders, is_path, open_source
from emoframe.prediction.stream import SignalStream
from emoframe.prediction.trained import Trained

STRETCH = 300.0
"""The seconds of a long recording that are held at a time."""

_MARGIN = 30.0  # seconds on either side of a stretch, in which filters settle
_SUBJECT = "new"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Whole:
    """For features that take a whole trial, or all of a subject's data."""

    def recordings(self, stream: Stream) -> Iterator[Recording]:
        return to_recordings(stream, subject=_SUBJECT)


@dataclass(frozen=True)
class InStretches:
    """Stretches that hold the same windows as the whole would, so that memory stays flat.

    `window` and `hop` are in seconds, and `sfreq` is the rate at which the windows are cut.
    """

    window: float
    hop: float
    sfreq: float

    def recordings(self, stream: Stream) -> Iterator[Recording]:
        hop_points = max(round(self.hop * self.sfreq), 1)
        # Whole hops and whole seconds: then a stretch has the whole's points, at either rate.
        step = lcm(hop_points, round(self.sfreq)) / self.sfreq
        length = step * ceil(max(STRETCH, self.window) / step)
        # Enough to finish the last window that starts in a stretch, and too little for another.
        overlap = max(self.window - hop_points / self.sfreq / 2, 0)
        stretches = to_recordings(
            stream, subject=_SUBJECT, length=length, overlap=overlap, margin=_MARGIN
        )
        return map(_from_whole_second, stretches)


@dataclass(frozen=True)
class AtMarkers:
    """An epoch at each of the markers that `events` names. Stored epochs need neither setting."""

    events: Events | None
    epoch: Epoch | None

    def recordings(self, stream: Stream) -> Iterator[Recording]:
        return to_recordings(
            stream,
            events=self.events,
            epoch=self.epoch,
            subject=_SUBJECT,
            length=STRETCH,
            margin=_MARGIN,
        )


Cutting = Whole | InStretches | AtMarkers


def _from_whole_second(stretch: Recording) -> Recording:
    """Trim the leading margin to whole seconds, so that resampling keeps the span's first point."""
    (span,) = stretch.spans
    extra_points = round(span.onset * stretch.sfreq) % round(stretch.sfreq)
    extra_seconds = extra_points / stretch.sfreq
    return replace(
        stretch,
        data=stretch.data[:, extra_points:],
        spans=[replace(span, onset=span.onset - extra_seconds)],
        start=stretch.start + extra_seconds,
    )


class Predictor:
    """A saved model, which labels new recordings. `load_model` and `train` give one.

    Parameters
    ----------
    trained : Trained
        The contents of a model's folder, which `load_model` reads.

    Attributes
    ----------
    classes : list of str
        The labels that it gives.
    ratings : list of str
        For regression, the ratings that it predicts. It then has no classes.
    channels : list of str
        The channels that its features are computed from.
    sfreq : float
        The sampling rate of its training recordings, in Hz. Others are resampled to it. It is NaN
        for precomputed features that did not say.

    Examples
    --------
    >>> import numpy as np
    >>> import emoframe
    >>> model = emoframe.train("dataset.people=2", "features.hop=2", "tracking.enabled=false")
    >>> signal = np.random.default_rng(0).normal(0, 10, (len(model.channels), 8 * 128))
    >>> rows = model.predict(signal, sfreq=128, channels=model.channels)
    >>> rows["onset"].tolist()
    [0.0, 2.0, 4.0]
    >>> stream = model.stream(128, model.channels)
    >>> [len(stream.push(second)) for second in np.split(signal, 8, axis=1)]
    [0, 0, 0, 1, 0, 1, 0, 1]
    """

    def __init__(self, trained: Trained) -> None:
        self._trained = trained
        self.classes: list[str] = trained.about["classes"]
        self.ratings: list[str] = list(trained.about.get("ratings") or ())
        self.channels: list[str] = trained.about["channels"]
        self.sfreq: float = trained.about["input"]["sfreq"]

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
        eeg: Sequence[str] | None = None,
        unit: str | float | None = None,
        variable: str | None = None,
        axes: Sequence[str] | None = None,
        encoding: str | None = None,
        columns: Mapping[str, str] | None = None,
        ignore: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Label each window of a recording.

        Parameters
        ----------
        source : path, list of paths, mne.io.Raw, mne.Epochs or array
            A path names a file, or a folder of them. An array is channels x time, in µV. A model
            that aligns each subject treats files that are given together as one subject's. A model
            that was trained on precomputed features takes a table of them, a DataFrame, `Samples`,
            or an array with a row for each sample.
        sfreq : float, optional
            The sampling rate in Hz of an array, or of a file that does not state it.
        channels : sequence of str, optional
            The name of each row of an array.
        markers : sequence of (float, object), optional
            An array's markers, each as its time in seconds and its code.
        events : mapping, optional
            Names for the markers at which epochs are cut, such as ``{"face": 1}``. By default,
            those of training, for a model that has no windows.
        epoch : (float, float), optional
            An epoch's start and end, in seconds from its marker. By default that of training, or
            (0, 1).
        board, rename, eeg, unit, variable, axes, encoding : optional
            How to read a file, as for `emoframe.io.read_signal`. An array takes `rename` and
            `unit` too.
        columns, ignore : optional
            How to read a table of features, as for ``dataset=table``. By default, as in training.

        Returns
        -------
        pandas.DataFrame
            A row for each window: `file`, `onset` and `duration` in seconds, `label`, a
            `p_CLASS` for each class, and `unfamiliar`, which is true where the window lies far
            outside the training data. Epochs also have the `marker` that they were cut at,
            and precomputed features their `sample` number, `subject` and `trial`. A regression
            has a column for each rating, in place of the label and the probabilities.
        """
        trained = self._trained
        sources = _sources(source, trained.takes_features)
        if trained.takes_features:
            from emoframe.prediction.feature_inputs import label_features

            given = {"columns": columns, "ignore": ignore, "encoding": encoding}
            asked = {key: value for key, value in given.items() if value is not None}
            tables = [label_features(trained, one, asked) for one in sources]
            return pd.concat(tables, ignore_index=True)
        if isinstance(source, Samples) or columns is not None or ignore is not None:
            raise InputError(
                "This model computes its own features, so it takes signals, and neither a table of "
                "features nor dataset.columns or dataset.ignore."
            )

        hints = Hints(plain(sfreq), board, rename, eeg, unit, variable, axes, encoding)
        streams = (open_source(one, hints, trained.about, channels, markers) for one in sources)
        if trained.study.features.transductive:
            tables = [self._label_aligned(list(streams), events, epoch)]
        else:
            tables = [self._label([stream], events, epoch) for stream in streams]
        return pd.concat(tables, ignore_index=True)

    def stream(self, sfreq: float, channels: Sequence[str]) -> SignalStream:
        """Start labelling a signal that arrives in chunks.

        Parameters
        ----------
        sfreq : float
            The signal's sampling rate in Hz.
        channels : sequence of str
            The name of each row of a chunk.

        Returns
        -------
        SignalStream
            Its ``push(chunk)`` takes channels x time in µV, and returns the rows of the windows
            that the chunk completes. After a gap in the signal, call its ``restart()``.
        """
        return SignalStream(self._trained, plain(sfreq), channels)

    def embed(self, source: Any, **options: Any) -> pd.DataFrame:
        """Give a network's embedding of each window, which is what its head receives.

        Parameters
        ----------
        source, **options
            As for `predict`.

        Returns
        -------
        pandas.DataFrame
            The rows of `predict`, followed by the columns `embedding_0`, `embedding_1` and so on.
            A window whose channels or sub-bands are separate samples has their mean.
        """
        self._require_network("an embedding")
        return Predictor(replace(self._trained, with_embedding=True)).predict(source, **options)

    def state_dict(self) -> dict[str, Any]:
        """Give a copy of a network's tensors.

        Returns
        -------
        dict of str to torch.Tensor
            What the module's ``load_state_dict`` and ``torch.save`` take. The module expects
            features that are scaled as in training, and these tensors do not hold that scaling.
        """
        self._require_network("a state dict")
        return self._trained.fitted.estimator.state_dict()

    def _require_network(self, what: str) -> None:
        if not self._trained.fitted.embeds:
            model = self._trained.study.named("model")
            raise InputError(f"Only a network has {what}, and this is {model}.")

    def _cutting(self, stream: Stream, events: Any, epoch: Any) -> Cutting:
        """How a stream becomes recordings. The first case that applies decides.

        1. Stored epochs stay epochs.
        2. Events cut at markers: those given, or training's if the features have no windows.
        3. Features that need epochs, and have no events, are refused.
        4. Features of whole trials, or that align a subject or look back, take the stream whole.
        5. Other windows are taken a stretch at a time.
        """
        features, about = self._trained.study.features, self._trained.about
        in_training = about["input"]["settings"]
        if stream.epoched:
            if epoch is None and "events" in in_training:
                epoch = in_training.get("epoch")
            named = None if events is None else Events(events)
            return AtMarkers(named, None if epoch is None else Epoch.of(epoch))
        if events is None and features.window_and_hop is None:
            events = in_training.get("events")
        if events is not None:
            return AtMarkers(Events(events), Epoch.of(epoch or in_training.get("epoch", (0, 1))))
        if features.needs_classes or epoch is not None:
            raise InputError(
                "Epochs are cut at markers. Say which, as in "
                f"{for_shell('dataset.events={picture:1}')} "
                "(from Python, events=...)."
            )
        if features.window_and_hop is None or features.transductive or features.looks_back:
            return Whole()
        window, hop = features.window_and_hop
        return InStretches(window, hop, about["sfreq"])

    def _label_aligned(self, streams: list[Stream], events: Any, epoch: Any) -> pd.DataFrame:
        if len(streams) == 1:
            note(
                "model",
                "it aligns each subject, so a single file is enough only if it holds a mix of the "
                "classes",
            )
        return self._label(streams, events, epoch)

    def _label(self, streams: list[Stream], events: Any, epoch: Any) -> pd.DataFrame:
        """The rows of streams whose features are computed together."""
        name, started = streams[0].name, perf_counter()
        cuttings = [self._cutting(stream, events, epoch) for stream in streams]
        for stream in streams:
            names = [*stream.channels, *(sensor.name for sensor in stream.sensors)]
            self._trained.as_in_training.check(stream.name, names, stream.sfreq)
        if self._trained.study.preprocess.transductive:
            note("preprocess", f"it is refitted to about every {STRETCH:g} s of a recording")
        with collect() as notes:
            tables = [table for table in self._tables(streams, cuttings) if len(table)]
        if not tables:
            causes = dict.fromkeys(entry["reason"] for entry in notes.skipped[-3:])
            raise InputError(f"{name} gives nothing to label: {'; '.join(causes)}.")
        replay(notes)
        rows = pd.concat(tables, ignore_index=True)
        _log.info("Labelled %d windows of %s in %.1f s", len(rows), name, perf_counter() - started)
        if not any(isinstance(cutting, AtMarkers) for cutting in cuttings):
            rows = rows.drop(columns="marker")
        return rows.assign(file=name) if len(streams) == 1 else rows

    def _tables(self, streams: list[Stream], cuttings: list[Cutting]) -> Iterator[pd.DataFrame]:
        recordings = chain.from_iterable(
            cutting.recordings(stream) for stream, cutting in zip(streams, cuttings, strict=True)
        )
        if isinstance(cuttings[0], InStretches):
            # Windows are independent, so each stretch can go before the next is read.
            for stretch in recordings:
                yield self._trained.label([stretch])
        else:
            yield self._trained.label(recordings)


def _sources(source: Any, of_features: bool) -> list[Any]:
    """The files that a path or a list of paths names. Anything else is one source."""
    if is_path(source):
        return expand_folders([source], of_features)
    if isinstance(source, list | tuple) and source and is_path(source[0]):
        return expand_folders(source, of_features)
    return [source]
