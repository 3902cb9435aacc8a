"""The fields of `model.json`, and what the models of earlier releases need."""

import math
from typing import Any, NotRequired, TypedDict, cast

from emoframe.config.serialise import Config
from emoframe.core.components import check_type, takes_setting
from emoframe.core.results import StartedFrom

GROUPS = ("preprocess", "features", "model")
"""The groups of settings that a saved model keeps and builds again."""


class InputInfo(TypedDict):
    """The training recordings as they were read, before preprocessing."""

    sfreq: float
    channels: list[str]
    types: dict[str, str]
    """The type of each of those that is not EEG."""
    settings: dict[str, Any]
    """The data set's settings that say how to read a file."""


class ProbeInfo(TypedDict):
    """The probe signal: how many trials, of how many seconds, and its size in µV."""

    trials: int
    seconds: float
    amplitude: float


class ModelInfo(TypedDict):
    """All of `model.json`. `upgrade` adds the fields that an earlier release did not write."""

    format: int
    simulated: bool
    transductive: bool
    classes: list[str]
    ratings: NotRequired[dict[str, dict[str, float]]]
    """For regression, which has no classes: each rating's `mean`, `min` and `max` in training."""
    threshold: NotRequired[float | str | dict[str, float] | None]
    """Where ratings were divided, as in a result."""
    counts: dict[str, int]
    trials_per_class: dict[str, int]
    class_counts: dict[str, dict[str, int]]
    trained_on: dict[str, dict[str, Any]]
    """The settings of the data set, less its place on disk, and of the target."""
    config: dict[str, dict[str, Any]]
    """The option and the settings of each of `GROUPS`."""
    suppliers: dict[str, str]
    """The plugin or the local folder that each of those options came from."""
    versions: dict[str, str]
    plugin_versions: dict[str, str]
    takes_features: bool
    """Whether it was trained on precomputed features. An unknown rate is NaN, and null on disk."""
    aligns_by_trial: bool
    """If false, an alignment weights samples equally, whatever the default is."""
    heeds_bad_channels: bool
    """If false, channels that a new file marks as bad are used as they are."""
    input: InputInfo
    sfreq: float
    """The sampling rate after preprocessing, at which the features are computed."""
    channels: list[str]
    """The channels that the features are computed from."""
    types: dict[str, str]
    """The type of each of those that is not EEG."""
    required_channels: list[str]
    """Those of `channels` that every training recording had."""
    axes: dict[str, list[str]]
    sample_shape: list[int]
    details: dict[str, Any]
    """What the estimator says of its fit, such as a network's curves."""
    started_from: NotRequired[list[StartedFrom]]
    probe: ProbeInfo | None
    sha256: str
    """Of `fitted.skops`, with the classes, channels and axes."""
    checksums: dict[str, str]
    """The SHA-256 of each `.npz` file in the folder."""


_NEEDED: dict[str, Any] = {
    "config": dict,
    "suppliers": dict,
    "classes": list[str],
    "ratings": dict | None,
    "trials_per_class": dict | None,
    "axes": dict,
    "channels": list[str],
    "required_channels": list[str],
    "sfreq": float,
    "input": dict,
    "simulated": bool,
    "trained_on": dict,
    "counts": dict,
    "sha256": str,
    "types": dict | None,
    "checksums": dict | None,
    "plugin_versions": dict | None,
    "probe": dict | None,
}
_NEEDED_WITHIN: dict[str, dict[str, Any]] = {
    "input": {"sfreq": float, "channels": list[str], "types": dict | None, "settings": dict},
    "config": dict.fromkeys(GROUPS, dict),
    "trained_on": {"dataset": dict, "target": dict},
    "probe": {"trials": int, "seconds": float, "amplitude": float},
}


def as_model_info(content: dict[str, Any]) -> ModelInfo:
    """Raises `InputError` unless every field that prediction reads is there, with its type."""
    if content.get("takes_features") and isinstance(content.get("input"), dict):
        for part in content, content["input"]:
            part["sfreq"] = part.get("sfreq") or math.nan
    for key, hint in _NEEDED.items():
        check_type(key, content.get(key), hint)
    for parent, fields in _NEEDED_WITHIN.items():
        if content.get(parent) is None:
            continue
        for key, hint in fields.items():
            check_type(f"{parent}.{key}", content[parent].get(key), hint)
    for group in GROUPS:
        check_type(f"config.{group}._option_", content["config"][group].get("_option_"), str)
    return cast(ModelInfo, content)


def upgrade(about: ModelInfo) -> ModelInfo:
    """A `model.json` of any release. Each field that was missing says what that release did."""
    trials = about.get("trials_per_class") or {}  # all that the first release counted
    missing: dict[str, Any] = {
        "class_counts": {name: {"trials": n, "samples": n} for name, n in trials.items()},
        "versions": {},
        "plugin_versions": {},
        "takes_features": False,
        "aligns_by_trial": False,
        "heeds_bad_channels": False,
        "types": {},
        "probe": None,
        "checksums": {},
    }
    content: dict[str, Any] = dict(about)
    content |= {key: value for key, value in missing.items() if content.get(key) is None}
    content["input"] = about["input"] | {"types": about["input"].get("types") or {}}
    model = {"inner_metric": "accuracy", **about["config"]["model"]}
    content["config"] = about["config"] | {"model": model}
    return cast(ModelInfo, content)


def upgrade_settings(config: Config, about: ModelInfo) -> None:
    """The rest of `upgrade`, for settings whose meaning depends on the class that takes them."""
    features, model = config["features"], config["model"]
    if not about["aligns_by_trial"]:
        for node in [features[part] for part in features.get("_parts_", ())] or [features]:
            is_aligned = node.get("align", "none") != "none"
            if is_aligned and takes_setting("features", features | node, "align_weights"):
                node["align_weights"] = "samples"

    # Release 0.2 gave `model.adapt` to a class with such a parameter. The fitted model has it.
    if takes_setting("model", model, "adapt") and not takes_setting("model", model, "network"):
        model["adapt"] = None
