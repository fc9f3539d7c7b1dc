import json
import pickle
import random
import re
import shutil
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

import hik
from hik.converters.ntu import bodies, floor
from hik.converters.ntu.skeleton_files import read_skeleton_file
from hik.files.sources import SourceFile
from hik.skeleton import COMMON
from tests.converters.kinect_files import (
    FIGURE,
    FIRST_ID,
    KINECT,
    chair,
    figure,
    in_camera,
    person,
    skeleton_text,
    write_clips,
    write_ntu,
    write_pyskl,
)

ALONE, TOGETHER = "S001C001P001R001A001", "S001C001P001R001A050"
STANDING = [[(0, person())]] * 3


def spans(scene):
    return [(track.person_id, track.frames.start, track.frames.stop) for track in scene.tracks]


def to_camera(scene, points):
    inverse = np.linalg.inv(scene.source_transform)
    return points @ inverse[:3, :3].T + inverse[:3, 3]


def test_each_camera_is_levelled_once_also_for_those_who_lie(tmp_path, monkeypatch):
    monkeypatch.setattr("hik.converters.ntu.clips.CLIPS_PER_FLOOR", 2)
    clips = {ALONE: STANDING, "S001C001P001R001A042": STANDING, "S001C001P001R001A043": [[(0, chair())]]}
    data = hik.convert("ntu", write_clips(tmp_path / "raw", **clips, S001C002P001R001A001=[[(0, person(tilt=-5))]]))
    for name in (ALONE, "S001C002P001R001A001"):
        heights = data[name].frame(0).joints[0, COMMON.indices("head", "left_foot", "right_wrist"), 2]
        np.testing.assert_allclose(heights, [FIGURE[joint][2] for joint in ("head", "lfoot", "rwrist")], atol=1e-4)
    np.testing.assert_array_equal(data["S001C001P001R001A043"].source_transform, data[ALONE].source_transform)
    np.testing.assert_allclose(to_camera(data[ALONE], data[ALONE].tracks[0].native_joints[0]), person(), atol=1e-5)


def test_names_give_labels_and_splits(tmp_path):
    source = write_clips(tmp_path / "raw", S001C001P001R002A038=STANDING, s018c002p003r001a120=STANDING, mine=STANDING)
    data = hik.convert("ntu", write_clips(source, S002C003P003R001A002=STANDING, S002C003P003R001A003=[[], []]))
    assert {name: [split for split, own in data.splits.items() if name in own] for name in data} == {
        "mine": [],
        "S001C001P001R002A038": ["xset/test", "xsub/train", "xsub120/train", "xview/test"],
        "S002C003P003R001A002": ["xset/train", "xsub/test", "xsub120/test", "xview/train"],
        "s018c002p003r001a120": ["xset/train", "xsub120/test"],
    }
    (scene,) = data.select(action="salute", subject=1, setup=1, camera=1, repetition=2, label=37).values()
    assert scene.tracks[0].identity == 1
    assert "no body was tracked" in data.skipped[0].reason
    (tmp_path / "samples_with_missing_skeletons.txt").write_text("Two lines\nof prose.\n\nS002C003P003R001A002\n")
    assert "xsub/test" not in hik.convert("ntu", source, name="listed").splits


def test_bodies_are_followed_by_id_and_rejoined(tmp_path):
    left, right = (0, person(-1)), (1, person(1))
    frames = [[left, right], [right, left], [right], [], [(7, person(-1.1)), right], [right, (7, person(-1.1))], []]
    for ghost_filter in (True, False):
        scene = hik.convert(
            "ntu", write_clips(tmp_path, **{TOGETHER: frames}), overwrite=True, ghost_filter=ghost_filter
        )[TOGETHER]
        assert (scene.frames, spans(scene)) == (range(7), [(0, 0, 2), (0, 4, 6), (1, 0, 3), (1, 4, 6)])
        assert scene.person(0).labels["body_id"] == f"{FIRST_ID}+{FIRST_ID + 7}"
        assert max(np.ptp(track.joints[:, 0, 0]) for track in scene.tracks) < 1e-6


def test_an_actor_who_returns_far_away_or_overlaps_for_a_moment_is_kept(tmp_path):
    far = [[(0, person(-2))]] * 4 + [[(1, person(2))]] * 4
    handover = [[(0, person())]] * 4 + [[(0, person()), (1, person(0.05))]] + [[(1, person(0.05))]] * 3
    data = hik.convert("ntu", write_clips(tmp_path, **{ALONE: far, "S001C001P001R001A002": handover}))
    assert [spans(scene) for scene in data.values()] == [[(0, 0, 8)]] * 2
    assert data.extra["ghosts"] == []


