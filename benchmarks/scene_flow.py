"""What no protocol measures of scene-flow: seats, walls, a table in the way, goals, and speed. All data are synthetic.

python benchmarks/scene_flow.py RUN [BLIND_RUN] [--data demo_rooms --split validation]    # demo_D by default
"""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
import torch
from measuring import best, row

import hik
from hik.access import as_dataset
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


def through_walls(batch: dict[str, torch.Tensor], futures: Floats) -> list[bool]:
    """For each person and sample of (B, S, T, P, 29, 3) futures: does the pelvis enter an occluder?"""
    found = []
    for i, own in enumerate(futures[..., 0, :]):
        walls = shapely.union_all(hik.Geometry.from_batch(batch, i).select("occluder").footprints())
        paths = own[:, :, batch["past_present"][i, -1].numpy()].transpose(0, 2, 1, 3).reshape(-1, own.shape[1], 3)
        found += [bool(walls.intersects(shapely.multilinestrings(_steps(path)))) for path in paths]
    return found


def _steps(path: Floats) -> Floats:
    return np.stack([path[:-1], path[1:]], 1)[(path[:-1, 2] > 0) & (path[1:, 2] > 0), :, :2]


def seats_and_walls(models: dict[str, Any], data: Any) -> None:
    seated: dict[str, list[bool]] = {name: [] for name in [*models, "the true future"]}
    crossed: dict[str, list[bool]] = {name: [] for name in seated}
    for number, batch in enumerate(batches(data, 50, predict=FRAMES, persons="all")):
        futures = {name: model(batch, FRAMES, SAMPLES, seed=number) for name, model in models.items()}
        for name, own in (futures | {"the true future": batch["future"][:, None]}).items():
            seated[name] += on_seats(batch, own.numpy())
            crossed[name] += through_walls(batch, own.numpy())
    for name, own in seated.items():
        count = len(own) / (SAMPLES if name in models else 1)
        result = f"{np.mean(own):.0%} of {len(own)}, which is {count:.0f} for each sample" if own else "nobody sits"
        target = "80%" if name == "scene-flow" else ""
        row(f"sit down on a seat as it stood when last seen: {name}", result, target, data=data.name)
    for name, own in crossed.items():
        target = "under 1%" if name == "scene-flow" else ""
        row(f"cross a wall within 10 s: {name}", f"{np.mean(own):.1%} of {len(own):,}", target, data=data.name)


def with_goal(batch: dict[str, torch.Tensor], goals: torch.Tensor) -> dict[str, torch.Tensor]:
    """With (B, 3) goals for the targets, and none for the others."""
    everybody = torch.full_like(batch["past"][:, 0, :, 0], torch.nan)
    everybody[:, 0] = goals
    return batch | {"goal": everybody}


def goals(model: Any, data: Any) -> None:
    """Whatever a person is doing, they are sent to a random place on the free floor or a random seat, 2 to 6 m away."""
    random, arrived = np.random.default_rng(0), {"place": [], "seat": []}  # type: ignore[var-annotated]
    for number, batch in enumerate(batches(data, 400, predict=0, persons="context")):
        rooms = [hik.Geometry.from_batch(batch, i) for i in range(len(batch["past"]))]
        for kind, found in arrived.items():
            chosen = [_goal(room, kind, random) for room in rooms]
            keep = torch.tensor([goal is not None for goal in chosen])
            wanted = torch.tensor(np.array([goal for goal in chosen if goal is not None]), dtype=torch.float32)
            given = with_goal({key: value[keep] for key, value in batch.items()}, wanted)
            end = model(given, 15 * 25, seed=number)[:, -1, 0, 0]
            near = (end - wanted)[:, :2].norm(dim=-1) < 0.5
            found += (near & (end[:, 2] < SEATED if kind == "seat" else True)).tolist()
    for kind, found in arrived.items():
        result = (
            f"{np.mean(found):.0%} of {len(found)} {'sit' if kind == 'seat' else 'are'} within 0.5 m of it after 15 s"
        )
        row(f"sent to a {kind}", result, "", data=data.name)


def _goal(room: hik.Geometry, kind: str, random: np.random.Generator) -> Floats | None:
    if kind == "seat":
        places = np.array([seat.corners.mean(0) for seat in room.select("sittable")]).reshape(-1, 3)
    else:
        furniture = np.array([thing.corners.mean(0)[:2] for thing in room.select(exclude="out_of_bound")])
        places = np.pad(random.uniform(-6, 6, (200, 2)), ((0, 0), (0, 1)), constant_values=0.4)
        indoors = shapely.contains_xy(shapely.multipoints(furniture).convex_hull, *places.T[:2])
        places = places[indoors & (room.nearest(places).distance > 0.5)]
    places = places[np.abs(np.linalg.norm(places[:, :2], axis=1) - 4) < 2]
    return random.choice(places) if len(places) else None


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
    sensed, unseen, aimed, head_on = [], [], [], []
    for number, given in enumerate(batches(data, 12, predict=150, persons="context", activities="walking")):
        batch, centre, axes = with_table(given)
        if not len(centre):
            continue
        hidden = {key: value[:, :-1] for key, value in batch.items() if key.startswith("object")}
        last = batch["future_present"][:, :, 0].long().cumprod(1).sum(1) - 1
        aiming = with_goal(batch, batch["future"][torch.arange(len(last)), last, 0, 0])  # where they really went
        for own, shown in ((sensed, batch), (unseen, batch | hidden), (aimed, aiming)):
            own.append(meetings(model(shown, 150, SAMPLES, seed=number)[:, :, :, 0, 0, :2].numpy(), centre, axes))
        head_on.append(heading_for(batch, axes).repeat(SAMPLES))
    met = np.hstack(sensed)
    found = {"sensed": met, "sensed, by those who head for it": met[:, np.hstack(head_on)], "hidden": np.hstack(unseen)}
    for name, (through, past) in (found | {"with a goal": np.hstack(aimed)}).items():
        result = f"{through.mean():.0%} of {len(through)} walk into it, {past.mean():.0%} get round it in 6 s"
        row(f"a table put in the way: {name}", result, "80% go round" * (name == "with a goal"), data=data.name)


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


def live(model: Any, data: Any) -> None:
    """Four people for four seconds, with a forecast of one second at each frame."""
    scene, stream, seconds = next(iter(as_dataset(data).values())), hik.baselines.Stream(model, predict=25), []
    first = next(n for n in scene.frames if all(len(scene.frame(n + k).person_ids) >= 4 for k in (0, 50, 100)))
    for frame in map(scene.frame, range(first, first + 100)):
        start = time.perf_counter()
        stream.update(frame.joints[:4], frame.person_ids[:4], frame.geometry)
        seconds.append(time.perf_counter() - start)
    result = f"{1000 * np.mean(seconds):.0f} ms a frame on average, and {1000 * max(seconds):.0f} at most"
    row("`Stream` with four people on one thread", result, "40 ms", data=data.name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("blind", nargs="?")
    parser.add_argument("--data", default="demo_D")
    parser.add_argument("--split")
    arguments = parser.parse_args()
    scenes = hik.load(arguments.data, split=arguments.split)
    runs = {"scene-flow": arguments.run, "trained without furniture": arguments.blind}
    loaded = {name: hik.baselines.load(run) for name, run in runs.items() if run}
    seats_and_walls(loaded, scenes)
    goals(loaded["scene-flow"], scenes)
    table(loaded["scene-flow"], scenes)
    speed(loaded["scene-flow"], scenes)
    live(loaded["scene-flow"], scenes)
