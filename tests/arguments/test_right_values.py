"""Calls that once gave nonsense or a raw error, and what each must give."""

import csv
import warnings
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import hik
from hik import metrics, motion
from hik.arguments import as_array, checked
from hik.arguments.annotations import parse
from hik.baselines.training.config import read_settings
from hik.errors import ArgumentError, warn
from hik.files.names import file_stem
from hik.geometry import Geometry, SceneObject, batched
from hik.skeleton import Skeleton

CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
LIMBS = {"hip": (0.1, 0.9), "knee": (0.1, 0.5), "ankle": (0.1, 0.08)}
LIMBS |= {"shoulder": (0.2, 1.4), "elbow": (0.25, 1.1), "wrist": (0.25, 0.85)}
POSE = {f"{limb}_{side}": (sign * x, 0, z) for limb, (x, z) in LIMBS.items() for side, sign in (("l", -1), ("r", 1))}
WALK = np.array(list(POSE.values())) + np.arange(20)[:, None, None] * [0, 0.03, 0]


def stored(joints, **options):
    return hik.from_arrays(joints, "m", fps=25, joint_names=list(POSE), **options)


def test_numbers_arrive_as_pythons_own_and_one_name_as_a_list():
    @checked(count=">= 1")
    def given(count: int, rate: float, names: list[str], size: tuple[int, int] | None = None):
        return count - 60, rate, names, size

    result = given(np.uint8(50), torch.tensor(0.5), "nose", np.array([3, 4]))
    assert result == (-10, 0.5, ["nose"], (3, 4)) and [type(value) for value in result[:2]] == [int, float]
    with pytest.raises(ArgumentError, match="count must be 1 or more; got 0"):
        given(0, 1, [])
    with pytest.raises(ArgumentError, match="rate must be a number; got '25'"):
        given(1, "25", [])


def test_a_warning_names_the_users_line_through_the_check():
    with pytest.warns(hik.HikWarning) as said:
        checked(lambda: warn("doubt"))()
    assert said[0].filename == __file__


def test_errors_say_the_way_forward():
    data = stored(WALK)
    calls = {
        r"reshape that to \(29, 3\)": lambda: motion.mirror(np.ones((200, 87))),
        r"got a Track\. Pass its \.joints": lambda: motion.mirror(data["m"].tracks[0]),
        r"data\[name\]": lambda: hik.plot.trajectories(data),
        r"BodyModel\(path\)": lambda: hik.fitting.fit_motion(data["m"].tracks[0].joints, "model.npz"),
        "flatnonzero": lambda: as_array([True, False], "frames", "whole (n,)"),
        "must be a mask": lambda: motion.fill_gaps(np.ones(3), valid=[0, 1, 2]),
        "where J is 2 as in local": lambda: motion.forward_kinematics(np.ones((2, 3, 3)), np.ones((3, 3)), [-1, 0]),
        "before their children": lambda: motion.forward_kinematics(np.ones((2, 3, 3)), np.ones((2, 3)), [1, -1]),
        "same first axes": lambda: motion.normalize(np.ones((4, 9, 3)), np.ones((9, 3)), np.ones(9)),
        "lead to -1": lambda: Skeleton(("a", "b"), (1, 0)),
    }
    for message, call in calls.items():
        with pytest.raises(ArgumentError, match=message):
            call()


def test_small_integers_do_not_wrap_and_a_masked_arrays_gaps_are_gaps():
    assert motion.interpolate(np.uint8([200, 100]), [0.5]).tolist() == [150]
    assert motion.fill_gaps(np.ma.array([1, 99, 3], mask=[0, 1, 0])).tolist() == [1, 2, 3]
    assert motion.Standardizer(1).update([[0], [1]]).transform(torch.tensor([[1]])).tolist() == [[1]]
    assert motion.measured_mask("nose").sum() == 1


def test_absent_frames_do_not_shorten_bones():
    pose = stored(WALK)["m"].tracks[0].joints[0]
    joints = np.stack([pose, 0 * pose, 0 * pose, np.nan * pose])
    assert_allclose(motion.normalize_bone_lengths(joints)[0], pose, atol=1e-5)
    assert_allclose(motion.retarget([pose], joints[:3]), [pose], atol=1e-5)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_no_impossible_box_reaches_a_kernel(value):
    with pytest.raises(ArgumentError):
        Geometry([SceneObject("o", "table", CUBE + value)]).signed_distance(np.ones((5, 3)))
    (thing := SceneObject("o", "table", CUBE.copy())).location[3] = value
    with pytest.raises(ArgumentError, match="finite"):
        Geometry([thing]).raycast([0, 0, 5], [0, 0, -1])
    batch = {"objects": np.array([[CUBE, CUBE + value]]), "object_kinds": [[5, 5]], "object_is_box": [[True, True]]}
    with pytest.raises(ArgumentError, match="finite"):
        batched.nearest_distance([[[0.5, 0.5, 3]]], batch)
    assert batched.nearest_distance([[[0.5, 0.5, 3]]], batch | {"object_kinds": [[5, 0]]}).item() == 2
    with pytest.raises(ArgumentError, match="codes"):
        batched.nearest_distance([[[0.5, 0.5, 3]]], batch | {"object_kinds": [[5, -1]]})


