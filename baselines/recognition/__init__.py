"""Recognising the activities of each frame. `hik score-activities` scores these models."""

from .model import FrameClassifier

__all__ = ["FrameClassifier"]
