"""Finding the ASF that belongs to an AMC. The path in an AMC's first line is no help: it is its author's."""

import re
from collections import Counter
from collections.abc import Iterable

from hik.errors import SourceError, listing
from hik.files.sources import Source, SourceFile

from .asf import Asf, read_asf

_NUMBERED = re.compile(r"(?i)(cmu[-_ ]?)?\d|hdm_")


class Skeletons:
    """The ASF files in and above a source, each read once."""

    def __init__(self, source: Source) -> None:
        self._by_stem: dict[str, list[SourceFile]] = {}
        for file in source.nearby(".asf"):
            self._by_stem.setdefault(file.stem.lower(), []).append(file)
        self._read: dict[str, Asf] = {}
        self.guessed: dict[SourceFile, SourceFile] = {}

    def of(self, motion: SourceFile, stems: Iterable[str]) -> Asf:
        """The skeleton with the first of these names that exists; of several, the one nearest the motion."""
        stems = list(stems)
        files = next((self._by_stem[s.lower()] for s in stems if s.lower() in self._by_stem), None)
        if not (files := files or self._titled(motion, stems[0].lower())):
            seen = [file.name for own in self._by_stem.values() for file in own]
            among = f" among {listing(seen, 5)}" if seen else ""
            raise SourceError(
                f"{motion}: its skeleton {stems[0]}.asf was not found{among}. Put one of that name beside it."
            )
        file = max(files, key=lambda file: (file.folder == motion.folder, file.folder in motion.folder.parents))
        if file.path not in self._read:
            try:
                self._read[file.path] = read_asf(file)
            except SourceError as error:
                raise SourceError(f"{motion}: its skeleton is damaged. {error}") from error
        return self._read[file.path]

    def _titled(self, motion: SourceFile, stem: str) -> list[SourceFile]:
        """The one skeleton named `stem` with a title, such as `07-walk`; or else the only one beside the motion.

        That must not be named as another subject's or actor's is, since its bones would fit without an error.
        """
        pattern = re.compile(rf"(cmu[-_ ]?)?0*{re.escape(stem.lstrip('0'))}(?![a-z0-9]).*")
        if len(titled := [name for name in self._by_stem if pattern.fullmatch(name)]) == 1:
            return self._by_stem[titled[0]]
        beside = [file for own in self._by_stem.values() for file in own if file.folder == motion.folder]
        if len(beside) != 1 or (_NUMBERED.match(beside[0].stem) and _NUMBERED.match(stem)):
            return []
        self.guessed[motion] = beside[0]
        return beside

    @property
    def notes(self) -> list[str]:
        used = listing(dict.fromkeys(self.guessed.values()), 3)
        note = f"No skeleton is named after {listing(self.guessed, 3)}, so the only one in the folder was used: {used}."
        return [note] if self.guessed else []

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
