"""Which cases are scored, and which of their frames, is the protocol's affair and never the model's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hik
from hik.protocols import UNTRAINED
from tests import made_up
from tests.protocols.test_evaluation import drift, kitchens


class Probe:
    """Goes on at the last velocity, which is right for made-up people, and keeps its batches."""

    def __init__(self, **attributes):
        vars(self).update(attributes, batches=[])

    def __call__(self, batch, predict, samples=1, seed=0):
        self.batches.append((batch, predict))
        return UNTRAINED["constant-velocity"](batch, predict, samples)


@pytest.fixture
def room():
    return made_up.dataset(made_up.scene("room", [(1, 0, 300), (2, 20, 120), (2, 130, 300)], splits=["test"]))


@pytest.mark.parametrize("observe", [10, 80])
def test_a_models_length_of_past_changes_no_case(room, observe):
    plain, own = Probe(), Probe(observe=observe)
    reports = [hik.evaluate(model, "windows", room) for model in (plain, own)]
    ((usual, _),), ((given, _),) = plain.batches, own.batches
    assert given["frame"].tolist() == usual["frame"].tolist() and given["past"].shape[1] == observe
    assert (given["past"][:, -10:] == usual["past"][:, -10:]).all()
    assert ("first is repeated" in str(reports[1])) == (observe > 50)


@pytest.mark.parametrize(("fps", "frames"), [(10, 10), (15, 15), (60, 60)])
@pytest.mark.parametrize("protocol", ["windows", "cmu-multi"])
def test_a_model_of_another_rate_is_scored_on_the_same_frames(room, protocol, fps, frames):
    model, seconds = Probe(fps=fps), 1 if protocol == "windows" else 3
    usual, own = (hik.evaluate(one, protocol, room, samples=1).table for one in (Probe(), model))
    assert model.batches[0][1] == frames * seconds and own["value"].max() < 0.2
    assert own[["frame", "cases"]].equals(usual[["frame", "cases"]])


def test_a_target_who_comes_back_is_scored_on_one_visit_only():
    data = kitchens([("sink", 1, 100), ("sink", 1, 125)], visits=[(1, 0, 110), (1, 113, 400), (2, 0, 400)])
    model = Probe()
    hik.evaluate(model, "kitchens-short", data)
    assert model.batches[0][0]["past_present"][:, :, 0].sum(1).tolist() == [50, 12]
    table = hik.evaluate("zero-velocity", "kitchens-short", data).table
    assert table["cases"].tolist() == [2, 1, 1]
    assert_allclose(table["value"], drift(1) * np.array([5, 15, 25]), rtol=1e-4)


def test_everybody_can_be_forecast_together(room):
    model = Probe()
    report = hik.evaluate(model, "windows", room, persons="all", predict=50, stride=50, metrics="plausibility")
    assert model.batches[0][0]["frame"].tolist() == [50, 100, 150, 200, 250]
    assert report.value("collisions") == pytest.approx(report.value("collisions_true"))
    still = hik.evaluate("zero-velocity", "windows", room, persons="all", predict=50, stride=50)
    both = 25 * (drift(1) + drift(2))  # and from frame 100 on, person 2 leaves and comes back
    assert still.value("mpjpe_at") == pytest.approx((4 * both + 50 * drift(1)) / 5, 1e-4)
    with pytest.raises(hik.HikError, match="fixes persons"):
        hik.evaluate(model, "cmu-multi", room, persons="one")


def test_validation_data_stand_in_for_the_test_data(demo):
    model = Probe()
    report = hik.evaluate(model, "windows", demo, validation="demo_C", max_cases=3)
    assert set(model.batches[0][0]["person_id"][:, 0].tolist()) <= set(demo["demo_C"].person_ids)
    assert "validation data (demo_C)" in str(report)
    for name, cause in [("demo_D", "Test data cannot"), ("test", "Test data cannot"), ("demo_E", "Unknown split")]:
        with pytest.raises(hik.HikError, match=cause):
            hik.evaluate(model, "windows", demo, validation=name)
