"""The error for an argument of the wrong kind, with the way from what was given to what is needed."""

import reprlib

from hik.errors import ArgumentError

# By a word of what is needed, and the class of what was given.
_WAYS = {
    "array": {
        "Dataset": "Pass data[name].tracks[0].joints.",
        "Scene": "Pass scene.tracks[0].joints or scene.clip(start, stop).joints.",
        "Person": "Pass person.tracks[0].joints.",
        **dict.fromkeys(("Track", "Clip", "Frame", "Forecast"), "Pass its .joints."),
        "dict": 'Pass one of its entries, such as batch["past"].',
    },
    "Geometry": {"Scene": "Pass scene.geometry(frame).", "Frame": "Pass its .geometry."},
    "BodyModel": dict.fromkeys(("str", "PosixPath", "WindowsPath"), "Open it with hik.body.BodyModel(path)."),
    "Skeleton": {"Dataset": "Pass its .native_skeleton."},
    "Scene": {
        "Dataset": "Choose one of its scenes with data[name].",
        "str": "Open it with hik.load.",
        **dict.fromkeys(("Track", "Clip", "Frame", "Person"), "Pass the scene that it is from."),
        **dict.fromkeys(("ndarray", "Tensor"), "hik.from_arrays makes a dataset of joints."),
    },
    "Dataset": {"Scene": "hik.access.as_dataset makes one of a scene.", "str": "Open it with hik.load."},
    "mapping": {"Track": "For SMPL-X parameters, pass its .body."},
}


def refusal(name: str, needed: str, value: object) -> ArgumentError:
    kind = type(value).__name__
    way = next((ways[kind] for word, ways in _WAYS.items() if word in needed and kind in ways), "")
    return ArgumentError(f"{name} must be {needed}; got {described(value)}. {way}".strip())


def described(value: object) -> str:
    if value is None or isinstance(value, str | bytes | int | float | complex):
        return reprlib.repr(value)
    if (shape := getattr(value, "shape", None)) is not None:
        return f"an array of shape {tuple(shape)}" if len(shape) else str(value)
    return reprlib.repr(value) if type(value) in (list, tuple) else with_article(type(value).__name__)


def with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'AEIOUaeiou' else 'a'} {noun}"
