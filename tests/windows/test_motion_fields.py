"""The fields that follow from people's motion, `text`, `neighbours`, and fields that users declare."""

import pickle
from itertools import groupby

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from torch.utils.data import DataLoader

import hik
from hik import motion
from hik.windows import ComputedField, HumanML3D, LookupField, Points, Voxels
from hik.windows.kernels import features
from tests import made_up, scenes

EVERY = ["turn", "mirror", "reverse", "speed", "noise"]
each_setting = pytest.mark.parametrize(("persons", "augment"), [("one", ()), ("context", EVERY), ("all", EVERY)])


def grouped(windows, count=10):
    """A spread of windows as arrays with a person axis, among which somebody comes or goes if anybody can."""
    indices = np.linspace(0, len(windows) - 1, count).astype(int)
    if windows.persons == "one":
        return windows._schema.as_group(windows.arrays(indices))
    many = windows.arrays(candidates := np.arange(0, len(windows), 7)[:600])
    partly = (many["past_present"].any(1) & ~many["past_present"].all(1)).any(1)
    assert partly.any()
    return windows.arrays(np.append(indices, candidates[partly][:2]))


def whole(batch, name=""):
    return np.concatenate([batch[f"past{name}"], batch[f"future{name}"]], 1)


@each_setting
@pytest.mark.parametrize("fps", [None, 30])
def test_velocities_are_backward_differences_of_the_batchs_joints(demo, persons, augment, fps):
    batch = grouped(hik.Windows(demo["demo_D"], 12, 4, fps=fps, persons=persons, augment=augment, fields="velocities"))
    joints, present, expected = whole(batch), whole(batch, "_present"), np.zeros_like(whole(batch))
    for b, t, p in np.argwhere(present[:, 1:] & present[:, :-1]):
        expected[b, t + 1, p] = (joints[b, t + 1, p] - joints[b, t, p]) * (fps or 25)
    assert_allclose(whole(batch, "_velocities"), expected, atol=1e-5)


@each_setting
def test_rot6d_is_the_bodys_rotations(demo, persons, augment):
    batch = grouped(hik.Windows(demo["demo_D"], 12, 4, persons=persons, augment=augment, fields=["rot6d", "body"]))
    found, present = whole(batch, "_rot6d"), whole(batch, "_present")
    matrices = Rotation.from_rotvec(whole(batch, "_body")[present][:, :66].reshape(-1, 3)).as_matrix()
    assert found.shape == (*present.shape, 22, 6) and not found[~present].any()
    assert_allclose(found[present].reshape(-1, 6), np.hstack([matrices[..., 0], matrices[..., 1]]), atol=1e-5)


def test_rot6d_holds_for_rotations_of_any_length():
    rotvecs = np.random.default_rng(0).normal(size=(300, 3)) * np.geomspace(1e-4, 9, 300)[:, None]
    out, matrices = np.empty((3, 600), "f"), Rotation.from_rotvec(rotvecs).as_matrix()
    for some, own in zip(rotvecs.astype("f").reshape(3, -1), out):
        features.to_rot6d(some, 100, own)
    assert_allclose(out.reshape(-1, 6), np.hstack([matrices[..., 0], matrices[..., 1]]), atol=1e-5)


def test_rot6d_follows_a_past_that_is_filled_anew():
    joints, body = scenes.walk()
    joints, body = joints.copy(), body | {"body_pose": np.linspace(0, np.ones(63), scenes.FRAMES)}
    joints[25:40, 20] = np.nan
    data = hik.from_arrays({"a": joints}, "gap", fps=25, bodies={"a": body})
    batch = hik.Windows(data, 10, 2, fields=["rot6d", "body"], augment=EVERY[:2]).arrays([0, 20, 21, 22])
    expected = motion.matrix_to_rot6d(motion.rotvec_to_matrix(whole(batch, "_body")[..., :66].reshape(4, 12, 22, 3)))
    assert_allclose(whole(batch, "_rot6d"), expected, atol=1e-5)
    assert_array_equal(batch["past_rot6d"][1, -1, 18], batch["past_rot6d"][1, -2, 18])


