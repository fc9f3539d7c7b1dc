"""Calling any function or module as a forecaster, and checking its answer."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from typing import Any

import numpy as np

from hik.arrays import Floats
from hik.errors import ArgumentError, HikError, described
from hik.metrics.masking import floats
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.forecasters.untrained import Forecaster, Untrained
from hik.protocols.representations import Arrays

__all__ = ["accepted"]

# What a call raises if it expected other arguments or shapes. Subclasses, such as out-of-memory, pass through.
CALL_ERRORS = (TypeError, ValueError, KeyError, IndexError, AttributeError, RuntimeError)


def name_of(model: Any) -> str:
    named = getattr(model, "name", None)
    return named if named and isinstance(named, str) else str(getattr(model, "__name__", type(model).__name__))


def answer(model: Forecaster, known: Arrays, predict: int, samples: int, seed: int) -> Floats:
    """Call a model on a copy of a batch without its future, and return (B, samples, predict, ...) forecasts."""
    if isinstance(model, Untrained | NearestNeighbour):  # these take arrays, and torch takes seconds to load
        return _checked(model(known, predict, samples=samples, seed=seed), model, known, predict, samples)
    import torch

    keywords, device = accepted(model, samples=samples, seed=seed), device_of(model)

    def call(count: int) -> Floats:
        batch = {
            key: value.tolist() if value.dtype.hasobject else torch.from_numpy(value.copy()).to(device)
            for key, value in known.items()
        }
        try:
            future = model(batch, predict, **keywords)
        except CALL_ERRORS as error:
            if isinstance(error, HikError) or type(error) not in CALL_ERRORS:
                raise
            cause = f"{name_of(model)} failed with {described(error)}."
            raise ArgumentError(f"{cause} {_expected(known, predict, count)}") from error
        return _checked(future.float() if torch.is_tensor(future) else future, model, known, predict, count)

    with torch.no_grad(), nullcontext() if "seed" in keywords else seeded(seed):
        if "samples" in keywords or samples == 1:
            return call(samples)
        futures = []
        for number in range(samples):
            keywords |= {"seed": seed * samples + number} if "seed" in keywords else {}
            futures.append(call(1))
        return np.concatenate(futures, 1)


def accepted(model: Any, **keywords: int) -> dict[str, int]:
    """The keywords that the model has a parameter for."""
    try:
        parameters = inspect.signature(getattr(model, "forward", model) if _is_module(model) else model).parameters
    except ValueError:  # compiled code has no signature
        return keywords
    takes_any = any(one.kind == one.VAR_KEYWORD for one in parameters.values())
    return {name: value for name, value in keywords.items() if takes_any or name in parameters}


def _is_module(model: Any) -> bool:
    import torch

    return isinstance(model, torch.nn.Module) and type(model).__call__ is torch.nn.Module.__call__


def device_of(model: Any) -> Any:
    tensors = chain(model.parameters(), model.buffers()) if _is_module(model) else ()
    return next((tensor.device for tensor in tensors), "cpu")


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch's global generators and restore them afterwards, for a model without a parameter `seed`."""
    import torch

    gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
    with torch.random.fork_rng(gpus):
        for generator in (torch.default_generator, *(torch.cuda.default_generators[gpu] for gpu in gpus)):
            generator.manual_seed(seed)
        yield


def _shape(known: Arrays, predict: int, samples: int) -> tuple[int, ...]:
    cases, _, *pose = known["past"].shape
    return (cases, *[samples] * (samples > 1), predict, *pose)


def _expected(known: Arrays, predict: int, samples: int) -> str:
    others = ", ".join(key for key in known if key != "past")
    return (
        f"A forecaster is called as f(batch, predict), with `samples` and `seed` if it takes them. The batch is a dict "
        f"of tensors, with past {known['past'].shape} and {others}. It must return {_shape(known, predict, samples)}."
    )


def _checked(future: Any, model: Any, known: Arrays, predict: int, samples: int) -> Floats:
    expected = _shape(known, predict, samples)
    if (found := tuple(getattr(future, "shape", ()))) != expected:
        what = f"shape {found}" if hasattr(future, "shape") else f"a {type(future).__name__}"
        axis = ", with the sample axis after the batch's" if samples > 1 else ""
        raise ArgumentError(
            f"{name_of(model)} returned {what} for a past of shape {known['past'].shape}. It must be {expected}: what "
            f"`future` would hold{axis}."
        )
    return floats(future).reshape(len(known["past"]), samples, predict, *known["past"].shape[2:])
