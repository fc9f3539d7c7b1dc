"""Which entries of a batch describe the room, and which have a person axis. This module is quick to import."""

ROOM_KEYS = ("objects", "object_kinds", "object_is_box", "object_kind_keys", "object_shape_keys")


def person_axis(key: str) -> int | None:
    """Where a single window's entry has its persons, if the windows have a person axis at all."""
    return 0 if key in ("person_id", "betas") else 1 if key.startswith(("past", "future")) else None
