"""The errors of poses that were tracked from cameras: imitating them in training, and measuring them in a past."""

import torch
from torch import Tensor, nn

from ..blocks.dct import exact_product

# A tracker's error is a sum of slower and faster parts: for how many seconds each lasts, and its relative size.
_PARTS = (0.01, 0.3), (0.07, 0.8), (0.25, 1.2), (1.0, 1.5)
_ROUGH = 0.25  # a change of compressed velocity from lag to lag that lies between motion capture's and a tracker's


class Jitter(nn.Module):
    """Draws errors for the poses at `lags`. Each part has a random size for the whole body, and one for its joints."""

    mixing: Tensor  # (parts, lags, lags)

    def __init__(self, lags: Tensor, fps: float) -> None:
        super().__init__()
        seconds, sizes = torch.tensor(_PARTS, dtype=torch.float64).T[..., None, None]
        covariances = torch.exp(-((lags[:, None] - lags) / fps / seconds).square() / 2) + 1e-6 * torch.eye(len(lags))
        self.register_buffer("mixing", (sizes * torch.linalg.cholesky(covariances)).float(), persistent=False)

    def forward(self, scale: Tensor, joints: int) -> Tensor:
        """(N, lags, joints, 3) errors for (N,) scales in metres."""
        (parts, lags, _), count, device = self.mixing.shape, len(scale), scale.device
        sizes = scale[:, None, None, None] * 2 * torch.rand(count, parts, 1, 2, device=device)
        sizes = torch.cat([sizes[..., :1].expand(-1, -1, -1, 3), sizes[..., 1:].expand(-1, -1, -1, 3 * joints)], -1)
        # Uniform numbers are quicker to draw than normal ones, and their sums are nearly normal.
        draws = (torch.rand(count, parts, lags, 3 + 3 * joints, device=device) - 0.5) * (12**0.5 * sizes)
        errors = exact_product(self.mixing.transpose(0, 1).flatten(1), draws.flatten(1, 2)).unflatten(2, (-1, 3))
        return errors[:, :, :1] + errors[:, :, 1:]


def with_roughness(velocities: Tensor) -> Tensor:
    """Features of (N, L, C, 3) velocities: those, how rough they are, and their product with that.

    By the product, even the linear part of a flow trusts a smooth past more than a rough one.
    """
    changes = velocities.diff(dim=1)
    shared = changes.mean(2, keepdim=True)
    roughness = torch.cat([shared.norm(dim=-1), (changes - shared).norm(dim=-1).mean(2, keepdim=True)], 2)
    recent = roughness[:, :2].flatten(1).mean(1, keepdim=True).nan_to_num()  # a past of two frames has no changes
    flat = velocities.flatten(1)
    return torch.cat([flat, flat * (recent**3 / (recent**3 + _ROUGH**3)), torch.log(roughness + 0.01).flatten(1)], 1)
