"""Kinect's bodies, and the people that they are: one person can have several ids, and a chair can have one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.ingest import Landmarks
from hik.skeleton import Skeleton

FPS = 30.0
_NAMES = """
    SpineBase SpineMid Neck Head ShoulderLeft ElbowLeft WristLeft HandLeft ShoulderRight ElbowRight WristRight HandRight
    HipLeft KneeLeft AnkleLeft FootLeft HipRight KneeRight AnkleRight FootRight SpineShoulder HandTipLeft ThumbLeft
    HandTipRight ThumbRight
"""
_PARENTS = "-1 0 20 2 20 4 5 6 20 8 9 10 0 12 13 14 0 16 17 18 1 7 7 11 11"
SKELETON = Skeleton(tuple(_NAMES.split()), tuple(map(int, _PARENTS.split())))
_LIMBS = ("hip", "knee", "ankle", "foot", "shoulder", "elbow", "wrist")
KINECT = Landmarks(
    SKELETON,
    {"pelvis": "SpineBase", "spine2": "SpineMid", "neck": "Neck", "head": "Head"}
    | {f"{side}_{joint}": joint.title() + side.title() for side in ("left", "right") for joint in _LIMBS},
)

MAX_METRES = 100  # Kinect sees up to 8
_MIN_METRES = 0.5  # it cannot see nearer, but guesses joints there when somebody leaves
_BONES = np.array(SKELETON.bones).T
_DEFORMED, _DEFORMED_WITH_LOST = 0.5, 0.25  # the share by which bones are off their usual lengths
_ARMS = ("Elbow", "Wrist", "Hand", "Thumb")
_WITHOUT_ARMS = [number for number, name in enumerate(SKELETON.names) if not name.startswith(_ARMS)]
_HEAD, _ANKLES = SKELETON.indices("Head"), SKELETON.indices("AnkleLeft", "AnkleRight")
_GHOST_ASPECT = 0.8  # width over height; standing people stay under it
_GHOST_LENGTH = 1.0  # metres from the head to the farther ankle; people who lie or kick stay over it
_GHOST_WEIGHT = 0.25  # what a body of that shape counts for, since an actor can crouch
_JOIN_METRES, _JOIN_SPEED = 0.75, 1.5  # how far from where they were lost somebody may return, and the m/s on top
_HANDOVER_FRAMES, _HANDOVER_METRES = 10, 0.3  # a new id may start a moment before the old one ends


@dataclass(frozen=True, eq=False)
class Body:
    """What the tracker saw under one id, or under several that were joined. Metres, in the camera's frame."""

    id: str
    frames: Ints  # (N,) ascending
    points: Floats  # (N, 25, 3), zeros where lost
    found: Bools  # (N, 25) has coordinates, as some joint in every row does
    trusted: Bools  # (N, 25) and was tracked or inferred, within the sensor's range, in a body that holds together
    quaternions: Floats | None = None  # (N, 100)

    @staticmethod
    def seen(id: str, frames: Ints, points: Floats, tracked: Bools, quaternions: Floats | None = None) -> "Body | None":
        """The frames in which anything was found; None if there is none. NaN and (0, 0, 0) mean lost."""
        reach = np.einsum("tjk,tjk->tj", points, points)
        found = (reach > 0) & (reach < MAX_METRES**2)
        trusted = found & tracked & (reach > _MIN_METRES**2) & ~_collapsed(points, found)[:, None]
        if found.all() and len(found):
            return Body(id, frames, points, found, trusted, quaternions)
        body = Body(id, frames, np.where(found[..., None], points, 0), found, trusted, quaternions)
        return body.rows(found.any(1)) if found.any() else None

    def rows(self, rows: Bools | Ints) -> "Body":
        quaternions = None if self.quaternions is None else self.quaternions[rows]
        return Body(self.id, self.frames[rows], self.points[rows], self.found[rows], self.trusted[rows], quaternions)

    def joined(self, other: "Body") -> "Body":
        """The two bodies as one. In a frame that both have, this one's pose is kept."""
        quaternions = None
        if self.quaternions is not None and other.quaternions is not None:
            quaternions = np.concatenate([self.quaternions, other.quaternions])
        frames = np.concatenate([self.frames, other.frames])
        points, found = np.concatenate([self.points, other.points]), np.concatenate([self.found, other.found])
        trusted = np.concatenate([self.trusted, other.trusted])
        both = Body(f"{self.id}+{other.id}", frames, points, found, trusted, quaternions)
        return both.rows(np.unique(frames, return_index=True)[1])

    @cached_property
    def centres(self) -> Floats:
        return self.points.sum(1) / self.found.sum(1)[:, None]

    @cached_property
    def _pose(self) -> Floats:
        """(N, 25, 3) about the centre, which also stands in for lost joints."""
        return np.where(self.found[..., None], self.points - self.centres[:, None], 0)

    @cached_property
    def is_wide(self) -> bool:
        """Whether it is mostly wide and low, as a skeleton that Kinect folds into a chair is. Arms do not count."""
        width, height, _ = np.ptp(self._pose[:, _WITHOUT_ARMS], axis=1).T
        length = np.linalg.norm(self._pose[:, _ANKLES] - self._pose[:, _HEAD], axis=-1).max(1)
        return bool(np.mean((width > _GHOST_ASPECT * height) & (length < _GHOST_LENGTH)) > 0.7)

    @property
    def prominence(self) -> float:
        """How large it is and how long it stays. A passer-by gains nothing by crossing the room."""
        size = self._pose[self.found].var(0).sum()
        return float(size * len(self.frames) * (_GHOST_WEIGHT if self.is_wide else 1))


