"""Arguments that many commands share, and the refusal of a flag that would be ignored."""

from pathlib import Path
from typing import Annotated

import typer

from hik.errors import ArgumentError, listing

__all__ = ["AllowSeen", "Home", "Name", "Overwrite", "OwnClass", "refuse_flags"]

Name = Annotated[str, typer.Argument(metavar="NAME", help="A dataset's name, or a store's path or URL.")]
Home = Annotated[Path | None, typer.Option(help="The data folder. By default $HIK_HOME, else the platform's.")]
AllowSeen = Annotated[
    bool, typer.Option("--allow-seen", help="Score a model even on motion that it learnt from, as not comparable.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]
OwnClass = Annotated[
    str | None, typer.Option("--model", metavar="FILE.py:NAME", help="The class of a run of your own model.")
]


def refuse_flags(context: typer.Context, when: str, *names: str) -> None:
    """Raise if the user gave a flag that has no effect here, even with its default value.

    Args:
        context: the running command's.
        when: completes "--flag has no effect ...", as "without --out" does.
        names: of the command's parameters.
    """
    sources = {name: context.get_parameter_source(name) for name in names}
    given = [name for name, source in sources.items() if source is not None and source.name == "COMMANDLINE"]
    if flags := [parameter.opts[-1] for parameter in context.command.params if parameter.name in given]:
        verb, them = ("has", "it") if len(flags) == 1 else ("have", "them")
        raise ArgumentError(f"{listing(flags)} {verb} no effect {when}. Leave {them} out.")
