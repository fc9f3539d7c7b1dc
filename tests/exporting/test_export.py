import csv
import json
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import zarr

import hik
from hik import store
from hik.store import extracts
from tests import made_up

AWKWARD = ["=1+1", "+x", "-x", "@x", "02", "1-2", "1e5", "TRUE", "Mar-3", "'quoted", "\t=x"]


@pytest.fixture
def data(monkeypatch):
    monkeypatch.setattr(extracts, "BLOCK_BYTES", 1000)
    valid, waving = np.ones((4, 29), bool), np.array([[0, 0], [1, 0], [1, 1], [0, 0]], bool)
    valid[1, [20, 21]] = False
    late = made_up.track(7, 10, 14, valid=valid, activities=waving, labels={"role": 'a, "b"\né', "time": "noon"})
    return made_up.dataset(
        made_up.scene("first", [(1, 0, 3)], splits=["train"]),
        made_up.scene(
            "02_01", [late, (2, 11, 13), (2, 0, 2)], fps=50, subject="S2", splits=["test"], labels={"take": 4}
        ),
        activity_names=["waving", "eating"],
    )


def assert_poses(scenes, persons, frames, joints, expected_rows):
    assert sorted(zip(scenes, persons, frames)) == sorted(expected_rows)
    np.testing.assert_allclose(joints, [made_up.joints_at(*row) for row in zip(persons, frames)], atol=1e-6)


def rows_of(data):
    return [(name, track.person_id, frame) for name in data for track in data[name].tracks for frame in track.frames]


@pytest.mark.parametrize("split", [None, "test"])
@pytest.mark.parametrize("suffix", [".npz", ".h5"])
def test_arrays(data, tmp_path, suffix, split):
    part = data.split(split) if split else data
    path = hik.export(part, tmp_path / f"new/out{suffix}")
    with np.load(path) if suffix == ".npz" else h5py.File(path) as file:
        names, activities = (
            file[key] if suffix == ".npz" else file[key].asstr()[:] for key in ("scenes/name", "activity_names")
        )
        persons, frames = file["person_id"][:], file["frame"][:]
        assert_poses(names[file["scene"][:]], persons, frames, file["joints"][:], rows_of(part))
        assert frames[~file["valid"][:].all(1)].tolist() == [11]
        assert frames[file["activities"][:, list(activities).index("eating")]].tolist() == [12]
        assert file["tracks/person_id"][:][file["track"][:]].tolist() == persons.tolist()
        assert frames[file["tracks/first_row"][:]].tolist() == file["tracks/frames"][:, 0].tolist()


@pytest.mark.parametrize(("suffix", "read"), [(".csv", pd.read_csv), (".parquet", pd.read_parquet)])
def test_tables(data, tmp_path, suffix, read):
    table = read(hik.export(data, tmp_path / f"out{suffix}"))
    joints = table.loc[:, "pelvis_x":"left_ear_z"].to_numpy().reshape(-1, 29, 3)
    assert_poses(table["scene"], table["person_id"], table["frame"], joints, rows_of(data))
    row = table.set_index(["person_id", "frame"]).loc[7]
    assert (row.loc[11, "lost_joints"], row.loc[12, "activities"]) == ("left_wrist|right_wrist", "waving|eating")
    assert row.loc[10, ["time", "track_time", "role", "take", "splits"]].tolist() == [
        0.2,
        "noon",
        'a, "b"\né',
        4,
        "test",
    ]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    names = [*AWKWARD, "02_01", "walk", "marching 2"]
    data = made_up.dataset(*(made_up.scene(name, [(1, 0, 1)], action=name, labels={"=bad": 1}) for name in names))
    with hik.export(data, tmp_path / "out.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert (
        [row["scene"] for row in rows] == [row["action"] for row in rows] == ["'" * (n in AWKWARD) + n for n in names]
    )
    assert "'=bad" in rows[0]
    assert '\n"02_01",' in (tmp_path / "out.csv").read_text()
    assert pd.read_parquet(hik.export(data, tmp_path / "out.parquet"))["scene"].tolist() == names


def test_croissant_validates_and_loads(data, tmp_path):
    import mlcroissant

    described = mlcroissant.Dataset(hik.export(data, tmp_path / "out.json"))
    assert not described.metadata.ctx.issues.errors
    records = list(described.records("poses"))
    assert sorted((r["poses/scene"].decode(), r["poses/person_id"], r["poses/frame"]) for r in records) == sorted(
        rows_of(data)
    )
    assert records[0]["poses/pelvis_x"] == pytest.approx(made_up.joints_at(1, 0)[0, 0])


