import os
import pickle
import pickletools
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from emoframe import InputError
from emoframe.io import read_pickle
from tests.plugins.corpora.layouts import python2_pickle

ARRAYS = {
    "data": np.arange(120.0).reshape(2, 3, 20) - 0.1,
    "columns first": np.asfortranarray(np.arange(6, dtype=np.float32).reshape(2, 3)),
    "turned": np.arange(24).reshape(2, 3, 4).transpose(1, 0, 2),
    "big-endian": np.array([1, 300], ">i2"),
    "flags": np.array([True, False]),
    "empty": np.empty((1, 0)),
}
# What cPickle of Python 2.7.18 and NumPy 1.16.6 write under each protocol.
PYTHON2_BYTES = {
    0: (
        b"(dp1\nS'labels'\np2\ncnumpy.core.multiarray\n_reconstruct\np3\n(cnumpy\nndarray\np4\n(I"
        b"0\ntS'b'\ntRp5\n(I1\n(I1\nI1\ntcnumpy\ndtype\np6\n(S'f8'\nI0\nI1\ntRp7\n(I3\nS'<'\nNNNI"
        b"-1\nI-1\nI0\ntbI00\nS'\\xd7\\xa3p=\\n\\xd7\\x1e@'\ntbsS'data'\np8\ng3\n(g4\n(I0\ntS'b'"
        b"\ntRp9\n(I1\n(I1\nI2\ntg7\nI00\nS'\\x00\\x00\\x00\\x00\\x00\\x00\\xf8\\xbf\\x9a\\x99\\x"
        b"99\\x99\\x99\\x99\\xb9?'\ntbs."
    ),
    1: (
        b"}q\x01(U\x06labelsq\x02cnumpy.core.multiarray\n_reconstruct\nq\x03(cnumpy\nndarray\nq"
        b"\x04(K\x00tU\x01btRq\x05(K\x01(K\x01K\x01tcnumpy\ndtype\nq\x06(U\x02f8K\x00K\x01tRq\x07"
        b"(K\x03U\x01<NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\x00tbI00\nU\x08\xd7\xa3p=\n\xd7\x1e@"
        b"tbU\x04dataq\x08h\x03(h\x04(K\x00tU\x01btRq\t(K\x01(K\x01K\x02th\x07I00\nU\x10\x00\x00"
        b"\x00\x00\x00\x00\xf8\xbf\x9a\x99\x99\x99\x99\x99\xb9?tbu."
    ),
    2: (
        b"\x80\x02}q\x01(U\x06labelsq\x02cnumpy.core.multiarray\n_reconstruct\nq\x03cnumpy\nndarr"
        b"ay\nq\x04K\x00\x85U\x01b\x87Rq\x05(K\x01K\x01K\x01\x86cnumpy\ndtype\nq\x06U\x02f8K\x00K"
        b"\x01\x87Rq\x07(K\x03U\x01<NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\x00tb\x89U\x08\xd7\xa3"
        b"p=\n\xd7\x1e@tbU\x04dataq\x08h\x03h\x04K\x00\x85U\x01b\x87Rq\t(K\x01K\x01K\x02\x86h\x07"
        b"\x89U\x10\x00\x00\x00\x00\x00\x00\xf8\xbf\x9a\x99\x99\x99\x99\x99\xb9?tbu."
    ),
}
fuzzing = settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])


def load(data):
    Path("a.pkl").write_bytes(data)
    return read_pickle("a.pkl")


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_python_3_pickles_give_their_arrays(protocol):
    np.testing.assert_equal(load(pickle.dumps(ARRAYS, protocol)), ARRAYS)
    found = load(pickle.dumps(ARRAYS["data"], protocol))
    np.testing.assert_array_equal(found, ARRAYS["data"], strict=True)


@pytest.mark.parametrize("protocol", [0, 1, 2])
def test_python_2_pickles_give_their_arrays(protocol):
    expected = {"data": [[-1.5, 0.1]], "labels": [[7.71]]}
    np.testing.assert_equal(load(PYTHON2_BYTES[protocol]), expected)
    with pytest.raises(UnicodeDecodeError):  # the trap that Python 3's own files do not set
        pickle.loads(PYTHON2_BYTES[protocol])


