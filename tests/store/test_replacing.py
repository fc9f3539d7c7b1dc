"""What may become of a folder that a store replaces, and of those who have the store open."""

import itertools
import os
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import pytest
import zarr

import hik
from hik import store
from hik.files import writing
from hik.store import publishing
from tests import made_up
from tests.hardening.interrupting import exit_code, started


def make(name="a", **options):
    return made_up.dataset(made_up.scene(name, [(1, 0, 300)], splits=["test"]), overwrite=True, **options)


def attach(location, content):
    with store.amending(location) as (_, draft):
        draft.put_file("more.txt", content)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def put(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")


def ours_with(add):
    return lambda folder: add(shutil.copytree(hik.load("made_up").location, folder))


@pytest.mark.parametrize(
    "fill",
    [
        lambda folder: put(folder),
        lambda folder: put(folder / "poses/A_1_0.npz"),
        lambda folder: put(folder / "zarr.json"),
        lambda folder: zarr.create_group(folder).create_array("poses/joints", data=np.arange(5)),
        lambda folder: zarr.create_array(folder / "poses", data=np.arange(5)),
        lambda folder: zarr.create_group(folder, zarr_format=2),
        ours_with(lambda folder: put(folder / "notes.txt")),
        ours_with(lambda folder: put(folder / "poses/joints/notes.txt")),
        ours_with(lambda folder: zarr.open_group(folder).create_array("poses/features", data=np.arange(5))),
    ],
)
def test_a_folder_with_anything_of_the_users_stays(home, fill):
    data = make()
    fill(home / "mine.zarr")
    before = contents(home)
    with pytest.raises(hik.HikError, match="hik did not make that"):
        hik.export(data, home / "mine.zarr", overwrite=True)
    with pytest.raises(hik.HikError, match="hik did not make that"):
        hik.derive(data, "mine", lambda scene, track: track.joints, overwrite=True)
    assert contents(home) == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda root: (root / "zarr.json").unlink(),
        lambda root: (root / "zarr.json").write_text('{"attri'),
        lambda root: (root / "poses/joints/zarr.json").write_bytes(b"\xff\0"),
        lambda root: shutil.rmtree(root / "poses"),
        lambda root: put(root / "poses/.DS_Store"),
    ],
)
def test_a_damaged_store_can_be_made_again(damage):
    damage(Path(make().location))
    assert list(make("b")) == ["b"]


@pytest.mark.parametrize("out", ["{}", "link", "{}/zarr.json", "link/poses/new.zarr", "{}/poses/..", "{}/x.csv"])
def test_an_export_never_touches_its_source(tmp_path, out):
    data = made_up.dataset(made_up.scene("a", [(1, 0, 3)]), made_up.scene("b", [(1, 0, 3)]))
    (tmp_path / "link").symlink_to(data.location)
    before, path = contents(data.location), tmp_path / out.format(data.location)
    with pytest.raises(hik.HikError):
        hik.export(data["a"], path, format=None if path.suffix in (".json", ".csv") else "zarr", overwrite=True)
    assert (contents(data.location), (tmp_path / "link").is_symlink()) == (before, True)


def killed_at_rename(number, work):
    """Whether there was such a rename."""

    def fatal():
        calls = itertools.count()
        for name in ("rename", "replace"):
            real = getattr(os, name)
            setattr(os, name, lambda *paths, real=real: step(real, calls, paths))
        work()

    def step(real, calls, paths):
        if not str(paths[0]).endswith(".partial") and next(calls) == number:  # those are zarr's, in the draft
            os.kill(os.getpid(), signal.SIGKILL)
        real(*paths)

    code = exit_code(started(fatal))
    assert code in (0, -signal.SIGKILL)
    return code != 0


def test_after_a_kill_at_any_rename_the_store_is_whole_and_can_be_deleted(home):
    seen = []
    while killed_at_rename(len(seen), (make(), lambda: make("b"))[1]):
        seen += hik.load("made_up")
        assert store.verify(home / "made_up.zarr") == []
        with writing(home / "other.txt", overwrite=True, own=lambda path: True) as draft:
            draft.touch()
        assert list(hik.load("made_up")) == seen[-1:]
    assert seen == ["a", "a", "a", "b"]
    assert killed_at_rename(3, lambda: make("c"))
    shutil.rmtree(home / "made_up.zarr")
    assert hik.store.home.stored_names() == []
    make(home=home)
    assert sorted(path.name for path in home.iterdir()) == ["made_up.zarr", "other.txt"]


