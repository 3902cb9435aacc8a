"""Digests of settings, code and files: what decides whether earlier work still holds."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache, partial
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

_READERS = ("numpy", "scipy", "pandas", "mne", "pywavelets")


def digest(*parts: Any) -> str:
    """Components count by their settings and by the code of the packages that define them."""
    return sha256(json.dumps(_describe(parts), sort_keys=True).encode()).hexdigest()[:24]


def file_stamps(paths: Iterable[Path]) -> list[tuple[str, int, int, bool]]:
    """With whether each can be read, since one that could not may have been skipped."""
    stamps = []
    for path in sorted(map(Path, paths)):
        with suppress(OSError):  # the reader reports a file that is gone
            stat = path.stat()
            stamps.append(
                (str(path.resolve()), stat.st_size, stat.st_mtime_ns, os.access(path, os.R_OK))
            )
    return stamps


@cache
def versions(names: tuple[str, ...] = _READERS) -> dict[str, str]:
    found = {}
    for name in names:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def _describe(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return [[_describe(key), _describe(item)] for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_describe(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, sha256(value.tobytes()).hexdigest()]
    if isinstance(value, partial):
        return _describe([value.func, value.args, value.keywords])
    if isinstance(value, type):
        return [value.__qualname__, [_code(owner) for owner in value.__mro__]]
    if hasattr(value, "__qualname__"):  # a function, with what it closes over or is bound to
        return [_code(value), _pickled(value)]
    if is_dataclass(value):
        # A subclass that is not itself decorated may keep settings outside the fields.
        others = {} if "__dataclass_fields__" in vars(type(value)) else vars(value)
        own = {one.name: getattr(value, one.name) for one in fields(value)}
        return _describe([type(value), own | others])
    if hasattr(value, "get_params"):
        return _describe([type(value), value.get_params(deep=False)])
    return [_describe(type(value)), _pickled(getattr(value, "__dict__", value))]


def _code(owner: Any) -> str:
    package = (getattr(owner, "__module__", None) or "builtins").partition(".")[0]
    if package in sys.stdlib_module_names and package != "__main__":
        return ""
    module: Any = sys.modules.get(package)
    if package in ("sklearn", "torch", *_READERS):
        return module.__version__
    members = vars(owner) if isinstance(owner, type) else {"": owner}
    if package != "__main__" and "<locals>" not in owner.__qualname__:
        loaded = tuple(getattr(member, "__code__", None) for member in members.values())
        if code := _package_code(module, owner, loaded):
            return code
    # It has no file of its own, as in a notebook: take it with the values that it uses.
    return _pickled({name: member for name, member in members.items() if name != "_abc_impl"})


@cache
def _package_code(module: Any, *loaded: Any) -> str:
    """Read again only when `loaded` is new, as after a reload: no other edit is in what runs."""
    folders = getattr(module, "__path__", ())
    files = [path for folder in folders for path in Path(folder).rglob("*.py")]
    if not files and getattr(module, "__file__", None):
        files = [Path(module.__file__)]
    code = sha256()
    for path in sorted(files):
        code.update(path.read_bytes())
    return code.hexdigest() if files else ""


def _pickled(value: Any) -> str:
    import cloudpickle

    return sha256(cloudpickle.dumps(value)).hexdigest()
