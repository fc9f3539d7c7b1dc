"""Archives with one oddity each: read with a note, natively and by the official API, and refused when strict."""

import json
import shutil
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hik
from hik.data import PersonSequences, Scene
from hik.data.kitchen import Kitchen
from hik.eval import Evaluator

CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
CHAIR = CUBE + np.arange(10)[:, None, None] * [1, 0, 0]
ALL = list(range(1, 21))


class Archive:
    """Person 2 walks a metre a frame along x, in frames 1 to 20."""

    def __init__(self, root):
        self.root, self.poses, self.scene = root, root / "poses", root / "scenes/D_scene"
        self.poses.mkdir(parents=True)
        self.scene.mkdir(parents=True)
        self.pose()
        self.object("chair", CHAIR)
        self.object("bin", [(1, 2, 0.5, 0.2)], shape="cylinder", frame_multiplier=0)
        (root / "test.json").write_text(json.dumps({"D": {"walking": [{"pid": 2, "frame": 10}]}}))

    def pose(self, name="D_2_0", numbers=ALL, y=0, **changes):
        shift = np.array([(frame, y, 0) for frame in numbers], float).reshape(-1, 3)
        arrays = {
            "frames": np.array(numbers),
            "poses3d": shift[:, None] + np.linspace(1, 1.5, 29)[:, None] * [0, 0, 1],
            "smpl": np.zeros((len(shift), 21, 3)),
            "transforms": np.hstack([shift, 0 * shift]),
            "act": np.zeros((len(shift), 82)),
            "betas": np.arange(10.0),
        }
        np.savez(self.poses / f"{name}.npz", **arrays | {key: edit(arrays[key]) for key, edit in changes.items()})

    def object(self, stem, rows, **facts):
        facts = {"name": stem, "shape": "box", "type": "SITTABLE", "frame_multiplier": 2} | facts
        (self.scene / f"{stem}.json").write_text(json.dumps(facts))
        np.save(self.scene / f"{stem}.npy", np.array(rows))

    def converted(self, note):
        with pytest.raises(hik.HikError, match=f"--strict.*{note}"):
            hik.convert("kitchens", self.root, strict=True)
        data = hik.convert("kitchens", self.root)
        assert any(note in line for line in data.notes), data.notes
        return data["kitchen_D"]


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path / "data")


def put(index, value):
    def edit(array):
        array = np.array(array, float)
        array[index] = value
        return array

    return edit


def without(*frames):
    return [frame for frame in ALL if frame not in frames]


PEOPLE = {
    "overlap": (lambda a: [a.pose(numbers=ALL[:10]), a.pose("D_2_1", ALL[9:])], "shares frame 10", ALL),
    "inner copy": (lambda a: a.pose("D_2_1", ALL[3:12], y=5), "shares frames 4 to 12", ALL),
    "copy": (lambda a: a.pose("D_2_0 (1)", y=5), "shares frames 1 to 20", ALL),
    "repeat": (lambda a: a.pose(numbers=[*ALL[:5], *ALL[4:]], poses3d=put(4, 7)), "repeats frame 5", ALL),
    "reversed": (lambda a: a.pose(numbers=ALL[::-1]), "not in order", ALL),
    "negative": (lambda a: a.pose(numbers=range(-3, 21)), "before frame 0", list(range(-3, 21))),
    "empty file": (lambda a: a.pose("D_5_0", []), "has no frames", ALL),
    "NaN pose": (lambda a: a.pose(poses3d=put((4, 3, 1), np.nan)), "poses3d in frame 5", without(5)),
    "NaN at the case": (lambda a: a.pose(smpl=put((9, 3), np.nan)), "smpl in frame 10", without(10)),
    "infinity": (lambda a: a.pose(transforms=put(slice(2), np.inf)), "transforms in frames 1 to 2", without(1, 2)),
    "beyond float32": (lambda a: a.pose(poses3d=put(19, 1e300)), "poses3d in frame 20", without(20)),
    "NaN activity": (lambda a: a.pose(act=put((2, 0), np.nan)), "act in frame 3", without(3)),
    "NaN frame": (lambda a: a.pose(frames=put(2, np.nan)), "no finite frames", without(3)),
    "all NaN": (lambda a: a.pose("D_5_0", poses3d=put(..., np.nan)), "frames 1 to 20", ALL),
    "NaN that a copy mends": (
        lambda a: [a.pose(numbers=ALL[:12], poses3d=put(11, np.nan)), a.pose("D_2_1", ALL[11:])],
        "poses3d in frame 12",
        ALL,
    ),
    "betas (1, 10)": (lambda a: a.pose(betas=lambda b: b[None]), "betas has shape", ALL),
    "betas (10, 1)": (lambda a: a.pose(betas=lambda b: b[:, None]), "betas has shape", ALL),
    "betas (16,)": (lambda a: a.pose(betas=lambda _: np.arange(16)), "betas has shape", ALL),
    "betas by frame": (lambda a: a.pose(betas=lambda b: put(0, np.nan)([b] * 20)), "betas has shape", ALL),
    "another letter": (lambda a: a.pose("E_1_0"), "E_1_0.npz", ALL),
    "another name": (lambda a: a.pose("summary"), "summary.npz", ALL),
}