@pytest.mark.parametrize("earlier", [None, b"first"])
def test_an_amendment_killed_at_any_rename_is_all_or_nothing(earlier):
    for number in itertools.count():
        location = make().location
        if earlier:
            attach(location, earlier)
        was_killed = killed_at_rename(number, lambda: attach(location, b"second"))  # noqa: B023
        assert store.Store(location).file("more.txt") in (earlier, b"second") and store.verify(location) == []
        attach(location, b"third")
        assert store.Store(location).file("more.txt") == b"third"
        if not was_killed:
            break


def test_a_store_that_version_1_left_aside_is_found_and_cleared(home):
    Path(make().location).rename(home / ".made_up.zarr.old")
    assert list(hik.load("made_up")) == ["a"]
    make("b")
    assert [path.name for path in home.iterdir()] == ["made_up.zarr"]


@pytest.fixture
def windows(monkeypatch):
    """Windows' rule: nothing is renamed or removed that is, or holds, a mapped file."""
    if not Path("/proc/self/maps").exists():
        pytest.skip("needs Linux")

    def guarded(real):
        def call(*paths, **options):
            mapped = [line.split(maxsplit=5)[-1] for line in Path("/proc/self/maps").read_text().splitlines()]
            for path in () if options else (str(Path(path).resolve()) for path in paths):
                if any(f"{file}/".startswith(f"{path}/") for file in mapped):
                    raise PermissionError(13, "Access is denied", path)
            return real(*paths, **options)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(publishing, "_PAUSES", (0,))


def test_where_mapped_files_cannot_be_renamed(windows):
    data = make()
    joints = data["a"].tracks[0].joints
    attach(data.location, b"first")
    with pytest.raises(hik.HikError, match="no other program has it open"):
        make("b")
    np.testing.assert_array_equal(joints, hik.load("made_up")["a"].tracks[0].joints)
    del joints
    data = hik.load("made_up")
    attach(data.location, b"second")
    assert store.Store(data.location).file("more.txt") == b"second"
    assert list(make("b")) == ["b"]
    with pytest.raises(hik.HikError, match="was replaced"):
        _ = data["a"].frame(5).joints


def test_a_fit_ends_where_mapped_files_cannot_be_renamed(windows, demo):
    data = made_up.dataset(made_up.scene("a", [made_up.TrackRecord(1, demo["demo_A"].tracks[0].joints[:4])]))
    fitted = hik.fit(data, demo.body_model)
    assert hik.fit(fitted, overwrite=True)["a"].tracks[0].body.origin == "fitted"


@pytest.mark.skipif(os.name == "nt" or os.geteuid() != 0, reason="only root can be two users")
def test_a_folder_that_a_group_shares(tmp_path):
    def work(home, name):
        hik.export(data := make(name, home=home), home / "out/a.csv", overwrite=True)
        attach(data.location, b"first")
        attach(data.location, name.encode())

    def as_user(user, work):
        def run():
            os.setgroups([4000])
            os.setgid(user)
            os.setuid(user)
            os.umask(0o022)
            work()

        return exit_code(started(run))

    def killed(home):
        with store.building(home / "made_up.zarr", overwrite=True) as draft:
            put(draft / "poses/joints/c/0")
            os.kill(os.getpid(), signal.SIGKILL)

    work(tmp_path, "a")  # imports what the users may not be able to read
    with tempfile.TemporaryDirectory() as folder:
        os.chown(home := Path(folder), -1, 4000)
        home.chmod(0o775)
        assert as_user(4001, lambda: work(home, "a")) == 0
        assert as_user(4001, lambda: killed(home)) == -signal.SIGKILL
        assert as_user(4002, lambda: work(home, "b")) == 0
        assert as_user(4001, lambda: work(home, "c")) == 0
        assert list(hik.load("made_up", home=home)) == ["c"]
        assert sorted(path.name for path in home.iterdir()) == ["made_up.zarr", "out"]
