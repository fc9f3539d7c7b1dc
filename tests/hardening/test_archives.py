"""Archives that lie in a folder, beside what was unpacked from them or from others."""

import shutil
import zipfile

import numpy as np
import pytest

import hik
from hik.files.sources import open_source
from tests.converters.acclaim_files import write_trials
from tests.converters.kinect_files import person, write_clips, write_frames

FIRST, SECOND = "S001C001P001R001A001", "S018C001P045R001A061"


def pack(folder, archive, packing="zip", keep=False):
    path = shutil.make_archive(archive, packing, folder.parent, folder.name)
    if not keep:
        shutil.rmtree(folder)
    return folder / path


def clips(folder, *names):
    return write_clips(folder, **{name: [[(0, person(int(name[-2:]) / 50))]] * 3 for name in names})


@pytest.mark.parametrize("format", [["ntu"], []])
@pytest.mark.parametrize("packing", ["zip", "gztar"])
def test_an_archive_is_read_beside_unpacked_files(tmp_path, format, packing):
    clips(tmp_path / "raw/60", FIRST)
    pack(clips(tmp_path / "120", SECOND), tmp_path / "raw/120", packing)
    assert list(hik.convert(*format, tmp_path / "raw", strict=True)) == [FIRST, SECOND]


def test_the_same_holds_for_a_format_of_several_forms(tmp_path):
    write_trials(tmp_path / "raw", t02_01=4)
    pack(write_trials(tmp_path / "more", t03_01=5), tmp_path / "raw/more")
    data = hik.convert("cmu", tmp_path / "raw", strict=True)
    assert {name: len(scene.frames) for name, scene in data.items()} == {"02_01": 4, "03_01": 5}


@pytest.mark.parametrize("packing", ["zip", "tar"])
@pytest.mark.parametrize("whole", [True, False])
def test_what_was_unpacked_counts_once_wherever_it_lies(tmp_path, packing, whole):
    folder = clips(tmp_path / "raw/skeletons", FIRST, SECOND)
    pack(folder, tmp_path / "raw/zips/all", packing, keep=True)
    if not whole:
        (folder / f"{SECOND}.skeleton").unlink()
    folder.rename(tmp_path / "raw/renamed")
    assert list(hik.convert(tmp_path / "raw", strict=True)) == [FIRST, SECOND]


def test_an_entry_of_equal_name_and_size_but_other_content_is_no_copy(tmp_path):
    (tmp_path / "take.bvh").write_text("first")
    with zipfile.ZipFile(tmp_path / "day2.zip", "w") as archive:
        archive.writestr("take.bvh", "other")
    with open_source(tmp_path, tmp_path / ".scratch") as source:
        assert [file.read() for file in source.find(".bvh")] == [b"first", b"other"]


@pytest.mark.parametrize("format", [["panoptic"], []])
@pytest.mark.parametrize("packing", ["zip", "gztar", "tar"])
def test_a_broken_archive_costs_only_its_recording(tmp_path, format, packing):
    for name in "abcd":  # with the same frames, which only their folders tell apart
        frames = write_frames(tmp_path / "dome" / name) / "hdPose3d_stage1_coco19"
        archive = pack(frames, frames, packing, keep=name == "a")
    (tmp_path / "dome/a/hdPose3d_stage1_coco19/body3DScene_00000104.json").write_text("{")
    (tmp_path / "dome/a/hdPose3d_stage1_coco19/body3DScene_00000105.json").unlink()
    archive.write_bytes(archive.read_bytes()[: archive.stat().st_size // 2])
    data = hik.convert(*format, tmp_path / "dome")
    assert data.table["poses"].to_dict() == {"a": 30, "b": 30, "c": 30}
    assert [entry.file for entry in data.skipped] == [f"d/{archive.name}"]
    with pytest.raises(hik.HikError, match="not a whole zip or tar"):
        hik.convert(*format, tmp_path / "dome", strict=True, overwrite=True)
    with pytest.raises(hik.HikError, match="not a whole zip or tar"):
        hik.convert(*format, archive.parent, overwrite=True)


def test_a_reader_that_lists_no_skipped_files_is_told_of_a_broken_archive(tmp_path):
    (tmp_path / "camera2.zip").write_text("PK")
    with open_source(tmp_path, tmp_path / ".scratch") as source, pytest.raises(hik.HikError, match="camera2"):
        source.find(".json")


def test_an_archive_in_an_archive_is_listed_as_skipped(tmp_path):
    pack(clips(tmp_path / "120", SECOND), clips(tmp_path / "raw", FIRST) / "inner")
    data = hik.convert("ntu", pack(tmp_path / "raw", tmp_path / "outer"))
    assert (list(data), [entry.file for entry in data.skipped]) == ([FIRST], ["raw/inner.zip"])


def test_footage_is_not_unpacked(tmp_path):
    (clips(tmp_path / "120", SECOND) / "camera.MP4").write_text("large")
    pack(tmp_path / "120", tmp_path / "raw/120", "tar")
    with open_source(tmp_path / "raw", tmp_path / "scratch") as source:
        assert [file.stem for file in source.packed] == [SECOND]


@pytest.mark.parametrize("packed", ["everything", "scenes", "poses"])
def test_kitchens_that_are_partly_unpacked_are_whole(tmp_path, small_archive, packed):
    whole = hik.convert("kitchens", small_archive, name="whole")
    root = shutil.copytree(next(small_archive.rglob("poses")).parent, tmp_path / "raw/data")
    if packed == "everything":
        pack(root, tmp_path / "raw/hik", keep=True)
        shutil.rmtree(root / "scenes/D_scene")
        for file in root.glob("poses/[CD]_*"):
            file.unlink()
    else:
        pack(root / packed, root / packed)
    data = hik.convert("kitchens", tmp_path / "raw", strict=True)
    assert data.table.equals(whole.table)
    np.testing.assert_array_equal(data["kitchen_D"].tracks[0].joints, whole["kitchen_D"].tracks[0].joints)
    assert len(data["kitchen_D"].geometry()) == len(whole["kitchen_D"].geometry())


def test_a_data_folder_that_cannot_be_written_is_explained_before_the_format_is_known(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(hik.HikError, match="could not be written"):
        hik.convert(clips(tmp_path / "raw", FIRST), home=tmp_path / "file/home")
