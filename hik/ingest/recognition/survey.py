"""Which format a whole source has, from a sample of its files."""

import shlex
from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

from hik import registry
from hik.errors import SourceError, listing
from hik.files.sources import ARCHIVES, Source, SourceFile
from hik.ingest.recognition.probes import Probe
from hik.ingest.recognition.signatures import FormatMatch, format_matches
from hik.ingest.recognition.unsupported import describe

Item = TypeVar("Item")
_NAMES_PER_ENDING = 200
_FILES_PER_NAME = 20
_MOST_PICKLES = 10  # that are kept to describe a source, since each holds megabytes


class _Survey:
    """The formats that match a sample of the files of a source, and of the archives in it."""

    def __init__(self, source: Source) -> None:
        self.probes: list[Probe] = []
        self.matched: dict[SourceFile, list[FormatMatch]] = {}
        self._probe(source.files)
        self.probes = [probe for probe in self.probes if not _is_unpacked(probe.file, source.packed)]
        self._probe(source.packed)

    def _probe(self, files: Sequence[SourceFile]) -> None:
        pickles = 0
        for file in _sample(files):
            if (found := format_matches(probe := Probe(file))) and found[0].signature.rank >= 0:
                self.matched[file] = found
            elif not probe.is_pickle or (pickles := pickles + 1) <= _MOST_PICKLES:
                self.probes.append(probe)

    def winners(self) -> dict[str, tuple[SourceFile, FormatMatch]]:
        """Each format that no other beats on some file, with the first such file."""
        found: dict[str, tuple[SourceFile, FormatMatch]] = {}
        for file, own in self.matched.items():
            for match in _best(own):
                found.setdefault(match.format, (file, match))
        return found


def format_of(source: Source) -> tuple[str, list[str]]:
    """The one format that reads all the recognised files of a source best, and notes on others that fit too."""
    survey = _Survey(source)
    if not survey.matched:
        raise _unrecognised(source, survey)
    winners = survey.winners()
    wins = Counter(match.format for own in survey.matched.values() for match in _best(own))
    whole = [name for name in winners if all(name in dict(own) for own in survey.matched.values())]
    best = [name for name in whole if wins[name] == max(wins[other] for other in whole)]
    if len(best) != 1:
        choices = [
            f"{_command(name, source)} for {match.signature.title}, such as {file}"
            for name, (file, match) in winners.items()
            if name in best or not best
        ]
        cause = "fits several formats equally" if best else "holds several formats"
        raise SourceError(f"{source} {cause}. Name the one to read: {'; '.join(choices)}.")
    others = {
        match.format: (file, match)
        for file, own in reversed(survey.matched.items())
        for match in own
        if match.format != best[0] and match.signature.rank >= 0
    }
    return best[0], [
        f"The format {best[0]} was chosen. `hik convert {name}` also fits {file}, as {match.signature.title}."
        for name, (file, match) in others.items()
    ]


def not_found(source: Source, format: str, wanted: str) -> SourceError:
    """Make the error for a source that lacks a converter's files.

    Args:
        source: the converter's source.
        format: the converter's name.
        wanted: what was looked for, as in "SOURCE has no {wanted}".

    Returns:
        An error to raise, which says what the source holds instead. It advises another format only if this one is
        the best for no file, so the advice cannot lead back.
    """
    survey = _Survey(source)
    if format in (winners := survey.winners()):
        file, match = winners[format]
        return SourceError(
            f"{source} has no {wanted}, although {file} looks like {match.signature.title}. Give the data with the "
            "names and folders that it was published with."
        )
    if winners:
        advice = (
            f"holds {match.signature.title}, such as {file.name}. Run `hik convert {name}` on it."
            for name, (file, match) in winners.items()
        )
        return SourceError(f"{source} {' It also '.join(advice)}")
    instead = (
        _unopened(source)
        or describe(survey.probes)
        or f"Give the folder, file or archive that holds the {format} data."
    )
    return SourceError(f"{source} has no {wanted}. {instead}")


def _unrecognised(source: Source, survey: _Survey) -> SourceError:
    if not source.files:
        return SourceError(f"{source} has no files. Give the folder, file or archive that holds the raw data.")
    if found := _unopened(source) or describe(survey.probes):
        return SourceError(found if len(source.files) == 1 else f"{source} holds no motion that hik reads. {found}")
    return SourceError(
        f"{source} is in none of the formats that hik recognises ({listing(registry.names('converters'))}). If it is "
        "one of those, name it to learn what is wrong: `hik convert FORMAT PATH`. Joint positions from anywhere else "
        "go through `hik.from_arrays`."
    )


def _unopened(source: Source) -> str:
    return next(iter(source.unopened.values()), "")


def _best(own: list[FormatMatch]) -> list[FormatMatch]:
    return [match for match in own if match.signature.rank == own[0].signature.rank]


def _command(format: str, source: Source) -> str:
    return f"`hik convert {format} {shlex.quote(str(source))}`"


def _is_unpacked(archive: SourceFile, packed: Sequence[SourceFile]) -> bool:
    return archive.name.lower().endswith(ARCHIVES) and any(file.path.startswith(f"{archive}/") for file in packed)


def _sample(files: Sequence[SourceFile]) -> list[SourceFile]:
    """A few files for each name, digits aside, so that one odd file among a million numbered ones is seen."""
    groups: dict[str, dict[str, list[SourceFile]]] = {}
    digits = str.maketrans("", "", "0123456789")
    for file in files:
        stem, dot, ending = file.name.lower().translate(digits).rpartition(".")
        groups.setdefault(ending if dot else "", {}).setdefault(stem if dot else ending, []).append(file)
    alike = (same for names in groups.values() for same in _evenly_sampled(list(names.values()), _NAMES_PER_ENDING))
    return [file for same in alike for file in _evenly_sampled(same, _FILES_PER_NAME)]


def _evenly_sampled(items: list[Item], most: int) -> list[Item]:
    return items[:: -(-len(items) // most)]
