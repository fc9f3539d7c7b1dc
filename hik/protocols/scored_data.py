"""The test data of an evaluation, in which a protocol finds its cases."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hik.access import Dataset, Scene
from hik.access.outdated import refuse_outdated
from hik.errors import ArgumentError, listing
from hik.protocols.overrides import SIZES, Overrides
from hik.protocols.task import Task


class Case(NamedTuple):
    """One window to forecast.

    Args:
        scene: the scene's name.
        person: the id of the person to forecast; -1 where the window is of a whole scene.
        frame: the first predicted frame, in the scene's numbering.
        action: the action under which it is reported, if any.
    """

    scene: str
    person: int
    frame: float
    action: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class ScoredData:
    """What a protocol's `cases` is called with.

    Attributes:
        protocol: its sizes and settings, as they are run.
        data: the test scenes.
        options: the values of the protocol's own options.
        caveats: sentences that say why the result cannot stand beside published ones. Append to it.
        notes: sentences that say anything else. Append to it.
    """

    protocol: Task
    data: Dataset
    options: Mapping[str, Any]
    caveats: list[str]
    notes: list[str]
    _given: Dataset  # of which `data` is the part for testing

    @property
    def fps(self) -> float:
        """The rate of the windows."""
        return self.protocol.fps or next(iter(self.data.values())).fps

    def frames(self, scene: Scene) -> range:
        """The frames of a test scene that are for testing.

        Args:
            scene: one of `data`.

        Returns:
            All of its frames, unless it is split in time.
        """
        return self.protocol.split.frames(self._given, scene, "test")

    def departs(self, how: str) -> None:
        """Have the report say that this is not the protocol as declared.

        Args:
            how: as in "the stride is set to 5".
        """
        if self.protocol.adjustable:
            self.notes.append(f"{how[0].upper()}{how[1:]}.")
        else:
            self.caveats.append(f"Not the full protocol: {how}.")


def resized(protocol: Task, overrides: Overrides) -> Task:
    """The protocol with the user's sizes."""
    sizes = {
        name: value for name in SIZES if (value := getattr(overrides, name)) not in (None, getattr(protocol, name))
    }
    if not protocol.adjustable and (fixed := [name for name in ("persons", "fps") if name in sizes]):
        raise ArgumentError(f"{protocol.name} fixes {fixed[0]}. Leave it out, or use `windows`.")
    return replace(protocol, **sizes)


def scored_data(declared: Task, data: Dataset, overrides: Overrides, options: Mapping[str, Any]) -> ScoredData:
    protocol = resized(declared, overrides)
    protocol.representation.check(data)
    refuse_outdated(data)
    if overrides.split:
        scenes, remark = data.split(overrides.split), ""
    elif overrides.validation:
        scenes = protocol.split.held_out(data, overrides.validation)
        remark = f"Scored on validation data ({listing(overrides.validation)}), not on the test data."
    else:
        scenes, remark = protocol.split.scenes(data, "test")
    if not scenes:
        raise ArgumentError(f"There is no scene of {data.name} to test on. Choose other scenes or another split.")
    caveats = [
        protocol.caveat,
        f"{data.name} is synthetic." * data.synthetic,
        f"The joints of {data.name} were changed after the conversion." * (data.is_derived and not protocol.caveat),
        remark,
    ]
    scored = ScoredData(
        protocol, scenes, options, list(filter(None, caveats)), list(filter(None, [protocol.note])), data
    )
    for name in (name for name in SIZES if getattr(protocol, name) != getattr(declared, name)):
        scored.departs(f"{name} is {getattr(protocol, name)} instead of {getattr(declared, name)}")
    if overrides.split:
        scored.departs(f"the split is {overrides.split}")
    return scored
