"""An SMPL-X model: joints, vertices and meshes from its parameters."""

import hashlib
import io
import math
import sys
from functools import cache, cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import Floats, Ints, PathLike
from hik.body.files import BETAS, VERTICES, ModelFile
from hik.body.mannequin import mannequin
from hik.body.posing import FACE_VERTICES, POSED, Rig, pose, unposed
from hik.errors import ArgumentError

if TYPE_CHECKING:
    import trimesh

__all__ = ["FACE_VERTICES", "BodyModel"]

_WIDTHS = {"betas": BETAS, "global_orient": 3, "body_pose": 63, "transl": 3}
_POSES_AT_ONCE, _MESHES_AT_ONCE = 2048, 32  # so that intermediate arrays stay in the CPU cache


class BodyModel:
    """An SMPL-X model, which gives joints, vertices and meshes for body parameters.

    Parameters broadcast, and are zero if left out. If any is a tensor, so is the result, with gradients; otherwise it
    is a float32 array. Jaw, eyes and expression are zero; hands keep their mean pose.

    Args:
        path: `SMPLX_NEUTRAL.npz` or a gendered file, a folder that holds it, or an open file.
        gender: "neutral", "male" or "female", which chooses the file in a folder. By default it comes from the file's
            name, or else is neutral.

    >>> model = hik.body.BodyModel("~/models/smplx")
    >>> model.joints(**hik.load("kitchen_D").tracks[0].body).shape[1:]
    (29, 3)
    """

    @checked
    def __init__(self, path: PathLike | BinaryIO, gender: str | None = None) -> None:
        self._file = ModelFile(path, gender)
        self.gender = self._file.gender
        arrays = self._file.arrays()
        self._rig = Rig.of(arrays)
        self.faces: Ints = arrays["f"].astype(np.int64)  # (F, 3) triangles of `vertices`
        self._on_device: dict[tuple[Any, ...], Any] = {}

    @staticmethod
    @cache
    def mannequin() -> "BodyModel":
        """Our own jointed figure in SMPL-X's format, which needs no licensed file. Its first beta is its size."""
        np.savez_compressed(file := io.BytesIO(), allow_pickle=False, **mannequin())
        return BodyModel(io.BytesIO(file.getvalue()))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_on_device": {}}

    def __repr__(self) -> str:
        return f"<BodyModel: {self.gender} SMPL-X, {self.hash[:12]}>"

    @cached_property
    def hash(self) -> str:
        """SHA-256 of the file, as in `track.body.model_hash`."""
        return hashlib.sha256(self.read_bytes()).hexdigest()

    def read_bytes(self) -> bytes:
        """The file's content."""
        with self._file.open() as file:
            return file.read()

    def rest_pelvis(self, betas: Floats) -> Floats:
        """Locate the pelvis of the rest pose, about which `global_orient` turns the body.

        Args:
            betas: (..., 10) shape coefficients.

        Returns:
            (..., 3) positions in metres.
        """
        return self.joints(betas=betas)[..., 0, :]

    def joints(self, *, betas: Any = None, global_orient: Any = None, body_pose: Any = None, transl: Any = None) -> Any:
        """Compute the common joints, without skinning the whole mesh.

        Args:
            betas: (..., 10) shape coefficients.
            global_orient: (..., 3) the root's rotation vector, in radians.
            body_pose: (..., 21, 3) or (..., 63) local rotation vectors, in radians.
            transl: (..., 3) translation in metres.

        Returns:
            (..., 29, 3) positions in metres.
        """
        xp, lead, shapes, rotvecs, shifts = _flattened(betas, global_orient, body_pose, transl)
        if xp is not np:
            key = ("rig", shifts.device, shifts.dtype)
            if key not in self._on_device:
                with xp.inference_mode(False):  # the cached tensors must also work with autograd later
                    self._on_device[key] = self._rig.converted(shifts.new_tensor)
            points = pose(xp, self._on_device[key], shapes.T, rotvecs.T.contiguous().reshape(POSED, 3, -1)).points
            return (points.permute(2, 0, 1).contiguous() + shifts[:, None]).reshape(*lead, 29, 3)
        rig, joints = self._rig.converted(np.float32), np.empty((len(shifts), 29, 3), np.float32)
        for start in range(0, len(joints), _POSES_AT_ONCE):
            rows = slice(start, start + _POSES_AT_ONCE)
            own = shapes if len(shapes) == 1 else shapes[rows]
            points = pose(np, rig, own.T, np.ascontiguousarray(rotvecs[rows].T).reshape(POSED, 3, -1)).points
            joints[rows] = (points + shifts[rows].T).transpose(2, 0, 1)
        return joints.reshape(*lead, 29, 3)

    def vertices(
        self, *, betas: Any = None, global_orient: Any = None, body_pose: Any = None, transl: Any = None
    ) -> Any:
        """Skin the mesh, with the smplx package.

        Args:
            betas: (..., 10) shape coefficients.
            global_orient: (..., 3) the root's rotation vector, in radians.
            body_pose: (..., 21, 3) or (..., 63) local rotation vectors, in radians.
            transl: (..., 3) translation in metres.

        Returns:
            (..., 10475, 3) positions in metres.
        """
        import torch
        from smplx.lbs import lbs

        xp, lead, *parameters = _flattened(betas, global_orient, body_pose, transl)
        shapes, rotvecs, shifts = (torch.tensor(part) for part in parameters) if xp is np else parameters
        rest, *model = self._skin(shifts)
        shapes, rotvecs = shapes.expand(len(shifts), -1), torch.cat([rotvecs, rest.expand(len(shifts), -1)], 1)
        vertices = shifts.new_empty((len(shifts), VERTICES, 3))
        for start in range(0, len(shifts), _MESHES_AT_ONCE):
            rows = slice(start, start + _MESHES_AT_ONCE)
            vertices[rows] = lbs(shapes[rows], rotvecs[rows], *model)[0] + shifts[rows, None]
        vertices = vertices.reshape(*lead, VERTICES, 3)
        return vertices.numpy() if xp is np else vertices

    def mesh(
        self, *, betas: Any = None, global_orient: Any = None, body_pose: Any = None, transl: Any = None
    ) -> "trimesh.Trimesh":
        """Build the surface of one pose.

        Args:
            betas: (10,) shape coefficients.
            global_orient: (3,) the root's rotation vector, in radians.
            body_pose: (21, 3) or (63,) local rotation vectors, in radians.
            transl: (3,) translation in metres.

        Returns:
            A mesh of 10,475 vertices in metres.
        """
        import trimesh

        if math.prod(lead := _flattened(betas, global_orient, body_pose, transl).lead) != 1:
            raise ArgumentError(f"A mesh is of one pose, and these parameters hold {lead}. Use vertices and faces.")
        vertices = self.vertices(betas=betas, global_orient=global_orient, body_pose=body_pose, transl=transl)
        return trimesh.Trimesh(vertices.reshape(-1, 3).tolist(), self.faces, process=False)

    def _skin(self, like: Any) -> list[Any]:
        """The fixed jaw, eye and hand rotations, then the model's tensors as `smplx.lbs.lbs` takes them."""
        import torch

        if (key := ("skin", like.device, like.dtype)) not in self._on_device:
            arrays = self._file.arrays()
            parts = [unposed(arrays).reshape(1, -1), arrays["v_template"], arrays["shapedirs"][:, :, :BETAS]]
            parts += [arrays["posedirs"].reshape(3 * VERTICES, -1).T, arrays["J_regressor"], arrays["weights"]]
            with torch.inference_mode(False):
                *first, weights = map(like.new_tensor, parts)
                parents = torch.tensor([-1, *arrays["kintree_table"][0, 1:].astype(int)], device=like.device)
            self._on_device[key] = [*first, parents, weights]
        return self._on_device[key]


