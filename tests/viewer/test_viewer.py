"""The viewer, driven in headless Chromium."""

import io
import shutil
import sys
import time

import numpy as np
import pytest
from PIL import Image

import hik
from hik.forecasts import Forecast
from hik.ingest import TrackRecord
from hik.viewer import Viewer
from hik.viewer.controls import LayerControls, PersonControls, SceneControls, TimeControls
from hik.viewer.forecasting import ForecastControls
from hik.viewer.labels import View, placed_labels
from tests import made_up
from tests.walking import walker

NO_NETWORK = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
NO_NETWORK += ["--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"]
PATIENCE = 120  # seconds; WebGL runs in software


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=[*NO_NETWORK, "--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": 900, "height": 560})
        page.set_default_timeout(1000 * PATIENCE)
        yield page
        browser.close()


def blue_pixels(page):
    """Where the left sides of people are, in the part of the window that the panel leaves free."""
    picture = Image.open(io.BytesIO(page.screenshot(clip={"x": 0, "y": 0, "width": 560, "height": 560})))
    red, _, blue = np.moveaxis(np.asarray(picture.convert("RGB"), int), -1, 0)
    return blue > red + 100


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def row(page, label):
    """The input beside a label."""
    return (
        page.locator(f'label:text-is("{label}")')
        .first.locator("xpath=ancestor::div[.//input][1]//input[not(@type='hidden')]")
        .first
    )


def choose(page, label, option):
    row(page, label).click()
    page.get_by_role("option", name=option, exact=True).click()


def test_scrubbing_changes_the_picture_and_typing_wins_over_playing(page, demo):
    with Viewer(demo, scene="demo_D", frame=300, port=0) as viewer:
        page.goto(viewer.url)
        page.get_by_text("demo_D (synthetic), frame 300").wait_for()
        eventually(lambda: blue_pixels(page).sum() > 20)
        before = blue_pixels(page)
        page.get_by_role("slider").press("End")
        page.get_by_text("demo_D (synthetic), frame 7499").wait_for()
        eventually(lambda: (blue_pixels(page) & ~before).sum() > 20)

        page.get_by_role("button", name="Next event").click()
        page.get_by_text("carry cup from frame").wait_for()  # the first label is "carry cake", which nobody does

        page.set_viewport_size({"width": 640, "height": 300})  # playing is cheaper with little to draw
        start = viewer.frame
        row(page, "Play").click()
        row(page, "Frame").select_text()
        eventually(lambda: viewer.frame > start + 3)
        page.keyboard.type("4200", delay=100)
        page.get_by_text("demo_D (synthetic), frame 4200").wait_for()
        assert (row(page, "Frame").input_value(), row(page, "Play").is_checked()) == ("4200", False)


def test_a_trained_run_forecasts_in_one_of_600_scenes_and_is_downloaded(page, tmp_path):
    joints = walker(15, fps=25)
    data = made_up.dataset(*(made_up.scene(f"take{n:03}", [TrackRecord(3, joints)]) for n in range(600)))
    sizes = {"steps": 2, "observe": 4, "predict": 10, "validation": 0}
    hik.baselines.train("simlpe", data.select(scenes="take000"), preset="tiny", config=sizes, out=tmp_path / "run")
    page.set_viewport_size({"width": 640, "height": 300})
    with Viewer(data, runs=[tmp_path / "run"], port=0) as viewer:
        page.goto(viewer.url)
        page.get_by_text("The menu has 500 of 600 scenes").wait_for()
        row(page, "Find scene").fill("zzz")
        eventually(lambda: row(page, "Scene").input_value() == "(no match)")
        row(page, "Find scene").fill("E59")
        eventually(lambda: row(page, "Scene").input_value() == "(10 found)")
        choose(page, "Scene", "take599")
        page.get_by_text("take599, frame 7").wait_for()
        assert not page.get_by_text("Furniture").is_visible()

        assert row(page, "Seconds").input_value() == "0.4"
        row(page, "Seconds").fill("4")
        eventually(lambda: part(viewer, ForecastControls)._seconds.value == 4)
        page.get_by_role("button", name="Forecast from here").dblclick()
        page.get_by_text("Frames 0 to 107 play in a loop").wait_for()
        with page.expect_download() as download:
            page.get_by_role("button", name="Download glTF").click()
        download.value.save_as(path := tmp_path / download.value.suggested_filename)
        page.get_by_role("button", name="Leave the forecast").click()
        eventually(lambda: row(page, "Forecast").input_value() == "(none)")
        assert part(viewer, ForecastControls)._menu.handle.options == ("(none)", "0: take599 at 8, simlpe")
    real, forecast = hik.convert("gltf", path)["take599_frame0"].tracks
    assert (real.frames, forecast.frames) == (range(15), range(8, 108))
    np.testing.assert_allclose(real.joints, joints, atol=1e-3)


