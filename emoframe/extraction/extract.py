"""Every subject's samples: extracted or found in the cache, then checked against each other."""

import logging
import shutil
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from tempfile import mkdtemp
from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd

from emoframe.config.study import Study
from emoframe.core.classification import Classification
from emoframe.core.errors import InputError, listing, plural
from emoframe.core.files import writing
from emoframe.core.limits import allow_open_files, file_limit
from emoframe.core.notes import Notes, collect, note
from emoframe.core.problem import Problem
from emoframe.core.progress import Progress
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, Samples, one_lab_each, shape_of, tidy_table
from emoframe.core.targets import Threshold
from emoframe.datasets.in_memory import GivenRecordings
from emoframe.extraction import consistency
from emoframe.extraction.cache import digest, is_held_in_memory, load_table
from emoframe.extraction.cache_store import Cache, CacheEntry, EntryBusy
from emoframe.extraction.consistency import Codes, missing_codes
from emoframe.extraction.duplicates.resolve import Duplicates
from emoframe.extraction.origins import Travel, first_local, key_of
from emoframe.extraction.per_subject import Stage, Steps, SubjectTask
from emoframe.protocols.design import Design, list_trials
from emoframe.transforms.identity import Identity
from emoframe.transforms.windows import DROPPED

_log = logging.getLogger(__name__)

Check = Callable[[Axes, float], None]

_SIGNAL_GROUPS = ("dataset", "preprocess")


@dataclass(frozen=True, eq=False)
class Extraction:
    """Samples whose values stay on disk. Their `problem` is empty until a target is applied."""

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
    problem: Problem = field(default_factory=Classification)
    cached: int = 0
    """How many subjects' samples were found in the cache."""
    simulated: bool = False
    transductive: bool = False
    label_order: tuple[str, ...] = ()
    """The order of the labels, where ready-made samples give one."""
    threshold_used: bool = True
    """False where every trial's label named its class, so that no rating met the threshold."""
    threshold: Threshold | None = None
    """The target's, or what the median of all trials came to."""
    excluded_subjects: tuple[str, ...] = ()
    """The subjects that were asked for, and of whom no sample is left."""
    overridden: tuple[str, ...] = ()
    """The checks that would have stopped the run, but for `allow`."""
    trials: pd.DataFrame | None = None
    """All the trials that were read, before any was dropped."""
    randomised: bool = False
    fingerprints: dict[str, list[bytes]] = field(default_factory=dict)
    """By subject: marks of the signals as they were read, which no name or setting changes."""

    @property
    def sfreq(self) -> float:
        """NaN for ready-made samples that do not say."""
        return consistency.commonest_rate(self.formats)

    @property
    def channels(self) -> list[str]:
        return consistency.all_channels(self.formats)

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the strata."""
        return self.problem.classes

    @property
    def eeg_channels(self) -> list[str]:
        others = consistency.all_types(self.formats)
        return [name for name in self.channels if name not in others]

    @cached_property
    def y(self) -> np.ndarray:
        """Each row's target, as models get it."""
        return self.problem.y(self.table)

    @cached_property
    def strata(self) -> np.ndarray:
        """Each row's position in `classes`, or -1."""
        return self.problem.strata(self.table)

    def take(self, rows: np.ndarray) -> Self:
        """The samples at these positions."""
        table = self.table.iloc[rows].reset_index(drop=True)
        return replace(self, X=self.X.take(rows), table=table)

    def with_y(self, y: np.ndarray) -> Self:
        """The same samples, with other targets."""
        return replace(self, table=self.problem.with_y(self.table, y))

    def with_target(self, rows: np.ndarray) -> np.ndarray:
        """Those of the rows whose target is known."""
        return rows[self.strata[rows] >= 0]

    @cached_property
    def design(self) -> Design:
        design = Design.of(self.table, self.strata, self.trials, self.randomised, self.y)
        return replace(design, problem=self.problem)

    def samples(self) -> Samples:
        X = np.asarray(self.X).reshape(-1, *shape_of(self.axes))
        sfreq = None if np.isnan(self.sfreq) else self.sfreq
        return Samples(
            X, self.table, self.axes, sfreq, self.classes, self.simulated, self.transductive
        )


