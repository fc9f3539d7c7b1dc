"""Distances to a real scan against trimesh, the conversion of large scans, and what a first frame costs.

python benchmarks/meshes.py SCAN.ply

Times are processor time, on one thread if IGL_NUM_THREADS and OMP_NUM_THREADS are 1.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import trimesh
from measuring import cpu_seconds, row

import hik
from hik.geometry.search import search_of

POINTS, TRIMESH_POINTS = 100_000, 1000  # trimesh's time is scaled up from a share of the points
CONVERT = """
import time, numpy as np, hik, hik.ingest, trimesh, zarr
joints = np.load("{folder}/joints.npy")
hik.from_arrays(joints, "bare", fps=25, home="{folder}", overwrite=True)
start = time.process_time()
room = hik.RigidObject("room", "{folder}/scan.ply")
hik.from_arrays(joints, "large", fps=25, objects=[room], home="{folder}", overwrite=True)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time() - start, int(peak.split()[1]) / 1024)
"""


def run(code: str, folder: Path) -> list[float]:
    return [float(word) for word in subprocess.check_output([sys.executable, "-c", code], cwd=folder).split()]


def distances(scan: Path) -> None:
    mesh, room = trimesh.load_mesh(scan, process=False), hik.Geometry([hik.RigidObject("room", scan)])
    points = np.random.default_rng(0).uniform(*mesh.bounds, (POINTS, 3))
    trimesh.proximity.closest_point(mesh, points[:1])  # builds its trees

    def first_query() -> None:
        search_of.cache_clear()
        room.signed_distance(points[:100])

    building, ours = cpu_seconds(first_query), cpu_seconds(lambda: room.signed_distance(points))
    few, found = points[:TRIMESH_POINTS].reshape(-1, 50, 3), []
    theirs = cpu_seconds(lambda: found.extend(trimesh.proximity.closest_point(mesh, part)[1] for part in few), 1)
    error = np.abs(np.abs(room.signed_distance(few)[..., 0]) - found).max()
    result = f"{ours:.2f} s, {theirs * POINTS / TRIMESH_POINTS / ours:,.0f}x trimesh's unsigned ones"
    about = {"data": scan.name, "synthetic": False}
    row(f"Signed distances, {POINTS:,} points to {len(mesh.faces):,} faces", result, "100x", **about)
    row("Their greatest difference from trimesh's", f"{1000 * error:.4f} mm", "0.1 mm", **about)
    row("The first query of that scan in a process", f"{building:.1f} s", "", **about)


def conversions(folder: Path) -> None:
    np.save(folder / "joints.npy", hik.load("demo_D").tracks[0].joints[:100])
    figures = []
    for side in (501, 1583):  # a bumpy floor of 0.5 M and of 5 M faces
        x, y = np.meshgrid(*[np.linspace(-5, 5, side)] * 2)
        first = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1, 1)
        faces = (first + np.array([(0, 1, side), (1, side + 1, side)])).reshape(-1, 3)
        vertices = np.stack([x, y, 0.02 * np.sin(9 * x) * np.sin(7 * y)], -1).reshape(-1, 3)
        trimesh.Trimesh(vertices, faces, process=False).export(folder / "scan.ply")
        figures.append(run(CONVERT.format(folder=folder.as_posix()), folder))
    (small, _), (large, peak) = figures
    about = {"data": "a made-up scan", "synthetic": True}
    row("Converting a PLY of 5 M faces, peak resident memory", f"{peak:,.0f} MB", "2,000 MB", **about)
    row("Its time", f"{large:.2f} s, {large / small:.1f}x that of 0.5 M faces", "about 10x", **about)
    bare, large = (
        cpu_seconds(lambda name=name: hik.load(name, home=folder)[name].frame(0).geometry, 20)
        for name in ("bare", "large")
    )
    row("Opening it, to the first frame's geometry", f"{1000 * large:.1f} ms; {1000 * bare:.1f} without", "", **about)


def main(scan: str) -> None:
    distances(Path(scan))
    with tempfile.TemporaryDirectory() as folder:
        conversions(Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
