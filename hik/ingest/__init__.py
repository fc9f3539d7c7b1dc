"""Making a dataset: from a converter's records, from arrays, or from another dataset."""

from hik.ingest.conversion import attach_file, check_name_available, convert, save
from hik.ingest.derivation import derive
from hik.ingest.joint_arrays import from_arrays
from hik.ingest.landmarks import Landmarks, consecutive_runs
from hik.ingest.recognition.probes import Probe
from hik.ingest.recognition.signatures import Signature, format_matches, recognizes
from hik.ingest.recognition.survey import not_found
from hik.store.records import (
    BODY_MODEL_FILE,
    CASES_FILE,
    BodyParameters,
    DatasetInfo,
    Label,
    ObjectRecord,
    Reading,
    SceneRecord,
    Skipped,
    TrackRecord,
)

__all__ = [
    "BODY_MODEL_FILE",
    "CASES_FILE",
    "BodyParameters",
    "DatasetInfo",
    "Label",
    "Landmarks",
    "ObjectRecord",
    "Probe",
    "Reading",
    "SceneRecord",
    "Signature",
    "Skipped",
    "TrackRecord",
    "attach_file",
    "check_name_available",
    "consecutive_runs",
    "convert",
    "derive",
    "format_matches",
    "from_arrays",
    "not_found",
    "recognizes",
    "save",
]
