"""The same two people, saved in every way that people save body parameters."""

import json
import os
import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import hik
from hik.body import BodyModel
from hik.skeleton import COMMON
from tests.body.models import model_arrays, write_npz
from tests.converters.mocap_files import put

pytestmark = pytest.mark.filterwarnings("error::hik.errors.HikWarning")
T = 12


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for kind, betas in (("smpl", 10), ("smplh", 16), ("smplx", 10)):
        write_npz(folder / f"{kind.upper()}_NEUTRAL.npz", model_arrays(kind, betas))
    return folder


@pytest.fixture(scope="module")
def model(folder):
    return BodyModel(folder)


def person(seed, joints=21):
    rng = np.random.default_rng(seed)
    arrays = {
        "global_orient": np.tile((np.pi / 2, 0, 0), (T, 1)),
        "body_pose": rng.normal(0, 0.03, (T, 3 * joints)),
        "transl": np.outer(np.arange(T), (0, -0.01, 0)) + np.array([seed, 0.34, 0.96]),
        "betas": rng.normal(0, 0.3, (1, 10)),
    }
    return {name: array.astype(np.float32) for name, array in arrays.items()}


def frame(body, t):
    return {name: array if name == "betas" else array[t : t + 1] for name, array in body.items()}


def matrices(body):
    turns = {
        name: Rotation.from_rotvec(body[name].reshape(-1, 3)).as_matrix() for name in ("global_orient", "body_pose")
    }
    return body | {name: own.reshape(T, -1, 3, 3) for name, own in turns.items()}


def tensors(body):
    return {name: torch.tensor(array.T.copy()).permute(*range(array.ndim)[::-1]) for name, array in body.items()}


def whole(body):
    return np.concatenate([body["global_orient"], body["body_pose"]], 1)


def stacked(axis):
    return {name: np.stack([A[name], B[name]], axis) for name in A}


def convert(source, body_model, **options):
    return hik.convert(
        source, body_model=body_model, **{"default_fps": 30, "strict": True, "overwrite": True} | options
    )


A, B = person(0), person(1)
AMASS_NAMES = {
    "root_orient": A["global_orient"],
    "pose_body": A["body_pose"],
    "trans": A["transl"],
    "betas": A["betas"],
}
ONE = {
    "usual.npz": A,
    "amass.npz": AMASS_NAMES,
    "short.npz": {"poses": whole(A), "trans": A["transl"], "betas": A["betas"][0]},
    "prefixed.pkl": {f"smplx_{name}": array for name, array in A.items()},
    "lists.pkl": {name: array.tolist() for name, array in A.items()},
    "matrices.npz": matrices(A),
    "batched.pt": {name: tensor[None] for name, tensor in tensors(matrices(A)).items()},
    "old.pth": tensors(A),
    "tensors.pkl": tensors(A),
    "nested.npz": {"smplx": A, "note": "x"},
    "object.npy": A,
    "frames.pkl": [frame(A, t) for t in range(T)],
    "by_frame.joblib": {f"frame_{t:04}": frame(A, t) for t in reversed(range(T))},
    "gvhmr.pt": {"smpl_params_incam": tensors(B), "smpl_params_global": tensors(A), "net_outputs": {"pred": B}},
    "codec.smpl": {"smplVersion": 2, "gender": 0, "bodyPose": whole(A).reshape(T, 22, 3), "frameRate": 30.0}
    | {"bodyTranslation": A["transl"], "shapeParameters": A["betas"][0]},
}
TWO = {
    "people_first.npz": stacked(0),
    "time_first.pt": tensors(stacked(1)),
    "by_name.pkl": {"person_0": A, "person_1": B},
    "listed.pt": {"people": [tensors(A), tensors(B)]},
    "frames.pkl": [[frame(A, t), frame(B, t)] for t in range(T)],
    "people.pkl": {k: [frame(body, t) for t in range(T)] for k, body in enumerate((A, B))},
    "rows.pkl": [{name: np.concatenate([frame(A, t)[name], frame(B, t)[name]]) for name in A} for t in range(T)],
}


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        if path.suffix in (".npz", ".smpl"):
            np.savez(file, **content)
        elif path.suffix in (".pt", ".pth"):
            torch.save(content, file, _use_new_zipfile_serialization=path.suffix == ".pt")
        elif path.suffix == ".npy":
            np.save(file, content)
        else:
            (joblib if path.suffix == ".joblib" else pickle).dump(content, file)
    return path


def check(scene, model, *people):
    assert [(track.person_id, len(track)) for track in scene.tracks] == [(k, T) for k in range(len(people))]
    for track, body in zip(scene.tracks, people):
        assert_allclose(track.joints, model.joints(**body), atol=1e-5)
        assert_allclose(model.joints(**track.body), track.joints, atol=1e-5)


