"""Your own model, from training through a table with intervals to a picture of its worst cases.

python examples/own_model.py [DATASET] [FOLDER] [STEPS]

The same class works on the command line, as in `hik train examples/own_model.py:Transformer --data demo --out runs/a`.
"""

import sys
from pathlib import Path

import torch
from torch import nn

import hik

OBSERVE, PREDICT, PATCH, WIDTH = 50, 25, 10, 64


class Transformer(nn.Module):
    """Attends over short patches of one person's past, and predicts how far each joint moves from its last place."""

    def __init__(self) -> None:
        super().__init__()
        self.embedding = nn.Linear(PATCH * 29 * 6, WIDTH)
        self.positions = nn.Parameter(0.02 * torch.randn(OBSERVE // PATCH, WIDTH))
        layer = nn.TransformerEncoderLayer(WIDTH, 4, 2 * WIDTH, dropout=0, batch_first=True, norm_first=True)
        self.encoder = nn.TransformerEncoder(layer, 2, enable_nested_tensor=False)
        self.head = nn.Linear(WIDTH, PREDICT * 29 * 3)
        nn.init.zeros_(self.head.weight)

    def forward(self, batch: dict[str, torch.Tensor], predict: int) -> torch.Tensor:
        past = batch["past"]  # (B, OBSERVE, 29, 3), in metres
        features = torch.cat([past, 25 * past.diff(dim=1, prepend=past[:, :1])], -1)  # positions and velocities
        tokens = self.embedding(features.reshape(len(past), OBSERVE // PATCH, -1)) + self.positions
        steps = self.head(self.encoder(tokens)[:, -1]).reshape(-1, PREDICT, 29, 3)
        return past[:, -1:] + 0.01 * steps.cumsum(1)[:, :predict]


def within_15_cm(forecasts: hik.protocols.Forecasts):
    return forecasts.mean(((forecasts.predicted - forecasts.truth) ** 2).sum(-1) < 0.15**2)


PCK = hik.protocols.Metric("pck", within_15_cm, better="higher")

if __name__ == "__main__":
    name, folder, steps = [*sys.argv[1:], *["demo", "out/own_model", "400"][len(sys.argv) - 1 :]]
    out, protocol = Path(folder), "kitchens-short"

    model = hik.baselines.train(
        Transformer,
        name,
        protocol=protocol,
        preset="cpu",
        config={"steps": int(steps), "lr": 3e-3},
        out=out / "run",
        overwrite=True,
    )
    results = hik.benchmark({"transformer": model}, protocol, name, metrics=[PCK], out=out / "table")
    print(results.to_text(["mpjpe_at", "pck"]))
    print("Best by PCK:", results.best("pck"))

    report = hik.evaluate(model, protocol, name)
    print(report.per_case.query("horizon_ms == 1000").nlargest(5, "value").to_string(index=False))
    hik.plot.save_figure(hik.plot.forecast_sheet(name, report.worst(5)), out / "worst.png", overwrite=True)
    print(f"Wrote {out / 'worst.png'} and {out / 'table'}.")
