"""Humans in Kitchens: the archive from Google Drive, and the benchmark list from its authors' repository."""

from pathlib import Path
from typing import Annotated

from hik.access import home_folder, is_stored
from hik.arrays import PathLike
from hik.cards import read_card
from hik.errors import ArgumentError, DownloadError
from hik.files.sources import SourceFile, is_archive
from hik.ingest import CASES_FILE, attach_file, check_name_available, convert

from ..kitchens.cases import downloaded_cases, encode_cases
from .fetching import fetch_from_drive, fetch_verified, say, set_aside, sha256_of

_DRIVE_ID = "1ctMoU8PcBSUQtJWuLIPhomhEsh3Pg0bf"
ARCHIVE_URL = f"https://drive.google.com/uc?id={_DRIVE_ID}"
BROWSER_URL = f"https://drive.google.com/file/d/{_DRIVE_ID}/view"
CASES_URL = "https://raw.githubusercontent.com/jutanke/hik/7feadcda026dc1329acaa6035a6399fcd0328a27/testdata/test.json"
CASES_SHA256 = "91299c1796bcca8c8a3da4e784b89523054305b7bfd02d17cd004a5b4b3ac3be"


def download(
    *,
    home: PathLike | None = None,
    overwrite: bool = False,
    cases_only: Annotated[bool, "Fetch only the benchmark list, for an archive that you have already."] = False,
) -> None:
    """Humans in Kitchens (3.9 GB unpacked), with its benchmark list."""
    if cases_only and overwrite:
        raise ArgumentError("--overwrite has no effect with --cases-only, which keeps the dataset. Leave it out.")
    if cases_only:
        _attach_cases(_fetch_cases(home), home)
        return
    check_name_available("kitchens", home=home, overwrite=overwrite)
    say(f"Licence of Humans in Kitchens: {read_card('kitchens').meta['licence']}")
    archive = _fetch_archive(home_folder(home) / "downloads" / "kitchens.archive")
    try:
        cases = _fetch_cases(home)
    except DownloadError as error:
        say(f"Going on without the benchmark list. {error}")
        cases = None
    convert("kitchens", archive, home=home, overwrite=overwrite, cases=cases)
    say(f"The archive is no longer needed and may be deleted: {archive}")


def _fetch_archive(target: Path) -> Path:
    by_hand = f"Download it in a browser from {BROWSER_URL}, then run `hik convert kitchens FILE`."
    try:
        fetch_from_drive(ARCHIVE_URL, target)
    except DownloadError as error:
        raise DownloadError(f"{error} {by_hand}") from error
    if not is_archive(target):
        kept = set_aside(target)
        raise DownloadError(f"What arrived is neither a zip nor a tar; it is kept as {kept}. {by_hand}")
    return target


def _fetch_cases(home: PathLike | None) -> Path:
    target = downloaded_cases(home)
    by_hand = f"Save {CASES_URL} in a browser, then run `hik convert kitchens SOURCE --cases FILE`."
    if target.exists() and sha256_of(target) == CASES_SHA256:
        return target
    try:
        if target.exists():
            say(f"{target} is not the official list, and is kept as {set_aside(target, '.earlier')}.")
        return fetch_verified(CASES_URL, target, CASES_SHA256)
    except DownloadError as error:
        raise DownloadError(f"{error} {by_hand}") from error


def _attach_cases(cases: Path, home: PathLike | None) -> None:
    if not is_stored("kitchens", home):
        say(f"The benchmark list is at {cases}, where `hik convert kitchens` will find it.")
        return
    attach_file("kitchens", CASES_FILE, encode_cases(SourceFile.on_disk(cases)), home=home)
    say(f"The benchmark list is now kept with the dataset kitchens, in {home_folder(home)}.")
