"""What a protocol asks of a forecaster, and the training data that follows from it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

from hik.access import Dataset, Scene, as_dataset
from hik.arrays import PathLike
from hik.errors import ArgumentError
from hik.protocols.overrides import as_list
from hik.protocols.representations import JOINTS, Arrays, Representation
from hik.protocols.splits import Split

if TYPE_CHECKING:
    from hik.windows import Data, Field, Windows


@dataclass(frozen=True, eq=False)
class Task:
    """A `Protocol` without its cases and scorers, which are handed this. `Protocol` describes the fields."""

    name: str
    summary: str
    dataset: str
    observe: int
    predict: int
    fps: float | None
    persons: str = "one"
    fields: "tuple[str | Field, ...]" = ()
    representation: Representation = JOINTS
    normalize: bool = True
    samples: int = 1
    _: KW_ONLY
    split: Split = field(default=Split(), repr=False)
    group: int = field(default=0, repr=False)
    actions: Sequence[str] = field(default=(), repr=False)
    pooled: bool = field(default=False, repr=False)
    adjustable: bool = field(default=False, repr=False)
    one_visit: bool = field(default=False, repr=False)
    caveat: str = field(default="", repr=False)
    note: str = field(default="", repr=False)
    revision: int = field(default=0, repr=False)
    labels_ms: Mapping[int, int] = field(default_factory=dict, repr=False)

    def horizon_ms(self, frame: int, fps: float) -> int:
        """Label a forecast frame with its time. With `labels_ms`, the nearest label's scale is used.

        Args:
            frame: the frame, counted from 1.
            fps: the windows' rate in Hz.

        Returns:
            The horizon in milliseconds.
        """
        if not self.labels_ms:
            return round(1000 * frame / fps)
        nearest = min(self.labels_ms, key=lambda labelled: abs(labelled - frame))
        return round(self.labels_ms[nearest] * frame / nearest)

    def shown(self, batch: Arrays) -> Arrays:
        """Prepare test windows for a forecaster.

        Args:
            batch: a batch of `hik.Windows`, as NumPy arrays.

        Returns:
            The batch in the protocol's representation.
        """
        return self.representation(batch)

    def training_data(self, data: PathLike | Scene | Dataset | None = None) -> Dataset:
        """Select the scenes that a model may learn from.

        Args:
            data: a dataset, a scene or a name; by default the protocol's own dataset.

        Returns:
            Its training scenes, without copies of test scenes. A selection that has no training scene is returned
            whole.
        """
        return self.training_apart([as_dataset(self.dataset if data is None else data)])[0]

    def training_apart(
        self, sources: Iterable[Dataset], tested: Dataset | None = None, split: str | None = None
    ) -> list[Dataset]:
        """Select the `training_data` of several datasets.

        Args:
            sources: whole datasets, or selections of their scenes.
            tested: further scenes to leave out, with their copies.
            split: the split to learn from, in place of the training split.

        Returns:
            A selection of each of `sources`.
        """
        for data in (sources := list(sources)):
            self.representation.check(data)
        return self.split.training(sources, split, [] if tested is None else [tested])

    def training_frames(self, scene: Scene) -> range:
        """Find the frames of a scene that a model may learn from.

        Args:
            scene: a training scene.

        Returns:
            All of its frames, or the first half if it is split in time.
        """
        return self.split.frames(as_dataset(scene), scene, "train")

    def training_windows(
        self, data: "Data | None" = None, *, fields: "Iterable[str | Field]" = (), **options: Any
    ) -> "Windows":
        """Cut the `training_data` into windows.

        Args:
            data: a dataset, a scene or a name, or a list of them; by default the protocol's own dataset.
            fields: further fields of `hik.Windows`, beside those that the representation needs.
            **options: arguments of `hik.Windows`. They may replace the protocol's own, for instance `persons="one"` for
                a model of one person, or a shorter `predict` for one that is rolled out.

        Returns:
            Windows whose batches are in the protocol's representation.
        """
        scenes = self.training_apart(map(as_dataset, as_list(self.dataset if data is None else data)))
        return self.windows_of(scenes, fields=fields, **options)

    def windows_of(
        self, scenes: Sequence[Dataset], *, fields: "Iterable[str | Field]" = (), **options: Any
    ) -> "Windows":
        """Cut scenes that are chosen already into windows, as `training_windows` does.

        Args:
            scenes: selections of training scenes, as from `training_apart`.
            fields: further fields of `hik.Windows`, beside those that the representation needs.
            **options: arguments of `hik.Windows`, which replace the protocol's own.

        Returns:
            Windows whose batches are in the protocol's representation.
        """
        from hik.protocols.group_windows import ComposedWindows

        options = self.window_options(fields) | options
        if any(map(self.split.in_time, scenes)):
            if len(scenes) > 1:
                raise ArgumentError(f"{self.name} splits a dataset of one scene in time, so it cannot be mixed.")
            sizes = options["observe"], options["predict"], options.get("stride", 1)
            options["cases"] = self.split.training_cases(scenes[0], *sizes, each=options["persons"] != "all")
        if self.group and options["persons"] != "one":
            return ComposedWindows(scenes, self.group, **options | {"persons": "one"})
        return self.representation.windows(scenes, **options)

    def window_options(self, fields: "Iterable[str | Field]" = ()) -> dict[str, Any]:
        """Collect the arguments of `hik.Windows` that the protocol fixes.

        Args:
            fields: further fields of `hik.Windows`, beside those that the representation needs.

        Returns:
            `observe`, `predict`, `fps`, `persons`, `normalize` and `fields`.
        """
        own = {name: getattr(self, name) for name in ("observe", "predict", "fps", "persons", "normalize")}
        return own | {"fields": tuple(dict.fromkeys([*fields, *self.representation.fields]))}
