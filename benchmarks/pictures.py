"""Statistics of the kitchens, and rendering their most crowded ten seconds.

python benchmarks/pictures.py    # needs the dataset `kitchens`
"""

import tempfile

from measuring import best, fresh_process, row

import hik
from hik.statistics import persons_per_frame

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
    start = int(crowd[:-250].argmax())
    seconds = best(lambda: hik.plot.render(scene, f"{folder}/video.mp4", start=scene.frames[start]), repeats=2)
    work = f"rendering {crowd[start : start + 250].mean():.0f} people to MP4 at 640 by 480"
    row(work, f"{10 / seconds:.1f} times real time", "at least real time", data="kitchens")
