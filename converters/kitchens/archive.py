"""Finding the parts of a kitchens archive, and putting them together."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath

from hik.arrays import PathLike
from hik.errors import SourceError, listing
from hik.files.npz import read_npz
from hik.files.sources import Source, SourceFile
from hik.ingest import BODY_MODEL_FILE, CASES_FILE, DatasetInfo, Reading, SceneRecord, not_found

from .cases import encode_cases, find_cases
from .facts import ACTIVITIES, IDENTITIES
from .objects import out_of_bounds, read_objects
from .poses import POSE_FILE, read_tracks

FPS = 25.0
_CLUTTER = ("thumbs.db", "desktop.ini")


def read_archive(source: Source, cases: PathLike | None, *, demo: bool = False) -> Reading:
    """The `demo` has the same layout, but its own names, and neither the real rooms' bounds nor their people."""
    repairs: list[str] = []
    root, inside = _archive_files(source, repairs)
    poses = _pose_files(inside, root, repairs)
    prefix = "demo" if demo else "kitchen"
    kept: dict[str, bytes] = {}
    notes: list[str] = []
    models = (file for file in inside if file.name.lower() == "smplx_neutral.npz")
    if model := min(models, key=lambda file: len(file.folder.parts), default=None):
        if not demo:  # which has just written its own
            read_npz(model, ["v_template", "shapedirs", "posedirs", "J_regressor", "weights"])
        kept[BODY_MODEL_FILE] = model.read()
    else:
        notes.append("There is no body_models/SMPLX_NEUTRAL.npz. Joints and parameters work; meshes need that file.")
    if listed := SourceFile.on_disk(cases) if cases else None if demo else find_cases(source):
        kept[CASES_FILE] = encode_cases(listed, prefix)
    elif not demo:
        notes.append(
            "No benchmark list was found; it is not part of the archive. `hik download kitchens --cases-only` "
            "fetches it, or convert with --cases FILE."
        )
    model_hash = hashlib.sha256(kept[BODY_MODEL_FILE]).hexdigest() if model else ""
    furniture = {kitchen: _scene_files(inside, root, kitchen, repairs) for kitchen in poses}

    def scenes() -> Iterator[SceneRecord]:
        for kitchen, files in poses.items():
            yield SceneRecord(
                f"{prefix}_{kitchen}",
                FPS,
                read_tracks(files, {} if demo else IDENTITIES[kitchen], model_hash, repairs),
                splits=["test" if kitchen == "D" else "train"],
                objects=read_objects(furniture[kitchen], repairs) + ([] if demo else out_of_bounds(kitchen)),
                sources=[file.path for file in files + furniture[kitchen]],
            )

    format = "demo" if demo else "kitchens"
    info = DatasetInfo(
        format, "npz", activity_names=ACTIVITIES, synthetic=demo, files=kept, notes=notes, repairs=repairs
    )
    return Reading(info, scenes(), len(poses))


def _archive_files(source: Source, repairs: list[str]) -> tuple[PurePosixPath, list[SourceFile]]:
    """The folder that holds `poses/`, and all files below it. Archives add what was not unpacked."""
    archives: dict[str, list[SourceFile]] = {}
    for file in source.packed:
        archives.setdefault(next(f.path for f in source.files if file.path.startswith(f"{f}/")), []).append(file)
    groups = [source.files, *archives.values()]
    parts = [_one_copy(source, files, repairs) for files in groups if _pose_roots(files)]
    if not parts:
        raise not_found(source, "kitchens", "poses/ with files such as A_1_0.npz")
    parts += [part for files in groups if not _pose_roots(files) and (part := _without_poses(files))]
    (root, inside), loose = parts[0], set(source.files)
    merged = {file.path: file for file in inside}
    for own_root, files in parts[1:]:
        for file in files:
            earlier = merged.setdefault(str(root / PurePosixPath(file.path).relative_to(own_root)), file)
            if earlier is not file and earlier not in loose and earlier.read() != file.read():
                raise SourceError(
                    f"{source} holds several copies of the kitchens: {earlier}, {file}. Give one of them."
                )
    return root, [replace(file, path=path) for path, file in merged.items()]


def _without_poses(files: list[SourceFile]) -> tuple[PurePosixPath, list[SourceFile]] | None:
    """Furniture and the body model, where they were packed apart from the poses."""
    folders = {above for file in files for above in PurePosixPath(file.path).parents}
    if not (folders := {folder for folder in folders if folder.name.lower() in ("scenes", "body_models")}):
        return None
    root = min(folders).parent
    return root, [file for file in files if root in file.folder.parents and file.name.lower() not in _CLUTTER]


def _pose_roots(files: list[SourceFile]) -> list[PurePosixPath]:
    poses = (file for file in files if file.folder.name.lower() == "poses" and POSE_FILE.fullmatch(file.name))
    return sorted({file.folder.parent for file in poses})


def _one_copy(source: Source, files: list[SourceFile], repairs: list[str]) -> tuple[PurePosixPath, list[SourceFile]]:
    roots = _pose_roots(files)
    furnished = {file.folder.parent.parent for file in files if file.folder.parent.name.lower() == "scenes"}
    root, *rivals = [root for root in roots if root in furnished] or roots
    if not all(root in rival.parents for rival in rivals):
        raise SourceError(f"{source} holds several copies of the kitchens: {listing(roots)}. Give one of them.")
    repairs += [
        f"{other / 'poses'} is taken for a copy of {root / 'poses'}, and left out." for other in roots if other != root
    ]
    return root, [file for file in files if root in file.folder.parents and file.name.lower() not in _CLUTTER]


def _pose_files(inside: list[SourceFile], root: PurePosixPath, repairs: list[str]) -> dict[str, list[SourceFile]]:
    by_kitchen: dict[str, list[SourceFile]] = {}
    own, others = _in_folder(inside, root / "poses")
    for file in own:
        if POSE_FILE.fullmatch(file.name):
            by_kitchen.setdefault(file.name[0].upper(), []).append(file)
        else:
            others.append(file)
    if others:
        repairs.append(f"These are left out, since they are not poses/KITCHEN_PERSON_NUMBER.npz: {listing(others, 5)}.")
    return by_kitchen


def _scene_files(inside: list[SourceFile], root: PurePosixPath, kitchen: str, repairs: list[str]) -> list[SourceFile]:
    own, others = _in_folder(inside, folder := root / "scenes" / f"{kitchen}_scene")
    objects = [file for file in own if file.name.lower().endswith((".json", ".npy"))]
    if others := others + [file for file in own if file not in objects]:
        repairs.append(f"These are left out, since they are not an object's .json or .npy: {listing(others, 5)}.")
    if not objects:
        repairs.append(f"There is nothing in {folder}/, so kitchen {kitchen} has no furniture. Is the archive whole?")
    return objects


def _in_folder(files: list[SourceFile], folder: PurePosixPath) -> tuple[list[SourceFile], list[SourceFile]]:
    """Those in the folder itself, and those below it or in a twin whose name differs only in case."""
    below = [file for file in files if file.path.lower().startswith(f"{folder}/".lower())]
    direct = [file for file in below if len(file.folder.parts) == len(folder.parts)]
    own = [file for file in direct if file.folder == folder] or [f for f in direct if f.folder == direct[0].folder]
    return own, [file for file in below if file not in own]
