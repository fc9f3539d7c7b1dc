import pytest

from hik.converters import Probe
from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.files.text import decode, read_text

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
@pytest.mark.parametrize(
    "text", ["", "a", "café", "02_01\t90°\n", "5 € for “Zoë”", "0.5 " * 10**5 + "# Müller"], ids=len
)
def test_a_few_letters_beyond_ascii_are_enough(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("shift", range(4))
def test_a_probe_may_end_within_a_character(tmp_path, encoding, mark, shift):
    (path := tmp_path / "a").write_bytes(f"{mark}HIERARCHY\r\n# {'x' * shift}{'🙂' * 9000}".encode(encoding))
    assert Probe(SourceFile.on_disk(path)).text.split("\n")[0] == "HIERARCHY"


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_a_file_that_ends_within_a_character_is_refused(tmp_path, encoding):
    (path := tmp_path / "test.txt").write_bytes("000001\n000002\n".encode(encoding)[:-1])
    with pytest.raises(SourceError, match=r"test\.txt is not text"):
        read_text(SourceFile.on_disk(path))


def test_a_stray_zero_is_still_text(tmp_path):
    (path := tmp_path / "index.txt").write_bytes(b"02_01 wa\0lk\r\n")
    assert read_text(SourceFile.on_disk(path)) == "02_01 wa\0lk\n"
