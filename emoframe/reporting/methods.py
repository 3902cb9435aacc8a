"""The report's text for a paper: a Methods section, the result, and the references."""

from collections.abc import Iterable, Iterator
from itertools import chain
from math import prod

from emoframe.config.corpora import corpora_in, sources_of
from emoframe.config.pretraining import is_network
from emoframe.config.serialise import Config
from emoframe.config.variants import searched
from emoframe.core.errors import plural
from emoframe.core.notes import DUPLICATE_DROPPED, DUPLICATES_KEPT
from emoframe.core.problem import problem_of
from emoframe.core.results import Section
from emoframe.evaluation.assessment import Assessment, assess, assess_audit
from emoframe.protocols.base import Split
from emoframe.protocols.fixed import Fixed
from emoframe.reporting.finding import audit_finding, finding
from emoframe.reporting.model_methods import model_sentences, tuned_samples, with_values
from emoframe.reporting.options import (
    OptionWriter,
    RunFacts,
    class_of,
    defaults_of,
    settings_of,
)
from emoframe.reporting.terms import Result, terms_of
from emoframe.reporting.verdict import unused_data
from emoframe.reporting.words import Tuned, as_list, ids, in_words, percent, series
from emoframe.transforms.joined import Joined
from emoframe.transforms.windows import WindowFeatures

TITLE = "Text for a paper"

_NADEAU = "Nadeau and Bengio (2003). Inference for the generalization error. Machine Learning 52."
_JUDD = (
    "Judd, Westfall and Kenny (2012). Treating stimuli as a random factor in social psychology. "
    "Journal of Personality and Social Psychology 103."
)
_BESAG = "Besag and Clifford (1991). Sequential Monte Carlo p-values. Biometrika 78(2)."
_UNITS = {"subject": "subjects", "stimulus": "stimuli", "trial": "trials"}
_MOST_CHANNELS_NAMED = 32
_FUSED = {
    "early": "These features were concatenated.",
    "late": "A model was fitted to each set of features, and their outputs were averaged.",
    "searched": "These features were concatenated (early fusion), or each set had its own model, "
    "whose outputs were averaged (late fusion).",
}


def methods(config: Config, result: Result) -> Section:
    """For an evaluation, or a saved model's score."""
    writer, assessed = _writer(config, result, len(result["folds"])), assess(result)
    paragraphs = _paragraphs(config, result, writer, _evaluation(config, result, assessed, writer))
    to_add = _to_add(result, assessed, writer)
    return paper_section(paragraphs, finding(result), writer.cited, to_add)


def audit_methods(config: Config, found: Result, test: str) -> Section:
    """`test` is the audit's own sentences."""
    audit = assess_audit(found)
    writer = _writer(config, found, audit.primary["folds"] if audit.primary else 0)
    evaluation: Iterable[str] = ()
    if audit.primary:
        evaluation = _evaluation(config, {**found, **audit.primary}, audit.assessment, writer)
    paragraphs = _paragraphs(config, found, writer, chain(evaluation, [test]))
    if found["primary"] in audit.tested:
        writer.cited.append(_BESAG)
    to_add = _to_add(found, audit.assessment, writer)
    return paper_section(paragraphs, audit_finding(found), writer.cited, to_add)


def methods_of(config: Config, result: Result) -> tuple[list[str], list[str]]:
    """The paragraphs and the references alone, as a sweep and a model card show them."""
    if "trained_on" in result:  # by `train`, which tests nothing
        writer, evaluation = _writer(config, result, folds=0), None
    else:
        writer = _writer(config, result, len(result["folds"]))
        evaluation = _evaluation(config, result, assess(result), writer)
    paragraphs = _paragraphs(config, result, writer, evaluation)
    return paragraphs, list(dict.fromkeys(writer.cited))


def paper_section(paragraphs: list[str], found: str, cited: list[str], to_add: str) -> Section:
    """`to_add` tells the author what the text lacks. It is no part of the text."""
    lines = [to_add, f"Methods. {paragraphs[0]}", *paragraphs[1:]]
    if found:
        lines.append(f"Results. {found}")
    if cited:
        lines += ["References:", *dict.fromkeys(cited)]
    return Section("methods", TITLE, "\n".join(lines))


