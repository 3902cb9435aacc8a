"""Handing a sweep's jobs to one of Hydra's launchers. The only place that starts Hydra."""

import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import hydra
from hydra.errors import HydraException

from emoframe.commands.sweep import Task
from emoframe.core.errors import InputError, first_line
from emoframe.core.system.limits import cores
from emoframe.pipeline.config.option_files import hydra_aside
from emoframe.reporting.render.console import warn

_QUIET = ["hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null"]


@dataclass(frozen=True)
class HydraLauncher:
    """The jobs are composed already, so Hydra sweeps over their numbers alone."""

    settings: list[str]
    config_dirs: list[str]

    def check(self) -> None:
        """Refuse a launcher or a setting that Hydra does not know, before anything is written."""
        try:
            with redirect_stdout(io.StringIO()):
                self._start(lambda _: None, ["--cfg=hydra"], {})
        except HydraException as error:
            cause = " ".join(str(error).partition("Config search")[0].split())
            raise InputError(
                f"{' '.join(self.settings)}: {cause} (submitit's launchers come with the extra "
                "`slurm`, and Ray's with the extra `ray`)."
            ) from None

    def __call__(self, tasks: Sequence[Task], logs: Path) -> Literal["ended", "broke", "left"]:
        numbers = ",".join(map(str, range(len(tasks))))
        quoted = str(logs.resolve()).replace("\\", "/").replace("'", "\\'")
        arguments = ["-m", f"+job={numbers}", f"hydra.sweep.dir='{quoted}'", "hydra.sweep.subdir=."]
        variables = {}
        if "hydra/launcher=submitit_local" in self.settings:
            # It starts every job at once. The other launchers divide the cores themselves.
            variables["OMP_NUM_THREADS"] = str(max(1, cores() // len(tasks)))
        try:
            self._start(lambda config: tasks[config.job](), arguments, variables)
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {first_line(error)}"
            if not any(task.folder.exists() for task in tasks):
                raise InputError(f"The launcher started no job. {cause}") from error
            warn(f"The launcher stopped. {cause}")
            return "broke" if isinstance(error, BrokenExecutor) else "left"
        finally:
            (logs / "multirun.yaml").unlink(missing_ok=True)  # it lists only the numbers
            if logs.is_dir() and not any(logs.iterdir()):
                logs.rmdir()
        return "ended"

    def _start(
        self, run: Callable[[Any], None], arguments: list[str], variables: dict[str, str]
    ) -> None:
        folders = [f"--config-dir={folder}" for folder in self.config_dirs[-1:]]
        line = ["emoframe", *folders, *arguments, *_QUIET, *self.settings]
        with hydra_aside(), _process(line, {"HYDRA_FULL_ERROR": "1", **variables}):
            hydra.main(version_base="1.3")(run)()


@contextmanager
def _process(line: list[str], variables: dict[str, str]) -> Iterator[None]:
    """Hydra reads its arguments from the process, so lend it this one's for a while."""
    argv, before = sys.argv, {name: os.environ.get(name) for name in variables}
    sys.argv = line
    os.environ.update(variables)
    try:
        yield
    finally:
        sys.argv = argv
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
