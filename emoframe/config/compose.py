"""From overrides to a configuration.

Hydra composes the primary config, `conf/config.yaml`, with the chosen options. Two things are
added that a defaults list cannot say: a data set's preferred options, and settings that reach
only the option that they were written for (`_set_`). Both come in layers, each over the one
before: the data set's, a saved run's or a user's primary config, the experiment's, the
experiment's for this data set, other presets', and the command line's.
"""

import logging
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hydra._internal.defaults_list import DefaultsList
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from emoframe.config.composed import Composed
from emoframe.config.corpora import JOINED, join_corpora, part_names, shared_preferences
from emoframe.config.elsewhere import find_moved_data, require_local_files
from emoframe.config.hydra_loader import HydraLoader, read_option
from emoframe.config.layers import Layer, choices_of, dataset_setting, file_layers, follow_target
from emoframe.config.overrides import Override, apply_settings, parse_overrides, quoted, unknown_key
from emoframe.config.published import published_for
from emoframe.config.serialise import (
    OPERATIONAL,
    Config,
    flatten,
    read_yaml,
    saved_choices,
    saved_jobs,
)
from emoframe.core.errors import InputError, first_line
from emoframe.core.registry import COMPONENTS, Registry, core_folder, is_reserved
from emoframe.core.shell import for_shell

_JOINED: dict[str, Config] = {
    "features": {"_target_": "emoframe.transforms.joined.Joined", "window": 4, "hop": None},
    "dataset": JOINED,
}

_log = logging.getLogger(__name__)


def compose(
    overrides: Sequence[Override],
    registry: Registry,
    saved: Config | None = None,
    given: Mapping[str, Config] | None = None,
) -> Config:
    """The resolved configuration for overrides of one value each. See `Composer`."""
    composed = Composer(registry, saved, given=given).compose(overrides)
    return composed.resolve(composed.folder("run"))


