import os
import pickle
import sys
import types

import joblib
import numpy as np
import pytest
from scipy.sparse import csc_matrix
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import hik
from hik.body import BodyModel
from hik.skeleton import COMMON
from tests.converters import mocap_files as files

pytestmark = pytest.mark.filterwarnings("error::hik.errors.HikWarning")


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return {joints: files.write_model(folder / f"{joints}.npz", joints) for joints in (24, 52, 55)}


def convert(tmp_path, arrays, **options):
    np.savez(tmp_path / "take.npz", **arrays)
    return hik.convert("smpl", tmp_path / "take.npz", strict=True, overwrite=True, **options)


@pytest.mark.parametrize("joints", [24, 52, 55])
def test_joints_come_from_the_users_model(tmp_path, models, joints):
    arrays = files.amass_arrays(joints) | {"betas": np.eye(16)[2]}  # shins 4% longer
    data = convert(tmp_path, arrays, body_model=models[joints])
    track, shin = data["take"].tracks[0], 1.04 * 0.405
    expected = [(0.085, -0.05 + shin * np.sin(1), 0.48 - shin * np.cos(1)), (-0.085, -0.05, 0.48 - shin)]
    np.testing.assert_allclose(track.joints[5, COMMON.indices("left_ankle", "right_ankle")], expected, atol=1e-5)
    np.testing.assert_allclose(track.native_joints[:, :22], track.joints[:, :22], atol=1e-5)
    parameters = np.concatenate([arrays["poses"][5], arrays["trans"][5], arrays["betas"]])
    np.testing.assert_allclose(track.native_angles[5], parameters, atol=1e-6)
    assert (data["take"].fps, data.measured.all()) == (60, joints == 55)
    assert track.body.kind == data.body_model.kind == {24: "smpl", 52: "smplh", 55: "smplx"}[joints]
    np.testing.assert_allclose(data.body_model.joints(**track.body), track.joints, atol=1e-5)


def test_a_change_of_axes_turns_the_body_about_the_origin_not_the_pelvis(tmp_path, models):
    arrays = files.amass_arrays()
    arrays["poses"][:, :3], arrays["trans"] = (0.1, 0.7, 0), arrays["trans"] * (1, 0, 0) + (0.5, 1.3, 2)
    model = BodyModel(models[55])
    parameters = {"global_orient": arrays["poses"][:, :3], "body_pose": arrays["poses"][:, 3:66].reshape(-1, 21, 3)}
    y_up = model.joints(**parameters, transl=arrays["trans"], betas=arrays["betas"][:10])
    track = convert(tmp_path, arrays | {"trans": 100 * arrays["trans"]}, body_model=models[55], up="y", unit="cm")[
        "take"
    ].tracks[0]
    np.testing.assert_allclose(track.joints, y_up @ files.Y_UP_TO_Z_UP.T, atol=1e-5)
    np.testing.assert_allclose(model.joints(**track.body), track.joints, atol=1e-5)


def test_a_folder_of_models_is_chosen_from_by_gender(tmp_path):
    files.write_model(tmp_path / "smplh/female/model.npz", 52)
    arrays = files.amass_arrays(52)
    data = convert(tmp_path, arrays | {"gender": b"female"}, body_model=tmp_path / "smplh")
    assert data.table["gender"].tolist() == ["female"]
    with pytest.raises(hik.HikError, match="needs the male SMPL-H model"):
        convert(tmp_path, arrays | {"gender": "male"}, body_model=tmp_path / "smplh")


def test_what_is_missing_or_wrong_is_named(tmp_path, models):
    arrays = files.amass_arrays(52)
    pickled = files.put(tmp_path / "SMPLH.pkl", pickle.dumps({}))
    for changes, model, cause in [
        ({}, None, "--body-model"),
        ({}, models[24], r"needs the neutral SMPL-H model, such as SMPLH_NEUTRAL.* but .* gives 24\.npz \(SMPL\)"),
        ({}, pickled, "not an SMPL, SMPL-H or SMPL-X model"),
        ({"mocap_framerate": 0}, models[52], "--fps"),
        ({"poses": np.zeros((6, 60))}, models[52], r"poses has shape \(6, 60\)"),
        ({"trans": np.full((6, 3), np.nan)}, models[52], "not finite"),
        ({"betas": np.array([{}])}, models[52], "betas is no array of numbers"),
    ]:
        with pytest.raises(hik.HikError, match=cause):
            convert(tmp_path, arrays | changes, body_model=model)
    assert convert(tmp_path, arrays, body_model=models[52], fps=120).table["fps_origin"].tolist() == ["option"]
    with pytest.raises(hik.HikError, match="Use --up z"):
        convert(tmp_path, arrays, body_model=models[52], up="y")
    with pytest.raises(hik.HikError, match="Check --unit"):
        convert(tmp_path, arrays | {"trans": 1000 * arrays["trans"]}, body_model=models[52], unit="m")


