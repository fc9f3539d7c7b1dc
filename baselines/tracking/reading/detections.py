"""OpenPose's JSON, a file per frame; COCO keypoint results, a file per camera; and MMPose's, either way."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm import tqdm

from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.files.sources import Source, SourceFile
from hik.files.text import read_json

from ..layouts import LAYOUTS, WITH_HANDS_AND_FACE, layouts_of
from ..views import LEAST_CONFIDENCE
from .naming import Series, numbered, series_of

_SIZES = {3 * len(layout): " or ".join(layouts_of(len(layout))) for layout in LAYOUTS.values()}


@dataclass
class Detected:
    """What the files of one camera hold."""

    frames: list[int] = field(default_factory=list)  # a frame for each detection
    keypoints: list[Floats] = field(default_factory=list)  # (J, 3) each
    files: dict[int, SourceFile] = field(default_factory=dict)  # by frame, where each has its own


def read_detections(source: Source, notes: list[str]) -> dict[Series, Detected]:
    """The detections of every camera. What the user should know is added to `notes`."""
    found: dict[Series, Detected] = defaultdict(Detected)
    example: dict[int, SourceFile] = {}
    empty, foreign = [], []
    for file in tqdm(source.find(".json"), "reading", unit="file", disable=None, leave=False):
        if not file.read(1):
            empty.append(file)
            continue
        content = read_json(file)
        if isinstance(content, dict) and "instance_info" in content:  # MMPose's demos wrap their results
            content = content["instance_info"]
        is_openpose = isinstance(content, dict) and ("people" in content or file.stem.lower().endswith("_keypoints"))
        first = content[0] if isinstance(content, list) and content and isinstance(content[0], dict) else {}
        if is_openpose or ("keypoint_scores" in first and "image_id" not in first):
            series, frame = numbered(file)
            if (twin := found[series].files.setdefault(frame, file)) is not file:
                raise SourceError(f"{twin} and {file} are both frame {frame} of one camera. Remove one of them.")
            people = [(frame, keypoints) for keypoints in (_openpose if is_openpose else _instances)(content, file)]
        elif "instances" in first:
            series, people = series_of(file, file.stem), _mmpose(content, file)
        elif content == []:
            continue  # an image or a camera without people
        elif "keypoints" in first:
            series, people = series_of(file, file.stem), _coco(content, file)
        else:
            foreign.append(file)
            continue
        own = found[series]
        for frame, keypoints in people:
            if not len(keypoints):
                continue
            example.setdefault(keypoints.size, file)
            if keypoints[:, 2].max() >= LEAST_CONFIDENCE:
                own.frames.append(frame)
                own.keypoints.append(keypoints)
    if len(example) > 1:
        mixed = listing(f"{_SIZES[size]} in {file}" for size, file in example.items())
        raise SourceError(f"{source} mixes keypoint layouts: {mixed}. Run one model on all cameras.")
    if not found:
        raise SourceError(
            f"{source} holds no OpenPose JSON (--write_json), COCO keypoint results or MMPose results. "
            "Is it the right folder?"
        )
    if empty:
        notes.append(f"Empty files, taken as images without people: {listing(empty, 3)}.")
    if foreign:
        notes.append(f"Files that hold no detections were passed over: {listing(foreign, 3)}.")
    return dict(found)


def _openpose(content: dict[str, Any], file: SourceFile) -> list[Floats]:
    people = content.get("people")
    if not isinstance(people, list) or not all(isinstance(person, dict) for person in people):
        raise SourceError(f'{file} has no list of "people", as OpenPose writes it. Run the detector again.')
    # Before version 1.2 of the format the key had no "_2d".
    return [_keypoints(person.get("pose_keypoints_2d", person.get("pose_keypoints")), file) for person in people]


def _mmpose(frames: list[Any], file: SourceFile) -> list[tuple[int, Floats]]:
    people = []
    for index, entry in enumerate(frames):
        frame = entry.get("frame_id", index) if isinstance(entry, dict) else None
        if not (match := re.fullmatch(r"(\d{1,15})(\.0)?", str(frame), re.ASCII)):
            raise SourceError(f'{file}, entry {index}: expected a "frame_id" from 0 up. Run the detector again.')
        people += [(int(match[1]), own) for own in _instances(entry.get("instances"), f"{file}, frame {frame}")]
    return people


def _instances(instances: Any, where: object) -> list[Floats]:
    try:
        rows = [
            [(x, y, score) for (x, y), score in zip(one["keypoints"], one["keypoint_scores"], strict=True)]
            for one in instances
        ]
    except (KeyError, TypeError, ValueError) as error:
        raise SourceError(
            f'{where}: expected instances with 2D "keypoints" and as many "keypoint_scores", as MMPose writes them. '
            "Run the detector again."
        ) from error
    return [_keypoints(own, where) for own in rows]


def _coco(results: list[Any], file: SourceFile) -> list[tuple[int, Floats]]:
    people = []
    images: dict[int, str] = {}
    for index, result in enumerate(results):
        image = str(result.get("image_id", "")) if isinstance(result, dict) else ""
        if not (match := re.search(r"(\d{1,15})\D*$", re.sub(r"\.\w+$", "", image))):
            raise SourceError(f'{file}, entry {index}: expected an "image_id" that ends in the frame number.')
        if images.setdefault(frame := int(match[1]), image) != image:
            raise SourceError(f"{file} has {images[frame]} and {image} as frame {frame}. Write a file for each camera.")
        keypoints, score = _keypoints(result.get("keypoints"), f"{file}, entry {index}"), result.get("score", 1)
        if not isinstance(score, int | float) or not np.isfinite(score):
            raise SourceError(f'{file}, entry {index}: the "score" is {score!r}, not a number. Run the detector again.')
        if np.isin(keypoints[:, 2], (0, 1)).all():  # only flags of visibility, so the person's score has to do
            keypoints[:, 2] *= np.clip(score, 0, 1)
        people.append((frame, keypoints))
    return people


def _keypoints(values: Any, where: object) -> Floats:
    """(J, 3) of the body alone, or (0, 3) for an entry that is nobody."""
    try:
        flat = np.array(values, np.float32).ravel()
    except (ValueError, TypeError, OverflowError) as error:
        raise SourceError(f"{where}: the keypoints are not numbers ({error}). Run the detector again.") from error
    if len(flat) / 3 in WITH_HANDS_AND_FACE:
        flat = flat[: 3 * WITH_HANDS_AND_FACE[len(flat) // 3]]
    if len(flat) and len(flat) not in _SIZES:
        expected = listing(f"{size} for {name}" for size, name in _SIZES.items())
        raise SourceError(f"{where}: a person has {len(flat)} numbers; expected {expected}. Use one of those models.")
    keypoints = flat.reshape(-1, 3)
    keypoints[~np.isfinite(keypoints).all(-1)] = 0  # null or NaN for a keypoint that was not found
    keypoints[:, 2] = keypoints[:, 2].clip(0, 1)
    return keypoints
