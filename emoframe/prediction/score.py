"""Evaluating a saved model on a labelled data set that it need not have seen."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any, cast

import numpy as np
import pandas as pd

from emoframe.config.compose import compose
from emoframe.config.corpora import sources_of
from emoframe.config.overrides import Override
from emoframe.config.serialise import portable
from emoframe.config.study import Study
from emoframe.core.channels import is_electrode
from emoframe.core.errors import InputError, listing
from emoframe.core.interfaces import Fold, Protocol, Transform
from emoframe.core.notes import collect, note
from emoframe.core.problem import Problem
from emoframe.core.recording import Recording
from emoframe.core.registry import Registry
from emoframe.core.results import Run
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, names_of
from emoframe.core.shell import as_override, for_shell
from emoframe.evaluation.crossval import CANNOT_ADAPT, Outcome, Validation
from emoframe.evaluation.evaluate import conclude
from emoframe.evaluation.seen import find_seen
from emoframe.extraction.checks import require_checks
from emoframe.extraction.extract import Extraction, extract
from emoframe.extraction.labelling import apply_target, label
from emoframe.io.channel_names import has_other_source, may_be_learned_as_eeg
from emoframe.prediction.feature_inputs import match_features
from emoframe.prediction.inputs import AsInTraining
from emoframe.prediction.model_info import GROUPS, ModelInfo
from emoframe.prediction.trained import Trained
from emoframe.protocols.folds import Folds
from emoframe.protocols.sharing import Sharing
from emoframe.transforms.sensors import signal_names

_FIXED_BY_THE_MODEL = (*GROUPS, "channels", "protocol")


@dataclass(frozen=True)
class _TestOnAll(Protocol):
    def split(self, table: pd.DataFrame, rng: np.random.Generator) -> Iterator[Fold]:
        yield np.arange(0), np.arange(len(table))


@dataclass(frozen=True)
class _Matched(Transform):
    """Stands in for `preprocess`, with the checks and notices that `predict` gives for a file."""

    steps: AsInTraining

    @property
    def transductive(self) -> bool:  # type: ignore[override]
        return self.steps.preprocess.transductive

    def __call__(self, recordings: Iterable[Recording]) -> Iterator[Recording]:
        return self.steps(self._checked(recordings))

    def _checked(self, recordings: Iterable[Recording]) -> Iterator[Recording]:
        for recording in recordings:
            names = signal_names(recording)
            self.steps.require_channels(recording.name, names)
            self.steps.note_differences("the data set", names, recording.sfreq)
            yield recording


def scoring_study(
    trained: Trained, folder: Path, overrides: Sequence[Override], registry: Registry
) -> Study:
    """The data set that `overrides` choose, with the method of the model in `folder`."""
    for override in overrides:
        if override.key.partition(".")[0] in _FIXED_BY_THE_MODEL:
            raise InputError(
                f"{override.key} cannot be set for `score`: the saved model is tested as it is, "
                "on every sample. Choose the data with dataset and target, or train again."
            )
    target = _training_target(trained.about, overrides, registry)
    config = compose([*target, *overrides], registry)
    config |= {group: trained.study.config[group] for group in GROUPS}
    config["channels"] = None
    config["dataset"] |= _settings_for_own_channels(trained, config["dataset"])
    config["protocol"] = {
        "_option_": "saved_model",
        "_about_": "No training: every sample is a test sample",
        "folder": str(folder.resolve()),
        "sha256": trained.about["sha256"],
    }
    objects: dict[str, Any] = {"protocol": _TestOnAll()}
    if not trained.takes_features:
        objects["preprocess"] = _Matched(trained.as_in_training)
    study = Study(config, objects)
    _require_same_kind(trained, study)
    return study


def _settings_for_own_channels(trained: Trained, dataset: dict[str, Any]) -> dict[str, Any]:
    """A model keeps the channels or features that it learned from, whatever their names say."""
    if trained.takes_features:
        has_others = any(map(has_other_source, names_of(trained.axes)))
        return {"keep": ["*"]} if has_others and dataset.get("keep", ()) is None else {}
    read = trained.about["input"]
    names = [name for name in read["channels"] if name not in read["types"]]
    unsure = [name for name in names if may_be_learned_as_eeg(name) and not is_electrode(name)]
    return {"eeg": unsure} if unsure and dataset.get("eeg", ()) is None else {}


def _training_target(
    about: ModelInfo, overrides: Sequence[Override], registry: Registry
) -> list[Override]:
    """Unless another is chosen. Each corpus keeps its own threshold, which suits its own scale."""
    target, dataset = (about["trained_on"][group] for group in ("target", "dataset"))
    typed = {override.key for override in overrides}
    if "target" in typed or target["_option_"] not in registry.options["target"]:
        return []
    chosen = [Override("target", [target["_option_"]])]
    default = compose([*chosen, *overrides], registry)
    same_scale = default["dataset"]["_option_"] == dataset["_option_"]
    if same_scale and target.get("threshold") == "median" and about.get("threshold") is not None:
        target = target | {"threshold": about["threshold"]}  # the boundary that the model learned
    for key, value in target.items():
        suits_any_scale = key in ("classes", "rating") or value in ("median", "subject_median")
        carries_over = same_scale or suits_any_scale
        differs = default["target"].get(key, value) != value
        if carries_over and differs and f"target.{key}" not in typed:
            chosen.append(Override(f"target.{key}", [value]))
    return chosen


def _require_same_kind(trained: Trained, study: Study) -> None:
    if trained.takes_features != study.dataset.gives_samples:
        kinds = {True: "precomputed features", False: "signals"}
        raise InputError(
            f"The model was trained on {kinds[trained.takes_features]}, but "
            f"{study.named('dataset')} gives {kinds[study.dataset.gives_samples]}. Choose a data "
            "set of the same kind."
        )
    predicted, wanted = trained.problem, study.target.problem(())
    if predicted.target_columns != wanted.target_columns:
        raise InputError(
            f"The model predicts {predicted.predicts}, but {study.named('target')} asks for "
            f"{wanted.predicts}. Leave out target, or train again."
        )
    learned = trained.about["trained_on"]["target"].get("rating")
    asked = study.config["target"].get("rating")
    if learned and asked and np.ravel(learned).tolist() != np.ravel(asked).tolist():
        raise InputError(
            f"The classes do not correspond: the model separates low from high {learned}, but "
            f"{study.named('target')} means {asked}. Leave out target, or train on {asked}."
        )


def score(trained: Trained, study: Study) -> Run:
    """The usual result, from one fold in which nothing is trained."""
    with collect() as notes:
        data = _with_model_classes(_samples(trained, study), trained.problem, study)
        if trained.study.model.access == "unlabelled":
            note("model", CANNOT_ADAPT)
        _note_other_scale(trained, study)
        started = perf_counter()
        predictions = trained.fitted.predict(data.X)
    seconds = {"fit": 0.0, "predict": perf_counter() - started}
    outcome = Outcome(predictions, {}, seconds, notes)
    pairs = list(study.protocol.split(data.table, np.random.default_rng(study.seed)))
    folds = Folds(pairs, [0], Sharing(data.table))
    training = data.problem.saved_summary(trained.about)
    run = conclude(study, Validation(data, study.protocol, folds, [outcome], training))
    _add_relation_to_training(cast(dict[str, Any], run.result), trained, study, data)
    return run


def _note_other_scale(trained: Trained, study: Study) -> None:
    """A model of joined corpora predicts on the scale of the first."""
    learned = sources_of(trained.about["trained_on"]["dataset"])[0].settings.get("rating_scale")
    tested = sources_of(study.config["dataset"])[0].settings
    scale = tested.get("rating_scale", tested.get("_rating_scale_"))
    if trained.problem.has_unit and learned and scale != learned:
        note(
            "model",
            f"it predicts on a scale of {learned[0]} to {learned[1]}; if these ratings have "
            "another, only the correlation is meaningful",
        )


def _samples(trained: Trained, study: Study) -> Extraction:
    def check(axes: Axes, _sfreq: float) -> None:
        trained.require_axes(study.named("dataset"), axes)

    if not trained.takes_features:
        return label(extract(study, check), study)
    data = apply_target(extract(study), study)
    matched = match_features(data.samples(), trained.axes, study.named("dataset"))
    # Only the features that the model takes are checked.
    return require_checks(replace(data, X=Rows.of(matched.X), axes=matched.axes), study)


def _with_model_classes(data: Extraction, problem: Problem, study: Study) -> Extraction:
    """Strata correspond by name, in any letter case."""
    classes, labels = problem.classes, data.table["label"]
    by_spelling = {name.casefold(): name for name in ("", *classes)}
    found = {
        name: name if name in classes else by_spelling.get(name.casefold())
        for name in labels.cat.categories
    }
    unknown = [name for name, own in found.items() if own is None]
    if unknown:
        shared = [name for name in found if name and name not in unknown]
        fix = "Choose a target that gives the model's classes, such as target=label."
        if "classes" in study.config["target"]:
            example = ",".join(f"{name}:CLASS" for name in unknown)
            fix = (
                f"Give each label one of the model's classes, or null to leave it out, with "
                f"{for_shell(f'target.rename={{{example}}}')} target.classes=null."
            )
            if shared:
                keep = as_override("target.classes", shared)
                fix = f"Keep the classes that both have with {keep}. Or else: {fix}"
        raise InputError(
            f"The classes do not correspond: the model knows {listing(classes)}, but under "
            f"{study.named('target')} the data have {listing(unknown)}. {fix}"
        )
    absent = [name for name in classes if name not in found.values()]
    if absent:
        note("model", f"it can also predict {listing(absent)}, which these data lack")
    table = data.table.assign(label=pd.Categorical(labels.astype(str).map(found)))
    return replace(data, table=table, problem=problem)


def _add_relation_to_training(
    result: dict[str, Any], trained: Trained, study: Study, data: Extraction
) -> None:
    """What the test samples share with the training data, of which only a trace is left."""
    about = trained.about
    trial_share: float | None
    if "training" in trained.arrays:
        same_trial, same_person = find_seen(study, data, trained.arrays["training"])
        trial_share = float(same_trial.mean())
        person_share: float | None = float(same_person.mean())
    else:
        trial_share = person_share = 1.0 if _is_described_alike(about, study, result) else None
    is_unnamed = result["shared"]["subject"] is None
    if is_unnamed:
        person_share = None
    shared = dict.fromkeys(result["shared"])
    shared |= {"signal": trial_share, "trial": trial_share, "subject": person_share}
    result["shared"] = result["folds"][0]["shared"] = shared
    if person_share or is_unnamed:
        result["access"] = "shared"
    result["scored_model"] = {
        "folder": study.config["protocol"]["folder"],
        "trained_on": about["trained_on"],
        "counts": about["counts"],
        "simulated": about["simulated"],
        "same_data": None if trial_share is None else trial_share > 0,
    }


def _is_described_alike(about: ModelInfo, study: Study, result: dict[str, Any]) -> bool:
    """All that a model of the first release knows of its data: their settings and their size."""
    settings = portable(study.config["dataset"])
    earlier = about["trained_on"]["dataset"]
    same_settings = all(settings.get(key) == value for key, value in earlier.items())
    return same_settings and about["counts"] == result["counts"]
