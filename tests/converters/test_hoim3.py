"""HOI-M3 and its protocol, on generated files. No real file has been seen."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose

import hik
from hik.body import BodyModel
from hik.skeleton import COMMON
from tests.converters.hoim3_files import MUG, mug_pose, object_rows, person_arrays, save, write_hoim3
from tests.converters.mocap_files import put

NAME = "bedroom_data01"


@pytest.fixture
def raw(tmp_path):
    return write_hoim3(tmp_path / "raw")


def converted(raw, source=None, **options):
    return hik.convert(source or raw, body_model=raw / "model.npz", overwrite=True, **options)


def visits(scene):
    return sorted((track.person_id, track.frames.start, track.frames.stop) for track in scene.tracks)


def present(scene, frame):
    return sorted(thing.name for thing in scene.geometry(frame) if thing.present)


@pytest.mark.parametrize("zipped", [False, True])
def test_people_and_objects_are_where_the_files_say(raw, tmp_path, zipped):
    data = converted(raw, shutil.make_archive(tmp_path / "all", "zip", raw) if zipped else None, strict=True)
    scene, given = data[NAME], person_arrays(range(8))
    assert (data.format, scene.fps, visits(scene)) == ("hoim3", 60, [(0, 0, 8), (1, 0, 3), (1, 5, 8)])
    assert any("never met a real file" in note for note in data.notes)
    body = given["global_orient"], given["body_pose"].reshape(8, 21, 3), given["transl"], np.zeros(10)
    expected = BodyModel(raw / "model.npz").joints(**dict(zip(("global_orient", "body_pose", "transl", "betas"), body)))
    assert_allclose(scene.tracks[0].joints, expected, atol=1e-5)
    assert scene.tracks[0].native_angles[0, list(data.native_angle_names).index("left_index1.rx")] == pytest.approx(0.1)
    assert (present(scene, 1), present(scene, 2)) == (["box"], ["box", "mug"])
    expected = MUG.vertices @ mug_pose(6)["object_R"].T + mug_pose(6)["object_T"]
    assert np.linalg.norm(scene.geometry(6)["mug"].vertices[:, None] - expected, axis=-1).min(0).max() < 1e-5


def test_varying_betas_keep_the_pelvis_and_the_native_joints(raw):
    given = person_arrays(range(8))
    given["betas"][3] = 1
    save(raw / f"smplx/{NAME}_person0.npz", **given)
    track = converted(raw)[NAME].tracks[0]
    body = {key: given[key][3:4] for key in ("global_orient", "transl")} | {"betas": np.ones(10)}
    own = BodyModel(raw / "model.npz").joints(**body, body_pose=given["body_pose"][3].reshape(1, 21, 3))[0]
    assert_allclose(track.native_joints[3, :22], own[:22], atol=1e-5)
    assert_allclose(track.joints[3, 0], own[0], atol=1e-5)
    assert not track.body.betas.any() and np.abs(track.joints[3] - own).max() > 0.005


def test_a_world_with_y_up_turns_people_and_objects_together(raw):
    upright = converted(raw, name="upright")[NAME]
    turn = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)])
    pelvis = upright.tracks[0].body.rest_pelvis
    (raw / f"smplx/{NAME}_person1.npz").unlink()
    given = person_arrays(range(8))
    given |= {"global_orient": np.zeros((8, 3)), "transl": (given["transl"] + pelvis) @ turn.T - pelvis}
    save(raw / f"smplx/{NAME}_person0.npz", **given)
    rows = [
        {name: {"object_R": turn @ own["object_R"], "object_T": own["object_T"] @ turn.T} for name, own in row.items()}
        for row in object_rows(8)
    ]
    save(raw / f"object/{NAME}_object.npz", object_params=rows)
    scene = converted(raw)[NAME]
    assert_allclose(scene.tracks[0].joints, upright.tracks[0].joints, atol=1e-5)
    assert_allclose(scene.geometry(5)["mug"].vertices, upright.geometry(5)["mug"].vertices, atol=1e-5)


def test_what_is_missing_or_broken_costs_only_itself(raw):
    given, rows = person_arrays([7, 6, 5, 4, 3, 2]), object_rows(6)
    given["transl"][2] = np.nan
    rows[3]["mug"]["object_R"] = np.zeros((3, 3))
    rows[0] |= {"lamp": mug_pose(0), "vase": mug_pose(0)}
    save(raw / f"smplx/{NAME}_person0.npz", **given)
    save(raw / f"smplx_with_distortion/{NAME}_person0.npz", **given)
    save(raw / f"object/{NAME}_object.npz", object_params=rows)
    put(raw / "scanned_object/vase/vase_simplified_transformed.obj", "v 0 0 0\nf 1 2 3\n")
    data = converted(raw)
    assert visits(data[NAME])[:2] == [(0, 2, 5), (0, 6, 8)]
    assert [present(data[NAME], frame) for frame in (0, 3, 4, 6)] == [["box"], ["box"], ["box", "mug"], []]
    for words in ("lamp was left out", "vase was left out", "not rigid", "not finite", "end before", "distortion"):
        assert any(words in note for note in data.notes), words
    with pytest.raises(hik.HikError, match="--strict"):
        converted(raw, strict=True)


def test_a_pickle_runs_nothing(raw, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    save(raw / f"object/{NAME}_object.npz", object_params=[{"mug": Trap()}])
    with pytest.raises(hik.HikError, match="nothing in it was run"):
        converted(raw)
    assert not (tmp_path / "ran").exists()


def test_refusals_name_the_next_step(raw, tmp_path):
    with pytest.raises(hik.HikError, match="--body-model"):
        hik.convert(raw)
    put(tmp_path / f"old/mocap/{NAME}/object/mug/json/000000.json", '{"object_R": [1], "object_T": [0]}')
    with pytest.raises(hik.HikError, match=r"first release.*Download the folders smplx"):
        converted(raw, tmp_path / "old")
    save(raw / f"smplx/{NAME}_person0.npz", **person_arrays([0, 10**12]))
    with pytest.raises(hik.HikError, match=r"person0\.npz: frame_ids"):
        converted(raw)


def test_every_fifth_sequence_in_natural_order_is_for_testing(tmp_path):
    names = [f"office_data{number}" for number in range(1, 12)]
    data = converted(write_hoim3(tmp_path / "raw", [*names, NAME]))
    assert list(data.split("test")) == [NAME, "office_data5", "office_data10"]
    assert len(data.split("train")) == 9
    assert len(zarr.open_group(data.location, mode="r")["shapes/vertices"][:]) == 16  # two boxes, each once


def test_the_protocols_cases_and_errors(tmp_path):
    data = converted(write_hoim3(tmp_path / "raw", [NAME, "office_data01"], frames=544))

    def still_with_a_wrong_face(batch, predict):
        future = np.repeat(np.asarray(batch["past"])[:, -1:], predict, 1)
        future[..., 22:, :] += 1
        future[..., COMMON.index("left_wrist"), 2] += 0.21
        return future

    report = hik.evaluate(still_with_a_wrong_face, "hoim3", data=data)
    cases = report.per_case[["scene", "person_id", "frame"]].drop_duplicates().to_numpy().tolist()
    # 272 frames at 30 Hz allow starts below 181. Person 1 has a gap in the first window.
    assert sorted(cases) == [[NAME, 0, 60], [NAME, 0, 240], [NAME, 0, 420], [NAME, 1, 240], [NAME, 1, 420]]
    means = report.per_case.groupby(["metric", "horizon_ms"])["value"].mean()
    assert_allclose(means["path_error_at"][[500, 1000, 1500, 2000]], [300, 600, 900, 1200], rtol=1e-3)
    assert_allclose([means["path_error_up_to"][2000], means["pose_error_up_to"][2000]], [610, 10], rtol=1e-3)
    assert not report.comparable and "has met a real file" in " ".join(str(report).split())


def test_the_protocol_refuses_other_data(demo):
    with pytest.raises(hik.HikError, match="hik convert hoim3"):
        hik.evaluate("zero-velocity", "hoim3", data=demo)