def _collapsed(points: Floats, found: Bools) -> Bools:
    """(N,) the frames in which Kinect, losing somebody, pulls the joints towards itself and sets some to 0."""
    if not (whole := found.all(1)).any():
        return np.zeros(len(points), bool)
    points = points if whole.all() else np.where(found[..., None], points, 0)
    bones, seen = points[:, _BONES[0]] - points[:, _BONES[1]], found[:, _BONES[0]] & found[:, _BONES[1]]
    lengths = np.sqrt(np.einsum("tbk,tbk->tb", bones, bones))
    usual = np.sort(lengths[whole], axis=0)[whole.sum() // 2]
    off = np.abs(lengths - usual) > np.where(whole, _DEFORMED, _DEFORMED_WITH_LOST)[:, None] * usual
    return (off & seen).sum(1) >= np.where(whole, 0.5, 0.25) * seen.sum(1)


@dataclass(frozen=True, eq=False)
class ClipBodies:
    """The bodies that the tracker reported in one clip."""

    frames: int
    bodies: list[Body]


def rejoin(bodies: list[Body]) -> list[Body]:
    """Join each body to the one that was lost near where it appears."""
    people: list[Body] = []
    for body in sorted(bodies, key=lambda body: body.frames[0]):
        if (earlier := _nearest(people, body, most=1.0)) is None:
            people.append(body)
        else:
            people[earlier] = people[earlier].joined(body)
    return people


def without_ghosts(people: list[Body], expected: int | None) -> tuple[list[Body], list[Body]]:
    """At most the `expected` people, and the ghosts. Where that number is unknown, only wide bodies are ghosts."""
    if len(people) <= (expected or 1):
        return people, []
    ranked = sorted(people, key=lambda body: -body.prominence)
    actors = ranked[:expected] if expected else [body for body in ranked if body is ranked[0] or not body.is_wide]
    kept, ghosts = sorted(actors, key=people.index), []
    for body in (body for body in ranked if body not in actors):
        # Somebody who is seen only while an actor is lost is that actor, however far they have come.
        if body.is_wide or (same := _nearest(kept, body, most=np.inf)) is None:
            ghosts.append(body)
        else:
            kept[same] = kept[same].joined(body)
    return kept, ghosts


def _nearest(people: list[Body], body: Body, most: float) -> int | None:
    strains = [_join_cost(person, body) for person in people]
    return int(np.argmin(strains)) if strains and min(strains) < most else None


def _join_cost(person: Body, body: Body) -> float:
    """The distance between two bodies where they come closest in time, as a share of what one person may move."""
    shared, own, other = np.intersect1d(person.frames, body.frames, assume_unique=True, return_indices=True)
    if len(shared):
        apart = np.linalg.norm(person.centres[own] - body.centres[other], axis=-1).mean()
        brief = len(shared) <= min(_HANDOVER_FRAMES, len(person.frames) // 2, len(body.frames) // 2)
        return float(apart / _JOIN_METRES) if brief and apart < _HANDOVER_METRES else np.inf
    before = person.frames.searchsorted(body.frames[0]) - 1
    last, first = (int(before), 0) if before >= 0 else (0, -1)
    seconds = abs(body.frames[first] - person.frames[last]) / FPS
    return float(np.linalg.norm(body.centres[first] - person.centres[last]) / (_JOIN_METRES + _JOIN_SPEED * seconds))
