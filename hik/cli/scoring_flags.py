"""The flags that say what is scored, which `hik evaluate` and `hik benchmark` share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal

import typer

from hik.benchmarking.rows import split_names
from hik.cli.options import AllowSeen
from hik.errors import ArgumentError
from hik.protocols import Option, names
from hik.protocols.scorers import MEAN, declared
from hik.protocols.suites import OPTIONS

PROTOCOLS = f"{', '.join(names())}. `windows` takes any dataset."


def _metrics_help() -> str:
    groups: dict[str, list[str]] = {}
    for metric in declared():
        groups.setdefault(metric.group, []).append(metric.name)
    lines = [f"{metric.name}: {metric.summary}" for metric in declared()]
    lines += [f"{group}: all of {', '.join(members)}" for group, members in groups.items() if group]
    lines += [f"{MEAN}: the protocol's errors for the mean of the samples", "FILE.py:NAME: your own Metric"]
    return "\n".join(["\b", "Metrics that --metrics adds:", *(f"  {line}" for line in lines)])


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
    split: Annotated[str | None, typer.Option(help="Test on this split.")] = None,
    validation: Annotated[
        list[str] | None, typer.Option(help="Score on these subjects, scenes or splits, not on the test data.")
    ] = None,
    metrics: Annotated[list[str] | None, typer.Option(help="Add any of those above, joined by commas.")] = None,
    ablate: Annotated[
        Literal["objects", "others"] | None, typer.Option(help="Give each case those of another moment and place.")
    ] = None,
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
        if taken := [name for name in own if name in given and name not in OPTIONS]:
            raise ArgumentError(f"{taken[0]} is no option of a protocol. Pass it as --{taken[0].replace('_', '-')}.")
        given = {name: value for name, value in given.items() if name not in OPTIONS or value not in (None, False)}
        command(**given | {name: listed(given[name]) for name in ("actions", "validation", "metrics")} | own)

    kept = [one for one in inspect.signature(command).parameters.values() if one.kind != one.VAR_KEYWORD]
    parameters = [*kept, *inspect.signature(_flags).parameters.values(), *map(_flag_of, OPTIONS.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    run.__doc__ = f"{inspect.getdoc(command)}\n\n{_metrics_help()}"
    return run


def _flag_of(option: Option) -> inspect.Parameter:
    """The option checks its own value, so the flag takes any text."""
    is_switch, name = option.default is False, f"--{option.name.replace('_', '-')}"
    kind = Annotated[bool if is_switch else str | None, typer.Option(name, help=option.help)]  # type: ignore[valid-type]
    default = False if is_switch else None
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)


def pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    if wrong := [text for text in texts or () if "=" not in text]:
        raise ArgumentError(f"{flag} takes NAME=VALUE, not {wrong[0]!r}.")
    return dict(text.split("=", 1) for text in texts or ())


def listed(values: list[str] | None) -> list[str]:
    """The names of a flag that may be repeated, or hold several with commas."""
    return [name for value in values or () for name in split_names(value)]
