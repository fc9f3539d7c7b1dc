"""Queries on meshes and point clouds, against slow computations that share no code with them."""

import os
from pathlib import Path

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hik
from hik import Geometry, RigidObject
from hik.errors import ArgumentError, NotFoundError, SourceError
from tests.scenes import block, furnished_room, pose_of, spoiled, table

SPOILS = ["as it is", "inverted", "unwelded", "shuffled", "double-sided", "cracked"]


def one(shape, **options):
    return Geometry([RigidObject("thing", shape, **options)])


def slow_distance(mesh, points):
    return trimesh.proximity.closest_point_naive(mesh, points)[1]


def box_distance(points, low, high):
    beyond = np.maximum(low - points, points - np.asarray(high))
    return np.linalg.norm(beyond.clip(0), axis=-1) + beyond.max(-1).clip(max=0)


@pytest.fixture
def real():
    if not (Path(os.environ.get("HIK_TEST_DATA", "absent")) / "rooms").exists():
        pytest.skip("needs HIK_TEST_DATA")
    return Path(os.environ["HIK_TEST_DATA"])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.tuples(*[st.floats(-3, 3)] * 3), st.tuples(*[st.floats(-50, 50)] * 3), st.sampled_from(SPOILS))
def test_a_posed_mesh_has_the_distances_and_rays_of_the_box_that_it_is(rotvec, shift, spoil):
    pose, low, high = pose_of(rotvec, shift), (-0.3, 0.1, 0), (0.5, 0.4, 0.7)
    own, directions = np.random.default_rng(0).uniform(-0.6, 0.9, (2, 300, 3))
    points, mesh = trimesh.transform_points(own, pose), one(spoiled(block(low, high), spoil), poses=pose)
    np.testing.assert_allclose(mesh.signed_distance(points)[:, 0], box_distance(own, low, high), atol=1e-4)
    closest = trimesh.transform_points(mesh.nearest(points).point, np.linalg.inv(pose))
    assert np.abs(box_distance(closest, low, high)).max() < 1e-4
    box = one(block(low, high).vertices, poses=pose)
    assert box["thing"].is_box
    np.testing.assert_allclose(*(each.raycast(points, directions).distance for each in (mesh, box)), atol=2e-3)


@pytest.mark.parametrize("spoil", SPOILS)
@pytest.mark.parametrize("missing", [0, 1])
def test_a_hand_through_a_table_top_is_inside_and_a_knee_under_it_is_not(spoil, missing):
    mesh = table()
    mesh = trimesh.Trimesh(mesh.vertices, mesh.faces[missing:], process=False)
    points = [(0.1, 0.1, 0.72), (0.45, 0.29, 0.71), (0.5, 0.3, 0.3), (0, 0, 0.5), (0, 0, 0.69), (0, 0, 0.8)]
    assert one(spoiled(mesh, spoil)).contains(points)[:, 0].tolist() == [True] * 3 + [False] * 3


@pytest.mark.parametrize("spoil", SPOILS)
@pytest.mark.parametrize("form", ["closed", "no ceiling", "thick walls", "floor only"])
@pytest.mark.parametrize("turn", [0, 0.7])
def test_the_air_of_a_room_is_outside_and_its_furniture_inside(form, spoil, turn):
    pose = pose_of((0, 0, turn), (0, 0, 0))
    room = one(spoiled(furnished_room(form).apply_transform(pose), spoil))
    air = np.random.default_rng(0).uniform((-2.49, -1.99, 0.01), (2.49, 1.99, 2.49), (1500, 3))
    air = air[
        (box_distance(air, (1, 0, -1), (2, 1, 0.8)) > 0) & (box_distance(air, (-1.6, -0.4, 0), (-0.4, 0.4, 0.75)) > 0)
    ]
    beyond = [(0, 0, -0.5), (3, 0, 1), (10, 0, 1), (0, 0, 3)]
    assert not room.contains(trimesh.transform_points([*air, *beyond, (-1, 0, 0.5)], pose)).any()
    within = [(1.5, 0.5, 0.75), (1.2, 0.3, 0.4), (-1, 0, 0.72)] + [(2.55, 0, 1)] * (form == "thick walls")
    depths = room.signed_distance(trimesh.transform_points(within, pose))[:, 0]
    np.testing.assert_allclose(depths, [-0.05, -0.2, -0.02, -0.05][: len(within)], atol=2e-4)


