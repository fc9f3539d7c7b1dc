"""Every CSV file comes from `hik.files.cells`."""

import ast
import csv

import pytest

import hik
from hik.baselines.training.logs import Logs
from hik.files.cells import Number, csv_lines
from tests.test_architecture import FILES


def own_writers(source):
    """The calls that write CSV past the guard. hik's own `to_csv` methods take none of pandas' keywords, nor a path."""
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        receiver, _, name = ast.unparse(call.func).rpartition(".")
        is_ours = receiver.rpartition(".")[2] in ("self", "report", "results")
        if (
            (name in ("writer", "DictWriter") and receiver in ("csv", ""))
            or (name == "to_csv" and not is_ours)
            or (name == "savetxt" and "delimiter" in [keyword.arg for keyword in call.keywords])
        ):
            yield name


@pytest.mark.parametrize(
    "source", ["table.to_csv(path)", "csv.writer(file)", "DictWriter(file, [])", "np.savetxt(f, a, delimiter=',')"]
)
def test_the_search_finds_a_writer(source):
    assert list(own_writers(source))


def test_no_other_module_writes_csv():
    assert [module for module, path in FILES.items() if any(own_writers(path.read_text("utf-8")))] == [
        "hik.files.cells"
    ]


def test_text_is_guarded_and_numbers_are_not():
    assert (
        csv_lines([["=1+1", "-2", -2, Number("-2.50"), None, "a,b", "walk"]]) == """'=1+1,'-2,-2,-2.50,,"a,b",walk\n"""
    )


@pytest.mark.parametrize(("name", "cell"), [("=1+1", "'=1+1"), ("02", "'02"), ("küche", "küche")])
def test_the_table_of_faults_keeps_a_name_as_text(tmp_path, cli, demo, name, cell):
    joints = demo["demo_D"].tracks[0].joints[:60].copy()
    joints[30, 20] += 2
    hik.from_arrays({name: joints}, "odd", fps=25)
    for more in ([], ["--overwrite"]):
        assert cli("check", "odd", "--out", tmp_path / "out", *more)[0] == 0
    content = (tmp_path / "out/faults.csv").read_bytes()
    assert content.isascii() or content.startswith(b"\xef\xbb\xbf")
    assert {row["scene"] for row in csv.DictReader(content.decode("utf-8-sig").splitlines())} == {cell}


def test_a_training_log_guards_a_name_once_however_often_it_is_resumed(tmp_path):
    for step in (0, 1):
        (logs := Logs(tmp_path, "run", step, full=False)).open()
        logs.add(step + 1, 0.5, "main", {"-log p": -1.5})
        logs.close()
    assert (tmp_path / "log.csv").read_text().splitlines()[1:] == [
        "1,0.50,main,'-log p,-1.5",
        "2,0.50,main,'-log p,-1.5",
    ]
