"""The ways in which protocols choose their test cases."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hik.access import Scene
from hik.access.activities import spelling_key
from hik.errors import ArgumentError, NotFoundError, listing
from hik.protocols.options import typed_option
from hik.protocols.representations import H36M_JOINTS
from hik.protocols.scored_data import Case, ScoredData
from hik.skeleton import h36m

# The kitchens benchmark's six actions, and the labels that make up each.
KITCHEN_ACTIONS = {
    "walking": ["walking"],
    "sitting_down": ["sitting down"],
    "whiteboard": ["draw on whiteboard", "erase on whiteboard"],
    "sink": ["clean dish", "empty cup in sink", "put water in glass", "put water in kettle", "washing hands"],
    "cupboard": ["open drawer", "open cupboard", "close cupboard", "close drawer"],
    "coffee": ["make coffee", "place cup onto coffee machine", "press coffee button", "take cup from coffee machine"],
}
_LEAD_IN = {"walking": 10, "sitting_down": 10}  # frames of the action that are observed, beyond its first
_OFFICIAL_CASES = 961  # of kitchen D
_S5 = range(30, 31), range(99_050, 99_150)  # takes and frames; the forms of Human3.6M differ by a frame here and there
_S9_AND_S11 = range(59, 61), range(135_800, 137_750)  # some copies lack S11's second take of directions
_CLIP_SEED = 1234567890

# A protocol that lists these among its options lets the user steer the finders below.
DERIVE_CASES = typed_option("derive_cases", "Take the cases from the labels, not from the official list.", bool, False)
CLIPS = typed_option("clips", "Windows per action of Human3.6M's standard draw, usually 8 or 256.", int, limit=">= 1")
STRIDE = typed_option("stride", "Frames between sliding windows.", int, limit=">= 1")


def kitchen_cases(scored: ScoredData) -> list[Case]:
    """The official list, or cases derived from the labels. One person's come together, since NDMS needs that."""
    data = scored.data
    if data.format == "kitchens" and not scored.options.get("derive_cases"):
        if (table := data.cases) is None:
            raise NotFoundError(
                f"{data.name} has no benchmark list. Run `hik download kitchens --cases-only`, or pass "
                "--derive-cases for cases from the labels, which are not comparable with published results."
            )
        cases = [Case(*row) for row in table[list(Case._fields)].itertuples(index=False)]
        check_kitchen(scored)
        if list(data) == ["kitchen_D"] and len(cases) != _OFFICIAL_CASES:
            scored.caveats.append(
                f"This copy lists {len(cases):,} cases, and the published list has {_OFFICIAL_CASES}."
            )
    else:
        cases = [case for scene in data.values() for case in _labelled_cases(scene)]
        scored.caveats.append("The cases are derived from the labels, not taken from the official list.")
    return sorted(cases)


def check_kitchen(scored: ScoredData) -> None:
    """Add a caveat unless the test data is kitchen D."""
    data = scored.data
    if data.format != "kitchens" or list(data) != ["kitchen_D"]:
        scored.caveats.append(f"The benchmark tests on kitchen_D of the official archive, and this is {listing(data)}.")


def check_h36m(scored: ScoredData, takes: range, frames: range) -> None:
    """Add a caveat unless the test data is Human3.6M's, with as many takes and frames as were published."""
    data = scored.data
    count = sum(len(scene.frames) for scene in data.values())
    if data.format != "h36m":
        scored.caveats.append(f"The benchmark tests on Human3.6M, and {data.name} was not converted as that.")
    elif scored.protocol.representation is H36M_JOINTS and (coarse := data.extra.get("coarse_roots")):
        scored.caveats.append(f"The source of {data.name} is too coarse to give the root's axes in {coarse} takes.")
    elif len(data) not in takes or count not in frames:
        scored.caveats.append(
            f"The test subjects have {len(data)} takes with {count:,} frames here, and {takes[-1]} takes with about "
            f"{round(frames[-1], -3):,} in the whole dataset."
        )


def _labelled_cases(scene: Scene) -> list[Case]:
    known, cases = set(map(spelling_key, scene.activity_names)), []
    for action, labels in KITCHEN_ACTIONS.items():
        if own := [label for label in labels if label in known]:
            for person, start, _ in scene.events(own).to_numpy().tolist():
                frame = start + 1 + _LEAD_IN.get(action, 0)
                if any(start in track.frames and frame in track.frames for track in scene.person(person).tracks):
                    cases.append(Case(scene.name, person, frame, action))
    return cases


@dataclass(frozen=True)
class StandardClips:
    """The windows that Martinez et al. draw from both takes of each action of Human3.6M, at 25 Hz."""

    count: int

    def __call__(self, scored: ScoredData) -> list[Case]:
        count, cases = scored.options.get("clips") or self.count, []
        if count != self.count:
            scored.caveats.append(f"There are {count} windows per action, where the protocol has {self.count}.")
        check_h36m(scored, *_S5)
        scenes = [scene for _, scene in sorted(scored.data.items())]
        for action, subject in product(h36m.ACTIONS, dict.fromkeys(scene.subject for scene in scenes)):
            takes = [scene for scene in scenes if (scene.action, scene.subject) == (action, subject)]
            if len(takes) != 2:
                continue  # the draws depend on both takes' lengths; the report names the action as missing
            random = np.random.RandomState(_CLIP_SEED)  # the newer generator gives other windows
            for number in range(count):
                scene = takes[number % 2]
                if (stop := len(scene.frames[::2]) - 150) <= 16:
                    raise ArgumentError(f"{scene.name} is too short for the standard windows. Convert the whole take.")
                cases.append(Case(scene.name, scene.person_ids[0], 2 * (random.randint(16, stop) + 50), action))
        return cases


@dataclass(frozen=True)
class Every:
    """A protocol's `cases`: sliding windows over each track.

    Under `windows` with everybody, they slide over each scene, and the person is -1.

    Args:
        stride: frames between windows, unless the option `stride` replaces it.
        by_action: give each case its scene's action.
    """

    stride: int
    by_action: bool = True

    def __call__(self, scored: ScoredData) -> list[Case]:
        from hik.windows.builder import WindowBuilder

        protocol, scenes = scored.protocol, list(scored.data.values())
        if stride := scored.options.get("stride"):
            scored.departs(f"the stride is set to {stride}")
        persons = "all" if protocol.persons == "all" and protocol.adjustable else "one"
        sizes = protocol.observe, protocol.predict, stride or self.stride
        at = WindowBuilder(scored.data, *sizes, protocol.fps, persons).places()
        if left_out := len(scenes) - len(np.unique(at.scene)):
            scored.notes.append(f"{left_out:,} of {len(scenes):,} test scenes are too short for a window.")
        labels = [(scene.name, scene.action if self.by_action else "") for scene in scenes]
        steps = np.array([scene.fps / (protocol.fps or scene.fps) for scene in scenes])[at.scene]
        rows = zip(at.scene.tolist(), at.person_id.tolist(), (at.first + protocol.observe * steps).tolist())
        return [Case(labels[scene][0], person, frame, labels[scene][1]) for scene, person, frame in rows]


def dlow_cases(scored: ScoredData) -> list[Case]:
    """A window every half second of S9 and S11."""
    check_h36m(scored, *_S9_AND_S11)
    return Every(25)(scored)
