"""Logging to MLflow. It follows the files on disk, can be repeated, and never costs a result."""

import logging
import os
import re
import shlex
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import time
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from filelock import FileLock

from emoframe.core.system.files import atomic, user_path, write_json
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.serialise import Config, without_password
from emoframe.pipeline.config.study import Study
from emoframe.reporting.render.console import warn
from emoframe.reporting.verdict import method_name
from emoframe.tracking.run_folder import RunFolder, identity

_SQLITE = "sqlite:///"
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # MLflow's own would wait for minutes on a server that is down.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
}
_LONGEST_NAME, _LONGEST_VALUE = 240, 5000

Series = Mapping[str, Mapping[int, float | None]]
"""Metrics by name, each with its values by step."""


@dataclass(frozen=True)
class MlflowRun:
    """One MLflow run."""

    client: Any
    id: str
    started: int
    finished: bool
    """Whether it was logged whole before."""

    def log(self, params: Mapping[str, Any], series: Series, tags: Mapping[str, str]) -> None:
        from mlflow.entities import Metric, Param, RunTag

        # With the run's start as every timestamp, what is logged twice is stored once.
        metrics = [
            Metric(name, value, self.started, step)
            for name, values in _valid(series).items()
            for step, value in values.items()
            if value is not None
        ]
        texts = {name: as_typed(value)[:_LONGEST_VALUE] for name, value in _valid(params).items()}
        self.client.log_batch(
            self.id,
            metrics,
            [Param(name, text) for name, text in texts.items()],
            [RunTag(name, text[:_LONGEST_VALUE]) for name, text in tags.items()],
        )

    def end_children(self) -> None:
        """A worker that was killed while it logged could not end its own run."""
        experiment = self.client.get_run(self.id).info.experiment_id
        running = f"tags.`mlflow.parentRunId` = '{self.id}' and attributes.status = 'RUNNING'"
        for run in self.client.search_runs([experiment], running):
            self.client.set_terminated(run.info.run_id, "KILLED")

    def upload(self, folder: Path, *names: str) -> None:
        for path in (folder / name for name in names):
            if path.is_dir():
                self.client.log_artifacts(self.id, str(path), path.name)
            elif path.exists():
                self.client.log_artifact(self.id, str(path))


