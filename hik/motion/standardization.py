"""Means and standard deviations of data too large to hold."""

from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile

import numpy as np

from hik.arguments import checked
from hik.arguments.tensors import differentiable
from hik.arrays import AnyArray, Floats, PathLike, beside, namespace
from hik.errors import ArgumentError, SourceError
from hik.files import holds, writing
from hik.motion.filtering import leading_mask


class Standardizer:
    """The mean and standard deviation of each feature, gathered batch by batch.

    Args:
        shape: the shape of the features, which are the last axes of all values.
        min_std: a feature that varies by less than this, or was never seen, is not scaled.

    >>> scaler = Standardizer((29, 3))
    >>> for batch in loader:
    ...     scaler.update(batch["past"], batch["past_valid"])
    >>> scaler.inverse(scaler.transform(batch["past"]))
    """

    @checked(shape=">= 1", min_std=">= 0")
    def __init__(self, shape: int | tuple[int, ...] = (29, 3), min_std: float = 1e-6) -> None:
        self.count, self.mean, self._squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self.min_std = min_std

    def __repr__(self) -> str:
        return f"<Standardizer of {self.mean.shape} features, from {int(self.count.max()):,} samples>"

    @property
    def std(self) -> Floats:
        """Each feature's standard deviation so far, in the values' unit."""
        std = np.sqrt(self._squares / np.maximum(self.count, 1))
        return np.where(std > self.min_std, std, 1.0)

    @checked(values="(...)", mask="mask (...)")
    def update(self, values: Any, mask: Any = None) -> Self:
        """Add a batch to the statistics.

        Args:
            values: (..., *shape) an array or a tensor.
            mask: has the leading axes of `values`, and is false for those to leave out.

        Returns:
            This standardizer.
        """
        values = values.astype(np.float64)
        self._check(values)
        keep = np.broadcast_to(True if mask is None else leading_mask(mask, values), values.shape)
        values, keep = values.reshape(-1, *self.mean.shape), keep.reshape(-1, *self.mean.shape)
        count = keep.sum(0)
        mean = values.sum(0, where=keep) / np.maximum(count, 1)
        if not np.isfinite(mean).all():
            raise ArgumentError("values hold NaN or infinity. Leave those out with mask=.")
        # Chan's merge of two sets' moments, which stays exact for data far from zero.
        share, shift = count / np.maximum(self.count + count, 1), mean - self.mean
        self._squares = self._squares + np.square(values - mean).sum(0, where=keep) + shift**2 * self.count * share
        self.mean, self.count = self.mean + shift * share, self.count + count
        return self

    @differentiable(values="(...)")
    def transform(self, values: AnyArray) -> AnyArray:
        """Scale values to mean 0 and standard deviation 1.

        Args:
            values: (..., *shape) an array or a tensor.

        Returns:
            (..., *shape) standardised values; a tensor if `values` is one.
        """
        mean, std = self._moments(values)
        return (values - mean) / std

    @differentiable(values="(...)")
    def inverse(self, values: AnyArray) -> AnyArray:
        """Undo `transform`.

        Args:
            values: (..., *shape) standardised values, an array or a tensor.

        Returns:
            (..., *shape) values in their original unit; a tensor if `values` is one.
        """
        mean, std = self._moments(values)
        return values * std + mean

    @checked
    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the statistics to a file.

        Args:
            path: the .npz file to write.
            overwrite: whether to replace an earlier output at `path`.
        """
        own = holds("count", "mean", "squares", "min_std")
        with writing(path, overwrite=overwrite, own=own) as draft, draft.open("wb") as file:
            np.savez(file, count=self.count, mean=self.mean, squares=self._squares, min_std=self.min_std)

    @classmethod
    @checked
    def load(cls, path: PathLike) -> Self:
        """Read a file that `save` wrote.

        Args:
            path: the .npz file.

        Returns:
            A standardizer, which can go on gathering.
        """
        try:
            with np.load(Path(path).expanduser()) as file:
                loaded = cls(file["mean"].shape, float(file["min_std"]))
                loaded.count, loaded.mean, loaded._squares = file["count"], file["mean"], file["squares"]
        except (OSError, EOFError, ValueError, KeyError, TypeError, BadZipFile) as error:
            raise SourceError(f"{path} cannot be read ({error}). Give a file from Standardizer.save.") from error
        return loaded

    def _check(self, values: Any) -> None:
        if tuple(values.shape[values.ndim - self.mean.ndim :]) != self.mean.shape:
            raise ArgumentError(f"values must end in the shape {self.mean.shape}; got {tuple(values.shape)}.")

    def _moments(self, values: AnyArray) -> list[AnyArray]:
        """The mean and the deviation, as the same kind of array as `values`."""
        self._check(values)
        if not self.count.any():
            raise ArgumentError("This Standardizer has seen no data. Call update first.")
        return [namespace(values).astype(beside(moment, values), values.dtype) for moment in (self.mean, self.std)]
