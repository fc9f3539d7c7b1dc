"""Finding the parts of a kitchens archive, and putting them together."""

import hashlib
from collections.abc import Iterator
from pathlib import PurePosixPath

from hik.arrays import PathLike
from hik.errors import SourceError, listing
from hik.files import Source, SourceFile
from hik.ingest import BODY_MODEL_FILE, CASES_FILE, DatasetInfo, Reading, SceneRecord

from ..reading.npz import read_npz
from ..reading.recognition import not_found
from .cases import encode_cases, find_cases
from .facts import ACTIVITIES, IDENTITIES
from .objects import out_of_bounds, read_objects
from .poses import POSE_FILE, read_tracks

FPS = 25.0


def read_archive(source: Source, cases: PathLike | None, *, demo: bool = False) -> Reading:
    """The `demo` has the same layout, but its own names, and neither the real rooms' bounds nor their people."""
    root, poses = _pose_files(source)
    inside = [file for file in source.find(".json", ".npy", ".npz") if root in file.folder.parents]
    prefix = "demo" if demo else "kitchen"
    kept: dict[str, bytes] = {}
    notes: list[str] = []
    if model := next((file for file in inside if file.name.lower() == "smplx_neutral.npz"), None):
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
    furniture = {kitchen: _scene_files(source, inside, root, kitchen) for kitchen in poses}

    def scenes() -> Iterator[SceneRecord]:
        for kitchen, files in poses.items():
            yield SceneRecord(
                f"{prefix}_{kitchen}",
                FPS,
                read_tracks(files, {} if demo else IDENTITIES[kitchen], model_hash, notes),
                splits=["test" if kitchen == "D" else "train"],
                objects=read_objects(furniture[kitchen]) + ([] if demo else out_of_bounds(kitchen)),
                sources=[file.path for file in files + furniture[kitchen]],
            )

    format = "demo" if demo else "kitchens"
    info = DatasetInfo(format, "npz", activity_names=ACTIVITIES, synthetic=demo, files=kept, notes=notes)
    return Reading(info, scenes(), len(poses))


def _pose_files(source: Source) -> tuple[PurePosixPath, dict[str, list[SourceFile]]]:
    """The folder that holds `poses/`, and the pose files of each kitchen."""
    files = [file for file in source.find(".npz") if file.folder.name.lower() == "poses"]
    roots = sorted({file.folder.parent for file in files if POSE_FILE.fullmatch(file.name)})
    if not roots:
        raise not_found(source, "kitchens", "poses/ with files such as A_1_0.npz")
    if len(roots) > 1:
        raise SourceError(f"{source} holds several copies of the kitchens: {listing(roots)}. Give one of them.")
    by_kitchen: dict[str, list[SourceFile]] = {}
    for file in (file for file in files if file.folder.parent == roots[0]):
        if not POSE_FILE.fullmatch(file.name):
            raise SourceError(f"{file} is not named KITCHEN_PERSON_NUMBER.npz. Rename it, or move it out of poses/.")
        by_kitchen.setdefault(file.name[0].upper(), []).append(file)
    return roots[0], by_kitchen


def _scene_files(source: Source, inside: list[SourceFile], root: PurePosixPath, kitchen: str) -> list[SourceFile]:
    folder = root / "scenes" / f"{kitchen}_scene"
    own = [f for f in inside if str(f.folder).lower() == str(folder).lower() and f.name[-4:] != ".npz"]
    if not own:
        raise SourceError(
            f"{source} has poses of kitchen {kitchen} but nothing in {folder}/. Unpack all of the archive."
        )
    return own
