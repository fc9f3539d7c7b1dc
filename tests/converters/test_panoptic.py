import json
import shutil
from collections import Counter

import numpy as np
import pytest

import hik
from hik.converters.panoptic.games import read_annotation, splits_of
from hik.converters.panoptic.processed import ProcessedFiles
from hik.files.sources import open_source
from hik.skeleton import COMMON
from tests.converters.kinect_files import COCO19, FIGURE, MPI15, figure, write_annotation, write_frames, write_game

GAME, RECORDING = "170221_haggling_b1_group0", "170221_haggling_b1"
WRIST = COMMON.index("left_wrist")


def raw_game(folder):
    write_frames(folder / RECORDING, players=(3, 4, 5, 9))
    return write_annotation(write_game(folder, kinds=["speech"]))


def to_dome(scene, points):
    """In metres, as the reference has them."""
    return points @ np.linalg.inv(scene.source_transform)[:3, :3].T / 100


@pytest.mark.parametrize(
    ("format", "write"), [("haggling", write_game), ("haggling", raw_game), ("panoptic", raw_game)]
)
def test_a_game_has_roles_and_speech_and_its_order_hides_the_winner(tmp_path, format, write):
    data = hik.convert(format, write(tmp_path / "raw"))
    scene = data[GAME]
    assert (list(data), scene.frames, scene.fps, scene.labels["winner"]) == (
        [GAME],
        range(102, 108),
        29.97,
        "left_seller",
    )
    assert {p: scene.person(p).labels["role"] for p in scene.person_ids} == {
        3: "right_seller",
        4: "buyer",
        5: "left_seller",
    }
    assert scene.events("speaking").to_numpy().tolist() == [[5, 104, 106]]
    assert list(data.splits) == ["test", "good_bodies/test", "social_diffusion/test"]
    np.testing.assert_allclose(scene.person(4).tracks[0].native_joints[1], figure(COCO19, 4, 0.103), atol=1e-5)
    np.testing.assert_allclose(
        scene.frame(102).joints[0, COMMON.index("left_ear")], np.add(FIGURE["lear"], (3, 0.102, 0)), atol=1e-5
    )
    assert np.load(hik.export(data, tmp_path / "rows.npz"))["person_id"][::6].tolist() == [3, 4, 5]


def test_games_that_lack_a_file_or_have_a_wrong_one(tmp_path):
    source = write_game(tmp_path / "raw")
    write_game(source, "170224_haggling_a1_group2", kinds=["body"])
    write_game(source, "170224_haggling_a1_group2", range(50, 56), kinds=["speech"])
    write_game(source, "170224_haggling_a1_group3", kinds=["speech"])
    write_game(source, "170224_haggling_a1_group4", kinds=["body"], edit=lambda subjects: subjects.pop())
    data = hik.convert("haggling", source)
    assert data.table["has_speech"].to_dict() == {GAME: 1, "170224_haggling_a1_group2": 0}
    assert data.splits["train"] == ["170224_haggling_a1_group2"] and "social_diffusion/train" not in data.splits
    for entry, cause in zip(
        data.skipped, ("not the speech file of this game", "not its buyer", "no body file"), strict=True
    ):
        assert cause in entry.reason
    assert "no speech file for 170224_haggling_a1_group2" in data.notes[0]
    alone = hik.convert("haggling", next(source.glob(f"*body*/{GAME}.pkl")), name="alone")
    assert alone[GAME].clip().activities.sum() == 2
    with pytest.raises(hik.HikError, match="only speech"):
        hik.convert("haggling", next(source.glob("*speech*")), name="speech")


