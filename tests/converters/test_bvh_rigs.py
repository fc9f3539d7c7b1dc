"""What is found from the body: joints, sides, unit, upward axis, the head's turn and added rest poses."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import hik
from hik.converters.bvh import read
from hik.errors import HikWarning
from hik.files.sources import open_source
from hik.motion import REQUIRED_JOINTS
from hik.skeleton import COMMON
from tests.converters.mocap_files import put
from tests.converters.rig_files import TO_FILE, Rig

pytestmark = pytest.mark.filterwarnings("error::hik.errors.HikWarning")

SWITCHES = ["collars", "toes", "twists", "pivots", "fingers", "ground_root", "hair_and_tail", "own_axes", "nameless"]
RIGS = st.builds(
    Rig,
    seed=st.integers(0, 1000),
    spine=st.integers(1, 7),
    neck=st.integers(0, 2),
    unit=st.sampled_from([1, 0.1, 0.01, 0.001, 0.0254]),
    up=st.sampled_from(list(TO_FILE)),
    frames=st.just(6),
    **dict.fromkeys(SWITCHES, st.booleans()),
)


def read_all(folder, texts, **options):
    """The scenes, and the notes as one text."""
    for name, text in texts.items():
        put(folder / "raw" / f"{name}.bvh", text)
    with open_source(folder / "raw", folder / "scratch") as source:
        reading = read(source, **options)
        return list(reading.scenes), " ".join(reading.info.notes)


def read_one(folder, text, **options):
    (scene,), notes = read_all(folder, {"take": text}, **options)
    return scene, scene.tracks[0].joints, notes


def assert_true(scene, rig, names, atol=1e-4):
    expected = rig.truth(*names) @ scene.source_transform[:3, :3].T + scene.source_transform[:3, 3]
    np.testing.assert_allclose(scene.tracks[0].joints[:, COMMON.indices(*names)], expected, atol=atol)


def up_and_unit(scene):
    metres = np.linalg.norm(scene.source_transform[2, :3])
    return next(
        up for up, turn in TO_FILE.items() if scene.source_transform[2, :3] @ turn[:, 1] > 0.99 * metres
    ), metres


@given(RIGS)
@settings(max_examples=40, phases=[Phase.generate], suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_any_rig_converts_without_options(tmp_path, rig):
    scene, joints, notes = read_one(tmp_path, rig.text())
    assert up_and_unit(scene) == (rig.up, pytest.approx(rig.unit))
    assert_true(scene, rig, [*REQUIRED_JOINTS, "pelvis", "left_foot", "right_foot", *["neck"] * (rig.neck > 0)])
    if rig.neck < 2 or not rig.nameless:  # of three nameless joints 6 cm apart, any may be the head
        assert_true(scene, rig, ["head", "nose"])
    heights = joints[:, COMMON.indices("pelvis", "spine1", "spine2", "spine3", "neck"), 2]
    assert (np.diff(heights) > 0.01).all() and ("shape of the tree" in notes) == rig.nameless


@pytest.mark.parametrize(("unit", "size", "found"), [(0.01, 0.65, 0.01), (0.037, 1, None), (4.0, 1, None)])
def test_a_child_keeps_its_size_and_an_odd_unit_becomes_an_adults(tmp_path, unit, size, found):
    scene, joints, notes = read_one(tmp_path, Rig(unit=unit, size=size).text())
    leg = np.linalg.norm(
        np.diff(joints[0, COMMON.indices("left_hip", "left_knee", "left_ankle")], axis=0), axis=1
    ).sum()
    if found:
        assert up_and_unit(scene)[1] == found and "if this is an average adult, use --unit 0.01" in notes
    else:
        assert leg == pytest.approx(0.82) and "scaled to an average adult" in notes
        assert up_and_unit(read_one(tmp_path, Rig(unit=unit).text(), unit=unit)[0])[1] == unit


def test_files_of_one_rig_share_a_scale_unless_one_has_another_unit(tmp_path):
    rigs = {"a": Rig(unit=0.04), "b": Rig(unit=0.04, size=0.9), "c": Rig(unit=0.04), "d": Rig(unit=0.001)}
    scenes, notes = read_all(tmp_path, {name: rig.text() for name, rig in rigs.items()})
    a, b, c, d = (up_and_unit(scene)[1] for scene in scenes)
    assert (a, b, d) == pytest.approx((c, c, 0.001)) and "d: by the body, the unit is mm" in notes


@pytest.mark.parametrize("up", ["y", "z"])
def test_somebody_who_lies_on_the_floor_is_not_stood_up(tmp_path, up):
    scene, joints, _ = read_one(tmp_path, Rig(up=up, lying=True).text())
    assert up_and_unit(scene)[0] == up and joints[..., 2].max() < 0.7


def test_a_mirrored_rig_is_put_right_unless_told_otherwise(tmp_path):
    rig, sided = Rig(mirrored=True), ["left_knee", "left_wrist", "left_foot", "nose"]
    with pytest.warns(HikWarning, match="mirrored.*--no-swap-sides"):
        scene, joints, _ = read_one(tmp_path, rig.text())
    assert_true(scene, rig, sided)
    np.testing.assert_array_equal(read_one(tmp_path, rig.text(), swap_sides=True)[1], joints)
    kept = read_one(tmp_path, rig.text(), swap_sides=False)[1]
    np.testing.assert_array_equal(kept, joints[:, list(COMMON.mirror)])
    np.testing.assert_array_equal(read_one(tmp_path, Rig().text(), swap_sides=True)[1], kept)
    with pytest.warns(HikWarning, match="mapping was followed"):
        np.testing.assert_array_equal(read_one(tmp_path, rig.text(), mapping={"left_knee": "Hero_L_knee_JNT"})[1], kept)


@pytest.mark.parametrize(
    ("fps", "added"), [(30, [0]), (120, [0, 0, 0]), (120, [0, 0.25, 0.5, 0.75, 0.9]), (30, [0, 0.4, 0.8])]
)
def test_an_added_t_pose_is_dropped_with_its_blend(tmp_path, fps, added):
    rig = Rig(frames=fps, fps=fps, seed=1)
    scene, _, notes = read_one(tmp_path, text := rig.text(added))
    assert f"rest pose was dropped ({len(added)} frame" in notes and len(scene.tracks[0].native_angles) == fps
    assert_true(scene, rig, ["left_wrist"])
    assert len(read_one(tmp_path, text, keep_rest_pose=True)[1]) == fps + len(added)
    head, *rows = re.split(r"(?<=\d)\n(?=[-\d])", text.strip())
    assert len(read_one(tmp_path, "\n".join([head, *rows[::-1]]))[1]) == fps  # at the end


def test_a_t_pose_that_was_performed_stays(tmp_path):
    lowering = (1 - np.cos(np.linspace(0, np.pi, 12))) / 2
    assert len(read_one(tmp_path, Rig().text([0, 0, 0, *lowering]))[1]) == 27


def test_a_short_spine_gets_ours_along_its_chain(tmp_path):
    rig = Rig(spine=1)
    scene, joints, _ = read_one(tmp_path, rig.text())
    pelvis, chest = (rig.truth("pelvis", "chest") @ scene.source_transform[:3, :3].T).swapaxes(0, 1)
    np.testing.assert_allclose(joints[:, COMMON.index("spine3")], pelvis + 0.64 / 0.75 * (chest - pelvis), atol=1e-4)


def test_legs_that_hang_from_the_chest_get_a_pelvis(tmp_path):
    class Hanging(Rig):
        def bones(self):
            return {n: (p, o - (0, 0.2 * n.endswith("_hip"), 0)) for n, (p, o) in super().bones().items()}

    joints = read_one(tmp_path, Hanging().text())[1]
    assert np.linalg.norm(joints[:, 0] - joints[:, 1:3].mean(1), axis=-1).max() < 0.13


def test_a_creature_is_refused(tmp_path):
    class Spider(Rig):
        def bones(self):
            bones = {"pelvis": (None, np.zeros(3))}
            for leg in range(8):
                names = ["pelvis", *(f"leg{leg}_{k}" for k in range(4)), f"leg{leg}_end"]
                bones |= {b: (a, 0.3 * np.array([np.cos(leg), 0, np.sin(leg)])) for a, b in zip(names, names[1:])}
            return bones

    with pytest.raises(hik.HikError, match=r"by name or by the shape.*--mapping"):
        read_one(tmp_path, Spider(nameless=True).text())


def test_position_channels_near_zero_are_added_to_the_offsets(tmp_path):
    rig = replace(Rig(), frames=2)
    head, motion = rig.text().replace("CHANNELS 3", "CHANNELS 6 Xposition Yposition Zposition").split("MOTION")
    rows = np.array([row.split() for row in motion.splitlines()[3:]], float).reshape(2, -1, 3)
    shifts = np.zeros_like(rows[:, 1:])
    shifts[:, 0] = rows[:, 0] - rig.bones()["pelvis"][1] / rig.unit
    table = "\n".join(" ".join(map(str, row)) for row in np.dstack([shifts, rows[:, 1:]]).reshape(2, -1))
    scene, _, notes = read_one(tmp_path, f"{head}MOTION\nFrames: 2\nFrame Time: 0.04\n{table}")
    assert_true(scene, rig, REQUIRED_JOINTS)
    assert "added to the offsets" in notes and scene.source_transform[2, 3] == 0


def test_several_rigs_become_one_dataset(tmp_path):
    rigs = {"a": Rig(), "b": Rig(seed=2), "c": Rig(up="z", unit=1, fingers=True), "d": Rig(unit=0.0254, collars=False)}
    rigs["e"] = Rig(up="-y", unit=0.001, spine=5, nameless=True)
    for name, rig in rigs.items():
        put(tmp_path / f"raw/{name}.bvh", rig.text())
    put(
        tmp_path / "raw/stick.bvh",
        "HIERARCHY ROOT a\n{ OFFSET 0 0 0 CHANNELS 1 Xposition }\nMOTION Frames: 1 Frame Time: 0.1\n0\n",
    )
    data = hik.convert("bvh", tmp_path / "raw", mapping={"head": "Hero_head_JNT"})
    assert list(data) == list(rigs) and [entry.file for entry in data.skipped] == ["stick.bvh"]
    for name, rig in rigs.items():
        assert up_and_unit(data[name]) == (rig.up, pytest.approx(rig.unit))
        assert_true(data[name], rig, REQUIRED_JOINTS)
    assert data.measured[COMMON.indices("left_wrist", "left_collar")].tolist() == [True, False]
    assert data.extra["mappings"][data["e"].labels["rig"]]["left_knee"].startswith("Bone.")


def test_files_of_one_rig_have_axes_of_their_own(tmp_path):
    rigs = {"a": Rig(), "b": Rig(up="z"), "c": Rig(), "d": Rig(lying=True)}
    scenes, _ = read_all(tmp_path, {name: rig.text() for name, rig in rigs.items()})
    assert [up_and_unit(scene)[0] for scene in scenes] == ["y", "z", "y", "y"]


def test_all_real_files_become_one_dataset(real, recwarn):
    if not (real / "bvh").is_dir():
        pytest.skip("no real BVH files")
    data = hik.convert("bvh", real / "bvh")
    assert len(data) == 30 and [entry.file for entry in data.skipped] == ["ganimator/Crab-dance-long.bvh"]


# By the files' offsets: the upward axis, and metres per unit where a named one fits.
REAL = {"dab": ("z", None), "anim": ("y", None), "cxk": ("z", 0.001), "bvh_example": ("z", 0.0254)}
REAL |= {"benchmark": ("z", 0.1), "dance1": ("z", 0.1), "amass_hierarchy": ("z", 1), "template": ("y", 1)}
REAL |= {"sample-spin": ("y", 1), "Baseball-Milling-Idle-edited-keyframes": ("y", 1)}
REAL |= {"AV_8Walk_Meredith_HVHA_Rep1": ("y", 0.0254)}
REAL |= dict.fromkeys(["jumping_jacks", "LocomotionFlat09_000", "131_01", "normal", "16_01"], ("y", 0.0254 / 0.45))


def test_real_files_of_many_producers(real, tmp_path, recwarn):
    if not (paths := sorted(real.glob("bvh/*/*.[bB][vV][hH]"))):
        pytest.skip("no real BVH files")
    dropped = {}
    for path in paths:
        with open_source(path, tmp_path) as source:
            if path.stem.startswith("Crab"):
                with pytest.raises(hik.HikError, match="no joint could be matched"):
                    read(source)
                continue
            reading = read(source)
            (scene,) = reading.scenes
        up, metres = REAL.get(path.stem, ("y", 0.01))
        assert up_and_unit(scene)[0] == up and (not metres or up_and_unit(scene)[1] == pytest.approx(metres)), path
        assert abs(np.median(scene.tracks[0].joints[..., 2].min(1)) - 0.08) < 0.12, path
        if found := re.search(r"dropped \((\d+)", " ".join(reading.info.notes)):
            dropped[path.stem] = int(found[1])
    assert dropped == {"02_01": 5, "MCPM_20230410_150228": 1}
    assert [str(w.message).split()[0] for w in recwarn if w.category is HikWarning] == ["2017-10-19-11-14-48.bvh"]
