"""glTF's people: the container, the rigs and the frames."""

import json
import shutil
import socket

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation, Slerp

import hik
from hik.converters.gltf.animations import Channel
from hik.motion import REQUIRED_JOINTS
from hik.skeleton import COMMON
from tests import walking
from tests.converters.gltf_files import Gltf, walk_with_a_box, walker
from tests.converters.mocap_files import Y_UP_TO_Z_UP, put

PARTS = ("hip", "knee", "ankle", "foot", "collar", "shoulder", "elbow", "wrist")


def converted(file, folder, name="a.glb", **options):
    return hik.convert(file.save(folder / name), overwrite=True, **options)


def assert_is(track, rig, linear=None, shift=(0, 0, 0), rows=slice(None), atol=2e-4):
    """`linear` and `shift` are what the file does to the rig, in metres with y up."""
    names = [*REQUIRED_JOINTS, "head"] + ["nose"] * (linear is None)
    truth = rig.truth(*names)[rows] * rig.unit @ (np.eye(3) if linear is None else linear).T + shift
    assert_allclose(track.joints[:, COMMON.indices(*names)], truth @ Y_UP_TO_Z_UP.T, atol=atol)


def only(data):
    (scene,) = data.values()
    return scene


def naming(form, parts, sides=("Left", "Right")):
    def called(bone):
        side, _, part = bone.partition("_")
        if side in ("left", "right") and part in PARTS:
            return form.format(side=sides[side == "right"], part=parts.split()[PARTS.index(part)], n=len(bone))
        return form.format(side="", part=bone.replace("left", "a").replace("right", "b"), n=len(bone))

    return called


@pytest.mark.parametrize(
    "called",
    [
        naming("mixamorig:{side}{part}", "UpLeg Leg Foot ToeBase Shoulder Arm ForeArm Hand"),
        naming("mixamorig:{side}{part}_0{n}", "UpLeg Leg Foot ToeBase Shoulder Arm ForeArm Hand"),
        naming("{part}_{side}", "thigh calf foot ball clavicle upperarm lowerarm hand", "lr"),
        naming("m_avg_{side}_{part}", "Hip Knee Ankle Foot Collar Shoulder Elbow Wrist", "LR"),
        naming("DEF-{part}.{side}", "thigh shin foot toe shoulder upper_arm forearm hand", "LR"),
        naming("J_Bip_{side}_{part}", "UpperLeg LowerLeg Foot ToeBase Shoulder UpperArm LowerArm Hand", "LR"),
        lambda bone: bone,
    ],
)
@pytest.mark.parametrize("skin", [True, False])
def test_the_usual_names_tell_the_limbs(tmp_path, called, skin):
    file, rig = Gltf(), walker(fingers=True, twists=True)
    file.person(rig, called=called, skin=skin)
    data = converted(file, tmp_path)
    assert_is(only(data).tracks[0], rig)
    assert (data.format, only(data).fps, list(data.notes)) == ("gltf", 30, [])


@pytest.mark.parametrize("storage", ["strided", "sparse", "normalised"])
@pytest.mark.parametrize("name", ["a.gltf", "a.vrma", "no ending"])
def test_every_way_to_store_numbers(tmp_path, storage, name):
    file, rig = Gltf(), walker()
    file.person(rig, storage=storage)
    data = converted(file, tmp_path, name)
    assert_is(track := only(data).tracks[0], rig)
    column = list(data.native_angle_names).index("Hero_L_knee_JNT.qx")
    assert_allclose(track.native_angles[0, column], np.sin(np.radians(15)), atol=1e-4)


@pytest.mark.parametrize("nameless", [(False, False), (True, True), (False, True)])
@pytest.mark.parametrize("skin", [True, False])
def test_each_skeleton_is_a_person(tmp_path, nameless, skin):
    file, rigs = (
        Gltf(),
        [walker(seed=k, nameless=own, fingers=True, hair_and_tail=True) for k, own in enumerate(nameless)],
    )
    stage = file.node("stage")
    for k, rig in enumerate(rigs):
        file.person(rig, file.node(None, stage, translation=[k, 0, 0]), animation=f"take {k}", skin=skin)
    scene = only(converted(file, tmp_path))
    assert list(scene.person_ids) == [0, 1]
    for k, rig in enumerate(rigs):
        assert_is(scene.tracks[k], rig, shift=(k, 0, 0))


