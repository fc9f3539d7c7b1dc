"""HOI-M3 in its current form: several people as SMPL-X parameters, among scanned objects that move."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np

from hik.arrays import Floats
from hik.errors import ArgumentError, SourceError, listing
from hik.files.sources import Source, SourceFile
from hik.geometry import RigidObject
from hik.ingest import BODY_MODEL_FILE, DatasetInfo, Reading, SceneRecord, Signature, Skipped, not_found, recognizes
from hik.ingest.placement import infer_placement
from hik.skeleton import COMMON

from ..reading.options import LevelOption, UpOption, check_axes, check_fps
from ..reading.parallel import read_each
from ..reading.remarks import Remarks
from ..smpl.models import GET_A_MODEL, Models, parameter_names
from .objects import Meshes, read_poses
from .people import BETAS, CONVENTION, read_person

__all__ = ["read"]

_FPS = 60.0
_SEQUENCES, _TEST_STEP = 204, 5
_PERSON = re.compile(r"(.+)_person(\d{1,9})")
_OTHER_FRAME = "smplx_with_distortion"
_UNTRIED = (
    "This converter follows the authors' description and has never met a real file. Look at a scene with `hik view` "
    "before you rely on it: the rate of 60 Hz and the objects' timing are unconfirmed."
)


@recognizes(
    Signature(
        "smplx",
        "HOI-M3's people",
        lambda probe: _PERSON.fullmatch(probe.file.stem) and {"frame_ids", "transl", "body_pose"} <= probe.keys,
        rank=1,
    ),
    Signature("smplx", "HOI-M3's objects", lambda probe: "object_params" in probe.keys),
    Signature("smplx", "HOI-M3's first release", lambda probe: {"object_R", "object_T"} <= probe.keys),
)
def read(
    source: Source,
    *,
    body_model: Annotated[Path | None, "The neutral SMPL-X model: an .npz or .pkl, or a folder that has it."] = None,
    fps: Annotated[float | None, "The frame rate, in place of 60 Hz."] = None,
    up: UpOption = None,
    level: LevelOption = None,
) -> Reading:
    """HOI-M3, from the folder that holds smplx/, object/ and scanned_object/."""
    check_fps(fps)
    check_axes(up, None)
    sequences, notes = _sequences(source)
    if body_model is None:
        raise ArgumentError(f"{source} holds SMPL-X parameters, whose joints need the neutral model. {GET_A_MODEL}")
    model = Models(body_model).of(next(iter(sequences.values()))[0][1], ["smplx"], "neutral")
    info = DatasetInfo(
        "hoim3",
        "smplx",
        native_skeleton=model.skeleton,
        native_angle_names=parameter_names("smplx", BETAS),
        files={BODY_MODEL_FILE: model.model.read_bytes()},
        notes=notes,
        extra={"sequences": len(sequences)},
    )
    poses_of = {file.stem[: -len("_object")]: file for file in source.find("_object.npz")[::-1]}
    meshes, tested, remarks, repairs = Meshes(source), list(sequences)[::_TEST_STEP], Remarks(), Remarks()

    def objects(name: str, poses: dict[str, Floats], frames: int, transform: Floats) -> Iterator[RigidObject]:
        for thing, own in poses.items():
            try:
                shape = meshes[thing].shape
            except SourceError as error:
                repairs.add(name, f"{thing} was left out. {error}")
                continue
            if len(own) < frames:
                remarks.add(name, "the objects' poses end before the people do, so they are absent from then on.")
            if not np.isnan(own).all():
                own = np.pad(transform @ own, ((0, frames - len(own)), (0, 0), (0, 0)), constant_values=np.nan)
                yield RigidObject(thing, shape, poses=own)

    def scene(name: str) -> SceneRecord:
        if len({number for number, _ in sequences[name]}) < len(files := [file for _, file in sequences[name]]):
            raise SourceError(f"{name} has somebody twice, in {listing(files)}. Give a folder with one copy.")
        people = {number: read_person(file, model) for number, file in sequences[name]}
        if any(person.dropped for person in people.values()):
            repairs.add(name, "frames whose parameters are not finite were left out, and the person is absent there.")
        points = np.concatenate([person.points[:: len(person.frames) // 2000 + 1] for person in people.values()])
        named = dict(zip(COMMON.names[:22], points.swapaxes(0, 1)))
        placement = infer_placement(name, named, CONVENTION, up=up, unit=1, level=level)
        remarks.add(name, *placement.remarks)
        poses, bent = read_poses(poses_of[name]) if name in poses_of else ({}, [])
        if name not in poses_of:
            repairs.add(name, "object/ has no file for it, so it has no objects. Give the folder above smplx/.")
        if bent:
            repairs.add(name, f"{listing(bent, 3)} is absent in the frames in which its pose is not rigid.")
        frames = max([int(person.frames[-1]) + 1 for person in people.values()] + [len(own) for own in poses.values()])
        return SceneRecord(
            name,
            fps or _FPS,
            [track for number, own in people.items() for track in own.tracks(number, model, placement.transform)],
            frames=range(frames),
            splits=["test" if name in tested else "train"],
            labels={"room": name.partition("_")[0], "fps_origin": "option" if fps else "default"},
            source_transform=placement.transform,
            objects=list(objects(name, poses, frames, placement.transform)),
            sources=[file.path for file in [*files, poses_of.get(name)] if file],
        )

    def scenes() -> Iterator[SceneRecord | Skipped]:
        yield from read_each(scene, sequences)
        notes.extend(remarks.notes())
        info.repairs.extend(repairs.notes())

    return Reading(info, scenes(), len(sequences))


def _sequences(source: Source) -> tuple[dict[str, list[tuple[int, SourceFile]]], list[str]]:
    """Each sequence's people with their files, in the natural order that decides the split; and notes."""
    found: dict[str, list[tuple[int, SourceFile]]] = {}
    notes, others = [_UNTRIED], 0
    for file in source.find(".npz"):
        if not (parts := _PERSON.fullmatch(file.stem)):
            continue
        if _OTHER_FRAME in (file.folder.name, Path(file.location).parent.name):
            others += 1
        else:
            found.setdefault(parts[1], []).append((int(parts[2]), file))
    if not found and (others or any(file.folder.name in ("smpl", "json") for file in source.find(".json"))):
        held = (
            f"{_OTHER_FRAME}/, which is in another frame than the objects" if others else "its first release, in JSON"
        )
        raise SourceError(
            f"Of HOI-M3, {source} has only {held}. Download the folders smplx, object and scanned_object, and give the "
            "folder that holds them."
        )
    if not found:
        raise not_found(source, "hoim3", "smplx/SEQUENCE_personN.npz")
    if others:
        notes.append(f"{_OTHER_FRAME}/ was left out, since it is in another frame than the objects.")
    if len(found) != _SEQUENCES:
        notes.append(
            f"The source has {len(found)} of HOI-M3's {_SEQUENCES} sequences. Every fifth of them is for testing, so "
            "the split differs from that of a whole copy."
        )
    order = sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))
    return {name: found[name] for name in order}, notes
