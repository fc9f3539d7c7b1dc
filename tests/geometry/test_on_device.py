"""The torch code that serves other devices than the CPU, against the CPU's kernels."""

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from hik import Geometry
from hik.geometry import SceneObject, batched
from hik.geometry.shapes import UNIT_CUBE


@pytest.fixture
def batch():
    """True, skew, flat, straight and scrambled boxes, a cylinder, an out-of-bound area and padding, in 3 windows."""
    random, windows = np.random.default_rng(0), []
    for turn in Rotation.random(3, 0).as_matrix():
        boxes = [UNIT_CUBE * (1, 2, 0.5), UNIT_CUBE + random.normal(0, 0.1, (8, 3)), UNIT_CUBE * (1, 2, 0)]
        boxes += [UNIT_CUBE * (1, 0, 0), random.normal(0, 0.5, (8, 3))]
        cylinder = SceneObject("bin", "trash", [*random.normal(size=2), 1.2, 0.7]).corners
        windows.append(
            [*(box @ turn + random.normal(size=3) for box in boxes), cylinder, UNIT_CUBE, np.nan * UNIT_CUBE]
        )
    kinds = torch.tensor([[5, 5, 8, 8, 6, 12, 13, 0]] * 3)
    return {"objects": torch.tensor(np.array(windows)).float(), "object_kinds": kinds, "object_is_box": kinds != 12}


@pytest.mark.parametrize("query", [batched.signed_distance, batched.nearest_distance])
@pytest.mark.parametrize("options", [{}, {"exclude": "table"}, {"kinds": "sink"}])
def test_distances_and_gradients_are_the_kernels(batch, monkeypatch, query, options):
    points = torch.randn(3, 50, 20, 3, generator=torch.Generator().manual_seed(0)).requires_grad_()
    results = []
    monkeypatch.setattr("hik.geometry.on_device._MOST_PAIRS", 5000)
    for on_device in (False, True):
        monkeypatch.setattr(batched, "_stays_on_device", lambda *_, answer=on_device: answer)
        found = query(points, batch, **options)
        results.append((found, *torch.autograd.grad(found.nan_to_num(posinf=0).sum(), points)))
    torch.testing.assert_close(results[1][0], results[0][0], atol=1e-5, rtol=0)
    assert ((results[1][1] - results[0][1]).abs().amax(-1) < 1e-3).float().mean() > 0.999


def test_samples_lie_on_the_surfaces_by_area(batch, monkeypatch):
    options, room = (
        {"exclude": "sittable", "generator": torch.Generator().manual_seed(0)},
        Geometry.from_batch(batch, 0),
    )
    monkeypatch.setattr(batched, "_stays_on_device", lambda *_: True)
    points, owners = batched.sample_surface(batch, 20_000, **options)
    assert np.abs(np.take_along_axis(room.signed_distance(points[0]), owners[0, :, None].numpy(), 1)).max() < 1e-4
    areas = np.array([obj.to_trimesh().area * (obj.kind != "sittable") for obj in room.objects[:6]])
    np.testing.assert_allclose(np.bincount(owners[0]) / 20_000, areas / areas.sum(), atol=0.01)
    assert (batched.sample_surface(batch, 5, "sink")[1] == -1).all()


def test_no_value_is_read_back(batch):
    """Tensors on the meta device have no values, so reading one raises."""
    batch = {key: value.to("meta") for key, value in batch.items()}
    points = torch.empty(3, 7, 29, 3, device="meta", requires_grad=True)
    batched.penetration(points, batch, exclude="sittable").mean().backward()
    assert points.grad.is_meta and batched.signed_distance(points, batch).shape == (3, 7, 29, 8)
    assert batched.basis_points(points[0, 0], batch).is_meta and batched.sample_surface(batch, 9)[0].is_meta


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_a_gpu_gives_the_cpus_distances(batch):
    points = torch.randn(3, 1000, 3, generator=torch.Generator().manual_seed(0))
    found = batched.signed_distance(points.cuda(), {key: value.cuda() for key, value in batch.items()})
    torch.testing.assert_close(found.cpu(), batched.signed_distance(points, batch), atol=1e-5, rtol=0)
