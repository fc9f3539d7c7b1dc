import json
import shutil
import xml.etree.ElementTree as ElementTree

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hik
from hik.converters import DatasetInfo, Reading, save
from hik.converters.h36m.takes import Take
from hik.errors import HikWarning
from hik.motion.h36m import positions as h36m_positions
from hik.motion.levelling import floor_normal, turn_to_z
from hik.protocols import H36M_JOINTS
from hik.skeleton import COMMON, h36m
from tests import made_up
from tests.converters import mocap_files as files


def in_source_frame(scene):
    inverse = np.linalg.inv(scene.source_transform)
    return scene.tracks[0].native_joints @ inverse[:3, :3].T + inverse[:3, 3]


def degrees_between(a, b):
    return np.degrees(np.arccos(min(np.dot(a, b) / np.linalg.norm(a) / np.linalg.norm(b), 1)))


@given(st.integers(0, 2**32 - 1), st.integers(1, 20))
def test_root_steps_add_up_in_the_previous_rows_frame(seed, frames):
    angles = np.random.default_rng(seed).normal(size=(frames, 99))
    place, turn, expected = np.zeros(3), Rotation.identity(), []
    for row in angles:
        place, turn = place + turn.apply(row[:3]), turn * Rotation.from_rotvec(-row[3:6])
        expected.append([place, place + turn.apply([-119.31, 0, 0])])
    np.testing.assert_allclose(h36m_positions(angles, 5, moving=True)[:, :2], expected, atol=1e-8)


@given(st.integers(0, 2**32 - 1))
def test_a_floor_is_found_despite_raised_feet_and_a_poor_guess(seed):
    rng = np.random.default_rng(seed)
    turn, points = Rotation.random(random_state=rng), rng.normal(size=(300, 3)) * (1, 1, 0.005)
    points[:40, 2] += rng.uniform(0.1, 0.5, 40)
    up = floor_normal(turn.apply(points), turn.apply([0.07, -0.05, 1]))
    assert degrees_between(up, turn.apply([0, 0, 1])) < 0.5
    np.testing.assert_allclose(turn_to_z(up) @ up, [0, 0, 1], atol=1e-9)


def test_text_is_levelled_with_each_subjects_bones(tmp_path):
    data = hik.convert("h36m", files.write_h36m_expmap(tmp_path / "raw"), strict=True)
    assert data.splits == {
        "pose/train": ["S1_walking_1", "S5_walking_2"],
        "train": ["S1_walking_1", "S9_eating_1"],
        "pose/test": ["S9_eating_1"],
        "test": ["S5_walking_2"],
    }
    assert data.table.loc["S1_walking_1", ["subject", "action", "take", "official_name"]].tolist() == [
        "S1",
        "walking",
        1,
        "Walking 1",
    ]
    track = data["S9_eating_1"].tracks[0]
    hip, knee, foot = track.joints[:, COMMON.indices("left_hip", "left_knee", "left_foot")].swapaxes(0, 1)
    np.testing.assert_allclose(hip - knee, [(0, 0, 0.47219)] * 21, atol=1e-4)
    np.testing.assert_allclose([hip[-1] - hip[0], foot[-1, [2, 2, 2]]], [(0, -0.2, 0), (0.03,) * 3], atol=1e-4)
    np.testing.assert_allclose(track.native_angles, files.h36m_angles(21, tilt=15), atol=1e-6)


def test_one_file_takes_its_subject_from_the_folder_above(tmp_path):
    source = files.write_h36m_expmap(tmp_path / "raw") / "h3.6m/dataset/S5/walking_2.txt"
    assert list(hik.convert("h36m", source)) == ["S5_walking_2"]


