"""Scores of sets of samples: the energy score, DLow's five, FID and the inception score."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hik.arguments import checked
from hik.arguments.tensors import differentiable, not_differentiable
from hik.arrays import AnyArray, ArrayLike, Bools, Floats, is_tensor
from hik.errors import ArgumentError
from hik.metrics.masking import finite, floats, masked, masked_mean, safe_lengths

Network = Callable[[Any], ArrayLike]


@not_differentiable
@checked(samples="(B+, S+, T+, J+, C+)", present="mask (B, T) or (B, 1) or (1, T)")
def apd(samples: ArrayLike, *, present: ArrayLike | None = None) -> Floats:
    """Compute the average pairwise distance (APD) between samples, each flattened to one vector.

    Args:
        samples: (B, S, T, J, 3) S sampled futures for each of B cases.
        present: (B, T) marks the frames that count.

    Returns:
        (B,) distances in the poses' unit; 0 for S = 1.
    """
    from scipy.spatial.distance import pdist

    flat = _flat_samples(samples)
    if present is not None:
        flat = flat * np.asarray(present, bool)[:, None, :, None]
    return np.array([pdist(own.reshape(len(own), -1)).mean() if len(own) > 1 else 0.0 for own in flat])


@differentiable(samples="finite (B+, S+, T+, J+, C+)", future="(...)", present="mask (B, T) or (B, 1) or (1, T)")
def ade(samples: AnyArray, future: AnyArray, *, present: AnyArray | None = None) -> AnyArray:
    """Compute the average displacement error (ADE) of the best sample.

    A frame's error is the norm of the whole pose's difference, and is averaged over time.

    Args:
        samples: (B, S, T, J, 3) S sampled futures for each of B cases.
        future: (B, T, J, 3) the true futures.
        present: (B, T) marks the frames that count.

    Returns:
        (B,) errors in the poses' unit.
    """
    return _least(masked_mean(_pose_distances(samples, future, present)))


@differentiable(samples="finite (B+, S+, T+, J+, C+)", future="(...)", present="mask (B, T) or (B, 1) or (1, T)")
def fde(samples: AnyArray, future: AnyArray, *, present: AnyArray | None = None) -> AnyArray:
    """Compute the final displacement error (FDE): the least norm of any sample's pose difference at the last frame.

    Args:
        samples: (B, S, T, J, 3) S sampled futures for each of B cases.
        future: (B, T, J, 3) the true futures.
        present: (B, T) marks the frames that count.

    Returns:
        (B,) errors in the poses' unit; NaN where the last frame does not count.
    """
    return _least(_pose_distances(samples, future, present)[..., -1])


@not_differentiable
@checked(samples="(B+, S+, ..., T+, J+, 3)", future="(...)")
def energy(
    samples: ArrayLike, future: ArrayLike, *, present: ArrayLike | None = None, valid: ArrayLike | None = None
) -> Floats:
    """Compute each joint's energy score, and average it over the joints. Lower is better.

    It is the mean distance of a sample from the truth, less half the mean distance between two different samples. That
    is unbiased for any S above 1, and the true distribution scores lowest. One sample gets its plain error.

    Args:
        samples: (B, S, ..., T, J, 3) S sampled futures for each of B cases.
        future: (B, ..., T, J, 3) the true futures.
        present: (B, ..., T) marks the frames that count; the others are NaN.
        valid: (B, ..., T, J) marks the joints that count.

    Returns:
        (B, ..., T) scores in the poses' unit.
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


@not_differentiable
@checked(last_poses="(B+, ..., C)", others="(N+, ..., C)")
def similar_pasts(last_poses: ArrayLike, others: ArrayLike | None = None, threshold: float = 0.5) -> Bools:
    """Find the cases whose last observed poses are close, which gives the multimodal ground truth.

    Args:
        last_poses: (B, J, 3) each case's last observed pose.
        others: (N, J, 3) the poses to search; by default `last_poses`.
        threshold: the limit on the norm of the whole pose's difference. 0.5 is DLow's value for 16 root-relative joints
            in metres, and does not carry over to other skeletons.

    Returns:
        (B, N) true where a pair is closer than `threshold`.
    """
    from scipy.spatial.distance import cdist

    a, b = floats(last_poses), floats(last_poses if others is None else others)
    if a.shape[1:] != b.shape[1:]:
        raise ArgumentError(f"last_poses {a.shape} and others {b.shape} must be poses of one shape.")
    return cdist(a.reshape(len(a), -1), b.reshape(len(b), -1)) < threshold


