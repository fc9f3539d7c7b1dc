"""Making a dataset: from a converter's records, from arrays, or from another dataset."""

from hik.ingest.conversion import attach_file, convert, refuse_taken, save
from hik.ingest.derivation import derive
from hik.ingest.joint_arrays import from_arrays
from hik.ingest.landmarks import Landmarks, stretches
from hik.ingest.recognition.probes import Probe
from hik.ingest.recognition.signatures import Signature, claims, recognizes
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
    "claims",
    "convert",
    "derive",
    "from_arrays",
    "not_found",
    "recognizes",
    "refuse_taken",
    "save",
    "stretches",
]
