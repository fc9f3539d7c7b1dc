"""The same motion on one body, so that datasets differ in what people do and not in how they are built."""

from hik.retargeting.datasets import retarget

__all__ = ["retarget"]
