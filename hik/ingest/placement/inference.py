"""A file's transform to our frame, from its format's convention, the user's options and the poses in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.ingest.placement.ground import Tilt, anybody_stands, floor_height, tilt_of
from hik.ingest.placement.poses import Poses
from hik.ingest.placement.units import is_likely, is_possible, likely_unit
from hik.ingest.placement.upward import upward_axes
from hik.motion.axes import checked_axes, source_transform, transformed
from hik.motion.completion import complete_joints
from hik.motion.levelling import turn_to_z

_SAMPLED_POSES = 12  # poses
_Z = np.array([[0.0, 0, 1]])
_ORIGINAL = "Give the original file, or store its joints with `hik.from_arrays`."


@dataclass(frozen=True, eq=False)
class Convention:
    """What is known of a format's frame before a file is looked at.

    Attributes:
        up: the usual upward axis, such as "y" or "-y".
        unit: the usual unit, in metres.
        stated: the format prescribes these, so a file is taken to keep to them unless its people prove otherwise.
        floor: what becomes of people who are off the floor throughout in a level frame with the usual axis: their
            heights are kept, they are moved onto it, or the file is refused until the user chooses.
        units: the format's own units in metres by name, which are tried first where the usual one does not fit.
        sizeless: its bodies may have no true size, as a rig for animation, and are then scaled to an average adult.
        options: how the user overrules what is found: by flags, by keywords, or not at all.
    """

    up: str = "z"
    unit: float = 1.0
    stated: bool = True
    floor: Literal["keep", "move", "ask"] = "keep"
    units: Mapping[str, float] = field(default_factory=dict)
    sizeless: bool = False
    options: Literal["flags", "keywords"] | None = None


@dataclass(frozen=True, eq=False)
class Placement:
    """How one file's frame relates to ours.

    Attributes:
        transform: (4, 4) from the file's coordinates to ours, for `SceneRecord.source_transform`. The file's objects
            must go along, as `obj.transformed(transform)`.
        unit: the file's unit, in metres.
        remarks: a sentence for each way in which the file departs from its convention.
    """

    transform: Floats
    unit: float
    remarks: list[str]


def infer_placement(
    where: object,
    joints: Mapping[str, Floats],
    usual: Convention,
    *,
    up: str | None = None,
    unit: str | float | None = None,
    level: bool | None = None,
) -> Placement:
    """Find the unit, the upward axis and the floor of one file from its people.

    Args:
        where: the file, for errors.
        joints: (..., 3) positions in the file's own coordinates, by common name, of at least the limbs' twelve
            joints. Poses with NaN are passed over.
        usual: the format's convention.
        up: the user's upward axis, which is refused if the people contradict it.
        unit: the user's unit, likewise.
        level: True to level and to move onto the floor where that is in doubt. False to keep the tilt and the
            heights, and to believe `up`.

    Returns:
        The (4, 4) transform to metres with z up, the file's unit, and remarks on how it departs from `usual`.

    Raises:
        SourceError: the people do not decide, or contradict the user. It names the way forward.
    """
    axis, metres = checked_axes(usual.up if up is None else up, usual.unit if unit is None else unit)
    transform = source_transform(axis, metres)
    is_routine = usual.stated and usual.floor == "keep" and not level
    if (is_routine and _fits_convention(Poses.of(joints, _SAMPLED_POSES), transform, level)) or not len(
        poses := Poses.of(joints)
    ):
        return Placement(transform, metres, [])
    file, expected = _Inference(where, usual), axis
    metres = file.unit(poses.leg, metres, given=unit is not None)
    if up is None or level is not False:
        axis = file.up(poses if metres == 1 else Poses(metres * poses.points), axis, given=up is not None)
    transform = source_transform(axis, metres)
    if level is not False:
        placed = poses if (axis, metres) == ("z", 1) else Poses(transformed(transform, poses.points))
        if tilt := file.tilt(placed, axis, up is not None, bool(level)):
            transform[:3, :3] = turn_to_z(tilt.up) @ transform[:3, :3]
        # A frame that had to be turned is lost anyway, so nothing else can depend on its heights.
        policy = "move" if level or tilt or axis != expected else usual.floor
        if policy != "keep":
            known = {name: transformed(transform, points.reshape(-1, 3)) for name, points in joints.items()}
            transform[2, 3] -= file.floor(known, metres * poses.leg, exactly=bool(tilt), ask=policy == "ask")
    return Placement(transform, metres, file.remarks)


def _fits_convention(poses: Poses, transform: Floats, level: bool | None) -> bool:
    """Whether a few poses confirm the convention. This spares thousands of short files the full inference."""
    if not len(poses := Poses(transformed(transform, poses.points))) or not is_likely(poses.leg):
        return False
    return bool(poses.directions[:, 2].mean() > 0.8 and (level is False or poses.on_floor(_Z).all()))


class _Inference:
    """The steps of the inference for one file, with their notes and errors."""

    def __init__(self, where: object, usual: Convention) -> None:
        self._where, self._usual = where, usual
        self.remarks: list[str] = []

    def unit(self, leg: float, expected: float, given: bool) -> float:
        if is_likely(leg * expected) or (given and is_possible(leg * expected)):
            return expected
        if not leg > 1e-8:
            raise SourceError(f"{self._where}: the legs have no length. Check the order of the joints and their bones.")
        metres, name = likely_unit(leg, self._usual.units)
        if not name and is_possible(leg * expected):
            return expected
        if given or not (name or self._usual.sizeless):
            option = self._option("unit", name or float(f"{metres:.3g}"))
            raise self._refusal(
                f"a leg would be {leg * expected:.3g} m long, so the unit or the order of the joints is wrong",
                f"The body suggests {option}." if name else f"Give the unit; an average adult would have {option}.",
            )
        self.remarks.append(f"by the body, the unit is {name}." if name else "scaled to an average adult.")
        return metres

    def up(self, poses: Poses, expected: str, given: bool) -> str:
        *others, found = upward_axes(poses, expected, stated=given or self._usual.stated)
        if given and found != expected:
            raise self._refusal(
                f"people are upright along {found}, and not along {expected}",
                f"Use {self._option('up', found)}; or if they are lying, add {self._option('level', False)}.",
            )
        if others:
            raise self._refusal(
                f"either people stand and {found} is up, or they lie and {others[0]} is",
                f"Say which, with {self._option('up', found)} or {self._option('up', others[0])}.",
            )
        if found != expected:
            self.remarks.append(f"by the body, the upward axis is {found}.")
        return found

    def tilt(self, poses: Poses, axis: str, has_up: bool, forced: bool) -> Tilt | None:
        on_floor = poses.on_floor(_Z).mean() > 0.5
        is_camera = axis == "-y" != self._usual.up and not on_floor  # y points down in computer vision
        if is_camera and not anybody_stands(poses):
            raise self._refusal(
                "this is a camera's frame, and nobody stands, so its tilt cannot be found",
                f"Give a longer recording, or keep the tilt with {self._option('level', False)}.",
            )
        if (tilt := tilt_of(poses, is_camera)) is None:
            return None
        if on_floor and not (tilt.certain or forced):
            if self._usual.stated or has_up:
                return None
            raise self._refusal(
                f"people lean by {tilt.degrees:.0f} degrees throughout, with their feet on the floor",
                f"If it is the frame that is tilted, use {self._option('level', True)}, and else "
                f"{self._option('level', False)}.",
            )
        self.remarks.append("the frame was tilted, as a camera's is, and was levelled.")
        return tilt

    def floor(self, known: Mapping[str, Floats], leg: float, exactly: bool, ask: bool) -> float:
        joints = complete_joints(known)
        height = floor_height(joints[np.isfinite(joints).all((1, 2))], leg, exactly)
        if height and ask:
            raise self._refusal(
                f"people are {abs(height):.2f} m {'above' if height > 0 else 'under'} z = 0 throughout",
                f"To keep their place, as in a scanned room, use {self._option('level', False)}. To move them onto "
                f"the floor, use {self._option('level', True)}.",
            )
        if height and not exactly:
            self.remarks.append("moved up or down onto the floor, as `source_transform` records.")
        return height

    def _option(self, name: str, value: object) -> str:
        if self._usual.options == "keywords":
            return f"{name}={value!r}"
        return f"--{'' if value else 'no-'}{name}" if isinstance(value, bool) else f"--{name} {value}"

    def _refusal(self, cause: str, advice: str) -> SourceError:
        return SourceError(f"{self._where}: {cause}. {advice if self._usual.options else _ORIGINAL}")
