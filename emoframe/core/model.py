"""The Model interface, and what a model may ask about its training data."""

import inspect
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin

from emoframe.core.classification import Classification
from emoframe.core.interfaces import Fold
from emoframe.core.problem import Problem
from emoframe.core.regression import Regression
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, names_of, shape_of


@dataclass(frozen=True, eq=False)
class Context:
    """What a model's ``fit(X, y, context)`` is told about its samples. emoframe makes it.

    Parameters
    ----------
    table : pandas.DataFrame
        Where each row of ``X`` came from, as in `Samples`. With SMOTE, ``X`` ends with synthetic
        rows, which the table leaves out.
    axes : Axes
        The labels along each axis of one sample.
    classes : sequence of str
        ``classes[y[i]]`` is the name of row ``i``'s class. It is empty for a rating.
    sfreq : float
        The sampling rate of the preprocessed signal, in Hz, or NaN where it is unknown.
    unlabelled : array or None, default None
        The test samples in random order, scaled and shaped like ``X``. Only a model whose
        ``access`` is ``"unlabelled"`` gets them. On an inner fold they are that fold's held-out
        samples. For a model that is fitted to be saved there are none.
    unlabelled_table : pandas.DataFrame or None, default None
        The ``subject`` and ``session`` of each of those samples, and an empty ``label``. Trials,
        stimuli and file names are withheld, since they can give the class away.

    Examples
    --------
    >>> import emoframe
    >>> from sklearn.dummy import DummyClassifier
    >>> class Curious(DummyClassifier):
    ...     def fit(self, X, y, context):
    ...         print(context.shape, context.classes)
    ...         train, held = context.holdout(0.25)
    ...         return super().fit(X[train], y[train])
    >>> settings = "dataset.people=2", "target=valence", "protocol.test_size=0.2"
    >>> run = emoframe.evaluate(*settings, "tracking.enabled=false", model=Curious())
    (14, 10) ['low', 'high']
    """

    table: pd.DataFrame
    axes: Axes
    classes: Sequence[str]
    sfreq: float
    _split: Callable[[pd.DataFrame, float | None], list[Fold]]
    _synthetic: int = 0
    unlabelled: Any = None
    unlabelled_table: pd.DataFrame | None = None
    _calibrates: bool = False
    _calibration: np.ndarray | None = None
    _problem: Problem | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one sample. A row of ``X`` is that sample, flattened."""
        return shape_of(self.axes)

    @property
    def names(self) -> list[str]:
        """The name of each column of ``X``."""
        return names_of(self.axes)

    @property
    def calibration(self) -> np.ndarray:
        """For each row of `table`, whether it is from a test subject's calibration trials."""
        if self._calibration is None:
            return np.zeros(len(self.table), bool)
        return self._calibration

    def folds(self) -> list[Fold]:
        """Make inner folds, grouped like the outer ones.

        Returns
        -------
        list of Fold
            Up to ``model.inner_folds`` pairs of training and held-out rows. Synthetic rows and
            the test subjects' calibration trials are in none of them. Instead, the held-out
            subjects give calibration trials as the test subjects do.
        """
        return self._split_ordinary_rows(None)

    def holdout(self, share: float) -> Fold:
        """Make one inner split, grouped like the outer folds.

        Parameters
        ----------
        share : float
            About how much to hold out, between 0 and 1.

        Returns
        -------
        Fold
            The training rows and the held-out rows. Synthetic rows and calibration trials are
            always among the training rows.
        """
        ((train, held),) = self._split_ordinary_rows(share)
        synthetic = len(self.table) + np.arange(self._synthetic)
        return np.concatenate([train, np.flatnonzero(self.calibration), synthetic]), held

    def take(self, rows: np.ndarray) -> "Context":
        """Narrow the context to some rows.

        Parameters
        ----------
        rows : array of int
            Positions in `table`.

        Returns
        -------
        Context
            The context of ``X[rows]``.
        """
        table = self.table.iloc[rows].reset_index(drop=True)
        return replace(self, table=table, _synthetic=0, _calibration=self.calibration[rows])

    def _split_ordinary_rows(self, share: float | None) -> list[Fold]:
        if not self.calibration.any():
            return self._split(self.table, share)
        ordinary = np.flatnonzero(~self.calibration)
        folds = self._split(self.take(ordinary).table, share)
        return [(ordinary[train], ordinary[held]) for train, held in folds]


def problem_in(context: Context) -> Problem:
    """What the model is asked for. In a context that was made by hand, it is one of the classes."""
    return context._problem or Classification(tuple(context.classes))


def ratings_of(problem: Problem) -> tuple[str, ...]:
    """For the models, which fit ratings in another way than classes: those that it asks for."""
    return problem.ratings if isinstance(problem, Regression) else ()


def fold_context(context: Context, X: Rows, fold: Fold, access: str) -> Context:
    """The context of a fold's training rows, with what `access` allows of its test rows."""
    train, test = fold
    narrowed = context.take(train)
    if context._calibrates:
        tested_people = context.table["subject"].iloc[test].unique()
        is_calibration = narrowed.table["subject"].isin(tested_people).to_numpy()
        if not is_calibration.all():  # as on inner folds that had only one subject to split
            narrowed = replace(narrowed, _calibration=is_calibration)
    if access == "none":
        return replace(narrowed, unlabelled=None, unlabelled_table=None)
    # Samples lie in the order of their trials, which may be the order of the classes.
    shuffled = np.random.default_rng(0).permutation(test)
    origins = context.table[["subject", "session"]].iloc[shuffled].reset_index(drop=True)
    return replace(narrowed, unlabelled=X.take(shuffled), unlabelled_table=origins.assign(label=""))


