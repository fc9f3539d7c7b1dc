"""The SMPL-X body: joints and meshes from parameters, and transforms of the parameters themselves."""

from hik.body.model import FACE_VERTICES, BodyModel
from hik.body.parameters import mirror, resample, transform, unpack

__all__ = ["FACE_VERTICES", "BodyModel", "mirror", "resample", "transform", "unpack"]
