"""`contacts`, `points`, `voxels` and `basis_points`, against exact queries of the scene's own geometry in the world."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from scipy.spatial import KDTree

import hik
from hik import RigidObject, motion
from hik.geometry import ObjectKind, ball_basis
from hik.geometry.shapes import UNIT_CUBE
from hik.windows import BasisPoints, Contacts, Points, Voxels
from tests import made_up, scenes

EVERY = ["turn", "mirror", "reverse", "speed", "noise"]
SETTINGS = [("one", (), True), ("context", EVERY, True), ("all", EVERY[:3], False)]
each_setting = pytest.mark.parametrize(("persons", "augment", "normalize"), SETTINGS)
each_room = pytest.mark.parametrize("room", ["demo", "odd", "meshes"])


@pytest.fixture(scope="module")
def rooms(demo, tmp_path_factory):
    home, (joints, _), random = tmp_path_factory.mktemp("rooms"), scenes.walk(), np.random.default_rng(0)
    record = hik.converters.ObjectRecord
    tilted = scenes.pose_of((0.4, 0.3, 0.2), (0.5, -0.6, 0.9))
    odd = [
        record("skew", ObjectKind.TABLE, (0.7 * UNIT_CUBE + random.normal(0, 0.06, (8, 3)) - (0.9, 1.3, 0))[None], 0),
        record("board", ObjectKind.TABLE, (UNIT_CUBE * (0.6, 0.5, 0.03) @ tilted[:3, :3].T + tilted[:3, 3])[None], 0),
        record("sheet", ObjectKind.OCCLUDER, (UNIT_CUBE * (0.7, 0, 0.6) + (0.1, -1.5, 0.3))[None], 0),
        record("pole", ObjectKind.TRASH, np.array([[0.3, -1.0, 1.33, 0.03]]), 0),
        record("stool", ObjectKind.SITTABLE, np.linspace((-1, -1, 0.52, 0.3), (1, -1.4, 0.52, 0.3), 30), 2),
        record("beyond", ObjectKind.OUT_OF_BOUND, (9 * UNIT_CUBE - 4)[None], 0),
    ]
    tracks = [hik.converters.TrackRecord(0, joints), hik.converters.TrackRecord(1, np.add(joints[::-1], (0, 0.5, 0)))]
    things = [
        RigidObject("table", scenes.table(), poses=scenes.pose_of((0, 0, 0.3), (0, -0.7, 0))),
        *scenes.things()[1:],
    ]
    things.append(RigidObject("wall", (UNIT_CUBE[[0, 1, 5, 4]] * (1, 0, 0.9) - (0.5, 1.45, 0), [(0, 1, 2), (0, 2, 3)])))
    things.append(
        RigidObject("rock", scenes.block((0, 0, 0), (0.5, 0.4, 0.45)), poses=scenes.pose_of((0, 0, 1), (1, -2, 0)))
    )
    made = {
        name: made_up.dataset(hik.converters.SceneRecord("s", 25, tracks, objects=own), name=name, home=home)
        for name, own in {"odd": odd, "meshes": things}.items()
    }
    return made | {"demo": demo["demo_D"]}


def views(data, fields, persons, augment, normalize, count=4):
    """For some windows: the entries with a person axis, the scene's frames, and the way into the world."""
    windows = hik.Windows(data, 6, 3, 1, 25, persons, normalize, [*fields, "mirrored"], augment=augment)
    indices = np.linspace(0, len(windows) - 1, count).astype(int)
    batch, plan = windows.arrays(indices), windows._planned(indices, 0, hik.windows.resources.Resources())[0]
    batch = windows._schema.as_group(batch) if persons == "one" else batch
    for b, (time, step) in enumerate(zip(plan.placement.time, plan.placement.step)):
        own = {key: value[b] for key, value in batch.items()}

        def to_world(points, own=own, turn=float(plan.heading[b])):
            side = np.array([-1.0 if own["mirrored"] else 1, 1, 1])
            return motion.denormalize(points * side, own["origin"].astype(float), turn)

        hips = own["past"][-1, 0, 1:3].mean(0) * ((0, 0, 1) if normalize else 1)
        times = time + step * np.arange(-5, 4)
        frames = np.floor(times + 1e-6) if step > 0 else np.ceil(times - 1e-6)
        yield own, windows.scenes[0], frames.clip(0, windows.scenes[0].frames[-1]).astype(int).tolist(), to_world, hips


