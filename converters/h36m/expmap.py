"""The 99-column exponential-map text of the motion-prediction papers."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

from hik.errors import listing, warn
from hik.files.sources import Source, SourceFile
from hik.files.text import read_utf8
from hik.ingest import Reading, SceneRecord, Skipped
from hik.motion.h36m import positions
from hik.skeleton import h36m

from ..reading.parallel import read_each
from ..reading.tables import read_table
from .floor import levelling_transform
from .takes import TEST_SUBJECT, Take, subject_of
from .tracks import frame_transform, make_track, reading


def read_expmap(source: Source, files: list[SourceFile], notes: list[str]) -> Reading:
    takes = {file: Take.numbered(subject_of(source, file), file.stem) for file in files}
    if strangers := [file for file, take in takes.items() if take.subject not in h36m.SUBJECTS]:
        notes.append(f"No folder such as S5 tells the subject of {listing(strangers, 3)}, so S1's bones are used.")

    def fingerprint(content: bytes) -> tuple[int, int]:
        plain = content.replace(b"\r", b"").strip()
        return len(plain), zlib.crc32(plain)

    tests = [file for file, take in takes.items() if take.subject == TEST_SUBJECT]
    test_takes = dict(zip(read_each(lambda file: fingerprint(read_utf8(file)), tests), map(takes.get, tests)))

    def read(file: SourceFile) -> SceneRecord:
        take, content = takes[file], read_utf8(file)
        angles = read_table(file, content, len(h36m.ANGLE_NAMES))
        points = positions(angles, take.subject if take.subject in h36m.SUBJECTS else 1, moving=True)
        # The first row's position and tilt are not stored, so the floor has to be found.
        transform = levelling_transform(points, frame_transform(file, points, "y", 0.001), take.subject)
        scene = take.scene([make_track(points, transform, take.subject, angles)], transform, file)
        original = test_takes.get(fingerprint(content)) if "train" in take.splits else None
        return replace(scene, splits=[], labels={**scene.labels, "copy_of": original.name}) if original else scene

    def scenes() -> Iterator[SceneRecord | Skipped]:
        copies = []
        for scene in read_each(read, files):
            if isinstance(scene, SceneRecord) and "copy_of" in scene.labels:
                copies.append(f"{scene.name} = {scene.labels['copy_of']}")
            yield scene
        if copies:
            warn(
                f"{source} has duplicates of the test subject's files under training subjects: {listing(copies)}. "
                "They are stored, but in no split. Fetch the true files from another copy of the data."
            )

    return reading("expmap", notes, scenes(), len(files), h36m.ANGLE_NAMES)
