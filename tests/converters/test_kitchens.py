import io
import json
import shutil
import tarfile
import zipfile

import numpy as np
import pytest

import hik

CASES = {"D": {"walking": [{"pid": 3, "frame": 70}]}, "B": {"sink": [{"pid": 7, "frame": 9}]}}


@pytest.fixture
def archive(small_archive, tmp_path):
    return shutil.copytree(small_archive, tmp_path / "my data" / "Humans_in_Kitchen" / "data")


def first_file(archive):
    path = min(archive.glob("poses/D_*"))
    return path, int(path.stem.split("_")[1]), dict(np.load(path))


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_everything_reads_back_bit_for_bit(archive, tmp_path, packing):
    (archive / "poses" / "._D_1_0.npz").write_text("clutter")
    source = (
        shutil.make_archive(tmp_path / "packed", packing, tmp_path / "my data") if packing else tmp_path / "my data"
    )
    scene = hik.load("kitchen_D", source=source)
    _, person, arrays = first_file(archive)
    track = scene.person(person).tracks[0]
    assert list(track.frames) == arrays["frames"].tolist()
    ours = {"poses3d": track.joints, "smpl": track.body.body_pose, "act": track.activities, "betas": track.body.betas}
    for key, value in {**ours, "transforms": np.hstack([track.body.transl, track.body.global_orient])}.items():
        np.testing.assert_array_equal(value, arrays[key])
    objects = {thing.name: thing for thing in scene.geometry(301).objects}
    np.testing.assert_array_equal(objects["sittable1"].location, np.load(archive / "scenes/D_scene/sittable1.npy")[150])
    assert (objects["trash"].is_box, objects["oob4"].kind) == (False, "out_of_bound")
    data = hik.load("kitchens")
    assert data.splits == {"train": ["kitchen_A"], "test": ["kitchen_D"]}
    np.testing.assert_allclose(data.body_model.joints(**track.body), track.joints, atol=1e-5)


def test_unusual_but_reasonable_files_are_read(archive):
    path, _, arrays = first_file(archive)
    for old in archive.glob("poses/D_*"):
        old.unlink()
    for name, rows in (("D_3_10", np.r_[0:10]), ("D_3_2", np.r_[10:20, 25:30]), ("D_3_3", np.r_[39:34:-1])):
        part = {key: (value if key == "betas" else value[rows]).astype("f8") for key, value in arrays.items()}
        np.savez_compressed(path.with_stem(name), **part | {"frames": rows + 100.0, "act": part["act"] > 0})
    chair = archive / "scenes/D_scene/sittable1.npy"
    np.save(chair, rows := np.arange(3 * 24.0).reshape(3, 8, 3))
    scene = hik.convert("kitchens", archive)["kitchen_D"]
    assert [track.frames for track in scene.tracks] == [range(100, 120), range(125, 130), range(135, 140)]
    np.testing.assert_array_equal(scene.frame(136).joints[0], arrays["poses3d"][36])
    assert scene.person(3).identity == 0
    np.testing.assert_array_equal(
        next(o for o in scene.geometry(139).objects if o.name == "sittable1").location, rows[-1]
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda path, arrays: path.write_bytes(path.read_bytes()[:5000]),
        lambda path, arrays: np.savez(path, **{key: value for key, value in arrays.items() if key != "smpl"}),
        lambda path, arrays: np.savez(path, **arrays | {"act": arrays["act"][1:]}),
        lambda path, arrays: np.savez(path, **arrays | {"betas": np.array([{}])}),
    ],
)
def test_a_damaged_pose_file_is_an_error_and_the_earlier_store_stays(archive, damage):
    before = repr(hik.convert("kitchens", archive))
    path, _, arrays = first_file(archive)
    damage(path, arrays)
    with pytest.raises(hik.HikError, match=path.name):
        hik.convert("kitchens", archive, overwrite=True)
    assert repr(hik.load("kitchens")) == before


def test_the_benchmark_list_is_kept_or_missed(archive, tmp_path, capsys):
    assert hik.convert("kitchens", archive).cases is None
    assert "--cases-only" in capsys.readouterr().err
    (tmp_path / "list.json").write_text(json.dumps(CASES))
    given = hik.convert("kitchens", archive, name="given", cases=tmp_path / "list.json")
    shutil.copy(tmp_path / "list.json", archive / "hik_test.json")
    for data in (given, hik.convert("kitchens", archive, name="found")):
        assert data.cases.to_numpy().tolist() == [["kitchen_D", "walking", 3, 70]]


@pytest.mark.parametrize("name", ["../escaped.npz", "/escaped.npz"])
def test_entries_never_leave_their_folder(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.writestr(zipfile.ZipInfo(name), "x")
    with tarfile.open(tmp_path / "a.tar", "w") as packed:
        packed.addfile(tarfile.TarInfo(name), io.BytesIO())
    for source in ("a.zip", "a.tar"):
        with pytest.raises(hik.HikError, match="outside its folder"):
            hik.convert("kitchens", tmp_path / source)
    assert not list(tmp_path.rglob("escaped.npz"))


def test_loading_from_another_source_does_not_give_the_first_one(archive, tmp_path):
    first = hik.load("kitchens", source=archive)
    assert hik.load("kitchens", source=archive).id == first.id
    with pytest.raises(hik.HikError, match="was converted from"):
        hik.load("kitchen_D", source=shutil.copytree(archive, tmp_path / "corrected"))
