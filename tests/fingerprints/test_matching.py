"""What a fingerprint recognises, and what it lets pass."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import hik
from hik import motion
from hik.fingerprints import Fingerprint, copy_groups, find_copies
from hik.ingest import TrackRecord
from tests import made_up
from tests.walking import dancer, walker


def scenes(*takes, fps=25, name="takes"):
    records = (made_up.scene(f"{name}{n}", [TrackRecord(0, joints)], fps) for n, joints in enumerate(takes))
    return list(made_up.dataset(*records, name=name, overwrite=True).values())


@pytest.fixture
def known():
    return Fingerprint.of(scenes(*(dancer(seed, 400) for seed in range(6)), name="known"))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=15)
@given(
    seed=st.integers(0, 5),
    start=st.integers(0, 300),
    frames=st.integers(60, 400),
    fps=st.sampled_from([20, 25, 30, 120]),
    mirrored=st.booleans(),
    heading=st.floats(0, 6),
    size=st.floats(0.7, 1.2),
)
def test_a_copy_is_found_however_it_was_changed(known, seed, start, frames, fps, mirrored, heading, size):
    joints = motion.resample(dancer(seed, 400)[start : start + frames], 25, fps)
    joints = size * (motion.mirror(joints) if mirrored else joints) @ motion.axis_rotation("z", heading).T + (5, -3, 0)
    assert find_copies(scenes(dancer(50), joints, fps=fps), known).tolist() == [-1, seed]


def test_the_same_frames_at_another_declared_rate_are_a_copy(known):
    assert find_copies(scenes(dancer(3, 400)[7:] + 1, dancer(9), fps=60), known).tolist() == [3, -1]


def test_a_copy_survives_a_bvh_file(known, tmp_path):
    hik.export(scenes(dancer(2, 400))[0], tmp_path / "take.bvh")
    assert find_copies(list(hik.convert("bvh", tmp_path / "take.bvh").values()), known).tolist() == [2]


def test_a_recording_that_is_cut_in_two_shares_motion_only_if_the_parts_overlap():
    long = dancer(1, 6000)
    first = Fingerprint.of(scenes(long[:3000], name="first"))
    assert find_copies(scenes(long[3000:], long[2750:]), first).tolist() == [-1, 0]
    (whole,) = scenes(long)
    half = Fingerprint.of([(whole, range(3000))])
    assert find_copies([(whole, range(3000, 6000)), whole], half).tolist() == [-1, 0]


def test_a_derived_dataset_is_found_by_its_native_joints_although_nothing_moves():
    still = np.tile(dancer(0)[:1], (50, 1, 1))[:, :22]
    data = hik.from_arrays({"a": still}, fps=25, joint_names=hik.skeleton.COMMON.names[:22])
    other = hik.derive(data, "other", lambda _, track: dancer(4, 50))
    assert find_copies([other["a"]], Fingerprint.of(data.values())).tolist() == [0]


def test_takes_that_are_only_alike_are_no_copies(demo):
    pose = dancer(0)[:1]
    glides = [pose + np.arange(100)[:, None, None] * [speed, 0, 0] for speed in (0.01, 0.02)]
    walks = [walker(150, 25, speed=speed) for speed in (0.4, 0.5, 0.6, 0.7)]
    takes = [*scenes(*glides, *walks, *(dancer(seed) for seed in range(100))), *demo.values()]
    assert len(set(copy_groups(takes))) == len(takes)


def test_groups_join_the_copies_of_copies():
    long = dancer(1, 900)
    groups = copy_groups(scenes(long[:400], dancer(2), long[150:700], motion.mirror(dancer(2)), long[450:], dancer(3)))
    assert groups.tolist() == [0, 1, 0, 1, 0, 2]


def test_the_digest_follows_the_motion_and_not_its_name():
    def digest(joints, name="a", **more):
        return Fingerprint.of(scenes(joints, name=name, **more)).digest

    changed = dancer(0)
    changed[77, 28, 2] += 0.001
    assert digest(dancer(0)) == digest(dancer(0), "b")
    assert len({digest(dancer(0)), digest(changed), digest(2 * dancer(0)), digest(dancer(0), fps=30)}) == 4


def test_real_takes_are_told_apart_but_for_mupots_two_views_of_one_performance(real, real_mupots):
    cuts = list(hik.convert("hdm05", real / "hdm05").values())
    assert len(set(copy_groups(cuts))) == len(cuts)
    groups = copy_groups(list(real_mupots.values()))
    assert [name for name, own in zip(real_mupots, groups) if (groups == own).sum() > 1] == ["TS3", "TS4"]
