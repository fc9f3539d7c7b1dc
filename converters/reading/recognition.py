"""Telling from its content which format a file belongs to."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath
from typing import NamedTuple

from hik.errors import SourceError
from hik.files import Source, SourceFile

from .hdf5 import open_hdf5
from .npz import npz_keys
from .text import read_narrow

_HEAD_BYTES = 2**14
_SAMPLES_PER_SUFFIX = 40
_SUFFIXES = (".amc", ".bvh", ".cdf", ".h5", ".hdf5", ".json", ".npz", ".pkl", ".skeleton", ".txt", ".csv")


class Kind(NamedTuple):
    format: str
    form: str


_TITLES = {
    Kind("bvh", "bvh"): "BVH motion",
    Kind("cmu", "amc"): "CMU's ASF and AMC files",
    Kind("cmu", "bvh"): "CMU's BVH files",
    Kind("cmu", "expmap"): "CMU's 117-column benchmark text",
    Kind("h36m", "annot"): "Human3.6M from h36m-fetch",
    Kind("h36m", "cdf"): "Human3.6M's CDF files",
    Kind("h36m", "expmap"): "Human3.6M's 99-column text",
    Kind("h36m", "positions"): "Human3.6M from 3d-pose-baseline",
    Kind("h36m", "smpl"): "Human3.6M with SMPL parameters",
    Kind("h36m", "videopose3d"): "Human3.6M from VideoPose3D",
    Kind("haggling", "pickle"): "Haggling games",
    Kind("hdm05", "amc"): "HDM05 files",
    Kind("kitchens", "npz"): "Humans in Kitchens",
    Kind("ntu", "pyskl"): "NTU RGB+D from pyskl",
    Kind("ntu", "skeleton"): "NTU RGB+D skeletons",
    Kind("panoptic", "json"): "Panoptic Studio frames",
    Kind("smpl", "amass"): "SMPL parameters",
    Kind("smpl", "video"): "the output of VIBE or 4D-Humans",
}
_NPZ_KEYS = {
    Kind("h36m", "videopose3d"): {"positions_3d"},
    Kind("kitchens", "npz"): {"poses3d", "frames"},
    Kind("smpl", "amass"): {"poses", "trans"},
}
_PICKLE_WORDS = {
    Kind("haggling", "pickle"): rb"buyerId|SellerId|sellerIds|joints19|speechData|humanId|bodyNormal|faceNormal",
    Kind("ntu", "pyskl"): rb"frame_dir|xsub_train|xview_train|xset_train|S\d{3}C\d{3}P\d{3}R\d{3}A\d{3}",
    Kind("smpl", "video"): rb"pred_cam|orig_cam|frame_ids|joints3d|tracked_ids|tracked_time|3d_joints",
}
_TEXTS = {
    Kind("cmu", "bvh"): rb"(?is)^HIERARCHY\b.*\bJOINT\s+LHipJoint\b",
    Kind("bvh", "bvh"): rb"(?i)^HIERARCHY\b",
    Kind("cmu", "amc"): rb"(?im)^(:FULLY-SPECIFIED|root([ \t]+[-+.\de]+){6}$)",
    Kind("ntu", "skeleton"): rb"^(\d+\n){2,}\d+([ \t]+\S+){9}\n25\n",
    Kind("panoptic", "json"): rb'(?s)^\{.*"(univTime|joints19|joints15)"',
}
_COLUMNS = {99: Kind("h36m", "expmap"), 117: Kind("cmu", "expmap")}


def recognize(file: SourceFile) -> Kind | None:
    """None for a file that is of no known format, or too damaged to tell."""
    with suppress(SourceError, zlib.error):
        head = file.read(_HEAD_BYTES)
        if head.startswith((b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff")):
            return Kind("h36m", "cdf")
        if head.startswith(b"\x89HDF"):
            return _hdf5(file)
        if head.startswith(b"PK"):
            keys = npz_keys(file)
            return next((kind for kind, needed in _NPZ_KEYS.items() if needed <= keys), None)
        if head.startswith((b"\x80", b"(d", b"}", b"\x1f\x8b", b"\x78\x5e", b"\x78\x9c", b"\x78\x01", b"\x78\xda")):
            return _pickle(head)
        return _text(file)
    return None


def not_found(source: Source, format: str, wanted: str) -> SourceError:
    """The error for a source without the files that `format` reads, naming the format that it does hold.

    `wanted` says what was looked for, as in "no {wanted}".
    """
    for file in _samples(source):
        if (kind := recognize(file)) and kind.format != format:
            return SourceError(
                f"{source} holds {_TITLES[kind]}, such as {file.name}. Run `hik convert {kind.format}` on it."
            )
    return SourceError(f"{source} has no {wanted}. Give the folder, file or archive that holds the {format} data.")


def refuse_other(file: SourceFile, *formats: str) -> None:
    """Raise if the file belongs to none of these formats but to another."""
    if (kind := recognize(file)) and kind.format not in formats:
        raise SourceError(f"{file} holds {_TITLES[kind]}. Run `hik convert {kind.format}` on it.")


def _samples(source: Source) -> Iterator[SourceFile]:
    """Some files of each ending; those in a folder's archives last, since a tar has to be unpacked."""
    for packed in (False, True):
        files, seen = source.packed if packed else source.files, Counter[str]()
        for file in files:
            seen[suffix := PurePosixPath(file.name).suffix.lower()] += 1
            if len(files) == 1 or (suffix in _SUFFIXES and seen[suffix] <= _SAMPLES_PER_SUFFIX):
                yield file


def _hdf5(file: SourceFile) -> Kind | None:
    with open_hdf5(file) as root:
        if {"pose", "frame"} <= set(root):
            return Kind("h36m", "annot")
        if "3D_positions" in root:
            return Kind("h36m", "positions")
        first = next(iter(root), "")
        if (first.isdigit() and f"{first}/x32" in root) or "train/skeleton" in root or "test/skeleton" in root:
            return Kind("h36m", "smpl")
    return None


def _pickle(head: bytes) -> Kind | None:
    """By the keys that it spells out: nothing is unpickled."""
    if head[0] in b"\x1f\x78":
        head = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(head, 16 * _HEAD_BYTES)
    return next((kind for kind, words in _PICKLE_WORDS.items() if re.search(words, head)), None)


def _text(file: SourceFile) -> Kind | None:
    lines = (line.strip() for line in read_narrow(file, _HEAD_BYTES).splitlines())
    text = b"\n".join(line for line in lines if line and not line.startswith(b"#"))
    if kind := next((kind for kind, pattern in _TEXTS.items() if re.search(pattern, text)), None):
        # HDM05 was recorded with CMU's skeleton and software: only names tell them apart.
        return Kind("hdm05", "amc") if kind.form == "amc" and file.name.upper().startswith("HDM_") else kind
    cells = text.partition(b"\n")[0].replace(b",", b" ").split()
    return _COLUMNS.get(len(cells)) if all(re.fullmatch(rb"[-+.\deE]+", cell) for cell in cells) else None
