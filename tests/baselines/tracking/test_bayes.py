from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hik
from benchmarks.tracking_scores import tracks_of
from hik.baselines import load, train
from hik.baselines.tracking import camera_ring, synthetic_views, track_bayes
from hik.baselines.tracking.bayes.births import Peaks
from hik.baselines.tracking.bayes.maps import DrawnMaps
from hik.baselines.tracking.bayes.particles import importance, universal_sample
from hik.baselines.tracking.layouts import COCO_17, CORE
from hik.skeleton import COMMON

KEYPOINTS = COMMON.indices(*COCO_17.names)
LIMBS = COMMON.indices(*CORE)


@pytest.fixture(scope="module")
def pair(demo):
    """(6, 2, 29, 3) two people near the middle of the room."""
    joints = demo["demo_A"].tracks[0].joints[100:106, None]
    return joints - joints[0, 0, 0] * (1, 1, 0) + np.array([[[0, 0, 0]], [[1.0, 0.5, 0]]])


def exact_views(joints):
    return synthetic_views(joints, cameras=camera_ring(3, radius=4), noise=0, occlusion=0, false_detections=0, fps=25)


@given(
    st.lists(st.floats(0, 1), min_size=1, max_size=20).filter(lambda weights: sum(weights) > 0.01), st.integers(1, 50)
)
def test_universal_sampling_draws_each_as_often_as_its_weight_says(weights, count):
    drawn = np.bincount(universal_sample(np.array(weights), count, np.random.default_rng(0)), minlength=len(weights))
    assert drawn.sum() == count and np.abs(drawn - count * np.array(weights) / sum(weights)).max() < 1 + 1e-9


def test_weights_are_products_over_the_limbs():
    scores = np.array([[0.9, 0.4], [0.4, 0.0]])
    products = np.array([0.92 * 0.42, 0.42 * 0.02])  # ε is 0.02
    np.testing.assert_allclose(importance(scores**2), products / products.sum())


def test_the_peaks_of_drawn_maps_are_the_keypoints(pair):
    views = exact_views(pair[:, :1])
    camera, joint, pixels = DrawnMaps(views).at(0).peaks()
    assert len(pixels) == 3 * 17
    np.testing.assert_allclose(pixels, views.at(0)[1][camera, joint, :2], atol=0.5)


def test_a_limb_scores_only_within_one_person(pair):
    maps, (one, other) = DrawnMaps(exact_views(pair)).at(0), pair[0][:, KEYPOINTS]
    mixed = one.copy()
    mixed[15] = other[15]
    shin = maps.limb_scores(np.array([one, mixed]))[:, maps.limbs.tolist().index([13, 15])]
    assert shin[0].min() > 0.2 and shin[1].mean() < shin[0].mean() / 2


def test_somebody_removed_from_the_maps_is_not_found_again(pair):
    views = exact_views(pair)
    maps = DrawnMaps(views).at(0)
    assert len(list(Peaks(maps, views).newcomers())) == 2
    peaks = Peaks(maps, views)
    assert (peaks.remove(pair[0, 0, KEYPOINTS]) == 3).all()
    ((pose, _),) = peaks.newcomers()
    assert np.nanmax(np.linalg.norm(pose - pair[0, 1, KEYPOINTS], axis=-1)) < 0.03


