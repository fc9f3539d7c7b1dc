"""glTF's rigid meshes, and that they stay with the people."""

import json

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import hik
from hik.converters.gltf.animations import read_animations
from hik.converters.gltf.document import Buffers, Document
from hik.converters.gltf.nodes import Nodes
from hik.files.sources import open_source
from hik.skeleton import COMMON
from tests.converters.gltf_files import BOX, Gltf, walk_with_a_box, walker
from tests.converters.mocap_files import Y_UP_TO_Z_UP
from tests.converters.test_gltf import converted, only

TIMES = np.arange(12) / 30


def names(scene, frame=0):
    return sorted(thing.name for thing in scene.geometry(frame) if thing.present)


@pytest.mark.parametrize("scale", [(1, 1, 1), (3, 1, 0.5), (-1, 2, 1), (-2, -2, -2), (1, 0, 1)])
def test_an_object_is_where_its_nodes_put_it(tmp_path, scale):
    file, turns = Gltf(), Rotation.from_rotvec(np.outer(TIMES, (3, 1, 2)))
    file.person(walker())
    tilt = Rotation.from_euler("z", 30, degrees=True)
    holder = file.node("holder", scale=list(scale), translation=[0, 1, 0])
    file.node("mug.001", holder, mesh=file.mesh(), rotation=tilt.as_quat().tolist())  # which the holder shears
    file.key("pour", holder, "rotation", TIMES, turns.as_quat())
    data = converted(file, tmp_path)
    for frame in (0, 5, 11):
        mug = only(data).geometry(frame)["mug.001"]
        expected = (turns[frame].apply(tilt.apply(BOX.vertices.copy()) * scale) + np.array([0, 1, 0])) @ Y_UP_TO_Z_UP.T
        assert np.linalg.norm(mug.vertices[:, None] - expected, axis=-1).min(0).max() < 1e-4
    assert (mug.kind, list(data.notes)) == ("mug", [])
    if all(scale):
        assert_allclose(mug.to_trimesh().volume, BOX.volume * abs(np.prod(scale)), rtol=1e-3)


@pytest.mark.parametrize(("degrees", "height"), [(90, 0), (0, -141)])
def test_people_and_objects_are_scaled_turned_and_lifted_together(tmp_path, degrees, height):
    file, rig = Gltf(), walker(unit=0.01)
    world = file.node(
        rotation=Rotation.from_euler("x", degrees, degrees=True).as_quat().tolist(), translation=[0, height, 0]
    )
    file.person(rig, world)
    ball = file.node("ball", world, mesh=file.mesh(), scale=[100] * 3)
    file.key("walk", ball, "translation", TIMES, rig.truth("left_wrist")[:, 0])
    scene = only(converted(file, tmp_path))
    ball, joints = scene.geometry(7)["ball"], scene.tracks[0].joints[7]
    assert_allclose(ball.vertices.mean(0), joints[COMMON.index("left_wrist")], atol=1e-4)
    assert_allclose(np.sort(np.ptp(ball.vertices, axis=0)), (0.2, 0.4, 0.6), atol=1e-4)
    assert -0.05 < joints[:, 2].min() < 0.12 and joints[COMMON.index("head"), 2] > 1.4


def test_somebody_on_a_table_stays_on_it(tmp_path):
    file = Gltf()
    file.person(walker(), file.node(translation=[0, 0.8, 0]))
    assert only(converted(file, tmp_path)).tracks[0].joints[..., 2].min() < 0.05
    file.node("table", mesh=file.mesh(), scale=[9, 2, 9], translation=[0, 0.4, 0])
    assert only(converted(file, tmp_path)).tracks[0].joints[..., 2].min() > 0.75


def test_a_hat_is_worn_and_a_sword_is_carried_unless_all_limbs_are_rigid(tmp_path):
    file = Gltf()
    nodes, mesh = file.person(walker()), file.mesh()
    file.node("hat", nodes["head"], mesh=mesh)
    file.node("sword", nodes["left_wrist"], mesh=mesh)
    for _ in range(2):
        file.node("wall", mesh=mesh)
    scene = only(converted(file, tmp_path))
    assert names(scene) == ["sword", "wall", "wall.001"]
    wrist = scene.tracks[0].joints[9, COMMON.index("left_wrist")]
    assert_allclose(scene.geometry(9)["sword"].vertices.mean(0), wrist, atol=1e-4)
    for bone in ("left_hip", "left_knee", "right_hip", "right_knee"):
        file.node(file.content["nodes"][nodes[bone]]["name"], nodes[bone], mesh=mesh, translation=[0, -0.2, 0])
    assert names(only(converted(file, tmp_path))) == ["wall", "wall.001"]


