"""The command that scores a forecaster: evaluate."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from hik import protocols
from hik.access import as_dataset
from hik.cli.options import Home, Overwrite, OwnClass
from hik.cli.scoring_flags import PROTOCOLS, listed, pairs, with_scoring_flags
from hik.files import begins, check_output, writing
from hik.protocols import FLOORS, find_forecaster

_is_report = begins(rb'"?action"?,"?metric"?,[^\n]*,"?comparable"?,')


class Format(StrEnum):
    table = "table"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


@with_scoring_flags
def evaluate(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL_OR_DIR",
            help=f"{', '.join(FLOORS)}, a folder of `hik train`, or your own as FILE.py:NAME.",
        ),
    ],
    protocol: Annotated[str, typer.Option(help=PROTOCOLS)],
    own_class: OwnClass = None,
    data: Annotated[str | None, typer.Option(help="A dataset or scene. By default the protocol's own.")] = None,
    format: Annotated[Format, typer.Option(help="How to print the report.")] = Format.table,
    csv: Annotated[Path | None, typer.Option(help="Also write every value and interval to this file.")] = None,
    published: Annotated[bool, typer.Option("--published", help="Put the published rows beside it.")] = False,
    train_data: Annotated[list[str] | None, typer.Option(help="What nearest-neighbour copies from.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a setting of a trained model.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the model's samples.")] = 0,
    device: Annotated[str, typer.Option(help="auto, cpu, cuda, cuda:N or mps.")] = "auto",
    overwrite: Overwrite = False,
    home: Home = None,
    **scoring: Any,
) -> None:
    """Score a forecaster under a benchmark protocol."""
    if csv:
        check_output(csv, overwrite=overwrite, own=_is_report)
    declared = protocols.get(protocol)
    report = protocols.evaluate(
        find_forecaster(model, pairs("--set", settings) | ({"model": own_class} if own_class else {}), device=device),
        declared,
        as_dataset(data or declared.dataset, home=home),
        train_data=[as_dataset(name, home=home) for name in listed(train_data)] or None,
        seed=seed,
        progress=True,
        **scoring,
    )
    layouts = {"table": report.to_text, "csv": report.to_csv, "markdown": report.to_markdown, "latex": report.to_latex}
    typer.echo(layouts[format](published), nl=False)
    if csv:
        with writing(csv, overwrite=overwrite, own=_is_report) as draft:
            draft.write_text(report.to_csv(published), encoding="utf-8")
