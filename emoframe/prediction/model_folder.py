"""`model/`: all that prediction needs, in files that run no code when they are loaded."""

import io
import logging
import shutil
from collections.abc import Iterable
from hashlib import sha256
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np

from emoframe.config.compose import compose
from emoframe.config.serialise import Config
from emoframe.config.study import Study
from emoframe.core.errors import InputError
from emoframe.core.files import enter, write_json, write_text, writing
from emoframe.core.problem import problem_of
from emoframe.core.registry import Registry
from emoframe.core.version import __version__
from emoframe.evaluation.saved_runs import read_json
from emoframe.extraction.packages import versions
from emoframe.models import weights
from emoframe.models.saved import checksum, damaged, find_model, load_arrays, load_fitted
from emoframe.prediction.model_info import (
    GROUPS,
    ModelInfo,
    as_model_info,
    upgrade,
    upgrade_settings,
)
from emoframe.prediction.probe import probe_difference
from emoframe.prediction.trained import Arrays, Trained

_log = logging.getLogger(__name__)


def save(trained: Trained, card: str, folder: Path) -> None:
    """The folder appears whole or not at all."""
    fitted = weights.dumps(trained.fitted)
    weights.loads(fitted, trained.study.model.recipe.estimator, "The model")  # or refuse it now
    files = {f"{name}.npz": _packed(arrays) for name, arrays in trained.arrays.items()}
    about = trained.about.copy()
    about["sha256"] = checksum(fitted, about)
    about["checksums"] = {name: sha256(content).hexdigest() for name, content in files.items()}
    files["fitted.skops"] = fitted

    partial = folder.with_name(f".{folder.name}.partial")
    with writing(folder, "output_dir"):
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        for name, content in files.items():
            (partial / name).write_bytes(content)
        write_text(partial / "card.md", card)
        write_json(partial / "model.json", about)
        for path in partial.iterdir():
            enter(folder / path.name, path)
        partial.rename(folder)


def load(folder: Path, registry: Registry) -> Trained:
    """The model in `folder`, once its files and today's code have been checked."""
    folder = find_model(folder)
    about = read_model_info(folder)
    _require_options(folder, about, registry)
    try:
        study = Study(compose([], registry, saved_config(about)))
        upgrade_settings(study.config, about)
        estimator = study.model.recipe.estimator
        _ = study.preprocess, study.features  # built now, so that an error names this file
    except InputError as error:
        raise InputError(f"{folder / 'model.json'}: {error}") from error
    fitted = load_fitted(folder / "fitted.skops", about, estimator)
    trained = Trained(about, study, fitted, load_arrays(folder, about))
    _require_same_code(folder, trained)
    _log.info("Loaded %s, which emoframe %s saved", folder, _saved_versions(about).get("emoframe"))
    return trained


def read_model_info(folder: Path) -> ModelInfo:
    content = read_json(folder / "model.json")
    try:
        return upgrade(as_model_info(content))
    except InputError as error:
        raise damaged(folder / "model.json", str(error).rstrip(".")) from None


def saved_config(about: ModelInfo) -> Config:
    """The model's settings, in the form of a run's `config.yaml`."""
    config = {"format": about["format"], **{group: about["config"][group] for group in GROUPS}}
    return config | problem_of(about).as_settings()


def plugin_versions(suppliers: Iterable[str]) -> dict[str, str]:
    """The version of each installed package whose plugin is among `suppliers`, by its name."""
    modules = {supplier.partition(" ")[0] for supplier in suppliers}
    return {
        entry.dist.name: entry.dist.version
        for entry in entry_points(group="emoframe.plugins")
        if entry.module in modules and entry.dist
    }


def _require_options(folder: Path, about: ModelInfo, registry: Registry) -> None:
    for group in GROUPS:
        option = about["config"][group]["_option_"]
        known = registry.options[group]
        is_joined = group == "features" and all(part in known for part in option.split("+"))
        if option not in known and not is_joined:
            raise InputError(
                f"{folder} needs {group}={option}, from {about['suppliers'].get(group)}, which is "
                "missing. Install that plugin, or name its folder with --config-dir."
            )


def _require_same_code(folder: Path, trained: Trained) -> None:
    difference = probe_difference(trained)
    if not difference:
        return
    suppliers = {trained.study.config[group]["_supplier_"] for group in GROUPS}
    libraries = versions(tuple(_saved_versions(trained.about)))
    today = libraries | plugin_versions(suppliers) | {"emoframe": __version__}
    changes = [
        f" It was trained with {name} {version}, and this is {today[name]}."
        for name, version in _saved_versions(trained.about).items()
        if today.get(name, version) != version
    ]
    raise InputError(
        f"{folder} was trained with other code or settings than it finds now, so its labels would "
        f"be wrong. On the test signal that was saved with it, {difference}.{''.join(changes)} "
        "Restore the code that trained it, or train again."
    )


def _saved_versions(about: ModelInfo) -> dict[str, str]:
    return about["versions"] | about["plugin_versions"]


def _packed(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()
