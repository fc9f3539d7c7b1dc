"""The official package's `hik.vis`. New code is better served by `hik.plot`."""

from .batchvis import vis_batch
from .pose import get_lims, plot_pose, plot_poses, set_lims, vis_seq
from .utils import to_mp4

__all__ = ["get_lims", "plot_pose", "plot_poses", "set_lims", "to_mp4", "vis_batch", "vis_seq"]
