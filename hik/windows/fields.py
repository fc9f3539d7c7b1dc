"""What a batch holds beside its joints, on request. A field is a check of the request and a builder."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from hik import motion
from hik.access import Dataset
from hik.access.people import pose_rows
from hik.arrays import Array, Bools, Floats, Ints
from hik.body.parameters import MIRRORED_ROTVEC
from hik.errors import ArgumentError, unknown
from hik.motion.rotations import axis_rotation
from hik.skeleton import COMMON, Skeleton, h36m
from hik.store import Store
from hik.windows.catalog import Catalog
from hik.windows.placement import Layout
from hik.windows.plan import Plan
from hik.windows.root_fixed import check_root_fixed, root_fixed_rows

Entries = dict[str, Array]

_BODY_PARTNERS = [*COMMON.mirror[:22], 22]  # 22 rotations and the translation
_FACING_Y = np.array([0, np.pi / 2**0.5, np.pi / 2**0.5], np.float32)  # the global_orient of a normalised body


@dataclass(frozen=True)
class Field:
    build: Callable[[Plan], Entries]
    check: Callable[[Catalog, Layout, Mapping[str, float]], None] = lambda *_: None


def checked_fields(
    fields: str | Iterable[str], catalog: Catalog, layout: Layout, augment: Mapping[str, float]
) -> tuple[str, ...]:
    names = (fields,) if isinstance(fields, str) else tuple(fields)
    for name in names:
        if name not in FIELDS:
            raise unknown("field", name, FIELDS)
        FIELDS[name].check(catalog, layout, augment)
    return names


def over_time(plan: Plan, suffix: str, past: Array, future: Array) -> Entries:
    """`past<suffix>` and `future<suffix>` from (B, T, P, ...) arrays, without P under persons="one"."""
    slots = 0 if plan.layout.persons == "one" else slice(None)
    return {f"past{suffix}": past[:, :, slots], f"future{suffix}": future[:, :, slots]}


def split_in_time(plan: Plan, name: str, values: Array) -> Entries:
    observe = plan.layout.observe
    return over_time(plan, f"_{name}", values[:, :observe].copy(), values[:, observe:].copy())


def posed(plan: Plan, name: str, skeleton: Skeleton) -> tuple[Floats, Floats]:
    """The past and future of an array of joints, in the batch's frame."""
    past, future = plan.points(name)
    if plan.mirrored.any():
        for part in (past, future):
            part[plan.mirrored] = motion.mirror(part[plan.mirrored], skeleton)
    return past, future


def activities_at(plan: Plan, rows: Ints) -> Bools:
    """The activities of rows (B, ...), with a column for each of the catalog's names."""
    catalog = plan.catalog

    def read(store: Store, rows: Ints) -> Bools:
        own = pose_rows(store, "activities", rows)
        if len(catalog.stores) == 1:
            return own
        united = np.zeros((len(rows), len(catalog.activity_names)), bool)
        united[:, catalog.activity_columns[catalog.stores.index(store)]] = own
        return united

    return plan.take(read, rows)


def _valid(plan: Plan) -> Entries:
    def read(store: Store, rows: Ints) -> Bools:
        return pose_rows(store, "valid", rows)

    valid = plan.take(read, plan.rows)
    if plan.weights.any():
        valid &= plan.take(read, plan.next_rows)
    valid[plan.mirrored] = valid[plan.mirrored][..., COMMON.mirror]
    return split_in_time(plan, "valid", valid)


def _activities(plan: Plan) -> Entries:
    return split_in_time(plan, "activities", activities_at(plan, plan.nearest_rows))


def _action(plan: Plan) -> Entries:
    return {"action": plan.catalog.scene_action[plan.placement.scene]}


def _native_joints(plan: Plan) -> Entries:
    store = plan.catalog.stores[0]
    name = "poses/native_joints" if "poses/native_joints" in store else "poses/joints"
    skeleton = Dataset(store, plan.placement.scene[:0]).native_skeleton
    return over_time(plan, "_native_joints", *posed(plan, name, skeleton))


def _native_angles(plan: Plan) -> Entries:
    angles = plan.take(lambda store, rows: store.column("poses/native_angles").take(rows, axis=0), plan.rows)
    return split_in_time(plan, "native_angles", angles)


def _h36m_joints(plan: Plan) -> Entries:
    past, future = (plan.take(root_fixed_rows, rows) for rows in np.split(plan.rows, [plan.layout.observe], axis=1))
    for part in (past, future) if plan.mirrored.any() else ():
        part[plan.mirrored] = motion.mirror(part[plan.mirrored], h36m.SKELETON)
    return over_time(plan, "_h36m_joints", past, future)


def _objects(plan: Plan) -> Entries:
    (kinds, is_box), scene = plan.catalog.scene_objects, plan.placement.scene
    kinds, is_box = kinds.take(scene, axis=0), is_box.take(scene, axis=0)
    corners = plan.objects(is_box)
    corners[plan.mirrored, ..., 0] *= -1
    return {"objects": corners, "object_kinds": kinds, "object_is_box": is_box}


