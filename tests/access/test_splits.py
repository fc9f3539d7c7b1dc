"""What the names of splits mean."""

import pytest

import hik
from hik.access.splits import parse_split
from hik.protocols import Split
from tests import made_up


def dataset(**splits):
    """Each value lists the scenes, a to f, of a split. `__` in a name stands for a slash."""
    names = {name.replace("__", "/"): own for name, own in splits.items()}
    scenes = [
        made_up.scene(scene, [(number, 0, 80)], splits=[name for name, own in names.items() if scene in own])
        for number, scene in enumerate("abcdef")
    ]
    return made_up.dataset(*scenes, overwrite=True)


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("train", "train Train TRAINING train_set trainset TrainingSet xsub/train train-xsub fold1_train train2"),
        ("validation", "val Valid validation dev val_split XSub/Val"),
        ("test", "test Test TESTING eval evaluation held-out holdout test_unseen testset"),
        ("trainval", "trainval train_val TrainVal"),
        ("", "pretrain latest contest all good_bodies interval 1"),
    ],
)
def test_usual_spellings(role, names):
    assert {parse_split(name).role for name in names.split()} == {role}


@pytest.mark.parametrize(
    ("splits", "training", "test"),
    [
        ({"Training": "abc", "Testing": "ef"}, "abc", "ef"),
        ({"TEST": "ef"}, "abcd", "ef"),
        ({"test": "f", "Dev": "e"}, "abcd", "f"),
        ({"train": "abcde", "test": "ef", "val": "d"}, "abc", "ef"),
        ({"train": "abc", "validation": "d"}, "abc", "d"),
        ({"train": "abc"}, "abc", "def"),
        ({"train_val": "abcd", "val": "d", "test": "ef"}, "abcd", "ef"),
        ({"train_a": "ab", "train_b": "cde", "test_seen": "e", "test_unseen": "f"}, "abcd", "ef"),
        ({"xview__train": "abe", "xview__test": "cdf", "xsub__train": "abc", "xsub__test": "def"}, "abc", "def"),
    ],
)
def test_which_scenes_are_for_training_and_for_testing(splits, training, test):
    data = dataset(**splits)
    assert "".join(Split().training([data])[0]) == training
    assert "".join(Split().scenes(data, "test")[0]) == test


def test_a_scene_in_both_is_for_testing_in_the_loader_too():
    data = dataset(Train="abc", Test="cd")
    assert data.splits == {"Train": ["a", "b"], "Test": ["c", "d"]}
    assert [scene.name for scene in hik.Windows(data, split="train").scenes] == ["a", "b"]


def test_another_pair_of_splits_keeps_its_own_scenes():
    data = dataset(xview__train="abe", xview__test="cdf", xsub__train="abc", xsub__test="def")
    assert "".join(Split().training([data], "xview/train")[0]) == "abe"
    assert "".join(Split().training([data.split("xview/train")])[0]) == "abe"
    report = hik.evaluate("nearest-neighbour", "windows", data, split="xview/test")
    assert "It copies from 3 scenes of made_up." in report.notes


def test_a_dataset_that_is_all_for_testing_is_not_trained_on_unasked():
    data = dataset(test="abcdef")
    with pytest.raises(hik.HikError, match="--split test"):
        Split().training([data])
    with pytest.warns(hik.errors.HikWarning, match="are test data"):
        assert len(Split().training([data], "test")[0]) == 6