@not_differentiable
@checked(samples="(B+, S+, T+, J+, C+)", futures="finite (N+, T, J, C)", similar="mask (B, N)")
def multimodal_errors(samples: ArrayLike, futures: ArrayLike, similar: ArrayLike) -> tuple[Floats, Floats]:
    """Compute MMADE and MMFDE together: the mean `ade` and `fde` against the futures of similar pasts.

    Args:
        samples: (B, S, T, J, 3) S sampled futures for each of B cases.
        futures: (N, T, J, 3) the true futures of all cases.
        similar: (B, N) marks the futures that each case is compared with, as from `similar_pasts`.

    Returns:
        MMADE (B,) and MMFDE (B,) in the poses' unit; NaN for a case with no similar past.
    """
    flat, others, marks = _flat_samples(samples), floats(futures), np.asarray(similar, bool)
    from hik.metrics.kernels import best_errors

    others = np.ascontiguousarray(others.reshape(*others.shape[:2], -1), flat.dtype)
    errors = [best_errors(np.ascontiguousarray(own), others, np.flatnonzero(row)) for own, row in zip(flat, marks)]
    means = np.array([masked_mean(own, axis=0) for own in errors])
    return means[:, 0], means[:, 1]


@not_differentiable
def mmade(samples: ArrayLike, futures: ArrayLike, similar: ArrayLike) -> Floats:
    """Compute the multimodal ADE: the mean `ade` against the futures of similar pasts.

    Args:
        samples: (B, S, T, J, 3) S sampled futures for each of B cases.
        futures: (N, T, J, 3) the true futures of all cases.
        similar: (B, N) marks the futures that each case is compared with, as from `similar_pasts`.

    Returns:
        (B,) errors in the poses' unit.
    """
    return multimodal_errors(samples, futures, similar)[0]


@not_differentiable
def mmfde(samples: ArrayLike, futures: ArrayLike, similar: ArrayLike) -> Floats:
    """Compute the multimodal FDE: the mean `fde` against the futures of similar pasts.

    Args:
        samples: (B, S, T, J, 3) S sampled futures for each of B cases.
        futures: (N, T, J, 3) the true futures of all cases.
        similar: (B, N) marks the futures that each case is compared with, as from `similar_pasts`.

    Returns:
        (B,) errors in the poses' unit.
    """
    return multimodal_errors(samples, futures, similar)[1]


@not_differentiable
@checked
def fid(generated: Any, real: Any, network: Network | None = None) -> float:
    """Compute the Fréchet distance between Gaussians fitted to two sets of features. Lower is better.

    Args:
        generated: (N, D) features, or the input of `network`.
        real: (M, D) features, or the input of `network`.
        network: a function from either set to its features.

    Returns:
        The squared distance, as FID is reported.
    """
    a, b = (finite(network(x) if network else x, "Features").astype(np.float64) for x in (generated, real))
    if a.ndim != 2 or a.shape[1:] != b.shape[1:] or min(len(a), len(b)) < 2:
        raise ArgumentError(f"FID needs (N, D) and (M, D) features of 2 or more items, not {a.shape} and {b.shape}.")
    # With covariances A'A and B'B, the trace of their product's root is the sum of the singular values of A B'.
    # Unlike a matrix square root, that stays exact where there are fewer items than features.
    x, y = (np.linalg.qr((side - side.mean(0)) / np.sqrt(len(side) - 1)).R for side in (a, b))
    spread = np.sum(x**2) + np.sum(y**2) - 2 * np.linalg.svd(x @ y.T, compute_uv=False).sum()
    return max(float(np.sum((a.mean(0) - b.mean(0)) ** 2) + spread), 0.0)


@not_differentiable
@checked
def inception_score(generated: Any, network: Network | None = None) -> float:
    """Compute the inception score. Higher is better.

    Args:
        generated: (N, C) class probabilities, or the input of `network`.
        network: a function from `generated` to those probabilities.

    Returns:
        A score from 1 to C.
    """
    from scipy.special import rel_entr

    p = finite(network(generated) if network else generated, "Probabilities").astype(np.float64)
    if p.ndim != 2 or not p.size or p.min() < 0 or not np.allclose(p.sum(1), 1, atol=1e-3):
        raise ArgumentError("The inception score needs (N, C) probabilities whose rows add up to 1. Apply a softmax.")
    return float(np.exp(rel_entr(p, p.mean(0)).sum(1).mean()))


def _flat_samples(samples: ArrayLike) -> Floats:
    array = finite(samples, "Samples")
    return array.reshape(*array.shape[:3], -1)


def _pose_distances(samples: AnyArray, future: AnyArray, present: AnyArray | None) -> AnyArray:
    shape = tuple(samples.shape)
    if future.shape != (shape[0], *shape[2:]):
        raise ArgumentError(f"The samples have shape {shape}, so the future cannot have {tuple(future.shape)}.")
    distances = safe_lengths((samples - future[:, None]).reshape(*shape[:3], -1))
    return masked(distances, None if present is None else present[:, None])


def _least(errors: AnyArray) -> AnyArray:
    """(B,) the best of (B, S) errors."""
    return errors.min(1).values if is_tensor(errors) else errors.min(1)
