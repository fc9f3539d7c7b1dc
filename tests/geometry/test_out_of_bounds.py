"""Out-of-bound areas are not furniture."""

import numpy as np
import pytest
import torch
import trimesh
from numpy.testing import assert_allclose

from hik import geometry, metrics
from hik.geometry import Geometry, ObjectKind, SceneObject, batched
from tests.geometry.test_queries import CUBE

AREA = SceneObject("area", "out_of_bound", CUBE * (10, 10, 1) + (3, 0, 0))
ROOM = Geometry([AREA, SceneObject("table", "table", CUBE)])
INSIDE = np.array([5, 0.5, 0.5])  # half a metre deep in the area, and 4 m from the table
BATCH = {
    "objects": torch.tensor(np.array([[obj.corners for obj in ROOM]])),
    "object_kinds": torch.tensor([[13, 5]]),
    "object_is_box": torch.ones(1, 2, dtype=torch.bool),
}


@pytest.mark.parametrize("options", [{}, {"exclude": "sittable"}])
def test_queries_see_only_the_furniture(options):
    points = torch.tensor(INSIDE)[None]
    assert ROOM.nearest(INSIDE, **options)[:2] == (1, 4)
    assert ROOM.raycast(INSIDE, [-1, 0, 0], **options)[:2] == (1, 4)
    assert ROOM.line_of_sight([2, 0.5, 0.5], INSIDE, **options)
    assert ROOM.basis_points(INSIDE, **options) == 4 == batched.basis_points(points, BATCH, **options)
    assert batched.nearest_distance(points, BATCH, **options) == 4
    assert batched.penetration(points, BATCH, **options) == 0
    assert geometry.penetration_depth(INSIDE[None, None], ROOM, **options) == 0
    for surface, owners in (ROOM.sample_surface(200, **options), batched.sample_surface(BATCH, 200, **options)):
        assert (owners == 1).all() and surface.max() <= 1 + 1e-6


@pytest.mark.parametrize("room", [ROOM, ROOM.select(exclude="sink"), Geometry.from_batch(BATCH, 0)])
def test_plans_meshes_and_contacts_have_only_the_furniture(room, tmp_path):
    assert room.bounds == (0, 0, 1, 1) and room.occupancy(0.5).values.shape == (2, 2)
    assert room.occupancy(0.5, bounds=(0, 0, 8, 8)).values.sum() == 4
    assert room.walkable(bounds=(0, 0, 8, 8)).area == pytest.approx(63, abs=1e-3)
    assert room.to_trimesh().volume == pytest.approx(1)
    room.export(tmp_path / "room.glb")
    assert list(trimesh.load(tmp_path / "room.glb").geometry) == [room[1].name]
    assert geometry.contacts([[INSIDE, [0.5, 0.5, 1]]], room).tolist() == [[[False, False], [False, True]]]
    assert metrics.penetration(INSIDE[None, None], room) == 0


def test_they_count_where_they_are_named_and_keep_their_own_entry():
    points = torch.tensor(INSIDE)[None]
    assert ROOM.nearest(INSIDE, "out_of_bound")[:2] == (0, -0.5)
    assert batched.nearest_distance(points, BATCH, ObjectKind) == -0.5
    assert ROOM.select("out_of_bound").to_trimesh().volume == pytest.approx(100)
    assert ROOM.select(ObjectKind).select(exclude="sink").bounds == (0, 0, 13, 10)
    assert_allclose([ROOM.signed_distance(INSIDE), batched.signed_distance(points, BATCH)[0]], [[-0.5, 4]] * 2)
