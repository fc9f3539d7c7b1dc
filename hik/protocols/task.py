"""What a protocol asks of a forecaster, and the training data that follows from it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

from hik.access import Dataset, Scene, as_dataset
from hik.arrays import PathLike
from hik.errors import ArgumentError
from hik.protocols.representations import JOINTS, Arrays, Representation
from hik.protocols.splits import Split

if TYPE_CHECKING:
    from hik.windows import Data, Windows


@dataclass(frozen=True, eq=False)
class Task:
    """All of a `Protocol` but its cases and scorers, which are handed this."""

    name: str
    summary: str
    dataset: str  # the name of the data that is used unless other is given
    observe: int
    predict: int
    fps: float | None  # None for each scene's own rate
    persons: str = "one"  # as in `hik.Windows`
    fields: tuple[str, ...] = ()  # what a forecaster gets beside the poses
    representation: Representation = JOINTS
    normalize: bool = True
    samples: int = 1
    _: KW_ONLY
    split: Split = field(default=Split(), repr=False)
    group: int = field(default=0, repr=False)  # people recorded alone are composed into groups of this size
    actions: Sequence[str] = field(default=(), repr=False)  # all that the standard average is over
    pooled: bool = field(default=False, repr=False)  # the average is over all cases, not over the actions' means
    adjustable: bool = field(default=False, repr=False)  # other sizes are no departure from it
    one_visit: bool = field(default=False, repr=False)  # somebody who leaves and comes back stays absent
    caveat: str = field(default="", repr=False)  # why it is never comparable with published results
    note: str = field(default="", repr=False)  # for every report
    revision: int = field(default=0, repr=False)  # raised when its figures change, so that old rows do not join new
    labels_ms: Mapping[int, int] = field(default_factory=dict, repr=False)  # by frame, where papers misname its time

    def horizon_ms(self, frame: int, fps: float) -> int:
        """What a report calls a forecast's frame. Those between and beyond the `labels_ms` follow their scale."""
        if not self.labels_ms:
            return round(1000 * frame / fps)
        nearest = min(self.labels_ms, key=lambda labelled: abs(labelled - frame))
        return round(self.labels_ms[nearest] * frame / nearest)

    def shown(self, batch: Arrays) -> Arrays:
        """A batch of test windows as a forecaster gets it."""
        return self.representation(batch)

    def training_data(self, data: PathLike | Scene | Dataset | None = None) -> Dataset:
        """The scenes that a model may learn from, without copies of test scenes. Given some, it returns them all."""
        return self.training_apart([as_dataset(self.dataset if data is None else data)])[0]

    def training_apart(
        self, sources: Iterable[Dataset], tested: Dataset | None = None, split: str | None = None
    ) -> list[Dataset]:
        """`training_data` of each of `sources`, or their `split`, less the `tested` scenes and their copies."""
        for data in (sources := list(sources)):
            self.representation.check(data)
        return self.split.training(sources, split, [] if tested is None else [tested])

    def training_frames(self, scene: Scene) -> range:
        """The frames of a training scene that a model may learn from: all, unless it is split in time."""
        return self.split.frames(as_dataset(scene), scene, "train")

    def training_windows(self, data: "Data | None" = None, *, fields: Iterable[str] = (), **options: Any) -> "Windows":
        """`hik.Windows` over `training_data` of one dataset or of a list, in the protocol's representation.

        `fields` and `options` are those of `hik.Windows`. They may replace the protocol's own, for instance
        `persons="one"` for a model of one person, or a shorter `predict` for one that is rolled out.
        """
        scenes = self.training_apart(map(as_dataset, listed(self.dataset if data is None else data)))
        return self.windows_of(scenes, fields=fields, **options)

    def windows_of(self, scenes: Sequence[Dataset], *, fields: Iterable[str] = (), **options: Any) -> "Windows":
        """As `training_windows`, for scenes that are chosen already."""
        from hik.protocols.group_windows import Composed

        options = self.window_options(fields) | options
        if any(map(self.split.in_time, scenes)):
            if len(scenes) > 1:
                raise ArgumentError(f"{self.name} splits a dataset of one scene in time, so it cannot be mixed.")
            sizes = options["observe"], options["predict"], options.get("stride", 1)
            options["cases"] = self.split.training_cases(scenes[0], *sizes, each=options["persons"] != "all")
        if self.group and options["persons"] != "one":
            return Composed(scenes, self.group, **options | {"persons": "one"})
        return self.representation.windows(scenes, **options)

    def window_options(self, fields: Iterable[str] = ()) -> dict[str, Any]:
        """The arguments of `hik.Windows` that this task fixes."""
        own = {name: getattr(self, name) for name in ("observe", "predict", "fps", "persons", "normalize")}
        return own | {"fields": tuple(dict.fromkeys([*fields, *self.representation.fields]))}


def listed(data: "Data") -> list[Any]:
    """One dataset, scene or name, or several, as a list."""
    return [data] if isinstance(data, Scene | Dataset | str) or not isinstance(data, Iterable) else list(data)
