"""The MAT-file format of MATLAB 7.3, which is HDF5 with a class name on every node."""

from dataclasses import dataclass
from math import prod
from typing import Any

import h5py
import numpy as np

from emoframe.io.arrays.matlab5 import Budget, Wanted, narrow, struct_or_list, text_rows


@dataclass(frozen=True)
class Reader:
    file: h5py.File
    budget: Budget

    def variables(self, wanted: Wanted) -> dict[str, Any]:
        return self._fields(self._members(self.file), wanted)

    def _members(self, group: h5py.Group) -> dict[str, Any]:
        names = [name for name in group if not name.startswith("#")]
        if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in names):
            raise ValueError("it holds a link, which MATLAB never writes")
        self.budget.spend(parts=len(names))
        return {name: group[name] for name in names}

    def _fields(self, nodes: dict[str, Any], wanted: Wanted) -> dict[str, Any]:
        return {name: self._value(node, narrow(wanted, name)) for name, node in nodes.items()}

    def _value(self, node: Any, wanted: Wanted) -> Any:
        if not wanted:
            return None
        if isinstance(node, h5py.Reference):
            node = self.file[node]
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):
            return self._struct(node, wanted)
        if isinstance(node, h5py.Dataset):
            return self._array(node, wanted)
        return None

    def _struct(self, group: h5py.Group, wanted: Wanted) -> Any:
        nodes = self._members(group)
        if not nodes or any("MATLAB_class" in node.attrs for node in nodes.values()):
            return self._fields(nodes, wanted)
        # A struct array: each field is an array of references, with no class of its own.
        columns = [self._numbers(node).ravel("F") for node in nodes.values()]
        rows = list(zip(*columns, strict=True))

        def read_row(i: int, own: Wanted) -> dict[str, Any]:
            return self._fields(dict(zip(nodes, rows[i], strict=True)), own)

        return struct_or_list(len(rows), wanted, read_row)

    def _array(self, node: h5py.Dataset, wanted: Wanted) -> Any:
        matlab_class = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        array = self._numbers(node)
        if node.attrs.get("MATLAB_empty"):  # the numbers are then its shape
            return _empty(matlab_class, array.ravel().tolist())
        if array.dtype.kind == "O":
            cells = array.ravel("F")
            return [self._value(cell, narrow(wanted, i)) for i, cell in enumerate(cells)]
        if matlab_class == "char":
            return text_rows(array.astype("<u2").tobytes("F").decode("utf-16-le"), len(array))
        if array.dtype.names:
            return array["real"] + 1j * array["imag"]
        return array.astype(bool) if matlab_class == "logical" else array

    def _numbers(self, node: h5py.Dataset) -> np.ndarray:
        if node.external or node.is_virtual:
            raise ValueError("it refers to another file, which MATLAB never does")
        parts = prod(node.shape) if node.dtype.kind == "O" else 0
        self.budget.spend(prod(node.shape) * node.dtype.itemsize, parts)
        return np.asarray(node[()]).T  # MATLAB stores columns first


def _empty(matlab_class: str, shape: list[int]) -> Any:
    if prod(shape):
        raise ValueError("an empty array has a size")
    if matlab_class == "char":
        return ""
    if matlab_class in ("cell", "struct"):
        return []
    return np.empty(shape)