@pytest.mark.parametrize("name", ONE)
def test_one_person(tmp_path, folder, model, name):
    data = convert(save(tmp_path / name, ONE[name]), folder, level=False)
    check(data[name.split(".")[0]], model, A)
    assert json.loads(Path(data.location, "zarr.json").read_text())["attributes"]["hik"]["version"] == 1


@pytest.mark.parametrize("name", TWO)
def test_several_people(tmp_path, folder, model, name):
    check(convert(save(tmp_path / name, TWO[name]), folder)[name.split(".")[0]], model, A, B)


@pytest.mark.parametrize(
    "pattern",
    [
        "room/results/s001_frame_{t:05}__00.00.{t:02}.029/{k:03}.pkl",
        "room/body_idx_{k}/results/frame_{t:05}/000.pkl",
        "room/{t:06}/{k}.npz",
        "room/{t}.npz",
        "room_{t:04}.pt",
    ],
)
def test_a_file_for_each_frame(tmp_path, folder, model, pattern):
    for t in range(T):
        for k, body in enumerate((A, B)):
            content = frame(body, t) if "{k" in pattern else TWO["rows.pkl"][t]
            save(tmp_path / "raw" / pattern.format(t=t + 1, k=k), tensors(content) if ".pt" in pattern else content)
    data = convert(tmp_path / "raw", folder)
    assert list(data) == ["room"]
    check(data["room"], model, A, B)


def test_numbered_takes_are_not_frames_and_a_damaged_frame_is_a_gap(tmp_path, folder):
    for k, body in enumerate((A, B)):
        save(tmp_path / f"raw/take{k}.npz", body)
    for t in range(T):
        save(tmp_path / f"raw/walk/{t}.pkl", frame(A, t))
    put(tmp_path / "raw/walk/5.pkl", b"\x80\x02}q")
    data = convert(tmp_path / "raw", folder, strict=False)
    assert list(data) == ["take0", "take1", "walk"]
    assert [track.frames for track in data["walk"].tracks] == [range(5), range(6, T)]
    with pytest.raises(hik.HikError, match=r"5\.pkl"):
        convert(tmp_path / "raw", folder)


def test_an_absence_saved_as_nan_is_a_gap(tmp_path, folder):
    content = stacked(0)
    content["body_pose"][1, :4] = content["transl"][1, :4] = np.nan
    scene = convert(save(tmp_path / "a.npz", content), folder)["a"]
    assert [track.frames for track in scene.tracks] == [range(T), range(4, T)]


def test_23_joints_are_smpl_and_21_are_not(tmp_path, folder):
    body, smpl = person(0, 23), folder / "SMPL_NEUTRAL.npz"
    check(convert(save(tmp_path / "a.npz", matrices(body)), folder)["a"], BodyModel(smpl), body)
    with pytest.raises(hik.HikError, match="needs the neutral SMPL-X or SMPL-H model"):
        convert(save(tmp_path / "a.npz", A), smpl)
    with pytest.raises(hik.HikError, match="needs the neutral SMPL-X model"):
        convert(save(tmp_path / "gvhmr.pt", ONE["gvhmr.pt"]), folder / "SMPLH_NEUTRAL.npz")


def test_a_rate_is_never_assumed_and_nothing_is_run(tmp_path, folder):
    class Hostile:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    for name, content, cause in [
        ("a.pt", tensors(A), "--fps"),
        ("a.pt", A | {"more": Hostile()}, "nothing in it was run"),
        ("a.npz", A | {"betas": np.array(Hostile())}, "nothing in it was run"),
        ("a.npz", A | {"body_pose": np.ones((T, 21, 3, 3))}, "not rotations"),
        ("a.npz", A | {"transl": A["transl"].T}, r"transl has shape \(3, 12\)"),
        ("a.smpl", ONE["codec.smpl"] | {"smplVersion": 3}, "SUPR"),
    ]:
        with pytest.raises(hik.HikError, match=cause):
            convert(save(tmp_path / name, content), folder, default_fps=None)
    assert not (tmp_path / "ran").exists()


def test_hands_are_stored_as_the_model_bends_them(tmp_path, folder, model):
    rng, arrays = np.random.default_rng(3), model_arrays("smplx")
    weights = rng.normal(size=(2, T, 12))
    offsets = np.stack([own @ arrays[f"hands_components{side}"][:12] for own, side in zip(weights, "lr")])
    hands = offsets + np.array([arrays["hands_meanl"], arrays["hands_meanr"]])[:, None]
    takes = {
        "components": {"left_hand_pose": weights[0], "right_hand_pose": weights[1]},
        "offsets": {"left_hand_pose": offsets[0], "right_hand_pose": offsets[1]},
        "flat": {"left_hand_pose": hands[0], "right_hand_pose": hands[1], "flat_hand_mean": True},
        "amass": {"pose_hand": np.concatenate(hands, 1)},
    }
    for name, own in (takes | {"a_without": {}}).items():
        save(tmp_path / f"raw/{name}.npz", A | own)
    data = convert(tmp_path / "raw", folder)
    for name in takes:
        track = data[name].tracks[0]
        assert_allclose([track.body.left_hand_pose, track.body.right_hand_pose], hands.reshape(2, T, 15, 3), atol=1e-5)
        assert_allclose(model.joints(**track.body, native=True), track.native_joints, atol=1e-5)
    assert_allclose(data["a_without"].tracks[0].body.left_hand_pose[0].ravel(), arrays["hands_meanl"], atol=1e-6)
    # An older hik knows nothing of hands, and must ask for an upgrade.
    assert json.loads(Path(data.location, "zarr.json").read_text())["attributes"]["hik"]["version"] == 2


