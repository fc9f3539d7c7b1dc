"""Where version 1.0 had these names."""

from .batchvis import vis_batch
from .pose import vis_seq
from .utils import to_mp4

__all__ = ["to_mp4", "vis_batch", "vis_seq"]
