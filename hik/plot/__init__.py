"""Pictures and videos. None needs a display.

The still pictures draw on the matplotlib axes `ax`, or on new ones, and return them.
"""

from hik.plot.axes import literal
from hik.plot.cases import forecast_sheet
from hik.plot.comparisons import compare
from hik.plot.overviews import occurrence, people_over_time, timeline, trajectories
from hik.plot.poses import forecast, pose, strip
from hik.plot.rooms import scene_3d, top_view
from hik.plot.saving import save_figure
from hik.plot.stills import still
from hik.plot.style import KIND_COLOURS, LEFT, RIGHT, coloured_bones
from hik.plot.video import animate, render

__all__ = [
    "KIND_COLOURS",
    "LEFT",
    "RIGHT",
    "animate",
    "coloured_bones",
    "compare",
    "forecast",
    "forecast_sheet",
    "literal",
    "occurrence",
    "people_over_time",
    "pose",
    "render",
    "save_figure",
    "scene_3d",
    "still",
    "strip",
    "timeline",
    "top_view",
    "trajectories",
]
