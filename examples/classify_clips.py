"""A small classifier on `hik.Clips`, in a plain PyTorch loop, and its accuracy on the test split.

python examples/classify_clips.py [NAME] [SPLIT] [EPOCHS]    # such as: ntu xsub 50

Without a name, it classifies the events of the synthetic demo, which are first stored as a dataset of their own.
"""

import sys

import torch
from torch import Tensor, nn

import hik


class Net(nn.Module):
    def __init__(self, classes: int) -> None:
        super().__init__()
        self.clip_options = {"frames": 32, "resample": True, "persons": 2, "normalize": True}
        self.features = nn.Sequential(nn.Conv1d(3 * 29, 64, 5, padding=2), nn.ReLU(), nn.Conv1d(64, 64, 5), nn.ReLU())
        self.head = nn.Linear(64, classes)

    def forward(self, batch: dict[str, Tensor]) -> Tensor:
        people = batch["joints"].flatten(3).permute(2, 0, 3, 1)  # (P, B, 87, T)
        return self.head(torch.stack([self.features(one).mean(-1) for one in people]).amax(0))


def demo_events() -> hik.Dataset:
    demo = hik.load("demo")
    events = hik.Clips(demo, 100, cases=demo.events(["walking", "sitting down", "drink"]), label="activity")
    takes = {f"event_{number}": events[number] for number in range(len(events))}
    tested = [name for name, take in takes.items() if events.scenes[take["scene"]].name == "demo_D"]
    return hik.from_arrays(
        {name: take["joints"][: take["length"]] for name, take in takes.items()},
        "demo-events",
        fps=25,
        level=False,
        actions={name: events.class_names[take["label"]] for name, take in takes.items()},
        splits={"train": [name for name in takes if name not in tested], "test": tested},
        overwrite=True,
    )


def main(name: str = "", split: str = "", epochs: str = "5") -> None:
    torch.manual_seed(0)
    data, prefix = hik.load(name) if name else demo_events(), f"{split}/" if split else ""
    net = Net(len(hik.Clips(data).class_names))
    clips = hik.Clips(data, split=f"{prefix}train", augment=["mirror", "speed"], **net.clip_options)
    loader = clips.subset(clips.labels >= 0).loader(batch_size=32)
    optimizer = torch.optim.Adam(net.parameters(), 3e-3)
    for _ in range(int(epochs)):
        for batch in loader:
            optimizer.zero_grad()
            nn.functional.cross_entropy(net(batch), batch["label"]).backward()
            optimizer.step()
    print(clips, hik.recognition.score_classifiers(net, data, split=f"{prefix}test"), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
