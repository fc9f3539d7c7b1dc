import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hik
from benchmarks.fidelity import fidelity
from hik import motion
from hik.body import BodyModel
from hik.body.mannequin import mannequin
from hik.geometry import ObjectKind
from hik.ingest import ObjectRecord, TrackRecord
from hik.retargeting import datasets, people
from hik.retargeting.bodies import BodyShapes
from hik.retargeting.legs import Scaling
from hik.retargeting.rest_pose import RestPoseOffsets
from hik.skeleton import COMMON
from hik.store import verify
from tests import made_up
from tests.walking import walker

MEASURED = motion.measured_mask([*motion.REQUIRED_JOINTS, "pelvis", "neck", "head", "left_foot", "right_foot"])
REAL = {
    "cmu": "cmu/all_asfamc/subjects/02",
    "hdm05": "hdm05",
    "h36m": "h36m_positions/S7/MyPoses/3D_positions/Walking 1.h5",
    "ntu": "ntu",
    "haggling": "haggling",
    "3dpw": "somof",
    "humanml3d": "humanml3d",
}


@pytest.fixture(scope="module")
def model():
    return BodyModel.mannequin()


@pytest.fixture(scope="module")
def body_shapes(model):
    return BodyShapes(model)


def stored(name="made_up", **scenes):
    records = [made_up.scene(key, [TrackRecord(*one) for one in enumerate(own)], 30) for key, own in scenes.items()]
    return made_up.dataset(*records, name=name, measured=MEASURED)


def moved(body_shapes, *motions, fps=30, scale=1.0):
    body_shape = body_shapes.mean
    rest_offsets = RestPoseOffsets.of(np.empty((0, 29, 3)), MEASURED, body_shape.rest, body_shape.toe_height)
    tracks = people.parameters(
        [(own, Scaling(scale, scale, np.zeros(2))) for own in motions], fps, body_shape, rest_offsets
    )
    return [body_shapes.model.joints(global_orient=v[:, 0], body_pose=v[:, 1:22], transl=v[:, 22]) for v in tracks]


def test_people_of_any_build_get_one_body_and_keep_their_motion(model):
    builds = {"small": (0.7, 0.12, 0.3), "broad": (1.0, 0.3, 0.47), "tall": (1.2, 0.17, 0.27)}
    source = stored(**{k: [walker(120, size=s, hips=h, shoulders=w, heading=s)] for k, (s, h, w) in builds.items()})
    new = hik.retarget(source, "new")
    for name in builds:
        (track,), old = new[name].tracks, source[name].tracks[0].joints
        assert_allclose(motion.bone_lengths(track.joints) - motion.bone_lengths(model.joints()), 0, atol=1e-5)
        assert_allclose(new.body_model.joints(**track.body), track.joints, atol=1e-5)
        assert not track.body.betas.any() and track.body.origin == "retargeted"
        travel = np.linalg.norm((track.joints[90] - track.joints[0])[1:3, :2].mean(0))
        assert travel == pytest.approx(3 * 0.7 * 0.805 / 0.85, rel=0.002)  # 3 s at 0.7 m/s, on the mannequin's legs
        planted = np.linalg.norm(np.diff(old[:, 10:12], axis=0), axis=-1) < 1e-5
        assert 0.5 < planted.mean() < 0.7
        assert np.linalg.norm(np.diff(track.joints[:, 10:12, :2], axis=0), axis=-1)[planted].max() < 1e-4
        assert_allclose(track.joints[1:, 10:12, 2][planted], 0.02, atol=0.01)
        assert fidelity(source.select(scenes=name), new)["limb_degrees"] < 2


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_the_mannequins_own_limbs_and_head_come_back_in_any_pose(body_shapes, seed):
    random, pose = np.random.default_rng(seed), np.zeros((3, 21, 3))
    pose[:, [0, 1, 6, 7, 14, 15, 16]] = random.normal(0, 0.5, (7, 3))
    pose[:, [3, 4], 0], pose[:, [17, 18], 1] = random.uniform(0, 2, 2), random.uniform(0, 2, 2) * (-1, 1)
    joints = body_shapes.model.joints(global_orient=random.normal(0, 1.5, 3), body_pose=pose, transl=(0, 0, 3))
    new, (parents, ends) = moved(body_shapes, joints)[0], np.transpose(COMMON.bones)
    limbs = np.isin(ends, [4, 5, 7, 8, 10, 11, 18, 19, 20, 21, 24, 25, 26, 27, 28])  # with the face
    assert_allclose(*((own[:, ends] - own[:, parents])[:, limbs] for own in (new, joints)), atol=2e-3)
    assert_allclose(new, joints, atol=0.008)  # the back is made straight


