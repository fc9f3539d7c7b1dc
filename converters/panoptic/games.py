"""Haggling games: their roles, splits and speech, and the annotation file that says where they lie in a recording."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hik.arrays import Bools, Floats
from hik.errors import SourceError
from hik.files.sources import Source
from hik.files.text import read_json
from hik.ingest import Label, Landmarks, SceneRecord

from .joints import HD_FPS, Detections, dome_transform, track, whole

ROLES = ("buyer", "left_seller", "right_seller")
ACTIVITIES = ("speaking",)
_NAME = re.compile(r"(\d{6})_haggling_([a-z]\d)_group(\d+)")
_TEST_RECORDINGS = re.compile(r"(170221|170228)_b[123]")
# By recording, without "_haggling", and group.
_NOT_IN_SOCIAL_DIFFUSION = {"170224_a1": "27", "170224_a2": "4", "170224_a3": "12", "170228_a2": "3", "170407_a1": "0"}
_GOOD_BODIES = """
    170221_b1:0234 170221_b2:1245 170221_b3:012 170221_m1:02345 170221_m2:235 170221_m3:012 170224_a1:013456
    170224_a2:0126 170224_a3:0 170224_b1:0456 170224_b2:01457 170224_b3:02 170228_a1:0146 170228_a2:0124567
    170228_a3:123 170228_b1:01236789 170228_b2:01458 170228_b3:0123 170404_a1:2 170404_a2:123 170404_a3:01
    170404_b1:367 170404_b2:146 170404_b3:12 170407_a1:135 170407_a2:35 170407_b1:0123467 170407_b2:012456
"""
_GOOD_GROUPS = {entry[:9]: entry[10:] for entry in _GOOD_BODIES.split()}
_CLEAN_PARTS = {"170228_haggling_a1_group5": slice(38, None), "170407_haggling_a2_group4": slice(1822)}


def splits_of(name: str) -> list[str]:
    """Empty for the games of 2016, which are not part of the official release, and for renamed ones."""
    if not (match := _NAME.fullmatch(name.lower())):
        return []
    recording, group = f"{match[1]}_{match[2]}", match[3]
    part = "test" if _TEST_RECORDINGS.fullmatch(recording) else "train"
    subsets = {
        "social_diffusion": group not in list(_NOT_IN_SOCIAL_DIFFUSION.get(recording, "")),
        "good_bodies": group in list(_GOOD_GROUPS.get(recording, "")),
    }
    return [part, *(f"{subset}/{part}" for subset, member in subsets.items() if member)]


@dataclass(frozen=True, eq=False)
class Game:
    name: str
    frames: range
    players: tuple[int, ...]  # their ids, in the order of ROLES
    winner: int | None
    fps: float = HD_FPS
    speech: Mapping[int, Floats] = field(default_factory=dict)  # by id, at the HD rate from the game's start

    def __post_init__(self) -> None:
        if not (len(set(self.players)) == len(self.players) == len(ROLES) and self.frames):
            raise ValueError(f"players {self.players} in {self.frames} are no game")

    def scene(
        self, landmarks: Landmarks, visits: list[tuple[int, Detections]], clean: bool, sources: list[str]
    ) -> SceneRecord:
        """`visits` are each a player's id and consecutive detections."""
        frames = self.frames[_CLEAN_PARTS.get(self.name, slice(None))] if clean and self.fps == HD_FPS else self.frames
        roles, tracks = dict(zip(self.players, ROLES)), []
        transform = dome_transform(self.name, landmarks, (visit for _, visit in visits))
        # The files list the winner before the loser. Not even the order of stored rows may tell.
        for player, visit in sorted(visits, key=lambda visit: visit[0]):
            if len((seen := visit.rows((visit.frames >= frames.start) & (visit.frames < frames.stop))).frames):
                more = {"activities": self._speaking(player, seen), "labels": {"role": roles[player]}}
                tracks.append(track(landmarks, transform, player, seen, clean, **more))
        labels: dict[str, Label] = {
            "recording": self.name.rpartition("_group")[0],
            "winner": "" if self.winner is None else roles.get(self.winner, ""),
            "has_speech": int(bool(self.speech)),
        }
        return SceneRecord(
            self.name,
            self.fps,
            tracks,
            frames,
            action="haggling",
            splits=splits_of(self.name),
            labels=labels,
            source_transform=transform,
            sources=sources,
        )

    def _speaking(self, player: int, seen: Detections) -> Bools | None:
        if player not in self.speech:
            return None
        rows = np.rint((seen.frames - self.frames.start) * (HD_FPS / self.fps)).astype(int)
        return self.speech[player].take(rows, mode="clip")[:, None] > 0.5


def read_annotation(source: Source, fps: float) -> dict[str, list[Game]]:
    """Each recording's games, in the frame numbers of this rate, from the annotation file in or above the source."""
    file = next((file for file in source.nearby(".json") if file.name.lower().startswith("annot")), None)
    if file is None:
        return {}
    try:
        return {
            entry["seqName"].lower(): [
                _game(f"{entry['seqName']}_group{k}", scene, fps) for k, scene in enumerate(entry["scenes"])
            ]
            for entry in read_json(file)["data"]
        }
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise SourceError(
            f"{file} is not Haggling's annotation file ({error!r:.80}). Download it again, or move it away."
        ) from error


def _game(name: str, scene: dict[str, Any], fps: float) -> Game:
    rate = "_hd" if fps == HD_FPS else ""
    frames = range(whole(scene[f"rangeStart{rate}"]), whole(scene[f"rangeEnd{rate}"]))
    return Game(name, frames, tuple(map(whole, [scene["team"][0], *scene["sellerLR"]])), scene.get("winnerIds"), fps)