@dataclass(frozen=True)
class _Subject:
    """One subject's task, and the entry that it gave."""

    task: SubjectTask
    entry: CacheEntry
    was_cached: bool


def extract(study: Study, check: Check | None = None) -> Extraction:
    """`check` sees the first samples' axes and rate, and may refuse before the rest is read."""
    consistency.check_steps(study)
    cache = _cache_for(study, *_SIGNAL_GROUPS, *_feature_groups(study))
    if cache:
        return _extract(study, cache, check)

    with writing(Path("a temporary folder"), "TMPDIR"):
        scratch = Path(mkdtemp(prefix="emoframe-"))
    try:
        data = _extract(study, Cache(scratch), check)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    weakref.finalize(data.X.parts[0], shutil.rmtree, scratch, ignore_errors=True)
    return data


def _feature_groups(study: Study) -> tuple[str, ...]:
    return ("features", "target") if study.features.needs_classes else ("features",)


def _cache_for(study: Study, *groups: str) -> Cache | None:
    """Where the work of these components is kept for others. None if it is not."""
    if not study.config["cache"]:
        return None
    if not first_local(study, *groups):
        return Cache.at(study.config["cache_dir"])
    return Cache(study.sweep_cache) if study.sweep_cache else None


def _extract(study: Study, cache: Cache, check: Check | None) -> Extraction:
    started = perf_counter()
    with collect() as notes:
        subjects = _each_alone(study, cache, check)

        # Some things show only beside the other subjects. Those affected are extracted again.
        entries = [subject.entry for subject in subjects]
        duplicates = _duplicates(study, entries)
        copies = duplicates.leave_out() if study.duplicates == "drop" else {}
        missing = missing_codes(entry.meta["read"]["ratings"] for entry in entries)
        readings = [entry.meta["read"] for entry in entries]
        consistency.check_excluded([one for each in readings for one in each["formats"]], study)
        flat = consistency.flat_channels(readings, study)
        subjects = _corrected(subjects, copies, missing, flat)

        for subject in subjects:
            notes.extend(Notes(**subject.entry.meta["notes"]))
        consistency.check_formats(_formats(subjects), study)
        if not any(subject.entry.meta["count"] for subject in subjects):
            raise InputError(_no_samples(notes, study))
        table = _table(study, subjects, duplicates, missing)
        joined = _joined(study, subjects, table, notes, started)
        return replace(joined, fingerprints=duplicates.fingerprints)


def _each_alone(study: Study, cache: Cache, check: Check | None) -> list[_Subject]:
    """Every subject, extracted or found in the cache."""

    def check_first(entry: CacheEntry) -> None:
        if check:
            check(entry.meta["axes"], consistency.commonest_rate(entry.meta["formats"][:1]))

    groups = *_SIGNAL_GROUPS, *_feature_groups(study)
    local = first_local(study, *groups)
    if local and study.config["cache"]:
        text = f"these features are not reused by a later command, since {local.local}"
        note("cache", f"{text}; {local.remedy} turns the cache on")

    tasks = _tasks(study, cache)
    # Every task would send all of the data in memory to its worker.
    workers = 1 if is_held_in_memory(study.dataset) else study.config["workers"]
    entries = _run_tasks(tasks, workers, Travel.of(study, *groups), check_first)
    subjects = []
    for task, entry in zip(tasks, entries, strict=True):
        _log_subject(task.subject, entry)
        subjects.append(_Subject(task, entry, was_cached=not entry.is_new))
    return subjects


