"""`model/`: all that prediction needs, in files that run no code when they are loaded."""

import json
import shutil
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from emoframe.core.components import check_type
from emoframe.core.errors import InputError
from emoframe.core.registry import Registry
from emoframe.core.system.files import user_path, write_json, write_text, writing
from emoframe.models import weights
from emoframe.models.fitted import Fitted
from emoframe.pipeline.config.compose import compose
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.evaluation.saved_runs import read_json

GROUPS = ("preprocess", "features", "model")
_FIELDS: dict[str, Any] = {
    "config": dict,
    "suppliers": dict,
    "classes": list[str],
    "axes": dict,
    "channels": list[str],
    "required_channels": list[str],
    "sfreq": float,
    "input": dict,
    "simulated": bool,
    "sha256": str,
}


@dataclass(frozen=True, eq=False)
class Trained:
    about: dict[str, Any]
    """What `model.json` holds."""
    study: Study
    fitted: Fitted


def save(trained: Trained, card: str, folder: Path) -> None:
    """The folder appears whole or not at all."""
    content = weights.dumps(trained.fitted)
    weights.loads(content, trained.study.model.recipe.estimator, "The model")
    partial = folder.with_name(f".{folder.name}.partial")
    with writing(folder, "output_dir"):
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        (partial / "fitted.skops").write_bytes(content)
        write_text(partial / "card.md", card)
        write_json(
            partial / "model.json", trained.about | {"sha256": checksum(content, trained.about)}
        )
        partial.rename(folder)


def checksum(content: bytes, about: dict[str, Any]) -> str:
    """Of the weights, and of the names that give their positions a meaning."""
    names = json.dumps([about[key] for key in ("classes", "channels", "axes")])
    return sha256(content + names.encode()).hexdigest()


def load(folder: Path, registry: Registry) -> Trained:
    folder = user_path(folder)
    if not (folder / "model.json").exists() and (folder / "model").is_dir():
        folder = folder / "model"  # the run's folder was named
    if not (folder / "model.json").is_file():
        raise InputError(
            f"{folder} is no saved model, or a damaged one: it has no model.json. Name the model/ "
            "folder that `emoframe train` wrote."
        )
    about = read_json(folder / "model.json")
    try:
        for key, hint in _FIELDS.items():
            check_type(key, about.get(key), hint)
        for key, hint in ("sfreq", float), ("channels", list[str]), ("settings", dict):
            check_type(f"input.{key}", about["input"].get(key), hint)
        options = {group: str(about["config"][group]["_option_"]) for group in GROUPS}
    except (InputError, KeyError, TypeError) as error:
        raise _damaged(folder / "model.json", f"{error}".rstrip(".")) from None
    for group, option in options.items():
        if option not in registry.options[group]:
            raise InputError(
                f"{folder} needs {group}={option}, from {about['suppliers'].get(group)}, which is "
                "missing. Install that plugin, or name its folder with --config-dir."
            )
    try:
        saved = {"format": about["format"], **{group: about["config"][group] for group in GROUPS}}
        study = Study(compose([], registry, saved))
        estimator, _, _ = study.model.recipe.estimator, study.preprocess, study.features
    except InputError as error:
        raise InputError(f"{folder / 'model.json'}: {error}") from error
    return Trained(about, study, _load_fitted(folder / "fitted.skops", about, estimator))


def _load_fitted(path: Path, about: dict[str, Any], estimator: Any) -> Fitted:
    try:
        content = path.read_bytes()
        if checksum(content, about) != about["sha256"]:
            raise ValueError("its checksum fails, or the classes or channels in model.json changed")
        fitted = weights.loads(content, estimator, str(path))
    except InputError:
        raise
    except Exception as error:
        raise _damaged(path, str(error)) from error
    return fitted


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Copy the model's folder again, or train again.")