@pytest.mark.parametrize("oddity", PEOPLE)
def test_odd_poses(archive, oddity):
    change, note, frames = PEOPLE[oddity]
    change(archive)
    scene, right = archive.converted(note), [(frame, 0, 1) for frame in frames]
    assert [frame for track in scene.tracks for frame in track.frames] == frames
    assert_array_equal(np.concatenate([track.joints[:, 0] for track in scene.tracks]), right)
    assert_array_equal(scene.tracks[0].body.betas, np.arange(10))
    assert_allclose(scene.tracks[0].body.rest_pelvis, (0, 0, 1))
    with pytest.warns(hik.HikWarning):
        people = PersonSequences(archive.poses)
        assert_array_equal([e["pose3d"][0] for n in range(-5, 25) for e in people.get_frame("D", n)], right)
        mask, poses = people.get_block3d("D", -5, 25)
        assert_array_equal(poses[mask > 0][:, 0], right)
        official = Scene("D", people, Kitchen.load_for_dataset("D", archive.scene.parent), "unused")
        assert official.frames == [frame for frame in frames if frame > 0]
        windows = official.get_splits(1)
        assert_array_equal(windows["poses3d"][:, 0, 1, 0], right[-len(official.frames) :])
        assert_array_equal(official.betas[1], np.arange(10))
        evaluator = Evaluator(archive.root / "test.json", "D", archive.root)
        (case,) = evaluator.execute3d(lambda c: c["Poses3d_out"], n_in=2, n_out=2, use_tqdm=False)["walking"]
    assert case["pids"].count(2) == 1 and case["Poses3d_out"][1, 0, 0].tolist() == [11, 0, 1]


OBJECTS = {
    "NaN rows": (
        lambda a: a.object("chair", put([0, 1, 4, 5, 9], np.nan)(CHAIR)),
        "nearest finite",
        [2, 2, 2, 3, 3, 6, 6, 7, 8, 8],
    ),
    "NaN and static": (
        lambda a: a.object("chair", put(0, np.inf)(CHAIR), frame_multiplier=0),
        "nearest finite",
        [1] * 10,
    ),
    "nowhere": (lambda a: a.object("ghost", CHAIR * np.nan), "no row of finite", range(10)),
    "no rows": (lambda a: a.object("ghost", []), "no row of finite", range(10)),
    "stray JSON": (lambda a: (a.scene / "meta.json").write_text("{}"), "has no meta.npy", range(10)),
    "stray array": (lambda a: (a.scene / "x.npy").write_text("x"), "has no x.json", range(10)),
    "five columns": (lambda a: a.object("bin", [(1, 2, 0.5, 0.2, 9)], shape="circle"), "5 columns", range(10)),
    "negative radius": (lambda a: a.object("bin", [(1, 2, 0.5, -0.2)], shape="circle"), "negative radius", range(10)),
    "another word": (lambda a: a.object("chair", CHAIR, shape="cuboid"), "shape of a box", range(10)),
    "unknown type": (lambda a: a.object("chair", CHAIR, type="FRIDGE"), "FRIDGE", range(10)),
}


