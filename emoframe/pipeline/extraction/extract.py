"""Every subject's samples: extracted or found in the cache, then checked against each other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.errors import InputError
from emoframe.core.notes import Notes, collect
from emoframe.core.parallel import in_workers
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, Samples, describe_shape, join_tables, shape_of
from emoframe.core.system.limits import allow_open_files, cores
from emoframe.core.system.progress import progress
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction.cache import Cache, CacheEntry
from emoframe.pipeline.extraction.cache_keys import digest
from emoframe.pipeline.extraction.consistency import all_channels, check_formats, commonest_rate
from emoframe.pipeline.extraction.per_subject import SubjectTask
from emoframe.transforms.identity import Identity

_WORTH_WORKERS = 6.0  # seconds of work left, above which starting processes pays


@dataclass(frozen=True, eq=False)
class Extraction:
    """Samples whose values stay in the cache. `classes` is empty until a target is applied."""

    X: Rows
    table: pd.DataFrame
    axes: Axes
    formats: list[dict[str, Any]]
    """Each recording's name, rate and channels, as the features met them."""
    read_formats: list[dict[str, Any]]
    """The rates and channels that each subject had before preprocessing."""
    notes: Notes
    key: str
    seconds: float
    classes: tuple[str, ...] = ()

    @property
    def sfreq(self) -> float:
        return commonest_rate(self.formats)

    @property
    def channels(self) -> list[str]:
        return all_channels(self.formats)

    @cached_property
    def y(self) -> np.ndarray:
        """Each row's position in `classes`, or -1."""
        labels = self.table["label"].cat
        return pd.Index(self.classes).get_indexer(labels.categories)[labels.codes]

    def samples(self) -> Samples:
        return Samples(np.asarray(self.X).reshape(-1, *shape_of(self.axes)), self.table, self.axes)


def extract(study: Study, check: Callable[[Axes, float], None] | None = None) -> Extraction:
    """`check` sees the first samples' axes and rate, and may refuse before the rest is read."""
    started = perf_counter()
    with collect() as notes:
        tasks = _tasks(study)
        entries = list(progress(_run(tasks, study, check), "Extracting", "subject", len(tasks)))
        entries = list(_reconcile(tasks, entries))
        formats = [one for entry in entries for one in entry.meta["formats"]]
        check_formats(formats, study)
    for entry in entries:
        notes.extend(Notes(**entry.meta["notes"]))
    entries = [entry for entry in entries if entry.meta["count"]]
    if not entries:
        raise InputError(_nothing(notes, study))
    axes = entries[0].meta["axes"]
    for entry in entries:
        if list(entry.meta["axes"].items()) != list(axes.items()):
            raise InputError(
                f"{entry.meta['formats'][0]['name']} gives samples of "
                f"{describe_shape(entry.meta['axes'])}, which differ from the "
                f"{describe_shape(axes)} of {entries[0].meta['formats'][0]['name']}. Trials of "
                "several lengths need a features.window, and files of several rates "
                "preprocess=bandpass with preprocess.resample."
            )
    allow_open_files(2 * len(entries))
    return Extraction(
        Rows.of(*(np.load(entry.folder / "X.npy", mmap_mode="r") for entry in entries)),
        join_tables([pd.read_parquet(entry.folder / "table.parquet") for entry in entries]),
        {name: tuple(labels) for name, labels in axes.items()},
        formats,
        [one for entry in entries for one in entry.meta["read"]["formats"]],
        notes,
        digest([entry.folder.name for entry in entries]),
        perf_counter() - started,
    )


def _tasks(study: Study) -> list[SubjectTask]:
    # Signals are large, so they are kept only where reading them again is likely and slow.
    reused = study.in_sweep or bool(study.channels) or not isinstance(study.preprocess, Identity)
    first = SubjectTask(
        Cache.at(study.config["cache_dir"]),
        study.dataset,
        "",
        study.preprocess,
        study.channels,
        study.features,
        study.target if study.features.needs_classes else None,
        keep_signals=reused,
    )
    return [replace(first, subject=subject) for subject in study.subjects()]


def _run(
    tasks: list[SubjectTask], study: Study, check: Callable[[Axes, float], None] | None
) -> Iterator[CacheEntry]:
    """The entries in order: here at first, and in workers once the first samples have passed."""
    asked = study.config["workers"]
    workers, passed, seconds = asked or cores(), False, [0.0]
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        # The first subject's time includes imports, so it alone counts only if it is long.
        pace = min(seconds[-2:]) if done > 1 else seconds[-1] - _WORTH_WORKERS
        if passed and min(workers, left) > 1 and (asked or pace * left > _WORTH_WORKERS):
            yield from in_workers([task.run for task in tasks[done:]], workers)
            return
        started = perf_counter()
        entry = task.run()
        seconds.append(perf_counter() - started)
        if entry.meta["count"] and not passed:
            passed = True
            if check:
                check(entry.meta["axes"], entry.meta["formats"][0]["sfreq"])
        yield entry


def _reconcile(tasks: list[SubjectTask], entries: list[CacheEntry]) -> Iterator[CacheEntry]:
    """Extracts a subject again where only an earlier one shows what it should have been."""
    signals: dict[str, str] = {}
    order: dict[frozenset[str], list[str]] = {}
    for task, entry in zip(tasks, entries, strict=True):
        digests, mended = entry.meta["read"]["digests"], task
        if taken := tuple((key, signals[key]) for key in digests if key in signals):
            mended = replace(mended, taken=taken)
        signals = digests | signals
        own = {tuple(one["channels"]) for one in entry.meta["formats"]}
        if len(own) == 1 and "channel" not in task.features.one_sample_per:
            channels = list(own.pop())
            first = order.setdefault(frozenset(map(str.casefold, channels)), channels)
            if first != channels:
                mended = replace(mended, channels=first)
        yield entry if mended is task else mended.run()


def _nothing(notes: Notes, study: Study) -> str:
    lines = [f"  {entry['source']}: {entry['reason']}" for entry in notes.skipped]
    more = [f"  and {len(lines) - 6} more"] if len(lines) > 6 else []
    if not lines:
        return (
            f"{study.named('dataset')} has no trial, so there are no samples. Check its settings."
        )
    advice = "Mend those causes; for trials that are too short, shorten features.window."
    head = f"{study.named('features')} gives no sample, since everything was skipped:"
    return "\n".join([head, *lines[:4], *more, *lines[4:][-2:], advice])
