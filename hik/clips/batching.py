"""Taking a batch of clips apart and putting it together, and its joints in the layout of graph networks."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch.nn.utils.rnn import pad_sequence

from hik.arguments.tensors import differentiable
from hik.arrays import AnyArray, namespace
from hik.errors import ArgumentError

Batch = dict[str, Any]  # tensors, and a list of texts


def unbatched(batch: Batch) -> list[Batch]:
    """Single clips, which keep the batch's padding."""
    return [dict(zip(batch, values)) for values in zip(*batch.values())]


def collate(clips: Sequence[Mapping[str, Any]] | Batch) -> Batch:
    """Stack clips, padding time with zeros.

    Args:
        clips: B single clips of one `Clips`. A batch is returned as it is.

    Returns:
        The batch, whose entries have a first axis of B.
    """
    if isinstance(clips, dict):
        return clips
    if not (isinstance(clips, Sequence) and clips and all(isinstance(clip, Mapping) for clip in clips)):
        raise ArgumentError("collate takes a list of clips, such as [clips[0], clips[1]], with at least one.")
    if any(clip.keys() != clips[0].keys() for clip in clips):
        raise ArgumentError("Every clip must have the same entries to be collated.")
    return {key: _stacked([clip[key] for clip in clips]) for key in clips[0]}


def _stacked(values: list[Any]) -> Any:
    if not torch.is_tensor(values[0]):
        return values
    return pad_sequence(values, batch_first=True) if values[0].ndim else torch.stack(values)


@differentiable(joints="(N, T, M, V, C)")
def to_stgcn(joints: AnyArray) -> AnyArray:
    """Reorder a batch's joints as ST-GCN and its successors take them.

    Args:
        joints: (N, T, M, V, C): clips, frames, persons, joints and coordinates, as `Clips` gives them.

    Returns:
        (N, C, T, V, M), contiguous. `Clips(..., persons=2)` fixes M.

    >>> batch = hik.Clips("demo", frames=300, persons=2).batch([0, 1])
    >>> hik.clips.to_stgcn(batch["joints"]).shape
    torch.Size([2, 3, 300, 29, 2])
    """
    moved = namespace(joints).permute_dims(joints, (0, 4, 1, 3, 2))
    return moved.contiguous() if torch.is_tensor(moved) else moved.copy()
