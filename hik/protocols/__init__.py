"""Benchmark protocols, the parts that they are declared with, and `hik.evaluate`, which runs any of them."""

from hik.protocols.evaluation import evaluate
from hik.protocols.forecasters import FLOORS, find_forecaster
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.forecasters.untrained import UNTRAINED
from hik.protocols.in_scenes import forecast
from hik.protocols.options import Option
from hik.protocols.protocol import Protocol
from hik.protocols.reporting.report import Report
from hik.protocols.representations import H36M_COPIES, H36M_JOINTS, Representation
from hik.protocols.scored_data import Case, ScoredData
from hik.protocols.scorers.plausibility import plausibility
from hik.protocols.scorers.positions import distances
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric
from hik.protocols.scoring.scores import Score, mean_score
from hik.protocols.splits import Split
from hik.protocols.streaming import Stream
from hik.protocols.suites import get, names
from hik.protocols.suites.cases import KITCHEN_ACTIONS, STRIDE, Every
from hik.protocols.trial import Trial

__all__ = [
    "FLOORS",
    "H36M_COPIES",
    "H36M_JOINTS",
    "KITCHEN_ACTIONS",
    "STRIDE",
    "UNTRAINED",
    "Case",
    "Every",
    "Forecasts",
    "Metric",
    "NearestNeighbour",
    "Option",
    "Protocol",
    "Report",
    "Representation",
    "Score",
    "ScoredData",
    "Split",
    "Stream",
    "Trial",
    "distances",
    "evaluate",
    "find_forecaster",
    "forecast",
    "get",
    "mean_score",
    "names",
    "plausibility",
]
