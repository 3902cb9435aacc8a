"""A run's folder: claimed for one configuration, resumed by the same, refused to any other."""

import json
import shlex
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout

from emoframe.core.errors import InputError
from emoframe.core.notes import collect
from emoframe.core.system.files import plain, user_path, write_json, write_text, writing
from emoframe.core.version import __version__
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.serialise import OPERATIONAL, Config, flatten, portable, to_yaml
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction.cache_keys import digest, file_stamps
from emoframe.reporting.render.console import warn

_STATE, _CODE = ".emoframe", "the components' code"
_FINISHED = (
    *("result.json", "audit.json", "explain.json"),
    *("features.npz", "model", "tables/tests.csv"),
)
_WORK = (*_FINISHED, f"{_STATE}/folds/*")
_RESULTS = (*_WORK, *(f"[0-9]*/{name}" for name in _WORK))
_WRITTEN = (
    *("config.yaml", "report.html"),
    *("predictions.csv", "samples.csv", "summary.csv", "quality.csv"),
)


@dataclass(frozen=True)
class RunFolder:
    path: Path
    key: str
    """Names this run in MLflow, however often it is resumed."""

    @property
    def folds(self) -> Path:
        return self.path / _STATE / "folds"


def identity(config: Config) -> dict[str, Any]:
    """The settings that decide a result."""
    kept = {key: value for key, value in portable(config).items() if key not in OPERATIONAL}
    return flatten(kept)


@contextmanager
def claim_run(study: Study, command: str) -> Iterator[RunFolder]:
    with collect():  # extraction reports what the data set skips
        files = {path for subject in study.subjects() for path in study.dataset.files(subject)}
    components = [study.dataset, study.target, study.preprocess, study.features, study.protocol]
    model = None if command == "extract" else study.model
    made_of = identity(study.config) | {
        "the command": command,
        "the data's files": digest(file_stamps(files)),
        _CODE: digest(components, model),
    }
    with claim(study.config["output_dir"], made_of, [study.config]) as folder:
        write_text(folder.path / "config.yaml", to_yaml(study.config))
        yield folder


@contextmanager
def claim(
    output_dir: str | None, made_of: Mapping[str, Any], configs: list[Config]
) -> Iterator[RunFolder]:
    """Holds the folder. If the run fails before it has any result, the claim leaves no trace."""
    path = user_path(output_dir or "outputs")
    _keep_out_of_data(path, configs)
    with writing(path, "output_dir"):
        created = [folder for folder in (path, *path.parents) if not folder.exists()]
        if not output_dir:
            path = new_folder()
            created = [path, path.parent, *created]
        if not (path / _STATE).exists():
            _refuse_if(path, (*_RESULTS, *_WRITTEN), "files that it would overwrite")
        (path / _STATE).mkdir(parents=True, exist_ok=True)
        lock = FileLock(path / _STATE / "lock")
        try:
            lock.acquire(timeout=1)
        except Timeout:
            warn(f"Waiting for the run that is using {path}.")
            lock.acquire()
    try:
        yield RunFolder(path, _key(path, plain(dict(made_of))))
    except BaseException as error:
        has_work = _holds(path, (*_RESULTS, *_WRITTEN[1:]))
        if has_work and isinstance(error, KeyboardInterrupt):
            argument = shlex.quote(f"output_dir={path}")
            error.add_note(f"To resume, run the same command with {argument}")
        if not has_work:
            (path / "config.yaml").unlink(missing_ok=True)
            (path / _STATE / "claim.json").unlink(missing_ok=True)
            lock.release()
            with suppress(OSError, Timeout), lock.acquire(timeout=0):  # unless another run waited
                shutil.rmtree(path / _STATE)
                for folder in created:
                    folder.rmdir()
        raise
    finally:
        lock.release()


def _key(path: Path, made_of: dict[str, Any]) -> str:
    record = path / _STATE / "claim.json"
    difference = "the record of its settings is damaged"
    kept: tuple[str, ...] = _RESULTS
    with suppress(OSError, ValueError, KeyError, TypeError):
        earlier = json.loads(record.read_bytes())
        was = earlier["made_of"]
        # A key that a later release added cannot have differed.
        differing = [key for key in was if was[key] != made_of.get(key)]
        added = [key for key in made_of if key not in was]
        if not differing and not (added and earlier["release"] == __version__):
            return earlier["key"]
        key = "the command" if "the command" in differing else (differing or added)[0]
        if differing == [_CODE]:
            kept = _FINISHED  # a fold knows its own code, and is fitted again
        change = f"{as_typed(was.get(key))}, and is now {as_typed(made_of.get(key))}"
        difference = f"{key} changed" if key.startswith("the ") else f"{key} was {change}"
    _refuse_if(path, kept, f"another run's results ({difference})")
    fresh = uuid4().hex
    write_json(record, {"format": 1, "release": __version__, "key": fresh, "made_of": made_of})
    return fresh


def _holds(path: Path, patterns: tuple[str, ...]) -> bool:
    return any(next(path.glob(pattern), None) for pattern in patterns)


def _refuse_if(path: Path, patterns: tuple[str, ...], what: str) -> None:
    if _holds(path, patterns):
        raise InputError(f"{path} already holds {what}. Choose a new folder.")


def new_folder() -> Path:
    """`outputs/<date>/<time>`, numbered if another run began in the same second."""
    now = datetime.now()
    day = Path("outputs", f"{now:%Y-%m-%d}")
    with writing(day, "output_dir"):
        day.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            path = day / (f"{now:%H-%M-%S}" + f"-{attempt}" * (attempt > 1))
            with suppress(FileExistsError):
                path.mkdir()
                break
    return path


def _keep_out_of_data(path: Path, configs: list[Config]) -> None:
    for root in {config["dataset"].get("root") for config in configs} - {None}:
        if path.resolve().is_relative_to(root):
            raise InputError(
                f"The results would go to {path.resolve()}, inside the data's folder {root}. "
                "Run from another folder, or set output_dir to a place outside it."
            )
