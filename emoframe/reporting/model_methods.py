"""The sentences on everything that is fitted: scaling, balance, the classifier and its tuning."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any

from emoframe.config.model_settings import adaptation_files
from emoframe.config.pretraining import is_network
from emoframe.config.serialise import Config
from emoframe.config.study import OF_EVERY_MODEL
from emoframe.config.variants import Grid, changes_samples, searched
from emoframe.core.errors import plural
from emoframe.core.problem import Problem
from emoframe.reporting.options import OptionWriter, class_of, defaults_of, settings_of
from emoframe.reporting.words import (
    Tuned,
    as_list,
    counted,
    either,
    in_words,
    metric_name,
    name_in_words,
    percent,
    series,
    settings_in_words,
)

_SMOTE = (
    "Chawla, Bowyer, Hall and Kegelmeyer (2002). SMOTE: synthetic minority over-sampling "
    "technique. Journal of Artificial Intelligence Research 16."
)
_SCALED = {
    "standard": "Each feature was standardised with the mean and standard deviation of the {}.",
    "minmax": "Each feature was scaled to the range 0 to 1 with the minimum and maximum of the {}.",
}
_BALANCED = {
    "weights": "Each class was weighted inversely to its size in the training set.",
    "priors": "The classes were given equal prior probabilities.",
}
_OF_TRAINING = (
    "epochs",
    "batch_size",
    "learning_rate",
    "validation",
    "patience",
    "keep",
    "precision",
    "optimizer",
    "scheduler",
    "callbacks",
    "weights",
    "freeze",
    "finetune",
    "loss",
    "augment",
)
"""The settings of a network that `_training` puts in words."""
_KEPT = {
    "loss": "lowest validation loss",
    "accuracy": "highest validation accuracy",
    "balanced_accuracy": "highest balanced accuracy on the validation set",
    "macro_f1": "highest macro F1 on the validation set",
    "auroc": "highest area under the ROC curve on the validation set",
}
_LOSSES = {
    "cross_entropy": "cross-entropy",
    "label_smoothing": "cross-entropy with label smoothing of {amount}",
    "focal": "focal loss (Lin et al., 2017) with a gamma of {gamma}",
    "mse": "mean squared error",
    "mae": "mean absolute error",
    "huber": "Huber loss (with a threshold of {delta})",
}
_AUGMENTATIONS = {
    "noise": "Gaussian noise ({std} times each feature's standard deviation in the batch)",
    "channel_dropout": "channel dropout (with a probability of {probability})",
    "time_mask": "masking of a random stretch of time (a fraction {share} of each sample)",
    "mixup": "mixup (Zhang et al., 2018) with an alpha of {alpha}",
}
_PAPERS = {
    "focal": "Lin, Goyal, Girshick, He and Dollár (2017). Focal loss for dense object detection. "
    "IEEE International Conference on Computer Vision.",
    "mixup": "Zhang, Cisse, Dauphin and Lopez-Paz (2018). mixup: beyond empirical risk "
    "minimization. International Conference on Learning Representations.",
}
_OF_ADAPTATION = ("adapt__", "adapt.")


def model_sentences(
    model: Config, writer: OptionWriter, is_saved: bool, calibrated: bool
) -> Iterator[str]:
    """A model that `is_saved` was fitted once, with no test samples to adapt to."""
    grid = searched(model)
    tuned = {name: _tuned(own) for name, own in grid.items()}
    own_tuned = {name: own for name, own in tuned.items() if _is_the_models(name, model)}
    node = with_values(model, own_tuned)
    scale, balance = (None if name in grid else model[name] for name in ("scale", "balance"))

    starts, problem = writer.run.started_from, writer.run.terms.problem
    whose = "training set"
    if any(start["keeps_head"] for start in starts):
        is_only_start = not isinstance(node.get("weights"), Tuned)
        whose = (
            "pretraining data" if is_only_start else "pretraining data, or else the training set"
        )
    yield _SCALED.get(scale or "", "").format(whose)
    if balance == "smote":
        yield _smote(writer)
    # A network's class cannot be imported without torch. Its settings are then listed plainly.
    has_training = is_network(model) and class_of(model) is not None
    yield writer.write("model", node, [*OF_EVERY_MODEL, *(_OF_TRAINING if has_training else ())])
    if balance == "auto" and balance in problem.balances:
        yield _weighting(node, writer)
    if has_training:
        settings = defaults_of(node) | settings_of(node)
        yield _initial_weights(settings["weights"], starts)
        yield from _training(settings, calibrated, _loss(node, writer))
        yield _augmentation(node, writer)
    if not is_saved:
        yield _adaptation(model["adapt"], tuned, writer)
    yield _search(model, is_saved, problem)
    yield _choices(grid, writer.run.details, is_saved)


def tuned_samples(config: Config) -> Config:
    """The settings of the samples that `model.search` chooses, each as its candidates."""
    grid, model = searched(config["model"]), config["model"]
    keys = [key for key in grid if changes_samples(key) and key not in settings_of(model)]
    return {key: _tuned(grid[key]) for key in keys}


def with_values(node: Config, values: Config) -> Config:
    """A copy with these values at their dotted keys."""
    node = dict(node)
    for key, value in sorted(values.items()):
        name, dot, rest = key.partition(".")
        if dot:
            below = node.get(name) or {}
            value = with_values(
                below if isinstance(below, dict) else {"name": below}, {rest: value}
            )
        node[name] = value
    return node


def _is_the_models(key: str, model: Config) -> bool:
    if changes_samples(key):
        return key in settings_of(model)
    return not key.startswith(_OF_ADAPTATION)


def _tuned(candidates: Any) -> Any:
    return candidates[0] if len(candidates) == 1 else Tuned(candidates)


def _weighting(model: Config, writer: OptionWriter) -> str:
    """What the fits say that they did. An audit keeps no fits, so there the class tells."""
    done = [fit["balance"] for fit in writer.run.details if "balance" in fit]
    if not writer.run.details:
        settings = defaults_of(model) | settings_of(model)
        for name, kind in ("class_weight", "weights"), ("priors", "priors"):
            if name in settings and settings[name] is None:
                done.append(kind)
    return _BALANCED.get(done[0], "") if done else ""


def _smote(writer: OptionWriter) -> str:
    details = writer.run.details
    if details and not any(fit.get("synthetic_samples") for fit in details):
        return ""  # the classes were balanced already
    writer.cited.append(_SMOTE)
    return (
        "The smaller classes of the training set were oversampled to the size of the largest with "
        "SMOTE (Chawla et al., 2002), using up to five nearest neighbours; test data were never "
        "oversampled."
    )


def _initial_weights(weights: Any, starts: list[dict[str, Any]]) -> str:
    if not starts:
        return "The network was initialised with pretrained weights." if weights else ""
    origins = []
    for start in starts:
        data = "simulated data" if start["simulated"] else f"the data set {start['dataset']}"
        whose = f" from {plural(start['subjects'], 'subject')}" if start["subjects"] else ""
        head = "including its" if start["keeps_head"] else "with a new"
        origins.append(f"one that had been trained on {data}{whose}, {head} output layer")
    could = "could be" if isinstance(weights, Tuned) else "was"
    return f"The network {could} initialised from {', or from '.join(origins)}."


def _training(model: Config, calibrated: bool, loss: str) -> Iterator[str]:
    epochs, patience = model["epochs"], model["patience"]
    if isinstance(patience, int) and isinstance(epochs, int) and patience >= epochs:
        model = model | {"patience": None}  # training ends before it could stop early
    finetunes = calibrated and model["finetune"]
    is_pretrained_here = model["finetune"] and not model["weights"]
    if isinstance(model["freeze"], Tuned):
        yield "Either all of its layers or only its output layer were trained."
    elif model["freeze"] and not is_pretrained_here:
        yield "Only its output layer was trained."

    most = "up to " if model["patience"] or model["callbacks"] else ""
    yield (
        f"The network was trained for {most}{counted(model['epochs'], 'epoch')} to minimise the "
        f"{loss}, using {_part(model['optimizer'] or 'Adam', 'optimiser')}, "
        f"a learning rate of {in_words(model['learning_rate'])} and a batch size of "
        f"{in_words(model['batch_size'])}."
    )
    if model["scheduler"]:
        yield f"The learning rate followed {_part(model['scheduler'], 'schedule')}."
    if model["callbacks"]:
        callbacks = series(_part(one, "callback") for one in as_list(model["callbacks"]))
        yield f"Training used {callbacks}."
    if in_words(model["precision"]) != "float32":
        yield f"Training used {in_words(model['precision'])} arithmetic."
    if model["validation"]:
        yield _validation(model)
    if finetunes:
        what = "Its output layer" if model["freeze"] is True else "The network"
        length = counted(model["finetune"], "epoch")
        yield f"{what} was then fine-tuned on the calibration trials for {length}."


def _loss(model: Config, writer: OptionWriter) -> str:
    usual = writer.run.terms.usual_loss
    tried = as_list(_as_written(model, "loss")) or [None]
    words = series((_function(one or usual, "losses", _LOSSES, writer) for one in tried), "or")
    return writer.run.terms.loss.format(words)


def _augmentation(model: Config, writer: OptionWriter) -> str:
    def steps(setting: Any) -> str:
        return series(
            _function(one, "augmentation", _AUGMENTATIONS, writer) for one in as_list(setting)
        )

    setting = _as_written(model, "augment")
    tried = setting.candidates if isinstance(setting, Tuned) else [setting]
    if not any(tried):
        return ""
    words = ", or with ".join(steps(one) or "nothing" for one in tried)
    return f"Training batches were augmented with {words}; validation and test data never were."


def _as_written(model: Config, key: str) -> Any:
    """With its `_target_`, which `settings_of` leaves out."""
    return model.get(key, settings_of(model).get(key))


def _function(setting: Any, module: str, texts: dict[str, str], writer: OptionWriter) -> str:
    """A loss or an augmentation. Settings that were left out are the function's own defaults."""
    given = dict(setting) if isinstance(setting, Mapping) else {"name": setting}
    name = str(given.get("name") or given.get("_target_", "function").rpartition(".")[2])
    own = {key: value for key, value in given.items() if key != "name" and key[0] != "_"}
    if name not in texts or "_target_" in given:
        return name + (f" (with {settings_in_words(own)})" if own else "")
    if name in _PAPERS:
        writer.cited.append(_PAPERS[name])
    if "{" in texts[name]:
        own = resolve_name(f"emoframe.models.{module}:{name}").__kwdefaults__ | own
    return texts[name].format(**{key: in_words(value) for key, value in own.items()})