@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.parametrize(("output", "compress"), [(files.vibe_output, 0), (files.four_d_humans_output, 3)])
def test_people_in_a_video_stand_on_the_floor_with_their_gaps(tmp_path, models, output, compress, with_model):
    joblib.dump(output(), tmp_path / "clip.pkl", compress=compress)
    options = {"body_model": models[24]} if with_model else {}
    scene = hik.convert("smpl", tmp_path / "clip.pkl", fps=25, strict=True, **options)["clip"]
    assert [(track.person_id, track.frames) for track in scene.tracks] == [
        (1, range(4)),
        (1, range(6, 8)),
        (4, range(2, 6)),
    ]
    limbs = COMMON.indices("pelvis", "neck", "left_wrist", "right_wrist", "left_ankle", "right_knee")
    ours = scene.frame(3).joints[:, limbs].reshape(-1, 3)
    true = np.concatenate([files.video_world(person, 3)[limbs] for person in (1, 4)])
    np.testing.assert_allclose(pdist(ours), pdist(true), atol=1e-4)
    np.testing.assert_allclose(ours[:, 2], true[:, 2], atol=0.02)
    assert ours[2, 0] > ours[3, 0]  # facing the camera, the left wrist is on the image's right


def test_estimates_that_cannot_be_used(tmp_path):
    class Hostile:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    person = files.vibe_output()[1]
    for content, cause in [
        ({1: person | {"joints3d": None}}, "no 3D joints.*--body-model"),
        ({1: person | {"pose": person["pose"][1:]}}, "not as VIBE saves it"),
        ({1: {"frame_ids": [0]}}, "lacks 'orig_cam'"),
        ({1: person | {"verts": Hostile()}}, "refused"),
        ({}, "found nobody"),
    ]:
        with pytest.raises(hik.HikError, match=cause):
            hik.convert("smpl", files.put(tmp_path / "clip.pkl", pickle.dumps(content)))
    assert not (tmp_path / "ran").exists()


def test_what_is_no_model_is_passed_over_and_other_files_ask_for_none(tmp_path):
    files.write_model(tmp_path / "models/smplh/neutral/model.npz", 52)
    (tmp_path / "models/dmpls/neutral").mkdir(parents=True)
    np.savez(tmp_path / "models/dmpls/neutral/model.npz", eigvec=np.zeros(3))
    assert not convert(tmp_path, files.amass_arrays(52), body_model=tmp_path / "models").notes
    with pytest.raises(hik.HikError, match="lacks poses"):
        convert(tmp_path, {"results": np.zeros(3)})


@pytest.mark.parametrize("joints", [24, 52])
def test_smplx_stands_in_with_its_average_body(tmp_path, models, joints):
    arrays = files.amass_arrays(joints)
    own = convert(tmp_path, arrays | {"betas": np.zeros(16)}, body_model=models[joints])["take"].tracks[0].joints.copy()
    data = convert(tmp_path, arrays, body_model=models[55])
    track = data["take"].tracks[0]
    np.testing.assert_allclose(track.joints - track.joints[:, :1], own - own[:, :1], atol=1e-5)
    assert "average body" in data.notes[0] and track.body is None and len(data.native_skeleton) == joints


def test_the_upward_axis_is_found_and_somebody_lying_is_left_so(tmp_path, models):
    arrays = files.amass_arrays(24)
    arrays["poses"][:, 0] = 0
    standing = convert(tmp_path, arrays | {"trans": np.tile((0, 1.28, 2), (6, 1))}, body_model=models[24])
    assert "upward axis is y" in standing.notes[0] and standing["take"].tracks[0].joints[0, 0, 2] == pytest.approx(0.94)
    arrays["poses"][:, 3:] = 0
    lying = convert(tmp_path, arrays | {"trans": np.tile((0, 0, 0.1), (6, 1))}, body_model=models[24])
    assert not lying.notes and lying["take"].tracks[0].joints[0, 0, 2] == pytest.approx(0.1)


def test_a_missing_rate_can_be_filled_in_alone(tmp_path, models):
    (folder := tmp_path / "raw").mkdir()
    np.savez(folder / "a.npz", **files.amass_arrays(24))
    np.savez(folder / "b.npz", **files.amass_arrays(24) | {"mocap_framerate": 0})
    data = hik.convert(folder, body_model=models[24], default_fps=120)
    assert data.table[["fps", "fps_origin"]].values.tolist() == [[60, "file"], [120, "option"]]
    assert "rate of 1 of the files (60 Hz)" in hik.convert(folder, body_model=models[24], fps=120, name="all").notes[0]


