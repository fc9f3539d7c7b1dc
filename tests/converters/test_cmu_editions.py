"""cgspeed's editions for 3ds Max and Daz, and the index in each form."""

import io

import numpy as np
import openpyxl
import pytest
import xlwt

import hik
from hik.errors import HikWarning
from hik.skeleton import COMMON
from tests.converters.acclaim_files import write_trials
from tests.converters.mocap_files import bvh_text, put
from tests.converters.rig_files import Rig

MAX = {"Spine": "Chest", "Spine1": "Chest2", "Neck1": "Neck", "LowerBack": "lowerback"}
MAX_LIMBS = {"UpLeg": "Hip", "Leg": "Knee", "Foot": "Ankle", "ToeBase": "Toe", "Shoulder": "Collar", "Arm": "Shoulder"}
MAX |= {s + a: s + b for s in ("Left", "Right") for a, b in (MAX_LIMBS | {"ForeArm": "Elbow", "Hand": "Wrist"}).items()}
ROWS = [
    ("CMU index", ""),
    ("MOTION", "DESCRIPTION", "SUBJECT"),
    ("02_01", "stroll, then café", "various"),
    ("02_02", ""),
]


class Daz(Rig):
    def called(self, name, number):
        parts = {"collar": "Collar", "shoulder": "Shldr", "elbow": "ForeArm", "wrist": "Hand", "hip": "Thigh"}
        parts |= {"knee": "Shin", "ankle": "Foot"}
        part = parts.get(name.partition("_")[2])
        return name[0] + part if part else {"pelvis": "hip", "to_chest_0": "abdomen"}.get(name, name)


def test_the_edition_for_max_is_read_as_that_for_motionbuilder(tmp_path):
    usual = hik.convert(put(tmp_path / "a/60_01.bvh", bvh_text(knee=90, cmu=True)), name="a")["60_01"]
    data = hik.convert(put(tmp_path / "b/60_01.bvh", bvh_text(knee=90, cmu=True, rename=lambda n: MAX.get(n, n))))
    limbs = COMMON.indices(*hik.motion.REQUIRED_JOINTS, "left_foot", "head", "nose")
    assert (data.format, data["60_01"].fps) == ("cmu", 60)
    np.testing.assert_allclose(data["60_01"].tracks[0].joints[:, limbs], usual.tracks[0].joints[:, limbs], atol=1e-5)


def test_the_edition_for_daz_loses_its_blend_and_partners_stay_in_step(tmp_path):
    rig = Daz(spine=2, toes=False, fps=120, frames=60)
    put(tmp_path / "raw/60_01.bvh", rig.text([0, 0.3, 0.6]))
    put(tmp_path / "raw/61_01.bvh", Daz(spine=2, toes=False, fps=120, frames=61).text([0, 0.5]))
    scene = hik.convert(tmp_path / "raw")["60_01"]
    assert scene.fps == 60 and sorted((t.person_id, t.frames) for t in scene.tracks) == [
        (60, range(2, 62)),
        (61, range(1, 62)),
    ]
    track = next(track for track in scene.tracks if track.person_id == 60)
    np.testing.assert_allclose(
        track.joints[:, COMMON.index("left_wrist"), 2], rig.truth("left_wrist")[:, 0, 1] / 100, atol=1e-5
    )


def test_a_borrowed_rig_is_sent_to_bvh_and_not_back(tmp_path):
    names = {"Spine": "LowerBack", "Spine1": "Spine", "Spine2": "Spine1", "Neck": "Neck1"}
    text = bvh_text(rename=lambda name: names.get(name, name)).replace(
        "JOINT Head", "JOINT LHipJoint\n{\nOFFSET 0 0 0\n}\nJOINT Head"
    )
    with pytest.raises(hik.HikError, match=r"not person-sized.*hik convert bvh"):
        hik.convert("cmu", put(tmp_path / "02_01.bvh", text))
    assert not any("convert cmu" in note for note in hik.convert("bvh", tmp_path / "02_01.bvh").notes)


def xls():
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("index")
    for row, cells in enumerate(ROWS):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(stream)
    return stream.getvalue()


def xlsx():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for cells in ROWS:
        book.active.append(cells)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("ending", "content"),
    [
        ("xls", xls),
        ("XLSX", xlsx),
        (
            "csv",
            lambda: 'MOTION,DESCRIPTION\r\n02_01,"stroll, then café",various\r\n02_02,,various'.encode("utf-8-sig"),
        ),
        ("csv", lambda: '"02_01";"stroll, then café";"various"\n'),
        ("tsv", lambda: "Description\tSubject\tMotion\nstroll, then café\tvarious\t02_01\n"),
        ("txt", lambda: "Subject #2 (various)\n02_01\tstroll, then café\n".encode("utf-16")),
        ("md", lambda: "02_01   stroll, then café  \n"),
    ],
)
def test_the_index_in_every_form(tmp_path, ending, content):
    put(write_trials(tmp_path / "raw", t02_01=3, t02_02=3) / f"cmu-mocap-index.{ending}", content())
    assert hik.convert(tmp_path / "raw").table["action"].tolist() == ["stroll, then café", ""]


@pytest.mark.parametrize("content", [xls, xlsx])
def test_a_damaged_index_costs_only_the_descriptions(tmp_path, content):
    put(write_trials(tmp_path / "raw", t02_01=3) / "index.xls", content()[:700])
    with pytest.warns(HikWarning, match=r"index\.xls is not a whole spreadsheet"):
        assert list(hik.convert("cmu", tmp_path / "raw")) == ["02_01"]


def test_the_rate_of_a_renamed_or_resampled_trial_is_asked_for(tmp_path):
    text = bvh_text(cmu=True)
    for stem, own in {"75_01": text, "dance": text, "02_01": text.replace(".0083333", "0.0333333")}.items():
        put(tmp_path / f"raw/{stem}.bvh", own)
    data = hik.convert("cmu", tmp_path / "raw")
    assert list(data) == ["75_01"] and all("--fps" in entry.reason for entry in data.skipped)
    data = hik.convert("cmu", tmp_path / "raw", default_fps=120, overwrite=True)
    assert data.table["fps"].to_dict() == {"75_01": 60, "dance": 120}
    assert hik.convert("cmu", tmp_path / "raw", fps=30, overwrite=True).table["fps"].tolist() == [30] * 3
