"""The skeleton's geometry: each person's local frame and size, and the distances that must stay constant."""

import re
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.errors import ArgumentError
from hik.skeleton import COMMON, Skeleton

from ..blocks.dct import exact_product

_LEG = 0.85  # metres from hip to ankle, to which everybody is scaled
_CORE = """pelvis left_hip right_hip left_knee right_knee left_ankle right_ankle left_foot right_foot neck head
    left_shoulder right_shoulder left_elbow right_elbow left_wrist right_wrist"""
# Beside the tree's bones, these keep the trunk and the head in shape.
_BRACES = """left_collar right_collar left_hip spine1 right_hip spine1 left_ear right_ear left_ear head right_ear head
    left_eye right_eye jaw nose left_eyeball nose"""


def describe_body(skeleton: Skeleton) -> dict[str, Any]:
    """The indices of the hips, legs, feet, core joints and rigid links, as JSON."""
    names, parents = skeleton.names, skeleton.parents
    left = [j for j, name in enumerate(names) if re.match(r"(?i)(left|l)[ _]?(hip|upleg|femur)$", name)]
    if not left or skeleton.mirror[left[0]] == left[0]:
        raise ArgumentError(f"scene-flow finds no pair of hips among {names[:6]}. Train it on the 29 joints.")
    hips = [left[0], skeleton.mirror[left[0]]]
    legs = [(parent, child) for parent, child in skeleton.bones if parent in hips or parents[parent] in hips]
    links, core, feet = [*skeleton.bones, tuple(hips)], list(range(len(skeleton))), []
    if skeleton == COMMON:
        braces = COMMON.indices(*_BRACES.split())
        links, core = [*links, *zip(braces[::2], braces[1::2])], COMMON.indices(*_CORE.split())
        feet = COMMON.indices("left_ankle", "right_ankle", "left_foot", "right_foot")
    return {"parents": parents, "hips": hips, "legs": legs, "links": links, "core": core, "feet": feet}


class LocalFrame(NamedTuple):
    """The coordinate frames of N people, each with its origin on the floor under the hips and x to the right."""

    origin: Tensor  # (N, 3)
    axes: Tensor  # (N, 3, 3), as columns
    size: Tensor  # (N,), 1 for legs of the standard length

    def to_local(self, vectors: Tensor) -> Tensor:
        """Rotate and scale (N, ..., 3) vectors from the world into this frame."""
        return _times(vectors, self.axes / self.size[:, None, None])

    def to_world(self, vectors: Tensor) -> Tensor:
        return _times(vectors, self.axes.mT * self.size[:, None, None])


def _times(vectors: Tensor, matrices: Tensor) -> Tensor:
    return exact_product(vectors.reshape(len(vectors), -1, 3), matrices).view(vectors.shape)


