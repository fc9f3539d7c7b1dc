"""The nearest neighbour, and the cheap tricks that must lose to it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import hik
from hik import motion, protocols
from hik.protocols import UNTRAINED, NearestNeighbour
from tests import made_up

OPTIONS = {"predict": 100, "stride": 200, "metrics": ["energy", "plausibility", "ndms", "mean"]}


@pytest.fixture(scope="module")
def neighbour(demo):
    return NearestNeighbour(protocols.get("windows"), [demo.select(scenes="demo_A")])


@pytest.fixture(scope="module")
def floor(demo, neighbour):
    return hik.evaluate(neighbour, "windows", demo, **OPTIONS)


def scored(trick, demo):
    def forecaster(batch, predict, samples=1, seed=0):
        return trick(batch, predict)

    forecaster.persons, forecaster.stochastic, forecaster.fields = "one", False, ()
    return hik.evaluate(forecaster, "windows", demo, **OPTIONS)


def miss(report, metric):
    return abs(report.value(metric) - report.value(f"{metric}_true"))


def test_standing_still_loses_on_energy_and_speed(demo, floor):
    still = scored(UNTRAINED["zero-velocity"], demo)
    assert still.value("energy_up_to") > 1.2 * floor.value("energy_up_to")
    assert still.value("speed") == 0 and miss(floor, "speed") < 0.25 * miss(still, "speed")
    assert still.value("energy_up_to", horizon_ms=1000) < still.value("mpjpe_at", horizon_ms=1000)


def test_replaying_the_past_loses_on_energy_and_is_not_in_the_database(demo, floor):
    replay = scored(lambda batch, predict: batch["past"][:, torch.arange(predict) % 50], demo)
    assert replay.value("energy_up_to") > 1.5 * floor.value("energy_up_to")
    assert replay.value("ndms_at") < floor.value("ndms_at_true") + 0.1 < 0.9


def test_one_fixed_walk_loses_on_energy_and_speed(demo, floor):
    windows = hik.Windows(demo["demo_A"], predict=100, stride=25, activities="walking")
    futures = windows.batch(range(len(windows)))["future"]
    walk = futures[futures[:, -1, 0].norm(dim=-1).argmax()]
    walking = scored(lambda batch, predict: walk[None, :, None].expand(len(batch["past"]), -1, -1, -1, -1), demo)
    assert walking.value("energy_up_to") > 2 * floor.value("energy_up_to")
    assert miss(walking, "speed") > 4 * miss(floor, "speed")


def test_floating_loses_on_contact_and_a_late_stop_shows(demo, floor, neighbour):
    def drifting(batch, predict):
        future = neighbour(batch, predict) + torch.tensor([0, 0, 0.1])
        return future[:, torch.arange(predict).clamp(max=49)]

    report = scored(drifting, demo)
    assert miss(report, "foot_contact") > 0.8 and miss(floor, "foot_contact") < 0.1
    assert report.value("speed_by_span", horizon_ms=2000) > 0.1 and report.value("speed_by_span", horizon_ms=4000) == 0


def test_the_mean_of_the_samples_has_its_own_error(floor):
    assert floor.value("mpjpe_at_of_mean") < 0.95 * floor.value("mpjpe_at") and "10 samples" in str(floor)


def test_a_past_that_was_seen_goes_on_as_it_did_wherever_it_stands_and_mirrored(demo, neighbour):
    windows = hik.Windows(demo["demo_A"], predict=100, activities="walking", normalize=False)
    batch = windows.batch([10, 500, 1500])
    for change in (lambda poses: poses.numpy() + np.float32([3, -2, 0]), lambda poses: motion.mirror(poses.numpy())):
        assert_allclose(neighbour({"past": change(batch["past"])}, 100), change(batch["future"]), atol=0.02)


def test_samples_differ_follow_the_seed_and_go_on_past_any_training_track(demo, neighbour):
    batch = hik.Windows(demo["demo_D"], persons="all").batch([2000])
    first, again, other = (neighbour(batch, 600, samples=3, seed=seed) for seed in (0, 0, 1))
    assert torch.equal(first, again) and not torch.equal(first, other) and not torch.equal(first[:, 0], first[:, 1])
    assert first.shape[:3] == (1, 3, 600) and first.diff(dim=2).norm(dim=-1).max() < 0.3


def test_it_never_copies_from_what_it_is_tested_on():
    scenes = [made_up.scene("only", [(1, 0, 200)])]
    data, twin = made_up.dataset(*scenes), made_up.dataset(*scenes, name="twin")
    other = made_up.dataset(made_up.scene("elsewhere", [(2, 0, 200)]), name="other")
    for source in (None, twin):
        with pytest.raises(hik.HikError, match="--train-data"):
            hik.evaluate("nearest-neighbour", "windows", data, train_data=source)
    report = hik.evaluate("nearest-neighbour", "windows", data, train_data=other)
    assert report.value("mpjpe_at") > 100 and "1 scene of other" in str(report)
    with pytest.raises(hik.HikError, match="Only nearest-neighbour"):
        hik.evaluate("zero-velocity", "windows", data, train_data=other)


def test_in_a_game_that_is_split_in_time_it_copies_the_first_half_only():
    joints = made_up.joints_at(0, range(400))
    joints[200:] += [0, 0, 50]
    data = made_up.dataset(made_up.scene("game", [hik.ingest.TrackRecord(0, joints)], 30))
    forecaster = NearestNeighbour(replace(protocols.get("haggling"), persons="one"), [data])
    assert forecaster({"past": joints[None, 150:199]}, 20, samples=8)[..., 2].max() < 10


def test_given_only_test_scenes_it_copies_from_the_rest_of_their_dataset():
    start = made_up.joints_at(1, 0)  # a pose that glides: there is no motion of the limbs to be a copy
    glides = {
        name: start + np.arange(count)[:, None, None] * [0.01, 0, 0] for name, count in (("train", 99), ("test", 90))
    }
    scenes = (made_up.scene(name, [hik.ingest.TrackRecord(1, own)], splits=[name]) for name, own in glides.items())
    data = made_up.dataset(*scenes)
    assert hik.evaluate("nearest-neighbour", "windows", data["test"]).value("mpjpe_at") < 20
    (made,) = hik.baselines.forecast("nearest-neighbour", data, cases=1, predict=5)
    assert_allclose(
        made.joints[0, :, 0], start + np.arange(made.frame, made.frame + 5)[:, None, None] * [0.01, 0, 0], atol=0.02
    )
