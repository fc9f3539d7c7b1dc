"""Damped Gauss-Newton steps on many frames at once.

A frame's unknowns are its translation, a small turn of its root in the world, and the rotation vectors of
`TURNED`. The cost adds the squares of: each joint's distance from its target, times its weight; and, times the
data's noise, each angle over its usual spread, each angle beyond its limit, and each angle's speed. So exact
data is fitted exactly, and noisy data relies on the priors. Speed ties each unknown only to itself in the next
frame, which makes the normal equations of a whole stretch one banded system.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from hik.arrays import Bools, Floats
from hik.body.posing import Rig, pose
from hik.fitting import anatomy
from hik.fitting.anatomy import TURNED
from hik.fitting.start import first_pose
from hik.motion import matrix_to_rotvec, rotvec_to_matrix
from hik.skeleton.smpl import BETAS, POSED

_PIVOTS = [0, *TURNED]
_UNKNOWNS = 3 + 3 * len(_PIVOTS)
_FILLED_IN = 0.2  # the weight of a joint that the source lost and that was interpolated
_LONGEST_STEP = 0.5  # radians
_POSE_STEPS, _SHAPE_STEPS = 6, 8


class Shape(NamedTuple):
    betas: Floats
    noise: float  # metres by which this person's joints differ from any that the model can give


class _Linearization(NamedTuple):
    """The Gauss-Newton approximation of the cost at the current pose."""

    errors: Floats  # (T, 3 K) weighted, of the K measured joints
    jacobian: Floats  # (T, unknowns, 3 K)
    hessian: Floats  # (T, unknowns, unknowns), damped
    gradient: Floats  # (T, unknowns)


@dataclass
class Poses:
    """Poses that are being fitted to `targets` (T, 29, 3), which are relative to each frame's own mean."""

    rig: Rig
    targets: Floats
    measured: Bools  # (29,)
    weights: Floats  # (T, K)
    centres: Floats  # (T, 3), what was taken off the targets; far from the origin float32 would be too coarse
    root: Floats  # (T, 3, 3)
    rotvecs: Floats  # (T, 22, 3); the root's is set from `root`
    shift: Floats  # (T, 3)

    @staticmethod
    def near(rig: Rig, joints: Floats, measured: Bools, valid: Bools, betas: Floats, fps: float = 0) -> "Poses":
        """Initialise the poses in closed form. `fps` is 0 for unrelated frames."""
        rig, centres = rig.converted(np.float32), joints[:, measured].mean(1)
        targets = (joints - centres[:, None]).astype(np.float32)
        weights = (anatomy.joint_weights(measured) * np.where(valid, 1, _FILLED_IN))[:, measured].astype(np.float32)
        rest = pose(np, rig, betas[:, None], np.zeros((POSED, 3, 1), np.float32)).points[..., 0]
        root, rotvecs = first_pose(targets, measured, rest, fps)
        poses = Poses(rig, targets, measured, weights, centres, root, rotvecs, np.zeros_like(targets[:, 0]))
        poses.rotvecs[:, 0] = matrix_to_rotvec(root)
        poses.shift -= poses.posed(betas)[0][:, measured].mean(1)
        return poses

    def posed(self, betas: Floats) -> tuple[Floats, Floats]:
        """The joints (T, 29, 3), and the global rotations (T, pivots, 3, 3)."""
        points, _, turns = pose(np, self.rig, betas[:, None], np.ascontiguousarray(self.rotvecs.transpose(1, 2, 0)))
        pivots = np.stack([turns[joint] for joint in _PIVOTS]).transpose(3, 0, 1, 2)
        return points.transpose(2, 0, 1) + self.shift[:, None], pivots

    def refine(self, shape: Shape, fps: float) -> None:
        """Improve consecutive frames together."""
        count, link = len(self.targets), np.append(np.zeros(3), (shape.noise * fps / anatomy.SPEED) ** 2)
        within_block = np.add.outer(np.arange(_UNKNOWNS), np.arange(_UNKNOWNS + 1)) < _UNKNOWNS
        for _ in range(_POSE_STEPS):
            _, _, hessian, gradient = self._linearize(shape)
            change = np.zeros((count - 1, _UNKNOWNS), np.float32)
            change[:, 3:6] = matrix_to_rotvec(self.root[1:] @ self.root[:-1].mT)
            change[:, 6:] = np.diff(self._angles(), axis=0)
            gradient[1:] += link * change
            gradient[:-1] -= link * change
            # LAPACK wants each column from its diagonal down. Cutting a symmetric block into rows that are one
            # too long starts each of them on the diagonal.
            band = np.zeros((count, _UNKNOWNS, _UNKNOWNS + 1))
            band.reshape(count, -1)[:, : _UNKNOWNS**2] = hessian.reshape(count, -1)
            band *= within_block
            band[1:, :, 0] += link
            band[:-1, :, 0] += link
            band[:-1, :, -1] = -link
            columns = band.reshape(-1, _UNKNOWNS + 1).T
            step = solveh_banded(columns, -gradient.ravel(), overwrite_ab=True, lower=True, check_finite=False)
            self._move(step.reshape(count, -1))

    def refine_with_shape(self, betas: Floats, is_free: bool) -> Shape:
        """Improve unrelated frames of one person along with their shape, which is returned."""
        # Other skeletons place their joints differently from SMPL-X, even if a contorted pose could match them.
        least_noise = 0.002 if self.measured.all() else 0.012
        shape, count = Shape(betas, 0.012), len(self.targets)
        for _ in range(_SHAPE_STEPS):
            errors, jacobian, hessian, gradient = self._linearize(shape)
            by_shape = self._shape_jacobian()
            mixed, prior = jacobian @ by_shape.mT, count * (shape.noise / anatomy.SHAPE_SPREAD) ** 2
            # Eliminating each frame's pose leaves 10 equations (the Schur complement).
            solved = np.linalg.solve(hessian.astype(float), np.concatenate([mixed, gradient[..., None]], -1))
            system = (by_shape @ np.concatenate([by_shape.mT, errors[..., None]], -1) - mixed.mT @ solved).sum(0)
            change = -np.linalg.solve(
                system[:, :-1] + prior * np.eye(BETAS), system[:, -1] + prior * shape.betas[:BETAS]
            )
            change *= is_free
            self._move(-solved[..., -1] - solved[..., :-1] @ change)
            noise = np.clip(np.sqrt(np.median(np.square(errors).mean(1))) * 2, least_noise, 0.03)
            shape = Shape((shape.betas + change).astype(np.float32) if is_free else betas, float(noise))
        return shape

    def _angles(self) -> Floats:
        return self.rotvecs[:, TURNED].reshape(len(self.rotvecs), -1)

    def _linearize(self, shape: Shape) -> _Linearization:
        (points, turns), count = self.posed(shape.betas), len(self.targets)
        errors = ((points - self.targets)[:, self.measured] * self.weights[..., None]).mT.reshape(count, -1)

        axes = turns @ _right_jacobian(self.rotvecs[:, _PIVOTS])  # (T, pivots, xyz, unknown)
        axes[:, 0] = np.eye(3)
        places = points.mT
        levers = places[:, None, :, self.measured] - points[:, _PIVOTS, :, None]  # (T, pivots, xyz, K)
        levers *= _influence(self.rig)[:, None, self.measured] * self.weights[:, None, None]
        jacobian = np.empty((count, _UNKNOWNS, errors.shape[1]), np.float32)
        blocks = jacobian.reshape(count, -1, 9, self.weights.shape[1])
        blocks[:, 0] = np.eye(3).reshape(9, 1) * self.weights[:, None]
        np.matmul(_cross_matrices(axes.mT).reshape(count, -1, 9, 3), levers, out=blocks[:, 1:])
        hessian, gradient = jacobian @ jacobian.mT, (jacobian @ errors[..., None])[..., 0]

        angles = self._angles()
        beyond = angles - np.clip(angles, anatomy.LOW, anatomy.HIGH)
        usual, limit = (shape.noise / anatomy.SPREAD) ** 2, (shape.noise / anatomy.LIMIT_SOFTNESS) ** 2
        gradient[:, 6:] += usual * angles + limit * beyond
        diagonal = np.einsum("tii->ti", hessian)
        diagonal[:, 6:] += usual + limit * (beyond != 0)
        # Gauss-Newton omits a curvature of about error times lever. Damping by that much replaces a line search.
        diagonal[:, 3:] += 1e-4 + 0.3 * np.sqrt(np.square(errors).mean(1, keepdims=True))
        return _Linearization(errors, jacobian, hessian, gradient)

    def _shape_jacobian(self) -> Floats:
        """(T, 10, 3 K). In a fixed pose, joints are linear in the betas."""
        count, betas = len(self.targets), np.eye(BETAS, BETAS + 1, dtype=np.float32)
        rotvecs = np.repeat(self.rotvecs.transpose(1, 2, 0), BETAS + 1, -1)
        points = pose(np, self.rig, np.tile(betas, count), rotvecs).points[self.measured].T
        points = points.reshape(count, BETAS + 1, 3, -1) * self.weights[:, None, None]
        return (points[:, :-1] - points[:, -1:]).reshape(count, BETAS, -1)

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


def _right_jacobian(rotvecs: Floats) -> Floats:
    """(..., 3, 3): the turn, in the joint's own frame, per change of its rotation vector (the right Jacobian)."""
    angle = np.maximum(np.linalg.norm(rotvecs, axis=-1), 0.02)[..., None, None]
    cross = _cross_matrices(rotvecs)
    rates = (angle - np.sin(angle)) / angle**3 * (cross @ cross) - (1 - np.cos(angle)) / angle**2 * cross
    return rates + np.eye(3, dtype=np.float32)


def _cross_matrices(vectors: Floats) -> Floats:
    """(..., 3, 3) matrices that take v to the cross product of (..., 3) `vectors` and v."""
    basis = np.cross(np.eye(3, dtype=np.float32)[:, None], np.eye(3, dtype=np.float32)).mT
    return (vectors.reshape(-1, 3) @ basis.reshape(3, 9)).reshape(*vectors.shape, 3)
