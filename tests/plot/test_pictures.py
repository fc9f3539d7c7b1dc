import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial.transform import Rotation

import hik
from hik import forecasts, statistics
from hik.geometry.shapes import UNIT_CUBE
from hik.plot.sheets import KINDS, Request
from hik.plot.style import FORECAST_BODY, TRUE_BODY
from hik.skeleton import COMMON
from tests import made_up
from tests.plot.staging import of_hue, walkers


@pytest.fixture
def saved_forecast(demo, tmp_path):
    frame = demo["demo_D"].frame(299)
    joints = np.broadcast_to(frame.joints, (2, 5, *frame.joints.shape)) + np.array([0.5, 0, 0])
    forecasts.save(tmp_path / "f.npz", [forecasts.Forecast("demo_D", 300, 25, tuple(frame.person_ids), joints, "mine")])
    return tmp_path / "f.npz"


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
    shown = ["--forecast", saved_forecast] if "forecast" in KINDS[kind].flags else ["--scene", "demo_D"]
    assert cli("plot", "demo", "--kind", kind, *shown, "--dpi", 70, "--out", tmp_path / "p.png")[0] == 0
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
    flags = "--forecast", saved_forecast, "--start", 297, "--size", 200, 150
    assert cli("render", "demo", *flags, "--out", tmp_path / "v.gif")[0] == 0
    with Image.open(tmp_path / "v.gif") as gif:
        counts = [gif.seek(t) or of_hue(FORECAST_BODY, gif).sum() for t in range(gif.n_frames)]
    assert [count > 30 for count in counts] == [False] * 3 + [True] * 5


def test_an_mp4_keeps_real_time(tmp_path):
    scene = made_up.dataset(made_up.scene("fast", [(1, 0, 240)], fps=120))["fast"]
    path = hik.plot.render(scene, tmp_path / "v.mp4", size=(96, 64))
    assert imageio_ffmpeg.count_frames_and_secs(str(path))[0] == 50


def test_a_video_draws_our_figure_a_skeleton_or_the_stores_meshes(demo, tmp_path):
    options = {"start": 300, "stop": 301, "person": int(demo["demo_D"].frame(300).person_ids[0]), "size": (160, 120)}
    figure, skeleton, mesh = (
        Image.open(hik.plot.render(demo["demo_D"], tmp_path / f"{i}.gif", **options, **form))
        for i, form in enumerate([{}, {"skeletons": True}, {"meshes": True}])
    )
    assert of_hue(hik.plot.RIGHT, skeleton).sum() > 20 > of_hue(hik.plot.RIGHT, figure).sum()
    ours, theirs = of_hue(TRUE_BODY, figure), of_hue(TRUE_BODY, mesh)
    assert 0.6 < (ours & theirs).sum() / (ours | theirs).sum() < 0.98


def test_a_video_keeps_the_followed_person_in_the_middle_and_writes_only_on_request(tmp_path):
    scene = walkers([(0, 0), (12, 0)], [(0, 3), (0, 3)])

    def frames(**options):
        with Image.open(hik.plot.render(scene, tmp_path / "v.gif", person=0, fps=2, size=(160, 120), **options)) as gif:
            return [gif.seek(t) or gif.convert("RGB") for t in range(gif.n_frames)]

    plain = frames()
    for picture in plain:
        rows, columns = of_hue(TRUE_BODY, picture).nonzero()
        assert abs(columns.mean() - 80) < 25 and np.ptp(rows) > 55
    darkest = [np.asarray(own[3]).max(-1).min() for own in (plain, frames(ids=True), frames(caption=True))]
    assert [value < 110 for value in darkest] == [False, True, True]


