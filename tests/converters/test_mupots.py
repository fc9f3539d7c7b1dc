import shutil

import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

import hik
from hik.motion.axes import transformed
from tests.converters.wild_files import group, mupots_points, write_mupots, write_sequence

LIMBS = [1, 2, 4, 5, 7, 8, 16, 17, 18, 19, 20, 21]


def heights(scene):
    return scene.clip().joints[:, :, LIMBS, 2]


def test_sequences_have_their_rates_and_lead_back_to_the_camera(tmp_path):
    data = hik.convert(write_mupots(tmp_path / "raw"))
    assert data.table[["fps", "persons"]].to_numpy().tolist() == [[30, 2], [60, 3]]
    assert data.splits == {"test": ["TS2", "TS13"]}
    scene, camera = data["TS2"], mupots_points(group(20))[:, 1]
    assert np.allclose(transformed(scene.source_transform, camera), scene.tracks[1].native_joints, atol=1e-5)


def test_marks_are_kept_and_an_invalid_pose_keeps_its_numbers(tmp_path):
    points, valid, occluded = mupots_points(group(20)), np.ones((20, 2)), np.zeros((20, 2, 17))
    points[5, 1] += 300
    valid[5, 1], occluded[7:9, 0, 7] = 0, 1
    scene = hik.convert("mupots", write_sequence(tmp_path / "TS1", points, valid, occluded))["TS1"]
    first, second = scene.tracks
    assert first.valid.all() and (second.valid == valid[:, 1:]).all()
    assert np.allclose(second.native_joints[5], transformed(scene.source_transform, points[5, 1]), atol=1e-5)
    assert scene.events("occluded left wrist").to_numpy().tolist() == [[0, 7, 9]] and first.activities.sum() == 2


def test_somebody_without_numbers_is_absent(tmp_path):
    points = mupots_points(group(20))
    points[4:6, 0], points[:3, 1] = np.nan, 0
    scene = hik.convert("mupots", write_sequence(tmp_path / "TS1", points))["TS1"]
    assert [track.frames for track in scene.tracks] == [range(4), range(6, 20), range(3, 20)]


def test_press_ups_do_not_tip_the_floor(tmp_path):
    standing = np.stack([group(30, 2)[:, p] for p in (0, 1)], 1)
    standing[:, :, [4, 5]] = (standing[:, :, [1, 2]] + standing[:, :, [7, 8]]) / 2  # straight legs
    prone = standing[:1] @ Rotation.from_euler("y", 78, degrees=True).as_matrix().T * 1.02
    prone[..., 2] += 0.1 - prone[:, :, [7, 8], 2].min(-1, keepdims=True)
    people = np.concatenate([standing, prone.repeat(90, 0)])
    scene = hik.convert("mupots", write_sequence(tmp_path / "TS6", mupots_points(people)))["TS6"]
    assert scene.labels["levelled"] and np.abs(heights(scene) - people[:, :, LIMBS, 2]).max() < 0.04


def test_one_file_finds_its_name_and_marks_and_a_renamed_folder_needs_a_rate(tmp_path):
    folder = write_sequence(tmp_path / "ts09", mupots_points(group(4)), occluded=np.ones((4, 2, 17)))
    assert hik.convert("mupots", folder / "annot.mat")["TS9"].tracks[0].activities.all()
    (folder / "occlusion.mat").unlink()
    with pytest.raises(hik.HikError, match="rate is unknown"):
        hik.convert("mupots", folder := folder.rename(tmp_path / "mine"), name="mine")
    data = hik.convert("mupots", folder, name="mine", fps=25)
    assert data["mine"].fps == 25 and "no occlusion.mat" in data.notes[0]


@pytest.mark.parametrize("fault", ["cut", "giants", "other marks", "other variable"])
def test_a_bad_sequence_is_skipped_with_its_reason(tmp_path, fault):
    folder = write_mupots(tmp_path / "raw") / "MultiPersonTestSet"
    bad = write_sequence(folder / "TS3", mupots_points(group(6)) * (4 if fault == "giants" else 1))
    if fault == "cut":
        (bad / "annot.mat").write_bytes((bad / "annot.mat").read_bytes()[:900])
    elif fault == "other marks":
        shutil.copy(folder / "TS2/occlusion.mat", bad)
    elif fault == "other variable":
        savemat(bad / "annot.mat", {"annotations": np.zeros((3, 2))})
    data = hik.convert("mupots", folder)
    words = {"giants": "a leg would be 3.", "other marks": "20 frames of 2 people"}.get(fault, "does not hold")
    assert list(data) == ["TS2", "TS13"] and "TS3/" in data.skipped[0].reason and words in data.skipped[0].reason


def test_real_people_stand_on_the_floor_whatever_the_camera(real_mupots):
    assert real_mupots.table["poses"].sum() == 20_899
    for scene in real_mupots.values():
        for track in scene.tracks:
            assert 0 < np.median(track.joints[:, [7, 8], 2].min(1)) < 0.15, scene.name
            assert np.quantile(track.joints[..., 2].min(1), 0.1) > -0.08, scene.name
    assert np.allclose(heights(real_mupots["TS3"])[100:], heights(real_mupots["TS4"]), atol=0.01)  # one take
    press_ups = real_mupots["TS6"].tracks[0].joints[300:]
    assert np.median(press_ups[:, 12, 2]) < 0.65 and abs(np.median(press_ups[:, [20, 21], 2].min(1))) < 0.12
    assert (~real_mupots["TS15"].tracks[2].valid).all(1).sum() == 116
