import io

import numpy as np
import pytest
import smplx
import torch
from numpy.testing import assert_allclose

import hik
from hik.body import FACE_VERTICES, BodyModel
from tests.body.models import model_arrays, write_npz, write_pickle


@pytest.mark.parametrize(("kind", "betas"), [("smpl", 10), ("smpl", 300), ("smplh", 10), ("smplx", 10), ("smplx", 300)])
def test_each_model_in_each_container_is_the_smplx_packages(tmp_path, kind, betas):
    arrays, rng, count = model_arrays(kind, betas), np.random.default_rng(1), min(betas, 16)
    widths = {"betas": count, "global_orient": 3, "transl": 3, "body_pose": 69 if kind == "smpl" else 63}
    widths |= {} if kind == "smpl" else {"left_hand_pose": 45, "right_hand_pose": 45}
    body = {name: rng.normal(0, 0.6, (3, width)).astype(np.float32) for name, width in widths.items()}
    tensors = {name: torch.tensor(value) for name, value in body.items()}
    options = {} if kind == "smpl" else {"use_pca": False, "flat_hand_mean": True, "ext": "pkl"}
    plain = str(write_pickle(tmp_path / "plain.pkl", arrays, chumpy=False))
    with torch.no_grad():
        expected = getattr(smplx, kind.upper())(plain, batch_size=3, num_betas=count, **options)(**tensors)
    joints = {"smpl": 24, "smplh": 52, "smplx": 55}[kind]
    face = expected.vertices[:, FACE_VERTICES] if kind == "smplx" else expected.joints[:, joints : joints + 5]
    pickled = write_pickle(tmp_path / "model.pkl", arrays)
    for source in (write_npz(tmp_path / "model.npz", arrays), pickled, io.BytesIO(pickled.read_bytes())):
        model = BodyModel(source)
        assert (model.kind, model.num_betas) == (kind, betas)
        for given in (body, tensors):
            assert_allclose(model.joints(**given, native=True), expected.joints[:, :joints], atol=1e-5)
            assert_allclose(model.joints(**given)[:, :22], expected.joints[:, :22], atol=1e-5)
            assert_allclose(model.joints(**given)[:, 24:], face, atol=1e-5)
    assert_allclose(model.vertices(**body), expected.vertices, atol=1e-5)


@pytest.mark.parametrize("kind", ["smpl", "smplh", "smplx"])
def test_hands_that_are_left_out_keep_their_mean_and_mirror_with_the_body(tmp_path, kind):
    model, rng = BodyModel(write_npz(tmp_path / "m.npz", model_arrays(kind))), np.random.default_rng(2)
    body = {
        "global_orient": rng.normal(size=(4, 3)),
        "body_pose": rng.normal(0, 0.4, (4, 21, 3)),
        "transl": np.eye(4, 3),
    }
    left, right = model.mean_hands
    assert_allclose(model.joints(**body), model.joints(**body, left_hand_pose=left, right_hand_pose=right), atol=1e-6)
    body |= {f"{side}_hand_pose": rng.normal(0, 0.5, (4, *left.shape)) for side in ("left", "right")}
    expected = model.joints(**body, native=True)[:, model.skeleton.mirror] * (-1, 1, 1)
    mirrored = hik.body.mirror(body, model.rest_pelvis(np.zeros(10)))
    assert_allclose(model.joints(**mirrored, native=True), expected, atol=1e-5)
    faster = hik.body.resample(body, 25, 50)
    assert_allclose(model.joints(**faster, native=True)[::2], model.joints(**body, native=True), atol=1e-5)


@pytest.mark.parametrize("kind", ["smpl", "smplx"])
@pytest.mark.parametrize("with_hands", [False, True])
def test_long_arrays_give_the_joints_of_short_ones(tmp_path, monkeypatch, kind, with_hands):
    model, rng = BodyModel(write_npz(tmp_path / "m.npz", model_arrays(kind))), np.random.default_rng(3)
    widths = {"global_orient": 3, "body_pose": 63, "transl": 3} | {"left_hand_pose": model.mean_hands[0].size}
    body = {name: rng.normal(0, 3, (70, width)) for name, width in list(widths.items())[: 3 + with_hands]}
    body["body_pose"][0], body["betas"] = 0, rng.normal(size=(70, 10) if with_hands else 10)
    expected = model.joints(**body)
    monkeypatch.setattr("hik.body.model._POSES_FOR_KERNEL", 1)
    assert_allclose(model.joints(**body), expected, atol=1e-5)


def test_a_folder_gives_the_kind_and_gender_that_are_asked_for(tmp_path):
    smpl = write_pickle(tmp_path / "smpl/basicmodel_m_lbs_10_207_0_v1.1.0.pkl", model_arrays("smpl"))
    write_npz(tmp_path / "smplh/male/model.npz", model_arrays("smplh"))
    assert [BodyModel(tmp_path, "male", kind).kind for kind in (None, "SMPL")] == ["smplh", "smpl"]
    with pytest.raises(hik.HikError, match=r"female SMPL model, such as SMPL_FEMALE\.npz"):
        BodyModel(tmp_path, "female", "smpl")
    with pytest.raises(hik.HikError, match="is the male model, not the neutral"):
        BodyModel(smpl, "neutral")
    with pytest.raises(hik.HikError, match="is SMPL, not SMPL-X"):
        BodyModel(smpl, kind="smplx")
