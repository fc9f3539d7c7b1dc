"""What holds for all the files of one rig, found from a few of them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files import SourceFile
from hik.motion import REQUIRED_JOINTS, complete_joints

from ..reading.placement import leg_length, likely_unit, likely_up
from .files import Motion, read_bvh, refuse_unlike, usual_rig
from .matching import Match, match_joints
from .posture import standing_axes
from .tree import Tree

CMU_UNIT = 0.0254 / 0.45
_SAMPLE_FILES, _SAMPLE_FRAMES = 8, 60


class Rig:
    """The rig that most of the files have. `model` is one of those."""

    def __init__(self, files: Sequence[SourceFile], mapping: Mapping[str, str]) -> None:
        alike, self.hierarchy = usual_rig(files)
        self.model, self._samples = alike[0], []
        self._kept: dict[SourceFile, Motion] = {}
        for file in alike[:: -(-len(alike) // _SAMPLE_FILES)]:
            with suppress(SourceError):  # it is reported in its turn
                self._kept[file] = motion = read_bvh(file)
                rows = np.unique(np.linspace(0, len(motion.values) - 1, _SAMPLE_FRAMES).astype(int))
                self._samples.append(motion.hierarchy.pose(motion.values[rows])[0])
        self._samples = self._samples or [self.hierarchy.rest[None]]
        # The files may differ in size, so all are brought to that of the first.
        sizes = [Tree(self.hierarchy, points).long_bone or 1.0 for points in self._samples]
        poses = np.concatenate([points * sizes[0] / size for points, size in zip(self._samples, sizes)])
        self.match: Match = match_joints(self.model, Tree(self.hierarchy, poses[:: len(self._samples)]), mapping)

    def read(self, file: SourceFile) -> Motion:
        motion = self._kept.pop(file, None) or read_bvh(file)
        refuse_unlike(file, motion.hierarchy, self.hierarchy)
        return motion

    @property
    def is_cmus(self) -> bool:
        """Whatever else they rename, conversions of CMU keep its bones from the root to the hips."""
        return any(name.lower().endswith("lhipjoint") for name in self.hierarchy.skeleton.names)

    def leg(self, motion: Motion | None = None) -> float:
        """From hip to ankle in the files' unit: in this motion, or the usual one."""
        samples = [motion.hierarchy.pose(motion.values[:: len(motion.values) // 8 + 1])[0]] if motion else self._samples
        return float(np.median([leg_length(self._limbs(points)) for points in samples]))

    def unit(self, leg: float) -> tuple[float, str]:
        """As `likely_unit`."""
        return likely_unit(leg, {"CMU's unit": CMU_UNIT} if self.is_cmus else {})

    def up(self) -> str:
        standing = standing_axes(self.hierarchy.rest, self.match.columns)
        takes = []
        for points in self._samples:
            points = points * self.unit(leg_length(self._limbs(points)))[0]
            takes.append(complete_joints({name: points[:, joint] for name, joint in self.match.columns.items()}))
        return likely_up(takes, "y", None if standing is None else standing[:, 1])

    def _limbs(self, points: Floats) -> Floats:
        return complete_joints({name: points[:, self.match.columns[name]] for name in REQUIRED_JOINTS})