def test_several_skins_are_one_person_and_one_skin_may_be_two(tmp_path):
    file, rig = Gltf(), walker(ground_root=True)
    bones = [list(file.person(rig, file.node(translation=[k, 0, 0]), skin=False).values()) for k in range(2)]
    for joints in (bones[0][:9], bones[0][9:], bones[0] + bones[1]):
        file.node(mesh=file.mesh(), skin=file.add("skins", joints=joints))
    scene = only(converted(file, tmp_path))
    assert (len(scene.tracks), len(scene.geometry(0))) == (2, 0)
    assert_is(scene.tracks[1], rig, shift=(1, 0, 0))


def test_vrm_says_which_bone_is_which(tmp_path):
    file, rig = Gltf(), walker(twists=True)
    nodes = file.person(rig, called=lambda bone: "骨", skin=False)
    vrm = dict(zip(PARTS, ["UpperLeg", "LowerLeg", "Foot", "Toes", "Shoulder", "UpperArm", "LowerArm", "Hand"]))
    bones = {side + vrm[part]: {"node": nodes[f"{side}_{part}"]} for side in ("left", "right") for part in PARTS}
    file.content["extensions"] = {"VRMC_vrm_animation": {"humanoid": {"humanBones": bones}}}
    data = converted(file, tmp_path, "a.vrma")
    assert_is(only(data).tracks[0], rig)
    assert not data.notes


def test_a_mapping_names_nameless_nodes_by_number(tmp_path):
    file = Gltf()
    nodes = file.person(rig := walker(nameless=True))
    data = converted(file, tmp_path, mapping={"left_foot": f"node{nodes['left_toe_end']}"})
    assert_allclose(only(data).tracks[0].joints[:, 10], rig.truth("left_toe")[:, 0] @ Y_UP_TO_Z_UP.T, atol=1e-5)
    with pytest.raises(hik.HikError, match="Zehe"):
        converted(file, tmp_path, mapping={"left_foot": "Zehe"})


def test_feet_may_hang_on_the_root_and_fingers_on_the_forearm(tmp_path):
    file, rig = Gltf(), walker(ground_root=True, fingers=True)
    nodes = file.person(rig, called=lambda bone: bone.replace("wrist", "palm").replace("ankle", "end").title())
    for side in ("left", "right"):
        file.content["nodes"][nodes[f"{side}_foot"]]["name"] = "toes"
        file.content["skins"][0]["joints"].append(foot := file.node(f"Foot.{side[0].upper()}", nodes["ground"]))
        file.key("walk", foot, "translation", np.arange(12) / 30, rig.truth(f"{side}_ankle")[:, 0])
    data = converted(file, tmp_path)
    assert_is(only(data).tracks[0], rig)
    assert (data.extra["mapping"]["left_ankle"], data.extra["mapping"]["left_wrist"]) == ("Foot.L", "Left_Palm")


def test_ancestors_turn_and_scale_by_matrices_and_parts(tmp_path):
    file, rig = Gltf(), walker(unit=0.01)
    turn, matrix = Rotation.from_euler("y", 70, degrees=True), np.diag([1.1, 1, 0.9, 1])
    matrix[:3, 3] = 2, 0, -1
    outer = file.node(matrix=matrix.T.ravel().tolist())
    file.person(rig, file.node(None, outer, rotation=turn.as_quat().tolist(), scale=[0.01] * 3))
    assert_is(only(converted(file, tmp_path)).tracks[0], rig, matrix[:3, :3] @ turn.as_matrix(), matrix[:3, 3])


def test_a_negative_scale_gives_the_mirror_image_with_its_own_left(tmp_path):
    file, rig = Gltf(), walker()
    file.person(rig, file.node(scale=[-1, 1, 1]))
    with pytest.warns(hik.HikWarning, match="mirrored"):
        joints = only(converted(file, tmp_path)).tracks[0].joints
    truth = rig.truth("right_wrist", "nose") * (-1, 1, 1) @ Y_UP_TO_Z_UP.T
    assert_allclose(joints[:, COMMON.indices("left_wrist", "nose")], truth, atol=1e-4)


@pytest.mark.parametrize(("unit", "size", "scale"), [(0.01, 1, 0.01), (1, 0.7, 1), (1, 1.5, None), (1, 0.1, None)])
def test_only_impossible_sizes_are_changed(tmp_path, unit, size, scale):
    file = Gltf()
    file.person(walker(unit=unit, size=size))
    scene = only(converted(file, tmp_path))
    hip, knee, ankle = scene.tracks[0].joints[0, COMMON.indices("left_hip", "left_knee", "left_ankle")]
    if scale:
        assert scene.source_transform[0, 0] == scale
    else:
        assert 0.75 < np.linalg.norm(hip - knee) + np.linalg.norm(knee - ankle) < 0.9


