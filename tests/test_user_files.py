"""Names in a user's own Python file, as in `my_model.py:Net`."""

import pytest

from hik import registry
from hik.errors import NotFoundError, SourceError, described


@pytest.mark.parametrize("text", ["my_model.py:Net", "C:\\code\\m.py:Net", "a b/m.py:Net.forward"])
def test_a_reference_is_a_file_and_a_name(text):
    assert registry.is_reference(text)


@pytest.mark.parametrize("text", ["simlpe", "runs/a:b", "my_model.py", "my_model.py:", None])
def test_other_text_is_no_reference(text):
    assert not registry.is_reference(text)


def test_a_file_runs_once_until_it_changes_and_may_import_its_neighbours(tmp_path):
    (tmp_path / "own_sizes.py").write_text("WIDTH = 3")
    (file := tmp_path / "own_net.py").write_text("from own_sizes import WIDTH\nclass Net:\n    width = WIDTH")
    first = registry.from_file(f"{file}:Net")
    assert first.width == 3 and registry.from_file(f"{file}:Net") is first
    file.write_text("class Net:\n    width = 4")
    assert registry.from_file(f"{file}:Net.width") == 4


def test_a_file_named_like_a_library_does_not_replace_it(tmp_path):
    (tmp_path / "json.py").write_text("value = 5")
    assert registry.from_file(f"{tmp_path}/json.py:value") == 5
    import json

    assert json.loads("1") == 1


def test_errors_name_the_file_the_line_and_the_likeliest_name(tmp_path):
    (file := tmp_path / "broken_net.py").write_text("x = 1\ny = x / 0")
    with pytest.raises(SourceError, match=r"ZeroDivisionError.*broken_net.py, line 2"):
        registry.from_file(f"{file}:Net")
    file.write_text("class Network: ...")
    with pytest.raises(NotFoundError, match="Did you mean 'Network'"):
        registry.from_file(f"{file}:Netwok")
    with pytest.raises(NotFoundError, match="There is no file"):
        registry.from_file(f"{tmp_path}/absent.py:Net")


def test_a_described_error_holds_no_array():
    assert described(TypeError("got tensor([1.0, 2.0])\nand more")) == "TypeError: got"
