"""Scenes whose pictures a test can foresee, and a way to find things in them."""

import numpy as np
from matplotlib.colors import rgb_to_hsv, to_rgb

import hik
from hik.body import BodyModel

FRAMES = 101


def standing():
    """(29, 3): our mannequin with its arms spread, on the floor at the origin, facing along -y."""
    joints = BodyModel.mannequin().joints(global_orient=[np.pi / 2, 0, 0])
    return joints - (*joints[0, :2], joints[:, 2].min() - 0.02)


def walkers(*ways, objects=()):
    """Each person glides from one (x, y) to another in four seconds. `objects` are (kind, shape)."""
    places = np.pad(np.linspace(*np.swapaxes(ways, 0, 1), FRAMES), ((0, 0), (0, 0), (0, 1)))
    things = [hik.RigidObject(f"{kind}{i}", shape, kind=kind) for i, (kind, shape) in enumerate(objects)]
    options = {"fps": 25, "up": "z", "unit": "m", "level": False, "objects": things, "overwrite": True}
    return hik.from_arrays(standing() + places[:, :, None], "walkers", **options)["walkers"]


def of_hue(colour, image, least_saturation=0.35):
    """Which pixels show this colour, in any light."""
    hue, saturation, _ = np.moveaxis(rgb_to_hsv(np.asarray(image.convert("RGB")) / 255), -1, 0)
    return (np.abs((hue - rgb_to_hsv(to_rgb(colour))[0] + 0.5) % 1 - 0.5) < 0.03) & (saturation > least_saturation)
