"""What was released keeps working. These fixtures are never regenerated."""

import shutil
from pathlib import Path

import numpy as np

import hik
from hik import store
from tests import made_up, public_api


def test_no_public_name_signature_or_flag_has_changed():
    pinned, present = public_api.PINNED.read_text().splitlines(), public_api.lines()
    assert public_api.lost(pinned, present) == [], "released programs would break"
    assert sorted(set(present) - set(pinned)) == [], "if these are meant to be public, run `python -m tests.public_api`"


def test_a_store_of_format_version_1_opens_whole(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "fixtures" / "store_v1.zip", tmp_path / "v1.zarr")
    data = hik.load(tmp_path / "v1.zarr")
    assert store.verify(data.location) == []
    assert data.splits == {"train": ["küche"], "test": ["hall"]}
    assert data.table[["fps", "frames", "persons", "subject", "action", "take"]].to_numpy().tolist() == [
        [25, 5, 2, "S1", "cook", 2],
        [120, 3, 1, "S2", "", 1],
    ]
    assert (data.measured.sum(), data.native_skeleton.names, data.native_angle_names) == (22, ("root", "tip"), ["a"])
    assert (data.skipped, data.notes, data.extra) == ([("bad.amc", "cut short")], ["a note"], {"option": 1})
    assert data.cases.to_numpy().tolist() == [["küche", "walking", 4, 12]]

    scene = data["küche"]
    person, (track,) = scene.person(4), scene.person(4).tracks
    assert (scene.frames, track.frames, person.identity, person.labels) == (
        range(10, 15),
        range(10, 13),
        7,
        {"role": "cook"},
    )
    np.testing.assert_array_equal(scene.source_transform, np.diag([2, 2, 2, 1]))
    np.testing.assert_allclose(track.joints, made_up.joints_at(4, track.frames), atol=1e-6)
    assert np.argwhere(~track.valid).tolist() == [[1, 5]]
    assert scene.events("walking").to_numpy().tolist() == [[4, 11, 13]]
    body = track.body
    arrays = [track.native_joints, track.native_angles, *body.values(), body.rest_pelvis, body.residual]
    assert [np.unique(array).tolist() for array in arrays] == [[n] for n in range(1, 9)]
    assert (body.gender, body.model_hash, body.origin) == ("female", "abc", "fitted")
    chair, bin_ = scene.geometry(13).objects
    assert (chair.name, chair.kind, chair.location[0, 0], bin_.location.tolist()) == (
        "chair",
        "sittable",
        6,
        [1, 2, 3, 4],
    )
    assert len(hik.Windows(data, 2, 1, fps=None)) == 3
