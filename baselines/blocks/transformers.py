"""Transformer layers whose heads need not divide their width, which torch's own must."""

import torch
from torch import Tensor, nn


def with_positions(tokens: Tensor) -> Tensor:
    """(..., T, width) plus sinusoidal positions, for any T."""
    frames, channels = (torch.arange(size, device=tokens.device) for size in tokens.shape[-2:])
    angles = frames[:, None] / 10_000 ** (channels // 2 * 2 / len(channels))
    return tokens + (angles + channels % 2 * torch.pi / 2).sin()


class TransformerLayer(nn.Module):
    """Attention and a feed-forward network, each followed by its residual and a normalisation."""

    def __init__(
        self, width: int, heads: int, head_size: int, feed_forward: int, dropout: float, attention_dropout: float
    ) -> None:
        super().__init__()
        self.heads, self.attention_dropout = heads, attention_dropout
        self.query, self.key, self.value = (nn.Linear(width, heads * head_size, bias=False) for _ in range(3))
        self.out = nn.Sequential(nn.Linear(heads * head_size, width, bias=False), nn.Dropout(dropout))
        self.feed_forward = nn.Sequential(
            nn.Linear(width, feed_forward), nn.ReLU(), nn.Linear(feed_forward, width), nn.Dropout(dropout)
        )
        self.attention_norm, self.feed_forward_norm = nn.LayerNorm(width, eps=1e-6), nn.LayerNorm(width, eps=1e-6)

    def forward(self, x: Tensor, memory: Tensor, visible: Tensor | None) -> Tensor:
        parts = self.query(x), self.key(memory), self.value(memory)
        query, key, value = (part.unflatten(-1, (self.heads, -1)).transpose(1, 2) for part in parts)
        # A finite penalty, since a person who is never present would otherwise get NaN on some devices.
        bias = None if visible is None else ~visible[:, None, None] * query.new_full((), -1e4)
        dropout = self.attention_dropout * self.training
        attended = nn.functional.scaled_dot_product_attention(query, key, value, bias, dropout)
        x = self.attention_norm(x + self.out(attended.transpose(1, 2).flatten(2)))
        return self.feed_forward_norm(x + self.feed_forward(x))


class TransformerStack(nn.Module):
    """Layers over (B, T, width) that attend to the `visible` (B, S) tokens of a memory, or without one of their own."""

    def __init__(
        self, layers: int, width: int, heads: int, head_size: int, feed_forward: int, dropout: float, attention: float
    ) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            TransformerLayer(width, heads, head_size, feed_forward, dropout, attention) for _ in range(layers)
        )

    def forward(self, x: Tensor, visible: Tensor | None = None, memory: Tensor | None = None) -> Tensor:
        for layer in self.layers:
            x = layer(x, x if memory is None else memory, visible)
        return x
