import itertools
import pickle

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.utils.data import DataLoader

import hik
from hik import motion
from tests import made_up

VISITS = [(4, 3, 60), (2, 20, 41), (2, 44, 90), (9, 30, 33), (7, 120, 150)]
AUGMENTATIONS = ["turn", "mirror", "reverse", "noise", "speed"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    scenes = [made_up.scene(f"at_{fps}", VISITS, fps=fps) for fps in (25, 120, 29.97)]
    return made_up.dataset(*scenes, home=tmp_path_factory.mktemp("windows"))


def is_there(person, time):
    return any(p == person and a - 1e-9 <= time <= b - 1 + 1e-9 for p, a, b in VISITS)


def by_brute_force(step, observe, predict, stride, persons):
    """The ids and times of every window."""
    spans = [(None, 3, 150)] if persons == "all" else sorted(VISITS)
    for target, start, stop in spans:
        for k in itertools.count(0, stride):
            times = start + (k + np.arange(observe + predict)) * step
            if times[-1] > stop - 1 + 1e-9:
                break
            others = [p for p in (2, 4, 7, 9) if p != target and is_there(p, times[observe - 1])]
            if ids := {"one": [target], "context": [target, *others], "all": others}[persons]:
                yield ids, times


def whole(batch, key=""):
    return torch.cat([batch[f"past{key}"], batch[f"future{key}"]], 1).numpy()


@given(
    st.sampled_from([25, 120, 29.97]),
    st.integers(1, 5),
    st.integers(0, 4),
    st.integers(1, 4),
    st.sampled_from(["one", "context", "all"]),
)
def test_windows_agree_with_brute_force(data, fps, observe, predict, stride, persons):
    windows = hik.Windows(data[f"at_{fps}"], observe, predict, stride, persons=persons)
    expected = list(by_brute_force(fps / 25, observe, predict, stride, persons))
    assert len(windows) == len(expected)
    batch = windows.batch(range(len(windows)))
    world = motion.denormalize(whole(batch), batch["origin"], batch["heading"])
    world = world.reshape(len(expected), observe + predict, -1, 29, 3)
    for i, (ids, times) in enumerate(expected):
        assert [p for p in batch["person_id"][i].reshape(-1).tolist() if p >= 0] == ids
        assert abs(batch["frame"][i] - (times[observe - 1] + fps / 25)) <= 0.501
        for slot, person in enumerate(ids):
            there = np.array([is_there(person, time) for time in times])
            np.testing.assert_allclose(world[i, there, slot], made_up.joints_at(person, times[there]), atol=1e-5)
            if persons != "one":
                assert whole(batch, "_present")[i, :, slot].tolist() == there.tolist()
    if persons != "one":
        assert not whole(batch)[~whole(batch, "_present")].any()


@pytest.mark.parametrize("augment", [(), ["mirror", "reverse", "speed"]])
def test_the_hips_are_over_the_origin_with_the_right_one_towards_x(data, augment):
    windows = hik.Windows(data, 4, 2, augment=augment)
    left, right = windows.batch(range(len(windows)))["past"][:, -1, 1:3, :2].unbind(1)
    assert (left + right).abs().max() < 1e-5
    assert right[:, 1].abs().max() < 1e-5 < right[:, 0].min()


def test_without_normalising_the_stored_values_come_back(data):
    window = hik.Windows(data["at_25"], 4, 2, normalize=False)[1]
    np.testing.assert_array_equal(window["past"], data["at_25"].tracks[0].joints[1:5])


@pytest.mark.parametrize("persons", ["one", "context", "all"])
def test_a_plain_dataloader_gives_the_same_batches(data, persons):
    windows = hik.Windows(data, 4, 2, persons=persons, augment=AUGMENTATIONS, fields=["valid", "action", "activities"])
    plain = DataLoader(windows, batch_size=16, collate_fn=None if persons == "one" else windows.collate)
    for ours, theirs in zip(windows.loader(16, shuffle=False), plain, strict=True):
        torch.testing.assert_close(ours, theirs, rtol=0, atol=0)


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_workers_change_nothing_and_epochs_advance(data, method):
    windows = hik.Windows(data, 4, 2, persons="context", augment=AUGMENTATIONS)
    alone = windows.loader(64)
    count = 2 if method == "fork" else 1
    shared = windows.loader(64, num_workers=count, multiprocessing_context=method, persistent_workers=True, timeout=120)
    first, second = list(alone), list(alone)
    torch.testing.assert_close([list(shared), list(shared)], [first, second], rtol=0, atol=0)
    assert not first[0]["frame"].equal(second[0]["frame"])
    windows.set_epoch(1)
    torch.testing.assert_close(list(shared), second, rtol=0, atol=0)
    windows.set_epoch(1)
    torch.testing.assert_close(list(windows.loader(64, start=2)), second[2:], rtol=0, atol=0)


def test_ranks_share_an_epoch_equally(data, monkeypatch):
    windows, seen = hik.Windows(data, 4, 2), []
    monkeypatch.setattr(torch.distributed, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.distributed, "get_world_size", lambda: 3)
    for rank in range(3):
        monkeypatch.setattr(torch.distributed, "get_rank", lambda rank=rank: rank)
        seen.append([index for draw in windows.loader(10).batch_sampler for index in draw])
    assert {len(own) for own in seen} == {-(-len(windows) // 3)}
    assert set().union(*seen) == set(range(len(windows)))


def test_each_augmentation_does_what_it_says(demo):
    def batch(**augment):
        return hik.Windows(demo["demo_A"], 10, 5, 50, augment=augment).batch(range(200))

    def world(batch):
        return motion.denormalize(whole(batch), batch["origin"], batch["heading"])

    plain, turned, noisy = batch(), batch(turn=3), batch(noise=0.01)
    np.testing.assert_allclose(world(turned), world(plain), atol=1e-5)
    assert (turned["heading"] - plain["heading"]).std() == pytest.approx(3 / 3**0.5, rel=0.15)
    np.testing.assert_allclose(world(batch(reverse=1))[:, ::-1], world(plain), atol=1e-5)
    np.testing.assert_allclose(whole(batch(mirror=1))[..., 20, :], whole(plain)[..., 21, :] * (-1, 1, 1), atol=1e-6)
    assert (noisy["past"] - plain["past"]).std() == pytest.approx(0.01, rel=0.02)
    assert noisy["future"].equal(plain["future"])
    travel = [np.linalg.norm(whole(b)[:, -1, 0] - whole(b)[:, 0, 0], axis=1) for b in (batch(speed=0.5), plain)]
    ratio = (travel[0] / np.maximum(travel[1], 1e-6))[travel[1] > 0.4]
    assert 0.55 < ratio.min() < 0.85 < 1.15 < ratio.max() < 1.7


def test_filtering_and_balancing_by_activity(demo):
    scene, wanted = demo["demo_B"], ["walking", "sitting down"]
    windows = hik.Windows(scene, activities=wanted, fields=["activities"])
    columns = [windows.activity_names.index(name) for name in wanted]
    assert len(windows) == sum(t.activities[50 : max(len(t) - 24, 0), columns].any(1).sum() for t in scene.tracks)
    for balance, (low, high) in ((False, (0, 0.15)), (True, (0.45, 0.55))):
        first = next(iter(windows.loader(1024, balance=balance)))["future_activities"][:, 0, columns]
        assert first.any(1).all()
        assert low < first[:, 1].float().mean() < high


def test_mixed_datasets_share_their_labels(demo):
    waving = made_up.track(1, 0, 80, activities=np.ones((80, 2), bool))
    other = made_up.dataset(
        made_up.scene("s", [waving], action="hello"), activity_names=["wave", "standing"], measured=[False] * 29
    )
    windows = hik.Windows([other, demo["demo_A"]], fields=["activities", "action"])
    batch = windows.batch([0, 10])
    assert [windows.scenes[i].name for i in batch["scene"]] == ["s", "demo_A"]
    assert (len(windows.activity_names), windows.action_names) == (83, ["hello"])
    assert batch["past_activities"][0, 0].nonzero().ravel().tolist() == [0, 1]
    assert (batch["action"].tolist(), batch["measured"].all(1).tolist()) == ([0, -1], [False, True])
    with pytest.raises(hik.HikError, match="differ between datasets"):
        hik.Windows([other, demo], fields=["native_joints"])


def test_native_angles_are_subsampled_or_refused():
    angles = np.arange(40.0)[:, None]
    data = made_up.dataset(
        made_up.scene("s", [made_up.track(1, 0, 40, native_angles=angles)], fps=50), native_angle_names=["a"]
    )
    window = hik.Windows(data, 3, 2, fields=["native_angles"])[1]
    assert window["future_native_angles"].ravel().tolist() == [8, 10]
    for options in ({"fps": 30}, {"augment": ["mirror"]}):
        with pytest.raises(hik.HikError, match="never"):
            hik.Windows(data, 3, 2, fields=["native_angles"], **options)


def test_cases_give_their_windows_in_order(data):
    batch = hik.Windows(data, 4, 2, persons="context", cases=[("at_25", 2, 46), ("at_25", 4, 32)]).batch([0, 1])
    assert (batch["frame"].tolist(), batch["person_id"].tolist()) == ([46, 32], [[2, 4, -1], [4, 2, 9]])
    assert batch["past_present"][0, :, 0].tolist() == [False, False, True, True]
    with pytest.raises(hik.HikError, match='persons="context"'):
        hik.Windows(data, 4, 2, cases=[("at_25", 2, 46)])


def test_batches_that_are_kept_are_not_overwritten(demo):
    windows = hik.Windows(demo)
    kept = windows.batch(range(256))["past"][5:]
    copy = kept.clone()
    for _ in itertools.islice(windows.loader(256), 8):
        assert kept.equal(copy)
    assert len(pickle.dumps(windows)) < 20_000


@pytest.mark.parametrize(
    "options",
    [
        {"observe": 0},
        {"persons": "two"},
        {"fields": ["bodies"]},
        {"augment": ["flip"]},
        {"observe": 999},
        {"fps": 0},
        {"activities": "x"},
    ],
)
def test_impossible_options_are_refused(data, options):
    with pytest.raises(hik.HikError):
        hik.Windows(data, **{"observe": 3, "predict": 1, **options})
