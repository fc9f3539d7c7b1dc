"""A dataset, or a selection of its scenes."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.access import notebook
from hik.access.activities import label_indices, spelling_key
from hik.access.events import find_events
from hik.access.scene import BaseScene
from hik.access.splits import TEST, held_out_splits, parse_split
from hik.arguments import checked
from hik.arrays import ArrayLike, Bools, Ints, chosen_indices
from hik.errors import counted, listing, unknown
from hik.skeleton import COMMON, Skeleton
from hik.store import Store
from hik.store.records import BODY_MODEL_FILE, CASES_FILE, Label, Skipped

if TYPE_CHECKING:
    import pandas as pd

    from hik.body import BodyModel
    from hik.cards import Card

Wanted = Label | Iterable[Label] | None


class Scene(BaseScene):
    """One recording. Nothing is read until it is asked for.

    >>> scene = hik.load("demo_D")
    >>> scene.frame(1000).joints.shape[1:]
    (29, 3)
    """

    @property
    def dataset(self) -> "Dataset":
        """The whole dataset that this scene belongs to."""
        return Dataset(self._store)


class Dataset(Mapping[str, Scene]):
    """A read-only mapping of scene names to scenes.

    >>> data = hik.load("demo")
    >>> list(data.split("test"))
    ['demo_D']
    """

    def __init__(self, store: Store, indices: Ints | None = None) -> None:
        self._store = store
        self._indices = np.arange(len(store.column("scenes/fps"))) if indices is None else indices
        attributes = store.attributes
        self.id: str = attributes["id"]  # of this version of the store; any change to it gives another
        self.name: str = attributes["name"]
        self.format: str = attributes["format"]
        self.form: str = attributes["form"]
        self.synthetic: bool = attributes["synthetic"]
        self.location = store.location
        self.measured: Bools = np.array(attributes["measured"])
        self.native_skeleton = Skeleton(tuple(attributes["native_joint_names"]), tuple(attributes["native_parents"]))
        self.native_angle_names: list[str] = list(attributes["native_angle_names"])
        self.activity_names: list[str] = [str(name) for name in attributes["activity_names"]]

    @staticmethod
    def _of_scene(scene: Scene) -> "Dataset":
        """The selection that holds only this scene."""
        return Dataset(scene._store, np.array([scene._index]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Dataset, (self._store, self._indices)

    def __len__(self) -> int:
        return len(self._indices)

    def __iter__(self) -> Iterator[str]:
        return iter(self._index_of)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._index_of

    def __getitem__(self, name: str) -> Scene:
        if name not in self:
            raise unknown(f"scene in {self.name}:", name, self)
        return Scene(self._store, self._index_of[name])

    def __repr__(self) -> str:
        return (
            f"<Dataset {self.name}{' (synthetic)' if self.synthetic else ''}: {counted(len(self), 'scene')}, "
            f"{self._per_scene(self._track_lengths).sum():,} poses; splits: {listing(self.splits)}>"
        )

    def _repr_html_(self) -> str:
        return notebook.summary(repr(self), self.table)

    @property
    def table(self) -> "pd.DataFrame":
        """A row per scene, indexed by name: fps, frames, persons, poses, subject, action, and any more."""
        import pandas as pd

        store, ids = self._store, self._store.whole("tracks/person_id")
        new_person = np.diff(ids, prepend=-1) != 0
        new_person[store.whole("scenes/tracks")[:, 0]] = True
        columns = {
            "fps": self._column("fps"),
            "frames": np.diff(store.whole("scenes/frames")[self._indices])[:, 0],
            "persons": self._per_scene(new_person),
            "poses": self._per_scene(self._track_lengths),
            **{name: self._column(path) for name, path in self._label_paths.items()},
        }
        return pd.DataFrame(columns, index=pd.Index(list(self), name="scene"))

    @property
    def splits(self) -> dict[str, list[str]]:
        """The scenes of each split that has any here, by the split's name."""
        names = sorted(self._split_names, key=lambda n: (n.rpartition("/")[0], parse_split(n).role == TEST, n))
        return {name: scenes for name in names if (scenes := list(self.split(name)))}

    def split(self, name: str | int) -> "Dataset":
        """Select the scenes of a split.

        A scene that is listed both for training and for the test or validation that goes with it is not for training.

        Args:
            name: one of `splits`, such as "train", which also finds "Train" or "training".

        Returns:
            The selection.
        """
        name, known = str(name), self._split_names
        alike = [other for other in known if parse_split(other) == parse_split(name)] if parse_split(name).role else []
        if name not in known and len(alike) != 1:
            raise unknown(f"split of {self.name}:", name, known)
        name, members = name if name in known else alike[0], self._store.whole("scenes/splits")[self._indices]
        apart = members[:, [known.index(other) for other in held_out_splits(name, known)]]
        return self.subset(members[:, known.index(name)] & ~apart.any(1))

    def select(
        self, *, subject: Wanted = None, action: Wanted = None, scenes: Wanted = None, **labels: Wanted
    ) -> "Dataset":
        """Select the scenes that match every filter. Each filter is a value or a list of values.

        Case and spacing do not matter, and a number finds the value that ends in it: 5 finds "S5" and "05".

        Args:
            subject: who was recorded.
            action: what the scene shows.
            scenes: scene names. An exact name finds that scene alone.
            **labels: filters on any other label column of `table`.

        Returns:
            The selection.
        """
        paths = {**self._label_paths, "scenes": "name"}
        keep = np.ones(len(self), bool)
        for column, wanted in {"subject": subject, "action": action, "scenes": scenes, **labels}.items():
            if column not in paths:
                raise unknown(f"column of {self.name}:", column, paths)
            if wanted is not None:
                keep &= self._matches(column, paths[column], wanted)
        return self.subset(keep)

    def subset(self, keep: ArrayLike) -> "Dataset":
        """Select scenes by a mask or by position.

        Args:
            keep: (scenes,) booleans, or a list of positions.

        Returns:
            The selection, in the dataset's order.

        >>> data = hik.load("demo")
        >>> crowded = data.subset(data.table["persons"] > 3)
        """
        return Dataset(self._store, self._indices[np.unique(chosen_indices(keep, len(self), "scenes"))])

    @checked
    def events(self, activity: str | Iterable[str] | None = None) -> "pd.DataFrame":
        """List when anybody does anything, in all scenes.

        Args:
            activity: only this one of `activity_names`, or these. Each has its own events, also where they overlap.

        Returns:
            A row per event, by scene and then in order of time: `scene`, `person_id`, `activity`, the frame `start`
            and the exclusive `stop`.

        >>> events = hik.load("demo").events()
        >>> usual_frames = (events["stop"] - events["start"]).groupby(events["activity"]).median()
        """
        import pandas as pd

        names = self.activity_names
        columns = list(range(len(names))) if activity is None else label_indices(activity, names)
        found = find_events(self._store, self._indices, columns)
        texts = {
            "scene": np.array(list(self), object)[found.scene],
            "activity": np.array(names, object)[found.activity],
        }
        return pd.DataFrame(found._asdict() | texts)

    def check(self) -> "pd.DataFrame":
        """The faults in the motion: `scene`, `person_id`, the frames `start` up to `stop`, `fault` and `size`.

        The faults are jump, bone_stretch, under_floor and floating, in metres; left_right_swap, frozen and duplicate,
        in seconds; and frame_rate, as a multiple of the usual pace.

        >>> faults = hik.load("demo").check()
        >>> jumps = faults[faults["fault"] == "jump"]
        """
        from hik.access.checking import find_faults

        return find_faults(self.values(), self.measured).table()

    @property
    def skipped(self) -> list[Skipped]:
        """The source files that the conversion left out, each with its reason."""
        return [Skipped(*entry) for entry in self._store.provenance()["skipped"]]

    @property
    def sources(self) -> list[str]:
        """The files that were read, relative to the source."""
        return self._store.provenance()["sources"]

    @property
    def notes(self) -> list[str]:
        """What the converter had to say about this copy of the source."""
        return self._store.provenance()["notes"]

    @property
    def is_derived(self) -> bool:
        """Whether its joints were replaced after the conversion, as `hik.derive` and `hik retarget` do."""
        if "derived" in self._store.attributes:
            return self._store.attributes["derived"]
        # Older stores tell it only by a note, or by wrists that are no longer the native ones.
        if any(note.startswith(("Derived from ", "Retargeted from ")) for note in self.notes):
            return True
        if self.format not in ("h36m", "mupots", "3dpw") or not self:
            return False
        track = next(iter(self.values())).tracks[0]
        wrists = track.joints[:, COMMON.indices("left_wrist")]
        return not np.isclose(track.native_joints, wrists, rtol=0, atol=1e-6).all((0, 2)).any()

    @property
    def extra(self) -> dict[str, Any]:
        """Facts that only this format has, such as the options that it was converted with."""
        return self._store.provenance()["extra"]

    @property
    def card(self) -> "Card":
        """The dataset's card as Markdown text: content, licence, citation, known defects."""
        from hik.cards import read_card

        return read_card(self.format, self.form)

    @property
    def cases(self) -> "pd.DataFrame | None":
        """The benchmark cases kept with the store: `scene`, `action`, `person`, and the first predicted `frame`."""
        import pandas as pd

        if (content := self._store.file(CASES_FILE)) is None:
            return None
        table = pd.read_json(io.BytesIO(content), orient="split", dtype=False, convert_axes=False)
        return table[table["scene"].isin(list(self))].reset_index(drop=True)

    @cached_property
    def body_model(self) -> "BodyModel | None":
        """The body model that came with the source or was fitted with, if there is one."""
        from hik.body import BodyModel

        if (content := self._store.file(BODY_MODEL_FILE)) is None:
            return None
        genders = set(self._store.values("tracks/body/gender")) if "tracks/body/gender" in self._store else set()
        return BodyModel(io.BytesIO(content), genders.pop() if len(genders) == 1 else None)

    @cached_property
    def _index_of(self) -> dict[str, int]:
        return dict(zip(self._column("name"), self._indices.tolist()))

    @property
    def _split_names(self) -> list[str]:
        return [str(name) for name in self._store.attributes["split_names"]]  # version 1.0 could store numbers

    @property
    def _label_paths(self) -> dict[str, str]:
        further = {name: f"labels/{name}" for name in self._store.names("scenes/labels")}
        return {"subject": "subject", "action": "action", **further}

    @property
    def _track_lengths(self) -> Ints:
        return np.diff(self._store.whole("tracks/frames"))[:, 0]

    def _per_scene(self, per_track: Ints | Bools) -> Ints:
        starts = self._store.whole("scenes/tracks")[:, 0]
        return np.add.reduceat(per_track, starts, dtype=np.int64)[self._indices]

    def _column(self, path: str) -> list[Any]:
        values = self._store.values(f"scenes/{path}")
        return [values[index] for index in self._indices.tolist()]

    def _matches(self, column: str, path: str, wanted: Label | Iterable[Label]) -> Bools:
        known = {str(value): _spellings(str(value)) for value in self._store.values(f"scenes/{path}")}
        chosen: set[str] = set()
        wanted = wanted.tolist() if hasattr(wanted, "tolist") else wanted  # an array, a tensor or one of their numbers
        for one in wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]:
            key = spelling_key(str(one))
            if column == "scenes" and str(one) in known:
                chosen.add(str(one))
                continue
            if not (found := {value for value, spellings in known.items() if key in spellings}):
                raise unknown(f"{column} in {self.name}:", one, sorted(filter(None, known)))
            chosen |= found
        return np.array([str(value) in chosen for value in self._column(path)], bool)


def _spellings(value: str) -> set[str]:
    parts = {value, *value.split("+")}
    numbers = (re.fullmatch(r"[A-Za-z]?0*(\d+)(?:\.0)?", part) for part in parts)
    return {spelling_key(part) for part in parts} | {number[1] for number in numbers if number}