def test_the_ghost_filter_reports_and_can_be_switched_off(tmp_path, cli):
    crowd = [[(5, chair()), (0, person()), (1, person(1))]] * 4 + [[(0, person()), (1, person(1)), (2, person(-2))]]
    source = write_clips(tmp_path / "raw", **{ALONE: [[(5, chair()), (0, person())]] * 3, TOGETHER: crowd})
    status, _, errors = cli("convert", "ntu", source)
    assert (status, "removed 3 bodies" in errors) == (0, True)
    data = hik.load("ntu")
    assert data.table[["persons", "ghosts_removed"]].to_numpy().tolist() == [[1, 1], [2, 2]]
    assert data.extra["ghosts"][0] == {
        "scene": ALONE,
        "body_id": str(FIRST_ID + 5),
        "frames": 3,
        "reason": "wide and low",
    }
    assert cli("convert", "ntu", source, "--no-ghost-filter", "--overwrite")[0] == 0
    assert hik.load("ntu").table["persons"].tolist() == [2, 4]


def reshaped(x=0.0, scale=1.0, arms_out=False, lying=False):
    points = figure(KINECT) * scale
    if arms_out:
        for shoulder, arm in ((4, [5, 6, 7, 21, 22]), (8, [9, 10, 11, 23, 24])):
            points[arm] = points[shoulder] + np.outer(
                [0.28, 0.52, 0.58, 0.64, 0.6], [np.sign(points[shoulder, 0]), 0, 0]
            )
    return in_camera((points[:, [2, 1, 0]] * (-1, 1, 1) + (0, 0, 0.25) if lying else points) + (x, 0, 0))


@pytest.mark.parametrize("actor", [{"arms_out": True}, {"lying": True}, {"scale": (1, 1, 0.75)}])
@pytest.mark.parametrize(
    "ghost",
    [
        {k: reshaped(2, 0.6) for k in range(15, 20)},
        {k: reshaped(2, 0.6) for k in range(40)},
        {k: reshaped(2, (4, 1, 0.35)) for k in range(40)},
        {k: reshaped(k / 3 - 2, 1.1) for k in range(12)},
    ],
    ids=["flicker", "small", "table", "passer-by"],
)
def test_the_actor_is_kept_in_any_posture(tmp_path, actor, ghost):
    frames = [[(5, ghost[k]), (0, reshaped(**actor))] if k in ghost else [(0, reshaped(**actor))] for k in range(40)]
    data = hik.convert("ntu", write_clips(tmp_path, **{ALONE: frames, "renamed": frames}))
    assert [track.labels["body_id"] for track in data[ALONE].tracks] == [str(FIRST_ID)]
    assert str(FIRST_ID) in [track.labels["body_id"] for track in data["renamed"].tracks]


@pytest.mark.parametrize("lost", [0, np.nan])
def test_lost_joints_are_marked_and_filled(tmp_path, lost):
    poses = np.array([person(0.1 * t) for t in range(4)])
    damaged = poses.copy()
    damaged[[1, 3], 6] = lost
    scene = hik.convert("ntu", write_clips(tmp_path, **{ALONE: [[(0, pose)] for pose in damaged]}))[ALONE]
    assert np.argwhere(~scene.tracks[0].valid).tolist() == [[t, COMMON.index("left_wrist")] for t in (1, 3)]
    np.testing.assert_allclose(to_camera(scene, scene.tracks[0].native_joints), poses, atol=1e-5)


def test_untracked_coordinates_are_kept_only_as_native_joints(tmp_path):
    poses = np.array([person()] * 3)
    poses[1, 6], poses[1, 10] = (1, 1, 3), (0.1, 0, 0.2)  # the second is too near for Kinect to see
    text = skeleton_text([[(0, pose)] for pose in poses])
    (tmp_path / f"{ALONE}.skeleton").write_text(re.sub(r"(\n1 1 3 .*) 2", r"\1 0", text))
    scene = hik.convert("ntu", tmp_path)[ALONE]
    (track,) = scene.tracks
    assert np.flatnonzero(~track.valid[1]).tolist() == COMMON.indices("left_wrist", "right_wrist")
    np.testing.assert_allclose(track.joints[1], track.joints[0], atol=1e-5)
    np.testing.assert_allclose(to_camera(scene, track.native_joints), poses, atol=1e-5)


