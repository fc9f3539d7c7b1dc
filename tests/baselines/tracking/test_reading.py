import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hik
from hik.baselines.tracking import camera_ring, read_calibration, read_views, synthetic_views
from hik.baselines.tracking.reading.naming import cameras_of
from tests.baselines.tracking import files

CAMERAS = camera_ring(4)
POINTS = np.random.default_rng(0).uniform(-1, 2, (20, 3))
FORMS = {
    files.association: "4D Association",
    files.voxelpose: "VoxelPose",
    files.panoptic: "Panoptic",
    files.opencv_json: "OpenCV",
    files.opencv_yaml: "OpenCV",
    files.opencv_xml: "OpenCV",
    files.toml: "TOML",
}


@pytest.fixture
def clip(demo):
    return demo["demo_A"].clip(600, 612)


@pytest.fixture
def views(clip):
    return synthetic_views(clip.joints, clip.present, cameras=CAMERAS, layout="BODY_25", noise=1, occlusion=0, fps=25)


@pytest.fixture
def poses(views, tmp_path):
    return files.openpose(tmp_path / "take", views)


@pytest.fixture
def calibration(tmp_path):
    return files.association(tmp_path, CAMERAS)


@pytest.fixture
def track(cli, poses, calibration):
    return lambda *more: cli(
        "track",
        "greedy",
        "--poses",
        poses,
        "--cameras",
        calibration,
        "--fps",
        25,
        "--name",
        "lab",
        "--smoothing",
        0,
        *more,
    )


def rows(views):
    return sorted(zip(views.frame.tolist(), views.camera.tolist(), views.keypoints.tolist()))


@pytest.mark.parametrize("write", FORMS)
def test_every_form_of_calibration_gives_the_same_cameras(write, tmp_path):
    read = read_calibration(write(tmp_path, CAMERAS))
    assert read.form == FORMS[write] and [camera.name for camera in read.cameras] == list("0123")
    for camera, expected in zip(read.cameras, CAMERAS):
        np.testing.assert_allclose(camera.project(POINTS), expected.project(POINTS), atol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("write", [files.opencv_json, files.opencv_yaml, files.opencv_xml, files.toml])
def test_calibration_saved_on_windows_is_read(write, encoding, tmp_path):
    write(tmp_path, CAMERAS)
    for path in list(tmp_path.iterdir()):
        path.write_text(path.read_text(), encoding, newline="\r\n")
        path.rename(path.with_suffix(path.suffix.upper()))
    np.testing.assert_allclose(read_calibration(tmp_path).cameras[2].center, (-7, 0, 2.8), atol=1e-9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no cameras"),
        ("[1, 2]", "holds no cameras"),
        ('{"0": {"K": [1, 2', "not valid JSON"),
        ("[cam_0]\nmatrix = [1,", "not valid TOML"),
        ("<opencv_storage><K>", "not valid JSON, YAML or XML"),
        ('{"0": {"K": [1,0,0,0,1,0,0,0,1]}}', "Camera 0 has no rotation"),
        ('{"0": {"K": [1, 2], "rvec": [0,0,0], "tvec": [0,0,0]}}', "9 numbers as its intrinsics"),
        ('{"0": {"K": [1,0,0,0,1,0,0,0,1], "rvec": [0,0,0], "tvec": ["1,5",0,0]}}', "3 numbers as its translation"),
        ('{"0": {"K": [], "fisheye_model": 1}}', "fisheye"),
        ('{"0": {"K": [], "k1": -0.2}}', "Give its distortion as"),
    ],
)
def test_a_bad_calibration_is_named_with_its_cause(content, cause, tmp_path):
    (tmp_path / "rig.json").write_text(content)
    with pytest.raises(hik.HikError, match=rf"rig\.json.*{cause}"):
        read_calibration(tmp_path / "rig.json")


@pytest.mark.parametrize(
    ("layout", "write", "options"),
    [
        ("BODY_25", files.openpose, {}),
        ("COCO-18", files.openpose, {"pattern": "day_2/Cam0{camera}/json/take_1_{frame}_KEYPOINTS.JSON"}),
        ("COCO-18", files.openpose, {"pattern": "camera{camera}_{frame:012}_keypoints.json"}),
        ("COCO-17", files.coco, {}),
        ("COCO-17", files.mmpose, {}),
        ("Halpe-26", files.mmpose, {"wrapped": True}),
        ("COCO-17", files.mmpose, {"per_image": True}),
        ("COCO-17", files.coco, {"pattern": "{camera}/alphapose-results.json", "image": "{}.jpg".format}),
    ],
)
def test_detections_are_read_as_written(layout, write, options, clip, calibration, tmp_path):
    views = synthetic_views(clip.joints, clip.present, cameras=CAMERAS, layout=layout, fps=25)
    read = read_views(write(tmp_path / "take", views, **options), calibration, fps=25)
    assert rows(read) == rows(views) and not read.notes and read.name == "take"