class BodyGeometry(nn.Module):
    """Measures and corrects (N, J, 3) poses in metres."""

    hips: Tensor
    core: Tensor  # the joints that the plan moves
    core_share: Tensor  # (J,): averages over those
    feet: Tensor  # (J, 1), 1 for ankles and toes
    legs: Tensor  # (4, J): differences of joints
    links: Tensor  # (L, J), likewise
    chains: Tensor  # (J, J): which joints' bones lead to each joint
    bones: Tensor  # (J, J): subtracts each joint's parent from it
    free: Tensor  # (J,), 1 for a bone that can be longer or shorter without lifting a foot

    def __init__(self, facts: dict[str, Any]) -> None:
        super().__init__()
        self.joints = len(facts["parents"])
        eye = torch.eye(self.joints)

        def differences(pairs: list[list[int]]) -> Tensor:
            return torch.stack([eye[child] - (eye[parent] if parent >= 0 else 0) for parent, child in pairs])

        bones = differences([[parent, child] for child, parent in enumerate(facts["parents"])])
        chains = bones.inverse().round()
        hips, feet = facts["hips"], eye[facts["feet"]].sum(0)[:, None]
        fixed = (chains[:, hips].sum(1) > 0) | (chains[hips].sum(0) > 0)
        for name, value in {
            "hips": torch.tensor(hips),
            "core": torch.tensor(facts["core"]),
            "core_share": eye[facts["core"]].mean(0),
            "feet": feet,
            "legs": differences(facts["legs"]),
            "links": differences(facts["links"]),
            "chains": chains,
            "bones": bones,
            "free": 1 - fixed.float() * bool(facts["feet"]),
        }.items():
            self.register_buffer(name, value, persistent=False)

    def size(self, pose: Tensor) -> Tensor:
        """(N,) the legs' length as a share of the standard one."""
        return (exact_product(self.legs, pose).norm(dim=-1).sum(-1) / 2 / _LEG).clamp(0.3, 3)

    def local_frame(self, pose: Tensor, size: Tensor) -> LocalFrame:
        left, right = pose.index_select(1, self.hips)[..., :2].unbind(1)
        heading = torch.atan2(*(right - left).flip(-1).unbind(-1))
        cos, sin, zero = heading.cos(), heading.sin(), torch.zeros_like(heading)
        axes = torch.stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1], -1).view(-1, 3, 3)
        return LocalFrame(functional.pad((left + right) / 2, (0, 1)), axes, size)

    def emphasis(self, stepping: float, lifting: float, minor: float) -> Tensor:
        """(J, 3) weights: for the feet along the floor and upwards, `minor` outside the core, and otherwise 1."""
        weights = torch.where(self.core_share > 0, 1.0, minor)[:, None]
        return torch.where(self.feet > 0, torch.tensor([stepping, stepping, lifting]), weights)

    def random_proportions(self, count: int, spread: float) -> Tensor:
        """(count, J, J) matrices that put a pose on other proportions: each bone's length varies by about `spread`."""
        factors = 1 + spread * self.free * torch.randn(count, self.joints, device=self.free.device)
        return exact_product(self.chains * factors[:, None], self.bones)

    def lengths(self, pose: Tensor) -> Tensor:
        """(N, L) lengths in metres of the links that `rigid` keeps constant."""
        return exact_product(self.links, pose).norm(dim=-1)

    def planted(self, steps: Tensor, below: float) -> Tensor:
        """(N, T, J, 3) steps in which feet that move less than about `below` metres a frame come to rest."""
        creeping = torch.exp(-(steps[..., :2].norm(dim=-1, keepdim=True) / below).square()) * self.feet
        return steps * (1 - functional.pad(creeping.expand(*creeping.shape[:-1], 2), (0, 1)))

    def rigid(self, pose: Tensor, steps: Tensor, lengths: Tensor, rounds: int = 8) -> Tensor:
        """The (N, T, J, 3) poses that the steps lead to, brought back to the links' `lengths`.

        A joint is corrected in proportion to how far it has moved, so a planted foot stays where it is.
        """
        count, frames = steps.shape[:2]
        poses = (pose[:, None] + steps.cumsum(1)).permute(2, 3, 0, 1).contiguous().flatten(1)  # (J, 3 N T)
        give = (steps.norm(dim=-1) + 1e-3 * (1 - 0.9 * self.feet.T)).cumsum(1).flatten(0, 1).T
        links, touching = self.links, self.links.abs()
        share = 1 / exact_product(touching, give * touching.sum(0)[:, None].sqrt()).clamp(min=1e-9)[:, None]
        # On few people the time goes into starting operations, so all that can be is done before the loop.
        wanted = lengths.T.repeat_interleave(frames, 1)[:, None]
        shortest = (wanted / 2).square() + 1e-12  # a link counts as at least half as long as it should be
        owed, back, give_by_axis = -wanted * share, -links.T, torch.cat([give] * 3, 1)
        for _ in range(rounds):
            spans = exact_product(links, poses).view(len(links), 3, -1)
            # The excess is share * (1 - wanted / length).
            excess = share.addcmul(owed, (spans * spans).sum(1, keepdim=True).maximum(shortest).rsqrt())
            poses = poses.addcmul(give_by_axis, exact_product(back, (spans * excess).flatten(1)))
        return poses.view(self.joints, 3, count, frames).permute(2, 3, 0, 1)