def _body(plan: Plan) -> Entries:
    def read(store: Store, rows: Ints) -> Floats:
        parts = (store.column(f"poses/body/{name}").take(rows, axis=0) for name in ("global_orient", "transl"))
        orient, transl = (part[:, None] for part in parts)
        return np.concatenate([orient, store.column("poses/body/body_pose").take(rows, axis=0), transl], 1)

    body, next_rows = plan.take(read, plan.rows), plan.next_rows  # (B, T, P, 23, 3)
    if (between := next_rows != plan.rows).any():
        before, after = body[between], plan.take(read, np.where(between, next_rows, -1))[between]
        share = np.broadcast_to(plan.weights[..., None], between.shape)[between][:, None]
        body[between, :-1] = motion.slerp(before[:, :-1], after[:, :-1], share)
        body[between, -1] = before[:, -1] + share * (after[:, -1] - before[:, -1])

    betas, pivot = (table[plan.slots] * (plan.slots >= 0)[..., None] for table in plan.catalog.track_shapes)
    pelvis = motion.normalize(body[..., -1, :] + pivot[:, None], plan.origin, plan.heading)
    turn = axis_rotation("z", -plan.heading)[:, None, None]
    body[..., 0, :] = motion.matrix_to_rotvec(turn @ motion.rotvec_to_matrix(body[..., 0, :]))
    pelvis[plan.mirrored, ..., 0] *= -1
    body[plan.mirrored] = body[plan.mirrored][..., _BODY_PARTNERS, :] * MIRRORED_ROTVEC
    body[..., -1, :] = pelvis - pivot[:, None]

    # A normalised body stands at exactly half a turn, where rotation vectors would jump from side to side.
    orient, last = np.moveaxis(body[..., 0, :], 1, 0), plan.layout.observe - 1
    orient[last::-1] = motion.unwrap_rotvecs(orient[last::-1], _FACING_Y)
    orient[last:] = motion.unwrap_rotvecs(orient[last:], orient[last])
    body[~plan.present] = 0
    entries = split_in_time(plan, "body", body.reshape(*body.shape[:3], -1))
    return entries | {"betas": betas[:, 0] if plan.layout.persons == "one" else betas}


def _check_body(catalog: Catalog, *_: object) -> None:
    for store in catalog.stores:
        if "tracks/body/betas" not in store:
            name = store.attributes["name"]
            raise ArgumentError(f"{name} has no body parameters. Run `hik fit {name} --body-model FILE` first.")


def _only_dataset(catalog: Catalog, field: str) -> Dataset:
    if len(catalog.stores) > 1:
        raise ArgumentError(f"{field} differ between datasets, so {catalog} cannot have them. Make Windows for each.")
    return Dataset(catalog.stores[0])


def _check_native_joints(catalog: Catalog, _: Layout, augment: Mapping[str, float]) -> None:
    data = _only_dataset(catalog, "native_joints")
    if augment.get("mirror") and data.native_skeleton.mirror == tuple(range(len(data.native_skeleton))):
        raise ArgumentError(f"The native joints of {data.name} name no left and right. Leave out 'mirror'.")


def _check_native_angles(catalog: Catalog, layout: Layout, augment: Mapping[str, float]) -> None:
    data = _only_dataset(catalog, "native_angles")
    if not data.native_angle_names:
        raise ArgumentError(f"{data.name} has no native_angles. Leave out that field.")
    _check_whole_frames("native_angles", data, catalog, layout, augment)


def _check_h36m_joints(catalog: Catalog, layout: Layout, augment: Mapping[str, float]) -> None:
    check_root_fixed(data := _only_dataset(catalog, "h36m_joints"))
    _check_whole_frames("h36m_joints", data, catalog, layout, {**augment, "mirror": 0})


def _check_whole_frames(
    field: str, data: Dataset, catalog: Catalog, layout: Layout, augment: Mapping[str, float]
) -> None:
    steps = layout.steps(catalog)
    if (between := np.abs(steps - steps.round()) > 1e-9).any():
        raise ArgumentError(
            f"{field} are never interpolated, and {layout.fps:g} Hz does not divide the "
            f"{catalog.scene_fps[between][0]:g} Hz of {data.name}. Choose an fps that does, or fps=None."
        )
    for name in ("mirror", "speed"):
        if augment.get(name):
            raise ArgumentError(f"{field} are never mirrored or interpolated. Leave out {name!r}.")


FIELDS = {
    "valid": Field(_valid),
    "activities": Field(_activities),
    "action": Field(_action),
    "objects": Field(_objects),
    "body": Field(_body, _check_body),
    "native_joints": Field(_native_joints, _check_native_joints),
    "native_angles": Field(_native_angles, _check_native_angles),
    "h36m_joints": Field(_h36m_joints, _check_h36m_joints),
}
