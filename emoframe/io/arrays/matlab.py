"""MATLAB files, as plain Python values that are the same for versions 5 to 7.3."""

import struct
import zlib
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from emoframe.core.errors import InputError
from emoframe.io.arrays.matlab5 import Budget, Wanted, lines, narrow, read_variables, records

_DAMAGE = (ValueError, LookupError, TypeError, OverflowError, OSError, RuntimeError)


def read_mat(path: str | Path, *only: str) -> dict[str, Any]:
    """A MAT-file's variables, by name.

    Numbers are arrays in MATLAB's shape and class, and text is `str`. A struct is a dict. Cell
    arrays, struct arrays and text of several rows are flat lists, in MATLAB's order. Objects,
    function handles and sparse matrices are None.

    `only` names the parts to read, such as `labels` or `study.people.0.age`, with positions in
    lists from 0. The other parts are None and take no memory, so `""` just lists the variables.
    """
    path = Path(path)
    wanted = [tuple(part.split(".")) for part in only] or [()]
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    with file:
        header = file.read(128)
        try:
            match header[124:]:
                case b"\x00\x01IM":
                    return read_variables(file, "<", wanted, Budget(path))
                case b"\x01\x00MI":
                    return read_variables(file, ">", wanted, Budget(path))
                case b"\x00\x02IM" | b"\x02\x00MI":
                    return _read_hdf5(file, wanted, Budget(path))
        except (*_DAMAGE, struct.error, zlib.error) as error:
            raise InputError(
                f"{path} is truncated or damaged ({error}). Download or copy it again."
            ) from error
    found = f"starts with {header[:16]!r}" if header else "is empty"
    raise InputError(
        f"{path} is not a MATLAB file of version 5 to 7.3: it {found}. Download it again, or "
        "save it from MATLAB with -v7."
    )


def _read_hdf5(opened: BinaryIO, wanted: Wanted, budget: Budget) -> dict[str, Any]:
    import h5py

    def members(group: h5py.Group) -> dict[str, Any]:
        names = [name for name in group if not name.startswith("#")]
        if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in names):
            raise ValueError("it holds a link, which MATLAB never writes")
        budget.spend(parts=len(names))
        return {name: group[name] for name in names}

    def numbers(node: h5py.Dataset) -> np.ndarray:
        if node.external or node.is_virtual:
            raise ValueError("it refers to another file, which MATLAB never does")
        parts = prod(node.shape) if node.dtype.kind == "O" else 0
        budget.spend(prod(node.shape) * node.dtype.itemsize, parts)
        return np.asarray(node[()]).T  # MATLAB stores columns first

    def fields(nodes: dict[str, Any], wanted: Wanted) -> dict[str, Any]:
        return {name: value(node, narrow(wanted, name)) for name, node in nodes.items()}

    def value(node: Any, wanted: Wanted) -> Any:
        if not wanted:
            return None
        if isinstance(node, h5py.Reference):
            node = file[node]
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):
            nodes = members(node)
            if not nodes or any("MATLAB_class" in n.attrs for n in nodes.values()):
                return fields(nodes, wanted)
            # A struct array: each field is an array of references, with no class of its own.
            rows = list(zip(*(numbers(n).ravel("F") for n in nodes.values()), strict=True))
            return records(
                len(rows), wanted, lambda i, w: fields(dict(zip(nodes, rows[i], strict=True)), w)
            )
        if not isinstance(node, h5py.Dataset):
            return None
        array = numbers(node)
        if node.attrs.get("MATLAB_empty"):  # the numbers are then its shape
            if prod(shape := array.ravel().tolist()):
                raise ValueError("an empty array has a size")
            return "" if kind == "char" else [] if kind in ("cell", "struct") else np.empty(shape)
        if array.dtype.kind == "O":
            return [value(ref, narrow(wanted, i)) for i, ref in enumerate(array.ravel("F"))]
        if kind == "char":
            return lines(array.astype("<u2").tobytes("F").decode("utf-16-le"), len(array))
        if array.dtype.names:
            return array["real"] + 1j * array["imag"]
        return array.astype(bool) if kind == "logical" else array

    # Given a path, HDF5 would take a lock, which the file systems of many clusters refuse.
    with h5py.File(opened, "r") as file:
        return fields(members(file), wanted)
