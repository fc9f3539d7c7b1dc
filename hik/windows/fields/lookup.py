"""A user's own data, which lies beside the store in the scene's coordinates."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

import numpy as np

from hik import motion
from hik.access import Scene
from hik.arguments import checked
from hik.arrays import Array, Ints
from hik.errors import ArgumentError
from hik.windows.fields.computed import Axis, numbers, own_keys
from hik.windows.fields.field import Entries, Field, as_points, as_vectors, split_in_time
from hik.windows.plan import BatchPlan


class LookupField(Field):
    """A field of your own whose values you have for each scene, in its coordinates. hik turns and mirrors them.

    Args:
        name: the key of its entry. With a time axis, the keys are `past_<name>` and `future_<name>`.
        read: a function of a scene, a person's id and (N,) frames of the scene, which returns (N, *shape) numbers.
            It is asked only for frames in which that person is present, and never for one that is later than the
            window's. Without a person axis the id is slot 0's, and without a time axis the frame is the last observed.
        shape: that of one value. The entries are float32.
        axes: which of "time" and "person" the entry has.
        turns: "points" are shifted, turned and mirrored like joints, and "vectors" are not shifted. Both have a last
            axis of 3. None leaves the values as they are.
        mirror: the order of the first axis of `shape` in a mirror image, such as (1, 0) for a left and a right value.
        room: whether it describes the room, so that `ablate="objects"` exchanges it.

    >>> def door(scene, person_id, frames):
    ...     return np.tile([2.0, 0.5, 0.0], (len(frames), 1))
    >>> doors = hik.windows.LookupField("door", door, (3,), axes=(), turns="points", room=True)
    >>> hik.Windows("demo", fields=[doors], augment=["turn", "mirror"]).batch([0, 1])["door"].shape
    torch.Size([2, 3])
    """

    @checked
    def __init__(
        self,
        name: str,
        read: Callable[[Scene, int, Ints], Any],
        shape: Sequence[int] = (),
        axes: Iterable[Axis] = ("time", "person"),
        *,
        turns: Literal["points", "vectors"] | None = None,
        mirror: Sequence[int] | None = None,
        room: bool = False,
    ) -> None:
        shape, mirror = tuple(shape), None if mirror is None else tuple(mirror)
        if min(shape, default=1) < 1 or (turns and shape[-1:] != (3,)):
            raise ArgumentError(f"shape must have sizes above 0, and end in 3 for points or vectors; got {shape}.")
        if mirror is not None and (len(shape) <= bool(turns) or sorted(mirror) != list(range(len(mirror)))):
            raise ArgumentError(f"mirror must be an order of the first axis of the shape {shape}; got {mirror}.")
        if mirror is not None and len(mirror) != shape[0]:
            raise ArgumentError(f"mirror must have {shape[0]} entries, as the shape {shape} has; got {mirror}.")
        turn = {"points": as_points, "vectors": as_vectors, None: None}[turns]
        keys = own_keys(name, axes := set(axes), turn=turn, of_room=room)
        super().__init__(name, keys, read=read, shape=shape, axes=axes, turns=turns, mirror=mirror, room=room)

    def _build(self, plan: BatchPlan) -> Entries:
        key, settings, last = self.keys[0], self._settings, plan.layout.observe - 1
        times = slice(None) if key.part else slice(last, last + 1)
        values, present = self._read(plan, times)
        if settings["turns"]:
            origin = plan.origin * (settings["turns"] == "points")
            values[present] = motion.normalize(values, origin, plan.heading)[present]
            values[plan.mirrored, ..., 0] *= -1
        if settings["mirror"]:
            values[plan.mirrored] = values[plan.mirrored].take(settings["mirror"], axis=3)
        values = values if key.per_person else values[:, :, 0]
        return split_in_time(plan, self.name, values) if key.part else {self.name: values[:, 0]}

    def _read(self, plan: BatchPlan, times: slice) -> tuple[Array, Array]:
        """(B, T, P, *shape) values and where they are; P is 1 without a person axis."""
        frames, shape = plan.frames[:, times], self._settings["shape"]
        present = plan.present[:, times, : None if self.keys[0].per_person else 1]
        values = np.zeros((*present.shape, *shape), np.float32)
        scenes = {number: plan.catalog[number] for number in set(plan.placement.scene.tolist())}
        for window, slot in np.argwhere(present.any(1)).tolist():
            there, person = present[window, :, slot], int(plan.catalog.track_person[plan.slots[window, slot]])
            scene, asked = scenes[plan.placement.scene[window]], frames[window, there]
            own = numbers(self.name, self._settings["read"](scene, person, asked))
            if own.shape != (len(asked), *shape):
                raise ArgumentError(
                    f"The field {self.name} gave {own.shape} for {len(asked)} frames of {scene.name}. By its shape, "
                    f"that must be {(len(asked), *shape)}."
                )
            values[window, there, slot] = own
        return values, present
