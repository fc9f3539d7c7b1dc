"""What the generators share: they continue the first sparse poses of a clip, given its action."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from hik import motion
from hik.access import spelling_key
from hik.arrays import Floats
from hik.errors import ArgumentError, unknown
from hik.skeleton import COMMON

from ..blocks.losses import masked_mean
from ..retrieval.cases import subsampled
from ..retrieval.model import Alignment, ClipConfig, ClipModel
from ..training.batches import Batch
from ..training.data import Part
from ..training.hardware import seeded
from ..training.model import Facts
from .timing import Filler, Generated, check_pair, paces_of, played, schedule

_OPENINGS = 8  # clips of each action whose first poses are kept, to start from


@dataclass(frozen=True)
class SparseConfig(ClipConfig):
    align: Alignment = "upright"
    poses: int = 20  # sparse poses in a clip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.align == "clip" or self.fps is not None or self.poses < 2:
            raise ArgumentError("Synthesis needs align of pose or upright and 2 or more poses, and takes no fps.")


@dataclass(frozen=True)
class GeneratorConfig(SparseConfig):
    given: int = 5  # poses from which the rest are generated
    chaining: float = 0.0  # the share of training clips that follow on from the end of another
    noise: float = 0.0  # on the true poses that are fed in, in standard deviations of a pose

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_share("chaining", "noise")
        if not 0 < 2 * self.given <= self.poses:
            raise ArgumentError(f"given must be from 1 to half of the {self.poses} poses, not {self.given}.")


# What the presets of every generator have in common, so that they are compared on equal terms.
CPU = {"align": "pose", "chaining": 0.3, "noise": 0.3, "most_clips": 4000, "batch_size": 16}
CPU |= {"optimizer": "adam", "lr": 3e-3, "schedule": "cosine", "decay": 0.02, "clip": 1.0}
TINY = CPU | {"poses": 8, "given": 2, "width": 16, "most_clips": 32, "noise": 0.1, "steps": 20, "lr": 1e-2}


class SparseModel(ClipModel):
    config: SparseConfig
    task: ClassVar[str] = "synthesis"

    def joints(self, vectors: Tensor) -> Floats:
        """(..., 29, 3) aligned poses. Joints that the training data lack are derived from the others."""
        own = np.moveaxis(self.metres(vectors).cpu().numpy(), -2, 0)
        return motion.complete_joints(dict(zip(np.array(COMMON.names)[self.measured].tolist(), own)))


class Generator(SparseModel):
    config: GeneratorConfig
    openings: Tensor
    seconds: Tensor

    def __init__(self, config: GeneratorConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.inputs = self.channels + len(self.actions)
        self.register_buffer("openings", torch.zeros(len(self.actions), _OPENINGS, config.given, self.channels))
        self.register_buffer("seconds", torch.ones(len(self.actions)))  # each action's median duration

    def following(self, given: Tensor, action: Tensor, count: int) -> Tensor:
        """The (B, count, channels) poses after (B, given, channels), for (B,) indices of actions."""
        raise NotImplementedError

    def prepare(self, data: Part) -> None:
        super().prepare(data)
        clips = self.clips(data.stretches(), self.config.most_clips)
        seconds, labels = torch.tensor([(c.stop - c.start - 1) / c.scene.fps for c in clips]), self.labels(clips)
        rows = self.labelled_rows(data.datasets, subsampled(clips, _OPENINGS), self.config.poses)
        for action in range(len(self.actions)):
            own = rows["poses"][rows["action"] == action, : self.config.given]
            self.openings[action] = own[torch.arange(_OPENINGS) % len(own)]
            self.seconds[action] = seconds[labels == action].median()

    def examples(self, data: Part, phase: str) -> Batch:
        clips = self.clips(data.stretches(), self.config.most_clips)
        return self.labelled_rows(data.datasets, clips, self.config.poses)

    def inputs_and_targets(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """A batch's poses as they are fed in, as they should come out, and which of them were recorded."""
        poses, valid, config = batch["poses"], batch["valid"], self.config
        if not self.training:
            return poses, poses, valid
        chained = torch.rand(len(poses), 1, 1, device=poses.device) < config.chaining
        poses, valid = (
            torch.where(chained, torch.cat([x.roll(1, 0)[:, -config.given :], x[:, : -config.given]], 1), x)
            for x in (poses, valid)
        )
        return poses + config.noise * torch.randn_like(poses) if config.noise else poses, poses, valid

    def with_action(self, x: Tensor, action: Tensor) -> Tensor:
        """(B, T, C) with the one-hot class prior after every step's values."""
        prior = action[:, None, None] == torch.arange(len(self.actions), device=action.device)
        return torch.cat([x, prior.to(x.dtype).expand(-1, x.shape[1], -1)], -1)

    def completed(self, opening: Tensor, action: Tensor) -> Tensor:
        """The whole clip that starts with `opening`."""
        return torch.cat([opening, self.following(opening, action, self.config.poses - self.config.given)], 1)

    def after(self, clip: Tensor, action: Tensor) -> Tensor:
        """A whole new clip of `action`, which follows on from the end of another."""
        given = self.config.given
        return self.completed(self.following(clip[:, -given:], action, given), action)

    @contextmanager
    def seeded(self, seed: int) -> Iterator[None]:
        """Draw from `seed`, without gradients, and leave the caller's random state alone."""
        if not 0 <= seed < 2**63:
            raise ArgumentError(f"seed must be 0 or more and below 2**63, not {seed}.")
        with torch.no_grad(), seeded(seed, self.device):
            yield

    def generate(
        self,
        actions: str | Sequence[str],
        *,
        pace: float | Sequence[float] = 1.0,
        samples: int = 1,
        seed: int = 0,
        fps: float = 25,
        locgen: Filler | None = None,
    ) -> Generated:
        """Generate somebody doing actions one after another, on the spot.

        Args:
            actions: one name or several, from `self.actions`.
            pace: 2 is twice as fast as the training clips; one number, or one for each action.
            samples: the number of motions. Each starts from the first poses of another training clip, up to eight.
            seed: seeds the first poses and every draw.
            fps: the frame rate of the result, in Hz.
            locgen: a trained `locgen` to fill in between the sparse poses, in place of straight lines.

        Returns:
            The motions, whose `joints` are (samples, T, 29, 3) metres.
        """
        indices = [self.index_of(name) for name in ([actions] if isinstance(actions, str) else actions)]
        paces = paces_of(pace, len(indices))
        if samples < 1 or not 0 < fps < np.inf:
            raise ArgumentError(f"samples and fps must be above 0, not {samples} and {fps}.")
        check_pair(self, locgen)
        with self.seeded(seed):
            labels = torch.tensor(indices, device=self.device)[:, None].expand(-1, samples)
            chosen = torch.randperm(_OPENINGS)[torch.arange(samples) % _OPENINGS].to(self.device)
            clips = [self.completed(self.openings[indices[0], chosen], labels[0])]
            for action in labels[1:]:
                clips.append(self.after(clips[-1], action))
            sparse = self.joints(torch.stack(clips, 1))
        times = schedule(sparse, self.seconds.cpu().numpy()[indices], paces)
        poses, names = sparse.reshape(samples, -1, *sparse.shape[-2:]), [self.actions[index] for index in indices]
        return played(locgen.fill(poses) if locgen else poses, times, names, fps, self.bones.cpu().numpy())

    def index_of(self, action: str) -> int:
        keys = [spelling_key(name) for name in self.actions]
        if (key := spelling_key(str(action))) not in keys:
            raise unknown("action", action, sorted(self.actions), "`hik generate DIR --list` shows them all.")
        return keys.index(key)


def squared_error(predicted: Tensor, truth: Tensor, valid: Tensor) -> Tensor:
    """The mean over the last poses of `truth`, as many as were predicted."""
    count = predicted.shape[1]
    return masked_mean((predicted - truth[:, -count:]) ** 2, valid[:, -count:])
