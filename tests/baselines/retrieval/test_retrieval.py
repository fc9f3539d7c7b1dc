import shutil

import numpy as np
import pytest
import torch
from PIL import Image

import hik
from hik.baselines import load
from hik.baselines.retrieval import Index, deephums, indrnn, score
from hik.baselines.retrieval.cases import most_active
from hik.ingest import TrackRecord
from tests import made_up
from tests.baselines.retrieval import gestures
from tests.baselines.retrieval.gestures import FPS, LIMBS, gesture, trained


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("retrieval")


@pytest.fixture(scope="module")
def data(folder):
    return gestures.dataset(folder)


@pytest.fixture(scope="module")
def model(data, folder):
    return trained("deephums", data, folder, steps=60, missing=0.2, fps=8)


@pytest.fixture
def run(model, folder, tmp_path):
    return shutil.copytree(folder / "deephums", tmp_path / "run")


@pytest.fixture
def long_scene():
    """Person 4 raises the left arm at frames 0 and 240, and does other things in between, for 3 s each."""
    actions = ["raise left", "kick, high", "raise right", "kick, high", "raise left", "raise right"]
    track = TrackRecord(4, np.concatenate([gesture(action, 60) for action in actions]))
    return made_up.dataset(made_up.scene("long", [track], FPS), name="long")


def test_the_motion_distance_sees_a_wave_whose_motion_field_is_zero():
    there_and_back = torch.tensor([[[0.0, 0, 0], [0, 0, 0]], [[3, 4, 0], [0, 0, 1]], [[0, 0, 0], [0, 0, 2]]])
    signature = deephums.signature(there_and_back)
    assert signature.tolist() == [[0, 0, 0, 10], [0, 0, 2, 2]]
    assert deephums.gaps(torch.stack([signature, 0 * signature]))[0, 1].tolist() == [1, 6]


def test_the_contrastive_loss_pulls_similar_pairs_and_pushes_others_to_the_margin():
    points, pair = torch.eye(2), ~torch.eye(2, dtype=torch.bool)
    assert deephums.contrastive(points, pair, pair & False, 1) == pytest.approx(1)
    assert deephums.contrastive(points, pair & False, pair, 1) == 0
    assert deephums.contrastive(points, pair & False, pair, 2) == pytest.approx((2 - 2**0.5) ** 2 / 2)


def test_each_clip_is_paired_with_itself_twice_as_fast_or_slow(model):
    data = made_up.dataset(made_up.scene("one", [hik.ingest.TrackRecord(0, gesture("raise left"))], FPS))
    pairs = deephums.Pairs(model, model.motions(data, [most_active(data["one"], range(41))]), torch.zeros(1).long())
    batch = pairs.batch(np.zeros(12, int))
    assert (set(batch["lengths"][:12].tolist()), set(batch["lengths"][12:].tolist())) == ({17}, {9, 33})
    fast = int(batch["lengths"].argmin())
    torch.testing.assert_close(batch["poses"][fast, :9], batch["poses"][0, :17:2])


def test_an_embedding_depends_neither_on_its_batch_nor_on_missing_joints(model):
    short, valid = gesture("raise left", 15), np.ones((15, 29), bool)
    alone = model.embed([short], FPS)
    np.testing.assert_allclose(model.embed([short, gesture("raise right", 90)], FPS)[:1], alone, atol=1e-5)
    assert np.linalg.norm(alone) == pytest.approx(1)
    wrong = short.copy()
    wrong[:, 21] += 0.3
    valid[:, 21] = False
    assert not np.allclose(model.embed([wrong], FPS), alone, atol=1e-3)
    np.testing.assert_allclose(*model.embed([short, wrong], FPS, valid=[valid, valid]), atol=1e-5)


@pytest.mark.parametrize("spoiling", [{"dtw": True}, {"speed": 2}, {"missing": 0.2}, {"part": 0.5}])
def test_an_unseen_performers_gestures_are_found(model, data, spoiling):
    table = score({"ours": model}, data, **spoiling)
    assert list(table.index) == ["ours", *["DTW search"] * ("dtw" in spoiling)]
    assert (table["top_1"] == 1).all() and (table["queries"] == 6).all()
    assert (table["top_10"] <= 0.6 + 1e-9).all()  # only six training clips have each label


def test_self_supervision_needs_no_labels(data, tmp_path):
    unlabelled = gestures.dataset(tmp_path, labelled=False)
    with pytest.raises(hik.HikError, match="deephums-self"):
        trained("deephums", unlabelled, tmp_path)
    model = trained("deephums-self", unlabelled, tmp_path, submotion=False)
    assert model.actions == [] and score({"self": model}, data).loc["self", "mAP"] > 0.95
    with pytest.raises(hik.HikError, match="no sub-motion network"):
        model.embed([gesture("raise left")], FPS, part=True)


@pytest.mark.parametrize("name", ["hcn", "indrnn"])
def test_a_classifier_names_new_gestures(name, data, tmp_path):
    model = trained(name, data, tmp_path, steps=40)
    new = [gesture(action, 33, size=1.02, heading=2) for action in LIMBS]
    assert model.classify(new, FPS) == list(LIMBS)
    assert hik.metrics.inception_score(model.probabilities(new, FPS)) > 1.5
    if name == "indrnn":
        assert max(layer.recurrent.abs().max() for layer in model.layers) <= 2 ** (1 / 8) + 1e-6


