"""The fields of `Windows`, and distances to a scan in batches.

python benchmarks/fields.py                  # the fields on kitchen_D, in about a minute
python benchmarks/fields.py voxels rot6d     # some of them
python benchmarks/fields.py --scan SCAN.ply  # the distance grid of a mesh or a point cloud, and the fields in that room

The room's encodings are whole batches on one thread. "The lookup" is NumPy's `take` of as many cells as 64 voxel grids
have, from a ready grid with ready flat indices. The other fields are measured as in reading.py, by all bytes of a
batch. A grid's error is against exact queries at 100,000 points, from 2 mm to 1 m off the surface.
"""

import argparse
import os
import time
from collections.abc import Callable
from itertools import chain, islice, repeat
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import reading
import torch
from measuring import best_of_each, cpu_seconds, memory_mb, row

import hik
from hik.geometry import batched, grids

GRIDS = 64
OF_PEOPLE = {name: {"fields": [name]} for name in ("velocities", "rot6d", "contacts", "humanml3d", "text")}
OF_PEOPLE["neighbours"] = {"neighbours": 4}
OF_ROOM = ("voxels", "points", "basis_points")


def lookup(windows: hik.Windows, indices: np.ndarray) -> Callable[[], object]:
    """The same cells from a ready grid of the world, by flat indices that are ready too."""
    batch, centres = windows.arrays(indices), 0.1 * np.indices((32, 32, 32)).reshape(3, -1).T - (1.55, 1.55, -0.05)
    cells = np.floor(hik.motion.denormalize(centres[None], batch["origin"], batch["heading"]) / 0.1).astype(np.int64)
    cells -= cells.min((0, 1))
    world = np.random.default_rng(0).random(cells.max((0, 1)) + 1) < 0.1
    flat = np.ravel_multi_index(tuple(np.moveaxis(cells, -1, 0)), world.shape)
    return lambda: world.take(flat)


def of_room(name: str, data: hik.Scene, target: str, where: str = "") -> reading.Row:
    """Whole batches on one thread, joints and objects included."""
    windows = hik.Windows(data, fields=[name])
    indices = np.random.default_rng(0).integers(len(windows), size=GRIDS)
    ours, reference = best_of_each(lambda: windows.arrays(indices), lookup(windows, indices), repeats=15)
    result = f"{ours / reference:.1f} times the lookup ({1e3 * ours:.1f} against {1e3 * reference:.1f} ms)"
    return f'a batch of {GRIDS} with `fields=["{name}"]`{where}', result, target


def of_people(name: str, scene: hik.Scene, rounds: int) -> reading.Row:
    options, poses = OF_PEOPLE[name], np.concatenate([track.joints for track in scene.tracks])
    work = "`neighbours=4`" if name == "neighbours" else f'`fields=["{name}"]`'
    reading.SETTINGS[name] = reading.Setting(work, 40, options)
    with TemporaryDirectory() as home:
        if name == "text":  # the kitchens have none, so each stretch of ten seconds gets two
            takes = {str(n): take for n, take in enumerate(np.array_split(poses, len(poses) // 250))}
            texts = {key: ["somebody walks", "somebody strolls"] for key in takes}
            scene = hik.from_arrays(takes, "told", fps=25, texts=texts, up="z", unit="m", level=False, home=home)
        return reading.windows(name, scene, reading.limit(poses, np.random.default_rng(0)), rounds)


def memory(scene: hik.Scene) -> reading.Row:
    fields = [*(name for name in OF_PEOPLE if name not in ("text", "neighbours")), *OF_ROOM]
    batches, sizes = chain.from_iterable(repeat(hik.Windows(scene, fields=fields).loader(GRIDS))), []
    for drawn in (100, 1000):
        sum(1 for _ in islice(batches, drawn))
        sizes.append(memory_mb()[0])
    return (
        "private memory with seven fields, over 1,000 batches",
        f"{sizes[1] - sizes[0]:+.0f} MB",
        "flat",
    )


def scan(path: Path) -> None:
    """Somebody of the demo walks about in the room."""
    room, random = hik.RigidObject("room", path), np.random.default_rng(0)
    about = {"data": path.name, "synthetic": False}
    where = " in a scan"
    start, grid = time.process_time(), grids.grid_of(room.shape)
    size = sum(np.asarray(part).nbytes for part in grid) / 2**20
    cost = f"{time.process_time() - start:.0f} s of CPU, {size:.0f} MB"
    row(f"building the distance grid of {len(room.shape.faces):,} faces", cost, "", **about)
    joints = hik.load("demo_D").tracks[0].joints[:1000]
    joints = joints - joints.mean((0, 1)) * (1, 1, 0) + np.median(room.shape.vertices, 0) * (1, 1, 0)
    room = hik.RigidObject(
        "room", path, poses=np.eye(4) - np.outer((0, 0, 1, 0), (0, 0, 0, np.percentile(room.shape.vertices[:, 2], 5)))
    )
    with TemporaryDirectory() as home:
        data = hik.from_arrays(joints, "scan", fps=25, up="z", unit="m", level=False, objects=[room], home=home)
        windows = hik.Windows(data, fields="objects", augment=["turn", "mirror"])
        batch = windows.batch(random.integers(len(windows), size=GRIDS))
        rooms = [hik.Geometry.from_batch(batch, n) for n in range(GRIDS)]
        exact = cpu_seconds(lambda: [one.nearest(poses) for one, poses in zip(rooms, batch["future"].numpy())], 1)
        ours = cpu_seconds(lambda: batched.penetration(batch["future"], batch), 5)
        row(
            f"`batched.penetration` of 64 futures{where}",
            f"{1e3 * ours:.1f} ms, {exact / ours:.0f} times as fast as exact distances",
            "",
            **about,
        )

        points = rooms[0].sample_surface(100_000)[0]
        points += random.normal(size=points.shape) * np.geomspace(0.002, 1, len(points))[:, None]
        first = {key: value[:1] for key, value in batch.items()}
        found, true = (
            batched.nearest_distance(torch.tensor(points)[None], first)[0].numpy(),
            rooms[0].nearest(points).distance,
        )
        errors, near = np.abs(np.abs(found) - np.abs(true)), np.abs(true) < 0.1
        result = f"{1e3 * errors[near].max():.1f} mm at most, {1e3 * errors[near].mean():.2f} on average"
        result += f"; {np.mean((np.abs(found - true) > 0.01)[near]):.1%} are further off by their sign"
        result += f"; beyond 10 cm, {(errors / np.abs(true))[~near].max():.0%} of the distance at most"
        row(f"the grid's error within 10 cm of the surface{where}", result, "under 1 cm", **about)
        for name in OF_ROOM:
            row(*of_room(name, data, "", where), **about)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(keys := [*OF_ROOM, *OF_PEOPLE, 'memory'])}")
    parser.add_argument("--scan", type=Path, help="measure this room, in place of the kitchen")
    parser.add_argument("--rounds", type=int, default=9, help="of half a second each, for a share of the limit")
    arguments = parser.parse_args()
    if stray := set(arguments.rows) - set(keys):
        parser.error(f"unknown row {min(stray)}")
    if arguments.scan:
        with TemporaryDirectory() as os.environ["HIK_CACHE"]:  # so that the grid is built
            return scan(arguments.scan)
    scene = hik.load("kitchen_D")
    for key in arguments.rows or keys:
        if key in OF_ROOM:
            row(*of_room(key, scene, "at most 5 times"), data=scene.name)
        else:
            row(*(memory(scene) if key == "memory" else of_people(key, scene, arguments.rounds)), data=scene.name)
    return None


if __name__ == "__main__":
    main()
