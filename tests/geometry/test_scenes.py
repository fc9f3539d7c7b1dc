"""Meshes, points and moving objects on their way through `from_arrays`, stores, windows and pictures."""

import pickle
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
import trimesh
from PIL import Image

import hik
from hik import RigidObject
from hik.body import BodyModel
from hik.converters import DatasetInfo, Reading, SceneRecord, TrackRecord, save
from hik.errors import ArgumentError, NotFoundError, StoreError
from hik.fingerprints import Fingerprint
from hik.geometry import batched, contacts
from hik.store import layout, verify
from tests.scenes import FRAMES, block, furnished_room, mug_poses, pose_of, table, things, walk

Y_UP = pose_of((-np.pi / 2, 0, 0), (0, 0, 0))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    joints, objects = dict.fromkeys("abc", walk()[0]), {"a": things(), "b": things()[:1]}
    return hik.from_arrays(joints, "rooms", fps=25, objects=objects, home=tmp_path_factory.mktemp("home"))


def distances(scene, frame):
    return scene.geometry(frame).signed_distance(walk()[0][frame])


def expected(frame):
    return hik.Geometry(thing.at(frame) for thing in things()).signed_distance(walk()[0][frame])


def test_objects_come_back_and_each_shape_is_stored_once(data):
    assert data._store.attributes["version"] == 2 and len(data._store.whole("shapes/key")) == 3
    mug = data["a"].geometry(40)["mug"]
    assert (mug.kind, mug.moves, mug.is_box, data["a"].geometry(3)["mug"].present) == ("mug", True, False, False)
    np.testing.assert_allclose(mug.pose, mug_poses()[40], atol=1e-6)
    np.testing.assert_array_equal(data["b"].geometry()["room"].shape.faces, furnished_room().faces)
    for frame in (3, 40):
        np.testing.assert_allclose(distances(data["a"], frame), expected(frame), atol=1e-5)
    assert data["c"].geometry().nearest([0, 0, 0], "mug").object == -1
    clip = data["a"].clip()
    touching = contacts(clip.joints, map(data["a"].geometry, clip.frames))[:, 0, 21, 1]
    assert touching.tolist() == [False] * 10 + [True] * (FRAMES - 10)


def test_no_shape_is_read_until_a_query_needs_it(data, monkeypatch):
    monkeypatch.setattr("hik.store.objects._read_shape", lambda *_: pytest.fail("read"))
    scene = hik.load(data.location)["a"]
    assert len(scene.frame(20).geometry) == 4 and scene.geometry(20).select("crate").nearest([0, 0, 0]).object == 0
    assert hik.Windows(scene, 5, 5, fields=["objects"])[0]["object_shape_keys"].any()


def test_only_what_older_releases_cannot_read_is_of_version_2(data, tmp_path, monkeypatch):
    box = RigidObject("desk", table().bounding_box.vertices, kind="table", poses=np.nan_to_num(mug_poses()[10:]))
    boxes = hik.from_arrays(walk()[0][10:], "boxes", fps=25, objects=[box], home=tmp_path)
    hik.export(data.select(scenes="c"), tmp_path / "bare.zarr")
    monkeypatch.setattr(layout, "FORMAT_VERSION", 1)
    assert hik.load(boxes.location)["boxes"].geometry(5)["desk"].is_box and hik.load(tmp_path / "bare.zarr")
    with pytest.raises(StoreError, match="Upgrade hik"):
        hik.load(data.location)


def test_a_store_that_was_written_as_version_2_opens():
    stored = hik.load(Path(__file__).parents[1] / "fixtures/store_v2.zip")["a"]
    assert [(obj.name, obj.kind) for obj in stored.geometry()] == [(obj.name, obj.kind) for obj in things()]
    for frame in (3, 11):
        np.testing.assert_allclose(distances(stored, frame), expected(frame), atol=1e-4)


