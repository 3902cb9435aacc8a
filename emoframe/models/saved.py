"""The checked files of a saved model's folder, and such a folder as a network's first weights."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from emoframe.core.errors import InputError, listing
from emoframe.core.files import user_path
from emoframe.core.model import ratings_of
from emoframe.core.problem import Problem
from emoframe.core.results import StartedFrom
from emoframe.core.samples import Axes, describe_shape, shape_of
from emoframe.core.shell import as_override
from emoframe.models import weights
from emoframe.models.fitted import Fitted

_ARRAYS = ("probe", "training")


@dataclass(frozen=True, eq=False)
class SavedNetwork:
    """What `emoframe train` saved of a network. Nothing that its settings name is built or run."""

    folder: Path
    fitted: Fitted
    classes: list[str]
    """In the order of its outputs."""
    ratings: list[str]
    scale: str
    features: str
    """The option that gave its samples."""
    trained_on: StartedFrom
    seen: dict[str, np.ndarray]
    """The trace of its training data, which `evaluation/seen.py` reads."""

    @classmethod
    def read(cls, folder: Path, network: Any) -> "SavedNetwork":
        """`network` is the unfitted estimator that is to start from it."""
        folder = find_model(folder)
        try:
            about = json.loads((folder / "model.json").read_bytes())
            _require_usable(folder, about)
            fitted = load_fitted(folder / "fitted.skops", about, network)
            if not hasattr(fitted.estimator, "weights_"):
                raise InputError(f"model.weights is {folder}, whose model has no weights.")
            trained_on: StartedFrom = {
                "dataset": str(about["trained_on"]["dataset"]["_option_"]),
                "subjects": int(about["counts"]["subjects"]),
                "simulated": bool(about["simulated"]),
                "keeps_head": False,
            }
            return cls(
                folder,
                fitted,
                classes=[str(about["classes"][index]) for index in fitted.seen],
                ratings=list(about.get("ratings") or ()),
                scale=about["config"]["model"]["scale"],
                features=about["config"]["features"]["_option_"],
                trained_on=trained_on,
                seen=load_arrays(folder, about)["training"],
            )
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise damaged(folder / "model.json", f"{type(error).__name__}: {error}") from error

    def describe(self, problem: Problem) -> StartedFrom:
        """What the result of a run that starts from it says."""
        keeps_head = self.predicts(problem.classes, ratings_of(problem))
        return {**self.trained_on, "keeps_head": keeps_head}

    def predicts(self, classes: Sequence[str], ratings: Sequence[str]) -> bool:
        """Whether its outputs are these ratings, or else these classes, in any order."""
        if ratings or self.ratings:
            return list(ratings) == self.ratings
        return sorted(_folded(classes)) == sorted(_folded(self.classes))

    def order_of(self, classes: Sequence[str]) -> np.ndarray:
        """The positions in `classes`, which it `predicts`, of its outputs."""
        order = np.empty(len(classes), np.intp)
        order[np.argsort(_folded(self.classes))] = np.argsort(_folded(classes))
        return order

    def require_samples(self, axes: Axes, sfreq: float) -> None:
        """Tensors of the right size would load, and read other channels or bands as their own."""
        own, own_sfreq = self.fitted.estimator.axes_, self.fitted.estimator.sfreq_
        start = f"model.weights is {self.folder}, which was trained on"
        channels = own.get("channel", ())
        if "channel" in axes and channels and _folded(channels) != _folded(axes["channel"]):
            raise InputError(
                f"{start} the channels {listing(channels)}, but these data give "
                f"{listing(axes['channel'])}. Give both runs the same channels in the same order, "
                f"as with {as_override('channels', list(channels))}."
            )
        fix = "Give both runs the same features and preprocess settings."
        if "time" in axes and abs(sfreq - own_sfreq) > 1e-6:
            raise InputError(
                f"{start} signals at {own_sfreq:g} Hz, but these are at {sfreq:g} Hz. Use "
                f"preprocess=bandpass preprocess.resample={own_sfreq:g}."
            )
        if list(own) != list(axes) or shape_of(own) != shape_of(axes):
            raise InputError(
                f"{start} samples of {describe_shape(own)}, but these are {describe_shape(axes)}. "
                f"{fix}"
            )
        for axis in axes:
            if _folded(own[axis]) != _folded(axes[axis]):
                raise InputError(
                    f"{start} samples whose axis {axis} has {listing(own[axis])}, but here it has "
                    f"{listing(axes[axis])}. {fix}"
                )


def _folded(names: Sequence[str]) -> list[str]:
    return [name.casefold() for name in names]


def _require_usable(folder: Path, about: Mapping[str, Any]) -> None:
    model = about["config"]["model"]
    if "network" not in model:
        raise InputError(
            f"model.weights is {folder}, which holds model={model['_option_']}. That is no network."
        )
    if "training.npz" not in (about.get("checksums") or ()):
        raise InputError(
            f"model.weights is {folder}, which keeps no trace of its training data, so a leak "
            "could not be found. Train it again with this release."
        )


def find_model(folder: Path) -> Path:
    """The folder that holds `model.json`: this one, or `model/` if a run's folder was named."""
    folder = user_path(folder)
    if not (folder / "model.json").exists() and (folder / "model").is_dir():
        folder = folder / "model"
    if not (folder / "model.json").is_file():
        raise InputError(
            f"{folder} is not a saved model, or is damaged: it has no model.json. Name the model/ "
            "folder that `emoframe train` wrote."
        )
    return folder


def checksum(fitted: bytes, about: Mapping[str, Any]) -> str:
    """Of the weights, and of the names that give their positions a meaning."""
    names = json.dumps([about[key] for key in ("classes", "channels", "axes")])
    names += "".join(map(json.dumps, about.get("ratings") or ()))
    return sha256(fitted + names.encode()).hexdigest()


def load_fitted(path: Path, about: Mapping[str, Any], estimator: Any) -> Fitted:
    try:
        content = path.read_bytes()
        if checksum(content, about) != about["sha256"]:
            raise ValueError("its checksum fails, or the classes or channels in model.json changed")
        return weights.loads(content, estimator, str(path))
    except InputError:
        raise
    except Exception as error:
        raise damaged(path, str(error)) from error


def load_arrays(folder: Path, about: Mapping[str, Any]) -> dict[str, dict[str, np.ndarray]]:
    loaded, checksums = {}, about["checksums"]
    for name in _ARRAYS:
        path = folder / f"{name}.npz"
        if path.name not in checksums:
            continue
        try:
            content = path.read_bytes()
            if sha256(content).hexdigest() != checksums[path.name]:
                raise ValueError("its checksum fails")
            loaded[name] = dict(np.load(io.BytesIO(content), allow_pickle=False))
        except Exception as error:
            raise damaged(path, str(error)) from error
    return loaded


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Copy the model's folder again, or train again.")