def test_the_seed_decides_the_result(pair):
    first, again, other = (tracks_of(track_bayes(exact_views(pair), seed=seed))[0].joints for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def write_maps(folder, views, **changes):
    """Maps of one person with a stride of 8, and limbs of their own."""
    limbs = np.array([*COCO_17.bones, (11, 12)])[:, ::-1]
    grid = np.stack(np.meshgrid(np.arange(160), np.arange(90)), -1) * 8 + 3.5
    for keypoints, camera, frame in zip(views.keypoints[..., :2], views.camera, views.frame):
        confidence = np.exp(-((grid - keypoints[:, None, None]) ** 2).sum(-1) / (2 * 12**2))
        directions = hik.motion.rotations.unit(keypoints[limbs[:, 1]] - keypoints[limbs[:, 0]])
        affinity = np.broadcast_to(directions[..., None, None], (len(limbs), 2, 9, 16))
        (folder / f"cam{camera}").mkdir(exist_ok=True)
        arrays = {"confidence": confidence.astype(np.float16), "affinity": affinity, "limbs": limbs}
        np.savez(folder / f"cam{camera}/{frame:06}.npz", **arrays | changes)
    return folder


def test_given_maps_are_used_in_place_of_the_keypoints(pair, tmp_path):
    maps = write_maps(tmp_path, exact_views(pair[:, 1:]))
    (person,) = tracks_of(track_bayes(exact_views(pair[:, :1]), maps=maps, smoothing=0))
    assert np.linalg.norm(person.joints - pair[:, 1], axis=-1)[:, LIMBS].mean() < 0.03


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"confidence": np.zeros((18, 9, 9))}, "without the background"),
        ({"confidence": np.full((17, 9, 9), 255)}, "Scale confidence"),
        ({"confidence": np.full((17, 9, 9), np.nan)}, "out of range"),
        ({"limbs": [[0, 17]]}, "below 17"),
    ],
)
def test_bad_maps_are_refused(changes, cause, pair, tmp_path):
    views = exact_views(pair[:1, :1])
    with pytest.raises(hik.HikError, match=rf"000000\.npz.*{cause}"):
        track_bayes(views, maps=write_maps(tmp_path, views, **changes))


def test_maps_must_cover_the_keypoints_and_know_their_images_size(pair, tmp_path):
    views = exact_views(pair[:2, :1])
    write_maps(tmp_path, exact_views(pair[:1, :1]))
    with pytest.raises(hik.HikError, match="frame 1 of camera 0"):
        track_bayes(views, maps=tmp_path)
    with pytest.raises(hik.HikError, match="whose size"):
        track_bayes(replace(views, cameras=[replace(camera, size=None) for camera in views.cameras]), maps=tmp_path)


@pytest.fixture(scope="module")
def runs(demo, tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in ("motion", "completion")}
    for name, steps in (("motion", 30), ("completion", 200)):
        train(f"tracking-{name}", demo, out=folders[name], preset="tiny", steps=steps, validations=1, quiet=True)
    return folders


def test_trained_networks_drive_the_filter(runs, pair):
    untrained, trained = (tracks_of(track_bayes(exact_views(pair[:, :1]), **given))[0] for given in ({}, runs))
    assert not np.array_equal(untrained.joints, trained.joints)
    assert np.linalg.norm(trained.joints - pair[:, 0], axis=-1)[:, LIMBS].mean() < 0.08
    with pytest.raises(hik.HikError, match="not a run of tracking-motion"):
        track_bayes(exact_views(pair), motion=runs["completion"])


def test_the_motion_model_spreads_particles_alike_anywhere_in_the_room(runs, pair):
    network, poses = load(runs["motion"]), pair[:2, [0] * 8][:, :, LIMBS]
    ahead, hidden = network.predict(poses[1], poses[0], None, 25, seed=0)
    assert ahead.std(0).min() > 0 and len(hidden) == 8
    turn = hik.motion.rotvec_to_matrix(np.array([0, 0, 2.0]))
    moved = poses @ turn + 3
    np.testing.assert_allclose(network.predict(moved[1], moved[0], None, 25, seed=0)[0], ahead @ turn + 3, atol=1e-5)


def test_completion_keeps_what_is_known_and_guesses_the_rest(runs, pair):
    truth, ankles = pair[0, 1, LIMBS], [CORE.index("left_ankle"), CORE.index("right_ankle")]
    poses = np.repeat(truth[None], 50, 0)
    poses[:, ankles] = np.nan
    whole = load(runs["completion"]).complete(poses, seed=0)
    np.testing.assert_array_equal(np.delete(whole, ankles, 1), np.delete(poses, ankles, 1))
    assert whole[:, ankles].std(0).min() > 0 and np.linalg.norm(whole.mean(0) - truth, axis=-1).max() < 0.35
