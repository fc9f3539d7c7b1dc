"""Every name of the official package, on a generated archive, against its files as NumPy reads them."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.spatial.transform import Rotation

import hik
from hik import vis
from hik.data import PersonSequences, Scene, constants, frames2segments, get_splits
from hik.data.kitchen import EnvironmentObject, Kitchen, KitchenObjectType
from hik.data.smpl import Body
from hik.data.utils import get_entry_from_batched_data
from hik.eval import EvaluationActionType, Evaluator, load_results, longterm, mpjpe, save_results
from hik.transforms import backfill_masked, normalize3d, rotation, transforms, utils

CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], np.float32)


@pytest.fixture
def files(small_archive):
    return {path.stem: dict(np.load(path)) for path in sorted(small_archive.glob("poses/D_*.npz"))}


@pytest.fixture
def raw(files):
    return files["D_1_0"]


@pytest.fixture
def people(small_archive):
    return PersonSequences(str(small_archive / "poses"))


def load_scene(archive, **options):
    return Scene.load_from_paths("D", archive / "poses", archive / "scenes", archive / "body_models", **options)


def test_constants():
    act = np.zeros(82)
    act[[constants.activity2index["walking"], constants.activity2index["close dishwasher "]]] = 1
    assert constants.activity_to_name_list(act) == ["close dishwasher ", "walking"]
    assert constants.index2activity[80] == "walking"
    assert constants.pid_dataset_to_total_index(1, "D") == constants.DATASET_AND_PID_TO_GLOBAL_INDEX["A", 5] == 4
    assert [len(pids) for pids in constants.pids_per_dataset.values()] == [18, 32, 16, 24]
    assert (constants.NUMBER_OF_SKELETON3D_JOINTS, constants.POINTS_PER_SQM) == (29, 50)


def test_runs_and_windows():
    frames = [3, 4, 5, 6, 9, 11, 12]
    assert frames2segments(frames) == [(3, 6), (9, 9), (11, 12)]
    assert frames2segments(frames, True, True) == ([(3, 6, 4), (9, 9, 1), (11, 12, 2)], [(0, 3), (4, 4), (5, 6)])
    assert frames2segments([]) == []
    assert get_splits(frames, 2) == [3, 4, 5, 11]
    assert get_splits(frames, 2, stepsize=2) == [3, 5, 11]


def test_a_sequence_is_its_file(people, files, raw):
    sequences = people.get_sequences("D")
    assert sorted(sequence.get_uid() for sequence in sequences) == list(files)
    sequence, first = sequences[0], int(raw["frames"][0])
    assert (sequence.dataset, sequence.pid, len(sequence)) == ("D", 1, len(raw["frames"]))
    for key in ("frames", "poses3d", "smpl", "transforms", "act", "betas"):
        assert_allclose(value := getattr(sequence, key), raw[key], atol=1e-6)
        assert value.flags.writeable and (key == "frames" or value.dtype == np.float32)
    assert sequence.is_valid_at_frame(first) and not sequence.is_valid_at_frame(first - 1)
    assert set(sequence[3]) == {"pose3d", "act", "smpl", "transforms", "betas", "pid", "frame"}
    assert_array_equal(sequence.get_frame(first + 3)["pose3d"], raw["poses3d"][3])
    poses, mask = sequence.get_range3d(first - 2, first + 2)
    assert mask.tolist() == [0, 0, 1, 1] and not poses[:2].any() and (poses[2:] == raw["poses3d"][:2]).all()
    either = raw["act"][:, [80, 61]].any(1)
    assert sequence.get_frames_where_action(["walking", "standing"]) == raw["frames"][either].tolist()
    with pytest.raises(ValueError, match="walking"):
        sequence.get_frames_where_action(["wlaking"])


def test_quaternions_are_the_same_rotations_without_jumps(people, raw):
    sequence = people.get_sequences("D")[0]
    smpl, root = sequence.get_smpl_as_quaterions(), sequence.get_transforms_as_quaternion()
    assert_allclose(Rotation.from_quat(smpl[:, 3]).as_rotvec(), raw["smpl"][:, 3], atol=1e-5)
    assert_allclose(root[:, :3], raw["transforms"][:, :3], atol=1e-6)
    assert sequence.get_frame(sequence.frames[0], as_quaternions=True)["transforms"].shape == (7,)
    turning = Rotation.from_euler("z", np.arange(0, 13, 0.3)[:, None]).as_rotvec()
    quaternions = rotation.rvecs2quaternion(turning)
    assert_allclose(quaternions[:, 3], np.cos(np.arange(0, 13, 0.3) / 2), atol=1e-6)
    back = rotation.quaternion2rvecs(quaternions, mask=np.arange(len(turning)) != 1)
    assert not back[1].any() and np.allclose(back[2:], turning[2:], atol=1e-5)


def test_frames_and_blocks_have_whoever_is_there(people, files):
    there = {int(name.split("_")[1]): file for name, file in files.items() if 300 in file["frames"]}
    assert [entry["pid"] for entry in people.get_frame("D", 300)] == sorted(there) != []
    assert people.get_frame("D", 10**6) == []
    mask, poses = people.get_block3d("D", 299, 302)
    assert mask.shape == (3, 24) and mask[1].sum() == len(there)
    for pid, file in there.items():
        assert_array_equal(
            poses[1, constants.pids_per_dataset["D"].index(pid)], file["poses3d"][file["frames"] == 300][0]
        )


def test_a_scene_is_lazy_pickles_and_writes_nothing(small_archive, raw):
    before = sorted(small_archive.rglob("*"))
    scene = load_scene(small_archive)
    splits = scene.get_splits(50)
    assert len(pickle.dumps(scene)) < 50_000
    scene = pickle.loads(pickle.dumps(Scene("D", scene.person_seqs, scene.kitchen, small_archive / "body_models")))
    assert scene.frames[0] > 0 and splits["start_frames"].tolist() == get_splits(scene.frames, 50, 50)
    assert_array_equal(scene.poses3d[raw["frames"][-1], scene.pid2index[1]], raw["poses3d"][-1])
    assert_array_equal(scene.betas[0], raw["betas"])
    window = get_entry_from_batched_data(splits, 2)
    for key in ("poses3d", "smpls", "transforms", "masks", "activities"):
        assert_array_equal(window[key], getattr(scene, key)[window["start_frames"] :][:50])
    assert not scene.masks[0].any() and sorted(small_archive.rglob("*")) == before


def test_a_kitchen_is_not_cut_at_its_official_last_frame(small_archive, monkeypatch):
    monkeypatch.setitem(constants.LAST_FRAMES, "D", 100)
    scene = load_scene(small_archive)
    assert scene.frames[-1] > 300 and scene.masks[scene.frames[-1]].any()


def test_quaternion_windows_render_back_to_their_joints(small_archive):
    scene, plain = load_scene(small_archive, as_quaternions=True), load_scene(small_archive).get_splits(5, 100)
    windows = scene.get_splits(5, 100)
    assert windows["smpls"].shape[-2:] == (21, 4) and not scene.data_quat2rvec(windows)["poses3d"].any()
    back = scene.data_quat2rvec(windows, rerender3d=True)
    assert_allclose(back["smpls"], plain["smpls"], atol=1e-4)
    assert_allclose(back["poses3d"], plain["poses3d"], atol=1e-4)


def test_the_body_renders_the_files_joints(small_archive, raw):
    body, (shifts, turns) = Body(small_archive / "body_models"), np.split(raw["transforms"], 2, axis=1)
    one = raw["betas"], raw["smpl"][9], shifts[9], turns[9]
    assert_allclose(body.render(*one), raw["poses3d"][9], atol=1e-4)
    joints, vertices = body.render(*one, return_vertices=True)
    assert joints.shape == body.render(*one, return_head=False).shape == (24, 3)
    assert_allclose(vertices[2798], raw["poses3d"][9, 24], atol=1e-4)
    assert_allclose(
        body.render_batch(raw["betas"], raw["smpl"], shifts, turns, False), raw["poses3d"][:, :24], atol=1e-4
    )
    assert_allclose(body.get_canonical_pose(raw["betas"])[0], raw["poses3d"][0, 0] - shifts[0], atol=1e-4)


def test_furniture(small_archive):
    kitchen = pickle.loads(pickle.dumps(Kitchen.load_for_dataset("D", small_archive / "scenes")))
    assert (kitchen.dataset, kitchen.last_frame, kitchen.xlim, kitchen.ylim, kitchen.zlim[0]) == (
        "D",
        177636,
        [-6, 8],
        [-3, 11],
        -5,
    )
    assert kitchen.center3d.tolist() == [[1, 4, 1.5]]
    last, stored = kitchen.objects[-1], len(list(small_archive.glob("scenes/D_scene/*.npy")))
    assert last.obj_type == KitchenObjectType.OUT_OF_BOUND == 13 and np.ptp(last.data3d[..., 2]) == pytest.approx(0.1)
    assert [len(kitchen.get_environment(0, ignore_oob=flag)) for flag in (True, False)] == [stored, stored + 4]
    for thing, now in zip(
        pickle.loads(pickle.dumps(kitchen)).objects, kitchen.get_environment(399, use_pointcloud=False)
    ):
        rows = np.load(small_archive / f"scenes/D_scene/{thing.name}.npy")
        assert_array_equal(now.query(), rows[399 // thing.frame_multiplier if thing.frame_multiplier else 0])
        assert_array_equal(thing.get_data3d(10**7), rows[-1])
        assert (now.name, now.isbox, now.color) == (thing.name, rows.ndim == 3, thing.color)
        assert now.label.tolist() == thing.get_one_hot_type().tolist() == [t == thing.obj_type for t in range(1, 14)]


def test_point_clouds_and_insides():
    def placed(name, shape):
        return EnvironmentObject(shape, np.zeros(13), "D", name)

    points = placed("table", CUBE).query()
    assert len(points) == 6 * (50 + 4 * 8) and np.allclose(np.abs(points - 0.5).max(1), 0.5)
    assert_allclose(placed("collider2", CUBE).query()[:, 1], 0)  # only face 3 of this wall is visible
    turned = placed("table", CUBE @ rotation.rot3d(0, 0, -np.pi / 4))
    assert turned.is_inside(np.array([(0, 0.7, 0.5), (0.6, 0.1, 0.5)])).tolist() == [True, False]
    cylinder = np.array([1, 2, 1.5, 0.5], np.float32)
    top = placed("bin", cylinder).query()
    assert np.allclose(top[:, 2], 1.5) and np.linalg.norm(top[:, :2] - [1, 2], axis=1).max() == pytest.approx(0.5)
    assert placed("bin", cylinder).is_inside([(1, 2, 0.1), (1, 2, 1.7)]).tolist() == [True, False]


def test_normalising(raw):
    poses = raw["poses3d"][:20]
    normalised, (mu, turn) = transforms.normalize(poses, 7, return_transform=True)
    left, right = normalised[7, 1:3]
    assert_allclose([*(left + right)[:2], right[1]], 0, atol=1e-5)
    assert right[0] > 0 and np.allclose(normalised[..., 2], poses[..., 2])
    assert_allclose(transforms.get_normalization(*poses[7, 1:3], zero_z=False)[0], poses[7, 1:3].mean(0), atol=1e-6)
    assert_array_equal(transforms.apply_normalization_to_seq(poses, mu, turn), normalised)
    assert_allclose(transforms.apply_normalization_to_points3d(poses[0], mu, turn), normalised[0], atol=1e-6)
    assert_allclose(rotation.apply_rotation_to_seq(poses - mu, turn), normalised, atol=1e-6)
    assert_allclose(transforms.undo_normalization_to_seq(normalised, mu, turn), poses, atol=1e-5)
    for wrong in (poses[:, :17], 0 * poses):
        with pytest.raises(ValueError):
            transforms.normalize(wrong, 7)
    assert transforms.normalize(poses[:, :17], 7, check_shape=False).shape == (20, 17, 3)
    group = np.stack([poses, poses + 1], 1)
    each, parameters = normalize3d(group, 7)
    assert_array_equal(each[:, 0], normalised)
    assert_allclose(utils.denormalize3d(each, parameters), group, atol=1e-5)


def test_backfilling_takes_the_next_pose_and_marks_the_callers_mask():
    mask = np.array([[0, 1, 0, 0, 1, 0], [0] * 6], np.float32).T
    poses = (mask * np.arange(6)[:, None])[..., None, None] * np.ones((29, 3))
    assert utils.single_backfill_masked(poses[:, 0], mask[:, 0].copy())[0][:, 0, 0].tolist() == [1, 1, 4, 4, 4, 0]
    filled, returned = backfill_masked(poses, mask)
    assert filled[..., 0, 0].T.tolist() == [[1, 1, 4, 4, 4, 0], [0] * 6] and returned is mask
    assert_allclose(mask[:, 0], [0.51, 1, 0.51, 0.51, 1, 0])


def test_the_evaluator(small_archive, raw, tmp_path):
    frame, seen = int(raw["frames"][4]), []
    (tmp_path / "test.json").write_text(json.dumps({"D": {"sink": [], "walking": [{"pid": 1, "frame": frame}]}}))
    evaluator = Evaluator(tmp_path / "test.json", "D", small_archive)
    results = evaluator.execute3d(lambda case: seen.append(case) or case["Poses3d_out"] + [0, 0, 0.25], n_in=6, n_out=3)
    shared = {"Poses3d_in", "Masks_in", "Poses3d_out", "Masks_out", "frames_in", "pids"}
    (case,), (given,) = results["walking"], seen
    assert set(given) == shared | {"kitchen", "n_out", "action"} and set(case) == shared | {
        "Poses3d_out_pred",
        "target_pid",
    }
    assert (given["kitchen"], given["frames_in"]) == (evaluator.kitchen, list(range(frame - 6, frame)))
    assert case["Masks_in"][:, 0].tolist() == [0, 0, 1, 1, 1, 1] and results["sink"] == []
    assert_array_equal(case["Poses3d_out"][:, 0], raw["poses3d"][4:7])
    save_results(tmp_path / "results.pkl", results)
    loaded = load_results(tmp_path / "results.pkl")
    assert loaded["walking"][0]["Poses3d_in"].flags.writeable
    assert_allclose(mpjpe.calc_mpjpe(loaded)["walking"], [0.25] * 3, atol=1e-6)
    assert_allclose(mpjpe.mean_per_joint_l2_distance(np.zeros((2, 4, 3)), np.ones((2, 4, 3))), [3**0.5] * 2)
    with pytest.raises(hik.HikError, match="n_out, persons"):
        evaluator.execute3d(lambda case: case["Poses3d_in"], n_in=6, n_out=3, use_tqdm=False)
    assert EvaluationActionType.str2enum("sitting_down") == EvaluationActionType.SITTING_DOWN == 2


def test_results_that_name_code_are_refused(tmp_path):
    save_results(tmp_path / "results.pkl", {"walking": print})
    with pytest.raises(hik.HikError, match="refused"):
        load_results(tmp_path / "results.pkl")


def test_ndms_data_gives_everybody_one_body(people, small_archive, raw):
    def thigh(joints):
        return np.linalg.norm(joints[0, 1] - joints[0, 3])

    data = longterm.NDMSData(sequences := people.get_sequences("D"), 1, Body(small_archive / "body_models"))
    assert (len(data), data.n_dim(), data[-1].shape) == (len(sequences), 45, (len(sequences[-1]), 15, 3))
    assert_array_equal(data[0][:, :3], raw["poses3d"][:, :3])
    assert thigh(data[-1]) == pytest.approx(thigh(data[0]), abs=1e-5)
    assert thigh(data[-1]) != pytest.approx(thigh(sequences[-1].poses3d[:, [0, 1, 2, 4]]), abs=1e-4)
    expected = transforms.normalize(data[0][:8], 0, zero_z=False, check_shape=False).reshape(8, 45)
    assert_allclose(longterm.transform(data[0][:8].reshape(8, 45)), expected, atol=1e-5)


def test_drawing_on_an_axis(small_archive, raw):
    pose, ax = raw["poses3d"][0], Figure().add_subplot(projection="3d")
    bones, left, right = vis.pose.get_meta(pose)
    assert len(bones) == 22 and {1, 20, 26} < set(left) and {2, 21, 25} < set(right)
    vis.plot_pose(ax, pose, plot_jid=True, dont_plot_jids=[28])
    assert (len(ax.lines), len(ax.texts), ax.lines[0].get_color()) == (27, 28, "cornflowerblue")
    vis.plot_poses(ax, [pose, 0 * pose], lcolor="red")
    (kitchen := Kitchen.load_for_dataset("D", small_archive / "scenes")).plot(ax, 0)
    assert len(ax.lines) == 27 + 28 + len(kitchen.objects)
    vis.set_lims(ax, pose[None])
    limits = np.array(vis.get_lims(pose[None]))
    assert np.allclose(np.diff(limits), 2) and np.allclose(ax.get_zlim(), limits[2])
    assert (limits[:, 0] <= pose).all() and (pose <= limits[:, 1]).all()


def test_folders_of_pictures_and_their_video(small_archive, raw, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    scene, folder = load_scene(small_archive), tmp_path / "pictures"
    vis.vis_batch(folder, scene.kitchen, get_entry_from_batched_data(scene.get_splits(3, 300), 1))
    assert len(list(folder.iterdir())) == ffmpeg.count_frames_and_secs(str(tmp_path / "pictures.mp4"))[0] == 3
    with pytest.warns(hik.HikWarning, match="noaxis"):
        vis.vis_seq(folder, raw["poses3d"][:100:50], noaxis=True)
    assert [path.name for path in sorted(folder.iterdir())] == ["frame00000.png", "frame00001.png"]
    first, second = (np.asarray(Image.open(path)) for path in folder.iterdir())
    assert (first != second).any()
    vis.to_mp4(folder, fps=10)
    assert ffmpeg.count_frames_and_secs(str(tmp_path / "pictures.mp4"))[0] == 2


def test_wrong_folders_say_which_to_give(small_archive):
    with pytest.raises(hik.HikError, match="poses/"):
        PersonSequences(small_archive)
    with pytest.raises(hik.HikError, match="scenes/"):
        Kitchen.load_for_dataset("D", small_archive)
    with pytest.raises(ValueError, match="'A', 'B'"):
        Kitchen.load_for_dataset("E", small_archive / "scenes")