@pytest.mark.parametrize("oddity", OBJECTS)
def test_odd_objects(archive, oddity):
    change, note, places = OBJECTS[oddity]
    change(archive)
    scene = archive.converted(note)
    with pytest.warns(hik.HikWarning, match=note):
        can, chair, *bounds = Kitchen.load_for_dataset("D", archive.scene.parent).objects
    assert (len(bounds), len(scene.geometry())) == (4, 6)
    for frame, x in zip(range(1, 20, 2), places):
        assert_array_equal([scene.geometry(frame)["chair"].location, chair.get_data3d(frame)], [CHAIR[x]] * 2)
    assert_allclose([scene.geometry()["bin"].location, can.get_data3d(1)], [(1, 2, 0.5, 0.2)] * 2)


def test_names_that_differ_only_in_case_are_two_objects(archive):
    archive.object("Chair", CHAIR + 50)
    if len(list(archive.scene.iterdir())) < 6:
        pytest.skip("This file system ignores case")
    geometry = archive.converted("Both are kept").geometry(1)
    assert_array_equal([geometry["Chair"].location, geometry["chair"].location], [CUBE + 50, CUBE])


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda a: (a.poses / "notes.txt").write_text("x"), "notes.txt"),
        (lambda a: (a.scene / "a.txt").write_text("x"), "a.txt"),
        (lambda a: shutil.copytree(a.scene, a.root / "x").rename(a.scene / "old"), "old/bin.json"),
        (lambda a: shutil.copytree(a.poses, a.root / "backup/poses"), "backup/poses"),
        (lambda a: shutil.copytree(a.root, a.root.parent / "x").rename(a.root / "copy"), "copy/poses"),
        (lambda a: a.pose("A_1_0"), "kitchen A has no furniture"),
        (lambda a: a.pose(transforms=put((slice(5), 1), 9)), "place the pelvis differently"),
        (lambda a: a.pose(betas=put(3, np.nan)), "mean shape"),
    ],
)
def test_what_is_left_out_or_doubtful_gets_a_note(archive, change, note):
    change(archive)
    scene = archive.converted(note)
    assert [track.frames for track in scene.tracks] == [range(1, 21)] and len(scene.geometry()) == 6


def test_a_pose_of_zeros_is_an_absence(archive):
    archive.pose(poses3d=put(3, 0))
    scene = archive.converted("at the origin in frame 4")
    assert [track.frames for track in scene.tracks] == [range(1, 4), range(5, 21)]


def test_soft_activities_are_flags_natively_and_keep_their_values_in_the_official_api(archive):
    archive.pose(act=put((slice(3), 7), [0.3, 0.8, 2]))
    assert archive.converted("other than 0 and 1").tracks[0].activities[:4, 7].tolist() == [False, True, True, False]
    assert_allclose(PersonSequences(archive.poses).get_sequences("D")[0].act[:4, 7], [0.3, 0.8, 2, 0])


def test_a_sound_archive_passes_strict_whatever_its_numbering_and_clutter(archive):
    (archive.poses / "D_2_0.npz").rename(archive.poses / "D_2_-1.npz")
    for name in (".DS_Store", "Thumbs.db"):
        (archive.poses / name).write_text("x")
    assert len(hik.convert("kitchens", archive.root, strict=True)["kitchen_D"].tracks[0]) == 20
    with warnings.catch_warnings(action="error"):
        assert len(PersonSequences(archive.poses).get_sequences("D")[0]) == 20


@pytest.mark.parametrize("name", ["poses/D_2_0.npz", "scenes/D_scene/chair.npy", "scenes/D_scene/chair.json"])
def test_an_unreadable_file_is_still_an_error(archive, name):
    (path := archive.root / name).write_bytes(path.read_bytes()[:40])
    with pytest.raises(hik.HikError, match=path.name):
        hik.convert("kitchens", archive.root)
    with pytest.raises(hik.HikError, match=path.name):
        assert Scene.load_from_paths("D", archive.poses, archive.scene.parent, "unused").kitchen.objects


def test_two_whole_copies_side_by_side_are_not_guessed_between(archive):
    shutil.copytree(archive.root, archive.root.with_name("other"))
    with pytest.raises(hik.HikError, match="several copies"):
        hik.convert("kitchens", archive.root.parent)