def test_the_layouts_python_2_writer_agrees_with_pickle():
    data = python2_pickle({"data": ARRAYS["data"]})
    np.testing.assert_equal(load(data), pickle.loads(data, encoding="latin-1"))


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize("protocol", [0, 2, 5])
@pytest.mark.parametrize(
    "value",
    [
        MakesAFolder(),
        {"data": MakesAFolder()},
        np.array([MakesAFolder()]),
        np.array([None, 1]),
        np.zeros(2, [("a", "O")]),
        np.zeros(2, [("a", "f8")]),
        np.array(["text"]),
        {"data": [1.5]},
        {(1,): np.ones(1)},
        {"data": {"inner": np.ones(1)}},
        "text",
    ],
)
def test_nothing_but_arrays_of_numbers_is_admitted_or_run(value, protocol):
    with pytest.raises(InputError, match=r"a.pkl holds .* only a NumPy array"):
        load(pickle.dumps(value, protocol))
    assert not Path("ran").exists()


def test_a_file_cut_anywhere_is_refused():
    for size in range(len(PYTHON2_BYTES[2])):
        with pytest.raises(InputError, match=r"a\.pkl"):
            load(PYTHON2_BYTES[2][:size])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "it is empty"),
        (b"<html>", "not a pickle"),
        (b"\x80\x05\x96" + struct.pack("<Q", 2**60), "declares"),
        (b"\x80\x02Nr\xff\xff\xff\xff.", "not an array"),  # makes `pickle` allocate 64 GB
        (b"\x80\x02}N" + b"\x85" * 150_000 + b"Ns.", "not a short text"),  # too deep to hash
        (b"N" * 300_000, "operations"),
        (
            python2_pickle({"a": np.ones(1)}).replace(b"J\x01\x00\x00\x00", b"J\xff\xff\xff\x7f"),
            "size",
        ),
        (pickle.dumps(dict.fromkeys("abcdef", np.ones(999)), 2), "many names"),
    ],
    ids=range(8),
)
def test_empty_wrong_and_absurd_files_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        load(data)


def test_the_size_limit_holds(monkeypatch):
    monkeypatch.setenv("EMOFRAME_MAX_FILE_GB", "0.000001")
    with pytest.raises(InputError, match="above the limit"):
        load(pickle.dumps(np.ones(999)))


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r"Cannot read nowhere\.pkl"):
        read_pickle("nowhere.pkl")


def check_survives(data):
    try:
        found = load(data)
    except InputError as error:
        assert "a.pkl" in str(error)
    else:
        arrays = found.values() if isinstance(found, dict) else [found]
        assert all(array.dtype.kind in "biufc" for array in arrays)


SAMPLES = [*PYTHON2_BYTES.values(), *(pickle.dumps({"a": np.eye(2)}, p) for p in (0, 2, 4, 5))]
PLACES = st.integers(0, 500)


@fuzzing
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(PLACES, st.binary(max_size=3)), max_size=3))
def test_damaged_bytes_give_arrays_or_a_message(sample, changes):
    data = bytearray(sample)
    for place, replacement in changes:
        data[place % len(data) : place % len(data) + 1] = replacement
    check_survives(data)


@fuzzing
@given(st.sampled_from(SAMPLES[1:]), st.lists(st.tuples(PLACES, PLACES), min_size=1, max_size=3))
def test_operations_out_of_order_give_arrays_or_a_message(sample, moves):
    starts = [start for _, _, start in pickletools.genops(sample)]
    operations = [sample[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    for to, origin in moves:
        operations[to % len(operations)] = operations[origin % len(operations)]
    check_survives(b"".join(operations))


def test_a_pickle_inside_an_npz_archive_with_numbers_for_keys():
    trials = {0: np.array([1.5, 2.5]), 44: np.array([3.5])}
    np.savez("features.npz", data=pickle.dumps(trials))
    found = read_pickle("features.npz", member="data")
    assert {key: array.tolist() for key, array in found.items()} == {"0": [1.5, 2.5], "44": [3.5]}
    with pytest.raises(InputError, match="no member label, only: data"):
        read_pickle("features.npz", member="label")