def part(viewer, kind):
    return next(controls for controls in viewer._controls if isinstance(controls, kind))


def enter(viewer, widget, value):
    """As a browser does, and then drawn."""
    with viewer._stage.lock:
        widget.handle.value = value
        widget._entered()
        viewer._tick(0)


def test_following_events_and_meshes_say_what_happens_and_names_stay_text():
    doing = np.arange(60)[:, None] >= 40
    tracks = [made_up.track(3, 10, 70, activities=doing), made_up.track(5, 55, 60, activities=doing[:5])]
    data = made_up.dataset(made_up.scene("<b>s</b>", tracks), activity_names=["<i>x"])
    with Viewer(data, frame=20, port=0) as viewer:
        assert viewer.url.startswith("http://127.0.0.1:")
        people = part(viewer, PersonControls)
        enter(viewer, people._follow, "5")
        assert (viewer.frame, "Person 5 is away at frame 20" in viewer._message.content) == (55, True)
        people._next_event()
        eventually(lambda: "Person 5 has no event of &quot;&lt;i&gt;x&quot;. Others have 1." in viewer._message.content)
        enter(viewer, people._follow, "3")
        assert viewer._message.content == ""
        people._next_event()
        eventually(lambda: "frame 50<br>Person 3: &lt;i&gt;x" in viewer._people.content)
        assert "<b>" not in viewer._people.content

        meshes = part(viewer, LayerControls)._meshes
        with viewer._stage.lock:
            enter(viewer, meshes, True)
            assert "Loading" in viewer._message.content
        eventually(lambda: "hik fit" in viewer._message.content and not meshes.handle.value)
        with viewer._stage:
            viewer._stage.trails = viewer._stage.playing = True
        eventually(lambda: viewer.frame != 50 and "/trails" in viewer._graph._nodes)


def rising(batch, predict, samples=1, seed=0):
    return batch["past"][:, None, -1:].repeat(1, samples, predict, 1, 1, 1) + seed


def test_it_opens_at_the_busiest_moment_and_forecasts_from_there():
    data = made_up.dataset(made_up.scene("s", [(1, 0, 300), (2, 10, 14), (3, 100, 120)]))
    with Viewer(data, runs=[rising], port=0) as viewer:
        assert (viewer.frame, part(viewer, PersonControls)._activity.visible) == (110, False)
        part(viewer, ForecastControls)._forecast_from_here()
        forecast = viewer._stage.forecast
        assert (forecast.frame, forecast.person_ids, forecast.joints.shape[:2]) == (111, (1, 3), (3, 100))
        heights = data["s"].frame(110).joints[..., 2]
        np.testing.assert_allclose(forecast.joints[2, -1, ..., 2], heights + 1, atol=1e-5)
        eventually(lambda: "/forecast" in viewer._graph._nodes)
        assert viewer._stage.loop == range(86, 211)
    with pytest.raises(hik.HikError, match="hik train"):
        Viewer(data, runs=["no-such-folder"], port=0)


