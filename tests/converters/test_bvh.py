import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hik
from hik.converters.bvh.files import Hierarchy
from hik.converters.bvh.rates import rate_of
from hik.skeleton import COMMON, Skeleton
from tests.converters.mocap_files import bvh_text, put

pytestmark = pytest.mark.filterwarnings("error::hik.errors.HikWarning")

PLACES = {
    "left_ankle": (0.09, 0.36, 0.47),
    "right_ankle": (-0.09, -0.04, 0.07),
    "right_knee": (-0.09, -0.04, 0.47),
    "right_hip": (-0.09, -0.04, 0.87),
    "left_shoulder": (0.19, -0.04, 1.40),
    "left_elbow": (0.47, -0.04, 1.40),
    "right_wrist": (-0.71, -0.04, 1.40),
}


def convert(tmp_path, content, **options):
    return hik.convert("bvh", put(tmp_path / "raw/take.bvh", content), strict=True, overwrite=True, **options)


def assert_in_place(data):
    joints = data["take"].tracks[0].joints[4, COMMON.indices(*PLACES)]
    np.testing.assert_allclose(joints, list(PLACES.values()), atol=1e-5)


def renamer(pattern, parts):
    """`parts` stand for Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase."""
    words = dict(zip(["Shoulder", "Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot", "ToeBase"], parts.split()))

    def rename(name):
        match = re.fullmatch("(Left|Right)(.+)", name)
        return (
            pattern.format(side=match[1], S=match[1][0], s=match[1][0].lower(), part=words[match[2]]) if match else name
        )

    return rename


@pytest.mark.parametrize(
    "rename",
    [
        lambda name: f"mixamorig:{name}",
        renamer("{side}{part}", "Collar Shoulder Elbow Wrist Hip Knee Ankle Toe"),
        renamer("{side}{part}", "Shoulder Arm ForeArm Hand Leg Shin Foot Toe"),
        renamer("Bip01 {S} {part}", "Clavicle UpperArm Forearm Hand Thigh Calf Foot Toe0"),
        renamer("{s}{part}", "Collar Shldr ForeArm Hand Thigh Shin Foot Toe"),
        renamer("{part}.{S}", "shoulder upper_arm forearm hand thigh shin foot toe"),
        renamer("{part}_{s}", "clavicle upperarm lowerarm hand thigh calf foot ball"),
        lambda name: f"Model_{name}",
        renamer("{part}.{S}", "clavicle upperarm01 lowerarm01 wrist upperleg01 lowerleg01 foot toe1-1"),
        renamer("{part}_{S}", "Clavicle UpArm LoArm Hand UpLeg LoLeg Foot Toe"),
        renamer("{s}{part}", "Collar ShldrBend ForearmBend Hand ThighBend Shin Foot Toe"),
        renamer("{s}{part}", "clavicle humerus radius wrist femur tibia foot toes"),
    ],
)
def test_joint_names_of_common_rigs(tmp_path, rename):
    data = convert(tmp_path, bvh_text(knee=90, rename=rename))
    assert_in_place(data)
    assert not any("shape of the tree" in note for note in data.notes)
    assert (data["take"].fps, data.measured[:22].all(), data.measured[22:].any()) == (30, True, False)


def test_a_mapping_overrules_what_is_found(tmp_path):
    text = bvh_text(knee=90, rename=lambda name: {"LeftHand": "Pfote", "RightHand": "Tatze"}.get(name, name))
    assert_in_place(convert(tmp_path, text))  # by the shape of the tree
    assert convert(tmp_path, text, mapping={"left_wrist": "Pfote_End"}).extra["mapping"]["left_wrist"] == "Pfote_End"
    with pytest.raises(hik.HikError, match="left_knee and right_knee are both RightLeg"):
        convert(tmp_path, text, mapping={"left_knee": "RightLeg"})
    mapping = {"left_wrist": "Pfote", "right_wrist": "Tatze"}
    assert_in_place(convert(tmp_path, text, mapping=mapping))
    assert convert(tmp_path, text, mapping={"spine3": "Spine2"}).extra["mapping"]["spine1"] == "Spine"
    assert_in_place(convert(tmp_path, text, mapping=put(tmp_path / "map.json", json.dumps(mapping))))
    with pytest.raises(hik.HikError, match="Did you mean 'Pfote'"):
        convert(tmp_path, text, mapping={"left_wrist": "Pfoten"})


@given(st.permutations("XYZ"), st.lists(st.floats(-400, 400), min_size=3, max_size=3))
def test_turns_apply_in_the_order_of_their_channels(order, angles):
    channels = (tuple(f"{axis}rotation" for axis in order), ())
    hierarchy = Hierarchy(Skeleton(("a", "b"), (-1, 0)), np.array([(0, 0, 0), (1.0, 2, 3)]), channels)
    expected = Rotation.from_euler("".join(order), angles, degrees=True).apply([1, 2, 3])
    np.testing.assert_allclose(hierarchy.pose(np.array([angles]))[0][0, 1], expected, atol=1e-9)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").replace("Head", "K\xf6pfchen").encode("latin-1"),
        lambda text: text.replace("\n", "\r").replace(" ", "\t").encode("utf-8-sig"),
        lambda text: re.sub(r"\s+\{", " {", text).lower().replace("\n", " \n\n").encode("utf-16"),
    ],
)
def test_files_as_editors_save_them(tmp_path, save):
    assert_in_place(convert(tmp_path, save(bvh_text(knee=90))))


