"""Filling in masked body parts and frames with a diffusion model (`hik inpaint`).

- Poses are taken relative to a path that follows from the known joints alone: the trunk, else the limbs, else a
  straight line. The network sees the mask, and straight lines across each gap as a prior.
- Training masks one or two of the parts, or scattered joints, for a random stretch that may reach the window's ends.
  The loss is the absolute error of the masked positions and their changes, which trains their median. That makes a
  forecaster stand still, but this model sees both ends of the gap, and does worse with `--objective squared`. At the
  `cpu` size, filled-in legs swing less than real ones with either loss.
- A track is resampled to the model's rate (25 Hz; 12.5 Hz under `cpu`), and each gap is filled in one piece. The error
  at a gap's edges is interpolated across the gap and subtracted, so the motion is continuous.
- Joints that the training data did not measure are derived from the filled ones.
"""

from .datasets import inpaint
from .parts import PARTS

__all__ = ["PARTS", "inpaint"]
