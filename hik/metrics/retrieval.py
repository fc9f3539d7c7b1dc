"""Dynamic time warping, and scores of a ranking.

Equal distances rank in the order of the items.
"""

from collections.abc import Iterable

import numpy as np

from hik.arguments import checked
from hik.arguments.tensors import not_differentiable
from hik.arrays import ArrayLike, Bools, Floats
from hik.errors import ArgumentError
from hik.metrics.masking import finite, floats, masked_mean

_RANKING = {"distances": "(Q+, N+)", "query_labels": "any (Q,)", "labels": "any (N,)"}
_RANKING |= {"exclude": "mask (Q, N) or (N,) or (1, N) or (Q, 1)"}


@not_differentiable
@checked
def dtw(a: ArrayLike, b: ArrayLike, *, per_step: bool = True) -> float:
    """Compute the dynamic time warping (DTW) distance. Pairing two frames costs their mean joint distance.

    Args:
        a: (T, J, 3) joints or (T, D) features.
        b: another such sequence, of any length.
        per_step: divide the total cost by the number of frame pairs.

    Returns:
        The cost of the cheapest alignment, in the sequences' unit.
    """
    return float(dtw_matrix([a], [b], per_step=per_step)[0, 0])


@not_differentiable
@checked
def dtw_matrix(queries: Iterable[ArrayLike], items: Iterable[ArrayLike], *, per_step: bool = True) -> Floats:
    """Compute `dtw` of each query with each item.

    Args:
        queries: Q sequences of (T, J, 3) joints or (T, D) features. They may differ in length.
        items: N such sequences.
        per_step: divide the total cost by the number of frame pairs.

    Returns:
        (Q, N) distances.
    """
    from hik.metrics.kernels import warp

    rows, columns = ([_by_coordinate(sequence) for sequence in side] for side in (queries, items))
    if len(shapes := {sequence.shape[1:] for sequence in rows + columns}) > 1:
        raise ArgumentError(f"Sequences to align need frames of one shape, not {sorted(s[::-1] for s in shapes)}.")
    return np.array([[warp(a, b, per_step) for b in columns] for a in rows]).reshape(len(rows), len(columns))


@not_differentiable
@checked(**_RANKING, k=">= 1")
def top_k_accuracy(
    distances: ArrayLike, query_labels: ArrayLike, labels: ArrayLike, k: int = 1, *, exclude: ArrayLike | None = None
) -> float:
    """Measure how often a query has an item of its own class among its nearest.

    Args:
        distances: (Q, N) from Q queries to N items.
        query_labels: (Q,) the queries' classes.
        labels: (N,) the items' classes.
        k: the number of nearest items.
        exclude: (Q, N) marks pairs to leave out, such as a query and itself.

    Returns:
        The fraction of all queries, from 0 to 1.
    """
    return float(_ranked_hits(distances, query_labels, labels, exclude)[:, :k].any(1).mean())


@not_differentiable
@checked(**_RANKING)
def precision_recall(
    distances: ArrayLike, query_labels: ArrayLike, labels: ArrayLike, *, exclude: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """Compute the precision-recall curve of the nearest 1, 2, ... N items.

    Args:
        distances: (Q, N) from Q queries to N items.
        query_labels: (Q,) the queries' classes.
        labels: (N,) the items' classes.
        exclude: (Q, N) marks pairs to leave out, such as a query and itself.

    Returns:
        Precision (N,) and recall (N,), averaged over the queries whose class has any item.
    """
    hits = _ranked_hits(distances, query_labels, labels, exclude)
    found = hits[hits.any(1)].cumsum(1)
    return masked_mean(found / np.arange(1, hits.shape[1] + 1), axis=0), masked_mean(found / found[:, -1:], axis=0)


@not_differentiable
@checked(**_RANKING)
def mean_average_precision(
    distances: ArrayLike, query_labels: ArrayLike, labels: ArrayLike, *, exclude: ArrayLike | None = None
) -> float:
    """Compute mAP: the precision at each item of a query's class, averaged over those items and then over queries.

    Args:
        distances: (Q, N) from Q queries to N items.
        query_labels: (Q,) the queries' classes.
        labels: (N,) the items' classes.
        exclude: (Q, N) marks pairs to leave out, such as a query and itself.

    Returns:
        A value from 0 to 1. Queries whose class has no item are left out.
    """
    hits = _ranked_hits(distances, query_labels, labels, exclude)
    return float(masked_mean(masked_mean(hits.cumsum(1) / np.arange(1, hits.shape[1] + 1), hits)))


def _ranked_hits(distances: ArrayLike, query_labels: ArrayLike, labels: ArrayLike, exclude: ArrayLike | None) -> Bools:
    distances, hits = floats(distances), np.asarray(query_labels)[:, None] == np.asarray(labels)
    excluded = np.broadcast_to(np.asarray(False if exclude is None else exclude, bool), hits.shape)
    return np.take_along_axis(hits & ~excluded, np.lexsort((distances, excluded)), 1)


def _by_coordinate(sequence: ArrayLike) -> Floats:
    """(T, coordinates, points), so that the compiled loop runs along the points."""
    array = finite(sequence, "A sequence to align")
    if array.ndim not in (2, 3) or not array.size:
        raise ArgumentError(f"A sequence to align must be (T, J, 3) or (T, D) with T above 0, not {array.shape}.")
    return np.ascontiguousarray(array[..., None] if array.ndim == 2 else array.swapaxes(1, 2), np.float64)
