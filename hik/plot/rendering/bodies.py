"""Our own figure, or a skeleton, placed on any 29 joints. It needs no body model and no rotations.

Each part is a tube of elliptical rings between two points, closed by round ends.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hik.arrays import Array, Bools, Floats, Ints
from hik.plot.poses import are_present
from hik.plot.rendering.meshes import Mesh, joined, mesh_of, tube_faces
from hik.plot.style import coloured_bones, rgb
from hik.skeleton import COMMON

_ASTRAY = 4.5  # metres
_USUAL_SIZE = 1.39  # metres from ankle to hip and from the hips to the neck, for which the measures below hold


class _Part(NamedTuple):
    start: str
    end: str
    ends: tuple[float, float]  # how far the round ends reach beyond the first and the last ring
    rings: tuple[tuple[float, float, float, float], ...]  # the share of the way, half width, half depth, forward shift


_TRUNK = (
    (0.06, 0.150, 0.100, -0.010), (0.18, 0.150, 0.104, -0.004), (0.38, 0.130, 0.094, 0.008),
    (0.60, 0.148, 0.108, 0.018), (0.76, 0.164, 0.112, 0.016), (0.87, 0.160, 0.088, 0.004),
)  # fmt: skip
_HEAD = ((0, 0.052, 0.056, 0.036), (0.35, 0.068, 0.084, 0.020), (0.7, 0.076, 0.096, 0.010), (1, 0.076, 0.095, 0.007))
_HAND = ((0, 0.021, 0.026, 0), (0.5, 0.02, 0.044, 0), (1, 0.014, 0.036, 0))
# Ahead of the middle between the ears, and above it.
_FACE = {"chin": (0, -0.062), "brow": (0, 0.032), "bridge": (0.094, 0.012), "tip": (0.103, -0.02)}


def _round(*radii: float) -> tuple[tuple[float, float, float, float], ...]:
    return tuple((i / (len(radii) - 1), radius, radius, 0) for i, radius in enumerate(radii))


# The trunk comes first. A left part has a right one too.
_PARTS = [
    _Part("hips", "neck", (0.115, 0.085), _TRUNK),
    _Part("chest", "head", (0.04, 0.04), _round(0.078, 0.052, 0.048)),
    _Part("chin", "brow", (0.045, 0.082), _HEAD),
    _Part("bridge", "tip", (0.012, 0.012), _round(0.008, 0.014)),
    _Part("chest", "left_shoulder", (0.05, 0.055), _round(0.074, 0.060, 0.055)),
    _Part("left_shoulder", "left_elbow", (0.055, 0.038), _round(0.055, 0.050, 0.045, 0.038)),
    _Part("left_elbow", "left_wrist", (0.038, 0.026), _round(0.038, 0.042, 0.032, 0.025)),
    _Part("left_wrist", "left_fingers", (0.02, 0.04), _HAND),
    _Part("left_hip", "left_knee", (0.14, 0.053), _round(0.085, 0.081, 0.067, 0.053)),
    _Part("left_knee", "left_ankle", (0.053, 0.033), _round(0.053, 0.058, 0.042, 0.032)),
    _Part("left_heel", "left_foot", (0.045, 0.06), ((0, 0.035, 0.04, 0), (0.4, 0.04, 0.039, 0), (1, 0.044, 0.021, 0))),
]  # fmt: skip
_PARTS += [
    part._replace(start=part.start.replace("left", "right"), end=part.end.replace("left", "right"))
    for part in _PARTS
    if part.end.startswith("left")
]


def figures(poses: Floats, colours: Array, fine: bool) -> Mesh:
    """A figure on each of (P, 29, 3) poses, in one colour or in (P, 3). `fine` ones are smooth enough for print."""
    at = dict(zip(COMMON.names, np.moveaxis(np.asarray(poses, float), 1, 0)))
    at["hips"] = (at["left_hip"] + at["right_hip"]) / 2
    spans = ("left_ankle", "left_knee"), ("left_knee", "left_hip"), ("hips", "spine2"), ("spine2", "neck")
    lengths = np.linalg.norm([at[a] - at[b] for a, b in spans], axis=-1)
    size = np.clip(lengths.sum(0)[:, None] / _USUAL_SIZE, 0.3, 1.25)
    hips, shoulders, ears = (_unit(at[f"left_{name}"] - at[f"right_{name}"]) for name in ("hip", "shoulder", "ear"))
    spine, middle = _unit(at["neck"] - at["hips"]), (at["left_ear"] + at["right_ear"]) / 2
    front = _unit(_across((at["left_eye"] + at["right_eye"]) / 2 + 2 * at["nose"] - 3 * middle, ears))
    up = np.cross(front, ears)
    at["chest"] = at["neck"] - 0.045 * size * spine
    for name, (ahead, above) in _FACE.items():
        at[name] = middle + size * (ahead * front + above * up)
    sides = dict.fromkeys(("head", "brow", "tip"), ears) | {"neck": hips}
    for side in ("left", "right"):
        at[f"{side}_shoulder"] = at[f"{side}_shoulder"] - 0.016 * size * spine  # or it would stand up as a hump
        wrist, ankle = at[f"{side}_wrist"], at[f"{side}_ankle"]
        at[f"{side}_fingers"] = wrist + 0.12 * size * _unit(wrist - at[f"{side}_elbow"])
        shin = _unit(ankle - at[f"{side}_knee"])
        at[f"{side}_heel"] = ankle + 0.034 * size * shin
        sides |= {f"{side}_foot": np.cross(at[f"{side}_foot"] - ankle, shin), f"{side}_shoulder": spine}
    starts, ends = np.stack([at[part.start] for part in _PARTS], 1), np.stack([at[part.end] for part in _PARTS], 1)
    lefts = np.stack([sides.get(part.end, shoulders) for part in _PARTS], 1)

    owner, (share, beyond, width, depth, shift), faces = _rings(tuple(_PARTS), fine)
    way, left, is_trunk = (ends - starts)[:, owner], lefts[:, owner], owner == 0
    centres = starts[:, owner] + share * way
    # The trunk bends through the spine, and twists from the hips to the shoulders.
    bend, own = _across((at["spine1"] + at["spine2"] + at["spine3"]) / 3 - at["hips"], spine)[:, None], share[is_trunk]
    centres[:, is_trunk] += 4 * own * (1 - own) * bend
    way[:, is_trunk] += 4 * (1 - 2 * own) * bend
    left[:, is_trunk] += own / own.max() * (shoulders - hips)[:, None]
    size = size[:, None]
    vertices = _tubes(centres, _unit(way), left, size * beyond, size * width, size * depth, size * shift, fine)
    return mesh_of(vertices, faces, np.asarray(colours)[..., None, :], smooth=True)


def skeletons(poses: Floats, colours: Array | None) -> Mesh:
    """Thin rods along the bones of (P, 29, 3) poses. Without a colour, the left ones are blue and the right orange."""
    bones, own = coloured_bones()
    owner, (share, beyond, radius, _, shift), faces = _rings((_Part("", "", (0.02, 0.02), _round(0.02, 0.02)),), False)
    starts, ends = np.moveaxis(np.asarray(poses, float)[:, bones].reshape(-1, 2, 1, 3), 1, 0)
    way = np.repeat(_unit(ends - starts), len(owner), 1)
    vertices = _tubes(
        starts + share * (ends - starts), way, np.array([0.3, 0.5, 0.8]), beyond, radius, radius, shift, False
    )
    colours = np.array([rgb(colour) for colour in own]) if colours is None else np.asarray(colours)[..., None, :]
    return mesh_of(
        vertices.reshape(len(poses), len(bones), *vertices.shape[1:]), faces, colours[..., None, :], smooth=True
    )


def track_line(places: Floats, level: float, colour: Array) -> Mesh:
    """A ribbon on the floor, along (T, 3) places."""
    path = places[:, 0] + 1j * places[:, 1]
    along = np.append(0, np.abs(np.diff(path)).cumsum())
    if len(path) < 2 or not 0.3 < along[-1] < 100:
        return joined([])
    path = np.interp(np.linspace(0, along[-1], round(along[-1] / 0.04)), along, path)
    edges = (path[:, None] + np.array([0.012j, -0.012j]) * np.exp(1j * np.angle(np.gradient(path)))[:, None]).ravel()
    faces = 2 * np.arange(len(path) - 1)[:, None] + (0, 1, 2, 2, 1, 3)
    vertices = np.column_stack([edges.real, edges.imag, np.full(len(edges), level + 0.002)])
    return mesh_of(vertices, faces.reshape(-1, 3), colour)


def outline_points(poses: Floats, level: float) -> Floats:
    """(..., 32, 3): the joints of (..., 29, 3) poses, the crown, the floor below, and room for a label above."""
    head = poses[..., [COMMON.index("head")], :]
    above = np.concatenate([head[..., :2], poses[..., 2:].max(-2, keepdims=True) + 0.15], -1)
    return np.concatenate(
        [poses, head + np.array([0, 0, 0.16]), poses[..., :1, :] * (1, 1, 0) + (0, 0, level), above], -2
    )


def near_to(poses: Floats, places: Floats) -> Bools:
    """Which of (..., 29, 3) forecast poses a picture takes in. One far from all (N, 3) true places would shrink it."""
    distances = np.linalg.norm(poses[..., None, :, :] - places[:, None].astype(float), axis=-1)
    apart = distances.max(-1).min(-1, initial=np.inf)
    return (apart < _ASTRAY) | (are_present(poses) & (len(places) == 0))


def facing(poses: Floats) -> Floats:
    """(2,): the mean direction in which (N, 29, 3) poses look."""
    left = _unit(
        poses[:, COMMON.indices("left_shoulder", "left_hip")].sum(1)
        - poses[:, COMMON.indices("right_shoulder", "right_hip")].sum(1)
    )
    return np.array([left[:, 1].mean(), -left[:, 0].mean()])


def _sides(fine: bool) -> int:
    return 20 if fine else 9


@cache
def _rings(parts: tuple[_Part, ...], fine: bool) -> tuple[Ints, Floats, Ints]:
    """The part of each of R rings; (5, R, 1) its share of the way, reach beyond it, and measures; and the faces."""
    tables, faces, count = [], [], 0
    turn = np.linspace(0, np.pi / 2, 6 if fine else 3)[1:, None]
    for part in parts:
        given = np.array(part.rings)
        steps = np.linspace(0, len(given) - 1, (3 if fine else 1) * (len(given) - 1) + 1)
        rings = np.column_stack([np.interp(steps, range(len(given)), column) for column in given.T])
        for _ in range(2 * fine):
            rings[1:-1] = (rings[:-2] + 2 * rings[1:-1] + rings[2:]) / 4
        rings = np.insert(rings, 1, 0, axis=1)
        shrunk = np.where([False, False, True, True, False], np.cos(turn), 1)
        reach = np.sin(turn) * (0, 1, 0, 0, 0)
        caps = rings[0] * shrunk - part.ends[0] * reach, rings[-1] * shrunk + part.ends[1] * reach
        tables.append(np.concatenate([caps[0][::-1], rings, caps[1]]))
        faces.append(tube_faces(len(tables[-1]), _sides(fine)) + count * _sides(fine))
        count += len(tables[-1])
    owner = np.repeat(np.arange(len(parts)), [len(table) for table in tables])
    return owner, np.concatenate(tables).T[..., None], np.concatenate(faces)


def _tubes(
    centres: Floats, way: Floats, left: Floats, beyond: Floats, width: Floats, depth: Floats, shift: Floats, fine: bool
) -> Floats:
    """(P, V, 3) vertices of (P, R, 3) rings."""
    left = _unit(_across(left + np.array([1e-3, 2e-3, 3e-3]), way))  # the nudge is for a part that points leftwards
    front, turn = np.cross(left, way), np.linspace(0, 2 * np.pi, _sides(fine), endpoint=False)
    axes = np.stack([centres + beyond * way + shift * front, depth * front, width * left], -2)
    vertices = np.column_stack([np.ones_like(turn), np.cos(turn), np.sin(turn)]) @ axes
    return vertices.reshape(len(centres), centres.shape[1] * len(turn), 3)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt((vectors**2).sum(-1, keepdims=True) + 1e-20)


def _across(vectors: Floats, axis: Floats) -> Floats:
    return vectors - (vectors * axis).sum(-1, keepdims=True) * axis
