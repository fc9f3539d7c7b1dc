import csv
import json

import numpy as np
import pytest

import hik
from hik.converters import DatasetInfo, Reading
from hik.converters.reading.cmu_trials import numbers_in, rate_of
from hik.ingest import save as store_records
from hik.skeleton import COMMON
from tests import made_up
from tests.converters.acclaim_files import write_trials
from tests.converters.mocap_files import write_cmu_bvh, write_cmu_expmap


def test_a_bent_knee_lands_where_it_should(tmp_path):
    track = hik.convert("cmu", write_trials(tmp_path / "raw", t02_01=5))["02_01"].tracks[0]
    # The figure faces -y once z is up, so a heel that is lifted behind it goes to +y.
    ankles = track.joints[4, COMMON.indices("left_ankle", "right_ankle")]
    np.testing.assert_allclose(ankles, [(0.09, 0.36, 0.47), (-0.09, -0.04, 0.07)], atol=1e-5)
    assert track.joints[4, COMMON.index("nose"), 1] < -0.1


def test_rates_pairs_splits_and_descriptions(tmp_path):
    source = write_trials(tmp_path / "raw", t18_01=4, t19_01=4, t18_02=4, t19_02=3, t75_01=2, t100_01=2)
    (tmp_path / "cmu-index.txt").write_text("Subject #18 (two)\r\n18_01\twalk, shake hands\r\n")
    data = hik.convert("cmu", source)
    assert list(data) == ["18_01", "18_02", "19_02", "75_01", "100_01"]
    assert (data["18_01"].person_ids, data["18_01"].action) == ([18, 19], "walk, shake hands")
    assert list(data.select(subject=19)) == ["18_01", "19_02"]
    assert data.table["fps"].tolist() == [120, 120, 120, 60, 120]
    assert data.splits["test"] == ["75_01", "100_01"]
    assert set(hik.convert("cmu", source, name="slow", fps=30).table["fps"]) == {30}


@pytest.mark.parametrize(
    ("trial", "fps"), [("62_01", 60), ("88_03", 120), ("88_04", 60), ("90_07", 120), ("121_08", 60), ("143_42", 60)]
)
def test_the_rate_goes_by_trial_in_every_form(tmp_path, trial, fps):
    amc = write_trials(tmp_path / "amc", **{f"t{trial}": 2})
    bvh, text = next(write_cmu_bvh(tmp_path / "bvh").rglob("*.bvh")), next(write_cmu_expmap(tmp_path).rglob("*.txt"))
    for source in (amc, bvh.rename(tmp_path / f"{trial}.bvh"), text.rename(tmp_path / f"{trial}.txt")):
        assert hik.convert("cmu", source, overwrite=True)[trial].fps == fps


def test_the_trials_at_60_hz_are_the_listed_ones(real):
    if not (path := real / "cmu_60hz.csv").exists():
        pytest.skip("The list is absent")
    listed = {numbers_in(row["trial"]) for row in csv.DictReader(path.read_text().splitlines())}
    last = {subject: max(n for s, n in listed if s == subject) for subject, _ in listed}
    ours = {(s, n) for s in range(1, 145) for n in range(1, 1 + last.get(s, 99)) if rate_of(s, n) == 60}
    assert ours == listed and len(listed) == 525


def test_copied_subjects_share_a_split(tmp_path):
    pairs = [(74, 84), (77, 139), (93, 103), (106, 141), (90, 121)]
    data = hik.convert("cmu", write_trials(tmp_path / "raw", **{f"t{s}_01": 2 for pair in pairs for s in pair}))
    assert data.splits["test"] == ["90_01", "121_01"] and len(data.splits["train"]) == 8


def test_info_says_that_an_earlier_store_should_be_converted_again(tmp_path, cli):
    def scene(name, split, origin="default"):
        return made_up.scene(name, [made_up.track(0, 0, 2)], 120, splits=[split], labels={"fps_origin": origin})

    scenes = [
        scene("02_01", "train"),
        scene("62_01", "train"),
        scene("79_01", "train", "option"),
        scene("121_01", "train"),
    ]
    store_records(Reading(DatasetInfo("cmu", "amc"), scenes), "earlier")
    assert hik.load("earlier")["62_01"].fps == 120
    said = cli("info", "earlier")[1]
    assert "rate of 62_01 is wrong; the split of 121_01 " in said and "should be converted again" in said
    hik.convert("cmu", write_trials(tmp_path / "raw", t62_01=2, t121_01=2))
    assert "Outdated" not in cli("info", "cmu")[1]


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("07_05-walk", (7, 5)),
        ("cmu_143_12", (143, 12)),
        ("62_01 (1)", (62, 1)),
        ("10_11_2020", None),
        ("take_01_02", None),
    ],
)
def test_a_title_does_not_hide_the_trial(name, numbers):
    assert numbers_in(name) == (numbers or (None, None))


