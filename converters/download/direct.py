"""The datasets whose owners give a direct address: CMU, HDM05 and Haggling."""

import zipfile
from collections.abc import Iterable
from typing import Annotated

from hik.access import home_folder
from hik.arrays import PathLike
from hik.cards import read_card
from hik.errors import DownloadError
from hik.ingest import convert, refuse_taken

from ..hdm05 import ACTORS
from .fetching import fetch, say

CMU_URL = "https://mocap.cs.cmu.edu"
HDM05_URL = "https://resources.mpi-inf.mpg.de/HDM05"
HAGGLING_URL = "http://domedb.perception.cs.cmu.edu/panopticDB/ssp"
_HDM05_SCRIPTS = """
    01-01 01-02 01-03 01-04 02-01 02-02 02-03 03-01 03-02 03-03 03-04 03-05 03-08 03-09 03-10 03-11 04-01 05-01
    05-02 05-03
"""


def cmu(*, home: PathLike | None = None, overwrite: bool = False) -> None:
    """CMU motion capture: every ASF and AMC file (1.1 GB)."""
    _download("cmu", [f"{CMU_URL}/allasfamc.zip"], home, overwrite)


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


def _download(dataset: str, urls: Iterable[str], home: PathLike | None, overwrite: bool) -> None:
    refuse_taken(dataset, home=home, overwrite=overwrite)
    card, folder = read_card(dataset).meta, home_folder(home) / "downloads" / dataset
    say(f"Licence of {card['title']}: {card['licence']}")
    for url in urls:
        target = folder / url.rpartition("/")[2]
        by_hand = f"Or save it from a browser as {target}, and run the command again."
        try:
            fetch(url, target)
        except DownloadError as error:
            raise DownloadError(f"{error} {by_hand}") from error
        if not (zipfile.is_zipfile(target) if target.suffix == ".zip" else b":bonedata" in target.read_bytes()):
            kept = target.replace(target.with_suffix(".unknown"))
            raise DownloadError(f"{url} did not give a whole {target.suffix} file; it is kept as {kept}. {by_hand}")
    data = convert(dataset, folder, home=home, overwrite=overwrite)
    say(f"{len(data):,} scenes are stored at {data.location}. The downloads may be deleted: {folder}")
