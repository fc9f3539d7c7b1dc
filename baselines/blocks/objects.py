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


def visible_kinds(batch: Mapping[str, Tensor], out_of_bounds: bool) -> Tensor:
    """The batch's (B, O) `object_kinds`, in which out-of-bound areas are padding unless `out_of_bounds`."""
    kinds = batch["object_kinds"]
    return kinds if out_of_bounds else kinds.masked_fill(kinds == ObjectKind.OUT_OF_BOUND.code, 0)
