import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image

import hik
from hik import forecasts
from hik.geometry.shapes import UNIT_CUBE
from hik.plot.rendering import raster
from hik.plot.rendering.bodies import figures
from hik.plot.rendering.camera import framing, project
from hik.plot.style import FORECAST_BODY, TRUE_BODY
from hik.skeleton import COMMON
from tests.plot.staging import of_hue, standing, walkers

SEEDS = st.integers(0, 2**32 - 1)


def drawn(figure, dpi=60):
    figure.savefig(file := io.BytesIO(), dpi=dpi)
    return Image.open(file).convert("RGB")


def still(scene, **options):
    return drawn(hik.plot.still(scene, 100, Figure((4, 3)).add_axes((0, 0, 1, 1)), **options).figure)


def notes(figure):
    return [ax.texts[0].get_text() for ax in figure.axes]


@settings(deadline=None, max_examples=30)
@given(SEEDS)
def test_each_pixel_shows_the_first_triangle_on_its_ray_even_of_one_that_passes_the_camera(seed):
    corners = np.random.default_rng(seed).uniform((-20, -20, -1), (40, 40, 3), (6, 3, 3))
    inverse_depth, seen = np.zeros((12, 16), np.float32), np.full((12, 16), -1, np.int32)
    raster.draw(corners.reshape(-1, 3), np.arange(18, dtype=np.uint32).reshape(6, 3), inverse_depth, seen)
    rays = np.stack([*np.meshgrid(range(16), range(12)), np.ones((12, 16))], -1)
    shares = np.einsum("tij,yxj->yxti", np.linalg.inv(corners.mT), rays)
    nearness = np.where((shares >= 0).all(-1), shares.sum(-1), 0)
    assert np.allclose(inverse_depth, nearness.max(-1), atol=1e-4, rtol=1e-4)
    assert (seen != np.where(nearness.any(-1), nearness.argmax(-1), -1)).sum() <= 1  # two may tie


@settings(deadline=None, max_examples=30)
@given(SEEDS, st.floats(0, 90), st.floats(0, 360), st.floats(0.3, 4))
def test_a_camera_takes_in_all_points_and_no_more(seed, elevation, azimuth, aspect):
    points = np.random.default_rng(seed).uniform(-3, 3, (20, 3))
    x, y, depth = project(framing(points, (elevation, azimuth), aspect, 0.8).matrix(1000 * aspect, 1000), points).T
    reach = np.abs([(x / depth + 0.5) / (500 * aspect) - 1, (y / depth + 0.5) / 500 - 1]).max()
    assert depth.min() > 0 and reach == pytest.approx(0.8)
    assert ((y / depth).min() + (y / depth).max()) / 2 == pytest.approx(500, abs=2)


def test_our_figure_lies_round_the_joints_of_any_pose(demo):
    poses = demo["demo_D"].tracks[0].joints[::300]
    for pose, vertices in zip(poses, figures(poses, np.zeros(3), True).vertices.reshape(len(poses), -1, 3)):
        distances = np.linalg.norm(vertices[:, None] - pose, axis=-1)
        limbs = COMMON.indices("left_wrist", "right_elbow", "left_knee", "right_ankle", "nose")
        assert distances.min(0)[limbs].max() < 0.06 and distances.min(1).max() < 0.27
    assert np.isfinite(figures(np.ones((1, 29, 3)), np.zeros(3), True).vertices).all()


def test_the_camera_finds_the_one_side_from_which_a_person_is_seen():
    sides = [((-0.95, -0.9, 0), (1.9, 0.2, 2.6)), ((-1.2, -0.9, 0), (0.2, 1.6, 2.6)), ((1, -0.9, 0), (0.2, 1.6, 2.6))]
    niche = walkers([(0, 0), (0, 0)], objects=[("cupboard", UNIT_CUBE * size + corner) for corner, size in sides])
    found, from_the_front = (of_hue(TRUE_BODY, still(niche, view=view)).sum() for view in (None, (16, 270)))
    in_the_open = still(walkers([(0, 0), (0, 0)], objects=[("mug", 0.1 * UNIT_CUBE + 3)]), view=(16, 90))
    assert from_the_front == 0 and found > 0.9 * of_hue(TRUE_BODY, in_the_open).sum()


