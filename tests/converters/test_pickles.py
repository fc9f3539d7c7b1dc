import errno
import pickle
import zlib
from collections import OrderedDict
from pathlib import Path

import joblib
import numpy as np
import pytest

import hik
from hik.errors import SourceError
from hik.files import pickles
from hik.files.npz import npz_keys
from hik.files.pickles import read_npz_object, read_pickle
from hik.files.sources import SourceFile

GRID = np.arange(24.0).reshape(2, 3, 4)
CONTENT = {
    "arrays": [
        GRID,
        GRID.T,
        GRID.transpose(1, 0, 2),
        GRID.astype(">i4"),
        GRID.astype("f2"),
        GRID > 3,
        np.zeros((0, 3)),
    ],
    "objects": np.array([None, "Speak", {"inner": GRID}], object),
    "text": np.array(["é", "ab"]),
    "scalars": (np.float32(1.5), np.int64(2**60 + 1), np.str_("x"), np.array(3.0)),
    "plain": OrderedDict(a={1, 2}, b=b"", c=b"\xff"),
}


class Touch:
    """Unpickling it the ordinary way makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


class Forged:
    def __init__(self, *reduced):
        self.reduced = reduced

    def __reduce__(self):
        return self.reduced


def read(path):
    return read_pickle(SourceFile.on_disk(path))


def assert_content(found):
    np.testing.assert_equal(
        {**found, "objects": list(found["objects"])}, {**CONTENT, "objects": list(CONTENT["objects"])}
    )
    assert [array.dtype for array in found["arrays"][4:6]] == [np.float16, bool]


@pytest.mark.parametrize("protocol", range(6))
def test_every_protocol(tmp_path, protocol):
    (path := tmp_path / "a.pkl").write_bytes(pickle.dumps(CONTENT, protocol))
    assert_content(read(path))


def test_numpy_1_and_large_files(tmp_path, monkeypatch):
    monkeypatch.setattr(pickles, "_MAPPED_FROM_BYTES", 1)
    (path := tmp_path / "a.pkl").write_bytes(pickle.dumps(CONTENT, 2).replace(b"numpy._core", b"numpy.core"))
    assert_content(read(path))


def test_python_2_keeps_bytes_in_text(tmp_path):
    (path := tmp_path / "a.pkl").write_bytes(
        b"cnumpy.core.multiarray\n_reconstruct\n(cnumpy\nndarray\n(I0\ntS'b'\ntR(I1\n(I1\ntcnumpy\ndtype\n"
        b"(S'f4'\nI0\nI1\ntR(I3\nS'<'\nNNNI-1\nI-1\nI0\ntbI00\nS'\\x00\\x00\\xc0?'\ntb."
    )
    assert read(path).tolist() == [1.5]


@pytest.mark.parametrize("compress", [0, "zlib", "gzip", "bz2", "xz", "lzma"])
def test_joblib(tmp_path, compress):
    joblib.dump(CONTENT, path := tmp_path / "a.pkl", compress=compress)
    assert_content(read(path))


def test_an_object_in_an_npz(tmp_path):
    np.savez_compressed(path := tmp_path / "a.npz", saved=CONTENT, plain=GRID)
    assert_content(read_npz_object(SourceFile.on_disk(path), "saved"))
    for key, cause in (("plain", "plain array"), ("other", "lacks other")):
        with pytest.raises(SourceError, match=cause):
            read_npz_object(SourceFile.on_disk(path), key)


def test_anything_else_is_refused_before_it_runs(tmp_path):
    trap = np.array([Touch(tmp_path / "ran")], object)
    (tmp_path / "plain.pkl").write_bytes(pickle.dumps(trap))
    joblib.dump({"nested": trap}, tmp_path / "joblib.pkl", compress=3)
    np.savez(tmp_path / "a.npz", key=trap)
    for name in ("plain.pkl", "joblib.pkl"):
        with pytest.raises(SourceError, match=r"refused.*pathlib"):
            read(tmp_path / name)
    with pytest.raises(SourceError, match="refused"):
        read_npz_object(SourceFile.on_disk(tmp_path / "a.npz"), "key")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "content",
    [
        pickle.dumps(Forged(np.ndarray, ((1,), np.dtype("O"), b"AAAAAAAA"))),
        pickle.dumps(Forged(*GRID.__reduce__()[:2], (1, (10**9,), np.dtype("O"), False, [1]))),
        pickle.dumps(Forged(*GRID.__reduce__()[:2], (1, (10**12,), np.dtype("f8"), False, b""))),
        pickle.dumps(np.zeros(2, [("pointer", "O")])),
        b"\x80\x05\x96" + (2**40).to_bytes(8, "little"),
        pickle.dumps(CONTENT)[:-40],
        zlib.compress(pickle.dumps(CONTENT))[:-10],
        b"",
    ],
    ids=range(8),
)
def test_forged_and_cut_files_give_an_error(tmp_path, content):
    (path := tmp_path / "a.pkl").write_bytes(content)
    with pytest.raises(SourceError, match=r"a\.pkl"):
        read(path)


def test_a_compression_bomb_is_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("hik.files.sources._ALWAYS_ALLOWED_BYTES", 1000)
    (path := tmp_path / "a.pkl").write_bytes(zlib.compress(pickle.dumps(bytes(10**6))))
    with pytest.raises(SourceError, match="plausible"):
        read(path)


@pytest.mark.parametrize("trouble", [MemoryError(), OSError(errno.EMFILE, "Too many open files")])
def test_a_sound_file_is_not_called_damaged_when_we_run_short(tmp_path, monkeypatch, trouble):
    def fail(*_, **__):
        raise trouble

    np.savez(tmp_path / "a.npz", a=np.ones(3))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps([1]))
    monkeypatch.setattr("zipfile.ZipFile", fail)
    monkeypatch.setattr("pickle._Unpickler.load", fail)
    for read, name in ((npz_keys, "a.npz"), (read_pickle, "a.pkl")):
        with pytest.raises((MemoryError, hik.HikError)) as raised:
            read(SourceFile.on_disk(tmp_path / name))
        assert not isinstance(raised.value, hik.errors.SourceError)
