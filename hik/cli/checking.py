"""`hik check`."""

from pathlib import Path
from typing import Annotated

import typer
from tqdm import tqdm

from hik.access import as_dataset
from hik.access.checking import find_faults
from hik.cli.options import Home, Name, Overwrite, refuse_flags
from hik.errors import counted


def check(
    context: typer.Context,
    name: Name,
    out: Annotated[
        Path | None, typer.Option(help="A folder for faults.csv, with every finding, and pictures of the worst.")
    ] = None,
    scene: Annotated[list[str] | None, typer.Option(help="Only these scenes; repeatable.")] = None,
    worst: Annotated[int, typer.Option(min=1, max=50, help="How many cases of each kind to list and draw.")] = 4,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Find data faults: jumps, stretching bones, exchanged sides, wrong heights and rates, freezes and copies."""
    if out is None:
        refuse_flags(context, "without --out", "overwrite")
    data = as_dataset(name, home=home).select(scenes=scene or None)
    if out is not None:
        from hik.plot import faults

        faults.check_folder(out, overwrite)
    found = find_faults(tqdm(data.values(), data.name, unit="scene", disable=None, leave=False), data.measured)
    scenes = len({row.scene for row in found.rows})
    where = f"in {scenes:,} of {counted(len(data), 'scene')}"
    verdict = f"{counted(len(found.rows), 'finding')} {where}" if scenes else "no faults found"
    typer.echo("\n".join([f"Checked {found.poses:,} poses of {data.name}: {verdict}.", *found.summary(worst)]))
    if out is not None:
        typer.echo(f"Wrote {', '.join(faults.save_faults(data, found, out, worst, overwrite))} to {out}")
    elif found.rows:
        typer.echo("--out FOLDER writes all findings as a table, and draws these.")