def test_cleaning_removes_doubtful_joints_smooths_and_trims(tmp_path):
    def spoil(subjects):
        subjects[0]["scores"][5, 50] = 0.07
        subjects[0]["joints19"][15, 50] += 5
        subjects[0]["joints19"][15, 60] += 80  # the wrist flies off, with a good score
        subjects[0]["joints19"][[6, 9], 70] += 1  # the pelvis and a shoulder twitch

    source = write_game(tmp_path / "raw", name := "170228_haggling_a1_group5", range(100), edit=spoil)
    assert hik.convert("haggling", source)[name].clip().valid.all()
    track = hik.convert("haggling", source, name="clean", clean=True)[name].person(4).tracks[0]
    assert (track.frames, (np.argwhere(~track.valid) + np.array([38, 0])).tolist()) == (
        range(38, 100),
        [[50, WRIST], [60, WRIST]],
    )
    np.testing.assert_allclose(track.joints[:, WRIST, 0], 4 + FIGURE["lwrist"][0], atol=1e-5)
    peaks = 100 * (track.native_joints[70 - 38, [2, 3], 0] - figure(COCO19, 4)[[2, 3], 0])
    np.testing.assert_allclose(
        peaks, [1 / np.exp(-0.5 * (np.arange(-9, 10) / s) ** 2).sum() for s in (1.5, 0.5)], atol=1e-3
    )


def test_raw_frames_keep_their_numbers_gaps_and_lost_joints(tmp_path):
    folder = write_frames(tmp_path / "raw/band", subfolder="hdPose3d_stage1_coco19/hd", players=(0, 7))
    paths = sorted(folder.rglob("*.json"))
    paths[3].write_text("{ cut")
    paths[9].write_text('{"bodies": []}')
    for path in paths[:3]:
        content = json.loads(path.read_text())
        content["bodies"][0]["joints19"][4 * 8 : 4 * 9] = [0, 0, 0, -1]
        content["bodies"][1]["joints19"][4 * 5 + 3] = -1 if path == paths[1] else 0.5
        path.write_text(json.dumps(content))
    data = hik.convert("panoptic", folder / "hdPose3d_stage1_coco19")
    scene = data["band"]
    assert (scene.frames, [entry.file for entry in data.skipped]) == (range(100, 110), ["hd/body3DScene_00000103.json"])
    assert [track.frames for track in scene.tracks] == [range(100, 103), range(104, 109)] * 2
    assert np.argwhere(~scene.tracks[2].valid).tolist() == [[1, WRIST]]
    assert np.flatnonzero(~scene.tracks[0].valid[0]).tolist() == COMMON.indices("left_ankle", "left_foot")
    np.testing.assert_allclose(scene.tracks[0].native_joints[0], figure(COCO19, 0, 0.1), atol=1e-5)


def test_forms_are_told_apart_and_tars_are_opened(tmp_path):
    loose = write_frames(tmp_path / "loose")
    write_frames(loose, order=MPI15, subfolder="hdPose3d_stage1")
    write_frames(loose, range(48, 58), order=MPI15, subfolder="vgaPose3d_stage1")
    source = write_annotation(tmp_path / "raw")
    for folder in loose.iterdir():
        shutil.make_archive(source / RECORDING / folder.name, "tar", loose, folder.name)
    (source / RECORDING / f"calibration_{RECORDING}.json").write_text("{}")
    best = hik.convert("panoptic", source, games=False)
    assert (best.form, list(best), "mpi15-vga" in best.notes[0]) == ("coco19", [RECORDING], True)
    old = hik.convert("haggling", source, form="mpi15-vga")
    assert (old[GAME].fps, old[GAME].frames, old.native_skeleton.names[1]) == (25, range(50, 55), "head_top")
    assert not old.measured[COMMON.index("nose")]
    assert "group1" in old.skipped[0].reason


def test_ids_may_have_a_point_but_must_be_whole(tmp_path):
    source = raw_game(tmp_path / "raw")
    for path in source.rglob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text(), parse_int=float)), encoding="utf-16")
    assert hik.convert("haggling", source)[GAME].person_ids == [3, 4, 5]
    annotation = source / "annot_domedb.json"
    annotation.write_text(annotation.read_text("utf-16").replace("[4.0,", "[NaN,"))
    with pytest.raises(hik.HikError, match="nan is not a whole number"):
        hik.convert("haggling", source, name="spoilt")


def test_frames_without_games_point_to_panoptic(tmp_path):
    with pytest.raises(hik.HikError, match="hik convert panoptic"):
        hik.convert("haggling", write_frames(tmp_path / "raw/band"))