@each_setting
@pytest.mark.parametrize(("observe", "options"), [(12, {}), (190, {"retarget": False, "ground": False})])
def test_humanml3d_is_that_of_each_stretch_alone(demo, persons, augment, observe, options):
    fields, stride = [HumanML3D(**options)], 1 + observe // 40
    batch = grouped(hik.Windows(demo["demo_D"], observe, 3, stride, 20, persons, augment=augment, fields=fields), 3)
    for part in ("past", "future"):
        found, present = batch[f"{part}_humanml3d"], batch[f"{part}_present"]
        assert found.shape == (*present.shape, 263) and not found[~present].any() and np.isfinite(found).all()
        for b, p in np.argwhere(present.any(1)):
            for there, frames in groupby(range(present.shape[1]), present[b, :, p].__getitem__):
                if there and len(frames := list(frames)) > 1:
                    own, joints = found[b, frames, p], batch[part][b, frames, p].astype(float)
                    assert_allclose(own[:-1], motion.to_humanml3d(joints, **options), atol=2e-3)
                    assert_array_equal(own[-1, np.r_[:3, 193:263]], own[-2, np.r_[:3, 193:263]])
                    if options:  # the last row completes the way back
                        assert_allclose(motion.from_humanml3d(own, joints[0])[:, :22], joints[:, :22], atol=1e-3)


def head_height(frames):
    return frames.joints[..., 15, 2] - frames.joints[..., 15, 2].mean(1, keepdims=True)


def test_no_feature_of_the_past_depends_on_the_future():
    joints, body = scenes.walk()
    names = ["velocities", "rot6d", "contacts", "humanml3d", "points", "voxels", "basis_points", "text"]
    batches = []
    for later in (0, 0.4):
        shift = later * (np.arange(scenes.FRAMES) >= 30)[:, None]
        poses = np.tile(np.eye(4), (scenes.FRAMES, 1, 1))
        poses[:, :3, 3] = joints[:, 21] + 3 * shift
        turned = {"transl": body["transl"] + shift, "global_orient": body["global_orient"] + shift}
        data = hik.from_arrays(
            {"a": joints + shift[..., None]}, f"take{later > 0}", fps=25, level=False, up="z", unit="m",
            objects=[hik.RigidObject("mug", scenes.block((-0.1,) * 3, (0.1,) * 3).vertices, poses=poses)],
            bodies={"a": body | turned}, texts={"a": [("walks", 0, 30), (f"jumps by {later}", 30, 60)]},
        )  # fmt: skip
        fields = [*names, ComputedField("head", head_height)]
        batches.append(hik.Windows(data, 20, 10, fields=fields, cases=[("a", 0, 30)]).arrays([0]))
    differing = {key for key in batches[0] if not np.array_equal(batches[0][key], batches[1][key])}
    assert differing == {"future", *(f"future_{name}" for name in (*names[:4], "head"))}


@pytest.fixture
def described():
    texts = {"a": [("walks", 0, 40), ("strolls", 0, 40), ("turns left", 50, 60)]}
    return hik.from_arrays({"a": scenes.walk()[0]}, "described", fps=25, texts=texts)


def test_a_text_describes_the_last_observed_frame(described):
    windows = hik.Windows(described, 2, 1, fields=["text", "mirrored"], augment={"mirror": 1})
    batch = windows.batch(range(len(windows)))
    texts, last = np.array(batch["text"]), batch["frame"].numpy() - 1
    assert set(texts[last < 40]) == {"walks", "strolls"} and set(texts[(last >= 40) & (last < 50)]) == {""}
    assert set(texts[last >= 50]) == {"turns left"} and (batch["mirrored"].numpy() == (last < 50)).all()
    assert hik.Windows(described, 2, 1, fields="text", augment={"reverse": 1})[0]["text"] == ""
    for loader in (windows.loader(16, shuffle=False, num_workers=1), DataLoader(windows, 16)):
        assert [text for some in loader for text in some["text"]] == batch["text"]
    assert windows.collate([windows[0], windows[55]])["text"] == [texts[0], texts[55]]
    with pytest.raises(hik.HikError, match="have no texts"):
        hik.Windows(made_up.dataset(made_up.scene("s", [(1, 0, 9)])), 2, 1, fields="text")


