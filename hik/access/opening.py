"""From a name, a path or a URL to a dataset or a scene."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from hik import store
from hik.access.dataset import Dataset, Scene
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError, NotFoundError, listing, unknown
from hik.store.home import home_folder, is_name, store_path, stored_names, writable_home

_SCENE_NAME = re.compile("(kitchen|demo)_[A-D]")


@checked
def as_dataset(data: PathLike | Scene | Dataset, *, home: PathLike | None = None) -> Dataset:
    """Turn a dataset, a scene or a name into a dataset.

    Args:
        data: a dataset, a scene, or the name, path or URL of either.
        home: the data folder; by default `$HIK_HOME` or the platform's.

    Returns:
        The dataset. A scene gives the selection that holds only that scene.
    """
    opened = data if isinstance(data, Scene | Dataset) else open_stored(data, home)
    return Dataset._of_scene(opened) if isinstance(opened, Scene) else opened


def open_stored(name: PathLike, home: PathLike | None = None) -> Scene | Dataset:
    """A scene for a name such as "kitchen_D", and else a dataset."""
    location = locate(name, home=home)
    # A store that was copied or renamed within the data folder goes by its new name.
    is_by_name = is_name(name) and location != str(name)
    data = Dataset(store.Store(location, name=Path(location).stem if is_by_name else None))
    return data[str(name)] if is_scene_name(name) and (data.name != name or name in data) else data


def dataset_with(scenes: Collection[str], home: PathLike | None = None) -> Dataset:
    """The one dataset in the data folder that has all these scenes. Forecasts know their scene only by its name."""
    found = []
    for name in sorted({*stored_names(home), *(dataset_of(scene) for scene in scenes if is_scene_name(scene))}):
        with suppress(HikError):  # another dataset may be damaged or missing
            if all(scene in (data := as_dataset(name, home=home)) for scene in scenes):
                found.append(data)
    if len(found) != 1:
        which = f"{listing(data.name for data in found)} all have" if found else "No dataset in the data folder has"
        raise ArgumentError(f"{which} {listing(scenes, 4)}. Pass the forecasts' dataset first, and them as `forecast`.")
    return found[0]


def locate(name: PathLike, *, home: PathLike | None = None) -> str:
    """The address of the store that holds `name`. A generated dataset, such as the demo, is made if need be."""
    if store.is_url(name):
        return str(name)
    if not is_name(name):
        if not store.exists(path := Path(name).expanduser()):
            raise NotFoundError(f"There is no store at {path}. `hik list` shows those in the data folder.")
        return str(path)
    dataset = dataset_of(str(name))
    path, own = store_path(dataset, home), store_path(str(name), home)
    if store.exists(path):
        if own != path and store.exists(own):
            raise ArgumentError(
                f"{name} is both a scene of {dataset} and a dataset. Load the dataset by its path, {own}, or rename "
                f"that folder. The scene is hik.load({dataset!r})[{str(name)!r}]."
            )
        return str(path)
    if store.exists(own):
        return str(own)
    if Path(name, "zarr.json").exists() or (Path(name).suffix and Path(name).is_file()):
        return str(name)
    from hik import registry

    if dataset not in registry.names("generators"):
        raise _missing(str(name), dataset, home)
    home = writable_home(home)
    make_once(dataset, home, lambda: registry.find("generators", dataset, "dataset")(home=home))
    return str(store_path(dataset, home))


def make_once(dataset: str, home: PathLike | None, make: Callable[[], object]) -> None:
    """Make a dataset unless it exists. If several processes ask at once, as under torchrun, all but one wait."""
    with store.locked(path := store_path(dataset, home)):
        if not store.exists(path):
            make()


def is_scene_name(name: object) -> bool:
    return isinstance(name, str) and _SCENE_NAME.fullmatch(name) is not None


def dataset_of(name: str) -> str:
    match = _SCENE_NAME.fullmatch(name)
    return {"kitchen": "kitchens", "demo": "demo"}[match[1]] if match else name


def _missing(name: str, dataset: str, home: PathLike | None) -> NotFoundError:
    from hik import registry

    demo = 'To try the library without it, use hik.load("demo_D").'
    if dataset in registry.names("converters"):
        convert = f"`hik convert {dataset} FOLDER`"
        fetchable = dataset in registry.names("downloads")
        how = f"`hik download {dataset}`, or {convert} if you have the files" if fetchable else convert
        return NotFoundError(f"{name} is not in the data folder ({home_folder(home)}) yet. Run {how}. {demo}")
    scenes = [f"{prefix}_{letter}" for prefix in ("kitchen", "demo") for letter in "ABCD"]
    known = dict.fromkeys([*stored_names(home), "demo", *scenes, *registry.names("converters")])
    return unknown(
        "dataset", name, known, "`hik list` shows what is converted; `hik convert FORMAT SOURCE` adds to it."
    )
