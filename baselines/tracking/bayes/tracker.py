"""The Bayesian tracker, from views to records."""

from contextlib import ExitStack

from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError
from hik.ingest import Reading

from ..reading.calibration import opened
from ..tracklets import PATIENCE, SMOOTHING, as_reading, check_options, progress
from ..views import Views
from .priors import Priors

PARTICLES = 30


@checked
def track_bayes(
    views: Views,
    *,
    maps: PathLike | None = None,
    motion: PathLike | None = None,
    completion: PathLike | None = None,
    particles: int = PARTICLES,
    smoothing: float = SMOOTHING,
    patience: float = PATIENCE,
    seed: int = 0,
) -> Reading:
    """Track everybody with a particle filter each.

    Args:
        views: the detections and their cameras.
        maps: a folder of the detector's confidence maps and affinity fields; without it they are drawn from keypoints.
        motion: a run of `hik train tracking-motion`; without it, damped constant velocity with Gaussian noise.
        completion: a run of `hik train tracking-completion`; without it, a newcomer's hidden limbs hang at rest.
        particles: samples of each person's pose.
        smoothing: the width in seconds of the Gaussian that smooths the tracks.
        patience: seconds for which somebody may go unseen and keep their id.
        seed: seeds the particles.

    Returns:
        One scene, to store with `hik.converters.save(reading, name)`.
    """
    from .maps import DrawnMaps, StoredMaps
    from .people import MultiPersonFilter  # these import numba, for which `hik --help` should not wait

    check_options(smoothing, patience)
    if particles < 1 or seed < 0:
        raise ArgumentError(f"Particles must be 1 or more and the seed 0 or more; got {particles} and {seed}.")
    people = MultiPersonFilter(views, Priors(views.layout, views.fps, motion, completion), particles, patience, seed)
    with ExitStack() as stack:
        observed = DrawnMaps(views) if maps is None else StoredMaps(views, stack.enter_context(opened(maps)))
        for frame in progress(observed.frames, views.name):
            people.step(frame, observed.at(frame))
    given = {"maps": maps, "motion": motion, "completion": completion}
    settings = {"tracker": "bayes", "particles": particles, "patience": patience, "seed": seed}
    return as_reading(
        people.tracklets, views, smoothing, settings | {key: str(path) for key, path in given.items() if path}
    )