def _writer(config: Config, result: Result, folds: int) -> OptionWriter:
    repeats = settings_of(config["protocol"]).get("repeats")
    details = [fold.get("details", {}) for fold in result.get("folds", ())]
    facts = RunFacts(
        subjects=result["counts"]["subjects"],
        classes=list(result["classes"]),
        sfreq=result["sfreq"],
        threshold=result["threshold"],
        simulated=result["simulated"],
        features=prod(result["sample_shape"]),
        protocol=config["protocol"]["_option_"],
        folds=folds // repeats if isinstance(repeats, int) and repeats > 0 else folds,
        details=[one for one in (*details, result.get("details")) if one],
        started_from=list(result.get("started_from", ())),
        network=is_network(config["model"]),
        optimizer=settings_of(config["model"]).get("optimizer"),
        ratings=list(result.get("ratings", ())),
        eeg=bool(_eeg_channels(result)) or "channel_types" not in result,
    )
    cited = [str(paper) for entry in config["_cite_"] for paper in as_list(entry)]
    return OptionWriter(facts, config["_paths_"], cited)


def _paragraphs(
    config: Config, result: Result, writer: OptionWriter, evaluation: Iterable[str] | None
) -> list[str]:
    """The data, the model, and the `evaluation`, which a model that was only trained lacks."""
    is_saved = evaluation is None or "scored_model" in result
    calibrated = result.get("access") == "calibration"
    tuned = {} if is_saved else tuned_samples(config)  # a saved model has the values that it chose
    config = with_values(config, tuned)
    parts = [
        [
            *_data(config, result, writer),
            *_features(config["features"], config["model"], writer),
            *_totals(result, samples_vary=bool(tuned)),
        ],
        list(model_sentences(config["model"], writer, is_saved, calibrated)),
    ]
    if evaluation is None:
        parts[-1].append(f"The {writer.run.model} was trained once, on all of these data.")
    else:
        parts.append(list(evaluation))
    parts[-1].append(_software(config, result))
    return [" ".join(filter(None, sentences)) for sentences in parts]


def _to_add(result: Result, assessed: Assessment, writer: OptionWriter) -> str:
    text = "Paste the text below into your paper"
    if result["simulated"]:
        text += "."
    else:
        text += (
            ", and add what only you know, such as the subjects, the task, the length of a trial "
            "and the equipment."
        )
    if assessed.order_is_unchecked:
        text += (
            " The order of each subject's trials is unknown. If the classes came in blocks or in a "
            "fixed order, do not use this text: give the order, and run again."
        )
    if result["skipped"]:
        text += " Report the data that were left out, which are listed under Skipped."
    if result["notes"]:
        text += " Check the Notes for anything that a reader should know."
    if "scored_model" in result:
        text += " The model's card.md describes how it was trained."
    if writer.to_check:
        text += f" Check these parts by hand: {'; '.join(writer.to_check)}."
    return text


def _data(config: Config, result: Result, writer: OptionWriter) -> Iterator[str]:
    dataset = config["dataset"]
    for _, option, settings in sources_of(dataset):
        said = "subjects", "duplicates", "randomised", "rating_scale"
        yield writer.write("dataset", settings | {"_option_": option}, said)
    if corpora_in(dataset):
        yield from _joining(dataset, result)
    if dataset["subjects"] is not None:
        noun = "subject" if len(as_list(dataset["subjects"])) == 1 else "subjects"
        yield f"We restricted the data to {noun} {ids(dataset['subjects'])}."
    if result.get("randomised") and not result["simulated"]:
        yield "The order of each subject's trials was declared to have been randomised."
    yield from _duplicates(result)
    target = config["target"]
    if corpora_in(dataset) and isinstance(target.get("threshold"), dict):
        target = target | {"threshold": result["threshold"]}  # with those left at their default
    yield writer.write("target", target, ["rename"])
    if target.get("rename"):
        yield f"The labels were first renamed: {_renaming(target['rename'])}."
    if result["sfreq"] is not None:  # ready-made samples have no rate, and were not preprocessed
        yield writer.write("preprocess", config["preprocess"])
    yield _channels(config, result)


def _joining(dataset: Config, result: Result) -> Iterator[str]:
    corpora = corpora_in(dataset)
    names = series(source.name for source in corpora)
    shared = "the EEG channels that all had, at the lowest of their sampling rates"
    if result["sfreq"] is None:
        shared = "the features that all had"
    stimuli = "Stimuli of one name were" if dataset["same_stimuli"] else "No stimulus was"
    yield f"These corpora ({names}) were joined on {shared}."
    yield f"{stimuli} taken to be shared between corpora."
    scales = [source.settings["rating_scale"] for source in corpora]
    if problem_of(result).has_unit and any(scale != scales[0] for scale in scales):
        yield f"All ratings were mapped linearly to a scale of {scales[0][0]} to {scales[0][1]}."


