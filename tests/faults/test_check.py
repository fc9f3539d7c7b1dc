import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import hik
from hik.access.checking import find_faults
from hik.faults import FAULTS, TrackFeatures, faults_of
from hik.ingest import TrackRecord
from hik.motion import complete_joints, rotvec_to_matrix
from hik.skeleton import COMMON
from tests import made_up
from tests.converters.mocap_files import h36m_world, write_h36m_h5

EVERY = np.ones(29, bool)
WRIST = COMMON.index("left_wrist")


def walk(seconds=6.0, fps=50, swing=0.4, step=0.55):
    """Along +y with rigid limbs: 0.65 m and `step` seconds a step, and arms that never repeat themselves."""
    time = np.arange(round(seconds * fps)) / fps
    phase = np.pi * time / step

    def hanging(angle, length):
        return length * np.stack([0 * angle, np.sin(angle), -np.cos(angle)], -1)

    pelvis = np.stack([0 * time, 0.65 * time / step, 0.08 + 0.82 * np.cos(swing * np.sin(phase))], -1)
    known = {"pelvis": pelvis, "neck": pelvis + np.array([0, 0, 0.55])}
    for side, sign in (("left", -1), ("right", 1)):
        angle, arm = sign * swing * np.sin(phase), -sign * swing * np.sin(phase) * (1 + time / 20)
        hip = known[f"{side}_hip"] = pelvis + np.array([0.09 * sign, 0, 0])
        knee = known[f"{side}_knee"] = hip + hanging(angle + 0.1, 0.41)
        ankle = known[f"{side}_ankle"] = knee + hanging(angle - 0.1, 0.41)
        known[f"{side}_foot"] = ankle + np.array([0, 0.14, -0.06])
        shoulder = known[f"{side}_shoulder"] = pelvis + np.array([0.18 * sign, 0, 0.5])
        elbow = known[f"{side}_elbow"] = shoulder + hanging(arm, 0.28)
        known[f"{side}_wrist"] = elbow + hanging(arm + 0.3, 0.25)
    return np.array(complete_joints(known), np.float32)


def found(joints, fps=50):
    return [(f.fault, f.start, f.stop, round(f.size, 2)) for f in faults_of(TrackFeatures(joints, fps, EVERY))]


def exchanged(*parts):
    return [COMMON.mirror[j] if name.endswith(parts or "") else j for j, name in enumerate(COMMON.names)]


@pytest.mark.parametrize("fps", [10, 25, 120, 240])
def test_a_sound_walk_has_no_fault_at_any_rate(fps):
    assert found(walk(fps=fps), fps) == []


def test_an_estimators_noise_is_no_fault():
    assert found(walk(fps=30) + np.random.default_rng(0).normal(0, 0.012, (180, 29, 3)).astype("f"), 30) == []


@pytest.mark.parametrize(("row", "frames"), [(0, (0, 2)), (100, (99, 102)), (512, (511, 514)), (599, (598, 600))])
def test_a_spike_is_one_jump_wherever_it_is(row, frames):
    joints = walk(12)
    joints[row, WRIST, 0] -= 0.5
    assert found(joints) == [("jump", *frames, pytest.approx(0.5, abs=0.01))]


def test_a_person_who_is_moved_jumps_once():
    joints = walk()
    joints[100:, :, 0] += 0.3
    assert found(joints) == [("jump", 99, 101, 0.3)]


def test_a_bone_that_grows_slowly_is_found_with_its_change():
    joints = walk()
    forearm = joints[100:200, WRIST] - joints[100:200, COMMON.parents[WRIST]]
    joints[100:200, WRIST] += 0.4 * np.sin(np.linspace(0, np.pi, 100))[:, None] * forearm
    assert found(joints) == [("bone_stretch", 110, 190, 0.1)]


@pytest.mark.parametrize("parts", [(), ("hip", "knee", "ankle", "foot"), ("knee", "ankle", "foot"), ("elbow", "wrist")])
@pytest.mark.parametrize("rows", [(100, 101), (100, 160), (0, 40), (20, 300)])
def test_an_exchange_is_found_to_the_frame_and_not_as_jumps(parts, rows):
    joints = walk()
    joints[slice(*rows)] = joints[slice(*rows)][:, exchanged(*parts)]
    assert found(joints) == [("left_right_swap", *rows, (rows[1] - rows[0]) / 50)]


def test_a_mirror_image_without_new_labels_is_exchanged_throughout():
    assert found(walk() * np.float32([-1, 1, 1])) == [("left_right_swap", 0, 300, 6)]
    assert found(hik.motion.mirror(walk())) == []


@pytest.mark.parametrize(("shift", "fault", "size"), [(-0.2, "under_floor", 0.18), (0.3, "floating", 0.32)])
def test_a_wrong_height_is_found_with_its_size(shift, fault, size):
    assert found(walk() + np.float32([0, 0, shift])) == [(fault, 0, 300, pytest.approx(size, abs=0.015))]


def test_a_leap_is_not_floating():
    joints, time = walk(), np.arange(40) / 50
    joints[100:140, :, 2] += (9.81 / 2 * time * (0.8 - time))[:, None]
    assert found(joints) == []


def test_a_frozen_stretch_is_found_but_a_repeated_frame_is_not():
    joints = walk()
    assert found(np.concatenate([joints[:100], joints[[99] * 24], joints[100:]])) == [("frozen", 99, 124, 0.5)]
    assert found(walk(fps=25).repeat(2, 0)) == []


