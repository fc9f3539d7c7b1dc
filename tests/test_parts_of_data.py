"""Subsets of datasets and windows, and datasets derived from others."""

import pickle

import numpy as np
import pytest
import torch

import hik
from hik import store
from hik.errors import ArgumentError, OutOfRangeError
from tests import made_up


@pytest.fixture
def data():
    scenes = [made_up.scene(name, [(2, 3, 12), (1, 0, 10)], splits=[split]) for name, split in zip("abc", "xyx")]
    return made_up.dataset(*scenes)


def test_a_dataset_is_cut_by_a_mask_or_by_positions(data):
    assert list(data.subset([True, False, True])) == list(data.subset(torch.tensor([2, 0]))) == ["a", "c"]
    assert list(data.split("x").subset(data.split("x").table.index == "c")) == list(data.subset([-1])) == ["c"]
    assert not data.subset([])
    for wrong, error in (([True], ArgumentError), ([0.5], ArgumentError), ("a", ArgumentError), ([3], OutOfRangeError)):
        with pytest.raises(error):
            data.subset(wrong)


def test_windows_are_cut_by_indices_in_any_order(data):
    windows, indices = hik.Windows(data, 2, 1), [9, 10, 11, 3, 3, 0]
    part = windows.subset(indices)
    assert (len(part), len(windows)) == (6, 3 * (8 + 7))
    torch.testing.assert_close(next(iter(part.loader(8, shuffle=False))), windows.batch(indices))
    torch.testing.assert_close(part.subset(np.arange(6) > 3).batch([0, 1]), windows.batch([3, 0]))


def test_windows_are_cut_by_a_predicate(data):
    windows = hik.Windows(data, 2, 1, persons="context")
    part = windows.subset(lambda at: (at.scene == 1) & (at.person_id == 2) & (at.first >= 5) & (at.last < 10))
    batch = pickle.loads(pickle.dumps(part)).batch(range(len(part)))
    assert (batch["frame"].tolist(), batch["person_id"][:, 0].tolist()) == ([7, 8, 9], [2, 2, 2])
    assert batch["scene"].tolist() == [1, 1, 1]
    with pytest.raises(ArgumentError, match="true or false"):
        windows.subset(lambda at: at.frame)


def test_a_mapped_function_sees_every_batch_and_leaves_the_original_alone(data):
    windows = hik.Windows(data, 2, 1)
    mapped = windows.map(lambda batch: batch | {"twice": 2 * batch["frame"]}).subset([1, 2])
    assert (next(iter(mapped.loader(2, shuffle=False)))["twice"].tolist(), mapped[0]["twice"]) == ([6, 8], 6)
    assert "twice" not in windows[0]


def test_a_derived_dataset_has_new_joints_and_all_the_rest(demo):
    source = demo.split("test")
    made = hik.derive(source, "raised", lambda scene, track: track.joints + np.float32([0, 0, 1]), note="Raised.")
    assert (store.verify(made.location), made.splits, made.notes[-1]) == ([], source.splits, "Raised.")
    before, after = source["demo_D"].frame(700), made["demo_D"].frame(700)
    np.testing.assert_allclose(after.joints - before.joints, np.broadcast_to([0, 0, 1], after.joints.shape), atol=1e-6)
    np.testing.assert_array_equal(after.activities, before.activities)
    assert [o.location.tolist() for o in after.geometry.objects] == [
        o.location.tolist() for o in before.geometry.objects
    ]
    assert made["demo_D"].tracks[0].body is None, "the parameters would describe other joints"


@pytest.mark.parametrize(
    ("name", "joints", "cause"),
    [
        ("new", lambda scene, track: track.joints[1:], "person 2 in a have shape"),
        ("new", lambda scene, track: track.joints * np.nan, "not all finite"),
        (None, lambda scene, track: track.joints, "Choose another"),
    ],
)
def test_deriving_refuses_wrong_joints_and_its_own_source(data, name, joints, cause):
    with pytest.raises(ArgumentError, match=cause):
        hik.derive(data, name or data.name, joints, overwrite=True)
    assert not hik.access.is_stored("new")
    assert hik.load(data.name).id == data.id