@pytest.mark.parametrize(
    "pattern",
    [
        "hip_{s}",
        "hip.{S}",
        "{s}_hip",
        "{s}hip",
        "Hip{S}",
        "Bip01 {S} Calf",
        "rig:{Side}Leg",
        "lowerleg_{s}_01",
        "{side} heel",
    ],
)
def test_sides_are_found_in_any_naming(pattern):
    left, right = (pattern.format(s=s[0], S=s[0].upper(), side=s, Side=s.title()) for s in ("left", "right"))
    skeleton = Skeleton(["lowerback", right, left], [-1, 0, 0])
    assert (skeleton.mirror, skeleton.pairs) == ((0, 2, 1), [(2, 1)])
    assert hik.plot.coloured_bones(skeleton)[1] == [hik.plot.RIGHT, hik.plot.LEFT]


def test_native_joints_named_like_hip_l_are_mirrored():
    data = stored(WALK)
    native = data["m"].tracks[0].native_joints
    assert_array_equal(motion.mirror(native, data.native_skeleton), native)  # the walk is its own mirror image
    options = {"fields": "native_joints", "normalize": False}
    plain, mirrored = (hik.Windows(data, 2, 2, **options, augment=a).batch([0]) for a in ({}, {"mirror": 1}))
    assert_allclose(mirrored["past_native_joints"], plain["past_native_joints"], atol=1e-6)


def test_an_exact_scene_name_selects_that_scene_alone():
    data = stored(dict.fromkeys(["take_1", "Take 1", "take_1+2"], WALK))
    assert list(data.select(scenes="take_1")) == ["take_1"] and list(data.select(scenes="take_1+2")) == ["take_1+2"]


def test_numbers_serve_as_names():
    data = stored({1: WALK, 2: WALK}, splits={0: [1], 1: np.array([2])}, activity_names=[7])
    assert (data.splits, list(data.split(1)), data.activity_names) == ({"0": ["1"], "1": ["2"]}, ["2"], ["7"])


def test_map_coordinates_that_would_be_rounded_are_refused():
    with pytest.raises(hik.HikError, match=r"5,600 km.*0\.5 m"):
        stored(WALK + np.array([5e5, 5.6e6, 0]))
    with warnings.catch_warnings(action="error"):
        stored(WALK + np.array([900, 900, 0]), overwrite=True)


def test_a_frame_without_its_root_has_no_pose_error():
    truth, valid = np.ones((2, 29, 3)), np.ones((2, 29), bool)
    truth[:, 1:, 0], truth[0, 0], valid[0, 0] = 3, np.nan, False
    assert_array_equal(metrics.pose_error(np.ones((2, 29, 3)), truth, valid=valid), [np.nan, 2])


def test_settings_may_be_in_a_windows_code_page(tmp_path):
    (path := tmp_path / "c.toml").write_bytes("# für Zoë\nlr = 0.002\nhold_out = 'Zoë'\n".encode("cp1252"))
    with pytest.warns(hik.HikWarning, match="Windows-1252"):
        assert read_settings(path) == {"lr": 0.002, "hold_out": "Zoë"}


def test_names_stay_text_in_the_statistics(cli, tmp_path):
    stored({"=1+1": WALK, "Zoë": WALK}, activity_names=["@sum", "scene"])
    for again in ([], ["--overwrite"]):
        assert cli("stats", "m", "--out", tmp_path / "st", *again)[0] == 0
    rows = list(csv.reader((tmp_path / "st/activities.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["scene", "'@sum", "scene"] and [row[0] for row in rows[1:]] == ["'=1+1", "Zoë", "(total)"]


def test_a_scenes_name_never_becomes_a_path(cli, tmp_path, monkeypatch):
    stored({"../up": WALK})
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    assert cli("plot", "m", "--kind", "top")[0] == 0 and [path.name for path in Path().iterdir()] == ["___up-top.png"]
    assert [file_stem(name) for name in ("Zoë 1+2", "-rf", "NUL", "", "C:\\a")] == [
        "Zoë 1+2",
        "_rf",
        "NUL_",
        "_",
        "C__a",
    ]
    assert len((long := file_stem("é" * 300)).encode()) < 200 and long != file_stem("é" * 301)


@pytest.mark.parametrize(
    ("given", "annotation", "expected"),
    [
        ("1e3", int, 1000),
        (str(2**60 + 1), int, 2**60 + 1),
        (25, float | None, 25.0),
        ("None", str | None, None),
        ("off", bool, False),
        ("[1, 2]", tuple[float, ...], (1.0, 2.0)),
        ("mirror", tuple[str, ...], ("mirror",)),
        (3, tuple[int, ...], (3,)),
        ("ADAM", Literal["adam", "sgd"], "adam"),
        ("a/b", Path | None, "a/b"),
    ],
)
def test_a_setting_may_be_text(given, annotation, expected):
    assert repr(parse(given, "it", annotation)) == repr(expected)


@pytest.mark.parametrize(
    ("given", "annotation"),
    [("2.5", int), (True, int), ("0", int), ("10", int), ("inf", float), (2, bool), ("1,x", tuple[int, ...])],
)
def test_a_wrong_setting_is_refused_by_name(given, annotation):
    with pytest.raises(ArgumentError, match="width must be"):
        parse(given, "width", annotation, ">= 1 and < 10")


def test_annotations_in_quotes_are_checked():
    @checked
    def pair(count: "int | None", names: "list[str]"):
        return count, names

    assert pair(np.int8(3), "a") == (3, ["a"])
    with pytest.raises(ArgumentError, match="count must be a whole number or None"):
        pair("3", [])
