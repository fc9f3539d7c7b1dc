import io
import json
import pickle
import re
import shutil
import struct
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import hik
from hik import registry
from hik.converters import DatasetInfo, Probe, Reading, Signature, recognizes
from hik.converters.reading.recognition import recognize
from hik.files.sources import SourceFile, open_source
from hik.ingest import format_matches
from hik.ingest.recognition import signatures
from hik.ingest.recognition.survey import format_of
from hik.ingest.recognition.unsupported import describe
from tests import made_up
from tests.converters.mocap_files import WRITERS, write_bvh, write_cmu_amc, write_h36m_expmap
from tests.converters.test_contract import GENERATED


def format_at(path):
    with open_source(path, path.parent / "unused") as source:
        return format_of(source)[0]


@pytest.mark.parametrize("form", GENERATED)
def test_every_form_is_recognised(tmp_path, form):
    format, write, _ = GENERATED[form]
    source = write(tmp_path / "raw")
    assert format_at(source) == ("haggling" if list(source.glob("annot*.json")) else format)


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


def test_an_archive_is_found_beside_loose_notes(tmp_path, home):
    shutil.make_archive(tmp_path / "downloads/h3.6m", "gztar", write_h36m_expmap(tmp_path / "raw"))
    (tmp_path / "downloads/README.txt").write_text("From a colleague.")
    data = hik.convert(tmp_path / "downloads", strict=True)
    assert (data.name, len(data)) == ("h36m", 3)
    assert not list(home.rglob("*.txt"))
    with pytest.raises(hik.HikError, match="`hik convert h36m`"):
        hik.convert("cmu", tmp_path / "downloads")


@pytest.mark.parametrize(
    "line",
    ["cmu --fps 30", "./cmu --fps=30", "--fps 30 --name cmu cmu", "--overwrite --fps 30 cmu cmu", "cmu cmu --fps 30"],
)
def test_a_path_may_be_named_like_a_format_and_options_stand_anywhere(tmp_path, cli, monkeypatch, line):
    write_cmu_amc(tmp_path / "cmu")
    monkeypatch.chdir(tmp_path)
    assert cli("convert", *line.split())[0] == 0
    assert set(hik.load("cmu").table["fps"]) == {30}


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("cmuu raw", 2, "Did you mean 'cmu'"),
        ("h36", 2, "path or format"),
        ("no/such.bvh", 1, "does not exist"),
        ("raw raw", 2, "Give one source"),
        ("--nmae x raw", 2, "Did you mean '--name'"),
        ("raw --classes 25", 2, "No such option"),
        ("raw --help", 0, "CMU motion capture"),
    ],
)
def test_a_wrong_command_line_is_explained(tmp_path, cli, monkeypatch, line, status, said):
    write_cmu_amc(tmp_path / "raw")
    monkeypatch.chdir(tmp_path)
    code, out, err = cli("convert", *line.split())
    assert code == status and said in out + err


def test_a_format_without_a_source_is_not_taken_for_a_path():
    with pytest.raises(hik.HikError, match="Give the folder"):
        hik.convert("cmu")


def test_two_formats_in_one_folder_are_both_named_and_both_commands_work(tmp_path):
    source = write_h36m_expmap(write_cmu_amc(tmp_path / "raw"))
    with pytest.raises(hik.HikError, match="several formats") as refusal:
        hik.convert(source)
    advised = re.findall(r"`hik convert (\w+) ", str(refusal.value))
    assert sorted(advised) == ["cmu", "h36m"] and all(len(hik.convert(format, source)) for format in advised)


def test_a_general_format_that_fits_too_is_noted(tmp_path):
    data = hik.convert(WRITERS["cmu_bvh"][1](tmp_path / "raw"))
    assert data.format == "cmu" and any("`hik convert bvh` also fits" in note for note in data.notes)


def test_two_misplaced_files_do_not_send_the_user_back_and_forth(tmp_path):
    np.savez(tmp_path / "stray.npz", poses3d=np.zeros((1, 29, 3)), frames=[0])
    (tmp_path / "frame.json").write_text('{"univTime": 1, "bodies": []}')
    for format in ("kitchens", "panoptic"):
        with pytest.raises(hik.HikError) as refusal:
            hik.convert(format, tmp_path)
        assert "hik convert" not in str(refusal.value)


@pytest.fixture
def installed(monkeypatch):
    """Registers a converter as another package would."""

    def install(name, load):
        entry = type("Entry", (), {"load": staticmethod(load)})
        monkeypatch.setitem(registry._entries("converters"), name, entry)

    yield install
    signatures.converter.cache_clear()


def lab_converter(*own):
    @recognizes(*own)
    def read(source):
        return Reading(DatasetInfo("lab"), [made_up.scene("take", [made_up.track(0, 0, 3)])])

    return lambda: read


def test_another_packages_converter_is_recognised_and_pointed_to(tmp_path, installed):
    installed("lab", lab_converter(Signature("npy", "our lab's takes", lambda probe: probe.shape[1:] == (7, 3))))
    np.save(path := tmp_path / "take.npy", np.zeros((3, 7, 3)))
    assert hik.convert(path).format == "lab"
    with pytest.raises(hik.HikError, match=r"our lab's takes.*`hik convert lab`"):
        hik.convert("cmu", path)


def test_equal_claims_on_a_file_are_left_to_the_user(tmp_path, installed):
    installed("lab", lab_converter(Signature("bvh", "our lab's takes", lambda probe: "HIERARCHY" in probe.text)))
    with pytest.raises(hik.HikError, match=r"fits several formats equally.*convert bvh .*convert lab "):
        hik.convert(write_bvh(tmp_path / "raw"))


