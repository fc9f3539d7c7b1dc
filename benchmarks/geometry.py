"""Signed distances against trimesh, and the cost of the `objects` field.

python benchmarks/geometry.py [SCENE]    # kitchen_D by default
"""

import sys
from functools import partial
from itertools import islice

import numpy as np
import trimesh
from measuring import best, best_of_each, row

import hik
from hik.geometry import Geometry, SceneObject

POINTS, TRIMESH_POINTS = 100_000, 1000  # trimesh's time is scaled up from a share of the points


def distances(room: Geometry, label: str, name: str) -> None:
    x0, y0, x1, y1 = room.bounds
    points = np.random.default_rng(0).uniform((x0, y0, 0), (x1, y1, 2), (POINTS, 3))
    queries = [trimesh.proximity.ProximityQuery(obj.to_trimesh(sections=32)) for obj in room]
    ours = best(lambda: room.signed_distance(points))
    theirs = best(lambda: [query.signed_distance(points[:TRIMESH_POINTS]) for query in queries], repeats=2)
    ratio = theirs * POINTS / TRIMESH_POINTS / ours
    row(
        f"Signed distances, {POINTS:,} points to {len(room)} {label}",
        f"{ours:.3f} s, {ratio:,.0f}x trimesh",
        "50x",
        data=name,
    )


def epoch(windows: hik.Windows) -> None:
    for _ in islice(windows.loader(256), 400):
        pass


def main(name: str = "kitchen_D") -> None:
    scene = hik.load(name)
    room, random = scene.geometry(), np.random.default_rng(0)
    distances(room, "objects", name)
    skew = (SceneObject(obj.name, obj.kind, obj.corners + random.normal(0, 0.005, (8, 3))) for obj in room)
    distances(Geometry(skew), "skew boxes", name)
    without, furnished = best_of_each(*(partial(epoch, hik.Windows(scene, fields=f)) for f in ((), "objects")))
    row("Windows with objects", f"{without / furnished:.2f} of the rate without", "0.5", data=name)


if __name__ == "__main__":
    main(*sys.argv[1:])
