import re

from hik import registry
from tests.converters.acclaim_files import write_trials


def test_convert_list_info_verify(cli, tmp_path, home):
    source = write_trials(tmp_path / "raw", t02_01=5)
    assert "empty" in cli("list")[1]
    assert cli("convert", "cmu", source, "--name", "mine", "--fps", 60)[0] == 0
    assert "--overwrite" in cli("convert", "cmu", source, "--name", "mine")[2]
    assert cli("convert", "--overwrite", "cmu", source, "--name", "mine")[0] == 0
    assert "mine: 1 scene, 5 poses" in cli("list")[1]
    assert "mocap.cs.cmu.edu" in cli("info", "mine")[1]
    assert cli("verify", "mine")[0] == 0
    (home / "mine.zarr/poses/joints/c/0/0/0").unlink()
    status, listed, _ = cli("verify", "mine")
    assert (status, "poses/joints" in listed) == (1, True)


def test_mistakes_give_one_line(cli, tmp_path):
    status, _, said = cli("info", "kitchens")
    assert (status, said.count("\n"), "hik download kitchens" in said) == (1, 1, True)
    status, _, said = cli("convert", "cmo", tmp_path)
    assert (status, "Did you mean 'cmu'" in said) == (2, True)


def test_the_help_puts_each_command_under_a_task(cli, monkeypatch):
    sections = dict(re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", cli("--help")[1]))
    assert re.findall(r"(?m)^  (\w+)", sections["Get data"]) == ["download", "convert", "track"]
    assert "Other commands" not in sections

    entries = registry._entries("commands")
    monkeypatch.setitem(entries, "theirs", entries["list"])
    assert re.search(r"Other commands:\n  theirs +List the datasets", cli("--help")[1])
