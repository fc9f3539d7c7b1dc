"""Animated glTF 2 files: each skeleton is a person, and each rigid mesh an object."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from hik.errors import SourceError, listing, unknown
from hik.files.sources import Source, SourceFile
from hik.ingest import DatasetInfo, Probe, Reading, SceneRecord, Signature, Skipped, not_found, recognizes
from hik.motion import measured_mask

from ..reading.forms import scene_names
from ..reading.options import LevelOption, UnitOption, UpOption, check_axes, check_fps
from ..reading.parallel import read_each
from ..reading.recognition import recognize
from ..reading.remarks import Remarks
from ..rigs.matching import BY_SHAPE, MappingOption, SwapSidesOption, exchanges_sides, read_mapping
from . import humoto
from .animations import read_animations
from .document import Buffers, Document
from .nodes import Nodes, distinct_names
from .skeletons import Person, find_people
from .takes import Options, Take

__all__ = ["read"]

_MOST_PROBED = 2**26  # bytes
# A .gltf file may begin with any of its parts, and only its first kilobytes are looked at.
_TELLING_KEYS = (
    {"asset", "version", "nodes"},
    {"asset", "version", "generator"},
    {"componentType", "count"},
    {"channels", "sampler", "target"},
    {"buffers", "uri"},
    {"bufferViews", "byteLength"},
    {"primitives", "attributes"},
    {"scenes", "nodes"},
)


class _Cast(NamedTuple):
    """Who is in a file. A store's skeleton depends on all its files, so this is known before any is converted."""

    people: list[Person]
    refusals: list[SourceError]  # of its other skeletons
    is_humoto: bool


def _is_gltf(probe: Probe) -> bool:
    if probe.head.startswith(b"glTF"):
        return True
    is_named = probe.file.name.lower().endswith(".gltf")
    return probe.text.startswith("{") and (is_named or any(keys <= probe.keys for keys in _TELLING_KEYS))


def _is_animated(probe: Probe) -> bool:
    """A file whose description goes on beyond what is read here counts as animated."""
    if not _is_gltf(probe):
        return False
    length = 20 + int.from_bytes(probe.head[12:16], "little") if probe.head.startswith(b"glTF") else probe.file.size
    return length > _MOST_PROBED or b'"animations"' in probe.file.read(length).replace(b"\0", b"")


