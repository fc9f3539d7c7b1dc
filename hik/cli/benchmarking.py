"""The command that makes a table of several forecasters: benchmark."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hik.cli.options import Home
from hik.cli.scoring_flags import PROTOCOLS, listed, pairs, with_scoring_flags
from hik.errors import ArgumentError

_MODELS = "A model's name, a run's folder, or your own as FILE.py:NAME."
_ROW = (
    "A model or folder with choices of its own, as in 'mhu objective=mse label=plain'. Also preset=, train-data=, "
    "train-protocol=, ablate=, model=FILE.py:NAME for the class of a folder, and forecast.NAME= for a setting that is "
    "changed after training. May be repeated."
)


@with_scoring_flags
def benchmark(
    out: Annotated[Path, typer.Option(help="The folder for the tables, the plot and the runs.")],
    named: Annotated[list[str] | None, typer.Argument(metavar="[MODEL]...", help=_MODELS)] = None,
    protocol: Annotated[
        str | None, typer.Option(help=f"{PROTOCOLS} Without it, the tables are only written again.")
    ] = None,
    data: Annotated[str | None, typer.Option(help="A dataset or scene. By default the protocol's own.")] = None,
    models: Annotated[list[str] | None, typer.Option(help=f"{_MODELS} Join several by commas.")] = None,
    row: Annotated[list[str] | None, typer.Option(metavar="'MODEL NAME=VALUE ...'", help=_ROW)] = None,
    preset: Annotated[str, typer.Option(help="paper, laptop, cpu or tiny.")] = "paper",
    seeds: Annotated[str, typer.Option(help="How many, or with commas which: 3, or 0,1,2, or '2,' alone.")] = "1",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting of every model that is trained.")
    ] = None,
    minutes: Annotated[float | None, typer.Option(help="A time budget for each training.")] = None,
    train_data: Annotated[list[str] | None, typer.Option(help="Datasets to learn from, in place of --data.")] = None,
    train_protocol: Annotated[str | None, typer.Option(help="To train under, in place of --protocol.")] = None,
    floors: Annotated[list[str] | None, typer.Option(help="Naive baselines, or none. By default all.")] = None,
    results: Annotated[Path | None, typer.Option(help="The file of measurements. By default OUT/scores.csv.")] = None,
    include: Annotated[list[Path] | None, typer.Option(help="Another such file, whose rows are shown too.")] = None,
    runs: Annotated[Path | None, typer.Option(help="The folder for trained models. By default OUT/runs.")] = None,
    against: Annotated[str | None, typer.Option(help="Take differences from this row, not from the best.")] = None,
    device: Annotated[str, typer.Option(help="auto, cpu, cuda, cuda:N or mps.")] = "auto",
    precision: Annotated[str, typer.Option(help="Of the training: fp32, or mixed bf16 or fp16.")] = "fp32",
    workers: Annotated[int, typer.Option(min=0, help="Processes that build training batches.")] = 0,
    quiet: Annotated[bool, typer.Option("--quiet", help="No progress.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Train and score these rows anew.")] = False,
    home: Home = None,
    **scoring: Any,
) -> None:
    """Train and score several forecasters, and write their table. Run it again to go on, or to add rows."""
    from hik import benchmarking
    from hik.benchmarking.running import SCORES

    if protocol is None:
        file = (results or out / SCORES).expanduser()
        if named or models or row or not (file.exists() or include or results):
            raise ArgumentError("Say what to score under with --protocol, for instance `--protocol windows`.")
        table = benchmarking.read(*include or (), *[file] * bool(results or file.exists()), against=against)
        table.write(out)
    else:
        table = benchmarking.benchmark(
            [*(named or ()), *listed(models), *(row or ())],
            protocol,
            data,
            out=out,
            preset=preset,
            seeds=_seeds(seeds),
            settings=pairs("--set", settings) | ({} if minutes is None else {"minutes": f"{minutes:g}"}),
            train_data=listed(train_data),
            train_protocol=train_protocol,
            floors=None if floors is None else [name for name in listed(floors) if name != "none"],
            results=results,
            include=include or (),
            runs=runs,
            against=against,
            overwrite=overwrite,
            device=device,
            precision=precision,
            workers=workers,
            progress=not quiet,
            home=home,
            **scoring,
        )
    published = table.table[table.table["kind"] == "published"]
    by_action = len(published) > 0 and not published["overall"].any()
    typer.echo(f"{table.to_text(actions=by_action)}\nThe tables and the plot are in {out}.")


def _seeds(text: str) -> int | list[int]:
    if not (parts := listed([text])) or not all(part.isdecimal() for part in parts):
        raise ArgumentError(f"--seeds takes a count such as 3, or a list such as 0,1,2, not {text!r}.")
    return list(map(int, parts)) if "," in text or not int(text) else int(text)
