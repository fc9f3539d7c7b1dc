"""scene-flow as a whole, beyond the contract of every model."""

import numpy as np
import pytest
import torch

import hik
from hik.baselines import load, train
from hik.baselines.blocks.frames import turned
from hik.baselines.flow.context import ObjectBoxes, RoomFrame
from hik.baselines.flow.examples import WholeBatch, in_encounter
from hik.baselines.flow.model import SceneFlow
from hik.baselines.training.data import hold_out
from hik.motion import denormalize
from hik.windows.excerpts import LazyBatch

QUICK = {"preset": "tiny", "quiet": True, "device": "cpu", "validation": 0}


@pytest.fixture(scope="module")
def folder(demo, tmp_path_factory):
    train("scene-flow", demo, out=(out := tmp_path_factory.mktemp("flow")), **QUICK)
    return out


def examples_of(model, data):
    return model.examples(hold_out((data,), model.config)[0], "main")


@pytest.fixture
def crowd(demo):
    windows = hik.Windows(demo["demo_D"], 10, 16, persons="all", fields=["objects"], cases=[("demo_D", -1, 2000)])
    return windows.batch([0])


def test_those_who_walk_go_on_walking_on_the_floor_with_their_bones(folder, demo):
    windows = hik.Windows(demo["demo_D"], 10, 25, stride=60, activities="walking", fields=["objects"])
    batch = windows.batch(range(len(windows)))
    future = load(folder)(batch, 25)
    speed, true = (float(hik.metrics.speed(poses, 25).mean()) for poses in (future, batch["future"]))
    assert speed == pytest.approx(true, rel=0.3)
    assert future[:, -1, [10, 11], 2].amin(-1).abs().mean() < 0.06
    assert hik.metrics.bone_stretch(future, batch["past"][:, -1]).mean() < 0.004


def test_turning_and_shifting_the_world_does_the_same_to_the_samples(folder, crowd):
    def moved(points):
        return turned(points, torch.tensor([1.0])) + torch.tensor([3.0, -2, 0])

    model = load(folder)
    elsewhere = model(crowd | {key: moved(crowd[key]) for key in ("past", "objects")}, 16)
    torch.testing.assert_close(elsewhere, moved(model(crowd, 16)), atol=2e-3, rtol=0)


def test_samples_can_feed_the_training_of_another_network(folder, crowd):
    weight, future = torch.ones(1, requires_grad=True), load(folder).sample(crowd, 8, 1)
    (weight * future.add_(1)).mean().backward()
    torch.testing.assert_close(weight.grad[0], future.mean())


def test_sampling_senses_just_what_training_does(folder, crowd, demo):
    model, seen = load(folder, encounters=1), []
    model.planner.flow.sense.register_forward_pre_hook(lambda _, given: seen.append(given[0]))
    model(crowd, 1)
    model.loss(examples_of(model, demo).cut(WholeBatch(crowd), np.random.default_rng(0)), None)
    sampled, learnt = seen
    assert len(sampled) > len(learnt) - 1 > 0
    assert torch.cdist(learnt.detach(), sampled, p=float("inf")).amin(1).max() < 1e-4
    assert torch.pdist(sampled).min() > 0.5


@pytest.fixture
def meeting(demo):
    """A walker, a copy who keeps them company, and a copy far from both."""
    past = hik.Windows(demo["demo_D"], 10, 25, stride=60, activities="walking").batch(range(20))["past"]
    fastest = past[(past[:, -1, 0] - past[:, 0, 0]).norm(dim=-1).argmax()]
    return {"past": torch.stack([fastest + torch.tensor([x, 0, 0]) for x in (0.0, 0.7, 20)], 1)[None]}


@pytest.mark.parametrize(("frames", "planners"), [(8, [3, 2]), (16, [3]), (99, [3])])
def test_only_those_who_near_somebody_plan_again_early(folder, meeting, frames, planners):
    model, drawn = load(folder, scene=False, follow_in_company=frames), []
    model.planner.flow.sense.register_forward_hook(lambda _, given, encoded: drawn.append(len(encoded)))
    model(meeting, 16)
    assert drawn == planners


def test_each_person_follows_their_own_plan_from_where_they_are_in_it(folder, meeting):
    """Without noise, whoever is alone moves the same whether or not the others plan again."""
    often, seldom = (
        load(folder, scene=False, follow_in_company=frames, plan_heat=0, stride_heat=0)(meeting, 40)[0]
        for frames in (8, 16)
    )
    differences = (often - seldom).abs().flatten(-2).amax((-1, -3)).flatten()
    assert differences[2] < 0.02 * differences[:2].min()


