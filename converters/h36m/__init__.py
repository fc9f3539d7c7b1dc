"""Human3.6M, in the six forms in which people have it."""

from hik.files import Source
from hik.ingest import Reading
from hik.skeleton.h36m import ACTIONS

from ..reading.forms import Form, FormOption, choose_form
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
_READERS = {
    "cdf": read_cdf,
    "positions": read_positions,
    "videopose3d": read_videopose3d,
    "expmap": read_expmap,
    "smpl": read_smpl,
    "annot": read_annot,
}


def read(source: Source, *, form: FormOption = None) -> Reading:
    """Human3.6M. Its forms are cdf, positions, videopose3d, expmap, smpl and annot."""
    form, files, notes = choose_form(source, "h36m", _FORMS, form)
    return _READERS[form](source, files, notes)
