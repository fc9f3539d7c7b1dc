"""The `hik` command. A subcommand is a function in the entry point group `hik.commands`, imported on use."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

import hik
from hik.cli.groups import by_task, registered
from hik.errors import HikError, HikWarning

__all__ = ["main"]

_TASKS = {
    "Get data": ("download", "convert", "track"),
    "Look at it": ("list", "info", "stats", "check", "verify", "plot", "render", "view"),
    "Change it, or take it elsewhere": ("fit", "retarget", "inpaint", "export"),
    "Train and use models": ("models", "train", "import-weights", "forecast", "generate", "search"),
    "Score them": (
        "evaluate",
        "benchmark",
        "score-classifier",
        "score-activities",
        "score-retrieval",
        "score-synthesis",
    ),
}

app = typer.Typer(
    cls=by_task(registered("commands"), _TASKS), add_completion=False, no_args_is_help=True, rich_markup_mode=None
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"hik {hik.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """3D human motion data: convert it, look at it, and train and evaluate models on it."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0, with 1 and a one-line cause, or with 2 for a wrong command line."""
    if arguments is None:  # the process ends with the command, and collecting garbage then would take up to 0.7 s
        atexit.register(gc.freeze)
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, HikWarning):
            typer.echo(f"Warning: {message}", err=True)
        else:
            show_others(message, category, *where)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            typer.main.get_command(app).main(arguments, prog_name="hik")
        except (HikError, OSError) as error:
            typer.echo(f"Error: {error}", err=True)
            sys.exit(1)
        except MemoryError as error:
            cause = str(error) or "no details"
            typer.echo(f"Error: out of memory ({cause}). Free some, or take less at once.", err=True)
            sys.exit(1)
