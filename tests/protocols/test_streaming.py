"""Forecasts from live frames."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hik
from hik.baselines import Stream
from hik.errors import ArgumentError
from tests.scenes import things, walk

POSE = walk()[0][0]


def at(*places):
    return np.array([POSE + np.array([*place, 0]) for place in places])


@pytest.fixture(scope="module")
def flow(demo, tmp_path_factory):
    out = tmp_path_factory.mktemp("flow")
    return hik.baselines.train("scene-flow", demo, out=out, preset="tiny", quiet=True, validation=0)


def test_a_stream_forecasts_as_the_stored_scene_does(flow, demo):
    scene, stream = demo["demo_D"], Stream(flow, predict=20, samples=2, seed=3)
    for frame in map(scene.frame, range(1990, 2000)):
        live = stream.update(frame.joints, frame.person_ids, frame.geometry)
    (stored,) = hik.baselines.forecast(flow, scene, frames=[2000], predict=20, samples=2, seed=3)
    assert list(stored.person_ids) == list(frame.person_ids)
    assert_allclose(live, stored.joints, atol=2e-3)


@pytest.mark.parametrize("fps", [25, 30, 10])
def test_people_come_and_go_in_any_order_and_at_any_rate(fps):
    def moving(batch, predict):
        past = batch["past"]
        return past[:, -1:] + (past[:, -1:] - past[:, -2:-1]).repeat(1, predict, 1, 1, 1).cumsum(1)

    stream = Stream(moving, predict=5, fps=fps)
    stream.update(at((0, 0), (5, 5)), [7, 3])
    stream.update(at((5, 5.1), (0.1, 0)), [3, 7])
    future = stream.update(at((9, 9), (0.2, 0)), [1, 7])
    assert_allclose(future[0], [at((9, 9), (0.2 + 0.1 * n, 0)) for n in range(1, 6)], atol=1e-4)
    assert_allclose(stream.update(at((5, 6)), [3])[0, -1], at((5, 6)), atol=1e-4)  # they are back, and new
    assert stream.update(np.zeros((0, 29, 3)), []).shape == (1, 5, 0, 29, 3)


def test_a_lost_joint_moves_on_with_the_body_and_a_refused_frame_changes_nothing():
    stream, lost = Stream("zero-velocity", predict=1), at((1, 0))
    lost[0, 20] = np.nan
    stream.update(at((0, 0)))
    for ids, cause in (([5], "first frame"), ([0, 0], "1 different whole numbers"), ([0.5], "whole")):
        with pytest.raises(ArgumentError, match=cause):
            stream.update(lost, ids)
    assert_allclose(stream.update(lost)[0, 0], at((1, 0)), atol=1e-5)


def test_a_model_gets_its_fields_of_a_room_of_meshes(tmp_path):
    def model(batch, predict):
        seen.append(batch)
        return batch["past"][:, -1:].repeat_interleave(predict, 1)

    model.fields, model.observe, seen = ("basis_points", "velocities"), 4, []
    scene = hik.from_arrays({"a": walk()[0]}, "room", fps=25, objects=things(), home=tmp_path)["a"]
    hik.baselines.forecast(model, scene, frames=[20])
    stream = Stream(model)
    for frame in map(scene.frame, range(16, 20)):
        stream.update(frame.joints, frame.person_ids, frame.geometry)
    for key in ("basis_points", "past_velocities"):
        assert_allclose(seen[-1][key], seen[0][key], atol=2e-3)
    model.fields = ("activities",)
    with pytest.raises(ArgumentError, match="needs activities from a dataset"):
        Stream(model)


def test_a_goal_draws_its_person_towards_it(flow, demo, demo_home, cli, tmp_path):
    scene = demo["demo_D"]
    person, start = int((frame := scene.frame(1999)).person_ids[0]), frame.joints[0, 0, :2]

    def end(way):
        stream = Stream(flow, predict=64)
        return stream.update(frame.joints, frame.person_ids, hik.Geometry([]), {person: start + 3 * way})[0, -1, 0, 0]

    ways = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
    assert all((end(way)[:2] - start) @ way > 0.3 for way in ways)
    first = frame.geometry.select("sittable")[0].name
    aimed, free = (hik.baselines.forecast(flow, scene, frames=[2000], goals=own)[0] for own in ({person: first}, None))
    assert np.abs(aimed.joints - free.joints)[0, -1, 0].max() > 0.1
    with pytest.raises(ArgumentError, match="zero-velocity takes no goals"):
        hik.baselines.forecast("zero-velocity", scene, frames=[2000], goals={person: first})
    with pytest.raises(ArgumentError, match="Person 99 has a goal, but is not there"):
        Stream(flow).update(frame.joints, frame.person_ids, frame.geometry, {99: first})
    with pytest.raises(ArgumentError, match="senses furniture"):
        Stream(flow).update(frame.joints)
    command = "forecast", "zero-velocity", "--data", "demo_D", "--frame", 2000, "--out", tmp_path / "f.npz"
    assert "PERSON=X,Y" in cli(*command, "--goal", "here")[2] and "no goals" in cli(*command, "--goal", "1=2,3")[2]
