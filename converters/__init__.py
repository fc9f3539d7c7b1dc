"""A converter per source format, downloads, and the demo generator.

A converter is a function `read(source, *, option=default, ...) -> Reading`, registered in the entry point
group `hik.converters`. Options are annotated as `Annotated[type, "help"]` and become flags of `hik convert`.
`recognizes` declares its files, for `hik convert PATH`. This module has what one is written with.
"""

from hik.errors import SourceError
from hik.files.sources import Source, SourceFile
from hik.geometry import RigidObject
from hik.ingest import (
    BodyParameters,
    DatasetInfo,
    ObjectRecord,
    Probe,
    Reading,
    SceneRecord,
    Signature,
    Skipped,
    TrackRecord,
    not_found,
    recognizes,
    save,
)
from hik.ingest.placement import Convention, infer_placement
from hik.motion import complete_joints, measured_mask

from .reading.parallel import read_each

__all__ = [
    "BodyParameters",
    "Convention",
    "DatasetInfo",
    "ObjectRecord",
    "Probe",
    "Reading",
    "RigidObject",
    "SceneRecord",
    "Signature",
    "Skipped",
    "Source",
    "SourceError",
    "SourceFile",
    "TrackRecord",
    "complete_joints",
    "infer_placement",
    "measured_mask",
    "not_found",
    "read_each",
    "recognizes",
    "save",
]