def _tasks(study: Study, cache: Cache) -> list[SubjectTask]:
    def steps(subject: str) -> Steps:
        target = study.targets[study.corpus_of(subject)] if study.features.needs_classes else None
        return Steps(study.dataset, study.preprocess, study.features, target)

    signal_cache = _cache_for(study, *_SIGNAL_GROUPS)
    signals = Stage(signal_cache or cache, digest(key_of(study, *_SIGNAL_GROUPS), file_limit()))
    features = Stage(cache, key_of(study, *_feature_groups(study)))

    # Signals are large, so they are kept only where reading them again is likely and slow.
    is_preprocessed = not isinstance(study.preprocess, Identity)
    is_worth_keeping = study.in_sweep or bool(study.channels) or is_preprocessed
    keep_signals = signal_cache is not None and is_worth_keeping
    return [
        SubjectTask(steps(subject), signals, features, subject, study.channels, keep_signals)
        for subject in study.subjects()
    ]


def _duplicates(study: Study, entries: list[CacheEntry]) -> Duplicates:
    if study.dataset.gives_samples:
        return Duplicates.among_samples(entries)
    return Duplicates.among_recordings(entries)


def _corrected(
    subjects: list[_Subject], copies: dict[int, tuple[int, ...]], missing: Codes, flat: list[str]
) -> list[_Subject]:
    """Extracts again those who must leave out copies, ratings or channels, or reorder these."""
    corrected = []
    first_order: dict[frozenset[str], tuple[str, ...]] = {}
    for number, subject in enumerate(subjects):
        task = subject.task
        changes: dict[str, Any] = {}
        if number in copies:
            changes["copies"] = copies[number]
        if missing and task.steps.target is not None:
            changes["missing"] = missing
        montages = {tuple(one["channels"]) for one in subject.entry.meta["formats"]}
        if len(montages) == 1 and "channel" not in task.steps.features.one_sample_per:
            channels = montages.pop()
            usual_order = first_order.setdefault(frozenset(map(str.casefold, channels)), channels)
            if channels != usual_order:
                changes["channels"] = list(usual_order)
        if flat:
            chosen = changes.get("channels") or task.channels or []
            changes["channels"] = [*chosen, *(f"-{name}" for name in flat)]
        if changes:
            task = replace(task, **changes)
            entry = task.run()
            subject = _Subject(task, entry, subject.was_cached and not entry.is_new)
        corrected.append(subject)
    return corrected


def _formats(subjects: list[_Subject]) -> list[dict[str, Any]]:
    return [one for subject in subjects for one in subject.entry.meta["formats"]]


def _table(
    study: Study, subjects: list[_Subject], duplicates: Duplicates, missing: Codes
) -> pd.DataFrame:
    """A row for each sample of every subject."""
    filled = {n: one.entry for n, one in enumerate(subjects) if one.entry.meta["count"]}
    table = load_table(list(filled.values()))
    if study.duplicates == "keep":
        duplicates.mark(table, {n: entry.meta["count"] for n, entry in filled.items()})
    return one_lab_each(_without_unknowns(table, missing, study))


def _joined(
    study: Study, subjects: list[_Subject], table: pd.DataFrame, notes: Notes, started: float
) -> Extraction:
    """The subjects' samples as one, with their arrays mapped and not loaded."""
    filled = [subject for subject in subjects if subject.entry.meta["count"]]
    entries = [subject.entry for subject in filled]
    metas = [entry.meta for entry in entries]
    axes = consistency.common_axes(metas)
    allow_open_files(2 * len(entries))
    arrays = [np.load(entry.folder / "X.npy", mmap_mode="r") for entry in entries]
    is_transductive = study.preprocess.transductive or study.features.transductive

    cached = sum(subject.was_cached for subject in filled)
    seconds = perf_counter() - started
    _log.info(
        "Extraction took %.1f s: %s of %s, %d of them from the cache",
        *(seconds, plural(len(table), "sample"), plural(len(subjects), "subject"), cached),
    )
    return Extraction(
        X=Rows.of(*arrays),
        table=table,
        axes=axes,
        formats=_formats(subjects),
        read_formats=[one for each in subjects for one in each.entry.meta["read"]["formats"]],
        notes=notes,
        key=digest([(entry.folder.name, entry.checksum("X.npy")) for entry in entries]),
        seconds=seconds,
        cached=cached,
        simulated=bool(study.dataset.simulated) or any(meta["simulated"] for meta in metas),
        transductive=bool(is_transductive) or any(meta["transductive"] for meta in metas),
        label_order=tuple(metas[0]["classes"]),
        excluded_subjects=tuple(
            one.task.subject for one in subjects if not one.entry.meta["count"]
        ),
        trials=_all_trials(study, subjects, table, notes),
        randomised=study.randomised,
    )