class Composer:
    """Composes any number of configurations from the same files.

    Parameters
    ----------
    registry : Registry
        The options.
    saved : dict, optional
        A run's `config.yaml`, to start from. It is data, and never reaches Hydra.
    primary : pathlib.Path, optional
        The user's own primary config, which extends ours.
    given : mapping, optional
        Descriptions of components that come as objects, in place of any option of their groups.
    """

    def __init__(
        self,
        registry: Registry,
        saved: Config | None = None,
        primary: Path | None = None,
        given: Mapping[str, Config] | None = None,
    ) -> None:
        self.registry, self.primary, self.given = registry, primary, given or {}
        self.loader = HydraLoader(registry, primary)
        self.ours = read_yaml(core_folder() / "config.yaml")
        self.default_options = Layer()
        for entry in self.ours.pop("defaults"):
            if isinstance(entry, dict) and set(entry) <= set(COMPONENTS):
                self.default_options.uses |= entry
        self.saved_layers = [] if saved is None else [self._saved_layer(saved)]
        self.saved_jobs: list[tuple[Config, Composer]] = []
        """For a saved sweep: what each job varies, and the composer that starts from that job."""
        self._now = OmegaConf.create()  # its cache gives every job the same ${now:...}

    def add_saved_job(self, varies: Config, saved: Config) -> None:
        own = copy(self)
        own.saved_layers, own.saved_jobs = [self._saved_layer(saved, "sweep")], []
        self.saved_jobs.append((varies, own))

    def _saved_layer(self, saved: Config, *more_keys: str) -> Layer:
        kept = [key for key in self.ours if key not in (*COMPONENTS, *OPERATIONAL, "hydra")]
        return Layer(*saved_choices(saved, [*kept, *more_keys]), adds=True)

    def compose(self, overrides: Sequence[Override]) -> Composed:
        """The configuration for overrides of one value each, with its interpolations unresolved."""
        composed = self._with_settings(overrides)
        published = published_for(composed.job, self.registry, self._afresh)
        if published:
            composed.job["_published_"] = published
        return composed

    def _afresh(self, overrides: Sequence[Override]) -> Config:
        """The job of these overrides alone, without a saved run, a primary config or objects."""
        return Composer(self.registry)._with_settings(overrides).job

    def _with_settings(self, overrides: Sequence[Override]) -> Composed:
        composed = self.without_settings(overrides)
        settings = [one for one in overrides if not (one.is_for_hydra or self._is_choice(one))]
        typed = apply_settings(composed.job, settings, self.registry, extend=True)
        composed.job["_typed_"] = list(dict.fromkeys([*composed.job["_typed_"], *typed]))
        composed.written_keys.extend(typed)
        self._refuse_misspelt(composed)
        return composed

    def without_settings(self, overrides: Sequence[Override]) -> Composed:
        """As `compose`, but of the command line it takes only the options and Hydra's own keys."""
        typed = {one.key: one.values[0] for one in overrides if self._is_choice(one)}
        typed_options = Layer({group: typed.pop(group) for group in COMPONENTS if group in typed})
        presets = dict(sorted(typed.items(), key=lambda item: item[0] != "experiment"))
        for_hydra = [
            one.line or f"{one.key}={one.values[0]}" for one in overrides if one.is_for_hydra
        ]

        # The presets say which data set, and the data set has its say in the other options.
        files = self._file_layers(choices_of([typed_options]), presets, for_hydra)
        dataset = self._dataset([*self.saved_layers, *files, typed_options])
        layers = self._layers(dataset, files, overrides)
        target = self._target([*layers, typed_options])
        options = choices_of([self.default_options, target, *layers, typed_options])

        lines = self._lines(options, presets, for_hydra)
        whole = self.loader.compose(lines)
        layers = self._layers(dataset, self._file_layers(options, presets, for_hydra), overrides)
        layers.insert(0, target)
        job = self._job(whole, options)
        follow_target(job["model"], job["target"])
        job["_cite_"] = [layer.cite for layer in layers if layer.cite]
        job["_paths_"] = self.registry.code_paths
        job["_typed_"] = [one.key for one in overrides if not one.is_for_hydra]
        written, scoped = [], []
        for layer in layers:
            # Hydra has merged the plain values already. Here they go over the layers below.
            written += apply_settings(job, layer.plain_settings(), self.registry, extend=True)
            scoped += apply_settings(job, layer.scoped_settings(job), self.registry)
        job["_from_files_"] = list(dict.fromkeys([*written, *scoped]))
        return Composed(job, whole, lines, list(overrides), written, self._now)

    def hydra_keys_set(self, composed: Composed) -> set[str]:
        """The keys under `hydra` to which a file or the command line gave a value."""
        keys = {one.key for one in composed.overrides if one.is_for_hydra}
        for entry in self.loader.defaults(composed.lines).defaults:
            _, content = self.loader.file(entry.config_path or "")
            keys |= set(flatten(content, f"{entry.package}." if entry.package else ""))
        return keys

    def _is_choice(self, override: Override) -> bool:
        return override.key in self.registry.options and not isinstance(override.values[0], dict)

    def _dataset(self, layers: Sequence[Layer]) -> Config:
        if "dataset" in self.given:
            return self.given["dataset"]
        name = choices_of([self.default_options, *layers])["dataset"]
        if parts := self._parts("dataset", name):
            files = {part: self._read("dataset", option) for part, option in parts.items()}
            return {"_option_": name, **shared_preferences(files)}
        return {"_option_": name, **self._read("dataset", name)}

    def _read(self, group: str, name: str) -> Config:
        return read_option(self.registry.find(group, name), self.registry)

    def _target(self, layers: Sequence[Layer]) -> Layer:
        """What the target prefers, such as a model that suits it. Any other layer overrules it."""
        if "target" in self.given:
            return Layer()
        name = choices_of([self.default_options, *layers])["target"]
        content = self._read("target", name)
        return Layer(dict(content.get("_use_", {})), content.get("_set_", {}))

    def _layers(
        self, dataset: Config, files: Sequence[Layer], overrides: Sequence[Override]
    ) -> list[Layer]:
        """All the layers below the command line, lowest first."""
        layers = list(self.saved_layers)
        for layer in files:
            layers += [layer, Layer.of(layer.by_dataset.get(dataset["_option_"], {}))]
        preferences = Layer(dict(dataset.get("_use_", {})), dataset.get("_set_", {}))
        if "_gives_samples_" in dataset:
            typed = Layer(scoped={one.key: one.values[0] for one in overrides})
            if dataset_setting(dataset, dataset["_gives_samples_"], [*layers, typed]) is not None:
                preferences.uses |= {"preprocess": "none", "features": "provided"}
        return [preferences, *layers]

    def _file_layers(
        self, options: Mapping[str, str], presets: Mapping[str, Any], for_hydra: Sequence[str]
    ) -> list[Layer]:
        if not presets and self.primary is None:
            return []
        defaults = self.loader.defaults(self._lines(options, presets, for_hydra))
        chosen = _group_choices(defaults)
        for group, name in chosen.items():
            if name in self.registry.options.get(group, {}):
                self.registry.find(group, name)  # Hydra would take the first of two namesakes
        paths = [f"{group}/{name}" for group, name in chosen.items() if group in COMPONENTS]
        for group, name in options.items():
            paths += [f"{group}/{option}" for option in self._parts(group, name).values()]
        typed = [f"{group}/{name}" for group, name in presets.items()]
        return file_layers(self.loader, defaults, paths, typed, self.registry)

    def _lines(
        self, options: Mapping[str, str], presets: Mapping[str, Any], for_hydra: Sequence[str]
    ) -> list[str]:
        """The overrides from which Hydra composes these options and presets."""
        lines = [f"~{group}" for group in self.given]
        for group, name in options.items():
            if group in self.given:
                continue
            parts = self._parts(group, name)
            lines.append(f"~{group}" if parts else f"{group}={self._checked(group, name)}")
            for part, option in parts.items():
                lines.append(f"+{group}@{group}.{part}={self._checked(group, option)}")
        for group, name in presets.items():
            # Hydra wants a + for a group that no defaults list has. Users need not know which.
            is_listed = group == "experiment" or self._is_listed(group, lines)
            if name is not None:
                choice = f"{group}={quoted(self.registry.find(group, str(name)).name)}"
                lines.append(choice if is_listed else f"+{choice}")
            elif is_listed:
                lines.append(f"~{group}")
        return [*lines, *for_hydra]

    def _is_listed(self, group: str, lines: Sequence[str]) -> bool:
        return group in self.loader.defaults(lines).overrides.known_choices

    def _checked(self, group: str, name: str) -> str:
        """The name for Hydra, once an unknown or broken option has had our own message."""
        self._read(group, name)
        return quoted(name)

    def _parts(self, group: str, name: str) -> dict[str, str]:
        """The options that a name such as `de+psd` joins, by the keys of their settings."""
        if group not in _JOINED or "+" not in name or name in self.registry.options[group]:
            return {}
        parts = part_names(name)
        if group == "features" and len(set(parts.values())) < len(parts):
            raise InputError(f"features={name} names an option twice. Join different ones.")
        return parts

    def _job(self, whole: DictConfig, options: Mapping[str, str]) -> Config:
        """What Hydra composed, as plain values, with each option's name in it."""
        rest: dict[Any, Any] = {
            key: OmegaConf.to_container(value) if OmegaConf.is_config(value) else value
            for key, value in whole.items_ex(resolve=False)
            if key != "hydra" and not is_reserved(key)
        }
        job: Config = {}
        for group, name in whole.hydra.runtime.choices.items():
            if group in self.registry.options and group not in COMPONENTS and name is not None:
                content: Any = rest.pop(group, {})
                is_data = any(not is_reserved(key) for key in content)
                job[group] = content if is_data else name
        job = dict(sorted(job.items(), key=lambda item: item[0] != "experiment"))
        for group in COMPONENTS:
            job[group] = self._component(group, options[group], rest.pop(group, {}))
        return job | rest

    def _component(self, group: str, name: str, merged: Any) -> Config:
        shared = {key: merged.pop(key) for key in self.ours.get(group, {})}
        if group in self.given:
            return deepcopy(dict(self.given[group])) | merged | shared
        parts = self._parts(group, name)
        suppliers = [self.registry.find(group, one).supplier for one in parts.values() or [name]]
        node = {"_option_": name, "_supplier_": " and ".join(dict.fromkeys(suppliers))}
        node |= (_JOINED[group] if parts else {}) | merged | shared
        if parts and group == "features":
            _join(node, list(parts))
        elif parts:
            join_corpora(node)
        return {key: value for key, value in node.items() if key not in ("_use_", "_set_")}

    def _refuse_misspelt(self, composed: Composed) -> None:
        """Hydra lets a file or a `+` add any key. One that is nearly ours would do nothing."""
        job = composed.job
        for section, settings in self.ours.items():
            if isinstance(settings, dict) and section not in (*COMPONENTS, "hydra"):
                for name in job[section].keys() - settings.keys():
                    raise unknown_key(f"{section}.{name}", job, self.registry)
        known = [*self.ours, *self.registry.options]
        for key in job:
            if key in known or is_reserved(key) or composed.refers_to(key):
                continue
            is_a_setting = any(key in job[group] for group in COMPONENTS)
            if is_a_setting or get_close_matches(str(key), known, cutoff=0.8):
                raise unknown_key(str(key), job, self.registry)


