"""Datasets on disk as Zarr v3 groups. Nothing else in the library knows the format or imports zarr."""

from hik.store.amendment import amending
from hik.store.chunked import ChunkedArray
from hik.store.draft import Draft
from hik.store.extracts import Extract, Rows
from hik.store.layout import FORMAT_VERSION, decode_text, is_url
from hik.store.publishing import building, exists, locked, refuse_overwriting
from hik.store.reader import Column, Store
from hik.store.verification import verify
from hik.store.writer import StoreWriter

__all__ = [
    "FORMAT_VERSION",
    "ChunkedArray",
    "Column",
    "Draft",
    "Extract",
    "Rows",
    "Store",
    "StoreWriter",
    "amending",
    "building",
    "decode_text",
    "exists",
    "is_url",
    "locked",
    "refuse_overwriting",
    "verify",
]
