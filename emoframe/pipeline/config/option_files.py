"""Reading an option's YAML file, which runs no code."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from emoframe.core.errors import InputError, first_line
from emoframe.core.registry import Option, Registry


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:  # given bytes, the parser honours a byte-order mark
            content: Any = OmegaConf.to_container(OmegaConf.load(file))
    except (OSError, ValueError, yaml.YAMLError, OmegaConfBaseException) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"Cannot read {path}: {cause}. It must be YAML, saved as UTF-8.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold `key: value` lines, but holds a list.")
    return content


def read_option(option: Option, registry: Registry) -> dict[str, Any]:
    """The option's content. Hydra composes one that builds on others with a `defaults` list."""
    try:
        content = read_yaml(option.path)
    except InputError as error:
        who = f"{option.group}={option.name}, from {option.supplier}"
        raise InputError(f"{who}, is broken. {error}") from None
    if "defaults" not in content:
        return content
    from hydra import compose, initialize_config_dir
    from hydra.errors import HydraException

    folders = ",".join(f"'file://{folder.as_posix()}'" for folder in registry.folders[1:])
    choice = [f"hydra.searchpath=[{folders}]", f"+{option.group}={option.name}"]
    try:
        with hydra_aside(), initialize_config_dir(str(registry.folders[0]), version_base="1.3"):
            composed: Any = OmegaConf.to_container(compose("empty", choice))
        return composed[option.group]
    except (HydraException, KeyError) as error:
        raise InputError(
            f"Cannot compose {option.path}: {first_line(error)}. Its defaults may name "
            f"other {option.group} options; an experiment chooses with _use_ and sets with _set_."
        ) from None


@contextmanager
def hydra_aside() -> Iterator[None]:
    """Leave alone the Hydra of a program that calls us."""
    from hydra.core.global_hydra import GlobalHydra

    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        GlobalHydra.instance().hydra = theirs