@pytest.mark.parametrize("way", ["zarr", "zip", "url", "derive", "retarget", "pickle"])
def test_copies_carry_the_shapes(data, tmp_path, way):
    if way == "zarr":
        hik.export(data.select(scenes="b"), tmp_path / "b.zarr")
        assert len(hik.load(tmp_path / "b.zarr")._store.whole("shapes/key")) == 1
        hik.export(data, tmp_path / "all.zarr")
    copy = {
        "zarr": lambda: hik.load(tmp_path / "all.zarr"),
        "zip": lambda: hik.load(shutil.make_archive(tmp_path / "all", "zip", data.location)),
        "url": lambda: hik.load(f"file://{data.location}"),
        "derive": lambda: hik.derive(data.select(scenes="a"), "copy", lambda _, track: track.joints, home=tmp_path),
        "retarget": lambda: hik.retarget(data.select(scenes="a"), "copy", home=tmp_path),
        "pickle": lambda: pickle.loads(pickle.dumps(data)),
    }[way]()
    assert not verify(copy.location)
    np.testing.assert_array_equal(distances(copy["a"], 40), distances(data["a"], 40))
    assert np.abs(copy["a"].clip().joints - data["a"].clip().joints)[:, 0, 0, :2].max() < 0.03


def test_arrays_are_exported_and_damage_is_found(data, tmp_path):
    hik.export(data, tmp_path / "all.npz")
    assert {"shapes/vertices.npy", "objects/poses.npy"} <= set(zipfile.ZipFile(tmp_path / "all.npz").namelist())
    data["a"].geometry(40).export(tmp_path / "room.glb")
    assert set(trimesh.load(tmp_path / "room.glb").geometry) == {"room", "mug", "plant", "crate"}
    with (Path(shutil.copytree(data.location, tmp_path / "hurt.zarr")) / "shapes/faces/c/0/0").open("r+b") as file:
        file.write(b"\xff" * 3)
    assert "shapes/faces" in verify(tmp_path / "hurt.zarr")[0]
    with pytest.raises(StoreError, match="damaged"):
        distances(hik.load(tmp_path / "hurt.zarr")["a"], 40)


def test_the_fingerprint_changes_with_a_shape_within_the_same_box(tmp_path):
    digests = set()
    for name, shape in (("one", table()), ("other", block(*table().bounds))):
        made = hik.from_arrays(walk()[0], name, fps=25, objects=[RigidObject("table", shape)], home=tmp_path)
        digests.add(Fingerprint.of(made.values()).digest)
    assert len(digests) == 2


def test_poses_count_from_the_scenes_first_frame(tmp_path):
    scene = SceneRecord("late", 25, [TrackRecord(0, walk()[0], 500)], objects=things())
    late = save(Reading(DatasetInfo("arrays"), [scene]), "late", home=tmp_path)["late"]
    np.testing.assert_allclose(late.geometry(540)["mug"].pose, mug_poses()[40], atol=1e-6)
    window = hik.Windows(late, 41, 5, fields=["objects"], normalize=False)[0]
    np.testing.assert_allclose(window["objects"][1], late.geometry(540)["mug"].corners, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"up": "y", "unit": "mm"}, {"level": True}])
def test_people_objects_and_bodies_move_together(tmp_path, options):
    (joints, body), source = walk(), Y_UP @ pose_of((0, 0, 0), (1, 2, -1.4))
    hik.Geometry([RigidObject("table", table(), poses=pose_of((0, 0, 0), (1, 2, -1.4)))]).export(tmp_path / "table.glb")
    body = hik.body.transform(body, source, BodyModel.mannequin().rest_pelvis(body["betas"]))
    source[:3] *= 1000
    objects = [*(thing.transformed(source) for thing in things()), RigidObject("table", tmp_path / "table.glb")]
    given = joints @ source[:3, :3].T + source[:3, 3]
    scene = hik.from_arrays(given, "mm", fps=25, objects=objects, bodies=body, home=tmp_path, **options)["mm"]
    found = scene.geometry(40).signed_distance(scene.frame(40).joints[0])
    np.testing.assert_allclose(found[:, :4], expected(40), atol=1e-4)
    to_table = hik.Geometry([RigidObject("table", table())]).signed_distance(joints[40])
    np.testing.assert_allclose(found[:, 4:], to_table, atol=1e-4)
    track = scene.tracks[0]
    np.testing.assert_allclose(BodyModel.mannequin().joints(**track.body), track.joints, atol=1e-4)


