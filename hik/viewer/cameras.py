"""The cameras of all who are connected."""

from typing import Any

import numpy as np

from hik.access import Scene
from hik.arrays import Floats
from hik.plot.objects import furniture
from hik.viewer.labels import View

_FOV, _FOLLOWING_DISTANCE = 0.85, 5.5  # radians, metres
_AROUND = np.array([2, 2, 0.2])  # metres from where people go, within which the first view takes in the furniture


class Cameras:
    def __init__(self, server: Any) -> None:
        self._server = server
        self._followed: int | None = None
        server.initial_camera.fov = _FOV

    @property
    def view(self) -> View:
        """Of whoever moved theirs last."""
        if not (cameras := self._connected()):
            first = self._server.initial_camera
            return View(np.array(first.position), np.array(first.look_at), _FOV, 800)
        camera = max(cameras, key=lambda camera: camera.update_timestamp)
        return View(camera.position, camera.look_at, camera.fov, max(camera.image_height, 1))

    def overlook(self, scene: Scene) -> None:
        places = np.concatenate([track.joints[:: 1 + len(track) // 20, 0] for track in scene.tracks[:50]])
        low, high = places.min(0) - _AROUND, places.max(0) + _AROUND
        places = np.concatenate([places, *(thing.corners.clip(low, high) for thing in furniture(scene.geometry()))])
        centre, reach = (places.min(0) + places.max(0)) / 2, 3.2 + 0.85 * float(np.ptp(places, axis=0).max())
        for camera in (self._server.initial_camera, *self._connected()):
            camera.position, camera.look_at = centre + reach * np.array([0.3, -0.85, 0.55]), centre

    def follow(self, person: int | None, pelvis: Floats | None) -> None:
        """Move along with a person, so that the user can still turn round them."""
        is_new, self._followed = person != self._followed, person
        if pelvis is None:
            return
        place = np.array([*pelvis[:2], 1.0])
        for camera in self._connected():
            if is_new or np.abs(camera.look_at - place).max() > 1e-3:
                offset = camera.position - camera.look_at
                camera.position = place + offset * (_FOLLOWING_DISTANCE / np.linalg.norm(offset) if is_new else 1)
                camera.look_at = place

    def _connected(self) -> list[Any]:
        return [client.camera for client in self._server.get_clients().values()]
