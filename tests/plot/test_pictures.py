import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

import hik
from hik import forecasts, statistics
from hik.plot import raster
from hik.plot.sheets import KINDS, Request
from hik.plot.style import FORECAST, SKIN, rgb
from hik.skeleton import COMMON
from tests import made_up


@pytest.fixture
def saved_forecast(demo, tmp_path):
    frame = demo["demo_D"].frame(299)
    joints = np.broadcast_to(frame.joints, (2, 5, *frame.joints.shape)) + np.array([0.5, 0, 0])
    forecasts.save(tmp_path / "f.npz", [forecasts.Forecast("demo_D", 300, 25, tuple(frame.person_ids), joints, "mine")])
    return tmp_path / "f.npz"


def pixels_of(colour, image):
    return (np.abs(np.asarray(image.convert("RGB"), int) - rgb(colour)).max(-1) < 25).sum()


def test_left_is_blue_and_right_is_orange():
    joints = np.ones((29, 3))
    joints[COMMON.index("left_wrist"), 0], joints[COMMON.index("right_wrist"), 0] = 5, -5
    ax = Figure().add_subplot(projection="3d")
    assert hik.plot.pose(joints, ax) is ax
    (lines,) = ax.collections
    colour_at = {line[1][0]: to_hex(colour) for line, colour in zip(lines._segments3d, lines.get_edgecolor())}
    assert (colour_at[5], colour_at[-5]) == ("#0072b2", "#e69f00")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_picture_is_drawn(cli, demo_home, saved_forecast, tmp_path, kind):
    shown = ["--forecast", saved_forecast] if kind == "forecast" else ["--scene", "demo_D"]
    assert cli("plot", "demo", "--kind", kind, *shown, "--out", tmp_path / "p.png")[0] == 0
    colours = np.asarray(Image.open(tmp_path / "p.png").convert("RGB"), int)
    assert (np.ptp(colours, axis=-1) > 60).sum() > 100


def test_the_command_draws_the_first_person_of_a_forecast_and_a_sheet_the_worst(demo):
    scene = demo["demo_D"]
    clip = scene.clip(1000, 1005)
    joints = clip.joints[None].copy()
    joints[:, :, -1] += 1
    made = forecasts.Forecast("demo_D", 1000, 25, tuple(clip.person_ids.tolist()), joints)
    assert f"person {clip.person_ids[0]}," in KINDS["forecast"].draw(Request(scene, forecast=made)).get_title()
    assert f"person {clip.person_ids[-1]}," in hik.plot.forecast_sheet(demo, [made]).axes[0].get_title("left")


def test_mistakes_say_what_would_work(cli, demo_home, tmp_path):
    out = tmp_path / "p.png"
    for command in (["plot", "--frame"], ["render", "--start"], ["view", "--frame"]):
        assert "frames 0 to 7499" in cli(command[0], "demo_D", command[1], 9999)[2]
    assert ".mp4 or .gif" in cli("render", "demo_D", "--out", out)[2]
    out.write_text("mine")
    assert "--overwrite" in cli("plot", "demo_D", "--out", out)[2]
    assert "not a saved forecast" in cli("render", "demo_D", "--forecast", out)[2]
    assert out.read_text() == "mine"


def test_a_gif_shows_the_forecast_from_its_first_frame(cli, demo_home, saved_forecast, tmp_path):
    assert cli("render", "demo", "--forecast", saved_forecast, "--start", 297, "--out", tmp_path / "v.gif")[0] == 0
    with Image.open(tmp_path / "v.gif") as gif:
        counts = [gif.seek(t) or pixels_of(FORECAST, gif) for t in range(gif.n_frames)]
    assert [count > 30 for count in counts] == [False] * 3 + [True] * 5


def test_an_mp4_keeps_real_time(tmp_path):
    scene = made_up.dataset(made_up.scene("fast", [(1, 0, 240)], fps=120))["fast"]
    path = hik.plot.render(scene, tmp_path / "v.mp4", size=(96, 64))
    assert imageio_ffmpeg.count_frames_and_secs(str(path))[0] == 50


def test_meshes_come_from_the_stores_model(demo, tmp_path):
    geometry_free = {"start": 300, "stop": 301, "view": (30, -70)}
    plain, bodies = (
        Image.open(hik.plot.render(demo["demo_D"], tmp_path / f"{meshes}.gif", meshes=meshes, **geometry_free))
        for meshes in (False, True)
    )
    assert pixels_of(hik.plot.LEFT, plain) > 50 > pixels_of(hik.plot.LEFT, bodies)
    assert pixels_of(SKIN, bodies) > pixels_of(SKIN, plain) + 50


def test_the_nearer_triangle_wins_in_either_order():
    near, far = ([(0, 0, n), (10, 0, n), (0, 10, n)] for n in (2.0, 1.0))
    for triangles, colours in (([near, far], [9, 5]), ([far, near], [5, 9])):
        image, inverse_depth = np.zeros((8, 8, 3), np.uint8), np.zeros((8, 8), np.float32)
        raster.fill_triangles(image, inverse_depth, np.array(triangles), np.repeat(np.uint8(colours), 3).reshape(2, 3))
        assert image[..., 0].tolist() == [[9 * (x + y <= 10) for x in range(8)] for y in range(8)]


def test_statistics_agree_with_counting_by_hand(cli, tmp_path):
    sitting = made_up.track(2, 4, 10, activities=np.arange(6)[:, None] < np.array([2, 5]))
    scenes = (
        made_up.scene("a", [(1, 0, 6), sitting, (1, 12, 14)]),
        made_up.scene("b", [(1, 0, 2), (2, 0, 2), (3, 0, 2)]),
    )
    data = made_up.dataset(*scenes, activity_names=["sitting", "talking"])
    assert statistics.persons_per_frame(data["a"]).tolist() == [1, 1, 1, 1, 2, 2, 1, 1, 1, 1, 0, 0, 1, 1]
    assert cli("stats", "made_up", "--out", tmp_path / "stats")[0] == 0
    table = pd.read_csv(tmp_path / "stats/summary.csv", index_col=0).drop(columns=["hours", "objects"])
    assert table.to_numpy().tolist() == [[14, 14, 1, 1, 2, 2], [2, 6, 3, 3, 3, 3], [16, 20, 1.25, 1, 3, 5]]
    assert statistics.activity_table(data).to_dict("list") == {"sitting": [2, 0, 2], "talking": [5, 0, 5]}
    assert Image.open(tmp_path / "stats/occurrence.png").width > 300


def test_notebooks_show_names_as_text():
    data = made_up.dataset(made_up.scene("<script>", [(4, 0, 3)], action="<img>"))
    for shown in (data._repr_html_(), data["<script>"]._repr_html_()):
        assert ("<table" in shown, "&lt;script&gt;" in shown, "<script>" in shown, "<img>" in shown) == (
            True,
            True,
            False,
            False,
        )
