"""The surface that a skeleton carries, at rest and with y up: our own figure, or a body model's."""

from functools import cache
from typing import NamedTuple

import numpy as np

from hik.arrays import Array, Floats, Ints
from hik.body import BodyModel
from hik.body.mannequin import mannequin
from hik.errors import SourceError, listing
from hik.exporting.rig import CHILDREN
from hik.skeleton import COMMON, Skeleton

_TRUNK = COMMON.indices("pelvis", "spine1", "spine2", "spine3")
_HIPS, _SHOULDERS, _KNEES, _ANKLES = (
    COMMON.indices(f"left_{part}", f"right_{part}") for part in ("hip", "shoulder", "knee", "ankle")
)
_NECK = COMMON.index("neck")
_STRETCHED = [*_HIPS, *_KNEES, *_SHOULDERS, *COMMON.indices("left_elbow", "right_elbow"), _NECK]
_INFLUENCES = 4  # the joints that move one vertex. More are allowed, but many engines drop them


class Skin(NamedTuple):
    skeleton: Skeleton  # the 29 joints, and then any others
    rest: Floats  # (J, 3)
    vertices: Floats  # (V, 3)
    faces: Ints  # (F, 3)
    carriers: Ints  # (V, 4) joints
    weights: Floats  # (V, 4)

    @property
    def normals(self) -> Floats:
        a, b, c = self.vertices[self.faces].swapaxes(0, 1)
        sums = np.zeros_like(self.vertices)
        np.add.at(sums, self.faces, np.cross(b - a, c - a)[:, None])
        lengths = np.linalg.norm(sums, axis=-1, keepdims=True)
        return np.where(lengths > 1e-14, sums / np.maximum(lengths, 1e-14), (0, 1, 0))

    def standing(self) -> "Skin":
        lift = np.array([0, -self.vertices[:, 1].min(), 0])
        return self._replace(rest=self.rest + lift, vertices=self.vertices + lift)


def own_skin(rest: Floats) -> Skin:
    """The mannequin, with each part moved and stretched onto the (29, 3) T-pose `rest`."""
    given, vertices, faces, owners = _mannequin()
    size = float(np.clip(_height(rest) / _height(given), 0.2, 2))
    shaped, carriers = rest[owners] + size * (vertices - given[owners]), owners.copy()
    for joint in _STRETCHED:
        (child,), own = CHILDREN[joint], owners == joint
        bone = given[child] - given[joint]
        share = np.clip((vertices[own] - given[joint]) @ bone / (bone @ bone), 0, 1)[:, None]
        shaped[own] += share * (rest[child] - rest[joint] - size * bone)

    # Sources put the spine's joints at any height, so the trunk goes by hips and shoulders.
    (low, high), (new_low, new_high) = ((pose[_HIPS].mean(0), pose[_SHOULDERS].mean(0)) for pose in (given, rest))
    width = np.clip(np.ptp(rest[_SHOULDERS, 0]) / np.ptp(given[_SHOULDERS, 0]), 0.8 * size, 1.2 * size)
    for own in (owners == joint for joint in _TRUNK):
        share = (vertices[own, 1:2] - low[1]) / (high[1] - low[1])
        aside = (vertices[own] - low - share * (high - low)) * (width, 0, size)
        shaped[own] = new_low + share * (new_high - new_low) + aside
        carriers[own] = _TRUNK[np.abs(rest[_TRUNK, 1] - shaped[own, 1].mean()).argmin()]
    stump = (owners == _NECK) & (vertices[:, 1] < given[_NECK, 1] + 0.01)
    shaped[stump, 1] -= max(rest[_NECK, 1] - new_high[1] - size * (given[_NECK, 1] - high[1]), 0)

    weights = np.tile(np.eye(_INFLUENCES)[0], (len(shaped), 1))
    return Skin(COMMON, rest, shaped, faces, carriers[:, None] * (weights > 0), weights).standing()


def model_skin(model: BodyModel, betas: Floats) -> Skin:
    """A model's mesh in one shape, without its pose correctives, which glTF could hold only as hundreds of meshes."""
    arrays = model._mesh_arrays
    if lacking := [name for name in ("weights", "f") if name not in arrays]:
        raise SourceError(f"The body model has no {listing(lacking)}, so no mesh. Leave out --with-body-model.")
    shaped = arrays["v_template"] + arrays["shapedirs"][..., : len(betas)] @ betas.astype(float)
    own = model.skeleton
    others = [joint for joint, name in enumerate(own.names) if name not in COMMON.names]
    names = (*COMMON.names, *(own.names[joint] for joint in others))
    places = np.array([names.index(name) for name in own.names])
    skeleton = Skeleton(names, (*COMMON.parents, *(int(places[own.parents[joint]]) for joint in others)))
    rest = np.concatenate([model.joints(betas=betas), (arrays["J_regressor"] @ shaped)[others]])

    used, faces = _used(arrays["f"])
    heaviest = np.argsort(-arrays["weights"][used], 1)[:, :_INFLUENCES]
    weights = np.take_along_axis(arrays["weights"][used], heaviest, 1).clip(0).astype(np.float32)
    weights /= weights.sum(1, keepdims=True)
    return Skin(skeleton, rest, shaped[used], faces, places[heaviest] * (weights > 0), weights).standing()


@cache
def _mannequin() -> tuple[Floats, Floats, Ints, Ints]:
    """Its joints, vertices and faces, and the joint that carries each vertex."""
    arrays = mannequin()
    used, faces = _used(arrays["f"])
    vertices = arrays["v_template"]
    return arrays["J_regressor"] @ vertices, vertices[used], faces, arrays["weights"][used].argmax(1)


def _used(faces: Array) -> tuple[Ints, Ints]:
    """The vertices that the faces have, and the faces among only those."""
    used, places = np.unique(faces.astype(np.int64), return_inverse=True)
    return used, places.reshape(-1, 3)


def _height(pose: Floats) -> float:
    return float(pose[_SHOULDERS, 1].mean() - pose[_ANKLES, 1].mean())
