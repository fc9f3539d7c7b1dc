"""Features of the objects and people around a person. All but `RoomFrame` are local, and carry over to new rooms."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.geometry import ObjectKind

from ..blocks.constants import constant
from ..blocks.dct import exact_product
from ..blocks.frames import turned
from ..training.batches import Batch
from .body import LocalFrame

_SEAT, _TABLE, _KINDS = ObjectKind.SITTABLE.code, ObjectKind.TABLE.code, len(ObjectKind)
_FAR = 100.0  # metres; where padding and absent people are put
HEADROOM = 1.4  # metres; objects that hang above this do not block the way
STANDING = 0.15  # metres; an object that begins higher may be carried
_RADII, _DIRECTIONS = (0.25, 0.5, 0.8, 1.2, 1.7, 2.4, 3.2), 12
_PROBE_OFFSETS = ((0.0, 0.0), (0.3, 0.0), (-0.3, 0.0), (0.0, 0.3), (0.0, -0.3))
_NEIGHBOUR_WIDTH = 32  # features that summarise the other people
_WALKING, _SOON, _NEAR, _NEAR_TABLE = 0.25, 0.6, 1.5, 0.6  # metres a second, seconds, and metres


class ObjectBoxes(NamedTuple):
    """Each object as an upright box. Tensors are (N, O, ...)."""

    centre: Tensor  # (N, O, 2)
    axes: Tensor  # (N, O, 2, 2): along it and across it
    half: Tensor  # (N, O, 2)
    heights: Tensor  # (N, O, 2): bottom and top
    kinds: Tensor  # (N, O); 0 pads
    # Each is (N, 1, O) to add to `gaps`, so that only those objects can be nearest.
    seats: Tensor
    tables: Tensor  # also obstacles, but with features of their own, since people walk round them and not up to them
    solid: Tensor  # all but seats
    obstacles: Tensor  # of those, what begins below the headroom
    standing: Tensor  # and what stands on the floor

    @staticmethod
    def of(corners: Tensor, kinds: Tensor) -> "ObjectBoxes":
        """From a batch's (N, O, 8, 3) `objects`, in any order of corners. One more is added as padding."""
        corners, kinds = functional.pad(corners.float(), (0, 0, 0, 0, 0, 1)), functional.pad(kinds, (0, 1))
        flat = corners[..., :2]
        edges = torch.stack([flat[:, :, i] - flat[:, :, 0] for i in (1, 3, 4)], 2)
        longest = edges.square().sum(-1).argmax(-1)[..., None, None].expand(-1, -1, 1, 2)
        angle = torch.atan2(*edges.gather(2, longest)[:, :, 0].flip(-1).unbind(-1))
        axes = torch.stack([angle.cos(), angle.sin(), -angle.sin(), angle.cos()], -1).unflatten(-1, (2, 2))
        spans = flat[..., None, 0] * axes[:, :, None, :, 0] + flat[..., None, 1] * axes[:, :, None, :, 1]
        low, high = spans.amin(2), spans.amax(2)
        centre = (((low + high) / 2)[..., None] * axes).sum(2)
        heights = torch.stack([corners[..., 2].amin(-1), corners[..., 2].amax(-1)], -1)
        solid, bottom = (kinds > 0) & (kinds != _SEAT), heights[..., 0]
        sorts = kinds == _SEAT, kinds == _TABLE, solid, solid & (bottom < HEADROOM), solid & (bottom < STANDING)
        return ObjectBoxes(centre, axes, (high - low) / 2, heights, kinds, *(_FAR * ~own[:, None] for own in sorts))

    def rows(self, indices: Tensor) -> "ObjectBoxes":
        return ObjectBoxes(*(part[indices] for part in self))

    def in_frame(self, frame: LocalFrame) -> "ObjectBoxes":
        """In each person's frame, still in metres."""
        turn = frame.axes[:, :2, :2]
        centre = exact_product(self.centre - frame.origin[:, None, :2], turn)
        return self._replace(centre=centre, axes=exact_product(self.axes.flatten(1, 2), turn).view(self.axes.shape))

    def gaps(self, points: Tensor) -> Tensor:
        """(N, K, O) from (N, K, 2) points: how far each lies outside each footprint, along the box's own axes."""
        # With the points along the last axis in memory, this and a minimum over the objects are twice as fast.
        along = exact_product(self.axes.flatten(1, 2), points.mT).unflatten(1, (-1, 2))
        centres = (self.axes * self.centre[:, :, None]).sum(-1, keepdim=True)
        return along.sub_(centres).abs_().sub_(self.half[..., None]).amax(2).mT

    def clearance(self, points: Tensor) -> Tensor:
        """(N, K) from (N, K, 2) points: the gap to the nearest obstacle that stands on the floor. A seat is clear."""
        gaps = self.gaps(points)
        clear = (gaps + self.standing).amin(-1)
        return torch.where((gaps + self.seats).amin(-1) < 0, clear.clamp(min=STANDING), clear)


