"""Samples: an array, and a table that says where each of its rows came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from emoframe.core.errors import InputError, listing

Axes = Mapping[str, Sequence[str]]
"""A label for each position along each axis of one sample, by the axis's name, in order."""

ORIGIN = ("subject", "session", "recording", "trial", "stimulus", "phase", "channel", "subband")
COLUMNS = (*ORIGIN, "onset", "duration", "label")
TEXT = (*ORIGIN, "label", "lab")
NOT_RATINGS = (*COLUMNS, "order", "lab", "copy_group", "lookback")

# Trial and recording ids repeat across subjects and sessions.
_IDENTITY = {
    "trial": ["subject", "session", "trial"],
    "recording": ["subject", "session", "recording"],
}


@dataclass(frozen=True, eq=False)
class Samples:
    """Features, with a table that says where each sample came from.

    Parameters
    ----------
    X : numpy.ndarray
        Samples x any further axes.
    table : pandas.DataFrame
        Row `i` describes ``X[i]``; `Recording.provenance` makes such rows. Only `subject` is
        required: a column that is left out is added as empty text or NaN, which mean unknown.

        - `subject`, `session`, `recording`, `trial`, `stimulus`, `phase`, `label` and `lab` are
          as in `Recording` and `Span`, and are kept as text.
        - `channel` and `subband` are empty unless a sample is one channel or one sub-band.
        - `onset` and `duration` are seconds in the recording. A duration may stand without an
          onset, as for an average or a whole trial. Which other samples overlap is known only
          from both.
        - `lookback`, where present, is the seconds before `onset` that a sample also depends on.
        - `order` is the recording's position among that subject's recordings.
        - `copy_group`, under `dataset.duplicates=keep`, numbers each set of copies.
        - Any other column is a numeric rating.
    axes : Axes, default {}
        The labels along each axis of one sample. Call an axis over channels `channel`, and one
        over sub-bands `subband`. By default, axes and positions are numbered.
    sfreq : float, optional
        The sampling rate of the signals behind the samples, in Hz.
    classes : sequence of str, default ()
        The order in which results show the labels. By default it is alphabetical.
    simulated : bool, default False
        Whether the signals were simulated.
    transductive : bool, default False
        Whether statistics of all of a subject's data went into each sample.
    randomised : bool, default False
        Whether each subject had the trials in a random order of their own.

    Notes
    -----
    A transform need not set the last five. They matter where samples are given as a data set.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from emoframe import Samples
    >>> table = pd.DataFrame({"subject": [1, 1, 2], "trial": [1, 2, 1], "label": ["a", "b", "a"]})
    >>> axes = {"channel": ["F3", "F4"], "feature": ["alpha"]}
    >>> samples = Samples(np.zeros((3, 2, 1)), table, axes)
    >>> samples.names
    ['F3:alpha', 'F4:alpha']
    >>> len(samples.take(samples.table["subject"] == "1"))
    2
    """

    X: np.ndarray
    table: pd.DataFrame
    axes: Axes = field(default_factory=dict)
    sfreq: float | None = None
    classes: Sequence[str] = ()
    simulated: bool = False
    transductive: bool = False
    randomised: bool = False

    def __post_init__(self) -> None:
        if len(self.X) != len(self.table):
            raise ValueError(f"X has {len(self.X)} rows, but the table has {len(self.table)}")
        shape = self.X.shape[1:]
        numbered = {f"axis{i}": range(size) for i, size in enumerate(shape)}
        axes = {name: tuple(map(str, labels)) for name, labels in (self.axes or numbered).items()}
        if shape_of(axes) != shape:
            raise ValueError(f"a sample has shape {shape}, but its axes have {shape_of(axes)}")
        object.__setattr__(self, "axes", axes)
        object.__setattr__(self, "table", tidy_table(self.table))
        object.__setattr__(self, "classes", tuple(map(str, self.classes)))

    def __len__(self) -> int:
        return len(self.table)

    @property
    def names(self) -> list[str]:
        """One name per value of a sample, row-major, such as ``F3:nbp_alpha``."""
        return names_of(self.axes)

    def take(self, rows: Any) -> "Samples":
        """Choose some of the samples.

        Parameters
        ----------
        rows : array-like of int or of bool
            Their positions, or whether to keep each.

        Returns
        -------
        Samples
        """
        chosen = np.asarray(rows)
        table = self.table.iloc[chosen]
        table = table.assign(**{name: table[name].cat.remove_unused_categories() for name in TEXT})
        return replace(self, X=np.asarray(self.X)[chosen], table=table)

    def weights(self, equal: str = "trials") -> np.ndarray:
        """Weigh the samples for an average, so that a long trial counts no more than a short one.

        Parameters
        ----------
        equal : {"trials", "samples"}, default "trials"
            What counts equally.

        Returns
        -------
        numpy.ndarray
            A weight for each sample. They sum to 1.
        """
        units = group_ids(self.table, "trial") if equal == "trials" else np.arange(len(self))
        sizes = np.bincount(units)
        return 1 / (len(sizes) * sizes[units])

    def standardised(self, equal: str = "trials") -> np.ndarray:
        """Each value less its mean, over its standard deviation. A constant one becomes 0.

        Parameters
        ----------
        equal : {"trials", "samples"}, default "trials"
            As for `weights`.

        Returns
        -------
        numpy.ndarray
            Shaped like `X`.
        """
        weights = self.weights(equal)
        mean = np.average(self.X, axis=0, weights=weights)
        centred = self.X - mean
        spread = np.sqrt(np.average(centred**2, axis=0, weights=weights))
        varies = spread > 1e-6 * abs(mean)  # by more than float32's rounding
        return centred / np.where(varies, spread, np.inf)

    @classmethod
    def empty(cls) -> "Samples":
        """What a transform returns for a subject that gives no sample."""
        return cls(np.empty((0, 0), np.float32), pd.DataFrame(columns=list(COLUMNS)))


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(len(labels) for labels in axes.values())


