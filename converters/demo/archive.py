"""Running the simulation and saving it as the files of a kitchens archive."""

import json
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from hik.access import Dataset
from hik.arrays import Floats, PathLike
from hik.body import BodyModel
from hik.files import writing_files
from hik.files.sources import open_source
from hik.ingest import save
from hik.windows.warming import compile_in_background

from ..kitchens.archive import read_archive
from .animation import animate
from .behaviour import Visit, simulate
from .rooms import PLANS, Room

FRAMES = 7500  # five minutes
_MODEL = "body_models/SMPLX_NEUTRAL.npz"


def build(*, home: PathLike | None = None, overwrite: bool = False) -> Dataset:
    """Generate the dataset `demo` in the data folder."""
    print("Generating the synthetic demo kitchens; this happens once.", file=sys.stderr)
    compile_in_background()  # the demo is what a new user opens first
    # BLAS's idle threads would spin on the core that compiles.
    with (
        threadpool_limits(1),
        tempfile.TemporaryDirectory() as folder,
        open_source(write_archive(folder), Path(folder, "none")) as source,
    ):
        return save(read_archive(source, None, demo=True), "demo", home=home, overwrite=overwrite, origin="synthetic")


def write_archive(folder: PathLike, *, frames: int = FRAMES, kitchens: str = "ABCD", seed: int = 0) -> Path:
    """Write `poses/`, `scenes/` and `body_models/` of synthetic kitchens. The same arguments give the same data."""
    model, earlier = BodyModel.mannequin(), Path(folder, _MODEL)
    is_synthetic = earlier.is_file() and earlier.read_bytes() == model.read_bytes()  # the real one has the same names
    with writing_files(folder, overwrite=True, own=lambda _: is_synthetic) as drafts:
        _write_kitchens(drafts, model, frames, kitchens, seed)
    return Path(folder)


def _write_kitchens(root: Path, model: BodyModel, frames: int, kitchens: str, seed: int) -> None:
    for part in ("poses", "body_models"):
        (root / part).mkdir()
    (root / _MODEL).write_bytes(model.read_bytes())
    jobs = []
    for kitchen in kitchens:
        room, earlier = Room(PLANS[kitchen]), Counter[int]()
        for visit in simulate(room, frames, np.random.default_rng([seed, ord(kitchen)])):
            betas = np.random.default_rng([seed, ord(kitchen), visit.person]).normal(0, 0.8, 10).astype(np.float32)
            path = root / f"poses/{kitchen}_{visit.person}_{earlier[visit.person]}.npz"
            jobs.append(partial(_write_visit, path, visit, room, betas, model))
            earlier[visit.person] += 1
        _write_objects(root / f"scenes/{kitchen}_scene", room)
    model.joints()  # reads the model once, and not in each thread
    with ThreadPoolExecutor(2) as threads:  # only now, since the simulation would keep the GIL from them
        list(threads.map(lambda job: job(), jobs))


def _write_visit(path: Path, visit: Visit, room: Room, betas: Floats, model: BodyModel) -> None:
    body = animate(visit, room, model, betas)
    np.savez(
        path,
        poses3d=model.joints(betas=betas, **body),
        smpl=body["body_pose"],
        transforms=np.concatenate([body["transl"], body["global_orient"]], 1),
        act=visit.activities.astype(np.float32),
        frames=visit.first_frame + np.arange(len(visit.states)),
        betas=betas,
    )


def _write_objects(folder: Path, room: Room) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for thing in room.records():
        shape = "box" if thing.shapes.ndim == 3 else "cylinder"
        facts = {
            "name": thing.name,
            "shape": shape,
            "type": thing.kind.upper(),
            "frame_multiplier": thing.frame_multiplier,
        }
        (folder / f"{thing.name}.json").write_text(json.dumps(facts))
        np.save(folder / f"{thing.name}.npy", thing.shapes.astype(np.float32))
