"""A protocol that another package declares and registers."""

from importlib.metadata import EntryPoint

import numpy as np
import pytest

import hik
from hik import protocols, registry
from hik.errors import ArgumentError
from tests import made_up


def cases(trial):
    return [protocols.Case(name, 1, trial.options["frame"]) for name in trial.data]


def lag(trial):
    return lambda f: [protocols.mean_score("lag", 3, "m", np.linalg.norm(f.predicted - f.truth, axis=-1)[..., -1, 0])]


OWN = protocols.Protocol(
    "own", "a lag", "lab", 2, 3, 25, cases=cases, scorers=[lag], options=[protocols.Option("frame", "Which.", 5, int)]
)


@pytest.fixture
def data():
    return made_up.dataset(made_up.scene("s", [(1, 0, 20)], splits=["test"]), name="lab")


def test_its_cases_scorer_and_option_are_used(data):
    def probe(batch, predict, samples=1, seed=0):
        frames.extend(batch["frame"].tolist())
        return protocols.UNTRAINED["zero-velocity"](batch, predict)

    frames, step = [], np.linalg.norm(made_up.joints_at(1, 1)[0] - made_up.joints_at(1, 0)[0])
    assert hik.evaluate(probe, OWN).value("lag") == pytest.approx(3 * step, rel=1e-4)
    hik.evaluate(probe, OWN, frame=9)
    assert frames == [5, 9]
    with pytest.raises(ArgumentError, match=r"no use for stride.*frame"):
        hik.evaluate(probe, OWN, stride=2)


def test_an_entry_point_brings_it_to_the_command_line(data, cli, monkeypatch):
    entries, own = registry._entries, {"own": EntryPoint("own", f"{__name__}:OWN", "hik.protocols")}
    monkeypatch.setattr(registry, "_entries", lambda kind: own if kind == "protocols" else entries(kind))
    assert protocols.names()[-1] == "own"
    status, printed, _ = cli("evaluate", "zero-velocity", "--protocol", "own", "--option", "frame=9")
    assert (status, "lag" in printed) == (0, True)
    assert "frame cannot be 'x'" in cli("evaluate", "zero-velocity", "--protocol", "own", "--option", "frame=x")[2]
