"""Draw the manual's figures from the demo.

python docs/images/draw.py [FOLDER]    # by default beside this file
"""

import sys
from pathlib import Path

from matplotlib import rcParams
from matplotlib.figure import Figure

import hik
from hik import plot

folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
data = hik.load("demo")
scene = data["demo_D"]


def save(figure: Figure, name: str, **options: float) -> None:
    """Smaller than for print, since git keeps every version."""
    packing = {"quality": 88, "subsampling": 0} if name.endswith(".jpg") else {"optimize": True}
    plot.save_figure(figure, folder / name, overwrite=True, **{"dpi": 150, "pil_kwargs": packing} | options)
    print(f"Wrote {folder / name}")


ax = plot.still(data["demo_B"], 3355, person=[1, 5, 6, 7], past=2.8, view=(19, 310), zoom=1.02)
ax.set_axis_off()
save(ax.figure, "kitchen.jpg", height=3.1, width=6.9, dpi=250)

save(plot.still(scene, 7340, person=5).figure, "still.jpg")

worst = hik.evaluate("nearest-neighbour", "kitchens-short", data).worst(2)
methods = {"nearest neighbour": worst, "constant velocity": "constant-velocity", "zero velocity": "zero-velocity"}
save(plot.compare(data, methods), "compare.jpg", dpi=180)

video = {"start": worst[0].frame - 12, "fps": 10, "size": (360, 230), "zoom": 1.1}
print(f"Wrote {plot.render(scene, folder / 'follow.gif', forecast=worst[0], **video)}")

save(plot.timeline(scene).figure, "timeline.png")

rcParams["axes.labelsize"] = 8
figure = Figure((6.9, 2.5), layout="constrained")
left, right = figure.subplots(1, 2)
plot.occurrence(scene, ax=left)
plot.trajectories(scene, ax=right)
save(figure, "maps.png")
