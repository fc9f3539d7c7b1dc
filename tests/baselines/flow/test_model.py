"""scene-flow as a whole, beyond the contract of every model."""

import numpy as np
import pytest
import torch

import hik
from hik.baselines import load, train
from hik.baselines.blocks.frames import turned
from hik.baselines.flow.model import SceneFlow
from hik.converters.demo.more_rooms import build, random_plan
from hik.converters.demo.rooms import PLANS

QUICK = {"preset": "tiny", "quiet": True, "device": "cpu", "validation": 0}


@pytest.fixture(scope="module")
def folder(demo, tmp_path_factory):
    train("scene-flow", demo, out=(out := tmp_path_factory.mktemp("flow")), **QUICK)
    return out


@pytest.fixture
def crowd(demo):
    windows = hik.Windows(demo["demo_D"], 10, 16, persons="all", fields=["objects"], cases=[("demo_D", -1, 2000)])
    return windows.batch([0])


def test_those_who_walk_go_on_walking_on_the_floor_with_their_bones(folder, demo):
    windows = hik.Windows(demo["demo_D"], 10, 25, stride=60, activities="walking")
    batch = windows.batch(range(len(windows)))
    future = load(folder)(batch, 25)
    speed, true = (hik.metrics.speed(poses, 25).mean() for poses in (future, batch["future"]))
    assert speed == pytest.approx(true, rel=0.3)
    assert future[:, -1, [10, 11], 2].amin(-1).abs().mean() < 0.06
    assert hik.metrics.bone_stretch(future, batch["past"][:, -1]).mean() < 0.004


def test_turning_and_shifting_the_world_does_the_same_to_the_samples(folder, crowd):
    def moved(points):
        return turned(points, torch.tensor([1.0])) + torch.tensor([3.0, -2, 0])

    model = load(folder)
    elsewhere = model(crowd | {key: moved(crowd[key]) for key in ("past", "objects")}, 16)
    torch.testing.assert_close(elsewhere, moved(model(crowd, 16)), atol=2e-3, rtol=0)


def test_sampling_senses_just_what_training_does(folder, crowd):
    model, seen = load(folder), []
    model.planner.flow.sense.register_forward_pre_hook(lambda _, given: seen.append(given[0]))
    model(crowd, 1)
    model.loss(crowd, None)
    sampled, learnt = seen
    assert len(sampled) > len(learnt) - 1 > 0
    assert torch.cdist(learnt, sampled, p=float("inf")).amin(1).max() < 1e-4
    assert torch.pdist(sampled).min() > 0.5


def test_focus_takes_the_noise_out_of_a_plans_small_components_alone(folder, crowd):
    def first_states(**settings):
        model, seen = load(folder, **settings), []
        flow = model.planner.flow
        flow.take.register_forward_pre_hook(lambda _, given: seen.append(given[0][0, :, : flow.components]))
        model(crowd, 1)
        return seen[0][:, flow.deviation.argsort()]

    plain, focused = first_states(), first_states(plan_focus=1)
    torch.testing.assert_close(focused[:, -1], plain[:, -1])
    assert focused[:, 0].norm() < plain[:, 0].norm() / 2


def test_the_planner_drops_less_with_more_hours_of_motion(folder):
    config, facts = SceneFlow.configure("cpu", dropout=0.25), load(folder).facts
    shares = [SceneFlow(config, facts | {"hours": hours}).planner.flow.think[1].p for hours in (0.1, 10)]
    assert shares == [0.25, 0.1]


def test_a_blind_model_ignores_the_room_and_the_others(demo, crowd, tmp_path):
    model = train("scene-flow", demo, out=tmp_path, scene=False, others=False, plan=False, steps=3, **QUICK)
    assert (model.persons, model.fields, model.planner) == ("one", (), None)
    shifted = crowd | {"objects": crowd["objects"] + 1, "past": crowd["past"].clone()}
    shifted["past"][:, :, 1:, :, 0] += 1
    torch.testing.assert_close(model(shifted, 9)[:, :, 0], model(crowd, 9)[:, :, 0])


def test_a_protocol_keeps_the_durations_and_plans_root_relative_poses_at_once():
    config = SceneFlow.configure("laptop")
    slower, diverse = (SceneFlow.protocol_settings(config, hik.protocols.get(p)) for p in ("cmu-multi", "h36m-diverse"))
    assert slower["predict"] / 15 == pytest.approx(config.predict / 25, abs=0.05)
    assert (diverse["predict"], diverse["follow"], diverse["fps"]) == (100, 100, 50)


def test_further_rooms_are_new_and_nobody_walks_through_their_furniture():
    assert len({random_plan(np.random.default_rng(seed)) for seed in range(5)} | set(PLANS.values())) == 9
    data = build(rooms=2, frames=400)
    assert data.synthetic and list(data.split("train")) == ["room_00", "room_01"]
    for scene in data.values():
        pelvises = np.concatenate([track.joints[:, 0] for track in scene.tracks]) * (1, 1, 0.5)
        assert scene.geometry().nearest(pelvises, exclude="sittable").distance.min() > 0.1
