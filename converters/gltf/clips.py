"""Which animations play together, and which are alternatives. glTF does not say."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from .animations import Animation, Channel, Target
from .nodes import Nodes
from .skeletons import Person


class Clip(NamedTuple):
    """What becomes one scene."""

    name: str  # empty if the file has no alternatives
    channels: dict[Target, Channel]
    timed: list[Channel]  # whose keys are its frames
    people: list[int]  # who is in it

    @property
    def is_still(self) -> bool:
        return all(channel.is_constant for channel in self.timed)


def clips_of(
    nodes: Nodes, animations: Sequence[Animation], people: Sequence[Person], objects: Collection[int]
) -> tuple[list[Clip], bool]:
    """The clips, and whether several sets of alternatives had to be paired by their order.

    Animations are alternatives if they key the same thing, or are linked by others that do. An animation without any
    alternative plays in every clip.
    """
    bodies = [nodes.above(person.nodes) for person in people]
    shown = nodes.above(objects).union(*bodies)
    kept = (Animation(name, {t: one for t, one in channels.items() if t[0] in shown}) for name, channels in animations)
    sets = _alternatives([animation for animation in kept if animation.channels])
    always, choices = [own[0] for own in sets if len(own) == 1], [own for own in sets if len(own) > 1]

    def moved(playing: Sequence[Animation]) -> set[int]:
        keyed = {node for animation in playing for node, _ in animation.channels}
        return {number for number, body in enumerate(bodies) if body & keyed}

    # The clip is named after what a person does, rather than after a door.
    choices.sort(key=lambda own: not moved(own))
    anybody, clips = moved([animation for own in sets for animation in own]), []
    by_name = len({frozenset(one.name for one in own) for own in choices}) == 1
    by_name = by_name and all(len({one.name for one in own}) == len(own) for own in choices)
    for turn in range(max(map(len, choices), default=1) if sets else 0):
        chosen = [own[turn] for own in choices if turn < len(own)]
        if by_name:
            chosen = [one for own in choices for one in own if one.name == chosen[0].name]
        playing = chosen + always
        timed = chosen + [one for one in always if not moved(chosen) or moved([one])]
        # Somebody who is animated only in other clips would stand in this one in a T-pose.
        present = [number for number in range(len(people)) if number in moved(playing) or number not in anybody]
        channels = {target: one for animation in playing for target, one in animation.channels.items()}
        keyed = [one for animation in timed for one in animation.channels.values()]
        clips += [Clip(chosen[0].name if chosen else "", channels, keyed, present)] * bool(present)
    return clips, len(choices) > 1 and not by_name


def _alternatives(animations: Sequence[Animation]) -> list[list[Animation]]:
    from scipy.cluster.hierarchy import DisjointSet

    linked = DisjointSet(range(len(animations)))
    first: dict[Target, int] = {}
    for number, animation in enumerate(animations):
        for target in animation.channels:
            linked.merge(number, first.setdefault(target, number))
    return [[animations[number] for number in own] for own in sorted(map(sorted, linked.subsets()))]
