"""`features=provided`: for a data set that gives precomputed samples, not recordings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from emoframe.core.channels import find_channel, split_excluded, without_excluded
from emoframe.core.errors import InputError, listing
from emoframe.core.interfaces import Transform
from emoframe.core.recording import Recording
from emoframe.core.samples import Axes, Samples, names_of, shape_of


@dataclass(frozen=True)
class Provided(Transform):
    """The features that the data set holds.

    Parameters
    ----------
    align : {"none", "standard"}, default "none"
        `standard` gives each feature mean 0 and standard deviation 1 within each subject. That
        uses their test samples too, though not the labels, and the result says so.
    align_weights : {"trials", "samples"}, default "trials"
        What counts equally in an alignment. With `samples`, long trials end up nearer to the
        centre, from which a model can tell their length.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from emoframe import Samples
    >>> from emoframe.transforms.provided import Provided
    >>> samples = Samples(np.array([[10.0], [30.0]]), pd.DataFrame({"subject": [1, 1]}))
    >>> Provided(align="standard").apply(samples).X.tolist()
    [[-1.0], [1.0]]
    """

    align: Literal["none", "standard"] = "none"
    align_weights: Literal["trials", "samples"] = field(default="trials", kw_only=True)

    @property
    def transductive(self) -> bool:  # type: ignore[override]
        return self.align != "none"

    def __call__(self, recordings: Iterable[Recording]) -> Samples:
        raise InputError(
            "features=provided takes a table of precomputed features, and computes none from a "
            "signal."
        )

    def apply(self, samples: Samples) -> Samples:
        """One subject's samples, as the model gets them."""
        if self.align == "none" or not len(samples):
            return samples
        return replace(samples, X=samples.standardised(self.align_weights).astype(np.float32))


def pick_channel_axis(samples: Samples, names: Sequence[str], source: str) -> Samples:
    """What `channels=[...]` means for precomputed samples."""
    if "channel" not in samples.axes:
        raise InputError(
            f"channels is set, but the features of {source} are not arranged by channel: "
            f"{listing(samples.names, 4)}. Use channels=null, or name them like F3_alpha."
        )
    stored = samples.axes["channel"]
    wanted, excluded = split_excluded(names)
    positions = []
    for name in without_excluded(wanted or stored, excluded):
        position = find_channel(name, stored)
        if position is None:
            raise InputError(
                f"{source} has no features of the channel {name}, and precomputed features cannot "
                f"give a new pair. Its channels are: {listing(stored, 140)}."
            )
        if position in positions:
            raise InputError(f"channels names one channel twice: {listing(names, 200)}.")
        positions.append(position)
    if not positions:
        raise InputError(f"channels excludes every channel of {source}. Keep one.")
    X = np.take(samples.X, positions, axis=1 + list(samples.axes).index("channel"))
    axes = {**samples.axes, "channel": [stored[position] for position in positions]}
    return replace(samples, X=X, axes=axes)


def match_axes(samples: Samples, axes: Axes, source: str) -> Samples:
    """The samples with a saved model's features alone, found by name and put in its order."""
    position_of = {name: position for position, name in enumerate(samples.names)}
    needed = names_of(axes)
    absent = [name for name in needed if name not in position_of]
    if absent:
        raise InputError(
            f"{source} lacks features that the model needs: {listing(absent, 8)}. It has: "
            f"{listing(position_of, 8)}. Name its columns as they were in training."
        )
    flat = np.asarray(samples.X).reshape(len(samples), len(position_of))
    X = flat[:, [position_of[name] for name in needed]]
    return replace(samples, X=X.reshape(len(samples), *shape_of(axes)), axes=axes)
