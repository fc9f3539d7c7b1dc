"""Animated glTF, as Khronos's validator, Blender and our own converter see it."""

import json
import re
import struct
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import KDTree

import hik
from hik.body import BodyModel
from hik.exporting.gltf import limits
from hik.forecasts import Forecast
from hik.geometry.shapes import UNIT_CUBE
from hik.ingest import TrackRecord
from hik.store.records import ObjectRecord
from tests import made_up, scenes
from tests.body.models import model_arrays, write_npz
from tests.exporting.outside import complaints, in_blender
from tests.walking import dancer, walker

NAME, FRAMES = '<b>"é\\/%s', scenes.FRAMES
ROUNDING = 5e-4  # metres; 2 mm are promised


def description(path):
    content = path.read_bytes()
    return json.loads(content[20 : 20 + struct.unpack_from("<I", content, 12)[0]])


def party(home=None):
    """People of three builds who come and go, among objects of every form."""
    random, steps = np.random.default_rng(0), np.arange(FRAMES)[:, None, None] / FRAMES
    stretching = walker(FRAMES, size=0.6, hips=0.3, shoulders=0.25, start=(1, 1)) + random.normal(
        0, 0.02, (FRAMES, 29, 3)
    )
    tracks = [
        TrackRecord(2, dancer(1, FRAMES)),
        TrackRecord(7, stretching[5:12], 5),
        TrackRecord(7, stretching[13:], 13),
    ]
    tracks.append(TrackRecord(9, walker(1, size=1.2) + np.array([0, -1, 0.5]), 8))
    turning = np.stack([UNIT_CUBE @ scenes.pose_of((0, 0, 0.4 * n), 0)[:3, :3] + n / 9 for n in range(FRAMES // 3)])
    opening = UNIT_CUBE * (1 + steps * (1, 0, -0.5)) + steps**2 * UNIT_CUBE[:, 2:] * (0.3, 0, 0)
    objects = [
        ObjectRecord("chair", "sittable", turning, 3),
        ObjectRecord("drawer", "drawer", opening, 1),
        ObjectRecord("bin", "trash", np.array([1, 2, 0.6, 0.3]) + steps[:, 0] * (1, 0, 0.2, -0.28), 1),
        ObjectRecord("outside", "out_of_bound", 30 * UNIT_CUBE[None]),
        hik.RigidObject(NAME, scenes.table(), kind="my table"),
    ]
    return made_up.dataset(made_up.scene(NAME, tracks, 30, objects=[*scenes.things(), *objects]), home=home)[NAME]


def samples(scene, frame=10, fps=20):
    """Two futures of person 2 at another rate, whose bones grow. The second diverges."""
    joints = np.stack([dancer(seed, 8) * np.linspace(1, 1.4, 8)[:, None, None] for seed in (3, 4)])[:, :, None]
    joints[1, 6:] = np.nan
    return Forecast(scene.name, frame, fps, (2,), joints, "mine")


def with_a_body(folder):
    model = BodyModel(write_npz(folder / "SMPLX_NEUTRAL.npz", model_arrays("smplx")))
    random, body = np.random.default_rng(1), scenes.walk()[1]
    body |= {"body_pose": random.normal(0, 0.3, (FRAMES, 63)), "betas": random.normal(size=10)}
    data = hik.from_arrays({"s": model.joints(**body)}, "bodies", fps=25, bodies={"s": body}, home=folder)
    return data["s"], model


@pytest.fixture(scope="module")
def exports(tmp_path_factory, demo):
    """The folder, and what each of its files shows."""
    folder = tmp_path_factory.mktemp("exports")
    scene, (bodied, model) = party(folder), with_a_body(folder)
    hik.export(scene, folder / "party.glb", forecast=samples(scene), start=0, stop=FRAMES)
    hik.export(demo["demo_D"].clip(3000, 3250), folder / "kitchen.glb")
    hik.export(bodied, folder / "body.glb", with_body_model=True, body_model=model)
    hik.export(bodied, folder / "body.bvh")
    cases = [Forecast(name, n, 25, (1,), dancer(n, 5)[None, :, None]) for name, n in (("demo_B", 900), ("demo_A", 70))]
    hik.export(demo, folder / "cases.glb", forecast=cases)
    return folder, {"party": scene, "kitchen": demo["demo_D"], "body": (bodied, model), "cases": cases}


def assert_people(found, clip):
    for slot, person in enumerate(clip.person_ids):
        there, joints, body = clip.present[:, slot], found[f"person {person}"], found[f"person {person} body"]
        assert np.abs(joints - clip.joints[:, slot])[there].max() < ROUNDING
        assert np.array_equal(np.ptp(body, axis=1).max(1) > 0, there)
        for vertices, pose in zip(body[there], joints[there]):  # the skin goes with the bones
            assert KDTree(vertices).query(pose[[0, 4, 5, 7, 8, 15, 18, 19, 20, 21]])[0].max() < 0.15


def test_the_validator_has_no_complaint(exports):
    files = sorted(exports[0].glob("*.glb"))
    assert complaints(*files) == [[]] * 4


def test_blender_shows_what_we_store(exports):
    folder, shown = exports
    jobs = {"party.glb": (30, [*range(FRAMES), 11.5, 12.5]), "kitchen.glb": (25, range(0, 250, 83))}
    jobs |= {"body.glb": (25, [0, 7]), "body.bvh": (25, [0, 7]), "cases.glb": (25, [54, 55, 109])}
    found = in_blender(folder, jobs, render="body.glb")

    scene, seen = shown["party"], found["party.glb"]
    assert_people({name: values[:FRAMES] for name, values in seen.items()}, scene.clip())
    assert np.abs(seen["person 7"][FRAMES] - scene.frame(11).joints[1]).max() < ROUNDING  # no slide before leaving
    for frame in scene.frames:
        for thing in (thing for thing in scene.geometry(frame) if thing.name != "outside"):
            vertices = seen[thing.name][frame]
            if thing.present:
                assert KDTree(thing.to_trimesh(48).vertices).query(vertices)[0].max() < 2 * ROUNDING, thing.name
            assert (np.ptp(vertices, axis=0).max() > 0) == thing.present
    assert "outside" not in seen
    for sample, (joints, last) in enumerate(zip(samples(scene).joints[:, :, 0], (20, 18))):
        name = f"person 2 mine sample {sample}"
        assert np.abs(seen[name][[10, FRAMES, 13, 16]] - joints[[0, 1, 2, 4]]).max() < ROUNDING
        assert np.flatnonzero(np.ptp(seen[f"{name} body"][:FRAMES], axis=1).any(1)).tolist() == [*range(10, last + 1)]

    kitchen = shown["kitchen"].clip(3000, 3250)
    kitchen.joints, kitchen.present = kitchen.joints[::83], kitchen.present[::83]
    assert_people(found["kitchen.glb"], kitchen)

    (track,), model = shown["body"][0].tracks, shown["body"][1]
    vertices = model.vertices(**track.body)[[0, 7]][:, np.unique(model.faces)]
    assert np.abs(found["body.glb"]["person 0 body"] - vertices).max() < ROUNDING
    assert np.abs(found["body.bvh"]["body"] - track.joints[[0, 7]])[:, :22].max() < ROUNDING  # in the same place
    assert np.ptp(np.asarray(Image.open(folder / "body.glb.png").convert("L"))) > 60

    seen = found["cases.glb"]
    first, second = (
        seen[name] for name in sorted(name for name in seen if re.fullmatch(r"person 1 forecast\S*", name))
    )
    assert np.abs(first[0] - shown["cases"][0].joints[0, -1, 0]).max() < ROUNDING
    assert np.abs(second[2] - shown["cases"][1].joints[0, -1, 0]).max() < ROUNDING
    assert (np.ptp(first[1:]), np.ptp(second[:2])) == (0, 0)


def test_our_converter_reads_the_same_people_and_objects_back(tmp_path):
    scene = party()
    (back,) = hik.convert("gltf", hik.export(scene, tmp_path / "out.glb", start=2)).values()
    ours, theirs = scene.clip(2), back.clip()
    assert (back.fps, back.person_ids, theirs.present.tolist()) == (30, [2, 7, 9], ours.present.tolist())
    np.testing.assert_allclose(theirs.joints, ours.joints, atol=ROUNDING)
    for frame in (2, 9, 10, FRAMES - 1):
        things = [thing for thing in scene.geometry(frame) if thing.name != "outside"]
        found = back.geometry(frame - 2)
        assert [(t.name, t.kind, t.present) for t in found] == [(t.name, t.kind, t.present) for t in things]
        for thing in (thing for thing in things if thing.name not in ("drawer", "bin")):  # objects of a store are rigid
            np.testing.assert_allclose(found[thing.name].vertices, thing.vertices, atol=ROUNDING)


def test_forecast_samples_come_back_as_further_people(tmp_path):
    forecast = samples(scene := party(), fps=30)
    (back,) = hik.convert("gltf", hik.export(scene, tmp_path / "out.glb", forecast=forecast)).values()
    assert [(t.person_id, t.frames) for t in back.tracks[-2:]] == [(10, range(10, 18)), (11, range(10, 16))]
    np.testing.assert_allclose(back.tracks[-2].joints, forecast.joints[0, :, 0], atol=ROUNDING)


def test_ten_seconds_of_a_kitchen_are_small_and_carry_no_body_model(exports):
    folder, _ = exports
    assert (folder / "kitchen.glb").stat().st_size < 2e6
    joints = {
        name: {len(skin["joints"]) for skin in description(folder / name)["skins"]}
        for name in ("kitchen.glb", "body.glb")
    }
    assert joints == {"kitchen.glb": {29}, "body.glb": {60}}


def test_the_worst_cases_of_a_report_play_one_after_another(demo_home, tmp_path):
    options = {"data": "demo_D", "observe": 5, "predict": 5, "stride": 2000}
    worst = hik.evaluate("zero-velocity", "windows", **options).worst(3)
    nodes = description(hik.export(worst, tmp_path / "worst.glb"))["nodes"]
    notes = [node.get("extras", {}) for node in nodes]
    assert {(own["frame"], own["forecast_of"]) for own in notes if "forecast_of" in own} == {
        (forecast.frame, person) for forecast in worst for person in forecast.person_ids
    }
    assert (notes[0]["scene"], notes[0]["stop"], notes[0]["seconds"]) == ("demo_D", worst[0].frame + 5, 0)
    with pytest.raises(hik.HikError, match="No dataset in the data folder has elsewhere"):
        hik.export(replace(worst[0], scene="elsewhere"), tmp_path / "other.glb")


@pytest.mark.parametrize(("limit", "value"), [("MOST_BYTES", 3_000_000), ("MOST_FRAMES", 100)])
def test_too_long_a_range_is_refused_with_one_that_fits(demo, tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(hik.HikError, match=r"--start 500 --stop \d+ fits") as refusal:
        hik.export(demo["demo_D"], tmp_path / "out.glb", start=500)
    stop = int(re.search(r"--stop (\d+)", str(refusal.value))[1])
    assert not (tmp_path / "out.glb").exists()
    assert hik.export(demo["demo_D"], tmp_path / "out.glb", start=500, stop=stop).stat().st_size < limits.MOST_BYTES
    with pytest.raises(hik.HikError, match="fits"):
        hik.export(demo["demo_D"], tmp_path / "more.glb", start=500, stop=stop + 1)


def test_the_command(tmp_path, cli):
    made_up.dataset(made_up.scene("a", [(1, 0, 3), (1, 30, 40)]), made_up.scene("../b", [(2, 5, 6)]))
    hik.forecasts.save(saved := tmp_path / "saved.npz", [Forecast("a", 38, 25, (1,), np.zeros((1, 5, 1, 29, 3)))])
    out = tmp_path / "out.glb"
    assert cli("export", "made_up", out, "--scene", "a", "--start", 10, "--stop", 20)[0] == 0  # nobody is there
    assert cli("export", "made_up", out, "--forecast", saved, "--overwrite")[0] == 0
    assert description(out)["nodes"][0]["extras"] == {"scene": "a", "start": 0, "stop": 43, "fps": 25, "seconds": 0}
    assert cli("export", "made_up", tmp_path / "all", "--format", "gltf")[0] == 0
    assert sorted(path.name for path in (tmp_path / "all").iterdir()) == ["___b.glb", "a.glb"]
    for arguments, cause in [
        ([out, "--scene", "a"], "--overwrite"),
        ([out], "--scene"),
        ([out, "--scene", "a", "--start", 40], "frames 0 to 39"),
        ([out, "--scene", "a", "--start", 9, "--stop", 9], "frames 0 to 39"),
        ([out, "--forecast", saved, "--stop", 20], "begins at frame 38"),
        ([out, "--scene", "../b", "--forecast", saved], "are of a"),
        ([out, "--with-body-model"], "hik fit"),
        ([out, "--body-model", saved], "--with-body-model"),
        ([out, "--unit", "cm"], "is for bvh"),
        ([tmp_path / "out.csv", "--start", 1], "is for gltf and bvh"),
    ]:
        status, _, errors = cli("export", "made_up", *arguments)
        assert (status, cause in errors) == (1, True), errors
