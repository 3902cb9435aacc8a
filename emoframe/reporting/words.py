"""Scores and settings as they are written in a sentence."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from emoframe.core.errors import plural

METRIC_NAMES = {
    "balanced_accuracy": "balanced accuracy",
    "accuracy": "accuracy",
    "macro_f1": "macro F1",
    "kappa": "Cohen's kappa",
    "trial_accuracy": "accuracy per trial",
    "arousal_accuracy": "arousal accuracy",
    "valence_accuracy": "valence accuracy",
}
_OF_RATINGS = {
    "r": "correlation",
    "mae": "mean absolute error",
    "rmse": "RMSE",
    "ccc": "concordance",
    "trial_rmse": "RMSE per trial",
}
METRIC_NAMES |= _OF_RATINGS


def metric_name(metric: str) -> str:
    """`macro F1`, or `valence correlation` for one of several ratings."""
    rating, _, kind = metric.rpartition("_")
    return METRIC_NAMES.get(metric) or f"{rating} {METRIC_NAMES[kind]}"


def as_score(value: float, metric: str) -> str:
    """For a paper: `71.2%` for a score of classes, and `0.41` for one of ratings."""
    return f"{value:z.2f}" if metric.rpartition("_")[2] in _OF_RATINGS else percent(value, 1)


@dataclass(frozen=True, eq=False)
class Tuned:
    """A hyperparameter that a search chose, and that is written as its candidates."""

    candidates: Sequence[Any]

    def __eq__(self, other: object) -> bool:
        # A sentence that depends on the answer would be true of some folds only.
        raise ValueError("a tuned setting has no single value to compare")

    __hash__ = None  # type: ignore[assignment]


def in_words(value: Any) -> str:
    """`0.5`, `F3, F4 and Cz`, or `0.1, 1 or 10` for a tuned value."""
    if isinstance(value, Tuned):
        return either(value.candidates)
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, Mapping):
        return series(f"{name} ({in_words(own)})" for name, own in value.items())
    if isinstance(value, list | tuple):
        return series(_as_item(item) for item in value)
    return str(value)


def series(items: Iterable[str], last: str = "and") -> str:
    """`a, b and c`."""
    words = list(items)
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def either(values: Any) -> str:
    """`1, 2 or 3`."""
    return series((_as_item(value) for value in as_list(values)), "or")


def as_list(value: Any) -> list[Any]:
    """For a setting that takes one value or several."""
    if isinstance(value, Tuned):
        return list(value.candidates)
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def percent(share: Any, decimals: int | None = 0) -> str:
    """`30%` for 0.3. With `decimals` None, a setting keeps the digits that it was given.

    Whole per cent are never 0% for something, nor 100% for less than everything.
    """
    if isinstance(share, Tuned):
        return series((percent(one, decimals) for one in share.candidates), "or")
    if decimals is None:
        return f"{100 * share:.4g}%"
    if decimals == 0 and 0 < share < 0.01:
        return "under 1%"
    if decimals == 0 and 0.99 < share < 1:
        return "over 99%"
    return f"{share:.{decimals}%}"


def with_interval(score: Mapping[str, Any]) -> str:
    if score["value"] is None:
        return "undefined"
    if score["low"] is None:
        return f"{score['value']:z.3f} (no confidence interval)"
    bounds = f"{score['low']:z.3f} to {score['high']:z.3f}"
    return f"{score['value']:z.3f} (95% confidence interval {bounds})"


def score_in_words(score: Mapping[str, Any], metric: str = "accuracy") -> str:
    """`71.2% (95% confidence interval 65.0% to 77.1%)`."""
    if score["low"] is None:
        return as_score(score["value"], metric)
    bounds = f"{as_score(score['low'], metric)} to {as_score(score['high'], metric)}"
    return f"{as_score(score['value'], metric)} (95% confidence interval {bounds})"


def counted(count: Any, noun: str) -> str:
    """`1 epoch`, `20 epochs`, `10 or 20 epochs`."""
    if isinstance(count, int):
        return plural(count, noun)
    return f"{in_words(count)} {noun}s"


def ranges(pairs: Any, unit: str) -> str:
    """`alpha (8 to 14 Hz) and beta (14 to 31 Hz)`, or without names for a list of pairs."""

    def one(pair: Sequence[float]) -> str:
        return f"{in_words(pair[0])} to {in_words(pair[1])} {unit}"

    if isinstance(pairs, Mapping):
        return series(f"{name} ({one(pair)})" for name, pair in pairs.items())
    return series(map(one, pairs))


def ids(values: Any) -> str:
    """`1 to 15` for consecutive numbers, and otherwise `1, 4 and 7`."""
    listed = as_list(values)
    are_numbers = all(type(value) is int for value in listed)
    if len(listed) > 2 and are_numbers and listed == list(range(listed[0], listed[-1] + 1)):
        return f"{listed[0]} to {listed[-1]}"
    return in_words(listed)


def name_in_words(key: str) -> str:
    """`class weight` for `class_weight`."""
    return " ".join(key.replace(".", " ").replace("_", " ").split())


def settings_in_words(settings: Mapping[str, Any]) -> str:
    """`low set to 4 and high set to 30`."""
    return series(
        f"{name_in_words(name)} set to {_as_item(value)}" for name, value in settings.items()
    )


def _as_item(value: Any) -> str:
    """A list within a list keeps its brackets, so that the two are not confused."""
    if isinstance(value, list | tuple) and len(value) != 1:
        return f"({', '.join(map(_as_item, value))})"
    return in_words(value)


def cut(threshold: float | str | Mapping[str, float]) -> str:
    """Where ratings were divided: `5`, `the subject's median` or `5 (valence) or 4 (arousal)`."""
    if isinstance(threshold, Mapping):
        return " or ".join(f"{cut(value)} ({name})" for name, value in threshold.items())
    if isinstance(threshold, str):
        return {"subject_median": "the subject's median"}.get(threshold, threshold)
    return f"{threshold:g}"


def median_split(threshold: str) -> str:
    """For the Methods text, on `median` or `subject_median`."""
    whose = "the subject's" if threshold == "subject_median" else "the"
    return (
        f"This median was taken over all {whose} trials, test trials included, before they were "
        "split. Ratings equal to it joined the smaller class."
    )
