"""The datasets that we cannot fetch for anybody: their cards say how to obtain them."""

from collections.abc import Callable

from hik.arrays import PathLike
from hik.cards import read_card


def _advice(format: str) -> Callable[..., None]:
    def download(*, home: PathLike | None = None, overwrite: bool = False) -> None:
        card = read_card(format).meta
        print(f"{card['title']} has to be fetched by hand.\n{card['obtain']}\nLicence: {card['licence']}")

    download.__doc__ = f"Says how to obtain the data for `hik convert {format}`."
    return download


h36m, ntu, panoptic, smpl = map(_advice, ("h36m", "ntu", "panoptic", "smpl"))
hoim3, humanml3d, mupots, pw3d = map(_advice, ("hoim3", "humanml3d", "mupots", "3dpw"))
