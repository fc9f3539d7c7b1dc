"""Commands that look at stored datasets: list, info, verify."""

from typing import Annotated

import typer

from hik import registry, store
from hik.access import Dataset, as_dataset
from hik.access.opening import locate
from hik.access.outdated import outdated
from hik.cli.options import Home, Name
from hik.errors import ArgumentError, HikError, StoreError, listing
from hik.store.home import home_folder, store_path, stored_names


def list_datasets(home: Home = None) -> None:
    """List the datasets in the data folder."""
    typer.echo(f"Data folder: {home_folder(home)}")
    for name in (names := stored_names(home)):
        try:
            typer.echo(f"  {repr(Dataset(store.Store(store_path(name, home), name=name)))[len('<Dataset ') : -1]}")
        except HikError as error:
            typer.echo(f"  {name}: {error}")
    if not names:
        typer.echo("It is empty. Try `hik info demo` (synthetic), `hik download kitchens` or `hik convert --help`.")


def info(
    name: Name,
    home: Home = None,
    skipped: Annotated[bool, typer.Option("--skipped", help="List only the skipped files, all of them.")] = False,
) -> None:
    """Show a dataset's scenes, splits, skipped files and card."""
    data = as_dataset(name, home=home)
    if skipped:
        typer.echo("\n".join(entry.reason for entry in data.skipped) or "Nothing was skipped.")
        return
    table, splits = data.table, [f"{split} ({len(scenes):,})" for split, scenes in data.splits.items()]
    lines = [
        repr(data)[1:-1].partition("; splits")[0],
        f"Store:     {data.location}",
        f"Format:    {data.format} ({data.form})" if data.form else f"Format:    {data.format}",
        f"Duration:  {(table['frames'] / table['fps']).sum() / 60:,.1f} minutes",
        f"Joints:    {data.measured.sum()} of 29 measured; {len(data.native_skeleton)} native",
        f"Splits:    {listing(splits)}",
        f"Skipped:   {listing([entry.file for entry in data.skipped], most=5)}",
        *(f"Note:      {note}" for note in data.notes),
        *([f"Outdated:  {reason}"] if (reason := outdated(data)) else []),
        "",
        table.loc[:, (table != "").any()].to_string(max_rows=12, max_colwidth=32),
        "",
        data.card,
    ]
    typer.echo("\n".join(lines))


def verify(
    name: Name,
    home: Home = None,
    official: Annotated[
        bool, typer.Option("--official", help="Also compare the kitchens with published figures.")
    ] = False,
) -> None:
    """Check every chunk of a store against its checksum."""
    location = locate(name, home=home)
    if problems := store.verify(location, progress=True):
        typer.echo("\n".join(problems))
        raise StoreError(f"{location} is damaged: {problems[0]}. Convert it again with --overwrite.")
    typer.echo(f"{location} is whole.")
    if official:
        data, known = as_dataset(location), registry.names("published")
        if data.format not in known:
            raise ArgumentError(f"--official is for {listing(known)}, and {data.name} has the format {data.format}.")
        comparisons = list(registry.find("published", data.format, "format")(data))
        typer.echo("\n".join(map(str, comparisons)))
        if differing := sum(not comparison.agrees for comparison in comparisons):
            raise HikError(
                f"{differing} of {len(comparisons)} figures differ from the published ones. Check that the archive is "
                "whole and has its benchmark list; its authors may also have changed it since."
            )
