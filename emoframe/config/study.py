"""A configuration's components, built when first needed."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emoframe.config.corpora import Source, corpora_in, sources_of, target_by_corpus
from emoframe.config.overrides import as_typed
from emoframe.config.serialise import Config, flatten
from emoframe.config.variants import changes_samples, combinations, varied
from emoframe.core.components import build, check_interface, check_type, search_also, takes_setting
from emoframe.core.errors import InputError, listing, require_choice, require_positive
from emoframe.core.interfaces import Dataset, Protocol, Transform
from emoframe.core.notes import skip
from emoframe.core.samples import split_corpus
from emoframe.core.shell import for_shell
from emoframe.core.targets import Target

if TYPE_CHECKING:
    from emoframe.models.search import NestedSearch

# Settings that sit in a component's group, but belong to the pipeline.
OF_EVERY_MODEL = (
    "scale",
    "balance",
    "search",
    "select",
    "inner_folds",
    "inner_metric",
    "adapt",
    "keep_shape",
    "fusion",
)
_OURS = {
    "dataset": ("subjects", "duplicates", "randomised"),
    "features": ("reject",),
    "model": OF_EVERY_MODEL,
}
_TYPES: dict[str, Any] = {
    "dataset.randomised": bool | None,
    "seed": int,
    "workers": int | None,
    "threads": int | None,
    "output_dir": str | None,
    "cache": bool,
    "cache_dir": str | None,
    "tracking.enabled": bool,
    "tracking.uri": str | None,
    "tracking.experiment": str | None,
    "audit.permutations": int | None,
    "audit.thin": bool,
    "sweep.conditions": list[str] | str | None,
    "model.inner_folds": int,
}


@dataclass(frozen=True, eq=False)
class Study:
    config: Config
    objects: Mapping[str, Any] = field(default_factory=dict)
    """Components that were given ready-made, by group."""
    in_sweep: bool = False
    sweep_cache: Path | None = None
    """Where this start of a sweep keeps the features of local code."""

    def __post_init__(self) -> None:
        flat = flatten(self.config)
        for key, hint in _TYPES.items():
            check_type(key, flat.get(key), hint)
        for key in "workers", "threads", "audit.permutations":
            if flat.get(key) is not None:
                require_positive(key, flat[key], whole=True)
        for key, least in ("seed", 0), ("model.inner_folds", 2):
            if not least <= flat[key] < 2**32:
                raise InputError(f"{key} is {flat[key]}, but must be {least} or more, below 2^32.")
        _names("allow", flat.get("allow") or None)
        search_also(self.config["_paths_"])
        if flat["sweep.metric"] is not None and not self.in_sweep:  # which checks for all its jobs
            metrics = self.target.problem(()).compared_metrics
            require_choice("sweep.metric", flat["sweep.metric"], (None, *metrics))

    def component(self, group: str) -> Any:
        """The group's component: built anew, unless it was given ready-made."""
        node = self.config[group]
        if group == "features" and node["reject"] is not None:
            _require_windows_to_reject(node)
        if group in self.objects:
            check_interface(group, self.objects[group], f"The {group} given")
            return self.objects[group]
        return build(group, self.own_settings(group))

    def own_settings(self, group: str) -> dict[str, Any]:
        """The group's configuration, less the settings that belong to the pipeline."""
        node = self.config[group]
        withheld = [key for key in _OURS.get(group, ()) if not _is_for_the_class(node, key)]
        own = {key: value for key, value in node.items() if key not in withheld}
        for name, _, settings in self.corpora if group == "dataset" else ():
            own[name] = {key: value for key, value in settings.items() if key != "rating_scale"}
        return own

    @property
    def corpora(self) -> list[Source]:
        """The data sets that are joined, if there are several."""
        return corpora_in(self.config["dataset"])

    @cached_property
    def dataset(self) -> Dataset:
        return self._dataset_as_set.with_ratings(self.target.uses_ratings)

    @cached_property
    def _dataset_as_set(self) -> Dataset:
        try:
            return self.component("dataset")
        except InputError as error:
            if not self.corpora:
                raise
            keys = listing(source.key for source in self.corpora)
            raise InputError(f"{error} Each corpus has its own settings, under {keys}.") from error

    @property
    def added_ratings(self) -> tuple[str, ...]:
        """The target's ratings, if the data set reads more for their sake."""
        return () if self.dataset is self._dataset_as_set else self.target.uses_ratings

    @cached_property
    def target(self) -> Target:
        """Of joined corpora, the first one's. They differ only in `targets`' few settings."""
        return next(iter(self.targets.values()))

    @cached_property
    def targets(self) -> dict[str, Target]:
        """The target of each corpus, by its name. A single data set's name is empty."""
        if not self.corpora or "target" in self.objects:
            names = [source.name for source in sources_of(self.config["dataset"])]
            return dict.fromkeys(names, self.component("target"))
        return {name: build("target", own) for name, own in target_by_corpus(self.config).items()}

    def corpus_of(self, subject: str) -> str:
        """A key of `targets`."""
        return "" if "" in self.targets else split_corpus(subject)[0]

    @cached_property
    def preprocess(self) -> Transform:
        return self.component("preprocess")

    @cached_property
    def features(self) -> Transform:
        features = self.component("features")
        if features.needs_classes:
            need = f"{self.named('features')} is computed class by class"
            problem = self.target.problem(())
            problem.require_classes(need, self.named("target"), "Choose other features.")
        return features

    @cached_property
    def protocol(self) -> Protocol:
        from emoframe.protocols.splitter import as_protocol

        return as_protocol(self.component("protocol"))

    @cached_property
    def model(self) -> "NestedSearch":
        from emoframe.config.model_settings import build_model

        estimator, problem = self.component("model"), self.target.problem(())
        return build_model(estimator, self.config, problem, self._fused_parts())

    def _fused_parts(self) -> tuple[str, ...]:
        """The joined features that get a model each."""
        require_choice("model.fusion", self.config["model"]["fusion"], ("early", "late"))
        if self.config["model"]["fusion"] == "early":
            return ()
        if not hasattr(self.features, "parts"):
            raise InputError(
                f"model.fusion=late fits a model to each part of joined features, but "
                f"{self.named('features')} has only one. Join several, as in features=de+hrv."
            )
        return tuple(self.features.parts)

    @cached_property
    def variants(self) -> list["Variant"]:
        """A study for each candidate of `model.search` that is more than the estimator's own."""
        found = []
        for settings in combinations(self.config, dict(self.model.grid)):
            found.append(Variant(settings, replace(self, config=varied(self.config, settings))))
            found[-1].check(self.model.access)
        return found

    @property
    def searched_samples(self) -> list[str]:
        """The keys of `model.search` that change the samples."""
        return [key for one in self.variants[:1] for key in one.settings if changes_samples(key)]

    @property
    def channels(self) -> list[str] | None:
        return _names("channels", self.config["channels"])

    @property
    def allowed(self) -> list[str]:
        """The checks that may not stop the run."""
        return _names("allow", self.config["allow"] or None) or []

    def states(self, key: str) -> bool:
        """Whether the user, a preset, a saved run or the data set gave `key` its value."""
        return key in self.config["_typed_"] or key in self.config["_from_files_"]

    @property
    def duplicates(self) -> str:
        """Whether to `drop` or `keep` recordings that are copies of one another."""
        choice = self.config["dataset"]["duplicates"]
        require_choice("dataset.duplicates", choice, ("drop", "keep"))
        return choice

    @property
    def randomised(self) -> bool:
        """Whether the user, or else the reader, declares that the order of trials was random."""
        declared = self.config["dataset"].get("randomised")
        return bool(self.dataset.randomised if declared is None else declared)

    @property
    def seed(self) -> int:
        return self.config["seed"]

    @property
    def threads(self) -> int | None:
        """For each fit, if the user has said."""
        return self.config["threads"]

    def named(self, group: str) -> str:
        """`model=svm`."""
        return f"{group}={self.config[group]['_option_']}"

    def subjects(self) -> list[str]:
        """The data set's subjects that `dataset.subjects` keeps, in the data set's order."""
        for source in sources_of(self.config["dataset"]):
            _require_downloaded(source)
        known = [str(subject) for subject in self.dataset.subjects()]
        if not known:
            raise InputError(f"{self.named('dataset')} has no subject. Check dataset.root.")
        wanted = self.config["dataset"]["subjects"]
        if wanted is None:
            return known
        found = {one: match_subject(one, known) for one in _names("dataset.subjects", wanted) or []}
        absent = [one for one, subject in found.items() if subject is None]
        if absent:
            # Typed, it may be a slip. From an experiment, it means a download that is partial.
            if "dataset.subjects" in self.config["_typed_"] or len(absent) == len(found):
                raise InputError(
                    f"dataset.subjects names {listing(absent)}, which the data set lacks. Choose "
                    f"from: {listing(known, 50)}; dataset.subjects=null takes them all."
                )
            skip(
                f"subjects {listing(absent, 50)}",
                "dataset.subjects names them, and they are absent",
            )
        return [subject for subject in known if subject in found.values()]


