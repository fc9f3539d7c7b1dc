"""Two gloo ranks on loopback under Accelerate and Lightning. Each writes what it saw to FOLDER/RANK.json.

python ranks.py STORE FOLDER
"""

import json
import os
import socket
import sys
from pathlib import Path

import lightning
import torch
from accelerate import Accelerator, DataLoaderConfiguration

import hik


def seen_in(batch):
    return torch.stack([batch["frame"], batch["heading"]], 1).tolist()


class Recorder(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.weight, self.epochs = torch.nn.Parameter(torch.ones(())), [[], []]

    def training_step(self, batch):
        self.epochs[self.current_epoch] += seen_in(batch)
        return (self.weight * batch["past"]).mean()

    def predict_step(self, batch):
        return seen_in(batch)

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.1)


def run(rank, windows, folder):
    os.environ.update(RANK=str(rank), LOCAL_RANK=str(rank))
    seen = {}
    whole_epoch = torch.utils.data.DistributedSampler(windows, num_replicas=1, rank=0)
    for name, configuration, options in (
        ("accelerate sampler", {}, {"sampler": whole_epoch}),
        ("accelerate random", {}, {"sampler": torch.utils.data.RandomSampler(windows)}),
        ("accelerate", {}, {}),
        ("accelerate workers", {}, {"num_workers": 1, "persistent_workers": True, "multiprocessing_context": "fork"}),
        ("accelerate generator", {}, {"generator": torch.Generator().manual_seed(rank)}),
        ("accelerate split", {"split_batches": True}, {}),
        ("accelerate dispatch", {"dispatch_batches": True}, {}),
    ):
        windows.set_epoch(0)
        accelerator = Accelerator(cpu=True, dataloader_config=DataLoaderConfiguration(**configuration))
        loader = accelerator.prepare(windows.loader(8, **options))
        seen[name] = [[], []]
        for own in seen[name]:
            for batch in loader:  # Accelerate pads the last batches, and this takes the padding out again
                own += seen_in(accelerator.gather_for_metrics(batch))

    windows.set_epoch(0)
    loader = windows.loader(8)  # one that Accelerate has not prepared still takes its own share
    seen["unprepared"] = [[pair for batch in loader for pair in seen_in(batch)] for _ in range(2)]

    windows.set_epoch(0)
    quiet = dict.fromkeys(("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"), False)
    trainer, model = lightning.Trainer(accelerator="cpu", devices=2, strategy="ddp", max_epochs=2, **quiet), Recorder()
    trainer.fit(model, windows.loader(8))
    seen["lightning"], seen["predicted"] = model.epochs, sum(trainer.predict(model, windows.loader(8, False)), [])  # noqa: RUF017
    Path(folder, f"{rank}.json").write_text(json.dumps(seen))


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    os.environ.update(MASTER_ADDR="127.0.0.1", MASTER_PORT=port, WORLD_SIZE="2", GLOO_SOCKET_IFNAME="lo")
    shared = hik.Windows(sys.argv[1], 4, 2, augment=["turn"])
    shared.batch([0])  # forked ranks share the imports and the kernels
    torch.multiprocessing.start_processes(run, (shared, sys.argv[2]), 2, start_method="fork")
