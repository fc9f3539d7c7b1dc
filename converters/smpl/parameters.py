"""From people's parameters to scenes, by the user's model."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.errors import ArgumentError, SourceError
from hik.files.sources import Source, SourceFile
from hik.ingest import DatasetInfo, Reading, SceneRecord, Skipped, TrackRecord
from hik.ingest.placement import Convention, infer_placement
from hik.skeleton import COMMON
from hik.skeleton.smpl import KINDS, POSED

from ..reading.parallel import read_each
from ..reading.remarks import Remarks
from .aist_lists import read_lists
from .hands import all_rotations
from .models import GET_A_MODEL, Models, Posed, Poser, parameter_names
from .people import Person
from .recordings import Place, Recording, number_in
from .takes import Take, find_takes
from .translations import translation_unit

_OURS = Convention("z", options="flags")


class Options(NamedTuple):
    fps: float | None
    default_fps: float | None
    up: str | None
    unit: str | float | None
    level: bool | None
    flat_hand_mean: bool | None


class _Contents(NamedTuple):
    """What every track of the dataset has."""

    first: Take  # that can be read
    recording: Recording  # its own
    betas: int
    has_hands: bool

    @staticmethod
    def of(takes: Sequence[Take]) -> "_Contents":
        """Takes are read until one has hands."""
        found = None
        for take in takes:
            with suppress(SourceError):
                people = (recording := take.read()[0]).people.values()
                found = found or _Contents(take, recording, 0, False)
                betas = max(found.betas, *(person.arrays["betas"].shape[1] for person in people))
                found = found._replace(betas=betas, has_hands=any(person.has_hands for person in people))
                if found.has_hands:
                    break
        return found or _Contents(takes[0], takes[0].read()[0], 0, False)


def read_parameters(
    source: Source, form: str, files: list[SourceFile], models: Models | None, options: Options, notes: list[str]
) -> Reading:
    takes = find_takes(files, source.path.stem)
    contents = _Contents.of(list(takes))
    person = next(iter(contents.recording.people.values()))
    if models is None:
        titles = " or ".join(KINDS[kind].title for kind in person.kinds)
        raise ArgumentError(f"{contents.first} holds {titles} parameters, whose joints need a model. {GET_A_MODEL}")
    poser = models.any_gender(contents.first, person.kinds, person.gender)
    info = DatasetInfo(
        "smpl",
        "parameters" if form == "amass" and not contents.recording.is_amass else form,
        poser.measured,
        poser.skeleton,
        parameter_names(poser.kind, contents.betas),
        files=models.kept(poser),
        notes=notes,
    )
    splits, ignored = read_lists(source) if form == "aist" else ({}, set())
    scenes = _Scenes(takes, contents, models, poser.kind, options, info, splits, ignored)
    return Reading(info, iter(scenes), len(takes))


@dataclass(frozen=True)
class _Scenes:
    names: Mapping[Take, str]
    contents: _Contents
    models: Models
    kind: str
    options: Options
    info: DatasetInfo
    splits: Mapping[str, list[str]]
    ignored: set[str]
    remarks: Remarks = field(default_factory=Remarks)
    replaced_rates: list[float] = field(default_factory=list)

    def __iter__(self) -> Iterator[SceneRecord | Skipped]:
        yield from read_each(self._scene, self.names)
        self.info.notes.extend(self.remarks.notes())
        if self.replaced_rates:
            stated = ", ".join(f"{rate:g}" for rate in sorted(set(self.replaced_rates))[:8])
            self.info.notes.append(
                f"--fps replaced the rate of {len(self.replaced_rates):,} of the files ({stated} Hz). --default-fps "
                "fills in only the rates that are missing."
            )

    def _scene(self, take: Take) -> SceneRecord:
        if take.file.stem in self.ignored:
            raise SourceError(f"{take} is on AIST++'s ignore_list.txt, as badly reconstructed. Take it off to keep it.")
        recording, faults = take.read()
        people, rate = list(recording.people.values()), self._rate(take, recording)
        step = max(int(np.gcd.reduce(np.diff(np.unique(np.concatenate([person.frames for person in people]))))), 1)
        posers, posed = zip(*(self._posed(take, person, step) for person in people))
        trans = [person.arrays["transl"] / recording.scaling for person in people]
        metres, rigid = self._placement(take, recording, posed, trans, rate)
        genders = [person.gender or poser.model.gender for person, poser in zip(people, posers)]

        tracks: list[TrackRecord] = []
        for id, person, poser, own, shift, gender in zip(_ids(recording), people, posers, posed, trans, genders):
            angles = np.concatenate([own.turns.reshape(len(shift), -1), person.arrays["transl"], own.betas], 1)
            tracks += poser.tracks(id, own, metres * shift, rigid, angles, gender=gender, hands=self.contents.has_hands)
        if step > 1:
            self.remarks.add(
                take.file, f"the frames are numbered in steps of {step}; the rate counts those that exist."
            )
        self.info.repairs.extend(f"A frame of {take} was left out: {fault}" for fault in faults[:10])
        origin = "option" if self.options.fps or not recording.fps else recording.fps_origin
        return SceneRecord(
            self.names[take],
            rate,
            tracks,
            subject=take.file.folder.name,
            splits=self.splits.get(take.file.stem, ()),
            labels={"model": KINDS[self.kind].title, "gender": "+".join(dict.fromkeys(genders)), "fps_origin": origin},
            source_transform=rigid @ np.diag([*[metres / recording.scaling] * 3, 1]),
            sources=take.sources,
        )

    def _rate(self, take: Take, recording: Recording) -> float:
        if not (rate := self.options.fps or recording.fps or self.options.default_fps):
            raise SourceError(
                f"{take} states no possible frame rate. Give it with --default-fps, or that of every file with --fps."
            )
        if recording.fps and recording.fps != rate:
            self.replaced_rates.append(recording.fps)
        return rate

    def _posed(self, take: Take, person: Person, step: int) -> tuple[Poser, Posed]:
        betas, count = person.arrays["betas"], self.contents.betas
        if self.kind not in person.kinds or betas[:, count:].any():
            own = f"{KINDS[person.kinds[0]].title} with {betas.shape[1]} betas"
            raise SourceError(f"{take} is {own}, unlike {self.contents.first}. Convert it on its own.")
        betas = np.pad(betas[:, :count], ((0, 0), (0, max(count - betas.shape[1], 0))))
        poser = self.models.of(take, [self.kind], person.gender)
        turns, remarks = all_rotations(take, person, poser, self.options.flat_hand_mean)
        posed = poser.pose(person.frames // step, turns, betas)
        if person.rest_pelvis is not None and np.abs(posed.points[0, 0] - person.rest_pelvis).max() > 1e-4:
            raise SourceError(
                f"{take} was made with another model than this one, whose pelvis lies elsewhere. Give the "
                f"{person.gender} {KINDS[self.kind].title} model, in the edition of the dataset that it came from."
            )
        if len(person.kinds) > 1:
            remarks.append(f"no model is named, and the parameters were taken for {KINDS[self.kind].title}'s.")
        self.remarks.add(take.file, *person.remarks, *remarks, *poser.remarks(betas))
        return poser, posed

    def _placement(
        self, take: Take, recording: Recording, posed: Sequence[Posed], trans: list[Floats], rate: float
    ) -> tuple[float, Floats]:
        """The translations' unit in metres, and the (4, 4) rigid transform to our frame."""
        up, unit, level = self.options.up, self.options.unit, self.options.level
        if recording.convention is None and (up, unit, level) == (None, None, None):
            return 1.0, np.eye(4)
        points, shifts = np.concatenate([own.points[:, :POSED] for own in posed]), np.concatenate(trans)
        metres = translation_unit(take, points, shifts, rate, unit)
        named = dict(zip(COMMON.names, (points + metres * shifts[:, None]).swapaxes(0, 1)))
        if level is None and not shifts.any():  # without a translation there is no place to keep
            level = True
        placement = infer_placement(take, named, recording.convention or _OURS, up=up, unit=1, level=level)
        self.remarks.add(take.file, *placement.remarks)
        if unit is None and metres != 1:
            self.remarks.add(take.file, f"by the body, the translations' unit is {metres:g} m.")
        return metres, placement.transform


def _ids(recording: Recording) -> Sequence[int]:
    """The numbers in people's keys where those tell them apart, and else their order."""
    places: list[Place] = list(recording.people)
    for keys in zip(*places) if len(places) > 1 else ():
        if len(set(numbers := [number for key in keys if (number := number_in(key)) is not None])) == len(places):
            return numbers
    return range(len(places))