def _renaming(rename: Config) -> str:
    """It may be given by corpus."""
    return series(
        f"in {old}, {_renaming(new)}"
        if isinstance(new, dict)
        else f"{old} to {'no class' if new is None else new}"
        for old, new in rename.items()
    )


def _duplicates(result: Result) -> Iterator[str]:
    kinds = {entry.get("kind") for key in ("skipped", "notes") for entry in result.get(key, ())}
    if DUPLICATES_KEPT in kinds:
        yield "Some data were duplicates of other data, and were kept."
    elif DUPLICATE_DROPPED in kinds:
        yield "Data that duplicated other data were excluded."


def _eeg_channels(result: Result) -> list[str]:
    return [name for name in result["channels"] if name not in result.get("channel_types", ())]


def _channels(config: Config, result: Result) -> str:
    """Of the EEG. Other signals have rates of their own, and their features name them."""
    channels = _eeg_channels(result)
    if not channels:
        return ""
    text = f"We used {plural(len(channels), 'channel')}"
    if isinstance(config["channels"], Tuned):
        text = f"We used one of {len(config['channels'].candidates)} sets of channels"
    elif len(channels) <= _MOST_CHANNELS_NAMED or config["channels"]:
        text += f" ({series(channels)})"
    rate_varies = isinstance(config["preprocess"].get("resample"), Tuned)
    if result["sfreq"] is not None and not rate_varies:
        text += f" at a sampling rate of {result['sfreq']:g} Hz"
    return f"{text}."


def _features(node: Config, model: Config, writer: OptionWriter) -> Iterator[str]:
    said, kind = [], class_of(node)
    if isinstance(kind, type) and issubclass(kind, WindowFeatures | Joined):
        said = ["window", "hop", "reject"]
        yield from _windows(defaults_of(node) | settings_of(node))
    parts = node.get("_parts_", ())
    if parts:
        shared = {key: node[key] for key in said}
        for part in parts:
            yield writer.write("features", {"_option_": part} | node[part] | shared, said)
        yield _FUSED["searched" if "fusion" in searched(model) else model.get("fusion", "early")]
    else:
        yield writer.write("features", node, said)


def _totals(result: Result, samples_vary: bool) -> Iterator[str]:
    counts = result["counts"]
    if excluded := len(result["excluded_subjects"]):
        everyone = counts["subjects"] + result["unused"]["subjects"] + excluded
        yield f"We excluded {excluded:,} of the {everyone:,} subjects, who gave no usable data."
    unit = "trials" if counts["trials"] else "samples"
    problem = problem_of(result)
    sizes = terms_of(problem).counted(result, unit)
    shape = " by ".join(map(str, result["sample_shape"]))
    values = "1 value" if shape == "1" else f"{shape} values"
    samples = f"{plural(counts['samples'], 'sample')} for {problem.name}"
    samples = f"up to {samples}" if samples_vary else f"{samples}, of {values} each"
    subjects = plural(counts["subjects"], "subject")
    if counts["trials"]:
        trials = plural(counts["trials"], "trial")
        yield f"The analysis included {trials} ({sizes}) from {subjects}, which gave {samples}."
    else:
        yield f"The analysis included {samples} ({sizes}) from {subjects}."
    if samples_vary:
        yield (
            "All candidates of the search had the same trials and folds, and a trial had the same "
            "weight in the scores whichever was chosen."
        )


def _windows(node: Config) -> Iterator[str]:
    window, hop = node.get("window"), node.get("hop")
    if window is None:
        yield "Each whole trial or epoch was analysed as a single window."
    elif hop is None or in_words(hop) == in_words(window):
        yield f"Trials were divided into non-overlapping windows of {in_words(window)} s."
    else:
        spacing = f"with a step of {in_words(hop)} s"
        yield f"Trials were divided into windows of {in_words(window)} s, {spacing}."
    if node.get("reject") is not None:
        yield (
            "Windows in which the peak-to-peak amplitude of any channel exceeded "
            f"{in_words(node['reject'])} µV were rejected."
        )