class Neighbours(NamedTuple):
    """Everybody else. Tensors are (N, P, ...)."""

    place: Tensor  # (N, P, 3) of the pelvis
    velocity: Tensor  # (N, P, 2) metres a second
    right: Tensor  # (N, P, 2) from the left hip to the right one
    there: Tensor  # (N, P)

    @staticmethod
    def of(now: Tensor, before: Tensor, seconds: float, there: Tensor) -> "Neighbours":
        """From (N, P, 3, 3) pelvises and hips, now and some `seconds` earlier."""
        right = functional.normalize(now[:, :, 2, :2] - now[:, :, 1, :2], dim=-1)
        return Neighbours(now[:, :, 0], (now - before)[:, :, 0, :2] / seconds, right, there)

    def rows(self, indices: Tensor) -> "Neighbours":
        return Neighbours(*(part[indices] for part in self))

    def in_frame(self, frame: LocalFrame) -> "Neighbours":
        place = exact_product(self.place - frame.origin[:, None], frame.axes)
        velocity, right = (exact_product(vectors, frame.axes[:, :2, :2]) for vectors in (self.velocity, self.right))
        hidden = ~self.there[..., None]
        return Neighbours(place.masked_fill(hidden, _FAR), velocity.masked_fill(hidden, 0), right, self.there)


class RoomFrame(NamedTuple):
    """The centre and axes of the room that all takes share, for `one_room`."""

    middle: Tensor  # (N, 2)
    axes: Tensor  # (N, 2, 2): the world's x and y

    @staticmethod
    def of(batch: Batch, middle: list[float]) -> "RoomFrame":
        """In the batch's frame, from the `middle` in the world's. A batch without an `origin` is in the world's."""
        origin = batch["origin"].float() if "origin" in batch else batch["past"].new_zeros(len(batch["past"]), 3)
        heading = batch.get("heading", torch.zeros_like(origin[:, 0])).float()
        axes = turned(torch.eye(2, 3, device=origin.device).expand(len(origin), -1, -1), -heading)[..., :2]
        if "mirrored" in batch:
            axes = axes * functional.pad(1 - 2 * batch["mirrored"][:, None, None].float(), (0, 1), value=1)
        return RoomFrame(((constant(tuple(middle), origin.device) - origin[:, :2])[..., None] * axes).sum(1), axes)

    def rows(self, indices: Tensor) -> "RoomFrame":
        return RoomFrame(*(part[indices] for part in self))

    def in_frame(self, frame: LocalFrame) -> "RoomFrame":
        turn = frame.axes[:, :2, :2]
        middle = exact_product((self.middle - frame.origin[:, :2])[:, None], turn)[:, 0]
        return RoomFrame(middle, exact_product(self.axes, turn))


class Surroundings(NamedTuple):
    """A person's context. A part is None if the model was trained without it."""

    room: ObjectBoxes | None
    others: Neighbours | None
    room_frame: RoomFrame | None = None

    def rows(self, indices: Tensor) -> "Surroundings":
        room, others, room_frame = self
        return Surroundings(
            room and room.rows(indices), others and others.rows(indices), room_frame and room_frame.rows(indices)
        )

    def in_frame(self, frame: LocalFrame) -> "Surroundings":
        room, others, room_frame = self
        return Surroundings(
            room and room.in_frame(frame), others and others.in_frame(frame), room_frame and room_frame.in_frame(frame)
        )


