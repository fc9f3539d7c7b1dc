"""Scores of sets of samples: the energy score, DLow's five, FID and the inception score."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hik.arguments import checked
from hik.arrays import Bools, Floats
from hik.errors import ArgumentError
from hik.metrics.masking import finite, floats, lengths, masked, masked_mean

Network = Callable[[Any], ArrayLike]


@checked(samples="(B+, S+, T+, J+, C+)", present="mask (B, T) or (B, 1) or (1, T)")
def apd(samples: ArrayLike, *, present: ArrayLike | None = None) -> Floats:
    """(B,): the mean distance between two of (B, S, T, J, 3) samples' whole futures, in their unit; 0 for S = 1."""
    from scipy.spatial.distance import pdist

    flat = _flat_samples(samples)
    if present is not None:
        flat = flat * np.asarray(present, bool)[:, None, :, None]
    return np.array([pdist(own.reshape(len(own), -1)).mean() if len(own) > 1 else 0.0 for own in flat])


@checked(samples="(B+, S+, T+, J+, C+)", present="mask (B, T) or (B, 1) or (1, T)")
def ade(samples: ArrayLike, future: ArrayLike, *, present: ArrayLike | None = None) -> Floats:
    """(B,): the time-averaged distance of the best of (B, S, T, J, 3) samples from the (B, T, J, 3) future.

    A distance is the norm of the whole pose's difference, in the poses' unit. `present` is (B, T).
    """
    return masked_mean(_pose_distances(samples, future, present)).min(1)


@checked(samples="(B+, S+, T+, J+, C+)", present="mask (B, T) or (B, 1) or (1, T)")
def fde(samples: ArrayLike, future: ArrayLike, *, present: ArrayLike | None = None) -> Floats:
    """(B,): as `ade`, but only at the last frame, and of the sample that is best there."""
    return _pose_distances(samples, future, present)[..., -1].min(1)


@checked(samples="(B+, S+, ..., T+, J+, 3)", future="(...)")
def energy(
    samples: ArrayLike, future: ArrayLike, *, present: ArrayLike | None = None, valid: ArrayLike | None = None
) -> Floats:
    """(B, ..., T): each joint's energy score, averaged over the joints, of (B, S, ..., T, J, 3) samples.

    It is the mean distance of a sample from the truth (B, ..., T, J, 3), less half the mean distance between two
    different samples. That is unbiased for any S above 1, and the true distribution scores lowest. One sample gets
    its plain error. `valid` is (B, ..., T, J).
    """
    from hik.metrics.kernels import energies

    drawn, truth = finite(samples, "Samples"), floats(future)
    if drawn.ndim < 5 or drawn.shape[-1] != 3 or truth.shape != (len(drawn), *drawn.shape[2:]):
        raise ArgumentError(
            f"Samples {drawn.shape} and future {truth.shape} must be (B, S, ..., T, J, 3) and (B, ..., T, J, 3)."
        )
    points = np.ascontiguousarray(drawn.reshape(*drawn.shape[:2], -1, 3).swapaxes(2, 3))
    targets = np.ascontiguousarray(truth.reshape(len(truth), -1, 3).swapaxes(1, 2), points.dtype)
    return masked(masked_mean(energies(points, targets).reshape(truth.shape[:-1]), valid), present)


@checked(last_poses="(B+, ..., C)", others="(N+, ..., C)")
def similar_pasts(last_poses: ArrayLike, others: ArrayLike | None = None, threshold: float = 0.5) -> Bools:
    """(B, N): which of `others`, by default the same poses, lie closer than `threshold` to each of (B, J, 3).

    0.5 is DLow's value for 16 root-relative joints in metres. It does not carry over to other skeletons.
    """
    from scipy.spatial.distance import cdist

    a, b = floats(last_poses), floats(last_poses if others is None else others)
    if a.shape[1:] != b.shape[1:]:
        raise ArgumentError(f"last_poses {a.shape} and others {b.shape} must be poses of one shape.")
    return cdist(a.reshape(len(a), -1), b.reshape(len(b), -1)) < threshold


