"""What a model can be asked about, as a stream: a file, an `mne.io.Raw` or an array."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from emoframe.core.channels import tidy_all
from emoframe.core.errors import InputError, require_positive
from emoframe.core.notes import note
from emoframe.core.system.files import user_path
from emoframe.io.read import open_signal
from emoframe.io.stream import Block, Hints, Marker, Stream


def open_source(
    source: Any,
    asked: Mapping[str, Any],
    trained: Mapping[str, Any],
    channels: Sequence[str] | None = None,
    markers: Sequence[tuple[float, Any]] | None = None,
) -> Stream:
    """`asked` and `trained` are the settings for reading: the user's now, and training's."""
    hints = Hints(asked.get("sfreq"), asked.get("board"), asked.get("rename"))
    is_path, is_raw = isinstance(source, str | PathLike), hasattr(source, "annotations")
    if (is_path or is_raw) and not (channels is None and markers is None):
        raise InputError("channels and markers describe an array. A file or a Raw has its own.")
    if is_path:
        return _open_file(user_path(source), str(source), hints, trained)
    if is_raw:
        from emoframe.io.lab.raw_stream import stream_raw

        return stream_raw(source, Path("Raw"), "the Raw", hints)
    return _open_array(source, hints.sfreq, channels, markers or ())


def _open_file(path: Path, name: str, hints: Hints, trained: Mapping[str, Any]) -> Stream:
    rename = trained.get("rename") if hints.rename is None else hints.rename
    try:
        return open_signal(path, replace(hints, rename=rename), name)
    except InputError:
        # Only a file that cannot speak for itself is taken to be like the training files.
        lent = {k: trained[k] for k in ("sfreq", "board") if k in trained and not getattr(hints, k)}
        if not lent:
            raise
    stream = open_signal(path, replace(hints, **lent, rename=rename), name)
    note(name, f"read as in training, with {' '.join(f'dataset.{k}={v}' for k, v in lent.items())}")
    return stream


def _open_array(
    source: Any,
    sfreq: float | None,
    channels: Sequence[str] | None,
    markers: Sequence[tuple[float, Any]],
) -> Stream:
    if sfreq is None or channels is None:
        raise InputError(
            "An array needs its rate and names: predict(array, sfreq=..., channels=...)."
        )
    require_positive("sfreq", sfreq)
    try:
        data = np.asarray(source, np.float32)
        marks = sorted(Marker(float(onset), str(label)) for onset, label in markers)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read this {type(source).__name__}: {error}. Give a path, an mne.io.Raw, or "
            "numbers; and markers as (seconds, code) pairs."
        ) from None
    if data.ndim != 2 or len(data) != len(channels) or not data.size:
        raise InputError(
            f"The array has shape {data.shape}, for {len(channels)} channel names. Give it as "
            "channels x time, in µV."
        )
    head = data[:, :100_000]
    if 0 < np.abs(head[np.isfinite(head)]).max(initial=0) < 0.02:
        raise InputError(
            "The array's values are too small to be µV. If they are volts, scale by 1e6."
        )
    blocks = iter([Block(data, 0.0, False, marks)])
    names = tidy_all([str(name) for name in channels])
    return Stream(Path("array"), "the array", sfreq, names, ("eeg",) * len(names), 0, blocks)