@each_room
@each_setting
def test_contacts_are_with_the_objects_of_each_frame(rooms, room, persons, augment, normalize):
    touched, slack = 0, 0.01 if room == "meshes" else 1e-4
    for own, scene, frames, to_world, _ in views(rooms[room], ["contacts"], persons, augment, normalize, 12):
        joints, present, found = (
            np.concatenate([own[f"past{name}"], own[f"future{name}"]]) for name in ("", "_present", "_contacts")
        )
        assert not found[~present].any()
        assert_array_equal(found[present][:, :4], motion.foot_contacts(joints[present]))
        distances = np.array([scene.geometry(n).nearest(to_world(pose)).distance for n, pose in zip(frames, joints)])
        clear = (np.abs(distances - 0.1) > slack) & present[..., None]
        assert_array_equal(found[..., 4:][clear], (distances <= 0.1)[clear])
        touched += found[..., 4:].sum()
    assert touched > 20


def test_contacts_are_the_same_from_a_compressed_store_and_beside_other_data(rooms, tmp_path):
    bare, options = (
        made_up.dataset(made_up.scene("bare", [(1, 0, 9)])),
        {"fields": [Contacts(0.3)], "augment": "reverse"},
    )
    for name in ("odd", "meshes"):
        sources = rooms[name], hik.export(rooms[name], tmp_path / f"{name}.zarr")
        mapped, decoded = (hik.Windows([data, bare], 6, 3, **options) for data in sources)
        found = [windows.arrays(np.arange(len(windows)))["past_contacts"] for windows in (mapped, decoded)]
        assert_array_equal(*found)
        assert found[0][:-1, :, 4:].any() and not found[0][-1, :, 4:].any()


@each_room
@each_setting
def test_basis_points_are_the_distances_in_the_world(rooms, room, persons, augment, normalize):
    fields = ["basis_points", BasisPoints(ball_basis(50, 3.0), 0.7, floor=True, exclude="table", name="few")]
    for own, scene, frames, to_world, hips in views(rooms[room], fields, persons, augment, normalize):
        geometry, slack = scene.geometry(frames[5]), (0.01, 0.02) if room == "meshes" else (2e-4, 0)
        expected = geometry.basis_points(to_world(ball_basis() + hips * (1, 1, 0)))
        assert_allclose(own["basis_points"], np.minimum(expected, 10), atol=slack[0], rtol=slack[1])
        few = to_world(ball_basis(50, 3.0) + hips * (1, 1, 0))
        expected = np.minimum(geometry.basis_points(few, exclude="table"), few[:, 2]).clip(max=0.7)
        assert_allclose(own["few"], expected, atol=slack[0], rtol=slack[1])


@each_room
@each_setting
def test_points_lie_on_the_near_surfaces_by_area(rooms, room, persons, augment, normalize):
    for own, scene, frames, to_world, hips in views(rooms[room], [Points(4000, 1.5)], persons, augment, normalize, 2):
        geometry, points, centre = scene.geometry(frames[5]), to_world(own["points"]), to_world(hips)
        expected = geometry.sample_surface(60_000)[0]
        expected = expected[np.linalg.norm(expected - centre, axis=1) <= 1.5]
        assert own["points_valid"].all() and np.linalg.norm(points - centre, axis=1).max() < 1.5001
        furniture = geometry.select(exclude="out_of_bound")
        assert np.abs(furniture.signed_distance(points[:500])).min(1).max() < 2e-4
        sites = KDTree(expected[:12])
        shares = [
            np.bincount(sites.query(one)[1], minlength=12) / len(one) for one in (points, points[:2000], expected)
        ]
        assert_allclose(shares[0], shares[2], atol=0.025)
        assert_allclose(shares[1], shares[2], atol=0.035)


