import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hik import metrics, motion
from hik.baselines.generative.bones import with_bones_of
from hik.baselines.generative.guidance import avoid_objects
from hik.baselines.generative.trajectories import Trajectory, held, in_between, interpolated
from hik.geometry import ObjectKind
from hik.skeleton import COMMON
from tests.baselines.retrieval.gestures import STANDING


@pytest.mark.parametrize("root", ["places", "steps", "fixed"])
def test_features_decode_to_the_poses_they_came_from(untrained, crowd, root):
    model = untrained("sast", root=root)
    encoded = model.encode(crowd)
    keyframes = torch.cat([crowd["past"][:, ::2], crowd["future"][:, 1::2]], 1).transpose(1, 2)
    torch.testing.assert_close(model.decode(encoded.features, encoded), keyframes, atol=1e-4, rtol=0)


@given(st.lists(st.booleans(), min_size=1, max_size=12).filter(any))
def test_gaps_are_bridged_by_lines_or_by_the_last_known_value(flags):
    values, known = torch.arange(len(flags)).float() ** 2, torch.tensor(flags)
    have = np.flatnonzero(flags)
    poses = torch.where(known, values, torch.nan)[:, None, None]
    expected = np.interp(range(len(flags)), have, values[have])
    np.testing.assert_allclose(interpolated(poses, known[:, None]).ravel(), expected, atol=1e-4)
    latest = [max((n for n in have if n <= frame), default=have[0]) for frame in range(len(flags))]
    assert torch.equal(held(poses, known[:, None]).ravel(), values[latest])


def test_the_spline_follows_a_parabola_from_its_observed_velocity():
    curve = ((torch.arange(17.0) + 3) ** 2)[:, None, None]
    frames = in_between(curve[::4], 4, torch.tensor([[6.0]]))
    torch.testing.assert_close(frames[:12], curve[1:13])  # the last stretch has no slope to end on
    torch.testing.assert_close(frames[-1], curve[-1])


def test_bones_are_set_to_the_observed_lengths(crowd):
    pose = crowd["past"][0, -1, 0]
    rigid = with_bones_of(pose + 0.05 * torch.randn(29, 3), pose, [True] * 29)
    np.testing.assert_allclose(motion.bone_lengths(rigid.numpy()), motion.bone_lengths(pose.numpy()), atol=1e-5)


def test_a_rigid_forecast_leaves_the_feet_on_the_floor_and_does_not_slide_them(untrained):
    """A forecast of standing whose pelvis, hips and knees waver by centimetres, as a network's do."""
    pose = torch.tensor(STANDING).float() + torch.tensor([0, 0.06, 0]) * (torch.arange(29)[:, None] // 2 == 2)
    wavering = 0.03 * torch.randn(1, 1, 13, 29, 3, generator=torch.manual_seed(0)) * (torch.arange(29)[:, None] < 6)
    feet = COMMON.indices("left_foot", "right_foot")

    def forecast(**settings):
        model = untrained("social-diffusion", rigid=True, **settings)
        model.decode = lambda *_: pose + wavering
        return model({"past": pose.expand(1, 9, -1, -1)}, 16)[0].numpy()

    kept, outwards = forecast(), forecast(keep_feet=False)
    np.testing.assert_allclose(motion.bone_lengths(kept) - motion.bone_lengths(pose.numpy()), 0, atol=1e-5)
    lift, slide = (
        [measure(one) for one in (kept, outwards)]
        for measure in (
            lambda joints: np.abs(joints[:, feet, 2] - pose[feet, 2].numpy()).mean(),
            lambda joints: metrics.foot_skating(joints, 25, contact_height=1).mean(),
        )
    )
    assert lift[0] < 0.7 * lift[1] and slide[0] < slide[1] / 10


def walked(kind, angle=0.0, start=0.0, **options):
    """A walk of 4 m at 0.2 m a step towards a wall that is 0.1 m thick and stands at y = 2."""
    ring = [(-9, 2), (9, 2), (9, 2.1), (-9, 2.1)]
    wall = {
        "objects": torch.tensor([[[(*corner, z) for z in (0.0, 2.4) for corner in ring]]]),
        "object_kinds": torch.tensor([[ObjectKind(kind).code]]),
        "object_is_box": torch.tensor([[True]]),
    }
    way = torch.tensor([-np.sin(angle), np.cos(angle), 0], dtype=torch.float32)
    origin = 0.2 * torch.arange(21)[:, None] * way + torch.tensor([0, start, 0])
    path = Trajectory(origin[None, None], torch.full((1, 1, 21), angle))
    return path, avoid_objects(path, wall, **{"clearance": 0.3, "strength": 1, "steering": 0} | options)


def test_guidance_stops_before_a_thin_wall_instead_of_pushing_through_it():
    wanted, path = walked("occluder")
    torch.testing.assert_close(path.origin[..., 1], wanted.origin[..., 1].clamp(max=1.7), atol=1e-4, rtol=0)


def test_steering_turns_a_walker_along_the_wall():
    _, path = walked("occluder", angle=0.8, steering=1)
    assert path.origin[..., 1].max() < 1.701
    assert path.heading[0, 0, -1] == pytest.approx(np.pi / 2, abs=0.05)


def test_guidance_leaves_seats_alone_and_does_not_push_away_who_starts_close():
    wanted, path = walked("sittable")
    torch.testing.assert_close(path, wanted, atol=1e-4, rtol=0)
    torch.testing.assert_close(walked("table", start=1.9)[1].origin[0, 0, :, 1], torch.full((21,), 1.9))
