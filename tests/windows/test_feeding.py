"""The loader: epochs, workers, threads and devices."""

import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from itertools import islice

import pytest
import torch
from torch.utils.data import BatchSampler, DataLoader, DistributedSampler, RandomSampler, default_collate

import hik
from hik.windows.feeding import sharing
from tests import made_up

pytestmark = pytest.mark.filterwarnings("ignore:.*(fork|worker processes)")
FORKED = {"num_workers": 2, "multiprocessing_context": "fork", "timeout": 120}
NEEDS_FORK = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return made_up.dataset(made_up.scene("s", [(1, 0, 90), (2, 20, 70)]), home=tmp_path_factory.mktemp("feeding"))


@pytest.fixture
def windows(data):
    windows = hik.Windows(data, 4, 2, augment=["turn"])
    windows.batch([0])  # so that no worker compiles
    return windows


def same(ours, theirs):
    torch.testing.assert_close(ours, theirs, rtol=0, atol=0)


def turns(batches):
    """Each window's heading, whatever the order."""
    columns = (torch.cat([batch[key] for batch in batches]).tolist() for key in ("person_id", "frame", "heading"))
    return {(person, frame): heading for person, frame, heading in zip(*columns)}


def epoch_of(windows, loader):
    """The epoch whose augmentation a pass has."""
    found, everything = turns(list(loader)).items(), range(len(windows))
    tensors = ({key: torch.from_numpy(x) for key, x in windows.arrays(everything, n).items()} for n in range(9))
    return next(number for number, batch in enumerate(tensors) if found <= turns([batch]).items())


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("size", "persons"), [(32, "one"), (200, "one"), (1200, "one"), (100, "context")])
def test_threads_and_shared_plans_change_nothing(demo, monkeypatch, threads, size, persons):
    options = {"augment": ["mirror", "noise"], "fields": ["body", "valid", "activities", "objects"]}
    windows = hik.Windows(demo, persons=persons, **options).subset(range(0, 45_000, 18 if persons == "one" else 200))
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    for batch, draw in zip(windows.loader(size), windows.loader(size).batch_sampler, strict=True):
        expected = windows.arrays(draw)
        assert list(batch) == list(expected)
        assert all(batch[key].equal(torch.from_numpy(expected[key])) for key in batch)
        assert batch["past"].untyped_storage().nbytes() == batch["past"].nbytes


@NEEDS_FORK
@pytest.mark.parametrize("memfd", [True, False])
def test_workers_reuse_shared_memory_but_never_that_of_a_kept_batch(demo, monkeypatch, memfd):
    if not memfd:
        monkeypatch.delattr(os, "memfd_create", raising=False)
    windows = hik.Windows(demo).map(lambda batch: batch | {"view": batch["past"][:, ::2], "twin": batch["past"]})
    windows.batch([0])
    batches, kept, earlier = iter(windows.loader(40, **FORKED)), [], set(sharing._inboxes)
    windows.set_epoch(0)
    for number, (batch, expected) in enumerate(islice(zip(batches, windows.loader(40)), 90)):
        assert type(batch) is dict and batch["view"].equal(expected["view"]) and batch["twin"].equal(expected["past"])
        if number % 30 == 0:
            kept.append((batch["past"][3:], expected["past"][3:]))
    assert all(ours.equal(theirs) for ours, theirs in kept)
    assert max(number for sender in set(sharing._inboxes) - earlier for number in sharing._inboxes[sender]) < 30
    del batches
    gc.collect()
    assert set(sharing._inboxes) <= earlier and all(ours.equal(theirs) for ours, theirs in kept)


@NEEDS_FORK
def test_workers_give_the_same_batches_when_all_are_kept(demo):
    windows = hik.Windows(demo, 10, 5).subset(range(38_003))
    expected = list(windows.loader(60, start=3))
    windows.set_epoch(0)
    batches = iter(windows.loader(60, start=3, **FORKED))
    assert len(batches) == 634
    assert all(ours["past"].equal(theirs["past"]) for ours, theirs in zip(list(batches), expected, strict=True))