def test_wrong_options_are_refused(tmp_path):
    with pytest.raises(hik.HikError, match=r"a leg would be 80 m long.*--unit cm"):
        convert(tmp_path, bvh_text(), unit="m")
    with pytest.raises(hik.HikError, match="Use --up y"):
        convert(tmp_path, bvh_text(), up="z")
    assert convert(tmp_path, bvh_text(), unit=0.011, fps=25)["take"].fps == 25
    for options in ({"unit": "yard"}, {"unit": "-1"}, {"up": "w"}, {"fps": 0}):
        with pytest.raises(hik.HikError, match="must be"):
            convert(tmp_path, bvh_text(), **options)


def test_a_rig_that_hangs_from_the_origin_is_put_on_the_floor(tmp_path):
    scene = convert(tmp_path, bvh_text().replace(" 97.0", " 0.0"))["take"]
    np.testing.assert_allclose(
        [scene.tracks[0].joints[..., 2].min(), scene.source_transform[2, 3]], [0, 0.95], atol=1e-5
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Frames: 5", "Frames: 1000000000", "has 5 frames, but its header says 1,000,000,000"),
        ("0.033333", "0", "--fps"),
        ("OFFSET 9 -10", "OFFSET 9,5 -10", "line 8: expected a finite number"),
        ("CHANNELS 3 Z", "CHANNELS 3 W", "line 9: expected 3 different"),
        ("}\nMOTION", "MOTION", "before its braces are closed"),
        ("}\nMOTION", "}\nROOT b\nMOTION", "only one person"),
        (" 97.0000000", "", "it has 68 values; a frame has 69"),
        ("JOINT Head", "JOINT a {\n" * 2000, "more than 1000 joints"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(hik.HikError, match=cause):
        convert(tmp_path, bvh_text().replace(old, new, 1))


@pytest.mark.parametrize(("announced", "remark"), [(0, "more"), (4, "more"), (6, "fewer")])
def test_whole_rows_count_rather_than_the_header(tmp_path, announced, remark):
    data = convert(tmp_path, bvh_text().replace("Frames: 5", f"Frames: {announced}"))
    assert len(data["take"].frames) == 5 and f"{remark} frames than the header" in data.notes[-1]


@pytest.mark.parametrize(
    ("frame_time", "rates"),
    {
        **dict.fromkeys(["0.033", ".03333", "0.0333333333", "3.33333e-2"], (30, None)),
        **{".0083333": (120, None), "0.017": (60, None), "0.0139": (72, None), "0.040000": (25, None)},
        **{"0.03": (33.333, 30), "0.016": (62.5, 60), "0.008": (125, 120), "0.0333667": (29.97, None)},
        **{"30": (None, None), "1.0": (1, None), "0.008000": (125, None), "0.005": (200, None)},
    }.items(),
)
def test_a_frame_time_is_rounded_only_where_its_digits_say_so(frame_time, rates):
    assert rate_of(frame_time) == rates


def test_mixed_rates_are_noted(tmp_path):
    put(tmp_path / "raw/slow.bvh", bvh_text().replace("0.033333", "0.04"))
    put(tmp_path / "raw/fast.bvh", bvh_text())
    assert "slow: 25 Hz. fast: 30 Hz" in hik.convert(tmp_path / "raw").notes[-1]


def test_a_file_of_another_ending_and_with_a_long_header_is_read(tmp_path, monkeypatch):
    path = put(tmp_path / "take.txt", bvh_text(knee=90).replace("\t", " " * 4000))
    assert path.stat().st_size > 2**21
    assert_in_place(hik.convert("bvh", path))
    monkeypatch.setattr("hik.converters.bvh.files.MAX_HEADER_BYTES", 2**20)
    with pytest.raises(hik.HikError, match="in its first 1 MB, the most that a header may have"):
        hik.convert("bvh", path, name="again")


def test_repeated_stems_get_their_folders(tmp_path):
    for name, cmu in {"a/odd.bvh": True, "a/walk.bvh": False, "b/walk.BVH": False}.items():
        put(tmp_path / "raw" / name, bvh_text(cmu=cmu))
    data = hik.convert("bvh", tmp_path / "raw")
    assert list(data) == ["odd", "a_walk", "b_walk"]


def test_cmus_trials_at_60_hz_are_not_believed_to_be_at_120(tmp_path):
    for stem in ("02_01", "75_01", "mine"):
        put(tmp_path / f"raw/{stem}.bvh", bvh_text(cmu=True))
    assert hik.convert("bvh", tmp_path / "raw").table["fps"].to_dict() == {"02_01": 120, "75_01": 60, "mine": 120}


def test_a_real_file_matches_the_reference(real):
    data = hik.convert("bvh", real / "cmu/bvh", keep_rest_pose=True, strict=True)
    block = json.loads((real / "vectors/cmu_hdm05_haggling_shelf.json").read_text())["bvh"]["cmu/bvh/01/01_01.bvh"]
    assert (data["01_01"].fps, len(data["01_01"].frames)) == (120, block["n_frames"])
    for frame, points in block["frames"].items():
        ours = data["01_01"].tracks[0].joints[int(frame), COMMON.indices("pelvis", "left_knee", "head", "right_wrist")]
        expected = [(x, -z, y) for x, y, z in map(points.get, ["Hips", "LeftLeg", "Head", "RightHand"])]
        np.testing.assert_allclose(ours, expected, atol=1e-4)
