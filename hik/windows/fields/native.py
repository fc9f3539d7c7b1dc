"""The fields `native_joints`, `native_angles` and `h36m_joints`: one dataset's own forms of a pose."""

import numpy as np

from hik import motion
from hik.access import Dataset
from hik.errors import ArgumentError
from hik.skeleton import COMMON, h36m
from hik.windows.catalog import Catalog
from hik.windows.fields.field import Entries, StoredField, Strengths, as_points, by_part, timed
from hik.windows.gaps import forward_filled
from hik.windows.placement import WindowLayout
from hik.windows.plan import BatchPlan
from hik.windows.root_fixed import check_root_fixed, root_fixed_rows, warn_of_coarse_root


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
    return by_part("native_joints", past, future)


def _native_angles(plan: BatchPlan) -> Entries:
    width = len(plan.catalog.stores[0].attributes["native_angle_names"])
    return by_part("native_angles", *plan.copied("poses/native_angles", plan.rows, np.float32, width))


def _h36m_joints(plan: BatchPlan) -> Entries:
    past, future = (plan.take(root_fixed_rows, rows) for rows in np.split(plan.rows, [plan.layout.observe], axis=1))
    for part in (past, future) if plan.mirrored.any() else ():
        part[plan.mirrored] = motion.mirror(part[plan.mirrored], h36m.SKELETON)
    return by_part("h36m_joints", past, future)


def _only_dataset(catalog: Catalog, field: str) -> Dataset:
    if len(catalog.stores) > 1:
        raise ArgumentError(f"{field} differ between datasets, so {catalog} cannot have them. Make Windows for each.")
    return Dataset(catalog.stores[0])


def _check_native_joints(catalog: Catalog, _: WindowLayout, augment: Strengths) -> None:
    data = _only_dataset(catalog, "native_joints")
    if augment.get("mirror") and data.native_skeleton.mirror == tuple(range(len(data.native_skeleton))):
        raise ArgumentError(f"The native joints of {data.name} name no left and right. Leave out 'mirror'.")


def _check_native_angles(catalog: Catalog, layout: WindowLayout, augment: Strengths) -> None:
    data = _only_dataset(catalog, "native_angles")
    if not data.native_angle_names:
        raise ArgumentError(f"{data.name} has no native_angles. Leave out that field.")
    _check_whole_frames("native_angles", data, catalog, layout, augment)


def _check_h36m_joints(catalog: Catalog, layout: WindowLayout, augment: Strengths) -> None:
    check_root_fixed(data := _only_dataset(catalog, "h36m_joints"))
    warn_of_coarse_root(data)
    _check_whole_frames("h36m_joints", data, catalog, layout, {**augment, "mirror": 0})


def _check_whole_frames(field: str, data: Dataset, catalog: Catalog, layout: WindowLayout, augment: Strengths) -> None:
    steps = layout.steps(catalog)
    if (between := np.abs(steps - steps.round()) > 1e-9).any():
        raise ArgumentError(
            f"{field} are never interpolated, and {layout.fps:g} Hz does not divide the "
            f"{catalog.scene_fps[between][0]:g} Hz of {data.name}. Choose an fps that does, or fps=None."
        )
    for name in ("mirror", "speed"):
        if augment.get(name):
            raise ArgumentError(f"{field} are never mirrored or interpolated. Leave out {name!r}.")


NATIVE_JOINTS = StoredField("native_joints", timed("native_joints", as_points), _native_joints, _check_native_joints)
NATIVE_ANGLES = StoredField("native_angles", timed("native_angles"), _native_angles, _check_native_angles)
H36M_JOINTS = StoredField("h36m_joints", timed("h36m_joints"), _h36m_joints, _check_h36m_joints)
