"""Regression: the problem of predicting ratings themselves, and its scores.

Raters differ in their mean, and EEG gives away who the rater is, so a correlation over everyone's
samples is high even on noise. The `r` here is the mean of the subjects' own correlations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from emoframe.core.errors import InputError, listing
from emoframe.core.metrics import Correlation, Metric, mean_of_defined, ratio
from emoframe.core.problem import Answers, Predictions, Problem
from emoframe.core.samples import describe_ratings, group_ids
from emoframe.core.traces import traced_ratings

FEWEST_RATINGS = 4
"""That a subject must have been tested on to have a correlation of their own."""

_HIGHEST_R = 0.9999  # a perfect correlation has no finite z
_ROUNDING = 1e-5  # predictions that vary less than this, in units of the ratings' SD, are constant


class Sums(NamedTuple):
    """The last axis of a tally. The axis before it runs over the ratings."""

    samples: np.ndarray
    true: np.ndarray
    true_squared: np.ndarray
    predicted: np.ndarray
    predicted_squared: np.ndarray
    absolute_error: np.ndarray
    squared_error: np.ndarray
    centred: np.ndarray
    centred_squared: np.ndarray
    true_by_centred: np.ndarray
    subjects: np.ndarray
    """A sample of a subject who has a correlation counts as its share of that subject."""
    z: np.ndarray
    """Its part in that correlation's Fisher z."""

    @classmethod
    def means(cls, tally: np.ndarray) -> "Sums":
        """Each sum over the number of samples."""
        return cls(*np.moveaxis(ratio(tally, tally[..., :1]), -1, 0))


def fisher_z(tally: np.ndarray) -> np.ndarray:
    """The mean of the subjects' own, or else that of the correlation over all samples."""
    mean = Sums.means(tally)
    across_subjects = _correlation(
        mean.true_by_centred - mean.true * mean.centred,
        mean.true_squared - mean.true**2,
        mean.centred_squared - mean.centred**2,
        mean.true_squared,
    )
    is_within = mean.subjects > 1e-12
    return np.where(is_within, ratio(mean.z, mean.subjects), np.arctanh(across_subjects))


def rater_parts(by_subject: np.ndarray, rating: int | None) -> np.ndarray:
    """Subjects x ratings, for `Correlation.raters`. It is 0 where `r` is across subjects.

    A model of several people also fits their mean ratings, from features that tell them apart by
    chance. That harms every subject's correlation alike, so no jackknife shows it. It grows with
    the share of the variance that lies between subjects, in the ratings and in the predictions.
    """
    tallies = by_subject if rating is None else by_subject[:, [rating]]
    total = tallies.sum(axis=0)
    each, everyone = Sums.means(tallies), Sums.means(total)
    weight = np.sqrt(ratio(tallies[..., 0], total[..., 0]))

    def between(name: str) -> np.ndarray:
        mean, mean_square = getattr(everyone, name), getattr(everyone, f"{name}_squared")
        spread = np.sqrt(np.maximum(mean_square - mean**2, 0))
        return np.nan_to_num(weight * ratio(getattr(each, name) - mean, spread))

    parts = np.linalg.norm(between("true"), axis=0) * between("predicted")
    return np.where(everyone.subjects > 1e-12, parts, 0) / np.sqrt(len(total))


def mae(tally: np.ndarray) -> np.ndarray:
    return Sums.means(tally).absolute_error


def rmse(tally: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(Sums.means(tally).squared_error, 0))


def ccc(tally: np.ndarray) -> np.ndarray:
    """Lin's concordance: 1 less the squared error over that of unrelated predictions."""
    mean = Sums.means(tally)
    if_unrelated = mean.true_squared + mean.predicted_squared - 2 * mean.true * mean.predicted
    return 1 - ratio(mean.squared_error, if_unrelated)


def r2(answers: Answers, baseline: Answers) -> float:
    """1 less the squared error over a baseline's. Of several ratings, the mean."""
    own, other = (
        np.atleast_1d(np.mean((one.predictions.predicted - one.true) ** 2, axis=0))
        for one in (answers, baseline)
    )
    is_exact = other <= 1e-12 * np.mean(answers.true**2, axis=0)
    return float(1 - mean_of_defined(ratio(own, np.where(is_exact, 0, other))))


def _correlation(
    covariance: np.ndarray, of_true: np.ndarray, of_predicted: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """From the variances. It is 0 for constant predictions, and undefined for constant ratings.

    `size` is the ratings' mean square, against which rounding is told from variation.
    """
    spread = np.sqrt(np.abs(of_true * of_predicted))
    r = np.where(of_predicted > _ROUNDING**2 * of_true, ratio(covariance, spread), 0)
    return np.where(of_true > 1e-12 * size, np.clip(r, -_HIGHEST_R, _HIGHEST_R), np.nan)


@dataclass(frozen=True)
class _OverRatings:
    """A metric of one rating, or its mean over all of them."""

    name: str
    of_each: Metric
    rating: int | None = None

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, tally: np.ndarray) -> np.ndarray:
        values = self.of_each(tally)
        return mean_of_defined(values) if self.rating is None else values[..., self.rating]