@dataclass(frozen=True, eq=False)
class Variant:
    """The study with one combination of these searched `settings`."""

    settings: dict[str, Any]
    study: Study

    @property
    def of_samples(self) -> dict[str, Any]:
        """Those of its settings that change the samples."""
        return {key: value for key, value in self.settings.items() if changes_samples(key)}

    def check(self, access: str) -> None:
        """Builds its components. Its model must have this `access`, which the result declares."""
        try:
            _ = self.study.preprocess, self.study.features, self.study.channels
            if self.study.model.access != access:
                raise InputError("Candidates may not differ in whether they adapt. Sweep that.")
        except InputError as error:
            raise self.refusal(error) from error

    def refusal(self, error: InputError) -> InputError:
        tried = listing(f"{key}={as_typed(value)}" for key, value in self.settings.items())
        return InputError(f"model.search would try {tried}. {error}")


def _is_for_the_class(node: Mapping[str, Any], key: str) -> bool:
    """Whether a component's class takes this setting of the pipeline's as one of its own."""
    if key == "randomised":
        return node.get(key) is not None and takes_setting("dataset", node, key)
    if key == "reject":
        return node[key] is not None
    return False


def _require_downloaded(source: Source) -> None:
    """An open corpus is never fetched unasked, so say how to ask."""
    dataset = source.settings
    is_open = "root" in dataset and "archive" in (dataset.get("_source_") or ())
    if is_open and not os.path.exists(dataset["root"]):  # noqa: PTH110 - Path's can raise
        raise InputError(
            f"dataset={source.option} has no data: {dataset['root']} does not exist. Fetch "
            f"it with `emoframe download {for_shell(source.option)}`, or name its folder "
            f"with {source.key}.root=FOLDER. To try emoframe without any data, use "
            "dataset=simulated."
        )


