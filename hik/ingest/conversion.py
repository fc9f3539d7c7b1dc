"""Running a converter and storing what it yields."""

import inspect
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from tqdm import tqdm

from hik import __version__, registry, store
from hik.access import Dataset, Track
from hik.arguments import checked
from hik.arrays import PathLike
from hik.body import BodyModel
from hik.errors import ArgumentError, SourceError, StoreError, counted, unknown
from hik.files.drafts import drafting
from hik.files.outputs import failures_named
from hik.files.sources import Source, open_source
from hik.ingest.recognition.survey import format_of
from hik.ingest.summary import summary
from hik.store.home import home_folder, store_path
from hik.store.records import Reading, SceneRecord, Skipped

Converter = Callable[..., Reading]  # read(source: Source, *, option=..., ...)


@checked
def convert(
    format: PathLike | None = None,
    source: PathLike | Source | None = None,
    *,
    name: str | None = None,
    home: PathLike | None = None,
    overwrite: bool = False,
    strict: bool = False,
    fit: bool = False,
    body_model: PathLike | None = None,
    **options: Any,
) -> Dataset:
    """Convert raw files into a dataset, as `hik.convert(path)` or `hik.convert(format, path)`.

    Args:
        format: a converter's name, such as "cmu". By default it is recognised by content.
        source: a folder, a file or an archive.
        name: the dataset's name, by default the format's.
        home: the data folder.
        overwrite: replace a dataset of this name.
        strict: refuse a damaged file. By default it is left out and listed in `.skipped`, or mended with a note.
        fit: then run `hik.fit`, unless the source has SMPL-X parameters of its own.
        body_model: the model's file or folder, for `fit` and for converters that need one.
        **options: those of the format's converter, which `hik convert FORMAT --help` lists.

    Returns:
        The stored dataset.
    """
    if source is None:
        format, source = None, _only_path(format)
    if format is None and not isinstance(source, Source):
        with open_unrecognised(source, home) as files:
            flags = {"overwrite": overwrite, "strict": strict, "fit": fit}
            return convert(None, files, name=name, home=home, body_model=body_model, **flags, **options)
    started = time.perf_counter()
    format, notes = format_of(source) if format is None and isinstance(source, Source) else (str(format), [])
    read: Converter = registry.find("converters", format, "format")
    accepted = list(inspect.signature(read).parameters)[1:]
    if stray := set(options) - set(accepted):
        raise unknown(f"option of the {format} converter:", min(stray), accepted)
    model: BodyModel | PathLike | None = body_model
    if body_model is not None and "body_model" in accepted:
        options["body_model"] = Path(body_model).expanduser()
    elif body_model is not None and not fit:
        raise ArgumentError(f"The {format} converter needs no body model. Add --fit, or leave out --body-model.")
    elif body_model is not None:
        model = BodyModel(body_model)  # a wrong file shows now, not after the conversion
    path = store_path(name or format, home)
    with (
        store.building(path, overwrite=overwrite) as folder,
        nullcontext(source) if isinstance(source, Source) else _open(source, folder, home) as files,
    ):
        reading = read(files, **options)
        reading.info.notes.extend(notes)
        unopened = [Skipped(file.path, reason) for file, reason in files.unopened.items()]
        _write(reading, folder, path, origin=str(files.path), strict=strict, skipped=unopened)
    data = Dataset(store.Store(path))
    if not data.synthetic:
        print(*summary(data, time.perf_counter() - started), sep="\n", file=sys.stderr)
    if fit and Track(data._store, 0).body is None:
        from hik import fitting

        return fitting.fit(data, model)
    return data


def _only_path(path: PathLike | None) -> PathLike:
    if path is None or (path in registry.names("converters") and not Path(path).exists()):
        raise ArgumentError(
            "Give the folder, file or archive to convert: hik.convert(path) or hik.convert(format, path)."
        )
    return path


