"""What `past` and `future` hold under a protocol. Training and evaluation go through the same function."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.access import Dataset
from hik.arrays import Array, Bools, Floats
from hik.errors import ArgumentError
from hik.motion.h36m import root_fixed_joints
from hik.skeleton import COMMON, Skeleton, h36m

if TYPE_CHECKING:
    from hik.windows import Data, Field, Windows

Arrays = dict[str, Array]

H36M_CONSTANT = [0, 1, 6, 11]  # they cannot move once the root is fixed
H36M_COPIES = {16: 13, 20: 19, 23: 22, 24: 13, 28: 27, 31: 30}  # each sits on another joint
_DLOW_JOINTS = [1, 2, 3, 6, 7, 8, 12, 13, 14, 15, 17, 18, 19, 25, 26, 27]
_ROOT_CHANNELS = 6  # the root's translation and rotation, which no angle benchmark scores


@dataclass(frozen=True, eq=False)
class Representation:
    """A form of one person's pose. Calling it turns a `hik.Windows` batch made with its `fields` into that form.

    Args:
        name: identifies it in checkpoints and messages.
        shape: that of one pose: (joints, 3) or (channels,).
        unit: that of the values, such as "m" or "rad".
        skeleton: the tree of the joints, or None for angles. A root that was left out is not in it.
        fields: the one field of `hik.Windows` that it is computed from; none for the 29 joints.
        convert: a function from that field's (B, T, ...) values to (B, T, *shape) poses.
        ignored: the indices of the joints or channels that a model need not predict.
        source_size: how many native joints or angles the dataset must have.
        source_advice: the next step in the error for a dataset that has another number.
    """

    name: str
    shape: tuple[int, ...]
    unit: str
    skeleton: Skeleton | None = None
    fields: tuple[str, ...] = ()
    convert: Callable[[Floats], Floats] = field(default=np.asarray, repr=False)
    ignored: tuple[int, ...] = ()
    source_size: int = 0
    source_advice: str = field(default="", repr=False)

    @property
    def measured(self) -> Bools:
        """(joints,) or (channels,): those that a model has to predict."""
        return ~np.isin(np.arange(self.shape[0]), self.ignored)

    def __call__(self, batch: Mapping[str, Any]) -> dict[str, Any]:
        """The batch with `past`, `future` and `measured` in this form. Tensors give tensors, and arrays arrays."""
        if not self.fields:
            return dict(batch)
        name, convert = self._source(batch)
        made = {part: convert(np.asarray(batch[f"{part}_{name}"])) for part in ("past", "future")}
        arrays: Arrays = {part: np.ascontiguousarray(values, np.float32) for part, values in made.items()}
        arrays["measured"] = np.tile(self.measured, (len(arrays["past"]), 1))
        replaced = {f"{part}_{field}" for part in made for field in (name, "valid")}
        kept = {key: value for key, value in batch.items() if key not in replaced}
        if isinstance(batch["past"], np.ndarray):
            return kept | arrays
        from hik.windows.batching import as_tensors

        return kept | as_tensors(arrays)

    def windows(self, data: "Data", *, fields: "str | Iterable[str | Field]" = (), **options: Any) -> "Windows":
        """Cut data into windows of this form.

        Args:
            data: anything that `hik.Windows` takes.
            fields: further fields of `hik.Windows`, beside those that the representation needs.
            **options: further arguments of `hik.Windows`.

        Returns:
            Windows whose `past` and `future` hold poses of this `shape`.
        """
        from hik.windows import Windows

        wanted = [fields] if isinstance(fields, str) else fields
        windows = Windows(data, fields=dict.fromkeys([*wanted, *self.fields]), **options)
        # Turning and noise act on the 29 joints, and only turning on native joints too.
        idle = {"native_angles": ("turn", "noise"), "h36m_joints": ("turn", "noise"), "native_joints": ("noise",)}
        for name in (name for own in self.fields for name in idle.get(own, ()) if windows.augment.get(name)):
            raise ArgumentError(f"The augmentation {name!r} has no effect on {self.name}. Leave it out.")
        return windows.map(self)

    def check(self, data: Dataset) -> None:
        """Refuse a dataset from which this form cannot be computed.

        Args:
            data: the dataset to check.
        """
        for name in self.fields:
            size = len(data.native_angle_names if name == "native_angles" else data.native_skeleton)
            if size != self.source_size:
                raise ArgumentError(
                    f"{self.name} needs {self.source_size} {name}, and {data.name} has {size}. {self.source_advice}"
                )

    def completed(self, predicted: Floats, truth: Floats) -> Floats:
        """A forecast as it is scored.

        Args:
            predicted: (..., *shape) poses, of which only the `measured` part need be right.
            truth: the true poses, which broadcast to them.

        Returns:
            `predicted`, with whatever is scored although it is not predicted.
        """
        return predicted

    def _source(self, batch: Mapping[str, Any]) -> tuple[str, Callable[[Floats], Floats]]:
        """The field of this batch that the form is computed from, and how."""
        return self.fields[0], self.convert


class _RootFixed(Representation):
    """Windows compute this form from angles or from positions. `convert` serves batches that hold the angles."""

    def check(self, data: Dataset) -> None:
        from hik.windows.root_fixed import check_root_fixed

        check_root_fixed(data)

    def completed(self, predicted: Floats, truth: Floats) -> Floats:
        whole = predicted.copy()
        whole[..., list(H36M_COPIES), :] = predicted[..., list(H36M_COPIES.values()), :]
        whole[..., H36M_CONSTANT, :] = truth[..., H36M_CONSTANT, :]
        return whole

    def _source(self, batch: Mapping[str, Any]) -> tuple[str, Callable[[Floats], Floats]]:
        return (self.fields[0], np.asarray) if f"past_{self.fields[0]}" in batch else ("native_angles", self.convert)


def _without_root(joints: Floats) -> Floats:
    return joints[..., _DLOW_JOINTS, :] - joints[..., :1, :]


def _part_of(skeleton: Skeleton, joints: list[int]) -> Skeleton:
    def parent(joint: int) -> int:
        above = skeleton.parents[joint]
        return -1 if above < 0 else joints.index(above) if above in joints else parent(above)

    return Skeleton(tuple(skeleton.names[joint] for joint in joints), tuple(map(parent, joints)))


_EXPMAP = (
    "Of Human3.6M's forms only the exponential-map text has them: convert it with `hik convert h36m FOLDER --form "
    "expmap`. The protocol h36m-joints runs on every form."
)
_ROOT = tuple(range(_ROOT_CHANNELS))
_ANGLES = ("native_angles",)

JOINTS = Representation("joints", (len(COMMON), 3), "m", COMMON)
H36M_ANGLES = Representation(
    "h36m-angles", (99,), "rad", fields=_ANGLES, ignored=_ROOT, source_size=99, source_advice=_EXPMAP
)
H36M_JOINTS = _RootFixed(
    "h36m-joints",
    (32, 3),
    "m",
    h36m.SKELETON,
    fields=("h36m_joints",),
    convert=root_fixed_joints,
    ignored=(*H36M_CONSTANT, *H36M_COPIES),
)
DLOW_JOINTS = Representation(
    "h36m-dlow",
    (len(_DLOW_JOINTS), 3),
    "m",
    _part_of(h36m.SKELETON, _DLOW_JOINTS),
    fields=("native_joints",),
    convert=_without_root,
    source_size=32,
    source_advice="Convert Human3.6M with `hik convert h36m FOLDER`, and pass that dataset.",
)
CMU_ANGLES = Representation(
    "cmu-angles",
    (117,),
    "rad",
    fields=_ANGLES,
    ignored=_ROOT,
    source_size=117,
    source_advice="Convert the 117-column text files with `hik convert cmu FOLDER --name cmu117`, and pass that.",
)
