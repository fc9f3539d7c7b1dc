"""The protocols of Human3.6M, CMU and Haggling."""

import json

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import hik
from hik import metrics, protocols
from hik.motion.h36m import positions as h36m_positions
from hik.motion.h36m import root_fixed_joints
from hik.protocols import H36M_COPIES
from hik.skeleton import h36m
from tests import made_up

frozen = protocols.UNTRAINED["zero-velocity"]


def take(subject, number, frames=500, channels=99, fps=50, **more):
    """One knee bends by 0.001 a frame."""
    angles = np.zeros((frames, channels), np.float32)
    angles[:, :6], angles[:, 9] = 1, np.arange(frames) / 1000
    joints = made_up.joints_at(10 * sum(subject.encode()) + number, range(frames))
    track = hik.ingest.TrackRecord(0, joints, native_angles=angles, native_joints=joints[:, np.arange(32) % 29])
    return made_up.scene(f"{subject}_walking_{number}", [track], fps, subject=subject, action="walking", **more)


@pytest.fixture
def takes():
    scenes = take("S1", 1), take("S5", 1, 3000), take("S5", 2, 2521), take("S9", 1, 175)
    return made_up.dataset(*scenes, native_skeleton=h36m.SKELETON, native_angle_names=h36m.ANGLE_NAMES)


def recorded(protocol, data, **options):
    """The report, and the first batch, of a frozen forecast."""
    batches = []

    def recording(batch, predict, samples, seed):
        batches.append(batch)
        return frozen(batch, predict, samples)

    return hik.evaluate(recording, protocol, data, **options), batches[0]


def test_the_standard_windows_are_martinezs(takes):
    report, batch = recorded("h36m-angles", takes)
    assert (batch["frame"] / 2 - 50).tolist() == [1087, 955, 1145, 332, 660, 304, 201, 54]
    assert_allclose(batch["past"][0, [0, -1], 9], [2.174, 2.272], atol=1e-6)
    assert report.table["horizon_ms"].tolist() == [80, 160, 320, 400, 560, 1000]
    assert_allclose(report.table["value"], report.table["horizon_ms"] / 20_000, atol=1e-6)
    assert set(report.table["action"]) == {"walking"} and "There is no average" in str(report)


@pytest.mark.parametrize("name", ["h36m-angles", "h36m-joints", "h36m-diverse", "h36m-long"])
def test_training_sees_what_evaluation_sees_and_no_test_subject(takes, name):
    protocol = protocols.get(name)
    tested = {"S9"} if name == "h36m-diverse" else {"S5"}
    windows = protocol.training_windows(takes)
    assert {scene.subject for scene in windows.scenes} == {"S1", "S5", "S9"} - tested
    trained, evaluated = next(iter(windows.loader(2))), recorded(name, takes, max_cases=2, samples=1)[1]
    assert trained["future"].shape == (2, protocol.predict, *protocol.representation.shape)
    shapes = [{key: value.shape for key, value in batch.items() if key != "future"} for batch in (trained, evaluated)]
    assert shapes[0] == shapes[1]
    with pytest.raises(hik.HikError, match="no effect"):
        protocol.training_windows(takes, augment="noise")


def test_each_validation_subject_gets_the_standard_windows():
    scenes = [take(subject, number) for subject in ("S1", "S5", "S9") for number in (1, 2)]
    data = made_up.dataset(*scenes, native_skeleton=h36m.SKELETON, native_angle_names=h36m.ANGLE_NAMES)
    assert set(hik.evaluate(frozen, "h36m-angles", data, validation=["S1", "S9"]).table["cases"]) == {16}
    with pytest.raises(hik.HikError, match="Test data cannot"):
        hik.evaluate(frozen, "h36m-angles", data, validation="S5")


def test_root_fixed_joints_are_the_sources_in_metres_with_z_up():
    angles = np.random.default_rng(0).normal(size=(2, 3, 99)) * (np.arange(99) < 60)
    x, y, z = np.moveaxis(h36m_positions(angles), -1, 0) / 1000
    assert_allclose(root_fixed_joints(angles), np.stack([x, -z, y], -1), atol=1e-6)


def test_only_22_of_the_32_joints_need_predicting(takes):
    def careless(batch, predict, **_):
        return frozen(batch, predict) + 5.0 * ~batch["measured"][:, None, :, None]

    report, batch = recorded("h36m-joints", takes, clips=8)
    assert batch["measured"][0].sum() == 22 and not batch["measured"][0, list(H36M_COPIES)].any()
    assert_allclose(hik.evaluate(careless, "h36m-joints", takes, clips=8).table["value"], report.table["value"], 1e-4)


def test_dlows_protocol_scores_whole_root_relative_poses(takes):
    report, batch = recorded("h36m-diverse", takes)
    native = takes["S9_walking_1"].tracks[0].native_joints
    poses = (native - native[:, :1])[:, [1, 2, 3, 6, 7, 8, 12, 13, 14, 15, 17, 18, 19, 25, 26, 27]]
    assert batch["frame"].tolist() == [25, 50, 75] and np.allclose(batch["past"][1], poses[25:50], atol=1e-6)
    step = 1000 * np.linalg.norm(poses[1] - poses[0])
    values = [report.value(name, "walking") for name in ("apd", "ade", "fde", "mmade")]
    assert_allclose(values, [0, 50.5 * step, 100 * step, 50.5 * step], 1e-4)


