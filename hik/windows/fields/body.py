"""The fields `body`, `rot6d` and `hands`: body parameters in the batch's frame."""

from typing import NamedTuple

import numpy as np

from hik import motion
from hik.access import Track
from hik.arrays import AnyArray, Bools, Floats, Ints, beside, namespace
from hik.errors import ArgumentError
from hik.skeleton import COMMON
from hik.skeleton.smpl import HANDS, MIRRORED_ROTVEC
from hik.store import Store
from hik.windows.catalog import Catalog
from hik.windows.fields.field import Entries, Key, Move, StoredField, as_vectors, by_part, split_in_time, timed
from hik.windows.gaps import forward_filled
from hik.windows.kernels import bodies, features
from hik.windows.kernels.streaming import STAGE
from hik.windows.plan import BatchPlan
from hik.windows.reading import in_memory, read_only

_SHAPES = {"poses/body/global_orient": (3,), "poses/body/body_pose": (21, 3), "poses/body/transl": (3,)}
_PARTNERS = np.array(COMMON.mirror[:22])
_CHILDREN = np.array(COMMON.parents[:22])[:, None] == np.arange(22)
_FACING_Y = np.array([0, np.pi / 2**0.5, np.pi / 2**0.5], np.float32)  # the global_orient of a normalised body
_FACING_Y_QUATERNION, _EITHER_SIGN = motion.rotvec_to_quaternion(_FACING_Y), np.zeros(4, np.float32)


class _Source(NamedTuple):
    """Flat parameters, the batch's rows among them, and the windows that they serve."""

    orient: Floats
    pose: Floats
    transl: Floats
    rows: Ints
    chosen: Bools


def _body(plan: BatchPlan) -> Entries:
    past, future, betas = plan.once(_body_parameters)
    return by_part("body", past, future) | {"betas": betas}


def _rot6d(plan: BatchPlan) -> Entries:
    sources, heading, mirrored = _sources(plan), plan.heading, plan.mirrored
    if plan.refilled:  # `body` has mended some pasts, and is in the batch's frame already
        body = np.concatenate(plan.once(_body_parameters)[:2], 1)
        sources, heading, mirrored = (
            [_source_of(plan, body.reshape(*plan.rows.shape, -1, 3))],
            0 * heading,
            mirrored & False,
        )
    outputs = plan.past_and_future((22, 6), np.float32)

    def fill(own: slice) -> None:
        room = np.zeros((3, features.ROT6D_ROOM), np.float32)
        for orient, pose, _, rows, chosen in sources:
            for part, out in zip(np.split(rows[own], [plan.layout.observe], 1), outputs):
                frames = chosen[own], heading[own], mirrored[own], _PARTNERS
                if part.size:
                    features.rot6d(
                        orient, pose, part.reshape(len(part), -1).copy(), *frames, room, out[own].reshape(-1)
                    )

    plan.resources.in_parts(fill, len(plan.rows), 2 * sum(out.nbytes for out in outputs))
    return by_part("rot6d", *outputs)


def _turned_body(body: AnyArray, joints: AnyArray, move: Move) -> AnyArray:
    """A body turns about its pelvis, so `transl` changes as that does."""
    xp, pelvis = namespace(body), joints[..., 0, :]
    columns = as_vectors(xp.swapaxes(motion.rotvec_to_matrix(body[..., :3]), -1, -2), joints, move)
    orient = xp.flip(motion.matrix_to_rotvec(xp.swapaxes(columns, -1, -2)), axis=1)
    orient = xp.flip(motion.unwrap_rotvecs(orient, beside(_FACING_Y, body), axis=1), axis=1)
    return xp.concat([orient, body[..., 3:66], body[..., 66:] + move.points(pelvis) - pelvis], axis=-1)


