"""Finding activities and actions by name, whatever the spelling."""

from collections.abc import Iterable, Sequence
from typing import Any

from hik.arguments import checked
from hik.errors import unknown

# The kitchens' list has these misspellings. It keeps them, and the right ones are accepted too.
_CORRECTIONS = {"beans": "beens", "peel": "peal"}


@checked
def spelling_key(name: str) -> str:
    """Normalise a name for comparison.

    Args:
        name: an activity, action or other label.

    Returns:
        The same text for names that differ only in case, spacing, underscores or a known misspelling.
    """
    return " ".join(_CORRECTIONS.get(word, word) for word in name.lower().replace("_", " ").split())


@checked
def label_indices(wanted: str | Iterable[Any], known: Sequence[str], what: str = "activity") -> list[int]:
    """Find labels by name, whatever their spelling.

    Args:
        wanted: one name or several.
        known: all the names, such as `scene.activity_names`.
        what: what the error for an unknown name calls it.

    Returns:
        The positions in `known`, in the order of `wanted`.
    """
    keys = [spelling_key(name) for name in known]
    found = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        if not (matches := [i for i, key in enumerate(keys) if key == spelling_key(str(name))]):
            raise unknown(what, name, known)
        found += matches
    return found