def _group_choices(defaults: DefaultsList) -> dict[str, str]:
    choices = defaults.overrides.known_choices
    return {group: name for group, name in choices.items() if isinstance(name, str)}


def _join(node: Config, parts: Sequence[str]) -> None:
    """Joined features share their windows, which start as the first part's."""
    cited: list[str] = []
    for part in reversed(parts):
        for key in "window", "hop", "reject":
            if key in node[part]:
                node[key] = node[part].pop(key)
        own = node[part].get("_cite_", [])
        cited[:0] = [own] if isinstance(own, str) else own
    node["_parts_"] = list(parts)
    node["_cite_"] = list(dict.fromkeys(cited))
    node["_predict_"] = {
        part: node[part]["_predict_"] for part in parts if "_predict_" in node[part]
    }


def make_composer(
    config_dirs: Sequence[str],
    config_path: str | None,
    config_name: str | None,
    arguments: Sequence[str],
) -> Composer:
    """The composer for Hydra's three flags, and for any `hydra.searchpath` in `arguments`."""
    registry = Registry.scan(config_dirs)
    saved, primary, jobs = None, None, []
    search_path: object = []
    if config_name or config_path:
        path = _find(config_dirs, config_path, config_name or "config")
        _log.info("Reading the configuration %s", path)
        if path.suffix == ".json":
            jobs = saved_jobs(path)
        elif "defaults" in (content := read_yaml(path)) and "format" not in content:
            primary = _trusted(path, registry)
            search_path = _search_path_in(content, path)
        else:
            saved = content
    typed = set()
    for argument in arguments:
        key, _, value = argument.lstrip("+").partition("=")
        typed.add(key)
        if key == "hydra.searchpath":
            search_path = parse_overrides([f"searchpath={value}"], registry, False)[0].values[0]
    if not (isinstance(search_path, list) and all(isinstance(one, str) for one in search_path)):
        raise InputError(f"hydra.searchpath is {search_path}, but must be a list of folders.")
    for entry in search_path:
        registry.add_search_path(entry)

    configs = [saved] if saved else [config for _, config in jobs]
    require_local_files(configs, registry, typed)
    find_moved_data(configs, typed)
    composer = Composer(registry, saved, primary)
    for varies, config in jobs:
        composer.add_saved_job(varies, config)
    return composer