@pytest.mark.parametrize(("skeleton", "note"), [("62-walk", ""), ("CMU_62", ""), ("actor", "only one"), ("621", None)])
def test_a_skeleton_is_found_under_a_title_but_not_taken_from_another_subject(tmp_path, skeleton, note):
    folder = write_trials(tmp_path / "raw", t62_01=2) / "subjects/62"
    (folder / "62_01.amc").rename(folder / "62_01-walk.amc")
    (folder / "62.asf").rename(folder / f"{skeleton}.asf")
    if note is None:
        with pytest.raises(hik.HikError, match=r"62\.asf was not found among 621\.asf"):
            hik.convert("cmu", folder)
    else:
        data = hik.convert("cmu", folder, strict=True)
        assert data["62_01-walk"].fps == 60 and bool(data.notes) == bool(note) and note in " ".join(data.notes)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").replace("else", "\xfc").encode("latin-1"),
        lambda text: text.replace("\n", "\r").replace(" ", "\t").encode("utf-8-sig"),
        lambda text: text.upper().replace("\n", " \n\n").encode("utf-16"),
    ],
)
def test_files_as_editors_save_them(tmp_path, save):
    source = write_trials(tmp_path / "raw", t02_01=5)
    expected = hik.convert("cmu", source)["02_01"].tracks[0].joints
    for path in list(source.rglob("*.a*")):
        path.write_bytes(save(path.read_text()))
        path.rename(path.with_suffix(path.suffix.upper()))
    again = hik.convert("cmu", source / "subjects/02/02_01.AMC", name="again", strict=True)
    np.testing.assert_array_equal(again["02_01"].tracks[0].joints, expected)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("lfemur 0 0 0", "lfemur 0 0", r'line 17: bone "lfemur" has 2 values; 02.asf gives it 3 \(rx ry rz\)'),
        ("ltibia 90\n", "", 'frame 1 has 0 lines for bone "ltibia"'),
        ("ltibia 90", "ltibia 90,5", "decimal point"),
        ("ltibia 90", "ltibia nan", "not finite"),
        ("ltibia", "tail", "no bone"),
        ("\n3\n", "\n4\n", "frame 4 follows frame 2"),
        ("\n3\n", "\n1e999\n", "number is not finite"),
    ],
)
def test_a_damaged_file_is_skipped_with_its_reason(tmp_path, capsys, old, new, cause):
    source = write_trials(tmp_path / "raw", t02_01=5, t02_02=5)
    path = source / "subjects/02/02_01.amc"
    path.write_text(path.read_text().replace(old, new, 1))
    data = hik.convert("cmu", source)
    assert (list(data), [entry.file for entry in data.skipped]) == (["02_02"], ["subjects/02/02_01.amc"])
    assert "Skipped 1 file" in capsys.readouterr().err
    with pytest.raises(hik.HikError, match=cause):
        hik.convert("cmu", source, name="strict", strict=True)
    with pytest.raises(hik.HikError, match="nothing usable"):
        hik.convert("cmu", path, name="alone")


def test_bvh_loses_its_t_pose_and_its_frame_time_is_not_believed(tmp_path, capsys):
    source = write_cmu_bvh(write_trials(tmp_path / "raw", t02_01=5))
    amc = hik.convert("cmu", source)["02_01"].tracks[0].joints
    assert "also holds bvh" in capsys.readouterr().err
    data = hik.convert("cmu", source, name="bvh", form="bvh", strict=True)
    assert data.table["fps"].tolist() == [120, 60]
    legs = COMMON.indices("left_knee", "left_ankle", "left_foot", "right_ankle")
    np.testing.assert_allclose(data["02_01"].tracks[0].joints[:, legs], amc[:, legs], atol=1e-4)


def test_benchmark_text_has_its_split_and_true_rate(tmp_path):
    source = write_cmu_expmap(tmp_path / "raw", frames=6)
    data = hik.convert("cmu", source, strict=True)
    assert data.splits == {"train": ["train_walking_1"], "test": ["test_walking_1"]}
    assert data.table.loc["test_walking_1", ["action", "fps", "frames", "dropped_rows"]].tolist() == [
        "walking",
        120,
        6,
        1,
    ]
    path = source / "cmu_mocap/test/walking/walking_1.txt"
    path.write_text(path.read_text().partition("\n")[2])  # somebody removed the T-pose already
    again = hik.convert("cmu", path, name="again")["walking_1"].tracks[0]
    np.testing.assert_array_equal(again.native_angles, data["test_walking_1"].tracks[0].native_angles)


def test_real_bvh_and_benchmark_text_match_the_reference(real):
    references = json.loads((real / "vectors/cmu_hdm05_haggling_shelf.json").read_text())
    bvh = hik.convert("cmu", real / "cmu/bvh", name="bvh", strict=True)
    text = hik.convert("cmu", real / "cmu/cmu_mocap", name="text", strict=True)
    cases = [(bvh["01_01"], references["bvh"]["cmu/bvh/01/01_01.bvh"], bvh.native_skeleton.index)]
    for path, block in references["expmap"]["files"].items():
        cases.append((text[f"{path.split('/')[2]}_{path.split('/')[4][:-4]}"], block, int))
    assert len(cases) == 11 and bvh.native_skeleton == text.native_skeleton
    for scene, block, index in cases:
        joints = scene.tracks[0].native_joints
        assert len(joints) == block["n_frames"] - 1
        for row, points in list(block["frames"].items())[1:]:
            expected = [(x, -z, y) for x, y, z in points.values()]
            np.testing.assert_allclose(joints[int(row) - 1, list(map(index, points))], expected, atol=1e-4)


def test_real_renamed_trials_find_their_skeletons(real):
    assert len(hik.convert("cmu", real / "cmu/renamed", fps=120, strict=True)) == 5


def test_real_trials_match_the_reference(real):
    data = hik.convert("cmu", real / "cmu/all_asfamc", strict=True)
    assert (len(data), data.table["frames"].sum(), data["02_01"].action) == (144, 149_896, "walk")
    references = json.loads((real / "vectors/cmu_hdm05_haggling_shelf.json").read_text())["asf_amc"]
    references = {path: block for path, block in references.items() if "all_asfamc" in path}
    assert references
    for path, block in references.items():
        joints = data[path.rpartition("/")[2].removesuffix(".amc")].tracks[0].native_joints
        assert len(joints) == block["n_frames"]
        for frame, points in block["frames"].items():
            expected = [(x, -z, y) for x, y, z in points.values()]
            np.testing.assert_allclose(joints[int(frame), data.native_skeleton.indices(*points)], expected, atol=1e-4)
