"""`mupots` and `somof`, against their recipes applied to the raw numbers."""

import json

import numpy as np
import pytest
import torch

import hik
from hik import protocols
from hik.baselines import train
from tests.converters import wild_files as files
from tests.converters.mocap_files import put
from tests.walking import walker

MRT_JOINTS = [14, 11, 12, 13, 8, 9, 10, 1, 0, 5, 6, 7, 2, 3, 4]


def turning_group(frames, people):
    joints = files.group(frames, people, 60)
    joints[:, :, 15, 0] += 0.05 * np.sin(np.arange(frames) / 9)[:, None]  # the head sways, and so its top does more
    neck = joints[:, :, 12]
    joints[:, :, 15] = neck + 0.13 * hik.motion.unit(joints[:, :, 15] - neck)
    return joints


@pytest.fixture(scope="module")
def mupots(tmp_path_factory):
    folder, points = tmp_path_factory.mktemp("mupots"), files.mupots_points(turning_group(136, 3))
    files.write_sequence(folder / "raw/TS7", points, valid=np.arange(136 * 3).reshape(-1, 3) % 5 > 0)
    files.write_sequence(folder / "raw/TS8", points[:121, :2])
    return hik.convert(folder / "raw", home=folder), points


@pytest.fixture(scope="module")
def somof(tmp_path_factory):
    folder, windows = tmp_path_factory.mktemp("somof"), files.somof_windows(3)
    windows[..., 1::3] += np.arange(30)[:, None] / 40 + np.array([0, 0.2])[:, None, None]  # they drift, as real ones do
    return hik.convert(files.write_somof(folder / "raw", windows=windows), home=folder), windows


def figures(report, metric):
    rows = report.table.query("metric == @metric")
    return dict(zip(rows["horizon_ms"], rows["value"]))


def test_mupots_follows_mrt(mupots):
    data, points = mupots
    windows = np.stack([points[start : start + 120 : 2, :, MRT_JOINTS] * 0.00102 for start in (0, 15)])
    errors = 1000 * np.linalg.norm(windows[:, 15:] - windows[:, 14:15], axis=-1)
    report = hik.evaluate("zero-velocity", "mupots", data)
    assert figures(report, "mpjpe_up_to") == pytest.approx({1000 * s: errors[:, : 15 * s].mean() for s in (1, 2, 3)})
    assert report.value("path_error_up_to") == pytest.approx(errors[..., 0].mean(), abs=0.001)
    assert "2 windows" in report.caveats[0] and "1.5 s" in " ".join(report.notes)
    assert "222.0" in report.to_text(published=True)


def test_the_true_future_in_29_joints_has_no_error_even_at_the_top_of_the_head(mupots):
    cases = [("TS7", 0, 30), ("TS7", 0, 45)]
    future = hik.Windows(mupots[0], 15, 45, fps=30, persons="all", cases=cases).batch(np.arange(2))["future"]
    report = hik.evaluate(lambda *_, **__: future, "mupots", mupots[0], samples=1)
    assert report.value("mpjpe_up_to") < 0.01


def test_somof_gives_vim_and_shows_people_on_the_floor(somof):
    (data, windows), seen = somof, []

    def frozen(batch, predict, samples=1, seed=0):
        seen.append(batch["past"])
        return batch["past"][:, -1:].repeat_interleave(predict, dim=1)

    vim = 100 * np.linalg.norm(windows[:, :, 16:] - windows[:, :, 15:16], axis=-1).mean((0, 1))
    expected = dict(zip((100, 240, 500, 640, 900), vim[[1, 3, 7, 9, 13]]))
    assert figures(hik.evaluate(frozen, "somof", data), "vim") == pytest.approx(expected, abs=1e-3)
    assert seen[0].shape == (3, 16, 2, 29, 3)
    assert torch.allclose(seen[0][:, -1, :, 7:9, 2].amin(-1), torch.tensor(0.08), atol=1e-5)


