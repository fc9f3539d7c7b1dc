"""`hik.load`: opening a dataset, which is converted or fetched first if that is asked for."""

from pathlib import Path
from typing import Literal, overload

from hik.access import Dataset, Scene, as_dataset
from hik.access.opening import dataset_of, is_scene_name, make_once, open_stored
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError
from hik.store.home import is_name, is_stored

SceneName = Literal["kitchen_A", "kitchen_B", "kitchen_C", "kitchen_D", "demo_A", "demo_B", "demo_C", "demo_D"]


@overload
def load(  # type: ignore[overload-overlap]
    name: SceneName,
    *,
    home: PathLike | None = None,
    source: PathLike | None = None,
    split: None = None,
    download: bool = False,
) -> Scene: ...
@overload
def load(
    name: PathLike,
    *,
    home: PathLike | None = None,
    source: PathLike | None = None,
    split: str | int | None = None,
    download: bool = False,
) -> Dataset: ...
@checked
def load(
    name: PathLike,
    *,
    home: PathLike | None = None,
    source: PathLike | None = None,
    split: str | int | None = None,
    download: bool = False,
) -> Scene | Dataset:
    """Open a dataset or a scene. Nothing is read until it is asked for.

    Args:
        name: a dataset's or scene's name, or a store's path or URL.
        home: the data folder; by default `$HIK_HOME` or the platform's.
        source: raw files to convert, if the dataset is not in the data folder yet.
        split: keep only the scenes of this split, such as "train".
        download: fetch the dataset, if it is not in the data folder yet.

    Returns:
        A scene for `kitchen_A` to `kitchen_D` and the synthetic `demo_A` to `demo_D`, and otherwise a dataset.

    >>> scene = hik.load("demo_D")
    >>> train = hik.load("demo", split="train")
    """
    if is_scene_name(name) and split is not None:
        raise ArgumentError(f"{name} is one scene and has no splits. Load {dataset_of(str(name))!r} for those.")
    if is_name(name) and (source is not None or (download and not Path(name, "zarr.json").exists())):
        _provide(dataset_of(str(name)), home, source)
    opened = open_stored(name, home)
    return opened.split(split) if split is not None and isinstance(opened, Dataset) else opened


def _provide(dataset: str, home: PathLike | None, source: PathLike | None) -> None:
    if is_stored(dataset, home):
        if source is not None:
            _refuse_other_source(as_dataset(dataset, home=home), Path(source).expanduser())
        return
    from hik import ingest, registry

    if dataset not in registry.names("converters"):
        return
    if source is None:
        make_once(dataset, home, lambda: registry.find("downloads", dataset, "dataset to download")(home=home))
    else:
        make_once(dataset, home, lambda: ingest.convert(dataset, source, home=home))


def _refuse_other_source(data: Dataset, source: Path) -> None:
    """Raise if `data` was converted from another source. One that was since moved or deleted counts as the same."""
    first = Path(data._store.provenance()["source"] or source)
    if first.is_absolute() and first.exists() and source.exists() and not first.samefile(source):
        raise ArgumentError(
            f"{data.name} was converted from {first}, not from {source}. Leave out source= to open it, or convert "
            f"the other files with `hik convert {data.format} {source} --name NAME`."
        )
