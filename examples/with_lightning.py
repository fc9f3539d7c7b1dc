"""hik's windows under Lightning (`pip install lightning`). With several devices, each gets its share of every epoch.

python examples/with_lightning.py [NAME] [DEVICES]    # the synthetic demo and 1 by default
"""

import sys

import lightning
import torch
from torch import Tensor, nn

import hik

OBSERVE, PREDICT = 10, 25


class Forecaster(lightning.LightningModule):
    def __init__(self) -> None:
        super().__init__()
        self.network = nn.Linear(OBSERVE, PREDICT, bias=False)  # over time, the same for every coordinate
        nn.init.zeros_(self.network.weight)

    def training_step(self, batch: dict[str, Tensor]) -> Tensor:
        last = batch["past"][:, -1:]
        forecast = last + self.network((batch["past"] - last).movedim(1, -1)).movedim(-1, 1)
        return (forecast - batch["future"]).norm(dim=-1).mean()

    def validation_step(self, batch: dict[str, Tensor]) -> None:
        self.log("mm", 1000 * self.training_step(batch), batch_size=len(batch["past"]), sync_dist=True)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), 3e-2)


def main(name: str = "demo", devices: str = "1") -> None:
    train = hik.Windows(name, OBSERVE, PREDICT, stride=50, split="train", augment=["mirror"])
    test = hik.Windows(name, OBSERVE, PREDICT, stride=50, split="test")
    trainer = lightning.Trainer(devices=int(devices), max_epochs=2, logger=False, enable_checkpointing=False)
    trainer.fit(Forecaster(), train.loader(batch_size=64), test.loader(batch_size=64, shuffle=False))
    trainer.print(f"{trainer.callback_metrics['mm']:.0f} mm after {trainer.global_step} steps")


if __name__ == "__main__":
    main(*sys.argv[1:])