@pytest.mark.parametrize(("count", "augment", "fps"), [(2, (), 25), (20, EVERY[:4], 30), (0, (), 25)])
def test_neighbours_are_the_nearest_at_a_fixed_size(demo, count, augment, fps):
    options = {"fps": fps, "augment": augment, "fields": ["velocities", "body", "contacts"]}
    windows = hik.Windows(demo["demo_D"], 5, 3, neighbours=count, **options)
    indices = np.linspace(0, len(windows) - 1, 20).astype(int)
    near, everybody = (
        windows.arrays(indices),
        hik.Windows(demo["demo_D"], 5, 3, persons="context", **options).arrays(indices),
    )
    assert near["past"].shape == (20, 5, count + 1, 29, 3)
    for b, ids in enumerate(everybody["person_id"]):
        hips = everybody["past"][b, -1, ids >= 0, 1:3, :2].mean(1)
        order = sorted(range(len(hips)), key=lambda slot: np.hypot(*(hips[slot] - hips[0])))[: count + 1]
        assert near["person_id"][b].tolist() == [*ids[order], *[-1] * (count + 1 - len(order))]
        for key in ("future", "past_velocities", "past_body", "future_contacts"):
            assert_allclose(near[key][b, :, : len(order)], everybody[key][b][:, order], atol=1e-5)
            assert not near[key][b, :, len(order) :].any()
    some = windows.subset(indices)
    stacked = torch.utils.data.default_collate([some[0], some[19]])
    assert stacked["past"].shape[2] == next(iter(some.loader(4)))["past"].shape[2] == count + 1
    with pytest.raises(hik.HikError, match="no target"):
        hik.Windows(demo, persons="all", neighbours=count)


def wrists(scene, person_id, frames):
    return np.array([scene.frame(n).joints[list(scene.frame(n).person_ids).index(person_id), 20:22] for n in frames])


def forearms(scene, person_id, frames):
    joints = np.array([scene.frame(n).joints[list(scene.frame(n).person_ids).index(person_id)] for n in frames])
    return joints[:, 20:22] - joints[:, 18:20]


OWN = [
    LookupField("wrists", wrists, (2, 3), turns="points", mirror=(1, 0)),
    LookupField("arms", forearms, (2, 3), "person", turns="vectors", mirror=(1, 0)),
    LookupField("target", wrists, (2, 3), (), turns="points"),
    ComputedField("head", head_height),
    ComputedField("crowd", lambda frames: frames.present.sum(2), "time"),
]


@pytest.mark.parametrize("persons", ["one", "context", "all"])
def test_a_users_fields_turn_and_mirror_as_they_are_declared(demo, persons):
    windows = hik.Windows(demo["demo_D"], 6, 3, persons=persons, augment=EVERY[:3], fields=[*OWN, "mirrored"])
    batch = windows.arrays(indices := np.linspace(0, len(windows) - 1, 12).astype(int))
    last, target = batch["past"][:, -1], batch["past"][:, -1] if persons == "one" else batch["past"][:, -1, 0]
    assert_allclose(whole(batch, "_wrists"), whole(batch)[..., 20:22, :], atol=1e-5)
    assert_allclose(batch["arms"], last[..., 20:22, :] - last[..., 18:20, :], atol=1e-5)
    sides = np.where(batch["mirrored"][:, None, None], target[:, [21, 20]], target[:, [20, 21]])
    assert_allclose(batch["target"], sides, atol=1e-5)
    assert_allclose(
        batch["past_head"].sum(1)[batch["past"].any((-2, -1)).all(1)], 0, atol=1e-5
    )  # it saw the past alone
    assert batch["future_crowd"].shape == (12, 3)
    singles = [windows[index] for index in indices]
    assert persons == "one" or all(len(one["arms"]) == len(one["person_id"]) for one in singles)
    collated = hik.Windows.collate(singles)
    assert all(np.allclose(collated[key], batch[key], atol=1e-6) for key in batch)


def test_fields_are_values_and_their_mistakes_are_named(demo):
    assert pickle.loads(pickle.dumps([Voxels(8), OWN[0]])) == [Voxels(8), OWN[0]] and Voxels(8) != Voxels()
    both = hik.Windows(demo, fields=["voxels", Voxels(), Voxels(8, 0.4, name="coarse")])[0]
    assert both["voxels"].shape == (32, 32, 32) and both["coarse"].shape == (8, 8, 8)
    for fields, message in (
        (["points", Points(5)], "has the key points"),
        ([ComputedField("origin", head_height, ())], "has the key origin"),
        ([ComputedField("flat", lambda frames: frames.joints.ravel())], r"must begin with \(1, 50, 1\)"),
        ([ComputedField("none", lambda frames: None)], "array of numbers"),
        ([LookupField("wrists", wrists, (3,))], r"must be \(75, 3\)"),
        ([Points(kinds="tabel")], "table"),
        (["velocity"], "velocities"),
    ):
        with pytest.raises(hik.HikError, match=message):
            hik.Windows(demo, fields=fields)[0]
    for options in ({"shape": (2,), "turns": "points"}, {"shape": (2,), "mirror": (0, 0)}, {"mirror": (0,)}):
        with pytest.raises(hik.HikError, match="shape"):
            LookupField("a", wrists, **options)
