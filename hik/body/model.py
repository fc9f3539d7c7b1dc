"""A model of the SMPL family: joints, vertices and meshes from its parameters."""

import hashlib
import io
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints, PathLike
from hik.body.batches import Batch
from hik.body.choice import ModelFiles
from hik.body.files import MESH_ARRAYS, gender_of, model_file, read_model
from hik.body.mannequin import mannequin
from hik.body.posing import Rig, has_face, pose, pose_many
from hik.errors import ArgumentError, SourceError, listing, unknown
from hik.skeleton import Skeleton
from hik.skeleton.smpl import GENDERS, HANDS, KINDS, POSED, WHERE_FROM

if TYPE_CHECKING:
    import trimesh

_PARAMETERS = ("betas", "global_orient", "body_pose", "transl", *HANDS)
_POSES_AT_ONCE, _MESHES_AT_ONCE = 2048, 32  # so that intermediate arrays stay in the CPU cache
_POSES_FOR_KERNEL = 20_000  # fewer are not worth numba's import


class BodyModel:
    """An SMPL, SMPL-H or SMPL-X model, which gives joints, vertices and meshes for body parameters.

    Parameters broadcast. If left out they are zero, except that hands keep the model's mean pose. If any is a tensor,
    so is the result, with gradients; otherwise it is a float32 array. Jaw, eyes and expression are zero.

    Args:
        path: the model's `.npz` or `.pkl`, a folder that holds it, or an open file. A pickle is never run.
        gender: "neutral", "male" or "female", which chooses the file in a folder. By default it comes from the file's
            name, or else is neutral.
        kind: "smplx", "smplh" or "smpl". By default it is the file's own, and in a folder the first that is there.

    Attributes:
        kind: as above.
        gender: as above.
        skeleton: the model's own 55, 52 or 24 joints.
        num_betas: how many shape directions it has.
        measured: (29,) true for the common joints that it has. The others go with the head, at an average place.
        mean_hands: (2, H, 3) rotation vectors of the left and right hand at rest. H is 15, and for SMPL 1.
        hand_components: (2, n, 45) the hands' principal components, if the file has them.
        faces: (F, 3) the triangles of `vertices`.

    >>> model = hik.body.BodyModel("~/models/smplx")
    >>> model.joints(**hik.load("kitchen_D").tracks[0].body).shape[1:]
    (29, 3)
    """

    @checked
    def __init__(self, path: PathLike | BinaryIO, gender: str | None = None, kind: str | None = None) -> None:
        gender, kind = gender and gender.lower(), kind and kind.lower().replace("-", "")
        if gender not in (None, *GENDERS):
            raise ArgumentError(f"gender must be one of {listing(GENDERS)}; got {gender!r}.")
        if kind not in (None, *KINDS):
            raise unknown("kind of body model", str(kind), KINDS)
        source: Any = path if hasattr(path, "read") else Path(path).expanduser()
        if isinstance(source, Path) and not source.is_file():
            source = ModelFiles(source).choose([kind] if kind else list(KINDS), gender or "", "This")
        self._file = model_file(source)
        if (named := gender_of(Path(self._file.path))) and gender not in (None, named):
            raise ArgumentError(f"{self._file} is the {named} model, not the {gender} one. Give their folder.")
        self.kind, arrays = read_model(self._file)
        own = KINDS[self.kind]
        if kind not in (None, self.kind):
            raise ArgumentError(f"{self._file} is {own.title}, not {KINDS[str(kind)].title}. {WHERE_FROM}")

        self.gender: str = gender or named or "neutral"
        self.skeleton: Skeleton = own.skeleton
        self.num_betas: int = arrays["shapedirs"].shape[-1]
        self.measured: Bools = np.repeat([True, self.kind == "smplx", has_face(own, arrays)], [POSED, 2, 5])
        hands = [arrays.get(f"hands_mean{side}", np.zeros(45))[: 3 * own.hand_joints] for side in "lr"]
        self.mean_hands: Floats = np.array(hands, float).reshape(2, -1, 3)
        components = [arrays.get(f"hands_components{side}", np.zeros((0, 45))) for side in "lr"]
        self.hand_components: Floats = np.array([side[: min(map(len, components))] for side in components])
        self.faces: Ints = arrays.get("f", np.zeros((0, 3))).astype(np.int64)
        self._whole_rig = Rig.of(own, arrays)
        self._rig = self._whole_rig.with_fixed_hands(self.mean_hands.reshape(-1, 3))
        self._lowest = float(arrays["v_template"][:, 1].min())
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
        return f"<BodyModel: {self.gender} {KINDS[self.kind].title}, {self.hash[:12]}>"

    @cached_property
    def hash(self) -> str:
        """SHA-256 of the file, as in `track.body.model_hash`."""
        return hashlib.sha256(self.read_bytes()).hexdigest()

    def read_bytes(self) -> bytes:
        """The file's content."""
        return self._file.read()

    def rest_pelvis(self, betas: Floats) -> Floats:
        """Locate the pelvis of the rest pose, about which `global_orient` turns the body.

        Args:
            betas: (..., 10) shape coefficients, or up to `num_betas`.

        Returns:
            (..., 3) positions in metres.
        """
        return self.joints(betas=betas)[..., 0, :]

    def joints(
        self,
        *,
        betas: Any = None,
        global_orient: Any = None,
        body_pose: Any = None,
        transl: Any = None,
        left_hand_pose: Any = None,
        right_hand_pose: Any = None,
        native: bool | Any = False,  # Any, so that type checkers accept `**body`
    ) -> Any:
        """Compute the joints, without skinning the whole mesh.

        Args:
            betas: (..., 10) shape coefficients, or up to `num_betas`.
            global_orient: (..., 3) the root's rotation vector, in radians.
            body_pose: (..., 21, 3) or (..., 63) local rotation vectors, in radians. SMPL also takes its 23.
            transl: (..., 3) translation in metres.
            left_hand_pose: (..., H, 3) or (..., 3 H) local rotation vectors. Zero is a flat hand.
            right_hand_pose: likewise.
            native: give the joints of `skeleton`, with the fingers, in place of the common ones.

        Returns:
            (..., 29, 3) positions in metres, or (..., J, 3) if `native`.
        """
        batch = self._batch(betas, global_orient, body_pose, transl, left_hand_pose, right_hand_pose)
        xp, shifts, is_whole = batch.xp, batch.transl, native or batch.hands is not None
        rig = self._whole_rig if is_whole else self._rig
        rotvecs = batch.all_rotations(len(rig.parents), self.mean_hands) if is_whole else batch.body
        count, posed = len(rig.own) if native else 29, rotvecs.shape[1] // 3

        def points(rig: Rig, betas: Any, columns: Any) -> Any:
            result = pose(xp, rig, betas.T, columns.reshape(posed, 3, -1))
            return xp.stack([result.places[joint] for joint in rig.own]) if native else result.points

        if xp is not np:
            if (key := (is_whole, shifts.device, shifts.dtype)) not in self._on_device:
                with xp.inference_mode(False):  # the cached tensors must also work with autograd later
                    self._on_device[key] = rig.converted(shifts.new_tensor)
            moved = points(self._on_device[key], batch.betas, rotvecs.T.contiguous()).permute(2, 0, 1)
            return (moved.contiguous() + shifts[:, None]).reshape(*batch.lead, count, 3)
        if len(shifts) >= _POSES_FOR_KERNEL and not native:
            return pose_many(rig, batch.betas, rotvecs, shifts).reshape(*batch.lead, 29, 3)
        rig, joints = rig.converted(np.float32), np.empty((len(shifts), count, 3), np.float32)
        for start in range(0, len(joints), _POSES_AT_ONCE):
            rows = slice(start, start + _POSES_AT_ONCE)
            own = batch.betas if len(batch.betas) == 1 else batch.betas[rows]
            joints[rows] = (points(rig, own, np.ascontiguousarray(rotvecs[rows].T)) + shifts[rows].T).transpose(2, 0, 1)
        return joints.reshape(*batch.lead, count, 3)

    def vertices(
        self,
        *,
        betas: Any = None,
        global_orient: Any = None,
        body_pose: Any = None,
        transl: Any = None,
        left_hand_pose: Any = None,
        right_hand_pose: Any = None,
    ) -> Any:
        """Skin the mesh, with the smplx package.

        Args:
            betas: (..., 10) shape coefficients, or up to `num_betas`.
            global_orient: (..., 3) the root's rotation vector, in radians.
            body_pose: (..., 21, 3) or (..., 63) local rotation vectors, in radians. SMPL also takes its 23.
            transl: (..., 3) translation in metres.
            left_hand_pose: (..., H, 3) or (..., 3 H) local rotation vectors. Zero is a flat hand.
            right_hand_pose: likewise.

        Returns:
            (..., V, 3) positions in metres. SMPL-X has 10,475 vertices, and the others 6,890.
        """
        import torch
        from smplx.lbs import lbs

        batch = self._batch(betas, global_orient, body_pose, transl, left_hand_pose, right_hand_pose)
        parts = batch.betas, batch.all_rotations(len(self.skeleton), self.mean_hands), batch.transl
        shapes, rotvecs, shifts = map(torch.tensor, parts) if batch.xp is np else parts
        shapes, skin = shapes.expand(len(shifts), -1), self._skin(shifts, shapes.shape[1])
        vertices = shifts.new_empty((len(shifts), *skin[0].shape))
        for start in range(0, len(shifts), _MESHES_AT_ONCE):
            rows = slice(start, start + _MESHES_AT_ONCE)
            vertices[rows] = lbs(shapes[rows], rotvecs[rows], *skin)[0] + shifts[rows, None]
        vertices = vertices.reshape(*batch.lead, *skin[0].shape)
        return vertices.numpy() if batch.xp is np else vertices

    def mesh(
        self,
        *,
        betas: Any = None,
        global_orient: Any = None,
        body_pose: Any = None,
        transl: Any = None,
        left_hand_pose: Any = None,
        right_hand_pose: Any = None,
    ) -> "trimesh.Trimesh":
        """Build the surface of one pose.

        Args:
            betas: (10,) shape coefficients, or up to `num_betas`.
            global_orient: (3,) the root's rotation vector, in radians.
            body_pose: (21, 3) or (63,) local rotation vectors, in radians. SMPL also takes its 23.
            transl: (3,) translation in metres.
            left_hand_pose: (H, 3) or (3 H,) local rotation vectors. Zero is a flat hand.
            right_hand_pose: likewise.

        Returns:
            A mesh in metres.
        """
        import trimesh

        values = betas, global_orient, body_pose, transl, left_hand_pose, right_hand_pose
        if len((batch := self._batch(*values)).transl) != 1:
            raise ArgumentError(
                f"A mesh is of one pose, and these parameters hold {batch.lead}. Use vertices and faces."
            )
        vertices = self.vertices(**dict(zip(_PARAMETERS, values)))
        return trimesh.Trimesh(vertices.reshape(-1, 3).tolist(), self.faces, process=False)

    @cached_property
    def _mesh_arrays(self) -> dict[str, Any]:
        return read_model(self._file, ("weights", "f"))[1]

    def _batch(self, *values: Any) -> Batch:
        return Batch.of(dict(zip(_PARAMETERS, values)), self.num_betas, self.mean_hands)

    def _skin(self, like: Any, betas: int) -> list[Any]:
        """The model's tensors as `smplx.lbs.lbs` takes them."""
        import torch

        if (key := ("skin", betas, like.device, like.dtype)) not in self._on_device:
            arrays, rig = read_model(self._file, MESH_ARRAYS)[1], self._whole_rig
            if lacking := [name for name in MESH_ARRAYS if name not in arrays]:
                raise SourceError(
                    f"{self._file} has no {listing(lacking)}, so it gives joints but no mesh. {WHERE_FROM}"
                )
            parts = [arrays["v_template"], arrays["shapedirs"][:, :, :betas]]
            parts += [arrays["posedirs"].reshape(parts[0].size, -1).T, arrays["J_regressor"], arrays["weights"]]
            parents = [-1, *(rig.own.index(rig.parents[joint]) for joint in rig.own[1:])]
            with torch.inference_mode(False):
                *first, weights = (like.new_tensor(np.array(part, order="C")) for part in parts)
                self._on_device[key] = [*first, torch.tensor(parents, device=like.device), weights]
        return self._on_device[key]


def model_for(body: Any, given: BodyModel | PathLike) -> BodyModel:
    """The `given` model, or the one in that file or folder, if it is the one that a track's `body` was made with."""
    model = given if isinstance(given, BodyModel) else BodyModel(given, body.gender, body.kind)
    known = body.model_hash not in ("", model.hash)  # an npz and a pickle of one edition differ in their hash
    fits = model.kind == body.kind and model.num_betas >= len(body.betas)
    if not fits or (known and np.abs(model.rest_pelvis(body.betas) - body.rest_pelvis).max() > 1e-4):
        raise ArgumentError(
            f"These parameters were made with another model than {model._file}: the {body.gender} "
            f"{KINDS[body.kind].title} whose SHA-256 begins with {body.model_hash[:12] or 'anything'}. Give that one."
        )
    return model
