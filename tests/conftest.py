"""Fixtures for every test. No test touches the user's data folder."""

import os
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

import hik
from hik.cli import main
from hik.converters.demo import write_archive

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty data folder."""
    monkeypatch.setenv("HIK_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("HIK_CACHE", str(tmp_path / "cache"))
    return tmp_path / "home"


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """One folder for all of pytest-xdist's workers."""
    folder = tmp_path_factory.getbasetemp()
    return folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder


@pytest.fixture(scope="session")
def demo(shared_folder):
    """The demo dataset. Do not change it."""
    return hik.load("demo", home=shared_folder / "demo-home")


@pytest.fixture
def demo_home(demo, home):
    """A data folder in which the name "demo" opens at once."""
    home.mkdir(exist_ok=True)
    (home / "demo.zarr").symlink_to(demo.location)
    return home


@pytest.fixture(scope="session")
def small_archive(shared_folder):
    """Kitchens A and D, 400 frames each, in the real archive's layout. Copy it before changing it."""
    folder = shared_folder / "small-archive" / "data"
    with FileLock(shared_folder / "small-archive.lock"):
        return folder if folder.exists() else write_archive(folder, frames=400, kitchens="AD")


@pytest.fixture(scope="session")
def real():
    """The folder of real sample files."""
    if not (folder := os.environ.get("HIK_TEST_DATA")):
        pytest.skip("HIK_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def real_mupots(real, shared_folder):
    """All of the real MuPoTS-3D. Do not change it."""
    if not (real / "mupots").is_dir():
        pytest.skip("HIK_TEST_DATA has no mupots")
    with FileLock(shared_folder / "mupots.lock"):
        store = shared_folder / "mupots.zarr"
        return hik.load(store) if store.exists() else hik.convert("mupots", real / "mupots", home=shared_folder)


@pytest.fixture
def cli(capsys):
    """Run `hik ...` in this process; returns the exit status, standard output and standard error."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        sys.stdout.flush()
        return stop.value.code, *capsys.readouterr()

    return run
