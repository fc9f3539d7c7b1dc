"""NTU RGB+D 60 and 120."""

import re
from functools import partial
from typing import Annotated

from hik.errors import SourceError, listing, unknown
from hik.files.pickles import read_pickle
from hik.files.sources import Source, SourceFile
from hik.files.text import read_text
from hik.ingest import DatasetInfo, Reading, Signature, not_found, recognizes

from ..reading.recognition import recognize
from . import pyskl
from .bodies import KINECT, SKELETON
from .clips import Clip, scenes
from .names import PATTERN, ClipName
from .skeleton_files import read_skeleton_file

__all__ = ["read"]

_FORMS = {"skeleton": ".skeleton file", "pyskl": "pyskl pickle"}
_QUATERNIONS = [f"{joint}.q{part}" for joint in SKELETON.names for part in "wxyz"]
_SKELETON_TEXT = re.compile(r"(\d+\n){2,}\d+([ \t]+\S+){9}\n25\n")
_PYSKL_KEYS = ("frame_dir", "xsub_train", "xview_train", "xset_train", "xsub_val")


@recognizes(
    Signature("skeleton", "NTU RGB+D skeletons", lambda probe: _SKELETON_TEXT.match(probe.text)),
    Signature("pyskl", "NTU RGB+D from pyskl", lambda probe: probe.mentions(*_PYSKL_KEYS)),
)
def read(
    source: Source,
    *,
    form: Annotated[str | None, "skeleton or pyskl. By default skeleton, where there are both."] = None,
    ghost_filter: Annotated[bool, "Remove the bodies that a clip has beyond the people of its class."] = True,
) -> Reading:
    """NTU RGB+D 60 or 120, from .skeleton files, the official zips or pyskl's 3D pickle."""
    if form not in (None, *_FORMS):
        raise unknown("form of NTU:", form, _FORMS)
    notes: list[str] = []
    files = [] if form == "pyskl" else _skeleton_files(source)
    clips = [Clip(file.stem, file.path, partial(read_skeleton_file, file)) for file in files]
    pickles = [file for file in source.find(".pkl") if "ntu" in file.name.lower()]
    if clips and pickles and form is None:
        notes.append(f"The .skeleton files were read, not {listing(pickles)}; --form pyskl chooses that.")
    if not clips and form != "skeleton":
        clips = _pickled_clips(source, notes)
    if not clips:
        raise not_found(source, "ntu", _FORMS[form] if form else " or ".join(_FORMS.values()))
    if renamed := sum(ClipName.of(clip.name) is None for clip in clips):
        notes.append(f"{renamed:,} clips are not named like S001C001P001R001A001, so they have no class and no split.")
    if unusable := _listed_as_missing(source) & {clip.name.upper() for clip in clips}:
        notes.append(f"{len(unusable):,} clips are on the authors' list of incomplete skeletons, and so in no split.")
    info = DatasetInfo(
        "ntu",
        form="skeleton" if files else "pyskl",
        measured=KINECT.measured,
        native_skeleton=SKELETON,
        native_angle_names=_QUATERNIONS if files else (),
        notes=notes,
    )
    return Reading(info, scenes(clips, info, ghost_filter, unusable), len(clips))


def _skeleton_files(source: Source) -> list[SourceFile]:
    """By their ending, and by content for those that were saved as .txt."""
    texts = [file for file in source.find(".txt") if ClipName.of(file.name) or len(source.files) == 1]
    are_clips = any(recognize(file) == ("ntu", "skeleton") for file in texts[:8])
    return source.find(".skeleton") + (texts if are_clips else [])


def _pickled_clips(source: Source, notes: list[str]) -> list[Clip]:
    """Those of all pickles, each once: NTU 120's contains NTU 60's, and others hold a split each."""
    files = sorted(source.find(".pkl", ".pickle"), key=lambda file: "120" not in file.name)
    clips: dict[str, Clip] = {}
    failures = []
    for number, file in enumerate(files):
        if number >= 8 and not clips:  # a folder of many pickles is something else
            break
        try:
            if pyskl.is_pyskl(content := read_pickle(file)):
                clips |= {clip.name: clip for clip in pyskl.clips_in(file, content) if clip.name not in clips}
        except SourceError as error:
            failures.append(error)
    if clips:
        notes.append("pyskl removed empty frames, so time can jump, and its float16 is exact to 2 to 4 mm.")
        notes += [f"A pickle was left out. {error}" for error in failures]
    elif failures:
        raise failures[0]
    return list(clips.values())


def _listed_as_missing(source: Source) -> set[str]:
    lists = [file for file in source.nearby(".txt") if "missing" in file.name.lower()]
    return {match[0].upper() for file in lists for match in PATTERN.finditer(read_text(file))}
