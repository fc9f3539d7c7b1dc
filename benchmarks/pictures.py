"""Statistics of the kitchens, a still for print, and videos of their most crowded ten seconds.

python benchmarks/pictures.py [SCAN.ply]    # needs the dataset `kitchens`; a scan with z up is drawn too
"""

import sys
import tempfile
from contextlib import redirect_stdout, suppress
from pathlib import Path

from measuring import best, fresh_process, row

import hik
from hik.cli import main
from hik.statistics import persons_per_frame


def still(work: str, arguments: list[str], folder: str, **about) -> None:
    """The whole command in a new process, once its kernels are compiled; and again within this one."""
    command = ["plot", *arguments, "--out", f"{folder}/still.png", "--overwrite"]

    def within() -> None:
        with suppress(SystemExit), redirect_stdout(None):
            main(command)

    again = best(within, repeats=3)
    whole = fresh_process(f"import sys; from hik.cli import main; sys.argv[1:] = {command}; main()", 3).seconds
    result = f"{whole:.1f} s; {again:.1f} s for a further one in a running program"
    row(f"`hik plot`: {work}, 2,070 by 1,170", result, "at most 3 s", **about)


def video(work: str, scene: hik.Scene, folder: str, options: dict[str, int], **about) -> None:
    seconds = best(lambda: hik.plot.render(scene, f"{folder}/video.mp4", **options), repeats=2)
    row(f"{work} to MP4 at 640 by 480", f"{10 / seconds:.1f} times real time", "at least real time", **about)


with tempfile.TemporaryDirectory() as folder:
    usage = fresh_process(f"from hik.cli import main; main(['stats', 'kitchens', '--out', {folder!r}])")
    row(
        "`hik stats kitchens --out`",
        f"{usage.seconds:.1f} s, {usage.private_mb:.0f} MB private",
        "at most 10 s, 1 GB",
        data="kitchens",
    )

    scene = hik.load("kitchen_D")
    crowd = persons_per_frame(scene)
    busiest = int(crowd[:-250].argmax())
    start, people = scene.frames[busiest], f"{crowd[busiest : busiest + 250].mean():.0f} people"
    still(f"a still among {people}", ["kitchen_D", "--frame", str(start + 125)], folder, data="kitchens")
    video(f"rendering {people}", scene, folder, {"start": start}, data="kitchens")
    person = int(scene.frame(start + 125).person_ids[0])
    video("following one of them", scene, folder, {"start": start, "person": person}, data="kitchens")

    for scan in map(Path, sys.argv[1:]):
        room, walk = hik.RigidObject("room", scan), hik.load("demo_D").tracks[0].joints[:250].copy()
        walk[..., :2] += room.at().corners.mean(0)[:2] - walk[:, 0, :2].mean(0)
        data = hik.from_arrays(walk, "scan", fps=25, objects=[room], home=folder, overwrite=True)
        shape, about = room.at().shape, {"data": scan.name, "synthetic": False}
        size = f"{len(shape.faces):,} faces" if len(shape.faces) else f"{len(shape.vertices):,} points"
        still(f"a still in a scan of {size}", ["scan", "--home", folder], folder, **about)
        video(f"following a person through {size}", data["scan"], folder, {}, **about)
