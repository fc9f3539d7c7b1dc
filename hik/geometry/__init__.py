"""The furniture of a scene, and exact queries on it. `hik.geometry.batched` has those for torch batches."""

from typing import TYPE_CHECKING

import lazy_loader

from hik.geometry.floor import Grid
from hik.geometry.interaction import contacts, facing_angles, penetration_depth, person_distances
from hik.geometry.objects import ObjectKind, SceneObject
from hik.geometry.rigid import RigidObject
from hik.geometry.scene import Geometry, Hit, ball_basis
from hik.geometry.shapes import Shape

__all__ = [
    "Geometry",
    "Grid",
    "Hit",
    "ObjectKind",
    "RigidObject",
    "SceneObject",
    "Shape",
    "ball_basis",
    "contacts",
    "facing_angles",
    "penetration_depth",
    "person_distances",
]

if not TYPE_CHECKING:
    __getattr__ = lazy_loader.attach(__name__, ["batched"])[0]  # it imports torch
