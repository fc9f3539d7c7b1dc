import shutil

import numpy as np
import pytest

import hik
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
    put(folder / "texts/000002.txt", "fine#x#0#0\nwalks#x#soon#0")
    data = hik.convert(folder)
    assert list(data) == ["000001", "000005", "M000001"]
    for (_, reason), words in zip(data.skipped, ["000002.txt, line 2", "Std.npy", "not finite"], strict=True):
        assert words in reason


def test_the_two_forms_of_the_real_clip_agree(real):
    if not (real / "humanml3d").is_dir():
        pytest.skip("There is no HumanML3D in HIK_TEST_DATA")
    both = [hik.convert("humanml3d", real / "humanml3d", name=form, form=form) for form in ("joints", "vectors")]
    joints, vectors = (data.split("train")["012314"].tracks[0] for data in both)
    assert len(joints) == 170 and np.abs(joints.joints - vectors.joints).max() < 1e-5
    assert np.array_equal(vectors.native_angles, np.load(real / "humanml3d/new_joint_vecs/012314.npy"))
