"""Lazy views of a store, and the way to them from a name, a path or a URL.

They return NumPy arrays; those that are views of the store are read-only.
"""

from hik.access.activities import label_indices, spelling_key
from hik.access.dataset import Dataset, Scene
from hik.access.moments import Clip, Frame
from hik.access.opening import as_dataset
from hik.access.people import Person, Track
from hik.store.home import home_folder, is_stored

__all__ = [
    "Clip",
    "Dataset",
    "Frame",
    "Person",
    "Scene",
    "Track",
    "as_dataset",
    "home_folder",
    "is_stored",
    "label_indices",
    "spelling_key",
]