def test_a_test_file_under_a_training_subject_is_kept_out_of_training(tmp_path):
    dataset = files.write_h36m_expmap(tmp_path / "raw") / "h3.6m/dataset"
    shutil.copy(dataset / "S5/walking_2.txt", dataset / "S1")
    with pytest.warns(HikWarning, match="S1_walking_2 = S5_walking_2"):
        data = hik.convert("h36m", dataset)
    assert "S1_walking_2" in data and data.splits["train"] == ["S1_walking_1", "S9_eating_1"]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-16"),
        lambda text: ("sep=;\r\n" + text.replace(",", ";").replace("\n", "\r\n")).encode("utf-8-sig"),
        lambda text: "\n".join('"' + line.replace(",", '","') + '"' for line in text.splitlines()).encode(),
    ],
)
def test_text_as_a_spreadsheet_saves_it(tmp_path, save):
    (path := tmp_path / "renamed.csv").write_bytes(save(files.table_text(files.h36m_angles(3))))
    angles = hik.convert(path, strict=True)["renamed"].tracks[0].native_angles
    np.testing.assert_allclose(angles, files.h36m_angles(3), atol=1e-6)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:-100], "line 13: it has 89 values; a frame has 99"),
        (lambda text: text.replace("10.0000000", "nan", 1), "line 2: expected finite"),
        (lambda text: text.replace(",10.0", ",,10.0", 1), "line 2: expected only numbers"),
        (lambda text: text.replace("0.0000000", "#DIV/0!", 1), "line 1: expected only numbers"),
        (lambda text: "", "no frames"),
    ],
)
def test_damaged_text_is_skipped_with_its_line(tmp_path, damage, cause):
    path = files.write_h36m_expmap(tmp_path / "raw") / "h3.6m/dataset/S1/walking_1.txt"
    path.write_text(damage(path.read_text()))
    (path.parent / "README.txt").write_text("Not a take.")
    (skipped,) = hik.convert("h36m", tmp_path / "raw").skipped
    assert cause in skipped.reason


@pytest.mark.parametrize("write", [files.write_h36m_cdf, files.write_h36m_positions, files.write_h36m_videopose3d])
def test_official_names_become_takes(tmp_path, write):
    data = hik.convert("h36m", write(tmp_path / "raw"), strict=True)
    assert set(data) == {"S1_walking_2", "S1_takingphoto_1", "S5_sittingdown_1", "S11_phoning_1"}
    np.testing.assert_allclose(
        data["S11_phoning_1"].tracks[0].native_joints, files.h36m_world(12, 11) / 1000, atol=1e-6
    )


def test_other_kinds_of_cdf_say_what_to_fetch(tmp_path):
    mono = 1000 * files.in_camera(files.h36m_world() / 1000).reshape(-1, 96)
    for kind, poses, cause in [("D3_Angles", np.ones((5, 78)), "D3_Angles"), ("renamed", mono, "camera's frame")]:
        files.write_cdf(tmp_path / kind / "S1/Eating.cdf", poses)
        with pytest.raises(hik.HikError, match=f"{cause}.*D3 Positions"):
            hik.convert("h36m", tmp_path / kind)
    shutil.rmtree(tmp_path / "renamed")
    data = hik.convert("h36m", files.write_h36m_cdf(tmp_path), strict=True)
    assert len(data) == 4


@pytest.mark.parametrize(("frames", "fps"), [(range(1, 13), 50), (range(1, 60, 5), 10)])
def test_evenly_sampled_annotations_are_motion_at_their_own_rate(tmp_path, frames, fps):
    scene = hik.convert("h36m", files.write_h36m_annot(tmp_path / "raw", frames), strict=True)["S9_walkingdog_2"]
    assert (scene.fps, [track.frames for track in scene.tracks]) == (fps, [range(12)])
    np.testing.assert_allclose(scene.tracks[0].native_joints[..., 2], files.h36m_world(12, 9)[..., 2] / 1000, atol=1e-3)


@pytest.mark.parametrize(
    ("frames", "runs"),
    [([1, 2, 3, 9, 20, 21], [(0, 3), (8, 9), (19, 21)]), ([1, 65, 129], [(0, 1), (64, 65), (128, 129)])],
)
def test_uneven_annotations_are_never_passed_off_as_motion(tmp_path, frames, runs):
    with pytest.warns(HikWarning, match="not motion"):
        scene = hik.convert("h36m", files.write_h36m_annot(tmp_path / "raw", frames))["S9_walkingdog_2"]
    assert (scene.fps, [track.frames for track in scene.tracks]) == (50, [range(*run) for run in runs])


def test_smpl_groups_are_named_and_their_unfilled_frames_dropped(tmp_path):
    groups = ("000", "150", "176", "205", "test/skeleton/S09/Act14/Subact02")
    data = hik.convert("h36m", files.write_h36m_smpl(tmp_path / "raw", groups), strict=True)
    assert list(data) == [
        "S1_directions_1",
        "S11_discussion_1",
        "S5_directions_1",
        "S5_walkingtogether_2",
        "S9_walking_2",
    ]
    track = data["S9_walking_2"].tracks[0]
    assert track.body is None
    np.testing.assert_allclose(track.native_angles, [[0.1] * 72 + [1] * 10] * 10, atol=1e-6)
    np.testing.assert_allclose(track.native_joints, files.h36m_world(10) / 1000, atol=1e-6)