def _require_windows_to_reject(node: Mapping[str, Any]) -> None:
    if "_target_" not in node:
        raise InputError("The features were given as an object, so give that its reject setting.")
    if not takes_setting("features", node, "reject"):
        raise InputError(
            f"features={node['_option_']} has no windows to reject. Leave out features.reject."
        )


def _names(key: str, value: Any) -> list[str] | None:
    """A list of names, of which one may stand alone."""
    if value is None:
        return None
    names = value if isinstance(value, list) else [value]
    if not names or not all(type(name) in (str, int) for name in names):
        raise InputError(f"{key} is {value!r}, but must be null or a list of names, such as [a,b].")
    return [str(name) for name in names]


def match_subject(wanted: str | int, known: Sequence[str]) -> str | None:
    """The subject that an id means: 1 also means 01 and s01, and letter case does not count."""
    if str(wanted) in known:
        return str(wanted)
    pattern = re.escape(str(wanted))
    if str(wanted).isdecimal():  # 01 reaches us as text, and means the number no less than 1 does
        pattern = rf"\D*0*{int(wanted)}"
    found = [subject for subject in known if re.fullmatch(pattern, subject, re.IGNORECASE)]
    if len(found) > 1:
        raise InputError(f"dataset.subjects names {wanted}: say which of {listing(found)}.")
    return found[0] if found else None
