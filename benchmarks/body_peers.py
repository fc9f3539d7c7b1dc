"""`BodyModel.joints` beside the smplx package for all three models, and the fit beside smplfitter.

pip install smplfitter
python benchmarks/body_peers.py MOTION.smpl    # any real motion of SMPL-X; the models are generated

smplfitter cannot fit joints alone. It gets the true mesh and all 55 joints, where hik gets the first 22 joints.
It takes every tenth frame. Both are scored on those 22. Times are processor times, so run it with one thread.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import smplx
import torch
from measuring import cpu_seconds, row

from hik.body import BodyModel
from hik.fitting import fit_motion

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.body.models import model_arrays, write_pickle

POSES, MESHES, FRAMES = 50_000, 128, 600


def joints(kind: str, folder: Path) -> None:
    arrays, random = model_arrays(kind), np.random.default_rng(0)
    arrays["weights"][:, 15] += arrays["weights"][:, -1]  # the tests also hang the face on a finger
    arrays["weights"][:, -1] = 0
    path = write_pickle(folder / f"{kind}.pkl", arrays, chumpy=False)
    widths = {"betas": 10, "global_orient": 3, "body_pose": 63, "transl": 3}
    body = {name: random.normal(0, 0.3, (POSES, width)).astype(np.float32) for name, width in widths.items()}
    few = {name: torch.tensor(values[:MESHES]) for name, values in body.items()}
    few["body_pose"] = torch.nn.functional.pad(few["body_pose"], (0, 6 * (kind == "smpl")))
    model, peer = BodyModel(path), getattr(smplx, kind.upper())(str(path), ext="pkl", batch_size=MESHES)
    with torch.no_grad():
        rate, reference = (
            POSES / cpu_seconds(lambda: model.joints(**body), 3),
            MESHES / cpu_seconds(lambda: peer(**few), 3),
        )
        error = np.abs(model.joints(**body)[:MESHES, :22] - peer(**few).joints[:, :22].numpy()).max()
    result = f"{rate / reference:,.0f}x smplx's {reference:,.0f} poses/s, and within {1000 * error:.4f} mm of it"
    row(f"BodyModel.joints of {kind}", result, "1,000x; 0.01 mm", data="random poses", synthetic=True)


def fitting(motion: str, folder: Path) -> None:
    from smplfitter import pt as peer

    (path := folder / "SMPLX_NEUTRAL.npz").write_bytes((model := BodyModel.mannequin()).read_bytes())
    with np.load(motion) as file, np.load(path) as arrays:
        turns, fps = file["bodyPose"][:FRAMES], float(file["frameRate"])
        body = {"global_orient": turns[:, 0], "body_pose": turns[:, 1:], "transl": file["bodyTranslation"][:FRAMES]}
        np.save(folder / "kid_template.npy", arrays["v_template"])
    body["betas"] = np.cos(np.arange(10))
    few = {name: torch.tensor(values if name == "betas" else values[::10]).float() for name, values in body.items()}
    true, whole, mesh = model.joints(**body), model.joints(**few, native=True), model.vertices(**few)
    theirs = peer.BodyModel("smplx", "neutral", model_root=str(folder), num_betas=10)
    fitter, fitted = peer.BodyFitter(theirs), {}

    def hik_fit() -> None:
        fitted["hik"] = model.joints(**fit_motion(true, model, fps, measured=np.arange(29) < 22))

    def peer_fit() -> None:
        found = fitter.fit(mesh, whole, num_iter=3, beta_regularizer=0, share_beta=True)
        given = found["pose_rotvecs"], found["shape_betas"], found["trans"]
        fitted["smplfitter"] = theirs(*given, return_vertices=False)["joints"].numpy()

    for name, work in (("hik", hik_fit), ("smplfitter", peer_fit)):
        seconds = cpu_seconds(work)
        errors = 1000 * np.linalg.norm(fitted[name][:, :22] - true[:: len(true) // len(fitted[name]), :22], axis=-1)
        speed, head = len(errors) / seconds, errors[:, 15].mean()
        result = f"{speed:,.0f} poses/s of one core; {errors.mean():.1f} mm, head {head:.1f} mm"
        row(
            f"Fitting the model's own joints: {name}",
            result,
            "3 mm, head 10 mm",
            data="real motion on the mannequin",
            synthetic=True,
        )


def main(motion: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("smplx", "smplh", "smpl"):
            joints(kind, Path(folder))
        fitting(motion, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