def _validation(model: Config) -> str:
    share = percent(model["validation"], decimals=None)
    text = f"About {share} of the training set was held out for validation"
    if model["patience"]:
        epochs = counted(model["patience"], "epoch")
        text += f", and training stopped after {epochs} without a lower validation loss"
    keep = in_words(model["keep"])
    if keep == "last":
        return f"{text}. The weights of the last epoch were used."
    best = _KEPT.get(keep, f"best validation score ({name_in_words(keep)})")
    return f"{text}. The weights of the epoch with the {best} were used."


def _part(setting: Any, kind: str) -> str:
    """`the SGD optimiser (with momentum set to 0.9)`."""
    if not isinstance(setting, Mapping):
        return f"the {in_words(setting)} {kind}"
    name = setting.get("name") or str(setting.get("_target_", "Adam")).rpartition(".")[2]
    own = {key: value for key, value in setting.items() if key != "name" and key[0] != "_"}
    return f"the {in_words(name)} {kind}" + (f" (with {settings_in_words(own)})" if own else "")


def _adaptation(setting: Any, tuned: Config, writer: OptionWriter) -> str:
    given = dict(setting) if isinstance(setting, Mapping) else {"name": setting}
    name = given.pop("name", None)
    if name in (None, "none", False):
        return ""
    for key, value in tuned.items():
        for prefix in filter(key.startswith, _OF_ADAPTATION):
            given[key.removeprefix(prefix)] = value
    (option,) = adaptation_files(setting, writer.local_folders)
    return writer.write("model/adapt", {"_option_": name} | option | given)


