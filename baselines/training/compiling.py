"""`--compile`: capturing what a step computes, and saying what could not be captured."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, TypeAlias

import torch
from torch import Tensor, nn

from hik.errors import HikError, listing, warn

from .model import Loss

Updates: TypeAlias = Iterator[tuple[str, Loss]]


def next_update(updates: Updates) -> tuple[str, Loss] | None:
    return next(updates, None)


class Compiled:
    """`next_update`, with every function that it reaches compiled: the loss, the transforms and the networks.

    `Module.compile` hooks only `__call__`, which a loss need not go through, and skips torch's own modules.
    """

    def __init__(self, model: nn.Module, backend: str = "inductor") -> None:
        self._model, self._backend = model, backend
        self._captured: set[int] = set()  # the ids of weights that a graph reads
        self._told: set[str] = set()
        self._next = torch.compile(next_update, backend=self._compile)

    def __call__(self, updates: Updates) -> tuple[str, Loss] | None:
        try:
            return self._next(updates)
        except torch._dynamo.exc.TorchDynamoException as error:
            cause = " ".join(str(error).split())[:200]
            raise HikError(f"torch.compile failed ({cause}). Train without --compile.") from error

    def check(self) -> None:
        """Warn, once for each part, of weights that have a gradient and are in no graph."""
        trained = {name: weights for name, weights in self._model.named_parameters() if weights.grad is not None}
        outside = {name: weights.numel() for name, weights in trained.items() if id(weights) not in self._captured}
        if parts := sorted({name.partition(".")[0] for name in outside} - self._told):
            share = sum(outside.values()) / sum(weights.numel() for weights in trained.values())
            warn(
                f"torch.compile cannot capture {share:.0%} of the weights of this update, in {listing(parts)}. They "
                "run as without --compile. It never captures recurrent layers."
            )
            self._told.update(parts)

    def _compile(self, graph: torch.fx.GraphModule, inputs: list[Tensor]) -> Callable[..., Any]:
        self._captured.update(map(id, chain(inputs, graph.parameters())))
        return torch._dynamo.lookup_backend(self._backend)(graph, inputs)
