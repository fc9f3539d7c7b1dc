"""Remarks on single files, gathered into one note for each distinct remark."""

from hik.errors import listing


class Remarks:
    """Threads may add to it at once. The notes do not depend on their order."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}

    def add(self, name: object, *remarks: str) -> None:
        for remark in remarks:
            self._names.setdefault(remark, []).append(str(name))

    def notes(self) -> list[str]:
        return [f"{listing(sorted(set(names)), 3)}: {remark}" for remark, names in sorted(self._names.items())]
