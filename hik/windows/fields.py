"""What a batch holds beside its joints, on request. A field is a check of the request and a builder."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from hik import motion
from hik.access import Dataset, Track
from hik.access.people import pose_rows
from hik.arrays import Array, Bools, Ints
from hik.errors import ArgumentError, unknown
from hik.geometry.solids import MORE_KEYS
from hik.skeleton import COMMON, h36m
from hik.store import Store
from hik.windows.body import body_parameters, hand_parameters
from hik.windows.catalog import Catalog
from hik.windows.gaps import forward_filled
from hik.windows.placement import WindowLayout
from hik.windows.plan import BatchPlan
from hik.windows.root_fixed import check_root_fixed, root_fixed_rows, warn_of_coarse_root
from hik.windows.sides import NO_PARTNER

Entries = dict[str, Array]


@dataclass(frozen=True)
class Field:
    build: Callable[[BatchPlan], Entries]
    check: Callable[[Catalog, WindowLayout, Mapping[str, float]], None] = lambda *_: None


def checked_fields(
    fields: Iterable[str], catalog: Catalog, layout: WindowLayout, augment: Mapping[str, float]
) -> tuple[str, ...]:
    wanted = tuple(fields)
    for name in wanted:
        if name not in FIELDS:
            raise unknown("field", name, FIELDS)
        FIELDS[name].check(catalog, layout, augment)
    return wanted


def past_future_entries(plan: BatchPlan, suffix: str, past: Array, future: Array) -> Entries:
    """`past<suffix>` and `future<suffix>` from (B, T, P, ...) arrays, without P under persons="one"."""
    slots = 0 if plan.layout.persons == "one" else slice(None)
    return {f"past{suffix}": past[:, :, slots], f"future{suffix}": future[:, :, slots]}


def split_in_time(plan: BatchPlan, name: str, values: Array) -> Entries:
    observe = plan.layout.observe
    return past_future_entries(plan, f"_{name}", values[:, :observe].copy(), values[:, observe:].copy())


def activities_at(plan: BatchPlan, rows: Ints) -> Bools:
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


def _valid(plan: BatchPlan) -> Entries:
    def read(rows: Ints) -> tuple[Bools, Bools]:
        return plan.copied("poses/valid", rows, bool, len(COMMON))

    lost = any("poses/valid" in store for store, _ in plan.sources)  # otherwise all who are present are whole
    if not lost and plan.present.all():
        parts = plan.past_and_future((len(COMMON),), bool)
        parts[0][:] = parts[1][:] = True
    else:
        parts = read(plan.rows)
    if lost:
        if plan.weights.any():
            for part, later in zip(parts, read(plan.next_rows)):
                part &= later
        for part in parts:
            part[plan.mirrored] = part[plan.mirrored].take(COMMON.mirror, axis=-1)
    return past_future_entries(plan, "_valid", *parts)


def _activities(plan: BatchPlan) -> Entries:
    catalog = plan.catalog
    if any(store.attributes["activity_names"] != catalog.activity_names for store, _ in plan.sources):
        entries = split_in_time(plan, "activities", activities_at(plan, plan.nearest_rows))
    else:
        parts = plan.copied("poses/activities", plan.nearest_rows, bool, len(catalog.activity_names))
        entries = past_future_entries(plan, "_activities", *parts)
    if plan.mirrored.any():
        own = np.arange(len(catalog.activity_names))
        partners = np.where(catalog.activity_partners == NO_PARTNER, own, catalog.activity_partners)
        for values in entries.values() if (partners != own).any() else ():
            values[plan.mirrored] = values[plan.mirrored].take(partners, axis=-1)
    return entries


def _action(plan: BatchPlan) -> Entries:
    catalog = plan.catalog
    action = catalog.scene_action[plan.placement.scene]
    if (mirrored := plan.mirrored & (action >= 0)).any():
        action[mirrored] = catalog.action_partners[action[mirrored]]
    return {"action": action, "action_key": catalog.action_keys[action]}


def _native_joints(plan: BatchPlan) -> Entries:
    store = plan.catalog.stores[0]
    name = "poses/native_joints" if "poses/native_joints" in store else "poses/joints"
    skeleton = Dataset(store, plan.placement.scene[:0]).native_skeleton
    past, future = plan.points(name, skeleton)
    if (own := plan.refilled) and name != "poses/joints":
        # `valid` is of our joints, so each native one goes with the measured joint that is nearest to it.
        nearest = plan.catalog.nearest_measured
        nearest = np.stack([nearest, np.take(COMMON.mirror, nearest.take(skeleton.mirror))])
        nearest = nearest[plan.mirrored[own.window].astype(int), None]
        found = np.take_along_axis(plan.refilled_found(), nearest, 2) & own.frames[..., None]
        carriers = np.take_along_axis(plan.refilled_joints(noisy=False), nearest[..., None], 2)
        stored = past[own.window, :, own.slot]
        own.write(past, np.where(found[..., None], stored, carriers + forward_filled(stored - carriers, found)))
    return past_future_entries(plan, "_native_joints", past, future)


def _native_angles(plan: BatchPlan) -> Entries:
    width = len(plan.catalog.stores[0].attributes["native_angle_names"])
    return past_future_entries(
        plan, "_native_angles", *plan.copied("poses/native_angles", plan.rows, np.float32, width)
    )


def _h36m_joints(plan: BatchPlan) -> Entries:
    past, future = (plan.take(root_fixed_rows, rows) for rows in np.split(plan.rows, [plan.layout.observe], axis=1))
    for part in (past, future) if plan.mirrored.any() else ():
        part[plan.mirrored] = motion.mirror(part[plan.mirrored], h36m.SKELETON)
    return past_future_entries(plan, "_h36m_joints", past, future)


def _objects(plan: BatchPlan) -> Entries:
    (kinds, is_box), scene = plan.catalog.scene_objects, plan.placement.scene
    kinds, is_box = kinds.take(scene, axis=0), is_box.take(scene, axis=0)
    entries = {"objects": plan.objects(is_box), "object_kinds": kinds, "object_is_box": is_box}
    if keys := plan.catalog.scene_object_keys:
        entries |= {name: values.take(scene, axis=0) for name, values in zip(MORE_KEYS, keys)}
        absent = np.isnan(entries["objects"][..., 0, 0])
        for values in entries.values():  # it keeps its slot, as padding
            values[absent] = 0
    return entries


def _body(plan: BatchPlan) -> Entries:
    past, future, betas = body_parameters(plan)
    return past_future_entries(plan, "_body", past, future) | {
        "betas": betas[:, 0] if plan.layout.persons == "one" else betas
    }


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


def _only_dataset(catalog: Catalog, field: str) -> Dataset:
    if len(catalog.stores) > 1:
        raise ArgumentError(f"{field} differ between datasets, so {catalog} cannot have them. Make Windows for each.")
    return Dataset(catalog.stores[0])


def _check_native_joints(catalog: Catalog, _: WindowLayout, augment: Mapping[str, float]) -> None:
    data = _only_dataset(catalog, "native_joints")
    if augment.get("mirror") and data.native_skeleton.mirror == tuple(range(len(data.native_skeleton))):
        raise ArgumentError(f"The native joints of {data.name} name no left and right. Leave out 'mirror'.")


def _check_native_angles(catalog: Catalog, layout: WindowLayout, augment: Mapping[str, float]) -> None:
    data = _only_dataset(catalog, "native_angles")
    if not data.native_angle_names:
        raise ArgumentError(f"{data.name} has no native_angles. Leave out that field.")
    _check_whole_frames("native_angles", data, catalog, layout, augment)


def _check_h36m_joints(catalog: Catalog, layout: WindowLayout, augment: Mapping[str, float]) -> None:
    check_root_fixed(data := _only_dataset(catalog, "h36m_joints"))
    warn_of_coarse_root(data)
    _check_whole_frames("h36m_joints", data, catalog, layout, {**augment, "mirror": 0})


def _check_whole_frames(
    field: str, data: Dataset, catalog: Catalog, layout: WindowLayout, augment: Mapping[str, float]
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
    "mirrored": Field(lambda plan: {"mirrored": plan.mirrored.copy()}),
    "body": Field(_body, _check_body),
    "hands": Field(lambda plan: split_in_time(plan, "hands", hand_parameters(plan)), _check_hands),
    "native_joints": Field(_native_joints, _check_native_joints),
    "native_angles": Field(_native_angles, _check_native_angles),
    "h36m_joints": Field(_h36m_joints, _check_h36m_joints),
}
