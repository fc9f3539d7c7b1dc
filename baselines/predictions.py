"""`hik.baselines.forecast`. It takes any forecaster, so the library has it."""

from hik.protocols import forecast

__all__ = ["forecast"]