@pytest.mark.parametrize("load", [lambda: 1 / 0, lab_converter(Signature("x", "x", lambda probe: 1 / 0))])
def test_a_broken_converter_stops_no_other(tmp_path, installed, load):
    installed("lab", load)
    with pytest.warns(hik.HikWarning, match="The converter lab"):
        assert format_at(write_cmu_amc(tmp_path / "raw")) == "cmu"


def saved(save, *arguments, **keywords):
    save(stream := io.BytesIO(), *arguments, **keywords)
    return stream.getvalue()


def hdf5(stream):
    with h5py.File(stream, "w") as file:
        file["walk"] = np.zeros(3)


POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 1000\n".encode()
FOREIGN = {
    "Git LFS pointer.*git lfs pull": POINTER,
    "C3D file.*BVH": struct.pack("<BB510xBBBB508x", 2, 0x50, 1, 0x50, 1, 84),
    "TRC file.*from_arrays": "PathFileType\t4\t(X/Y/Z)\twalk.trc\r\nDataRate\tCameraRate\r\n".encode("utf-16"),
    "an FBX file.*glTF": b"Kaydara FBX Binary  \0\x1a\0",
    "FBX file.*Blender": b"; FBX 7.4.0 project file\n",
    r"plain array of shape \(5, 17, 3\).*from_arrays": saved(np.save, np.zeros((5, 17, 3))),
    r"plain arrays \(joints\).*from_arrays": saved(np.savez, joints=np.zeros(3)),
    r"plain arrays \(markers\)": saved(savemat, {"markers": np.zeros(3)}),
    r"plain arrays \(walk\)": saved(hdf5),
    "table of 51 numbers": ("x,y\n" + ",".join(["0.5"] * 51)).encode(),
    "table of 99 numbers": ",".join(["0.5"] * 99).encode(),  # as of MediaPipe's 33 landmarks
    "a pickle.*from_arrays": pickle.dumps({"mine": [1]}),
    "body model.*--body-model": saved(np.savez, v_template=np.zeros(3)),
    "2D keypoints.*hik track": json.dumps({"people": [{"pose_keypoints_2d": [0]}]}).encode(),
    "ASF skeleton": b":version 1.10\n:bonedata\n",
    "web page": b"<!DOCTYPE html><html>",
    "Unpack it": b"7z\xbc\xaf\x27\x1c",
    "is empty": b"",
}


@pytest.mark.parametrize("said", FOREIGN)
def test_what_no_converter_reads_is_named_by_content(tmp_path, said):
    (tmp_path / "raw").mkdir()
    (path := tmp_path / "raw/take.npz").write_bytes(FOREIGN[said])
    (tmp_path / "raw/README").write_text("From a colleague.")
    for arguments in ([path], [path.parent], ["cmu", path]):
        with pytest.raises(hik.HikError, match=said) as refusal:
            hik.convert(*arguments)
        assert "hik convert" not in str(refusal.value)


@pytest.mark.parametrize("name", ["data_3d_h36m.npz", "annot.h5", "Walking.cdf", "walking_1.txt"])
def test_a_pointer_under_a_known_name_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_bytes(POINTER)
    with pytest.raises(hik.HikError, match="git lfs pull"):
        hik.convert("h36m", tmp_path / name)


def test_a_checkpoint_of_pytorchs_is_named_although_it_is_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.pth", "w") as archive:
        archive.writestr("model/data.pkl", b"\x80\x02ctorch._utils\n_rebuild_tensor_v2\n")
    with pytest.raises(hik.HikError, match="PyTorch's tensors"):
        hik.convert(tmp_path / "model.pth")


def test_a_store_is_named():
    with pytest.raises(hik.HikError, match="converted already"):
        hik.convert(made_up.dataset(made_up.scene("take", [(0, 0, 2)])).location)


@given(st.sampled_from([*FOREIGN.values(), b"\x1f\x8b", b"\x80\x04"]), st.integers(0, 600), st.binary(max_size=40))
def test_no_damage_upsets_a_probe(tmp_path_factory, content, cut, tail):
    (path := tmp_path_factory.getbasetemp() / "probed").write_bytes(content[:cut] + tail)
    probe = Probe(SourceFile.on_disk(path))
    assert all(match.signature.rank < 0 for match in format_matches(probe)) and isinstance(describe([probe]), str)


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


@pytest.mark.parametrize(
    ("part", "format"),
    {
        **{name: name for name in ("bvh", "cmu", "h36m", "haggling", "hdm05", "humanml3d", "mupots", "ntu")},
        **dict.fromkeys(("aist", "amass", "video/4dhumans", "video/wham_output.pkl"), "smpl"),
        **{"h36m_positions": "h36m", "haggling/panoptic": "panoptic", "somof": "3dpw"},
    }.items(),
)
def test_real_sources_are_recognised(real, part, format):
    if not (real / part).exists():
        pytest.skip(f"{part} is absent")
    assert format_at(real / part) == format


@pytest.mark.parametrize(
    ("part", "said"), [("cmu/c3d", "C3D"), ("pose2sim", "2D keypoints"), ("calibrations", "calibration")]
)
def test_real_sources_without_motion_are_named(real, part, said):
    if not (real / part).exists():
        pytest.skip(f"{part} is absent")
    with pytest.raises(hik.HikError, match=said):
        hik.convert(real / part)
