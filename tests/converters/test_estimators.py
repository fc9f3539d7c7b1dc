"""PARE, WHAM and AIST++, and ground that is not level."""

import pickle
from collections import defaultdict

import joblib
import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import hik
from hik.errors import HikWarning
from hik.skeleton import COMMON
from tests.converters import mocap_files as files

pytestmark = pytest.mark.filterwarnings("error::hik.errors.HikWarning")
PELVIS = np.array([0, -0.34, 0])  # the mannequin's, at rest


@pytest.fixture(scope="module")
def smpl(tmp_path_factory):
    return files.write_model(tmp_path_factory.mktemp("models") / "smpl.npz", 24)


def convert(tmp_path, content, **options):
    joblib.dump(content, tmp_path / "clip.pkl")
    return hik.convert(tmp_path / "clip.pkl", strict=True, overwrite=True, **{"fps": 30} | options)


def lean(joints):
    axis = (joints[:, COMMON.index("neck")] - joints[:, COMMON.indices("left_ankle", "right_ankle")].mean(1)).mean(0)
    return np.degrees(np.arccos(axis[2] / np.linalg.norm(axis)))


def walker(heights):
    """VIBE's entry for somebody who crosses 1.8 m at these heights."""
    entry = {
        key: np.repeat(value[:1], len(heights), 0) for key, value in files.vibe_output()[1].items() if value is not None
    }
    pelvis = (
        files.video_world(1, 0)[0]
        + np.outer(np.linspace(0, 1.8, len(heights)), (1, 0, 0))
        + np.outer(heights, (0, 0, 1))
    )
    places = files.in_camera(pelvis) - PELVIS
    scales = 1 / (places[:, 2] * np.tan(np.pi / 6))
    return entry | {
        "frame_ids": np.arange(len(heights)),
        "orig_cam": np.column_stack([scales, 2 * scales, places[:, :2]]),
    }


@pytest.mark.parametrize("descent", [0.5, 1.1, -2.0])
def test_stairs_keep_their_height_and_people_stay_upright(tmp_path, descent):
    with pytest.warns(HikWarning, match="not level"):
        joints = convert(tmp_path, {1: walker(np.linspace(0, -descent, 60))})["clip"].tracks[0].joints
    assert lean(joints) < 3 and joints[0, 0, 2] - joints[-1, 0, 2] == pytest.approx(descent, abs=0.02)
    assert abs(joints[..., 2].min()) < 0.05


def test_a_jump_is_no_slope(tmp_path):
    joints = convert(tmp_path, {1: walker(np.r_[np.zeros(45), 0.5 * np.hanning(15)])})["clip"].tracks[0].joints
    assert lean(joints) < 3 and abs(joints[0, :, 2].min()) < 0.05


def test_pare_has_matrices_and_an_id_below_zero_gets_a_free_one(tmp_path):
    one, other = files.vibe_output().values()
    expected = convert(tmp_path, {0: one, 1: other})["clip"].clip().joints.copy()
    one, other = (
        p | {"pose": Rotation.from_rotvec(p["pose"].reshape(-1, 3)).as_matrix().reshape(-1, 24, 3, 3)}
        for p in (one, other)
    )
    data = convert(tmp_path, {0: one, -1: other})
    np.testing.assert_allclose(data["clip"].clip().joints, expected, atol=1e-5)
    assert data.table["estimator"].tolist() == ["PARE"] and "id -1 is stored as 1" in data.notes[-1]


def wham_person(frames, place, heading):
    """Somebody at `place` in a room with y up, in a world that starts with them, and in a camera that pans."""
    path = place + np.outer(frames - frames[0], (0.02, 0, 0))
    facing, camera = (
        Rotation.from_euler("y", heading),
        Rotation.from_euler("yx", np.c_[0.02 * frames, 0 * frames + 3.0]),
    )
    poses, seen = np.zeros((2, len(frames), 72))
    seen[:, :3] = (camera * facing).as_rotvec()
    return {
        "pose": seen,
        "trans": camera.apply(path) + np.array([0, 0, 5]) - PELVIS,
        "pose_world": poses,
        "trans_world": facing.inv().apply(path - path[0]),
        "betas": np.zeros((len(frames), 10)),
        "frame_ids": frames,
    }


def test_whams_people_are_brought_from_their_own_worlds_into_one(tmp_path, smpl):
    people = defaultdict(dict)
    people[np.int64(3)] = wham_person(np.arange(4, 12), np.array([2.0, 0, 1]), 2.0)
    people[np.int64(0)] = wham_person(np.arange(10), np.zeros(3), -0.5)
    with pytest.raises(hik.HikError, match=r"WHAM.*--body-model"):
        convert(tmp_path, people)
    joints = convert(tmp_path, people, body_model=smpl)["clip"].frame(9).joints
    true = [
        place + Rotation.from_euler("y", heading).apply([(0, 0, 0), (0.7, 0.45, -0.01), (-0.085, -0.885, 0)])
        for place, heading in [(np.array([0.18, 0, 0]), -0.5), (np.array([2.1, 0, 1]), 2.0)]
    ]
    ours = joints[:, COMMON.indices("pelvis", "left_wrist", "right_ankle")]
    np.testing.assert_allclose(pdist(ours.reshape(-1, 3)), pdist(np.concatenate(true)), atol=1e-4)
    np.testing.assert_allclose(ours[..., 2], [(0.955, 1.405, 0.07)] * 2, atol=1e-4)


