"""From what VIBE or 4D-Humans saw in a video to a forecast, drawn as a GIF.

python examples/from_video.py [ESTIMATES.pkl] [FPS] [RUN_FOLDER] [GIF]

Without arguments, a file in VIBE's layout is made up from the synthetic demo. Without the folder of a trained
forecaster, the last pose glides on.
"""

import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch

import hik
import hik.plot
from hik.forecasts import Forecast
from hik.motion import denormalize
from hik.skeleton import COMMON

# The common joints that stand in for VIBE's first 25; its other 24 are not read.
VIBE_JOINTS = [24, 12, 17, 19, 21, 16, 18, 20, 0, 2, 5, 8, 1, 4, 7, 25, 26, 27, 28, 10, 10, 7, 11, 11, 8]


def made_up_estimates(path: Path, frames: int = 90) -> Path:
    """The demo's longest walk in `frames` frames, as a level camera 5 m away would give them."""
    pelvis = COMMON.index("pelvis")
    tracks = [track.joints for track in hik.load("demo_A").tracks]
    clips = [joints[start : start + frames] for joints in tracks for start in range(0, len(joints) - frames, 25)]
    world = max(clips, key=lambda clip: np.linalg.norm(clip[-1, pelvis] - clip[0, pelvis]))
    x, y, z = np.moveaxis(world - world[:, pelvis].mean(0), -1, 0)
    seen = np.stack([x, -z, y + 5], -1)
    place = seen[:, pelvis]
    scale = 1 / (place[:, 2] * np.tan(np.radians(30)))
    person = {
        "orig_cam": np.column_stack([scale, scale * 16 / 9, place[:, :2]]),
        "pose": np.zeros((frames, 72)),
        "betas": np.zeros((frames, 10)),
        "joints3d": np.pad(seen[:, VIBE_JOINTS] - place[:, None], ((0, 0), (0, 24), (0, 0))),
        "frame_ids": np.arange(frames),
    }
    path.write_bytes(pickle.dumps({1: person}))
    return path


def glide(batch: dict[str, torch.Tensor], predict: int, samples: int = 1, seed: int = 0) -> torch.Tensor:
    """A forecaster that needs no training: the last pose, moved along the floor at its recent speed."""
    past = batch["past"]
    velocity = (past[:, -1] - past[:, -11]).mean(1) / 10 * torch.tensor([1, 1, 0])
    return past[:, -1:] + torch.arange(1, predict + 1)[:, None, None] * velocity[:, None, None]


def main(estimates: str = "", fps: str = "25", run: str = "", gif: str = "from_video.gif") -> None:
    with tempfile.TemporaryDirectory() as home:
        source = estimates or made_up_estimates(Path(home) / "made_up.pkl")
        (scene,) = hik.convert("smpl", source, home=home, fps=float(fps)).values()
        print(scene)

        forecaster = glide
        if run:
            from hik.baselines import load

            forecaster = load(run)
        windows = hik.Windows(scene, observe=50, predict=25, fps=25)
        # A window from the middle, so that the picture can show what really followed.
        batch = windows.batch([len(windows) // 2])
        future = forecaster(batch, 25)

        joints = denormalize(future, batch["origin"], batch["heading"])[:, :, None]
        forecast = Forecast(scene.name, int(batch["frame"][0]), 25, (int(batch["person_id"][0]),), joints)
        print(f"Wrote {hik.plot.render(scene, gif, forecast=forecast, size=(480, 360))}: {forecast}")


if __name__ == "__main__":
    main(*sys.argv[1:])
