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
from hik.viewer import Viewer
from tests import made_up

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


def test_scrubbing_changes_the_picture(page, demo):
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


def test_the_controls_move_the_frame_and_names_stay_text():
    doing = np.arange(60)[:, None] >= 40
    data = made_up.dataset(
        made_up.scene("<b>s</b>", [made_up.track(3, 10, 70, activities=doing)]), activity_names=["<i>x"]
    )
    forecast = Forecast("<b>s</b>", 20, 25, (3,), np.ones((2, 5, 1, 29, 3)))
    with Viewer(data, forecasts=[forecast], port=0) as viewer:
        assert viewer.url.startswith("http://127.0.0.1:")
        eventually(lambda: "/forecast" in viewer._graph._nodes)
        assert viewer.frame == 20
        viewer._next_event()
        eventually(lambda: "3: &lt;i&gt;x" in viewer._people.content)
        assert (viewer.frame, "<b>" in viewer._people.content) == (50, False)
        viewer._meshes.value = True
        eventually(lambda: "hik fit" in viewer._message.content)
        viewer._trails.value = viewer._playing.value = True
        eventually(lambda: viewer.frame != 50 and "/trails" in viewer._graph._nodes)


def test_it_opens_at_the_busiest_moment_and_forecasts_from_there():
    def rising(batch, predict, samples=1, seed=0):
        return batch["past"][:, None, -1:].repeat(1, samples, predict, 1, 1, 1) + seed

    data = made_up.dataset(made_up.scene("s", [(1, 0, 300), (2, 10, 14), (3, 100, 120)]))
    with Viewer(data, runs=[rising], port=0) as viewer:
        assert (viewer.frame, viewer._activity.visible) == (110, False)
        viewer._forecast_from_here()
        (forecast,) = viewer._forecasts.values()
        assert (forecast.frame, forecast.person_ids, forecast.joints.shape[:2]) == (111, (1, 3), (3, 100))
        heights = data["s"].frame(110).joints[..., 2]
        np.testing.assert_allclose(forecast.joints[2, -1, ..., 2], heights + 1, atol=1e-5)
        eventually(lambda: "/forecast" in viewer._graph._nodes)
        assert viewer._played() == range(86, 211)
    with pytest.raises(hik.HikError, match="hik train"):
        Viewer(data, runs=["no-such-folder"], port=0)


def test_a_missing_extra_gives_the_install_line(demo, monkeypatch):
    monkeypatch.setitem(sys.modules, "viser", None)
    with pytest.raises(hik.HikError, match=r"pip install.*\[view\]"):
        Viewer(demo)
