"""Loading `model.weights` into a network: tensors alone, so that the file runs no code."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import nn

from emoframe.core.errors import InputError, first_line
from emoframe.core.system.limits import refuse_oversized
from emoframe.models.architecture import Head

_NESTED_UNDER = ("state_dict", "model_state_dict", "model")  # as checkpoints keep their tensors
_WRAPPER = "module."  # what DataParallel and our own trainer put before every name


def load_pretrained(module: nn.Module, head: Head, path: Path) -> list[str]:
    """Copy the file's tensors in, and say which did not load. Only the head's may fail to."""
    own = module.state_dict()
    saved = _read_tensors(path)
    if not saved.keys() & own.keys():
        saved = {name.removeprefix(_WRAPPER): tensor for name, tensor in saved.items()}

    not_loaded = {}
    for name, tensor in own.items():
        if name not in saved:
            not_loaded[name] = "not in the file"
        elif saved[name].shape != tensor.shape:
            not_loaded[name] = f"{_size(saved[name])} in the file, {_size(tensor)} in the network"
    for name in saved:
        if name not in own:
            not_loaded[name] = "not in the network"
    lines = [f"{name} ({reason})" for name, reason in not_loaded.items()]

    usable = {name: tensor for name, tensor in saved.items() if name not in not_loaded}
    if not usable or not all(head.owns(name) for name in not_loaded):
        listed = "".join(f"\n  {line}" for line in lines)
        raise InputError(
            f"model.weights is {path}, which differs from the network in more than its head, "
            f"{head.name or 'its only layer'}. Match the settings in model.network, the channels "
            f"and the window to those of pretraining. These tensors do not load:{listed}"
        )
    module.load_state_dict(usable, strict=False)
    return lines


def _read_tensors(path: Path) -> dict[str, torch.Tensor]:
    if not path.is_file():
        raise InputError(f"model.weights is {path}, which is not a file.")
    refuse_oversized(path, path.stat().st_size)
    try:
        content = _read(path)
    except ImportError:
        raise InputError(f"{path} needs a reader: pip install safetensors") from None
    except Exception as error:
        cause = first_line(error).partition(". ")[0]
        raise _no_state_dict(path, f"{type(error).__name__}: {cause}") from error
    for key in _NESTED_UNDER:
        if isinstance(content, Mapping) and isinstance(content.get(key), Mapping):
            content = content[key]
    if not isinstance(content, Mapping):
        raise _no_state_dict(path, f"it holds a {type(content).__name__}")
    for name, value in content.items():
        if not isinstance(value, torch.Tensor):
            raise _no_state_dict(path, f"{name} is a {type(value).__name__}")
    return {str(name): tensor for name, tensor in content.items()}


def _read(path: Path) -> Any:
    if path.suffix.lower() == ".safetensors":
        from safetensors.torch import load_file

        return load_file(path)
    return torch.load(path, map_location="cpu", weights_only=True)


def _no_state_dict(path: Path, cause: str) -> InputError:
    return InputError(
        f"model.weights is {path}, which is damaged or holds more than named tensors ({cause}). "
        "Other objects could run code, so they are not loaded. Save the tensors alone, with "
        "torch.save(network.state_dict(), FILE)."
    )


def _size(tensor: torch.Tensor) -> str:
    return " x ".join(map(str, tensor.shape)) or "one value"
