"""Train the inpainter for a moment, hide the legs of somebody who walks, and draw what it fills in.

python examples/inpaint.py [NAME] [PRESET]    # the synthetic demo and `tiny` by default
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import hik
from hik.baselines.inpainting import PARTS
from hik.skeleton import COMMON


def main(name: str = "demo", preset: str = "tiny") -> None:
    model = hik.baselines.train("inpainter", name, out=f"runs/inpainter-{name}-{preset}", preset=preset, resume=True)
    windows = hik.Windows(name, observe=1, predict=75, stride=75, split="test")
    clips = windows.batch(np.arange(len(windows)))["future"].numpy()
    walk = clips[np.linalg.norm(clips[:, -1, 0, :2], axis=-1).argmax()]

    missing = np.zeros(walk.shape[:2], bool)
    missing[12:62, COMMON.indices(*PARTS["legs"])] = True
    filled = model.fill(walk, missing, fps=25)

    figure, axes = plt.subplots(2, figsize=(10, 5), layout="constrained")
    for ax, title, joints in zip(axes, ("as recorded", "with the legs filled in from 0.5 to 2.5 s"), (walk, filled)):
        hik.plot.strip(joints, ax, fps=25).set_title(title)
    hik.plot.save_figure(figure, "inpainted.png", overwrite=True)
    print("Wrote inpainted.png.")


if __name__ == "__main__":
    main(*sys.argv[1:])
