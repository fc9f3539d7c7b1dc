"""The command that scores a forecaster: evaluate."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from hik.cli.options import Home, Overwrite
from hik.errors import ArgumentError
from hik.files import begins, check_output, writing

_is_report = begins(rb'"?action"?,"?metric"?,[^\n]*,"?comparable"?,')


class Format(StrEnum):
    table = "table"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


def evaluate(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL_OR_DIR",
            help="zero-velocity, constant-velocity, running-mean, nearest-neighbour, or a folder of `hik train`.",
        ),
    ],
    protocol: Annotated[
        str,
        typer.Option(
            help="kitchens-short, kitchens-long, kitchens-2s, h36m-angles, h36m-joints, h36m-diverse, h36m-long, "
            "cmu-angles, cmu-multi, haggling, or windows for any dataset."
        ),
    ],
    data: Annotated[str | None, typer.Option(help="A dataset or scene. By default the protocol's own.")] = None,
    format: Annotated[Format, typer.Option(help="How to print the report.")] = Format.table,
    csv: Annotated[Path | None, typer.Option(help="Also write every figure and interval to this file.")] = None,
    published: Annotated[bool, typer.Option("--published", help="Put the published rows beside it.")] = False,
    max_cases: Annotated[int | None, typer.Option(help="Run only so many cases of each action.")] = None,
    actions: Annotated[list[str] | None, typer.Option(help="Run only these, joined by commas.")] = None,
    samples: Annotated[int | None, typer.Option(help="Samples per case, in place of the protocol's.")] = None,
    observe: Annotated[int | None, typer.Option(help="Observed frames, in place of the protocol's.")] = None,
    predict: Annotated[int | None, typer.Option(help="Predicted frames, in place of the protocol's.")] = None,
    persons: Annotated[
        Literal["one", "context", "all"] | None, typer.Option(help="Under `windows`, all scores everybody together.")
    ] = None,
    fps: Annotated[float | None, typer.Option(help="The rate of `windows`, in place of 25 Hz.")] = None,
    stride: Annotated[int | None, typer.Option(help="Frames between sliding windows.")] = None,
    clips: Annotated[int | None, typer.Option(help="Human3.6M's standard windows per action: 8 or 256.")] = None,
    split: Annotated[str | None, typer.Option(help="Test on this split.")] = None,
    validation: Annotated[
        list[str] | None, typer.Option(help="Score on these subjects, scenes or splits, not on the test data.")
    ] = None,
    metrics: Annotated[list[str] | None, typer.Option(help="Add any of energy,mean,ndms,plausibility.")] = None,
    train_data: Annotated[list[str] | None, typer.Option(help="What nearest-neighbour copies from.")] = None,
    derive_cases: Annotated[
        bool, typer.Option("--derive-cases", help="Take the kitchens' cases from the labels, not the official list.")
    ] = False,
    body_model: Annotated[Path | None, typer.Option(help="An SMPL-X file for NDMS, if the data has none.")] = None,
    buyer: Annotated[Path | None, typer.Option(help="The folder of a buyer classifier, for SSCP.")] = None,
    speaker: Annotated[Path | None, typer.Option(help="The folder of a speaker classifier, for SSCP.")] = None,
    sides: Annotated[Literal["index", "geometry"], typer.Option(help="What makes a seller the left one.")] = "index",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a setting of a trained model.")
    ] = None,
    options: Annotated[
        list[str] | None, typer.Option("--option", metavar="NAME=VALUE", help="Set one of the protocol's own options.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the model's samples.")] = 0,
    batch_size: Annotated[int | None, typer.Option(help="Cases per call of the model.")] = None,
    device: Annotated[str, typer.Option(help="auto, cpu, cuda, cuda:N or mps.")] = "auto",
    overwrite: Overwrite = False,
    home: Home = None,
) -> None:
    """Score a forecaster under a benchmark protocol."""
    from hik import protocols
    from hik.access import as_dataset
    from hik.protocols.forecasters import find_forecaster

    if csv:
        check_output(csv, overwrite=overwrite, own=_is_report)
    declared, own = protocols.get(protocol), _pairs("--option", options)
    declared.resolve(own)
    named = {"stride": stride, "clips": clips, "derive_cases": derive_cases, "body_model": body_model}
    keywords: dict[str, Any] = named | {"buyer": buyer, "speaker": speaker, "sides": sides} | own
    report = protocols.evaluate(
        find_forecaster(model, _pairs("--set", settings), device=device),
        declared,
        as_dataset(data or declared.dataset, home=home),
        samples=samples,
        max_cases=max_cases,
        actions=_listed(actions),
        observe=observe,
        predict=predict,
        persons=persons,
        fps=fps,
        split=split,
        validation=_listed(validation),
        train_data=[as_dataset(name, home=home) for name in _listed(train_data)] or None,
        metrics=_listed(metrics),
        seed=seed,
        batch_size=batch_size,
        progress=True,
        **keywords,
    )
    layouts = {"table": report.to_text, "csv": report.to_csv, "markdown": report.to_markdown, "latex": report.to_latex}
    typer.echo(layouts[format](published), nl=False)
    if csv:
        with writing(csv, overwrite=overwrite, own=_is_report) as draft:
            draft.write_text(report.to_csv(published), encoding="utf-8")


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    if wrong := [text for text in texts or () if "=" not in text]:
        raise ArgumentError(f"{flag} takes NAME=VALUE, not {wrong[0]!r}.")
    return dict(text.split("=", 1) for text in texts or ())


def _listed(values: list[str] | None) -> list[str]:
    return [name.strip() for value in values or () for name in value.split(",")]
