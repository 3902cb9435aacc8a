"""Presets and other files as layers, each of which chooses options and gives settings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from hydra._internal.defaults_list import DefaultsList

from emoframe.config.corpora import part_names
from emoframe.config.hydra_loader import HydraLoader
from emoframe.config.overrides import Override, merged, refuse_code
from emoframe.config.serialise import Config, read_yaml
from emoframe.core.errors import InputError, listing, suggest
from emoframe.core.registry import COMPONENTS, Registry, core_folder, is_reserved

_MAPPINGS = ("_use_", "_set_", "_datasets_")
_PRESET_KEYS = ("_about_", "_cite_", "_columns_", "_sections_", "_published_", *_MAPPINGS)
_NETWORKS = "emoframe.NetworkClassifier", "emoframe.models.network.NetworkClassifier"


@dataclass
class Layer:
    uses: dict[str, Any] = field(default_factory=dict)
    """The option that it chooses for each group: `_use_`, and Hydra's `override`."""
    scoped: dict[str, Any] = field(default_factory=dict)
    """`_set_`: settings that reach only the options which their scope, as `model=svm`, matches."""
    values: Config = field(default_factory=dict)
    """Plain values, which merge into whichever option was chosen, as Hydra's do."""
    by_dataset: dict[str, Any] = field(default_factory=dict)
    cite: Any = None
    adds: bool = False
    """Whether scoped settings may be ones that the option's file does not list."""

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> "Layer":
        return cls(
            uses=dict(content.get("_use_", {})),
            scoped=content.get("_set_", {}),
            values={key: value for key, value in content.items() if not is_reserved(key)},
            by_dataset=content.get("_datasets_", {}),
            cite=content.get("_cite_"),
        )

    def scoped_settings(self, config: Config) -> Iterator[Override]:
        for scope, settings in self.scoped.items():
            group, has_pattern, pattern = scope.partition("=")
            if not has_pattern:
                yield Override(scope, [settings])
                continue
            if group not in COMPONENTS or not isinstance(settings, dict):
                raise InputError(
                    f"_set_ has {scope}: {settings}. Write it as `model=svm: {{C: 10}}`."
                )
            for name, value in settings.items():
                for key in _keys_in_scope(config[group], group, pattern, name):
                    yield Override(key, [value], self.adds)

    def plain_settings(self) -> list[Override]:
        values = self.values.items()
        return [Override(key, [value], adds=True) for key, value in values if key != "hydra"]


def _keys_in_scope(node: Config, prefix: str, pattern: str, name: str) -> list[str]:
    """Where the setting `name` goes, in an option or in the parts of joined options."""
    # What is written for many options passes by those that lack the setting.
    has_setting = name in node or "*" not in pattern
    if _matches(node["_option_"], pattern) and has_setting:
        return [f"{prefix}.{name}"]
    joined = part_names(node["_option_"]) if "+" in node["_option_"] else {}
    parts = [part for part, option in joined.items() if part in node and _matches(option, pattern)]
    if parts and name in node:
        return [f"{prefix}.{name}"]  # the parts share it
    return [f"{prefix}.{part}.{name}" for part in parts if name in node[part] or "*" not in pattern]


def _matches(option: str, patterns: str) -> bool:
    return any(fnmatchcase(option, pattern) for pattern in patterns.split(","))


def choices_of(layers: Sequence[Layer]) -> dict[str, str]:
    """The option of each group, as the highest layer that names one has it."""
    chosen = {}
    for layer in layers:
        for group, name in layer.uses.items():
            if group not in COMPONENTS:
                raise InputError(f"_use_ names {group}, but may name: {listing(COMPONENTS)}.")
            chosen[group] = "null" if name is None else str(name)
    return chosen


def follow_target(model: Config, target: Config) -> None:
    """Give a model's settings the form that they take for this target."""
    if target.get("_regresses_"):
        model |= regressor_keys(model) or {}
    model.pop("_regressor_", None)


def regressor_keys(model: Mapping[str, Any]) -> dict[str, Any] | None:
    """The keys that replace a model's own when it predicts a rating, or None if it names none.

    They are those under its `_regressor_`. A network needs none, and opts out with null.
    """
    target = model.get("_target_")
    is_network = target in _NETWORKS
    written = model.get("_regressor_", {} if is_network else None)
    if written is None:
        return None
    keys = {"_target_": "emoframe.NetworkRegressor" if is_network else target, **written}
    if keys.pop("_instead_of_", target) != target:  # inherited from a file with another class
        return None
    described = [keys["_target_"] if one == target else one for one in model.get("_describes_", ())]
    return {"_describes_": described} | keys


def dataset_setting(dataset: Config, name: str, layers: Sequence[Layer]) -> Any:
    """The value that one setting of the data set will have, before other options are chosen."""
    value = dataset.get(name)
    for layer in layers:
        value = layer.values.get("dataset", {}).get(name, value)
        for scope, settings in layer.scoped.items():
            group, _, pattern = scope.partition("=")
            if scope == f"dataset.{name}":
                value = settings
            elif group == "dataset" and _matches(dataset["_option_"], pattern or "*"):
                value = settings.get(name, value) if isinstance(settings, dict) else value
    return value