def test_a_users_model_is_asked_for_its_own_length(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "class Net:\n    predict = 7\n    def __call__(self, batch, predict):\n        return batch['past'][:, -7:]\n"
    )
    with Viewer(made_up.dataset(made_up.scene("s", [(1, 0, 90)])), runs=[f"{file}:Net"], port=0) as viewer:
        (controls := part(viewer, ForecastControls))._forecast_from_here()
        assert viewer._stage.forecast.joints.shape == (3, 7, 1, 29, 3)
        controls._model.value = "zero-velocity"
        eventually(lambda: controls._seconds.value == 4)


@pytest.mark.parametrize("fps", [15, 25, 30, 120])
def test_a_forecast_from_the_last_frame_plays_past_the_end(fps):
    data = made_up.dataset(made_up.scene("s", [(1, 0, 20), (1, 30, 100)], fps))
    with Viewer(data, frame=99, runs=[rising], port=0) as viewer, viewer._stage.lock:
        (controls := part(viewer, ForecastControls))._forecast_from_here()
        viewer._tick(2)
        assert ("/forecast" in viewer._graph._nodes, "/people" in viewer._graph._nodes) == (True, False)
        assert (viewer.frame, "after the recording" in viewer._people.content) == (99, True)
        enter(viewer, part(viewer, TimeControls)._frame, 25)
        with pytest.raises(hik.HikError, match="Nobody is here at frame 25"):
            controls._forecast_from_here()


def test_a_forecast_belongs_to_its_scene():
    def slow(batch, predict):
        enter(viewer, part(viewer, SceneControls)._menu, "b")
        return rising(batch, predict)[:, 0]

    data = made_up.dataset(made_up.scene("a", [(1, 0, 90)]), made_up.scene("b", [(1, 0, 90)]))
    saved = Forecast("a", 20, 25, (1,), np.ones((2, 5, 1, 29, 3)))
    with Viewer(data, forecasts=[saved], runs=[slow], port=0) as viewer:
        controls, stage = part(viewer, ForecastControls), viewer._stage
        assert (viewer.frame, controls._menu.value, "/forecast" in viewer._graph._nodes) == (20, "0: a at 20", True)
        controls._forecast_from_here()
        eventually(lambda: "is in the menu" in viewer._message.content)
        assert (stage.scene.name, controls._menu.handle.value) == ("b", "(none)")
        enter(viewer, controls._menu, "1: a at 21, slow")
        assert (stage.scene.name, viewer.frame, "/forecast" in viewer._graph._nodes) == ("a", 21, True)


def test_labels_of_close_people_do_not_cover_each_other():
    joints = np.zeros((4, 29, 3))
    joints[..., 0] = np.array([0, 0.05, 0.6, 4])[:, None]
    view = View(np.array([0, -10, 0.15]), np.array([0, 0, 0.15]), 2 * np.arctan(0.5), 1000)  # a pixel is 1 cm
    texts, places = zip(*placed_labels([1, 2, 3, 4], ["sitting, eating cake"] * 4, joints, view))
    assert texts == ("1", "2: sitting, eating cake", "3", "4: sitting, eating cake")
    np.testing.assert_allclose(np.array(places)[:, 2], [0.15, 0.37, 0.15, 0.15])


@pytest.mark.parametrize("write", [lambda file: file.write(b"a,b\n"), lambda file: np.savez(file, index=[None])])
def test_another_kind_of_file_is_no_forecast(demo_home, tmp_path, cli, write):
    with (path := tmp_path / "other.npz").open("wb") as file:
        write(file)
    status, _, errors = cli("view", "demo", "--forecast", path, "--port", 0)
    assert (status, "is not a saved forecast" in errors, "pickle" in errors) == (1, True, False)


def test_a_missing_extra_gives_the_install_line(demo, monkeypatch):
    monkeypatch.setitem(sys.modules, "viser", None)
    with pytest.raises(hik.HikError, match=r"pip install.*\[view\]"):
        Viewer(demo)