def test_aist_is_divided_by_its_scaling_and_has_a_known_rate(tmp_path, smpl):
    trans = np.outer(np.arange(5), (0.1, 0, 0)) + np.array([0, 2, 0])
    dance = {"smpl_poses": np.zeros((5, 72), "f"), "smpl_trans": 90 * trans, "smpl_scaling": np.array([90.0])}
    data = hik.convert(files.put(tmp_path / "dance.pkl", pickle.dumps(dance)), body_model=smpl)
    assert (data.form, data["dance"].fps) == ("aist", 60)
    np.testing.assert_allclose(data["dance"].tracks[0].joints[4, 0], (0.4, 0, 0.94), atol=1e-5)
    for content, cause in [(dance | {"smpl_scaling": 0}, "not a size"), ({"smpl_poses": 1}, "poses has shape")]:
        with pytest.raises(hik.HikError, match=cause):
            convert(tmp_path, content, body_model=smpl)
    with pytest.raises(hik.HikError, match="--default-fps"):
        convert(tmp_path, {"smpl_poses": dance["smpl_poses"], "smpl_trans": trans}, body_model=smpl, fps=None)


@pytest.mark.parametrize(("path", "pelvis"), [("amass", 0.7), ("aist", 0.9), ("video/wham_output.pkl", 0.94)])
def test_real_parameters_with_the_mannequin(real, tmp_path, path, pelvis):
    if not (real / path).exists():
        pytest.skip(f"no {path}")
    model = files.write_model(tmp_path / "model.npz")
    (scene,) = hik.convert(real / path, body_model=model, default_fps=30, strict=True).values()
    joints = scene.tracks[0].joints
    assert abs(np.median(joints[..., 2].min(1))) < 0.06 and np.median(joints[:, 0, 2]) == pytest.approx(pelvis, abs=0.1)
    assert np.median(joints[:, COMMON.index("head"), 2]) > pelvis + 0.45


def test_a_real_walk_is_level_and_real_stairs_are_not(real):
    if not (real / "video/4dhumans").exists():
        pytest.skip("no output of 4D-Humans")
    with pytest.warns(HikWarning, match=r"^demo_stair_down\.pkl: the ground is not level"):
        stairs, walk = (scene.tracks[0].joints for scene in hik.convert(real / "video/4dhumans", fps=30).values())
    assert stairs[0, 0, 2] - stairs[-1, 0, 2] > 0.4 and np.ptp(walk[:, 0, 2]) < 0.15 and lean(stairs) < 8


@pytest.mark.parametrize("output", [files.vibe_output, files.four_d_humans_output])
def test_a_videos_rate_is_asked_for(tmp_path, output):
    with pytest.raises(hik.HikError, match="Give it with --fps"):
        convert(tmp_path, output(), fps=None)
    assert convert(tmp_path, output(), fps=24)["clip"].fps == 24


def test_whams_path_is_that_of_the_point_between_the_hips(tmp_path, smpl):
    person = wham_person(np.arange(20), np.zeros(3), 0.0)
    person["pose_world"][10:, [0, 3, 6]] = 1.2, -1.2, -1.2  # a bow, while the hips go on in a straight line
    joints = convert(tmp_path, {0: person}, body_model=smpl)["clip"].tracks[0].joints
    hips = joints[:, COMMON.indices("left_hip", "right_hip")].mean(1)
    np.testing.assert_allclose(np.diff(hips, axis=0), [(0.02, 0, 0)] * 19, atol=1e-5)


def test_aist_has_the_male_body(tmp_path, smpl):
    arrays, folder = dict(np.load(smpl)), files.write_smpl_aist(tmp_path / "raw")
    for gender, size in {"NEUTRAL": 1, "FEMALE": 0.95, "MALE": 1.05}.items():
        (tmp_path / "models").mkdir(exist_ok=True)
        np.savez(tmp_path / f"models/SMPL_{gender}.npz", **arrays | {"v_template": size * arrays["v_template"]})
    for model in ("models", "models/SMPL_MALE.npz"):
        data = hik.convert("smpl", folder, body_model=tmp_path / model, overwrite=True)
        knee, ankle = data["dance"].tracks[0].joints[0, COMMON.indices("right_knee", "right_ankle")]
        assert knee[2] - ankle[2] == pytest.approx(1.05 * 0.405) and data.table["gender"].tolist() == ["male"]
    with pytest.raises(hik.HikError, match="needs the male SMPL model"):
        hik.convert("smpl", folder, body_model=tmp_path / "models/SMPL_NEUTRAL.npz", overwrite=True)


def test_aist_has_its_own_credit_splits_and_ignore_list(tmp_path):
    folder = files.write_smpl_aist(tmp_path / "raw")
    files.put(folder / "broken.pkl", (folder / "dance.pkl").read_bytes())
    for name, text in {
        "ignore_list": "broken",
        "splits/crossmodal_test": "dance",
        "splits/pose_train": "dance",
    }.items():
        files.put(folder / f"{name}.txt", f"{text}\n")
    data = hik.convert("smpl", folder, body_model=folder / "model.npz")
    assert data.splits == {"crossmodal/test": ["dance"], "test": ["dance"], "pose/train": ["dance"]}
    assert "ignore_list.txt" in data.skipped[0].reason
    hik.export(data, tmp_path / "out.json")
    credit = (tmp_path / "out.json").read_text()
    assert "CC BY 4.0" in credit and "Kanazawa" in credit and "AMASS" not in credit
    assert "AMASS" not in str(convert(tmp_path, files.vibe_output(), name="video").card.meta)
