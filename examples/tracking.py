"""From 2D detections to a dataset. The views here are synthetic; `read_views` reads real ones."""

from tempfile import TemporaryDirectory

import hik
from hik.baselines.tracking import synthetic_views, track_bayes, track_greedy
from hik.converters import save
from hik.metrics import mota


def people(clip):
    return [dict(zip(clip.person_ids[here], joints[here])) for joints, here in zip(clip.joints, clip.present)]


truth = hik.load("demo_D").clip(1000, 1050)
views = synthetic_views(truth.joints, truth.present, fps=25)
print(views)

with TemporaryDirectory() as home:
    for name, track in (("greedy", track_greedy), ("bayes", track_bayes)):
        scene = save(track(views), name, home=home)[views.name]
        tracked = scene.clip()
        print(f"{name}: {scene}, MOTA {mota(people(tracked), people(truth)).mota:.2f}")
    hik.plot.strip(scene.tracks[0].joints).figure.savefig("tracked.png")