def test_detections_are_read_from_an_archive(views, poses, calibration):
    assert rows(read_views(shutil.make_archive(poses, "zip", poses.parent, "take"), calibration, fps=25)) == rows(views)


def test_coco_results_with_only_visibility_flags_take_the_persons_score(clip, calibration, tmp_path):
    views = synthetic_views(clip.joints, clip.present, cameras=CAMERAS, fps=25)
    views.keypoints[..., 2] = 2 * (views.keypoints[..., 2] > 0)
    read = read_views(files.coco(tmp_path / "take", views), calibration, fps=25)
    assert np.unique(read.keypoints[..., 2]).tolist() == pytest.approx([0, 0.9])


@given(st.sets(st.integers(0, 30), min_size=2), st.sampled_from(["hd_00_{:02}", "00_{:02}", "cam0-{}"]))
def test_folders_find_their_cameras_among_many(numbers, pattern):
    names = [f"{panel:02}_{node:02}" for panel in range(3) for node in range(31)]
    expected = {("video", pattern.format(number)): f"00_{number:02}" for number in numbers}
    assert cameras_of(expected, names, "here") == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"people": [{"pose_keypoints_2d": [1, 2', "not valid JSON"),
        ('{"people": [{"pose_keypoints_2d": [1, 2, 3]}]}', "has 3 numbers"),
        ('{"people": [{"pose_keypoints_2d": ["a"]}]}', "not numbers"),
        ('{"version": 1.3}', 'no list of "people"'),
        (json.dumps({"people": [{"pose_keypoints_2d": [1] * 54}]}), "COCO-18"),
    ],
)
def test_a_bad_detection_file_is_named_with_its_cause(content, cause, poses, track, home):
    (poses / "1/1_000000000003_keypoints.json").write_text(content)
    status, _, error = track()
    assert status == 1 and "1_000000000003_keypoints.json" in error and cause in error
    assert not (home / "lab.zarr").exists()


def assert_tracked(clip):
    tracked = hik.load("lab")["take"].clip()
    assert tracked.joints.shape == clip.joints.shape
    limbs = hik.skeleton.COMMON.indices("left_wrist", "right_knee", "left_shoulder")
    apart = np.linalg.norm(tracked.joints[:, :, None, limbs] - clip.joints[:, None, :, limbs], axis=-1)
    assert apart.mean((0, 3)).min(0).max() < 0.04
    return tracked


def test_the_command_writes_a_store_and_replaces_it_only_when_told(track, clip, cli):
    status, output, _ = track("--fps", 30)
    assert status == 0 and "Stored at" in output and cli("verify", "lab")[0] == 0
    assert_tracked(clip)
    data = hik.load("lab")
    assert data["take"].fps == 30 and data.measured.sum() == 19 and len(data.native_skeleton) == 25
    assert data.extra["tracker"] == "greedy" and "model-labelled" in data.card
    assert "--overwrite" in track()[2] and track("--overwrite")[0] == 0


def test_uneven_frame_counts_are_paired_by_number_and_noted(poses, track, clip):
    for path in sorted((poses / "2").iterdir())[:5]:
        path.unlink()
    status, _, notes = track()
    assert status == 0 and "2 has 7 from 5 to 11" in notes
    assert_tracked(clip)


@pytest.mark.parametrize("keep_files", [False, True])
def test_a_camera_without_detections_is_left_out_and_named(keep_files, poses, track, clip):
    for path in (poses / "1").iterdir():
        path.write_text('{"people": []}') if keep_files else path.unlink()
    assert "left out: 1." in track()[2] and hik.load("lab").extra["cameras"] == ["0", "2", "3"]
    assert_tracked(clip)


@pytest.mark.parametrize("content", ["", '{"people": []}'])
def test_an_empty_frame_is_filled_in_and_marked(content, poses, track, clip):
    for path in poses.glob("*/*0006_keypoints.json"):
        path.write_text(content)
    assert ("Empty files" in track()[2]) == (not content)
    assert assert_tracked(clip).present.all()
    for person in hik.load("lab")["take"].tracks:
        assert np.flatnonzero(~person.valid.any(1)).tolist() == [6]


def test_the_scene_covers_empty_frames_at_its_ends(poses, calibration):
    for path in [*poses.glob("*/*0000_keypoints.json"), *poses.glob("*/*0011_keypoints.json")]:
        path.write_text('{"people": []}')
    assert read_views(poses, calibration, fps=25).frames == range(12)


@pytest.mark.parametrize(("unit", "scale"), [("mm", 1000), ("cm", 100), ("in", 1 / 0.0254)])
def test_a_wrong_unit_is_refused_with_the_right_one(unit, scale, track, clip, tmp_path):
    files.association(tmp_path, CAMERAS, scale)
    status, _, error = track()
    assert status == 1 and f"Pass --unit {unit}." in error
    assert track("--unit", unit)[0] == 0
    assert_tracked(clip)
    assert hik.load("lab")["take"].source_transform[0, 0] == pytest.approx(1 / scale)


@pytest.mark.parametrize(("degrees", "advice"), [(90, "--up=-y"), (130, "--up=")])
def test_a_world_on_its_side_is_refused_with_the_way_up(degrees, advice, track, tmp_path):
    turn = hik.motion.rotvec_to_matrix(np.radians([degrees, 0, 0]))
    files.association(tmp_path, [replace(camera, rotation=camera.rotation @ turn.T) for camera in CAMERAS])
    option = next(word for word in track()[2].split() if word.startswith(advice)).rstrip(",")
    assert track(option)[0] == 0
    pose = hik.load("lab")["take"].frame(0).joints[0]
    assert pose[15, 2] - pose[7, 2] > 1  # the head above an ankle


@pytest.mark.parametrize("height", [-1.5, 0.9])
def test_a_floor_far_from_zero_is_found_or_given(track, clip, tmp_path, height):
    files.association(tmp_path, [replace(c, translation=c.translation - height * c.rotation[:, 2]) for c in CAMERAS])
    for floor, raised in ((None, 0), (0, height), (height, 0)):
        assert track("--overwrite", *([] if floor is None else [f"--floor={floor}"]))[0] == 0
        scene = hik.load("lab")["take"]
        assert scene.source_transform[2, 3] == pytest.approx(raised - height, abs=0.03)
        ankles = [
            joints[0, :, 7, 2][there[0]].min()
            for joints, there in ((c.joints, c.present) for c in (scene.clip(), clip))
        ]
        assert ankles[0] == pytest.approx(ankles[1] + raised, abs=0.04)
    assert_tracked(clip)


@pytest.mark.parametrize("tracker", ["greedy", "bayes"])
def test_a_rate_is_never_assumed(cli, poses, calibration, views, clip, tracker):
    line = ["track", tracker, "--poses", poses, "--cameras", calibration, "--name", "lab"]
    status, _, errors = cli(*line)
    assert status and "--fps" in errors
    assert cli(*line, "--fps", 60)[0] == 0 and hik.load("lab")["take"].fps == 60
    for call in (
        lambda: read_views(poses, calibration),
        lambda: synthetic_views(clip.joints),
        lambda: type(views)(views.cameras, views.keypoints, views.camera, views.frame),
    ):
        with pytest.raises(hik.HikError, match="fps="):
            call()


def renamed(order):
    return [replace(camera, name=name) for camera, name in zip(CAMERAS, order)]


@pytest.mark.parametrize(
    ("cameras", "cause"),
    [
        (renamed("abcd"), "cannot each be given a camera"),
        (renamed("1234"), "cannot each be given a camera"),
        ([replace(camera, size=(320, 180)) for camera in CAMERAS], "same resolution"),
        (
            [replace(c, translation=c.translation + np.array([0, n, 0])) for n, c in enumerate(CAMERAS)],
            "no two cameras",
        ),
    ],
)
def test_the_calibration_of_something_else_is_refused(cameras, cause, poses, tmp_path):
    with pytest.raises(hik.HikError, match=cause):
        read_views(poses, files.association(tmp_path, cameras), fps=25)


def test_a_camera_that_has_moved_is_left_out(poses, tmp_path):
    moved = replace(CAMERAS[3], translation=CAMERAS[3].translation + np.array([0, 0.5, 0]))
    read = read_views(poses, files.association(tmp_path, [*CAMERAS[:3], moved]), fps=25)
    assert ([camera.name for camera in read.cameras], read.notes[0][-4:]) == (list("012"), ": 3.")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda v: {"keypoints": v.keypoints / (1280, 720, 1)}, "not in pixels"),
        (lambda v: {"frame": v.frame + 100 * v.camera}, "share a frame"),
        (lambda v: {"frame": v.frame * 5}, "go up by 5"),
        (lambda v: {"camera": v.camera * 0}, "two cameras or more"),
    ],
)
def test_detections_that_cannot_be_tracked_are_refused(change, cause, views, calibration, tmp_path):
    with pytest.raises(hik.HikError, match=cause):
        read_views(files.coco(tmp_path / "take", replace(views, **change(views))), calibration, fps=25)
