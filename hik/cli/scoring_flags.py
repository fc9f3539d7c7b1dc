"""The flags that say what is scored, which `hik evaluate` and `hik benchmark` share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from hik.cli.options import AllowSeen
from hik.errors import ArgumentError

PROTOCOLS = (
    "kitchens-short, kitchens-long, kitchens-2s, kitchens-humof, h36m-angles, h36m-joints, h36m-diverse, h36m-long, "
    "cmu-angles, cmu-multi, mupots, somof, haggling, or windows for any dataset."
)
_OPTIONS_WITH_FLAGS = ("stride", "clips", "derive_cases", "body_model", "buyer", "speaker", "sides")


def _flags(
    *,
    max_cases: Annotated[int | None, typer.Option(help="Run only so many cases of each action.")] = None,
    actions: Annotated[
        list[str] | None, typer.Option(help="Run only these, joined by commas; \\, within a name.")
    ] = None,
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
    derive_cases: Annotated[
        bool, typer.Option("--derive-cases", help="Take the kitchens' cases from the labels, not the official list.")
    ] = False,
    body_model: Annotated[Path | None, typer.Option(help="An SMPL-X file for NDMS, if the data has none.")] = None,
    buyer: Annotated[Path | None, typer.Option(help="The folder of a buyer classifier, for SSCP.")] = None,
    speaker: Annotated[Path | None, typer.Option(help="The folder of a speaker classifier, for SSCP.")] = None,
    sides: Annotated[Literal["index", "geometry"], typer.Option(help="What makes a seller the left one.")] = "index",
    options: Annotated[
        list[str] | None, typer.Option("--option", metavar="NAME=VALUE", help="Set one of the protocol's own options.")
    ] = None,
    allow_seen: AllowSeen = False,
    batch_size: Annotated[int | None, typer.Option(help="Cases per call of the model.")] = None,
) -> None:
    """Only its signature is used."""


def with_scoring_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags, which it gets as the keywords of `hik.evaluate` in its `**scoring`."""

    @wraps(command)
    def run(**given: Any) -> None:
        own = pairs("--option", given.pop("options"))
        if taken := [name for name in own if name in given and name not in _OPTIONS_WITH_FLAGS]:
            raise ArgumentError(f"{taken[0]} is no option of a protocol. Pass it as --{taken[0].replace('_', '-')}.")
        command(**given | {name: listed(given[name]) for name in ("actions", "validation", "metrics")} | own)

    kept = [one for one in inspect.signature(command).parameters.values() if one.kind != one.VAR_KEYWORD]
    parameters = [*kept, *inspect.signature(_flags).parameters.values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run


def pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    if wrong := [text for text in texts or () if "=" not in text]:
        raise ArgumentError(f"{flag} takes NAME=VALUE, not {wrong[0]!r}.")
    return dict(text.split("=", 1) for text in texts or ())


def listed(values: list[str] | None) -> list[str]:
    """The names of a flag that may be repeated, or hold several with commas."""
    from hik.benchmarking.rows import split_names

    return [name for value in values or () for name in split_names(value)]
