"""The commands that score recognition: score-classifier and score-activities."""

from pathlib import Path
from typing import Annotated

import typer

from hik.access import as_dataset
from hik.benchmarking import Results
from hik.cli.evaluating import Format
from hik.cli.options import AllowSeen, Home, Overwrite, OwnClass, refuse_flags

_MODELS = typer.Argument(metavar="MODEL_OR_DIR...", help="Folders of `hik train`, or your own as FILE.py:NAME.")
Data = Annotated[str, typer.Option(help="A dataset or scene, or a store's path.")]
TestSplit = Annotated[str | None, typer.Option(help="The split to score; by default `test`, or that by subject.")]
Layout = Annotated[Format, typer.Option(help="How to print the table.")]
ByClass = Annotated[bool, typer.Option("--by-class", help="Also print the value of each class.")]
File = Annotated[Path | None, typer.Option(help="A scores.csv to add the rows to. All of its rows are printed.")]
Device = Annotated[str, typer.Option(help="auto, cpu, cuda, cuda:N or mps.")]


def score_classifier(
    context: typer.Context,
    models: Annotated[list[str], _MODELS],
    data: Data,
    split: TestSplit = None,
    label: Annotated[str | None, typer.Option(help="The column with the class; by default the model's.")] = None,
    own_class: OwnClass = None,
    format: Layout = Format.table,
    by_class: ByClass = False,
    results: File = None,
    overwrite: Overwrite = False,
    allow_seen: AllowSeen = False,
    device: Device = "auto",
    home: Home = None,
) -> None:
    """Score classifiers of whole clips by their accuracy on a split."""
    from hik import recognition  # which imports torch

    _refuse_idle_flags(context, results, format)
    table = recognition.score_classifiers(
        models,
        as_dataset(data, home=home),
        split=split,
        label=label,
        model=own_class,
        allow_seen=allow_seen,
        device=device,
        results=results,
        overwrite=overwrite,
    )
    _show(table, format, by_class)


def score_activities(
    context: typer.Context,
    models: Annotated[list[str] | None, _MODELS] = None,
    data: Data = "kitchens",
    split: TestSplit = None,
    own_class: OwnClass = None,
    format: Layout = Format.table,
    by_class: ByClass = False,
    results: File = None,
    overwrite: Overwrite = False,
    allow_seen: AllowSeen = False,
    device: Device = "auto",
    home: Home = None,
) -> None:
    """Score the recognition of activities in each frame by frame mAP, beside the class prior."""
    from hik import recognition

    _refuse_idle_flags(context, results, format)
    table = recognition.score_activities(
        models or [],
        as_dataset(data, home=home),
        split=split,
        model=own_class,
        allow_seen=allow_seen,
        device=device,
        results=results,
        overwrite=overwrite,
    )
    _show(table, format, by_class)


def _refuse_idle_flags(context: typer.Context, results: Path | None, format: Format) -> None:
    if results is None:
        refuse_flags(context, "without --results", "overwrite")
    if format == Format.csv:
        refuse_flags(context, "with --format csv, which has every class", "by_class")


def _show(results: Results, format: Format, by_class: bool) -> None:
    layouts = {"table": results.to_text, "markdown": results.to_markdown, "latex": results.to_latex}
    typer.echo(results.to_csv() if format == Format.csv else layouts[format](actions=by_class), nl=False)
