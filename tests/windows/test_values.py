"""What the kernels compute, against plain NumPy."""

import platform
import tracemalloc

import numba
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hik
from hik.windows.kernels import draws, lanes
from tests import made_up
from tests.windows import reference

NAMES = [
    f"{side}_{joint}" for joint in ("hip", "knee", "ankle", "shoulder", "elbow", "wrist") for side in ("left", "right")
]
# Elsewhere NumPy may fuse a multiplication and an addition that it keeps apart here.
TOLERANCE = 0 if platform.machine() in ("x86_64", "AMD64") else 1e-5


@pytest.fixture(scope="module")
def holed(tmp_path_factory):
    """Four people at 30 Hz with a skeleton of their own, who often leave and lose joints."""
    random = np.random.default_rng(0)
    joints = random.normal(0, 0.3, (200, 4, 13, 3))
    joints[random.random((200, 4, 13)) < 0.02], joints[random.random((200, 4)) < 0.04] = np.nan, 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HIK_HOME", str(tmp_path_factory.mktemp("holed")))
        return hik.from_arrays(joints, "holed", fps=30, joint_names=["pelvis", *NAMES])


@pytest.mark.filterwarnings("ignore::hik.HikWarning")
@given(
    st.booleans(),
    st.integers(1, 14),
    st.integers(0, 4),
    st.sampled_from([25, 30, 12.5]),
    st.sampled_from(["one", "one", "context", "all"]),
    st.booleans(),
    st.sets(st.sampled_from(["turn", "mirror", "reverse", "speed"])),
)
def test_batches_equal_the_reference_bit_for_bit(
    demo, holed, bodies, observe, predict, fps, persons, normalize, augment
):
    data, fields = (demo["demo_B"], ["body", "activities"]) if bodies else (holed, ["native_joints"])
    options = {"fps": fps, "persons": persons, "normalize": normalize, "fields": [*fields, "valid"], "seed": 5}
    windows = hik.Windows(data, observe, predict, augment=sorted(augment), **options)
    indices = np.linspace(0, len(windows) - 1, 5).astype(int)
    batch = windows.arrays(indices, epoch=2)
    for b, index in enumerate(indices.tolist()):
        people, origin, entries = reference.window(windows, index, epoch=2)
        assert [person for person in batch["person_id"][b].ravel() if person >= 0] == people
        if not entries["_valid"][observe - 1][:, batch["measured"][b]].all():
            entries = {suffix: entries[suffix] for suffix in ("_valid", "_present")}  # test_causality.py has the rest
        else:
            assert_array_equal(batch["origin"][b], origin)
        for suffix, expected in entries.items():
            if persons != "one" or suffix != "_present":
                found = np.concatenate([batch[f"past{suffix}"][b], batch[f"future{suffix}"][b]])
                found = found[:, None] if persons == "one" else found
                assert_allclose(found[:, : len(people)], expected, rtol=0, atol=TOLERANCE, err_msg=suffix)
                assert not found[:, len(people) :].any()


def test_the_vector_instructions_do_what_their_python_says():
    def all_of_them(source, out, frame):
        lanes.turn(source, 3, out, 0, frame)
        lanes.turn_and_mirror(source, 6, out, 100, frame)
        lanes.blend(source, 1, out, 200, frame[2])
        lanes.turn_and_stream(source, 9, out, 304, frame)
        lanes.stream(source, 5, out, 368)
        lanes.add_both(source, 2, source, 77, out, 400, frame[3])
        lanes.clear(out, 500, frame[0])
        lanes.copy(source, 4, out, 590, 7)
        lanes.prefetch(source, 10**9)
        lanes.fence()

    random, results = np.random.default_rng(0), []
    source, frame = random.normal(size=200).astype(np.float32), tuple(np.float32([1.5, -2, 0.6, 0.8]))
    for function in (all_of_them, numba.njit(all_of_them)):
        memory = np.ones(620, np.float32)
        function(source, out := memory[-memory.ctypes.data % 64 // 4 :][:600], frame)
        results.append(out)
    assert_allclose(*results, rtol=0, atol=TOLERANCE)


def test_noise_is_gaussian_independent_and_blind_to_padding(demo):
    noisy, plain = (hik.Windows(demo, 20, 2, persons="context", augment=augment) for augment in ({"noise": 1}, ()))
    batch = noisy.batch(range(0, 20_000, 200))
    noise = batch["past"] - plain.batch(range(0, 20_000, 200))["past"]
    assert not noise[~batch["past_present"]].any()
    values = noise[batch["past_present"]].double()
    moments = [float((values**power).mean()) for power in (1, 2, 3, 4)]
    assert moments == pytest.approx([0, 1, 0, 3], abs=0.04)
    target = noise[:, :, 0].flatten(2)
    for axis in range(3):  # between windows, frames and coordinates
        assert abs((target * target.roll(1, axis)).mean()) < 0.02
    assert len(values.flatten(1).unique(dim=0)) == len(values)
    assert noisy[0]["past"].equal(batch["past"][0, :, : len(noisy[0]["person_id"])])


def test_everybody_present_is_found_among_any_visits():
    scenes = np.random.default_rng(0).integers((0, 1), (40, 30), (30, 10, 2)).cumsum(-1).tolist()
    data = made_up.dataset(
        *(made_up.scene(f"s{n}", [(p, *span) for p, span in enumerate(s)]) for n, s in enumerate(scenes))
    )
    windows = hik.Windows(data, 1, 0, persons="all")
    expected = [
        [p for p, (start, stop) in enumerate(s) if start <= frame < stop] for s in scenes for frame in range(70)
    ]
    found = windows.batch(range(len(windows)))["person_id"].tolist()
    assert [[person for person in people if person >= 0] for people in found] == list(filter(None, expected))


def test_many_short_tracks_take_little_memory():
    visits = [(0, 0, 9000), *((1 + n % 7, 6 * n, 6 * n + 5) for n in range(1500))]
    data = made_up.dataset(made_up.scene("s", visits))
    hik.Windows(data, 2, 2, stride=4000, persons="all").batch([0])  # compiles
    tracemalloc.start()
    windows = hik.Windows(data, 2, 2, persons="all")
    batch = windows.batch([8000])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(windows), batch["person_id"].tolist()) == (8997, [[0, 4]])
    assert peak < 5e6  # a row of all tracks for each window would be 108 MB


@pytest.mark.parametrize("persons", ["one", "context", "all"])
@pytest.mark.parametrize("augment", [{"reverse": 1}, {"speed": 2}, {"reverse": 0.5, "speed": 2}])
def test_retiming_keeps_a_window_in_its_activity(persons, augment):
    flags = np.zeros((400, 1), bool)
    flags[[*range(200, 206), *range(380, 384)]] = True  # the second is too near the end to be approached backwards
    data = made_up.dataset(made_up.scene("s", [made_up.track(1, 0, 400, activities=flags)], 50), activity_names=["a"])
    options = {"persons": persons, "activities": "a", "fields": "activities", "normalize": False}
    batch, plain = (hik.Windows(data, 30, 3, augment=own, **options).batch(range(5)) for own in (augment, ()))
    assert batch["future_activities"][:, 0].all()
    assert batch.get("past_present", torch.ones(1))[:3].all()
    assert not batch["past"][:3].equal(plain["past"][:3])


def test_the_random_bits_are_splitmix64s():
    with np.errstate(over="ignore"):
        first = [draws.splitmix64(np.uint64(0), np.uint64(n)) for n in range(2)]
    assert first == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]
