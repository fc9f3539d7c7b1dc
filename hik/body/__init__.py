"""SMPL, SMPL-H and SMPL-X: joints and meshes from parameters, and transforms of the parameters themselves."""

from hik.body.model import BodyModel
from hik.body.parameters import mirror, resample, transform, unpack
from hik.skeleton.smpl import FACE_VERTICES

__all__ = ["FACE_VERTICES", "BodyModel", "mirror", "resample", "transform", "unpack"]
