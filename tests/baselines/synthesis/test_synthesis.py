import numpy as np
import pytest
import torch
from PIL import Image

import hik
from hik.baselines import Step, synthesis
from hik.baselines.synthesis import timing
from hik.baselines.training.model import find_model, terms
from hik.skeleton import COMMON
from tests.baselines.retrieval import gestures
from tests.baselines.retrieval.gestures import LIMBS, trained

GENERATORS = ["glogen", "seq2seq", "seq2seq-attention", "seq2seq-vae", "seq2seq-scheduled", "aclstm", "hp-gan"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("synthesis")


@pytest.fixture(scope="module")
def data(folder):
    return gestures.dataset(folder)


@pytest.fixture(scope="module")
def glogen(data, folder):
    return trained("glogen", data, folder, steps=300, width=24)


@pytest.fixture(scope="module")
def locgen(data, folder):
    return trained("locgen", data, folder, steps=80, poses=5)


@pytest.fixture(scope="module")
def judge(data, folder):
    return trained("indrnn", data, folder, steps=40, align="pose")


def untrained(name, **settings):
    kind = find_model(name)[1]
    torch.manual_seed(0)
    return kind(kind.configure("tiny", **settings), {"actions": list(LIMBS), "measured": gestures.MEASURED})


def random_batch(model, count=4):
    poses = torch.randn(count, model.config.poses, model.channels)
    return {"poses": poses, "valid": torch.ones_like(poses).bool(), "action": torch.arange(count) % 3}


def test_a_chain_does_each_action_in_turn_for_as_long_as_people_took(glogen):
    made = glogen.generate(["raise right", "Raise_Left", "kick, high"], samples=2, fps=10)
    assert made.actions == ("raise right", "raise left", "kick, high")
    seconds = np.diff([*made.starts, made.joints.shape[1] - 1]) / 10
    np.testing.assert_allclose(seconds, [2, 1 * 8 / 7, 3 * 8 / 7], atol=0.1)  # a change takes one more of 7 steps
    assert made.joints.shape[::2] == (2, 29) and made.joints.dtype == np.float32
    ends = COMMON.indices("right_wrist", "left_wrist", "right_ankle")
    for sample in made.joints:
        forward = [part[:, ends, 1].max(0) for part in np.split(sample, made.starts[1:])]
        assert np.argmax(forward, 1).tolist() == [0, 1, 2]
    np.testing.assert_allclose(made.joints[..., 2].min(-1), 0, atol=1e-6)
    assert np.ptp(hik.motion.bone_lengths(made.joints), axis=1).max() < 1e-4


def test_pace_changes_the_time_and_not_the_poses(glogen):
    usual, fast = (glogen.generate("raise right", pace=pace, fps=20).joints for pace in (1, 2))
    np.testing.assert_allclose(fast, usual[:, ::2], atol=1e-5)
    mixed = glogen.generate(["raise right", "raise right"], pace=[0.5, 4], fps=20)
    assert (mixed.starts, mixed.joints.shape[1]) == ((0, 80), 92)


def test_getting_up_for_the_next_action_takes_time():
    standing = gestures.STANDING - [0, 0, gestures.STANDING[:, 2].min()]
    lying = standing * [1, 1, 0]
    times = timing.schedule(np.array([[[lying] * 3, [standing] * 3]]), np.array([1.0, 1.0]), np.array([1.0, 2.0]))
    rise = standing[:, 2].mean() / 0.5 / 2
    np.testing.assert_allclose(times, [[0, 0.5, 1], [1 + rise, 1.25 + rise, 1.5 + rise]])


def test_the_seed_alone_decides_the_samples(glogen):
    before = torch.get_rng_state()
    first, again, other = (glogen.generate("raise left", samples=3, seed=seed).joints for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert len(np.unique(first, axis=0)) > 1 and torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize("name", GENERATORS)
def test_a_generator_heeds_the_action_and_only_some_are_stochastic(name):
    model, given = untrained(name).eval(), torch.randn(1, 2, 3 * gestures.MEASURED.sum())

    def following(action, seed):
        with model.seeded(seed):
            return model.following(given, torch.tensor([action]), 7)

    assert following(0, 0).shape == (1, 7, given.shape[2])
    assert not torch.equal(following(0, 0), following(1, 0))
    assert torch.equal(following(0, 0), following(0, 1)) == (name not in ("seq2seq-vae", "hp-gan"))


@pytest.mark.parametrize("name", [name for name in GENERATORS if name != "hp-gan"])
def test_filled_joints_are_left_out_of_the_loss(name):
    model = untrained(name, chaining=0)
    batch = random_batch(model)
    moved, lost = batch["poses"].clone(), batch["valid"].clone()
    moved[:, -1, :3], lost[:, -1, :3] = 9, False

    def loss(**changes):
        torch.manual_seed(0)
        return terms(model.loss(batch | changes, Step()))["loss"]

    assert loss(poses=moved) > loss() and loss(poses=moved, valid=lost) == loss(valid=lost)


def test_a_chained_clip_follows_on_from_the_end_of_another():
    model = untrained("glogen", chaining=0.5, noise=0)
    batch = random_batch(model, 20)
    poses, (_, truth, _) = batch["poses"], model.inputs_and_targets(batch)
    chained = [i for i in range(20) if not torch.equal(truth[i], poses[i])]
    assert 4 < len(chained) < 16
    assert all(torch.equal(truth[i], torch.cat([poses[i - 1, -2:], poses[i, :-2]])) for i in chained)


@pytest.mark.parametrize(
    ("name", "progress", "read"),
    [
        ("aclstm", 0, [0, 1, 4, 5]),
        ("seq2seq", 1, [0, 1, 2, 3, 4, 5, 6]),
        ("seq2seq-scheduled", 0, [0, 1, 2, 3, 4, 5, 6]),
        ("seq2seq-scheduled", 1, [0, 1]),
        ("glogen", 0, [0, 1, 2, 3, 4, 5]),
    ],
)
def test_which_true_poses_are_fed_in_training(name, progress, read, monkeypatch):
    model = untrained(name)
    batch = random_batch(model)
    fed = batch["poses"].clone().requires_grad_()
    monkeypatch.setattr(model, "inputs_and_targets", lambda batch: (fed, batch["poses"], batch["valid"]))
    terms(model.loss(batch, Step(0, progress)))["loss"].backward()
    assert fed.grad.abs().sum((0, 2)).nonzero().flatten().tolist() == read


def test_hp_gan_updates_its_three_networks_as_often_as_set():
    model = untrained("hp-gan", critic_updates=9, generator_updates=2)
    names = [name for name, _ in model.updates(random_batch(model), Step())]
    assert names == ["critic"] * 9 + ["rater"] + ["generator"] * 2
    assert {name: o.defaults["lr"] for name, o in model.optimizers("main").items()}["rater"] == model.config.lr / 2


def test_hp_gans_rater_prefers_a_real_clip_to_a_still_one(data, tmp_path):
    model, real = trained("hp-gan", data, tmp_path, steps=10, chaining=0), gestures.gesture("raise left")
    rated = model.realism([real, real[:1].repeat(9, 0)], gestures.FPS, "raise left")
    assert 0 <= rated[1] < rated[0] <= 1


def test_hp_gans_bone_term_is_the_relative_change_summed_over_bones():
    model = untrained("hp-gan")
    pose = model.vectors(gestures.STANDING)
    rigid = sum(gestures.MEASURED[list(bone)].all() for bone in COMMON.bones)
    assert model._plausibility(torch.stack([pose, pose + 1])[None])[1] == pytest.approx(0, abs=1e-4)
    assert model._plausibility(torch.stack([pose, 1.1 * pose])[None])[1] == pytest.approx(0.1 * rigid, rel=1e-3)


def test_locgen_passes_through_the_sparse_poses_and_beats_straight_lines(locgen, glogen, data):
    sparse = hik.motion.align_poses(gestures.gesture("raise left", 5))[None]
    dense = locgen.fill(sparse)
    np.testing.assert_allclose(dense[:, ::5, gestures.MEASURED], sparse[:, :, gestures.MEASURED], atol=1e-5)
    ours, straight = synthesis.score_filling(locgen, data)["bone_error_mm"]
    assert dense.shape == (1, 21, 29, 3) and ours < 0.8 * straight
    plain, filled = (glogen.generate("raise left", locgen=filler).joints for filler in (None, locgen))
    assert 0 < np.abs(plain - filled).max() < 0.1


def test_scores_put_a_trained_generator_above_holding_still(glogen, judge, data):
    table = synthesis.score({"ours": glogen}, data, judge)
    ours, still = table.loc["ours"], table.loc["holding still"]
    assert ours["fid"] < still["fid"] and ours["error_mm"] < still["error_mm"]
    assert ours["recognised"] == ours["chained"] == 1 and still["chained"] < 0.7
    assert table["clips"].tolist() == [6, 6, 6, 6, 6, 18]
    mean = table.loc["class's mean clip"]  # these gestures differ little but by their action
    assert mean["recognised"] == 1 and mean["error_mm"] < still["error_mm"] / 2


def test_hik_generate_writes_joints_pictures_and_videos(cli, glogen, locgen, folder, tmp_path):
    command = ("generate", folder / "glogen", "--actions", "kick, high,raise left", "--pace", "3,1", "--fps", 4)
    assert cli(*command, "--samples", 2, "--locgen", folder / "locgen", "--out", tmp_path / "a.npz")[0] == 0
    with np.load(tmp_path / "a.npz") as file:
        assert file["actions"].tolist() == ["kick, high", "raise left"] and file["starts"].tolist() == [0, 4]
        expected = glogen.generate(file["actions"], pace=[3, 1], fps=4, samples=2, locgen=locgen)
        np.testing.assert_array_equal(file["joints"], expected.joints)
    assert "--overwrite" in cli(*command, "--out", tmp_path / "a.npz")[2]
    for name in ("a.PNG", "a.gif"):
        assert cli(*command, "--out", tmp_path / name)[0] == 0
    assert Image.open(tmp_path / "a.gif").n_frames > 5 and Image.open(tmp_path / "a.PNG").height > 400
    assert cli("generate", folder / "glogen", "--list")[1].splitlines() == sorted(LIMBS)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["generate", "glogen", "--actions", "fly"], "Known: kick, high, raise left, raise right"),
        (["generate", "glogen"], "at least one action"),
        (["generate", "glogen", "--actions", "raise left", "--pace", "0"], "pace must be"),
        (["generate", "glogen", "--actions", "raise left", "--pace", "1,2"], "one for each of 1"),
        (["generate", "glogen", "--actions", "raise left", "--pace", "fast"], "--pace takes a number"),
        (["generate", "glogen", "--actions", "raise left", "--out", "a.csv"], ".npz"),
        (["generate", "glogen", "--actions", "raise left", "--locgen", "indrnn"], "must be a trained locgen"),
        (["generate", "locgen", "--actions", "raise left"], "Pass it as --locgen"),
        (["search", "glogen", "--data", "gestures.zarr", "--query", "a_0_0"], "does not embed clips"),
        (["score-synthesis", "glogen", "--data", "gestures.zarr"], "--judge"),
        (["score-synthesis", "glogen", "--data", "gestures.zarr", "--judge", "locgen"], "hcn or indrnn"),
    ],
)
def test_a_bad_command_says_why(cli, glogen, locgen, judge, folder, monkeypatch, command, cause):
    monkeypatch.chdir(folder)
    status, _, error = cli(*command)
    assert status == 1 and cause in error


def test_the_judge_must_see_poses_as_the_generator_does(cli, glogen, locgen, judge, folder, data):
    with pytest.raises(hik.HikError, match="--align pose"):
        synthesis.score({"ours": glogen}, data, hik.baselines.load(folder / "indrnn", align="clip"))
    runs = folder / "glogen", folder / "locgen"
    status, output, _ = cli("score-synthesis", *runs, "--data", data.location, "--judge", folder / "indrnn")
    assert status == 0 and "holding still" in output and "straight lines" in output
