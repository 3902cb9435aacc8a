"""The one Lightning trainer behind every network."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from torch import nn
from torch.optim.swa_utils import update_bn
from torchmetrics.functional.classification import multiclass_accuracy

from emoframe.core.errors import InputError
from emoframe.core.interfaces import Fold
from emoframe.core.rows import Rows
from emoframe.core.system.progress import progress
from emoframe.models.network import SHRINK, NetworkClassifier, class_logits

Batch = tuple[torch.Tensor, torch.Tensor]

_SETTLING_SAMPLES = 1024


class Batches:
    """Batches read from disk many at a time, which costs far less than a DataLoader's collation."""

    def __init__(
        self, X: Rows, y: np.ndarray, shape: tuple[int, ...], size: int, shuffle: bool
    ) -> None:
        self.X, self.y, self.shape, self.size, self.shuffle = X, y, shape, size, shuffle
        # Batch normalisation cannot learn from one sample, so a lone last one waits its turn.
        self.count = len(y) - (shuffle and len(y) % size == 1 and len(y) > size > 1)

    def __len__(self) -> int:
        return -(-self.count // self.size)

    def __iter__(self) -> Iterator[Batch]:
        order = (torch.randperm if self.shuffle else torch.arange)(len(self.y))[: self.count]
        step = self.size * max(1, 2**21 // (self.size * int(np.prod(self.shape))))
        for rows in order.split(step):
            X = torch.from_numpy(self.X[rows.numpy()]).reshape(-1, *self.shape)
            y = torch.from_numpy(self.y[rows.numpy()]).long()
            yield from zip(X.split(self.size), y.split(self.size), strict=True)


class _Task(pl.LightningModule):
    def __init__(self, module: nn.Module, settings: NetworkClassifier, batches: Batches) -> None:
        super().__init__()
        self.module, self.settings, self.batches = module, settings, batches
        self.curves: dict[str, list[float]] = {}
        self.seen: dict[str, list[Batch]] = {"train": [], "validation": []}
        self.best: dict[str, torch.Tensor] = {}
        self.kept = 0
        self.bar = progress(None, "Training", "epoch", settings.epochs)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        fused = self.device.type != "mps"
        return torch.optim.Adam(self.parameters(), self.settings.learning_rate, fused=fused)

    def _step(self, stage: str, batch: Batch) -> torch.Tensor:
        logits = class_logits(self.module(batch[0])).float()
        self.seen[stage].append((logits.detach(), batch[1]))
        return nn.functional.cross_entropy(logits, batch[1])

    def training_step(self, batch: Batch) -> torch.Tensor:
        return self._step("train", batch)

    def validation_step(self, batch: Batch) -> None:
        self._step("validation", batch)

    def on_validation_model_eval(self) -> None:
        self._settle_normalisation()
        super().on_validation_model_eval()

    def on_train_end(self) -> None:
        if not self.settings.validation:
            self._settle_normalisation()

    def _settle_normalisation(self) -> None:
        """Batch normalisation's running statistics lag the weights, enough to ruin a score.

        So they are taken anew, on training samples, before the weights are judged or kept.
        """
        batches = islice(self.batches, -(-_SETTLING_SAMPLES // self.batches.size))
        update_bn(batches, self.module, self.device)

    def on_train_epoch_end(self) -> None:
        # Metrics are taken once an epoch: on every batch they would cost as much as a layer.
        for stage, batches in self.seen.items():
            if batches:
                logits, y = (torch.cat(parts) for parts in zip(*batches, strict=True))
                accuracy = multiclass_accuracy(logits, y, logits.shape[1], average="micro")
                loss = nn.functional.cross_entropy(logits, y)
                self.curves.setdefault(f"{stage}_loss", []).append(float(loss))
                self.curves.setdefault(f"{stage}_accuracy", []).append(float(accuracy))
                batches.clear()
        epoch, keep = self.current_epoch, self.settings.keep
        if keep == "last":
            self.kept = epoch
        elif self._best_epoch(keep) == epoch:
            self.kept = epoch
            self.best.clear()  # never hold two copies
            self.best |= {k: v.to("cpu", copy=True) for k, v in self.module.state_dict().items()}
        if self.settings.patience and epoch - self._best_epoch("loss") >= self.settings.patience:
            self.trainer.should_stop = True
        self.bar.update()

    def _best_epoch(self, measure: str) -> int:
        curve = np.array(self.curves[f"validation_{measure}"])
        return int(np.nan_to_num(curve if measure == "loss" else -curve, nan=np.inf).argmin())


def train(
    module: nn.Module,
    X: Rows,
    y: np.ndarray,
    shape: tuple[int, ...],
    fold: Fold,
    settings: NetworkClassifier,
    device: str,
) -> dict[str, Any]:
    """Fit `module` in place. Gives its curves, and the epoch (from 1) whose weights it keeps."""
    batches = [
        Batches(X.take(rows), y[rows], shape, settings.batch_size, shuffle)
        for rows, shuffle in zip(fold, (True, False), strict=True)
        if len(rows)
    ]
    task = _Task(module, settings, batches[0])
    with _quiet(), task.bar:
        trainer = pl.Trainer(
            accelerator=device,
            devices=1,
            max_epochs=settings.epochs,
            precision="bf16-mixed" if settings.precision == "bfloat16" else "32-true",
            plugins=[LightningEnvironment()],  # a cluster job is no distributed training
            barebones=True,
        )
        try:
            trainer.fit(task, *batches)
        except SystemExit:
            if trainer.received_sigterm:
                raise SystemExit(143) from None  # Lightning's own status would be 0
            if trainer.interrupted:
                raise KeyboardInterrupt from None  # Lightning turns Ctrl-C into an exit
            raise
        except RuntimeError as error:
            if not re.search("out of memory|allocate memory|not enough memory", str(error)):
                raise
            raise InputError(f"Training ran out of memory on the {device}. {SHRINK}") from error
    module.zero_grad()
    trainer.optimizers = []
    if task.best:
        module.load_state_dict(task.best)
        task.best.clear()
    # Lightning's objects form cycles, which would hold the weights through the next fold.
    del task.module, task.settings
    for part in batches:
        del part.X  # its scaling belongs to the fitted model
    return {"curves": task.curves, "epoch": task.kept + 1}


@contextmanager
def _quiet() -> Iterator[None]:
    """Without Lightning's banners, and its advice on loaders that are not DataLoaders."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
