from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import hik
from hik.baselines import train
from hik.baselines.training.data import hold_out
from tests import made_up
from tests.baselines.generative.games import made_up_game

CHEAP = {"preset": "tiny", "quiet": True, "validation": 0}


@pytest.fixture(scope="module")
def game(demo, tmp_path_factory):
    return made_up_game(demo, tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="module")
def runs(game, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    with pytest.warns(hik.errors.HikWarning, match="check of the pipeline"):
        for name, steps in (("buyer", 30), ("speaker", 60), ("social-diffusion", 1)):
            train(name, game, out=folder / name, protocol="haggling", steps=steps, stride=3, **CHEAP)
    return folder


def test_the_buyer_is_found_in_any_slot_and_in_a_short_game(runs, game):
    model, joints = hik.baselines.load(runs / "buyer"), game["game"].clip(200, 400).joints
    for order in permutations(range(3)):
        assert order[model.buyer(joints[:, order])] == 1
    assert model.buyer(joints[:3]) == 1
    with pytest.raises(hik.HikError, match=r"\(T, 3, 29, 3\)"):
        model.buyer(joints[:, :2])


def test_the_speaker_is_whoever_raises_a_hand(runs, game):
    clip = game["game"].clip(200, 400)
    assert np.mean(hik.baselines.load(runs / "speaker").speakers(clip.joints) == clip.activities[..., 0]) > 0.9


@pytest.mark.parametrize("frames", [3, 41])
def test_the_speaker_never_runs_on_more_frames_than_in_training(untrained, game, frames):
    model, lengths = untrained("speaker", facts={"column": 0}, observe=8), []
    model.stages[0].register_forward_pre_hook(lambda _, inputs: lengths.append(inputs[0].shape[1]))
    assert model.speakers(game["game"].clip(0, frames).joints).shape == (frames, 3)
    assert lengths == [min(frames, 8)]


def test_the_haggling_protocol_gives_sscp_from_the_three_folders(runs, game):
    classifiers = {"buyer": runs / "buyer", "speaker": runs / "speaker"}
    report = hik.evaluate(runs / "social-diffusion", "haggling", game, samples=2, **classifiers)
    assert 0 < report.value("sscp") < 0.8326


@pytest.mark.parametrize(
    ("name", "settings", "words"), [("buyer", {}, "is not a game"), ("speaker", {"activity": "x"}, "Unknown activity")]
)
def test_data_without_the_labels_is_refused(demo, tmp_path, name, settings, words):
    with pytest.raises(hik.HikError, match=words):
        train(name, demo, out=tmp_path, **CHEAP, **settings)


def test_the_speaker_learns_nothing_from_a_game_without_speech_labels(untrained):
    games = [made_up.scene(f"g{n}", [(n, 0, 30)], labels={"has_speech": n % 2}) for n in range(3)]
    model = untrained("speaker", facts={"column": 0}, observe=8)
    part = hold_out((made_up.dataset(*games, activity_names=["speaking"]),), replace(model.config, validation=0))[0]
    assert set(model.examples(part, "main").places().scene.tolist()) == {1}
