"""3D human motion data, built around Humans in Kitchens.

>>> import hik
>>> scene = hik.load("demo_D")  # synthetic; "kitchen_D" is the real one
>>> batch = next(iter(hik.Windows(scene).loader(batch_size=256)))
"""

from pkgutil import extend_path
from typing import TYPE_CHECKING

import lazy_loader

# Python started inside the checkout imports this folder, and must still find the installed subpackages.
__path__ = extend_path(__path__, __name__)
__version__ = "2.0.0"

if TYPE_CHECKING:
    from hik.access import Clip, Dataset, Frame, Person, Scene, Track
    from hik.benchmarking import benchmark
    from hik.clips import Clips
    from hik.errors import HikError, HikWarning
    from hik.exporting import export
    from hik.fitting import fit
    from hik.geometry import Geometry, RigidObject
    from hik.ingest import convert, derive, from_arrays
    from hik.loading import load
    from hik.protocols import evaluate
    from hik.retargeting import retarget
    from hik.windows import Windows

__all__ = [
    "Clip",
    "Clips",
    "Dataset",
    "Frame",
    "Geometry",
    "HikError",
    "HikWarning",
    "Person",
    "RigidObject",
    "Scene",
    "Track",
    "Windows",
    "benchmark",
    "convert",
    "derive",
    "evaluate",
    "export",
    "fit",
    "from_arrays",
    "load",
    "retarget",
]

# Imported on first use, so that reading a frame pays for neither torch nor numba.
_NAMES = {
    "access": ["Clip", "Dataset", "Frame", "Person", "Scene", "Track"],
    "benchmarking": ["benchmark"],
    "clips": ["Clips"],
    "errors": ["HikError", "HikWarning"],
    "exporting": ["export"],
    "fitting": ["fit"],
    "geometry": ["Geometry", "RigidObject"],
    "ingest": ["convert", "derive", "from_arrays"],
    "loading": ["load"],
    "protocols": ["evaluate"],
    "retargeting": ["retarget"],
    "windows": ["Windows"],
}
_MODULES = """
    arguments arrays
    baselines body cards cli compiling converters data dataset_cards eval files forecasts metrics motion plot
    recognition registry skeleton statistics store transforms viewer vis
"""

if not TYPE_CHECKING:
    __getattr__, __dir__, _ = lazy_loader.attach(__name__, [*_NAMES, *_MODULES.split()], _NAMES)
