"""What a sweep varies, and its jobs, which are composed and checked before the first one starts."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from emoframe.config.compose import Composer
from emoframe.config.composed import Composed, escaped
from emoframe.config.overrides import MOST_JOBS, Override, UnknownKey, as_typed, parse_overrides
from emoframe.config.serialise import OPERATIONAL, Config
from emoframe.core.errors import InputError
from emoframe.core.uris import without_secrets

if TYPE_CHECKING:
    from emoframe.core.problem import Problem

# A saved sweep's jobs need not form a grid, so Hydra's sweeper is given only their numbers.
_SAVED_JOB = "saved_job"


@dataclass(frozen=True)
class Job:
    varies: dict[str, Any]
    composed: Composed
    lacks: list[UnknownKey]
    """Keys that were given for other jobs' options, and that this one's do not have."""

    @property
    def name(self) -> str:
        return " ".join(f"{key}={as_typed(value)}" for key, value in self.varies.items()) or "job"

    @property
    def key(self) -> str:
        """Equal for two jobs of one sweep that would do the same."""
        return json.dumps(sorted((key, repr(value)) for key, value in self.varies.items()))


def asks_for_a_sweep(composer: Composer, arguments: Sequence[str]) -> bool:
    """Whether `hydra.mode` is MULTIRUN, on the command line or in a file."""
    if composer.saved_jobs:
        return True
    overrides = parse_overrides(arguments, composer.registry, sweep=True)
    fixed = composer.without_settings([one for one in overrides if not one.is_swept])
    return fixed.from_hydra.hydra.mode == RunMode.MULTIRUN


class SweepPlan:
    """A grid, whose jobs are all known, or a search, whose sweeper proposes them as it goes."""

    def __init__(self, composer: Composer, arguments: Sequence[str]) -> None:
        self.composer = composer
        typed = parse_overrides(arguments, composer.registry, sweep=True)
        self._shared = composer.without_settings([one for one in typed if not one.is_swept])
        sweeper = self._shared.from_hydra.hydra.sweeper
        self.sweeper_name = str(sweeper._target_).rpartition(".")[2]
        self.is_grid = self.sweeper_name == "BasicSweeper"
        if self.sweeper_name == "OptunaSweeper" and _settings_of(sweeper).get("storage"):
            raise InputError(
                "hydra.sweeper.storage cannot be used: Hydra's sweeper needs Optuna 2, whose "
                "databases fail with today's SQLAlchemy. Leave it out. The sweep's folder keeps "
                "every job, and the same command with the same output_dir continues the search."
            )

        # The command line wins over hydra.sweeper.params, key by key.
        listed = parse_overrides(_sweeper_params(sweeper), composer.registry, sweep=True)
        listed += self._saved_jobs(typed)
        self.overrides = list({one.key: one for one in (*listed, *typed)}.values())
        self.swept = [one for one in self.overrides if one.is_swept]
        self._fixed_keys = {one.key for one in self.overrides if not one.is_swept}
        self._check_swept()

        self._jobs: dict[str, Job] = {}
        combinations = self._grid() if self.is_grid else self._corners()
        jobs = [self.job(dict(values)) for values in combinations]
        self.jobs = list({job.key: job for job in jobs}.values())
        """A grid's jobs. For a search, a few that stand for the ones to come."""
        for refusal in self.jobs[0].lacks:
            if all(refusal.key in [one.key for one in job.lacks] for job in self.jobs):
                raise refusal
        self.configs = [self._try_out(job, number) for number, job in enumerate(self.jobs)]
        self.folder, self.jobs_name_folders, self._folders_are_distinct = self._find_folder()

    @property
    def metric(self) -> str:
        """What ranks the jobs, and what a sweeper that searches is told."""
        return self.configs[0]["sweep"]["metric"] or self.problems[0].main_metric

    @property
    def problems(self) -> list["Problem"]:
        """Each kind of target that some job has, that of the first job first."""
        from emoframe.core.problem import problem_for  # a typing error must not wait for pandas

        return list(dict.fromkeys(problem_for(one["target"]) for one in self.configs))

    @property
    def conditions(self) -> list[str] | None:
        """The keys that make the table's columns, or None for the usual ones."""
        keys = self.configs[0]["sweep"]["conditions"]
        keys = [keys] if isinstance(keys, str) else keys
        return [*keys, "target"] if keys is not None and self.mixes_problems else keys

    @property
    def mixes_problems(self) -> bool:
        """Whether the jobs have several kinds of target, which have no score in common."""
        return len(self.problems) > 1

    @property
    def varied(self) -> list[str]:
        """The keys in which the jobs differ."""
        saved = [key for varies, _ in self.composer.saved_jobs for key in varies]
        swept = [one.key for one in self.swept if one.key != _SAVED_JOB]
        return list(dict.fromkeys([*saved, *swept]))

    @property
    def arguments(self) -> list[str]:
        """The overrides for Hydra's sweeper."""
        return [one.line for one in self.overrides if not one.is_for_hydra]

    def proposed(self, lines: Sequence[str]) -> Job:
        """The job for one list of overrides from the sweeper."""
        varied = [line for line in lines if _key_of(line) not in self._fixed_keys]
        overrides = parse_overrides(varied, self.composer.registry, sweep=False)
        added = [one.key for one in overrides if one.adds]
        return self.job({one.key: one.values[0] for one in overrides}, added)

    def job(self, values: dict[str, Any], added: Sequence[str] = ()) -> Job:
        """The job with these values for the swept keys. A key that it lacks passes it by."""
        known = {one.key: one for one in self.overrides if one.key in values or not one.is_swept}
        for key, value in values.items():
            override = known.get(key, Override(key, [], key in added))
            known[key] = replace(override, values=[value], line="", is_interval=False)
        cache_key = repr(list(known.values()))
        composer, saved_varies = self.composer, dict[str, Any]()
        if composer.saved_jobs:
            saved_varies, composer = composer.saved_jobs[known.pop(_SAVED_JOB).values[0]]
        overrides = list(known.values())
        lacks: list[UnknownKey] = []
        while cache_key not in self._jobs:
            try:
                composed = composer.compose(overrides)
            except UnknownKey as error:
                if all(one.key != error.key for one in overrides):
                    raise
                lacks.append(error)
                overrides = [one for one in overrides if one.key != error.key]
            else:
                varies = {one.key: one.values[0] for one in overrides if one.key in values}
                self._jobs[cache_key] = Job(saved_varies | varies, composed, lacks)
        return self._jobs[cache_key]

    def subfolder(self, job: Job, number: int) -> Path:
        """The job's folder, below the sweep's."""
        path = Path()
        if self.jobs_name_folders:
            path = Path(os.path.relpath(job.composed.folder("sweep", number) or "", self.folder))
        subdir = job.composed.subdir(number)
        if subdir is not None or not self._folders_are_distinct:
            path /= str(number) if subdir is None else subdir
        path = Path(os.path.normpath(path))
        if path.is_absolute() or path == Path() or ".." in path.parts:
            raise InputError(
                f"Job {number} would go to {path}, which is not below the sweep's folder. Correct "
                "hydra.sweep.subdir or output_dir."
            )
        return path

    def master(self, folder: Path | None = None) -> DictConfig:
        """The configuration that the sweeper, the launcher and the callbacks are given."""
        composed = replace(self._shared, overrides=self.overrides)
        master = composed.for_hydra(self.configs[0])
        hydra = master.hydra
        with open_dict(hydra):
            hydra.mode = RunMode.MULTIRUN
            if folder is not None:
                hydra.sweep.dir = escaped(str(folder))
                if _sweeper_params(hydra.sweeper):
                    hydra.sweeper.params = {}  # they are among `arguments`, quoted as they need
        if self.sweeper_name == "OptunaSweeper":
            # Optuna's own defaults would minimise any score, and stop at the first failed job.
            direction = "minimize" if self.problems[0].is_error(self.metric) else "maximize"
            ours = {"direction": direction, "max_failure_rate": 1.0}
            ours["sampler.seed"] = self.configs[0]["seed"]  # so that the same command resumes
            given = self.composer.hydra_keys_set(self._shared)
            for key, value in ours.items():
                exists = key != "sampler.seed" or "seed" in hydra.sweeper.sampler
                if exists and f"hydra.sweeper.{key}" not in given:
                    OmegaConf.update(hydra.sweeper, key, value)
        return master

    def _saved_jobs(self, typed: Sequence[Override]) -> list[Override]:
        """The override that sweeps a saved sweep's jobs, if this is one."""
        jobs = self.composer.saved_jobs
        if not jobs:
            return []
        if not self.is_grid:
            raise InputError("A saved sweep runs the jobs that it lists. Leave out hydra/sweeper.")
        varied = {key for varies, _ in jobs for key in varies}
        for one in typed:
            if any(f"{key}.".startswith(f"{one.key}.") for key in varied):
                raise InputError(
                    f"{one.key} would change what the saved sweep varies. To sweep other values, "
                    "start from the config.yaml of one of its jobs."
                )
        numbers = list(range(len(jobs)))
        line = f"+{_SAVED_JOB}={','.join(map(str, numbers))}"
        return [Override(_SAVED_JOB, numbers, adds=True, line=line)]

    def _check_swept(self) -> None:
        for one in self.swept:
            if one.key.partition(".")[0] in OPERATIONAL:
                raise InputError(f"{one.key} cannot be swept: it does not change a result.")
            if one.values != without_secrets(one.values):
                raise InputError(
                    f"{one.key} cannot be swept over URIs with credentials or a query: those are "
                    "never saved, so they cannot name a job. Write an option's file for each URI, "
                    "and sweep the options."
                )
            if one.is_interval and self.is_grid:
                raise InputError(
                    f"{one.line}: a grid takes listed values or range(), not interval(). To search "
                    "an interval, add hydra/sweeper=optuna."
                )
        if self.is_grid and prod(len(one.values) for one in self.swept) > MOST_JOBS:
            raise InputError(f"This sweep has more jobs than the limit of {MOST_JOBS:,}.")

    def _grid(self) -> list[Any]:
        return list(product(*([(one.key, value) for value in one.values] for one in self.swept)))

    def _corners(self) -> list[Any]:
        """Every key at its first value, and each in turn at its last, or at each of its options."""
        first = {one.key: one.values[0] for one in self.swept}
        corners = [first]
        for one in self.swept:
            is_group = one.key in self.composer.registry.options
            others = one.values[1:] if is_group else one.values[-1:]
            corners += [first | {one.key: value} for value in others]
        return [list(corner.items()) for corner in corners]

    def _try_out(self, job: Job, number: int) -> Config:
        """Its configuration, with the folder that stands for the one that it will get."""
        return job.composed.resolve(job.composed.folder("sweep", number) or "outputs", number)

    def _find_folder(self) -> tuple[str | None, bool, bool]:
        """With `output_dir=s/seed${seed}`, each job names a folder, and the sweep's own is `s`."""
        folders = [job.composed.folder("sweep", number) for number, job in enumerate(self.jobs)]
        if len(set(folders)) == 1:
            return folders[0], False, False
        named = [folder for folder in folders if folder]
        try:
            common = os.path.commonpath(named) if len(named) == len(folders) else ""
        except ValueError:  # some are absolute, and some are not
            common = ""
        if not common or common in named:
            raise InputError(
                f"The jobs' folders, such as {named[0]} and {named[-1]}, have no folder in common "
                "for the sweep's own files. Begin output_dir with one, as in runs/seed${seed}."
            )
        return common, True, self.is_grid and len(set(folders)) == len(folders)


def _sweeper_params(sweeper: DictConfig) -> list[str]:
    return [f"{key}={value}" for key, value in (_settings_of(sweeper).get("params") or {}).items()]


def _settings_of(sweeper: DictConfig) -> Any:
    return OmegaConf.to_container(sweeper)


def _key_of(line: str) -> str:
    return line.partition("=")[0].lstrip("+~")
