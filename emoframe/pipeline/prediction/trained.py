"""A trained model in memory, and the steps from recordings to rows that all prediction shares."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import softmax

from emoframe.core.errors import InputError
from emoframe.core.recording import Recording
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, Samples, describe_shape
from emoframe.models.fitted import Fitted
from emoframe.pipeline.config.study import Study
from emoframe.pipeline.extraction.per_subject import extract_samples
from emoframe.pipeline.prediction.matching import AsInTraining
from emoframe.pipeline.prediction.model_info import ModelInfo

Arrays = dict[str, np.ndarray]

_SAME_WINDOW = ["subject", "session", "recording", "trial", "onset"]


@dataclass(frozen=True, eq=False)
class Trained:
    about: ModelInfo
    study: Study
    """Its preprocessing, features and model are set up for new recordings."""
    fitted: Fitted
    arrays: dict[str, Arrays] = field(default_factory=dict)
    """What is saved as `NAME.npz`, by that name."""

    @cached_property
    def as_in_training(self) -> AsInTraining:
        return AsInTraining.of(self.about, self.study.preprocess)

    @cached_property
    def axes(self) -> Axes:
        return {name: tuple(labels) for name, labels in self.about["axes"].items()}

    def samples(self, recordings: Iterable[Recording]) -> Samples:
        """The features of one person's recordings, each of which is preprocessed on its own."""
        ready = (done for recording in recordings for done in self.as_in_training([recording]))
        return extract_samples(self.study.features, ready)

    def require_axes(self, source: str, axes: Axes) -> None:
        if axes != self.axes:
            raise InputError(
                f"{source} gives samples of {describe_shape(axes)}, unlike the model's "
                f"{describe_shape(self.axes)}. Match training's span length, or train again with "
                "this version of the features."
            )

    def rows(self, samples: Samples) -> pd.DataFrame:
        """A row for each window: its place, its `marker`, its `label` and each `p_CLASS`."""
        self.require_axes(samples.table["recording"].iloc[0], samples.axes)
        predicted, probabilities = self.fitted.classify(Rows.of(samples.X))
        window = _window_numbers(samples.table)
        predicted, probabilities = _combine(window, predicted, probabilities)
        _, first = np.unique(window, return_index=True)
        classes, table = self.about["classes"], samples.table
        columns = {
            "file": np.asarray(table["recording"])[first],
            "onset": np.asarray(table["onset"])[first],
            "duration": np.asarray(table["duration"])[first],
            "marker": np.asarray(table["label"])[first],
            "label": np.array(classes)[predicted],
        }
        for position, name in enumerate(classes):
            columns[f"p_{name}"] = probabilities[:, position]
        return pd.DataFrame(columns)


def _window_numbers(table: pd.DataFrame) -> np.ndarray:
    """Each sample's window, from 0. A window's channels or sub-bands may be separate samples."""
    if len(table) == 1:
        return np.zeros(1, int)
    windows = table.groupby(_SAME_WINDOW, observed=True, sort=False, dropna=False)
    return windows.ngroup().to_numpy()


def _combine(
    window: np.ndarray, predicted: np.ndarray, probabilities: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each window's class and probabilities, from those of its samples.

    Log probabilities are averaged, which for an SVM averages the decision values, and the most
    probable class wins. But an estimator may decide otherwise, as one with a threshold does.
    In a window where it did, its decisions are counted as votes.
    """
    counts = np.bincount(window)
    log_sums = np.zeros((len(counts), probabilities.shape[1]))
    np.add.at(log_sums, window, np.log(np.maximum(probabilities, 1e-300)))
    combined = softmax(log_sums / counts[:, None], axis=1)

    votes = np.zeros_like(combined)
    np.add.at(votes, (window, predicted), 1)
    by_vote = (votes + combined / 2).argmax(axis=1)  # probability only breaks ties
    decided_otherwise = np.bincount(window, predicted != probabilities.argmax(axis=1)) > 0
    return np.where(decided_otherwise, by_vote, combined.argmax(axis=1)), combined
