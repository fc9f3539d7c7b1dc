"""Losses that count only what was really recorded."""

from collections.abc import Mapping

import torch
from torch import Tensor


def recorded(batch: Mapping[str, Tensor], part: str = "future") -> Tensor:
    """(B, T, [P,] J): the joints of `part` that are measured, valid and present. For angles, J counts channels."""
    measured, present = batch["measured"], batch.get(f"{part}_present")
    mask = measured[:, None] if present is None else measured[:, None, None] & present[..., None]
    if f"{part}_valid" in batch:
        mask = mask & batch[f"{part}_valid"]
    return mask.expand(*batch[part].shape[:2], *mask.shape[2:])


def masked_mean(values: Tensor, mask: Tensor) -> Tensor:
    """The mean of `values` where `mask` holds, or 0. The mask's axes are the first of theirs."""
    mask = mask.reshape(*mask.shape, *(1,) * (values.ndim - mask.ndim)).expand_as(values)
    return torch.where(mask, values.float(), 0).sum() / mask.sum().clamp(min=1)


def joint_loss(predicted: Tensor, truth: Tensor, mask: Tensor) -> Tensor:
    """The mean distance of (..., J, 3) joints, or the mean absolute error of (..., J) angles, over `mask` (..., J)."""
    error = (predicted - truth).float().contiguous()  # a norm along a strided axis takes five times as long
    return masked_mean(error.abs() if error.ndim == mask.ndim else torch.linalg.vector_norm(error, dim=-1), mask)
