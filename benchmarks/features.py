"""Listing all events, and computing HumanML3D's features of a batch, by processor time.

python benchmarks/features.py    # needs the dataset `kitchens`
"""

import tempfile
from functools import partial

import numpy as np
from measuring import cpu_seconds, row

import hik
from hik import motion
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save

seconds = partial(cpu_seconds, repeats=5)
kitchens = hik.load("kitchens")
tracks = [track for scene in kitchens.values() for track in scene.tracks]
whole, one = seconds(kitchens.events), kitchens.select(scenes="kitchen_A")
growth = whole / kitchens.table["poses"].sum() / (seconds(one.events) / one.table["poses"].sum())
reading = seconds(lambda: [np.count_nonzero(track.activities) for track in tracks])
result = (
    f"{whole:.2f} s, {whole / reading:.1f} times counting the labels; a pose costs {growth:.1f} times one of kitchen A"
)
row("`Dataset.events()` on 4 M poses", result, "linear", data="kitchens")

with tempfile.TemporaryDirectory() as home:
    random, count = np.random.default_rng(0), 10_000
    joints = np.array(tracks[0].joints[:20])
    takes = (
        SceneRecord(f"take_{n}", 25, [TrackRecord(0, joints, activities=random.random((20, 8)) < 0.1)])
        for n in range(count)
    )
    data = save(Reading(DatasetInfo("many", activity_names=list("abcdefgh")), takes), "many", home=home)
    times = [seconds(data.subset(np.arange(scenes)).events) for scenes in (count // 10, count)]
    result = (
        f"{times[1]:.2f} s for {len(data.events()):,} events, {times[1] / times[0]:.1f} times a tenth of the scenes"
    )
    row(f"`Dataset.events()` on {count:,} scenes", result, "linear", data="made-up labels", synthetic=True)

longest = max(tracks, key=len)
batch = np.array(longest.joints[: 64 * 50]).reshape(64, 50, 29, 3)
features = motion.to_humanml3d(batch, axis=1)
there, back = seconds(lambda: motion.to_humanml3d(batch, axis=1)), seconds(lambda: motion.from_humanml3d(features))
singly = seconds(lambda: [motion.to_humanml3d(one) for one in batch])
result = f"{1000 * there:.1f} ms, {singly / there:.0f} times as fast as one by one; {1000 * back:.1f} ms back"
row("`to_humanml3d` on 64 windows of 50 frames", result, "", data="kitchens")
