"""A scene-aware transformer on the fields `points` and `rot6d`, scored with its own room and with another's.

python examples/scene_transformer.py [DATASET] [FOLDER] [STEPS]
"""

import sys
from pathlib import Path

import torch
from torch import nn

import hik

OBSERVE, PREDICT, PATCH, WIDTH = 20, 25, 5, 64


class SceneTransformer(nn.Module):
    """Tokens of the past attend to each other and to the points of the room, and predict each joint's steps."""

    observe, predict, stochastic = OBSERVE, PREDICT, False
    fields = ("rot6d", "velocities", hik.windows.Points(128))

    def __init__(self) -> None:
        super().__init__()
        self.motion = nn.Linear(PATCH * (22 * 6 + 29 * 3), WIDTH)
        self.positions = nn.Parameter(0.02 * torch.randn(OBSERVE // PATCH, WIDTH))
        self.room = nn.Sequential(nn.Linear(4, WIDTH), nn.GELU(), nn.Linear(WIDTH, WIDTH))
        layer = nn.TransformerDecoderLayer(WIDTH, 4, 2 * WIDTH, dropout=0, batch_first=True, norm_first=True)
        self.decoder = nn.TransformerDecoder(layer, 2)
        self.head = nn.Linear(WIDTH, PREDICT * 29 * 3)
        nn.init.zeros_(self.head.weight)

    def forward(self, batch: dict[str, torch.Tensor], predict: int) -> torch.Tensor:
        past = batch["past"]  # (B, OBSERVE, 29, 3)
        poses = torch.cat([batch["past_rot6d"].flatten(2), batch["past_velocities"].flatten(2)], -1)
        tokens = self.motion(poses.reshape(len(past), OBSERVE // PATCH, -1)) + self.positions
        room = self.room(torch.cat([batch["points"], batch["points_valid"][..., None]], -1))
        steps = self.head(self.decoder(tokens, room)[:, -1]).reshape(-1, PREDICT, 29, 3)
        return past[:, -1:] + 0.01 * steps.cumsum(1)[:, :predict]


if __name__ == "__main__":
    name, folder, steps = [*sys.argv[1:], *["demo", "out/scene_transformer", "150"][len(sys.argv) - 1 :]]
    protocol, config = "kitchens-short", {"steps": int(steps), "lr": 3e-3}
    model = hik.baselines.train(
        SceneTransformer, name, protocol=protocol, preset="cpu", config=config, out=Path(folder), overwrite=True
    )
    for title, forecaster, ablate in (
        ("standing still", "zero-velocity", None),
        ("in its own room", model, None),
        ("in another place's room", model, "objects"),
    ):
        error = hik.evaluate(forecaster, protocol, name, ablate=ablate).value("mpjpe_at", horizon_ms=1000)
        print(f"{title}: {error:.0f} mm after a second")