def test_sheets_and_points_have_no_inside_but_a_large_solid_has():
    seat = trimesh.util.concatenate([block((0, 0, 0), (0.5, 0.5, 0.5))])
    seat.update_faces((seat.face_normals @ (0, 1, 1)) < -0.5)
    points = np.random.default_rng(0).uniform(0, 0.5, (500, 3))
    assert not one(seat).contains(points).any()
    cloud = trimesh.creation.icosphere(3).vertices
    expected = np.linalg.norm(points[:, None] - cloud, axis=-1).min(1)
    np.testing.assert_allclose(one(cloud).signed_distance(points)[:, 0], expected, atol=1e-6)
    for solid in (trimesh.creation.box((2, 2, 2)), trimesh.creation.icosphere(2), trimesh.creation.box((9, 9, 1.05))):
        assert one(solid).contains(points).all()


def test_rays_meet_a_cloud_where_its_surface_is():
    wall = one(np.random.default_rng(0).uniform((1, -1, 0), (1, 1, 2), (20_000, 3)))
    hit = wall.raycast([0, 0, 1], [(1, 0, 0), (1, 0.5, 0), (-1, 0, 0), (1, 3, 0)])
    np.testing.assert_allclose(hit.distance, [1, 1.25**0.5, np.inf, np.inf], atol=0.02)
    assert wall.line_of_sight([0, 0, 1], [(0.9, 0, 1), (2, 0, 1)]).tolist() == [True, False]


def test_an_absent_object_keeps_its_index_and_is_infinitely_far():
    poses = np.array([np.eye(4), np.full((4, 4), np.nan)])
    things = [
        RigidObject("mug", table(), poses=poses),
        RigidObject("crate", table().bounding_box.vertices, poses=poses),
    ]
    frames = [Geometry([*(thing.at(n) for thing in things), RigidObject("dot", [(0, 0, 5)])]) for n in (0, 1)]
    assert frames[1].signed_distance([0, 0, 1]).tolist() == [np.inf, np.inf, 4]
    assert frames[1].nearest([0, 0, 1]).object == 2 == frames[1].sample_surface(5)[1].min()
    assert frames[1].footprints()[0].is_empty and frames[1].bounds == (0, 0, 0, 0)
    touching = hik.geometry.contacts(np.full((2, 1, 3), (0, 0, 0.8)), frames)
    assert touching[:, 0].tolist() == [[True, True, False], [False] * 3]
    assert np.isnan(frames[0].signed_distance([np.nan, 0, 0])).all()


def test_queries_choose_by_any_kind():
    room = Geometry(RigidObject(kind, [(x, 0, 0)]) for x, kind in enumerate(["mug", "Table", "tea pot"]))
    assert [obj.kind for obj in room] == ["mug", hik.geometry.ObjectKind.TABLE, "tea pot"]
    assert [room.nearest([0, 0, 0], kind).object for kind in ("tea pot", "table", None, "sink")] == [2, 1, 0, -1]
    assert room.select(exclude="mug").nearest([0, 0, 0], exclude=["mug", "table"]).object == 1
    with pytest.raises(NotFoundError, match="Did you mean 'mug'"):
        room.nearest([0, 0, 0], "mugs")


def test_samples_are_shared_by_area_between_meshes_and_boxes():
    sizes = [(1, 1, 1), (2, 1, 1), (2, 2, 1)]
    shapes = [block((0, 0, 0), size) for size in sizes]
    room = Geometry(RigidObject(str(n), shape) for n, shape in enumerate([shapes[0], shapes[1].vertices, shapes[2]]))
    points, owners = room.sample_surface(20_000)
    np.testing.assert_allclose(np.bincount(owners) / 20_000, np.array([6, 10, 16]) / 32, atol=0.01)
    assert np.abs(box_distance(points, 0, np.array(sizes)[owners])).max() < 1e-5


