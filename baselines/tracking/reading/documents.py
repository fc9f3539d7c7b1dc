"""Calibration files in JSON, TOML, or OpenCV's YAML or XML, as plain dictionaries and lists."""

import re
import tomllib
from typing import Any
from xml.etree import ElementTree

import yaml

from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.files.text import read_json, read_text

_TABLE = re.compile(r"(?:#.*\n\s*)*\[[^][{}\n,]+\][ \t]*(#.*)?\n")


def read_document(file: SourceFile) -> Any:
    """The content, whatever the file's ending. YAML and XML stay text, so that camera "01" keeps its name."""
    text = read_text(file).strip()
    if file.name.lower().endswith(".toml") or _TABLE.match(text):
        return _tables(file, text)
    if text.startswith(("{", "[")):
        return read_json(file)
    try:
        if text.startswith("<"):
            return _element(ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text)))
        # OpenCV's first line, "%YAML:1.0", is not YAML, nor is a tab at a line's end.
        # The base loader builds no objects and ignores tags.
        return yaml.load(re.sub(r"(?m)^%YAML.*|(?<![ \t])[ \t]+$", "", text), yaml.BaseLoader)
    except (yaml.YAMLError, ElementTree.ParseError, RecursionError) as error:
        cause = " ".join(str(error).split())
        raise SourceError(f"{file} is not valid JSON, YAML or XML ({cause}). Export the calibration again.") from error


def _tables(file: SourceFile, text: str) -> list[dict[str, Any]]:
    """Each with a `name`. A camera's own counts before its table's, since anipose numbers the tables from 0."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SourceError(f"{file} is not valid TOML ({error}). Export the calibration again.") from error
    inner = document["cameras"] if isinstance(document.get("cameras"), dict) else document
    tables = {key: table for key, table in inner.items() if isinstance(table, dict) and key != "metadata"}
    names = [str(table.get("name", key)) for key, table in tables.items()]
    return [
        table | {"name": name}
        for name, table in zip(names if len(set(names)) == len(names) else tables, tables.values())
    ]


def _element(element: ElementTree.Element) -> Any:
    if not len(element):
        words = [word.strip('"') for word in (element.text or "").split()]
        return words[0] if len(words) == 1 else words
    if all(child.tag == "_" for child in element):
        return [_element(child) for child in element]
    return {child.tag: _element(child) for child in element}
