"""Damped Gauss-Newton steps on many frames at once.

A frame's unknowns are its translation, a small turn of its root in the world, and the rotation vectors of
`TURNED`. The cost adds the squares of: each joint's distance from its target, times its weight; and, times the
data's noise, each angle over its usual spread, each angle beyond its limit, and each angle's speed. So exact
data is fitted exactly, and noisy data relies on the priors. Speed ties each unknown only to itself in the next
frame, which makes the normal equations of a whole stretch one block-tridiagonal system.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hik.arrays import Bools, Floats
from hik.body.posing import Rig, pose
from hik.fitting import anatomy
from hik.fitting.anatomy import TURNED
from hik.fitting.start import first_pose
from hik.motion import matrix_to_rotvec, rotvec_to_matrix
from hik.skeleton.smpl import BETAS, POSED

_PIVOTS = np.array([0, *TURNED])
_UNKNOWNS = 3 + 3 * len(_PIVOTS)
_FILLED_IN = 0.2  # the weight of a joint that the source lost and that was interpolated
_LONGEST_STEP = 0.5  # radians
_POSE_STEPS, _SHAPE_STEPS = 6, 8
# The least noise, in metres. Another skeleton has its joints elsewhere, even if a contorted pose could match them.
_OWN_NOISE, _FOREIGN_NOISE = 0.002, 0.012
_OWN_RESIDUAL = 0.006  # metres within which a tight fit of the model's own skeleton comes, and none of another


class Shape(NamedTuple):
    betas: Floats
    noise: float  # metres by which this person's joints differ from any that the model can give
    is_own: bool  # whether they are the joints of the model's own skeleton


@dataclass
class Poses:
    """Poses that are being fitted to `targets` (T, 29, 3), which are relative to each frame's own mean."""

    rig: Rig
    targets: Floats
    measured: Bools  # (29,)
    trust: Floats  # (T, K), less than 1 for a joint that was lost
    centres: Floats  # (T, 3), what was taken off the targets; far from the origin float32 would be too coarse
    root: Floats  # (T, 3, 3)
    rotvecs: Floats  # (T, 22, 3); the root's is set from `root`
    shift: Floats  # (T, 3)

    @staticmethod
    def near(rig: Rig, joints: Floats, measured: Bools, valid: Bools, betas: Floats, fps: float = 0) -> "Poses":
        """Initialise the poses in closed form. `fps` is 0 for unrelated frames."""
        rig, centres = rig.converted(np.float32), joints[:, measured].mean(1)
        targets = (joints - centres[:, None]).astype(np.float32)
        trust = np.where(valid[:, measured], 1, _FILLED_IN)
        rest = pose(np, rig, betas[:, None], np.zeros((POSED, 3, 1), np.float32)).points[..., 0]
        root, rotvecs = first_pose(targets, measured, rest, fps)
        poses = Poses(rig, targets, measured, trust, centres, root, rotvecs, np.zeros_like(targets[:, 0]))
        poses.rotvecs[:, 0] = matrix_to_rotvec(root)
        poses.shift -= poses.posed(betas)[0][:, measured].mean(1)
        return poses

    def posed(self, betas: Floats) -> tuple[Floats, Floats]:
        """The joints (T, 29, 3), and the global rotations (T, pivots, 3, 3)."""
        points, _, turns = pose(np, self.rig, betas[:, None], np.ascontiguousarray(self.rotvecs.transpose(1, 2, 0)))
        pivots = np.stack([turns[joint] for joint in _PIVOTS]).transpose(3, 0, 1, 2)
        return points.transpose(2, 0, 1) + self.shift[:, None], pivots

    def distances(self, betas: Floats) -> Floats:
        """(T, 29) from each joint to its target."""
        return np.linalg.norm(self.posed(betas)[0] - self.targets, axis=-1)

    def refine(self, shape: Shape, fps: float) -> None:
        """Improve consecutive frames together."""
        from hik.fitting.kernels import WIDTH, solve_chain

        link, change = np.zeros(WIDTH, np.float32), np.zeros((len(self.targets) - 1, _UNKNOWNS), np.float32)
        link[3:_UNKNOWNS] = (shape.noise * fps / anatomy.SPEED) ** 2
        blocks, links = np.empty((len(self.targets), _UNKNOWNS, WIDTH), np.float32), link[:_UNKNOWNS]
        diagonal, gradient = np.einsum("tii->ti", blocks[..., :_UNKNOWNS]), blocks[..., _UNKNOWNS]
        for _ in range(_POSE_STEPS):
            self._linearize(shape, blocks)
            change[:, 3:6] = matrix_to_rotvec(self.root[1:] @ self.root[:-1].mT)
            change[:, 6:] = np.diff(self._angles(), axis=0)
            gradient[1:] += links * change
            gradient[:-1] -= links * change
            diagonal[1:] += links
            diagonal[:-1] += links
            solve_chain(blocks, link, np.empty((3, WIDTH), np.float32))
            self._move(-gradient)

    def refine_with_shape(self, betas: Floats, is_free: bool) -> Shape:
        """Improve unrelated frames of one person along with their shape, which is returned.

        The skeleton is taken for the model's own if it has all 29 joints, or if a tight fit then meets it.
        """
        shape = self._refined(Shape(betas, _FOREIGN_NOISE, bool(self.measured.all())), is_free, _SHAPE_STEPS)
        if shape.is_own or not self.measured[anatomy.TRUNK].all():
            return shape
        tight, residual = shape._replace(noise=_OWN_NOISE, is_own=True), self._residual(shape)
        for most in (max(0.7 * residual, _OWN_RESIDUAL), np.inf, np.inf, _OWN_RESIDUAL):  # most fail at once
            if self._residual(tight := self._refined(tight, is_free, 2)) > most:
                return shape
        return tight

    def _residual(self, shape: Shape) -> float:
        return float(np.median(self.distances(shape.betas)[:, self.measured].mean(1)))

    def _refined(self, shape: Shape, is_free: bool, steps: int) -> Shape:
        count, angles = len(self.targets), slice(_UNKNOWNS)
        blocks = np.empty((count, _UNKNOWNS + 1 + BETAS, 72), np.float32)
        own = slice(_UNKNOWNS, blocks.shape[1])  # the errors, then the betas
        for _ in range(steps):
            squared_errors = self._linearize(shape, blocks, self._shape_jacobian())
            # Eliminating each frame's pose leaves 10 equations (the Schur complement).
            solved = np.linalg.solve(blocks[:, angles, angles].astype(float), blocks[:, angles, own])
            system = (blocks[:, own, own] - blocks[:, angles, own].mT @ solved).sum(0)[1:]
            prior, betas = count * (shape.noise / anatomy.SHAPE_SPREAD) ** 2, shape.betas.copy()
            change = -np.linalg.solve(system[:, 1:] + prior * np.eye(BETAS), system[:, 0] + prior * betas[:BETAS])
            betas[:BETAS] += (change := change * is_free)
            self._move(-solved[..., 0] - solved[..., 1:] @ change)
            noise = np.clip(
                2 * np.sqrt(np.median(squared_errors)), _OWN_NOISE if shape.is_own else _FOREIGN_NOISE, 0.03
            )
            shape = Shape(betas, float(noise), shape.is_own)
        return shape

    def _angles(self) -> Floats:
        return self.rotvecs[:, TURNED].reshape(len(self.rotvecs), -1)

    def _linearize(self, shape: Shape, blocks: Floats, by_shape: Floats | None = None) -> Floats:
        """Fill `blocks` (T, n, width) with the damped Gauss-Newton equations, and return (T,) mean squared errors.

        The columns are the pose's unknowns, the gradient, and the betas if there is a Jacobian `by_shape`.
        """
        from hik.fitting.kernels import gram_matrices

        (points, turns), joints = self.posed(shape.betas), np.flatnonzero(self.measured)
        weights = (self.trust * anatomy.joint_weights(shape.is_own)[joints]).astype(np.float32)
        errors = (points - self.targets)[:, joints, :, None]
        more = errors if by_shape is None else np.concatenate([errors, by_shape], -1)
        arrays = points, turns, self.rotvecs, _PIVOTS, joints, _influence(self.rig)[:, joints], weights, more
        room = np.zeros((len(joints), 3, blocks.shape[2]), np.float32)
        gram_matrices(*map(np.ascontiguousarray, arrays), room, blocks)

        angles, squared_errors = self._angles(), np.square(errors[..., 0] * weights[..., None]).mean((1, 2))
        beyond = angles - np.clip(angles, anatomy.LOW, anatomy.HIGH)
        usual, limit = (shape.noise / anatomy.SPREAD) ** 2, (shape.noise / anatomy.LIMIT_SOFTNESS) ** 2
        blocks[:, 6:_UNKNOWNS, _UNKNOWNS] += usual * angles + limit * beyond
        diagonal = np.einsum("tii->ti", blocks[:, :_UNKNOWNS, :_UNKNOWNS])
        diagonal[:, 6:] += usual + limit * (beyond != 0)
        # Gauss-Newton omits a curvature of about error times lever. Damping by that much replaces a line search.
        diagonal[:, 3:] += 1e-4 + 0.3 * np.sqrt(squared_errors)[:, None]
        return squared_errors

    def _shape_jacobian(self) -> Floats:
        """(T, K, 3, 10). In a fixed pose, joints are linear in the betas."""
        count, betas = len(self.targets), np.eye(BETAS, BETAS + 1, dtype=np.float32)
        rotvecs = np.repeat(self.rotvecs.transpose(1, 2, 0), BETAS + 1, -1)
        points = pose(np, self.rig, np.tile(betas, count), rotvecs).points[self.measured]
        points = points.reshape(-1, 3, count, BETAS + 1).transpose(2, 0, 1, 3)
        return points[..., :-1] - points[..., -1:]

    def _move(self, step: Floats) -> None:
        step = step.astype(np.float32).reshape(len(step), -1, 3)
        step *= _LONGEST_STEP / np.maximum(np.abs(step[:, 1:]).max((1, 2), keepdims=True), _LONGEST_STEP)
        self.shift += step[:, 0]
        self.root = rotvec_to_matrix(step[:, 1]) @ self.root
        self.rotvecs[:, 0] = matrix_to_rotvec(self.root)
        self.rotvecs[:, TURNED] += step[:, 2:]


def _influence(rig: Rig) -> Floats:
    """(pivots, 29): how much of each point turns with each pivot."""
    carried = np.eye(len(rig.parents), dtype=np.float32)
    for joint in range(len(rig.parents) - 1, 0, -1):
        carried[rig.parents[joint]] += carried[joint]
    return np.concatenate([carried[:, :24], carried @ rig.weights], 1)[_PIVOTS]