@pytest.mark.parametrize(("model", "protocol"), [("mrt", "mupots"), ("simlpe", "somof"), ("mrt", None)])
def test_a_model_of_other_data_is_scored_on_both(tmp_path, mupots, somof, model, protocol):
    walks = {f"walk{n}": walker(150, 60, speed=0.3 + 0.1 * n)[:, :22] for n in range(3)}
    alone = hik.from_arrays(walks, fps=60, joint_names=hik.skeleton.COMMON.names[:22], splits={"train": list(walks)})
    trained = train(model, alone, out=tmp_path / "run", preset="tiny", protocol=protocol, steps=2, validation=0)
    assert trained.fps == {"mupots": 30, "somof": 15, None: 25}[protocol]
    for name, (data, _) in (("mupots", mupots), ("somof", somof)):
        assert (hik.evaluate(trained, name, data).table["value"] > 0).all()


def test_groups_are_composed_only_of_people_who_were_alone():
    alone = hik.from_arrays({"a": walker(90), "b": walker(90)}, fps=30, splits={"train": ["a", "b"]})
    for name, people in (("mupots", 3), ("somof", 2)):
        assert protocols.get(name).training_windows(alone).batch(np.arange(4))["past"].shape[2] == people
    pair = hik.from_arrays({"a": files.group(90)}, "pair", fps=30, splits={"train": ["a"]})
    assert protocols.get("mupots").training_windows(pair).batch(np.arange(4))["past"].shape[2] == 2


def test_nothing_learns_from_the_test_sets(tmp_path, mupots, somof):
    for name in ("mupots", "somof"):
        for data, _ in (mupots, somof):
            with pytest.raises(hik.HikError, match="--data cmu"):
                protocols.get(name).training_windows(data)
    sequences = hik.convert(files.write_3dpw_sequences(tmp_path / "raw"))
    windows = protocols.get("somof").training_windows(sequences)
    assert [scene.name for scene in windows.scenes] == list(sequences.split("test"))  # SoMoF exchanges the two
    report = hik.evaluate("zero-velocity", "somof", sequences)
    assert set(report.table["cases"]) == {1} and "not SoMoF's own" in report.caveats[0]


def test_other_data_is_refused_or_named(tmp_path, mupots):
    with pytest.raises(hik.HikError, match="hik convert mupots"):
        hik.evaluate("zero-velocity", "mupots", hik.from_arrays(files.group(130, 3), fps=60))
    pasts = hik.convert(put(tmp_path / "3dpw_test_in.json", json.dumps(files.somof_windows()[:, :, :16].tolist())))
    with pytest.raises(hik.HikError, match="has the futures"):
        hik.evaluate("zero-velocity", "somof", pasts)
    smooth = hik.derive(mupots[0], "smooth", lambda _, track: hik.motion.smooth_gaussian(track.joints, 2))
    assert "changed after the conversion" in hik.evaluate("zero-velocity", "mupots", smooth).caveats[0]
    assert "2 people" in hik.evaluate("zero-velocity", "mupots", mupots[0], people=2).caveats[0]


def test_zero_velocity_on_the_real_mupots(real_mupots):
    report = hik.evaluate("zero-velocity", "mupots", real_mupots)
    assert list(figures(report, "mpjpe_up_to").values()) == pytest.approx([123.3, 205.9, 274.0], abs=0.05)
    assert report.comparable and set(report.table["cases"]) == {209}
    with pytest.raises(hik.HikError, match="--fps 30"):
        hik.evaluate("zero-velocity", "mupots", real_mupots, people=2)


def test_zero_velocity_on_the_real_somof(real):
    if not (real / "somof").is_dir():
        pytest.skip("HIK_TEST_DATA has no somof")
    report = hik.evaluate("zero-velocity", "somof", hik.convert(real / "somof"))
    assert list(figures(report, "vim").values()) == pytest.approx([29.35, 53.56, 94.52, 112.68, 143.10], abs=0.005)
    assert list(figures(report, "mpjpe_at").values()) == pytest.approx([73.1, 135.6, 244.6, 294.2, 378.1], abs=0.05)
    assert report.comparable