def _search(model: Config, is_saved: bool, problem: Problem) -> str:
    axes = [f"the single best {name_in_words(str(axis))}" for axis in as_list(model["select"])]
    tuned = []
    for name, candidates in searched(model).items():
        if len(candidates) > 1:
            tuned.append(f"{_key_in_words(name)} ({either(candidates)})")
    steps = list(axes)
    if tuned:
        noun = "hyperparameter" if len(tuned) == 1 else "hyperparameters"
        steps.append(f"the {noun} {series(tuned)} by grid search")
    if not steps:
        return ""
    how = "cross-validation within the training set" if is_saved else "nested cross-validation"
    metric = metric_name(model["inner_metric"])
    best = "lowest" if problem.is_error(model["inner_metric"]) else "highest"
    text = (
        f"We selected {', then '.join(steps)}, using {how} to find the {best} "
        f"{metric} over up to {model['inner_folds']} inner folds."
    )
    if is_saved:
        return text
    return f"{text} The inner folds were grouped like the outer folds, and held no test data."


def _choices(grid: Grid, details: list[dict[str, Any]], is_saved: bool) -> str:
    """`The chosen C was 1 (3 folds) or 10 (2 folds).`"""
    sentences = []
    for key in grid:
        chosen = [either([fit["chosen"][key]]) for fit in details if key in fit.get("chosen", {})]
        if len(grid[key]) < 2 or not chosen:
            continue
        tally = Counter(chosen).most_common()
        values = series((f"{value} ({plural(count, 'fold')})" for value, count in tally), "or")
        sentences.append(
            f"The chosen {_key_in_words(key)} was {chosen[0] if is_saved else values}."
        )
    return " ".join(sentences)


def _key_in_words(key: str) -> str:
    """`window` for `features.window`, and `adaptation weight` for `adapt.weight`."""
    key = re.sub(r"^adapt(__|\.)", "adaptation ", key.removeprefix("features."))
    key = re.sub(r"^preprocess\.(.*)", r"preprocessing setting \1", key)
    return "set of channels" if key == "channels" else name_in_words(key)
