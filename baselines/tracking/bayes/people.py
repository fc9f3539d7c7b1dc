"""Everybody who is being tracked: a filter each, and their births and deaths."""

from dataclasses import dataclass

import numpy as np

from hik.arrays import Floats, Ints

from ..layouts import CORE, TRUNK
from ..tracklets import Tracklet
from ..views import Views
from .births import Peaks
from .maps import Maps
from .particles import Particles
from .priors import Priors

_LEAST_JOINTS = 4  # of the twelve, in two views each, for a person to count as seen
_SAME_PERSON = 0.3  # metres between two trunks
_NEW_SPEED = 2.0  # metres per second
_SPEED = 1.0  # metres per second at which somebody unseen may have moved


@dataclass(eq=False)
class _Person:
    particles: Particles
    tracklet: Tracklet
    place: Floats  # (3,) the middle of the trunk when last seen
    support: int  # peaks that they had then


class MultiPersonFilter:
    """Call `step` with each frame's maps in turn; `tracklets` grows."""

    def __init__(self, views: Views, priors: Priors, particles: int, patience: float, seed: int) -> None:
        self.tracklets: list[Tracklet] = []
        self._views, self._priors, self._count, self._patience = views, priors, particles, patience
        self._core, self._trunk = views.layout.indices(*CORE), views.layout.indices(*TRUNK)
        self._rng, self._frame = np.random.default_rng(seed), 0
        self._people: list[_Person] = []

    def step(self, frame: int, maps: Maps) -> None:
        patience = self._patience * self._views.fps
        self._people = [person for person in self._people if not person.tracklet.expired(frame, patience)]
        elapsed, self._frame, peaks = frame - self._frame, frame, Peaks(maps, self._views)
        # A peak counts for one person only, and those seen last choose first. So a filter that has lost its
        # person and drifted onto another gets no peaks, and is dropped.
        for person in sorted(
            self._people, key=lambda person: (-person.tracklet.frames[-1], -len(person.tracklet.frames))
        ):
            for _ in range(elapsed):
                person.particles.predict(self._priors, self._rng)
            pose = person.particles.update(maps, self._rng)
            support = peaks.remove(pose)
            if (support[self._core] >= 2).sum() >= _LEAST_JOINTS:
                self._record(person, pose, support)
        for pose, support in peaks.newcomers():
            self._admit(pose, support)

    def _record(self, person: _Person, pose: Floats, support: Ints) -> None:
        person.particles.learn(pose, support >= 2)
        person.place, person.support = pose[self._trunk].mean(0), support.sum()
        person.tracklet.add(self._frame, np.where(support[:, None] >= 2, pose, np.nan))

    def _admit(self, pose: Floats, support: Ints) -> None:
        """Start a filter: for a new person, or anew for one nearby whom their own filter has lost."""
        poses = self._priors.spawn(pose, self._count, self._rng)
        pose = poses.mean(0)
        place = pose[self._trunk].mean(0)
        # Nothing says how fast a newcomer is, so the particles set off at all sorts of speeds.
        steps = self._rng.normal(0, _NEW_SPEED / self._views.fps, (self._count, 3)) * (1, 1, 0)
        particles = Particles(poses, steps, self._views.layout)
        if (person := self._nearby(place)) is None:
            person = _Person(particles, Tracklet([], []), place, 0)
            self._people.append(person)
            self.tracklets.append(person.tracklet)
        elif person.tracklet.frames[-1] == self._frame:
            if support.sum() <= person.support:
                return
            del person.tracklet.frames[-1], person.tracklet.poses[-1]
        person.particles = particles
        self._record(person, pose, support)

    def _nearby(self, place: Floats) -> _Person | None:
        def distance(person: _Person) -> float:
            return float(np.linalg.norm(person.place - place))

        def reach(person: _Person) -> float:
            return _SAME_PERSON + _SPEED * (self._frame - person.tracklet.frames[-1]) / self._views.fps

        return min((one for one in self._people if distance(one) < reach(one)), key=distance, default=None)
