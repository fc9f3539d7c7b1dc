import numpy as np

import hik
from hik.converters.kitchens import published
from tests import made_up


def test_windows_and_frozen_errors_by_hand():
    scene = made_up.dataset(made_up.scene("s", [(1, 2, 12), (2, 0, 20)]))["s"]
    # Windows start at 0, 5, 10 and 15; person 1 fills the second and reaches into the first and third.
    assert published.count_windows(scene, length=5, step=5) == (1 + 4, 2)
    errors = published.frozen_errors(scene, [[1, 10]], predict=4)
    speed = np.linalg.norm(made_up.joints_at(1, 1) - made_up.joints_at(1, 0), axis=-1).mean()
    np.testing.assert_allclose(errors.filled(-1), [[speed, 2 * speed, -1, -1]], rtol=1e-4)


def test_another_archive_is_told_apart_from_the_real_one(cli, small_archive, demo_home):
    hik.convert("kitchens", small_archive)
    status, listed, said = cli("verify", "kitchens", "--official")
    assert (status, "figures differ" in said) == (1, True)
    assert "DIFFERS  kitchen_B poses: 0; published 1,132,422" in listed
    assert "ok       kitchen_A kneeling: 0; published 0" in listed
    assert "has the format demo" in cli("verify", "demo", "--official")[2]
