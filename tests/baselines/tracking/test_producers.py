"""Layouts that share a number of keypoints, and the habits of Pose2Sim, FreeMoCap and EasyMocap."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hik
from hik.baselines.tracking import camera_ring, read_calibration, read_views, synthetic_views, track_bayes, track_greedy
from hik.baselines.tracking.reading.calibration import opened
from hik.baselines.tracking.reading.checks import likely_layout
from hik.baselines.tracking.reading.detections import read_detections
from hik.skeleton import COMMON
from tests.baselines.tracking import files

CAMERAS = camera_ring(4)
LIMBS = COMMON.indices("left_wrist", "right_knee", "left_foot", "right_foot")
COCO = ["nose", "left_eye", "right_eye", "left_ear", "right_ear"]
PARTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
COCO += [f"{side}_{part}" for part in PARTS for side in ("left", "right")]
FEET = [f"{side}_{part}" for side in ("left", "right") for part in ("big_toe", "small_toe", "heel")]
ORDERS = {
    "BODY_25B": [*COCO, "neck", "nose", *FEET],
    "Halpe-26": [*COCO, "nose", "neck", "mid_hip", *(FEET[k] for k in (0, 3, 1, 4, 2, 5))],
    "WholeBody-23": [*COCO, *FEET, *["nose"] * 110],
}


@pytest.fixture(scope="module")
def clip(demo):
    return demo["demo_A"].clip(600, 610)


@pytest.fixture(scope="module")
def views(clip):
    options = {"noise": 1, "occlusion": 0, "false_detections": 0}
    return synthetic_views(clip.joints[:, :1], cameras=CAMERAS, layout="BODY_25", **{"fps": 25} | options)


def reordered(folder, views, names):
    other = replace(views)
    object.__setattr__(other, "keypoints", views.keypoints[:, views.layout.indices(*names)])
    return files.coco(folder, other)


@pytest.mark.parametrize("layout", ORDERS)
def test_other_layouts_are_told_and_tracked(layout, views, clip, tmp_path):
    read = read_views(reordered(tmp_path / "take", views, ORDERS[layout]), files.toml(tmp_path, CAMERAS), fps=25)
    assert read.layout_name == layout and ("proportions" in " ".join(read.notes)) == (layout == "BODY_25B")
    for tracker in (track_greedy, track_bayes):
        (scene,) = tracker(read, smoothing=0).scenes
        assert np.linalg.norm(scene.tracks[0].joints - clip.joints[:, 0], axis=-1)[:, LIMBS].mean() < 0.04


def test_a_wrong_order_is_blamed_and_never_the_unit(views, tmp_path, cli):
    poses, cameras = reordered(tmp_path / "take", views, ORDERS["BODY_25B"]), files.toml(tmp_path, CAMERAS)
    for layout, cause in [("body25", "Pass --layout BODY_25B"), ("COCO-17", "has 17 keypoints"), ("x", "Unknown")]:
        assert (
            cause
            in cli(
                "track",
                "greedy",
                "--poses",
                poses,
                "--cameras",
                cameras,
                "--fps",
                25,
                "--name",
                "a",
                "--layout",
                layout,
            )[2]
        )
    with pytest.raises(hik.HikError, match="in another order"):
        read_views(reordered(tmp_path / "odd", views, sorted(COCO)), cameras, fps=25)


def test_an_entry_without_keypoints_is_nobody_and_files_set_aside_are_passed_over(views, tmp_path):
    path = files.openpose(tmp_path / "take", views) / "1/1_000000000003_keypoints.json"
    files.write_json(path.with_name("del_000000_0.json"), content := json.loads(path.read_text()))
    files.write_json(path, {"people": [{"pose_keypoints_2d": []}, *content["people"]]})
    read = read_views(tmp_path / "take", files.toml(tmp_path, CAMERAS), fps=25)
    assert len(read.frame) == len(views.frame) and "del_000000_0.json" in read.notes[0]


def test_a_camera_with_only_a_lens_matters_only_if_it_has_detections(views, tmp_path):
    poses, path = files.coco(tmp_path / "take", views), files.opencv_json(tmp_path, CAMERAS)
    cameras = json.loads(path.read_text())
    files.write_json(path, cameras | {"7": {"K": cameras["0"]["K"]}})
    assert read_views(poses, path, fps=25).notes == ["Cameras with half a calibration are left out: 7."]
    files.write_json(path, cameras | {"2": {"K": cameras["0"]["K"]}})
    with pytest.raises(hik.HikError, match="Camera 2 has detections"):
        read_views(poses, path, fps=25)


@pytest.mark.parametrize("names", ["sesh_9_Cam0 sesh_9_Cam1 sesh_9_Cam2 sesh_9_Cam3", "26587 26585 10034 8"])
def test_cameras_of_a_toml_are_paired_by_their_ending_or_in_order(names, views, tmp_path):
    cameras = files.toml(tmp_path, [replace(camera, name=name) for camera, name in zip(CAMERAS, names.split())])
    read = read_views(files.coco(tmp_path / "take", views, "cam{camera}.json"), cameras, fps=25)
    assert [camera.name for camera in read.cameras] == names.split() and bool(read.notes) == ("Cam" not in names)
    np.testing.assert_array_equal(read.keypoints[read.camera == 2], views.keypoints[views.camera == 2])


@pytest.fixture
def more(real):
    if not (real / "pose2sim").exists():
        pytest.skip("no recording of Pose2Sim")
    return real


def test_pose2sims_recording_has_a_person_sized_person(more):
    read = read_views(more / "pose2sim/pose", more / "pose2sim/Calib.toml", fps=60)
    joints = next(iter(track_greedy(read).scenes)).tracks[0].joints
    leg = np.linalg.norm(
        np.diff(joints[:, COMMON.indices("left_hip", "left_knee", "left_ankle")], axis=1), axis=-1
    ).sum(1)
    assert read.layout_name == "BODY_25B" and len(joints) == 100 and 0.7 < leg.min() < leg.max() < 0.95


def test_real_calibrations_and_halpe_keypoints(more):
    assert len(read_calibration(more / "calibrations/freemocap", unit="mm").cameras) == 3
    easy = read_calibration(more / "calibrations/easymocap")
    assert len(easy.cameras) == 11 and "10" in easy.incomplete
    with opened(more / "video/alphapose-halpe26.json") as source:
        (found,) = read_detections(source, []).values()
    assert len(found.frames) == 810 and likely_layout(np.array(found.keypoints)) == "Halpe-26"
