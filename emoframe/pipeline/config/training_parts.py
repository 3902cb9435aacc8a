"""torch's optimizers and schedulers, and Lightning's callbacks, written with Hydra's `_target_`.

They become `{name: ...}`, which is plain data, and so survives in `config.yaml`.
"""

import re
from typing import Any

_KEYS = ("optimizer", "scheduler", "callbacks")
_MODULES = (
    r"torch\.optim(\.lr_scheduler|\.[a-z]+)?",
    r"(pytorch_lightning|lightning\.pytorch)\.callbacks(\.[a-z_]+)?",
)


def is_training_part(key: str, value: Any) -> bool:
    """Whether this is the `_target_` or `_partial_` of one that can be recorded by its name."""
    names = key.split(".")
    if len(names) < 3 or names[0] != "model" or names[1] not in _KEYS:
        return False
    return names[-1] == "_partial_" or (names[-1] == "_target_" and _is_known(value))


def name_training_parts(model: dict[str, Any]) -> None:
    for key in _KEYS:
        if key in model:
            model[key] = _named(model[key])


def _is_known(target: Any) -> bool:
    return any(re.fullmatch(rf"{module}\.[A-Z]\w*", str(target)) for module in _MODULES)


def _named(value: Any) -> Any:
    if isinstance(value, list):
        return [_named(item) for item in value]
    if not isinstance(value, dict) or "_args_" in value:
        return value
    if "_target_" not in value:
        return {key: _named(item) for key, item in value.items() if key != "_partial_"}
    if not _is_known(value["_target_"]):
        return value
    settings = {k: v for k, v in value.items() if k not in ("_target_", "_partial_", "name")}
    return {"name": value["_target_"].rpartition(".")[2], **settings}