@pytest.mark.parametrize("place", [(0, 0.55, 0), (0, 1.5, 0), (0, 1, 0.9)])
def test_a_swimmer_is_neither_stood_up_nor_sunk(tmp_path, place):
    file = Gltf()
    pelvis = file.person(walker(), animation=None)["pelvis"]
    file.key("swim", pelvis, "translation", [0, 1 / 30], [place] * 2)
    file.key("swim", pelvis, "rotation", [0], [Rotation.from_euler("x", 90, degrees=True).as_quat()])
    assert_allclose(only(converted(file, tmp_path)).source_transform[2], (0, 1, 0, 0))


def test_alternatives_become_scenes_without_the_rest_pose(tmp_path):
    file, rig = Gltf(), walker()
    nodes = file.person(rig)
    file.walk(quick := walker(fps=60, frames=20), nodes, "run/fast")
    file.key("T", nodes["pelvis"], "translation", [0, 1 / 30], [(0, 1, 0)] * 2)
    file.key("camera", file.node("camera"), "translation", [0, 9], [(0, 0, 0), (1, 0, 0)])
    file.key("door", file.node("door", mesh=file.mesh()), "translation", [0, 8], [(0, 0, 0), (8, 0, 0)])
    data = converted(file, tmp_path)
    assert {name: (scene.fps, len(scene.frames), scene.action) for name, scene in data.items()} == {
        "a_walk": (30, 12, "walk"),
        "a_run_fast": (60, 20, "run/fast"),
    }
    assert_is(data["a_run_fast"].tracks[0], quick)
    assert_allclose(data["a_walk"].geometry(6)["door"].vertices.mean(0), (0.2, 0, 0), atol=1e-5)
    assert len(converted(file, tmp_path, keep_rest_pose=True)) == 3


def test_alternatives_of_two_people_are_paired_and_nobody_is_left_in_a_t_pose(tmp_path):
    file, rig = Gltf(), walker()
    for k, clips in enumerate(["abc", "de"]):
        nodes = file.person(rig, file.node(translation=[k, 0, 0]), animation=None)
        for clip in clips:
            file.walk(rig, nodes, clip)
    data = converted(file, tmp_path)
    assert {name: len(scene.tracks) for name, scene in data.items()} == {"a_a": 2, "a_b": 2, "a_c": 1}
    assert any("paired" in note for note in data.notes)


@pytest.mark.parametrize(
    ("times", "fps"),
    [
        (5 + np.arange(40) / 24, 24),
        (np.round(np.arange(40) / 30, 3), 30),
        (np.round(np.arange(40) / 120, 3), 120),
        (np.arange(40) * 1.001 / 30, 29.97),
        (np.arange(40) / 5, 5),
        (3000 + np.arange(40) / 60, 60),
    ],
)
def test_each_key_is_a_frame(tmp_path, times, fps):
    file, rig = Gltf(), walker(frames=40)
    file.person(rig, times=times)
    scene = only(converted(file, tmp_path))
    assert (scene.fps, scene.frames) == (fps, range(40))
    assert_is(scene.tracks[0], rig)
    assert_is((scene := only(converted(file, tmp_path, fps=50))).tracks[0], rig)
    assert scene.fps == 50


@pytest.mark.parametrize(
    ("frames", "fps", "count", "uneven"),
    [([0, 1, 2, 9, 10, 24], 24, 25, False), ([0, 7, 12, 24], 24, 25, False), ([0, 5.13, 12.71, 24], 30, 31, True)],
)
def test_dropped_keys_are_put_back_and_uneven_ones_sampled(tmp_path, frames, fps, count, uneven):
    file, times = Gltf(), np.array(frames) / 24
    nodes = file.person(walker(), animation=None)
    file.key("glide", nodes["pelvis"], "translation", times, [(time, 0.95, 0) for time in times])
    data = converted(file, tmp_path)
    assert (only(data).fps, any("unevenly" in note for note in data.notes)) == (fps, uneven)
    assert_allclose(only(data).tracks[0].joints[:, 0, 0], np.arange(count) / fps, atol=1e-5)


def test_an_object_keyed_at_another_rate_does_not_change_the_frames(tmp_path):
    file = Gltf()
    file.person(rig := walker(frames=31))
    file.key("other", file.node("box", mesh=file.mesh()), "translation", np.arange(25) / 24, np.eye(25, 3))
    assert_is(only(converted(file, tmp_path)).tracks[0], rig)