@checked(samples="(B+, S+, T+, J+, C+)", futures="finite (N+, T, J, C)", similar="mask (B, N)")
def multimodal_errors(samples: ArrayLike, futures: ArrayLike, similar: ArrayLike) -> tuple[Floats, Floats]:
    """MMADE and MMFDE (B,): the mean ADE and FDE against those of `futures` (N, T, J, 3) that `similar` marks.

    `samples` are (B, S, T, J, 3), and the mask `similar` is (B, N). The results are in the poses' unit.
    """
    flat, others, marks = _flat_samples(samples), floats(futures), np.asarray(similar, bool)
    from hik.metrics.kernels import best_errors

    others = np.ascontiguousarray(others.reshape(*others.shape[:2], -1), flat.dtype)
    errors = [best_errors(np.ascontiguousarray(own), others, np.flatnonzero(row)) for own, row in zip(flat, marks)]
    means = np.array([masked_mean(own, axis=0) for own in errors])
    return means[:, 0], means[:, 1]


def mmade(samples: ArrayLike, futures: ArrayLike, similar: ArrayLike) -> Floats:
    """(B,): the first of `multimodal_errors`."""
    return multimodal_errors(samples, futures, similar)[0]


def mmfde(samples: ArrayLike, futures: ArrayLike, similar: ArrayLike) -> Floats:
    """(B,): the second of `multimodal_errors`."""
    return multimodal_errors(samples, futures, similar)[1]


@checked
def fid(generated: Any, real: Any, network: Network | None = None) -> float:
    """The Fréchet distance between Gaussians fitted to (N, D) and (M, D) features, or to `network` of each side."""
    a, b = (finite(network(x) if network else x, "Features").astype(np.float64) for x in (generated, real))
    if a.ndim != 2 or a.shape[1:] != b.shape[1:] or min(len(a), len(b)) < 2:
        raise ArgumentError(f"FID needs (N, D) and (M, D) features of 2 or more items, not {a.shape} and {b.shape}.")
    # With covariances A'A and B'B, the trace of their product's root is the sum of the singular values of A B'.
    # Unlike a matrix square root, that stays exact where there are fewer items than features.
    x, y = (np.linalg.qr((side - side.mean(0)) / np.sqrt(len(side) - 1)).R for side in (a, b))
    spread = np.sum(x**2) + np.sum(y**2) - 2 * np.linalg.svd(x @ y.T, compute_uv=False).sum()
    return max(float(np.sum((a.mean(0) - b.mean(0)) ** 2) + spread), 0.0)


@checked
def inception_score(generated: Any, network: Network | None = None) -> float:
    """From 1 to C, for (N, C) class probabilities or for `network(generated)`, which must give those."""
    from scipy.special import rel_entr

    p = finite(network(generated) if network else generated, "Probabilities").astype(np.float64)
    if p.ndim != 2 or not p.size or p.min() < 0 or not np.allclose(p.sum(1), 1, atol=1e-3):
        raise ArgumentError("The inception score needs (N, C) probabilities whose rows add up to 1. Apply a softmax.")
    return float(np.exp(rel_entr(p, p.mean(0)).sum(1).mean()))


def _flat_samples(samples: ArrayLike) -> Floats:
    array = finite(samples, "Samples")
    return array.reshape(*array.shape[:3], -1)


def _pose_distances(samples: ArrayLike, future: ArrayLike, present: ArrayLike | None) -> Floats:
    flat, truth, shape = _flat_samples(samples), floats(future), np.shape(samples)
    if truth.shape != (shape[0], *shape[2:]):
        raise ArgumentError(f"The samples have shape {shape}, so the future cannot have {truth.shape}.")
    distances = lengths(flat - truth.reshape(len(truth), 1, *flat.shape[2:]))
    return masked(distances, None if present is None else np.asarray(present)[:, None])
