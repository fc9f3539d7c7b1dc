"""The datasets whose owners give a direct address: CMU, HDM05 and Haggling."""

import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated

from hik.access import home_folder
from hik.arrays import PathLike
from hik.cards import read_card
from hik.errors import DownloadError
from hik.ingest import check_name_available, convert

from ..hdm05 import ACTORS
from .fetching import ServerError, fetch, fetch_verified, say, set_aside

CMU_URL = "https://mocap.cs.cmu.edu"
# Of allasfamc.zip (1,083,549,385 bytes), as two unrelated public projects record it.
CMU_SHA256 = "4b0fc3a7ba3cbb2aa23948b4cefe7efa45edf864b2b5e00713659a4f2144a591"
HDM05_URL = "https://resources.mpi-inf.mpg.de/HDM05"
HAGGLING_URL = "http://domedb.perception.cs.cmu.edu/panopticDB/ssp"
_HDM05_SCRIPTS = """
    01-01 01-02 01-03 01-04 02-01 02-02 02-03 03-01 03-02 03-03 03-04 03-05 03-08 03-09 03-10 03-11 04-01 05-01
    05-02 05-03
"""


def cmu(*, home: PathLike | None = None, overwrite: bool = False) -> None:
    """CMU motion capture: every ASF and AMC file (1.1 GB)."""
    _download("cmu", [f"{CMU_URL}/allasfamc.zip"], home, overwrite, _fetch_cmu)


def hdm05(
    *,
    home: PathLike | None = None,
    overwrite: bool = False,
    takes: Annotated[bool, "Fetch the full takes as well as the cuts."] = False,
) -> None:
    """HDM05: the five skeletons and the cuts (150 MB)."""
    paths = [*(f"asf/HDM_{actor}.asf" for actor in ACTORS), "cuts/HDM05_cut_amc.zip"]
    paths += [f"{script}/HDM_{script}_amc.zip" for script in _HDM05_SCRIPTS.split() if takes]
    _download("hdm05", [f"{HDM05_URL}/{path}" for path in paths], home, overwrite)


def haggling(*, home: PathLike | None = None, overwrite: bool = False) -> None:
    """Haggling: the processed bodies and speech of all games."""
    urls = [f"{HAGGLING_URL}/panopticDB_{part}_pkl_hagglingProcessed.zip" for part in ("speech", "body")]
    _download("haggling", urls, home, overwrite)


def _fetch_cmu(url: str, target: Path) -> Path:
    """The site is known to send an incomplete certificate chain. Over plain HTTP, the checksum vouches instead."""
    try:
        return fetch(url, target)
    except ServerError as error:
        if not url.startswith("https://"):
            raise
        say(f"{error}\nFetching it over plain HTTP instead. It is used only if it has the known SHA-256.")
    return fetch_verified(url.replace("https://", "http://", 1), target, CMU_SHA256)


def _is_whole_zip(path: Path) -> bool:
    """Whether every entry has the checksum that the zip gives for it."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
        return False
    except (NotImplementedError, RuntimeError):  # a method or a password, of which the conversion will speak
        return True


def _download(
    dataset: str, urls: Iterable[str], home: PathLike | None, overwrite: bool, get: Callable[[str, Path], Path] = fetch
) -> None:
    check_name_available(dataset, home=home, overwrite=overwrite)
    card, folder = read_card(dataset).meta, home_folder(home) / "downloads" / dataset
    say(f"Licence of {card['title']}: {card['licence']}")
    for url in urls:
        target = folder / url.rpartition("/")[2]
        by_hand = (
            f"Or find {target.name} at {card['url']} in a browser, save it as {target}, and run the command again. "
            f"`hik convert {dataset} FOLDER` takes files from anywhere."
        )
        try:
            get(url, target)
        except DownloadError as error:
            raise DownloadError(f"{error} {by_hand}") from error
        if not (_is_whole_zip(target) if target.suffix == ".zip" else b":bonedata" in target.read_bytes()):
            raise DownloadError(
                f"{url} did not give a whole {target.suffix} file; it is kept as {set_aside(target)}. {by_hand}"
            )
    data = convert(dataset, folder, home=home, overwrite=overwrite)
    say(f"{len(data):,} scenes are stored at {data.location}. The downloads may be deleted: {folder}")
