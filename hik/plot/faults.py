"""Pictures of what `hik check` found: for each case some poses, and the quantity that flagged it."""

from pathlib import Path
from typing import Any

import numpy as np

from hik import motion
from hik.access import Dataset, Track
from hik.access.checking import FaultReport, FaultRow
from hik.arrays import Floats, Ints
from hik.faults import FAULTS, TrackFeatures
from hik.files import begins, check_output, is_marked, writing_files
from hik.files.cells import save_csv
from hik.plot.axes import Axes, literal
from hik.plot.sheets import save
from hik.plot.style import LEFT, MIDDLE, RIGHT, coloured_bones
from hik.skeleton import COMMON

_TABLE = "faults.csv"
_is_table = begins(",".join(FaultRow._fields).encode())
_HIGHLIGHT = "#d55e00"
_LONGEST = 8.0  # seconds of a finding that are drawn


def check_folder(folder: Path, overwrite: bool) -> None:
    for name in (_TABLE, *(f"{fault}.png" for fault in FAULTS)):
        check_output(folder / name, overwrite=overwrite, own=_is_table)


def save_faults(data: Dataset, found: FaultReport, folder: Path, most: int, overwrite: bool) -> list[str]:
    """Write the table and a picture for each kind of fault that it has; and return their names."""
    names = [_TABLE]
    with writing_files(folder, overwrite=overwrite, own=_is_table) as drafts:
        save_csv(drafts / _TABLE, found.table(), float_format="%.4g")
        for fault in FAULTS:
            if rows := found.worst(fault)[:most]:
                names.append(f"{fault}.png")
                save(_sheet(data, found, rows), drafts / names[-1], dpi=100)
    # An earlier run's picture would show a fault that is gone.
    for earlier in (folder / f"{fault}.png" for fault in FAULTS if f"{fault}.png" not in names):
        if overwrite and earlier.is_file() and is_marked(earlier):
            earlier.unlink()
    return names


