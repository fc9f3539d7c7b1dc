"""Against the outputs of each metric's original code, and real Shelf files.

The inputs in fixtures/metrics are seeded, made-up motion. docs/metrics.md names the code that gave the outputs. NDMS's
`exact_*` use that code's words and score with an exhaustive search, in place of its approximate one.
"""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hik import metrics
from hik.metrics.angles import matrix_to_benchmark_euler


def vectors(name):
    return dict(np.load(Path(__file__).parents[1] / "fixtures" / "metrics" / f"{name}.npz"))


def test_ndms():
    v = vectors("ndms")
    assert_allclose(metrics.word_similarity(v["pair_a"], v["pair_b"]), v["pair_score"], atol=1e-9)
    assert_allclose(metrics.cut_words(v["db_poses"][:10]), v["db_words_first3"], atol=1e-5)
    assert_allclose(metrics.cut_words(v["query_poses"])[:, 0], v["query_first_word"], atol=1e-5)
    database = metrics.MotionWords(np.split(v["db_poses"], np.cumsum(v["db_lengths"])[:-1]))
    matches = database.match(v["query_poses"])
    assert len(database) == 1479
    assert_array_equal(matches.numbers, v["exact_index"])
    assert_allclose(matches.scores, v["exact_score"], atol=1e-5, rtol=0)


def test_npss():
    v = vectors("npss")
    for real_part, key in ((False, "npss_complex"), (True, "npss_real_part")):
        ours = [metrics.npss(predicted, v["gt"], real_part=real_part) for predicted in v["pred"]]
        assert_allclose(ours, v[key], atol=1e-9, rtol=0)


def test_diversity():
    v = vectors("diversity")
    similar = metrics.similar_pasts(v["history"][:, -1])
    assert_array_equal(similar, v["multimodal_mask"])
    assert_allclose(metrics.apd(v["pred"]), v["apd"], atol=1e-9, rtol=0)
    for name, more in (("ade", []), ("fde", []), ("mmade", [similar]), ("mmfde", [similar])):
        assert_allclose(getattr(metrics, name)(v["pred"], v["future"], *more), v[name], atol=1e-9, rtol=0)


def test_angle_error():
    v = vectors("euler")
    assert_allclose(matrix_to_benchmark_euler(v["rotmat"]), v["euler"], atol=1e-5)
    assert_allclose(matrix_to_benchmark_euler(v["gimbal_rotmat"]), v["gimbal_euler"], atol=1e-5)
    assert_allclose(metrics.benchmark_euler(v["gt_expmap"])[..., 6:], v["gt_euler"][..., 6:], atol=1e-5)
    assert_allclose(metrics.mean_angle_error(v["pred_expmap"], v["gt_expmap"]), v["error_per_sequence"], atol=1e-5)


def read_shelf(path):
    numbers = iter(path.read_text().split())
    joints, frames = int(next(numbers)), int(next(numbers))
    for _ in range(frames):
        people = {}
        for _ in range(int(next(numbers))):
            person = int(next(numbers))
            rows = np.array([float(next(numbers)) for _ in range(4 * joints)]).reshape(4, joints).T
            people[person] = np.where(rows[:, 3:] > 0, rows[:, :3], np.nan)
        yield people


def test_pcp_of_a_published_tracker_on_shelf(real):
    folder, limbs = real / "multiview/shelf_4dassoc", [13, 7, 2, 3, 8, 14, 15, 11, 5, 6, 12, 16]
    truth = list(read_shelf(folder / "gt.txt"))
    found = [
        [metrics.shelf_head(pose[limbs], pose[[9, 10]]) for pose in frame.values()]
        for frame in read_shelf(folder / "skel.txt")
    ]
    ten = metrics.pcp(found, truth, parts=10)
    assert [ten.per_actor[actor] for actor in range(3)] == pytest.approx([99.75, 91.35, 97.70], abs=0.005)
    assert ten.mean([0, 1, 2]) == pytest.approx(96.27, abs=0.005)
    assert metrics.pcp(found, truth, parts=8).mean([0, 1, 2]) == pytest.approx(95.64, abs=0.005)
