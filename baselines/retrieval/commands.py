"""`hik search` and `hik score-retrieval`."""

import hashlib
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from hik import baselines
from hik.access import Dataset, as_dataset
from hik.cli.options import AllowSeen, Home, Overwrite, refuse_flags
from hik.errors import ArgumentError, HikError, warn
from hik.files import check_output

from ..commands import Device
from . import scoring
from .index import Index, Match, find_query, require_encoder

Data = Annotated[str, typer.Option(help="A dataset or scene, or a store's path.")]
Runs = Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders from `hik train`.")]
TestSplit = Annotated[str | None, typer.Option(help="The test split; by default `test`, or that by subject.")]
PerAction = Annotated[int | None, typer.Option(min=1, help="Use at most this many clips of each label.")]
_MOST_DRAWN = 10


def search(
    context: typer.Context,
    run: Annotated[Path, typer.Argument(metavar="DIR", help="A trained deephums, hcn or indrnn.")],
    data: Data,
    query: Annotated[str, typer.Option(metavar="SCENE[:START:STOP]", help="A scene, or frames of one.")],
    k: Annotated[int, typer.Option("-k", "--top", min=1, help="How many clips to find.")] = 5,
    person: Annotated[int | None, typer.Option(help="By default whoever moves most in the query.")] = None,
    part: Annotated[bool, typer.Option("--part", help="The query is only a part of what is sought.")] = False,
    split: Annotated[str | None, typer.Option(help="Search only this split.")] = None,
    stride: Annotated[float | None, typer.Option(help="Seconds between windows; by default half of one.")] = None,
    index: Annotated[Path | None, typer.Option(help="The index file; by default one in DIR/indexes.")] = None,
    out: Annotated[Path | None, typer.Option(help="A picture of the query and the best ten: .png, .pdf, .svg.")] = None,
    overwrite: Overwrite = False,
    device: Device = "cpu",
    home: Home = None,
) -> None:
    """Find the clips or windows that are most like a query. The first search builds and saves an index."""
    if not (out or index):
        refuse_flags(context, "without --out or --index", "overwrite")
    if out:
        check_output(out, overwrite=overwrite)
        if out.suffix.lower() not in (".png", ".jpg", ".pdf", ".svg"):
            raise ArgumentError(f"{out} is not the name of a picture. End it in .png, .jpg, .pdf or .svg.")
    dataset = as_dataset(data, home=home)
    asked = Match.of(find_query(dataset, query, person))
    if split and not (dataset := dataset.split(split)):
        raise ArgumentError(f"{data} has no scene in the split {split!r}. Choose another split.")
    model = require_encoder(baselines.load(run, device=device))
    stride = model.config.window / 2 if stride is None else stride
    key = hashlib.sha256(repr((list(dataset), stride)).encode()).hexdigest()[:8]
    own = (run if run.is_dir() else run.parent) / "indexes" / f"{dataset.name}-{key}.npz"
    opened = _opened(index or own, model, dataset, stride, overwrite or index is None)

    started = time.perf_counter()
    matches = opened.search(query, k, person=person, part=part)
    typer.echo(f"Searched {len(opened):,} clips in {1000 * (time.perf_counter() - started):.0f} ms for {_named(asked)}")
    for rank, match in enumerate(matches, 1):
        typer.echo(f"{rank:3}  {match.distance:.3f}  {_named(match)}")
    if out:
        _draw(opened, asked, matches[:_MOST_DRAWN], out)
        typer.echo(f"Wrote {out}.")


def score(
    runs: Runs,
    data: Data,
    split: TestSplit = None,
    label: Annotated[str, typer.Option(help="The column of the dataset's table that says what is right.")] = "action",
    dtw: Annotated[bool, typer.Option("--dtw", help="Add a search by time warping, which is slow.")] = False,
    missing: Annotated[float, typer.Option(help="Hide this share of each query's joints.")] = 0.0,
    speed: Annotated[float, typer.Option(help="Play the queries this much faster.")] = 1.0,
    part: Annotated[float, typer.Option(help="Query with only this share of each clip.")] = 1.0,
    per_action: PerAction = None,
    seed: Annotated[int, typer.Option(help="Of the hidden joints and the parts.")] = 0,
    allow_seen: AllowSeen = False,
    device: Device = "cpu",
    home: Home = None,
) -> None:
    """Score retrieval models, with every test clip as a query among the training clips."""
    dataset = as_dataset(data, home=home)
    models = {str(run): baselines.load(run, device=device) for run in runs}
    spoiling: dict[str, Any] = {"missing": missing, "speed": speed, "part": part, "seed": seed}
    choices: dict[str, Any] = {"split": split, "label": label, "per_action": per_action, "allow_seen": allow_seen}
    table = scoring.score(models, dataset, dtw=dtw, **choices, **spoiling)
    show(table, dataset)


def show(table: Any, data: Dataset) -> None:
    typer.echo(f"{data.name}{' (synthetic)' * data.synthetic}\n{table.round(3).to_string(na_rep='')}")


def _opened(path: Path, model: Any, data: Dataset, stride: float, replace: bool) -> Index:
    """The saved index if it is current, else a new one. A file that is no index is never replaced."""
    if path.expanduser().exists():
        try:
            if (saved := Index.load(path, model, data)).stride == stride:
                return saved
        except ArgumentError:
            pass
        if not replace:
            raise ArgumentError(f"{path} is the index of another model, data or stride. --overwrite builds it again.")
    built = Index.build(model, data, stride=stride, progress=True)
    try:
        built.save(path)
        typer.echo(f"Saved the index as {path}.")
    except HikError as error:  # a run may lie on a read-only disk
        warn(f"The next search will build the index again, unless --index names another file. {error}")
    return built


def _named(match: Match) -> str:
    seconds = f"{match.start / match.fps:.1f} to {match.stop / match.fps:.1f} s"
    return f"{match.scene}:{match.start}:{match.stop}  person {match.person}  {seconds}  {match.action}".rstrip()


def _draw(index: Index, asked: Match, matches: list[Match], out: Path) -> None:
    from matplotlib.figure import Figure

    from hik import plot
    from hik.plot import literal

    titles = [f"Query{' (synthetic)' * index.data.synthetic}"]
    titles += [f"{rank}. at {match.distance:.3f}" for rank, match in enumerate(matches, 1)]
    figure = Figure(figsize=(10, 2.5 * len(titles)), layout="constrained")
    for ax, title, match in zip(figure.subplots(len(titles), squeeze=False).flat, titles, [asked, *matches]):
        plot.strip(index.joints(match), ax, fps=match.fps)
        ax.set_title(literal(f"{title}:  {_named(match)}"), loc="left", fontsize=10)
        ax.set_xlabel("seconds" if ax.get_subplotspec().is_last_row() else "")
    plot.save_figure(figure, out, overwrite=True, dpi=90)
