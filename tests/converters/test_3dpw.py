import json
import pickle

import numpy as np
import pytest

import hik
from tests.converters.mocap_files import put
from tests.converters.wild_files import (
    SOMOF_JOINTS,
    group,
    sequence_content,
    somof_windows,
    write_3dpw_sequences,
    write_somof,
)


def test_a_window_is_the_same_from_two_files_or_one(tmp_path):
    pair = hik.convert(write_somof(write_somof(tmp_path / "pair"), "valid"))
    assert pair.splits == {"val": ["valid_000", "valid_001"], "test": ["test_000", "test_001"]}
    assert pair["test_001"].labels["sequence"] == "downtown_walk_01" and pair["test_001"].fps == 15
    one = put(tmp_path / "test_in.json", json.dumps(somof_windows().tolist(), indent=1).encode("utf-16"))
    sources = [one, tmp_path / "pair/3dpw_test_in.json", tmp_path / "pair/3dpw_test_out.json"]
    for data in [pair, *(hik.convert(source, name=f"copy{n}") for n, source in enumerate(sources))]:
        joints = data["test_001"].clip().joints[:, :, SOMOF_JOINTS]
        assert np.allclose(joints, group(60, fps=15)[30:, :, SOMOF_JOINTS], atol=0.005)


def test_the_floor_tells_nothing_of_the_future(tmp_path):
    rising = somof_windows()
    rising[:, :, 16:, 1::3] += 0.5
    plain = hik.convert(write_somof(tmp_path / "a"))["test_000"].tracks[0].joints
    risen = hik.convert(write_somof(tmp_path / "b", windows=rising), name="b")["test_000"].tracks[0].joints
    assert np.array_equal(plain[:16], risen[:16])


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("out", json.dumps(somof_windows(1)[:, :, 16:].tolist()), "belong together"),
        ("out", json.dumps([[[[0.0] * 39], [[0.0] * 38]]]), "of one size"),
        ("out", json.dumps((1000 * somof_windows()[:, :, 16:]).tolist()), "another unit or axes"),
        ("in", "[[[[0.1, 0.", "not valid JSON"),
        ("frames_in", "[[]]", "images of 2 windows"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_skipped_with_its_reason(tmp_path, file, content, words):
    put(write_somof(write_somof(tmp_path / "raw"), "train") / f"3dpw_test_{file}.json", content)
    data = hik.convert("3dpw", tmp_path / "raw")
    ((_, reason),) = data.skipped
    assert list(data.splits) == ["train"] and words in reason and f"3dpw_test_{file}.json" in reason


def test_sequences_keep_their_poses_and_both_splits(tmp_path):
    data = hik.convert(write_3dpw_sequences(tmp_path / "raw"))
    assert data.splits["train"] == data.splits["somof/test"] == ["courtyard_walk_00"]
    assert data.splits["test"] == data.splits["somof/train"] == ["downtown_walk_00", "flat_walk_01"]
    scene = data["courtyard_walk_00"]
    assert np.allclose(scene.clip().joints[:, :, :22], group(70)[:, :, :22], atol=0.002)
    assert np.allclose(scene.tracks[1].native_angles[:, :72], 0.1) and (scene.fps, scene.action) == (30, "walk")
    assert scene.events("camera not aligned").to_numpy().tolist() == [[0, 0, 5], [1, 0, 5]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"jointPositions": None}, "lacks jointPositions"),
        ({"trans": [np.zeros((3, 3))] * 2}, "unlike jointPositions"),
        ({"genders": print}, "print"),
    ],
)
def test_a_bad_pickle_is_refused(tmp_path, change, words):
    with pytest.raises(hik.HikError, match=words):
        hik.convert("3dpw", put(tmp_path / "flat_walk_00.pkl", pickle.dumps(sequence_content() | change)))


@pytest.mark.parametrize("lost", ["NaN", "null"])
def test_a_file_that_begins_with_a_lost_joint_is_refused_for_that(tmp_path, lost):
    windows = somof_windows()
    windows[0, 0, 0, :3] = np.nan
    with pytest.raises(hik.HikError, match=r"test_in\.json has positions that are not finite"):
        hik.convert(put(tmp_path / "test_in.json", json.dumps(windows.tolist()).replace("NaN", lost)))
