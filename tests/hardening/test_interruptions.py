"""Kills, full disks and races: nothing that was there is lost, and running it again works."""

import shutil
import sys

import numpy as np
import pytest

import hik
from hik import store
from hik.errors import DownloadError, StoreError
from tests import made_up
from tests.converters.acclaim_files import write_trials
from tests.converters.test_download import drive  # noqa: F401
from tests.hardening.interrupting import error_with_files_limited_to, exit_code, killed_after, seconds_of, started


@pytest.fixture
def sources(tmp_path):
    """Two CMU folders, of which the first is converted."""
    old, new = write_trials(tmp_path / "old", t01_01=3), write_trials(tmp_path / "new", t02_01=900, t02_02=900)
    hik.convert("cmu", old)
    return old, new


def whole_store(name="cmu"):
    data = hik.load(name)
    assert store.verify(data.location) == []
    return list(data)


def test_a_conversion_killed_at_any_moment(sources, home):
    old, new = sources

    def replace():
        hik.convert("cmu", new, overwrite=True)

    seconds, kills = seconds_of(replace), 0
    for share in np.random.default_rng(0).uniform(0.05, 1, 6):
        hik.convert("cmu", old, overwrite=True)
        kills += killed_after(share * seconds, replace)
        assert whole_store() in (["01_01"], ["02_01", "02_02"])
    replace()
    assert (kills > 0, whole_store()) == (True, ["02_01", "02_02"])
    assert [path.name for path in home.iterdir() if path.is_dir()] == ["cmu.zarr"]


@pytest.mark.parametrize("packing", [None, "tar"])
def test_a_full_disk_during_a_conversion(sources, tmp_path, home, packing):
    source = shutil.make_archive(tmp_path / "packed", packing, sources[1]) if packing else sources[1]
    kind, message = error_with_files_limited_to(50_000, lambda: hik.convert("cmu", source, overwrite=True))
    assert (kind, "Free some space" in message, whole_store()) == (StoreError, True, ["01_01"])
    assert [path.name for path in home.iterdir() if path.is_dir()] == ["cmu.zarr"]
    assert len(hik.convert("cmu", source, overwrite=True)) == 2


def test_of_two_conversions_at_once_one_wins(sources):
    def convert():
        try:
            hik.convert("cmu", sources[1], name="both")
        except StoreError as error:
            sys.exit(7 if "exists already" in str(error) else 1)

    assert sorted(map(exit_code, [started(convert), started(convert)])) == [0, 7]
    assert whole_store("both") == ["02_01", "02_02"]


def test_reading_while_the_store_is_replaced():
    def write(person):
        made_up.dataset(made_up.scene("s", [(person, 0, 10 * person)]), overwrite=True)

    write(1)
    writer = started(lambda: [write(person) for person in range(2, 14)])
    while writer.is_alive():
        (track,) = hik.load("made_up")["s"].tracks
        np.testing.assert_allclose(
            track.joints, made_up.joints_at(track.person_id, range(10 * track.person_id)), atol=1e-5
        )
    assert (exit_code(writer), hik.load("made_up")["s"].person_ids) == (0, [13])


def test_a_download_killed_or_out_of_space_goes_on(drive, home):  # noqa: F811
    def download():
        hik.load("kitchens", download=True)

    assert error_with_files_limited_to(100_000, download)[0] is DownloadError
    for seconds in np.random.default_rng(0).uniform(0, 0.06, 4):
        killed_after(seconds, download)
    download()
    assert (home / "downloads/kitchens.archive").read_bytes() == drive.archive
    assert drive.starts[-1] >= 100_000
    assert whole_store("kitchens") == ["kitchen_A", "kitchen_D"]