@pytest.mark.parametrize("form", ["closed", "thick walls", "floor only", "fine", "points"])
@pytest.mark.parametrize("ground", [0, -1.41])
def test_a_floor_plan_has_the_furniture_but_neither_floor_nor_ceiling(form, ground):
    mesh = furnished_room(form if " " in form else "closed")
    shape = mesh.subdivide_to_size(0.12) if form == "fine" else mesh
    shape = trimesh.sample.sample_surface(mesh, 300_000, seed=0)[0] if form == "points" else shape
    room, bounds = one(shape, poses=pose_of((0, 0, 0), (0, 0, ground))), (-2.4, -1.9, 2.4, 1.9)
    spots = np.array([(0, -1), (2.2, 1.5), (1.5, 0.5), (-1, 0)])
    for heights in ((0, 1.8), (0, 5)):
        free = room.walkable(bounds=bounds, heights=heights)
        assert shapely.contains_xy(free, spots).tolist() == [True, True, False, False]
        assert free.area == pytest.approx(4.8 * 3.8 - 1 - 0.96, abs=0.45)
    assert room.occupancy(0.1).at(spots).tolist() == [False, False, True, True]
    assert room.occupancy(0.1, heights=(0, 0.5)).at(spots[[0, 3]]).tolist() == [False, False]
    np.testing.assert_allclose(room.height_map(0.1).at(spots) - ground, [0, 0, 0.8, 0.74], atol=0.01)
    if form != "floor only":  # thin walls leave no gap
        assert room.occupancy(0.3, bounds=(-3, -3, 3, 3)).at([(2.5, y) for y in np.arange(-1.8, 1.8, 0.1)]).all()


@pytest.mark.parametrize("suffix", ["ply", "obj", "stl", "off", "glb"])
def test_a_file_gives_its_mesh_with_z_up(tmp_path, suffix):
    mesh = table()
    if suffix == "glb":
        one(mesh).export(tmp_path / "table.glb")
        assert trimesh.load(tmp_path / "table.glb").bounds[1, 1] == pytest.approx(0.74)
    else:
        mesh.export(tmp_path / f"table.{suffix}")
    assert one(tmp_path / f"table.{suffix}").signed_distance([0, 0, 0.73]) == pytest.approx(-0.01, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "poses", "message"),
    [
        (([(0, 0, 0), (1, 0, 0), (0, np.nan, 0)], [(0, 1, 2)]), None, "vertex 2 holds NaN"),
        ((np.eye(3), [(0, 1, 3)]), None, "indices from 0 to 3"),
        ((np.eye(3), [(0, 1, -1)]), None, "indices from -1"),
        ((np.eye(3), np.empty((0, 3), int)), None, "no faces"),
        (trimesh.Trimesh(np.eye(3)), None, "no faces"),
        (np.empty((0, 3)), None, "no points"),
        (np.zeros((5, 2)), None, r"\(N, 3\)"),
        ("chair.fbx", None, "none of .ply"),
        (np.eye(3), [np.eye(4), np.diag([2, 2, 2, 1])], "pose 1 is not rigid, since it scales"),
        (np.eye(3), np.diag([-1, 1, 1, 1]), "mirrors"),
        (np.eye(3), pose_of((0, 0, 1), (1, 2, 3)).T, "does not end in"),
        (np.eye(3), pose_of((0, 0, 1), (np.inf, 2, 3)), "infinity"),
        (np.eye(3), np.eye(3), r"\(T, 4, 4\)"),
    ],
)
def test_a_bad_shape_or_pose_is_refused_by_name(shape, poses, message):
    with pytest.raises(ArgumentError, match=f"mug.*{message}"):
        RigidObject("mug", shape, poses=poses)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 9 9 9\n# Küche\nf 1 2 3\n"),
        ("a.OFF", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n"),
        ("a.xyz", "0 0 0\n1 0 0\n0 1 0\n"),
    ],
)
def test_text_files_are_read_as_editors_save_them(tmp_path, name, text, encoding):
    (tmp_path / name).write_text(text, encoding, newline="\r\n")
    assert one(tmp_path / name).signed_distance([0, 0, 1]) == 1


