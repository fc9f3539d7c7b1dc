"""Taking a folder for a run, without harm to what else is in it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hik.errors import ArgumentError
from hik.files import begins, check_output, failures_named, holding, make_folder, writing_files
from hik.files.outputs import anything
from hik.protocols.seen import Seen

from .checkpoints import CONFIG, STATE, WEIGHTS, Description
from .logs import EVENTS, PLOT, TABLE
from .seen import FINGERPRINT, write_seen


@contextmanager
def claimed(folder: Path, may_exist: bool) -> Iterator[None]:
    """Keep other processes out of a folder that is new, has none of a run's files, or holds a run that may go."""
    with ExitStack() as stack:
        with failures_named(folder):
            refuse_others(folder, may_exist)
            make_folder(folder)
            try:
                stack.enter_context(holding(folder / ".lock", wait=False))
            except BlockingIOError:
                raise ArgumentError(
                    f"Another process is training into {folder}. Wait, or choose another --out."
                ) from None
            refuse_others(folder, may_exist)  # a run may have ended in between
        yield


def take_over(
    folder: Path, description: Description, seen: Seen | None, save: Callable[[Path], None] | None = None
) -> None:
    """Begin a run in a claimed folder. An earlier one goes only once `save` has written the first checkpoint."""
    with writing_files(folder, overwrite=True, own=anything) as drafts:
        description.write(drafts)
        if seen:
            write_seen(drafts, seen)
        if save:
            save(drafts)
        for name in (STATE, WEIGHTS, FINGERPRINT, TABLE, PLOT):
            (folder / name).unlink(missing_ok=True)
        for events in (folder / EVENTS).glob("events.out.tfevents.*"):
            with suppress(PermissionError):  # another user's; TensorBoard drops the steps that a later file repeats
                events.unlink()
        with suppress(OSError):
            (folder / EVENTS).rmdir()


def refuse_others(folder: Path, may_exist: bool) -> None:
    """What `claimed` checks, without making anything."""
    if folder.exists() and not folder.is_dir():
        raise ArgumentError(f"{folder} is a file, and a run needs a folder. Choose another --out.")
    if not may_exist and (folder / WEIGHTS).exists():
        raise ArgumentError(
            f"{folder} holds a run already. Pass --resume to continue it, or --overwrite to replace it."
        )
    if (folder / CONFIG).exists():
        if not begins(b".*hik-checkpoint")(folder / CONFIG):
            raise ArgumentError(f"{folder} has a {CONFIG} that is not from `hik train`. Choose another --out.")
    elif others := [name for name in (WEIGHTS, STATE, FINGERPRINT, TABLE, PLOT, EVENTS) if (folder / name).exists()]:
        raise ArgumentError(f"{folder} has a {others[0]} that is not from `hik train`. Choose another --out.")
    check_output(folder / CONFIG, overwrite=True, own=anything)
