"""The step that settles unit, upward axis and level. The truth is the frame in which the people were made up."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hik
from hik.converters import Convention, infer_placement
from hik.converters.demo import write_archive
from hik.converters.ntu.bodies import SKELETON
from hik.motion.axes import transformed
from hik.skeleton import COMMON
from tests.converters import kinect_files, wild_files
from tests.converters.mocap_files import Y_UP_TO_Z_UP, h36m_world, put, write_h36m_h5
from tests.walking import walker

OWN = Convention(stated=False, options="flags")


def named(joints):
    return dict(zip(COMMON.names, joints.swapaxes(0, 1)))


def settled(joints, usual=OWN, **options):
    return transformed(infer_placement("take", named(joints), usual, **options).transform, joints)


def turned(joints, axes, *degrees, shift=0):
    return joints @ Rotation.from_euler(axes, degrees, degrees=True).as_matrix().reshape(3, 3).T + shift


def still(frames=30):
    return walker(4, speed=0)[[1] * frames]


@given(st.integers(0, 23), st.sampled_from([1, 10, 100, 1000, 1 / 0.0254]), st.floats(0, 6.3), st.floats(-3, 3))
def test_any_axis_and_usual_unit_is_found(turn, scale, heading, x):
    joints = walker(start=(x, 2), heading=heading)
    ours = settled(scale * joints @ Rotation.create_group("O")[turn].as_matrix().T)
    np.testing.assert_allclose(ours[..., 2], joints[..., 2], atol=1e-6)


@given(st.floats(-35, 35), st.floats(-10, 10), st.floats(0, 6.3), st.sampled_from([0, 0.7]))
def test_a_cameras_pitch_and_roll_are_taken_out(pitch, roll, heading, speed):
    joints = walker(heading=heading, speed=speed)
    ours = settled(turned(joints - (0, 0, 1.5), "xz", 90 + pitch, roll, shift=(0, 0, 6)))
    np.testing.assert_allclose(ours[..., 2], joints[..., 2], atol=0.05)


@pytest.mark.parametrize("degrees", [6, -12, 25])
def test_a_way_over_the_floor_shows_a_tilted_world(degrees):
    joints = walker(150)
    np.testing.assert_allclose(settled(turned(joints, "x", degrees))[..., 2], joints[..., 2], atol=0.05)


def sloping(rise, lean):
    joints = walker(150)
    joints[..., 1] += lean * joints[..., 2]
    joints[..., 2] += rise * joints[:, :1, 1]
    return joints


@pytest.mark.parametrize(
    "joints",
    [
        sloping(0.12, 0),
        sloping(0.6, 0),
        sloping(0, 0.25),
        turned(still(), "x", 90, shift=(0, -1, 0.2)),
        walker() - (0, 0, 0.4),
    ],
    ids=["ramp", "stairs", "leaning runner", "lying", "in a scan"],
)
def test_a_level_world_is_left_as_it_is(joints):
    assert (infer_placement("take", named(joints), OWN).transform == np.eye(4)).all()


@pytest.mark.parametrize(
    ("joints", "advice", "answer"),
    [
        (turned(still(), "x", -90, shift=(0, 1, 0.6)), "--up y or --up z", {"up": "z"}),
        (turned(still(), "x", -90, shift=(0, 0, still()[..., 1].max())), "--up y or --up z", {"up": "z"}),
        (turned(still(), "x", 18), "--level, and else --no-level", {"level": False}),
    ],
    ids=["on a bed, or standing", "on either of two floors", "against a wall, or tilted"],
)
def test_what_the_people_do_not_decide_is_asked_for(joints, advice, answer):
    with pytest.raises(hik.HikError, match=advice):
        settled(joints)
    np.testing.assert_allclose(settled(joints, **answer), joints)
    np.testing.assert_allclose(settled(joints, Convention()), joints)  # a dataset's word holds


def test_a_camera_before_which_nobody_stands_is_refused():
    sitting = still()
    sitting[:, COMMON.indices("left_knee", "right_knee"), 1] += 0.3
    with pytest.raises(hik.HikError, match=r"nobody stands.*--no-level"):
        settled(turned(sitting - (0, 0, 1.5), "x", 105, shift=(0, 0, 4)))


def test_copies_of_datasets_in_other_units_and_axes(tmp_path):
    people = wild_files.group(20)
    wild_files.write_sequence(tmp_path / "mupots/TS1", wild_files.mupots_points(people) / 1000)
    write_h36m_h5(tmp_path / "h36m/S1/Walking.h5", h36m_world() @ Y_UP_TO_Z_UP / 1000)
    content = wild_files.sequence_content(20)
    content["jointPositions"] = [100 * own for own in content["jointPositions"]]
    put(tmp_path / "3dpw/flat_walk_00.pkl", pickle.dumps(content))
    for format, height in {"mupots": 0.885, "3dpw": 0.885, "h36m": h36m_world()[0, 0, 2] / 1000}.items():
        (scene,) = hik.convert(format, tmp_path / format, strict=True).values()
        assert scene.tracks[0].joints[0, 0, 2] == pytest.approx(height, abs=0.03), format


def test_a_dome_recording_in_millimetres(tmp_path):
    expected = hik.convert(folder := kinect_files.write_frames(tmp_path / "raw"))["raw"].clip().joints.copy()
    for path in folder.rglob("*.json"):
        content = json.loads(path.read_text())
        for body in content["bodies"]:
            body["joints19"] = (np.reshape(body["joints19"], (19, 4)) * (10, 10, 10, 1)).ravel().tolist()
        path.write_text(json.dumps(content))
    np.testing.assert_allclose(hik.convert(folder, overwrite=True)["raw"].clip().joints, expected, atol=1e-5)


def test_a_kinect_before_which_people_only_sit_is_levelled(tmp_path):
    sitting, names = kinect_files.figure(kinect_files.KINECT), SKELETON.names
    legs = [name.startswith(("Knee", "Ankle", "Foot")) for name in names]
    sitting[np.logical_not(legs)] += (0, 0.4, -0.4)
    clips = {"S001C001P001R001A011": [[(0, kinect_files.in_camera(sitting, 25))]] * 3}
    (scene,) = hik.convert("ntu", kinect_files.write_clips(tmp_path / "raw", **clips)).values()
    np.testing.assert_allclose(scene.tracks[0].native_joints[0, :, 2], sitting[:, 2], atol=0.05)


def test_a_kitchens_file_in_another_unit_than_its_room_is_refused(tmp_path):
    path = min(write_archive(tmp_path / "raw", frames=60, kitchens="D").rglob("poses/*.npz"))
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {"poses3d": 1000 * arrays["poses3d"]})
    with pytest.raises(hik.HikError, match="not in the kitchen's frame: by the body, the unit is mm"):
        hik.convert("kitchens", tmp_path / "raw")


@pytest.mark.parametrize("source", ["cmu/all_asfamc", "hdm05"])
def test_real_takes_in_a_level_world_are_neither_turned_nor_refused(real, source):
    for name, scene in hik.convert(real / source).items():
        assert not infer_placement(name, named(scene.tracks[0].joints), OWN).remarks