@pytest.mark.parametrize("workers", [{}, pytest.param(FORKED | {"persistent_workers": True}, marks=NEEDS_FORK)])
@pytest.mark.parametrize("batched", [False, True])
def test_augmentation_follows_the_epoch_of_a_sampler_and_of_the_windows(windows, workers, batched):
    sampler = DistributedSampler(windows, num_replicas=2, rank=1)
    given = {"batch_sampler": BatchSampler(sampler, 16, False)} if batched else {"batch_size": 16, "sampler": sampler}
    loader, seen = windows.loader(**given, **workers), []
    for owner, epoch in ((sampler, 0), (sampler, 3), (sampler, 3), (windows, 5), (sampler, 1)):
        owner.set_epoch(epoch)
        seen.append(epoch_of(windows, loader))
    assert seen == [0, 3, 3, 5, 1]


def test_other_samplers_count_their_passes_and_our_own_can_be_set(windows):
    loader = windows.loader(16, sampler=RandomSampler(windows))
    assert [epoch_of(windows, loader) for _ in range(3)] == [0, 1, 2]
    loader = windows.loader(16)
    loader.sampler.set_epoch(4)
    assert [epoch_of(windows, loader) for _ in range(2)] == [4, 5]
    assert sorted(loader.sampler) == list(range(len(windows)))
    assert epoch_of(windows, pickle.loads(pickle.dumps(loader))) == 7


@pytest.mark.parametrize(
    "make",
    [
        lambda windows: windows.loader(16),
        lambda windows: windows.loader(16, shuffle=False, device="cpu"),
        lambda windows: windows.loader(16, sampler=RandomSampler(windows)),
        lambda windows: windows.map(dict).loader(16),
        lambda windows: windows.subset(range(40)).loader(16),
        lambda windows: islice(windows.loader(16), 1),
        pytest.param(lambda windows: windows.loader(16, **FORKED), marks=NEEDS_FORK),
    ],
)
def test_a_loader_that_is_made_anew_goes_on_to_the_next_epoch(windows, make):
    assert [epoch_of(windows, make(windows)) for _ in range(3)] == [0, 1, 2]
    windows.set_epoch(6)
    assert [epoch_of(windows, make(windows)) for _ in range(2)] == [6, 7]


def test_new_loaders_give_the_epochs_of_one_that_is_kept(data, windows):
    kept = hik.Windows(data, 4, 2, augment=["turn"]).loader(16)
    same([list(windows.loader(16)) for _ in range(3)], [list(kept) for _ in range(3)])
    assert epoch_of(windows, windows.loader(16, sampler=DistributedSampler(windows, num_replicas=1, rank=0))) == 0


def test_ranks_share_the_windows_though_one_has_looked_at_a_batch(data, monkeypatch):
    monkeypatch.setattr(torch.distributed, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.distributed, "get_world_size", lambda: 2)
    seen = []
    for rank in range(2):
        monkeypatch.setattr(torch.distributed, "get_rank", lambda rank=rank: rank)
        windows = hik.Windows(data, 4, 2)
        if rank == 0:
            next(iter(windows.loader()))
        seen += windows.loader().sampler
    assert sorted(seen) == list(range(len(windows)))


@pytest.mark.parametrize("method", [pytest.param("fork", marks=NEEDS_FORK), "spawn"])
def test_the_persistent_workers_of_a_plain_dataloader_follow_set_epoch(windows, method):
    loader = DataLoader(windows, 50, num_workers=1, multiprocessing_context=method, persistent_workers=True)
    assert epoch_of(windows, loader) == 0
    windows.set_epoch(2)
    windows.subset([1]).set_epoch(6)
    assert epoch_of(windows, loader) == 2


@NEEDS_FORK
def test_a_forked_process_keeps_its_epoch_to_itself(windows):
    loader = DataLoader(windows, 50, persistent_workers=True, **FORKED)
    list(loader)
    (child := multiprocessing.get_context("fork").Process(target=windows.set_epoch, args=(4,))).start()
    child.join()
    assert (windows.epoch, epoch_of(windows, loader)) == (0, 0)