def _turned_rot6d(rot6d: AnyArray, joints: AnyArray, move: Move) -> AnyArray:
    root = rot6d[..., :1, :]
    root = as_vectors(root.reshape(*root.shape[:-2], 2, 3), joints, move).reshape(root.shape)
    return namespace(rot6d).concat([root, rot6d[..., 1:, :]], axis=-2)


def _body_parameters(plan: BatchPlan) -> tuple[Floats, Floats, Floats]:
    """The past and future (B, T, P, 69), and the betas (B, P, n)."""
    sources = _sources(plan)
    betas, pivot = (table[plan.slots] * (plan.slots >= 0)[..., None] for table in plan.catalog.track_shapes)
    past, future = plan.past_and_future((bodies.WIDTH,), np.float32)
    cos, sin, last = np.cos(-plan.heading), np.sin(-plan.heading), plan.layout.observe - 1

    def fill(part: slice) -> None:
        orient = np.empty((3, *plan.rows[part].shape), np.float32)
        flat = orient.reshape(3, len(orient[0]), -1)
        for source in sources:
            bodies.gather_rotvecs(source.orient, source.rows[part].reshape(flat.shape[1:]), source.chosen[part], flat)
        _turn(flat, cos[part], sin[part])
        flat[1:, plan.mirrored[part]] *= -1
        # A normalised body stands at exactly half a turn, where rotation vectors would jump from side to side.
        orient[:, :, last::-1] = _unwrapped(orient[:, :, last::-1], _FACING_Y_QUATERNION)
        orient[:, :, last:] = _unwrapped(orient[:, :, last:], _EITHER_SIGN)
        frames = pivot[part], plan.origin[part], cos[part], sin[part], plan.mirrored[part], _PARTNERS
        for first, out in ((0, past), (last + 1, future)):
            own, outputs = orient[:, :, first : first + out.shape[1]].copy(), (np.empty(STAGE, np.float32), out[part])
            for _, pose, transl, rows, chosen in sources:
                bodies.assemble(pose, transl, rows[part], chosen[part], first, own, *frames, *map(np.ravel, outputs))

    plan.resources.in_parts(fill, len(past), 4 * (past.nbytes + future.nbytes))  # it takes as long as so many bytes
    if own := plan.refilled:  # a rotation was fitted to its joint's children, and the root's place to the root
        lost = ~plan.refilled_found()[..., :22]
        lost = np.concatenate([lost | lost @ _CHILDREN, lost[..., :1]], -1)
        values = past[own.window, :, own.slot]
        own.write(
            past, forward_filled(values.reshape(*lost.shape, 3), ~lost & own.frames[..., None]).reshape(values.shape)
        )
    return past, future, betas


def _hands(plan: BatchPlan) -> Entries:
    """(B, T, P, 2, H, 3) rotation vectors of the left and the right hand. They are local, so no turn changes them."""

    def read(store: Store, rows: Ints) -> Floats:
        return np.stack([store.column(f"poses/body/{name}").take(rows, axis=0) for name in HANDS], 1)

    hands = plan.take(read, plan.rows)
    if plan.weights.any() and (between := plan.next_rows != plan.rows).any():
        after = plan.take(read, np.where(between, plan.next_rows, -1))[between]
        share = np.broadcast_to(plan.weights[..., None], between.shape)[between][:, None, None]
        hands[between] = motion.slerp(hands[between], after, share)
    hands[plan.mirrored] = hands[plan.mirrored][..., ::-1, :, :] * MIRRORED_ROTVEC
    return split_in_time(plan, "hands", hands)


def _sources(plan: BatchPlan) -> list[_Source]:
    return [_interpolated(plan)] if plan.weights.any() else [_stored(plan, *source) for source in plan.sources]


def _stored(plan: BatchPlan, store: Store, chosen: Bools) -> _Source:
    (orient, rows), (pose, _), (transl, _) = (in_memory(store, *item, plan.rows, chosen) for item in _SHAPES.items())
    return _Source(orient, pose, transl, rows, chosen)


