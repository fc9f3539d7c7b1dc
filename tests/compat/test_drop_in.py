"""What programs written against the official package rely on: number types, errors, constructors and views."""

import pickle
from collections import defaultdict

import numpy as np
import pytest
import torch
from matplotlib.colors import CSS4_COLORS
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import hik
from hik.data import PersonSequences, Scene, constants, frames2segments, person_sequence, scene
from hik.data.kitchen import POINTS_PER_SQM, EnvironmentObject, Kitchen, KitchenObject
from hik.data.person_sequence import PersonSequence
from hik.data.smpl import Body
from hik.eval import EvaluationActionType, Evaluator, load_results, longterm, mpjpe, save_results
from hik.transforms import backfill_masked, normalize3d, rotation, transforms, utils
from hik.vis import batchvis, pose
from hik.vis import utils as videos

CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], np.float32)
META = {"name": "bin", "shape": "cylinder", "type": "StaticObjectType.TRASH", "frame_multiplier": 0}


@pytest.fixture
def raw(small_archive):
    return dict(np.load(small_archive / "poses/D_1_0.npz"))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_results_have_the_precision_of_their_input(raw, dtype):
    poses = raw["poses3d"][:8].astype(dtype)
    normalised, (mu, turn) = transforms.normalize(poses, 3, return_transform=True)
    group, parameters = normalize3d(poses[:, None], 3)
    results = [normalised, mu, turn, group, utils.denormalize3d(group, parameters)]
    results += [back := transforms.undo_normalization_to_seq(normalised, mu, turn)]
    results += [longterm.transform(poses[:, :15].reshape(8, 45)), mpjpe.mean_per_joint_l2_distance(poses, back)]
    results += [rotation.apply_rotation_to_seq(poses, rotation.rot3d(1, 2, 3))]
    results += [rotation.quaternion2rvecs(np.ones((2, 4), dtype)), backfill_masked(group, np.ones((8, 1)))[0]]
    assert [result.dtype for result in results] == [dtype] * len(results)
    assert_allclose(back, poses, atol=100 * np.finfo(dtype).eps, rtol=0)


def test_normalising_an_absent_person_is_a_value_error(raw):
    with pytest.raises(ValueError, match="absent"):
        normalize3d(np.stack([raw["poses3d"], 0 * raw["poses3d"]], 1), 0)


def test_query_draws_new_points_evenly_over_faces_and_each_faces_edges():
    box = EnvironmentObject(CUBE * [2, 0.55, 0.01], np.eye(13)[4], isbox=True)
    np.random.seed(0)
    first, second = box.query(), box.query()
    # Two faces each of 1.1, 0.02 and 0.0055 m², as two triangles; eight edges each of 2, 0.55 and 0.01 m.
    assert len(first) == len(second) == 4 * (28 + 5 + 5) + 8 * (15 + 4 + 1) and (first != second).any()
    np.random.seed(0)
    assert_array_equal(box.query(), first)
    assert (box.use_pointcloud, box.points_per_sqm, box.dataset, box.name) == (True, POINTS_PER_SQM, *["unknown"] * 2)
    box.location, box.points_per_sqm = CUBE, 10_000
    top = (points := box.query())[(np.abs(points - 0.5)[:, :2] < 0.4999).all(1) & (points[:, 2] > 0.5)]
    assert_allclose(np.histogram2d(*top[:, :2].T, bins=3)[0], 10_000 / 9, rtol=0.1)
    box.location = CUBE * np.nan
    with pytest.raises(hik.HikError, match="finite"):
        box.query()


