"""The rules from a trial's ratings or label to its class."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isnan, nan
from typing import Literal, Self

from emoframe.core.classification import QUADRANTS, Classification
from emoframe.core.errors import InputError
from emoframe.core.problem import Problem
from emoframe.core.regression import Regression

Median = Literal["median", "subject_median"]
Threshold = float | Median | Mapping[str, float]
Renaming = Mapping[str | int, str | int | None] | None


class Target(ABC):
    """A rule that gives each trial its class. A subclass defines `classify` and `order`.

    Examples
    --------
    >>> from emoframe import Target
    >>> class Extremes(Target):
    ...     def classify(self, label, ratings):
    ...         valence = ratings.get("valence", float("nan"))
    ...         if valence >= 7:
    ...             return "pleasant"
    ...         return "unpleasant" if valence <= 3 else ""
    ...
    ...     def order(self, found):
    ...         return ["unpleasant", "pleasant"]
    >>> [Extremes().classify("", {"valence": valence}) for valence in (2, 5, 8)]
    ['unpleasant', '', 'pleasant']
    """

    @property
    def uses_ratings(self) -> tuple[str, ...]:
        """The ratings to read, which may be any numeric columns of a user's table.

        By default it follows the setting `rating`, if there is one.
        """
        named = getattr(self, "rating", None)
        if isinstance(named, list | tuple):
            return tuple(map(str, named))
        return (named,) if isinstance(named, str) else ()

    @abstractmethod
    def classify(self, label: str, ratings: Mapping[str, float]) -> str:
        """Give one trial its class.

        Parameters
        ----------
        label : str
            The trial's own label, which may be empty.
        ratings : mapping of str to float
            Its ratings. A missing one is absent or NaN.

        Returns
        -------
        str
            The class, or an empty string to leave the trial out.
        """

    @abstractmethod
    def order(self, found: Iterable[str]) -> list[str]:
        """Put the classes in the order in which results show them.

        Parameters
        ----------
        found : iterable of str
            The classes that the data hold.

        Returns
        -------
        list of str
            Those, and any others that the rule can give.
        """

    def problem(self, classes: Sequence[str]) -> Problem:
        """Say how predictions of this target are scored. A subclass need not define it.

        Parameters
        ----------
        classes : sequence of str
            As `order` gave them.

        Returns
        -------
        Problem
            Classification, unless the target is the ratings themselves.
        """
        return Classification(tuple(classes))


def _class_named(label: str, classes: Iterable[str]) -> str:
    """The class that a label spells, in any letter case, or an empty string."""
    for name in classes:
        if name.casefold() == label.casefold():
            return name
    return ""


def renamed(label: str, rename: Renaming) -> str:
    """The label's new name, if it has one in any letter case. It is empty if that is None."""
    for old, new in (rename or {}).items():
        if isinstance(new, Mapping | list):
            raise InputError(
                f"target.rename gives {old} the name {new}. Give each label one new name, as in "
                "'target.rename={fear:negative,sad:negative}'."
            )
        if str(old).casefold() == label.casefold():
            return "" if new is None else str(new)
    return label


def _is_high(rating: float, threshold: float | Median) -> bool | None:
    """None if either is unknown. A median is, until `cut_at` puts a number in its place."""
    if isinstance(threshold, str) or isnan(rating - threshold):
        return None
    return rating > threshold


@dataclass(frozen=True)
class Rating(Target):
    """`high` where a rating is above the threshold, else `low`.

    Parameters
    ----------
    rating : str
        Its name, such as `valence`.
    threshold : float or {"median", "subject_median"}, default 5.0
        On the rating's own scale. A rating that equals a number is `low`. One that equals the
        median of all trials, or of its subject's, joins the smaller class.

    Examples
    --------
    >>> from emoframe.core.targets import Rating
    >>> Rating("arousal").classify("", {"arousal": 5})
    'low'
    """

    rating: str
    threshold: float | Median = 5.0

    def cut_at(self, thresholds: Mapping[str, float]) -> Self:
        """The same target with another threshold, which is given under its rating's name."""
        return replace(self, threshold=thresholds[self.rating])

    def classify(self, label: str, ratings: Mapping[str, float]) -> str:
        is_high = _is_high(ratings.get(self.rating, nan), self.threshold)
        if is_high is None:
            return ""
        return "high" if is_high else "low"

    def order(self, found: Iterable[str]) -> list[str]:
        return ["low", "high"]