def test_the_real_game_matches_the_reference(real):
    ((_, block),) = json.loads((real / "vectors/cmu_hdm05_haggling_shelf.json").read_text())["haggling_pkl"].items()
    data = hik.convert("haggling", real / "haggling")
    scene = data[GAME]
    assert (len(data), len(data.skipped), scene.frames) == (
        1,
        179,
        range(block["startFrame"], block["startFrame"] + block["n_frames"]),
    )
    roles = [
        scene.person(block[key]).labels["role"] for key in ("buyerId", "leftSellerId", "rightSellerId", "winnerId")
    ]
    assert roles == ["buyer", "left_seller", "right_seller", scene.labels["winner"]]
    for subject in block["subjects"]:
        (track,) = scene.person(subject["humanId"]).tracks
        assert subject["speaking_frames"] - track.activities.sum() in (0, 1)  # the reference counts the extra entry
        for frame, points in subject["frames"].items():
            found = to_dome(scene, track.native_joints[int(frame), list(map(int, points))])
            np.testing.assert_allclose(found, list(points.values()), atol=1e-5)


def test_real_speech_agrees_with_the_annotation_and_the_published_counts(real, tmp_path):
    games, frames = Counter(), Counter()
    with open_source(real / "haggling", tmp_path) as source:
        pickles = ProcessedFiles.of(source)
        for game in (game for own in read_annotation(source, 29.97).values() for game in own):
            assert len(pickles.with_speech(game)[1]) == game.name.startswith("17")
            games.update(splits_of(game.name))
            frames.update(dict.fromkeys(splits_of(game.name), len(game.frames)))
    assert [
        games[subset + part] for subset in ("", "social_diffusion/", "good_bodies/") for part in ("train", "test")
    ] == [140, 40, 133, 40, 79, 28]
    assert (frames["train"], frames["test"]) == (247_556, 69_951)


def test_real_frames_match_the_reference(real):
    data = hik.convert("panoptic", real / "haggling/panoptic", strict=True)
    blocks = json.loads((real / "vectors/cmu_hdm05_haggling_shelf.json").read_text())["panoptic_json"]
    assert len(blocks) == len(data) == 2
    for path, block in blocks.items():
        scene = data[path.split("/")[2]]
        assert (scene.frames.start, len(scene.frames), scene.person_ids) == (int(path[-13:-5]), 20, block["ids"])
        for joint, point in block["first_body"].items():
            if any(point):
                np.testing.assert_allclose(
                    to_dome(scene, scene.tracks[0].native_joints[0, int(joint)]), point, atol=1e-5
                )
            else:
                assert not scene.tracks[0].valid[0, COMMON.index(data.native_skeleton.names[int(joint)])]


@pytest.mark.parametrize(
    ("milliseconds", "form", "fps"), [(33.367, None, 29.97), (40, None, 25), (0, "coco19-vga", 25)]
)
def test_the_rate_of_frames_in_a_renamed_folder_is_never_assumed(tmp_path, milliseconds, form, fps):
    for path in write_frames(tmp_path, subfolder="mine").rglob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"univTime": milliseconds * int(path.stem[-8:])}))
    assert hik.convert("panoptic", tmp_path / "mine", form=form)["mine"].fps == fps
    if form:
        with pytest.raises(hik.HikError, match="--form coco19-vga for 25 Hz"):
            hik.convert("panoptic", tmp_path / "mine", overwrite=True)


def test_a_recording_in_another_form_is_listed_as_skipped(tmp_path):
    write_frames(tmp_path / "raw/new")
    for name in ("new", "old"):
        write_frames(tmp_path / "raw" / name, order=MPI15, subfolder="hdPose3d_stage1")
    data = hik.convert("panoptic", tmp_path / "raw")
    assert (list(data), [entry.file for entry in data.skipped]) == (["new"], ["old/hdPose3d_stage1"])
    assert "--form mpi15" in data.skipped[0].reason


def test_without_speech_files_nobody_is_said_to_be_silent(tmp_path):
    data = hik.convert("haggling", write_game(tmp_path / "raw", kinds=["body"]))
    with pytest.raises(hik.HikError, match="speaking"):
        data[GAME].events("speaking")