class ContextEncoder(nn.Module):
    """Encodes local surroundings into `size` features, and each point of a path into `probed` features."""

    rings: Tensor
    probe_offsets: Tensor

    def __init__(self, room: bool, others: bool, rings: int, room_frame: bool) -> None:
        super().__init__()
        angles = torch.arange(_DIRECTIONS) * (2 * math.pi / _DIRECTIONS)
        points = torch.tensor(_RADII[:rings])[:, None, None] * torch.stack([angles.cos(), angles.sin()], -1)
        self.register_buffer("rings", points.flatten(0, 1), persistent=False)
        self.register_buffer("probe_offsets", torch.tensor(_PROBE_OFFSETS), persistent=False)
        self.near = min(rings, 3) * _DIRECTIONS
        if others:
            self.person = nn.Sequential(
                nn.Linear(11, 2 * _NEIGHBOUR_WIDTH), nn.SiLU(), nn.Linear(2 * _NEIGHBOUR_WIDTH, _NEIGHBOUR_WIDTH)
            )
        self.size = (
            room * (2 * len(self.rings) + self.near + 7 * _KINDS) + others * 2 * _NEIGHBOUR_WIDTH + room_frame * 13
        )
        self.oriented = room_frame
        self.probed = room * (len(_PROBE_OFFSETS) + 4) + others * 3

    def forward(self, around: Surroundings, like: Tensor) -> Tensor:
        """(N, size) features. `like` is any (N, ...) tensor, which gives N, the type and the device."""
        parts = [like.new_zeros(len(like), 0)]
        if (room := around.room) is not None:
            gaps = room.gaps(self.rings.expand(len(like), -1, -1))
            among = gaps + room.obstacles, gaps + room.tables, gaps[:, : self.near] + room.seats
            parts += [_closeness(torch.cat([own.amin(-1) for own in among], -1)), _nearest_of_each_kind(room)]
        if (others := around.others) is not None:
            place, distance = others.place[..., :2], others.place[..., :2].norm(dim=-1, keepdim=True)
            near, height = torch.exp(-distance / 1.5), others.place[..., 2:].clamp(max=2)
            own = [place / (0.1 + distance), place.clamp(-2, 2), 3 * near, height, others.velocity, others.right]
            seen = self.person(torch.cat([*own, (distance - 0.7).mul(-4).sigmoid() * 3], -1) * others.there[..., None])
            parts += [3 * (seen * near).sum(1), (seen * others.there[..., None]).relu().amax(1)]
        if self.oriented and around.room_frame is not None:
            middle, axes = around.room_frame
            place = -(axes * middle[:, None]).sum(-1, keepdim=True)  # along the world's axes
            parts += [middle, middle.norm(dim=-1, keepdim=True), torch.cat([axes, place, axes * place], -1).flatten(1)]
        return torch.cat(parts, -1)

    def along(self, around: Surroundings, path: Tensor, seconds: Tensor) -> Tensor:
        """(N, W * probed): what lies at (N, W, 2) places in metres, which are reached after (W,) seconds."""
        parts = []
        if (room := around.room) is not None:
            gaps = room.gaps((path[:, :, None] + self.probe_offsets).flatten(1, 2)).unflatten(
                1, (-1, len(self.probe_offsets))
            )
            gap, seat = (gaps[:, :, 0] + room.seats).min(-1, keepdim=True)
            to_seat = room.centre.gather(1, seat.expand(-1, -1, 2)) - path
            obstacle = (gaps + room.obstacles[:, None]).amin(-1)
            table = (gaps[:, :, 0] + room.tables).amin(-1, keepdim=True)
            closeness = _closeness(torch.cat([obstacle, table, gap], -1))
            parts += [closeness, 4 * to_seat * torch.exp(-gap.clamp(min=0) / 0.4)]
        if (others := around.others) is not None:
            then = others.place[:, None, :, :2] + others.velocity[:, None] * seconds.clamp(max=1.5)[:, None, None]
            offsets = then - path[:, :, None]
            weights = torch.exp(-offsets.square().sum(-1, keepdim=True).clamp(max=20) / 0.6)
            parts.append(4 * (functional.pad(2 * offsets, (0, 1), value=1) * weights).sum(2))
        return torch.cat(parts, -1).flatten(1)


def approaching(places: Tensor, velocities: Tensor, there: Tensor, room: ObjectBoxes | None = None) -> Tensor:
    """(B, P) from (B, P, 2): who walks, and will soon be near somebody who is `there`, or a table of the `room`."""
    soon = places + _SOON * velocities
    others = there[:, None] & ~torch.eye(there.shape[1], dtype=torch.bool, device=there.device)
    near = (((soon[:, None] - soon[:, :, None]).norm(dim=-1) < _NEAR) & others).any(-1)
    if room is not None:
        near = near | ((room.gaps(soon) + room.tables).amin(-1) < _NEAR_TABLE)
    return near & (velocities.norm(dim=-1) > _WALKING)


def joint_proximity(room: ObjectBoxes, joints: Tensor) -> Tensor:
    """(N, K): how close (N, K, 3) joints are to anything but a seat."""
    height, (bottom, top) = joints[..., 2:], room.heights[:, None].unbind(-1)
    gaps = torch.maximum(room.gaps(joints[..., :2]), torch.maximum(bottom - height, height - top))
    return _closeness(3 * (gaps + room.solid).amin(-1))


def _closeness(gaps: Tensor) -> Tensor:
    """Map signed distances to 0 far away, 2 at the surface, and up to 4 inside."""
    return 4 * torch.sigmoid(-4 * gaps)


def _nearest_of_each_kind(room: ObjectBoxes) -> Tensor:
    inside = -(room.axes * room.centre[:, :, None]).sum(-1)  # the person, along each box's axes
    surface = ((inside.clamp(-room.half, room.half) - inside)[..., None] * room.axes).sum(2)
    distance = surface.norm(dim=-1, keepdim=True)
    near, reach = torch.exp(-distance), room.centre.norm(dim=-1, keepdim=True)
    features = [
        surface / (0.2 + distance),
        2 * room.centre / (0.5 + reach) * near.sqrt(),
        2 * near,
        1 / (1 + distance / 3),
    ]
    own = torch.cat([*features, room.heights[..., 1:].clamp(max=2) * near], -1)
    kinds = torch.arange(1, _KINDS + 1, device=own.device)[:, None]
    least, which = (distance.mT + 2 * _FAR * (room.kinds[:, None] != kinds)).min(-1, keepdim=True)
    return (own.gather(1, which.expand(-1, -1, own.shape[-1])) * (least < _FAR)).flatten(1)