def test_furniture_is_built_as_the_official_package_builds_it(small_archive):
    can = KitchenObject(META, np.array([[1, 2, 1.5, 0.5]]))
    assert (can.obj_type, can.obj_type_index, can.one_hot.argmax(), can.alpha_weight) == (12, 11, 11, 1)
    kitchen = pickle.loads(pickle.dumps(Kitchen([can], [0, 2], [0, 4], "mine")))
    assert (kitchen.center3d[:, :2].tolist(), kitchen.last_frame) == ([[1, 2]], -1)
    assert_allclose(kitchen.get_environment(5)[0].query()[:, 2], 1.5)
    can.to_box()
    assert can.isbox and can.get_data3d(0).max(0).tolist() == [1.5, 2.5, 1.5]
    real, ax = Kitchen.load_for_dataset("D", small_archive / "scenes"), Figure().add_subplot(projection="3d")
    real.plot(ax, 0)
    assert [line.get_alpha() for line in ax.lines[-5:]] == [0.8, 0, 0, 0, 0]
    assert {thing.color for thing in real.objects} < set(CSS4_COLORS)


def test_a_sequence_gives_views_and_key_errors(raw):
    sequence, first = pickle.loads(pickle.dumps(PersonSequence(raw, "D", 7))), int(raw["frames"][0])
    entry = sequence.get_frame(np.uint32(first + 2))
    assert (entry["pid"], entry["frame"], sequence.uid) == (7, first + 2, sequence.get_uid())
    entry["pose3d"] += 1
    assert_allclose(sequence.poses3d[2], raw["poses3d"][2] + 1, atol=1e-6)
    assert (sequence.frame2index[first + 2], sequence.index2frame[2]) == (2, first + 2)
    with pytest.raises(KeyError, match="is_valid_at_frame"):
        sequence.get_frame(first - 1)


def test_lookups_and_names(small_archive):
    people = PersonSequences(small_archive / "poses")
    assert people.dataset_lookup["D"] == people.get_sequences("D")
    assert people.dataset_pid_lookup["D", 1] == [own for own in people.get_sequences("D") if own.pid == 1] != []
    assert [own.pid for own in people.dataset_frame_lookup["D", 300]] == [e["pid"] for e in people.get_frame("D", 300)]
    assert scene.activity2index is person_sequence.activity2index is constants.activity2index
    assert scene.pids_per_dataset is person_sequence.pids_per_dataset and constants.TOTAL_INDEX_COUNT == 36
    whole = Scene.load_from_paths("D", small_archive / "poses", small_archive / "scenes", "unused")
    assert whole.masks.shape == (177_636, 24)
    assert frames2segments([1, 2, 2, 3, 7], True, True) == ([(1, 3, 3), (7, 7, 1)], [(0, 3), (4, 4)])
    assert EvaluationActionType.to_activity_names(EvaluationActionType.SITTING_DOWN) == "sitting down"


def test_the_smplx_model_is_opened_without_the_files_pickles(small_archive, raw, tmp_path):
    class Trap:
        def __reduce__(self):
            return int, ("fails if it is ever unpickled",)

    arrays = dict(np.load(small_archive / "body_models/SMPLX_NEUTRAL.npz"))
    np.savez(tmp_path / "SMPLX_NEUTRAL.npz", **arrays, joint2num=np.array(Trap()))
    one = {"betas": raw["betas"], "body_pose": raw["smpl"][0].ravel()}
    one |= {"transl": raw["transforms"][0, :3], "global_orient": raw["transforms"][0, 3:]}
    joints = Body(tmp_path).bm(**{key: torch.tensor(value[None]).float() for key, value in one.items()}).joints
    assert_allclose(joints[0, :24].detach(), raw["poses3d"][0, :24], atol=1e-4)


def test_the_evaluator_shows_its_sequences_and_cases(small_archive, raw, tmp_path):
    frame = int(raw["frames"][4])
    (tmp_path / "test.json").write_text(f'{{"D": {{"walking": [{{"pid": 1, "frame": {frame}}}]}}}}')
    evaluator = pickle.loads(pickle.dumps(Evaluator(tmp_path / "test.json", "D", small_archive)))
    assert {own.dataset for own in evaluator.person_seqs} == {"D"} and isinstance(evaluator.person_seqs, list)
    evaluator.data["D"]["walking"] *= 2
    cases = evaluator.execute3d(lambda case: case["Poses3d_out"].astype(float), n_in=2, n_out=2)["walking"]
    assert [case["Poses3d_out_pred"].dtype for case in cases] == [np.float64] * 2


