"""Against what the official package gave on a generated archive."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hik
from hik.data import Scene, constants
from hik.eval import EvaluationActionType, Evaluator
from hik.transforms import backfill_masked, rotation, transforms


@pytest.fixture(scope="module")
def official(real):
    return dict(np.load(real / "vectors/official_api.npz"))


@pytest.fixture
def archive(real):
    if not (real / "standin_small").exists():
        pytest.skip("HIK_TEST_DATA has no standin_small")
    return real / "standin_small"


def test_tables(real):
    tables = json.loads((real / "hik/tables.json").read_text())
    assert list(constants.activity2index) == tables["activities"]
    assert (constants.pids_per_dataset, constants.LAST_FRAMES) == (tables["person_ids"], tables["last_frames"])
    assert tables["visible_wall_faces"] == constants.KEEP_FACES_FOR_DATASET
    kind = EvaluationActionType
    names = {kind.enum2str(action): np.ravel(kind.to_activity_names(action)).tolist() for action in kind}
    assert names == tables["benchmark_actions"]


def test_transforms(official):
    v = official
    normalised, (mu, turn) = transforms.normalize(v["sequence"], 5, return_transform=True)
    filled, mask = backfill_masked(v["backfill_in"], v["backfill_mask_in"].copy())
    ours = {
        "normalize_frame5": normalised,
        "normalize_mu": mu,
        "normalize_R": turn,
        "normalize_frame5_height_removed": transforms.normalize(v["sequence"], 5, zero_z=False),
        "backfill_out": filled,
        "backfill_mask_out": mask,
        "quaternions": rotation.rvecs2quaternion(v["rvecs"]),
        "rot3d_01_02_03": rotation.rot3d(0.1, 0.2, 0.3),
    }
    for key, value in ours.items():
        assert value.dtype == np.float32
        assert_allclose(value, v[key], atol=1e-4, err_msg=key)


def test_splits(official, archive):
    scene = Scene.load_from_paths("D", archive / "poses", archive / "scenes", archive / "body_models")
    splits = scene.get_splits(100, stepsize=250)
    assert_array_equal(splits["start_frames"], official["splits_start_frames"])
    assert_array_equal(splits["masks"], official["splits_masks"])
    for key in ("poses3d", "smpls", "transforms", "activities"):
        sums = splits[key].reshape(*splits["masks"].shape, -1).sum((1, 3), float)
        assert_allclose(sums, official[f"splits_{key}_sum_per_window_and_person"], rtol=1e-4)


def test_both_evaluators_give_the_official_errors_of_a_frozen_pose(official, archive):
    results = Evaluator(archive / "test.json", "D", archive).execute3d(
        lambda case: case["Poses3d_in"][-1:].repeat(case["n_out"], 0), use_tqdm=False
    )
    report = hik.evaluate("zero-velocity", "kitchens-short", hik.convert("kitchens", archive))
    means = Evaluator.calc_mpjpe(results)
    assert len(means) == 5
    for action, ours in means.items():
        errors, present = official[f"frozen_error_{action}"], official[f"frozen_present_{action}"]
        assert [len(case["pids"]) for case in results[action]] == official[f"persons_{action}"].tolist()
        expected = np.ma.array(errors, mask=present == 0).mean(0).filled(np.nan)
        assert_allclose(ours, expected, atol=1e-4)
        assert_allclose(report.table.query("action == @action")["value"], 1000 * expected[[4, 14, 24]], atol=0.1)
