"""Finding the ASF that belongs to an AMC. The path in an AMC's first line is no help: it is its author's."""

from collections import Counter
from collections.abc import Iterable

from hik.errors import SourceError
from hik.files import Source, SourceFile

from .asf import Asf, read_asf


class Skeletons:
    """The ASF files in and above a source, each read once."""

    def __init__(self, source: Source) -> None:
        self._by_stem: dict[str, list[SourceFile]] = {}
        for file in source.nearby(".asf"):
            self._by_stem.setdefault(file.stem.lower(), []).append(file)
        self._read: dict[str, Asf] = {}

    def of(self, motion: SourceFile, stems: Iterable[str]) -> Asf:
        """The skeleton with the first of these names that exists; of several, the one nearest the motion."""
        stems = list(stems)
        if not (files := next((self._by_stem[s.lower()] for s in stems if s.lower() in self._by_stem), None)):
            raise SourceError(f"{motion}: its skeleton {stems[0]}.asf was not found. Put it beside the motion.")
        file = max(files, key=lambda file: (file.folder == motion.folder, file.folder in motion.folder.parents))
        if file.path not in self._read:
            try:
                self._read[file.path] = read_asf(file)
            except SourceError as error:
                raise SourceError(f"{motion}: its skeleton is damaged. {error}") from error
        return self._read[file.path]

    def usual(self, motions: Iterable[tuple[SourceFile, Iterable[str]]]) -> Asf:
        """A skeleton with the bones and channels that most of these motions have."""
        found, failure = [], None
        for motion, stems in motions:
            try:
                found.append(self.of(motion, stems))
            except SourceError as error:
                failure = failure or error
        if not found:
            raise failure or SourceError("There is no motion to read.")
        usual = Counter((asf.skeleton, asf.channels) for asf in found).most_common(1)[0][0]
        return next(asf for asf in found if (asf.skeleton, asf.channels) == usual)