def test_a_wall_is_cut_if_it_hides_any_pose_and_stands_behind_them():
    def picture(wall):
        scene = walkers([(0, -1), (0, 1.5)], objects=[("occluder", UNIT_CUBE * (8, 0.1, 2.4) + wall)])
        return still(scene, view=(16, 290), past=4)

    crossed, behind = picture((-4, 0.8, 0)), picture((-4, 2, 0))
    assert of_hue(TRUE_BODY, crossed).sum() > 0.6 * of_hue(TRUE_BODY, behind).sum()
    assert min(crossed.getpixel((60, 10))) == 255 > max(behind.getpixel((60, 10)))


def test_past_poses_fade_and_a_body_throws_a_shadow():
    picture = still(walkers([(0, 0), (0, -8)]), view=(16, 0))
    pixels, blue = np.asarray(picture, int), of_hue(TRUE_BODY, picture, 0.05)[:90]
    bodies = np.split(columns := np.flatnonzero(blue.any(0)), np.flatnonzero(np.diff(columns) > 3) + 1)
    reds = [pixels[:90, own, 0][blue[:, own]].mean() for own in bodies]
    assert len(reds) == 5 and reds == sorted(reds)
    floor = pixels[np.ptp(pixels, axis=-1) < 12][:, 1]
    assert (floor < 0.87 * np.median(floor[floor < 250])).sum() > 20


def test_a_still_has_the_stated_pixels_and_names_a_frame_that_would_work(cli, demo_home, tmp_path):
    flags = "--width", 2, "--height", 1.5, "--dpi", 120, "--ids", "--meshes"
    assert cli("plot", "demo_D", *flags, "--out", tmp_path / "p.png")[0] == 0
    with Image.open(tmp_path / "p.png") as picture:
        assert (picture.size, round(picture.info["dpi"][0])) == ((240, 180), 120)
    assert "Try the frames" in cli("plot", "demo_D", "--person", 3, "--frame", 100, "--out", tmp_path / "q.png")[2]


def test_a_comparison_shows_each_methods_error_at_one_moment_whatever_its_rate(tmp_path):
    scene = walkers([(0, 0), (4, 0)], [(0, 2), (0, 2)])
    truth = scene.clip(50, 75).joints[None]
    ours = forecasts.Forecast("walkers", 50, 25, (0, 1), truth + np.array([[(0, 0.3, 0)], [(0, 0.1, 0)]]))
    slow = forecasts.Forecast("walkers", 50, 5, (0,), truth[:, 4::5, :1] + np.array([0, 0, 0.05]))
    forecasts.save(tmp_path / "slow.npz", [slow])
    figure = hik.plot.compare(scene, {"ours": [ours], "a $5 one": tmp_path / "slow.npz", "frozen": "zero-velocity"})
    assert notes(figure) == ["after 1 s", "300 mm", "50 mm", "1,000 mm"]
    pink = of_hue(FORECAST_BODY, drawn(figure))[:-20]
    assert [part.sum() > 50 for part in np.array_split(pink, 4, axis=1)] == [False, True, True, True]
    assert notes(hik.plot.compare(scene, [ours], person=1)) == ["after 1 s", "100 mm"]
    with pytest.raises(hik.HikError, match="slow has no forecast of person 1"):
        hik.plot.compare(scene, {"ours": [ours], "slow": [slow]}, person=1)


@pytest.mark.parametrize("value", [1e6, 1e30, np.nan])
def test_a_forecast_that_has_blown_up_leaves_the_truth_in_view(value, tmp_path):
    scene = walkers([(0, 0), (4, 0)])
    wild = forecasts.Forecast("walkers", 50, 25, (0,), np.tile(standing() * value, (1, 5, 1, 1, 1)))
    assert of_hue(TRUE_BODY, drawn(hik.plot.compare(scene, [wild]))).sum() > 500
    with Image.open(hik.plot.render(scene, tmp_path / "v.gif", forecast=wild, start=49, size=(160, 120))) as gif:
        assert of_hue(TRUE_BODY, gif).sum() > 300


def test_the_command_compares_saved_forecasts_and_models(cli, demo, demo_home, tmp_path):
    forecasts.save(saved := tmp_path / "f.npz", hik.protocols.forecast("zero-velocity", demo, cases=4, predict=5))
    command = "plot", "demo", "--forecast", saved, "--run", "constant-velocity", "--out", tmp_path / "c.svg"
    assert "2 different --label" in cli(*command, "--label", "one")[2]
    assert "--kind compare" in cli("plot", "demo", "--kind", "forecast", "--forecast", saved, "--forecast", saved)[2]
    assert cli(*command, "--case", 3, "--case", 1, "--dpi", 30)[0] == 0
    content = (tmp_path / "c.svg").read_text()
    assert content.count("<image") == 6 and "zero-velocity" in content and "constant-velocity" in content
