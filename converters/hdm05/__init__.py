"""HDM05: cuts with a class each, and full takes, as ASF and AMC."""

import csv
import re
from importlib import resources
from typing import Annotated, NamedTuple

from hik.errors import ArgumentError, SourceError, listing
from hik.files.sources import Source, SourceFile
from hik.ingest import Reading, SceneRecord, Signature, recognizes

from .. import acclaim
from ..reading.forms import Form, choose_form
from ..reading.parallel import read_each

__all__ = ["read"]

ACTORS = ("bd", "bk", "dg", "mm", "tr")
TEST_ACTORS = ("mm", "tr")
_CLASSES = {
    row["class_130"].lower(): row
    for row in csv.DictReader((resources.files(__package__) / "classes.csv").read_text().splitlines())
}
_NAME = re.compile(r"HDM_([a-z]{2})_(?:(\d\d-\d\d[a-z]?)|([a-z0-9]+))_(\d{1,4})_([1-9]\d{0,3})", re.I)


class _Motion(NamedTuple):
    """What a file's name tells. A full take has a `script`, the scene that was acted; a cut has a `label`."""

    actor: str
    script: str
    label: str
    number: int
    fps: float

    @staticmethod
    def of(file: SourceFile) -> "_Motion":
        if not (match := _NAME.fullmatch(file.stem)):
            raise SourceError(
                f"{file} is not named like HDM_bd_squat1Reps_001_120.amc or HDM_dg_06-03_03_120.amc, so its actor "
                "and rate are unknown. Give it its name back."
            )
        return _Motion(match[1].lower(), match[2] or "", match[3] or "", int(match[4]), float(match[5]))


@recognizes(Signature("amc", "HDM05 files", acclaim.is_hdm05))
def read(
    source: Source,
    *,
    classes: Annotated[int, "Which classes become each cut's action: the 130, or their merges into 65 or 25."] = 130,
) -> Reading:
    """HDM05 cuts and full takes, from ASF and AMC files."""
    if classes not in (130, 65, 25):
        raise ArgumentError(f"classes must be 130, 65 or 25, not {classes}.")
    _, files, notes = choose_form(source, "hdm05", {"amc": Form("HDM_*.amc file", (".amc",), "HDM_.*")}, None)
    skeletons = acclaim.Skeletons(source)
    # "HDM_bd_..." has the skeleton HDM_bd.asf, whatever the file's first line says.
    info = acclaim.dataset_info("hdm05", skeletons.usual((file, [file.stem[:6]]) for file in files))
    info.notes.extend(notes + skeletons.notes)
    labels = {match[3] for file in files if (match := _NAME.fullmatch(file.stem)) and match[3]}
    if strange := sorted(label for label in labels if label.lower() not in _CLASSES):
        info.notes.append(f"These are not among the 130 classes, so they have no merged class: {listing(strange)}.")

    def scene(file: SourceFile) -> SceneRecord:
        motion = _Motion.of(file)
        identity = ACTORS.index(motion.actor) + 1 if motion.actor in ACTORS else None
        track, transform = acclaim.read_track(file, skeletons.of(file, [file.stem[:6]]), info, identity or 0, identity)
        names = _CLASSES.get(motion.label.lower(), {"class_130": motion.label, "class_65": "", "class_25": ""})
        return SceneRecord(
            file.stem,
            motion.fps,
            [track],
            subject=motion.actor,
            action=names[f"class_{classes}"],
            splits=["test" if motion.actor in TEST_ACTORS else "train"],
            labels={
                "kind": "take" if motion.script else "cut",
                **names,
                "script": motion.script,
                "take": motion.number,
            },
            source_transform=transform,
            sources=[file.path],
        )

    return Reading(info, read_each(scene, files), len(files))