def test_each_of_several_people_has_their_body_where_they_are_present(tmp_path):
    joints, body = walk()
    pair = np.stack([joints, joints + np.array([0, 1, 0])], 1)
    pair[20:30, 1] = np.nan
    other = body | {"transl": body["transl"] + np.array([0, 1, 0])}
    stacked = {name: np.stack([body[name], other[name]], int(name != "betas")) for name in body}
    for name, bodies in (("stacked", stacked), ("listed", [body, other])):
        tracks = hik.from_arrays({"a": pair}, name, fps=25, bodies={"a": bodies}, home=tmp_path)["a"].tracks
        assert len(tracks) == 3
        for track in tracks:
            np.testing.assert_allclose(BodyModel.mannequin().joints(**track.body), track.joints, atol=1e-4)


def test_texts_are_kept_as_humanml3ds_are(tmp_path):
    texts = {"a": [("=lifts a mug", 10, 30), "walks"], "b": "waits"}
    data = hik.from_arrays(dict.fromkeys("abc", walk()[0]), "told", fps=25, texts=texts, home=tmp_path)
    assert data.extra["texts"] == {"a": [["=lifts a mug", 10, 30], ["walks", 0, 60]], "b": [["waits", 0, 60]], "c": []}
    assert data["a"].labels["text"] == "walks"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"objects": [RigidObject("mug", table(), poses=mug_poses()[1:])]}, "mug has 59 poses"),
        (lambda: {"objects": {"a": ["room.ply"]}}, "RigidObject"),
        (lambda: {"objects": things()[:1] * 2}, "several objects called room"),
        (lambda: {"texts": {"a": [("walks", 0.5, 2.0)]}}, "whole frames"),
        (lambda: {"texts": {"a": [("walks", 0, 61)]}}, "from 0 to 60"),
        (lambda: {"bodies": {"a": walk()[1]}}, "bodies lacks b"),
        (lambda: {"bodies": dict.fromkeys("ab", walk()[1] | {"transl": np.zeros((60, 3))})}, "does not follow"),
        (lambda: {"bodies": dict.fromkeys("ab", walk()[1] | {"body_pose": np.zeros((60, 69))})}, r"\(60, 63\)"),
    ],
)
def test_what_does_not_fit_the_joints_is_refused(tmp_path, options, message):
    with pytest.raises(ArgumentError, match=message):
        hik.from_arrays(dict.fromkeys("ab", walk()[0]), "bad", fps=25, home=tmp_path, **options())
    assert not (tmp_path / "bad.zarr").exists()


@pytest.mark.parametrize("workers", [0, 2])
def test_batches_have_the_worlds_distances_under_every_augmentation(data, workers):
    windows = hik.Windows(data, 5, 5, stride=4, fields=["objects", "mirrored"], augment=["turn", "mirror"])
    batch = next(iter(windows.loader(64, shuffle=False, num_workers=workers)))
    found = batched.signed_distance(batch["past"][:, -1], batch)
    assert batch["mirrored"].any() and not batch["mirrored"].all()
    for i, start in enumerate(starts := range(0, FRAMES - 9, 4)):
        order = hik.skeleton.COMMON.mirror if batch["mirrored"][i] else range(29)
        np.testing.assert_allclose(found[i, :22], expected(start + 4)[list(order)[:22]], atol=1e-4)
        own = hik.Geometry.from_batch(batch, i).nearest(batch["past"][i, -1], exclude="plant").distance
        np.testing.assert_allclose(own, found[i][:, [0, 1, 3]].amin(1), atol=1e-4)
    assert found[len(starts) :, :, 1:].isinf().all() and not batched.penetration(batch["past"], batch, "room").any()
    assert batch["object_kinds"][[0, 5]].tolist() == [[14, 0, 14, 14], [14] * 4]
    scaled = dict(batch) | {"objects": 1.3 * batch["objects"]}
    torch.testing.assert_close(
        batched.signed_distance(1.3 * batch["past"][:, -1], scaled), 1.3 * found, atol=1e-4, rtol=0
    )


