"""What holds for all the files of one rig, found from a few of them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from statistics import median_low

import numpy as np

from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.ingest.placement import Convention, leg_length, likely_unit
from hik.motion.axes import TO_Z_UP

from ..rigs.matching import Match, match_joints
from ..rigs.posture import standing_axes
from .files import Hierarchy, Motion, read_bvh

CMU_UNIT = 0.0254 / 0.45
_SAMPLE_FILES, _SAMPLE_FRAMES = 8, 60


class Rig:
    """The rig of files that are `alike`. `model` is one of those.

    With `keep`, the files that were read as samples stay in memory until their turn.
    """

    def __init__(
        self, alike: Sequence[SourceFile], hierarchy: Hierarchy, mapping: Mapping[str, str], keep: bool = True
    ) -> None:
        self.model, self.hierarchy, samples = alike[0], hierarchy, []
        self._kept: dict[SourceFile, Motion] = {}
        for file in alike[:: -(-len(alike) // _SAMPLE_FILES)]:
            with suppress(SourceError):  # it is reported in its turn
                motion = read_bvh(file)
                self._kept |= {file: motion} if keep else {}
                rows = np.unique(np.linspace(0, len(motion.values) - 1, _SAMPLE_FRAMES).astype(int))
                samples.append(motion.hierarchy.pose(motion.values[rows])[0])
        samples = samples or [hierarchy.rest[None]]
        # The files may differ in size, so all are brought to that of the first.
        sizes = [hierarchy.tree(points).long_bone or 1.0 for points in samples]
        poses = np.concatenate([points * sizes[0] / size for points, size in zip(samples, sizes)])
        self.match: Match = match_joints(self.model, hierarchy.tree(poses[:: len(samples)]), mapping)
        self.leg = median_low(leg_length(self.match.of(points)) for points in samples)  # in the files' unit
        if not self.leg > 1e-8:
            raise SourceError(f"{self.model}: its legs have no length. Export it again, with the bones' offsets.")

    def read(self, file: SourceFile) -> Motion:
        motion = self._kept.pop(file, None) or read_bvh(file)
        if (motion.hierarchy.skeleton, motion.hierarchy.channels) != (self.hierarchy.skeleton, self.hierarchy.channels):
            raise SourceError(f"{file} has other joints or channels than the rest. Convert it on its own.")
        return motion

    @property
    def is_cmus(self) -> bool:
        """Whether it has CMU's bones from the root to the hips, which conversions of CMU never rename."""
        return any(name.lower().endswith("lhipjoint") for name in self.hierarchy.skeleton.names)

    @cached_property
    def unit(self) -> tuple[float, str]:
        """As `likely_unit` gives it for most files. They share it, so that people keep their relative sizes."""
        return likely_unit(self.leg, self._own_units)

    def convention(self, hierarchy: Hierarchy) -> Convention:
        """For one of its files, whose rest pose suggests the upward axis if it is a standing one."""
        standing = standing_axes(hierarchy.rest, self.match.columns)
        up = "y" if standing is None else max(TO_Z_UP, key=lambda name: standing[:, 1] @ TO_Z_UP[name][2])
        return Convention(
            up, self.unit[0], stated=False, floor="move", units=self._own_units, sizeless=True, options="flags"
        )

    @property
    def _own_units(self) -> dict[str, float]:
        return {"CMU's unit": CMU_UNIT} if self.is_cmus else {}
