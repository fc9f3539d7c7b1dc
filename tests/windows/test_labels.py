"""The numbers of actions, labels under mirroring, and scenes that are left out."""

import csv
from importlib.resources import files

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hik
from hik.baselines import train
from hik.windows.sides import mirror_partners
from tests import made_up

MIRRORED = {"augment": {"mirror": 1, "turn": 3}, "observe": 3, "predict": 2, "stride": 100}


def with_actions(*actions, labels=None, name="made_up"):
    scenes = (
        made_up.scene(f"s{n}", [(n, 0, 70)], action=action, labels={"label": labels[n]} if labels else {})
        for n, action in enumerate(actions)
    )
    return made_up.dataset(*scenes, name=name)


@pytest.mark.parametrize(
    "pair",
    [
        ("kick left", "Kick_Right"),
        ("left hand to right knee", "right hand to left knee"),
        ("turnleft", "turnright"),
        ("LEFTWARD step", "rightward step"),
        ("kickLFront", "kickRFront"),
        ("jogLeftCircle4StepsRstart", "jogRightCircle4StepsLstart"),
        ("grabHighL", "grabHighR"),
        ("wave_l", "wave_r"),
        ("lfoot up", "rfoot up"),
        ("punch (L)", "punch (R)"),
        ("spin clockwise", "spin anti-clockwise"),
        ("spin CW", "spin CCW"),
    ],
)
def test_labels_of_two_sides_are_partners(pair):
    assert mirror_partners(["walk", *pair]).tolist() == [0, 2, 1]
    assert mirror_partners([pair[0]]).tolist() == mirror_partners([pair[1]]).tolist() == [-1]


def test_other_labels_are_their_own_partners():
    names = ["stand upright", "RUN", "Run", "clap1Reps", "hopBothLegs", "eat leftovers", "lieDownFloor", "C1P1R1"]
    names += hik.skeleton.h36m.ACTIONS
    assert mirror_partners(names).tolist() == list(range(len(names)))


def test_hdm05s_classes_have_their_partners():
    names = sorted(
        {row[1] for row in csv.reader(files("hik.converters.hdm05").joinpath("classes.csv").read_text().split())}
    )
    partners = {name: names[n] if n >= 0 else None for name, n in zip(names, mirror_partners(names))}
    assert (partners["hopLLeg"], partners["turnRight"], partners["squat"]) == ("hopRLeg", "turnLeft", "squat")
    assert partners["throwFarR"] is partners["hitRHandHead"] is partners["staircaseUp3Rstart"] is None


def test_a_mirrored_action_is_its_partner_and_one_without_is_not_mirrored():
    data = with_actions("kick left", "kick right", "walk", "throw right", "")
    windows = hik.Windows(data, fields=["action", "mirrored"], **MIRRORED)
    batch = windows.batch(range(5))
    names = [windows.action_names[n] if n >= 0 else "" for n in batch["action"]]
    assert names == ["kick right", "kick left", "walk", "throw right", ""]
    assert batch["action_key"].tolist() == list(map(hik.windows.label_key, names))
    assert batch["mirrored"].tolist() == [True, True, True, False, True]
    world = hik.motion.denormalize(batch["past"], batch["origin"], batch["heading"])
    assert_allclose(world[3], made_up.joints_at(3, range(3)), atol=1e-5)
    assert hik.Windows(data, fields=["mirrored"], **MIRRORED).batch(range(5))["mirrored"].all()


@pytest.mark.parametrize(
    ("wanted", "mirrored"), [(["kick left", "walk"], [0, 1]), (["kick left", "kick right"], [1, 1])]
)
def test_windows_are_not_mirrored_out_of_their_activities(wanted, mirrored):
    data = with_actions("kick left", "kick right", "walk")
    windows = hik.Windows(data, fields=["mirrored"], activities=wanted, **MIRRORED)
    assert windows.batch(range(2))["mirrored"].tolist() == mirrored


@pytest.mark.parametrize("persons", ["one", "context"])
def test_mirrored_activities_are_exchanged(persons):
    names = ["raise left arm", "sit", "raise right arm", "look left"]
    done = [1, 1, 0, 0], [1, 0, 0, 1]
    scenes = (made_up.scene(f"s{n}", [made_up.track(0, 0, 9, activities=np.tile(done[n], (9, 1)) > 0)]) for n in (0, 1))
    data = made_up.dataset(*scenes, activity_names=names)
    batch = hik.Windows(data, persons=persons, fields=["activities", "mirrored"], **MIRRORED).batch([0, 1])
    assert batch["mirrored"].tolist() == [True, False]
    for key in ("past_activities", "future_activities"):
        assert batch[key][:, -1].reshape(2, 4).tolist() == [[0, 1, 1, 0], [1, 0, 0, 1]]


@pytest.mark.parametrize(("labels", "numbers"), [([0, 3, 1], [0, 3, 1]), ([5, 5, 1], [2, 0, 1]), ("xyz", [2, 0, 1])])
def test_an_action_has_the_datasets_own_number(labels, numbers):
    windows = hik.Windows(with_actions("wave", "bow", "drink", labels=labels), 3, 2, 100, fields="action")
    assert windows.batch(range(3))["action"].tolist() == numbers
    assert [windows.action_names[number] for number in numbers] == ["wave", "bow", "drink"]


def test_a_model_knows_an_action_by_name_in_other_data(tmp_path):
    options = {"preset": "tiny", "steps": 1, "validation": 0, "observe": 5, "predict": 3, "quiet": True}
    model = train("res-gru", with_actions("bow", "wave"), out=tmp_path, labels="action", **options)
    other = hik.Windows(with_actions("wave", "yawn", name="other"), 5, 3, 100, fields="action")
    assert model.labels(other.batch([0])).tolist() == [[0, 1]]
    with pytest.raises(hik.HikError, match="not trained with"):
        model(other.batch([1]), 3)


@pytest.mark.parametrize("persons", ["one", "all"])
def test_scenes_that_are_too_short_are_counted(persons):
    data = made_up.dataset(*(made_up.scene(f"s{n}", [(0, 0, n), (1, 0, 5)]) for n in (9, 10, 11, 6)))
    with pytest.warns(hik.HikWarning, match="2 of 4 scenes are too short"):
        windows = hik.Windows(data, 8, 2, persons=persons)
    assert windows.too_short == 2 and "2 are too short" in repr(windows)


def test_balance_beside_a_sampler_is_refused():
    with pytest.raises(hik.HikError, match="sampler"):
        hik.Windows(with_actions("bow", "wave"), 3, 2).loader(balance=True, sampler=[0])
