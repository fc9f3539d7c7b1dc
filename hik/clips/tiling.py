"""Cutting long tracks into clips in which every pose counts once."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from hik.access import Scene

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["tiles"]


def tiles(stretches: Iterable[tuple[Scene, range]], seconds: float, context: float) -> "pd.DataFrame":
    """List `cases` for `Clips`, each of one person. A track's last tile is shorter, and is kept.

    Args:
        stretches: scenes, each with the frames to cover.
        seconds: the length of the part of a tile that counts.
        context: seconds that are added on either side, as far as the track and the stretch reach.

    Returns:
        `scene`, `person`, `start` and `stop`, and the frames `counted_start` to `counted_stop` within those.
    """
    import pandas as pd

    rows = []
    for scene, frames in stretches:
        length, margin = max(round(seconds * scene.fps), 1), round(context * scene.fps)
        for track in scene.tracks:
            first, end = max(track.frames.start, frames.start), min(track.frames.stop, frames.stop)
            for start in range(first, end, length):
                shown = max(start - margin, first), min(start + length + margin, end)
                rows.append((scene, track.person_id, *shown, start, min(start + length, end)))
    return pd.DataFrame(rows, columns=["scene", "person", "start", "stop", "counted_start", "counted_stop"])