def test_cmu_angles_have_true_times_and_are_labelled():
    scenes = [take(split, 1, 300, 117, 120, splits=[split]) for split in ("train", "test")]
    data = made_up.dataset(*scenes, native_skeleton=h36m.SKELETON, native_angle_names=[str(i) for i in range(117)])
    report = hik.evaluate(frozen, "cmu-angles", data)
    assert report.value("mean_angle_error", "walking", 400) == pytest.approx(0.4 * 120 / 1000, abs=1e-6)
    assert not report.comparable and set(report.table["cases"]) == {16}


def test_composed_groups_are_fixed_apart_and_all_scored(demo):
    (report, batch), (_, again) = (recorded("cmu-multi", demo, max_cases=20, seed=seed) for seed in (0, 1))
    assert batch["past"].shape == (20, 15, 3, 29, 3) and torch.equal(batch["past"], again["past"])
    hips = batch["past"][:, -1, :, 1:3, :2].mean(2)
    assert (torch.cdist(hips, hips) + 9 * torch.eye(3)).min() > 1.49 and "our own composition" in str(report)
    assert report.value("mpjpe_up_to") < report.value("mpjpe_at")
    windows = protocols.get("cmu-multi").training_windows(demo)
    first = windows.batch([5])["past"]
    windows.set_epoch(1)
    assert torch.isclose(first, windows.batch([5])["past"]).all(1).all(-1).all(-1).tolist() == [[True, False, False]]


def games(*names, frames):
    roles = ["left_seller", "buyer", "right_seller"]
    tracks = [made_up.track(i, 100, 100 + frames, labels={"role": role}) for i, role in enumerate(roles)]
    return made_up.dataset(*(made_up.scene(name, tracks, 30, splits=[name]) for name in names))


def test_one_game_is_split_in_time():
    data, protocol = games("test", frames=400), protocols.get("haggling")
    with pytest.warns(hik.HikWarning, match="check of the pipeline"):
        windows = protocol.training_windows(data, observe=20, predict=30)
    assert protocol.training_frames(data["test"]) == range(100, 300) and windows[-1]["frame"] == 270
    report, batch = recorded("haggling", data)
    assert batch["frame"].tolist() == [428] and report.table["frame"].max() == 72
    assert "check of the pipeline" in str(report) and "no SSCP" in str(report)


def test_sscp_uses_the_given_classifiers_on_world_joints():
    data = games("train", "test", frames=278)

    def moving(joints):
        return np.abs(np.gradient(joints[:, :, 0, 0], axis=0)) > 1e-5

    options = {"buyer": lambda joints: 1, "speaker": moving, "predict": 100}
    right, wrong = (hik.evaluate(name, "haggling", data, **options) for name in ("constant-velocity", "zero-velocity"))
    assert_allclose([right.value(name) for name in ("sscp", "buyer_accuracy")], [0, 1], atol=1e-6)
    assert right.value("ndms_up_to") > 0.99 and wrong.value("sscp") == pytest.approx(metrics.sscp([[0, 0]], [[1, 1]]))
    with pytest.raises(hik.HikError, match="both classifiers"):
        hik.evaluate(frozen, "haggling", data, speaker=moving)


def test_zero_velocity_on_the_real_files(real, cli):
    data = hik.convert("h36m", next(real.glob("h36m/**/dataset/S5")))
    expected = json.loads((real / "vectors/h36m_ntu.json").read_text())["h36m"]["zero_velocity"]["values"]
    runs = [
        ("euler_8", "h36m-angles", None, 2e-4),
        ("euler_256", "h36m-angles", 256, 2e-4),
        ("mpjpe_8_32joints_mm", "h36m-joints", 8, 0.01),
        ("mpjpe_256_32joints_mm", "h36m-joints", None, 0.01),
    ]
    for key, protocol, clips, tolerance in runs:
        table = hik.evaluate("zero-velocity", protocol, data, clips=clips).table
        for action, values in expected.items():
            assert_allclose(table[table["action"] == action]["value"], values[key], atol=tolerance, rtol=0)
    for action, values in expected.items():
        _, batch = recorded("h36m-angles", data, actions=action)
        assert (batch["frame"] / 2 - 50).tolist() == values["draws_8"]
    printed = " ".join(cli("evaluate", "zero-velocity", "--protocol", "h36m-angles")[1].split())
    assert "walking 0.39 0.68 0.99 1.15" in printed and "7 of 15 actions" in printed


@pytest.mark.parametrize("name", ["h36m-angles", "h36m-joints", "h36m-diverse"])
def test_the_nearest_neighbour_and_the_mean_work_in_every_form(name):
    scenes = take("S1", 1), take("S5", 1), take("S5", 2), take("S9", 1, 175)
    takes = made_up.dataset(*scenes, native_skeleton=h36m.SKELETON, native_angle_names=h36m.ANGLE_NAMES)
    options = {"max_cases": 2, "samples": 3, "metrics": "mean"}
    still, copied = (hik.evaluate(model, name, takes, **options).table for model in (frozen, "nearest-neighbour"))
    assert copied["metric"].iloc[-1].endswith("_of_mean") and still["metric"].equals(copied["metric"])
    assert name == "h36m-diverse" or copied["value"].iloc[-1] < still["value"].iloc[-1]
