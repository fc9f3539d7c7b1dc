"""A guard for functions that take time as the first axis, so that they refuse a batch."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from hik.errors import ArgumentError
from hik.skeleton import COMMON

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def time_first(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Refuse tensors that could be a loader's (B, T, ...): those of three axes or more, except for (T, 29, 3)."""

    @wraps(function)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        for value in (*args, *kwargs.values()):
            shape = tuple(getattr(value, "shape", ())) if hasattr(value, "new_tensor") else ()
            if len(shape) > 2 and shape[1:] != (len(COMMON), 3):
                raise ArgumentError(
                    f"{function.__name__} runs along the first axis, and a tensor of shape {shape} may have the batch "
                    "there. Pass a NumPy array with time first; for a batch that is x.swapaxes(0, 1).numpy(force=True)."
                )
        return function(*args, **kwargs)

    return guarded
