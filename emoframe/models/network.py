"""Any `torch.nn.Module` as a scikit-learn classifier."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import torch
from torch import nn

from emoframe.core.errors import InputError, require_positive
from emoframe.core.model import Context, Model
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, describe_shape, shape_of
from emoframe.core.system.limits import require_memory

SHRINK = "Make the samples smaller, with a shorter features.window, or lower model.batch_size."


class NetworkClassifier(Model):
    """Trains `network(...)` with Adam on cross-entropy, on a GPU where there is one.

    `network` is called with whichever of `shape` (of one sample), `axes`, `sfreq` and `n_classes`
    it has parameters for. The module maps batch x shape to a logit for each class; for two
    classes, one logit will do. It may raise `InputError` for samples that it cannot take.

    `validation` is the share of the training fold that is held out, grouped like the outer folds.
    Training stops once validation loss has not fallen for `patience` epochs. `keep` says which
    epoch's weights are used: the `last`, or those with the best validation `accuracy` or `loss`.
    """

    streams = True
    trains_alone = True

    def __init__(
        self,
        network: Callable[..., nn.Module],
        epochs: int = 20,
        batch_size: int = 32,
        learning_rate: float = 0.001,
        validation: float = 0.2,
        patience: int | None = None,
        keep: Literal["last", "accuracy", "loss"] = "last",
        precision: Literal["float32", "bfloat16"] = "float32",
        device: Literal["auto", "cpu", "cuda", "mps"] = "auto",
        random_state: int | None = None,
    ) -> None:
        self.network = network
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.validation = validation
        self.patience = patience
        self.keep = keep
        self.precision = precision
        self.device = device
        self.random_state = random_state

    def check(self, axes: Axes, sfreq: float) -> None:
        for key in "epochs", "batch_size", "learning_rate":
            require_positive(f"model.{key}", getattr(self, key))
        if self.patience is not None:
            require_positive("model.patience", self.patience, whole=True)
        if not 0 <= self.validation < 1:
            raise InputError(f"model.validation is {self.validation}, but must be from 0 to 1.")
        if not self.validation and (self.patience or self.keep != "last"):
            raise InputError("model.validation=0 needs model.patience=null and model.keep=last.")
        self._device()
        with torch.random.fork_rng(devices=[]):
            self._check_size(axes, sfreq)
            self._build(axes, sfreq, 2, exact=False)  # the classes are not known yet

    def fit(self, X: Any, y: np.ndarray, context: Context) -> "NetworkClassifier":
        from emoframe.models.trainer import train

        self.classes_, y = np.unique(y, return_inverse=True)
        self.axes_ = {name: list(labels) for name, labels in context.axes.items()}
        self.sfreq_ = context.sfreq
        fold = context.holdout(self.validation) if self.validation else (np.arange(len(y)), y[:0])
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.random_state or 0)
            module = self._build(self.axes_, self.sfreq_, len(self.classes_))
            self.details_ = train(module, Rows.of(X), y, context.shape, fold, self, self._device())
        self.details_["parameters"] = sum(weight.numel() for weight in module.parameters())
        # Plain arrays can be saved without pickle, and move between devices.
        self.weights_ = {name: value.cpu().numpy() for name, value in module.state_dict().items()}
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        with torch.random.fork_rng(devices=[]):
            module = self._build(self.axes_, self.sfreq_, len(self.classes_))
        module.load_state_dict({k: torch.from_numpy(v) for k, v in self.weights_.items()})
        device, shape = self._device(), shape_of(self.axes_)
        module.to(device).eval()
        X, size = Rows.of(X), self.batch_size
        logits = []
        with torch.inference_mode():
            for chunk in X.chunks():
                for batch in torch.from_numpy(chunk).reshape(-1, *shape).split(size):
                    logits.append(class_logits(module(batch.to(device))).cpu())
        return torch.cat(logits).double().softmax(dim=1).numpy()

    def _device(self) -> str:
        present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
        if self.device == "auto":
            return next((name for name, there in present.items() if there), "cpu")
        if not present.get(self.device, True):
            raise InputError(f"model.device is {self.device}, which torch cannot find. Use auto.")
        return self.device

    def _create(self, axes: Axes, sfreq: float, n_classes: int) -> nn.Module:
        offered = {"shape": shape_of(axes), "axes": axes, "sfreq": sfreq, "n_classes": n_classes}
        taken = inspect.signature(self.network).parameters
        return self.network(**{name: value for name, value in offered.items() if name in taken})

    def _build(self, axes: Axes, sfreq: float, n_classes: int, exact: bool = True) -> nn.Module:
        """The module after one trial batch, which also gives lazy layers their sizes."""
        try:
            module = self._create(axes, sfreq, n_classes).eval()
            with torch.no_grad():
                logits = class_logits(module(torch.zeros(2, *shape_of(axes))))
        except (RuntimeError, ValueError, TypeError) as error:
            raise InputError(
                f"The network cannot take samples of {describe_shape(axes)}: {error}. "
                "Choose other features or another model, or check the settings in model.network."
            ) from error
        if exact and logits.shape != (2, n_classes):
            raise InputError(
                f"The network gives {tuple(logits.shape[1:])} logits for a sample, but there are "
                f"{n_classes} classes. Give its constructor a parameter n_classes."
            )
        return module.train()

    def _check_size(self, axes: Axes, sfreq: float) -> None:
        """Count weights and activations on the meta device, which allocates nothing."""
        weights, outputs = 0, []
        # A module that cannot run there is simply not measured.
        with suppress(RuntimeError, ValueError, TypeError), torch.device("meta"):
            module = self._create(axes, sfreq, 2).eval()
            weights = sum(weight.numel() for weight in module.parameters())
            for layer in module.modules():
                if not list(layer.children()):
                    layer.register_forward_hook(lambda _, __, output: outputs.append(output))
            module(torch.zeros(1, *shape_of(axes)))
        sizes = [out.numel() for out in outputs if isinstance(out, torch.Tensor)]
        activations = sum(sizes) + max(sizes, default=0)  # and the largest one's gradient
        require_memory(
            f"Training {weights:,} parameters on batches of {self.batch_size} samples of "
            f"{describe_shape(axes)}",
            4 * (5 * weights + self.batch_size * activations),  # with gradient, Adam, best copy
            SHRINK,
        )


def class_logits(output: torch.Tensor) -> torch.Tensor:
    """A lone logit z as (0, z): their cross-entropy is z's binary cross-entropy."""
    output = output[:, None] if output.ndim == 1 else output
    return nn.functional.pad(output, (1, 0)) if output.shape[1] == 1 else output
