import numpy as np
import pytest

import hik
from hik import motion
from hik.baselines import load, train
from hik.baselines.inpainting import PARTS, inpaint
from hik.ingest import SceneRecord
from hik.skeleton import COMMON
from tests import made_up
from tests.baselines.retrieval.gestures import MEASURED, STANDING

LEGS = COMMON.indices(*PARTS["legs"])


@pytest.fixture(scope="module")
def run(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inpainter")
    train("inpainter", demo, out=folder, preset="tiny", steps=4, validation=0, quiet=True)
    return folder


@pytest.fixture(scope="module")
def model(run):
    return load(run)


@pytest.fixture(scope="module")
def walk(demo):
    return np.array(demo["demo_D"].tracks[0].joints[:75])


@pytest.fixture
def recording(walk):
    """Two scenes. In the first, person 2 lost their legs for a second, and their rows come before person 1's."""
    valid = np.ones((75, 29), bool)
    valid[20:45, LEGS] = False
    tracks = [
        made_up.TrackRecord(2, walk, 100, valid, native_joints=walk + 1),
        made_up.TrackRecord(1, np.add(walk[::-1], (2, 0, 0)), 110, native_joints=walk),
    ]
    other = [made_up.TrackRecord(7, walk, native_joints=walk)]
    return made_up.dataset(made_up.scene("a", tracks, splits=["test"]), made_up.scene("b", other), name="lab")


def test_the_parts_divide_the_body():
    assert sorted(PARTS["head"] + PARTS["upper"] + PARTS["lower"]) == sorted(COMMON.names)


@pytest.mark.parametrize("fps", [10, 25, 120])
@pytest.mark.parametrize("frames", [slice(20, 50), slice(0, 9), slice(70, 75), slice(33, 34)])
@pytest.mark.parametrize("part", ["head", "lower", "all"])
def test_what_is_missing_is_never_read_and_the_rest_is_kept(model, walk, fps, frames, part):
    missing = np.zeros((75, 29), bool)
    missing[frames, COMMON.indices(*PARTS[part])] = True
    filled = model.fill(np.where(missing[..., None], np.nan, walk), missing, fps)
    assert np.array_equal(filled[~missing], walk[~missing])
    assert np.array_equal(filled, model.fill(walk, missing, fps))
    assert np.isfinite(filled).all()


def test_legs_that_are_never_seen_go_with_the_body(model, walk):
    missing = np.zeros((75, 29), bool)
    missing[:, LEGS] = True
    there = model.fill(motion.denormalize(walk, np.array([5, -3, 0]), 2.0), missing, 25)
    np.testing.assert_allclose(
        there, motion.denormalize(model.fill(walk, missing, 25), np.array([5, -3, 0]), 2.0), atol=1e-3
    )


def test_a_trained_inpainter_swings_the_legs_in_step_where_a_straight_line_cannot(tmp_path):
    swing = 0.25 * np.sin(np.arange(200) * 0.7)[:, None]
    gait = STANDING + np.arange(200)[:, None, None] * np.array([0, 0.08, 0])
    for side, sign in (("left", 1), ("right", -1)):
        gait[:, COMMON.indices(*(f"{side}_{x}" for x in ("knee", "ankle", "foot", "wrist"))), 1] += (
            sign * swing * (0.5, 1, 1, -1)
        )
    data = made_up.dataset(SceneRecord("walk", 12.5, [made_up.TrackRecord(0, gait)]), measured=MEASURED)
    model = train(
        "inpainter",
        data,
        out=tmp_path,
        preset="tiny",
        steps=200,
        lr=1e-2,
        augment=(),
        validation=0,
        validations=1,
        quiet=True,
    )
    truth, missing = gait[:12], np.zeros((12, 29), bool)
    missing[2:10, LEGS] = True
    filled, lines = model.fill(truth, missing, 12.5), motion.fill_gaps(truth, ~missing)
    errors = [np.linalg.norm(guess - truth, axis=-1)[missing].mean() for guess in (filled, lines)]
    assert errors[0] < errors[1] / 3
    left, right = COMMON.indices("left_ankle", "right_ankle")
    ours, real = (np.std(joints[2:10, left, 1] - joints[2:10, right, 1]) for joints in (filled, truth))
    assert ours == pytest.approx(real, rel=0.2)


def test_a_filled_gap_joins_the_observed_motion_without_a_jump(model, walk):
    fine = motion.resample(walk, 25, 120)
    missing = np.zeros(fine.shape[:2], bool)
    missing[103:251, LEGS] = True
    steps = np.linalg.norm(np.diff(model.fill(fine, missing, 120), axis=0), axis=-1)
    assert steps[[102, 250]].max() < 0.04


def test_samples_differ_and_follow_the_seed(model, walk):
    missing = np.zeros((75, 29), bool)
    missing[20:50] = True
    two = model.fill(walk, missing, 25, samples=2, seed=3)
    assert two.shape == (2, 75, 29, 3) and not np.array_equal(*two)
    assert np.array_equal(two[0], model.fill(walk, missing, 25, seed=3))
    assert not np.array_equal(two[0], model.fill(walk, missing, 25, seed=4))


def test_the_command_fills_invalid_joints_into_a_new_dataset(cli, run, recording):
    status, out, _ = cli("inpaint", run, "--data", "lab")
    assert status == 0 and "25 poses" in out
    made = hik.load("lab_inpainted")
    assert made.table.equals(recording.table) and made.splits == recording.splits
    for name, scene in recording.items():
        for old, new in zip(scene.tracks, made[name].tracks, strict=True):
            assert np.array_equal((new.joints == old.joints).all(-1), old.valid)
            assert np.array_equal(new.valid, old.valid) and np.array_equal(new.native_joints, old.native_joints)
    assert cli("verify", "lab_inpainted")[0] == 0
    assert "--overwrite" in cli("inpaint", run, "--data", "lab")[2]


def test_a_part_is_masked_for_one_person_in_the_scenes_own_frames(model, recording):
    made = inpaint(model, recording["a"], "masked", parts="Head", frames=range(120, 130), person=1)
    (old,), (new,) = (data["a"].person(1).tracks for data in (recording, made))
    expected = np.zeros((75, 29), bool)
    expected[10:20, COMMON.indices(*PARTS["head"])] = True
    assert list(made) == ["a"] and np.array_equal(~new.valid, expected)
    assert np.array_equal((new.joints != old.joints).any(-1), expected)


def test_furniture_and_bodies_are_carried_over(model, demo):
    made = inpaint(model, demo["demo_B"], "copy", parts="upper", frames=range(500, 520))["demo_B"]
    for old, new in zip(demo["demo_B"].geometry(900).objects, made.geometry(900).objects, strict=True):
        assert np.array_equal(old.location, new.location)
    assert np.array_equal(made.tracks[-1].body.body_pose, demo["demo_B"].tracks[-1].body.body_pose)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--part", "tail"], "Known: head, upper"),
        (["--frames", "1:5"], "--part"),
        (["--part", "head", "--frames", "5"], "START:STOP"),
        (["--part", "head", "--frames", "900:"], "within 0:185"),
        (["--part", "head", "--person", "9"], "no person 9"),
        (["--part", "all"], "Nothing is left"),
        (["--name", "lab", "--overwrite"], "another --name"),
    ],
)
def test_a_request_that_cannot_work_says_why_and_writes_nothing(cli, run, recording, home, arguments, words):
    status, _, error = cli("inpaint", run, "--data", "lab", *arguments)
    assert status == 1 and words in error
    assert [path.name for path in home.glob("*.zarr")] == ["lab.zarr"]


def test_data_with_nothing_to_fill_and_another_kind_of_model_are_refused(model, recording):
    with pytest.raises(hik.HikError, match="is valid"):
        inpaint(model, recording["b"])
    with pytest.raises(hik.HikError, match="hik train inpainter"):
        inpaint(object(), recording)