def test_zips_and_editors_change_nothing(tmp_path):
    expected = hik.convert("ntu", write_ntu(tmp_path / "raw"))[TOGETHER].clip().joints
    path = tmp_path / "raw" / f"{TOGETHER}.skeleton"
    path.with_suffix(".SKELETON").write_bytes(path.read_text().replace(" ", "\t").replace("\n", " \r").encode("utf-16"))
    path.unlink()
    shutil.make_archive(tmp_path / "zips/nturgbd_skeletons_s001_to_s017", "zip", tmp_path, "raw")
    np.testing.assert_array_equal(hik.convert("ntu", tmp_path / "zips", name="again")[TOGETHER].clip().joints, expected)


def test_clips_saved_as_txt_are_told_by_their_content(tmp_path):
    (tmp_path / f"{ALONE}.txt").write_text(skeleton_text(STANDING))
    (tmp_path / "notes.txt").write_text("Mine")
    assert list(hik.convert("ntu", tmp_path, strict=True)) == [ALONE]


@pytest.mark.parametrize("form", ["skeleton", "pyskl"])
@pytest.mark.parametrize(("shrunk", "zeroed"), [(0.2, slice(2, 12)), (0.6, slice(21, 25)), (0.2, slice(0))])
def test_a_body_that_collapses_as_it_leaves_stays_where_it_was(tmp_path, form, shrunk, zeroed):
    points = np.array([person()] * 7 + [shrunk * person()])
    points[-1, zeroed] = 0
    if form == "pyskl":
        entries = [{"frame_dir": ALONE, "keypoint": points[None].astype("f2")}]
        (tmp_path / "ntu60_3danno.pkl").write_bytes(pickle.dumps({"annotations": entries}))
    else:
        write_clips(tmp_path, **{ALONE: [[(0, pose)] for pose in points]})
    (track,) = hik.convert("ntu", tmp_path)[ALONE].tracks
    assert track.valid[:-1].all() and not track.valid[-1].any()
    np.testing.assert_allclose(track.joints[-1], track.joints[0], atol=1e-4)


def test_every_pickle_is_read_and_a_clip_counts_once(tmp_path):
    for part, names in (("train", [ALONE]), ("val", [TOGETHER]), ("all", [ALONE, TOGETHER, "S001C001P001R001A002"])):
        entries = [{"frame_dir": name, "keypoint": np.array([[person()] * 3], "f2")} for name in names]
        (tmp_path / f"{'z' if part == 'all' else part}.pkl").write_bytes(pickle.dumps({"annotations": entries}))
    assert sorted(hik.convert("ntu", tmp_path, strict=True)) == [ALONE, "S001C001P001R001A002", TOGETHER]


