import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hik
from hik.body import BodyModel
from hik.exporting import rig
from hik.exporting.bvh import continuous_angles
from hik.skeleton import COMMON
from tests.walking import dancer


def read_bvh(path):
    """Joints (T, 29, 3) in our frame, the rate, and each joint's rotations, by a reader that is not the library's."""
    header, _, motion = path.read_text().partition("Frame Time:")
    seconds, *rows = motion.splitlines()
    values, words, stack, found, column = np.loadtxt(rows, ndmin=2), iter(header.split()), [], {}, 3
    for word in words:
        if word in ("ROOT", "JOINT", "End"):
            name, _, _, *offset = (next(words) for _ in range(6))
            place, turn = stack[-1] if stack else (values[:, :3], Rotation.identity())
            place = place + turn.apply(np.array(offset, float))
            if word != "End":
                turn, column = turn * Rotation.from_euler("ZXY", values[:, column:][:, :3], degrees=True), column + 3
            found[name] = place, turn
            stack.append((place, turn))
        elif word == "}":
            stack.pop()
    x, y, z = np.stack([found[name][0] for name in COMMON.names], 1).transpose(2, 0, 1)
    return np.stack([x, -z, y], -1), 1 / float(seconds), {name: turn for name, (_, turn) in found.items()}


def test_bvh_follows_the_joints(demo, tmp_path):
    joints = max(demo["demo_D"].tracks, key=len).joints[:2500]
    data = hik.from_arrays({"one": joints, "../two": np.stack([joints[:5]] * 2, 1)}, fps=29.97)
    found, fps, _ = read_bvh(hik.export(data["one"], tmp_path / "one.bvh"))
    errors = np.linalg.norm(found - joints, axis=-1)
    assert (errors.mean() < 0.005, errors.max() < 0.05, round(fps, 4)) == (True, True, 29.97)
    (folder := tmp_path / "all").mkdir()
    hik.export(data, folder, format="bvh")
    (folder / "notes.txt").write_text("mine")
    hik.export(data, folder, format="bvh", overwrite=True)
    assert sorted(p.name for p in folder.iterdir()) == [
        "___two_person0_frame0.bvh",
        "___two_person1_frame0.bvh",
        "notes.txt",
        "one.bvh",
    ]
    again = hik.convert("bvh", tmp_path / "one.bvh")["one"].tracks[0].joints
    np.testing.assert_allclose(again[:, :22], found[:, :22], atol=1e-3)


@pytest.mark.parametrize(
    ("format", "source", "most"),
    [
        ("cmu", "cmu/all_asfamc/subjects/02", 0.01),
        ("haggling", "haggling", 0.015),
        ("ntu", "ntu/nturgb+d_skeletons/S001C001P001R001A001.skeleton", 0.02),
    ],
)
def test_bvh_of_real_people_is_close(real, tmp_path, format, source, most):
    scene = next(iter(hik.convert(format, real / source).values()))
    first = min(hik.export(scene, tmp_path / "out", format="bvh").iterdir())
    assert np.linalg.norm(read_bvh(first)[0] - scene.tracks[0].joints, axis=-1).mean() < most


def test_a_range_of_frames_and_centimetres(tmp_path):
    scene = hik.from_arrays({"one": dancer(0, 40)}, fps=25)["one"]
    whole = read_bvh(hik.export(scene, tmp_path / "m.bvh"))[0]
    part = read_bvh(hik.export(scene.clip(10, 99), tmp_path / "cm.bvh", unit="cm"))[0]
    np.testing.assert_allclose(part / 100, whole[10:], atol=1e-4)


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-3, 1]))
def test_angles_keep_the_rotation_and_can_be_interpolated(seed, wobble):
    """Three somersaults, which pass exactly through gimbal lock, beside it, or anywhere."""
    random, steps = np.random.default_rng(seed), np.arange(360)[:, None]
    path = Rotation.from_rotvec(np.radians(3 * steps) * (1, 0, 0) + wobble * np.sin(steps / 30 + random.normal(size=3)))
    path *= Rotation.from_euler("y", random.uniform(-3, 3))
    first = continuous_angles(path[:100].as_matrix()[:, None], np.zeros((1, 3)))
    angles = np.concatenate([first, continuous_angles(path[100:].as_matrix()[:, None], first[-1])])[:, 0]
    assert (Rotation.from_euler("ZXY", angles).inv() * path).magnitude().max() < 3e-4
    halfway = Rotation.from_euler("ZXY", (angles[1:] + angles[:-1]) / 2)
    assert np.degrees((halfway.inv() * path[1:]).magnitude()).max() < 7
    assert np.degrees(np.abs(np.diff(angles, axis=0))).max() < (3.01 if wobble == 0 else 180)