@dataclass(frozen=True)
class Quadrant(Target):
    """High or low valence, and high or low arousal. A label that names a quadrant stands.

    Parameters
    ----------
    threshold : float, {"median", "subject_median"} or mapping, default 5.0
        As in `Rating`. A mapping, such as ``{"valence": 5, "arousal": 4}``, gives each its own.
    rename : mapping, optional
        As in `Label`.

    Examples
    --------
    >>> from emoframe.core.targets import Quadrant
    >>> Quadrant().classify("", {"valence": 8, "arousal": 2})
    'HVLA'
    """

    threshold: Threshold = 5.0
    rename: Renaming = field(default=None, kw_only=True)

    uses_ratings = ("valence", "arousal")

    def __post_init__(self) -> None:
        if not isinstance(self.threshold, Mapping):
            return
        numbered = {name for name, cut in self.threshold.items() if isinstance(cut, int | float)}
        if numbered != set(self.uses_ratings):
            raise InputError("target.threshold must give one number to valence and one to arousal.")

    def cut_at(self, thresholds: Mapping[str, float]) -> Self:
        """The same target with other thresholds, which are given under their ratings' names."""
        return replace(self, threshold=thresholds)

    def classify(self, label: str, ratings: Mapping[str, float]) -> str:
        named = _class_named(renamed(label, self.rename), self.order(()))
        valence, arousal = (
            _is_high(ratings.get(name, nan), self._threshold_of(name)) for name in self.uses_ratings
        )
        if named or valence is None or arousal is None:
            return named
        return ("HV" if valence else "LV") + ("HA" if arousal else "LA")

    def _threshold_of(self, rating: str) -> float | Median:
        return self.threshold[rating] if isinstance(self.threshold, Mapping) else self.threshold

    def order(self, found: Iterable[str]) -> list[str]:
        return list(QUADRANTS)


@dataclass(frozen=True)
class Valence3(Target):
    """Negative, neutral or positive valence. A label that names one of the three stands.

    Parameters
    ----------
    threshold : float, default 5.0
        The middle of the rating's scale.
    margin : float, default 0.5
        A rating that is no further than this from the threshold is `neutral`.
    rename : mapping, optional
        As in `Label`.

    Examples
    --------
    >>> from emoframe.core.targets import Valence3
    >>> [Valence3().classify("", {"valence": valence}) for valence in (4, 5.5, 6)]
    ['negative', 'neutral', 'positive']
    """

    threshold: float = 5.0
    margin: float = 0.5
    rename: Renaming = field(default=None, kw_only=True)

    def classify(self, label: str, ratings: Mapping[str, float]) -> str:
        named = _class_named(renamed(label, self.rename), self.order(()))
        offset = ratings.get("valence", nan) - self.threshold
        if named or isnan(offset):
            return named
        if abs(offset) <= self.margin:
            return "neutral"
        return "positive" if offset > 0 else "negative"

    def order(self, found: Iterable[str]) -> list[str]:
        return ["negative", "neutral", "positive"]


@dataclass(frozen=True)
class Label(Target):
    """The trial's own label.

    Parameters
    ----------
    classes : sequence of str or int, optional
        The labels to keep, in any letter case, in the order in which results show them. By
        default all are kept.
    rename : mapping, optional
        New names for labels, such as ``{"fear": "negative", "sad": "negative"}``, which apply
        before `classes`. None in place of a name leaves that label out.

    Examples
    --------
    >>> from emoframe.core.targets import Label
    >>> [Label(["sad", "happy"]).classify(label, {}) for label in ("Sad", "calm")]
    ['sad', '']
    """

    classes: Sequence[str | int] | None = None
    rename: Renaming = field(default=None, kw_only=True)

    def classify(self, label: str, ratings: Mapping[str, float]) -> str:
        label = renamed(label, self.rename)
        return _class_named(label, self.order(())) if self.classes else label

    def order(self, found: Iterable[str]) -> list[str]:
        if self.classes:
            return list(dict.fromkeys(map(str, self.classes)))
        return sorted(set(found))


@dataclass(frozen=True)
class Ratings(Target):
    """The values of one rating or several, for regression. A trial that lacks one is left out.

    Parameters
    ----------
    rating : str or sequence of str
        The name of each, such as `valence`.

    Examples
    --------
    >>> from emoframe.core.targets import Ratings
    >>> Ratings(["valence", "arousal"]).problem(()).ratings
    ('valence', 'arousal')
    """

    rating: str | Sequence[str]

    def __post_init__(self) -> None:
        if not self.names or len(set(self.names)) < len(self.names):
            raise InputError(f"target.rating is {self.rating}, but must name each rating once.")

    @property
    def names(self) -> tuple[str, ...]:
        """The ratings' names, even of one."""
        return (self.rating,) if isinstance(self.rating, str) else tuple(map(str, self.rating))

    def classify(self, label: str, ratings: Mapping[str, float]) -> str:
        return "" if any(isnan(ratings.get(name, nan)) for name in self.names) else "rated"

    def order(self, found: Iterable[str]) -> list[str]:
        return ["rated"]

    def problem(self, classes: Sequence[str]) -> Problem:
        return Regression(ratings=self.names)