def test_an_encounter_is_a_walker_who_nears_somebody_or_a_table():
    places = torch.tensor([(0.0, 0), (2, 0), (10, 0), (20, 0), (21, 0), (30, 0)])
    walks = torch.tensor([1, 0, 1, 1, 0, 1])[:, None] * torch.tensor([0.04, 0])  # a metre a second
    group = places[None], (places - 4 * walks)[None], torch.arange(6)[None] != 4
    table = torch.tensor([(x, y, z) for z in (0, 1) for x, y in ((31, -1), (32, -1), (32, 1), (31, 1))])
    room = ObjectBoxes.of(table[None, None], torch.tensor([[hik.geometry.ObjectKind.TABLE.code]]))
    assert in_encounter(*group, 25, None).tolist() == [[1, 0, 0, 0, 0, 0]]
    assert in_encounter(*group, 25, room).tolist() == [[1, 0, 0, 0, 0, 1]]


def test_encounters_are_learnt_from_more_often(folder, demo):
    def share(odds):
        examples = examples_of(load(folder, encounters=odds), demo)
        batch = examples.batch(np.arange(0, len(examples), 20))
        own = batch["poses"][:, examples.frames.index(9), :3]
        slot = (batch["others"][:, 0, 0] == own[:, None]).flatten(2).all(2)
        now, before = batch["others"][:, 0, :, :, 0].unbind(1)
        room = ObjectBoxes.of(batch["objects"], batch["object_kinds"])
        assert not (batch["others_present"][:, 0] & slot).any()
        return float(in_encounter(now, before, batch["others_present"][:, 0] | slot, 25, room)[slot].float().mean())

    assert share(8) > 1.5 * share(1)


def test_learners_who_are_chosen_before_cutting_are_those_of_the_whole_batch(folder, demo):
    examples, indices = examples_of(load(folder), demo), np.arange(0, 6000, 100)
    whole, lazy = WholeBatch(examples.windows.batch(indices)), LazyBatch(examples.windows, indices)
    first, second = (examples.cut(source, np.random.default_rng(0)) for source in (whole, lazy))
    torch.testing.assert_close(first, second)


def test_a_paper_batch_is_under_30_mb(folder, demo):
    sizes = {f"{part}_{size}": 1 for part in ("plan", "stride") for size in ("width", "depth")}  # of the networks alone
    model = SceneFlow(SceneFlow.configure("paper", validation=0, **sizes), load(folder).facts)
    batch = examples_of(model, demo).batch(np.arange(1024) * 7)
    assert len(batch["poses"]) == 1024 and sum(value.nbytes for value in batch.values()) < 30e6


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


@pytest.fixture(scope="module")
def resident(demo, tmp_path_factory):
    out = tmp_path_factory.mktemp("resident")
    return train("scene-flow", demo["demo_A"], out=out, one_room=True, scene=False, others=False, **QUICK)


def test_in_one_room_the_place_counts_however_the_batch_is_framed(resident, demo):
    def in_world(shift=0, **options):
        batch = hik.Windows(demo["demo_A"], 10, 16, stride=500, **options).batch(range(4))
        future = resident(batch | {"origin": batch["origin"] + shift}, 16)
        return denormalize(future, batch["origin"], batch["heading"])

    torch.testing.assert_close(in_world(normalize=False), in_world(), atol=2e-4, rtol=0)
    torch.testing.assert_close(in_world(augment=["turn"]), in_world(), atol=2e-4, rtol=0)
    assert (in_world(shift=torch.tensor([3.0, 0, 0])) - in_world()).abs().max() > 2e-3
    with pytest.raises(hik.errors.ArgumentError, match="knows one room"):
        in_world(shift=torch.tensor([40.0, 0, 0]))


def test_a_mirrored_window_has_its_room_mirrored_with_it(demo):
    windows = hik.Windows(demo["demo_A"], 10, 1, stride=200, fields=["objects", "mirrored"], augment=["mirror"])
    batch = windows.batch(range(20))
    plain = hik.Windows(demo["demo_A"], 10, 1, fields=["objects"], normalize=False).batch([0])["objects"][0, 0]
    assert 0 < batch["mirrored"].sum() < 20
    room_frame = RoomFrame.of(batch, plain.mean(0)[:2].tolist())
    torch.testing.assert_close(room_frame.middle, batch["objects"][:, 0].mean(1)[:, :2], atol=1e-4, rtol=0)


def test_one_room_is_refused_for_several_datasets(demo, tmp_path):
    with pytest.raises(hik.errors.ArgumentError, match="one_room needs the 29 joints of one dataset"):
        train("scene-flow", [demo["demo_A"], demo["demo_B"]], out=tmp_path, one_room=True, **QUICK)
