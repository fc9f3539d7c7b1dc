import importlib
import re
from pathlib import Path

import numpy as np
import pytest
import torch

import hik
from hik import registry
from hik.skeleton import COMMON

WRIST = COMMON.index("left_wrist")


@pytest.fixture
def walk(demo):
    """A real-looking pose that moves at constant speed."""
    return demo["demo_D"].tracks[0].joints[0] + np.arange(10)[:, None, None] * np.array([0.03, 0.01, 0])


@pytest.mark.filterwarnings("error")
def test_one_array_becomes_a_dataset(walk):
    hik.from_arrays(torch.tensor(walk, requires_grad=True), "mine", fps=30)
    data = hik.load("mine")
    assert (list(data), data["mine"].fps, data.measured.all()) == (["mine"], 30, True)
    np.testing.assert_allclose(data["mine"].tracks[0].joints, walk, atol=1e-6)
    assert len(hik.Windows(data, observe=4, predict=2, fps=30)) == 5
    assert list(hik.from_arrays([walk, walk[:3]], fps=30)) == ["scene_0", "scene_1"]


def test_people_scenes_and_labels(walk):
    pair, waving = np.stack([walk, walk + np.array([1, 0, 0])], 1), np.zeros((10, 2, 1))
    pair[:2, 1], pair[5, 1], pair[3:5, 0, WRIST], waving[7:9, 1] = 0, np.nan, np.nan, 1
    data = hik.from_arrays(
        {"pair": pair, "solo": walk},
        fps={"pair": 25, "solo": 50},
        subjects={"solo": "S1"},
        actions={"pair": "meeting"},
        splits={"train": ["pair"], "test": "solo"},
        activities={"pair": waving},
        activity_names=["waving"],
    )
    assert data.table[["fps", "subject", "action"]].to_numpy().tolist() == [[25, "", "meeting"], [50, "S1", ""]]
    assert data.splits == {"train": ["pair"], "test": ["solo"]}
    first, *second = data["pair"].tracks
    assert [track.frames for track in second] == [range(2, 5), range(6, 10)]
    assert data["pair"].events("waving").to_numpy().tolist() == [[1, 7, 9]]
    assert np.argwhere(~first.valid).tolist() == [[3, WRIST], [4, WRIST]]
    np.testing.assert_allclose(first.joints, walk, atol=1e-6)


@pytest.mark.parametrize("spelling", ["{side}_{joint}", "{Side}{Joint}", "{Joint}{Side}", "{S}{Joint}", "{joint}.{S}"])
def test_named_joints_in_other_axes(walk, spelling):
    limbs = [
        (side, joint) for joint in ("wrist", "elbow", "shoulder", "hip", "knee", "ankle") for side in ("right", "left")
    ]
    names = [spelling.format(side=s, joint=j, Side=s.title(), Joint=j.title(), S=s[0].upper()) for s, j in limbs]
    columns = COMMON.indices(*map("_".join, limbs))
    x, y, z = np.moveaxis(walk[:, [*columns, 0]], -1, 0)
    data = hik.from_arrays(1000 * np.stack([x, z, -y], -1), fps=25, joint_names=[*names, "belt"], up="y", unit="mm")
    track = data["arrays"].tracks[0]
    assert (np.flatnonzero(data.measured).tolist(), data.native_skeleton.names[-1]) == (sorted(columns), "belt")
    np.testing.assert_allclose(track.native_joints, walk[:, [*columns, 0]], atol=1e-6)
    np.testing.assert_allclose(track.joints[:, columns], walk[:, columns], atol=1e-6)
    assert np.linalg.norm(track.joints - walk, axis=-1).max() < 0.2


def test_each_scene_has_its_own_unit_and_axes(walk):
    y_up = walk[..., [0, 2, 1]] * (1, 1, -1)
    data = hik.from_arrays({"m": walk, "mm": 1000 * walk, "cm": 100 * y_up}, fps=25)
    for scene in data.values():
        np.testing.assert_allclose(scene.tracks[0].joints, walk, atol=1e-5)
    assert "cm: by the body, the upward axis is y." in data.notes


def test_what_contradicts_the_body_is_refused(walk):
    for joints, options, advice in [
        (100 * walk, {"unit": "m"}, "unit='cm'"),
        (4 * walk, {}, "Give the unit"),
        (walk, {"up": "y"}, "up='z'.*level=False"),
        (walk * (-1, 1, 1), {}, "left-handed"),
    ]:
        with pytest.raises(hik.HikError, match=advice):
            hik.from_arrays(joints, fps=25, **options)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"joints": np.ones((5, 17, 3))}, "pass joint_names"),
        ({"joints": np.full((5, 29, 3), np.nan)}, "Nobody"),
        ({"joints": "walk.npy"}, "an array of numbers"),
        ({"joints": {}}, "no scene"),
        ({"fps": 0}, "fps must be"),
        ({"joint_names": ["head", "left_hip"]}, "lacks right_hip"),
        ({"joint_names": [*COMMON.names, "LeftHip"]}, "more than once"),
        ({"splits": {"test": ["other"]}}, "Unknown scene 'other'"),
        ({"activities": np.ones((10, 2))}, "activity_names asks for"),
        ({"up": "w"}, "up must be one of"),
    ],
)
def test_bad_arguments_say_what_to_do_and_store_nothing(walk, home, change, cause):
    with pytest.raises(hik.HikError, match=cause):
        hik.from_arrays(**{"joints": walk, "fps": 25} | change)
    assert not list(home.glob("*.zarr"))


def test_another_package_adds_the_documented_converter(walk, tmp_path, monkeypatch, request, cli):
    page = (Path(__file__).parents[1] / "docs/extending.md").read_text()
    (tmp_path / "lab_data.py").write_text(re.findall(r"(?s)```python\n(import io.*?)```", page)[0])
    (installed := tmp_path / "lab_data-1.0.dist-info").mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-data\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text("[hik.converters]\nlab = lab_data:read\n")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.invalidate_caches()
    registry._entries.cache_clear()
    request.addfinalizer(registry._entries.cache_clear)
    (takes := tmp_path / "takes").mkdir()
    np.save(takes / "good.npy", walk)
    (takes / "bad.npy").write_text("no array")
    assert "The frame rate." in cli("convert", "lab", "--help")[1]
    assert cli("convert", "lab", takes, "--fps", 60)[0] == cli("info", "lab")[0] == 0
    data = hik.load("lab")
    assert (data["good"].fps, [entry.file for entry in data.skipped]) == (60, ["bad.npy"])
