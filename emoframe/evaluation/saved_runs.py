"""Finished runs, read back from their folders."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emoframe.config.serialise import FORMAT, Config, read_yaml
from emoframe.core.errors import InputError


def read_json(path: Path) -> dict[str, Any]:
    """A file that a run wrote, of a format that this release knows."""
    try:
        content = json.loads(path.read_bytes())
        found = content["format"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or was not written by emoframe ({type(error).__name__}: {error}). "
            "Restore it, or run again into a new output_dir."
        ) from None
    if found != FORMAT:
        raise InputError(
            f"{path} has format {found}, and this release reads {FORMAT}. Upgrade emoframe."
        )
    return content


def upgrade(result: dict[str, Any]) -> dict[str, Any]:
    """A `result.json` of any release, with the fields that this one writes.

    Each that was missing says what that release did. Scores that it never computed stay absent.
    """
    if result["shared"]["subject"]:
        access = "shared"
    else:
        access = "unlabelled" if result.get("transductive") else "none"
    missing = {
        "access": access,
        "transductive": False,
        "between_subjects": False,
        "threshold": None,
        "class_counts": {},
        "unused": {"subjects": 0, "trials": 0, "samples": 0},
        "excluded_subjects": [],
        "overridden": [],
        "confounds": {},
        "closed_by": {},
        "order_is_known": True,
        "randomised": result["simulated"],
        "cached": 0,
        "dropped": 0,
        "skipped": [],
        "notes": [],
        "versions": {},
        "code": {},
        "sections": {},
    }
    result = result | {key: value for key, value in missing.items() if key not in result}
    result["shared"] = {"recording": None, "session": None} | result["shared"]
    for key, words in ("skipped", "reason"), ("notes", "text"):  # like words were of one kind
        result[key] = [{"kind": entry[words]} | entry for entry in result[key]]
    if "interval" in result:
        result["interval"] = {"inflation": 1} | result["interval"]
    return result


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    result: dict[str, Any]
    config: Config

    @classmethod
    def read(cls, folder: Path) -> "SavedRun":
        result = read_json(folder / "result.json")
        needed = "metrics", "majority", "shared", "folds", "folds_id", "simulated"
        for key in needed:
            if key not in result:
                raise InputError(f"{folder / 'result.json'} is damaged: it has no {key}.")
        config = folder / "config.yaml"
        return cls(folder, upgrade(result), read_yaml(config) if config.is_file() else {})


def find_runs(path: Path) -> tuple[list[SavedRun], list[Path]]:
    """The runs at or below `path`, and the folders of those that failed or never finished."""
    if path.name == "result.json" and path.is_file():
        path = path.parent
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Name the output_dir of a run or of a sweep.")
    finished = {found.parent for found in path.rglob("result.json")}
    if not finished:
        raise InputError(
            f"{path} holds no result.json. Name the folder of a finished run or sweep."
        )
    unfinished = []
    for sweep in path.rglob("sweep.json"):
        folders = (sweep.parent / str(job["folder"]) for job in read_json(sweep).get("jobs", ()))
        unfinished += [folder for folder in folders if folder not in finished]
    return [SavedRun.read(folder) for folder in sorted(finished)], unfinished
