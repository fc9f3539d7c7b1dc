"""`hik convert [FORMAT] PATH` and `hik download DATASET`, each with the options of the function behind it."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import hik
from hik.cli.fitting import summary
from hik.cli.groups import Command, registered, with_options_of
from hik.cli.options import Home, Overwrite
from hik.cli.recognising import recognising


def _convert_command(format: str, read: Callable[..., Any]) -> Command:
    def command(
        ctx: typer.Context,
        source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A folder, a file, a zip or a tar.")],
        name: Annotated[str, typer.Option(help="The name to store it under.")] = format,
        home: Home = None,
        overwrite: Overwrite = False,
        strict: Annotated[
            bool, typer.Option("--strict", help="Stop at a damaged file instead of skipping or mending it.")
        ] = False,
        fit: Annotated[bool, typer.Option("--fit", help="Then fit SMPL-X parameters, with --body-model.")] = False,
        **options: Any,
    ) -> None:
        given = (format, source) if ctx.obj is None else (None, ctx.obj)
        data = hik.convert(*given, name=name, home=home, overwrite=overwrite, strict=strict, fit=fit, **options)
        typer.echo(f"{repr(data)[1:-1]}; {len(data.skipped):,} skipped\nStored at {data.location}")
        if fit:
            typer.echo(summary(data))

    has_its_own = "body_model" in inspect.signature(read).parameters
    return with_options_of(read)(command if has_its_own else with_options_of(_for_fitting)(command))


def _for_fitting(
    *, body_model: Annotated[Path | None, "For --fit: an SMPL-X, SMPL-H or SMPL file, or its folder."] = None
) -> None:
    """Declares the option for the formats that have no use for a body model themselves."""


def _download_command(dataset: str, fetch: Callable[..., Any]) -> Command:
    @with_options_of(fetch)
    def command(home: Home = None, overwrite: Overwrite = False, **options: Any) -> None:
        fetch(home=home, overwrite=overwrite, **options)

    return command


def _group(members: type[TyperGroup], usage: str, help: str) -> typer.Typer:
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    options: dict[str, Any] = {"help": help, "no_args_is_help": True, "subcommand_metavar": usage}
    app.callback(cls=members, **options)(lambda: None)
    return app


convert = _group(
    recognising(registered("converters", _convert_command, "format")),
    "[FORMAT] SOURCE",
    "Convert raw files into a dataset.\n\nWithout a FORMAT, it is recognised from the files' content. "
    "`hik convert SOURCE --help` then lists its options.",
)
download = _group(
    registered("downloads", _download_command, "dataset"), "DATASET", "Fetch a dataset from its owners and convert it."
)