def test_points_change_with_the_epoch_alone_and_may_lie_on_the_floor(demo):
    windows = hik.Windows(demo, fields="points")
    assert_array_equal(windows.arrays([7, 900])["points"][1], windows.arrays([900])["points"][0])
    assert not np.array_equal(windows.arrays([900], 1)["points"], windows.arrays([900])["points"])
    bare = made_up.dataset(hik.converters.SceneRecord("s", 25, [hik.converters.TrackRecord(0, scenes.walk()[0])]))
    fields = ["points", "voxels", "basis_points", Points(floor=True, name="ground"), Voxels(floor=True, name="cells")]
    batch = hik.Windows(bare, 2, 1, fields=fields).arrays([0])
    assert (
        not any(batch[key].any() for key in ("points", "points_valid", "voxels"))
        and (batch["basis_points"] == 10).all()
    )
    assert batch["cells"][..., 0].all() and not batch["cells"][..., 1:].any() and not batch["ground"][..., 2].any()
    squares = (batch["ground"] ** 2).sum(-1) / (4 - batch["past"][0, -1, 1:3, 2].mean() ** 2)
    assert batch["ground_valid"].all() and squares.max() < 1.001 and abs(squares.mean() - 0.5) < 0.03


def meets(corners, centre, axes, half):
    """Whether a mixture of the corners lies in a cube."""
    offsets = (corners - centre) @ axes.T
    return linprog(np.zeros(8), np.vstack([offsets.T, -offsets.T]), np.full(6, half), np.ones((1, 8)), 1).success


@each_room
@each_setting
def test_voxels_are_inside_or_crossed_by_what_is_thin(rooms, room, persons, augment, normalize):
    cells, filled = np.moveaxis(np.indices((32, 32, 32)), 0, -1), 0
    for own, scene, frames, to_world, hips in views(rooms[room], ["voxels"], persons, augment, normalize, 2):
        least = hips * (1, 1, 0) - (1.6, 1.6, 0)
        centres = to_world(least + 0.1 * cells + 0.05)
        axes = to_world(np.eye(3)) - to_world(np.zeros(3))
        surely, perhaps = np.zeros((2, 32, 32, 32), bool)
        for obj in scene.geometry(frames[5]).select(exclude="out_of_bound"):
            if not obj.present:
                continue
            alone, slack = hik.Geometry([obj]), 0.005 if obj.shape else 1e-4
            near = ((obj.corners.min(0) - 0.1 < centres) & (centres < obj.corners.max(0) + 0.1)).all(-1)
            distances = alone.signed_distance(centres[near])[:, 0]
            inside, touching = distances < -slack, distances < slack
            sides = np.linalg.norm(obj.corners[[1, 3, 4]] - obj.corners[0], axis=1)
            if obj.name in ("table", "plant") or sides.min() < 0.0999:
                surface = KDTree(alone.sample_surface(40_000)[0] @ axes.T)
                gaps = surface.query(centres[near] @ axes.T, p=np.inf, distance_upper_bound=0.07)[0]
                inside |= gaps < (0.03 if obj.shape and len(obj.shape.faces) else 0.0499)
                touching |= gaps < (0.0501 if obj.name == "plant" else 0.065)
            surely[near] |= inside
            perhaps[near] |= touching
        assert not (surely & ~own["voxels"]).any() and not (own["voxels"] & ~perhaps).any()
        filled += surely.sum()
    assert filled > 100


@pytest.mark.parametrize("skew", [0, 0.004])
def test_a_thin_box_fills_exactly_the_cells_that_it_meets(skew):
    turn, random = trimesh.transformations.euler_matrix(0.5, 0.7, 0.3)[:3, :3], np.random.default_rng(0)
    corners = (
        (UNIT_CUBE - 0.5) * (0.3, 0.25, 0.02) @ turn
        + (*scenes.walk()[0][0, 0, :2], 0.3)
        + random.normal(0, skew, (8, 3))
    )
    data = hik.from_arrays(scenes.walk()[0], "thin", fps=25, level=False, objects=[RigidObject("board", corners)])
    batch = hik.Windows(data, 1, 0, fields=[Voxels(6)]).arrays([0])
    centres = 0.1 * np.indices((6, 6, 6)).reshape(3, -1).T - (0.25, 0.25, -0.05)
    expected = [meets(batch["objects"][0, 0], centre, np.eye(3), 0.05) for centre in centres]
    assert batch["voxels"].ravel().tolist() == expected and sum(expected) > 10