@pytest.fixture
def twisting(monkeypatch):
    """Somebody who turns round more than once, rolls a straight right arm, and rolls the left hand on a bent one."""
    monkeypatch.setattr(rig, "_BLOCK_FRAMES", 50)
    angle, pose = np.sin(np.linspace(0, 2 * np.pi, 120)), np.zeros((120, 22, 3))
    pose[:, COMMON.index("right_shoulder"), 0] = pose[:, COMMON.index("left_wrist"), 0] = angle
    pose[:, COMMON.index("left_elbow"), 1] = -1
    root = Rotation.from_euler("z", np.linspace(0, 7, 120)[:, None]) * Rotation.from_euler("x", np.pi / 2)
    body = {"global_orient": root.as_rotvec(), "body_pose": pose[:, 1:], "transl": np.tile([0, 0, 1.64], (120, 1))}
    body["betas"] = np.zeros(10)
    return hik.from_arrays({"s": BodyModel.mannequin().joints(**body)}, fps=30, bodies={"s": body})["s"], angle


@pytest.mark.parametrize("through", [None, "bvh", "glb"])
def test_twist_comes_from_body_parameters_or_native_rotations(twisting, tmp_path, through):
    scene, angle = twisting
    if through:
        (scene,) = hik.convert(hik.export(scene, tmp_path / f"first.{through}"), name="again").values()
        assert scene.tracks[0].body is None
    turns = read_bvh(path := hik.export(scene, tmp_path / "out.bvh"))[2]
    for above, below in ("right_collar", "right_shoulder"), ("left_elbow", "left_wrist"):
        np.testing.assert_allclose((turns[above].inv() * turns[below]).as_rotvec()[:, 0], angle, atol=0.03)
    channels = np.loadtxt(path.read_text().partition("Frame Time:")[2].splitlines()[1:])
    assert np.abs(np.diff(channels, axis=0)).max() < 4


def test_without_either_an_elbow_bends_as_a_hinge(tmp_path):
    pose = np.zeros((20, 22, 3))
    pose[:, COMMON.index("left_shoulder"), 0], pose[:, COMMON.index("left_elbow"), 1] = np.linspace(-1, 1, 20), -1
    upright = {"global_orient": (np.pi / 2, 0, 0), "transl": (0, 0, 1.64)}
    scene = hik.from_arrays({"s": BodyModel.mannequin().joints(body_pose=pose[:, 1:], **upright)}, fps=30)["s"]
    turns = read_bvh(hik.export(scene, tmp_path / "out.bvh"))[2]
    elbow = (turns["left_shoulder"].inv() * turns["left_elbow"]).as_rotvec()
    np.testing.assert_allclose(elbow, np.tile((0, -1, 0), (20, 1)), atol=1e-3)


@pytest.mark.parametrize(
    ("format", "pattern", "ends", "direction"),
    [
        ("gltf", "humoto/**/baking*.glb", ("mixamorig:LeftHandPinky1", "mixamorig:LeftHandIndex1"), (0, 0, 1)),
        ("cmu", "cmu/all_asfamc/subjects/02", ("lwrist", "lhand"), (1, 0, 0)),
    ],
)
def test_a_real_hand_turns_as_the_sources_own_does(real, tmp_path, format, pattern, ends, direction):
    scene = next(iter((data := hik.convert(format, min(real.glob(pattern)))).values()))
    x, y, z = np.diff(scene.tracks[0].native_joints[:, data.native_skeleton.indices(*ends)], axis=1)[:, 0].T
    own = read_bvh(hik.export(scene, tmp_path / "out.bvh"))[2]["left_wrist"].inv().apply(np.stack([x, z, -y], 1))
    assert (own @ direction / np.linalg.norm(own, axis=1)).min() > np.cos(np.radians(8))