class Learner(BaseEstimator):
    """What a `Model` and a `Regressor` may declare. `Model` describes each attribute."""

    streams = False
    keep_shape = False
    access = "none"
    validation = 0.0
    trains_alone = False
    takes_loss = False
    fit_only: tuple[str, ...] = ()

    def check(self, axes: Axes, sfreq: float) -> None:
        """Raise `InputError` if the samples do not suit the model, before any is trained on.

        Parameters
        ----------
        axes : Axes
            The labels along each axis of one sample.
        sfreq : float
            The sampling rate, in Hz.
        """

    def files_read(self) -> list[Path]:
        """Name the files that ``fit`` reads, such as pretrained weights.

        Returns
        -------
        list of Path
            When one changes, a run that resumes fits its folds again.
        """
        return []


class Model(ClassifierMixin, Learner):
    """A base for new models, which define ``fit`` and ``predict_proba``.

    Any scikit-learn classifier is a model without it. ``X`` is samples x values, ``y`` numbers
    the classes from 0, and a ``random_state`` of None is filled from the run's seed. A ``fit``
    that has a parameter ``context`` is given a `Context`. What it puts in ``details_``, as JSON
    values, is kept with each fold. To be weighted by ``model.balance=auto``, ``fit`` takes a
    ``sample_weight``, or the model has a setting ``class_weight`` that takes ``"balanced"``.

    To speed up an audit, a model that draws no random numbers and decides for the most probable
    class may define ``refitter(train, test, spare)``. It gets a fold's scaled samples, and returns
    a function from the training classes to the test probabilities that ``fit`` and
    ``predict_proba`` would give, to within 0.001 on average. The function may hold ``spare``
    bytes, as for a kernel matrix. Either may return None to have the model fitted as usual.
    Subclasses do not inherit it. Any model may define ``seconds_to_fit(samples, features)``, a
    rough time on one core, from which the audit's default number of permutations follows.

    A subclass declares what it needs by overriding these attributes.

    Attributes
    ----------
    streams : bool, default False
        Whether ``X`` may stay on disk. It then offers only ``len(X)``, ``X.shape`` and
        ``X[rows]``.
    keep_shape : bool, default False
        Whether each sample arrives in its own shape, such as channels x channels.
    access : {"none", "unlabelled"}, default "none"
        With ``"unlabelled"``, ``context.unlabelled`` holds the test samples, and the result says
        so.
    validation : float, default 0
        The fraction that ``fit`` holds out with ``context.holdout``. SMOTE makes nothing from it.
    trains_alone : bool, default False
        Whether one fit takes a GPU or all cores, so that fits must not run side by side.
    takes_loss : bool, default False
        Whether it has a setting ``adapt`` that takes an `Adaptation`, and trains on its loss.
    fit_only : tuple of str, default ()
        Settings that only ``fit`` reads, which are left out of the saved weights.

    Examples
    --------
    >>> import numpy as np
    >>> from emoframe import Model
    >>> class NearestMean(Model):
    ...     def fit(self, X, y):
    ...         self.classes_ = np.unique(y)
    ...         self.means_ = np.array([X[y == label].mean(axis=0) for label in self.classes_])
    ...         return self
    ...     def predict_proba(self, X):
    ...         distances = np.linalg.norm(X[:, None] - self.means_, axis=2)
    ...         return np.eye(len(self.classes_))[distances.argmin(axis=1)]
    >>> NearestMean().fit(np.array([[0.0], [4.0]]), np.array([0, 1])).predict(np.array([[3.0]]))
    array([1])
    """

    def predict(self, X: Any) -> np.ndarray:
        """Give each sample's most probable class. Override this to decide otherwise.

        Parameters
        ----------
        X : array, shape (samples, values)
            As for ``fit``.

        Returns
        -------
        array, shape (samples,)
            One of ``classes_`` for each sample.
        """
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class Regressor(MultiOutputMixin, RegressorMixin, Learner):
    """A base for new models of ``target=rating``, which define ``fit`` and ``predict``.

    Any scikit-learn regressor is such a model without it. ``y`` holds each sample's rating, or is
    samples x ratings if there are several, and ``predict`` answers in the same form. A subclass
    declares what it needs, and is given a `Context`, as a `Model` is.

    Examples
    --------
    >>> import numpy as np
    >>> from emoframe import Regressor
    >>> class Median(Regressor):
    ...     def fit(self, X, y):
    ...         self.median_ = np.median(y, axis=0)
    ...         return self
    ...     def predict(self, X):
    ...         return np.array([self.median_] * len(X))
    >>> Median().fit(np.zeros((3, 1)), np.array([1.0, 2.0, 9.0])).predict(np.zeros((1, 1)))
    array([2.])
    """


def declared(estimator: Any, name: str) -> Any:
    """One of the attributes that `Model` declares, or its default for another estimator."""
    return getattr(estimator, name, getattr(Learner, name))


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """For models that draw from a library's global generator. The caller's states are restored."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        torch = sys.modules.get("torch")
        if torch is not None:
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)
        yield


def wants_context(estimator: Any) -> bool:
    return "context" in inspect.signature(estimator.fit).parameters
