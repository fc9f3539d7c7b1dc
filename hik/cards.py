"""Dataset cards: Markdown, with YAML front matter for the facts that the code reads."""

from importlib import resources
from typing import Any

import yaml

__all__ = ["Card", "read_card"]


class Card(str):
    """A card's Markdown text. `meta` has its front matter: title, owners, licence, citation, url, obtain."""

    meta: dict[str, Any]


def read_card(name: str, form: str = "") -> Card:
    """Read the card of a format.

    Args:
        name: the format.
        form: one of its forms. Where that has owners of its own, `meta` has their credit.

    Returns:
        The card. For a format that has none, its text says so.
    """
    path = resources.files("hik.dataset_cards") / f"{name}.md"
    if not f"_{name}".isidentifier() or not path.is_file():
        front, text = "", f"# {name}\n\nThere is no card for this format.\n"
    else:
        _, front, text = path.read_text(encoding="utf-8").split("---\n", 2)
    card = Card(text.lstrip())
    card.meta = yaml.safe_load(front) or {"title": name}
    card.meta |= card.meta.pop("forms", {}).get(form, {})
    return card