@contextmanager
def open_unrecognised(path: PathLike, home: PathLike | None) -> Iterator[Source]:
    """Open a source in a scratch folder of the data folder, before its format and its store's name are known."""
    with ExitStack() as stack:
        with failures_named(data_folder := home_folder(home), StoreError):
            folder = stack.enter_context(drafting(data_folder / f"source-{uuid.uuid4().hex[:8]}"))
            source = stack.enter_context(_open(path, folder, home))
            source.packed  # noqa: B018 - unpacks now, while a full disk is explained
        yield source


def _open(path: PathLike, folder: Path, home: PathLike | None) -> AbstractContextManager[Source]:
    return open_source(path, folder / "unpacked", home, skip_broken=True)


@checked
def save(
    reading: Reading, name: str, *, home: PathLike | None = None, overwrite: bool = False, origin: str = ""
) -> Dataset:
    """Store records that were made in memory.

    Args:
        reading: the records. A bad one is an error.
        name: the dataset's name.
        home: the data folder.
        overwrite: replace a dataset of this name.
        origin: where the records came from, for errors and the store's provenance.

    Returns:
        The stored dataset.
    """
    path = store_path(name, home)
    with store.building(path, overwrite=overwrite) as folder:
        _write(reading, folder, path, origin=origin, strict=True, skipped=[])
    return Dataset(store.Store(path))


def check_name_available(name: str, *, home: PathLike | None = None, overwrite: bool = False) -> None:
    """Raise if a dataset of this name may not be written, so that this shows before any long work."""
    store.refuse_overwriting(store_path(name, home), overwrite)


def attach_file(name: str, file: str, content: bytes, *, home: PathLike | None = None) -> None:
    """Keep a file, such as `CASES_FILE`, with a dataset that is stored already."""
    with store.amending(store_path(name, home)) as (_, draft):
        draft.put_file(file, content)


def _write(reading: Reading, folder: Path, path: Path, *, origin: str, strict: bool, skipped: list[Skipped]) -> None:
    """`skipped` has what is known to be left out before the first scene is read."""
    if strict and skipped:
        raise SourceError(skipped[0].reason)
    sources: list[str] = []
    with store.Draft(folder) as draft:
        writer = store.StoreWriter(draft, reading.info)
        with tqdm(reading.scenes, path.stem, reading.total, unit="scene", disable=None, leave=False) as progress:
            for item in progress:
                _refuse_repairs(reading, strict)
                outcome = _checked(writer, item)
                if isinstance(outcome, SceneRecord):
                    writer.add(outcome)
                    sources += outcome.sources
                elif strict:
                    raise SourceError(outcome.reason)
                else:
                    skipped.append(outcome)
                    progress.set_postfix(skipped=len(skipped), refresh=False)
        _refuse_repairs(reading, strict)
        reading.info.notes.extend(reading.info.repairs)
        if not len(writer):
            first = (
                f" All {len(skipped):,} files were skipped, the first because: {skipped[0].reason}" if skipped else ""
            )
            raise SourceError(f"{origin or path.stem} holds nothing usable.{first}")
        provenance = {"hik": __version__, "source": origin, "sources": sources, "skipped": skipped}
        writer.finish(path.stem, provenance)
    _report(reading.info.notes, skipped, path.stem)


def _refuse_repairs(reading: Reading, strict: bool) -> None:
    if strict and (repairs := reading.info.repairs):
        raise SourceError(f"--strict refuses what would otherwise be a note: {repairs[0]} Mend that, or drop --strict.")


def _checked(writer: store.StoreWriter, item: SceneRecord | Skipped) -> SceneRecord | Skipped:
    if isinstance(item, SceneRecord):
        try:
            writer.check(item)
        except SourceError as error:
            return Skipped(item.sources[0] if item.sources else item.name, str(error))
    return item


def _report(notes: list[str], skipped: list[Skipped], name: str, most: int = 5) -> None:
    lines = [f"Note: {note}" for note in notes[: 4 * most]]
    if len(notes) > len(lines):
        lines.append(f'There are {len(notes):,} notes; `hik.load("{name}").notes` has all.')
    if skipped:
        lines.append(f"Skipped {counted(len(skipped), 'file')}; `hik info {name} --skipped` lists all:")
        lines += [f"  {entry.reason}" for entry in skipped[:most]]
    for line in lines:
        print(line, file=sys.stderr)
