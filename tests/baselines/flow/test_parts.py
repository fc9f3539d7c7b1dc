"""The maths of scene-flow's parts."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hik.baselines.flow.body import BodyGeometry, describe_body
from hik.baselines.flow.context import ObjectBoxes, Surroundings
from hik.baselines.flow.matching import Flow
from hik.baselines.flow.model import SceneFlow
from hik.baselines.flow.networks import ChunkDecoder, Planner
from hik.geometry import Geometry, SceneObject
from hik.skeleton import COMMON

BODY, NOTHING = BodyGeometry(describe_body(COMMON)), Surroundings(None, None)


@pytest.fixture(scope="module")
def walk(demo):
    return torch.tensor(demo["demo_A"].tracks[0].joints[20:150])[None]


def test_an_untrained_flow_is_the_regression_with_its_spread_in_one_step():
    torch.manual_seed(0)
    inputs, flow = torch.randn(20_000, 1), Flow(1, 0, 0, 2, 2, 8, 1, 0)
    flow.fit(inputs, torch.cat([3 * inputs, 1 + 0 * inputs], 1) + torch.randn(20_000, 2) * torch.tensor([2, 0.02]))
    given = flow.standardised(torch.ones(20_000, 1))
    noise = torch.randn(1, 20_000, 2)
    samples = flow.decode(flow.sample(given, given[:, :0], 1, noise)[0], flow.expected(given)).detach()
    np.testing.assert_allclose([samples.mean(0), samples.std(0)], [[3, 1], [2, 0.02]], rtol=0.03)


def test_samples_walk_as_often_and_as_fast_as_the_data_when_most_stand():
    torch.manual_seed(0)
    speeds = (torch.rand(4000, 1) < 0.25) * (1.2 + 0.1 * torch.randn(4000, 1))
    inputs, flow = torch.zeros(4000, 1), Flow(1, 0, 0, 1, 1, 32, 1, 0)
    flow.fit(inputs, speeds)
    target, optimizer = flow.encode(speeds, flow.expected(inputs)), torch.optim.Adam(flow.parameters(), 1e-2)
    for step in range(400):
        optimizer.param_groups[0]["lr"] = 1e-2 * (1 - step / 400)
        optimizer.zero_grad()
        flow.loss(inputs[:256], inputs[:256, :0], target[torch.randint(4000, (256,))], draws=2).mean().backward()
        optimizer.step()
    noise = torch.randn(1, 4000, 1)
    drawn = flow.decode(flow.sample(inputs, inputs[:, :0], 8, noise)[0], flow.expected(inputs)).detach()
    assert float(drawn.mean()) == pytest.approx(0.3, abs=0.05)
    assert float((drawn.abs() < 0.15).float().mean()) == pytest.approx(0.75, abs=0.07)


@given(st.integers(0, 2**32 - 1), st.sampled_from([(0, 1, 2, 3, 4, 5, 6, 7), (0, 4, 5, 1, 3, 7, 6, 2)]))
def test_a_footprint_holds_the_points_that_the_exact_geometry_says(seed, order):
    random = np.random.default_rng(seed)
    (x, y), turn = random.uniform(0.1, 1, 2), np.exp(1j * random.uniform(0, 7))
    ring = complex(*random.normal(size=2)) + np.array([-x - 1j * y, x - 1j * y, x + 1j * y, -x + 1j * y] * 2) * turn
    corners = np.column_stack([ring.real, ring.imag, np.repeat([0, 2.5], 4)])[list(order)]
    points = np.column_stack([corners[:, :2].mean(0) + random.normal(size=(50, 2)), np.full(50, 1.25)])
    exact = Geometry([SceneObject("box", "table", corners)]).signed_distance(points)[:, 0]
    room = ObjectBoxes.of(torch.tensor(corners)[None, None], torch.tensor([[5]]))
    gaps = (room.gaps(torch.tensor(points[None, :, :2]).float()) + room.obstacles).amin(-1)[0].numpy()
    np.testing.assert_allclose(gaps[exact < 0], exact[exact < 0], atol=1e-4)
    assert (gaps <= exact + 1e-4).all() and (gaps >= np.minimum(exact, exact / 2**0.5) - 1e-4).all()


def test_a_plan_and_a_stride_with_all_their_terms_give_back_the_motion(walk):
    config = SceneFlow.configure("tiny", plan_terms=16, stride_terms=8)
    planner, strider = (kind(config, BODY, 25, False, False) for kind in (Planner, ChunkDecoder))
    size, future = BODY.size(walk[:, 30]), walk[:, 31:47]
    now = planner.condition(walk[:, 30 - planner.lags], size, NOTHING)
    plan = planner.plan(now, planner.describe(now, torch.einsum("kt,ntjc->nkjc", planner.dct, future)))
    torch.testing.assert_close(planner.at(plan, torch.arange(16)[None]), future[:, :, BODY.core], atol=1e-4, rtol=0)
    steps = walk[:, 30:39].diff(dim=1)
    torch.testing.assert_close(strider.steps(now, strider.describe(now, steps)), steps, atol=1e-5, rtol=0)


def test_bones_are_restored_and_a_planted_foot_stays(walk):
    torch.manual_seed(0)
    pose, steps, foot = walk[:, 30], walk[:, 30:39].diff(dim=1) + 0.004 * torch.randn(1, 1, 29, 3), [7, 10]
    steps[:, :, foot] = 0
    steps[..., :2] *= 0.2  # so that the foot can be reached

    def stretch(poses):
        return float((BODY.lengths(poses[:, -1]) - BODY.lengths(pose)).abs().mean())

    mended = BODY.rigid(pose, steps, BODY.lengths(pose))
    assert stretch(mended) < stretch(pose[:, None] + steps.cumsum(1)) / 4
    assert (mended[:, -1, foot] - pose[:, foot]).norm(dim=-1).max() < 0.005


def test_creeping_feet_stop_and_nothing_else_does():
    steps = torch.tensor([0.0005, 0.05])[None, :, None, None].expand(1, 2, 29, 3)
    kept = BODY.planted(steps, below=0.004) / steps
    assert kept[0, 0, [7, 8, 10, 11], :2].max() < 0.05
    assert min(kept[0, 1].min(), kept[..., 2].min(), kept[0, 0, :7].min()) > 0.99


def test_another_build_keeps_the_legs_on_the_floor(walk):
    torch.manual_seed(0)
    moved = (BODY.random_proportions(1, 0.1) @ walk[:, 0] - walk[:, 0]).norm(dim=-1)[0]
    assert moved[[0, 1, 2, 4, 5, 7, 8, 10, 11]].max() < 1e-5 < moved[[15, 20, 21]].min()
