"""`Clips` against a slow computation from the accessors, a frame and a person at a time."""

import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from torch.utils.data import DataLoader

import hik
from hik import motion
from hik.errors import ArgumentError
from hik.ingest import TrackRecord
from hik.skeleton import COMMON, Skeleton
from tests import made_up
from tests.baselines.retrieval import gestures

NATIVE = Skeleton(("root", "left_tip", "right_tip"), (-1, 0, 0))
ACTIVITIES = ["sit", "wave left", "wave right"]
TILTED = np.eye(4)
TILTED[:3] = np.column_stack([0.01 * motion.rotvec_to_matrix(np.array([1.2, 0.1, -0.3])), (0.5, -2, 1)])


def track(person, start, stop):
    random, count = np.random.default_rng([person, start]), stop - start
    joints, native = random.normal(size=(count, 29, 3)) * (1 + person), random.normal(size=(count, 3, 3))
    flags = {"valid": random.random((count, 29)) > 0.1, "activities": random.random((count, 3)) > 0.5}
    return TrackRecord(person, joints, start, native_joints=native, **flags)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    def scene(name, visits, label, action, **more):
        tracks, labels = [track(*visit) for visit in visits], {"label": label, "limb": action[:4]}
        return made_up.scene(name, tracks, action=action, labels=labels, source_transform=TILTED, **more)

    scenes = [
        scene("one frame", [(0, 7, 8)], 4, "kick left", splits=["train"]),
        scene("gaps", [(2, 3, 6), (2, 9, 14), (5, 4, 7)], 1, "kick right", frames=range(16), splits=["train"]),
        scene("crowd", [(0, 0, 40), (1, 0, 40), (3, 10, 33)], 0, "walk", fps=30, splits=["test"]),
        scene("short", [(1, 0, 5)], 6, "turn left", fps=10, splits=["test"]),
    ]
    home = tmp_path_factory.mktemp("clips")
    return made_up.dataset(*scenes, home=home, native_skeleton=NATIVE, activity_names=ACTIVITIES)


def slow(scene, times, people, frames):
    """The entries of one clip that shows these times of these people."""
    shapes = {"joints": (29, 3), "native_joints": (3, 3), "valid": (29,), "activities": (3,), "present": ()}
    out = {key: np.zeros((frames, len(people), *shape)) for key, shape in shapes.items()}
    for t, time in enumerate(np.round(times, 7)):
        for own in scene.tracks:
            before, after = (int(end(time)) - own.frames.start for end in (np.floor, np.ceil))
            if own.person_id in people and before >= 0 and after < len(own):
                slot, share = people.index(own.person_id), time % 1
                for key in ("joints", "native_joints"):
                    out[key][t, slot] = (1 - share) * getattr(own, key)[before] + share * getattr(own, key)[after]
                out["valid"][t, slot] = own.valid[before] & own.valid[after]
                out["activities"][t, slot] = own.activities[after if share > 0.5 else before]
                out["present"][t, slot] = True
    return out


def assert_shows(batch, number, scene, times, people=None):
    people = people or [*scene.person_ids, -1, -1][:3]
    assert (batch["length"][number], batch["person_id"][number].tolist()) == (len(times), people)
    for key, expected in slow(scene, times, people, batch["joints"].shape[1]).items():
        assert_allclose(batch[key][number].numpy(), expected, atol=1e-5, err_msg=f"{key} of {scene.name}")


def clips_of(data, *arguments, **options):
    return hik.Clips(data, *arguments, fields=["valid", "activities", "native_joints", "mirrored"], **options)


def test_every_scene_comes_whole_and_padded(data):
    clips = clips_of(data)
    (batch,) = clips.loader(8, shuffle=False)
    assert (batch["joints"].shape, clips.lengths.tolist()) == ((4, 40, 3, 29, 3), [1, 16, 40, 5])
    for number, scene in enumerate(data.values()):
        assert_shows(batch, number, scene, scene.frames)
        assert_array_equal(clips[number]["joints"][:, : len(scene.person_ids)], scene.clip().joints)
    assert (batch["fps"].tolist(), batch["frame"].tolist()) == ([25, 25, 30, 10], [7, 0, 0, 0])


