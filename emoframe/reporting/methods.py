"""A methods paragraph written from the configuration, and the papers to cite."""

from collections.abc import Iterator, Mapping, Sequence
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
_JUDD = (
    "Judd, Westfall and Kenny (2012). Treating stimuli as a random factor in social psychology. "
    "Journal of Personality and Social Psychology 103."
)
_INFLATED_INTERVALS = (
    "Intervals use the jackknife variance over subjects, stimuli or trials, widened for the "
    "overlap between training folds after Nadeau and Bengio (2003)."
)
_CROSSED_INTERVALS = (
    "Intervals add the jackknife variances over subjects and over stimuli, so that both are "
    "random factors (Judd et al., 2012)."
)
_SAID_IN_WORDS = (
    "root",
    "window",
    "hop",
    "scale",
    "balance",
    "search",
    "select",
    "inner_folds",
    "finetune",
    "adapt",
)
_SCALED = {
    "standard": "Features were standardised on each training fold.",
    "minmax": "Features were scaled to 0-1 on each training fold.",
}


def methods(config: Config, result: Mapping[str, Any], evaluation: str) -> Section:
    """`evaluation` is the sentence on how the model was tested."""
    model = config["model"]
    sentences = [*_data(config, result), *_features(config, result)]
    sentences.append(_SCALED.get(model["scale"], ""))
    cited = [*config["_cite_"], *(config[group].get("_cite_", []) for group in COMPONENTS)]
    if model["balance"] == "smote":
        sentences.append("Each training fold, and no test fold, was balanced by SMOTE.")
        cited.append(_SMOTE)
    sentences += [f"The model was {describe(config, 'model')}.", _search(model)]
    sentences += [*_adaptation(model, result), evaluation]

    basis = result.get("interval", {})
    if basis.get("unit") == "subject_and_stimulus":
        sentences.append(_CROSSED_INTERVALS)
        cited.append(_JUDD)
    elif basis.get("inflation") == 1:
        sentences.append(f"Intervals use the jackknife variance over each {basis['unit']}.")
    else:
        sentences.append(_INFLATED_INTERVALS)
        cited.append(_NADEAU)
    version = result["versions"]["emoframe"]
    sentences.append(f"The analysis ran in emoframe {version}, seed {config['seed']}.")

    papers: list[str] = []
    for entry in cited:
        papers += map(str, entry if isinstance(entry, list) else [entry])
    paragraph = " ".join(sentence for sentence in sentences if sentence)
    return Section("methods", "Methods", "\n".join([paragraph, "To cite:", *dict.fromkeys(papers)]))


def describe(config: Config, group: str, without: Sequence[str] = ()) -> str:
    """`svm (support vector machine with an RBF kernel; C=1.0, gamma=scale)`."""
    node = config[group]
    about = str(node.get("_about_", ""))
    starts_with_a_word = about[1:2].islower() or about[1:2] == " "  # and not with an acronym
    if starts_with_a_word:
        about = about[0].lower() + about[1:]
    unsaid = {*_SAID_IN_WORDS, "manifest", *without}
    if "events" in node and node["events"] is None:
        unsaid.add("epoch")  # it has no effect without events
    settings = ", ".join(
        f"{key}={as_typed(value)}"
        for key, value in flatten(portable(node)).items()
        if key and value not in (None, {}) and key.partition(".")[0] not in unsaid
    )
    detail = "; ".join(part for part in (about, settings) if part)
    return f"{node['_option_']} ({detail})" if detail else node["_option_"]


def describe_target(config: Config, result: Mapping[str, Any]) -> str:
    """Without its threshold, where the trials' own labels gave every class."""
    unused = ("threshold", "margin") if result.get("threshold", 0) is None else ()
    return describe(config, "target", unused)


def _data(config: Config, result: Mapping[str, Any]) -> Iterator[str]:
    counts, channels = result["counts"], result["channels"]
    signal = "simulated EEG" if result["simulated"] else "EEG"
    amount = plural(counts["subjects"], "subject")
    if counts["trials"]:
        amount += f" and {plural(counts['trials'], 'trial')}"
    yield f"We analysed {signal} from {amount} of the data set {describe(config, 'dataset')}."
    if result["sfreq"] is not None:  # ready-made samples have no rate, and were not preprocessed
        yield f"Preprocessing was {describe(config, 'preprocess')}."
    if channels:
        rate = "" if result["sfreq"] is None else f" at {result['sfreq']:g} Hz"
        yield f"We used {plural(len(channels), 'channel')} ({listing(channels, 16)}){rate}."
    classes = ", ".join(result["classes"])
    yield f"The classes ({classes}) came from the target {describe_target(config, result)}."


def _features(config: Config, result: Mapping[str, Any]) -> Iterator[str]:
    node = config["features"]
    window = node.get("window")
    if window:
        hop = node.get("hop") or window
        spacing = "without overlap" if hop == window else f"every {hop:g} s"
        yield f"Trials were cut into windows of {window:g} s, {spacing}."
    features = describe(config, "features")
    if node["_option_"] == "provided":
        features = "used as provided"
    samples = plural(result["counts"]["samples"], "sample")
    shape = " x ".join(map(str, result["sample_shape"]))
    yield f"The features were {features}, giving {samples} of {shape} values."


def _adaptation(model: Config, result: Mapping[str, Any]) -> Iterator[str]:
    adapt = model.get("adapt")
    if adapt:
        yield f"It was adapted to each fold's unlabelled test samples by {as_typed(adapt)}."
    if model.get("finetune") and result.get("access") == "calibration":
        epochs = plural(model["finetune"], "epoch")
        yield f"It was then fine-tuned on the calibration trials for {epochs}."


def _search(model: Config) -> str:
    axes = model["select"] if isinstance(model["select"], list) else [model["select"]]
    chosen = [axis for axis in axes if axis]
    for name, values in (model["search"] or {}).items():
        chosen.append(f"{name} from {as_typed(values)}")
    if not chosen:
        return ""
    return (
        f"We chose {' and '.join(chosen)} on up to {model['inner_folds']} inner folds of each "
        "training fold, grouped like the outer folds."
    )
