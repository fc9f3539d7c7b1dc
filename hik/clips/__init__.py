"""Whole scenes, or named parts of them, as a PyTorch dataset."""

from hik.clips.batching import to_stgcn
from hik.clips.dataset import Clips

__all__ = ["Clips", "to_stgcn"]