@pytest.mark.parametrize("persons", ["one", "all"])
@pytest.mark.parametrize("fps", [30, 45])
def test_windows_give_hands_that_pose_the_native_joints(tmp_path, folder, model, persons, fps):
    hands = np.random.default_rng(4).normal(0, 0.4, (2, 1, 90)) * np.linspace(0.8, 1, T)[:, None]
    data = convert(
        save(tmp_path / "a.npz", stacked(0) | {"pose_hand": hands, "body_pose": np.zeros((2, T, 63))}), folder
    )
    options = {"observe": 3, "predict": 3, "fps": fps, "persons": persons, "augment": {"mirror": 0.5}}
    batch = next(iter(hik.Windows(data, fields=["body", "hands", "native_joints", "mirrored"], **options).loader(12)))
    assert 0 < batch["mirrored"].sum() < len(batch["mirrored"])
    posed = model.joints(**hik.body.unpack(batch["future_body"], batch["betas"], batch["future_hands"]), native=True)
    assert_allclose(posed, batch["future_native_joints"], atol=1e-5 if fps == 30 else 1e-4)
    with pytest.raises(hik.HikError, match="has no hands"):
        hik.Windows(convert(save(tmp_path / "a.npz", A), folder), fields=["hands"], **options)


@pytest.mark.parametrize(("kind", "width"), [("smpl", 72), ("smplh", 156), ("smplx", 165)])
def test_an_amass_export_converts_to_the_same_joints(tmp_path, folder, kind, width):
    rng, model = np.random.default_rng(5), folder / f"{kind.upper()}_NEUTRAL.npz"
    poses = np.concatenate([whole(A), rng.normal(0, 0.3, (T, width - 66))], 1)
    content = {"poses": poses, "trans": A["transl"] + (0, 0, 0.7), "betas": rng.normal(size=16), "fps": 29.97}
    data = convert(save(tmp_path / "a.npz", content), model, level=False)  # on a table, where they have to stay
    path = hik.export(data, tmp_path / "out.npz", format="amass")
    assert_allclose(np.load(path)["poses"][:, -6:], poses[:, -6:], atol=1e-6)
    again = convert(path, folder, name="again")["out"]
    assert again.fps == 29.97
    assert_allclose(again.tracks[0].joints, data["a"].tracks[0].joints, atol=1e-5)
    other = model_arrays(kind)
    with pytest.raises(hik.HikError, match="another model"):
        convert(path, write_npz(tmp_path / "other.npz", other | {"v_template": 1.01 * other["v_template"]}))


def test_forecasts_are_exported_in_their_persons_body(tmp_path, folder, model):
    data = convert(save(tmp_path / "a.npz", stacked(0)), folder)
    joints = np.stack([track.joints[4:] for track in data["a"].tracks], 1)
    forecast = hik.forecasts.Forecast("a", 4, 30.0, (0, 1), np.stack([joints, np.add(joints, (0, 0.1, 0))]))
    hik.forecasts.save(tmp_path / "saved.npz", [forecast])
    with pytest.raises(hik.HikError, match="--body-model"):
        hik.export(data, tmp_path / "out", format="amass", forecast=forecast)
    hik.export(data, tmp_path / "out", format="amass", forecast=tmp_path / "saved.npz", body_model=model)
    again = convert(tmp_path / "out", folder, name="again")
    track = again["a_person1_frame4_sample1"].tracks[0]
    assert len(again) == 4 and np.abs(track.joints - forecast.joints[1, :, 1]).max() < 0.01
    assert_allclose(track.body.betas, B["betas"][0])


@pytest.mark.skipif("HIK_TEST_DATA" not in os.environ, reason="needs real files")
@pytest.mark.parametrize("producer", ["gvhmr", "smplcodec"])
def test_real_files_stand_upright(folder, producer):
    if not (source := Path(os.environ["HIK_TEST_DATA"], "bodies", producer)).exists():
        pytest.skip("needs real files")
    data = convert(source, folder)
    assert len(data) == 2
    for scene in data.values():
        joints = scene.tracks[0].joints
        up = (joints[:, COMMON.index("neck")] - joints[:, COMMON.indices("left_ankle", "right_ankle")].mean(1)).mean(0)
        assert up[2] > 0.9 * np.linalg.norm(up) and abs(np.median(joints[..., 2].min(1))) < 0.2
