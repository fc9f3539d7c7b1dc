"""3D human motion data, built around Humans in Kitchens.

>>> import hik
>>> scene = hik.load("demo_D")  # synthetic; "kitchen_D" is the real one
>>> batch = next(iter(hik.Windows(scene).loader(batch_size=256)))
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from pkgutil import extend_path
from types import ModuleType
from typing import TYPE_CHECKING

import lazy_loader

# Python started inside the checkout imports this folder, and must still find the installed subpackages.
__path__ = extend_path(__path__, __name__)
__version__ = "2.0.0"

if TYPE_CHECKING:
    from hik.access import Clip, Dataset, Frame, Person, Scene, Track
    from hik.benchmarking import benchmark
    from hik.errors import HikError, HikWarning
    from hik.exporting import export
    from hik.fitting import fit
    from hik.geometry import Geometry
    from hik.ingest import convert, derive, from_arrays
    from hik.loading import load
    from hik.protocols import evaluate
    from hik.retargeting import retarget
    from hik.windows import Windows

__all__ = [
    "Clip",
    "Dataset",
    "Frame",
    "Geometry",
    "HikError",
    "HikWarning",
    "Person",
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
    "errors": ["HikError", "HikWarning"],
    "exporting": ["export"],
    "fitting": ["fit"],
    "geometry": ["Geometry"],
    "ingest": ["convert", "derive", "from_arrays"],
    "loading": ["load"],
    "protocols": ["evaluate"],
    "retargeting": ["retarget"],
    "windows": ["Windows"],
}
_MODULES = """
    arguments arrays
    baselines body cards cli compiling converters data dataset_cards eval files forecasts metrics motion plot
    registry skeleton statistics store transforms viewer vis
"""
# The modules of version 1.0 that have moved, and where their names are now.
_MOVED = {
    "conversion": ["ingest.conversion"],
    "h36m": ["skeleton.h36m", "motion.h36m"],
    "home": ["store.home"],
    "importing": ["ingest.joint_arrays"],
    "landmarks": ["ingest.landmarks"],
    "official": ["converters.kitchens.published"],
    "outputs": ["files.outputs"],
    "records": ["store.records"],
    "sources": ["files.sources"],
}


class _MovedModules:
    """Lets programs go on importing a module by its earlier name."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        return ModuleSpec(name, self) if package == __name__ and module in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for place in _MOVED[module.__name__.partition(".")[2]]:
            names = vars(import_module(f"{__name__}.{place}"))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


if not TYPE_CHECKING:
    sys.meta_path.append(_MovedModules())
    __getattr__, __dir__, _ = lazy_loader.attach(__name__, [*_NAMES, *_MODULES.split(), *_MOVED], _NAMES)
