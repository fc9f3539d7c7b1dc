"""HOI-M3's scanned meshes, and their poses in each frame of a sequence."""

import io
import threading

import numpy as np

from hik.arrays import Floats
from hik.errors import ArgumentError, SourceError
from hik.files.pickles import read_npz_object
from hik.files.sources import Source, SourceFile, reraise_resource_error
from hik.files.text import read_text
from hik.geometry import RigidObject

from .people import MAX_FRAME

MESH_ENDING = "_simplified_transformed.obj"
_MOST_POSES = 10**7  # frames times objects; a sequence has under a million
_RIGID = 0.01  # by which a rotation's columns may miss being orthonormal


class Meshes:
    """The source's meshes by name. Each is read once, however many sequences have it."""

    def __init__(self, source: Source) -> None:
        self._files = {file.name[: -len(MESH_ENDING)]: file for file in source.find(MESH_ENDING)[::-1]}
        self._read: dict[str, RigidObject | SourceError] = {}
        self._lock = threading.Lock()

    def __getitem__(self, name: str) -> RigidObject:
        with self._lock:
            if name not in self._read:
                try:
                    self._read[name] = self._mesh(name)
                except SourceError as error:
                    self._read[name] = error
        if isinstance(found := self._read[name], SourceError):
            raise SourceError(str(found))
        return found

    def _mesh(self, name: str) -> RigidObject:
        import trimesh

        if (file := self._files.get(name)) is None:
            raise SourceError(f"The source has no scanned_object/{name}/{name}{MESH_ENDING}.")
        text = io.StringIO(read_text(file))
        try:
            return RigidObject(name, trimesh.load(text, "obj", process=False, skip_materials=True))
        except ArgumentError as error:
            raise SourceError(f"{file}, {error}") from error
        except Exception as error:  # trimesh has errors of many kinds for a damaged file
            reraise_resource_error(error, file)
            raise SourceError(f"{file} is not a whole mesh ({error!r:.120}). Download it again.") from error


def read_poses(file: SourceFile) -> tuple[dict[str, Floats], list[str]]:
    """Each object's (T, 4, 4) poses, NaN where it is absent; and the objects that had some that are not rigid."""
    frames = read_npz_object(file, "object_params")
    poses: dict[str, Floats] = {}
    try:
        if not isinstance(frames, list | tuple | np.ndarray) or len(frames) > MAX_FRAME:
            raise ValueError("it is not a list of a sequence's frames")
        for frame, objects in enumerate(frames):
            for name, pose in (objects or {}).items():
                if name not in poses:
                    if not (isinstance(name, str) and name.strip()) or len(poses) * len(frames) > _MOST_POSES:
                        raise ValueError(f"it has too many objects, or the name {name!r:.40}")
                    poses[name] = np.full((len(frames), 4, 4), np.nan)
                if pose is not None:
                    own = poses[name][frame]
                    own[:3, :3], own[:3, 3] = np.reshape(pose["object_R"], (3, 3)), np.reshape(pose["object_T"], 3)
                    own[3] = 0, 0, 0, 1
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise SourceError(
            f"{file}: object_params is not as HOI-M3 has it, with an object_R (3, 3) and an object_T (1, 3) for each "
            f"frame and name ({error!r:.120}). Download it again."
        ) from error
    return poses, [name for name, own in poses.items() if not _keep_rigid(own)]


def _keep_rigid(poses: Floats) -> bool:
    """Round off the rotations in place, and mark those that are none as absent. True if all that were there stay."""
    there = ~np.isnan(poses).any((1, 2))
    rigid = np.abs(poses).max((1, 2)) < 1e4
    turns = poses[rigid, :3, :3]
    rigid[rigid] = (np.abs(turns.mT @ turns - np.eye(3)).max((1, 2)) < _RIGID) & (np.linalg.det(turns) > 0)
    left, _, right = np.linalg.svd(poses[rigid, :3, :3])
    poses[rigid, :3, :3], poses[~rigid] = left @ right, np.nan
    return bool((there == rigid).all())
