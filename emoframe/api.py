"""The commands' work, from Python."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from emoframe.core.errors import InputError
from emoframe.core.notes import replay
from emoframe.core.registry import COMPONENTS, Registry
from emoframe.core.run import Run
from emoframe.core.samples import TEXT, Samples
from emoframe.core.system.files import plain
from emoframe.pipeline.config.compose import compose
from emoframe.pipeline.config.overrides import Override, parse_overrides
from emoframe.pipeline.config.serialise import portable
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction import extract as extraction
from emoframe.pipeline.extraction.labelling import label

if TYPE_CHECKING:
    from emoframe.pipeline.prediction.predictor import Predictor


def evaluate(*overrides: str, config_dir: str | Path | None = None, **settings: Any) -> Run:
    """Runs what `emoframe OVERRIDES` runs, and writes the same files.

    A keyword is a top-level key, such as `seed=1`, or a group with an option's name or with a
    ready-made object: `evaluate("dataset=dasps", model=RidgeClassifier())`.
    """
    from emoframe.commands.evaluate import run_evaluation

    study = _study(overrides, config_dir, settings)
    finished = run_evaluation(study)
    if finished.run:
        return finished.run
    text = dict.fromkeys([*TEXT, "true", "predicted"], str)
    path = finished.folder / "predictions.csv"
    predictions = pd.read_csv(path, dtype=text, keep_default_na=False, na_values={"onset": ""})
    return Run(finished.result, predictions, portable(study.config), {}, lambda: _samples(study))


def extract(*overrides: str, config_dir: str | Path | None = None, **settings: Any) -> Samples:
    """The samples that `evaluate` would use, each with its class as its `label`."""
    return _samples(_study(overrides, config_dir, settings))


def load_model(path: str | Path, *, config_dir: str | Path | None = None) -> "Predictor":
    """The model that `emoframe train` saved. Loading it runs no code from it."""
    from emoframe.pipeline.prediction.model_folder import load
    from emoframe.pipeline.prediction.predictor import Predictor

    return Predictor(load(Path(path), Registry.scan([str(config_dir)] if config_dir else [])))


def _samples(study: Study) -> Samples:
    data = label(extraction.extract(study), study)
    replay(data.notes)
    return data.samples()


def _study(
    typed: Iterable[str], config_dir: str | Path | None, settings: Mapping[str, Any]
) -> Study:
    if stray := [one for one in typed if not isinstance(one, str)]:
        raise InputError(f"An override is text such as 'model=svm', but one is {stray[0]!r}.")
    registry = Registry.scan([str(config_dir)] if config_dir else [])
    objects = {k: v for k, v in settings.items() if k in COMPONENTS and not isinstance(v, str)}
    overrides = [Override(key, [plain(v)]) for key, v in settings.items() if key not in objects]
    overrides = parse_overrides(typed, registry, sweep=False) + overrides
    nodes = {group: _describe(one) for group, one in objects.items()}
    return Study(compose(overrides, registry, given=nodes), objects)


def _describe(component: Any) -> dict[str, Any]:
    """An object's place in the configuration. Its settings are its own, so it offers none."""
    text = re.sub(r" at 0x\w+", "", " ".join(repr(component).split()))
    return {
        "_option_": type(component).__name__,
        "object": text[:2000],
    }
