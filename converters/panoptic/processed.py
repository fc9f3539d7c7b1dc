"""The processed release of Haggling: for each game a pickle of bodies and a pickle of speech."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hik.errors import SourceError
from hik.files.pickles import read_pickle
from hik.files.sources import Source, SourceFile
from hik.ingest import SceneRecord, Skipped

from .games import Game
from .joints import COCO19, HD_FPS, Detections, whole

_SPEECH_FOLDER = "panopticDB_speech_pkl_hagglingProcessed"
_MOST_BYTES = 64 * 2**20  # a body file has 4 MB


@dataclass(frozen=True, eq=False)
class ProcessedFiles:
    """The files of a source. Speech is by game."""

    bodies: list[SourceFile]
    speech: dict[str, SourceFile]

    @staticmethod
    def of(source: Source) -> "ProcessedFiles":
        bodies, speech = [], {}
        for file in source.find(".pkl"):
            if (kind := _kind(file)) == "body":
                bodies.append(file)
            elif kind == "speech":
                speech[file.stem.lower()] = file
        return ProcessedFiles(bodies, speech or _speech_beside(source, bodies))

    def with_speech(self, game: Game) -> tuple[Game, list[str], list[Skipped]]:
        """The game with its speech where that can be had; the file that gave it; the file that could not."""
        if (file := self.speech.get(game.name.lower())) is None:
            return game, [], []
        try:
            return _with_speech(game, file), [file.path], []
        except SourceError as error:
            return game, [], [Skipped(file.path, str(error))]

    def read_game(self, file: SourceFile, clean: bool) -> list[SceneRecord | Skipped]:
        with _content(file, "body") as content:
            start = whole(content["startFrame"])
            visits = [(whole(subject["humanId"]), _detections(subject, start)) for subject in content["subjects"]]
            game = _game(file.stem, content, max(len(seen.frames) for _, seen in visits))
            if sorted(player for player, _ in visits) != sorted(game.players):
                raise ValueError("its subjects are not its buyer and sellers")
        game, sources, skipped = self.with_speech(game)
        tracked = [(player, seen) for player, seen in visits if seen.found.any()]
        return [game.scene(COCO19, tracked, clean, [file.path, *sources]), *skipped]


def _kind(file: SourceFile) -> str | None:
    """By the official folder's name, which also places a damaged file; else by the keys that the file spells out."""
    folder = file.location.lower()
    if kind := next((kind for kind in ("body", "speech", "face", "hand") if f"panopticdb_{kind}_pkl" in folder), None):
        return kind
    content = file.read(_MOST_BYTES)
    return "speech" if b"speechData" in content else "body" if b"joints19" in content else None


def _speech_beside(source: Source, bodies: list[SourceFile]) -> dict[str, SourceFile]:
    """For a source that is only the folder of bodies, or one file of it."""
    paths = (parent / _SPEECH_FOLDER / file.name for parent in source.path.parents[:2] for file in bodies)
    return {path.stem.lower(): SourceFile.on_disk(path) for path in paths if path.is_file()}


@contextmanager
def _content(file: SourceFile, kind: str) -> Iterator[Any]:
    content = read_pickle(file)
    try:
        yield content
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise SourceError(f"{file} is not the {kind} file of this game ({error!r:.120}). Download it again.") from error


def _game(name: str, content: dict[str, Any], length: int) -> Game:
    players = tuple(whole(content[key]) for key in ("buyerId", "leftSellerId", "rightSellerId"))
    start = whole(content["startFrame"])  # a subject's own startFrame is where their whole track began
    return Game(
        name, range(start, start + length), players, content["winnerId"] if content["winnerId"] in players else None
    )


def _detections(subject: dict[str, Any], start: int) -> Detections:
    points, scores = np.asarray(subject["joints19"], float), np.asarray(subject["scores"], float)
    joints = len(COCO19.skeleton)
    if points.ndim != 2 or len(points) != 3 * joints or scores.shape != (joints, points.shape[1]):
        raise ValueError(f"joints of shape {points.shape} and scores of {scores.shape}; expected (57, T) and (19, T)")
    return Detections(start + np.arange(points.shape[1]), points.T.reshape(-1, joints, 3), scores.T)


def _with_speech(game: Game, file: SourceFile) -> Game:
    with _content(file, "speech") as content:
        speech = {entry["humanId"]: np.asarray(entry["indicator"], float).ravel() for entry in content["speechData"]}
        own = _game(game.name, content, min(len(speech[player]) for player in game.players))
        # It has one entry more than the game has frames.
        in_step = own.frames.start == game.frames.start and len(own.frames) >= len(game.frames)
        if own.players != game.players or (game.fps == HD_FPS and not in_step):
            raise ValueError(f"it has players {own.players} in {own.frames}, not {game.players} in {game.frames}")
    return replace(game, speech=speech)
