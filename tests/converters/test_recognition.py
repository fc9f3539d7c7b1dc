import shutil

import pytest

import hik
from hik import registry
from hik.converters.reading.recognition import recognize
from hik.files import SourceFile
from tests.converters.mocap_files import WRITERS, write_h36m_expmap


@pytest.mark.parametrize("form", WRITERS)
def test_every_other_converter_names_the_right_format(tmp_path, form):
    format, write, _ = WRITERS[form]
    source = write(tmp_path / "raw")
    for other in set(registry.names("converters")) - {format, "bvh" if form == "cmu_bvh" else ""}:
        with pytest.raises(hik.HikError, match=f"`hik convert {format}`"):
            hik.convert(other, source)


def test_kitchens_are_named(small_archive):
    with pytest.raises(hik.HikError, match="`hik convert kitchens`"):
        hik.convert("smpl", small_archive)


def test_an_archive_is_found_beside_loose_notes(tmp_path):
    shutil.make_archive(tmp_path / "downloads/h3.6m", "zip", write_h36m_expmap(tmp_path / "raw"))
    (tmp_path / "downloads/README.txt").write_text("From a colleague.")
    assert len(hik.convert("h36m", tmp_path / "downloads", strict=True)) == 3
    with pytest.raises(hik.HikError, match="`hik convert h36m`"):
        hik.convert("cmu", tmp_path / "downloads")


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [
        ("ntu/**/*.skeleton", ("ntu", "skeleton")),
        ("haggling/*/*.pkl", ("haggling", "pickle")),
        ("haggling/**/body3DScene*.json", ("panoptic", "json")),
        ("hdm05/**/*.amc", ("hdm05", "amc")),
        ("cmu/**/*.amc", ("cmu", "amc")),
        ("cmu/cmu_mocap/**/*.txt", ("cmu", "expmap")),
        ("haggling/speaking_annotation/*.txt", None),
    ],
)
def test_real_files_are_recognised(real, pattern, kind):
    assert {recognize(SourceFile.on_disk(path)) for path in real.glob(pattern)} == {kind}
