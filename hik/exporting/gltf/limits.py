"""Whether shots fit into a .glb file, known before any pose is read."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

from hik.errors import ArgumentError
from hik.exporting.gltf.objects import exported
from hik.exporting.gltf.shots import Shot
from hik.exporting.job import rows_within

MOST_BYTES = 2**32 - 1  # its header has 32 bits for its length
MOST_FRAMES = 1_000_000  # times are float32, so later ones would miss their frames; Blender has 1,048,574
# At most, with every channel keyed: of a pose and of a figure, for our own and for a body model's.
_POSE_BYTES, _FIGURE_BYTES = (740, 1240), (160_000, 750_000)
_OBJECT_BYTES, _OBJECT_FRAME_BYTES, _MORPH_BYTES = 10_000, 48, 96


def check_size(shots: Sequence[Shot], with_body_model: bool) -> None:
    def fits(some: Sequence[Shot]) -> bool:
        return sum(len(shot.frames) for shot in some) <= MOST_FRAMES and size(some) <= MOST_BYTES

    def size(some: Sequence[Shot]) -> int:
        shapes = {thing.shape for shot in some for thing in exported(shot).values() if thing.shape}
        meshes = sum(12 * (len(shape.vertices) + len(shape.faces)) for shape in shapes)
        return meshes + sum(_bytes(shot, with_body_model) for shot in some)

    if fits(shots):
        return
    (shot, *_), advice = shots, "Export fewer forecasts or samples, or smaller meshes."
    if len(shots) > 1 and (count := bisect_left(range(1, len(shots)), True, key=lambda n: not fits(shots[:n]))):
        advice = f"The first {sum(len(own.forecasts) for own in shots[:count])} forecasts fit."
    lengths = range(1, len(shot.frames))
    if len(shots) == 1 and (n := bisect_left(lengths, True, key=lambda n: not fits([_first(shot, n)]))):
        advice = f"--start {shot.frames.start} --stop {shot.frames.start + n} fits."
    cause = f"would take up to {size(shots) / 2**30:.1f} GiB, and a .glb file holds 4"
    if (frames := sum(len(own.frames) for own in shots)) > MOST_FRAMES:
        cause = f"are more than the {MOST_FRAMES:,} that the times of a .glb file tell apart"
    raise ArgumentError(f"{frames:,} frames of {shot.scene.name} {cause}. {advice}")


def _first(shot: Shot, count: int) -> Shot:
    return replace(shot, frames=shot.frames[:count])


def _bytes(shot: Shot, with_body_model: bool) -> int:
    visits = sum(bool(rows_within(track, shot.frames)) for track in shot.scene.tracks)
    figures = visits + sum(len(f.joints) * len(f.person_ids) for f in shot.forecasts if shot.rows_of(f))
    things = exported(shot).values()
    per_frame = sum(_OBJECT_FRAME_BYTES + _MORPH_BYTES * (not thing.shape) for thing in things if thing.moves)
    people = shot.poses * _POSE_BYTES[with_body_model] + figures * _FIGURE_BYTES[with_body_model]
    return people + len(things) * _OBJECT_BYTES + len(shot.frames) * per_frame
