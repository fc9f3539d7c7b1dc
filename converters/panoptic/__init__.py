"""CMU Panoptic Studio, and the Haggling games that were recorded in it."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Annotated

from hik.errors import SourceError, listing
from hik.files.sources import Source
from hik.ingest import DatasetInfo, Landmarks, Probe, Reading, SceneRecord, Signature, Skipped, not_found, recognizes

from ..reading.parallel import in_parallel, read_each
from .games import ACTIVITIES, Game, read_annotation
from .joints import COCO19, dome_transform, track
from .processed import ProcessedFiles
from .recordings import Recording, find_recordings, of_one_form

__all__ = ["read", "read_haggling"]

_RAW_FORMS = "coco19, mpi15, coco19-vga or mpi15-vga. By default the first that there is."
Clean = Annotated[bool, "Treat doubtful joints as lost, fill the gaps and smooth, as Social Diffusion does."]
Outcome = SceneRecord | Skipped
_GAME_KEYS = ("buyerId", "leftSellerId", "sellerIds", "joints19", "speechData", "humanId", "bodyNormal", "faceNormal")


def _is_frame(probe: Probe) -> bool:
    return bool({"univTime", "joints19", "joints15"} & probe.keys)


@recognizes(Signature("json", "Panoptic Studio frames", _is_frame))
def read(
    source: Source,
    *,
    form: Annotated[str | None, _RAW_FORMS] = None,
    games: Annotated[bool, "Cut the recordings that Haggling's annotation file lists into their games."] = True,
    clean: Clean = False,
) -> Reading:
    """CMU Panoptic Studio, from a JSON file of bodies per frame."""
    notes: list[str] = []
    if not (recordings := find_recordings(source, form)):
        raise not_found(source, "panoptic", "body3DScene_<frame>.json file")
    recordings, skipped = of_one_form(recordings, form, notes)
    annotation = read_annotation(source, recordings[0].layout.fps) if games else {}
    pickles = ProcessedFiles.of(source) if annotation else ProcessedFiles([], {})
    return _read_raw("panoptic", recordings, skipped, annotation, pickles, clean, notes)


@recognizes(
    Signature("pickle", "Haggling games", lambda probe: probe.mentions(*_GAME_KEYS)),
    Signature("annotation", "Haggling's list of games", lambda probe: {"seqName", "rangeStart"} <= probe.keys),
    Signature("json", "Panoptic Studio frames", _is_frame, -1),
)
def read_haggling(
    source: Source, *, form: Annotated[str | None, f"processed, {_RAW_FORMS}"] = None, clean: Clean = False
) -> Reading:
    """The Haggling games, from the processed body and speech pickles, or raw frames and the annotation file."""
    pickles, recordings = ProcessedFiles.of(source), find_recordings(source, form)
    if pickles.bodies and form in (None, "processed"):
        raw = {recording.form for recording in recordings if "haggling" in recording.name.lower()}
        notes = [f"Read the processed games. There are also raw frames as {listing(raw)}; --form chooses."]
        return _read_processed(pickles, clean, notes if raw and not form else [])
    if pickles.speech and (form == "processed" or not recordings):
        raise SourceError(f"{source} has only speech. Add the folder panopticDB_body_pkl_hagglingProcessed.")
    if not recordings:
        raise not_found(source, "haggling", "pickle of a game and no body3DScene_<frame>.json file")
    recordings, skipped = of_one_form(recordings, form, notes := [])
    annotation = read_annotation(source, recordings[0].layout.fps)
    if not (annotated := [recording for recording in recordings if recording.name.lower() in annotation]):
        raise SourceError(
            f"{source} holds Panoptic Studio frames ({listing(r.name for r in recordings)}), but no annotation file "
            "lists games in them. Add annot_domedb_180223_30db_processed_win.json, or run `hik convert panoptic` on it."
        )
    if others := [recording.name for recording in recordings if recording not in annotated]:
        notes.append(f"{listing(others)}: no games are annotated. `hik convert panoptic` converts whole recordings.")
    return _read_raw("haggling", annotated, skipped, annotation, pickles, clean, notes)


def _info(format: str, form: str, landmarks: Landmarks, speech: bool, clean: bool, notes: list[str]) -> DatasetInfo:
    if not speech and format == "haggling":
        notes.append("There are no speech files, so the dataset has no activity `speaking`.")
    return DatasetInfo(
        format,
        form,
        landmarks.measured,
        landmarks.skeleton,
        activity_names=ACTIVITIES if speech else (),
        notes=notes,
        extra={"clean": clean},
    )


def _read_processed(pickles: ProcessedFiles, clean: bool, notes: list[str]) -> Reading:
    with_bodies = {file.stem.lower() for file in pickles.bodies}
    bodiless = [
        Skipped(file.path, f"{file}: this game has no body file in panopticDB_body_pkl_hagglingProcessed.")
        for name, file in pickles.speech.items()
        if name not in with_bodies
    ]

    def outcomes() -> Iterator[Outcome]:
        for result in read_each(partial(pickles.read_game, clean=clean), pickles.bodies):
            yield from [result] if isinstance(result, Skipped) else result
        yield from bodiless

    info = _info("haggling", "processed", COCO19, speech := bool(with_bodies & pickles.speech.keys()), clean, notes)
    return Reading(
        info, _noting_missing_speech(outcomes(), notes) if speech else outcomes(), len(with_bodies) + len(bodiless)
    )


def _read_raw(
    format: str,
    recordings: list[Recording],
    skipped: list[Skipped],
    annotation: dict[str, list[Game]],
    pickles: ProcessedFiles,
    clean: bool,
    notes: list[str],
) -> Reading:
    uncut: list[Game | None] = [None]
    jobs = [(recording, game) for recording in recordings for game in annotation.get(recording.name.lower()) or uncut]
    speech = any(game and game.name.lower() in pickles.speech for _, game in jobs)

    def convert(job: tuple[Recording, Game | None]) -> list[Outcome]:
        recording, game = job
        try:
            return _cut_game(recording, game, pickles, clean) if game else _whole_recording(recording, clean)
        except SourceError as error:
            return [Skipped(recording.folder, str(error))]

    outcomes = chain(chain.from_iterable(in_parallel(convert, jobs)), skipped)
    info = _info(format, recordings[0].form, recordings[0].layout.landmarks, speech, clean, notes)
    return Reading(info, _noting_missing_speech(outcomes, notes) if info.activity_names else outcomes, len(jobs))


def _whole_recording(recording: Recording, clean: bool) -> list[Outcome]:
    (people, skipped), (_, landmarks, fps) = recording.read(recording.frames), recording.layout
    transform = dome_transform(recording.name, landmarks, people.values())
    tracks = [
        track(landmarks, transform, person, visit, clean) for person, seen in people.items() for visit in seen.visits()
    ]
    scene = SceneRecord(
        recording.name, fps, tracks, recording.frames, source_transform=transform, sources=[recording.folder]
    )
    return [*skipped, scene]


def _cut_game(recording: Recording, game: Game, pickles: ProcessedFiles, clean: bool) -> list[Outcome]:
    people, skipped = recording.read(game.frames)
    players = {player: people[player] for player in game.players if player in people and people[player].found.any()}
    if not players:
        reason = f"{recording.folder} has none of the players of {game.name} in the frames of that game."
        return [*skipped, Skipped(recording.folder, reason)]
    game, sources, no_speech = pickles.with_speech(game)
    visits = [
        (player, visit) for player, seen in players.items() for visit in ([seen.unbroken()] if clean else seen.visits())
    ]
    return [*skipped, *no_speech, game.scene(recording.layout.landmarks, visits, clean, [recording.folder, *sources])]


def _noting_missing_speech(outcomes: Iterable[Outcome], notes: list[str]) -> Iterator[Outcome]:
    silent = []
    for outcome in outcomes:
        if isinstance(outcome, SceneRecord) and not outcome.labels.get("has_speech"):
            silent.append(outcome.name)
        yield outcome
    if silent:
        notes.append(
            f"There is no speech file for {listing(silent, most=5)}, so `speaking` is false there (see has_speech)."
        )
