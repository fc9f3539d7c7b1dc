"""Files that people take for convertible motion and that no converter reads: what each is, and the way forward."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hik.ingest.recognition.probes import Probe


class _Unsupported(NamedTuple):
    what: str
    advice: str
    test: Callable[[Probe], object]


def _is_c3d(probe: Probe) -> bool:
    """The first byte numbers the block of the parameters, whose fourth byte names one of three processors."""
    head = probe.head
    return len(head) > 512 and head[1] == 0x50 and head[512 * head[0] - 509 :][:1] in (b"T", b"U", b"V")


def _begins(*starts: bytes) -> Callable[[Probe], bool]:
    return lambda probe: probe.head.startswith(starts)


def _reads(pattern: str) -> Callable[[Probe], object]:
    return lambda probe: re.search(pattern, probe.text)


def _is_detections(probe: Probe) -> bool:
    return bool({"pose_keypoints_2d", "pose_keypoints", "keypoints", "people"} & probe.keys)


def _is_calibration(probe: Probe) -> bool:
    words = r"opencv-matrix|(?m:^distortions\s*=)"
    return bool({"K", "distCoef", "distCoeff", "fx"} & probe.keys or re.search(words, probe.text))


def _is_weights(probe: Probe) -> bool:
    is_safetensors = probe.head[8:10] == b'{"' and b'"data_offsets"' in probe.head
    is_torch = any(key.endswith("/data.pkl") for key in probe.keys) or probe.head[:8] == b"\x80\x02\x8a\nl\xfc\x9cF"
    return is_safetensors or is_torch or (probe.file.name == "data.pkl" and b"torch" in probe.head)


def _is_footage(probe: Probe) -> bool:
    head = probe.head
    return (
        head.startswith((b"\x1aE\xdf\xa3", b"\xff\xd8\xff", b"\x89PNG")) or b"ftyp" in head[4:8] or head[8:11] == b"AVI"
    )


_FROM_ARRAYS = "`hik.from_arrays(joints, NAME, fps=..., joint_names=..., up=..., unit=...)`"
_BY_HAND = f"If it holds joint positions, load them as (frames, joints, 3) in Python and call {_FROM_ARRAYS}."
_TO_GLTF = "Export it as glTF with its animations, for instance from Blender, and convert that."
_MARKERS = (
    "Markers lie on the skin, and hik stores joints. Solve them to a skeleton in your capture software and export BVH"
)
_CANNOT_TELL = "which tells neither its joints nor its unit and rate"

# The most telling first: a folder is named after the first of these that any of its files is.
_UNSUPPORTED = [
    _Unsupported(
        "part of a dataset that is converted already",
        "Give the folder that ends in .zarr to `hik info` or `hik.load`.",
        lambda probe: probe.file.name == "zarr.json" and "hik" in probe.keys,
    ),
    _Unsupported(
        "a C3D file of markers",
        f"{_MARKERS}; CMU and HDM05 have the same takes as ASF and AMC. If its points are joint centres, read them "
        f"with ezc3d and call {_FROM_ARRAYS}.",
        _is_c3d,
    ),
    _Unsupported(
        "a TRC file of markers",
        f"{_MARKERS}. If its points are joint centres, as Pose2Sim's and OpenCap's are, read the table with pandas "
        f"and call {_FROM_ARRAYS}.",
        _reads(r"(?i)^\"?PathFileType"),
    ),
    _Unsupported("an FBX file", _TO_GLTF, _reads(r"^(Kaydara FBX Binary|; FBX )|(?m:^FBXHeaderExtension:)")),
    _Unsupported(
        "a glTF file with no animation",
        "Export it with its animations. If it is a room or an object, pass it to `hik.RigidObject`.",
        lambda probe: probe.head.startswith(b"glTF") or probe.file.name.lower().endswith(".gltf"),
    ),
    _Unsupported("a COLLADA file", _TO_GLTF, _reads(r"<COLLADA\b")),
    _Unsupported("a Blender or USD file", _TO_GLTF, _begins(b"BLENDER", b"PXR-USDC", b"#usda")),
    _Unsupported("an MVNX file of Xsens", "Export the take as BVH from MVN, and convert that.", _reads(r"<mvnx\b")),
    _Unsupported(
        "a table of OpenSim's angles",
        f"Compute the joints' positions with its model in OpenSim, and call {_FROM_ARRAYS}.",
        _reads(r"(?ms)^nColumns=.*^endheader"),
    ),
    _Unsupported(
        "an ASF skeleton, and no readable AMC motion is with it",
        "Give the folder that also holds its .amc files.",
        _reads(r"(?im)^:bonedata"),
    ),
    _Unsupported(
        "a file of 2D keypoints",
        "With several calibrated cameras, `hik track greedy --poses FOLDER --cameras FILE --fps RATE` makes 3D people "
        "of them. For one video, run 4D-Humans or WHAM and convert its output.",
        _is_detections,
    ),
    _Unsupported(
        "a calibration of cameras",
        "It goes with 2D keypoints: `hik track greedy --poses FOLDER --cameras FILE --fps RATE`.",
        _is_calibration,
    ),
    _Unsupported(
        "a body model, not motion",
        "Pass it as --body-model, with the motion as the source.",
        lambda probe: "v_template" in probe.keys or probe.mentions("v_template", "J_regressor", "kintree_table"),
    ),
    _Unsupported(
        "a file of PyTorch's tensors",
        f"For a network's weights, see `hik import-weights --help`. {_BY_HAND}",
        _is_weights,
    ),
    _Unsupported(f"a plain array of shape {{shape}}, {_CANNOT_TELL}", _BY_HAND, lambda probe: probe.shape),
    _Unsupported(
        f"a file of plain arrays ({{keys}}), {_CANNOT_TELL}",
        _BY_HAND,
        lambda probe: probe.keys and probe.head.startswith((b"PK", b"\x89HDF", b"MATLAB")),
    ),
    _Unsupported(f"a table of {{columns}} numbers a row, {_CANNOT_TELL}", _BY_HAND, lambda probe: probe.columns > 5),
    _Unsupported("a pickle in no layout that hik knows", _BY_HAND, lambda probe: probe.is_pickle),
    _Unsupported("JSON in no layout that hik knows", _BY_HAND, _reads(r"^(\{\s*\"|\[\s*[\[{])")),
    _Unsupported(
        "an archive of a kind that hik does not open",
        "Unpack it, and give the folder.",
        _begins(b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd", b"\x1f\x8b", b"BZh", b"\xfd7zXZ"),
    ),
    _Unsupported("a video or a picture", "Run 4D-Humans or WHAM on the video, and convert its output.", _is_footage),
    _Unsupported(
        "a web page, such as a failed download leaves",
        "Download the file itself, in a browser if the site asks you to sign in.",
        _reads(r"(?i)^<(!doctype html|html)"),
    ),
    _Unsupported("empty", "Copy or download it again.", lambda probe: not probe.head.strip(b"\0")),
]


def describe(probes: Sequence[Probe]) -> str:
    """What the most telling of these files is, and what to do with it. Empty if none tells anything."""
    if failure := next((probe.failure for probe in probes if probe.failure), None):
        return failure
    for what, advice, test in _UNSUPPORTED:
        if probe := next(filter(test, probes), None):
            keys = ", ".join(sorted(probe.keys)[:6])
            return f"{probe.file} is {what.format(shape=probe.shape, keys=keys, columns=probe.columns)}. {advice}"
    return ""
