import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hik
from hik import motion
from hik.baselines.retrieval import cases, motions, preparation
from tests import made_up
from tests.baselines.retrieval import gestures

BONES = motion.bone_lengths(gestures.STANDING)


def motion_of(joints, fps=gestures.FPS):
    return motions.as_motions([joints], fps)[0]


def test_a_short_scene_is_one_clip_of_whoever_moves_most():
    still = hik.converters.TrackRecord(1, np.repeat(gestures.STANDING[None], 60, 0))
    moving = hik.converters.TrackRecord(2, gestures.gesture("raise left"), first_frame=7)
    data = made_up.dataset(made_up.scene("pair", [still, moving], action="wave"))
    (clip,), labels = cases.find_cases(cases.whole(data), 1, 0.5)
    assert (clip.people, clip.start, clip.stop, labels) == ((2, 1), 7, 48, [["wave"]])
    for one in (motions.Motions(data, [clip], partners=True)[0], motions.motion_at(clip)):
        np.testing.assert_array_equal(one.joints, moving.joints)
        np.testing.assert_array_equal(one.partner.joints, still.joints[7:48])


def test_a_long_scene_is_cut_into_windows_named_by_their_rarest_activity():
    doing = np.zeros((400, 2), bool)
    doing[:300, 0], doing[100:200, 1] = True, True
    visits = [made_up.track(1, 10, 410, activities=doing), made_up.track(2, 0, 99, activities=doing[:99])]
    data = made_up.dataset(made_up.scene("long", visits), activity_names=["stand", "drink"])
    found, candidates = cases.find_cases(cases.whole(data), 4, 4)
    assert [clip[2:4] for clip in found] == [(start, start + 100) for start in (10, 110, 210, 310)]
    named = cases.labelled(found, candidates, cases.rarest_first(candidates))
    assert [clip.action for clip in named] == ["stand", "drink", "stand", ""]
    assert [clip.action for clip in cases.labelled(found, candidates, ["stand", "drink"])][1] == "stand"
    held_back, _ = cases.find_cases([(data["long"], range(150, 400))], 4, 4)
    assert [range(clip.start, clip.stop) for clip in held_back] == [range(150, 250), range(250, 350)]


@given(st.lists(st.sampled_from("abc"), max_size=30), st.integers(1, 8))
def test_thinning_keeps_every_label_and_the_order(labels, each):
    kept = cases.subsampled([cases.Case(None, (), 0, i, label) for i, label in enumerate(labels)], each)
    places = [clip.stop for clip in kept]
    assert places == sorted(set(places))
    for label in "abc":
        assert sum(clip.action == label for clip in kept) == min(each, labels.count(label))


@given(st.floats(0.7, 1.3), st.floats(-3, 3), st.floats(-5, 5), st.booleans())
def test_preparation_forgets_size_place_and_direction(size, heading, x, upright):
    plain, other = (
        motion_of(gestures.gesture("raise left", 21, *how)) for how in ((), (size, 1.4, (x, 1, 0), heading))
    )
    a, b = (preparation.by_distance(one, 8, BONES, gestures.MEASURED, upright)[0] for one in (plain, other))
    np.testing.assert_allclose(a, b, atol=1e-3)
    (a, _), (b, _) = preparation.by_time([plain, other], [8, 8], BONES)
    np.testing.assert_allclose(a - a[:, :1], b - b[:, :1], atol=1e-3)


def test_sparse_poses_are_equally_far_apart_however_long_somebody_waits():
    rising = gestures.gesture("raise left", 121)[:61]
    waiting = np.concatenate([rising[:1].repeat(90, 0), rising])
    poses, _ = preparation.by_distance(motion_of(waiting, 60), 10, BONES, gestures.MEASURED, True)
    steps = np.linalg.norm(np.diff(poses, axis=0).reshape(9, -1), axis=1)
    np.testing.assert_allclose(steps, steps.mean(), rtol=0.15)  # smoothing overshoots a little at the sudden start
    np.testing.assert_allclose(poses[:, 0], 0, atol=1e-6)


def test_a_pose_next_to_a_filled_frame_is_not_recorded():
    valid = np.ones((9, 29), bool)
    valid[3, 20] = False
    ((_, recorded),) = preparation.by_time([motions.Motion(gestures.gesture("raise left", 9), valid, 20)], [17], BONES)
    assert np.argwhere(~recorded).tolist() == [[5, 20], [6, 20], [7, 20]]


@pytest.mark.parametrize(
    ("joints", "fps", "valid", "cause"),
    [
        (np.zeros((5, 29, 3)), 25, None, r"one has \(29, 3\)"),
        ([np.zeros((1, 29, 3))], 25, None, "2 or more"),
        ([np.full((5, 29, 3), np.nan)], 25, None, "fill_gaps"),
        ([np.zeros((5, 29, 3))], 0, None, "fps"),
        ([np.zeros((5, 29, 3))], 25, [np.ones((4, 29))], "valid"),
    ],
)
def test_bad_arrays_are_refused(joints, fps, valid, cause):
    with pytest.raises(hik.HikError, match=cause):
        motions.as_motions(joints, fps, valid)
