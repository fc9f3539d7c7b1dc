"""The trackers: accuracy and speed on Shelf, MOTA on synthetic views, and time against the number of people.

python benchmarks/tracking.py shelf MULTIVIEW_FOLDER
python benchmarks/tracking.py orders MULTIVIEW_FOLDER [COUNT]     of the 120 orders of its cameras
python benchmarks/tracking.py scarce MULTIVIEW_FOLDER             with fewer cameras, and with detections dropped
python benchmarks/tracking.py mota
python benchmarks/tracking.py growth
python benchmarks/tracking.py networks MOTION_RUN COMPLETION_RUN  needs the dataset cmu

Shelf's PCP is the mean of actors 0 to 2 over 301 frames, with the head by 4D Association's rule (`metrics.shelf_head`).
The trackers' parameters come from the methods' source, from synthetic views of demo_A, demo_B and CMU's training split,
and, for the check of a calibration, from Shelf's detections alone. MOTA is the mean for the nose, wrists and ankles,
each within 10 cm. The synthetic views have 3 pixels of noise, people who hide each other, a person or their legs lost
for a second at a time (10% each), 5% of keypoints lost, 2% of detections mirrored, and 0.3 false people per image.
"""

import sys
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from measuring import cpu_seconds, record, row
from tracking_scores import clip_mota, shelf_pcp, shelf_truth

import hik
from hik.baselines.tracking import Views, camera_ring, read_views, synthetic_views, track_bayes, track_greedy
from hik.motion import resample

TRACKERS = {"greedy": track_greedy, "bayes": track_bayes}
TRUTH = "shelf_4dassoc/gt.txt"


def read_shelf(folder: str) -> Views:
    return read_views(Path(folder, "shelf_openpose"), Path(folder, "shelf_4dassoc/calibration.json"), fps=25)


def shelf(folder: str) -> None:
    read = partial(read_shelf, folder)
    views, truth = read(), shelf_truth(Path(folder, TRUTH))
    for name, track in TRACKERS.items():
        reading = track(views)
        scores = f"{shelf_pcp(reading, truth):.3f}; eight limbs {shelf_pcp(reading, truth, 8):.3f}"
        row(f"{name}, ten-part PCP on Shelf", scores, {"greedy": "0.96", "bayes": "0.95"}[name], data="Shelf")
    alone, whole = (
        len(truth) / cpu_seconds(work) for work in (lambda: track_greedy(views), lambda: track_greedy(read()))
    )
    row("greedy, frames/s", f"{alone:.0f}; {whole:.0f} with reading and checks", "100", data="Shelf")
    row("bayes, frames/s", f"{len(truth) / cpu_seconds(lambda: track_bayes(views), 1):.0f}", "", data="Shelf")


def orders(folder: str, count: str = "24") -> None:
    views, truth = read_shelf(folder), shelf_truth(Path(folder, TRUTH))
    chosen = list(permutations(camera.name for camera in views.cameras))[:: 120 // int(count)]
    spread = [shelf_pcp(track_greedy(views.select(order)), truth) for order in chosen]
    row(
        f"greedy, PCP over {len(chosen)} camera orders",
        f"{min(spread):.4f} to {max(spread):.4f}",
        "within 0.01",
        data="Shelf",
    )


def scarce(folder: str) -> None:
    """PCP for each choice of two and of three cameras, and for random draws of the detections to drop."""
    views, truth = read_shelf(folder), shelf_truth(Path(folder, TRUTH))
    names, lines = [camera.name for camera in views.cameras], []
    for count, dropped in ((5, 0), (3, 0), (2, 0), (5, 0.3), (5, 0.6), (3, 0.3)):
        choices = list(combinations(names, count))
        trials = choices * (5 if dropped and len(choices) == 1 else 1)
        scores = []
        for seed, cameras in enumerate(trials):
            chosen = views.select(cameras)
            kept = np.random.default_rng(seed).random(len(chosen.frame)) >= dropped
            left = replace(chosen, **{name: getattr(chosen, name)[kept] for name in ("keypoints", "camera", "frame")})
            scores.append({name: shelf_pcp(track(left), truth) for name, track in TRACKERS.items()})
        table = pd.DataFrame(scores)
        ahead = int((table["bayes"] > table["greedy"]).sum())
        lines.append({"cameras": count, "dropped": dropped, **table.mean(), "trials": len(table), "bayes_ahead": ahead})
    record("tracking_scarce", pd.DataFrame(lines), data="Shelf")


def mota() -> None:
    clip = hik.load("demo_D").clip(2000, 2500)
    for cameras in (5, 3):
        views = synthetic_views(clip.joints, clip.present, cameras=camera_ring(cameras), fps=25)
        for name, track in TRACKERS.items():
            row(
                f"{name}, MOTA, {cameras} synthetic views of demo_D",
                f"{clip_mota(track(views), clip):.3f}",
                "0.85",
                data="views of demo_D",
                synthetic=True,
            )


def growth(frames: int = 60) -> None:
    """Sixteen of the demo's people, two metres apart, of whom more and more are shown."""
    tracks = [track for scene in hik.load("demo").values() for track in scene.tracks if len(track) > 200 + frames]
    joints = np.stack([track.joints[200 : 200 + frames] for track in tracks[:16]], 1)
    places = np.random.default_rng(0).permutation([(x, y, 0) for x in (-3, -1, 1, 3) for y in (-3, -1, 1, 3)])
    joints = joints + (places - joints.mean((0, 2)) * (1, 1, 0))[:, None]
    counts = np.array([2, 4, 8, 12, 16])
    crowds = [synthetic_views(joints[:, :count], fps=25) for count in counts]
    for name, track in TRACKERS.items():
        rounds = [[cpu_seconds(partial(track, views), 1) for views in crowds] for _ in range(2)]
        times = 1000 / frames * np.min(rounds, 0)
        line = np.polyfit(counts, times, 1)
        fit = f"{line[0]:.1f} ms a person, at most {np.abs(np.polyval(line, counts) / times - 1).max():.0%} off a line"
        shown = ", ".join(f"{value:.0f}" for value in times)
        row(
            f"{name}, ms a frame for 2, 4, 8, 12, 16 people",
            f"{shown}; {fit}",
            "linear" if name == "bayes" else "",
            data="views of demo",
            synthetic=True,
        )


def networks(motion: str, completion: str) -> None:
    """Real motion that the networks have not seen: the first four seconds of eight of CMU's test trials."""
    scenes = list(hik.load("cmu", split="test").values())
    options = {"untrained": {}, "trained": {"motion": motion, "completion": completion}}
    scores: dict[str, list[float]] = {"greedy": [], "untrained": [], "trained": []}
    for seed, scene in enumerate(scenes[:: len(scenes) // 8][:8]):
        joints = resample(scene.tracks[0].joints, scene.fps, 25)[:100, None]
        joints = joints - joints.mean((0, 1, 2)) * (1, 1, 0)
        present = np.ones(joints.shape[:2], bool)
        clip = SimpleNamespace(joints=joints, present=present, person_ids=np.zeros(1, int), frames=range(len(joints)))
        views = synthetic_views(joints, seed=seed, fps=25)
        scores["greedy"].append(clip_mota(track_greedy(views), clip))
        for name, runs in options.items():
            scores[name].append(clip_mota(track_bayes(views, **runs), clip))
    row(
        "MOTA, synthetic views of CMU",
        "; ".join(f"{name} {np.mean(own):.3f}" for name, own in scores.items()),
        "",
        data="views of cmu",
        synthetic=True,
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (shelf, orders, scarce, mota, growth, networks)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        raise SystemExit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