@dataclass(frozen=True)
class Tracker:
    uri: str | None
    """None when tracking is off."""
    experiment: str

    @classmethod
    def of(cls, config: Config) -> "Tracker":
        settings = config["tracking"]
        uri = settings["uri"] or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"
        if not re.match(r"\w[\w+.-]+:|databricks", uri) or uri.startswith("file:"):
            # MLflow refuses a bare folder, so a path names a database, or the folder of one.
            path = Path(url2pathname(urlparse(uri).path) if uri.startswith("file:") else uri)
            uri = f"{_SQLITE}{path if path.suffix == '.db' else path / 'mlflow.db'}"
        if uri.startswith(_SQLITE):
            uri = f"{_SQLITE}{user_path(uri.removeprefix(_SQLITE)).resolve().as_posix()}"
        return cls(uri if settings["enabled"] else None, settings["experiment"])

    def ui_hint(self) -> str:
        uri = without_password(self.uri or "")
        if uri.startswith(("http", "databricks")):
            return f"  MLflow: {uri}"
        return f"  MLflow: mlflow ui --backend-store-uri {shlex.quote(uri)}"

    @contextmanager
    def entry(
        self,
        key: str,
        name: str,
        parent: str | None = None,
        status: str = "FINISHED",
        folder: str = "",
    ) -> Iterator[MlflowRun | None]:
        """The run that has this key, made if need be. None if tracking is off or out of reach."""
        with ExitStack() as stack:
            try:
                entry = self._open(stack, key, name, parent, folder) if self.uri else None
            except Exception as error:
                entry = None
                self._explain(error)
            if entry is None:
                yield None
                return
            outcome = "KILLED"
            try:
                try:
                    yield entry
                    outcome = status
                except Exception:
                    outcome = "FAILED"
                    raise
                finally:
                    if not (entry.finished and outcome == "FINISHED"):
                        self._close(entry, outcome)
            except Exception as error:
                self._explain(error)

    def _close(self, entry: MlflowRun, status: str) -> None:
        if status == "RUNNING":
            entry.client.update_run(entry.id, status)
        else:
            entry.client.set_terminated(entry.id, status)

    def _explain(self, error: Exception) -> None:
        cause = without_password(" ".join(str(error).split()))[:300]
        warn(
            f"MLflow at {without_password(self.uri or '')} did not take this run: {cause}\n"
            "The results on disk are whole. Run the same command with the same output_dir to log "
            "them."
        )

    def _open(
        self, stack: ExitStack, key: str, name: str, parent: str | None, folder: str
    ) -> MlflowRun:
        for variable, value in _DEFAULTS.items():
            os.environ.setdefault(variable, value)
        from mlflow import MlflowClient

        logging.getLogger("mlflow.store").setLevel(logging.WARNING)
        artifacts = None
        if self.uri and self.uri.startswith(_SQLITE):
            database = Path(self.uri.removeprefix(_SQLITE))
            database.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{database}.lock"))
            _create_database(database)
            artifacts = (database.parent / "mlartifacts").as_uri()
        client = MlflowClient(self.uri)
        experiment = self._experiment(client, artifacts)
        found = list(client.search_runs([experiment], f"tags.`emoframe.key` = '{key}'"))
        if found and found[0].data.tags.get("emoframe.folder", folder) != folder:
            # A job's folder was deleted and made anew. The old run stays, under another key.
            client.set_tag(found.pop().info.run_id, "emoframe.key", f"{key}-earlier")
        tags = {"emoframe.key": key} | ({"mlflow.parentRunId": parent} if parent else {})
        run = (
            found[0]
            if found
            else client.create_run(experiment, int(time() * 1000), tags, name[:250])
        )
        if parent and run.data.tags.get("mlflow.parentRunId") != parent:
            client.set_tag(run.info.run_id, "mlflow.parentRunId", parent)
        if folder:
            client.set_tag(run.info.run_id, "emoframe.folder", folder)
        return MlflowRun(
            client, run.info.run_id, run.info.start_time, run.info.status == "FINISHED"
        )

    def _experiment(self, client: Any, artifacts: str | None) -> str:
        from mlflow.exceptions import MlflowException

        if found := client.get_experiment_by_name(self.experiment):
            return found.experiment_id
        try:
            return client.create_experiment(self.experiment, artifacts)
        except MlflowException:  # another machine may have made it meanwhile
            if found := client.get_experiment_by_name(self.experiment):
                return found.experiment_id
            raise


def _create_database(path: Path) -> None:
    """Made aside and then moved: migrations that are cut short leave a database unusable."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    if path.exists() and path.stat().st_size:
        return
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        fresh = Path(scratch) / "mlflow.db"
        artifacts = (path.parent / "mlartifacts").as_uri()
        SqlAlchemyStore(f"{_SQLITE}{fresh.as_posix()}", artifacts).engine.dispose()
        with atomic(path, "tracking.uri") as partial:
            shutil.copyfile(fresh, partial)


def _valid(named: Mapping[str, Any]) -> dict[str, Any]:
    """The same values, under distinct names of the characters and length that MLflow allows."""
    valid: dict[str, Any] = {}
    for name, value in named.items():
        name = re.sub(r"[^\w. -]|\.(?=\.)|^\.", "_", name)[:_LONGEST_NAME]
        valid[f"{name}_{len(valid)}" if name in valid else name] = value
    return valid


_FILES = ("config.yaml", "predictions.csv", "report.html", "figures", "tables")


@dataclass(frozen=True)
class Place:
    """Where a sweep's job goes in MLflow."""

    key: str
    name: str
    parent: str | None


def track(
    study: Study,
    folder: RunFolder,
    path: Path,
    result: dict[str, Any],
    series: Series,
    place: Place | None = None,
    more: Callable[[MlflowRun], None] | None = None,
) -> bool:
    """Logs a folder whose `result` is saved at `path`, and writes the MLflow run's id into it."""
    name = method_name(study.config, "dataset", "features", "model", "protocol")
    place = place or Place(folder.key, name, None)
    with Tracker.of(study.config).entry(
        place.key, place.name, place.parent, folder=folder.key
    ) as entry:
        if entry is None:
            return False
        if result["mlflow_run_id"] != entry.id:
            result["mlflow_run_id"] = entry.id
            write_json(path, result)
        if not entry.finished:
            tags = {"simulated": str(study.dataset.simulated).lower(), "error": ""}
            tags["output_dir"] = str(folder.path.resolve())
            entry.log(identity(study.config), series, tags)
            entry.upload(folder.path, *_FILES, path.name)
            if more:
                more(entry)
        return True
    return False
