"""What no protocol measures of scene-flow: seats, a table in the way, and speed. All data are synthetic.

python benchmarks/scene_flow.py RUN [BLIND_RUN] [--data demo_rooms --split validation]    # demo_D by default
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from measuring import best, row

import hik
from hik.arrays import Bools, Floats
from hik.geometry import ObjectKind

FRAMES, SAMPLES = 250, 4
STANDING, SEATED = 0.8, 0.66  # heights of the pelvis
TABLE = np.array([(x, y, z) for z in (0, 0.74) for x, y in ((-0.4, -0.6), (0.4, -0.6), (0.4, 0.6), (-0.4, 0.6))])


def batches(data: Any, stride: int, **options: Any) -> Iterator[dict[str, torch.Tensor]]:
    return iter(hik.Windows(data, 50, stride=stride, fields=["objects"], **options).loader(16, shuffle=False))


def on_seats(batch: dict[str, torch.Tensor], futures: Floats) -> list[bool]:
    """For each standing person who sits down in (B, S, T, P, 29, 3) futures: is the pelvis then over a seat?"""
    found = []
    for i, own in enumerate(futures[..., 0, :]):
        seats = hik.Geometry.from_batch(batch, i).select("sittable")
        for slot in np.flatnonzero(batch["past"][i, -1, :, 0, 2] > STANDING):
            for pelvis in own[:, :, slot]:
                low = (pelvis[:, 2] < SEATED) & (pelvis[:, 2] > 0)  # an absent person is all zeros
                if len(seated := np.flatnonzero(low[:-10] & low[10:])):
                    found.append(bool(seats.contains(pelvis[seated[0] + 10] * (1, 1, 0) + (0, 0, 0.2)).any()))
    return found


def seats(models: dict[str, Any], data: Any) -> None:
    found: dict[str, list[bool]] = {name: [] for name in [*models, "the true future"]}
    for number, batch in enumerate(batches(data, 50, predict=FRAMES, persons="all")):
        for name, model in models.items():
            found[name] += on_seats(batch, model(batch, FRAMES, SAMPLES, seed=number).numpy())
        found["the true future"] += on_seats(batch, batch["future"][:, None].numpy())
    for name, own in found.items():
        count = len(own) / (SAMPLES if name in models else 1)
        result = f"{np.mean(own):.0%} of {len(own)}, which is {count:.0f} for each sample" if own else "nobody sits"
        target = "80%" if name == "scene-flow" else ""
        row(f"sit down on a seat as it stood when last seen: {name}", result, target, data=data.name)


def with_table(batch: dict[str, torch.Tensor]) -> tuple[dict[str, torch.Tensor], Floats, Floats]:
    """The windows whose target will walk 3.5 m, with a table across their true path 2 m on; its centre and axes."""
    path = batch["future"][:, :, 0, 0, :2].numpy()
    reach = np.linalg.norm(path, axis=-1)
    centre = path[np.arange(len(path)), (reach > 2).argmax(1)]
    along = centre / np.maximum(np.linalg.norm(centre, axis=-1, keepdims=True), 1e-6)
    axes = np.stack([along, along @ [[0, 1], [-1, 0]]], 1)
    corners = np.concatenate([TABLE[:, :2] @ axes + centre[:, None], np.tile(TABLE[:, 2:], (len(path), 1, 1))], -1)
    # There must be a way round: a metre of free floor on one side at least.
    sides = centre[:, None] + np.array([-1.1, 1.1])[:, None] * axes[:, 1:]
    free = [
        hik.Geometry.from_batch(batch, i).nearest(np.pad(own, ((0, 0), (0, 1)), constant_values=0.4)).distance.max()
        for i, own in enumerate(sides)
    ]
    keep = (reach.max(1) > 3.5) & (np.array(free) > 0.5)
    added = {"objects": corners, "object_kinds": np.full(len(path), ObjectKind.TABLE.code)}
    added["object_is_box"] = np.ones(len(path), bool)
    batch = batch | {k: torch.cat([batch[k], torch.tensor(v).to(batch[k])[:, None]], 1) for k, v in added.items()}
    return {key: value[keep] for key, value in batch.items()}, centre[keep], axes[keep]


def meetings(futures: Floats, centre: Floats, axes: Floats) -> tuple[Bools, Bools]:
    """Of (B, S, T, 2) paths: which enter the table, and which get beyond it without."""
    local = np.einsum("bstj,bij->bsti", futures - centre[:, None, None], axes)
    through = (np.abs(local) < TABLE[2, :2]).all(-1).any(-1)
    return through.ravel(), (~through & (local[..., 0] > TABLE[2, 0]).any(-1)).ravel()


def heading_for(batch: dict[str, torch.Tensor], axes: Floats) -> Bools:
    """Who already walks towards the table, within 20 degrees. The others' past does not say that they want that way."""
    velocity = (batch["past"][:, -1, 0, 0, :2] - batch["past"][:, -6, 0, 0, :2]).numpy() * 5
    forward, aside = np.einsum("bj,bij->ib", velocity, axes)
    return (forward > 0.5) & (np.abs(aside) < np.tan(np.radians(20)) * forward)


def table(model: Any, data: Any) -> None:
    sensed, unseen, head_on = [], [], []
    for number, given in enumerate(batches(data, 12, predict=150, persons="context", activities="walking")):
        batch, centre, axes = with_table(given)
        if not len(centre):
            continue
        hidden = {key: value[:, :-1] for key, value in batch.items() if key.startswith("object")}
        for own, shown in ((sensed, batch), (unseen, batch | hidden)):
            own.append(meetings(model(shown, 150, SAMPLES, seed=number)[:, :, :, 0, 0, :2].numpy(), centre, axes))
        head_on.append(heading_for(batch, axes).repeat(SAMPLES))
    met = np.hstack(sensed)
    found = {"sensed": met, "sensed, by those who head for it": met[:, np.hstack(head_on)], "hidden": np.hstack(unseen)}
    for name, (through, past) in found.items():
        result = f"{through.mean():.0%} of {len(through)} walk into it, {past.mean():.0%} get round it in 6 s"
        row(f"a table put in the way: {name}", result, "they go round" * (name == "sensed"), data=data.name)


def speed(model: Any, data: Any) -> None:
    """Sixteen people, made up of the groups of several moments."""
    batch = next(batches(data, 400, predict=0, persons="all"))
    people = batch["past"].transpose(1, 2)[batch["past_present"].all(1)][:16].transpose(0, 1)[None]
    crowd = {"past": people, **{key: value[:1] for key, value in batch.items() if key.startswith("object")}}
    torch.set_num_threads(1)
    ratio = FRAMES / 25 / best(lambda: model(crowd, FRAMES))
    row(
        f"sampling {people.shape[2]} people on one core",
        f"{ratio:.0f} x real time",
        "10 x",
        data=data.name,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("blind", nargs="?")
    parser.add_argument("--data", default="demo_D")
    parser.add_argument("--split")
    arguments = parser.parse_args()
    scenes = hik.load(arguments.data, split=arguments.split)
    runs = {"scene-flow": arguments.run, "trained blind": arguments.blind}
    loaded = {name: hik.baselines.load(run) for name, run in runs.items() if run}
    seats(loaded, scenes)
    table(loaded["scene-flow"], scenes)
    speed(loaded["scene-flow"], scenes)
