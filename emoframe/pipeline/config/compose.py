"""From overrides to one resolved configuration.

Settings arrive in layers, each over the one before: the defaults, the data set's, a saved
run's, the experiment's, the experiment's for this data set, other presets', the command line's.
A layer chooses options with `_use_`, and gives settings with `_set_`, each for the options
that its key matches. That last rule is why the layers are not left to a Hydra defaults list.
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from emoframe.core.errors import InputError, first_line, listing, suggest
from emoframe.core.registry import COMPONENTS, Registry, core_folder
from emoframe.core.system.files import user_path
from emoframe.pipeline.config.option_files import read_option, read_yaml
from emoframe.pipeline.config.overrides import Override
from emoframe.pipeline.config.serialise import Config, flatten, portable, saved_layer

_PRESET_KEYS = ("_about_", "_cite_", "_columns_", "_sections_", "_use_", "_set_", "_datasets_")


class UnknownKey(InputError):
    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


def compose(
    overrides: Sequence[Override],
    registry: Registry,
    saved: Config | None = None,
    given: Mapping[str, Config] | None = None,
) -> Config:
    """The configuration for overrides of one value each, over a `saved` run's if there is one.

    `given` describes components that come as objects, in place of any option of their groups.
    """
    given = given or {}
    typed = {o.key: o.values[0] for o in overrides if o.key in registry.options}
    defaults = read_yaml(core_folder() / "config.yaml")
    presets = _presets(typed, registry)
    earlier = [] if saved is None else [saved_layer(saved)]
    top = {"_use_": {group: typed[group] for group in COMPONENTS if group in typed}}

    dataset_name = _choices([defaults, *earlier, *presets.values(), top])["dataset"]
    dataset = given.get("dataset") or _component("dataset", dataset_name, registry)
    layers = [{key: dataset.pop(key, {}) for key in ("_use_", "_set_")}, *earlier]
    for preset in presets.values():
        layers += [preset, preset.get("_datasets_", {}).get(dataset["_option_"], {})]
    layers.append(top)
    chosen = _choices([defaults, *layers])

    config: Config = {group: typed[group] for group in presets}
    for group in COMPONENTS:
        own = dataset if group == "dataset" else given.get(group)
        own = own or _component(group, chosen[group], registry)
        config[group] = own | {k: v for k, v in defaults.pop(group, {}).items() if k not in own}
    config |= {key: value for key, value in defaults.items() if key != "_use_"}
    config["_cite_"] = [preset["_cite_"] for preset in presets.values() if "_cite_" in preset]
    config["_paths_"], config["_typed_"] = registry.code_paths, [o.key for o in overrides]
    for layer in layers:
        _apply(config, _layer_settings(layer, config), registry)
    _apply(config, [o for o in overrides if o.key not in registry.options], registry)
    return _resolve(config)


def _presets(typed: Mapping[str, Any], registry: Registry) -> dict[str, Config]:
    groups = [group for group in typed if group not in COMPONENTS and typed[group] is not None]
    presets = {}
    for group in sorted(groups, key=lambda group: group != "experiment"):
        option = registry.find(group, str(typed[group]))
        presets[group] = read_option(option, registry)
        stray = [key for key in presets[group] if key not in _PRESET_KEYS]
        if stray or not all(isinstance(presets[group].get(k, {}), dict) for k in _PRESET_KEYS[4:]):
            raise InputError(
                f"{option.path} is not a preset{f': it has the key {stray[0]}' if stray else ''}. "
                "Choose options as in `_use_: {model: svm}`, and give their settings as in "
                "`_set_: {model=svm: {C: 10}}`."
            )
        _check_scopes(presets[group], option.path, registry)
    return presets


def _check_scopes(preset: Config, path: Path, registry: Registry) -> None:
    """A misspelt option would only ever be passed by."""
    by_dataset = preset.get("_datasets_", {})
    scopes = [f"dataset={name}" for name in by_dataset]
    scopes += [
        scope for layer in (preset, *by_dataset.values()) for scope in layer.get("_set_", {})
    ]
    for group, _, patterns in (scope.partition("=") for scope in scopes):
        known = registry.options.get(group, {})
        for pattern in filter(None, patterns.split(",")):
            if not any(fnmatchcase(name, pattern) for name in known):
                raise InputError(
                    f"{path} has settings for {group}={pattern}, which is no option."
                    f"{suggest(pattern, known)} Mend the name, or install its plugin."
                )


def _choices(layers: Sequence[Config]) -> dict[str, str]:
    chosen = {group: name for layer in layers for group, name in layer.get("_use_", {}).items()}
    if stray := [group for group in chosen if group not in COMPONENTS]:
        raise InputError(f"_use_ names {stray[0]}, but may name: {listing(COMPONENTS)}.")
    return {group: "null" if name is None else str(name) for group, name in chosen.items()}


def _component(group: str, name: str, registry: Registry) -> Config:
    option = registry.find(group, name)
    return {"_option_": name, "_supplier_": option.supplier, **read_option(option, registry)}


def _layer_settings(layer: Config, config: Config) -> Iterator[Override]:
    for scope, settings in layer.get("_set_", {}).items():
        group, scoped, pattern = scope.partition("=")
        if not scoped:
            yield from _leaves(scope, settings, config.get(scope))
        elif group not in COMPONENTS or not isinstance(settings, dict):
            raise InputError(f"_set_ has {scope}: {settings}. Write it as `model=svm: {{C: 10}}`.")
        elif any(fnmatchcase(config[group]["_option_"], one) for one in pattern.split(",")):
            for key, value in settings.items():
                # What is written for many options passes by those that lack the setting.
                if key in config[group] or "*" not in pattern:
                    adds = layer.get("_adds_", False)
                    yield from _leaves(f"{group}.{key}", value, config[group].get(key), adds)


def _leaves(key: str, value: Any, current: Any, adds: bool = False) -> Iterator[Override]:
    """Nested components and `tracking` take settings one by one. Other mappings are replaced."""
    nested = isinstance(current, dict) and ("_target_" in current or "." not in key)
    if nested and isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(f"{key}.{name}", item, current.get(name), adds)
    elif not (isinstance(current, list) and value == portable(current)):  # it may hold components
        yield Override(key, [value], adds)


def _apply(config: Config, settings: Iterable[Override], registry: Registry) -> None:
    done: set[str] = set()
    for setting in settings:
        *parents, name = setting.key.split(".")
        node, free = config, False
        for parent in parents:
            # Below a component's setting, as in model.search.C, the keys are the user's own.
            free = node is not config and parent in node and node[parent] is None
            if free:
                node[parent] = {}
            if not isinstance(node.get(parent), dict):
                raise _unknown(setting.key, config, registry)
            node = node[parent]
        free = free or (len(parents) > 1 and "_target_" not in node)
        if name not in node and not (free or (setting.adds and node.get("_target_"))):
            raise _unknown(setting.key, config, registry)
        if not parents and isinstance(node[name], dict):
            raise InputError(f"{name} has the settings {listing(node[name])}: set {name}.KEY.")
        if name in node.get("_exclusive_", ()) and setting.values[0] is not None:
            # One way to say a thing replaces a lower layer's other way.
            others = [k for k in node["_exclusive_"] if ".".join([*parents, k]) not in done]
            node.update(dict.fromkeys(others))
        node[name] = deepcopy(setting.values[0])
        done.add(setting.key)


def _unknown(key: str, config: Config, registry: Registry) -> UnknownKey:
    group, _, name = key.partition(".")
    known = list(flatten(portable(config)))
    if group in COMPONENTS and name:
        own = [other for other in known if other.startswith(f"{group}.")]
        where = f"{group}={config[group]['_option_']} has: {listing(own, 40) or 'no settings'}."
        if "_target_" not in config[group]:
            where += " It was given as an object, so give that its settings."
        elif not config[group]["_target_"].startswith("emoframe"):
            where += f" If its class takes {name}, write +{key}."
    else:
        own = [*registry.options, *known]
        tops = dict.fromkeys(other.partition(".")[0] for other in own)
        where = f"Keys begin with: {listing(tops, 40)}."
    near = next((f" Did you mean {o}?" for o in own if o.endswith(f".{key}")), suggest(key, own))
    return UnknownKey(f"There is no key {key}.{near} {where}", key)


def _resolve(config: Config) -> Config:
    try:
        resolved: Any = OmegaConf.to_container(
            OmegaConf.create(config), resolve=True, throw_on_missing=True
        )
    except OmegaConfBaseException as error:
        cause = first_line(error)
        raise InputError(f"{error.full_key or 'A setting'} has no usable value: {cause}.") from None
    dataset = resolved["dataset"]
    if "root" in dataset:
        usual = Path(os.environ.get("EMOFRAME_DATA") or "data") / dataset["_option_"]
        root = usual if dataset["root"] is None else Path(str(dataset["root"]))
        dataset["root"] = str(user_path(root).resolve())
    return resolved