def test_people_come_and_go_by_a_scale_of_zero(tmp_path):
    file, rig = Gltf(), walker(frames=400)
    for k, (frames, sizes) in enumerate([([0, 3, 7], [1, 0, 1]), ([0, 201, 204], [0, 1, 0])]):
        file.person(rig, top := file.node(translation=[k, 0, 0], scale=[sizes[0]] * 3), called=lambda bone: bone)
        file.key("walk", top, "scale", np.array(frames) / 30, np.outer(sizes, (1, 1, 1)), "STEP")
    tracks = sorted(only(converted(file, tmp_path)).tracks, key=lambda track: (track.person_id, track.frames.start))
    assert [(t.person_id, t.frames) for t in tracks] == [(0, range(3)), (0, range(7, 400)), (1, range(201, 204))]
    assert_is(tracks[2], rig, shift=(1, 0, 0), rows=slice(201, 204))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1), st.integers(2, 6))
def test_interpolation_agrees_with_scipy(seed, count):
    random = np.random.default_rng(seed)
    keys, times = np.cumsum(random.uniform(0.1, 1, count)), random.uniform(-1, 7, 50)
    held, (values, slopes) = times.clip(keys[0], keys[-1]), random.normal(size=(2, count, 3))
    spline = Channel(keys, np.stack([slopes, values, slopes], 1).reshape(-1, 3), "CUBICSPLINE")
    assert_allclose(spline.at(times), CubicHermiteSpline(keys, values, slopes)(held), atol=1e-9)
    assert_allclose(Channel(keys, values, "LINEAR").at(times)[:, 0], np.interp(times, keys, values[:, 0]), atol=1e-9)
    assert_allclose(Channel(keys, values, "STEP").at(times), [values[keys <= time][-1] for time in held])
    turns = Rotation.from_quat(quaternions := random.normal(size=(count, 4)))
    found = Rotation.from_quat(Channel(keys, quaternions, "LINEAR").at(times))
    assert (found * Slerp(keys, turns)(held).inv()).magnitude().max() < 1e-6


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_buffers_are_found_in_folders_and_archives(tmp_path, packing):
    file = walk_with_a_box()
    for folder in "ab":
        file.save(tmp_path / "raw" / folder / "take.gltf", uri="../our%20buffers/b%C3%BC.bin")
    file.save(tmp_path / "raw/a/take.glb")
    put(tmp_path / "raw/our buffers/bü.bin", file.binary)
    put(tmp_path / "raw/broken.glb", b"glTF\2\0\0\0")
    data = hik.convert(
        shutil.make_archive(tmp_path / "all", packing, tmp_path / "raw") if packing else tmp_path / "raw"
    )
    assert (len(data), len(data.skipped)) == (3, 1)
    for scene in data.values():
        assert_is(scene.tracks[0], walker())


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("../b.bin", "outside the source"),
        ("%2E%2E%2Fb.bin", "outside the source"),
        ("..\\b.bin", "outside the source"),
        ("{folder}/b.bin", "outside the source"),
        ("link.bin", "outside the source"),
        ("file://{folder}/b.bin", "fetches nothing"),
        ("http://127.0.0.1:{port}/b.bin", "fetches nothing"),
        ("gone.bin", "not there"),
    ],
)
def test_buffers_elsewhere_are_refused(tmp_path, uri, message):
    file = walk_with_a_box()
    with socket.create_server(("127.0.0.1", 0)) as server:
        path = file.save(tmp_path / "raw/a.gltf", uri=uri.format(folder=tmp_path, port=server.getsockname()[1]))
        (tmp_path / "raw/link.bin").symlink_to(put(tmp_path / "b.bin", file.binary))
        for source in (path, path.parent):
            with pytest.raises(hik.HikError, match=message):
                hik.convert("gltf", source)


def spoil(kind, index, **changes):
    return lambda file: file.content[kind][index].update(changes)


def a_cycle(file):
    first = len(file.content["nodes"])
    file.content["nodes"] += [{"children": [first + 1]}, {"children": [first]}]


def endless_zeros(file):
    file.content["accessors"][2] = {"componentType": 5126, "type": "SCALAR", "count": 10**11}


