import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

import hik
from hik import motion
from hik.fitting import datasets, fit_motion, motions
from hik.ingest import TrackRecord
from hik.motion import REQUIRED_JOINTS, measured_mask
from tests import made_up
from tests.body.models import model_arrays, write_npz
from tests.hardening.interrupting import killed_after, seconds_of

LIMBS = [4, 5, 7, 8, 18, 19, 20, 21]


@pytest.fixture(scope="module")
def model(demo):
    return demo.body_model


@pytest.fixture
def walk(demo):
    return demo["demo_A"].tracks[0].joints[:90]


@pytest.fixture
def bare(demo, walk, monkeypatch):
    """Joints alone: one person in two scenes, and another. Its fit has several parts, and seams."""
    monkeypatch.setattr(motions, "_PIECE", 32)
    monkeypatch.setattr(datasets, "_PART_FRAMES", 30)
    other = TrackRecord(2, demo["demo_D"].tracks[0].joints[:20])
    first = made_up.scene("a", [other, TrackRecord(1, walk[:70], identity=7)])
    return made_up.dataset(first, made_up.scene("b", [TrackRecord(5, walk[70:], identity=7)]))


def errors(model, body, joints):
    return np.linalg.norm(model.joints(**body) - joints, axis=-1)


def largest_turn(body):
    turns = motion.rotvec_to_matrix(np.concatenate([body.global_orient[:, None], body.body_pose], 1))
    return np.degrees(motion.rotation_angle(turns[1:], turns[:-1]).max())


def test_a_fit_recovers_joints_and_shape_however_the_body_lies(demo, model, walk):
    cartwheel = motion.rotvec_to_matrix(np.linspace(0, 7, len(walk))[:, None] * [0, 1, 0])
    joints = (walk - walk[:, :1]) @ cartwheel + (300, -200, 1)
    body = fit_motion(joints, model)
    assert errors(model, body, joints).mean() < 0.002
    assert_allclose(body.residual, errors(model, body, joints).mean(1), atol=1e-4)
    assert_allclose(body.betas[:9], demo["demo_A"].tracks[0].body.betas[:9], atol=0.4)
    assert largest_turn(body) < 30


def test_joints_that_were_not_measured_or_were_lost_do_not_mislead(model, walk):
    measured, valid, joints = measured_mask(REQUIRED_JOINTS), np.ones((len(walk), 29), bool), walk.copy()
    joints[:, ~measured] = 9
    joints[40, 20], valid[40, 20] = joints[40, 20] + 0.1, False
    body = fit_motion(joints, model, measured=measured, valid=valid)
    assert errors(model, body, walk)[:, LIMBS].mean() < 0.01 and errors(model, body, walk)[40, 20] < 0.07
    assert body.residual.max() < 0.02


@pytest.mark.parametrize("kind", ["smplx", "smpl"])
def test_a_models_own_22_joints_are_fitted_tightly(tmp_path, kind):
    model = hik.body.BodyModel(write_npz(tmp_path / "model.npz", model_arrays(kind)))
    pose, measured = np.zeros((30, 21, 3)), np.arange(29) < 22
    pose[:, [2, 5, 8, 11], 0], pose[:, [12, 13], 2] = (0.45, -0.15, 0.1, -0.35), (-0.3, 0.3)
    pose[:, 15, 2] = -1 + 0.2 * np.sin(np.arange(30) / 5)
    joints = model.joints(body_pose=pose, betas=np.cos(np.arange(10)))
    body = fit_motion(joints, model, 30, measured=measured)
    assert errors(model, body, joints)[:, :22].mean() < 0.003 and errors(model, body, joints)[:, 15].max() < 0.01
    assert body.kind == kind


