"""A viewer in the browser. Needs the extra `view`."""

from hik.viewer.server import Viewer

__all__ = ["Viewer"]
