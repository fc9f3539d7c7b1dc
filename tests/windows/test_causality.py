"""A past never depends on the frames that are to be predicted."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import hik
from hik.baselines import train
from hik.baselines.inpainting import inpaint
from hik.ingest import BodyParameters, DatasetInfo, Landmarks, Reading, save
from hik.skeleton import COMMON, Skeleton
from tests import made_up

LIMBS = {"hip": (0.1, 0.9), "knee": (0.1, 0.5), "ankle": (0.1, 0.08)}
LIMBS |= {"shoulder": (0.2, 1.4), "elbow": (0.25, 1.1), "wrist": (0.25, 0.85)}
NAMES = ("pelvis", *(f"{side}_{joint}" for joint in LIMBS for side in ("left", "right")))
SOURCE = Landmarks(Skeleton(NAMES, (-1, 0, 0, 1, 2, 3, 4, 0, 0, 7, 8, 9, 10)), {name: name for name in NAMES})
POSE = np.array([(0, 0, 0.95), *((side * x, 0, z) for x, z in LIMBS.values() for side in (-1, 1))])
FRAMES, NOW = 80, 40  # the first frame to be predicted
GAPS = {
    "a wrist": {"right_wrist": slice(30, 45)},
    "a hip, which the frame of reference rests on": {"left_hip": slice(39, 41)},
    "a shoulder, from which the spine is derived": {"left_shoulder": slice(35, 50)},
    "a closed gap under an open one": {"left_elbow": slice(30, 45), "left_wrist": slice(33, 37)},
    "since before the window": {"right_knee": slice(3, 45), "pelvis": slice(9, 42)},
    "since the start": {"left_ankle": slice(0, 45), "right_hip": slice(0, 45)},
    "a limb that is copied from its twin": {"left_wrist": slice(None), "right_wrist": slice(30, 45)},
    "everything": dict.fromkeys(NAMES, slice(15, 45)),
}


def gliding(swing=0.0):
    time = np.arange(FRAMES)[:, None, None]
    return POSE + time * (0, 0.03, 0) + swing * np.sin(time * np.linspace(0.05, 0.3, POSE.size).reshape(POSE.shape))


def stored(points, gaps, name="a", fps=25, body=False):
    """Two people with these gaps, filled as a converter fills them."""
    found = np.ones(points.shape[:2], bool)
    for joint, frames in gaps.items():
        found[frames, NAMES.index(joint)] = False
    tracks = [SOURCE.track(person, points + np.array([person, 0, 0]), found) for person in (0, 1)]
    if body:
        tracks = [replace(track, body=parameters(track.joints)) for track in tracks]
    info = DatasetInfo("made_up", measured=SOURCE.measured, native_skeleton=SOURCE.skeleton)
    return save(Reading(info, [made_up.scene("s", tracks, fps)]), name)


def parameters(joints):
    """Each joint's rotation follows from its children, as that of a fit does."""
    turns = np.einsum("cj,tck->tjk", np.equal.outer(COMMON.parents[:22], range(22)), joints[:, :22]) / 10
    return BodyParameters(turns[:, 0], turns[:, 1:], joints[:, 0], np.zeros(10), rest_pelvis=np.zeros(3))


def with_two_futures(gaps, **options):
    points, changed = gliding(0.04), gliding(0.04)
    changed[NOW:] += np.random.default_rng(0).normal(0, 0.3, POSE.shape)
    return stored(points, gaps, "a", **options), stored(changed, gaps, "b", **options)


def assert_only_the_futures_differ(first, second):
    assert not np.array_equal(first["future"], second["future"])
    for key in (key for key in first if not key.startswith("future")):
        assert np.isfinite(first[key]).all()
        assert_allclose(first[key], second[key], rtol=0, atol=1e-5 if key == "past_body" else 0, err_msg=key)


@pytest.mark.parametrize("gap", GAPS)
def test_filled_in_joints_do_not_tell_the_future(gap):
    datasets = with_two_futures(GAPS[gap], body=True)
    for options in (
        {},
        {"persons": "all", "augment": {"mirror": 1, "turn": 1, "noise": 0.01}},
        {"persons": "context", "fps": 12.5, "normalize": False},
        {"fps": 60},
    ):
        options |= {"cases": [("s", 1, NOW)], "fields": ["valid", "native_joints", "body"]}
        assert_only_the_futures_differ(*(hik.Windows(data, 12, 5, **options).arrays([0]) for data in datasets))


@pytest.mark.parametrize("fps", [25, 40])
def test_a_reversed_past_does_not_tell_the_earlier_frames(fps):
    points, changed = gliding(0.04), gliding(0.04)
    changed[: NOW + 1] += np.random.default_rng(0).normal(0, 0.3, POSE.shape)
    datasets = (stored(one, GAPS["a wrist"], name) for name, one in (("a", points), ("b", changed)))
    options = {"fps": fps, "persons": "all", "augment": {"reverse": 1}}
    cases = [("s", -1, NOW + 2 * 25 / fps)]  # so that the first predicted frame is NOW
    assert_only_the_futures_differ(*(hik.Windows(d, 12, 5, cases=cases, **options).arrays([0]) for d in datasets))


