"""The metric `penetration` on a user's own kinds of object."""

import numpy as np
import pytest

import hik


@pytest.mark.parametrize(("kind", "counts"), [("dining_chair", 0), ("Sofa 2", 0), ("bed table", 1), ("mug", 1)])
def test_people_may_be_inside_seats_of_any_name(demo, kind, counts):
    track = max(demo["demo_D"].tracks, key=len)
    joints = np.repeat(track.joints[:1], 80, 0)
    corners = joints[0, 0] + [(x, y, z) for z in (-0.04, 0.04) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    data = hik.from_arrays(
        {"take": joints}, "mine", fps=25, objects={"take": [hik.RigidObject("it", corners, kind=kind)]}
    )
    table = hik.evaluate("zero-velocity", "windows", data, metrics=["penetration"]).per_case
    assert table.query("metric == 'penetration'")["value"].mean() == pytest.approx(40 * counts, abs=0.1)
