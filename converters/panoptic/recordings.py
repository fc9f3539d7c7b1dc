"""Raw recordings: a JSON file per frame, whose number is only in its name."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError, listing, unknown
from hik.files.sources import Source, SourceFile
from hik.files.text import read_json
from hik.ingest import Landmarks, Skipped

from .joints import COCO19, HD_FPS, MPI15, VGA_FPS, Detections, whole

MAX_BODIES = 256  # in one frame; the dome holds about 8 people
_FRAME_NAME = re.compile(r"body3DScene_(\d{1,9})\.json", re.IGNORECASE)
_WRAPPERS = re.compile(r"hd|vga|(hd|vga)Pose3d.*|body3DScene.*", re.IGNORECASE)


class Layout(NamedTuple):
    """One of the forms that frames come in."""

    key: str
    landmarks: Landmarks
    fps: float


LAYOUTS = {  # the most faithful first
    "coco19": Layout("joints19", COCO19, HD_FPS),
    "coco19-vga": Layout("joints19", COCO19, VGA_FPS),
    "mpi15": Layout("joints15", MPI15, HD_FPS),
    "mpi15-vga": Layout("joints15", MPI15, VGA_FPS),
}


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    form: str
    files: dict[int, SourceFile]  # by frame number, ascending

    @property
    def layout(self) -> Layout:
        return LAYOUTS[self.form]

    @property
    def folder(self) -> str:
        return str(next(iter(self.files.values())).folder)

    @property
    def frames(self) -> range:
        return range(min(self.files), max(self.files) + 1)

    def read(self, frames: range) -> tuple[dict[int, Detections], list[Skipped]]:
        """Everybody in these frames, by id, and the files that could not be read."""
        rows: dict[int, dict[int, Floats]] = {}
        skipped = []
        for frame, file in self.files.items():
            try:
                for person, values in _read_frame(file, self.layout).items() if frame in frames else ():
                    rows.setdefault(person, {})[frame] = values
            except SourceError as error:
                skipped.append(Skipped(file.path, str(error)))
        tables = {person: np.stack(list(rows[person].values())) for person in sorted(rows)}
        people = {p: Detections(np.array(list(rows[p])), table[..., :3], table[..., 3]) for p, table in tables.items()}
        return people, skipped


def find_recordings(source: Source, form: str | None) -> list[Recording]:
    """Every folder of frames, in whichever form. `form` gives the rate of those that do not tell theirs."""
    folders: dict[str, dict[int, SourceFile]] = {}
    # Not `find`: only its folder says whose a frame is, and empty frames of two recordings can be equal.
    for file in [*source.files, *source.packed]:
        if match := _FRAME_NAME.fullmatch(file.name):
            folders.setdefault(file.path.rpartition("/")[0], {})[int(match[1])] = file
    found: dict[tuple[str, str], dict[int, SourceFile]] = {}
    packed = set(source.packed)
    for folder, files in folders.items():
        parts = [*source.path.parts[1:], *filter(None, folder.split("/"))]
        depth = next((i for i in reversed(range(len(parts))) if not _WRAPPERS.fullmatch(parts[i])), 0)
        name = re.sub(r"(?i)\.(zip|tgz|tar(\.\w+)?)$", "", parts[depth])
        known = found.setdefault((name, _form_of(files, "/".join(parts[depth + 1 :]), form)), {})
        # An archive fills in what was not unpacked, or not to its end.
        files = {
            frame: file
            for frame, file in files.items()
            if frame not in known or file not in packed or known[frame].size < file.size
        }
        if twice := [frame for frame, file in files.items() if frame in known and file not in packed]:
            frame = min(twice)
            raise SourceError(
                f"{known[frame]} and {files[frame]} are both frame {frame} of {name}. Convert them apart."
            )
        known |= files
    return [Recording(name, form, dict(sorted(files.items()))) for (name, form), files in found.items()]


def of_one_form(
    recordings: list[Recording], form: str | None, notes: list[str]
) -> tuple[list[Recording], list[Skipped]]:
    """Those of `form`, by default the most faithful that there is; and the recordings that this default leaves out."""
    counts = Counter(recording.form for recording in recordings)
    if form is not None and form not in counts:
        raise unknown("form in this source:", form, counts)
    chosen = form or min(counts, key=list(LAYOUTS).index)
    if form is None and (others := [f"{other} ({count})" for other, count in counts.items() if other != chosen]):
        notes.append(f"Read the {chosen} frames. There are also recordings as {listing(others)}; --form chooses.")
    kept = {recording.name: recording for recording in recordings if recording.form == chosen}
    advice = "and a dataset has one form. Convert it under another --name, with --form"
    return list(kept.values()), [
        Skipped(other.folder, f"{other.name} is not there as {chosen}, {advice} {other.form}.")
        for other in recordings
        if form is None and other.name not in kept
    ]


def _form_of(files: dict[int, SourceFile], folder: str, asked: str | None) -> str:
    """By the first frame that has a body. Older files do not state their rate, but their folder or clock does."""
    for file in files.values():
        try:
            content = read_json(file)
            skeleton = {"joints19": "coco19", "joints15": "mpi15"}[
                max(key for key in content["bodies"][0] if key[:6] == "joints")
            ]
        except (SourceError, LookupError, TypeError, ValueError):
            continue
        if told := re.search("vga|hd", str(content.get("fpsType", folder)).lower()):
            return f"{skeleton}-vga" if told[0] == "vga" else skeleton
        if fps := _clocked_rate(files) or (LAYOUTS[asked].fps if asked in LAYOUTS else None):
            return f"{skeleton}-vga" if fps == VGA_FPS else skeleton
        raise SourceError(
            f"Neither {file} nor its folder tells the frame rate. Pass --form {skeleton} for {HD_FPS} Hz, or "
            f"--form {skeleton}-vga for {VGA_FPS:g} Hz."
        )
    return "coco19" if "coco19" in folder.lower() or not folder else "mpi15-vga" if "vga" in folder.lower() else "mpi15"


def _clocked_rate(files: dict[int, SourceFile]) -> float | None:
    """The one of the studio's two rates that fits the milliseconds of the first and the last frame."""
    first, last = min(files), max(files)
    with suppress(SourceError, LookupError, TypeError, ArithmeticError):
        fps = 1000 * (last - first) / (read_json(files[last])["univTime"] - read_json(files[first])["univTime"])
        return next((rate for rate in (HD_FPS, VGA_FPS) if abs(fps - rate) < 1), None)
    return None


def _read_frame(file: SourceFile, layout: Layout) -> dict[int, Floats]:
    """(J, 4) position and confidence, by person."""
    content, joints = read_json(file), len(layout.landmarks.skeleton)
    try:
        bodies = content["bodies"]
        if not isinstance(bodies, list) or len(bodies) > MAX_BODIES:
            raise ValueError(f"bodies is not a list of at most {MAX_BODIES}")
        people = {whole(body["id"]): np.array(body[layout.key], np.float32).reshape(joints, 4) for body in bodies}
        if len(people) < len(bodies):
            raise ValueError("an id is repeated")
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise SourceError(
            f"{file} does not list bodies, each with an id and {4 * joints} numbers as {layout.key} ({error!r:.80}). "
            "Copy or download it again."
        ) from error
    return people