def test_a_scale_of_zero_is_absence_and_any_other_change_is_a_repair(tmp_path):
    file = walk_with_a_box()
    cup = file.node("cup", mesh=file.mesh())
    file.node("hidden", mesh=0, scale=[0, 0, 0])
    file.key("walk", cup, "scale", TIMES[[0, 4, 8]], np.outer((0, 1, 0), (1, 1, 1)), "STEP")
    scene = only(converted(file, tmp_path, strict=True))
    assert [names(scene, frame) for frame in (3, 4, 7, 8)] == [["box"], ["box", "cup"], ["box", "cup"], ["box"]]
    file.key("walk", file.node("balloon", mesh=0), "scale", TIMES[[0, 11]], [(1, 1, 1), (2, 2, 2)])
    with pytest.raises(hik.HikError, match="balloon kept the median size"):
        converted(file, tmp_path, strict=True)


def test_strips_fans_points_and_several_primitives(tmp_path):
    file = walk_with_a_box()
    strip, fan = [(0, 0, 0), (0, 0, 1), (1, 0, 0), (1, 0, 1)], [(0, 1, 0), (0, 1, 1), (1, 1, 1), (1, 1, 0)]
    parts = [
        {"attributes": {"POSITION": file.accessor(np.array(points))}, "mode": mode}
        for points, mode in [(strip, 5), (fan, 6), (fan, 1), (BOX.vertices, 0)]
    ]
    for name, own in {"shelves": parts[:3], "wire": parts[2:3], "scan": parts[3:]}.items():
        file.node(name, mesh=file.add("meshes", primitives=own))
    scene = only(converted(file, tmp_path))
    shelves, scan = scene.geometry(0)["shelves"].to_trimesh(), scene.geometry(0)["scan"].shape
    assert (names(scene), len(scan.vertices), len(scan.faces)) == (["box", "scan", "shelves"], 8, 0)
    assert_allclose(shelves.face_normals * shelves.area_faces[:, None], [(0, 0, 0.5)] * 4, atol=1e-6)


@pytest.mark.parametrize(
    ("vertices", "faces"), [(BOX.vertices * (1, np.nan, 1), BOX.faces), (BOX.vertices[:7], BOX.faces)]
)
def test_a_broken_mesh_is_refused_by_name(tmp_path, vertices, faces):
    file = walk_with_a_box()
    file.node("vase", mesh=file.mesh(trimesh.Trimesh(vertices, faces, process=False)))
    with pytest.raises(hik.HikError, match=r"a\.glb.*vase"):
        converted(file, tmp_path)


def test_a_real_files_three_interpolations_agree_with_blender(real, tmp_path):
    if not (path := real / "gltf/interpolation_test.gltf").exists():
        pytest.skip("HIK_TEST_DATA has no gltf")
    blender = json.loads((real / "vectors/gltf.json").read_text())["gltf/interpolation_test.gltf"]
    with open_source(path, tmp_path) as source:
        nodes = Nodes(document := Document(source.files[0], Buffers(source)))
        channels = {target: one for own in read_animations(document) for target, one in own.channels.items()}
        cubes = [node for node in nodes.below(nodes.root) if nodes[node].name in blender["objects"]]
        for node, world in nodes.placed(cubes, channels, np.array(blender["times"])):
            (part,) = document.entry("meshes", nodes[node].mesh)["primitives"]
            points = (
                document.floats(part["attributes"]["POSITION"], "VEC3") @ world[:, :3, :3].mT + world[:, None, :3, 3]
            )
            bounds = np.broadcast_to(np.stack([points.min(1), points.max(1)], 1), (4, 2, 3))
            assert_allclose(bounds, blender["objects"][nodes[node].name], atol=1e-4)
    assert len(cubes) == 10