def test_a_generator_seeds_the_shuffle_and_ranks_still_share_the_epoch(windows, monkeypatch):
    def order(seed):
        windows.set_epoch(0)
        return list(windows.loader(generator=torch.Generator().manual_seed(seed)).sampler)

    assert order(1) == order(1) != order(2)
    monkeypatch.setattr(torch.distributed, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.distributed, "get_world_size", lambda: 2)
    seen = []
    for rank in range(2):
        monkeypatch.setattr(torch.distributed, "get_rank", lambda rank=rank: rank)
        seen += order(rank)
    assert sorted(seen) == list(range(len(windows)))


def test_a_plain_dataloader_heeds_what_a_collate_function_does_to_its_windows(windows):
    def first(collate_fn):
        return next(iter(DataLoader(windows, 4, collate_fn=collate_fn)))

    def changed(singles):
        singles[1]["frame"] = singles[1]["frame"] + 100
        return default_collate(singles)

    frames = windows.batch(range(4))["frame"].tolist()
    assert first(changed)["frame"].tolist() == [frames[0], frames[1] + 100, *frames[2:]]
    assert first(lambda singles: default_collate(singles[::-1]))["frame"].tolist() == frames[::-1]
    assert first(lambda singles: windows.collate(singles[:2]))["frame"].tolist() == frames[:2]
    for copy in (
        dict,
        lambda one: {**one},
        lambda one: {} | one,
        lambda one: one.copy(),
        lambda one: pickle.loads(pickle.dumps(one)),
    ):
        same(dict(copy(first(list)[2])), windows[2])


@pytest.mark.parametrize("persons", ["one", "context"])
def test_a_device_has_the_next_batch_cut_in_the_background_and_nothing_else(data, monkeypatch, persons):
    windows, cutters, filled = hik.Windows(data, 4, 2, persons=persons), [], hik.Windows._filled
    expected = list(windows.loader(16))
    windows.set_epoch(0)
    monkeypatch.setattr(hik.Windows, "_filled", lambda *given: cutters.append(threading.get_ident()) or filled(*given))
    same(list(windows.loader(16, device="cpu")), expected)
    assert cutters and threading.get_ident() not in cutters

    noisy = windows.map(lambda batch: batch | {"luck": torch.rand(len(batch["past"]))})
    runs = []
    for device in (None, "cpu"):
        torch.manual_seed(0)
        noisy.set_epoch(0)
        runs.append([(batch, torch.rand(1)) for batch in noisy.loader(16, sampler=RandomSampler(noisy), device=device)])
    same(*runs)


@pytest.mark.parametrize("options", [{}, {"collate_fn": tuple}, pytest.param(FORKED, marks=NEEDS_FORK)])
def test_batches_arrive_on_the_device_by_blocking_copies_in_the_callers_thread(windows, options, monkeypatch):
    copies, to = set(), torch.Tensor.to

    def watched(tensor, *arguments, **keywords):
        copies.add((threading.get_ident(), keywords.get("non_blocking", False)))
        return to(tensor, *arguments, **keywords)

    monkeypatch.setattr(torch.Tensor, "to", watched)
    batches = list(windows.loader(100, device="meta", **options))
    assert copies == {(threading.get_ident(), False)}
    assert len(batches) == 2
    assert all(value.is_meta for value in (batches[1][0] if "collate_fn" in options else batches[1]).values())


def test_an_error_in_the_background_arrives_and_the_thread_ends(windows):
    earlier = set(threading.enumerate())
    batches = iter(windows.loader(batch_sampler=[[0], [10**6], [1]], device="cpu"))
    assert len(next(batches)["past"]) == 1
    with pytest.raises(hik.HikError, match="asked for"):
        next(batches)
    next(iter(windows.loader(device="cpu")))
    assert not [thread for thread in set(threading.enumerate()) - earlier if thread.name.startswith("hik-loader")]


def test_the_loader_needs_no_name_that_microsoft_windows_lacks(data):
    program = f"""
import multiprocessing.reduction, os, torch
del multiprocessing.reduction.DupFd
for name in ("memfd_create", "register_at_fork", "sched_getaffinity", "nice", "fork"):
    vars(os).pop(name, None)
import hik
print(len(next(iter(hik.Windows({str(data.location)!r}, 4, 2).loader(5)))["past"]))
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "5\n"