@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_results_come_back_with_their_types(tmp_path, protocol):
    plain = [np.float32(0.5), np.int64(3), np.str_("a"), np.True_, range(2, 9), {1, 2}, EvaluationActionType.SINK]
    tensors = [torch.arange(24.0).reshape(4, 6)[1:, ::2].T, torch.ones(2, dtype=torch.bfloat16), torch.tensor(True)]
    saved = defaultdict(list, plain=plain, tensors=[*tensors, torch.empty(0)], nested=defaultdict(set))
    (tmp_path / "r.pkl").write_bytes(pickle.dumps(saved, protocol))
    loaded = load_results(tmp_path / "r.pkl")
    assert [(type(value), value) for value in loaded["plain"]] == [(type(value), value) for value in plain]
    assert all(a.dtype == b.dtype and a.equal(b) for a, b in zip(loaded["tensors"], saved["tensors"], strict=True))
    assert (loaded["new"], loaded["nested"]["new"]) == ([], set())


@pytest.mark.parametrize("container", [list, set, frozenset])
def test_a_result_cannot_ask_for_endless_work(tmp_path, container):
    class Endless:
        def __reduce__(self):
            return container, (range(10**15),)

    save_results(tmp_path / "r.pkl", Endless())
    with pytest.raises(hik.HikError, match=r"r\.pkl"):
        load_results(tmp_path / "r.pkl")


def test_bones_and_flat_drawings(raw):
    bones, left, right = pose.get_meta(raw["poses3d"][0])
    assert len(bones) == 22 and {(12, 13), (12, 14), (15, 23)} < set(bones) and not {3, 6, 9} & {*np.ravel(bones)}
    assert isinstance(left, set) and isinstance(right, set) and len(pose.get_meta(np.ones((17, 3)))[0]) == 14
    pose.plot_poses2d(ax := Figure().add_subplot(), [raw["poses3d"][0], np.ones((17, 2))])
    pose.plot_pose2d(ax, raw["poses3d"][0, :, :2])
    assert len(ax.lines) == 28 + 14 + 28
    assert_array_equal(ax.lines[0].get_xydata(), raw["poses3d"][0, :2, :2])


def test_a_list_of_motions_is_several_people(raw, tmp_path):
    one = raw["poses3d"][:1]
    pose.vis_seq(tmp_path / "list", [one.reshape(1, 87), one + np.eye(3)[0]])
    pose.vis_seq(tmp_path / "array", np.stack([one, one + np.eye(3)[0]], 1))
    (listed,), (stacked,) = (tmp_path / "list").iterdir(), (tmp_path / "array").iterdir()
    assert_array_equal(Image.open(listed), Image.open(stacked))


def test_any_pictures_become_a_video_and_only_frames_are_deleted(tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    folder = videos.create_vis_path(tmp_path / "a/b")
    for name, grey in (("img10.png", 250), ("img9.PNG", 0)):
        Image.new("L", (32, 32), grey).save(folder / name, "png")
    videos.to_mp4(folder)
    assert [frame[0] > 128 for frame in list(ffmpeg.read_frames(str(tmp_path / "a/b.mp4")))[1:]] == [False, True]
    (folder / "img10.png").rename(folder / "frame00000.png")
    with pytest.raises(hik.HikError, match="img9"):
        videos.save_delete_vid_dir(folder)
    (folder / "img9.PNG").rename(folder / "frame00001.png")
    videos.save_delete_vid_dir(folder)
    assert not folder.exists() and batchvis.vis_batch is hik.vis.vis_batch
