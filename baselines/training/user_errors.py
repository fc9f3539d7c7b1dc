"""Errors that tell a user the shapes that their model was given and must return."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor

from hik.errors import ArgumentError, HikError, described


def summary(value: Any) -> str:
    """A few words for anything that a model may take or return."""
    kind = "tensor" if isinstance(value, Tensor) else type(value).__name__
    if value is None:
        return "None"
    return f"a {kind} of shape {tuple(value.shape)}" if hasattr(value, "shape") else f"a {kind}"


@contextmanager
def explain_errors(name: str, batch: Mapping[str, Tensor], advice: str) -> Iterator[None]:
    """Turn an error of a user's model into one that has the shapes of its batch."""
    try:
        yield
    except (HikError, OSError, MemoryError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        shapes = ", ".join(
            f"{key} {tuple(value.shape if torch.is_tensor(value) else [len(value)])}" for key, value in batch.items()
        )
        if isinstance(error, KeyError):
            advice = "A module asks for more with its attribute `fields`, and a Forecaster with `window_options`."
        raise ArgumentError(f"{name} failed with {described(error)}. Its batch has {shapes}. {advice}") from error


def check_future(name: str, future: Any, past: Tensor, predict: int, samples: int | None = None) -> None:
    """Refuse any other shape, since one that broadcasts would give a wrong loss without an error."""
    expected = (len(past), *([samples] if samples else []), predict, *past.shape[2:])
    if not isinstance(future, Tensor) or future.shape != expected:
        raise ArgumentError(
            f"{name} returned {summary(future)} for a past of shape {tuple(past.shape)} and predict={predict}. "
            f"It must return the future as a tensor of shape {expected}."
        )


def check_loss(name: str, loss: Any) -> None:
    values = loss if isinstance(loss, dict) else {"loss": loss}
    if "loss" not in values:
        raise ArgumentError(f'The loss of {name} has the terms {list(values)}. Call the one to minimise "loss".')
    for term, value in values.items():
        if not isinstance(value, Tensor) or (term == "loss" and value.numel() != 1):
            raise ArgumentError(f"The {term} of {name} is {summary(value)}. It must be a tensor of shape ().")
    if not values["loss"].requires_grad:
        raise ArgumentError(
            f"The loss of {name} does not depend on its weights. Compute the forecast with torch, and without "
            "detach() or no_grad()."
        )