def _interpolated(plan: BatchPlan) -> _Source:
    def read(store: Store, rows: Ints) -> Floats:
        parts = (store.column(name).take(rows, axis=0) for name in _SHAPES)
        return np.concatenate([part if part.ndim == 3 else part[:, None] for part in parts], 1)

    body, next_rows = plan.take(read, plan.rows), plan.next_rows  # (B, T, P, 23, 3)
    between = next_rows != plan.rows
    before, after = body[between], plan.take(read, np.where(between, next_rows, -1))[between]
    share = np.broadcast_to(plan.weights[..., None], between.shape)[between][:, None]
    body[between, :-1] = motion.slerp(before[:, :-1], after[:, :-1], share)
    body[between, -1] = before[:, -1] + share * (after[:, -1] - before[:, -1])
    return _source_of(plan, body)


def _source_of(plan: BatchPlan, body: Floats) -> _Source:
    """For the batch's own (B, T, P, 23, 3) parameters."""
    orient, pose, transl = (read_only(part.flatten()) for part in np.split(body, [1, 22], axis=3))
    rows = np.where(plan.present, np.arange(plan.rows.size).reshape(plan.rows.shape), -1)
    return _Source(orient, pose, transl, rows, np.ones(len(rows), bool))


def _angles(rotvecs: Floats) -> Floats:
    bodies.angles(rotvecs.reshape(3, -1), (arguments := np.empty_like(rotvecs)).reshape(3, -1))
    return arguments


def _turn(rotvecs: Floats, cos: Floats, sin: Floats) -> None:
    """Follow (3, B, N) rotation vectors by their windows' turns about z, in place."""
    arguments, values = _angles(rotvecs), np.empty_like(rotvecs)
    np.cos(arguments[0], out=values[0])
    np.sin(arguments[1:], out=values[1:])
    bodies.turn(rotvecs, arguments, values, cos, sin)
    rotvecs *= 2
    rotvecs /= np.sinc(np.arctan2(values[0], values[1]) / np.pi)


def _unwrapped(rotvecs: Floats, start: Floats) -> Floats:
    """`motion.unwrap_rotvecs` along T of (3, B, T, P), with a quaternion to `start` from."""
    axes = rotvecs.copy()
    arguments, values = _angles(axes), np.empty_like(axes[:2])
    np.cos(arguments[0] / 2, out=values[0])
    np.sin(arguments[2], out=values[1])
    bodies.make_continuous(axes, arguments[2], values, start)
    axes /= np.maximum(values[0], 1e-12)
    axes *= 2 * np.arctan2(values[0], values[1])
    return axes


def _check_body(catalog: Catalog, *_: object) -> None:
    for store in catalog.stores:
        if "tracks/body/betas" not in store:
            name = store.attributes["name"]
            raise ArgumentError(f"{name} has no body parameters. Run `hik fit {name} --body-model FILE` first.")
    kinds = {store.attributes["name"]: getattr(Track(store, 0).body, "kind", "") for store in catalog.stores}
    if len(set(kinds.values())) > 1:
        raise ArgumentError(
            f"The parameters are for different models ({', '.join(map(': '.join, kinds.items()))}). Make Windows for "
            "each, or give them one model with `hik fit NAME --body-model FILE --overwrite`."
        )


def _check_hands(catalog: Catalog, *_: object) -> None:
    for store in catalog.stores:
        if "poses/body/left_hand_pose" not in store:
            raise ArgumentError(
                f"{store.attributes['name']} has no hands: only a source's own body parameters have them. Leave out "
                "that field."
            )
    _check_body(catalog)


BODY = StoredField("body", [*timed("body", _turned_body), Key("betas", per_person=True)], _body, _check_body)
ROT6D = StoredField("rot6d", timed("rot6d", _turned_rot6d), _rot6d, _check_body)
HAND_POSES = StoredField("hands", timed("hands"), _hands, _check_hands)
