"""Meshes and point clouds in batches: the distance grid against exact queries, on the CPU and in plain torch."""

import numpy as np
import pytest
import torch
import trimesh

import hik
from hik import Geometry, RigidObject
from hik.geometry import batched, caching, grids, known
from tests import scenes


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """A table, a ball, an open bowl, a mug that is absent at first, a cloud and a box: turned, mirrored and scaled."""
    ball = trimesh.creation.icosphere(3, 0.15)
    bowl = ball.vertices * 1.5, ball.faces[ball.triangles_center[:, 2] < -0.02]
    things = [RigidObject("table", scenes.table()), *scenes.things()[1:]]
    things += [
        RigidObject(n, s, poses=scenes.pose_of((0.3, 0, 0), (x, 1, 1)))
        for n, s, x in (("ball", ball, 1), ("bowl", bowl, -1))
    ]
    home = tmp_path_factory.mktemp("grids")
    data = hik.from_arrays(scenes.walk()[0], "things", fps=25, level=False, objects=things, home=home)
    made = hik.Windows(data, 2, 1, fields="objects", augment=["turn", "mirror"]).batch([0, 20, 30, 50])
    made["objects"][3] *= 0.8
    return made


def around(batch, count):
    """Points from 2 mm to half a metre off the surfaces, as many for each object."""
    random, rooms = np.random.default_rng(0), [Geometry.from_batch(batch, b) for b in range(4)]
    on = np.array(
        [
            np.vstack([Geometry([room.objects[k % len(room)]]).sample_surface(count)[0] for k in range(6)])
            for room in rooms
        ]
    )
    return torch.tensor(
        on + random.normal(size=on.shape) * np.geomspace(0.002, 0.5, count).repeat(6).reshape(-1, 6).T.reshape(-1, 1)
    ), rooms


def test_the_grid_is_within_a_centimetre_near_the_surface(batch):
    points, rooms = around(batch, 400)
    found = batched.nearest_distance(points.requires_grad_(), batch)
    (gradients,) = torch.autograd.grad(found.sum(), points)
    for room, own, distances, directions in zip(
        rooms, points.detach().numpy(), found.detach().numpy(), gradients.numpy()
    ):
        exact = room.nearest(own)
        assert (exact.distance < -0.01).sum() > 20
        assert (np.abs(distances - exact.distance) < np.maximum(0.01, 0.1 * exact.distance)).all()
        assert np.median((directions * (own - exact.point)).sum(1) / exact.distance) > 0.999
    torch.testing.assert_close(batched.penetration(points, batch), torch.relu(-found))


@pytest.mark.parametrize("query", [batched.signed_distance, batched.nearest_distance])
def test_torch_gives_what_the_kernels_do(batch, monkeypatch, query):
    points, results = around(batch, 40)[0].requires_grad_(), []
    points.data[0, 0], points.data[0, 1] = torch.nan, 50
    for on_device in (False, True):
        monkeypatch.setattr(batched, "_stays_on_device", lambda *_, answer=on_device: answer)
        found = query(points, batch, exclude="crate")
        results.append((found, *torch.autograd.grad(found.nan_to_num(posinf=0).sum(), points)))
    torch.testing.assert_close(results[1][0], results[0][0], atol=1e-5, rtol=1e-5, equal_nan=True)
    assert ((results[1][1] - results[0][1]).abs().amax(-1) < 1e-3).float().mean() > 0.99


def test_torch_samples_shapes_by_area(batch, monkeypatch):
    expected = batched.sample_surface(batch, 20_000, generator=torch.Generator().manual_seed(0))[1]
    monkeypatch.setattr(batched, "_stays_on_device", lambda *_: True)
    points, owners = batched.sample_surface(batch, 20_000, generator=torch.Generator().manual_seed(0))
    for b in (1, 3):
        np.testing.assert_allclose(owners[b].bincount() / 20_000, expected[b].bincount() / 20_000, atol=0.015)
        distances = Geometry.from_batch(batch, b).signed_distance(points[b, :500])
        assert np.abs(np.take_along_axis(distances, owners[b, :500, None].numpy(), 1)).max() < 1e-4


def test_once_prepared_no_value_is_read_back(batch, monkeypatch):
    """Tensors on the meta device have no values, so reading one raises."""
    keys = set(batch["object_shape_keys"].flatten().tolist()) - {0}
    monkeypatch.setattr(known, "_SHAPES", {key: known.shape_of(key) for key in keys})  # without other tests' shapes
    batched.prepare("meta")
    batch = {key: value.to("meta") for key, value in batch.items()}
    points = torch.empty(4, 7, 29, 3, device="meta", requires_grad=True)
    batched.penetration(points, batch, exclude="mug").mean().backward()
    assert points.grad.is_meta and batched.sample_surface(batch, 9)[0].is_meta


def test_a_scans_grid_is_built_once_and_again_if_its_file_is_damaged(monkeypatch, tmp_path):
    shape, built, build = RigidObject("cup", trimesh.creation.icosphere(1, 0.04)).shape, [], grids.building._built
    monkeypatch.setattr(caching, "_LEAST_VERTICES", 0)
    monkeypatch.setattr(caching, "_LEAST_FREE", 0)
    monkeypatch.setattr(grids.building, "_built", lambda *given: built.append(build(*given)) or built[-1])

    def as_a_new_process():
        grids.grid_of.cache.clear()
        found = grids.grid_of(shape)
        assert all(np.array_equal(a, b) and type(a) is type(b) for a, b in zip(found, built[0]))
        return len(built)

    assert as_a_new_process() == as_a_new_process() == 1
    grids.grid_of.cache.clear()
    (file,) = (tmp_path / "cache" / "shapes").glob("distancegrid*")
    file.write_bytes(file.read_bytes()[:400] + b"\x7f" + file.read_bytes()[401:])
    assert as_a_new_process() == 2
    monkeypatch.setenv("HIK_CACHE", str(file))  # no folder can be made there
    assert as_a_new_process() == 3


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_a_gpu_gives_the_cpus_distances(batch):
    points = around(batch, 100)[0]
    found = batched.signed_distance(points.cuda(), {key: value.cuda() for key, value in batch.items()})
    torch.testing.assert_close(found.cpu(), batched.signed_distance(points, batch), atol=1e-5, rtol=0)
