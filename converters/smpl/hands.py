"""Every joint's rotation for a person, with the hands as the model bends them."""

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.skeleton.smpl import KINDS, POSED

from .models import Poser
from .people import SIDES, Person

_ADDED_TO_MEAN = (
    "the hands were added to the model's mean hand, as the smplx package does by default. If zero is a flat hand "
    "there, use --flat-hand-mean."
)


def all_rotations(file: object, person: Person, poser: Poser, flat_hand_mean: bool | None) -> tuple[Floats, list[str]]:
    """(T, J, 3), and remarks. A hand that the file lacks keeps the model's mean pose."""
    arrays, model, count = person.arrays, poser.model, KINDS[poser.kind].hand_joints
    flat = person.flat_hand_mean if flat_hand_mean is None else flat_hand_mean
    turns, remarks = np.zeros((len(person.frames), len(poser.skeleton), 3)), []
    turns[:, :POSED] = arrays["body"]
    if "face" in arrays:
        turns[:, POSED : POSED + 3] = arrays["face"]
    for number, (side, hand) in enumerate(zip(SIDES, np.split(turns[:, -2 * count :], 2, 1))):
        mean = model.mean_hands[number] if count > 1 else np.zeros((1, 3))
        offset = arrays.get(f"{side}_hand_offset")
        if (weights := arrays.get(f"{side}_hand_components")) is not None:
            if len(components := model.hand_components[number, : weights.shape[1]]) < weights.shape[1]:
                raise SourceError(
                    f"{file} has its hands as principal components, and this model file has none. Give the edition of "
                    f"{KINDS[poser.kind].title} that the smplx package uses, which has hands_componentsl."
                )
            offset = (weights @ components).reshape(-1, count, 3)
        hand[:] = arrays.get(f"{side}_hand", mean) if offset is None else offset + mean * (not flat)
        if offset is not None and flat is None and mean.any():
            remarks = [_ADDED_TO_MEAN]
    return turns, remarks
