"""The intention labels that intention-rnn learns to forecast: annotated postures, or clusters of motion.

The clustering is ours, since the thesis's is not public. k-means puts each pose into one of 32 clusters, `segments`
merges runs and cycles within a second, and k-means on the segments' histograms gives the eight labels.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.errors import import_extra

# Where a frame has several, the later one wins: a change of posture says more than the posture that it starts from.
POSTURES = ("standing", "walking", "sitting", "leaning", "kneeling", "leaning down", "sitting down", "standing up")


def posture_columns(activity_names: Sequence[str]) -> list[int] | None:
    """Where the eight postures are among a dataset's activities, if it has them all."""
    return [activity_names.index(name) for name in POSTURES] if set(POSTURES) <= set(activity_names) else None


def posture_labels(postures: Tensor) -> Tensor:
    """(...) labels from (..., 8) booleans. A frame without any posture counts as standing."""
    return (postures * torch.arange(len(POSTURES), device=postures.device)).amax(-1)


def segments(ids: Tensor, reach: int) -> Tensor:
    """Number the segments of (N, T, K) one-hot cluster ids, from 0.

    Two neighbouring frames share a segment if some id occurs within `reach` frames on both sides of them. That
    merges a run of one id, and a cycle of ids that comes round in twice the reach or less.
    """
    seen = functional.max_pool1d(functional.pad(ids.mT, (reach - 1, reach - 1)), reach, 1)
    frames = ids.shape[1]
    joined = (seen[..., : frames - 1] * seen[..., reach:]).amax(1) > 0
    return functional.pad((~joined).cumsum(1), (1, 0))


class MotionClusters(nn.Module):
    """Labels without annotation: k-means on poses, cycles merged into segments, k-means on the segments' histograms."""

    poses: Tensor
    histograms: Tensor

    def __init__(self, channels: int, clusters: int, labels: int, reach: int) -> None:
        super().__init__()
        self.reach = reach
        self.register_buffer("poses", torch.randn(clusters, channels))
        self.register_buffer("histograms", torch.rand(labels, clusters))

    def fit(self, poses: Tensor) -> None:
        """Find both sets of centres from (N, T, channels) sequences."""
        self.poses.copy_(_centres(poses.flatten(0, 1), len(self.poses)))
        self.histograms.copy_(_centres(self._described(poses).flatten(0, 1), len(self.histograms)))

    def forward(self, poses: Tensor) -> Tensor:
        """(N, T) labels of (N, T, channels) sequences."""
        return _nearest(self._described(poses), self.histograms)

    def _described(self, poses: Tensor) -> Tensor:
        """For each frame, the root of its segment's histogram, so that distances are Hellinger's."""
        ids = (_nearest(poses, self.poses)[..., None] == torch.arange(len(self.poses), device=poses.device)).float()
        segment = segments(ids, self.reach)
        together = (segment[:, :, None] == segment[:, None]).float()
        return ((together @ ids) / together.sum(-1, keepdim=True)).sqrt()


def _nearest(points: Tensor, centres: Tensor) -> Tensor:
    return (centres.square().sum(-1) - 2 * points @ centres.T).argmin(-1)


def _centres(points: Tensor, count: int) -> Tensor:
    distinct = points.unique(dim=0)
    if len(distinct) <= count:
        return distinct[torch.arange(count) % len(distinct)]
    k_means = import_extra("sklearn.cluster", "baselines").KMeans(count, n_init=1, max_iter=50, random_state=0)
    return torch.from_numpy(k_means.fit(points.cpu().numpy()).cluster_centers_)
