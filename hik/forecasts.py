"""Saved forecasts: what `hik forecast` writes, and `hik plot`, `hik render` and `hik view` show."""

import json
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError, SourceError
from hik.files import writing

__all__ = ["Forecast", "is_saved", "load", "save"]

_VERSION = 1


@checked(fps="> 0", joints="(samples, T, P, 29, 3)")
@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Predicted joints of some people of a scene.

    Attributes:
        scene: the scene's name.
        frame: the first predicted frame, in the scene's own numbering.
        fps: the rate of `joints` in Hz, which need not be the scene's.
        person_ids: the P people.
        joints: (samples, T, P, 29, 3) metres in the world's frame.
        model: the forecaster's name.
    """

    scene: str
    frame: int
    fps: float
    person_ids: tuple[int, ...]
    joints: Floats
    model: str = ""

    def __post_init__(self) -> None:
        if self.joints.shape[2:] != (len(self.person_ids), 29, 3):
            expected = f"(samples, T, {len(self.person_ids)}, 29, 3)"
            raise ArgumentError(f"A forecast's joints have shape {self.joints.shape}; expected {expected}.")

    def __repr__(self) -> str:
        samples, frames = self.joints.shape[:2]
        return f"<Forecast of {self.scene} from {self.frame}: {samples} x {frames} frames, persons {self.person_ids}>"


@checked
def save(path: PathLike, forecasts: Iterable[Forecast]) -> None:
    """Write forecasts as an .npz with `joints_0`, `joints_1`, ... and the rest as JSON in `index`.

    Args:
        path: the file. Earlier forecasts there are replaced.
        forecasts: what to save.
    """
    listed = list(forecasts)
    entries = [[f.scene, int(f.frame), float(f.fps), [int(i) for i in f.person_ids], f.model] for f in listed]
    arrays = {f"joints_{i}": np.asarray(f.joints, np.float32) for i, f in enumerate(listed)}
    with writing(path, overwrite=True, own=is_saved) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, index=json.dumps({"version": _VERSION, "forecasts": entries}), **arrays)


def is_saved(path: Path) -> bool:
    """Tell whether a file holds saved forecasts, which `save` may replace.

    Args:
        path: any file.

    Returns:
        True if `load` can read it.
    """
    try:
        load(path)
    except SourceError:
        return False
    return True


@checked
def load(path: PathLike) -> list[Forecast]:
    """Read saved forecasts.

    Args:
        path: a file that `save` or `hik forecast` wrote.

    Returns:
        The forecasts, in the order in which they were saved.
    """
    try:
        with Path(path).expanduser().open("rb") as stream, np.lib.npyio.NpzFile(stream) as file:
            index = json.loads(str(file["index"]))
            if index["version"] > _VERSION:
                raise SourceError(f"{path} was written by a newer hik. Upgrade hik.")
            return [
                Forecast(scene, frame, fps, tuple(person_ids), file[f"joints_{i}"], model)
                for i, (scene, frame, fps, person_ids, model) in enumerate(index["forecasts"])
            ]
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        cause = f" ({error.strerror})" if isinstance(error, OSError) else ", or is damaged"
        raise SourceError(f"{path} is not a saved forecast{cause}. `hik forecast` writes those.") from error
