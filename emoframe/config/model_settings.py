"""The `model.*` settings that surround an estimator: scaling, adaptation, search."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_type_hints

from sklearn.base import BaseEstimator, is_classifier, is_regressor

from emoframe.config.layers import regressor_keys
from emoframe.config.pretraining import require_same_input
from emoframe.config.serialise import Config, read_yaml
from emoframe.config.variants import own_grid
from emoframe.core.components import check_type, import_target
from emoframe.core.errors import InputError, listing, require_choice, suggest
from emoframe.core.problem import Problem
from emoframe.core.registry import ADAPT, Option, Registry, is_reserved
from emoframe.models.adaptation import Adaptation
from emoframe.models.recipe import Recipe
from emoframe.models.search import NestedSearch


def build_model(
    estimator: Any, config: Config, problem: Problem, parts: Sequence[str] = ()
) -> NestedSearch:
    """Everything that is fitted to a training fold."""
    node = config["model"]
    _require_suited(estimator, config, problem)
    require_same_input(config)
    adapt = build_adaptation(node["adapt"], config["_paths_"])
    recipe = Recipe(
        estimator,
        node["scale"],
        node["balance"],
        keep_shape=node["keep_shape"],
        adapt=adapt,
        parts=parts,
    )
    metric = node["inner_metric"]
    require_choice("model.inner_metric", metric, tuple(problem.compared_metrics))
    grid, select = own_grid(config, recipe.settings()), _axis_names(node["select"])
    return NestedSearch(recipe, grid, select, problem.metrics[metric], problem.is_error(metric))


def _require_suited(estimator: Any, config: Mapping[str, Any], problem: Problem) -> None:
    model, target = (f"{group}={config[group]['_option_']}" for group in ("model", "target"))
    if isinstance(estimator, BaseEstimator):  # others do not say what they are
        for kind, is_one in ("classifier", is_classifier), ("regressor", is_regressor):
            if kind != problem.estimator_type and is_one(estimator):
                why = problem.why_unsuited(target, _for_ratings(config))
                raise InputError(f"{model} is a {kind}, but {why}")
    if config["model"]["balance"] == "smote":
        problem.require_classes("model.balance=smote oversamples classes", target, "Leave it out.")


def _for_ratings(config: Mapping[str, Any]) -> list[str]:
    """The models whose files say that they can regress."""
    registry = Registry.scan([folder for folder in config["_paths_"] if Path(folder).is_dir()])
    names = []
    for name in sorted(registry.options["model"]):
        with suppress(InputError):
            if regressor_keys(read_yaml(registry.find("model", name).path)) is not None:
                names.append(name)
    return names


def build_adaptation(setting: Any, local_folders: Sequence[str]) -> Adaptation | None:
    """The method that `model.adapt` names, alone or in a mapping with its settings."""
    option = _adaptation_option(setting, local_folders)
    if option is None:
        return None
    given = dict(setting) if isinstance(setting, Mapping) else {}
    given.pop("name", None)
    who = f"model.adapt={option.name}, from {option.path},"
    content = read_yaml(option.path)
    if "_target_" not in content:
        raise InputError(f"{who} has no _target_. Name its class there.")
    settings = {key: value for key, value in content.items() if not is_reserved(key)}
    for key in given:
        if key not in settings:
            raise InputError(
                f"There is no key model.adapt.{key}.{suggest(str(key), settings)} "
                f"model.adapt={option.name} has: {listing(settings) or 'no settings'}."
            )
    settings |= given

    kind = import_target(content["_target_"], who)
    if not (isinstance(kind, type) and issubclass(kind, Adaptation)):
        raise InputError(f"{who} must name a subclass of emoframe.Adaptation.")
    hints = get_type_hints(kind)
    for key, value in settings.items():
        check_type(f"model.adapt.{key}", value, hints.get(key, Any))
    try:
        return kind(**settings)
    except TypeError as error:
        raise InputError(f"{who} does not suit its class: {error}.") from error


def adaptation_files(setting: Any, local_folders: Sequence[str]) -> list[dict[str, Any]]:
    """The content of the file that `model.adapt` names, if it names one."""
    option = _adaptation_option(setting, local_folders)
    return [read_yaml(option.path)] if option else []


def _adaptation_option(setting: Any, local_folders: Sequence[str]) -> Option | None:
    if setting is None or setting == "none":
        return None
    name = setting.get("name") if isinstance(setting, Mapping) else setting
    if name is None:
        raise InputError("model.adapt has settings but no method. Add model.adapt.name.")
    folders = [folder for folder in local_folders if Path(folder).is_dir()]
    return Registry.scan(folders).find(ADAPT, str(name))


def _axis_names(select: Any) -> list[str]:
    if select is None:
        return []
    names = select if isinstance(select, list) else [select]
    if not names or not all(type(name) in (str, int) for name in names):
        raise InputError(
            f"model.select is {select!r}, but must be null or a list of names, such as [a,b]."
        )
    return [str(name) for name in names]
