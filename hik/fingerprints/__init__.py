"""Recognising motion that was seen before, also after it was renamed, converted, moved, trimmed or mirrored."""

from hik.fingerprints.fingerprint import Fingerprint, Stretch, with_frames
from hik.fingerprints.matching import copy_groups, find_copies

__all__ = ["Fingerprint", "Stretch", "copy_groups", "find_copies", "with_frames"]
