"""The graph network of LTD, in which every layer learns its own dense graph."""

import torch
from torch import Tensor, nn

from hik.errors import ArgumentError

from .fused import batch_norm_tanh_dropout, can_fuse


def uniform(*shape: int, width: int) -> nn.Parameter:
    """A parameter that starts uniform in plus and minus one over the root of `width`."""
    return nn.Parameter(torch.empty(shape).uniform_(-(width**-0.5), width**-0.5))


def adjacency(nodes: int, width: int, self_loops: float, *count: int) -> nn.Parameter:
    """A learned graph, or `count` of them. `self_loops` moves its start from uniform noise (0) to the identity (1)."""
    return nn.Parameter(uniform(*count, nodes, nodes, width=width).detach().lerp(torch.eye(nodes), self_loops))


class GraphLayer(nn.Module):
    """A X W + b on (B, nodes, features)."""

    def __init__(self, nodes: int, features: int, out: int, self_loops: float) -> None:
        super().__init__()
        self.adjacency, self.weight = adjacency(nodes, out, self_loops), uniform(features, out, width=out)
        self.bias = uniform(out, width=out)

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, self.adjacency.expand(len(x), -1, -1), x @ self.weight)


class Unit(nn.Module):
    """A layer, batch normalisation of each of the `size` values of its output, tanh and dropout."""

    def __init__(self, layer: nn.Module, size: int, dropout: float) -> None:
        super().__init__()
        self.layer, self.norm, self.dropout = layer, nn.BatchNorm1d(size), nn.Dropout(dropout)

    def forward(self, x: Tensor) -> Tensor:
        if self.training and len(x) == 1:
            raise ArgumentError("Batch normalisation needs two windows or more. Raise --batch-size.")
        y = self.layer(x)
        if can_fuse(y, self.norm):
            return batch_norm_tanh_dropout(y.flatten(1), self.norm, self.dropout).view(y.shape)
        return self.dropout(self.norm(y.flatten(1)).tanh()).view(y.shape)


class Residual(nn.Sequential):
    def forward(self, x: Tensor) -> Tensor:
        return x + super().forward(x)


def graph_network(nodes: int, features: int, width: int, blocks: int, dropout: float, self_loops: float) -> nn.Module:
    """From (B, nodes, features) to the same shape, with the input added to the output."""

    def unit(features: int) -> Unit:
        return Unit(GraphLayer(nodes, features, width, self_loops), nodes * width, dropout)

    middle = (Residual(unit(width), unit(width)) for _ in range(blocks))
    return Residual(unit(features), *middle, GraphLayer(nodes, width, features, self_loops))