def lively_take(subject=9, frames=80):
    """World positions in millimetres, far from the origin, and the benchmark's joints of the same angles."""
    angles = files.h36m_angles(frames) + np.random.default_rng(0).normal(0, 0.1, (frames, 99)) * (np.arange(99) > 5)
    world = h36m_positions(angles, subject, moving=True) @ files.Y_UP_TO_Z_UP.T + (1500, -2000, 950)
    return world, h36m_positions(angles) @ files.Y_UP_TO_Z_UP.T / 1000


def benchmark_joints(data):
    batch = H36M_JOINTS.windows(data, observe=50, predict=30, fps=None).batch([0])
    return np.concatenate([batch["past"][0], batch["future"][0]])


@pytest.mark.parametrize("form", ["positions", "cdf", "annot", "smpl", "videopose3d"])
def test_every_form_gives_the_benchmarks_joints(tmp_path, form):
    (world, expected), raw = lively_take(), tmp_path / "raw"
    camera = 1000 * files.in_camera(world / 1000)
    if form == "positions":
        files.write_h36m_h5(raw / "S9/Walking.h5", world)
    elif form == "cdf":
        files.write_cdf(raw / "S9/Walking.cdf", world.reshape(-1, 96))
    elif form == "annot":
        with h5py.File(next(files.write_h36m_annot(raw, range(1, 81)).rglob("*.h5")), "r+") as file:
            file["pose/3d"][:80] = camera
    elif form == "smpl":
        raw.mkdir()
        with h5py.File(raw / "h36.hdf5", "w") as file:
            file["000/x32"], file["000/pose"] = camera[None], np.ones((1, 80, 1, 72))
            file["000/betas"] = np.ones((1, 80, 1, 10))
    else:
        raw.mkdir()
        np.savez(raw / "data_3d_h36m.npz", positions_3d={"S9": {"Walking": np.float32(world / 1000)}})
    # VideoPose3D has rounded to float32 itself.
    tolerance = 2e-3 if form == "videopose3d" else 5e-6
    np.testing.assert_allclose(benchmark_joints(hik.convert("h36m", raw, strict=True)), expected, atol=tolerance)


def test_a_store_without_the_roots_axes_takes_them_from_the_positions():
    world, expected = lively_take()
    track = made_up.track(0, 0, 80, native_joints=world / 1000)
    data = made_up.dataset(made_up.scene("S9_walking_1", [track], 50), native_skeleton=h36m.SKELETON)
    np.testing.assert_allclose(benchmark_joints(data), expected, atol=2e-3)


def test_info_says_what_an_earlier_store_lacks(tmp_path, cli):
    save(Reading(DatasetInfo("h36m", "cdf"), [made_up.scene("S1_walking_1", [(1, 0, 2)])]), "earlier")
    hik.convert("h36m", files.write_h36m_cdf(tmp_path / "raw"))
    assert "lacks the root's exact axes" in cli("info", "earlier")[1] and "Outdated" not in cli("info", "h36m")[1]


def test_positions_too_coarse_for_the_roots_axes_are_not_passed_off_as_exact(tmp_path):
    files.write_h36m_h5(tmp_path / "S9/Walking.h5", lively_take()[0].round())
    data = hik.convert("h36m", tmp_path / "S9")
    assert "too coarsely rounded" in data.notes[0]
    with pytest.warns(HikWarning, match="not comparable"):
        assert np.isfinite(benchmark_joints(data)).all()


def test_a_batch_of_angles_still_becomes_the_benchmarks_joints(tmp_path):
    data = hik.convert("h36m", files.write_h36m_expmap(tmp_path / "raw", frames=80))
    batch = H36M_JOINTS(hik.Windows(data, 50, 30, fps=None, fields="native_angles").batch([0]))
    np.testing.assert_array_equal(batch["past"][0], benchmark_joints(data)[:50])


def test_the_most_faithful_form_is_taken_and_the_others_are_named(tmp_path, cli):
    source = files.write_h36m_cdf(files.write_h36m_expmap(tmp_path / "raw"))
    status, out, err = cli("convert", "h36m", source)
    assert status == 0 and "4 scenes" in out and "also holds expmap" in err
    assert "3 scenes" in cli("convert", "h36m", source, "--form", "expmap", "--overwrite")[1]
    assert "Use --form cdf or expmap" in cli("convert", "h36m", source, "--form", "annot", "--overwrite")[2]


def test_real_take_names_match_the_owners_table(real):
    rows = [[cell.text for cell in row] for row in ElementTree.parse(real / "h36m/metadata.xml").find("mapping")]
    assert [row[0] for row in rows[3:33:2]] == [str(action) for action in range(2, 17)]
    for action, number, *names in rows[3:33]:
        for subject in h36m.SUBJECTS:
            take = Take(subject, h36m.ACTIONS[int(action) - 2], int(number))
            assert (take.official_name, Take.official(subject, names[subject - 1])) == (names[subject - 1], take)


