"""Clusters of plans, routes to a goal, rooms as columns, and a tracker's jitter."""

import numpy as np
import pytest
import torch

import hik
from hik.baselines.blocks.objects import visible_kinds
from hik.baselines.flow.choosing import cluster
from hik.baselines.flow.columns import as_columns
from hik.baselines.flow.context import ObjectBoxes
from hik.baselines.flow.jitter import Jitter
from hik.baselines.flow.routes import Routes
from hik.geometry import ObjectKind
from tests.scenes import block, furnished_room, walk


def boxes(*parts):
    corners = [hik.RigidObject("it", block(low, high).vertices).at().corners for _, low, high in parts]
    return ObjectBoxes.of(torch.tensor(np.array([corners])), torch.tensor([[ObjectKind(one[0]).code for one in parts]]))


def test_clusters_are_the_means_of_the_points_that_count():
    points = torch.tensor([0.0, 1, 2, 10, 11, 15, 99])[None, :, None]
    centres, nearest = cluster(points, points[..., 0] < 50, 2)
    assert centres.flatten().tolist() == [1, 12] and nearest.tolist() == [[1, 4]]


def test_a_route_leads_round_a_thin_wall_and_not_round_what_hangs():
    start, goal = torch.tensor([[0.0, 0]]), torch.tensor([[4.0, 0]])

    def metres(room):
        return float(Routes.between(start, goal, room).left(start[None, None]))

    assert metres(None) == pytest.approx(4, rel=0.03)
    assert metres(boxes(("occluder", (2, -2, 1), (2.02, 2, 2)))) == pytest.approx(4, rel=0.03)
    assert 2 * np.hypot(2, 2.15) < metres(boxes(("occluder", (2, -2, 0), (2.02, 2, 2)))) < 2 * np.hypot(2, 2.7)


def test_only_a_goal_on_a_seat_is_one_to_sit_on():
    room = boxes(("sittable", (1, -0.3, 0), (1.5, 0.3, 0.45))).rows(torch.zeros(2).long())
    assert Routes.between(torch.zeros(2, 2), torch.tensor([[1.2, 0], [2, 0]]), room).sits.tolist() == [True, False]


def batch_of(objects, home):
    data = hik.from_arrays(walk()[0], "room", fps=25, objects=objects, home=home)
    return hik.Windows(data, 5, 5, fields=["objects"], normalize=False).batch([0])


@pytest.mark.parametrize("form", ["mesh", "points"])
def test_a_scanned_room_has_walls_and_furniture_but_its_floor_and_ceiling_are_free(form, tmp_path):
    room = furnished_room() if form == "mesh" else furnished_room().sample(60_000)
    columns = ObjectBoxes.of(*as_columns(batch_of([hik.RigidObject("room", room)], tmp_path), False).values())
    places = {(0, -1.2): 0.8, (2.0, -1.2): 0.5, (0.3, 0.5): 0.7, (-1, 0.9): 0.5, (-1, 0): 0, (1.5, 0.5): 0}
    gaps = columns.clearance(torch.tensor([list(places)]))[0].clamp(min=0)
    np.testing.assert_allclose(gaps, list(places.values()), atol=0.06)


def test_other_kinds_are_seats_and_tables_by_their_names(tmp_path):
    names = {"low_chair": "sittable", "side table": "table", "table_lamp": "occluder", "sink": "sink"}
    batch = batch_of([hik.RigidObject(name, block((0, 0, 0), (1, 1, 1)), kind=name) for name in names], tmp_path)
    assert visible_kinds(batch, False).tolist() == [[ObjectKind(kind).code for kind in names.values()]]


def test_jitter_is_shared_by_near_frames_and_in_part_by_the_joints():
    torch.manual_seed(0)
    jitter = Jitter(torch.tensor([0, 1, 100]), 25)
    errors = jitter(torch.full((20_000,), 0.01), 2)[..., 0]
    now, next_frame, long_ago, other_joint = torch.corrcoef(errors.flatten(1)[:, [0, 2, 4, 1]].T)[0]
    assert float(next_frame) > 0.9 * now and abs(long_ago) < 0.03 and float(other_joint) == pytest.approx(0.5, abs=0.03)
    assert not jitter(torch.zeros(3), 2).any()
