"""Writing files so that a reader finds all of one, or none of it."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from emoframe.core.errors import InputError


def user_path(typed: object) -> Path:
    """With `~` expanded. `Path.expanduser` would raise for a name such as `~results`."""
    return Path(os.path.expanduser(str(typed)))  # noqa: PTH111


@contextmanager
def writing(path: Path, key: str) -> Iterator[None]:
    """Explain a failure to write at `path`, which the setting `key` would move."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Make room or grant access there, "
            f"or choose another {key}."
        ) from error


@contextmanager
def atomic(path: Path, key: str = "output_dir") -> Iterator[Path]:
    """A temporary path beside `path`, with its suffix, that replaces it once written."""
    partial = path.with_name(f".{uuid4().hex[:8]}.partial{path.suffix}")
    with writing(path, key):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, key: str = "output_dir") -> None:
    with atomic(path, key) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def plain(value: Any) -> Any:
    """`value` in JSON's own types. What is not finite is undefined, and becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value)


def write_json(path: Path, value: Any, key: str = "output_dir") -> None:
    write_text(path, json.dumps(plain(value), indent=1) + "\n", key)
