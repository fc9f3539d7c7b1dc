"""Which of a batch's objects a model sees."""

from collections.abc import Mapping

from torch import Tensor

from hik.errors import ArgumentError
from hik.geometry import ObjectKind


def require_objects(batch: Mapping[str, Tensor], model: str, can_ignore: bool) -> None:
    """Refuse a batch that was made without objects. Scenes that have no objects are accepted."""
    if "objects" not in batch or "object_kinds" not in batch:
        blind = ", or load the model with scene=False to forecast without them" if can_ignore else ""
        raise ArgumentError(
            f"{model} was trained with the scene's objects, and this batch has none. Make its windows with "
            f'fields=["objects"]{blind}.'
        )


def as_boxes(batch: Mapping[str, Tensor]) -> Mapping[str, Tensor]:
    """The batch with objects as our models know them: boxes and cylinders of the kitchens' 13 kinds.

    Any other kind is an occluder. Meshes and point clouds are padding, since the box around a room is not solid.
    """
    if "object_kind_keys" not in batch:
        return batch
    kinds = batch["object_kinds"].masked_fill(batch["object_kinds"] > len(ObjectKind), ObjectKind.OCCLUDER.code)
    if "object_shape_keys" in batch:
        kinds = kinds.masked_fill(batch["object_shape_keys"] != 0, 0)
    return {"objects": batch["objects"], "object_kinds": kinds, "object_is_box": batch["object_is_box"]}


def visible_kinds(batch: Mapping[str, Tensor], out_of_bounds: bool) -> Tensor:
    """The (B, O) `object_kinds` of `as_boxes`, in which out-of-bound areas are padding unless `out_of_bounds`."""
    kinds = as_boxes(batch)["object_kinds"]
    return kinds if out_of_bounds else kinds.masked_fill(kinds == ObjectKind.OUT_OF_BOUND.code, 0)