class _Flat(NamedTuple):
    xp: ModuleType
    lead: tuple[int, ...]
    betas: Any  # (N or 1, 10)
    rotvecs: Any  # (N, 66)
    transl: Any  # (N, 3)


def _flattened(*values: Any) -> _Flat:
    """Parameters in the order of `_WIDTHS`, checked, broadcast, and of one library, type and device."""
    given = {name: np.zeros(width) if value is None else value for (name, width), value in zip(_WIDTHS.items(), values)}
    torch = sys.modules.get("torch")
    tensors = [value for value in values if torch and isinstance(value, torch.Tensor)]
    xp: ModuleType = torch if torch and tensors else np
    for name, value in given.items():
        if xp is np:
            value = as_array(value, name).astype(np.float32, copy=False)
        else:
            value = value if isinstance(value, xp.Tensor) else xp.tensor(as_array(value, name).copy())
            value = value.to(tensors[0].device, xp.promote_types(tensors[0].dtype, xp.float32))
        if name == "body_pose" and tuple(value.shape[-2:]) == (21, 3):
            value = value.reshape(*value.shape[:-2], 63)
        if tuple(value.shape[-1:]) != (_WIDTHS[name],):
            wanted = f"(..., {_WIDTHS[name]})" + " or (..., 21, 3)" * (name == "body_pose")
            raise ArgumentError(f"{name} must be {wanted}; got {tuple(value.shape)}.")
        given[name] = value
    leads = {name: tuple(value.shape[:-1]) for name, value in given.items()}
    try:
        lead = np.broadcast_shapes(*leads.values())
    except ValueError:
        raise ArgumentError(f"The parameters' leading axes do not broadcast: {leads}.") from None
    betas, orient, body, transl = (
        xp.broadcast_to(value, (*lead, _WIDTHS[name])).reshape(-1, _WIDTHS[name]) for name, value in given.items()
    )
    one_shape = math.prod(leads["betas"]) == 1
    return _Flat(xp, lead, betas[:1] if one_shape else betas, xp.concatenate([orient, body], 1), transl)