def test_pyskl(tmp_path):
    data = hik.convert("ntu", write_pyskl(tmp_path / "3d"))
    scene = data["S018C002P045R001A106"]
    assert (data.form, scene.action, spans(scene)) == (
        "pyskl",
        "hit other person with something",
        [(0, 0, 8), (1, 3, 8)],
    )
    np.testing.assert_allclose(to_camera(scene, scene.tracks[1].native_joints[0]), person(-1, 0.5), atol=3e-3)
    with pytest.raises(hik.HikError, match="2D pickle"):
        hik.convert("ntu", write_pyskl(tmp_path / "2d", shape=(17, 2)), name="flat")
    both = hik.convert("ntu", write_ntu(tmp_path / "3d"), name="both")
    assert (both.form, "--form pyskl" in both.notes[0]) == ("skeleton", True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: "1000000000" + text[1:], "line 1: expected the number of frames, at most 100,000"),
        (lambda text: "3\n1000000000" + text[4:], "line 2: expected the number of bodies, at most 32"),
        (lambda text: "4" + text[1:], "cut short: it announces 4 frames"),
        (lambda text: "2" + text[1:], "line 58: expected the end of the file"),
        (lambda text: text[:-10], "line 85: expected the 12 numbers of a joint"),
        (lambda text: text.replace(".", ","), "line 3: expected a body's id"),
        (lambda text: text.replace("\n25\r", "\n20\r"), "line 4: a body of Kinect v2 has 25 joints"),
        (lambda text: skeleton_text([[(0, 1000 * person())]]), "Are these metres"),
        (lambda text: skeleton_text([[(n, person())] for n in range(257)]), "257 body ids"),
        (lambda text: "0\n" * 2_000_001, "far more than a clip"),
        (lambda text: "", "is empty"),
    ],
)
def test_a_damaged_file_is_skipped_with_its_reason_in_little_memory(tmp_path, change, cause):
    source = write_ntu(tmp_path / "raw")
    (path := source / f"{ALONE}.skeleton").write_bytes(change(skeleton_text(STANDING)).encode())
    data = hik.convert("ntu", source)
    assert (list(data), data.skipped[0].file) == ([TOGETHER], path.name)
    tracemalloc.start()
    with pytest.raises(hik.HikError, match=cause):
        read_skeleton_file(SourceFile.on_disk(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.filterwarnings("error")
def test_fuzzed_files_give_finite_people_or_our_error(tmp_path):
    dice, path, read = random.Random(0), tmp_path / "a.skeleton", 0
    words = skeleton_text([[(0, person())], [], [(1, person(1)), (2, chair())]]).replace("\r", " ").split(" ")
    junk = ["", "0", "-1", "2", "25", "1e9", "1e308", "1e-320", "nan", "-inf", "\n", "\n1\n", "#", "\0", "é", "9" * 400]
    for _ in range(600):
        changed = words.copy()
        for _ in range(dice.choice([1, 1, 3])):
            start = dice.randrange(dice.choice([15, len(changed)]))
            changed[start : start + dice.choice([1, 1, 1, 13])] = [dice.choice(junk)]
        path.write_bytes(" ".join(changed).encode()[: dice.choice([None, None, None, dice.randrange(6000)])])
        with suppress(hik.HikError):
            people = bodies.without_ghosts(bodies.rejoin(read_skeleton_file(SourceFile.on_disk(path)).bodies), 1)[0]
            assert np.isfinite(floor.camera_transform(people)[0]).all()
            assert all(np.isfinite(bodies.KINECT.track(0, body.points, body.found).joints).all() for body in people)
            read += 1
    assert 30 < read < 570


@pytest.fixture(scope="module")
def samples(real, tmp_path_factory):
    return hik.convert("ntu", real / "ntu", home=tmp_path_factory.mktemp("ntu"), strict=True)


def test_real_clips_match_the_reference(real, samples):
    reference = json.loads((real / "vectors/h36m_ntu.json").read_text())["ntu"]
    unfiltered = hik.convert("ntu", real / "ntu", ghost_filter=False)
    assert set(samples) == set(reference["files"]["values"])
    for name, facts in reference["files"]["values"].items():
        counts = np.bincount(unfiltered[name].clip().present.sum(1))
        assert {str(n): count for n, count in enumerate(counts) if count} == facts["frames_by_body_count"], name
    joints = reference["tracks"]["joints"]
    for name, by_id in reference["tracks"]["values"].items():
        scene = unfiltered[name]
        for body_id, facts in by_id.items():
            for frame, expected in facts["xyz_m"].items():
                (track,) = [t for t in scene.tracks if body_id in t.labels["body_id"] and int(frame) in t.frames]
                found, tracked = (
                    to_camera(scene, track.native_joints[track.frames.index(int(frame)), joints]),
                    np.any(expected, 1),
                )
                np.testing.assert_allclose(found[tracked], np.array(expected)[tracked], atol=1e-4, err_msg=name)


def test_real_clips_have_the_people_of_their_class(samples):
    table = samples.table
    assert (table["persons"] == np.where(table["label"] >= 49, 2, 1)).all()
    ghosts = [(ghost["scene"][-4:], ghost["body_id"]) for ghost in samples.extra["ghosts"]]
    assert ghosts == [("A025", "72057594037931781"), ("A029", "72057594037931781")]
    assert spans(samples["S006C002P007R002A014"]) == [(0, 0, 18), (0, 49, 131)]
    assert spans(samples["S011C002P025R002A059"]) == [(0, 0, 58), (0, 74, 91), (1, 29, 91)]
    assert not samples["S016C002P040R002A060"].tracks[0].valid.all()


def test_real_people_stand_upright_in_each_setup(samples):
    leans = {}
    for scene in samples.values():
        for track in scene.tracks:
            ankles, shoulders = (COMMON.indices(f"left_{name}", f"right_{name}") for name in ("ankle", "shoulder"))
            axis = track.joints[0, shoulders].mean(0) - track.joints[0, ankles].mean(0)
            if (length := np.linalg.norm(axis)) > 0.95:  # and not sitting
                leans.setdefault(scene.name[:8], []).append(np.degrees(np.arccos(axis[2] / length)))
    assert len(leans) == 9  # the one clip of the tenth camera is of somebody who sits
    assert max(map(np.median, leans.values())) < 8
