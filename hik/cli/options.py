"""Arguments that many commands share."""

from pathlib import Path
from typing import Annotated

import typer

__all__ = ["Home", "Name", "Overwrite"]

Name = Annotated[str, typer.Argument(metavar="NAME", help="A dataset's name, or a store's path or URL.")]
Home = Annotated[Path | None, typer.Option(help="The data folder. By default $HIK_HOME, else the platform's.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]