def test_a_pdf_has_the_stated_size_and_no_type_3_font(cli, demo_home, tmp_path):
    flags = "--kind", "occurrence", "--width", 3.25, "--height", 2
    assert cli("plot", "demo_D", *flags, "--out", tmp_path / "p.pdf")[0] == 0
    content = (tmp_path / "p.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 234 144 ]" in content and b"/FontFile2" in content and b"/Type3" not in content
    assert "inches" in cli("plot", "demo_D", "--kind", "top", "--width", 1920, "--out", tmp_path / "p.png")[2]


def test_a_room_is_turned_square_and_the_axes_still_take_its_own_coordinates():
    turn = Rotation.from_euler("z", 25, degrees=True)
    wall = turn.apply(UNIT_CUBE * (8, 0.1, 2))
    table = Rotation.from_euler("z", 45, degrees=True).apply(UNIT_CUBE) + np.array([2, 2, 0])
    scene = walkers([(1, 1), (3, 2)], objects=[("occluder", wall), ("table", table)])
    for square, angle in ((True, 0), (False, 25)):
        ax = hik.plot.top_view(scene, 0, Figure().add_subplot(), square=square)
        (line,) = ax.plot(*wall[:2, :2].T)
        ax.figure.draw_without_rendering()
        start, end = line.get_transform().transform(line.get_xydata())
        assert np.angle(complex(*end - start), deg=True) == pytest.approx(angle, abs=0.01)
        assert ax.bbox.contains(*start) and ax.bbox.contains(*end)


def test_an_occurrence_map_adds_up_to_the_time_spent_and_says_when_there_is_none():
    doing = made_up.track(1, 0, 100, activities=np.arange(100)[:, None] < np.array([50, 0]))
    scene = made_up.dataset(made_up.scene("a", [doing]), activity_names=["sitting", "talking"])["a"]
    (image,) = hik.plot.occurrence(scene, "sitting", Figure().add_subplot()).images
    left, right, bottom, top = image.get_extent()
    assert image.get_array().mean() * (right - left) * (top - bottom) == pytest.approx(2, rel=0.01)
    assert image.colorbar.ax.get_ylabel() == "seconds per m²"
    assert "never" in hik.plot.occurrence(scene, "talking", Figure().add_subplot()).texts[0].get_text()


def test_a_timeline_is_in_minutes_and_names_what_it_leaves_out():
    names = list("abcdefghij")
    doing = made_up.track(1, 0, 300, activities=np.arange(300)[:, None] < np.arange(90, -1, -10))
    scene = made_up.dataset(made_up.scene("a", [doing], fps=1), activity_names=names)["a"]
    ax = hik.plot.timeline(scene, ax=Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_xlim()) == ("minutes", (0, 5))
    assert ax.collections[1].get_paths()[0].vertices[:, 0].max() == 1.5
    assert ax.texts[0].get_text() == "6 of 9 activities are shown. Left out: g, h, i."
    ax = hik.plot.timeline(scene, ax=Figure().add_subplot(), activities=names)
    drawn = [to_hex(lane.get_facecolor()) for lane in ax.collections[1:]]
    assert [to_hex(one.get_facecolor()) for one in ax.get_legend().legend_handles[:-1]] == drawn
    assert len(set(drawn)) == 10 and not ax.texts


def test_every_path_of_a_crowd_has_its_own_colour_in_the_legend():
    scene = made_up.dataset(made_up.scene("a", [(person, 0, 5) for person in range(20)]))["a"]
    ax = hik.plot.trajectories(scene, ax=Figure().add_subplot())
    legend = {text.get_text(): one.get_color() for text, one in zip(ax.get_legend().texts, ax.get_legend().get_lines())}
    assert legend == {line.get_label(): line.get_color() for line in ax.lines} and len(set(legend.values())) == 20


def test_the_default_frame_is_one_with_the_most_people():
    scene = made_up.dataset(made_up.scene("a", [(1, 0, 400), (2, 200, 300), (3, 250, 280)]))["a"]
    assert 250 <= int(hik.plot.top_view(scene, ax=Figure().add_subplot()).get_title().split()[-1]) < 280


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