def test_a_portable_store_is_smaller_and_has_the_same_checksums(small_archive, tmp_path):
    data = hik.convert("kitchens", small_archive)
    paths = Path(data.location), hik.export(data, tmp_path / "all.zarr", with_body_model=True)
    plain, packed = (zarr.open_group(path, mode="r") for path in paths)
    assert packed.attrs["hik"] | {"id": ""} == plain.attrs["hik"] | {"id": ""}
    assert all(packed[name].attrs["crc32"] == plain[name].attrs["crc32"] for name in plain.attrs["hik"]["arrays"])
    assert store.verify(paths[1]) == []
    before, after = (sum(file.stat().st_size for file in path.rglob("*") if file.is_file()) for path in paths)
    assert after < before

    part = hik.load(hik.export(hik.load(paths[1])["kitchen_D"], tmp_path / "part.zarr"))
    assert part.table.equals(data.table.loc[["kitchen_D"]])
    ours, theirs = data["kitchen_D"], part["kitchen_D"]
    np.testing.assert_array_equal(theirs.clip().joints, ours.clip().joints)
    np.testing.assert_equal(dict(theirs.tracks[-1].body), dict(ours.tracks[-1].body))
    last = ours.frames[-1]
    np.testing.assert_equal(*([(o.name, o.location) for o in scene.geometry(last).objects] for scene in (ours, theirs)))


def test_damage_does_not_get_new_checksums(data, tmp_path):
    with Path(data.location, "poses/joints/c/0/0/0").open("r+b") as file:
        file.write(b"flip")
    with pytest.raises(hik.HikError, match="poses/joints: chunk 0"):
        hik.export(data, tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.parametrize("suffix", [".npz", ".h5"])
def test_export_streams(demo, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(extracts, "BLOCK_BYTES", 2**18)
    tracemalloc.start()
    path = hik.export(demo, tmp_path / f"out{suffix}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 5


def test_the_command(data, tmp_path, cli):
    out = tmp_path / "out.NPZ"
    assert cli("export", "made_up", out, "--split", "test")[:2] == (0, f"Wrote 1 scene of made_up to {out}\n")
    assert json.loads(np.load(out)["about"].item())["name"] == "made_up"
    for arguments, cause in [
        ([out], "--overwrite"),
        ([tmp_path / "out.txt"], "does not tell the format"),
        ([tmp_path / "out", "--format", "fbx"], "Unknown export format"),
        ([tmp_path / "out.csv", "--scene", "first", "--split", "test"], "no scenes"),
        ([out / "below.csv"], "could not be written"),
    ]:
        status, _, errors = cli("export", "made_up", *arguments)
        assert (status, cause in errors) == (1, True), errors
    assert cli("export", "made_up", out, "--scene", "first", "--overwrite")[0] == 0
    assert np.load(out)["scenes/name"].tolist() == ["first"]


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "a.csv", "a.parquet", "a.bvh", "a.zarr", "a.json"])
def test_no_export_carries_the_body_model_unasked(tmp_path, name):
    secret = np.random.default_rng(0).bytes(500_000)  # which no format can compress
    data = made_up.dataset(made_up.scene("first", [(1, 0, 3)]), files={"body_model.npz": secret})

    def size():
        return sum(path.stat().st_size for path in (tmp_path / "out").rglob("*"))

    hik.export(data, tmp_path / "out" / name)
    assert size() < len(secret)
    if name == "a.zarr":
        path = hik.export(data, tmp_path / "out" / name, with_body_model=True, overwrite=True)
        assert zarr.open_array(path / "files/body_model.npz", mode="r")[:].tobytes() == secret
        assert hik.load(hik.export(path, tmp_path / "again.zarr")).body_model is None
    else:
        with pytest.raises(hik.HikError, match="Leave out --with-body-model"):
            hik.export(data, tmp_path / "other" / name, with_body_model=True)


def test_the_command_passes_the_body_model_on_only_when_told(tmp_path, small_archive, data, cli):
    kitchens = hik.convert("kitchens", small_archive)
    assert cli("export", "kitchen_D", tmp_path / "a.zarr")[0] == 0
    assert cli("export", "kitchen_D", tmp_path / "b.zarr", "--with-body-model")[0] == 0
    without, whole = hik.load(tmp_path / "a.zarr"), hik.load(tmp_path / "b.zarr")
    assert (without.body_model, whole.body_model.hash) == (None, kitchens.body_model.hash)
    assert without["kitchen_D"].tracks[0].body is not None and store.verify(without.location) == []
    assert hik.derive(kitchens, "own", lambda scene, track: track.joints).body_model.hash == kitchens.body_model.hash
    assert "No body model" in cli("export", data.name, tmp_path / "c.zarr", "--with-body-model")[2]