def test_a_missing_or_broken_file_is_named(tmp_path):
    table().export(tmp_path / "cut.ply")
    (tmp_path / "cut.ply").write_bytes((tmp_path / "cut.ply").read_bytes()[:-200])
    (tmp_path / "empty.obj").touch()
    for name in ("cut.ply", "empty.obj", "absent.glb"):
        with pytest.raises(SourceError, match=name):
            RigidObject("mug", tmp_path / name)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.sampled_from([1, 0.001, -1, 2.54]))
def test_a_transformed_object_has_the_transformed_vertices(seed, scale):
    first, second = (pose_of(turn, 3 * turn) for turn in Rotation.random(2, seed).as_rotvec())
    second[:3, :3] *= scale
    moved = RigidObject("table", table(), poses=first).transformed(second).at()
    np.testing.assert_allclose(moved.vertices, trimesh.transform_points(table().vertices, second @ first), atol=1e-5)


def test_the_real_scan_has_exact_distances_and_free_air(real):
    room = one(path := real / "rooms/office_chairs.ply")
    mesh, random = trimesh.load(path, process=False), np.random.default_rng(0)
    points = random.uniform(*mesh.bounds, (20, 3))
    np.testing.assert_allclose(np.abs(room.signed_distance(points)[:, 0]), slow_distance(mesh, points), atol=1e-4)
    # The scanner saw what lies in front of the surface, up to the next one, so that is air.
    spots, faces = trimesh.sample.sample_surface(mesh, 5000, seed=0)
    normals = mesh.face_normals[faces]
    air = (spots + 0.1 * normals)[room.line_of_sight(spots, spots + 0.11 * normals)]
    assert len(air) > 4000 and room.contains(air).mean() < 0.005
    free = room.walkable(0.15).intersection(shapely.Point(0.3, 0.3).buffer(1.7))
    people = random.uniform((-2, -2, -1.4), (2, 2, 0.5), (20_000, 3))
    people = people[shapely.contains_xy(free, people[:, :2])]
    assert len(people) > 3000 and not room.contains(people).any()
    assert (one(spoiled(mesh, "inverted")).contains(air) == room.contains(air)).mean() > 0.998
    grid = room.occupancy(0.1)
    on_floor = spots[(np.abs(spots[:, 2] + 1.41) < 0.05) & (mesh.face_normals[faces, 2] > 0.9)]
    on_floor = on_floor[room.line_of_sight(on_floor, on_floor * (1, 1, 0))]  # and under no table
    assert grid.at(on_floor).mean() < 0.25 and grid.at(spots[np.abs(spots[:, 2] + 0.7) < 0.3]).mean() > 0.9


def test_humotos_objects_agree_with_counting_crossings(real):
    seen, random = set(), np.random.default_rng(0)
    for path in sorted((real / "humoto").glob("*.glb"))[::4]:
        for name, mesh in trimesh.load(path, process=False, skip_materials=True).geometry.items():
            welded = trimesh.Trimesh(mesh.vertices, mesh.faces)
            if name in seen or len(mesh.faces) > 4000 or not welded.is_volume or welded.body_count > 1:
                continue
            seen.add(name)
            points = trimesh.sample.sample_surface(mesh, 60, seed=0)[0] + random.normal(0, 0.003, (60, 3))
            expected = np.where(welded.contains(points), -1, 1) * slow_distance(welded, points)
            found = one(spoiled(mesh, "shuffled")).signed_distance(points)[:, 0]
            np.testing.assert_allclose(found, expected, atol=1e-4, err_msg=name)
    assert len(seen) > 4
