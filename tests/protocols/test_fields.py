"""What a forecaster gets of its fields, wherever an evaluation or a model changes the windows."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import hik
from hik import motion
from hik.baselines import Forecaster
from hik.geometry import Geometry, ball_basis, batched
from hik.windows import ComputedField, LookupField
from tests import scenes


def crowding(frames):
    return frames.present[:, -1].sum(1)


def pelvis(scene, person_id, frames):
    return np.array([scene.frame(n).joints[list(scene.frame(n).person_ids).index(person_id), 0] for n in frames])


FIELDS = ["velocities", "rot6d", "body", "contacts", "humanml3d", "points", "voxels", "basis_points"]
FIELDS += [ComputedField("crowding", crowding, ()), LookupField("where", pelvis, (3,), "person", turns="points")]


class Watcher:
    def __init__(self, **attributes):
        vars(self).update({"fields": FIELDS} | attributes, batches=[])

    def __call__(self, batch, predict):
        self.batches.append(batch)
        return batch["past"][:, -1:].repeat_interleave(predict, 1)


def seen(data, protocol="windows", model=None, **options):
    hik.evaluate(model := model or Watcher(), protocol, data, **{"max_cases": 6, "observe": 8, "predict": 2} | options)
    return model.batches[-1]


def check_agreement(batch, room=True):
    """Every field is that of the batch's own joints and objects."""
    past = batch["past"] if batch["past"].ndim == 5 else batch["past"][:, :, None]
    present = batch.get("past_present", torch.ones(past.shape[:3], dtype=bool))
    assert not any(key.startswith("future") for key in batch)
    steps = 25 * past.diff(dim=1, prepend=past[:, :1]) * (present & present.roll(1, 1))[..., None, None]
    assert_allclose(batch["past_velocities"].reshape(past.shape), steps, atol=1e-4)
    whole = present.all(1)
    rows = batch["past_humanml3d"].reshape(*present.shape, -1).transpose(1, 2)[whole]
    assert_allclose(rows[:, :-1], motion.to_humanml3d(past.transpose(1, 2)[whole], axis=1), atol=2e-3)
    roots = batch["past_rot6d"].reshape(*present.shape, 22, 6)[present][:, 0]
    orient = batch["past_body"].reshape(*present.shape, 69)[present][:, :3]
    assert_allclose(roots, motion.matrix_to_rot6d(motion.rotvec_to_matrix(orient)), atol=1e-4)
    across = (past[..., 1, :] - past[..., 2, :])[present]
    assert (torch.cosine_similarity(roots[:, :3], across) > 0.9).all()  # a body's x axis points to its left
    assert_allclose(batch["where"].reshape(len(past), -1, 3), past[:, -1, :, 0], atol=1e-4)
    assert_array_equal(batch["crowding"], present[:, -1].sum(1))
    assert_allclose(batch["basis_points"], batched.basis_points(ball_basis(), batch), atol=1e-4)
    assert batched.signed_distance(batch["points"], batch).abs().amin(-1)[batch["points_valid"]].max() < 1e-4
    centres = 0.1 * np.moveaxis(np.indices((32,) * 3), 0, -1) - (1.55, 1.55, -0.05)
    distances, cells = Geometry.from_batch(batch, -1).nearest(centres).distance, batch["voxels"][-1].numpy()
    assert cells[distances < -1e-4].all() and not cells[distances > 0.09].any()
    if room:
        distances, there = batched.nearest_distance(past[:, -1], batch), present[:, -1]
        assert_array_equal(
            batch["past_contacts"].reshape(*present.shape, 33)[:, -1, :, 4:][there], distances[there] <= 0.1
        )


@pytest.mark.parametrize("persons", ["context", "all"])
def test_an_ablation_exchanges_all_that_tells_of_the_room_or_of_the_others(demo, persons):
    own, room, others = (seen(demo, persons=persons, ablate=what) for what in (None, "objects", "others"))
    for batch in (own, room, *[others] * (persons == "context")):
        check_agreement(batch, room=batch is not others)
    for key in ("objects", "points", "voxels", "basis_points"):
        assert not torch.equal(room[key], own[key]) and torch.equal(others[key], own[key])
    assert torch.equal(room["past"], own["past"]) and torch.equal(room["past_rot6d"], own["past_rot6d"])
    assert (
        others["past_humanml3d"].shape[:3] == others["past"].shape[:3]
        and others["where"].shape[1] == others["past"].shape[2]
    )


@pytest.mark.parametrize("attributes", [{"observe": 5}, {"persons": "one"}, {"neighbours": 12}])
def test_fields_follow_a_shorter_past_and_fewer_people(demo, attributes):
    batch = seen(demo, model=Watcher(**attributes), persons="context")
    check_agreement(batch)
    if "neighbours" in attributes:
        apart = batch["past"][:, -1, :, 1:3, :2].mean(2).norm(dim=-1).masked_fill(batch["person_id"] < 0, 99)
        assert apart.shape[1] == 13 and (apart.diff() >= 0).all()


def test_fields_move_with_the_people_of_a_composed_group(demo):
    cases = [("demo_D", track.person_id, track.frames.start + 30) for track in demo["demo_D"].tracks[:4]]
    protocol = replace(hik.protocols.get("windows"), group=3, persons="all", cases=lambda _: cases)
    check_agreement(seen(demo, protocol), room=False)


def test_a_model_of_one_person_gets_each_ones_own_surroundings(demo):
    batches = []

    class Local(Forecaster):
        window_options = classmethod(lambda cls, config: {"fields": FIELDS})

        def forecast(self, batch, predict):
            batches.append(batch)
            return batch["past"][:, -1:].repeat_interleave(predict, 1)

    facts = {"representation": "joints", "shape": (29, 3), "measured": [True] * 29}
    model = Local(hik.baselines.Config(observe=5), facts)
    model.register_buffer("anchor", torch.zeros(()))
    group = hik.Windows(demo["demo_D"], 8, 2, persons="all", fields=FIELDS).batch([1500])
    model(group, 2)
    assert len(batches[0]["voxels"]) == group["past"].shape[2] > 1
    check_agreement(batches[0])
    model({key: value for key, value in group.items() if key not in ("voxels", "past_velocities", "fps")}, 2)
    assert all(torch.equal(batches[1][key], value) for key, value in batches[0].items())
    with pytest.raises(hik.HikError, match="needs 'objects'"):
        model({key: value for key, value in group.items() if key != "objects"}, 2)


class Reader(torch.nn.Module):
    observe, predict, neighbours, fields = 4, 2, 1, ("text", hik.windows.Voxels(4))

    def __init__(self):
        super().__init__()
        self.gain = torch.nn.Parameter(torch.zeros(()))

    def forward(self, batch, predict):
        assert batch["text"] == ["walks"] * len(batch["past"]) and batch["past"].shape[2] == 2
        return batch["past"][:, -1:].repeat_interleave(predict, 1) + self.gain * batch["voxels"].sum()


def test_a_module_is_trained_and_scored_with_texts_neighbours_and_fields_of_other_sizes(tmp_path):
    takes = {"a": scenes.walk()[0], "b": 1.1 * scenes.walk()[0][::-1]}
    data = hik.from_arrays(
        takes, "told", fps=25, texts=dict.fromkeys(takes, "walks"), splits={"train": ["a"], "test": ["b"]}
    )
    model = hik.baselines.train(Reader, data, out=tmp_path / "run", preset="tiny", steps=2, quiet=True)
    report = hik.evaluate(model, "windows", data, observe=4, predict=2, persons="context", allow_seen=True)
    assert len(report.per_case)
