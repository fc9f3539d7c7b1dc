"""Choosing one form of a format, where a source may hold several."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple

from hik.errors import SourceError, unknown
from hik.files.sources import Source, SourceFile
from hik.ingest import not_found

from .recognition import recognize

FormOption = Annotated[str | None, "Which form to read, where the source holds several."]


class Form(NamedTuple):
    """How to find the files of one form."""

    wanted: str  # as in "no {wanted}"
    suffixes: tuple[str, ...]
    # A file whose stem matches this but whose content tells nothing is a damaged one, and is reported.
    # Other such files are somebody's notes.
    stem: str = ".*"
    # Files with these endings are damaged ones only if, numbers aside, they are named like one that was recognised.
    also: tuple[str, ...] = ()


def choose_form(
    source: Source, format: str, forms: Mapping[str, Form], asked: str | None
) -> tuple[str, list[SourceFile], list[str]]:
    """The form `asked` for, or else the first of `forms` that is there; its files; and notes on what is left out."""
    if asked is not None and asked not in forms:
        raise unknown(f"form of {format}:", asked, forms)
    suffixes = tuple(suffix for form in forms.values() for suffix in form.suffixes + form.also)

    def present() -> list[str]:
        return [name for name in forms if (format, name) in kinds.values()]

    def files_of(name: str) -> list[SourceFile]:
        form = forms[name]
        named = {f for f in kinds if f.name.lower().endswith(form.suffixes) and re.fullmatch(form.stem, f.stem, re.I)}
        if form.also:
            usual = {re.sub(r"\d", "", file.name) for file, kind in kinds.items() if kind == (format, name)}
            named |= {file for file in kinds if re.sub(r"\d", "", file.name) in usual}
        return [file for file, kind in kinds.items() if kind == (format, name) or (kind is None and file in named)]

    files = source.find(*suffixes) or next((own for own in (source.packed, source.files) if len(own) == 1), [])
    kinds = {file: recognize(file, format) for file in files}
    found = present() or [name for name in forms if files_of(name)]
    if not found:
        raise not_found(source, format, forms[asked].wanted if asked else _either([f.wanted for f in forms.values()]))
    if asked and asked not in found:
        raise SourceError(f"{source} has no {forms[asked].wanted}. Use --form {_either(found)}.")
    chosen = asked or found[0]
    notes = []
    if not asked and len(found) > 1:
        notes.append(f"The form {chosen} was read. The source also holds {', '.join(found[1:])}; --form chooses.")
    for other, count in Counter(kind[0] for kind in kinds.values() if kind and kind[0] != format).items():
        notes.append(f"{count:,} of the files are for `hik convert {other}`, and were left out.")
    return chosen, files_of(chosen), notes


def scene_names(files: Sequence[SourceFile]) -> dict[SourceFile, str]:
    """Each file's stem, with as many of its folders in front as it takes to tell it from the others."""
    names = {file: file.stem for file in files}
    for depth in range(1, 1 + max(len(file.folder.parts) for file in files)):
        counts = Counter(names.values())
        names |= {f: "_".join([*f.folder.parts[-depth:], f.stem]) for f, name in names.items() if counts[name] > 1}
    return names


def _either(options: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(options[:-1]), options[-1]]))
