"""The CMU motion capture database, in the three forms in which people have it."""

from typing import Annotated

from hik.files.sources import Source
from hik.ingest import Probe, Reading, Signature, recognizes

from ..acclaim import is_amc, is_hdm05
from ..reading.forms import Form, FormOption, choose_form
from ..reading.options import DefaultFpsOption, check_fps
from ..reading.tables import is_angle_table
from .amc import read_amc_form
from .bvh import has_cmus_bones, has_dazs_rig, read_bvh_form
from .expmap import ACTIONS, read_expmap_form
from .trials import Rates, Trial

__all__ = ["read"]

# The most faithful first.
_FORMS = {
    "amc": Form(".amc file", (".amc",), "(?!HDM_).*"),
    "bvh": Form(".bvh file of cgspeed's", (".bvh",)),
    "expmap": Form("117-column text", (".txt", ".csv"), rf"({'|'.join(ACTIONS)})_\d+"),
}
_READERS = {"amc": read_amc_form, "bvh": read_bvh_form, "expmap": read_expmap_form}


def _is_cgspeeds(probe: Probe) -> bool:
    return bool(Trial.of(probe.file).subject and (has_cmus_bones(probe) or has_dazs_rig(probe)))


@recognizes(
    Signature("amc", "CMU's ASF and AMC files", lambda probe: is_amc(probe) and not is_hdm05(probe)),
    # Many other BVH files have borrowed the rig.
    Signature("bvh", "CMU's BVH files", _is_cgspeeds, 1),
    Signature("bvh", "BVH files with CMU's joints", has_cmus_bones, -1),
    Signature(
        "expmap", "CMU's 117-column benchmark text", lambda probe: is_angle_table(probe, 117, _FORMS["expmap"].stem)
    ),
    Signature("expmap", "a table of 117 columns", lambda probe: probe.columns == 117, -1),
)
def read(
    source: Source,
    *,
    form: FormOption = None,
    fps: Annotated[float | None, "The frame rate of every file, in place of 120 Hz or a trial's known 60."] = None,
    default_fps: DefaultFpsOption = None,
) -> Reading:
    """CMU motion capture. Its forms are amc (ASF and AMC), bvh (cgspeed's) and expmap (the 117-column text)."""
    check_fps(fps, default_fps)
    form, files, notes = choose_form(source, "cmu", _FORMS, form)
    reading = _READERS[form](source, files, Rates(fps, default_fps))
    reading.info.notes.extend(notes)
    return reading
