"""The filter's priors: a motion model, and a guess at a new person's hidden joints."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError
from hik.skeleton import Skeleton

from ..layouts import CORE, with_resting_limbs

if TYPE_CHECKING:
    from .networks import MotionGRU, PoseCompletion

_MEMORY = 0.08  # seconds over which the simple model averages velocities
_SWING = 0.7  # the share that it keeps of a joint's velocity relative to the body
_BODY_NOISE, _JOINT_NOISE = 0.01, 0.01  # metres in 1/25 s
_BIRTH_NOISE = 0.01


class Priors:
    """The two trained networks where they are given, and a simple rule in place of each that is not."""

    def __init__(self, layout: Skeleton, fps: float, motion: PathLike | None, completion: PathLike | None) -> None:
        self._layout, self._fps, self._core = layout, fps, layout.indices(*CORE)
        self._motion: MotionGRU | None = _network(motion, "tracking-motion")
        self._completion: PoseCompletion | None = _network(completion, "tracking-completion")
        self._follows = np.array([_followed(name) for name in layout.names])

    def predict(
        self, poses: Floats, previous: Floats, hidden: Floats | None, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The next of (N, J, 3) poses that follow `previous`, and a hidden state (N, ...) for the next call."""
        if self._motion is not None:
            core = poses[:, self._core]
            ahead, hidden = self._motion.predict(core, previous[:, self._core], hidden, self._fps, _seed(rng))
            return poses + self._follows @ (ahead - core), hidden
        velocity = poses - previous if hidden is None else hidden
        velocity = velocity + (1 - np.exp(-1 / (_MEMORY * self._fps))) * (poses - previous - velocity)
        body = velocity[:, self._core].mean(1, keepdims=True)
        noise = rng.normal(0, _BODY_NOISE, body.shape) + rng.normal(0, _JOINT_NOISE, poses.shape)
        return poses + body + _SWING * (velocity - body) + noise * np.sqrt(25 / self._fps), velocity

    def spawn(self, pose: Floats, count: int, rng: np.random.Generator) -> Floats:
        """(count, J, 3) whole poses for a (J, 3) one that has NaN joints: g of section 5.2.3."""
        poses = np.repeat(pose[None], count, 0)
        if self._completion is not None:
            poses[:, self._core] = self._completion.complete(poses[:, self._core], _seed(rng))
        return with_resting_limbs(poses, self._layout) + rng.normal(0, _BIRTH_NOISE, poses.shape)


def _followed(name: str) -> Floats:
    """(12,) weights of the joints that a keypoint moves with, as the networks know neither faces nor toes."""
    if name.endswith(("toe", "heel")):
        name = name.split("_")[0] + "_ankle"
    ending = name if name in CORE else "hip" if name == "mid_hip" else "shoulder"
    chosen = np.array([joint.endswith(ending) for joint in CORE])
    return chosen / chosen.sum()


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


def _network(folder: PathLike | None, name: str) -> Any:
    if folder is None:
        return None
    from hik.baselines import load
    from hik.baselines.training.model import find_model

    if not isinstance(network := load(folder), find_model(name)[1]):
        raise ArgumentError(f"{folder} is not a run of {name}. Make one with `hik train {name} --data NAME --out DIR`.")
    return network
