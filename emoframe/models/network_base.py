"""Any `torch.nn.Module` as a scikit-learn estimator: what its classifier and regressor share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, get_args
from weakref import WeakKeyDictionary

import numpy as np
import torch
from sklearn.utils.validation import check_is_fitted
from torch import nn

from emoframe.core import monitor
from emoframe.core.errors import InputError, require_choice, require_positive
from emoframe.core.interfaces import Fold
from emoframe.core.model import Context, Learner, global_seed, problem_in, ratings_of
from emoframe.core.notes import note
from emoframe.core.rows import Rows
from emoframe.core.samples import Axes, shape_of
from emoframe.models.adaptation import Adaptation, has_loss
from emoframe.models.architecture import (
    Architecture,
    as_outputs,
    count_parameters,
    leaving_no_trace,
)
from emoframe.models.augmentation import Augmentation
from emoframe.models.batches import (
    Batches,
    Labelled,
    SubjectBatches,
    context_of_arrays,
    number_subjects,
)
from emoframe.models.head import find_head, freeze_all_but
from emoframe.models.losses import make_loss
from emoframe.models.pretrained import load_pretrained, read_tensors, weights_file
from emoframe.models.saved import SavedNetwork, find_model

if TYPE_CHECKING:
    from emoframe.models.trainer import History, Training

Keep = Literal["last", "accuracy", "loss", "balanced_accuracy", "macro_f1", "auroc"]

# Each fitted network's module, kept between predictions but out of what is pickled or saved.
_modules: "WeakKeyDictionary[Network, nn.Module]" = WeakKeyDictionary()


class Network(Learner):
    """Training and prediction. A subclass says what the module's outputs mean.

    `NetworkClassifier` describes the settings.
    """

    _regresses = False

    streams = True
    takes_loss = True
    fit_only = ("optimizer", "scheduler", "callbacks", "weights", "adapt", "loss", "augment")

    def __init__(
        self,
        network: Callable[..., nn.Module],
        epochs: int = 20,
        batch_size: int = 32,
        learning_rate: float = 0.001,
        validation: float = 0.2,
        patience: int | None = None,
        keep: Keep = "last",
        precision: Literal["float32", "bfloat16"] = "float32",
        device: Literal["auto", "cpu", "cuda", "mps"] = "auto",
        random_state: int | None = None,
        optimizer: Any = None,
        scheduler: Any = None,
        callbacks: Any = None,
        weights: str | Path | None = None,
        freeze: bool = False,
        finetune: int = 0,
        adapt: Adaptation | None = None,
        class_weight: Literal["balanced"] | None = None,
        loss: Any = None,
        augment: Any = None,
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
        self.optimizer = optimizer
        self.scheduler = scheduler
        self.callbacks = callbacks
        self.weights = weights
        self.freeze = freeze
        self.finetune = finetune
        self.adapt = adapt
        self.class_weight = class_weight
        self.loss = loss
        self.augment = augment

    @property
    def access(self) -> str:  # type: ignore[override]
        """``"unlabelled"`` if the network adapts to the test samples, else ``"none"``."""
        return "none" if self.adapt is None else "unlabelled"

    @property
    def trains_alone(self) -> bool:  # type: ignore[override]
        """Whether fits must run one after another: on a GPU, or if they write checkpoints."""
        # A forked process cannot use CUDA, and Lightning asks CUDA for its state even on the CPU.
        if torch.cuda.is_available() or self._training_device() != "cpu":
            return True
        return bool(self.callbacks) and self._training().writes_checkpoints()

    @property
    def _gpus(self) -> int:
        is_apart = not (self.callbacks and self._training().writes_checkpoints())
        return torch.cuda.device_count() if is_apart and self._training_device() == "cuda" else 0

    def bytes_needed(self, axes: Axes, sfreq: float) -> float:
        """Estimate the memory of one fit: its weights, optimiser and one batch's activations.

        Parameters
        ----------
        axes : Axes
            The labels along each axis of one sample.
        sfreq : float
            The sampling rate, in Hz.

        Returns
        -------
        float
            In bytes.
        """
        with leaving_no_trace():
            _, n_bytes = self._trial_architecture(axes, sfreq).size(self.batch_size)
        return n_bytes

    def files_read(self) -> list[Path]:
        """Name the files of pretrained weights, if there are any.

        Returns
        -------
        list of Path
            When one changes, a run that resumes fits its folds again.
        """
        if self.weights is None:
            return []
        path = weights_file(self.weights)
        return [find_model(path) / "model.json" if path.is_dir() else path]  # it has the checksums

    def _saved_network(self) -> SavedNetwork | None:
        """What `weights` names, if that is a folder from `emoframe train`."""
        if self.weights is None or not weights_file(self.weights).is_dir():
            return None
        return SavedNetwork.read(weights_file(self.weights), self)

    def _load_weights(
        self, module: nn.Module, shape: tuple[int, ...], keeps_head: bool = True
    ) -> list[str]:
        """Says which tensors did not load. A file's head is kept wherever it fits."""
        if self.weights is None:
            return []
        path, saved = weights_file(self.weights), self._saved_network()
        head = find_head(module, shape)
        if saved is None:
            return load_pretrained(module, head, read_tensors(path), path)
        tensors = saved.fitted.estimator.state_dict()
        return load_pretrained(module, head, tensors, path, new_head=not keeps_head)

    def check(self, axes: Axes, sfreq: float) -> None:
        """Refuse wrong settings, and samples that the network or the memory cannot take.

        Parameters
        ----------
        axes : Axes
            The labels along each axis of one sample.
        sfreq : float
            The sampling rate, in Hz.
        """
        self._check_settings()
        architecture = self._trial_architecture(axes, sfreq)
        with leaving_no_trace(), global_seed(0):
            self._training().check(validates=bool(self.validation))
            Augmentation(self.augment, axes, seed=0).check(self._regresses)
            architecture.require_memory_for(self.batch_size)
            module = architecture.build(check_classes=False)
            self._load_weights(module, architecture.shape)

    def fit(
        self, X: Any, y: np.ndarray, context: Context | None = None, *, groups: Any = None
    ) -> Self:
        """Train the network.

        Parameters
        ----------
        X : array, shape (samples, ...)
            Without a `context`, a sample has the shape that it has here. Two axes are called
            ``channel`` and ``time``, and ``sfreq`` is not passed to `network`.
        y : array, shape (samples,)
            Each sample's class or rating. Several ratings are samples x ratings.
        context : Context or None, default None
            emoframe passes it. Other callers leave it out.
        groups : array, shape (samples,), or None, default None
            Without a `context`, the trial or subject of each sample. The validation set then holds
            whole groups. With neither, it is drawn at random, within each class.

        Returns
        -------
        Network
            Itself.
        """
        self._check_settings()
        y = self._learn_targets(y)
        if context is None:
            strata = np.zeros(len(y), int) if self._regresses else y
            context = context_of_arrays(np.shape(X), strata, groups, self.random_state or 0)
        self.axes_ = {name: list(labels) for name, labels in context.axes.items()}
        self.sfreq_ = context.sfreq
        self.n_features_in_ = int(np.prod(context.shape))
        saved, ratings = self._saved_network(), ratings_of(problem_in(context))
        self.keeps_head_ = saved is not None and saved.predicts(context.classes, ratings)

        train, held, calibration = self._divide(context, len(y))
        subjects = number_subjects(context, train, len(y))
        self.n_subjects_ = int(subjects.max()) + 1
        samples = Labelled(Rows.of(X), y, subjects, context.shape, self.batch_size)
        with global_seed(self.random_state or 0):
            if self.adapt is None or context.unlabelled is None:
                module, history = self._train(samples, (train, held), self._training())
            else:
                module, history = self._adapt(samples, (train, held), Rows.of(context.unlabelled))
            self.details_: dict[str, Any] = {"curves": history.curves, "epoch": history.epoch}
            if len(calibration):
                curves = self._finetune(module, samples, calibration).curves
                self.details_["finetuning"] = {"samples": len(calibration), "curves": curves}
        self.details_["parameters"] = count_parameters(module)
        # Plain arrays can be saved without pickle, and move between devices.
        self.weights_ = {name: value.cpu().numpy() for name, value in module.state_dict().items()}
        _modules.pop(self, None)
        return self

    def state_dict(self) -> dict[str, torch.Tensor]:
        """Give a copy of the fitted module's tensors.

        Returns
        -------
        dict of str to Tensor
            What the module's ``load_state_dict`` and ``torch.save`` take.
        """
        check_is_fitted(self)
        return {name: torch.tensor(value) for name, value in self.weights_.items()}

    def embed(self, X: Any) -> np.ndarray:
        """Give each sample's embedding, which is what the network's head receives.

        Parameters
        ----------
        X : array, shape (samples, ...)
            As for `fit`.

        Returns
        -------
        array, shape (samples, width)
            The last hidden layer, flattened.
        """
        module = self._fitted_module()
        with torch.random.fork_rng(devices=[]):
            head = find_head(module.cpu(), shape_of(self.axes_))
        return self._apply(X, lambda batch: head.read(module, batch)[1]).numpy()

    def _learn_targets(self, y: np.ndarray) -> np.ndarray:
        """The targets as the loss takes them. What `predict` needs to undo that is kept."""
        raise NotImplementedError

    def _count_outputs(self) -> int:
        raise NotImplementedError

    def _outputs(self, X: Any) -> torch.Tensor:
        """Samples x outputs, from the fitted module."""
        return as_outputs(self._apply(X, self._fitted_module()), self._regresses).double()

    def _apply(self, X: Any, forward: Callable[[torch.Tensor], torch.Tensor]) -> torch.Tensor:
        """What `forward`, which runs the fitted module, gives for each batch."""
        device = self.device if self.device in _devices() else _devices()[0]
        self._fitted_module().eval().to(device)
        outputs = []
        with torch.inference_mode():
            for chunk in Rows.of(X).chunks():
                samples = torch.from_numpy(chunk).reshape(len(chunk), *shape_of(self.axes_))
                for batch in samples.split(int(self.batch_size)):
                    outputs.append(forward(batch.to(device)).cpu())
        return torch.cat(outputs)

    def _check_settings(self) -> None:
        if not callable(self.network):
            raise InputError(f"model.network is {self.network!r}, but must make a torch module.")
        for key in "epochs", "batch_size", "learning_rate":
            require_positive(f"model.{key}", _plain_number(getattr(self, key)))
        if self.patience is not None:
            require_positive("model.patience", _plain_number(self.patience), whole=True)
        if self.finetune:
            require_positive("model.finetune", _plain_number(self.finetune), whole=True)
        keeps, weightings = get_args(Keep), [None, "balanced"]
        if self._regresses:
            keeps, weightings = ("last", "loss"), [None]
        require_choice("model.keep", self.keep, keeps)
        require_choice("model.class_weight", self.class_weight, weightings)
        if not 0 <= self.validation < 1:
            raise InputError(f"model.validation is {self.validation}, but must be from 0 to 1.")
        if not self.validation and (self.patience or self.keep != "last"):
            raise InputError("model.validation=0 needs model.patience=null and model.keep=last.")
        if self.device not in ("auto", *_devices()):
            raise InputError(f"model.device is {self.device}, which torch cannot find. Use auto.")
        if self.adapt is not None and not (
            isinstance(self.adapt, Adaptation) and has_loss(self.adapt)
        ):
            raise InputError(f"adapt is {self.adapt!r}, but must be an Adaptation with a loss.")
        if self.adapt is not None and self._frozen_from_the_start():
            raise InputError(
                "model.adapt changes the hidden layers, which model.freeze=true holds still. "
                "Use one or the other."
            )

    def _frozen_from_the_start(self) -> bool:
        is_pretrained_here = self.finetune and self.weights is None
        return self.freeze and not is_pretrained_here

    def _training(self) -> "Training":
        from emoframe.models.trainer import Training  # prediction does without Lightning

        return Training(
            epochs=int(self.epochs),
            learning_rate=self.learning_rate,
            device=self._training_device(),
            precision=self.precision,
            patience=self.patience,
            keep=self.keep,
            optimizer=self.optimizer,
            scheduler=self.scheduler,
            callbacks=self.callbacks,
            balanced=self.class_weight == "balanced",
            regresses=self._regresses,
            loss=make_loss(self.loss, self._regresses),
        )

    def _augmentation(self) -> Augmentation:
        return Augmentation(self.augment, self.axes_, self.random_state or 0)

    def _training_device(self) -> str:
        return _devices()[0] if self.device == "auto" else self.device

    def _trial_architecture(self, axes: Axes, sfreq: float) -> Architecture:
        """For use before the classes and the subjects are known."""
        return Architecture(
            self.network, axes, sfreq, n_classes=2, n_subjects=2, regresses=self._regresses
        )

    def _architecture(self) -> Architecture:
        n_subjects = getattr(self, "n_subjects_", 1)  # models saved by 0.1 have none
        return Architecture(
            self.network,
            self.axes_,
            self.sfreq_,
            self._count_outputs(),
            n_subjects,
            self._regresses,
        )

    def _divide(self, context: Context, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows to train on, to validate on and to fine-tune on."""
        none = np.arange(0)
        train, held = np.arange(count), none
        if self.validation:
            train, held = context.holdout(self.validation)
        if not self.finetune:
            return train, held, none
        calibration = np.flatnonzero(context.calibration)
        if not len(calibration):
            note("model.finetune", "nothing was fine-tuned, since there are no calibration trials")
        elif context.table["subject"].iloc[calibration].nunique() > 1:
            note(
                "model.finetune",
                "a fold tests several subjects, so one network is fine-tuned for them together; "
                "protocol.folds=all fine-tunes one for each subject",
            )
        return train[~np.isin(train, calibration)], held, calibration

    def _train(
        self, samples: Labelled, fold: Fold, training: "Training", unlabelled: Rows | None = None
    ) -> tuple[nn.Module, "History"]:
        """A new module, trained from the seed."""
        from emoframe.models.trainer import AdaptationLoss, train

        torch.manual_seed(self.random_state or 0)
        module = self._architecture().build()
        head_of = partial(find_head, module, samples.shape)
        if not_loaded := self._load_weights(module, samples.shape, self.keeps_head_):
            note("model.weights", f"these tensors did not load: {', '.join(not_loaded)}")
        if self._frozen_from_the_start():
            freeze_all_but(head_of(), module)
        loss, kind = None, Batches
        if self.adapt is not None and unlabelled is not None:
            head = head_of()
            loss = AdaptationLoss(self.adapt.loss(head.width), head)
            if self.optimizer is None:
                training = replace(training, optimizer=self.adapt.default_optimizer)
            if self.adapt.by_subject:
                kind = SubjectBatches

        rows, held = fold
        batches = samples.batches(rows, shuffle=True, unlabelled=unlabelled, kind=kind)
        validation = samples.batches(held, shuffle=False) if len(held) else None
        history = train(module, batches, validation, training, self._augmentation(), loss)
        if self.keep == "auroc" and len(np.unique(samples.y[held])) < 2:
            note(
                "model.keep", "a validation set has one class and no AUROC; the last epoch is kept"
            )
        return module, history

    def _adapt(
        self, samples: Labelled, fold: Fold, unlabelled: Rows
    ) -> tuple[nn.Module, "History"]:
        """Choose the epoch while adapting to the validation set, and then adapt to the test set.

        An adapted network can be judged only on the subjects that it adapted to, and the test
        subject's labels must not influence the choice.
        """
        training = self._training()
        _, held = fold
        chooses_epoch = self.patience or self.keep != "last" or self.callbacks
        if not (len(held) and chooses_epoch):
            return self._train(samples, fold, training, unlabelled)
        history = self._train(samples, fold, training, samples.X.take(held))[1]
        final = replace(training, keep="last", patience=None, stop_after=history.epoch)
        with monitor.muted():
            module, _ = self._train(samples, fold, final, unlabelled)
        return module, history

    def _finetune(self, module: nn.Module, samples: Labelled, rows: np.ndarray) -> "History":
        from emoframe.models.trainer import train

        if self.freeze:
            freeze_all_but(find_head(module.cpu(), samples.shape), module)
        for layer in module.modules():
            if isinstance(layer, nn.modules.batchnorm._BatchNorm):
                layer.eval()  # a few trials would give poor statistics
        training = replace(
            self._training(),
            epochs=int(self.finetune),
            patience=None,
            keep="last",
            scheduler=None,
            callbacks=None,
        )
        with monitor.muted():
            batches = samples.batches(rows, shuffle=True)
            return train(module, batches, None, training, self._augmentation())

    def _fitted_module(self) -> nn.Module:
        check_is_fitted(self)
        if self not in _modules:
            with torch.random.fork_rng(devices=[]):
                module = self._architecture().build()
            module.load_state_dict(self.state_dict())
            _modules[self] = module.eval()
        return _modules[self]


def _devices() -> list[str]:
    """Those that torch finds, the fastest first."""
    found = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    return [name for name in found if found[name]] + ["cpu"]


def _plain_number(value: Any) -> Any:
    """scikit-learn's searches pass NumPy's numbers."""
    return value.item() if isinstance(value, np.generic) else value