def test_an_upright_back_does_not_zigzag():
    new = hik.retarget(stored(a=[walker(30)]), "new")["a"].tracks[0].joints
    bones = motion.unit(np.diff(new[:, [0, 3, 6, 9, 12]], axis=1))
    assert np.degrees(np.arccos((bones[:, 1:] * bones[:, :-1]).sum(-1).clip(max=1))).max() < 6


def test_a_skeletons_own_stoop_and_shrug_are_not_copied(model):
    standing = np.repeat(model.joints(global_orient=(np.pi / 2, 0, 0), transl=(0, 0, 1.3))[None], 20, 0)
    standing[..., 2] += 0.02 - standing[0, 10, 2]
    odd = standing.copy()
    odd[:, 6, 1] += 0.05  # the middle of the spine lies in the back
    odd[:, 16:22, 2] -= 0.06  # the shoulders are low
    odd[:, 10:12, 2] += 0.025  # the toes are high
    new = hik.retarget(stored(a=[odd]), "new")["a"].tracks[0].joints
    assert_allclose(new, standing, atol=0.012)


@pytest.mark.parametrize(("raised", "stays"), [(0.05, 0), (-0.05, 0), (-0.3, 0), (0.4, 0.4)])
def test_a_floor_that_is_off_is_mended_but_a_table_is_none(body_shapes, raised, stays):
    (joints,) = moved(body_shapes, walker() + np.array([0, 0, raised]))
    assert np.median(joints[:, 10:12, 2].min(1)) == pytest.approx(0.02 + stays, abs=0.01)


def test_all_else_carries_over_and_people_keep_their_places(home):
    valid, doing = np.arange(300 * 29).reshape(300, 29) % 97 > 0, np.arange(300)[:, None] > 99
    short, tall = walker(300, size=0.75, speed=0.8), walker(300, size=1.15, start=(1, 0), speed=0.8 * 0.75 / 1.15)
    tracks = [TrackRecord(7, tall, 5), TrackRecord(2, short, 0, valid, doing, identity=4, labels={"role": "buyer"})]
    table = ObjectRecord("table", ObjectKind.TABLE, np.array([[3.0, 0, 0.7, 0.4]]))
    scenes = [made_up.scene(name, tracks, 30, splits=[name], objects=[table], action="walk") for name in ("a", "b")]
    source = made_up.dataset(*scenes, made_up.scene("bare", tracks, 30), measured=MEASURED, activity_names=["late"])
    new = hik.retarget(source.split("b"), "new")
    assert new.table.equals(source.split("b").table) and new.splits == {"b": ["b"]} and not verify(new.location)
    assert_array_equal(new.measured, MEASURED)
    assert new["b"].geometry().signed_distance([3, 0, 1.0]) == pytest.approx(0.3)
    for old, track in zip(source["b"].tracks, new["b"].tracks, strict=True):
        assert (track.frames, track.identity, track.labels) == (old.frames, old.identity, old.labels)
        assert np.array_equal(track.valid, old.valid) and np.array_equal(track.activities, old.activities)
        assert_allclose(track.joints[:, 1:3, :2].mean(1), old.joints[:, 1:3, :2].mean(1), atol=1e-4)  # among objects
    for old, track in zip(source["bare"].tracks, hik.retarget(source["bare"], "bare")["bare"].tracks, strict=True):
        shift = (track.joints - old.joints)[:, 1:3, :2].mean(1)
        assert np.abs(shift.mean(0)).max() < 1e-3 and 0.19 < np.linalg.norm(shift, axis=1).max() < 0.201

    sized = hik.retarget(source, "sized", keep_size=True)
    for old, track in zip(source["a"].tracks, sized["a"].tracks, strict=True):
        assert track.joints[:, 15, 2].mean() == pytest.approx(old.joints[:, 15, 2].mean(), rel=0.015)
        assert_allclose(track.joints[:, 1:3, :2].mean(1), old.joints[:, 1:3, :2].mean(1), atol=1e-4)
        assert_allclose(sized.body_model.joints(**track.body), track.joints, atol=1e-5)


def test_another_model_with_a_crooked_rest_pose(tmp_path):
    arrays = mannequin()
    markers = arrays["J_regressor"].argmax(1)
    moves = np.array([(0.04, 0, 0.02), (0.02, -0.05, -0.04), (0.05, -0.05, 0), (0, -0.05, -0.03), (0, -0.04, 0)])
    arrays["v_template"][markers[[4, 7, 10, 18, 20]]] += moves
    arrays["v_template"][markers[[5, 8, 11, 19, 21]]] += moves * (-1, 1, 1)
    np.savez(file := io.BytesIO(), **arrays)
    other, source = BodyModel(io.BytesIO(file.getvalue())), stored(a=[walker(90)])
    new = hik.retarget(source, "new", other)
    measures = fidelity(source, new)
    assert new.body_model.hash == other.hash and measures["limb_degrees"] < 2
    assert measures["same_feet"] < measures["same_feet_source"]