def names_of(axes: Axes) -> list[str]:
    return [":".join(labels) for labels in product(*axes.values())]


def features_by_part(axes: Axes, parts: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The labels on the axis `feature` of joined samples, each of which starts with its part."""
    found: dict[str, list[str]] = {name: [] for name in parts}
    longest_first = sorted(found, key=len, reverse=True)
    for label in axes["feature"]:
        owner = next(name for name in longest_first if f"{label}_".startswith(f"{name}_"))
        found[owner].append(label)
    return {name: tuple(labels) for name, labels in found.items()}


def describe_shape(axes: Axes) -> str:
    """`14 x 10 (channel x feature)`."""
    return f"{' x '.join(map(str, shape_of(axes)))} ({' x '.join(axes)})"


def rating_names(table: pd.DataFrame) -> list[str]:
    """The columns that hold a rating for at least one row."""
    return [name for name in table if name not in NOT_RATINGS and table[name].notna().any()]


def describe_ratings(table: pd.DataFrame) -> str:
    """A sentence for an error message, with the range of each."""
    ranges = [
        f"{name} from {table[name].min():g} to {table[name].max():g}"
        for name in rating_names(table)
    ]
    return f"The ratings are: {listing(ranges)}." if ranges else "The data have no ratings."


def tidy_table(table: pd.DataFrame) -> pd.DataFrame:
    """Every column present and in order; text as categories, which a million rows need."""
    if "subject" not in table:
        raise ValueError("the table lacks the column subject: give each sample a subject")
    columns: dict[str, Any] = {}
    for name in dict.fromkeys([*COLUMNS, "order", "lab", *table.columns]):
        if name in TEXT and name in table:
            columns[name] = _as_text(table[name])
        elif name in TEXT:
            columns[name] = pd.Categorical.from_codes(
                np.zeros(len(table), np.int8), dtype=_type_of_one("")
            )
        elif name in table:
            columns[name] = _as_numbers(table[name])
        else:
            columns[name] = np.full(len(table), np.nan)
    return pd.DataFrame(columns)


def _as_text(column: pd.Series) -> pd.Categorical:
    """A missing value becomes empty text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        is_text = pd.api.types.infer_dtype(column.cat.categories) == "string"
        if is_text and not column.hasnans:
            return column.array
    codes, values = pd.factorize(column)
    texts = [id_text(value) for value in values]
    if (codes < 0).any():
        texts.append("")  # a missing value has the code -1, which takes the last
    names = sorted(set(texts))
    number_of = {name: number for number, name in enumerate(names)}
    numbers = np.array([number_of[text] for text in texts], np.intp)
    return pd.Categorical.from_codes(numbers[codes], dtype=_text_type(names), validate=False)


def _text_type(names: list[str]) -> pd.CategoricalDtype:
    if len(names) == 1:
        return _type_of_one(names[0])
    return pd.CategoricalDtype(pd.Index(names, dtype=str))


@lru_cache(maxsize=256)
def _type_of_one(name: str) -> pd.CategoricalDtype:
    """A live stream makes a table for every window, and making these was a third of its time."""
    return pd.CategoricalDtype(pd.Index([name], dtype=str))


def id_text(value: object) -> str:
    """An id as text. pandas turns a column of whole numbers into floats if one is missing."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def _as_numbers(column: pd.Series) -> np.ndarray:
    try:
        return column.to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        raise ValueError(
            f"the table's column {column.name} must hold numbers. Text may stand only in: "
            f"{', '.join(TEXT)}"
        ) from None


def group_ids(table: pd.DataFrame, unit: str) -> np.ndarray:
    """Each row's subject, session, recording, trial or stimulus as a number from 0.

    A row that names no trial is a trial of its own, so that a trial always has one class.
    """
    key = np.zeros(len(table), np.int64)
    for name in _IDENTITY.get(unit, [unit]):
        column = _categorical(table, name)
        key = key * len(column.categories) + column.codes
    if unit == "trial":
        unnamed = np.flatnonzero(holds(table, "trial", ""))
        key[unnamed] = -1 - unnamed
    return pd.factorize(key)[0]


def holds(table: pd.DataFrame, name: str, *texts: str) -> np.ndarray:
    """Which rows have one of the `texts` in a column. A permutation test asks this very often."""
    column = _categorical(table, name)
    found = np.zeros(len(column), bool)
    for text in texts:
        if text in column.categories:
            found |= column.codes == column.categories.get_loc(text)
    return found


def _categorical(table: pd.DataFrame, name: str) -> pd.Categorical:
    column = table[name].array
    return column if isinstance(column, pd.Categorical) else pd.Categorical(column)


def one_per_trial(table: pd.DataFrame) -> pd.DataFrame:
    """The first row of each trial."""
    _, first_rows = np.unique(group_ids(table, "trial"), return_index=True)
    return table.iloc[first_rows]


def in_corpus(corpus: str, own_id: str) -> str:
    """An id among joined corpora, such as `amigos/P01`. What is unnamed stays so."""
    return f"{corpus}/{own_id}" if own_id else ""


def split_corpus(joined_id: str) -> tuple[str, str]:
    """The corpus and the id that `in_corpus` was given."""
    corpus, _, own_id = joined_id.partition("/")
    return corpus, own_id


def fill_labs(table: pd.DataFrame) -> pd.DataFrame:
    """The table, in which a row that names no lab has the first one named for its subject."""
    named = table["lab"].where(table["lab"] != "")
    first = named.groupby(table["subject"], observed=True).transform("first")
    return table.assign(lab=_as_text(named.fillna(first)))


def one_lab_each(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its labs filled in. Every subject must have one lab, unless none has any."""
    if (table["lab"] == "").all():
        return table
    table = fill_labs(table)
    pairs = table[["subject", "lab"]].drop_duplicates()
    turn_off = "If the column is not where subjects were recorded, rename it."
    moved = pairs["subject"][pairs["subject"].duplicated()]
    if len(moved):
        labs = pairs["lab"][pairs["subject"] == moved.iloc[0]]
        raise InputError(
            f"Subject {moved.iloc[0]} has more than one lab: {listing(labs)}. If ids start again "
            "in each lab, give each subject an id of their own. If a subject was recorded in "
            f"several labs, give those as sessions. {turn_off}"
        )
    without = pairs["subject"][pairs["lab"] == ""]
    if len(without):
        raise InputError(
            f"Some subjects have a lab, but these have none: {listing(without)}. Name their lab, "
            f"or leave them out with dataset.subjects. {turn_off}"
        )
    return table
