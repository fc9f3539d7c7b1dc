"""Croissant 1.0 metadata, with the Parquet file that it describes."""

import datetime
import hashlib
import json
import re
from pathlib import Path
from typing import Any

from hik.arrays import Array
from hik.errors import ArgumentError, counted
from hik.exporting.job import Job
from hik.exporting.tables import Table, stream_parquet
from hik.files import check_output, writing
from hik.skeleton import COMMON

_TERMS = """
    citeAs column equivalentProperty extract field fileObject fileProperty fileSet format includes isLiveDataset
    jsonPath key md5 parentField path recordSet references regex repeated replace samplingRate separator source
    subField transform
"""
_CONTEXT = {
    "@language": "en",
    "@vocab": "https://schema.org/",
    "sc": "https://schema.org/",
    "cr": "http://mlcommons.org/croissant/",
    "rai": "http://mlcommons.org/croissant/RAI/",
    "dct": "http://purl.org/dc/terms/",
    "conformsTo": "dct:conformsTo",
    "data": {"@id": "cr:data", "@type": "@json"},
    "examples": {"@id": "cr:examples", "@type": "@json"},
    "dataType": {"@id": "cr:dataType", "@type": "@vocab"},
    **{term: f"cr:{term}" for term in _TERMS.split()},
}
_TYPES = {"O": "sc:Text", "i": "sc:Integer", "f": "sc:Float"}
_MEANINGS = {
    "scene": "The recording's name.",
    "person_id": "The person, within the scene.",
    "frame": "The frame, in the scene's own numbering.",
    "time": "Seconds since frame 0.",
    "splits": "The splits that the scene is in, joined by |.",
    "activities": "What the person is doing, joined by |.",
    "lost_joints": "The joints that the source lost in this frame and that were interpolated, joined by |.",
}


def write_croissant(job: Job) -> None:
    check_output(job.path, **job.guard)
    table, table_path = Table(job), job.path.with_suffix(".parquet")
    if table_path == job.path:
        raise ArgumentError(f"{job.path} is the name for the table. Name the metadata {job.path.stem}.json.")
    with writing(job.path, **job.guard) as draft, writing(table_path, **job.guard) as table_draft:
        stream_parquet(job, table, table_draft)
        metadata = {
            **_dataset(job),
            "distribution": [_file(table_path.name, table_draft)],
            "recordSet": [_poses(job, table.columns(0, 1))],
        }
        draft.write_text(json.dumps(metadata, indent=2) + "\n", encoding="utf-8")


def _dataset(job: Job) -> dict[str, Any]:
    about = job.about
    credit = {"licence": "license", "citation": "citeAs", "url": "url"}
    return {
        "@context": _CONTEXT,
        "@type": "sc:Dataset",
        "conformsTo": "http://mlcommons.org/croissant/1.0",
        "name": _identifier(about["name"]),
        "description": (
            f"{about.get('title', about['name'])}{' (synthetic)' if about['synthetic'] else ''}: {job.extract.poses:,} "
            f"3D human poses in {counted(len(job.dataset), 'scene')}; {about['coordinates']}. "
            f"{about['generator']}, version {about['hik']}."
        ),
        **{term: about[key] for key, term in credit.items() if key in about},
        **({"creator": {"@type": "sc:Organization", "name": about["owners"]}} if "owners" in about else {}),
        "version": "1.0.0",
        "datePublished": datetime.date.today().isoformat(),
    }


def _file(name: str, content: Path) -> dict[str, Any]:
    with content.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    return {
        "@type": "cr:FileObject",
        "@id": "table",
        "name": "table",
        "contentUrl": name,
        "contentSize": f"{content.stat().st_size} B",
        "encodingFormat": "application/x-parquet",
        "sha256": checksum,
    }


def _poses(job: Job, columns: dict[str, Array]) -> dict[str, Any]:
    meanings = _MEANINGS | {
        f"{joint}_{axis}": f"Metres; {'measured' if measured else 'derived from other joints'}."
        for joint, measured in zip(COMMON.names, job.dataset.measured)
        for axis in "xyz"
    }
    fields = [
        {
            "@type": "cr:Field",
            "@id": f"poses/{_identifier(name)}",
            "name": _identifier(name),
            "description": meanings.get(name, f"The source's {name}."),
            "dataType": _TYPES[values.dtype.kind],
            "source": {"fileObject": {"@id": "table"}, "extract": {"column": name}},
        }
        for name, values in columns.items()
    ]
    key = [{"@id": f"poses/{name}"} for name in ("scene", "person_id", "frame")]
    return {"@type": "cr:RecordSet", "@id": "poses", "name": "poses", "key": key, "field": fields}


def _identifier(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name)