def test_an_indrnn_neuron_remembers_only_itself():
    layer = indrnn.Layer(2, 2, 0, 1)
    layer.load_state_dict({"input.weight": torch.eye(2), "input.bias": torch.zeros(2), "recurrent": torch.ones(2) / 2})
    states = layer(torch.tensor([[[4.0, -1]], [[0, 2]], [[1, 0]]]))
    assert states[:, 0].tolist() == [[4, 0], [2, 2], [2, 1]]


def test_labels_come_from_any_column_and_can_be_narrowed(data, tmp_path):
    assert trained("indrnn", data, tmp_path / "a", steps=1, label="limb").actions == ["kick", "rais"]
    assert trained("indrnn", data, tmp_path / "b", steps=1, actions=["Raise_Left"]).actions == ["raise left"]
    for settings, cause in [({"label": "limp"}, "'limb'"), ({"actions": "x"}, "raise left"), ({"observe": 9}, "whole")]:
        with pytest.raises(hik.HikError, match=cause):
            trained("indrnn", data, tmp_path / "c", **settings)


def test_the_search_agrees_with_brute_force(model, data):
    query = gesture("raise right", 50)
    apart = np.linalg.norm(
        model.embed([s.tracks[0].joints for s in data.values()], FPS) - model.embed([query], FPS), axis=1
    )
    index = Index.build(model, data)
    for k in (2, 100):
        matches = index.nearest(query, FPS, k)
        np.testing.assert_allclose([match.distance for match in matches], np.sort(apart)[:k], atol=2e-3)
    assert matches[0].action == "raise right" and len(matches) == 24
    np.testing.assert_array_equal(index.joints(matches[0]), data[matches[0].scene].tracks[0].joints)


def test_windows_found_overlap_neither_the_query_nor_each_other(model, long_scene):
    matches = Index.build(model, long_scene, stride=0.05).search("long:0:60", k=3)
    assert (matches[0].person, matches[0].start, matches[0].stop) == (4, 240, 300)
    frames = [frame for match in matches for frame in range(match.start, match.stop)]
    assert len(set(frames)) == 180 and min(frames) >= 60


def test_a_saved_index_is_only_for_its_model_and_data(model, data, run, tmp_path):
    index, path = Index.build(model, data), tmp_path / "index.npz"
    index.save(path)
    assert Index.load(path, load(run), data).search("d_0_0") == index.search("d_0_0")
    changed = load(run)
    changed.network.out.bias.data += 1
    for other in [(changed, data), (model, data.split("train"))]:
        with pytest.raises(hik.HikError, match="another model or of other data"):
            Index.load(path, *other)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(hik.HikError, match=r"index\.npz is not a search index"):
        Index.load(path, model, data)


def test_hik_search_builds_its_index_once_and_draws(cli, run, data, tmp_path):
    command = ("search", run, "--data", data.location, "--split", "train", "--query", "d_2_0", "-k", 2)
    status, first, _ = cli(*command, "--out", tmp_path / "found.png")
    assert status == 0 and "Saved the index" in first and "Searched 18 clips" in first
    assert Image.open(tmp_path / "found.png").height > 500
    status, second, _ = cli(*command)
    assert status == 0 and "Saved" not in second
    assert second.splitlines()[1:] == first.splitlines()[2:4]
    assert all(line.endswith("0.0 to 3.0 s  kick, high") for line in second.splitlines())
    assert "--overwrite" in cli(*command, "--out", tmp_path / "found.png")[2]

    trained("deephums", data, tmp_path, steps=1)
    shutil.copytree(tmp_path / "deephums", run, dirs_exist_ok=True)
    assert "Saved the index" in cli(*command)[1]


def test_hik_search_keeps_a_file_that_is_not_its_index(cli, run, data, tmp_path):
    (notes := tmp_path / "notes.npz").write_text("mine")
    status, _, error = cli("search", run, "--data", data.location, "--query", "a_0_0", "--index", notes, "--overwrite")
    assert (status, notes.read_text()) == (1, "mine") and "not a search index" in error


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        (["long"], "as in long:0:60"),
        (["lung:0:60"], "Did you mean 'long'"),
        (["long:1.5:60"], "SCENE:start:stop"),
        (["long:60"], "SCENE:start:stop"),
        (["long:300:400"], "has frames 0:360"),
        (["long:60:60"], "two or more"),
        (["long:0:60", "--person", 5], "Known: 4"),
        (["long:0:60", "--stride", 0], "stride must be above 0"),
        (["long:0:60", "--out", "a.txt"], ".png"),
    ],
)
def test_a_bad_search_says_why(cli, run, long_scene, query, cause):
    status, _, error = cli("search", run, "--data", "long", "--query", *query)
    assert status == 1 and cause in error


def test_hik_score_retrieval(cli, run, data, long_scene):
    status, output, _ = cli("score-retrieval", run, "--data", data.location, "--per-action", 1, "--label", "limb")
    assert status == 0 and output.split()[1:6] == ["top_1", "top_10", "mAP", "dtw_mm", "queries"]
    assert output.split()[6] == "test_clips" and output.split()[-2:] == ["2", "6"]
    assert "no split 'test'" in cli("score-retrieval", run, "--data", "long")[2]
