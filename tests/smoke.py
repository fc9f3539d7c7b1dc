"""Use every dependency once. Run it as a script in an empty folder, with the `NAME==VERSION` that must be in use."""

import os
import shutil
import sys
import time
import traceback
from importlib.metadata import version
from pathlib import Path

import numpy as np
from packaging.version import Version

os.environ["HIK_HOME"] = str(Path("home").absolute())
sys.path.append(str(Path(__file__).parent / "converters"))

import hik
from hik.cli import main


def run(line):
    try:
        main(line.split())
    except SystemExit as stop:
        assert stop.code == 0, line


def versions():
    for name, _, wanted in (pin.partition("==") for pin in sys.argv[1:]):
        assert Version(version(name)) == Version(wanted), f"{name} is {version(name)}"


def demo():
    from hik.converters.demo import write_archive

    data = hik.convert("kitchens", write_archive("raw", frames=300, kitchens="AD"), name="m")
    frame = data["kitchen_D"].frame(200)
    assert np.isfinite(frame.geometry.signed_distance(frame.joints)).all()
    frame.geometry.export("room.glb")
    for line in ("--help", "list", "info m", "verify m", "convert --help"):
        run(line)


def converters():
    import acclaim_files

    from hik import registry

    run(f"convert cmu {acclaim_files.write_trials(Path('trials'), t02_01=5)}")
    for name in registry.names("converters"):
        registry.find("converters", name, "format")


def exports():
    for suffix in ("npz", "h5", "csv", "json", "bvh", "zarr"):
        for _ in range(2):
            run(f"export cmu out.{suffix} --overwrite")
    expected = hik.load("cmu")["02_01"].tracks[0].joints
    for address in ("out.zarr", Path("out.zarr").absolute().as_uri(), shutil.make_archive("out", "zip", "out.zarr")):
        assert np.array_equal(hik.load(address)["02_01"].tracks[0].joints, expected)


def pictures():
    for line in ("plot m --out a.png", "plot m --kind top --out a.jpg", "render m --stop 3 --out a.mp4"):
        for _ in range(2):
            run(f"{line} --overwrite")


def viewer():
    from hik.viewer import Viewer

    with Viewer(hik.load("m"), port=0) as shown:
        assert shown.url.startswith("http://127.0.0.1")


def training():
    assert next(iter(hik.Windows("m").loader(8)))["past"].shape == (8, 50, 29, 3)
    run("train simlpe --data m --preset tiny --steps 3 --validation 0 --out run")
    run("evaluate run --protocol windows --data m --max-cases 2 --csv report.csv")


failed = []
for step in (versions, demo, converters, exports, pictures, viewer, training):
    before = time.process_time()
    try:
        step()
    except Exception:
        traceback.print_exc()
        failed.append(step.__name__)
    print(f"{step.__name__}: {time.process_time() - before:.0f} CPU seconds", file=sys.stderr)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