def standing(turn=90.0, shift=(0, 0, 0)):
    """SMPL parameters of the mannequin with its ankles 7.5 cm over the floor. A turn of 0 is y up, and 90 z up."""
    arrays, world = files.amass_arrays(24) | {"betas": np.zeros(10)}, Rotation.from_euler("x", turn, degrees=True)
    arrays["poses"][:], path = 0, np.outer(np.arange(6), (0, 0, 0.01)) + np.array([0, 0.96, 0])
    arrays["poses"][:, :3], arrays["trans"] = world.as_rotvec(), world.apply(path) + np.add((0, 0.34, 0), shift)
    return arrays


def heights(scene):
    return scene.tracks[0].joints[0, COMMON.indices("pelvis", "left_ankle", "left_wrist"), 2]


def test_each_file_has_its_own_axes_unit_and_tilt(tmp_path, models):
    takes = {"z": standing(), "y": standing(0), "down": standing(205, (0, 0.9, 4)), "up": standing(165, (1, 0.9, 3))}
    takes |= {f"{name}_in_{unit}": takes[name] | {"trans": scale * takes[name]["trans"]} for name, unit, scale in
              [("z", "mm", 1000), ("y", "cm", 100), ("down", "mm", 1000)]}  # fmt: skip
    (folder := tmp_path / "raw").mkdir()
    for name, arrays in takes.items():
        np.savez(folder / f"{name}.npz", **arrays)
    data = hik.convert(folder, body_model=models[24], strict=True)
    for name in takes:
        np.testing.assert_allclose(heights(data[name]), (0.96, 0.075, 1.41), atol=0.03, err_msg=name)
        assert np.linalg.norm(np.ptp(data[name].tracks[0].joints[:, 0], axis=0)) == pytest.approx(0.05, abs=1e-4)


def test_people_leave_their_scan_only_when_asked(tmp_path, models):
    in_scan = standing(shift=(0, 0, -0.4))
    with pytest.raises(hik.HikError, match=r"0\.38 m under z = 0.*--no-level.*--level"):
        convert(tmp_path, in_scan, body_model=models[24])
    kept = convert(tmp_path, in_scan, body_model=models[24], level=False)["take"]
    assert heights(kept)[0] == pytest.approx(0.56) and (kept.source_transform == np.eye(4)).all()
    for arrays, options in [
        (in_scan, {"level": True}),
        (in_scan | {"dmpls": np.zeros((6, 8))}, {}),
    ]:  # AMASS has no scan
        assert heights(convert(tmp_path, arrays, body_model=models[24], **options)["take"])[0] == pytest.approx(0.94)


def test_a_model_of_another_gender_or_an_open_choice_of_editions_is_refused(tmp_path):
    arrays, path = files.amass_arrays(24) | {"gender": "female"}, files.write_model(tmp_path / "m/a/SMPL_MALE.npz", 24)
    with pytest.raises(hik.HikError, match="needs the female SMPL model"):
        convert(tmp_path, arrays, body_model=path)
    model = dict(np.load(path))
    np.savez(files.write_model(tmp_path / "m/b/SMPL_MALE.npz", 24), **model | {"shapedirs": -model["shapedirs"]})
    with pytest.raises(hik.HikError, match="two editions"):
        convert(tmp_path, arrays | {"gender": "male"}, body_model=tmp_path / "m")


@pytest.mark.parametrize("protocol", [0, 2, 4])
def test_smpls_own_pickle_is_read_without_chumpy(tmp_path, models, protocol):
    with pytest.MonkeyPatch.context() as patch:
        for name in ("chumpy", "chumpy.ch"):
            patch.setitem(sys.modules, name, types.ModuleType(name))
        sys.modules["chumpy.ch"].Ch = Ch = type("Ch", (), {"__module__": "chumpy.ch"})
        model, shapes, order = dict(np.load(models[24])), Ch(), np.roll(np.arange(24), 5)
        vars(shapes).update(x=model["shapedirs"][order], _dirty_vars={"x"}, _itr=None)
        regressor = csc_matrix(model["J_regressor"][:, order])
        content = {"v_template": model["v_template"][order], "shapedirs": shapes, "J_regressor": regressor}
        files.put(tmp_path / "smpl/basicmodel_f_lbs_10_207_0_v1.1.0.pkl", pickle.dumps(content, protocol))
    arrays = files.amass_arrays(24) | {"gender": "female"}
    expected = convert(tmp_path, arrays, body_model=models[24])["take"].tracks[0].joints.copy()
    ours = convert(tmp_path, arrays, body_model=tmp_path / "smpl")["take"].tracks[0].joints
    np.testing.assert_allclose(ours, expected, atol=1e-6)
