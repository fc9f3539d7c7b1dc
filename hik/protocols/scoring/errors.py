"""Scorers that compare a forecast with the true future."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hik import metrics
from hik.metrics.angles import npss_terms
from hik.protocols.representations import H36M_CONSTANT, H36M_COPIES, H36M_JOINTS
from hik.protocols.scoring import (
    MILLIMETRES,
    Forecasts,
    Score,
    Scorer,
    Scoring,
    at,
    mean_score,
    of_samples,
    seconds,
    up_to,
)
from hik.protocols.trial import Trial

_BEST_FRAMES = (10, 25, 50, 75, 100)
_DISTANCES = {"mpjpe": metrics.mpjpe_per_frame, "path_error": metrics.path_error, "pose_error": metrics.pose_error}


def distances(*names: str, at_frames: Sequence[int] = (), up_to_frames: Sequence[int] = ()) -> Scorer:
    """Position errors. Each reduction has its own name, such as `mpjpe_at` and `mpjpe_up_to`."""

    def scorer(trial: Trial) -> Scoring:
        def score(f: Forecasts) -> Iterator[Score]:
            f = _completed(f) if trial.protocol.representation is H36M_JOINTS else f
            for name in names:
                errors = MILLIMETRES * _DISTANCES[name](f.predicted, f.truth, present=f.present, valid=f.valid)
                if at_frames:
                    yield from at(f"{name}_at", trial.horizons(at_frames), "mm", errors)
                if up_to_frames:
                    yield from up_to(f"{name}_up_to", trial.horizons(up_to_frames), "mm", errors)

        return score

    return scorer


def energy(trial: Trial) -> Scoring:
    """The energy score of each joint's samples. No cheap trick lowers it: the true distribution scores best."""

    def score(f: Forecasts) -> Iterator[Score]:
        f = _completed(f) if trial.protocol.representation is H36M_JOINTS else f
        valid = None if f.valid is None else f.valid[:, 0]
        scores = metrics.energy(f.predicted, f.truth[:, 0], present=f.present[:, 0], valid=valid)
        return up_to("energy_up_to", seconds(trial), "mm", MILLIMETRES * scores)

    return score


def _completed(f: Forecasts) -> Forecasts:
    """Human3.6M's 32 joints from the 22 that are predicted."""
    predicted = f.predicted.copy()
    predicted[..., list(H36M_COPIES), :] = predicted[..., list(H36M_COPIES.values()), :]
    predicted[..., H36M_CONSTANT, :] = f.truth[..., H36M_CONSTANT, :]
    return replace(f, predicted=predicted)


def angles(*frames: int) -> Scorer:
    def scorer(trial: Trial) -> Scoring:
        horizons = trial.horizons(frames)
        return lambda f: at("mean_angle_error", horizons, "rad", metrics.mean_angle_error(f.predicted, f.truth))

    return scorer


def spectra(*ends: int) -> Scorer:
    """Both variants of NPSS, each over the frames since the previous end."""

    def scorer(trial: Trial) -> Scoring:
        stops = trial.horizons(ends)

        def score(f: Forecasts) -> Iterator[Score]:
            predicted, truth = metrics.benchmark_euler(f.predicted), metrics.benchmark_euler(f.truth)
            for name, real_part in (("npss", False), ("npss_real_part", True)):
                for start, stop in zip([0, *stops], stops):
                    span = predicted[..., start:stop, :], truth[..., start:stop, :]
                    values, power = npss_terms(*span, real_part=real_part)
                    yield mean_score(name, stop, "", values, power[:, 0, 0])

        return score

    return of_samples(scorer)


@of_samples
def diversity(trial: Trial) -> Scoring:
    """DLow's five, and FDE over time. Similar pasts are sought among all cases, even if only some are run."""
    if trial.data.form == "expmap":
        trial.caveats.append(
            "The exponential-map files have lost each take's heading, which decides whose pasts count as similar. "
            "Convert the official positions for DLow's exact protocol."
        )
    blocks = map(trial.cut, np.array_split(np.arange(len(trial.cases)), len(trial.cases) // 256 + 1))
    last_poses, futures = map(
        np.concatenate, zip(*((block["past"][:, -1].copy(), block["future"]) for block in blocks))
    )

    def score(f: Forecasts) -> Iterator[Score]:
        samples, truth = f.predicted[:, :, 0], f.truth[:, 0, 0]
        mmade, mmfde = metrics.multimodal_errors(
            samples, futures, metrics.similar_pasts(f.past[:, 0, 0, -1], last_poses)
        )
        values = metrics.apd(samples), metrics.ade(samples, truth), metrics.fde(samples, truth), mmade, mmfde
        for name, value in zip(("apd", "ade", "fde", "mmade", "mmfde"), values):
            yield mean_score(name, trial.protocol.predict, "mm", MILLIMETRES * value)
        for frame in trial.horizons(_BEST_FRAMES):
            best = metrics.fde(samples[:, :, frame - 1 : frame], truth[:, frame - 1 : frame])
            yield mean_score("fde_at", frame, "mm", MILLIMETRES * best)

    return score
