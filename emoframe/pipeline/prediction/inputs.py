"""What a model can be asked about, as a stream: a file, an `mne.io.Raw` or an array."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from emoframe.core.channels import tidy_all
from emoframe.core.errors import InputError, listing
from emoframe.core.notes import note
from emoframe.core.system.files import user_path
from emoframe.datasets.tree import in_order, is_recording, list_files, report_strays
from emoframe.io.hints import READING_SETTINGS, Hints, unit_in_microvolts
from emoframe.io.read import FOLDERS, open_signal
from emoframe.io.stream import Block, Marker, Stream
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.prediction.model_info import ModelInfo

SETTINGS = (*READING_SETTINGS, "events", "epoch")
"""The data set's settings that say how to read a file, which prediction takes too."""

PREDICTIONS_HEADER = b"file,onset,duration"

_LENT = ("sfreq", "board", "variable", "axes", "encoding")
_TABLES_OF_METADATA = re.compile(
    r"(manifest|participants|ratings|labels|readme|licen[cs]e|changes)\.\w+"
    r"|.*_(events|channels|electrodes|scans|sessions|beh)\.tsv",
    re.IGNORECASE,
)


def is_path(source: object) -> bool:
    return isinstance(source, str | PathLike)


def expand_folders(paths: Sequence[Any]) -> list[str]:
    """The paths, with the recordings at any depth of a folder in place of that folder."""
    expanded = []
    for typed in paths:
        path = user_path(typed)
        if path.is_dir() and not path.name.lower().endswith(FOLDERS):
            expanded += _recordings_in(path)
        else:
            expanded.append(str(typed))
    return expanded


def holds_predictions(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(PREDICTIONS_HEADER)) == PREDICTIONS_HEADER
    except OSError:
        return False


def _recordings_in(folder: Path) -> list[str]:
    files = list_files(folder)
    recordings, others = [], []
    for name in in_order(files):
        path = files[name]
        is_metadata = _TABLES_OF_METADATA.fullmatch(path.name) or holds_predictions(path)
        if is_recording(name) and not is_metadata:
            recordings.append(str(path))
        else:
            others.append(str(path))
    if not recordings:
        raise InputError(
            f"{folder} holds no recording in a format that emoframe reads. Its files are: "
            f"{listing(files) or 'none'}. Name another folder, or the files themselves."
        )
    report_strays(others, "it is no recording")
    return recordings


def open_source(
    source: Any,
    asked: Hints,
    about: ModelInfo,
    channels: Sequence[str] | None = None,
    markers: Sequence[tuple[float, Any]] | None = None,
) -> Stream:
    """`asked` is how the user says to read it. Where they are silent, training may have a say."""
    is_raw = hasattr(source, "annotations")
    if not (is_path(source) or is_raw):
        return _open_array(source, asked, channels, markers or ())
    if channels is not None or markers is not None:
        raise InputError("channels and markers describe an array. A file or a Raw has its own.")
    if is_raw:
        from emoframe.io.lab.raw_stream import stream_raw

        return stream_raw(source, Path("Raw"), "the Raw", asked)
    return _open_file(user_path(source), str(source), asked, about["input"]["settings"])


def _open_file(path: Path, name: str, asked: Hints, in_training: Mapping[str, Any]) -> Stream:
    def unasked(keys: Sequence[str]) -> dict[str, Any]:
        return {k: in_training[k] for k in keys if k in in_training and getattr(asked, k) is None}

    hints = replace(asked, **unasked(["rename", "eeg"]), trained_unit=in_training.get("unit"))
    lent = unasked(_LENT)
    try:
        return open_signal(path, hints, name)
    except InputError:
        # Only a file that cannot speak for itself is taken to be like the training files.
        if not lent:
            raise
    stream = open_signal(path, replace(hints, **lent), name)
    settings = " ".join(f"dataset.{key}={as_typed(value)}" for key, value in lent.items())
    note(name, f"read as in training, with {settings}")
    return stream


def _open_array(
    source: Any, hints: Hints, channels: Sequence[str] | None, markers: Sequence[tuple[float, Any]]
) -> Stream:
    if hints.sfreq is None or channels is None:
        raise InputError(
            "An array needs its rate and names: predict(array, sfreq=..., channels=...)."
        )
    data = as_signal(source, len(channels))
    if not data.size:
        raise InputError("The array is empty. Give it as channels x time, in µV.")
    if hints.unit is not None:
        data = data * np.float32(unit_in_microvolts(hints.unit))
    require_microvolts(data[:, :100_000])
    try:
        marks = sorted(Marker(float(onset), str(label)) for onset, label in markers)
    except (TypeError, ValueError) as error:
        raise InputError(f"Give markers as (seconds, code) pairs: {error}.") from None
    names = renamed(channels, hints.rename)
    blocks = iter([Block(data, 0.0, False, marks)])
    return Stream(Path("array"), "the array", hints.sfreq, names, ("eeg",) * len(names), 0, blocks)


def as_signal(values: Any, channels: int) -> np.ndarray:
    """`values` as float32, if they are numbers with a row for each channel."""
    try:
        data = np.asarray(values, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read this {type(values).__name__}: {error}. Give numbers, as channels x time."
        ) from None
    if data.ndim != 2 or len(data) != channels:
        raise InputError(
            f"The array has shape {data.shape}, for {channels} channel names. Give it as "
            "channels x time, in µV."
        )
    return data


def require_microvolts(data: np.ndarray) -> None:
    largest = np.abs(data[np.isfinite(data)]).max(initial=0)
    if 0 < largest < 0.02:
        raise InputError(
            "The signal's values are too small to be µV. If they are volts, scale them by 1e6, "
            "or give dataset.unit=V (from Python, unit='V')."
        )


def renamed(channels: Sequence[str], rename: Mapping[str, str] | None) -> tuple[str, ...]:
    new_names = {str(old).casefold(): str(new) for old, new in (rename or {}).items()}
    return tidy_all([new_names.get(str(name).casefold(), str(name)) for name in channels])
