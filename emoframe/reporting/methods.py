"""A methods paragraph written from the configuration, and the papers to cite."""

from typing import Any

from emoframe.core.errors import listing, plural
from emoframe.core.registry import COMPONENTS
from emoframe.core.run import Section
from emoframe.pipeline.config.overrides import as_typed
from emoframe.pipeline.config.serialise import Config, flatten, portable

_NADEAU = "Nadeau and Bengio (2003). Inference for the generalization error. Machine Learning 52."
_SMOTE = (
    "Chawla, Bowyer, Hall and Kegelmeyer (2002). SMOTE: synthetic minority over-sampling "
    "technique. Journal of Artificial Intelligence Research 16."
)
_SAID_IN_WORDS = ("root", "window", "hop", "scale", "balance", "search", "select", "inner_folds")
_SCALED = {
    "standard": "Features were standardised on each training fold.",
    "minmax": "Features were scaled to 0-1 on each training fold.",
}


def methods(config: Config, result: dict[str, Any], evaluation: str) -> Section:
    counts, features, model = result["counts"], config["features"], config["model"]
    sentences = [
        f"We analysed {'simulated ' * result['simulated']}EEG from "
        f"{plural(counts['subjects'], 'subject')} and {plural(counts['trials'], 'trial')} of the "
        f"data set {describe(config, 'dataset')}.",
        f"Preprocessing was {describe(config, 'preprocess')}.",
        f"We used {plural(len(result['channels']), 'channel')} ({listing(result['channels'], 16)}) "
        f"at {result['sfreq']:g} Hz.",
        f"The classes ({', '.join(result['classes'])}) came from the target "
        f"{describe(config, 'target')}.",
        _windows(features),
        f"The features were {describe(config, 'features')}, giving "
        f"{plural(counts['samples'], 'sample')} of {' x '.join(map(str, result['sample_shape']))} "
        "values.",
        _SCALED.get(model["scale"], ""),
        "Each training fold, and no test fold, was balanced by SMOTE."
        * (model["balance"] == "smote"),
        f"The model was {describe(config, 'model')}.",
        _search(model),
        evaluation,
        "Intervals use the jackknife variance over subjects or trials, widened for the overlap "
        "between training folds after Nadeau and Bengio (2003).",
        f"The analysis ran in emoframe {result['versions']['emoframe']}, seed {config['seed']}.",
    ]
    cited = [*config["_cite_"], *(config[group].get("_cite_", []) for group in COMPONENTS)]
    cited += [[_SMOTE] * (model["balance"] == "smote"), _NADEAU]
    papers = [paper for one in cited for paper in (one if isinstance(one, list) else [one])]
    text = [" ".join(filter(None, sentences)), "To cite:", *dict.fromkeys(map(str, papers))]
    return Section("methods", "Methods", "\n".join(text))


def describe(config: Config, group: str) -> str:
    """`svm (support vector machine with an RBF kernel; C=1.0, gamma=scale)`."""
    node = config[group]
    about = str(node.get("_about_", ""))
    if about[1:2].islower() or about[1:2] == " ":  # not an acronym
        about = about[0].lower() + about[1:]
    unsaid = (*_SAID_IN_WORDS, "manifest", *["epoch"] * (node.get("events", True) is None))
    settings = ", ".join(
        f"{key}={as_typed(value)}"
        for key, value in flatten(portable(node)).items()
        if key and value not in (None, {}) and key.partition(".")[0] not in unsaid
    )
    detail = "; ".join(filter(None, [about, settings]))
    return f"{node['_option_']} ({detail})" if detail else node["_option_"]


def _windows(features: Config) -> str:
    if not (window := features.get("window")):
        return ""
    hop = features.get("hop") or window
    spacing = "without overlap" if hop == window else f"every {hop:g} s"
    return f"Trials were cut into windows of {window:g} s, {spacing}."


def _search(model: Config) -> str:
    chosen = [*model["select"]] if isinstance(model["select"], list) else [model["select"]]
    chosen += [
        f"{name} from {as_typed(values)}" for name, values in (model["search"] or {}).items()
    ]
    if not (chosen := [name for name in chosen if name]):
        return ""
    return (
        f"We chose {' and '.join(chosen)} on up to {model['inner_folds']} inner folds of each "
        "training fold, grouped like the outer folds."
    )
