"""The embeddings of a dataset's clips, saved, and the search among them."""

import hashlib
import json
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import Array, Bools, Floats, PathLike
from hik.errors import ArgumentError, OutOfRangeError, SourceError
from hik.files import holds, writing

from .cases import LONGEST, Case, find_cases, is_short, labelled, most_active, rarest_first, whole
from .motions import Motion, as_motions, motion_at

if TYPE_CHECKING:
    from .encoder import Encoder

_VERSION = 1
_COLUMNS = ("scene", "person", "start", "stop", "fps", "action")
_CHUNK = 256


@dataclass(frozen=True)
class Match:
    """A clip that a search found.

    Attributes:
        scene: the scene's name.
        person: the person's id.
        start: the first frame.
        stop: the frame after the last.
        fps: the scene's frame rate, in Hz.
        action: the clip's label, or "".
        distance: the distance of its embedding from the query's, from 0 to 2.
    """

    scene: str
    person: int
    start: int
    stop: int
    fps: float
    action: str
    distance: float

    @checked
    def overlaps(self, other: "Match") -> bool:
        """Compare with another clip.

        Args:
            other: the other clip.

        Returns:
            Whether the two share a frame of one person.
        """
        same = (self.scene, self.person) == (other.scene, other.person)
        return same and self.start < other.stop and other.start < self.stop

    @staticmethod
    def of(clip: Case) -> "Match":
        """Describe a clip as a match.

        Args:
            clip: where the clip lies.

        Returns:
            The match, with a distance of 0.
        """
        return Match(*_row(clip), distance=0.0)


class Index:
    """A vector for every clip of a dataset. `Index.build` and `Index.load` make one.

    >>> index = Index.build(hik.baselines.load("runs/deephums"), "demo")
    >>> index.search("demo_D:500:575", k=3)
    """

    def __init__(self, model: "Encoder", data: Dataset, arrays: dict[str, Array], stride: float) -> None:
        self.model, self.data, self.stride = model, data, stride
        self.embeddings: Floats = arrays["embeddings"]
        self._arrays = arrays

    def __len__(self) -> int:
        return len(self.embeddings)

    def __repr__(self) -> str:
        return f"<Index of {len(self):,} clips of {self.data.name}, by {self.model.name}>"

    @staticmethod
    @checked
    def build(
        model: "Encoder", data: PathLike | Scene | Dataset, *, stride: float | None = None, progress: bool = False
    ) -> "Index":
        """Embed every short scene whole, and long scenes in windows.

        Args:
            model: a trained deephums, hcn or indrnn.
            data: a dataset, a scene, or the name of one.
            stride: seconds between windows; by default half a window.
            progress: show a progress bar.

        Returns:
            The index.
        """
        data, window = as_dataset(data), require_encoder(model).config.window
        if not 0 < (stride := window / 2 if stride is None else stride) < np.inf:
            raise ArgumentError(f"stride must be above 0 seconds, not {stride}.")
        clips, candidates = find_cases(whole(data), window, stride)
        if not clips:
            raise ArgumentError(f"Nobody in {data.name} stays for a window of {window:g} s. Choose other data.")
        clips = labelled(clips, candidates, rarest_first(candidates))
        arrays = {name: np.array(column) for name, column in zip(_COLUMNS, zip(*map(_row, clips)))}
        motions, parts = model.motions(data, clips), []
        with tqdm(total=len(clips), desc="Indexing", unit=" clips", disable=None if progress else True) as bar:
            for first in range(0, len(clips), _CHUNK):
                parts.append(model.embeddings(motions[first : first + _CHUNK]))
                bar.update(len(parts[-1]))
        return Index(model, data, arrays | {"embeddings": np.concatenate(parts)}, stride)

    @checked
    def save(self, path: PathLike) -> None:
        """Write the embeddings, where each clip lies, and a digest of the model and the data.

        Args:
            path: the .npz file. An earlier index there is replaced.
        """
        header = {"version": _VERSION, "stride": self.stride, "digest": _digest(self.model, self.data)}
        with writing(path, overwrite=True, own=holds("hik_index")) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, hik_index=json.dumps(header), **self._arrays)

    @staticmethod
    @checked
    def load(path: PathLike, model: "Encoder", data: PathLike | Scene | Dataset) -> "Index":
        """Read a saved index. One of other weights or other data is refused with `ArgumentError`.

        Args:
            path: a file from `save`.
            model: the model that it was built with.
            data: the data that it was built from.

        Returns:
            The index.
        """
        data = as_dataset(data)
        try:
            with Path(path).expanduser().open("rb") as stream, np.load(stream) as file:
                header = json.loads(str(file["hik_index"]))
                if header["version"] > _VERSION:
                    raise SourceError(f"{path} was written by a newer hik. Upgrade hik.")
                digest, stride = header["digest"], header["stride"]
                arrays = {name: file[name] for name in (*_COLUMNS, "embeddings")}
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
            raise SourceError(f"{path} is not a search index ({error}). Remove it, or name another file.") from error
        if digest != _digest(require_encoder(model), data):
            raise ArgumentError(f"{path} is the index of another model or of other data. Build it again.")
        return Index(model, data, arrays, stride)

    @checked
    def search(self, query: str, k: int = 5, *, person: int | None = None, part: bool = False) -> list[Match]:
        """Find the clips that are most like a clip of the dataset.

        Args:
            query: `SCENE`, or `SCENE:start:stop` in frames.
            k: the number of matches.
            person: the id of the person in the query; by default whoever moves most in those frames.
            part: the query is only a part of what is sought; use the sub-motion network.

        Returns:
            Up to `k` matches, the nearest first. None overlaps the query or a better match.
        """
        clip = find_query(self.data, query, person)
        return self._nearest(motion_at(clip), k, part, [Match.of(clip)])

    @checked(joints="(T+, 29, 3) or (T+, 2, 29, 3)", fps="> 0", valid="mask (T, 29) or (T, 2, 29)")
    def nearest(
        self, joints: Floats, fps: float, k: int = 5, *, valid: Bools | None = None, part: bool = False
    ) -> list[Match]:
        """Find the clips that are most like any motion.

        Args:
            joints: (T, 29, 3) metres, or (T, 2, 29, 3) for two people.
            fps: the motion's frame rate, in Hz.
            k: the number of matches.
            valid: (T, [2,] 29), false where a joint is missing.
            part: as for `search`.

        Returns:
            Up to `k` matches, the nearest first. None overlaps a better match.
        """
        return self._nearest(as_motions([joints], fps, None if valid is None else [valid])[0], k, part, [])

    @checked
    def joints(self, match: Match) -> Floats:
        """Read the motion of a match.

        Args:
            match: a result of `search` or `nearest`.

        Returns:
            (T, 29, 3) metres, in the scene's world.
        """
        clip = most_active(_scene(self.data, match.scene), range(match.start, match.stop), match.person)
        if clip is None:
            raise ArgumentError(f"{match} is not a clip of {self.data.name}.")
        return motion_at(clip).joints

    def _nearest(self, motion: Motion, k: int, part: bool, taken: list[Match]) -> list[Match]:
        if k < 1:
            raise ArgumentError(f"k must be 1 or more, not {k}.")
        scores = self.embeddings @ -self.model.embeddings([motion], part)[0]

        def match(row: int) -> Match:
            place: list[Any] = [self._arrays[name][row].item() for name in _COLUMNS]
            return Match(*place, distance=float(np.sqrt(max(2 + 2 * scores[row], 0))))  # type: ignore[misc]

        return _best_apart(scores, match, k, taken)


