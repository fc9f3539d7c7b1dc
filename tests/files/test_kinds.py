"""Each writer knows its earlier outputs from a user's files of the same format."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import hik
from hik import forecasts
from hik.converters.demo import write_archive
from hik.eval import load_results, save_results
from hik.files.sources import open_source
from hik.geometry import Geometry, SceneObject
from hik.motion import Standardizer
from hik.plot.encoding import write_video
from tests import made_up
from tests.converters.mocap_files import bvh_text
from tests.hardening.interrupting import error_with_files_limited_to

pytestmark = pytest.mark.filterwarnings("error::hik.HikWarning")
NOISE = [Image.fromarray(frame) for frame in np.random.default_rng(0).integers(0, 256, (4, 33, 47, 3), np.uint8)]


@pytest.fixture
def data(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return made_up.dataset(made_up.scene("s", [(1, 0, 300)]))


def users_file(path):
    if path.suffix == ".npz":
        np.savez(path, joints=np.ones(3), index=np.arange(3), mean=0)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as root:
            root["joints"] = np.ones(3)
    elif path.suffix == ".parquet":
        pd.DataFrame({"scene": ["s"]}).to_parquet(path)
    elif path.suffix in (".png", ".jpg", ".gif", ".pdf"):
        NOISE[0].save(path)
    else:
        texts = {".bvh": bvh_text(), ".json": json.dumps({"@context": {}}), ".csv": "scene,person_id\ns,1\n"}
        path.write_text(texts.get(path.suffix, "mine"))


def export(data, path):
    hik.export(data, path, overwrite=True)


def draw(data, path):
    hik.plot.save_figure(Figure((1, 1)), path, overwrite=True)


WRITERS = [
    *((suffix, export) for suffix in ("npz", "h5", "csv", "parquet", "bvh", "json")),
    *((suffix, draw) for suffix in ("png", "jpg", "pdf", "svg", "eps")),
    *((suffix, lambda data, path: write_video(path, NOISE, 25)) for suffix in ("mp4", "gif")),
    ("npz", lambda data, path: forecasts.save(path, [])),
    ("npz", lambda data, path: Standardizer((3,)).save(path, overwrite=True)),
    ("pkl", lambda data, path: save_results(path, {})),
    ("glb", lambda data, path: Geometry([SceneObject("bin", "trash", [0, 0, 1, 0.5])]).export(path, overwrite=True)),
]


@pytest.mark.parametrize(("suffix", "write"), WRITERS)
def test_a_writer_replaces_its_own_file_and_no_other(data, suffix, write):
    write(data, Path(f"first.{suffix}"))
    write(data, Path(shutil.copyfile(f"first.{suffix}", f"copy.{suffix}")))
    users_file(path := Path(f"mine.{suffix}"))
    before = path.read_bytes(), sorted(Path().iterdir())
    with pytest.raises(hik.HikError, match="only what it made itself"):
        write(data, path)
    assert (path.read_bytes(), sorted(Path().iterdir())) == before


@pytest.mark.parametrize(("suffix", "write"), [pair for pair in WRITERS if pair[0] in ("png", "svg", "pkl", "glb")])
def test_what_the_same_library_wrote_for_the_user_stays(data, suffix, write):
    path = Path(f"mine.{suffix}")
    if suffix == "pkl":
        path.write_bytes(pickle.dumps({}, 4))
    elif suffix == "glb":
        SceneObject("bin", "trash", [0, 0, 1, 0.5]).to_trimesh().export(path)
    else:
        Figure((1, 1)).savefig(path)
    with pytest.raises(hik.HikError, match="only what it made itself"):
        write(data, path)


@pytest.mark.parametrize(
    ("suffix", "document"),
    [
        ("pdf", b"%%PDF-1.5\n%%\xd0\xd4\xc5\xd8\n1 0 obj\n<< /Subtype /Form >>\nstream\n%b\nendstream\n%%%%EOF\n"),
        ("svg", b'<?xml version="1.0"?>\n<svg><metadata></metadata><text>My poster</text>%b</svg>'),
        ("eps", b"%%!PS-Adobe-3.0\n%%%%Creator: dvips\n%%%%EndComments\n%%%%BeginDocument: figure.eps\n%b"),
    ],
)
def test_a_users_document_that_embeds_a_figure_stays(data, suffix, document):
    draw(data, figure := Path(f"figure.{suffix}"))
    (path := Path(f"thesis.{suffix}")).write_bytes(content := document % figure.read_bytes())
    with pytest.raises(hik.HikError, match="only what it made itself"):
        draw(data, path)
    assert path.read_bytes() == content


@pytest.mark.parametrize("kept", ["forecasts.npz", "scores.csv"])
def test_an_export_replaces_no_stored_results(data, kept):
    forecasts.save("forecasts.npz", [])
    Path("scores.csv").write_text("model,kind,seed,action,metric\n")
    with pytest.raises(hik.HikError, match="only what it made itself"):
        export(data, kept)


def test_marked_results_are_still_a_pickle(data):
    save_results("r.pkl", {"a": [1]})
    assert load_results("r.pkl") == pickle.loads(Path("r.pkl").read_bytes()) == {"a": [1]}


def test_a_folder_of_bvh_files_keeps_the_users_own(data):
    Path("raw").mkdir()
    users_file(Path("raw/s.bvh"))
    with pytest.raises(hik.HikError, match="only what it made itself"):
        hik.export(data, "raw", format="bvh", overwrite=True)
    assert [path.read_text() for path in Path("raw").iterdir()] == [bvh_text()]


def test_the_table_beside_croissant_is_guarded_too(data):
    users_file(Path("out.parquet"))
    with pytest.raises(hik.HikError, match=r"out\.parquet is not an earlier output"):
        export(data, "out.json")
    assert [path.name for path in Path().iterdir()] == ["out.parquet"]


def test_a_synthetic_archive_replaces_no_real_one(data):
    for _ in range(2):
        model = write_archive("raw", frames=1, kitchens="") / "body_models/SMPLX_NEUTRAL.npz"
    users_file(model)
    with pytest.raises(hik.HikError, match="only what it made itself"):
        write_archive("raw", frames=1, kitchens="")


def test_a_source_never_removes_a_scratch_folder_that_was_there(data):
    Path("mine").mkdir()
    users_file(Path("mine/a.bvh"))
    with open_source(shutil.make_archive("packed", "tar", "mine"), Path("mine")) as source:
        assert source.files[0].read().decode() == bvh_text()
    assert [path.name for path in Path("mine").iterdir()] == ["a.bvh"]


@pytest.mark.parametrize(("suffix", "write"), [*WRITERS[:6], *WRITERS[11:13], ("zarr", export)])
def test_a_full_disk_leaves_the_earlier_output(data, suffix, write):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    write(data, path := Path(f"out.{suffix}"))
    before = contents()
    largest = max(len(content or "") for content in before.values())
    for size in (largest // 9, largest - 20, largest - 1):
        kind, message = error_with_files_limited_to(size, lambda: write(data, path))
        assert issubclass(kind, hik.HikError) and "Free some space" in message, message
        assert contents() == before


@pytest.mark.parametrize(
    "script", ["cat > /dev/null; exit 3", "exit 0", 'for last; do :; done; echo x > "${last#file:}"']
)
def test_an_encoder_that_fails_is_noticed(data, monkeypatch, script):
    write_video("v.mp4", NOISE, 25)
    before = Path("v.mp4").read_bytes()
    Path("ffmpeg").write_text(f"#!/bin/sh\n{script}\n")
    Path("ffmpeg").chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(Path("ffmpeg").absolute()))
    with pytest.raises(hik.HikError, match="ffmpeg did not finish"):
        write_video("v.mp4", NOISE, 25)
    assert Path("v.mp4").read_bytes() == before


def test_kernels_run_without_a_cache_and_with_a_broken_one(tmp_path):
    (tmp_path / "twice.py").write_text("from hik.compiling import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n")
    script = """
import importlib, os, pathlib, sys, numba, twice
def run():
    assert importlib.reload(twice).twice(2) == 4
    return len(twice.twice.stats.cache_hits)
assert (run(), run()) == (0, 1)
for pattern in ("*.nbi", "*.nbc"):
    for path in pathlib.Path("__pycache__").glob(pattern):
        path.write_bytes(path.read_bytes()[:40])
    assert (run(), run()) == (0, 1)
os.rename("__pycache__", "aside")
open("__pycache__", "w").close()  # unlike permissions, a file in the way stops root too
assert (run(), run()) == (0, 0)
"""
    nowhere = {name: str(tmp_path / "twice.py/home") for name in ("HOME", "XDG_CACHE_HOME")}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=nowhere, check=True)