def _all_trials(
    study: Study, subjects: list[_Subject], table: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    spans = pd.DataFrame([span for subject in subjects for span in subject.entry.meta["spans"]])
    dropped = pd.DataFrame(notes.attachments.pop(DROPPED, []))
    return list_trials(
        table,
        None if spans.empty else _without_unknowns(tidy_table(spans), {}, study),
        None if dropped.empty else dropped,
    )


def _log_subject(subject: str, entry: CacheEntry) -> None:
    samples = plural(entry.meta["count"], "sample")
    if entry.is_new:
        _log.info(
            "Subject %s: %s from %s", subject, samples, listing(entry.meta["read"]["names"], 3)
        )
    else:
        _log.info("Subject %s: %s from the cache, in %s", subject, samples, entry.folder)


def _without_unknowns(table: pd.DataFrame, missing: Codes, study: Study) -> pd.DataFrame:
    """With NaN for the codes of missing ratings, and for times that were only made up."""
    for name, codes in missing.items():
        if name in table:
            table[name] = table[name].mask(table[name].isin(codes))
    if isinstance(study.dataset, GivenRecordings):
        is_untimed = table["subject"].isin(study.dataset.untimed_subjects())
        table.loc[is_untimed, ["onset", "duration"]] = np.nan
    return table


def _no_samples(notes: Notes, study: Study) -> str:
    if not notes.skipped:
        dataset = study.named("dataset")
        return f"{dataset} has no trial, so there are no samples. Check its settings."
    causes = [f"  {entry['source']}: {entry['reason']}" for entry in notes.skipped]
    if len(causes) > 6:
        causes = [*causes[:4], f"  and {len(causes) - 6} more", *causes[-2:]]
    head = f"No sample is left for {study.named('features')}, since everything was skipped:"
    advice = "Fix those causes. If the trials are too short, shorten features.window."
    if study.dataset.gives_samples:
        advice = "Fix those causes, or leave out the features that are missing."
    return "\n".join([head, *causes, advice])


def _run_tasks(
    tasks: Sequence[SubjectTask],
    workers: int | None,
    travel: Travel,
    check: Callable[[CacheEntry], None],
) -> list[CacheEntry]:
    """Each task's entry, in order.

    Tasks run in this process until one gives samples, which `check` may refuse: a wrong setting
    should show before every file has been read. The rest may go to workers.

    A subject that another process is extracting is left until last. Two jobs of a sweep that need
    the same features thus divide the subjects, where one would otherwise wait for the other.
    """
    is_checked = False

    def check_once(entry: CacheEntry | None) -> None:
        nonlocal is_checked
        if entry and entry.meta["count"] and not is_checked:
            check(entry)
            is_checked = True

    attempts = [partial(_attempt, task) for task in tasks]
    found: list[CacheEntry | None] = []
    with Progress("Extracting", "subject", len(tasks)) as bar:
        while attempts and not is_checked:
            found.append(attempts.pop(0)())
            check_once(found[-1])
            bar.update()
        found += travel.run(attempts, workers, bar)

        entries = []
        for task, entry in zip(tasks, found, strict=True):
            entries.append(entry or task.run())
            check_once(entries[-1])
    return entries


def _attempt(task: SubjectTask) -> CacheEntry | None:
    """The task's entry, or None if another process is making it."""
    try:
        return task.run(wait=False)
    except EntryBusy:
        return None
