"""For each parser of ours: sound files to damage, and a function that reads them and asserts what can be known."""

import pickle
import re
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

import joblib
import numpy as np
from numpy.testing import assert_allclose
from scipy.sparse import csc_matrix

from hik import registry
from hik.baselines.tracking import camera_ring, read_calibration
from hik.body.files import read_model
from hik.converters.reading.numbers import scan
from hik.converters.smpl.recordings import read_recording
from hik.errors import SourceError
from hik.eval import load_results
from hik.files.pickles import read_pickle
from hik.files.sources import SourceFile, open_source
from hik.ingest import SceneRecord
from hik.store.validation import check_scene
from tests.baselines.tracking import files as calibrations
from tests.converters import gltf_files, hoim3_files, kinect_files, mocap_files
from tests.converters.acclaim_files import amc_text, asf_text
from tests.converters.mocap_files import put

_NUMBER = re.compile(rb"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


class Parser(NamedTuple):
    write: Callable  # into a folder; returns the files to damage, each in a folder with what belongs to it
    read: Callable  # one of those files, to numbers; a refusal is a HikError
    is_text: bool = True


def _converted(format, check=None):
    def read(path):
        with open_source(path.parent, path.parent.with_name("scratch")) as source:
            reading = registry.find("converters", format, "format")(source)
            scene, *_ = reading.scenes  # damage may turn animations into alternatives
        if not isinstance(scene, SceneRecord):
            raise SourceError(scene.reason)
        check_scene(scene, reading.info)
        if check:
            check(path.read_bytes(), scene.tracks[0], reading.info)
        return np.concatenate([track.joints for track in scene.tracks])

    return read


def _amc_has_these_angles(content, track, info):
    """Against a plain reading, bone by bone."""
    if not content.isascii() or b"\0" in content or b":RADIANS" in content.upper():
        return
    values = {}
    for line in content.rstrip(b"\x1a").lower().splitlines():
        if (words := line.partition(b"#")[0].split()) and words[0].decode() in info.native_skeleton.names:
            values.setdefault(words[0].decode(), []).append([float(word) for word in words[1:]])
    bones = dict.fromkeys(name.rpartition(".")[0] for name in info.native_angle_names)
    assert_allclose(track.native_angles, np.hstack([values[bone] for bone in bones]), rtol=1e-6, atol=1e-30)


def _scanned(path):
    """Against Python's own reading of numbers."""
    content, commas = path.read_bytes(), path.suffix == ".csv"
    lines = scan(SourceFile.on_disk(path), content, commas=commas)
    if not (commas and b"#" in content):
        rows = (re.sub(rb"(^|\s)#.*", b"", line, flags=re.DOTALL) for line in content.splitlines())
        rows = [words for row in rows if (words := (row.replace(b",", b" ") if commas else row).split())]
        expected = [[float(word) for word in words if _NUMBER.fullmatch(word)] for words in rows]
        assert lines.count.tolist() == list(map(len, expected))
        assert lines.worded.tolist() == [not _NUMBER.fullmatch(words[0]) for words in rows]
        assert_allclose(lines.values, [number for row in expected for number in row], rtol=1e-14, atol=1e-290)
    return lines.table(6)


def _cameras(path):
    cameras = read_calibration(path.parent).cameras
    numbers = np.array([[*c.intrinsics.ravel(), *c.rotation.ravel(), *c.center, *c.distortion] for c in cameras])
    assert np.isfinite(numbers).all()
    return numbers


def _acclaim(folder):
    angles = iter(np.random.default_rng(0).uniform(-30, 30, 999))
    amc = re.sub(r"(?<= )0(?=\s)", lambda _: f"{next(angles):.4f}", amc_text(3))
    return put(folder / "raw/02.asf", asf_text()), put(folder / "raw/02_01.amc", amc)


def _numbers(folder):
    rows = np.random.default_rng(0).normal(size=(3, 6)) * 10.0 ** np.arange(-3, 3)
    forms = {"a.txt": (" ", "{:.6f}"), "b.csv": (",", "{!r}"), "c.txt": ("\t", "{:+.3E}")}
    return [
        put(folder / "raw" / name, "".join(gap.join(map(form.format, row)) + "\n" for row in rows.tolist()))
        for name, (gap, form) in forms.items()
    ]


def _pickles(folder):
    arrays = [np.arange(6, dtype=">f4").reshape(2, 3).T, np.array([1, "a", None], object), np.array(["ab"])]
    content = {"a": arrays, 1: (np.float32(1), {1, 2}, b"x", 2**70), "b": OrderedDict(c=np.zeros((0, 2), bool))}
    paths = [put(folder / f"raw/{protocol}.pkl", pickle.dumps(content, protocol)) for protocol in (0, 2, 4, 5)]
    for compress in (0, 3):
        paths += [folder / f"raw/joblib{compress}.pkl"]
        joblib.dump(content, paths[-1], compress=compress)
    return paths


def _results(folder):
    import torch

    return [put(folder / "raw/r.pkl", pickle.dumps([torch.arange(6.0).reshape(2, 3).T, range(3), {1}]))]


def _pickled_models(folder):
    content = {"v_template": np.ones((2, 3), "f2"), "shapedirs": np.ones((2, 3, 10), "f2")}
    content["J_regressor"] = csc_matrix(np.eye(24, 2))
    return [put(folder / f"raw/{protocol}.pkl", pickle.dumps(content, protocol)) for protocol in (0, 2)]


def _regressor(path):
    return read_model(SourceFile.on_disk(path))[1]["J_regressor"]


def _body_parameters(folder):
    import torch

    group = {"global_orient": torch.zeros(2, 3), "body_pose": torch.zeros(2, 63), "transl": torch.ones(3, 2).T}
    files = [put(folder / "raw/a.pkl", pickle.dumps({"fps": 30, "people": [group]}))]
    for zipped in (False, True):
        files.append(folder / f"raw/{zipped}.pt")
        torch.save({"world": group}, files[-1], _use_new_zipfile_serialization=zipped)
    np.savez(folder / "raw/a.npz", group={name: value.numpy() for name, value in group.items()}, gender="male")
    return [*files, folder / "raw/a.npz"]


def _ntu(folder):
    frames = [[(0, kinect_files.person(0.01 * t)), (1, kinect_files.person(-1, 0.5))] for t in range(3)]
    return list(kinect_files.write_clips(folder / "raw", S001C001P001R001A050=frames).iterdir())


def _calibrations(folder):
    for form in ("association", "voxelpose", "panoptic", "opencv_json", "opencv_yaml", "opencv_xml"):
        (folder / form).mkdir()
        getattr(calibrations, form)(folder / form, camera_ring(2))
    return sorted(folder.glob("*/*"))


def _gltf(name):
    return lambda folder: [gltf_files.walk_with_a_box(3).save(folder / "raw" / name)]


def _hoim3(folder):
    """Each file in a dataset of its own."""
    names = "smplx/bedroom_data01_person1.npz", "object/bedroom_data01_object.npz"
    return [hoim3_files.write_hoim3(folder / f"raw{number}") / name for number, name in enumerate(names)]


def _hoim3_joints(path):
    root = path.parent.parent
    with open_source(root, root.with_name("scratch")) as source:
        scene, *_ = registry.find("converters", "hoim3", "format")(source, body_model=root / "model.npz").scenes
    if not isinstance(scene, SceneRecord):
        raise SourceError(scene.reason)
    return np.concatenate([track.joints for track in scene.tracks])


def _one(name, text):
    return lambda folder: [put(folder / "raw" / name, text())]


PARSERS = {
    "asf": Parser(lambda folder: _acclaim(folder)[:1], _converted("cmu")),
    "amc": Parser(lambda folder: _acclaim(folder)[1:], _converted("cmu", _amc_has_these_angles)),
    "ntu": Parser(_ntu, _converted("ntu")),
    "numbers": Parser(_numbers, _scanned, is_text=False),
    "pickle": Parser(_pickles, lambda path: read_pickle(SourceFile.on_disk(path)), is_text=False),
    "smpl-model": Parser(_pickled_models, _regressor, is_text=False),
    "smpl": Parser(_body_parameters, lambda path: read_recording(SourceFile.on_disk(path)), is_text=False),
    "results": Parser(_results, load_results, is_text=False),
    "bvh": Parser(_one("a.bvh", lambda: mocap_files.bvh_text(3, knee=30)), _converted("bvh")),
    "cmu-bvh": Parser(_one("02_01.bvh", lambda: mocap_files.bvh_text(2, cmu=True)), _converted("cmu")),
    "gltf": Parser(_gltf("a.gltf"), _converted("gltf")),
    "glb": Parser(_gltf("a.glb"), _converted("gltf"), is_text=False),
    "hoim3": Parser(_hoim3, _hoim3_joints, is_text=False),
    "calibration": Parser(_calibrations, _cameras),
    "99-columns": Parser(
        _one("S1_eating_1.txt", lambda: mocap_files.table_text(mocap_files.h36m_angles(3))), _converted("h36m")
    ),
    "117-columns": Parser(_one("walking_1.txt", lambda: mocap_files.table_text([[0.1] * 117] * 2)), _converted("cmu")),
}