def some_real_takes(real, folder, names, form="expmap"):
    """A dataset of these takes alone, named as in `S5/walking_1`."""
    for subject, name in (name.split("/") for name in names):
        official = Take.numbered(int(subject[1:]), name).official_name
        text, positions = f"h36m/h3.6m/dataset/{subject}/{name}.txt", f"h36m_positions/{subject}/*/*/{official}.h5"
        if not (found := list(real.glob(text if form == "expmap" else positions))):
            pytest.skip(f"{subject}/{name} is not among the real files")
        (folder / form / subject).mkdir(parents=True, exist_ok=True)
        shutil.copy(found[0], folder / form / subject)
    return hik.convert("h36m", folder / form, name=form, strict=True)


def test_real_takes_match_the_reference_and_stand_level(real, tmp_path):
    reference = json.loads((real / "vectors/h36m_ntu.json").read_text())["h36m"]
    names = {*reference["forward_kinematics"]["values"], *reference["official_positions"]["values"]}
    data = some_real_takes(real, tmp_path, names)
    assert len(data) == len(names)
    for name, frames in data.table["frames"].items():
        assert frames == reference["frame_counts"]["values"][name.replace("_", "/", 1)]
    for subject, lengths in reference["bone_lengths_mm"]["values"].items():
        np.testing.assert_allclose(np.linalg.norm(h36m.offsets(int(subject[1:])), axis=1), lengths, atol=0.01)

    joints = reference["forward_kinematics"]["joints"]
    for name, block in reference["forward_kinematics"]["values"].items():
        scene = data[name.replace("/", "_")]
        points, angles = in_source_frame(scene), scene.tracks[0].native_angles
        for frame, at in block["at"].items():
            np.testing.assert_allclose(points[int(frame), joints], at["integrated_own_offsets"], atol=0.1)
            np.testing.assert_allclose(
                h36m_positions(angles[int(frame)])[joints], at["root_zeroed_s1_offsets"], atol=0.01
            )

    for name, block in reference["official_positions"]["values"].items():
        scene = data[name.replace("/", "_")]
        assert degrees_between(scene.source_transform[2, :3], block["true_up_in_integrated_frame"]) < 3
        ours = 1000 * scene.tracks[0].native_joints[block["frame"], reference["official_positions"]["joints"]]
        official = np.array(block["official_world_mm_17"])
        # A proper rotation fits, so nothing is mirrored.
        assert Rotation.align_vectors(official - official[0], ours - ours[0])[1] < 1
        assert np.abs(ours[:, 2] - official[:, 2]).max() < 60


def test_real_seated_takes_are_level_too(real, tmp_path):
    data = some_real_takes(real, tmp_path, ["S1/sitting_1", "S1/sitting_2"])
    for name in ("S1_sitting_1", "S1_sitting_2"):
        joints = data[name].tracks[0].joints
        standing = joints[0, 12] - joints[0, [7, 8]].mean(0)  # ankles to neck, before the actor sits down
        assert np.degrees(np.arccos(standing[2] / np.linalg.norm(standing))) < 8
        assert 0.45 < np.median(joints[:, 0, 2]) < 0.7  # the pelvis, on a chair


def test_real_positions_score_as_the_real_text_does(real, tmp_path):
    names = ["S5/walking_1", "S5/walking_2"]
    text, positions = (some_real_takes(real, tmp_path, names, form) for form in ("expmap", "positions"))
    assert np.linalg.norm(benchmark_joints(text) - benchmark_joints(positions), axis=-1).max() < 1e-3
    scores = [hik.evaluate("zero-velocity", "h36m-joints", data).table["value"] for data in (text, positions)]
    np.testing.assert_allclose(*scores, atol=0.01)


def test_real_text_is_level_within_two_degrees_even_where_the_actor_hardly_moves(real, tmp_path):
    names = ["S7/sitting_2", "S9/sitting_2", "S8/directions_2"]  # which had no part in the calibration
    text, positions = (some_real_takes(real, tmp_path, names, form) for form in ("expmap", "positions"))
    for name in text:
        ours, true = (data[name].tracks[0].native_joints[::50].reshape(-1, 3) for data in (text, positions))
        turn = Rotation.align_vectors(true - true.mean(0), ours - ours.mean(0))[0]
        assert degrees_between(turn.apply([0, 0, 1]), [0, 0, 1]) < 2
        assert abs(np.mean(ours[:, 2] - true[:, 2])) < 0.03
