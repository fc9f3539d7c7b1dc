"""Errors of the Euler angles, and of their spectra."""

from collections.abc import Iterator

from hik import metrics
from hik.arrays import Floats
from hik.metrics.angles import npss_terms
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric
from hik.protocols.scoring.scores import Score, at, mean_score
from hik.protocols.trial import Frames


def mean_angle_error(frames: Frames) -> Metric:
    def compute(f: Forecasts) -> Iterator[Score]:
        return at("mean_angle_error", f.trial.horizons(frames), metrics.mean_angle_error(f.predicted, f.truth))

    summary = "the distance of the Euler angles from the true ones"
    return Metric("mean_angle_error", compute, "rad", "lower", summary=summary, needs=["angles"], of_mean=True)


def npss(ends: Frames) -> Metric:
    """Both variants, each over the frames since the previous end."""

    def compute(f: Forecasts) -> Iterator[Score]:
        stops = f.trial.horizons(ends)
        both: list[Floats] = [metrics.benchmark_euler(angles) for angles in (f.predicted, f.truth)]
        for name, real_part in (("npss", False), ("npss_real_part", True)):
            for start, stop in zip([0, *stops], stops):
                values, power = npss_terms(*(angles[..., start:stop, :] for angles in both), real_part=real_part)
                yield mean_score(name, stop, "", values, power[:, 0, 0])

    return Metric("npss", compute, "", "lower", summary="the distance between the power spectra", needs=["angles"])


MEAN_ANGLE_ERROR, NPSS = mean_angle_error("seconds"), npss("seconds")
