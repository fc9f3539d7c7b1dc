"""What `from_arrays` takes beside the joints: objects, body parameters and texts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hik import body as parameters
from hik.arguments import as_array
from hik.arrays import Bools, Floats
from hik.errors import ArgumentError, listing, unknown
from hik.geometry import RigidObject
from hik.ingest.placement import Placement
from hik.skeleton.smpl import BETAS, HANDS, KINDS
from hik.store.records import BodyParameters, TrackRecord

_WIDTHS = {"global_orient": 3, "body_pose": 63, "transl": 3}
_FURTHEST_PIVOT, _MOST_DRIFT = 0.6, 0.15  # metres; SMPL-X's pelvis rests 0.35 m from its origin


def placed_objects(scene: str, given: Any, frames: int, placement: Placement) -> list[RigidObject]:
    """The objects, moved as their people are."""
    objects = list(given) if isinstance(given, list | tuple) else [given]
    if stray := [thing for thing in objects if not isinstance(thing, RigidObject)]:
        raise ArgumentError(
            f"The objects of {scene} must be hik.RigidObject(name, shape) values; got {type(stray[0]).__name__}."
        )
    names = [thing.name for thing in objects]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ArgumentError(f"{scene} has several objects called {listing(twice)}. Give each a name of its own.")
    for thing in objects:
        if thing.poses is not None and thing.poses.ndim == 3 and len(thing.poses) not in (1, frames):
            raise ArgumentError(
                f"{thing.name} has {len(thing.poses):,} poses, but {scene} has {frames:,} frames. Give one for each "
                "frame, with NaN where the object is absent."
            )
    return [thing.transformed(placement.transform) for thing in objects]


def descriptions(scene: str, given: Any, frames: int) -> list[tuple[str, int, int]]:
    """Each text with its first frame and the frame after its last."""

    def is_timed(entry: Any) -> bool:
        if not isinstance(entry, list | tuple) or len(entry) != 3 or not isinstance(entry[0], str):
            return False
        return all(isinstance(frame, int | np.integer) for frame in entry[1:])

    entries = given if isinstance(given, list | tuple) and not is_timed(given) else [given]
    timed = [(entry, 0, frames) if isinstance(entry, str) else entry for entry in entries]
    for entry in timed:
        if not is_timed(entry) or not 0 <= entry[1] < entry[2] <= frames:
            raise ArgumentError(
                f"Each text of {scene} must be a string, or (string, start, stop) with whole frames from 0 to "
                f"{frames}; got {entry!r:.80}."
            )
    return [(str(text), int(start), int(stop)) for text, start, stop in timed]


def with_bodies(
    scene: str, tracks: Sequence[TrackRecord], given: Any, lead: tuple[int, ...], placement: Placement
) -> list[TrackRecord]:
    """The tracks with their SMPL-X parameters. `lead` is the joints' (T,) or (T, P)."""
    people, (frames, count) = given if isinstance(given, list | tuple) else None, (*lead, 1)[:2]
    if people is not None and len(people) != count:
        raise ArgumentError(f"{scene} has {count} people, but bodies lists {len(people)}. Give one for each.")
    result = []
    for track in tracks:
        who, rows = track.person_id, slice(track.first_frame, track.first_frame + len(track.joints))
        own, shape, person = (given, lead, who) if people is None else (people[who], (frames,), 0)
        body = _body(f"the body of person {who} in {scene}", own, shape, rows, person)
        result.append(replace(track, body=_placed(f"person {who} in {scene}", body, track.joints[:, 0], placement)))
    return result


def _body(what: str, given: Any, lead: tuple[int, ...], rows: slice, person: int) -> BodyParameters:
    if not isinstance(given, Mapping) or not {*_WIDTHS, "betas"} <= set(given):
        raise ArgumentError(f"For {what}, give a mapping of global_orient, body_pose, transl and betas.")
    arrays: dict[str, Any] = {}
    frames, count = (*lead, 1)[:2]
    kind = given.kind if isinstance(given, BodyParameters) else str(np.asarray(given.get("kind", "smplx")).astype(str))
    if kind not in KINDS:
        raise unknown("kind of body model", kind, KINDS)
    hands = {name: 3 * KINDS[kind].hand_joints for name in HANDS if name in given}
    for name, width in (_WIDTHS | hands).items():
        values = as_array(given[name], f"The {name} of {what}")
        if values.shape[: len(lead)] != lead or values.size != frames * count * width:
            raise ArgumentError(f"The {name} of {what} has shape {values.shape}; expected {(*lead, width)}.")
        arrays[name] = values.reshape(frames, count, width)[rows, person].astype(float)
    betas = as_array(given["betas"], f"The betas of {what}")
    if betas.ndim < 1 or betas.shape[:-1] not in ((), (1,), lead[1:], lead) or betas.shape[-1] < 10:
        raise ArgumentError(f"The betas of {what} have shape {betas.shape}; expected {(*lead[1:], 10)}.")
    betas = np.broadcast_to(betas, (*lead, betas.shape[-1])).reshape(frames, count, -1)[rows, person].mean(0)
    if not np.isfinite(betas.sum() + sum(values.sum() for values in arrays.values())):
        raise ArgumentError(f"There is NaN or infinity in {what} while they are present. Fill it, or mark them absent.")
    arrays |= {name: arrays[name].reshape(len(arrays[name]), -1, 3) for name in ("body_pose", *hands)}
    if isinstance(given, BodyParameters):
        return replace(given, **arrays, betas=betas, residual=None, origin="source")
    gender = str(np.asarray(given.get("gender", "neutral")).astype(str))
    # Only the model knows whether further betas are shapes for it, and every model has ten.
    return BodyParameters(**arrays, betas=betas[:BETAS], rest_pelvis=np.full(3, np.nan), gender=gender, kind=kind)


def _placed(who: str, body: BodyParameters, pelvis: Floats, placement: Placement) -> BodyParameters:
    """`pelvis` (T, 3) is in our coordinates already. It tells the point about which the body turns."""
    rigid = placement.transform.copy()
    rigid[:3, :3] /= placement.unit
    before = (pelvis - rigid[:3, 3]) @ rigid[:3, :3]
    # Body models work in metres, even where the joints were saved in another unit.
    transl = min((body.transl, body.transl * placement.unit), key=lambda values: np.abs(before - values).mean())
    pivot = np.median(before - transl, axis=0) if np.isnan(body.rest_pelvis).any() else body.rest_pelvis
    astray: Bools = np.linalg.norm(before - transl - pivot, axis=1) > _MOST_DRIFT
    if np.linalg.norm(pivot) > _FURTHEST_PIVOT or astray.mean() > 0.1:
        raise ArgumentError(
            f"The transl of {who} does not follow their pelvis. Give bodies and joints in the same coordinates."
        )
    return parameters.transform(replace(body, transl=transl, rest_pelvis=pivot), rigid)
