"""The guard through which everything is written."""

import errno
import fcntl
import json
import os
import signal
import stat
import threading
from pathlib import Path

import numpy as np
import pytest

import hik
from hik.files import MARK, begins, check_output, holding, writing, writing_files
from hik.files.outputs import failures_named
from tests import made_up
from tests.hardening.interrupting import exit_code, started

OWN = begins(b"ours")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


def write(path, text="ours", **options):
    with writing(path, **{"overwrite": True, "own": OWN} | options) as draft:
        draft.write_text(text)


def listed(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def killed_writing(path):
    def work():
        with writing(path, overwrite=True, own=OWN) as draft:
            draft.write_text("half")
            os.kill(os.getpid(), signal.SIGKILL)

    assert exit_code(started(work)) == -signal.SIGKILL


def test_only_an_earlier_output_is_replaced_and_only_when_asked():
    write("a.txt", "ours 1")
    with pytest.raises(hik.HikError, match="--overwrite"):
        write("a.txt", overwrite=False)
    Path("a.txt").chmod(0o600)
    write("a.txt", "ours 2")
    assert (Path("a.txt").read_text(), stat.S_IMODE(Path("a.txt").stat().st_mode)) == ("ours 2", 0o600)
    Path("b.txt").write_text("thesis")
    with pytest.raises(hik.HikError, match="only what it made itself"):
        write("b.txt")
    Path("empty.txt").touch()
    write("empty.txt")
    assert (Path("b.txt").read_text(), listed()) == ("thesis", ["a.txt", "b.txt", "empty.txt"])


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", lambda path, ours: np.savez(path, poses=np.ones(100_000))),
        ("a.gltf", lambda path, ours: path.write_text(json.dumps({"asset": {"generator": MARK * ours}}))),
    ],
)
def test_a_new_writer_needs_no_recogniser(name, save):
    for _ in range(2):
        with writing(name, overwrite=True) as draft:
            save(draft, True)
    assert name != "a.npz" or np.load(name)["poses"].sum() == 100_000
    save(Path(name), False)
    with pytest.raises(hik.HikError, match="only what it made itself"):
        check_output(name, overwrite=True)


@pytest.mark.parametrize("overwrite", [True, False])
def test_a_file_that_appears_during_the_work_stays(overwrite):
    with pytest.raises(hik.HikError), writing("a.txt", overwrite=overwrite, own=OWN) as draft:
        draft.write_text("ours")
        Path("a.txt").write_text("thesis")
    assert (Path("a.txt").read_text(), listed()) == ("thesis", ["a.txt"])


@pytest.mark.parametrize("out", ["in/a.txt", "link/a.txt", "alias.txt", "in/../in/a.txt", "in/outward.txt"])
@pytest.mark.parametrize("source", ["in", "link"])
def test_nothing_at_or_inside_an_input_is_replaced(out, source):
    write("in/a.txt", "ours 1")
    write("far.txt", "ours 1")
    Path("link").symlink_to("in")
    Path("alias.txt").symlink_to("in/a.txt")
    Path("in/outward.txt").symlink_to("../far.txt")
    with pytest.raises(hik.HikError, match="the input"):
        write(out, "ours 2", inputs=[None, "https://example.org/x", source])
    assert Path(out).read_text() == "ours 1"
    write("in/new.txt", inputs=[source])


def test_nothing_is_written_into_a_store():
    Path("link").symlink_to(Path(made_up.dataset(made_up.scene("s", [(1, 0, 3)])).location, "poses"))
    with pytest.raises(hik.HikError, match="inside the store"):
        write("link/deeper/a.txt")
    assert not Path("link/deeper").exists()


@pytest.mark.parametrize(
    "out", [".", "", "..", "/", "sub", "pipe", "s3://bucket/a", Path("s3://bucket/a"), None, "a\0"]
)
def test_what_is_no_local_file_is_refused(out):
    Path("sub").mkdir()
    os.mkfifo("pipe")
    with pytest.raises(hik.HikError):
        write(out)
    assert listed() == ["pipe", "sub"]


@pytest.mark.parametrize("name", ["é" * 125 + ".txt", "~draft.txt", "[a]*.txt", ".hidden"])
def test_odd_names(name):
    killed_writing(name)
    write(name)
    write(name, "ours 2")
    assert (listed(), Path(name).read_text()) == ([name], "ours 2")