def _group_means(group: np.ndarray, values: np.ndarray, groups: int = 0) -> np.ndarray:
    """Of each group, numbered from 0, in the form of `values`. NaN for an empty group."""
    sizes = np.bincount(group, minlength=groups)
    columns = values.reshape(len(values), -1).T
    means = [ratio(np.bincount(group, column, groups), sizes) for column in columns]
    return np.column_stack(means).reshape(-1, *values.shape[1:])


def _parts_of_z(
    true: np.ndarray, centred: np.ndarray, subject: np.ndarray, trial: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's `subjects` and `z` in `Sums`: zeros, unless most subjects have enough ratings.

    A correlation is no sum, so a sample's part is its subject's z plus its own influence on it.
    The influences cancel within a subject, which leaves the score exact, and leaving out a trial
    or a stimulus is then the infinitesimal jackknife.
    """

    def own_mean(values: np.ndarray) -> np.ndarray:
        return _group_means(subject, values)[subject]

    a, b = true - own_mean(true), centred - own_mean(centred)
    of_true, of_predicted = own_mean(a**2), own_mean(b**2)
    r = _correlation(own_mean(a * b), of_true, of_predicted, own_mean(true**2))

    # A trial has one rating, unless it has a trace.
    _, rated = np.unique(trial + 1j * true, return_index=True)
    has_r = np.isfinite(r) & (np.bincount(subject[rated])[subject] >= FEWEST_RATINGS)
    if 2 * has_r.sum() < len(true):
        return np.zeros(len(true)), np.zeros(len(true))
    a, b = ratio(a, np.sqrt(of_true)), ratio(b, np.sqrt(of_predicted))
    influence = np.where(r == 0, 0, (a * b - r * (a**2 + b**2) / 2) / (1 - r**2))
    influence -= own_mean(influence)  # for an r that was clipped
    share = has_r / np.bincount(subject)[subject]
    return share, np.where(has_r, share * (np.arctanh(r) + influence), 0)


def _upper_half(values: np.ndarray, subject: np.ndarray) -> np.ndarray:
    """Whether each trial is in the upper half of its subject's, from trials x ratings.

    Where most subjects gave only one rating, it is the upper half of everyone's.
    """
    frame = pd.DataFrame(values.round(9))

    def from_middle(groups: np.ndarray) -> np.ndarray:
        sizes = np.bincount(groups)[groups, None]
        return (frame.groupby(groups).rank().to_numpy() - (sizes + 1) / 2) / sizes

    ranks = from_middle(subject)
    varies = np.bincount(subject, ranks.any(axis=1)) > 0
    if varies[subject].mean() < 0.5:
        ranks = from_middle(np.zeros_like(subject))
    # Several ratings count together, each turned so that it does not cancel the first.
    return ranks @ np.where(ranks[:, 0] @ ranks < 0, -1, 1) > 1e-12


@dataclass(frozen=True)
class Regression(Problem):
    """Each sample has a value of each of the `ratings`. With several, `y` is samples x ratings.

    The strata are the lower and the upper half of each subject's trials, so that the design sees
    the patterns that could raise a subject's own correlation.
    """

    classes: tuple[str, ...] = ("low", "high")
    ratings: tuple[str, ...] = ()

    name = "regression"
    estimator_type = "regressor"
    balances = ()
    main_metric = "r"
    usual_metric = "rmse"
    tally_name = "sums"
    baselines: ClassVar[Mapping[str, str]] = {
        "subject": "own_mean",
        "stimulus": "stimulus_mean",
        "time": "time_course",
        "stimulus_time": "stimulus_course",
    }
    output_name = "Ratings"
    renaming = "by mirroring those of whole subjects about their mean"

    @property
    def target_columns(self) -> list[str]:
        return list(self.ratings)

    def y(self, table: pd.DataFrame) -> np.ndarray:
        return self._as_y(table[self.target_columns].to_numpy(float))

    def with_y(self, table: pd.DataFrame, y: np.ndarray) -> pd.DataFrame:
        values = y.reshape(len(y), -1)
        rated = np.flatnonzero(np.isfinite(values).all(axis=1))
        trials = group_ids(table, "trial")[rated]
        _, first, trial = np.unique(trials, return_index=True, return_inverse=True)
        subject = group_ids(table, "subject")[rated[first]]
        strata = np.full(len(y), -1)
        strata[rated] = _upper_half(_group_means(trial, values[rated]), subject)[trial]
        ratings = dict(zip(self.ratings, values.T, strict=True))
        return self._with_strata(table, strata).assign(**ratings)

    def stratified(self, table: pd.DataFrame) -> pd.DataFrame:
        """A trial's stratum depends on its subject's other trials."""
        return self.with_y(table, self.y(table))

    def renamed(
        self, y: np.ndarray, subject: np.ndarray, strata: np.ndarray, new: np.ndarray
    ) -> np.ndarray:
        """Ratings have no names to swap, so a subject's are turned upside down."""
        means = pd.DataFrame(y).groupby(subject).transform("mean").to_numpy()
        mirrored = 2 * means.reshape(y.shape) - y
        return np.where(new == strata, y.T, mirrored.T).T

    def colours(self, table: pd.DataFrame) -> dict[str, list[Any]]:
        return {"rating": table[self.ratings[0]].astype(float).tolist()}

    def description(self, table: pd.DataFrame) -> dict[str, Any]:
        ratings = {name: table[name].agg(["mean", "min", "max"]).to_dict() for name in self.ratings}
        over_time = traced_ratings(table[["subject", "session", "trial", *self.ratings]])
        found = {"classes": [], "class_counts": {}, "ratings": ratings}
        return found | ({"over_time": over_time} if over_time else {})

    def as_settings(self) -> dict[str, Any]:
        """The model follows its target."""
        return {"target": {"_option_": "rating", "rating": list(self.ratings)}}

    @property
    def predicts(self) -> str:
        return listing(self.ratings)

    def why_left_out(self, target: str) -> str:
        return f"it has no {' or no '.join(self.ratings)} rating"

    def why_none_is_left(self, target: str, table: pd.DataFrame) -> str:
        return (
            f"No trial has a rating of {' and of '.join(self.ratings)}. "
            f"{describe_ratings(table)} Name one that the data hold in target.rating."
        )

    def require_variation(self, table: pd.DataFrame) -> None:
        for name in self.ratings:
            if table[name].nunique() < 2:
                raise InputError(
                    f"Every trial's {name} rating is {table[name].max():g}, so there is nothing "
                    f"to predict. {describe_ratings(table)} Choose another target.rating."
                )

    def require_classes(self, need: str, target: str, fix: str) -> None:
        raise InputError(f"{need}, and {target} has no classes. {fix}")

    def why_unsuited(self, target: str, regressors: Sequence[str]) -> str:
        return (
            f"{target} predicts the rating itself. Use one of the models "
            f"{listing(regressors, 30)}, or any scikit-learn regressor. To classify low and high "
            "ratings, use a target such as target=valence."
        )

    def _as_y(self, values: np.ndarray) -> np.ndarray:
        return values[:, 0] if len(self.ratings) == 1 else values

    @property
    def column_types(self) -> dict[str, type]:
        return dict.fromkeys(self.ratings, float)

    @property
    def outputs(self) -> dict[str, str]:
        return {name: name for name in self.ratings}

    def columns(self, predictions: Predictions) -> dict[str, Any]:
        values = predictions.predicted.reshape(-1, len(self.ratings))
        return dict(zip(self.ratings, values.T, strict=True))

    def named(self, kind: str) -> list[str]:
        """The columns of `predictions.csv` that hold `true`, `predicted` or `centre`."""
        return [kind] if len(self.ratings) == 1 else [f"{kind}_{name}" for name in self.ratings]

    @property
    def scored_columns(self) -> list[str]:
        return [*self.named("true"), *self.named("predicted"), *self.named("centre")]

    def as_saved(self, table: pd.DataFrame, predictions: Predictions) -> dict[str, Any]:
        true = np.column_stack([self.y(table)])
        return dict(zip(self.named("true"), true.T, strict=True)) | self.as_scored(predictions)

    def as_scored(self, predictions: Predictions) -> dict[str, Any]:
        assert predictions.centre is not None
        values = np.column_stack([predictions.predicted, predictions.centre])
        return dict(zip([*self.named("predicted"), *self.named("centre")], values.T, strict=True))

    def reading(self, texts: pd.DataFrame) -> Self:
        return self

    def parse(self, texts: pd.DataFrame) -> tuple[np.ndarray, Predictions]:
        values = texts[self.scored_columns].to_numpy(float)
        true, predicted, centre = map(self._as_y, np.split(values, 3, axis=1))
        return true, Predictions.plain(predicted, centre)

    def of_trials(self, trial: np.ndarray, predictions: Predictions) -> Predictions:
        assert predictions.centre is not None
        centre = _group_means(trial, predictions.centre)
        return Predictions.plain(_group_means(trial, predictions.predicted), centre)

    def true_of_trials(self, trial: np.ndarray, true: np.ndarray) -> np.ndarray:
        return _group_means(trial, true)

    def of_windows(self, window: np.ndarray, predictions: Predictions) -> Predictions:
        return self.of_trials(window, predictions)

    def changed(self, old: Predictions, new: Predictions, about: Mapping[str, Any]) -> str:
        ranges = [own["max"] - own["min"] for own in about["ratings"].values()]
        is_same = np.allclose(new.predicted, old.predicted, rtol=0.01, atol=min(ranges) / 200)
        return "" if is_same else "ratings"

    @cached_property
    def metrics(self) -> Mapping[str, Metric]:
        found = _metrics()
        for position, name in enumerate(self.ratings if len(self.ratings) > 1 else ()):
            found |= _metrics(f"{name}_", position)
        return found

    @property
    def ranking_metrics(self) -> Mapping[str, Metric]:
        return {name: one for name, one in self.metrics.items() if not self.is_error(name)}

    @property
    def baseline_metrics(self) -> list[str]:
        return list(self.metrics)

    def limits(self, metric: str) -> tuple[float, float]:
        return (0, np.inf) if metric.endswith(("mae", "rmse")) else (-1, 1)

    def tallies(self, answers: Answers, unit: np.ndarray, units: int) -> np.ndarray:
        found = np.zeros((units, len(self.ratings), len(Sums._fields)))
        if not len(unit):
            return found
        predictions = answers.predictions
        assert predictions.centre is not None
        trial = np.arange(len(unit)) if answers.trial is None else answers.trial
        columns = [
            np.reshape(values, (len(unit), -1)).T
            for values in (answers.true, predictions.predicted, predictions.centre)
        ]
        for position, (true, predicted, centre) in enumerate(zip(*columns, strict=True)):
            error, centred = predicted - true, predicted - centre
            terms = Sums(
                np.ones(len(true)),
                *(true, true**2, predicted, predicted**2, np.abs(error), error**2),
                *(centred, centred**2, true * centred),
                *_parts_of_z(true, centred, answers.subject, trial),
            )
            found[:, position] = np.column_stack([np.bincount(unit, one, units) for one in terms])
        return found

    def details(self, answers: Answers, guesses: Mapping[str, Answers]) -> dict[str, Any]:
        tally = self.tally(answers)
        return {
            self.tally_name: tally.tolist(),
            "correlated_subjects": round(Sums(*tally.T).subjects.max()),
            "r2": {name: r2(answers, one) for name, one in guesses.items()},
        }

    def statistic(self, answers: Answers) -> float:
        """`r`, but never below 0: a model that has learnt nothing often scores a little less."""
        return float(np.fmax(self.metrics["r"](self.tally(answers)), 0))

    def chance_on(self, true: np.ndarray) -> float:
        return 0.0

    def chance(self, result: Mapping[str, Any]) -> float:
        return 0.0

    def summary(self, y: np.ndarray) -> dict[str, Any]:
        means = np.atleast_1d(y.mean(axis=0)).tolist()
        return {"train_mean": dict(zip(self.ratings, means, strict=True))}

    def saved_summary(self, about: Mapping[str, Any]) -> dict[str, Any]:
        return {"train_mean": {name: own["mean"] for name, own in about["ratings"].items()}}

    def constant_guess(self, summary: Mapping[str, Any], samples: int) -> Predictions:
        means = [summary["train_mean"][name] for name in self.ratings]
        guess = self._as_y(np.tile(means, (samples, 1)))
        return Predictions.plain(guess, guess)

    def group_guess(self, y: np.ndarray, group: np.ndarray, asked: np.ndarray) -> Predictions:
        means = _group_means(group, y, asked.max(initial=0) + 1)[asked]
        overall = np.broadcast_to(y.mean(axis=0), means.shape)
        return Predictions.plain(np.where(np.isnan(means), overall, means), overall)

    def linear_guess(self, train: np.ndarray, y: np.ndarray, test: np.ndarray) -> Predictions:
        from sklearn.linear_model import Ridge
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        predicted = make_pipeline(StandardScaler(), Ridge()).fit(train, y).predict(test)
        return Predictions.plain(predicted, np.broadcast_to(y.mean(axis=0), predicted.shape))


def _metrics(prefix: str = "", rating: int | None = None) -> dict[str, Metric]:
    z, raters = _OverRatings("z", fisher_z, rating), partial(rater_parts, rating=rating)
    found: dict[str, Metric] = {f"{prefix}r": Correlation(f"{prefix}r", z, raters)}
    for of_each in mae, rmse, ccc:
        name = prefix + of_each.__name__
        found[name] = _OverRatings(name, of_each, rating)
    return found
