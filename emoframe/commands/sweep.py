"""A sweep from start to end: its jobs, its summary and its parent run in MLflow."""

import traceback
from collections.abc import Callable, Sequence
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from emoframe.commands.evaluate import run_evaluation
from emoframe.core.errors import InputError, plural
from emoframe.core.system.files import write_json
from emoframe.pipeline.config.serialise import FORMAT
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.config.sweep_plan import Job
from emoframe.pipeline.evaluation.saved_runs import read_json
from emoframe.pipeline.extraction.cache import Cache
from emoframe.reporting.render.console import say, show_section
from emoframe.reporting.render.html import write_page
from emoframe.reporting.render.tables import write_csv
from emoframe.reporting.sections.sweep import summarise
from emoframe.reporting.verdict import with_interval
from emoframe.tracking.mlflow import Place, Tracker
from emoframe.tracking.run_folder import RunFolder, claim, identity

_DIED = "its process died before it finished, most often for lack of memory or time"
_LEFT = "it had not finished when the launcher stopped; let the cluster end it before you resume"


@dataclass(frozen=True)
class Task:
    """A job, with all that another process or machine needs to run it."""

    job: Job
    folder: Path
    place: Place
    tracker: Tracker
    cache_dir: str
    working_dir: str

    def __call__(self) -> None:
        tracking = self.job.config["tracking"] | {"uri": self.tracker.uri}
        tracking["enabled"] = bool(self.tracker.uri)
        where = {"output_dir": str(self.folder), "cache_dir": self.cache_dir, "tracking": tracking}
        try:
            with chdir(self.working_dir):
                study = Study(self.job.config | where, in_sweep=True)
                finished = run_evaluation(study, self.place)
        except InputError as error:
            self.fail(str(error))
        except Exception as error:
            self.fail(f"{type(error).__name__}: {error}", traceback.format_exc())
        else:
            score = with_interval(finished.result["metrics"]["accuracy"])
            kept = ", finished earlier" * finished.earlier
            say(f"  {self.folder.name}: {self.job.name}: accuracy {score}{kept}")

    def fail(self, reason: str, trace: str = "") -> None:
        say(f"  {self.folder.name}: {self.job.name}: failed")
        write_json(self.folder / "error.json", {"format": FORMAT, "reason": reason, "trace": trace})
        if not self.finished:
            place = self.place
            with self.tracker.entry(place.key, place.name, place.parent, "FAILED") as entry:
                if entry:
                    entry.log(identity(self.job.config), {}, {"error": reason})

    @property
    def finished(self) -> bool:
        return (self.folder / "result.json").exists()

    @property
    def error(self) -> str:
        path = self.folder / "error.json"
        return read_json(path)["reason"] if path.exists() else ""


Launch = Callable[[Sequence[Task], Path], Literal["ended", "broke", "left"]]
"""Runs tasks, given a folder for its own files. Its workers may have `ended` their work, have all
died when the pool `broke`, or have been `left` to run on without it."""


def run_sweep(jobs: Sequence[Job], launch: Launch) -> int:
    """Runs what is not finished yet, and gives the count of jobs that failed."""
    config = jobs[0].config
    Study(config)  # checks the keys that all jobs share
    made_of = {"the command": "sweep", "the jobs": [job.name for job in jobs]}
    for number, job in enumerate(jobs):
        made_of |= {f"{key} of job {number}": value for key, value in identity(job.config).items()}
    swept = list(dict.fromkeys(key for job in jobs for key in job.varies))
    name, tracker = f"sweep over {', '.join(swept) or 'nothing'}", Tracker.of(config)
    with claim(config["output_dir"], made_of, [job.config for job in jobs]) as folder:
        parent = None
        try:
            with tracker.entry(folder.key, name, status="RUNNING") as entry:
                parent = entry.id if entry else None
            # With the server down, each job would wait for it in turn.
            tasks = _tasks(jobs, folder, tracker if parent else Tracker(None, ""), parent)
            say(f"{plural(len(jobs), 'job')}, into {folder.path}")
            for key in dict.fromkeys(key for job in jobs for key in job.lacks):
                say(f"{key} applies only to the jobs whose options have it.")
            _run_all(tasks, folder, launch)
            failed = _conclude(tasks, swept, folder, name)
        except BaseException as error:
            if parent:
                status = "FAILED" if isinstance(error, Exception) else "KILLED"
                with tracker.entry(folder.key, name, status=status) as entry:
                    if entry:
                        entry.end_children()
            raise
        say("", f"  Results: {folder.path}")
        if parent:
            status = "FAILED" if failed else "FINISHED"
            with tracker.entry(folder.key, name, status=status) as entry:
                if entry:
                    entry.end_children()
                    first, *rest = (identity(job.config) for job in jobs)
                    common = {k: v for k, v in first.items() if all(o.get(k) == v for o in rest)}
                    entry.log(common, {}, {"output_dir": str(folder.path.resolve())})
                    entry.upload(folder.path, "summary.csv", "report.html", "figures", "tables")
                    say(tracker.ui_hint())
    return failed


def _tasks(
    jobs: Sequence[Job], folder: RunFolder, tracker: Tracker, parent: str | None
) -> list[Task]:
    listed = [{"folder": str(number), "varies": job.varies} for number, job in enumerate(jobs)]
    write_json(folder.path / "sweep.json", {"format": FORMAT, "jobs": listed})
    cache = str(Cache.at(jobs[0].config["cache_dir"]).root)
    return [
        Task(
            job,
            folder.path.resolve() / str(number),
            Place(f"{folder.key}-{number}", job.name, parent),
            tracker,
            cache,
            str(Path.cwd()),
        )
        for number, job in enumerate(jobs)
    ]


def _run_all(tasks: list[Task], folder: RunFolder, launch: Launch) -> None:
    def waiting() -> list[Task]:
        return [task for task in tasks if not (task.finished or task.error)]

    for task in tasks:
        (task.folder / "error.json").unlink(missing_ok=True)
        if task.finished:
            task()  # it may still need logging, which takes no worker
    logs = folder.path / "launcher"
    launched = waiting()
    state = launch(launched, logs) if launched else "ended"
    if state == "broke" and len(waiting()) > 1:
        # A worker that dies takes its pool with it. One at a time, only the culprit is lost.
        for task in waiting():
            launch([task], logs)
    if state != "left" or len(waiting()) == 1:
        for task in waiting():
            task.fail(_DIED)


def _conclude(tasks: list[Task], swept: list[str], folder: RunFolder, name: str) -> int:
    outcomes = [
        task.error or (read_json(task.folder / "result.json") if task.finished else _LEFT)
        for task in tasks
    ]
    table, sections = summarise([task.job for task in tasks], outcomes, swept)
    write_csv(folder.path / "summary.csv", table)
    failed = int((table["status"] == "failed").sum())
    subtitle = f"{plural(len(tasks), 'job')}, of which {failed} failed. Each has its own report."
    alarm = bool((table["leaks"] == "yes").any())
    write_page(folder.path, f"A {name}", subtitle, sections, alarm)
    for section in sections:
        if section.headline:
            show_section(section, rows=100)
    return failed
