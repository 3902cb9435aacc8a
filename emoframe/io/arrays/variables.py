"""The variables of a NumPy, HDF5 or MATLAB file, by dotted name."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emoframe.core.errors import InputError
from emoframe.core.system.limits import refuse_oversized
from emoframe.io.opening import reading

Variables = dict[str, np.ndarray]
"""Arrays of numbers or of text."""


def flatten(value: Any, prefix: str = "") -> Variables:
    """What `read_mat` gives, with `eeg.data` for a field and `trials.0` for a cell."""
    is_texts = isinstance(value, list) and all(isinstance(item, str) for item in value)
    if isinstance(value, np.ndarray | str) or is_texts:
        return {prefix: np.asarray(value)}
    if isinstance(value, list):
        value = dict(enumerate(value))
    variables = {}
    if isinstance(value, Mapping):
        for key, item in value.items():
            variables.update(flatten(item, f"{prefix}.{key}" if prefix else key))
    return variables


def read_numpy(path: Path, name: str) -> Variables:
    """An `.npy` or `.npz` file. Arrays of objects are pickles, and are never loaded."""
    with reading(name, "a NumPy file"), path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
        file.seek(0)
        members = _read_archive(file, name) if is_archive else {"array": _read_npy(file, name)}
    variables = {key: array for key, array in members.items() if array is not None}
    if not variables:
        raise InputError(
            f"{name}: it holds pickled Python objects, which are not loaded, as that could run "
            "code. Save plain arrays, as with numpy.savez(path, data=..., sfreq=...)."
        )
    return variables


def _read_archive(file: Any, name: str) -> dict[str, np.ndarray | None]:
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        refuse_oversized(name, sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            with archive.open(member) as packed:
                arrays[member.removesuffix(".npy")] = _read_npy(packed, name)
    return arrays


def _read_npy(file: Any, name: str) -> np.ndarray | None:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        return None
    refuse_oversized(name, float(np.prod(shape, dtype=float)) * dtype.itemsize)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def read_hdf5(path: Path, name: str, wanted: str | None) -> Variables:
    """The data sets and attributes. If one is `wanted`, other large data sets are passed over."""
    import h5py

    variables: Variables = {}
    total_bytes = 0

    def add_attributes(prefix: str, node: Any) -> None:
        for key, value in node.attrs.items():
            variables[f"{prefix}.{key}" if prefix else key] = _as_plain(value)

    def add_node(place: str, node: Any) -> None:
        nonlocal total_bytes
        key = place.replace("/", ".")
        add_attributes(key, node)
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        if node.external or node.is_virtual:
            raise NotImplementedError(f"its {place} lies in another file")
        if wanted in (None, key) or node.nbytes < 2**20:
            total_bytes += node.nbytes
            refuse_oversized(name, total_bytes)
            variables[key] = _as_plain(node[()])

    # Given a path, HDF5 would take a lock, which the file systems of many clusters refuse.
    with reading(name, "HDF5"), path.open("rb") as opened, h5py.File(opened, "r") as file:
        add_attributes("", file)
        file.visititems(add_node)  # which follows no link to another file
    return variables


def _as_plain(value: Any) -> np.ndarray:
    """h5py gives text as objects."""
    array = np.asarray(value)
    if array.dtype.kind != "O":
        return array
    items = [
        item.decode(errors="replace") if isinstance(item, bytes) else item for item in array.flat
    ]
    return np.array([item for item in items if isinstance(item, str)], str)
