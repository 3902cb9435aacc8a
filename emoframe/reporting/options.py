"""An option's sentences for a Methods section, from the `_methods_` template in its YAML file.

A template is Jinja, run in a sandbox. It sees the option's settings, and facts about the `run`.
A setting that it never names is stated after it, so that no override goes unreported. All the
option's papers are cited, unless the template chooses among them with `cite`.
"""

import inspect
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from jinja2 import StrictUndefined, Template, meta
from jinja2.sandbox import ImmutableSandboxedEnvironment

from emoframe.config.hydra_loader import classes_of
from emoframe.config.serialise import Config, read_yaml
from emoframe.core.components import import_target
from emoframe.core.errors import InputError, first_line
from emoframe.core.interfaces import Dataset
from emoframe.core.problem import problem_of
from emoframe.core.registry import Registry, is_reserved
from emoframe.reporting import words
from emoframe.reporting.terms import Terms, terms_of

_LEADS = {
    "dataset": "The data were read with",
    "target": "The classes were defined by",
    "preprocess": "The signals were preprocessed with",
    "features": "The features were computed with",
    "model": "The {model} was",
    "model/adapt": "The {model} was adapted to the unlabelled test samples with",
    "protocol": "The data were split into training and test sets with",
}
_NO_PART_OF_A_METHOD = ("root", "manifest", "file", "encoding", "device", "n_jobs", "verbose")

_JINJA = ImmutableSandboxedEnvironment(undefined=StrictUndefined, finalize=words.in_words)
_JINJA.filters |= {
    "percent": partial(words.percent, decimals=None),
    "either": words.either,
    "plural": words.counted,
    "ranges": words.ranges,
    "ids": words.ids,
    "cut": words.cut,
    "median_split": words.median_split,
    "as_list": words.as_list,
}

_LONGEST = 200  # characters in the text of a setting that is itself an object


@dataclass(frozen=True)
class RunFacts:
    """What a template sees as `run`: what happened, where the settings leave it open."""

    subjects: int
    classes: list[str]
    sfreq: float | None
    threshold: float | str | Mapping[str, float] | None
    """The rating threshold, as a result has it, or None if it was not applied."""
    simulated: bool = False
    features: int = 0
    """The number of values in one sample."""
    protocol: str = ""
    """The name of the protocol's option."""
    folds: int = 0
    """In one repeat of the cross-validation."""
    details: list[dict[str, Any]] = field(default_factory=list)
    """What the model said of each fit."""
    network: bool = False
    started_from: list[dict[str, Any]] = field(default_factory=list)
    """The saved networks that `model.weights` names, as a result describes them."""
    optimizer: Any = None
    """The network's `model.optimizer`."""
    ratings: list[str] = field(default_factory=list)
    """Those that were predicted by regression. There are then no classes."""

    eeg: bool = True
    """False if the features took only other signals."""

    @property
    def terms(self) -> Terms:
        return terms_of(problem_of(vars(self)))

    @property
    def model(self) -> str:
        """What to call the model: `classifier`, or `model` in regression."""
        return self.terms.model


@dataclass(frozen=True)
class _Written:
    text: str
    named: Collection[str] = ()
    """The variables that the template names, in any of its clauses."""
    cited: Collection[int] = ()
    """The numbers that the clauses in the text gave to `cite`."""


@dataclass
class OptionWriter:
    """Writes options in sentences, and collects what to cite and what to check by hand."""

    run: RunFacts
    local_folders: list[str]
    cited: list[str] = field(default_factory=list)
    to_check: list[str] = field(default_factory=list)

    def write(self, group: str, node: Config, said: Collection[str] = ()) -> str:
        """The sentences for one option. The caller has worded the settings in `said`."""
        described = node if _has_own_text(node) else _installed_option(group, node)
        template = described.get("_methods_")
        written = self._from_template(template, group, node)
        text, named = written.text, written.named

        papers = words.as_list(node.get("_cite_") or described.get("_cite_"))
        for number, paper in enumerate(papers, 1):
            if "cite" not in named or number in written.cited:
                self.cited.append(str(paper))

        unsaid = dict(_leaves(settings_of(node), {*said, *named, *_NO_PART_OF_A_METHOD}))
        if unsaid:
            text += f" It was used with {words.settings_in_words(unsaid)}."
        if group == "dataset" and self.run.simulated and "simulated" not in named:
            text += " The data were simulated."
        return text.strip()

    def _from_template(self, template: Any, group: str, node: Config) -> _Written:
        """Without a usable template, the text is a generic one."""
        problem = "has no _methods_ text, so its sentence is a generic one"
        if template is not None:
            try:
                return _render(str(template), node, self.run)
            except Exception as error:  # a plugin's template must not cost the result
                problem = f"has a _methods_ text that does not fit this run ({first_line(error)})"
        self.to_check.append(f"{group.replace('/', '.')}={node['_option_']} {problem}")
        return _Written(_generic(group, node, self.run))


def _has_own_text(node: Config) -> bool:
    """An option that builds on another, but names a new class, inherits a text that is untrue."""
    classes_are_the_same = set(node.get("_describes_", ())) <= set(classes_of(node))
    return node.get("_methods_") is not None and classes_are_the_same


