"""3DPW (3D Poses in the Wild): its own sequence files, and the SoMoF benchmark's windows of two people."""

from hik.files.sources import Source
from hik.ingest import Reading, Signature, recognizes

from ..reading.forms import Form, FormOption, choose_form
from . import sequences, somof

__all__ = ["read"]

_FORMS = {
    "somof": Form("SoMoF file such as 3dpw_test_in.json", (".json",), r"(3dpw_)?(train|valid|test)_(in|out)"),
    "sequences": Form("pickle of sequenceFiles", (".pkl",), r"(courtyard|downtown|flat|office|outdoors)_\w+_\d\d"),
}


@recognizes(
    Signature("somof", "3DPW in SoMoF's windows", somof.is_somof),
    Signature("sequences", "3DPW's sequence files", sequences.is_sequence, rank=1),
)
def read(source: Source, *, form: FormOption = None) -> Reading:
    """3DPW, from SoMoF's JSON files or from the dataset's sequenceFiles."""
    form, files, notes = choose_form(source, "3dpw", _FORMS, form)
    return (somof if form == "somof" else sequences).read(source, files, notes)
