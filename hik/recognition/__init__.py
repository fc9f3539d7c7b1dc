"""Scores of recognition: the class of a whole clip, and the activities of each frame."""

from hik.recognition.activities import score_activities
from hik.recognition.classification import score_classifiers

__all__ = ["score_activities", "score_classifiers"]
