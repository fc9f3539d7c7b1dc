"""For formats that hold one person's motion in a file: their names, and a folder of them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from hik.access import Scene, Track
from hik.errors import ArgumentError
from hik.exporting.job import Job
from hik.files import check_output, writing, writing_files
from hik.files.marks import Own
from hik.files.names import file_stem

Writer = tuple[str, Callable[[Path], None]]  # a file's name without its suffix, and what writes it to a path


def track_name(scene: Scene, track: Track, rows: range = range(1)) -> str:
    stem, frame = file_stem(scene.name), track.frames[rows.start]
    return stem if len(scene.tracks) == 1 else f"{stem}_person{track.person_id}_frame{frame}"


def write_each(job: Job, writers: Sequence[Writer], suffix: str, own: Own) -> None:
    """A single file is `job.path` if that ends in the `suffix`. Otherwise the path is a folder."""
    if len(writers) == 1 and job.path.suffix.lower() == suffix and not job.path.is_dir():
        with writing(job.path, own=own, **job.guard) as draft:
            writers[0][1](draft)
        return
    if job.path.is_file():
        raise ArgumentError(f"{job.path} is a file, but several files need a folder. Choose another name.")
    if job.path.is_dir() and not job.overwrite and any(job.path.glob("[!.]*")):
        raise ArgumentError(f"{job.path} exists already. Pass --overwrite to write into it, or choose another name.")
    with writing_files(job.path, own=own, **job.guard) as drafts:
        for name, write in writers:
            if (path := drafts / f"{name}{suffix}").exists():
                raise ArgumentError(f"Two files would both be called {path.name}. Export their scenes apart.")
            check_output(job.path / path.name, own=own, **job.guard)
            write(path)
