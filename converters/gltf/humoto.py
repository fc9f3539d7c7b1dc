"""HUMOTO's takes: telling them from other glTF files, and their descriptions."""

from contextlib import suppress

from hik.errors import SourceError
from hik.files.sources import Source
from hik.files.text import read_json

from .document import Document

KEYED_FPS, FPS = 24, 30.0
NOTE = (
    "this is HUMOTO, whose keys are 1/24 s apart but were captured at 30 Hz, as its paper says, so it is stored at "
    "30 Hz; --fps overrides that. Its licence allows only non-commercial research. Cite Lu et al., ICCV 2025."
)
_BODY = {"mixamorig:Mesh_Eyes": 1156, "mixamorig:Mesh_Template": 13858}  # vertices
_ANIMATION = "Armature|Scene"


def is_humoto(document: Document) -> bool:
    """By the names and sizes of the two meshes of its body, and the name of its animation."""
    with document.parsing():
        skinned = (node for node in document.content["nodes"] if "skin" in node and "mesh" in node)
        meshes = {str(node.get("name")).partition(".")[0]: node["mesh"] for node in skinned}
        animations = [animation.get("name") for animation in document.content.get("animations", ())]
        if meshes.keys() != _BODY.keys() or _ANIMATION not in animations:
            return False
        return all(_vertices(document, meshes[name]) == count for name, count in _BODY.items())


def _vertices(document: Document, mesh: int) -> int:
    parts = document.entry("meshes", mesh)["primitives"]
    return sum(document.entry("accessors", part["attributes"]["POSITION"])["count"] for part in parts)


def read_descriptions(source: Source) -> dict[str, dict[str, str]]:
    """The labels of each take by its file's stem, from an `animations.json` in or above the source."""
    found: dict[str, dict[str, str]] = {}
    for file in source.nearby("animations.json")[::-1]:
        with suppress(SourceError, TypeError, KeyError):  # some other file of this name
            found |= {
                take["fileName"]: {"text": str(take["short_script"]), "setting": str(take["scene"])}
                for take in read_json(file)
            }
    return found
