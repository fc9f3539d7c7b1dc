"""The dataset's own pickles: lists with an entry for each of one or two actors, at 30 Hz, with y up."""

import re
from typing import Any

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.files.pickles import read_pickle
from hik.files.sources import Source, SourceFile
from hik.ingest import DatasetInfo, Landmarks, Probe, Reading, SceneRecord
from hik.ingest.placement import Convention
from hik.motion.axes import transformed
from hik.skeleton import COMMON, Skeleton

from ..reading.forms import scene_names
from ..reading.limbs import checked_placement
from ..reading.parallel import read_each

_SMPL = Skeleton((*COMMON.names[:22], "left_hand", "right_hand"), (*COMMON.parents[:22], 20, 21))
_LANDMARKS = Landmarks(_SMPL, {name: name for name in _SMPL.names[:22]})
_ANGLES = [f"{name}_{axis}" for name in (*_SMPL.names, "trans") for axis in "xyz"]
_TOES = _SMPL.indices("left_foot", "right_foot")
_FPS, _TOE_HEIGHT = 30.0, 0.02
# SoMoF trains on the dataset's test sequences, and tests on its training sequences.
_SPLITS = {"train": ["train", "somof/test"], "validation": ["val", "somof/val"], "test": ["test", "somof/train"]}


def is_sequence(probe: Probe) -> bool:
    return probe.mentions("jointPositions", "campose_valid", "poses_60Hz", "trans_60Hz", "v_template_clothed")


def read(source: Source, files: list[SourceFile], notes: list[str]) -> Reading:
    names, top = scene_names(files), source.path if source.path.is_dir() else source.path.parent
    splits = {file: _SPLITS.get((file.folder.name or top.name).lower(), []) for file in files}
    if loose := [file.name for file in files if not splits[file]]:
        notes.append(f"{listing(loose, 3)}: in no split, as the folder is not called train, validation or test.")
    info = DatasetInfo("3dpw", "sequences", _LANDMARKS.measured, _SMPL, _ANGLES, ["camera not aligned"], notes=notes)
    return Reading(info, read_each(lambda file: _scene(file, names[file], splits[file]), files), len(files))


def _scene(file: SourceFile, name: str, splits: list[str]) -> SceneRecord:
    content = read_pickle(file)
    joints = _by_actor(file, content, "jointPositions", 72)
    poses, trans, aligned = (
        _by_actor(file, content, key, width, joints.shape[:2])
        for key, width in (("poses", 72), ("trans", 3), ("campose_valid", 1))
    )
    people, found = joints.reshape(*joints.shape[:2], len(_SMPL), 3), np.ones((joints.shape[1], len(_SMPL)), bool)
    transform = checked_placement(file, people, _LANDMARKS, Convention("y"), level=False).transform  # no floor holds
    transform[2, 3] = _TOE_HEIGHT - np.median((people[:, :, _TOES] @ transform[2, :3]).min(-1))
    tracks = [
        _LANDMARKS.track(
            person,
            transformed(transform, own),
            found,
            native_angles=np.concatenate([poses[person], trans[person]], 1),
            activities=aligned[person] == 0,
        )
        for person, own in enumerate(people)
    ]
    words = re.fullmatch(r"([a-z]+)_(\w+)_\d+", file.stem)
    return SceneRecord(
        name,
        _FPS,
        tracks,
        action=words[2] if words else "",
        splits=splits,
        labels={"place": words[1] if words else ""},
        source_transform=transform,
        sources=[file.path],
    )


def _by_actor(file: SourceFile, content: Any, key: str, width: int, lead: tuple[int, ...] | None = None) -> Floats:
    """(P, T, width) numbers, with these (P, T) if they are given."""
    try:
        values = np.array(content[key], float)
        values = values.reshape(*values.shape[:2], width)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise SourceError(
            f"{file} lacks {key}, with {width} numbers for each actor and frame ({error!r:.80}). Give a file of "
            "3DPW's sequenceFiles."
        ) from error
    if values.ndim != 3 or values.shape[:2] != (lead or values.shape[:2]):
        raise SourceError(f"{file}: {key} has the shape {values.shape}, unlike jointPositions. Download it again.")
    return values
