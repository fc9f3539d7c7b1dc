"""Human3.6M, in the six forms in which people have it."""

import re

from hik.files.sources import Source
from hik.ingest import Probe, Reading, Signature, recognizes
from hik.skeleton.h36m import ACTIONS

from ..reading.forms import Form, FormOption, choose_form
from ..reading.tables import is_angle_table
from .annot import read_annot
from .expmap import read_expmap
from .positions import read_cdf, read_positions, read_videopose3d
from .smpl import read_smpl
from .takes import STEMS

__all__ = ["read"]

# The most faithful first.
_FORMS = {
    "cdf": Form("D3_Positions .cdf file", (".cdf",)),
    "positions": Form("3D_positions .h5 file", (".h5", ".hdf5"), rf"({'|'.join(STEMS)})( \d)?"),
    "videopose3d": Form("data_3d_h36m.npz", (".npz",), "data_3d_h36m"),
    "expmap": Form("99-column text", (".txt", ".csv"), rf"(s\d+_)?({'|'.join(ACTIONS)})_\d"),
    "smpl": Form("h36.hdf5", (".hdf5", ".h5"), "h36.*"),
    "annot": Form("annot.h5", (".h5", ".hdf5"), "annot"),
}
_CDF_MARKS = (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff\x00")
_READERS = {
    "cdf": read_cdf,
    "positions": read_positions,
    "videopose3d": read_videopose3d,
    "expmap": read_expmap,
    "smpl": read_smpl,
    "annot": read_annot,
}


def _has_smpl(probe: Probe) -> bool:
    return any(re.fullmatch(r"\d+/x32|(train|test)/skeleton", key) for key in probe.keys)


@recognizes(
    Signature("cdf", "Human3.6M's CDF files", lambda probe: probe.head.startswith(_CDF_MARKS)),
    Signature("positions", "Human3.6M from 3d-pose-baseline", lambda probe: "3D_positions" in probe.keys),
    Signature("videopose3d", "Human3.6M from VideoPose3D", lambda probe: "positions_3d" in probe.keys),
    Signature("expmap", "Human3.6M's 99-column text", lambda probe: is_angle_table(probe, 99, _FORMS["expmap"].stem)),
    Signature("expmap", "a table of 99 columns", lambda probe: probe.columns == 99, -1),
    Signature("smpl", "Human3.6M with SMPL parameters", _has_smpl),
    Signature("annot", "Human3.6M from h36m-fetch", lambda probe: {"pose/3d", "frame"} <= probe.keys),
)
def read(source: Source, *, form: FormOption = None) -> Reading:
    """Human3.6M. Its forms are cdf, positions, videopose3d, expmap, smpl and annot."""
    form, files, notes = choose_form(source, "h36m", _FORMS, form)
    return _READERS[form](source, files, notes)
