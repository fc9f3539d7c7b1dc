"""Made-up model files in each of the owners' layouts. Their joints are the mannequin's, and all else is random."""

import pickle
import sys
import types
from unittest import mock

import numpy as np
from scipy.sparse import csc_matrix

from hik.body.mannequin import mannequin

JOINTS = {"smpl": [*range(22), 28, 43], "smplh": [*range(22), *range(25, 55)], "smplx": list(range(55))}
SMPL_FACE = [332, 6260, 2800, 4071, 583]  # as the smplx package lists them


def model_arrays(kind, betas=10, seed=0):
    """For SMPL-X, as many expressions follow the shapes as in the owners' files."""
    rng, arrays, joints = np.random.default_rng(seed), mannequin(), JOINTS[kind]
    order = np.arange(10_475 if kind == "smplx" else 6890)
    face = [2798, 2595, 1320, 3020, 4] if kind == "smplx" else SMPL_FACE
    order[face] = [2798, 2595, 1320, 3020, 4]
    extra = betas - 10 + (kind == "smplx") * (10 if betas == 10 else 100)
    shapes = [arrays["shapedirs"][order, :, :10], 0.002 * rng.standard_normal((len(order), 3, extra), np.float32)]
    weights = arrays["weights"][order][:, joints]
    weights[weights.sum(1) == 0, 15] = 1
    weights[face] = rng.dirichlet((1, 30, 0.05), 5) @ np.eye(len(joints))[[12, 15, len(joints) - 1]]
    posedirs = np.zeros((len(order), 3, 9 * (len(joints) - 1)), np.float32)
    posedirs[face] = rng.normal(0, 0.0003, posedirs[:5].shape)
    parents = arrays["kintree_table"][0, joints].astype(int)
    parents = [2**32 - 1, *(joints.index(parent) for parent in parents[1:])]
    arrays |= {
        "v_template": arrays["v_template"][order],
        "shapedirs": np.concatenate(shapes, -1),
        "J_regressor": arrays["J_regressor"][joints][:, : len(order)],
        "weights": weights,
        "posedirs": posedirs,
        "kintree_table": np.array([parents, range(len(joints))], np.uint32),
    }
    mean, components = rng.normal(0, 0.2, (15, 3)), np.linalg.qr(rng.normal(size=(45, 45)))[0]
    arrays |= {"hands_meanl": mean.ravel(), "hands_meanr": (mean * (1, -1, -1)).ravel()}
    arrays |= {"hands_componentsl": components, "hands_componentsr": components[::-1].copy()}
    return {key: value for key, value in arrays.items() if kind != "smpl" or not key.startswith(("hands", "lmk"))}


def write_npz(path, arrays):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(path, **arrays)
    return path


def write_pickle(path, arrays, chumpy=True):
    """With a sparse regressor, and with the shape directions as chumpy pickles them."""
    modules = {name: types.ModuleType(name) for name in ("chumpy", "chumpy.ch")}
    modules["chumpy.ch"].Ch = Ch = type("Ch", (), {"__module__": "chumpy.ch"})
    vars(shapes := Ch()).update(x=arrays["shapedirs"], _dirty_vars={"x"}, _itr=None)
    content = arrays | {"J_regressor": csc_matrix(arrays["J_regressor"]), "bs_style": "lbs"}
    path.parent.mkdir(parents=True, exist_ok=True)
    with mock.patch.dict(sys.modules, modules):
        path.write_bytes(pickle.dumps(content | {"shapedirs": shapes} if chumpy else arrays, 2))
    return path