def _sheet(data: Dataset, found: FaultReport, rows: list[FaultRow]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure((13, 0.4 + 2.9 * len(rows)), layout="constrained")
    figure.suptitle(f"{literal(data.name)}: {FAULTS[rows[0].fault].title}. Left is blue; flagged frames are shaded.")
    for (poses, curve), row in zip(figure.subplots(len(rows), 2, squeeze=False, width_ratios=(3, 2)), rows):
        track, fps = _track(data, *row[:3]), data[row.scene].fps
        stop = min(row.stop, row.start + max(round(_LONGEST * fps), 2))
        margin = max((stop - row.start) // 3, round(fps / 4), 2)
        frames = np.arange(max(row.start - margin, track.frames.start), min(stop + margin, track.frames.stop))
        measures = TrackFeatures(_joints(track, frames), fps, data.measured)
        label = _draw_curve(curve, row.fault, frames, measures)
        if row.fault == "duplicate":
            name, person, start = found.originals[row[:3]]
            original, shifted = _track(data, name, person, start), frames - row.start + start
            kept = (original.frames.start <= shifted) & (shifted < original.frames.stop)
            spans = TrackFeatures(_joints(original, shifted[kept]), fps, data.measured).spans
            curve.plot(frames[kept], spans[0], "--", color=RIGHT, label=literal(name))
        curve.axvspan(row.start - 0.5, stop - 0.5, color=_HIGHLIGHT, alpha=0.12, linewidth=0)
        curve.set(xlabel="frame", title=label)
        curve.spines[["top", "right"]].set_visible(False)
        if curve.get_legend_handles_labels()[0]:
            curve.legend(frameon=False, fontsize="small")
        _draw_poses(poses, row, _shown(row, stop, frames, measures), frames[0], measures.joints)
        poses.set_title(literal(found.describe(row)), loc="left")
    return figure


def _track(data: Dataset, scene: str, person: int, frame: int) -> Track:
    return next(track for track in data[scene].person(person).tracks if frame in track.frames)


def _joints(track: Track, frames: Ints) -> Floats:
    return track.joints[frames - track.frames.start]


def _draw_curve(ax: Axes, fault: str, frames: Ints, track: TrackFeatures) -> str:
    """Draw the quantity that flags this kind of fault, and return its title."""
    if fault in ("jump", "frozen"):
        ax.plot(frames[:-1] + 0.5, np.linalg.norm(np.diff(track.joints, axis=0), axis=-1).max(1), color=MIDDLE)
        return "the longest step of any joint (m)"
    if fault == "bone_stretch":
        bone = int(np.ptp(track.lengths, axis=1).argmax())
        ax.plot(frames, track.lengths[bone], color=MIDDLE)
        return f"the bone that ends in {COMMON.names[track.bones[bone]]} (m)"
    if fault in ("under_floor", "floating"):
        ax.axhline(0, color="#bbbbbb", linewidth=0.8)
        ax.plot(frames, track.lowest, color=MIDDLE)
        return "the height of the lowest joint (m)"
    if fault == "duplicate":
        ax.plot(frames, track.spans[0], color=LEFT, label="this take")
        return "from the left wrist to the right ankle (m)"
    if fault == "frame_rate":
        for side, colour in (("left", LEFT), ("right", RIGHT)):
            steps = np.diff(track.joints[:, COMMON.index(f"{side}_ankle")], axis=0)
            ax.plot(frames[:-1] + 0.5, np.linalg.norm(steps, axis=-1) * track.fps, color=colour)
        return f"the ankles' speed at {track.fps:g} Hz (m/s)"
    local = motion.normalize(track.joints, *motion.hip_frame(track.joints[0]))[..., 0]
    for name, style in (("knee", "-"), ("elbow", ":")):
        for side, colour in (("left", LEFT), ("right", RIGHT)):
            sideways = local[:, COMMON.index(f"{side}_{name}")] - local[:, 0]
            ax.plot(frames, sideways, style, color=colour, label=f"{name}s" if side == "left" else None)
    return "sideways from the pelvis (m)"


def _shown(row: FaultRow, stop: int, frames: Ints, track: TrackFeatures) -> Ints:
    """The frames to draw: the finding's ends, its worst moment, and one on either side."""
    inside = slice(row.start - frames[0], stop - frames[0])
    severity = {
        "jump": np.linalg.norm(np.diff(track.joints, axis=0), axis=-1).max(1),
        "under_floor": -track.lowest,
        "bone_stretch": np.abs(track.lengths - track.usual[:, None]).max(0),
    }
    if row.fault == "jump":
        worst = row.start + int(severity["jump"][inside.start : inside.stop - 1].argmax())
        chosen = list(range(worst - 1, worst + 4))
    else:
        worst = (
            row.start + int(severity[row.fault][inside].argmax()) if row.fault in severity else (row.start + stop) // 2
        )
        chosen = [row.start - 1, row.start, worst, stop - 1, stop]
    return np.unique(np.clip(chosen, frames[0], frames[-1]))


def _draw_poses(ax: Axes, row: FaultRow, frames: Ints, first: int, joints: Floats) -> None:
    """Side by side, at their true heights. A jump also has the pose before it, in grey and in its true place."""
    from matplotlib.collections import LineCollection

    (bones, colours), edge, centres = coloured_bones(), 0.0, []
    heading = motion.hip_frame(joints[frames[0] - first])[1] + np.radians(140)
    for frame in frames.tolist():
        pair = joints[[frame - first, max(frame - first - (row.fault == "jump"), 0)]]
        now, before = motion.normalize(pair, motion.hip_frame(pair[0])[0], heading)[..., [0, 2]]
        before[:, 0] -= before[0, 0] - np.clip(before[0, 0], -1, 1)  # a far one would dwarf the picture
        left, right = (max(0.45, *(sign * now[:, 0]), *(sign * before[:, 0])) + 0.1 for sign in (-1, 1))
        centres.append(edge + left)
        for pose, colour in ((before, "#cccccc"), (now, colours)):
            ax.add_collection(
                LineCollection(list(np.add(pose, (centres[-1], 0))[bones]), colors=colour, capstyle="round")
            )
        if row.start <= frame < row.stop:
            ax.axvspan(edge, edge + left + right, color=_HIGHLIGHT, alpha=0.07, linewidth=0)
        edge += left + right
    ax.axhline(0, color="#888888", linewidth=0.8, zorder=0)
    ax.set_xticks(centres, [str(frame) for frame in frames])
    ax.set(xlabel="frame", ylabel="z (m)")
    ax.set_aspect("equal", "datalim")
    ax.spines[["top", "right"]].set_visible(False)
    ax.autoscale_view()
