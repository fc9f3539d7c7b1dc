"""`hik generate` and `hik score-synthesis`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from hik import baselines
from hik.access import as_dataset
from hik.cli.options import AllowSeen, Home, Overwrite, refuse_flags
from hik.errors import ArgumentError
from hik.files import check_output, writing

from ..commands import Device
from ..retrieval.commands import Data, PerAction, Runs, TestSplit, show
from . import scoring
from .timing import Generated

_MOST_DRAWN = 8


def generate(
    context: typer.Context,
    run: Annotated[Path, typer.Argument(metavar="DIR", help="A trained glogen, seq2seq, aclstm or hp-gan.")],
    actions: Annotated[str, typer.Option(metavar="A,B", help="What to do, one after another.")] = "",
    pace: Annotated[str, typer.Option(metavar="P[,Q]", help="2 is twice as fast; one, or one for each.")] = "1",
    samples: Annotated[int, typer.Option(min=1, help="How many motions.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="Of the first poses and of every draw.")] = 0,
    fps: Annotated[float, typer.Option(help="The frame rate of the result.")] = 25,
    locgen: Annotated[Path | None, typer.Option(help="A trained locgen, to fill in between sparse poses.")] = None,
    out: Annotated[Path, typer.Option(help="Joints (.npz), a video (.mp4, .gif) or a .png.")] = Path("generated.npz"),
    list_actions: Annotated[bool, typer.Option("--list", help="Only list the actions that the model knows.")] = False,
    overwrite: Overwrite = False,
    device: Device = "cpu",
) -> None:
    """Generate somebody doing a chain of actions."""
    if list_actions:
        refuse_flags(context, "with --list", "actions", "pace", "samples", "seed", "fps", "locgen", "out", "overwrite")
    model = scoring.require_generator(baselines.load(run, device=device))
    if list_actions:
        typer.echo("\n".join(sorted(model.actions)))
        return
    writers = {".npz": _write_joints, ".mp4": _write_video, ".gif": _write_video, ".png": _write_picture}
    if out.suffix.lower() not in writers:
        raise ArgumentError(f"{out} has no ending that can be written. Choose one of {', '.join(writers)}.")
    try:
        paces = [float(one) for one in pace.split(",")]
    except ValueError:
        raise ArgumentError(f"--pace takes a number or several, as in 1,0.5; got {pace!r}.") from None
    filler = baselines.load(locgen, device=device) if locgen else None
    made = model.generate(
        _names(actions, model.actions), pace=paces, samples=samples, seed=seed, fps=fps, locgen=filler
    )
    check_output(out, overwrite=overwrite)
    writers[out.suffix.lower()](made, out)
    chain = ", ".join(f"{name} from {start / fps:.1f} s" for name, start in zip(made.actions, made.starts))
    typer.echo(f"Wrote {out}: {samples} x {made.joints.shape[1]} frames at {fps:g} Hz; {chain}.")


def score(
    runs: Runs,
    data: Data,
    judge: Annotated[Path | None, typer.Option(help="An hcn or indrnn trained with the generators' --align.")] = None,
    split: TestSplit = None,
    per_action: PerAction = None,
    seed: Annotated[int, typer.Option(min=0, help="Of every draw.")] = 0,
    allow_seen: AllowSeen = False,
    device: Device = "cpu",
    home: Home = None,
) -> None:
    """Score generators by error, FID, inception score and recognition, and a locgen against straight lines."""
    dataset = as_dataset(data, home=home)
    models = {str(run): baselines.load(run, device=device) for run in runs}
    choices: dict[str, Any] = {"split": split, "per_action": per_action, "allow_seen": allow_seen}
    if generators := {name: model for name, model in models.items() if not hasattr(model, "fill")}:
        if judge is None:
            raise ArgumentError("Generators are scored by a classifier. Pass a trained hcn or indrnn as --judge.")
        classifier = baselines.load(judge, device=device)
        show(scoring.score(generators, dataset, classifier, seed=seed, **choices), dataset)
    elif judge is not None:
        raise ArgumentError("A locgen is scored against straight lines, and needs no classifier. Leave out --judge.")
    for name, model in models.items():
        if name not in generators:
            show(scoring.score_filling(model, dataset, **choices), dataset)


def _names(text: str, known: list[str]) -> list[str]:
    """Split at commas, except at those within a known name."""
    pieces, names = [piece.strip() for piece in text.split(",") if piece.strip()], []
    whole = {tuple(piece.strip() for piece in name.split(",")): name for name in known}
    while pieces:
        count = max((n for n in range(2, len(pieces) + 1) if tuple(pieces[:n]) in whole), default=1)
        names.append(whole.get(tuple(pieces[:count]), pieces[0]))
        del pieces[:count]
    return names


def _write_joints(made: Generated, out: Path) -> None:
    with writing(out, overwrite=True) as draft, draft.open("wb") as file:
        np.savez(file, joints=made.joints, fps=made.fps, actions=made.actions, starts=made.starts)


def _write_video(made: Generated, out: Path) -> None:
    from hik import plot

    people = made.joints[:_MOST_DRAWN].swapaxes(0, 1).copy()
    people[..., 0] += 1.5 * np.arange(people.shape[1])[:, None]
    plot.animate(people, out, fps=made.fps, caption=f"generated: {', '.join(made.actions)}", view=(15, 60))


def _write_picture(made: Generated, out: Path) -> None:
    """A row for each action of each sample."""
    from matplotlib.figure import Figure

    from hik import plot
    from hik.plot import literal

    spans = list(zip(made.actions, made.starts, (*made.starts[1:], made.joints.shape[1])))
    rows = [(sample, *span) for sample in range(min(len(made.joints), _MOST_DRAWN)) for span in spans]
    figure = Figure(figsize=(12, 2.5 * len(rows)), layout="constrained")
    for ax, (sample, action, start, stop) in zip(figure.subplots(len(rows), squeeze=False).flat, rows):
        plot.strip(made.joints[sample, start : stop + 1], ax, count=10, fps=made.fps)
        ax.set_title(literal(f"Generated sample {sample + 1}: {action}, from {start / made.fps:.1f} s"), loc="left")
    plot.save_figure(figure, out, overwrite=True, dpi=90)
