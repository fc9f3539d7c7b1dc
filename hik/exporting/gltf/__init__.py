"""Animated glTF: people, objects and forecasts in one .glb file, in metres with y up.

A skeleton rests in a T-pose, and its figure has the person's proportions. A forecast has a colour for each model and
its own rate, and its frames that are not finite are hidden. Objects are coloured by kind, and out-of-bound areas are
left out.
"""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from hik.errors import ArgumentError, listing
from hik.exporting.gltf.container import Glb
from hik.exporting.gltf.limits import check_size
from hik.exporting.gltf.objects import Objects
from hik.exporting.gltf.people import People, check_body_model
from hik.exporting.gltf.shots import Shot, in_sequence, shots_of
from hik.exporting.job import Job
from hik.exporting.track_files import write_each
from hik.files import MARK, is_marked
from hik.files.names import file_stem


def write_gltf(job: Job) -> None:
    data = job.dataset
    if job.with_body_model:
        check_body_model(job)
    scenes = list(dict.fromkeys(forecast.scene for forecast in job.forecasts)) or list(data)
    is_one_file = job.path.suffix.lower() == ".glb"
    if len(scenes) > 1 and is_one_file and (not job.forecasts or (job.start, job.stop) != (None, None)):
        raise ArgumentError(
            f"These frames are of {len(scenes):,} scenes ({listing(scenes, 4)}), and a .glb file shows one. Choose it "
            "with --scene, or give a folder and --format gltf for a file each."
        )
    if job.forecasts:
        files = [(file_stem(data.name), in_sequence(job))]
    else:
        files = [(file_stem(name), shots_of(job, scene)) for name, scene in data.items()]
    for _, shots in files:
        check_size(shots, job.with_body_model)
    job.progress.reset(sum(shot.poses for _, shots in files for shot in shots))
    write_each(job, [(name, partial(_write, job, shots)) for name, shots in files], ".glb", is_marked)


def _write(job: Job, shots: Sequence[Shot], path: Path) -> None:
    times = np.concatenate([shot.times for shot in shots])
    playing = np.repeat(np.arange(len(shots)), [len(shot.frames) for shot in shots])
    with tempfile.TemporaryFile(dir=path.parent) as arrays:
        glb = Glb(arrays)
        people, objects = People(glb, job), Objects(glb)
        for number, shot in enumerate(shots):
            about = {"scene": shot.scene.name, "start": shot.frames.start, "stop": shot.frames.stop}
            top = glb.node(shot.name, extras=about | {"fps": shot.scene.fps, "seconds": shot.begins})
            glb.show(top, times, playing == number)  # which also gives the animation its length
            people.add(shot, top)
            objects.add(shot, top)
        credit = {key: value for key, value in job.about.items() if key not in ("coordinates", "generator")}
        glb.save(path, shots[0].scene.name, {"generator": MARK, "extras": credit})