@pytest.mark.parametrize("gap", [gap for gap in GAPS if gap != "everything"])
def test_the_lost_joints_of_somebody_who_glides_go_along(gap):
    whole, holed = (
        hik.Windows(
            stored(gliding(), gaps, name), 12, 5, normalize=False, cases=[("s", 0, NOW)], fields="native_joints"
        )
        for name, gaps in (("whole", {}), ("holed", GAPS[gap]))
    )
    never_seen = any(not frames.start for frames in GAPS[gap].values())  # those are an average person's
    for key in ("past", "past_native_joints"):
        assert_allclose(holed[0][key], whole[0][key], atol=0.06 if never_seen else 1e-5)


def test_a_lost_joint_keeps_its_last_offset_and_all_else_is_as_stored():
    data = stored(points := gliding(0.04), GAPS["a wrist"])
    (wrist, elbow), joints = COMMON.indices("right_wrist", "right_elbow"), data["s"].tracks[0].joints
    open_gap, closed = (hik.Windows(data, 20, 9, normalize=False, cases=[("s", 0, now)])[0] for now in (NOW, 46))
    expected = joints[20:NOW].copy()
    expected[10:, wrist] = expected[10:, elbow] + points[29, 12] - points[29, 10]
    assert_allclose(open_gap["past"], expected, atol=1e-6)
    assert_array_equal(open_gap["future"], joints[NOW : NOW + 9])
    assert_array_equal(closed["past"], joints[26:46])


def test_inpainted_joints_are_never_shown(tmp_path):
    data = stored(gliding(), {"right_wrist": slice(30, 36)})
    dreamt = inpaint(train("inpainter", data, out=tmp_path / "run", preset="tiny", steps=2, validation=0), data)
    assert np.abs(dreamt["s"].tracks[0].joints - data["s"].tracks[0].joints).max() > 1e-3
    assert_allclose(*(hik.Windows(one, 20, 5, cases=[("s", 0, NOW)])[0]["past"] for one in (data, dreamt)), atol=1e-5)


@pytest.mark.parametrize(("stored_fps", "fps"), [(12.5, 25), (20, 25), (25, 30), (15, 120)])
def test_a_raised_rate_reads_no_frame_that_is_to_be_predicted(stored_fps, fps):
    datasets = with_two_futures({}, fps=stored_fps)
    windows = (
        hik.Windows(data, 6, 30, fps=fps).subset(lambda at: at.last - 29 * stored_fps / fps <= NOW + 1e-9)
        for data in datasets
    )
    assert_only_the_futures_differ(*(one.arrays(range(len(one))) for one in windows))


@pytest.mark.parametrize("augment", [{}, {"reverse": 1}])
def test_a_raised_rate_continues_steady_motion(augment):
    windows = hik.Windows(stored(gliding(), {}, fps=10), 6, 3, normalize=False, augment=augment)
    batch = windows.arrays(range(len(windows)))
    steps = np.diff(np.concatenate([batch["past"], batch["future"]], 1)[..., 0, 1])
    assert_allclose(np.abs(steps), 0.03 * 10 / 25, atol=1e-5)


def test_a_loader_and_a_compressed_store_give_the_same_pasts(tmp_path):
    data = stored(gliding(0.04), GAPS["since before the window"])
    windows = hik.Windows([data] * 20, 30, 5, augment=["mirror", "noise"])
    expected = windows.batch(range(len(windows)))["past"]
    assert torch.cat([batch["past"] for batch in windows.loader(64, shuffle=False)]).equal(expected)
    portable = hik.load(hik.export(data, tmp_path / "portable.zarr"))
    assert hik.Windows(portable, 30, 5, augment=["mirror", "noise"]).batch(range(92))["past"].equal(expected[:92])


@pytest.mark.parametrize("fps", [25, 50])
def test_evaluate_and_forecast_show_a_model_no_future(fps):
    shown = []

    def model(batch, predict, samples=1, seed=0):
        shown.append(batch["past"].numpy())
        return batch["past"][:, -1:].repeat_interleave(predict, 1)

    model.fps, model.observe = fps, 10
    for data in with_two_futures(GAPS["a shoulder, from which the spine is derived"]):
        hik.evaluate(model, "windows", data, observe=NOW, predict=30)
        hik.protocols.forecast(model, data, frames=[NOW], predict=5)
    assert len(shown) == 4
    assert_array_equal(shown[0], shown[2])
    assert_array_equal(shown[1], shown[3])


@pytest.mark.parametrize("seed", range(6))
def test_random_gaps_rates_and_speeds_tell_no_future(seed):
    random = np.random.default_rng(seed)
    starts, lengths = random.integers(0, 50, len(NAMES)), random.integers(0, 25, len(NAMES))
    gaps = {name: slice(start, start + length) for name, start, length in zip(NAMES, starts, lengths)}
    datasets = with_two_futures(gaps)
    for fps, observe, persons in zip(random.uniform(8, 70, 6), random.integers(1, 40, 6), ["context", "all"] * 3):
        step = 25 / fps
        cases = [("s", 0, min(NOW, NOW - 1 + step) - back) for back in (0, *random.uniform(0, 1, 3))]
        options = {"fps": fps, "persons": persons, "cases": cases, "fields": "native_joints"}
        assert_only_the_futures_differ(
            *(hik.Windows(data, observe, 9, **options).arrays(range(4)) for data in datasets)
        )
