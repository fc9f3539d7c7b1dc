"""The one way in which public functions take their arguments: in any plausible form, or with an `ArgumentError`."""

from hik.arguments.checking import checked
from hik.arguments.shapes import as_array

__all__ = ["as_array", "checked"]
