import hashlib
import io
import pickle

import numpy as np
import pytest
import smplx
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import hik
from hik.body import FACE_VERTICES, BodyModel
from hik.body.mannequin import mannequin


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """The mannequin, with everything that the licensed file has and it lacks."""
    arrays, rng = mannequin(), np.random.default_rng(0)
    arrays["posedirs"][FACE_VERTICES] = rng.normal(0, 0.002, (5, 3, 486))
    arrays["weights"][FACE_VERTICES] = rng.dirichlet(np.ones(5), 5) @ np.eye(55)[[12, 15, 22, 24, 27]]
    arrays |= {f"hands_mean{side}": rng.normal(0, 0.2, 45) for side in "lr"}
    path = tmp_path_factory.mktemp("models") / "smplx" / "smplx_Female.NPZ"
    path.parent.mkdir()
    with path.open("wb") as stream:
        np.savez(stream, **arrays, joint2num=np.array({"Pelvis": 0}))
    return path


@pytest.fixture(scope="module")
def model(file):
    return BodyModel(file)


def parameters(seed, count=3):
    rng = np.random.default_rng(seed)
    shapes = {"betas": 10, "global_orient": (count, 3), "body_pose": (count, 21, 3), "transl": (count, 3)}
    return {name: rng.normal(0, 0.7, shape).astype(np.float32) for name, shape in shapes.items()}


def test_joints_and_vertices_are_those_of_the_smplx_package(file, model, tmp_path):
    (tmp_path / "model.npz").symlink_to(file)
    body = parameters(0) | {"betas": np.random.default_rng(1).normal(size=(3, 10)).astype(np.float32)}
    tensors = {name: torch.tensor(value).reshape(3, -1) for name, value in body.items()}
    with torch.no_grad():
        expected = smplx.SMPLX(str(tmp_path / "model.npz"), ext="npz", batch_size=3)(**tensors)
    for given_as in (body, tensors):
        assert_allclose(model.vertices(**given_as), expected.vertices, atol=1e-5)
        assert_allclose(model.joints(**given_as)[:, :24], expected.joints[:, :24], atol=1e-5)
        assert_allclose(model.joints(**given_as)[:, 24:], expected.vertices[:, FACE_VERTICES], atol=1e-5)
    one = model.mesh(**{name: value[1] for name, value in body.items()})
    assert_allclose(one.vertices, expected.vertices[1], atol=1e-5)


def test_parameters_broadcast(model):
    body = parameters(0, 2100)
    each = model.joints(**body)
    assert_allclose(model.joints(**body | {"betas": np.tile(body["betas"], (2, 1, 1))}), [each, each], atol=1e-6)
    last = {name: value if name == "betas" else value[-1] for name, value in body.items()}
    assert_allclose(model.joints(**last), each[-1], atol=1e-6, strict=True)
    assert model.joints(**parameters(0, 0)).shape == (0, 29, 3)
    with pytest.raises(hik.HikError, match=r"betas must be \(..., 10\); got \(16,\)"):
        model.joints(betas=np.zeros(16))
    with pytest.raises(hik.HikError, match="do not broadcast"):
        model.joints(transl=np.zeros((2, 3)), global_orient=np.zeros((3, 3)))


@pytest.mark.parametrize("scale", [0, 1])
def test_gradients_are_right_even_in_the_rest_pose(model, scale):
    body = {name: torch.tensor(scale * value).double().requires_grad_() for name, value in parameters(0, 1).items()}
    with torch.inference_mode():
        model.joints(**body)
    assert torch.autograd.gradcheck(lambda *v: model.joints(**dict(zip(body, v))), [*body.values()], fast_mode=True)


def test_a_model_comes_from_a_folder_or_an_open_file_and_pickles_small(file, model):
    assert model.gender == "female" and model.hash == hashlib.sha256(file.read_bytes()).hexdigest()
    model.vertices()
    pickled = pickle.dumps(model)
    assert len(pickled) < 10**6
    for other in (
        BodyModel(file.parents[1], "female"),
        BodyModel(io.BytesIO(file.read_bytes())),
        pickle.loads(pickled),
    ):
        assert_allclose(other.joints(**parameters(0)), model.joints(**parameters(0)))


def test_a_wrong_model_file_is_explained(file, tmp_path):
    (tmp_path / "model.pkl").write_bytes(pickle.dumps({}))
    (tmp_path / "runs.pkl").write_bytes(pickle.dumps({"v_template": print}))
    np.savez(tmp_path / "objects.npz", v_template=np.array({}))
    (tmp_path / "short.npz").write_bytes(file.read_bytes()[:5000])
    small = {"v_template": np.zeros((9, 3)), "shapedirs": np.zeros((9, 3, 10)), "J_regressor": np.zeros((24, 9))}
    np.savez(tmp_path / "hand.npz", **small | {"J_regressor": np.zeros((16, 9))})
    np.savez(tmp_path / "star.npz", **small, posedirs=np.zeros((9, 3, 93)))
    (tmp_path / "empty").mkdir()
    for name, cause in {
        "absent.npz": "does not exist",
        "empty": "SMPLX_NEUTRAL.npz",
        "model.pkl": "has no v_template",
        "runs.pkl": "nothing in it was run",
        "hand.npz": "MANO",
        "star.npz": "STAR",
        "objects.npz": "cannot be read",
        "short.npz": "not a whole",
    }.items():
        with pytest.raises(hik.HikError, match=f"{cause}.*smpl-x.is.tue.mpg.de"):
            BodyModel(tmp_path / name)


@given(st.integers(0, 1000))
def test_transformed_parameters_give_transformed_joints(model, seed):
    body, matrix = parameters(seed), np.eye(4)
    matrix[:3] = np.column_stack([Rotation.random(None, seed).as_matrix(), (3, -2, 1)])
    moved = hik.body.transform(body, matrix, model.rest_pelvis(body["betas"]))
    assert_allclose(model.joints(**moved), model.joints(**body) @ matrix[:3, :3].T + matrix[:3, 3], atol=1e-5)


def test_a_tracks_body_is_mirrored_and_resampled_like_its_joints(demo):
    track, joints = demo["demo_A"].tracks[0], demo.body_model.joints
    assert_allclose(joints(**track.body), track.joints, atol=1e-5)
    assert_allclose(joints(**hik.body.mirror(track.body)), hik.motion.mirror(track.joints), atol=1e-4)
    faster = hik.body.resample(track.body, 25, 60)
    assert np.abs(joints(**faster) - hik.motion.resample(track.joints, 25, 60)).max() < 0.03
    assert faster.model_hash == demo.body_model.hash
    with pytest.raises(hik.HikError, match="rigid"):
        hik.body.transform(track.body, 2 * np.eye(3))
    with pytest.raises(hik.HikError, match="rest_pelvis="):
        hik.body.mirror(dict(track.body))
