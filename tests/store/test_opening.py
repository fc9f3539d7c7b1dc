"""An open dataset: its version, its descriptors, its name, and what is called damage."""

import errno
import gc
import os
import pickle
import resource
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hik
from hik import store
from hik.files.sources import SourceFile
from hik.store import home as homes
from hik.store import zipped
from tests import made_up
from tests.hardening.interrupting import exit_code, started


def make(person=1, **options):
    return made_up.dataset(made_up.scene("a", [(person, 0, 1100)]), overwrite=True, **options)


def assert_person(data, person, frame=1050):
    np.testing.assert_allclose(data["a"].frame(frame).joints[0], made_up.joints_at(person, frame), atol=1e-5)


@pytest.mark.parametrize("scheme", ["", "file://"])
@pytest.mark.parametrize("begun", [False, True])
@pytest.mark.parametrize("removed", [False, True])
def test_a_store_read_by_chunks_says_that_it_was_replaced(tmp_path, scheme, begun, removed):
    path = hik.export(make(1), tmp_path / "p.zarr")
    data = hik.load(f"{scheme}{path}")
    if begun:
        assert_person(data, 1, frame=0)
    shutil.rmtree(path) if removed else hik.export(make(2), path, overwrite=True)
    with pytest.raises(hik.HikError, match=r"^\S+ was replaced or removed"):
        assert_person(data, 1)


def test_a_mapped_store_goes_on_and_is_unmapped_with_its_last_array():
    data = make(1)
    make(2)
    assert_person(data, 1)
    joints, location = data["a"].tracks[0].joints, data.location
    del data
    gc.collect()
    np.testing.assert_allclose(joints[-1], made_up.joints_at(1, 1099), atol=1e-5)
    with pytest.raises(ValueError, match="WRITEABLE"):
        joints.flags.writeable = True
    if (maps := Path("/proc/self/maps")).exists():
        assert str(Path(location).parent) in maps.read_text()
        del joints
        gc.collect()
        assert str(Path(location).parent) not in maps.read_text()


def test_two_hundred_datasets_fit_in_256_descriptors(tmp_path):
    location = make().location
    copies = [shutil.copytree(location, tmp_path / f"{n}.zarr", copy_function=os.link) for n in range(20)]

    def work():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
        before = len(os.listdir("/dev/fd"))  # noqa: PTH208
        opened = [hik.load(path) for path in 10 * copies]
        for data in opened:
            assert_person(data, 1)
        assert len(os.listdir("/dev/fd")) == before  # noqa: PTH208

    assert exit_code(started(work)) == 0


@pytest.mark.parametrize("code", [errno.EMFILE, errno.EACCES, errno.ENOMEM])
@pytest.mark.parametrize("file", [".zarr/zarr.json", "joints/zarr.json", "joints/c/0/0/0"])
def test_trouble_with_the_machine_is_not_damage(tmp_path, monkeypatch, code, file):
    def refusing(path, *arguments, **options):
        if str(path).endswith(file):
            raise OSError(code, os.strerror(code))
        return real(path, *arguments, **options)

    real, paths = Path.open, [make().location, hik.export("made_up", tmp_path / "p.zarr")]
    monkeypatch.setattr(Path, "open", refusing)
    for path in paths:
        for attempt in (store.verify, lambda path: assert_person(hik.load(path), 1, frame=0)):
            with pytest.raises(hik.HikError, match=os.strerror(code)) as caught:
                attempt(path)
            assert "damaged" not in str(caught.value)


def test_a_source_file_is_not_skipped_for_want_of_descriptors(monkeypatch):
    def refusing(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    with monkeypatch.context() as patch, pytest.raises(hik.HikError, match="ulimit") as caught:
        patch.setattr(Path, "open", refusing)
        SourceFile.on_disk(__file__).read()
    assert not isinstance(caught.value, hik.errors.SourceError)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize(("portable", "inside"), [(True, ""), (False, "sent/é.zarr/")])
def test_a_zipped_store_opens(tmp_path, monkeypatch, method, portable, inside):
    monkeypatch.chdir(tmp_path)
    root = hik.export(make(), "p.zarr") if portable else Path(make().location)
    with zipfile.ZipFile("sent.zip", "w", method) as archive:
        for path in root.rglob("*"):
            archive.write(path, inside + path.relative_to(root).as_posix())
    data = pickle.loads(pickle.dumps(hik.load("sent.zip")))
    assert_person(data, 1)
    assert store.verify("sent.zip") == []
    assert_person(hik.load(hik.export(data, "copy.zarr")), 1)


def test_a_file_that_cannot_be_opened_as_a_store_says_why(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(zipped, "_MOST_INFLATED", 1000)
    shutil.make_archive("large", "zip", make().location)
    shutil.make_archive("raw", "zip", Path(make().location, "poses/joints/c"))
    shutil.make_archive("two", "zip", Path(make(name="other").location).parent)
    Path("cut.zip").write_bytes(Path("large.zip").read_bytes()[:-200])
    Path("empty.tar").touch()
    causes = {
        "large.zip": "Unzip",
        "raw.zip": "no store",
        "two.zip": "several",
        "cut.zip": "whole",
        "empty.tar": "not a",
    }
    for name, cause in causes.items():
        with pytest.raises(hik.HikError, match=cause):
            hik.load(name)


def test_a_copy_goes_by_its_own_name(home, cli):
    shutil.copytree(make().location, home / "back.zarr.up.zarr")
    assert pickle.loads(pickle.dumps(hik.load("back.zarr.up"))).name == "back.zarr.up"
    assert [line.split(":")[0].strip() for line in cli("list")[1].splitlines()[1:]] == ["back.zarr.up", "made_up"]


def test_a_dataset_may_be_named_like_a_scene(cli):
    make(name="kitchen_A")
    assert_person(hik.load("kitchen_A"), 1)
    made_up.dataset(made_up.scene("kitchen_A", [(5, 0, 3)]), name="kitchens")
    with pytest.raises(hik.HikError, match=r"by its path.*kitchen_A\.zarr"):
        hik.load("kitchen_A")
    assert hik.load("kitchens")["kitchen_A"].person_ids == [5]
    assert "kitchen_A: 1 scene" in cli("list")[1]


def test_the_demo_is_generated_elsewhere_if_the_home_is_read_only(tmp_path, monkeypatch):
    monkeypatch.delenv("HIK_HOME")
    monkeypatch.setattr("platformdirs.user_data_path", lambda name: tmp_path / "fixed" / name)
    monkeypatch.setattr(homes.os, "access", lambda path, mode: path != tmp_path)
    monkeypatch.setattr(hik.registry, "find", lambda *_: lambda home: make(name="demo", home=home))
    with pytest.warns(hik.HikWarning, match="read-only"):
        assert_person(hik.load("demo"), 1)
    assert not (tmp_path / "fixed").exists()


def test_running_out_of_memory_is_one_line(cli, monkeypatch):
    monkeypatch.setattr(store, "verify", lambda *_, **__: np.empty(2**62, np.uint8))
    make()
    status, _, said = cli("verify", "made_up")
    assert (status, said.startswith("Error: out of memory"), said.count("\n")) == (1, True, 1)
