"""Every command that writes does so through the guard. A new one fails here until it has a row."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import hik
from tests import made_up, public_api
from tests.baselines.retrieval import gestures
from tests.converters.acclaim_files import write_trials

ROOT = Path(__file__).parents[2]
# A command line, and where a file of the user's would be in its way. The datasets and runs are those of `inputs`.
WRITERS = [
    ("benchmark --protocol windows --data m --observe 4 --predict 4 --floors zero-velocity --out out", "out/table.csv"),
    ("check m --out out", "out/faults.csv"),
    ("convert cmu {}/raw --name new", "home/new.zarr/poses/mine.npz"),
    ("evaluate zero-velocity --protocol windows --data m --observe 4 --predict 4 --csv a.csv", "a.csv"),
    ("export m a.csv", "a.csv"),
    ("export m a.glb --scene a_2_0", "a.glb"),
    ("export m out --format bvh", "out/a_2_0.bvh"),
    ("forecast zero-velocity --data m --predict 2 --cases 1 --out a.npz", "a.npz"),
    ("generate {}/glogen --actions raise+left --out a.npz", "a.npz"),
    ("generate {}/glogen --actions raise+left --out a.png", "a.png"),
    ("inpaint {}/inpainter --data m --part head --frames 2:4 --name new", "home/new.zarr/poses/mine.npz"),
    ("plot m --kind top --out a.png", "a.png"),
    ("render m --stop 2 --out a.gif", "a.gif"),
    ("retarget {}/short.zarr --name new", "home/new.zarr/poses/mine.npz"),
    ("score-activities --data {}/doing.zarr --results a.csv", "a.csv"),
    ("score-classifier {}/hcn --data m --results a.csv", "a.csv"),
    ("search {}/deephums --data m --query a_2_0 -k 1 --index i.npz --out a.png", "a.png"),
    ("search {}/deephums --data m --query a_2_0 -k 1 --index i.npz", "i.npz"),
    ("stats m --scene a_2_0 --out out", "out/people.png"),
    (
        "train simlpe --data m --preset tiny --steps 1 --observe 4 --predict 2 --validation 0 --quiet --out out",
        "out/log.csv",
    ),
]
# These need files that are slow to make, and store them as `convert` does. They must refuse before they look for any.
REFUSERS = [
    ("import-weights simlpe none --out out", "out/model.safetensors"),
    ("track greedy --poses none --cameras none --fps 25 --name new", "home/new.zarr/mine.txt"),
    ("track bayes --poses none --cameras none --fps 25 --name new", "home/new.zarr/mine.txt"),
]
# tests/store/test_replacing.py and tests/converters/test_fetching.py have these.
ELSEWHERE = {"fit", "download"}
_opened = []


def _listen(event, arguments):
    if event == "open" and _opened and isinstance(arguments[0], str | os.PathLike) and arguments[2] & 3:
        _opened.append(Path(arguments[0]).absolute())


sys.addaudithook(_listen)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    data = gestures.dataset(folder := tmp_path_factory.mktemp("inputs"))
    for model, settings in {"glogen": {}, "deephums": {}, "hcn": {}, "inpainter": {"observe": 8}}.items():
        gestures.trained(model, data, folder, steps=1, **settings)
    hik.derive(data.select(subject=["a", "d"], action="kick, high"), "m", lambda _, track: track.joints, home=folder)
    hik.convert("cmu", write_trials(folder / "raw", t02_01=3), name="short", home=folder)
    doing = made_up.track(0, 0, 2, activities=np.eye(2, dtype=bool))
    made_up.dataset(made_up.scene("a", [doing]), name="doing", home=folder, activity_names=["a", "b"])
    return folder


@pytest.fixture
def run(inputs, tmp_path, home, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(inputs / "m.zarr", home / "m.zarr")
    return lambda line: cli(*(word.replace("+", " ").format(inputs) for word in line.split()))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(("line", "place"), WRITERS + REFUSERS)
def test_a_file_of_the_users_survives_overwrite(run, line, place):
    Path(place).parent.mkdir(parents=True, exist_ok=True)
    Path(place).write_text("my thesis")
    before = files()
    status, _, said = run(f"{line} --overwrite")
    assert (status, files()) == (1, before)
    assert re.search("hik did not make|only what it made|is not from `hik|not a search index", said), said


@pytest.mark.parametrize(("line", "place"), WRITERS)
def test_an_output_is_drafted_and_can_be_replaced(run, tmp_path, line, place):
    _opened[:] = [tmp_path]
    try:
        for flag in ("", "--overwrite"):
            status, _, said = run(f"{line} {flag}")
            assert status == 0, said
        written = [path for path in _opened[1:] if path.is_relative_to(tmp_path)]
    finally:
        _opened.clear()
    assert written
    # A run's log is appended to, so that it can be watched.
    assert [path for path in written if not re.search(r"\.hik-draft|\.lock$|/log\.csv$", str(path))] == []
    assert list(Path().rglob(".*")) == []


def test_no_command_that_writes_is_missing():
    flags = (re.match(r"\$ hik (\S+).* --(overwrite|out|name|csv|results)$", line) for line in public_api.lines())
    assert {flag[1] for flag in flags if flag} == {line.split()[0] for line, _ in WRITERS + REFUSERS} | ELSEWHERE


@pytest.mark.parametrize(
    ("call", "allowed"),
    [
        (r"\bnjit\b|numba\.jit|\bcache=True", ["hik/compiling"]),
        (r"\.savefig\(", ["hik/plot/saving.py", "baselines/training/logs.py"]),
        (
            r"\breplacing\(",
            [
                "hik/files",
                "hik/fitting/progress.py",
                "hik/geometry/caching.py",
                "baselines/training",
                "converters/download",
            ],
        ),
        (r"rmtree", ["hik/files", "hik/fitting/progress.py"]),
    ],
)
def test_the_source_takes_no_other_way(call, allowed):
    sources = (path for top in ("hik", "baselines", "converters", "compat") for path in (ROOT / top).rglob("*.py"))
    found = [path.relative_to(ROOT).as_posix() for path in sources if re.search(call, path.read_text("utf-8"))]
    assert [path for path in found if not path.startswith(tuple(allowed))] == []