# A still file, such as the scan of a room, may lie beside motion of any format, and says nothing of that.
@recognizes(Signature("gltf", "glTF", _is_animated), Signature("gltf", "glTF", _is_gltf, rank=-1))
def read(
    source: Source,
    *,
    fps: Annotated[float | None, "The true rate of the files' keys. Each key stays one frame."] = None,
    up: UpOption = None,
    unit: UnitOption = None,
    level: LevelOption = None,
    mapping: MappingOption = None,
    swap_sides: SwapSidesOption = None,
    keep_rest_pose: Annotated[bool, "Keep clips in which nothing moves, such as a T-pose."] = False,
) -> Reading:
    """Animated .glb, .gltf and .vrma files, such as HUMOTO's. Skeletons become people, and rigid meshes objects."""
    check_fps(fps)
    check_axes(up, unit)
    files = source.find(".glb", ".gltf", ".vrma")
    if not (files := files or [file for file in source.files if recognize(file, "gltf") == ("gltf", "gltf")]):
        raise not_found(source, "gltf", ".glb, .gltf or .vrma file")
    given, buffers = read_mapping(mapping), Buffers(source)
    node_names: set[str] = set()

    def cast_of(file: SourceFile) -> _Cast:
        nodes = Nodes(document := Document(file, buffers))
        node_names.update(nodes[node].name or f"node{node}" for node in nodes.below(nodes.root))
        return _Cast(*find_people(nodes, read_animations(document), given), humoto.is_humoto(document))

    outcomes = dict(zip(files, read_each(cast_of, files)))
    casts = {file: cast for file, cast in outcomes.items() if isinstance(cast, _Cast)}
    if stray := [own for own in given.values() if node_names and own not in node_names]:
        raise unknown(f"joint of {source}:", stray[0], sorted(node_names))
    names = dict(zip(files, distinct_names(scene_names(files).values())))
    exchanged = {
        person: exchanges_sides(file, person.match, swap_sides, person.is_mapped)
        for file, cast in casts.items()
        for person in cast.people
    }
    info = _dataset_info({names[file]: cast for file, cast in casts.items()}, exchanged)
    options = Options(fps, up, unit, level, keep_rest_pose, keep_native=bool(info.native_angle_names))
    descriptions = humoto.read_descriptions(source) if any(cast.is_humoto for cast in casts.values()) else {}
    remarks, repairs = Remarks(), Remarks()

    def scenes_of(file: SourceFile) -> Sequence[SceneRecord | Skipped]:
        if isinstance(cast := outcomes[file], Skipped):
            return [cast]
        take = Take(Nodes(Document(file, buffers)), cast.people, options)
        found = take.scenes(names[file], exchanged, cast.is_humoto)
        remarks.add(names[file], *take.remarks, *(BY_SHAPE for one in cast.people if one.match.by_shape))
        repairs.add(names[file], *take.repairs, *(f"a skeleton was left out. {why}" for why in cast.refusals))
        if cast.is_humoto and file.stem not in descriptions:
            remarks.add(names[file], "HUMOTO's animations.json, with its description, is not in or above the source.")
        labels = descriptions.get(file.stem, {}) if cast.is_humoto else {}
        return [replace(scene, labels={**scene.labels, **labels}) for scene in found]

    def scenes() -> Iterator[SceneRecord | Skipped]:
        rates = Remarks()
        for outcome in read_each(scenes_of, files):
            for one in [outcome] if isinstance(outcome, Skipped) else outcome:
                if isinstance(one, SceneRecord):
                    rates.add(one.name, f"{one.fps:g} Hz.")
                    if text := one.labels.get("text"):
                        info.extra.setdefault("texts", {})[one.name] = [(text, 0, len(one.frames or ()))]
                yield one
        info.notes.extend(remarks.notes())
        info.repairs.extend(repairs.notes())
        if len(lines := rates.notes()) > 1:
            info.notes.append(f"The scenes differ in their rates. {' '.join(lines[:6])}")

    return Reading(info, scenes())


def _dataset_info(casts: Mapping[str, _Cast], exchanged: Mapping[Person, bool]) -> DatasetInfo:
    """A store has one native skeleton, so several rigs have only the common one."""
    rigs: dict[object, tuple[str, Person]] = {}
    for name, cast in casts.items():
        for number, person in enumerate(cast.people):
            rigs.setdefault(person.skeleton, (f"{name}, person {number}" if number else name, person))
    mappings = {
        name: {common: one.skeleton.names[joint] for common, joint in one.match.named(exchanged[one]).items()}
        for name, one in rigs.values()
    }
    if not mappings:
        return DatasetInfo("gltf", "gltf")
    form = "humoto" if all(cast.is_humoto for cast in casts.values()) else "gltf"
    measured = np.all([measured_mask(person.match.columns) for person in exchanged], 0)
    info = DatasetInfo("gltf", form, measured, extra={"mapping": next(iter(mappings.values())), "mappings": mappings})
    if len(rigs) > 1:
        info.notes.append(
            f"The files have {len(rigs)} rigs, those of {listing(mappings, 3)}. All have the common joints. To keep a "
            "rig's own joints and angles too, convert its files on their own."
        )
        return info
    skeleton = next(iter(exchanged)).skeleton
    angles = [f"{joint}.q{axis}" for joint in skeleton.names for axis in "xyzw"]
    return replace(info, native_skeleton=skeleton, native_angle_names=angles)
