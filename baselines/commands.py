"""`hik train`, `hik models`, `hik import-weights` and `hik forecast`."""

import inspect
import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from hik import baselines, forecasts, registry
from hik.cli.options import Home, Overwrite, OwnClass, refuse_flags
from hik.errors import ArgumentError, MissingExtraError, listing
from hik.files import check_output

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting; `hik models MODEL` lists them.")
]
Device = Annotated[str, typer.Option(help="auto, cpu, cuda, cuda:N or mps.")]

train = typer.Typer(add_completion=False, rich_markup_mode=None)


@train.command("train", context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def _train(
    context: typer.Context,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A name from `hik models`, or FILE.py:CLASS.")],
    out: Annotated[Path, typer.Option(help="The run's folder.")],
    init: Annotated[Path | None, typer.Option(metavar="RUN", help="Fine-tune this run's weights.")] = None,
    data: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A dataset or scene; repeat to mix.")] = None,
    preset: Annotated[str | None, typer.Option(help="paper, laptop, cpu or tiny; by default RUN's, or paper.")] = None,
    protocol: Annotated[str | None, typer.Option(help="Train on this protocol's scenes and representation.")] = None,
    split: Annotated[str | None, typer.Option(help="By default the data's training split.")] = None,
    minutes: Annotated[float | None, typer.Option(help="A time budget, to which the schedule is fitted.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the weights, the batches and every draw.")] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file of settings.")] = None,
    settings: Settings = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in --out, if any.")] = False,
    overwrite: Overwrite = False,
    device: Device = "auto",
    precision: Annotated[str, typer.Option(help="fp32, or mixed bf16 or fp16.")] = "fp32",
    compile: Annotated[bool, typer.Option("--compile", help="Use torch.compile.")] = False,
    cuda_graph: Annotated[bool, typer.Option("--cuda-graph", help="Replay each step as a CUDA graph.")] = False,
    workers: Annotated[int, typer.Option(min=0, help="Processes that build batches.")] = 0,
    quiet: Annotated[bool, typer.Option("--quiet", help="No progress, TensorBoard events or plot.")] = False,
    home: Home = None,
) -> None:
    """Train a model. Every setting is a flag too: --lr 1e-4 --batch-size 32."""
    from torch import distributed

    from .training.checkpoints import Description
    from .training.config import read_settings

    given = {name: value for name, value in (("minutes", minutes), ("seed", seed)) if value is not None}
    flags = _flags(context.args) | parse_settings(settings) | given
    trained = baselines.train(
        model,
        data or None,
        out=out,
        init=init,
        preset=preset,
        protocol=protocol,
        split=split,
        config=(read_settings(config) if config else {}) | flags,
        resume=resume,
        overwrite=overwrite,
        device=device,
        precision=precision,
        compile=compile,
        cuda_graph=cuda_graph,
        workers=workers,
        quiet=quiet,
        home=home,
    )
    several = distributed.is_available() and distributed.is_initialized()
    if not several or distributed.get_rank() == 0:
        typer.echo(f"{model}, with {sum(p.numel() for p in trained.parameters()):,} parameters, is in {out}.")
        result = Description.read(out.expanduser()).result
        score = "none" if result["validation"] is None else f"{result['validation']:.6g}"
        typer.echo(f"Steps: {result['steps']:,}. Kept: step {result['weights_step']:,}, with validation score {score}.")
        typer.echo(f"Weights: {result['weights']}")
    if several:
        distributed.destroy_process_group()


def models(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="A name or FILE.py:CLASS.")] = None,
    preset: Annotated[str, typer.Option(help="Whose settings to show.")] = "paper",
) -> None:
    """List the models, or print one's source and its settings, as TOML for `hik train --config`."""
    from hik import protocols

    from .training.finding import find

    if name:
        kind = find(name).kind
        typer.echo(f"# {name}, preset {preset} (of {', '.join(kind.all_presets())}): {_summary(kind)}")
        # A model's file opens with its paper, and with where it departs from that.
        source = inspect.getdoc(inspect.getmodule(kind)) or ""
        typer.echo("".join(f"# {line}".rstrip() + "\n" for line in source.splitlines()), nl=False)
        for key, value in asdict(kind.configure(preset)).items():
            typer.echo(f"{key} = {json.dumps('none' if value is None else value)}")
        return
    refuse_flags(context, "without a MODEL", "preset")
    rows = [
        ("forecasting", name, "Needs no training: give this name in place of a folder.") for name in protocols.FLOORS
    ]
    for name in registry.names("models"):
        try:
            kind = find(name).kind
            rows.append((kind.task, name, _summary(kind)))
        except MissingExtraError as error:
            rows.append(("not available", name, str(error)))
    width = max(len(name) for _, name, _ in rows)
    for task in sorted({task for task, *_ in rows}):
        typer.echo(f"{task}:\n" + "".join(f"  {n:{width}}  {text}\n" for own, n, text in rows if own == task))
    typer.echo("`hik models MODEL [--preset cpu]` shows a model's settings. Your own is FILE.py:CLASS.")