def _installed_option(group: str, node: Config) -> Config:
    """One with a text for the same classes, as a Python object or a copy of a file needs."""
    for folder in Registry.scan().folders:
        for path in sorted((folder / group).glob("[!.]*.yaml")):
            with suppress(InputError):  # a broken file stops only the runs that use it
                option = read_yaml(path)
                if "_methods_" in option and _has_same_classes(option, node):
                    return option
    return {}


def _has_same_classes(option: Config, node: Config) -> bool:
    theirs, ours = classes_of(option), classes_of(node)
    return 0 < len(theirs) == len(ours) and all(map(_is_same_class, theirs, ours))


def _is_same_class(one: str, other: str) -> bool:
    """One class may be importable from two modules, as `emoframe.Bandpass` is."""
    if one == other:
        return True
    if one.rpartition(".")[2] != other.rpartition(".")[2]:
        return False  # without an import, which may load torch
    return _imported(one) is not None and _imported(one) is _imported(other)


def _render(template: str, node: Config, run: RunFacts) -> _Written:
    cited: set[int] = set()

    def cite(number: int) -> str:
        cited.add(number)
        return ""

    compiled, named = _compiled(template)
    settings = settings_of(node)
    variables = {"simulated": run.simulated, "cite": cite, **settings}
    variables |= {"run": run, "omit": lambda *_: ""}
    if named - variables.keys():
        variables = defaults_of(node) | variables
    for name, part in node.items():
        if isinstance(part, dict) and "_target_" in part and name in named:
            variables[name] = defaults_of(part) | settings[name]
    text = " ".join(compiled.render(variables).split())
    return _Written(re.sub(r" ([,.;:)])(?!\w)", r"\1", text), named, cited)


@cache
def _compiled(template: str) -> tuple[Template, set[str]]:
    """With the variables that it names."""
    parsed = _JINJA.parse(template)
    named = meta.find_undeclared_variables(parsed)
    return _JINJA.from_string(parsed), named


def settings_of(node: Config) -> Config:
    """Without the reserved keys. A Python object's are those that `api` noted of it."""
    own = {**node.get("_settings_", {}), **node}
    if "_settings_" in node:
        del own["object"]
    return {
        name: settings_of(value) if isinstance(value, dict) and "_target_" in value else value
        for name, value in own.items()
        if not is_reserved(name)
    }


def _leaves(settings: Config, without: Collection[str]) -> Iterator[tuple[str, Any]]:
    """The settings that are in use, by dotted name."""
    for name, value in settings.items():
        if name in without or value is None or is_reserved(name):
            continue
        if isinstance(value, dict):
            yield from ((f"{name}.{inner}", own) for inner, own in _leaves(value, ()))
        else:
            yield name, value


def _imported(target: str) -> Any:
    try:
        return import_target(target, target)
    except InputError:
        return None


def class_of(node: Config) -> Any:
    """None if it cannot be imported, as for a class that a function defines."""
    classes = classes_of(node)
    return _imported(classes[0]) if classes else None


def defaults_of(node: Config) -> Config:
    """The class's own values, for the settings that the file leaves out."""
    try:
        parameters = inspect.signature(class_of(node)).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {one.name: one.default for one in parameters if one.default is not one.empty}


def _generic(group: str, node: Config, run: RunFacts) -> str:
    """For an option with no template: its class's name, and its `_about_`."""
    classes = classes_of(node)
    name = classes[-1].rpartition(".")[2] if classes else node["_option_"]
    about = str(node.get("_about_", "")).rstrip(".")
    lead = _LEADS[group].format(model=run.model)
    return f"{lead} {name}: {_lowered(about)}." if about else f"{lead} {name}."


def _lowered(text: str) -> str:
    """Only an article loses its capital, since any other first word may be a name."""
    return re.sub(r"^(A|An|The) ", lambda article: article[0].lower(), text)


def describe_object(component: Any) -> dict[str, Any]:
    """Reserved keys for its place in the configuration, which are never saved."""
    kind = type(component)
    described = {"_class_": f"{kind.__module__}.{kind.__name__}", "_settings_": {}}
    if isinstance(component, Dataset) and not kind.__module__.startswith("emoframe"):
        return described  # its arguments may be the data themselves
    if kind.__module__ == "emoframe.datasets.in_memory":
        return described | {"_methods_": "We analysed a data set of EEG."}
    return described | {"_settings_": _changed_settings(component)}


def _changed_settings(component: Any) -> dict[str, Any]:
    """The constructor's arguments that the object keeps, unless they have their default value."""
    try:
        parameters = inspect.signature(type(component)).parameters
    except (TypeError, ValueError):
        return {}
    settings = {}
    for name, parameter in parameters.items():
        value = _as_plain(getattr(component, name, parameter.default))
        if value != _as_plain(parameter.default):
            settings[name] = value
    return settings


def _as_plain(value: Any) -> Any:
    if value is None or type(value) in (bool, int, float):
        return value
    if isinstance(value, Mapping):
        return {str(key): _as_plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [_as_plain(item) for item in value]
    text = getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", str(value))
    # Hydra would read these two as an interpolation and as a missing value.
    return " ".join(text.split())[:_LONGEST].replace("${", "$ {").replace("???", "?")