def test_tracks_do_not_depend_on_each_other_or_on_blocks(body_shapes, monkeypatch):
    motions = [walker(frames, heading=frames, speed=0.1) for frames in (1, 2, 50, 130)]
    alone = [moved(body_shapes, own)[0] for own in motions]
    monkeypatch.setattr(people, "_BLOCK", 37)
    for together, own in zip(moved(body_shapes, *motions), alone, strict=True):
        assert_allclose(together, own, atol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("keep_size", [False, True])
def test_joints_that_are_no_persons_still_give_a_whole_body(model, keep_size):
    noise, line = np.random.default_rng(0).normal(size=(9, 29, 3)), np.arange(29)[:, None] * np.array([[[0, 0, 0.1]]])
    new = hik.retarget(stored(a=[noise], b=[np.zeros((3, 29, 3))], c=[line]), "new", keep_size=keep_size)
    for scene in new.values():
        ratios = motion.bone_lengths(scene.tracks[0].joints) / motion.bone_lengths(model.joints())
        assert ratios.min() > 0.35 and ratios.max() < 2.6 and np.ptp(ratios) < 0.1


def test_an_interrupted_run_goes_on_where_it_stopped(home, monkeypatch):
    source = stored(**{name: [walker(30, heading=n)] for n, name in enumerate("abcd")})
    whole, solve, calls = hik.retarget(source, "whole"), datasets._Job.solve, []

    def interrupted(job, part):
        calls.append(part[0][0].name)
        if len(calls) in (3, 6):
            raise KeyboardInterrupt
        return solve(job, part)

    monkeypatch.setattr(datasets, "_PART_POSES", 30)
    monkeypatch.setattr(datasets._Job, "solve", interrupted)
    for keep_size in (True, False):  # the parts of other settings are of no use
        with pytest.raises(KeyboardInterrupt):
            hik.retarget(source, "new", keep_size=keep_size)
    assert not (home / "new.zarr").exists()
    resumed = hik.retarget(source, "new")
    assert "".join(calls) == "abcabccd" and not list(home.glob(".*.retarget"))
    for name in source:
        assert_allclose(resumed[name].tracks[0].joints, whole[name].tracks[0].joints, atol=1e-6)


def test_the_command_replaces_nothing_unasked(cli, home, tmp_path):
    stored(a=[walker(10)])
    assert "1 scene, 10 poses" in cli("retarget", "made_up", "--name", "new", "--keep-size")[1]
    assert "each person's height" in hik.load("new").notes[-1]
    (tmp_path / "model.npz").write_text("no model")
    for line, words in (
        (["--name", "new"], "--overwrite"),
        (["--name", "made_up", "--overwrite"], "another --name"),
        (["--name", "new", "--overwrite", "--body-model", tmp_path / "model.npz"], "not a whole .npz"),
    ):
        status, _, error = cli("retarget", "made_up", *line)
        assert status and words in error
    assert hik.load("new")["a"].tracks[0].body.betas.any() and not list(home.glob(".*.retarget"))
    assert cli("retarget", "made_up", "--name", "new", "--overwrite")[0] == 0
    assert not hik.load("new")["a"].tracks[0].body.betas.any()


def check(source):
    source = source.subset(np.arange(len(source)) % (len(source) // 12 + 1) == 0)
    measures = fidelity(source, new := hik.retarget(source, "new"))
    assert measures["leg_degrees"] < 5 and measures["limb_degrees"] < 3 and measures["bone_change_mm_most"] < 0.02
    assert measures["skating"] < 1.2 * measures["skating_source"]
    assert measures["same_feet"] < 1.2 * measures["same_feet_source"]
    assert measures["planted_on_floor"] > {"3dpw": 0.5, "ntu": 0.75}.get(source.format, 0.9)  # drift; noisy feet
    assert not measures["gap_change_cm"] > 10
    if alone := source.subset(source.table["persons"] == 1):  # in company, keeping one's place comes first
        assert not fidelity(alone, new)["path_off_legs_percent"] > 3


@pytest.mark.filterwarnings("ignore::hik.HikWarning")
@pytest.mark.parametrize("format", REAL)
def test_real_motion_survives(real, format):
    if not (real / REAL[format]).exists():
        pytest.skip(f"HIK_TEST_DATA has no {REAL[format]}")
    check(hik.convert(format, real / REAL[format]))


def test_real_groups_survive(real_mupots):
    check(real_mupots)
