import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hik
from hik.skeleton import COMMON
from tests.converters.mocap_files import Y_UP_TO_Z_UP, put
from tests.converters.wild_files import clip_joints, clip_vectors, write_humanml3d_joints, write_humanml3d_vectors


@pytest.mark.parametrize("write", [write_humanml3d_joints, write_humanml3d_vectors])
def test_both_forms_give_the_joints_texts_and_splits(tmp_path, write):
    data = hik.convert(write(tmp_path / "raw"))
    assert np.allclose(data["000001"].tracks[0].joints[:, :22], clip_joints() @ Y_UP_TO_Z_UP.T, atol=1e-5)
    assert data.splits == {"train": ["000001", "M000001"], "test": ["000002"]} and not data.notes
    assert dict(data["M000001"].labels) == {"text": "somebody walks.", "mirrored": 1}
    assert data.extra["texts"]["000002"] == [["they start.", 0, 10], ["somebody walks.", 0, 30]]


def test_texts_and_lists_are_found_from_the_clips_folder_and_in_a_zip(tmp_path):
    folder = write_humanml3d_joints(tmp_path / "raw")
    inner = hik.convert("humanml3d", folder / "new_joints", mirrored=False)
    shutil.make_archive(folder / "texts", "zip", folder, "texts")
    shutil.rmtree(folder / "texts")
    shutil.copytree(folder / "new_joints", folder / "joints")  # an earlier stage of the owners' scripts
    for data in (inner, hik.convert("humanml3d", folder, name="zipped", mirrored=False)):
        assert data.table["text"].tolist() == ["somebody walks."] * 2 and list(data.splits) == ["train", "test"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_texts_as_editors_save_them(tmp_path, encoding):
    folder = write_humanml3d_joints(tmp_path / "raw")
    put(folder / "texts/000002.txt", "step #1, a plié#x/X#nan#nan\r\n\r\nthe end#x/X#1.0#9.0".encode(encoding))
    put(folder / "test.txt", "000002\r\n".encode(encoding))
    texts = hik.convert(folder).split("test").extra["texts"]["000002"]
    assert texts == [["step #1, a plié", 0, 30], ["the end", 20, 30]]


def test_bad_clips_are_skipped_and_one_frame_is_enough(tmp_path):
    folder, vectors = write_humanml3d_vectors(tmp_path / "raw"), clip_vectors(clip_joints())
    np.save(folder / "new_joint_vecs/000003.npy", (vectors - vectors.mean(0)) / (vectors.std(0) + 0.01))
    np.save(folder / "new_joint_vecs/000004.npy", vectors * np.nan)
    np.save(folder / "new_joint_vecs/000005.npy", vectors[0])
    data = hik.convert(folder)
    assert list(data) == ["000001", "000002", "000005", "M000001"]
    for (_, reason), words in zip(data.skipped, ["Std.npy", "not finite"], strict=True):
        assert words in reason


@pytest.mark.parametrize("odd", ["walks#x#soon#0", "person #1 waves", "a#b#1", "far#x#inf#0"])
def test_an_odd_description_costs_only_its_line(tmp_path, odd):
    put((folder := write_humanml3d_joints(tmp_path / "raw")) / "texts/000002.txt", f"fine#x#0#0\n{odd}\nalso#x#0#1")
    data = hik.convert(folder)
    assert data.splits["test"] == ["000002"] and data.extra["texts"]["000002"] == [["fine", 0, 30], ["also", 0, 20]]
    with pytest.raises(hik.HikError, match=r"000002\.txt, line 2"):
        hik.convert(folder, overwrite=True, strict=True)


@pytest.mark.parametrize(("folder", "with_speeds"), [("vectors", True), ("new_joint_vecs_abs_3d", False)])
def test_an_absolute_root_gives_the_true_path(tmp_path, folder, with_speeds):
    joints = clip_joints() @ Rotation.from_rotvec((0, 0.4, 0)).as_matrix().T
    steps = clip_vectors(joints)
    steps[:-1, 193:259] = np.diff(joints, axis=0).reshape(29, -1) * with_speeds
    places = steps.copy()
    places[:, 0], places[:, 1:3] = 0.002 * np.arange(30) ** 2, joints[:, 0, ::2] + (2, -1)
    (tmp_path / folder).mkdir()
    for name, vectors in {"000001": places, **({"000002": steps} if with_speeds else {})}.items():
        np.save(tmp_path / folder / f"{name}.npy", vectors)
    for name, scene in hik.convert(tmp_path / folder).items():
        start = (2, 0, -1) if name == "000001" else 0
        np.testing.assert_allclose(scene.tracks[0].joints[:, :22], (joints + start) @ Y_UP_TO_Z_UP.T, atol=1e-5)
        np.testing.assert_allclose(scene.tracks[0].native_angles[:-1], steps[:-1], atol=1e-6)


def test_a_left_handed_clip_keeps_its_path_and_faces_forward(tmp_path):
    folder, mirrored = write_humanml3d_joints(tmp_path / "raw"), clip_joints() * (-1, 1, 1)
    np.save(folder / "new_joints/000002.npy", mirrored)
    data = hik.convert(folder)
    sound, mended = data["000001"].tracks[0], data["000002"].tracks[0]
    expected, known = sound.joints[:, COMMON.mirror] * (-1, 1, 1), [*range(22), *COMMON.indices("nose", "left_ear")]
    np.testing.assert_allclose(mended.joints[:, known], expected[:, known], atol=1e-5)
    np.testing.assert_allclose(mended.native_joints, mirrored @ Y_UP_TO_Z_UP.T, atol=1e-6)


@pytest.mark.parametrize("values", [clip_joints(), 1000 * clip_joints() @ Y_UP_TO_Z_UP.T, clip_vectors(clip_joints())])
def test_a_bare_array_needs_its_rate_and_has_axes_of_its_own(tmp_path, values):
    np.save(tmp_path / "sample.npy", values)
    with pytest.raises(hik.HikError, match="--fps"):
        hik.convert(tmp_path / "sample.npy")
    scene = hik.convert(tmp_path / "sample.npy", fps=30)["sample"]
    assert scene.fps == 30 and np.allclose(scene.tracks[0].joints[:, :22], clip_joints() @ Y_UP_TO_Z_UP.T, atol=1e-5)


def test_the_two_forms_of_the_real_clip_agree(real):
    if not (real / "humanml3d").is_dir():
        pytest.skip("There is no HumanML3D in HIK_TEST_DATA")
    both = [hik.convert("humanml3d", real / "humanml3d", name=form, form=form) for form in ("joints", "vectors")]
    joints, vectors = (data.split("train")["012314"].tracks[0] for data in both)
    assert len(joints) == 170 and np.abs(joints.joints - vectors.joints).max() < 1e-5
    assert np.array_equal(vectors.native_angles, np.load(real / "humanml3d/new_joint_vecs/012314.npy"))