DAMAGE = {
    "does not hold": spoil("accessors", 2, count=10**11),
    "counts 12 values": spoil("bufferViews", 2, byteLength=10**12),
    "far more than": endless_zeros,
    "frames, far more": lambda file: file.key("walk", 0, "scale", [0, 1e7], [(1, 1, 1), (1, 1.1, 1)]),
    "cycle": a_cycle,
    "two parents": spoil("nodes", 5, children=[2]),
    "entry -1 of its nodes": spoil("nodes", 5, children=[-1]),
    "not finite": lambda file: file.key("walk", 0, "scale", [0], [(1, np.nan, 1)]),
    "order of time": lambda file: file.key("walk", 0, "scale", [1, 0], np.ones((2, 3))),
    "compression KHR_draco": lambda file: file.content.update(extensionsRequired=["KHR_draco_mesh_compression"]),
    "glTF 1.0": lambda file: file.content.update(asset={"version": "1.0"}),
    "no animation": lambda file: file.content.pop("animations"),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, message):
    DAMAGE[message](file := walk_with_a_box())
    with pytest.raises(hik.HikError, match=f"a.glb.*{message}"):
        converted(file, tmp_path)


def test_an_animal_with_a_persons_names_is_refused_but_not_a_person_on_all_fours(tmp_path):
    file = Gltf()
    nodes = file.person(walker(), animation=None)
    pose = {"pelvis": ("x", 90), "left_hip": ("x", -90), "right_hip": ("x", -90)}
    pose |= {"left_shoulder": ("y", -90), "right_shoulder": ("y", 90)}
    turns = {nodes[bone]: Rotation.from_euler(*turn, degrees=True).as_quat().tolist() for bone, turn in pose.items()}
    for node, turn in turns.items():
        file.key("trot", node, "rotation", [0, 1 / 30], [turn] * 2)
    assert len(converted(file, tmp_path)) == 1
    for node, turn in turns.items():
        file.content["nodes"][node]["rotation"] = turn
    with pytest.raises(hik.HikError, match="four legs"):
        converted(file, tmp_path)
    file.person(walker(), animation="trot")
    data = converted(file, tmp_path)
    assert len(only(data).tracks) == 1 and any("four legs" in note for note in data.notes)


def test_humoto_is_told_by_its_body_and_gets_its_rate_credit_and_texts(tmp_path):
    file = Gltf()
    file.person(walker(fps=24), animation="Armature|Scene", skin=False)
    for name, count in {"mixamorig:Mesh_Eyes": 1156, "mixamorig:Mesh_Template.006": 13858}.items():
        parts = [{"attributes": {"POSITION": file.accessor(np.zeros((count, 3)))}}]
        file.node(name, mesh=file.add("meshes", primitives=parts), skin=file.add("skins", joints=[0]))
    put(tmp_path / "animations.json", json.dumps([{"fileName": "a", "short_script": "They walk.", "scene": "hall"}]))
    data = converted(file, tmp_path / "humoto/a")
    assert (data.form, data.card.meta["title"], only(data).fps) == ("humoto", "HUMOTO", 30)
    assert (only(data).labels["text"], only(data).labels["setting"]) == ("They walk.", "hall")
    file.content["accessors"][-1]["count"] -= 1
    data = converted(file, tmp_path / "humoto/a")
    assert (data.form, only(data).fps) == ("gltf", 24)


@pytest.mark.parametrize(
    "name", ["Soldier.glb", "RobotExpressive.glb", "cesium_man.gltf", "character_walk.gltf", "made/samba-quantised.glb"]
)
def test_real_files_agree_with_blender(real, name):
    if not (real / "gltf" / name).exists():
        pytest.skip("HIK_TEST_DATA has no gltf")
    blender = json.loads((real / "vectors/gltf.json").read_text())[f"gltf/{name}"]
    scene = next(iter(hik.convert(real / "gltf" / name).values()))
    expected = blender["joints"] @ scene.source_transform[:3, :3].T + scene.source_transform[:3, 3]
    assert_allclose(
        scene.tracks[0].joints[blender["keys"]][:, COMMON.indices(*blender["joint_names"])], expected, atol=1e-4
    )


def test_a_still_room_beside_other_motion_does_not_hide_its_format(demo, tmp_path):
    hik.export(hik.from_arrays(walking.walker(), "walk", fps=30), tmp_path / "takes" / "walk.bvh")
    demo["demo_D"].geometry(0).export(tmp_path / "takes" / "room.glb")
    assert hik.convert(tmp_path / "takes", name="again").format == "bvh"
    with pytest.raises(hik.HikError, match=r"room\.glb"):
        hik.convert(tmp_path / "takes" / "room.glb")