def test_a_writer_that_fails_or_writes_nothing_leaves_the_earlier_file():
    write("a.txt", "ours 1")
    with pytest.raises(KeyboardInterrupt), writing("a.txt", overwrite=True, own=OWN) as draft:
        draft.write_text("ours 2")
        raise KeyboardInterrupt
    with pytest.raises(hik.HikError, match="could not be written"), writing("a.txt", overwrite=True, own=OWN):
        pass
    assert (listed(), Path("a.txt").read_text()) == (["a.txt"], "ours 1")


def test_stale_drafts_of_any_name_are_cleared_and_live_ones_are_not():
    for name in (".notes.draft", ".b.20240101.txt"):
        Path(name).write_text("mine")
    killed_writing("a.txt")
    assert len(listed()) > 2
    with writing("b.txt", overwrite=True, own=OWN) as live:
        live.write_text("ours")
        assert exit_code(started(lambda: write("c.txt"))) == 0
        write("d.txt")
    assert listed() == [".b.20240101.txt", ".notes.draft", "b.txt", "c.txt", "d.txt"]


def test_several_files_arrive_together_or_not_at_all():
    def write_both(folder, fail=False):
        with writing_files(folder, overwrite=True, own=OWN) as drafts:
            for name in ("a.txt", "b.txt"):
                (drafts / name).write_text("ours 2")
            if fail:
                raise OSError(errno.ENOSPC, "full")

    write("out/a.txt", "ours 1")
    Path("out/b.txt").write_text("thesis")
    with pytest.raises(hik.HikError, match=r"b\.txt is not an earlier output"):
        write_both("out")
    assert Path("out/a.txt").read_text() == "ours 1"
    Path("out/b.txt").rename("out/c.txt")
    write_both("out")
    assert [Path("out", name).read_text() for name in listed("out")] == ["ours 2", "ours 2", "thesis"]
    with pytest.raises(hik.HikError, match="Free some space"):
        write_both("new", fail=True)
    assert listed() == ["out"]


@pytest.mark.parametrize(
    ("code", "advice"),
    [(errno.EACCES, "permissions"), (errno.EROFS, "read-only"), (errno.EMFILE, "ulimit -n"), (errno.EDQUOT, "space")],
)
def test_the_advice_fits_the_cause(code, advice):
    with pytest.raises(hik.HikError, match=advice) as caught, failures_named(Path("a")):
        raise OSError(code, "cause")
    assert ("space" in str(caught.value)) == (advice == "space")


def test_a_lock_excludes_although_each_holder_removes_its_file():
    def count():
        for _ in range(50):
            with holding(Path("lock")), holding(Path("lock")):
                Path("count").write_text(str(int(Path("count").read_text()) + 1))

    Path("count").write_text("0")
    children, thread = [started(count) for _ in range(3)], threading.Thread(target=count)
    thread.start()
    thread.join()
    assert ([*map(exit_code, children)], Path("count").read_text(), listed()) == ([0, 0, 0], "200", ["count"])


def test_a_lock_is_open_to_all_users_and_free_after_a_kill():
    def killed():
        os.umask(0o077)
        with holding(Path("lock")):
            os.kill(os.getpid(), signal.SIGKILL)

    def refused():
        with pytest.raises(BlockingIOError), holding(Path("lock"), wait=False):
            pass

    assert exit_code(started(killed)) == -signal.SIGKILL
    assert stat.S_IMODE(Path("lock").stat().st_mode) == 0o666
    with holding(Path("lock"), wait=False) as is_locked:
        assert (is_locked, exit_code(started(refused)), listed()) == (True, 0, ["lock"])


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, 524])
def test_a_file_system_without_locks(monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with writing("a.txt", overwrite=True, own=OWN) as first:
        first.write_text("ours 1")
        assert exit_code(started(lambda: write("a.txt", "ours 2"))) == 0
    assert (listed(), Path("a.txt").read_text()) == (["a.txt"], "ours 1")
    data = made_up.dataset(made_up.scene("first", [(1, 0, 3)]))
    assert list(hik.load(hik.export(data, "copy.zarr"))) == ["first"]
