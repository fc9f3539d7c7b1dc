"""hik's windows in an Accelerate loop. The prepared loader gives each rank its share of every epoch.

python examples/with_accelerate.py [NAME]    # the synthetic demo by default
torchrun --nproc-per-node 2 examples/with_accelerate.py
"""

import sys

import torch
from accelerate import Accelerator
from torch import nn

import hik

OBSERVE, PREDICT = 10, 25


def main(name: str = "demo") -> None:
    accelerator = Accelerator(cpu=not torch.cuda.is_available())  # else ranks on a CPU would each work alone
    windows = hik.Windows(name, OBSERVE, PREDICT, stride=50, split="train", augment=["mirror"])
    network = nn.Linear(OBSERVE, PREDICT, bias=False)  # over time, the same for every coordinate
    nn.init.zeros_(network.weight)
    optimizer = torch.optim.Adam(network.parameters(), 3e-2)
    network, optimizer, loader = accelerator.prepare(network, optimizer, windows.loader(batch_size=64))

    for epoch in range(2):
        errors = []
        for batch in loader:
            last = batch["past"][:, -1:]
            forecast = last + network((batch["past"] - last).movedim(1, -1)).movedim(-1, 1)
            error = (forecast - batch["future"]).norm(dim=-1).mean((1, 2))
            optimizer.zero_grad()
            accelerator.backward(error.mean())
            optimizer.step()
            errors.append(accelerator.gather_for_metrics(error.detach()))
        seen = torch.cat(errors)
        accelerator.print(f"epoch {epoch}: {len(seen)} of {len(windows)} windows, {1000 * seen.mean():.0f} mm")
    accelerator.end_training()


if __name__ == "__main__":
    main(*sys.argv[1:])
