import gzip
import io
import shutil
import tarfile
import zipfile

import numpy as np
import pytest

import hik
from hik.files.npz import read_npy
from hik.files.sources import SourceFile, open_source
from tests.converters.acclaim_files import write_trials


def contents(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_mode) for path in [folder, *folder.rglob("*")]}


@pytest.mark.parametrize("packing", [None, "zip", "xztar"])
def test_accents_spaces_clutter_and_read_only_folders(tmp_path, packing):
    raw = write_trials(tmp_path / "données brutes" / "über cmu", t02_01=4)
    for clutter in ("__MACOSX/subjects/02/02_02.amc", "subjects/02/._02_01.amc", "subjects/.DS_Store"):
        (raw / clutter).parent.mkdir(parents=True, exist_ok=True)
        (raw / clutter).write_bytes(b"\0\5\26\7")
    source = shutil.make_archive(raw.with_name("paquet à ouvrir"), packing, raw) if packing else raw
    for path in contents(raw.parent):
        path.chmod(0o555)
    before, home = contents(raw.parent), tmp_path / "mes données"
    assert list(hik.convert("cmu", source, home=home, name="séance 1", strict=True)) == ["02_01"]
    stored = contents(home)
    assert len(hik.Windows(hik.load("séance 1", home=home), 2, 1, fps=None)[0]["past"]) == 2
    # Root may write anywhere, so it is the absence of any change that shows that no right to write is needed.
    assert (contents(raw.parent), contents(home)) == (before, stored)


def test_a_zip_bomb_is_refused_before_it_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("02_01.amc", "0")
        bomb.filelist[0].file_size = 2**31
    with pytest.raises(hik.HikError, match="not plausible"):
        hik.convert("cmu", tmp_path / "bomb.zip")


def test_a_tar_bomb_is_refused_before_it_is_unpacked(tmp_path):
    entry = tarfile.TarInfo("02_01.amc")
    entry.size = 2**40
    (tmp_path / "bomb.tar.gz").write_bytes(gzip.compress(entry.tobuf() + bytes(4096)))
    with pytest.raises(hik.HikError, match="not plausible"):
        hik.convert("cmu", tmp_path / "bomb.tar.gz")


def test_a_hard_link_in_a_tar_is_followed_only_within_it(tmp_path):
    (tmp_path / "secret.txt").write_text("mine")
    for name, target in (("inner.tar", "./a.txt"), ("outer.tar", str(tmp_path / "secret.txt"))):
        with tarfile.open(tmp_path / name, "w") as archive:
            archive.add(tmp_path / "secret.txt", "./a.txt")
            link = tarfile.TarInfo("b.txt")
            link.type, link.linkname = tarfile.LNKTYPE, target
            archive.addfile(link)
    with open_source(tmp_path / "inner.tar", tmp_path / "scratch") as source:
        assert [file.read() for file in source.files] == [b"mine", b"mine"]
    with pytest.raises(hik.HikError, match=r"outer\.tar"), open_source(tmp_path / "outer.tar", tmp_path / "scratch"):
        pass


def test_a_tar_link_does_not_reach_outside(tmp_path):
    write_trials(tmp_path / "elsewhere", t02_01=4)
    with tarfile.open(tmp_path / "links.tar", "w") as archive:
        link = tarfile.TarInfo("subjects")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "elsewhere")
        archive.addfile(link)
    with pytest.raises(hik.HikError, match=r"links\.tar"):
        hik.convert("cmu", tmp_path / "links.tar")


@pytest.mark.parametrize("packing", ["zip", "gztar", "tar"])
def test_an_archive_that_was_cut_short_says_so(tmp_path, packing):
    path = tmp_path / shutil.make_archive(tmp_path / "cut", packing, write_trials(tmp_path / "raw", t02_01=400))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(hik.HikError, match="not a whole zip or tar"):
        hik.convert("cmu", path)


def test_an_array_header_that_claims_a_billion_frames(tmp_path):
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<f4", "fortran_order": False, "shape": (10**9, 8, 3)}
    )
    (tmp_path / "chair.npy").write_bytes(header.getvalue() + bytes(96))
    with pytest.raises(hik.HikError, match=r"chair\.npy is not a whole"):
        read_npy(SourceFile.on_disk(tmp_path / "chair.npy"))


def test_a_tar_that_breaks_off_between_two_files_says_so(tmp_path):
    path = tmp_path / shutil.make_archive(tmp_path / "cut", "tar", write_trials(tmp_path / "raw", t02_01=4, t02_02=4))
    with tarfile.open(path) as archive:
        last = archive.getmembers()[-1].offset
    path.write_bytes(path.read_bytes()[:last])
    with pytest.raises(hik.HikError, match="breaks off"):
        hik.convert("cmu", path)


@pytest.mark.parametrize("name", ["unfinished.zip", "unfinished.tar", "unfinished.amc"])
def test_a_file_of_zeros_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(2**22))
    with pytest.raises(hik.HikError, match=name):
        hik.convert("cmu", tmp_path / name)


def test_a_guessed_code_page_is_announced(tmp_path):
    source = write_trials(tmp_path / "raw", t02_01=4)
    (source / "index.txt").write_bytes("02_01\tcafé".encode("cp1252"))
    with pytest.warns(hik.HikWarning, match=r"index\.txt is not UTF-8"):
        assert hik.convert("cmu", source)["02_01"].action == "café"
