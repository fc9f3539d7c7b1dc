"""The shapes and kinds that batches refer to by number. `Windows` enters those of its datasets in each process."""

from collections.abc import Collection, Iterable

from hik.errors import ArgumentError
from hik.geometry.objects import kind_key
from hik.geometry.shapes import Shape

__all__ = ["KINDS"]

KINDS: dict[int, str] = {}
_SHAPES: dict[int, Shape] = {}


def enter(shapes: Iterable[Shape], kinds: Iterable[str]) -> None:
    _SHAPES.update({shape.key: shape for shape in shapes})
    KINDS.update({kind_key(kind): kind for kind in kinds})


def shape_keys() -> Collection[int]:
    return _SHAPES.keys()


def shape_of(key: int) -> Shape:
    if key not in _SHAPES:
        raise ArgumentError(
            "This batch has a mesh or a point cloud that is unknown in this process. Keep object_shape_keys as the "
            "loader gave them, and make the Windows of the batch's dataset here first."
        )
    return _SHAPES[key]