@given(st.integers(1, 45), st.sampled_from([None, 7, 25, 60]), st.sampled_from(["start", "center"]), st.booleans())
def test_cropping_at_any_rate(data, frames, fps, crop, backwards):
    batch = clips_of(data, frames, fps=fps, crop=crop, augment={"reverse": float(backwards)}).batch(range(4))
    assert batch["joints"].shape[1] == frames
    for number, scene in enumerate(data.values()):
        times = np.arange(scene.frames.start, scene.frames[-1] + 1e-9, scene.fps / (fps or scene.fps))
        times = times[max(len(times) - frames, 0) // 2 * (crop == "center") :][:frames]
        assert_shows(batch, number, scene, times[::-1] if backwards else times)


@given(st.integers(1, 70))
def test_resampling_keeps_both_ends(data, frames):
    batch = clips_of(data, frames, resample=True).batch(range(4))
    for number, scene in enumerate(data.values()):
        assert_shows(batch, number, scene, np.linspace(scene.frames.start, scene.frames[-1], frames))


def test_random_crops_reach_every_place_and_repeat_with_the_epoch(data):
    clips, starts = clips_of(data, 37, crop="random"), []
    for epoch in [*range(40), 3]:
        clips.set_epoch(epoch)
        starts.append(int((batch := clips.batch([2]))["frame"]))
    assert (set(starts), starts[-1]) == ({0, 1, 2, 3}, starts[3])
    assert_shows(batch, 0, data["crowd"], range(starts[-1], starts[-1] + 37))


@pytest.mark.parametrize("options", [{}, {"frames": 20, "resample": True}])
def test_speed_changes_the_step_and_stays_within_the_scene(options):
    data = made_up.dataset(*(made_up.scene(f"s{n}", [(0, 0, 41)]) for n in range(40)))
    batch, steps = hik.Clips(data, augment=["speed"], **options).batch(range(40)), []
    velocity = made_up.joints_at(0, 1) - made_up.joints_at(0, 0)
    for joints, length in zip(batch["joints"][:, :, 0].numpy(), batch["length"].tolist()):
        steps.append(((joints[length - 1] - joints[0]) * velocity).sum() / (velocity**2).sum() / (length - 1))
        assert_allclose(joints[:length], made_up.joints_at(0, steps[-1] * np.arange(length)), atol=1e-5)
        assert length == (20 if options else int(40 / steps[-1]) + 1)
    factors = np.array(steps) / (40 / 19 if options else 1)
    assert 1 / 1.2 < factors.min() < 0.9
    assert factors.max() == pytest.approx(1, abs=1e-4) if options else 1.1 < factors.max() < 1.2


def test_normalising_turning_and_mirroring_are_undone_by_origin_and_heading(data):
    options = {"normalize": True, "cases": {"scene": ["gaps", "crowd"] * 8}}
    plain = clips_of(data, **options).batch([0, 1])
    assert_allclose(motion.hip_frame(plain["joints"][[0, 1], [3, 0], 0].numpy())[1], 0, atol=1e-5)
    assert_allclose(plain["joints"][[0, 1], [3, 0], 0, 1:3, :2].mean(1), 0, atol=1e-6)
    batch = clips_of(data, augment=["turn", "mirror"], **options).batch(range(16))
    assert 0 < batch["mirrored"].sum() < 16 and batch["heading"].std() > 1
    for number, flipped in enumerate(batch["mirrored"].tolist()):
        scene = data["crowd" if number % 2 else "gaps"]
        world = slow(scene, scene.frames, [*scene.person_ids, -1][:3], 40)
        here, frame = world["present"] > 0, (batch["origin"][number].numpy(), float(batch["heading"][number]))
        for key, skeleton in (("joints", COMMON), ("native_joints", NATIVE)):
            hips = (plain[name][number % 2].numpy() for name in ("origin", "heading"))
            expected = motion.normalize(world[key], *hips)
            expected = motion.mirror(expected, skeleton) if flipped else expected
            turn = float(plain["heading"][number % 2]) - frame[1]
            assert_allclose(batch[key][number][here], motion.denormalize(expected, np.zeros(3), turn)[here], atol=1e-4)
            assert not batch[key][number][~here].any()
        assert_array_equal(batch["valid"][number], world["valid"][..., COMMON.mirror if flipped else slice(None)])
        assert_array_equal(batch["activities"][number], world["activities"][..., [0, 2, 1] if flipped else [0, 1, 2]])


def test_noise_has_its_strength_and_leaves_the_padding_alone(data):
    plain, noisy = (hik.Clips(data, augment=augment).batch(range(4)) for augment in ((), {"noise": 0.02}))
    noise = noisy["joints"] - plain["joints"]
    assert float(noise[plain["present"]].std()) == pytest.approx(0.02, rel=0.05)
    assert not noise[~plain["present"]].any()


def test_source_joints_are_the_native_ones_before_the_conversion(data):
    batch = hik.Clips(data, fields=["source_joints"], normalize=True).batch([1])
    world = slow(data["gaps"], range(16), [2, 5, -1], 16)
    source = np.linalg.solve(TILTED[:3, :3], (world["native_joints"] - TILTED[:3, 3])[..., None])[..., 0]
    assert_allclose(batch["source_joints"][0], source * world["present"][..., None, None], atol=1e-3)
    mirrored = hik.Clips(data, fields=["source_joints"], normalize=True, augment={"mirror": 1}).batch([1])
    ours = mirrored["source_joints"][0].numpy() @ TILTED[:3, :3].T + TILTED[:3, 3]
    assert_allclose(ours[4, :2], world["native_joints"][4, :2, [0, 2, 1]].swapaxes(0, 1) * [-1, 1, 1], atol=1e-4)


def test_ntus_source_joints_are_the_numbers_of_its_file(real):
    path = next(real.rglob("S001C001P001R001A002.skeleton"))
    rows = [line.split()[:3] for line in path.read_text().splitlines() if len(line.split()) == 12]
    batch = hik.Clips(hik.convert("ntu", path), 300, persons=2, fields=["source_joints"]).batch([0])
    expected = np.zeros((1, 3, 300, 25, 2))
    expected[0, :, : len(rows) // 25, :, 0] = np.array(rows, float).reshape(-1, 25, 3).transpose(2, 0, 1)
    assert_allclose(hik.clips.to_stgcn(batch["source_joints"]), expected, atol=2e-6)
    assert batch["label"].tolist() == [1]


def test_the_layout_of_stgcn():
    joints = torch.randn(2, 5, 4, 29, 3)
    moved = hik.clips.to_stgcn(joints)
    assert (moved.shape, moved.is_contiguous()) == ((2, 3, 5, 29, 4), True)
    assert moved[1, 2, 3, 20, 0] == joints[1, 3, 0, 20, 2]
    assert_array_equal(hik.clips.to_stgcn(joints.numpy()), moved)


def test_of_too_many_people_those_who_move_most_stay(data):
    batch = clips_of(data, persons=2).batch([2, 3])  # a person's size grows with their id
    assert_shows(batch, 0, data["crowd"], range(40), [1, 3])
    assert_shows(batch, 1, data["short"], range(5), [1, -1])


def test_cases_name_frames_and_people(data):
    cases = [("crowd", 3, 30, 38), (data["gaps"], [5, 2], 5, 11), ("crowd", 1, 0, 4)]
    batch = clips_of(data, cases=cases).batch(range(3))
    assert_shows(batch, 0, data["crowd"], range(30, 38), [3, -1])
    assert_shows(batch, 1, data["gaps"], range(5, 11), [5, 2])
    filled = clips_of(data, cases=cases, persons=2).batch(range(3))
    assert filled["person_id"].tolist() == [[3, 1], [5, 2], [1, 0]]
    nobody = clips_of(data, cases={"scene": ["gaps"], "stop": [2]}, normalize=True).batch([0])
    assert_shows(nobody, 0, data["gaps"], range(2), [-1])


def test_events_are_clips_with_their_activity(data):
    events = data.events()
    clips = clips_of(data, cases=events, label="activity")
    batch = clips.batch(range(len(events)))
    assert [clips.class_names[label] for label in batch["label"]] == events["activity"].tolist()
    doing = batch["activities"][torch.arange(len(events)), :, 0, batch["label"]]
    assert doing.sum(1).tolist() == (events["stop"] - events["start"]).tolist()


def test_classes_keep_the_datasets_numbers(data):
    test = hik.Clips(data, split="test")
    assert (test.labels.tolist(), test.batch([1, 0])["label"].tolist()) == ([0, 6], [6, 0])
    assert test.class_names == ["walk", "kick right", "class 2", "class 3", "kick left", "class 5", "turn left"]
    assert hik.Clips(data, split="test", label="limb").labels.tolist() == [2, 1]
    other = made_up.dataset(made_up.scene("x", [(0, 0, 2)], action="jump", labels={"label": 2}), name="other")
    assert hik.Clips([other, data]).labels.tolist() == [2, 4, 1, 0, 6]
    digits = made_up.dataset(*(made_up.scene(f"s{a}", [(0, 0, 2)], action=a) for a in ("10", "2", "")), name="digits")
    assert hik.Clips(digits).labels.tolist() == [10, 2, -1]


@pytest.mark.parametrize(
    ("label", "labels", "mirrored"),
    [("action", [1, 4, 0, 6], [1, 1, 1, 0]), ("label", [4, 1, 0, 6], [0, 0, 1, 0]), ("limb", [0, 0, 2, 1], [1] * 4)],
)
def test_a_mirrored_clip_gets_the_other_sides_class_or_stays(data, label, labels, mirrored):
    batch = clips_of(data, label=label, augment={"mirror": 1}).batch(range(4))
    assert (batch["label"].tolist(), batch["mirrored"].tolist()) == (labels, mirrored)


def test_texts_are_of_the_frames_that_are_shown():
    walk = gestures.gesture("raise left", 60)
    texts = {"a": [("starts", 0, 20), "walks", "strolls"], "b": "turns left"}
    data = hik.from_arrays(dict.fromkeys("abc", walk), fps=25, texts=texts)
    clips = hik.Clips(data, fields=["text", "mirrored"], augment={"mirror": 1})
    (batch,) = clips.loader(4, shuffle=False)
    assert (batch["text"], batch["mirrored"].tolist()) == (["walks", "turns left", ""], [True, False, True])
    assert (clips.texts(0), clips[1]["text"]) == (["walks", "strolls", "starts"], "turns left")
    assert hik.Clips(data, 25, fields=["text"])[0]["text"] == "starts"
    assert hik.Clips(data, cases=[("a", 0, 30, 40)]).texts(0) == ["walks", "strolls"]


def test_every_way_of_loading_gives_the_same_batches(data):
    clips = clips_of(data, augment=["turn", "mirror", "speed", "reverse", "noise"])
    expected = clips.batch(range(4))
    ways = [
        clips.collate([clips[number] for number in range(4)]),
        *DataLoader(clips, 4),
        *pickle.loads(pickle.dumps(clips)).loader(4, False),
        *clips.subset(range(4)).loader(4, False, collate_fn=lambda singles: clips.collate(singles)),
    ]
    clips.set_epoch(0)
    loader = clips.loader(4, False, num_workers=1, multiprocessing_context="fork")
    for batch in [*ways, *loader]:
        torch.testing.assert_close(batch, expected, rtol=0, atol=0)
    assert not torch.equal(next(iter(loader))["heading"], expected["heading"])


def test_ranks_share_the_clips_out_and_balance_evens_the_classes(data, monkeypatch):
    clips = hik.Clips(data, 2, cases={"scene": ["crowd"] * 9 + ["short"], "start": [*range(9), 0]})
    assert sorted(next(iter(clips.loader(10, balance=True)))["label"].tolist()) == [0] * 5 + [6] * 5
    monkeypatch.setattr(torch.distributed, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.distributed, "get_world_size", lambda: 2)
    shares = []
    for rank in range(2):
        monkeypatch.setattr(torch.distributed, "get_rank", lambda rank=rank: rank)
        (batch,) = clips.loader(10)
        shares += (batch["frame"] + 100 * batch["label"]).tolist()
    assert sorted(shares) == [*range(9), 600]


def test_several_datasets_and_a_store_that_is_not_mapped(data, tmp_path):
    other = made_up.dataset(made_up.scene("gaps", [(4, 0, 9)]), name="other")
    hik.export(data, tmp_path / "copy.zarr")
    copy = hik.load(tmp_path / "copy.zarr")
    copy._store._mapped.clear()
    options = {"frames": 11, "resample": True, "normalize": True, "fields": ["valid", "activities"]}
    mixed, alone = hik.Clips([other, copy], **options).batch([2, 0, 3]), hik.Clips(data, **options).batch([1, 2])
    for key in ("joints", "valid", "activities", "present"):
        assert_array_equal(mixed[key][[0, 2]], alone[key])
    assert_array_equal(mixed["joints"][1, :, :1], hik.Clips(other, **options)[0]["joints"])
    with pytest.raises(ArgumentError, match="are called gaps"):
        hik.Clips([other, data], cases={"scene": ["gaps"]})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"resample": True}, "needs a length"),
        ({"frames": 4, "resample": True, "fps": 5}, "Leave out fps"),
        ({"frames": 0}, "frames"),
        ({"fields": ["texts"]}, "Did you mean 'text'"),
        ({"fields": ["text"]}, "no texts"),
        ({"label": "limbs"}, "Did you mean 'limb'"),
        ({"cases": [("crowd", 0, 30, 41)]}, "which has 0:40"),
        ({"cases": [("crowd", 3, 0, 10)]}, "person 3 is not in"),
        ({"cases": [("crowd", [0, 1], 0, 10)], "persons": 1}, "Raise persons"),
        ({"cases": [("crowd", [0, 0], 0, 10)]}, "different ones"),
        ({"cases": [("crowd", 0, 0.5, 10)]}, "whole number"),
        ({"cases": [("crowds", 0, 0, 10)]}, "Did you mean"),
        ({"cases": pd.DataFrame({"scene": []})}, "at least one row"),
    ],
)
def test_bad_options_are_refused(data, options, cause):
    with pytest.raises(hik.HikError, match=cause):
        hik.Clips(data, **options)