@pytest.mark.parametrize(("claimed", "pace"), [(120, 2), (30, 0.5)])
def test_a_wrong_rate_shows_in_the_pace(claimed, pace):
    assert found(walk(fps=60), claimed) == [("frame_rate", 0, 360, pytest.approx(pace, rel=0.15))]


@given(arrays(np.float32, st.tuples(st.integers(1, 14), st.just(29), st.just(3)), elements=st.integers(-3, 3)))
def test_findings_lie_within_any_track(joints):
    for fault, start, stop, size in found(joints, 5):
        assert fault in FAULTS and 0 <= start < stop <= len(joints) and 0 < size < np.inf


def spoilt_dataset():
    joints = walk(8)
    spike, swap, long, frozen = (walk(swing=swing) for swing in (0.31, 0.33, 0.35, 0.37))
    spike[50, WRIST, 0] -= 0.5
    swap[100:150] = swap[100:150, exchanged()]
    long[100:200, WRIST, 2] -= 0.1 * np.sin(np.linspace(0, np.pi, 100))
    frozen[250:] = frozen[250]
    copy = joints[77:350] @ rotvec_to_matrix(np.array([0, 0, 1.0])) + (3, 1, 0)
    scenes = {
        "sound": [TrackRecord(0, joints)],
        "pair": [TrackRecord(3, spike, first_frame=1000), TrackRecord(7, swap, first_frame=1100)],
        "long": [TrackRecord(0, long)],
        "frozen": [TrackRecord(0, frozen)],
        "heights": [TrackRecord(p, walk(swing=0.42 + p / 50) + np.array([0, 0, z])) for p, z in enumerate((-0.3, 0.4))],
        "copy": [TrackRecord(2, copy, first_frame=10)],
        "mirrored": [TrackRecord(0, hik.motion.mirror(joints))],
    }
    fast = made_up.scene("fast $1_$", [TrackRecord(0, walk(swing=0.47))], 100)
    return made_up.dataset(*(made_up.scene(name, tracks, 50) for name, tracks in scenes.items()), fast)


def test_the_table_has_scenes_people_and_their_own_frames():
    data = spoilt_dataset()
    table = data.check()
    assert list(table) == ["scene", "person_id", "start", "stop", "fault", "size"]
    assert sorted(table["fault"]) == sorted(FAULTS)
    rows = table.set_index("fault")[["scene", "person_id", "start", "stop"]]
    assert rows.loc["jump"].tolist() == ["pair", 3, 1049, 1052]
    assert rows.loc["left_right_swap"].tolist() == ["pair", 7, 1200, 1250]
    assert rows.loc["duplicate"].tolist() == ["copy", 2, 10, 283]
    sound = data.select(scenes=["sound", "mirrored"]).check()
    assert sound.empty and list(sound) == list(table)


def test_the_command_names_and_draws_every_kind(cli, tmp_path):
    data, out = spoilt_dataset(), tmp_path / "out"
    status, said, _ = cli("check", "made_up", "--out", out)
    assert (
        status == 0 and "8 findings in 6 of 8 scenes" in said and "5.5 s as in sound, person 0, from frame 77" in said
    )
    assert {path.stem for path in out.iterdir()} == {"faults", *FAULTS}
    pd.testing.assert_frame_equal(pd.read_csv(out / "faults.csv"), data.check(), rtol=1e-3)
    assert cli("check", "made_up", "--out", out)[0] == 1
    (out / "notes.txt").write_text("mine")
    assert "no faults found" in cli("check", "made_up", "--scene", "sound", "--out", out, "--overwrite")[1]
    assert {path.name for path in out.iterdir()} == {"faults.csv", "notes.txt"}


def test_a_conversion_ends_with_the_summary(tmp_path, cli):
    points = h36m_world(40)
    write_h36m_h5(tmp_path / "S1/Walking.h5", points)
    assert "Checked all 40 poses: no faults found." in cli("convert", tmp_path / "S1")[2]
    points[20:, :, 0] += 500
    write_h36m_h5(tmp_path / "S1/Walking.h5", points)
    said = cli("convert", tmp_path / "S1", "--overwrite")[2]
    assert "`hik check h36m --out FOLDER`" in said and "S1_walking_2, person 1, frames 19 to 20: 0.50 m" in said


def test_a_check_that_runs_out_of_time_does_not_claim_to_be_whole():
    data = made_up.dataset(made_up.scene("crowd", [(person, 0, 2) for person in range(80)]))
    hurried, whole = find_faults(data.values(), data.measured, 0), find_faults(data.values(), data.measured)
    assert (hurried.is_whole, whole.is_whole, whole.poses) == (False, True, 160) and 0 < hurried.poses < 160


def test_real_trials_show_their_known_glitch_and_a_wrong_rate(real):
    folder = real / "cmu/all_asfamc/subjects"
    assert hik.convert(folder / "02/02_01.amc", name="sound").check().empty
    assert hik.convert(folder / "02/02_01.amc", name="slow", fps=60).check()["fault"].tolist() == ["frame_rate"]
    # The left arm is stretched out until the capture first sees it.
    assert hik.convert(folder / "16/16_15.amc").check()[["start", "stop", "fault"]].to_numpy().tolist() == [
        [1, 3, "jump"]
    ]