def _evaluation(
    config: Config, result: Result, assessed: Assessment, writer: OptionWriter
) -> Iterator[str]:
    if "scored_model" in result:
        model = result["scored_model"]
        data = "simulated data" if model["simulated"] else "data"
        yield (
            f"The {writer.run.model} had been trained beforehand, on {data} from "
            f"{plural(model['counts']['subjects'], 'subject')}, and was applied to all samples "
            "without further training."
        )
    else:
        yield from _protocol(config["protocol"], result, writer)
        if unused := unused_data(result):
            yield f"This left {unused} out of the analysis."
        yield from _sharing(result, assessed)
    if assessed.outcome != "no_score":
        writer.cited += writer.run.terms.references
        yield from writer.run.terms.scores_in_methods(result)
    if assessed.score["low"] is not None:
        yield from _intervals(result, writer)


def _protocol(node: Config, result: Result, writer: OptionWriter) -> Iterator[str]:
    size, units = settings_of(node).get("train_size"), result.get("trained_on")
    kind = class_of(node)  # a scikit-learn splitter's train_size means something else
    if not (size and units and isinstance(kind, type) and issubclass(kind, Split | Fixed)):
        yield writer.write("protocol", node)
        return
    yield writer.write("protocol", node, ["train_size"])
    amount = series(plural(round(count), unit) for unit, count in units.items())
    if isinstance(size, int):
        yield f"Each training set was reduced to {amount}, drawn at random."
    elif size < 1:
        yield f"Each training set was reduced to a random {percent(size)}, or about {amount}."


def _sharing(result: Result, assessed: Assessment) -> Iterator[str]:
    """What the folds were found to share, whatever the protocol promises."""
    shared, access = result["shared"], assessed.access
    if result.get("dropped"):
        yield "Training samples that overlapped a test sample in time were removed."
    if shared.get("pretraining"):
        share = percent(shared["pretraining"])
        yield f"Of the test samples, {share} came from pretraining subjects (data leakage)."
        return
    if assessed.is_inflated:
        kinds = {"trial": "came from a trial that was also in", "signal": "shared signal with"}
        shares = [
            f"{percent(shared[k])} {v} the training set" for k, v in kinds.items() if shared[k]
        ]
        yield f"Of the test samples, {series(shares)} (data leakage)."
    elif shared["trial"] is None:
        yield "The data did not identify trials."
    else:
        yield "No trial contributed to both a training set and its test set."

    if assessed.subjects == "unnamed":
        yield "The data did not identify subjects, who may have been in both sets."
    elif access == "none":
        yield "No data from the test subjects were used in training."
    elif access == "unlabelled":
        yield "The method used the test subjects' data, but not their labels."
    elif access == "shared" and shared["subject"] < 1:
        share = percent(shared["subject"])
        yield f"Of the test samples, {share} came from subjects who were in the training set."
    elif access == "shared":
        yield "The test subjects were also in the training set (subject-dependent evaluation)."


def _intervals(result: Result, writer: OptionWriter) -> Iterator[str]:
    basis, text = result["interval"], writer.run.terms.intervals
    if writer.run.folds > 1:
        yield writer.run.terms.folds_joined
    if basis["unit"] == "subject_and_stimulus":
        writer.cited.append(_JUDD)
        both = "subjects or over stimuli, doubling the larger of the two"
        if basis["inflation"] == 1:  # as in the results of earlier releases
            both = "subjects plus that over stimuli"
        yield f"{text} {both}, to treat both as random factors (Judd et al., 2012)."
    elif basis["inflation"] == 1:
        yield f"{text} {_UNITS[basis['unit']]}."
    else:
        writer.cited.append(_NADEAU)
        yield (
            f"{text} {_UNITS[basis['unit']]}, increased to allow for the variability due to the "
            "training set (Nadeau and Bengio, 2003)."
        )
    if basis.get("trainers", 0) > 1 and result["correlated_subjects"]:
        yield (
            "For the correlation, we added a variance for the choice of training subjects: the "
            "between-subject share of the ratings' variance times that of the predictions', over "
            "the number of those subjects, and at most the square of the z at each bound."
        )


def _software(config: Config, result: Result) -> str:
    versions, model = result["versions"], config["model"]
    library = ""
    if str(model.get("_target_") or model.get("_class_")).startswith("sklearn."):
        library = f" and scikit-learn {versions['scikit-learn']}"
    elif is_network(model) and "torch" in versions:
        library = f" and PyTorch {versions['torch']}"
    return (
        f"The analysis was run in emoframe {versions['emoframe']}{library}, with a random seed of "
        f"{config['seed']}."
    )
