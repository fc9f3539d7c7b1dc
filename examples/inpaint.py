"""Train the inpainter, mask two seconds of held-out walkers, and compare what it fills in with straight lines.

With no arguments this trains for a few steps on the synthetic demo. On real motion:

    python examples/inpaint.py --data cmu --held-out 02 05 29 --preset cpu --stride 0.25
"""

import argparse
from pathlib import Path

import numpy as np

import hik
from hik import baselines, motion
from hik.baselines.inpainting import PARTS
from hik.skeleton import COMMON

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--data", default="demo")
parser.add_argument("--held-out", nargs="+", help="subjects to test on; by default the test split")
parser.add_argument("--preset", default="tiny")
parser.add_argument("--minutes", type=float)
parser.add_argument("--stride", type=float, default=300, help="seconds from one gap to the next")
parser.add_argument("--out", type=Path, default=Path("runs/inpainter"), help="a finished run here is used as it is")
arguments = parser.parse_args()

data = hik.load(arguments.data)
test = data.select(subject=arguments.held_out) if arguments.held_out else data.split("test")
training = data.select(scenes=[name for name in data if name not in test])
# Walks are a small part of CMU, so each action is drawn equally often.
settings = {"preset": arguments.preset, "minutes": arguments.minutes, "balance": data.format == "cmu"}
model = baselines.train("inpainter", training, out=arguments.out, resume=True, **settings)


def walks():
    """Two seconds with a quarter of a second on either side, in which the person gets a metre or more."""
    for scene in test.values():
        edge, gap = round(scene.fps / 4), round(2 * scene.fps)
        for track in scene.tracks if "walk" in scene.action or not scene.action else ():
            for start in range(edge, len(track) - gap - edge + 1, round(arguments.stride * scene.fps)):
                if np.linalg.norm(track.joints[start + gap, 0] - track.joints[start, 0]) > 1:
                    yield scene, track, slice(start, start + gap)


def lines_on_the_body(joints, known):
    """Straight lines relative to the hips, which is only possible while those are seen."""
    local, origin, heading = motion.split_root(joints)
    return motion.join_root(motion.fill_gaps(local, known), origin, heading)


cases = list(walks())
print(f"Mean error of the masked joints in mm: {len(cases)} gaps in {len({scene for scene, *_ in cases})} scenes")
print("| part | inpainter | straight lines | straight lines on the body |\n|---|--:|--:|--:|")
for part, names in PARTS.items():
    errors = []
    for scene, track, gap in cases:
        missing = np.zeros(track.valid.shape, bool)
        missing[gap, COMMON.indices(*names)] = True
        guesses = [model.fill(track.joints, missing, scene.fps), motion.fill_gaps(track.joints, ~missing)]
        guesses += [] if "left_hip" in names else [lines_on_the_body(track.joints, ~missing)]
        scored = missing & track.valid & data.measured
        errors.append([1000 * np.linalg.norm(guess - track.joints, axis=-1)[scored].mean() for guess in guesses])
    print(f"| {part} | " + " | ".join([*(f"{error:.0f}" for error in np.mean(errors, 0)), "-"][:3]) + " |")