def _find(config_dirs: Sequence[str], config_path: str | None, name: str) -> Path:
    """In `--config-path` if there is one, and else right here or in a `--config-dir`."""
    folders = [config_path] if config_path else [".", *config_dirs]
    names = [name] if name.endswith((".yaml", ".yml")) else [f"{name}.yaml", name]
    candidates = [Path(folder, one) for folder in folders for one in names]
    for path in candidates:
        if path.is_file():
            return path
    raise InputError(
        f"Cannot read {candidates[0]}: there is no such file. --config-name takes a run's "
        "config.yaml, a sweep's sweep.json, or a primary config of your own in --config-dir or "
        "--config-path."
    )


def _trusted(path: Path, registry: Registry) -> Path:
    """A primary config can run code: its folder's options, and callbacks."""
    folder = path.parent.resolve()
    if path.suffix != ".yaml":
        raise InputError(f"{path} has a defaults list, so Hydra needs it to be named .yaml.")
    if path.name.lower() == "config.yaml" and folder not in registry.folders:
        raise InputError(
            f"{path} has a defaults list, which can run code, but is named like a run's saved "
            "configuration, which never may. If it is your own, add "
            + for_shell("--config-dir", path.parent)
        )
    registry.add_local(str(path.parent))
    return folder / path.name


def _search_path_in(content: dict[str, object], path: Path) -> object:
    try:
        found = OmegaConf.select(OmegaConf.create(content), "hydra.searchpath", default=[])
        return OmegaConf.to_container(found, resolve=True) if OmegaConf.is_config(found) else found
    except OmegaConfBaseException as error:
        raise InputError(f"{path}: hydra.searchpath is unusable: {first_line(error)}.") from None