def file_layers(
    loader: HydraLoader,
    defaults: DefaultsList,
    options: Sequence[str],
    typed_presets: Sequence[str],
    registry: Registry,
) -> list[Layer]:
    """A layer for each file in Hydra's defaults list, but ours, Hydra's and the components'.

    `options` and `typed_presets` are config paths, such as `model/svm`. Layers keep Hydra's order,
    except that presets from the command line come last, and so win over a user's primary config.
    """
    parents = {entry.config_path: entry.parent for entry in defaults.defaults}
    if "config" not in parents:
        raise InputError(
            f"{loader.config_name} is not a saved configuration, and does not extend emoframe's. "
            "Begin it with `defaults: [config, _self_]`."
        )
    ranked = []
    for entry in defaults.defaults:
        name, package = entry.config_path or "", entry.package or ""
        lineage = _lineage(name, parents)
        if name == "config" or name.startswith("hydra/") or set(lineage) & set(options):
            continue
        path, content = loader.file(name)
        layer = Layer.of(_in_package(content, package, path, registry))
        _check(layer, path, registry)
        rank = -1
        for position, preset in enumerate(typed_presets):
            if preset in lineage:
                rank, lineage = position, lineage[: lineage.index(preset) + 1]
        layer.uses |= _overrides_that_hold(loader, lineage, defaults)
        ranked.append((rank, package, layer))
    ranked.sort(key=lambda item: item[0])
    return _join_presets([(package, layer) for _, package, layer in ranked])


def _overrides_that_hold(
    loader: HydraLoader, lineage: Sequence[str], defaults: DefaultsList
) -> dict[str, Any]:
    """The first file's `override` entries, but those that a file which includes it has too."""
    own, *outer = (loader.overrides_in(name) for name in lineage)
    held = {}
    for group, option in own.items():
        if group in COMPONENTS and not any(group in overrides for overrides in outer):
            is_interpolated = "${" in str(option)
            held[group] = defaults.overrides.known_choices[group] if is_interpolated else option
    return held


def _lineage(name: str | None, parents: Mapping[Any, Any]) -> list[str]:
    """A file, the file whose defaults list includes it, and so on."""
    names: list[str] = []
    while name and name not in names:
        names.append(name)
        name = parents.get(name)
    return names


def _in_package(content: Config, package: str, path: Path | None, registry: Registry) -> Config:
    """The file's content from the root down. A preset is about the root, wherever it lies."""
    ours = {*read_yaml(core_folder() / "config.yaml"), *COMPONENTS}
    stray = [key for key in content if key not in _PRESET_KEYS]
    is_preset = package == "experiment" or any(key in _MAPPINGS for key in content)
    if package in registry.options and package not in COMPONENTS:
        is_preset = is_preset or not stray or bool(ours & set(content))
    misshapen = [key for key in _MAPPINGS if not isinstance(content.get(key, {}), dict)]
    if misshapen or (package and is_preset and stray):
        fault = (
            f"its {misshapen[0]} is not a mapping" if misshapen else f"it has the key {stray[0]}"
        )
        raise InputError(
            f"{path} is not a preset: {fault}. Choose options as in `_use_: {{model: svm}}`, and "
            "give their settings as in `_set_: {model=svm: {C: 10}}`. A file in Hydra's style "
            "begins with `# @package _global_`."
        )
    if package and not is_preset:
        for name in reversed(package.split(".")):
            content = {name: content}
    return content


def _join_presets(layers: Sequence[tuple[str, Layer]]) -> list[Layer]:
    """A preset and those that it builds on are one layer, merged as Hydra merges them."""
    joined: list[Layer] = []
    previous_package = ""
    for package, layer in layers:
        if package and package == previous_package:
            below = joined.pop()
            layer.cite = layer.cite or below.cite
            for name in "uses", "scoped", "values", "by_dataset":
                setattr(layer, name, merged(getattr(below, name), getattr(layer, name)))
        joined.append(layer)
        previous_package = package
    return joined


def _check(layer: Layer, path: Path | None, registry: Registry) -> None:
    for key, value in layer.values.items():
        if key in registry.options and not isinstance(value, dict):
            raise InputError(
                f"{path} has `{key}: {value}`. Choose an option in its defaults list, with "
                f"`- override /{key}: {value}`."
            )
        if key != "hydra":
            try:
                refuse_code(str(key), value)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None

    # A misspelt option would only ever be passed by.
    scopes = [*layer.scoped, *(f"dataset={name}" for name in layer.by_dataset)]
    for content in layer.by_dataset.values():
        scopes += content.get("_set_", {})
    for scope in scopes:
        group, _, patterns = scope.partition("=")
        known = registry.options.get(group, {})
        for pattern in filter(None, patterns.replace("+", ",").split(",")):
            if not any(fnmatchcase(name, pattern) for name in known):
                raise InputError(
                    f"{path} has settings for {group}={pattern}, which is not an "
                    f"option.{suggest(pattern, known)} Correct the name, or install its plugin."
                )
