import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import hik
from benchmarks.tracking_scores import clip_mota, tracks_of
from hik.baselines.tracking import camera_ring, synthetic_views, track_bayes, track_greedy
from hik.ingest import save
from hik.skeleton import COMMON
from tests.baselines.tracking import files

trackers = pytest.mark.parametrize("track", [track_greedy, track_bayes])
LEGS = COMMON.indices("left_knee", "right_knee", "left_ankle", "right_ankle")
MEASURED = COMMON.indices("left_hip", "right_shoulder", "left_wrist", "right_elbow", "nose", "left_ear") + LEGS


@pytest.fixture(scope="module")
def walk(demo):
    """(50, 1, 29, 3): the demo's briskest two seconds of its first visitor."""
    joints = demo["demo_A"].tracks[0].joints
    start = np.linalg.norm(joints[50:, 0] - joints[:-50, 0], axis=-1).argmax()
    return joints[start : start + 50, None]


def clean_views(joints, present=None, **options):
    return synthetic_views(joints, present, noise=1, occlusion=0, false_detections=0, **{"fps": 25} | options)


def hide(views, frames, *endings):
    joints = [index for index, name in enumerate(views.layout.names) if name.endswith(endings)]
    views.keypoints[np.ix_(np.isin(views.frame, frames), joints)] = 0
    return views


def error(track, walk, joints=MEASURED):
    return np.linalg.norm(track.joints - walk[: len(track.joints), 0], axis=-1)[:, joints]


@trackers
def test_a_crowd_is_tracked_through_noise_occlusion_and_false_detections(track, demo):
    scene = demo["demo_A"]
    arrival = min(visit.frames.start for visit in scene.tracks if visit.frames.start > 1500)
    clip = scene.clip(arrival - 25, arrival + 35)
    reading = track(synthetic_views(clip.joints, clip.present, fps=25))
    assert clip_mota(reading, clip) > 0.85 and len(tracks_of(reading)) == len(clip.person_ids) > 3


@trackers
@pytest.mark.parametrize("layout", ["BODY_25", "COCO-18", "COCO-17"])
def test_every_layout_becomes_a_store_that_windows_read(track, layout, walk):
    data = save(track(clean_views(walk[:25], layout=layout)), "lab")
    (person,) = data["synthetic"].tracks
    assert error(person, walk).mean() < 0.04 and person.valid.mean() > 0.95 and data["synthetic"].synthetic
    np.testing.assert_array_equal(
        person.native_joints[:, data.native_skeleton.index("left_wrist")], person.joints[:, 20]
    )
    assert len(hik.Windows(data, observe=10, predict=5)) == 11


@trackers
def test_hidden_legs_are_marked_and_stay_under_their_owner(track, walk):
    (person,) = tracks_of(track(hide(clean_views(walk), range(25), "hip", "knee", "ankle")))
    assert not person.valid[:25, LEGS].any() and person.valid[30:, LEGS].mean() > 0.9
    assert np.linalg.norm(walk[25, 0, 0] - walk[0, 0, 0]) > 1 and error(person, walk, LEGS)[0].mean() < 0.5


@trackers
def test_legs_that_are_never_seen_stand_at_rest(track, walk):
    (person,) = tracks_of(track(hide(clean_views(walk[:15]), range(15), "knee", "ankle")))
    assert not person.valid[:, LEGS].any() and error(person, walk, LEGS).mean() < 0.25


@trackers
@pytest.mark.parametrize(("patience", "spans"), [(1.0, [(0, 50)]), (0.2, [(0, 20), (30, 20)])])
def test_somebody_unseen_keeps_their_id_for_as_long_as_told(track, patience, spans, walk):
    present = ~np.isin(np.arange(50), range(20, 30))[:, None]
    people = tracks_of(track(clean_views(walk, present), patience=patience))
    assert [(person.first_frame, len(person.joints)) for person in people] == spans
    assert not people[0].valid[20:30].any()


@trackers
def test_a_view_with_left_and_right_confused_is_outvoted(track, walk):
    views = clean_views(walk[:15])
    views.keypoints[views.camera == 1] = views.keypoints[views.camera == 1][:, list(views.layout.mirror)]
    (person,) = tracks_of(track(views))
    assert error(person, walk).mean() < 0.04


@trackers
def test_views_in_which_nobody_is_seen_twice_say_so(track, walk):
    views = clean_views(walk[:5])
    with pytest.raises(hik.HikError, match="Nobody in synthetic is seen by two cameras"):
        track(replace(views, frame=views.frame + 5 * views.camera))


def test_greedy_does_not_depend_on_the_order_of_the_cameras(demo):
    clip = demo["demo_B"].clip(1500, 1520)
    views = synthetic_views(clip.joints, clip.present, fps=25)
    first, second = (
        sorted(track.joints[-1, 0].tolist() for track in tracks_of(track_greedy(views.select(order))))
        for order in ("01234", "31420")
    )
    np.testing.assert_allclose(first, second, atol=0.01)


def test_smoothing_lowers_the_error_of_somebody_who_stands_still(walk):
    still = walk[[0] * 40]
    views = synthetic_views(still, occlusion=0, false_detections=0, fps=25)
    raw, smooth = (error(tracks_of(track_greedy(views, smoothing=seconds))[0], still).mean() for seconds in (0, 0.08))
    assert smooth < raw / 2


def test_both_commands_run_without_torch_or_the_baselines_extra(walk, tmp_path):
    poses, cameras = files.coco(tmp_path / "take", clean_views(walk[:10])), files.panoptic(tmp_path, camera_ring())
    code = f"""
import sys
sys.modules.update(dict.fromkeys(["torch", "accelerate", "safetensors", "roma", "sklearn", "tensorboard"]))
from hik.baselines.tracking.cli import app
assert "numba" not in sys.modules
for name in ("greedy", "bayes"):
    files = ["--poses", {str(poses)!r}, "--cameras", {str(cameras)!r}]
    app([name, *files, "--fps", "25", "--name", name], standalone_mode=False)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    for name in ("greedy", "bayes"):
        np.testing.assert_allclose(hik.load(name)["take"].clip().joints[5, 0, LEGS], walk[5, 0, LEGS], atol=0.1)
