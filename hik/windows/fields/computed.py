"""Fields that are functions of a batch's joints and objects, and so turn and mirror with those."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from hik.arguments import checked
from hik.arrays import Array, Bools, Floats, on_host
from hik.errors import ArgumentError
from hik.windows.fields.field import Entries, Field, Key, StoredField, by_part, timed
from hik.windows.fields.objects import OBJECTS, room_of
from hik.windows.plan import BatchPlan
from hik.windows.resources import Resources

# What can happen to a finished batch: other frames, another frame of reference, other people, another room.
Change: TypeAlias = Literal["frames", "place", "others", "room"]
Axis: TypeAlias = Literal["time", "person"]


@dataclass(frozen=True, eq=False)
class Frames:
    """What a `ComputedField` is computed from: NumPy arrays in the window's frame, with every augmentation.

    Attributes:
        joints: (B, T, P, 29, 3) metres, with zeros where absent. Under `persons="one"`, P is 1.
        present: (B, T, P).
        fps: (B,) frames a second.
        objects: with `room=True`, the entries of the field "objects", as `hik.geometry.batched` takes them.
    """

    joints: Floats
    present: Bools
    fps: Floats
    objects: Mapping[str, Array]
    _plan: BatchPlan | None = field(default=None, repr=False)  # unless they come from a finished batch

    @property
    def _resources(self) -> Resources:
        return self._plan.resources if self._plan else Resources()


def _fps(plan: BatchPlan) -> Entries:
    fps = plan.layout.fps
    return {"fps": np.float32(np.full(len(plan.rows), fps) if fps else plan.catalog.scene_fps[plan.placement.scene])}  # type: ignore[dict-item]


FPS = StoredField("fps", [Key("fps")], _fps)


class Computed(Field):
    """A field that can be computed anew when a finished batch is changed in one of the ways in `_follows`."""

    _follows: frozenset[Change] = frozenset()

    def _build(self, plan: BatchPlan) -> Entries:
        (past, future), present, observe = plan.once(BatchPlan.joints), plan.present, plan.layout.observe
        shared = _fps(plan)["fps"], room_of(plan) if OBJECTS in self._needs else {}, plan
        return self._compute(Frames(past, present[:, :observe], *shared), Frames(future, present[:, observe:], *shared))

    def _compute(self, past: Frames, future: Frames) -> Entries:
        """As `_build`. The future may have no frames."""
        raise NotImplementedError


class ComputedField(Computed):
    """A field of your own that is a function of a window's joints, and perhaps of its objects.

    It is computed after every augmentation, and again wherever an evaluation changes the window. For the past's
    entry it gets the past alone, so it cannot tell the future.

    Args:
        name: the key of its entry. With a time axis, the keys are `past_<name>` and `future_<name>`.
        compute: a function from `Frames` to a (B, [T,] [P,] ...) array. With a time axis it is called again with the
            whole window, for the future's entry. Absent people get zeros. Spawned workers must be able to pickle it.
        axes: which of "time" and "person" the result has.
        room: whether it reads `frames.objects`.

    >>> height = hik.windows.ComputedField("height", lambda frames: frames.joints[..., 2].max(-1))
    >>> hik.Windows("demo", fields=[height]).batch([0, 1])["past_height"].shape
    torch.Size([2, 50])
    """

    _follows = frozenset({"frames", "place", "others", "room"})

    @checked
    def __init__(
        self,
        name: str,
        compute: Callable[[Frames], Any],
        axes: Iterable[Axis] = ("time", "person"),
        *,
        room: bool = False,
    ) -> None:
        super().__init__(name, own_keys(name, axes := set(axes)), compute=compute, axes=axes, room=room)
        self._needs = (FPS, OBJECTS) if room else (FPS,)

    def _compute(self, past: Frames, future: Frames) -> Entries:
        known = self._values(past)
        if not self.keys[0].part:
            return {self.name: known}
        if not future.joints.shape[1]:
            return by_part(self.name, known, known[:, :0].copy())
        joints, present = (np.concatenate([getattr(past, n), getattr(future, n)], 1) for n in ("joints", "present"))
        whole = self._values(replace(past, joints=joints, present=present))
        return by_part(self.name, known, whole[:, known.shape[1] :].copy())

    def _values(self, frames: Frames) -> Array:
        key, (count, length, slots) = self.keys[0], frames.present.shape
        joints = frames.joints.view()
        joints.flags.writeable = False
        values = numbers(self.name, self._settings["compute"](replace(frames, joints=joints)))
        lead = (count, *[length] * bool(key.part), *[slots] * key.per_person)
        if values.shape[: len(lead)] != lead:
            raise ArgumentError(
                f"The field {self.name} gave {values.shape} for joints of {frames.joints.shape}. By its axes, that "
                f"must begin with {lead}."
            )
        if key.per_person:
            values[~(frames.present if key.part else frames.present.any(1))] = 0
        return values


def own_keys(name: str, axes: set[Axis], **more: Any) -> list[Key]:
    if not name.isidentifier():
        raise ArgumentError(f'The name of a field is one word, such as "gaze"; got {name!r}.')
    per_person = "person" in axes
    return timed(name, per_person=per_person, **more) if "time" in axes else [Key(name, None, per_person, **more)]


def numbers(name: str, given: Any) -> Array:
    """A copy of what a user's function returned, with floats as float32."""
    if (values := on_host(given)).dtype.kind not in "biuf":
        raise ArgumentError(f"The field {name} must give an array of numbers or booleans; got {given!r:.80}.")
    return np.array(values, np.float32 if values.dtype.kind == "f" else None, order="C")