def test_batched_queries_choose_kinds_and_have_gradients(data):
    batch = next(iter(hik.Windows(data["a"], 20, 5, fields=["objects"], augment=["turn", "mirror"]).loader(2)))
    points = batch["past"][:, -1, :4].double().requires_grad_()
    assert torch.autograd.gradcheck(lambda at: batched.nearest_distance(at, batch, ["mug", "plant"]), points, atol=1e-4)
    samples, owners = batched.sample_surface(batch, 200, exclude="room", generator=torch.Generator().manual_seed(0))
    assert owners.min() > 0 and batched.signed_distance(samples, batch).gather(2, owners[..., None]).abs().max() < 1e-4
    with pytest.raises(NotFoundError, match="mug"):
        batched.penetration(points, batch, "mugs")
    with pytest.raises(ArgumentError, match="all of the batch's entries"):
        batched.penetration(points, {key: batch[key] for key in ("objects", "object_kinds", "object_is_box")})


def test_a_protocol_scores_and_ablates_such_scenes(data):
    def model(batch, predict):
        seen.append(batched.signed_distance(batch["past"][:, -1], batch))
        return batch["past"][:, -1:].repeat_interleave(predict, 1)

    options, seen = {"data": data.select(scenes="a"), "observe": 5, "predict": 5, "stride": 10}, []
    report = hik.evaluate(model, "windows", metrics=["penetration"], **options)
    assert 0 < report.per_case.query("metric == 'penetration'").value.max() < 41  # the hand in the mug; never the room
    hik.evaluate(model, "windows", ablate="objects", **options)
    assert seen[-1][..., 0].min() > 0 and not torch.equal(seen[0], seen[-1])


def test_pictures_show_every_form_of_object(data, tmp_path):
    for draw in (hik.plot.top_view, hik.plot.scene_3d):
        for frame, kinds in ((3, ["crate", "plant", "room"]), (40, ["crate", "mug", "plant", "room"])):
            (ax := draw(data["a"], frame)).figure.canvas.draw()
            assert [text.get_text() for text in ax.get_legend().texts] == kinds
    pictures = []
    for left_out in ((), "room", "mug", "plant"):
        geometry = data["a"].geometry(40).select(exclude=left_out)
        path = hik.plot.animate(walk()[0][40:42], tmp_path / f"{len(pictures)}.gif", geometry=geometry)
        pictures.append(Image.open(path).convert("RGB").tobytes())
    assert len(set(pictures)) == 4


@pytest.mark.parametrize("model", ["sast", "scene-diffusion", "scene-flow"])
def test_scene_aware_baselines_sense_shapes_and_boxes_of_any_kind(data, tmp_path, model):
    options = {"observe": 10, "predict": 16, "steps": 2, "validation": 0}
    trained = hik.baselines.train(model, data, preset="tiny", out=tmp_path / "run", **options)
    crate, futures = things()[3].shape, []
    rooms = {kind: [RigidObject("crate", crate, kind=kind)] for kind in ("occluder", "crate")} | {"all": things()}
    for name, objects in rooms.items():
        scenes = hik.from_arrays(walk()[0], name, fps=25, objects=objects, home=tmp_path)
        futures.append(trained(hik.Windows(scenes, 20, 10, persons="all", fields=["objects"]).batch([0]), predict=16))
    assert futures[0].equal(futures[1]) and not futures[0].equal(futures[2])