def import_weights(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="simlpe, ltd, hisrep, pgbig, ses-gcn, mrt or res-gru.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A checkpoint of the authors' code.")],
    out: Annotated[Path, typer.Option(help="The run's folder.")],
    data: Annotated[str | None, typer.Option(help="Human3.6M's exponential maps, for a model of angles.")] = None,
    masks: Annotated[Path | None, typer.Option(help="The folder of ses-gcn's masks, if not beside FILE.")] = None,
    dense: Annotated[bool, typer.Option("--dense", help="This ses-gcn is a teacher, without masks.")] = False,
    settings: Settings = None,
    overwrite: Overwrite = False,
    home: Home = None,
) -> None:
    """Turn a checkpoint of a model's authors into a run's folder."""
    from .training.model import find_model

    own = find_model(model)[1].config_type().typed(parse_settings(settings))
    imported = baselines.import_weights(
        model, file, out=out, data=data, masks=masks, dense=dense, overwrite=overwrite, home=home, **own
    )
    protocol = "mupots" if model == "mrt" else imported.representation
    typer.echo(f"{model} is in {out}. Score it with `hik evaluate {out} --protocol {protocol}`.")


def forecast(
    context: typer.Context,
    run: Annotated[
        str, typer.Argument(metavar="DIR", help="A folder of `hik train`, FILE.py:NAME, or a name like zero-velocity.")
    ],
    data: Annotated[str, typer.Option(help="A dataset or scene.")],
    own_class: OwnClass = None,
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("forecasts.npz"),
    scene: Annotated[str | None, typer.Option(help="By default those of the test split.")] = None,
    frame: Annotated[list[int] | None, typer.Option(help="The first predicted frame; may be repeated.")] = None,
    cases: Annotated[int, typer.Option(help="Without --frame, so many evenly spread moments.")] = 8,
    person: Annotated[int | None, typer.Option(help="By default everybody present.")] = None,
    predict: Annotated[
        int | None, typer.Option(help="Frames, at the model's rate. By default 50, or a plain module's own.")
    ] = None,
    goal: Annotated[
        list[str] | None, typer.Option(help="For scene-flow: PERSON=X,Y or PERSON=OBJECT; may be repeated.")
    ] = None,
    samples: Annotated[int, typer.Option(help="Futures for each case.")] = 1,
    seed: Annotated[int, typer.Option(help="Of the samples.")] = 0,
    settings: Settings = None,
    device: Device = "auto",
    overwrite: Overwrite = False,
    home: Home = None,
) -> None:
    """Save forecasts, for `hik plot`, `hik render` and `hik view` to show."""
    from hik.access import as_dataset
    from hik.protocols import find_forecaster

    if frame:
        refuse_flags(context, "beside --frame", "cases")
    check_output(out, overwrite=overwrite, own=forecasts.is_saved)
    dataset, changes = (
        as_dataset(data, home=home),
        parse_settings(settings) | ({"model": own_class} if own_class else {}),
    )
    made = baselines.forecast(
        find_forecaster(run, changes, device=device),
        dataset[scene] if scene else dataset,
        frames=frame or (),
        cases=cases,
        person=person,
        predict=predict,
        samples=samples,
        seed=seed,
        goals=dict(map(_goal, goal or ())),
    )
    forecasts.save(out, made)
    for number, one in enumerate(made):
        typer.echo(f"case {number}: {one.scene} from frame {one.frame}, persons {listing(one.person_ids)}")
    typer.echo(f"Wrote {out}. Watch it with `hik render {data} --forecast {out} --case 0 --out forecast.gif`.")


def _goal(text: str) -> tuple[int, str | list[float]]:
    person, _, goal = (part.strip() for part in text.partition("="))
    if not person.isdecimal() or not goal:
        raise ArgumentError(f"--goal takes PERSON=X,Y or PERSON=OBJECT, as in 2=1.5,-3; got {text!r}.")
    try:
        return int(person), [float(number) for number in goal.split(",")] if "," in goal else goal
    except ValueError:  # an object with a comma in its name
        return int(person), goal


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    """The names and values of `--set NAME=VALUE`."""
    if stray := [setting for setting in settings or () if "=" not in setting]:
        raise ArgumentError(f"--set takes NAME=VALUE, not {stray[0]!r}.")
    return {name.strip(): value.strip() for name, _, value in (setting.partition("=") for setting in settings or ())}


def _flags(arguments: list[str]) -> dict[str, str]:
    """`--name value`, `--name=value`, or `--name` alone for true."""
    flags: dict[str, str] = {}
    waiting = None
    for argument in arguments:
        if argument.startswith("--"):
            name, equals, value = argument[2:].partition("=")
            flags[name], waiting = (value, None) if equals else ("true", name)
        elif waiting:
            flags[waiting], waiting = argument, None
        else:
            raise typer.BadParameter(f"{argument!r} belongs to no flag. Write `hik train MODEL --name value ...`.")
    return flags


def _summary(thing: object) -> str:
    return (thing.__doc__ or "").strip().partition("\n")[0]