def test_a_fit_with_another_kind_of_model_leaves_nothing_of_the_first(bare, model, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("hik.fitting.progress._FIRST_LINE_SECONDS", 0)
    data = hik.fit(bare, write_npz(tmp_path / "model.npz", model_arrays("smpl")))
    track = data["b"].tracks[0]
    assert "of 110 poses" in capsys.readouterr().err  # progress, although this is no terminal
    assert (track.body.kind, data.body_model.kind, data._store.attributes["version"]) == ("smpl", "smpl", 2)
    assert errors(data.body_model, track.body, track.joints).mean() < 0.004
    data = hik.fit(data, model, overwrite=True)
    assert (data["b"].tracks[0].body.kind, data._store.attributes["version"]) == ("smplx", 1)


def test_the_kernel_solves_a_chain_of_frames_as_numpy_does():
    from hik.fitting.kernels import WIDTH, solve_chain

    rng, blocks, link = np.random.default_rng(0), np.zeros((4, 57, WIDTH), "f4"), np.zeros(WIDTH, "f4")
    link[:57], factors = rng.random(57), rng.normal(0, 0.1, (4, 57, 30))
    blocks[..., :57], blocks[..., 57] = factors @ factors.mT + np.diag(2 * link[:57] + 0.01), rng.normal(size=(4, 57))
    whole = block_diag(*blocks[..., :57]) - np.kron(np.eye(4, k=1) + np.eye(4, k=-1), np.diag(link[:57]))
    expected = np.linalg.solve(whole, blocks[..., 57].ravel())
    solve_chain(blocks, link, np.empty((3, WIDTH), "f4"))
    assert_allclose(blocks[..., 57].ravel(), expected, atol=1e-3)


def test_noise_is_smoothed_and_knees_do_not_bend_backwards(model):
    pose = np.zeros((60, 21, 3))
    pose[:, 3, 0] = -0.4
    joints = model.joints(body_pose=pose) + np.random.default_rng(0).normal(0, 0.02, (60, 29, 3))
    body = fit_motion(joints, model, 120, measured=measured_mask(REQUIRED_JOINTS))
    assert body.body_pose[:, 3, 0].min() > -0.25
    assert np.diff(model.joints(**body), axis=0).std() < 0.5 * np.diff(joints, axis=0).std()


def test_degenerate_input_gives_finite_parameters_or_a_clear_error(model):
    assert all(np.isfinite(value).all() for value in fit_motion(np.zeros((1, 29, 3)), model).values())
    with pytest.raises(hik.HikError, match="finite"):
        fit_motion(np.full((5, 29, 3), np.nan), model)


def test_a_fitted_store_has_one_shape_per_person_and_keeps_its_model(bare, model):
    data = hik.fit(bare, model)
    tracks = [*data["a"].tracks, *data["b"].tracks]
    for track in tracks:
        assert errors(data.body_model, track.body, track.joints).mean() < 0.003
        assert (track.body.origin, track.body.model_hash) == ("fitted", model.hash)
        assert_allclose(track.body.rest_pelvis + track.body.transl, track.joints[:, 0], atol=0.01)
        assert np.abs(np.diff(track.body.global_orient, axis=0)).max() < 0.5 and largest_turn(track.body) < 30
    assert_array_equal(tracks[0].body.betas, tracks[2].body.betas)
    assert np.abs(tracks[0].body.betas - tracks[1].body.betas).max() > 0.2
    assert hik.fit("made_up")._store.attributes["id"] == data._store.attributes["id"]  # nothing is done twice
    with pytest.raises(hik.HikError, match="whole dataset"):
        hik.fit(data["a"], model)


def test_an_interrupted_fit_goes_on_where_it_stopped(bare, model, home, monkeypatch):
    whole = hik.fit(shutil.copytree(bare.location, home / "copy.zarr"), model)
    fit_part, calls = datasets._FitJob._fit_part, []

    def interrupted(work, part):
        calls.append(part)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return fit_part(work, part)

    monkeypatch.setattr(datasets._FitJob, "_fit_part", interrupted)
    with pytest.raises(KeyboardInterrupt):
        hik.fit(bare, model)
    assert hik.load("made_up")["a"].tracks[0].body is None
    next(home.glob(".made_up.zarr.fit/*/1.npz")).write_bytes(b"PK")
    resumed = hik.fit(bare, model)
    assert calls[3:] == calls[1:3]
    assert_array_equal(resumed["a"].tracks[0].body.body_pose, whole["a"].tracks[0].body.body_pose)
    assert not list(home.glob("*.fit"))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_killed_fit_leaves_the_store_whole(bare, model, walk, home, cli):
    copy = shutil.copytree(bare.location, home / "copy.zarr")
    seconds = seconds_of(lambda: hik.fit(copy, model))
    for share in (0.3, 0.3, 0.5, 0.7):
        killed_after(share * seconds, lambda: hik.fit(bare, model))
        assert cli("verify", "made_up")[0] == 0
        assert_array_equal(hik.load("made_up")["b"].tracks[0].joints, walk[70:])
    assert_array_equal(hik.fit(bare, model)["b"].tracks[0].body.transl, hik.load(copy)["b"].tracks[0].body.transl)


def test_a_sources_own_parameters_are_replaced_only_on_request(demo, model, cli):
    track = demo["demo_A"].tracks[0]
    body = hik.body.resample(track.body, 25, 0.2)
    made_up.dataset(made_up.scene("a", [TrackRecord(1, model.joints(**body), body=body)], fps=0.2))
    status, _, message = cli("fit", "made_up")
    assert status == 1 and "smpl-x.is.tue.mpg.de" in message
    with pytest.raises(hik.HikError, match=r"source's own.*--overwrite"):
        hik.fit("made_up", model)
    assert hik.fit("made_up", model, overwrite=True)["a"].tracks[0].body.origin == "fitted"


def test_converting_can_fit(model, walk, small_archive, tmp_path, home, cli, monkeypatch):
    def read(source):
        return hik.converters.Reading(
            hik.converters.DatasetInfo("cmu"), [made_up.scene("a", [TrackRecord(1, walk[:9])])]
        )

    assert "keeps its source's own" in cli("convert", "kitchens", small_archive, "--fit")[1]
    assert all(cli("convert", format, "--help")[1].count("  --body-model ") == 1 for format in ("cmu", "smpl"))
    monkeypatch.setattr("hik.converters.cmu.read", read)
    source = shutil.copy(__file__, tmp_path)
    assert "Add --fit" in cli("convert", "cmu", source, "--body-model", small_archive)[2]
    assert cli("convert", "cmu", source, "--fit", "--body-model", source)[0] == 1 and not (home / "cmu.zarr").exists()
    status, output, _ = cli("convert", "cmu", source, "--fit", "--body-model", small_archive)
    assert status == 0 and "parameters for 9 poses" in output
    assert hik.load("cmu").body_model.hash == model.hash


@pytest.mark.parametrize(("format", "folder"), [("cmu", "cmu/renamed"), ("h36m", "h36m"), ("haggling", "haggling")])
def test_real_motion_is_fitted_within_30_mm_without_flips(real, model, format, folder):
    data = hik.convert(format, real / folder, **{"fps": 120} if format == "cmu" else {})
    for scene in list(data.values())[:: len(data) // 2 + 1]:
        joints, valid = scene.tracks[0].joints[:200], scene.tracks[0].valid[:200]
        body = fit_motion(joints, model, scene.fps, measured=data.measured, valid=valid)
        assert errors(model, body, joints)[:, LIMBS].mean() < 0.03 and largest_turn(body) < 45


def test_an_exported_part_can_be_fitted(bare, model, tmp_path, cli):
    (track,) = hik.fit(hik.export(bare["b"], tmp_path / "part.zarr"), model)["b"].tracks
    assert errors(model, track.body, track.joints).mean() < 0.003
    assert cli("verify", tmp_path / "part.zarr")[0] == 0