def find_query(data: Dataset, query: str, person: int | None = None) -> Case:
    """The clip that `SCENE[:start:stop]` names. The scene may be any of the dataset, also outside the selection."""
    if not (parsed := re.fullmatch(r"(.+):(\d+):(\d+)", query)) and ":" in query and query not in data:
        raise ArgumentError(f"A query is SCENE or SCENE:start:stop, in whole frames; got {query!r}.")
    name, *limits = parsed.groups() if parsed else [query]
    scene = _scene(data, name)
    if not limits and not is_short(scene):
        example = f"{name}:{scene.frames.start}:{scene.frames.start + round(3 * scene.fps)}"
        raise ArgumentError(f"{name} is longer than {LONGEST:g} s. Name some frames of it, as in {example}.")
    frames = range(*map(int, limits)) if limits else scene.frames
    if len(frames) < 2 or frames.start < scene.frames.start or frames.stop > scene.frames.stop:
        raise OutOfRangeError(f"{name} has frames {scene.frames.start}:{scene.frames.stop}; name two or more of them.")
    if (clip := most_active(scene, frames, person)) is None:
        who = "Nobody is" if person is None else f"Person {person} is not"
        raise ArgumentError(f"{who} in {name} during frames {frames.start}:{frames.stop}. Choose others.")
    return clip._replace(action=scene.action)


def require_encoder(model: Any) -> "Encoder":
    if not hasattr(model, "embeddings"):
        name = getattr(model, "name", repr(model))
        raise ArgumentError(f"{name} does not embed clips. Use a trained deephums, hcn or indrnn.")
    return model


def _scene(data: Dataset, name: str) -> Scene:
    return data[name] if name in data else next(iter(data.values())).dataset[name]


def _best_apart(scores: Floats, match: Callable[[int], Match], k: int, taken: list[Match]) -> list[Match]:
    """The `k` lowest scores whose clips overlap nothing taken. Only as many rows are sorted as that needs."""
    count = 8 * k
    while True:
        rows = np.argpartition(scores, count)[:count] if count < len(scores) else np.arange(len(scores))
        found = list(taken)
        for candidate in map(match, rows[np.lexsort((rows, scores[rows]))]):
            if not any(map(candidate.overlaps, found)):
                found.append(candidate)
            if len(found) == len(taken) + k:
                return found[len(taken) :]
        if count >= len(scores):
            return found[len(taken) :]
        count *= 8


def _row(clip: Case) -> tuple[str, int, int, int, float, str]:
    return clip.scene.name, clip.people[0], clip.start, clip.stop, clip.scene.fps, clip.action


def _digest(model: "Encoder", data: Dataset) -> str:
    digest = hashlib.sha256(json.dumps([model.config.essentials(), data.id, list(data)]).encode())
    for weights in model.state_dict().values():
        digest.update(weights.cpu().numpy().tobytes())
    return digest.hexdigest()
