"""Making a dataset: from a converter's records, from arrays, or from another dataset."""

from hik.ingest.conversion import attach_file, convert, refuse_taken, save
from hik.ingest.derivation import derive
from hik.ingest.joint_arrays import from_arrays
from hik.ingest.landmarks import Landmarks, stretches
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
    "Reading",
    "SceneRecord",
    "Skipped",
    "TrackRecord",
    "attach_file",
    "convert",
    "derive",
    "from_arrays",
    "refuse_taken",
    "save",
    "stretches",
]
