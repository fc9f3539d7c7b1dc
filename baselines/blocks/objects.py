"""Which of a batch's objects a model sees."""

from collections.abc import Mapping

import torch
from torch import Tensor

from hik.errors import ArgumentError
from hik.geometry import ObjectKind, known
from hik.geometry.objects import OTHER_KIND, is_seat, is_table

from .constants import constant


def require_objects(batch: Mapping[str, Tensor], model: str, can_ignore: bool) -> None:
    """Refuse a batch that was made without objects. Scenes that have no objects are accepted."""
    if "objects" not in batch or "object_kinds" not in batch:
        blind = ", or load the model with scene=False to forecast without them" if can_ignore else ""
        raise ArgumentError(
            f"{model} was trained with the scene's objects, and this batch has none. Make its windows with "
            f'fields=["objects"]{blind}.'
        )


def visible_kinds(batch: Mapping[str, Tensor], out_of_bounds: bool) -> Tensor:
    """(B, O) codes of the kitchens' 13 kinds, and 0 for padding and, unless `out_of_bounds`, for those areas.

    Any other kind is a seat or a table if its name says so, and otherwise an occluder.
    """
    kinds = batch["object_kinds"]
    if "object_kind_keys" in batch:
        is_other, kinds = kinds == OTHER_KIND, kinds.masked_fill(kinds == OTHER_KIND, ObjectKind.OCCLUDER.code)
        for kind, test in ((ObjectKind.SITTABLE, is_seat), (ObjectKind.TABLE, is_table)):
            keys = constant(tuple(key for key, name in known.KINDS.items() if test(name)), kinds.device, torch.long)
            kinds = kinds.masked_fill(is_other & (batch["object_kind_keys"][..., None] == keys).any(-1), kind.code)
    return kinds if out_of_bounds else kinds.masked_fill(kinds == ObjectKind.OUT_OF_BOUND.code, 0)
