"""A report's values by case, its worst forecasts, and ablations."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch

import hik
from hik import protocols
from hik.errors import ArgumentError
from hik.protocols.reporting import worst
from tests import made_up


def error_in_world(data, forecast):
    """At the last frame, in millimetres."""
    scene = data[forecast.scene]
    frame = scene.frame(forecast.frame + forecast.joints.shape[1] - 1)
    there = [
        (slot, list(frame.person_ids).index(i)) for slot, i in enumerate(forecast.person_ids) if i in frame.person_ids
    ]
    return 1000 * np.mean([np.linalg.norm(forecast.joints[:, -1, a] - frame.joints[b], axis=-1) for a, b in there])


def jittering(batch, predict):
    return batch["past"][:, -1:].repeat_interleave(predict, 1) + 0.2 * torch.randn(len(batch["past"]), 1, 1, 1, 3)


def test_the_cases_values_average_to_the_tables(demo):
    report = hik.evaluate("constant-velocity", "kitchens-short", demo, metrics="speed")
    cases = report.per_case
    assert list(cases) == ["scene", "person_id", "frame", "action", "metric", "horizon_ms", "value"]
    means = cases.groupby(["action", "metric", "horizon_ms"])["value"].agg(["mean", "size"])
    table = report.table.query("action != 'average'").set_index(["action", "metric", "horizon_ms"]).loc[means.index]
    assert means["mean"].tolist() == pytest.approx(table["value"].tolist())
    assert means["size"].tolist() == table["cases"].tolist()


def test_a_case_whose_person_has_left_has_no_value_and_is_not_the_worst():
    data = made_up.dataset(made_up.scene("s", [(1, 0, 60), (2, 0, 100)], splits=["test"]))
    protocol = replace(protocols.get("windows"), cases=lambda _: [("s", 1, 50), ("s", 2, 50)])
    report = hik.evaluate("zero-velocity", protocol, data)
    assert report.per_case.query("metric == 'mpjpe_at' and horizon_ms == 1000")["person_id"].tolist() == [2]
    assert [one.person_ids for one in report.worst(5)] == [(2,)]
    assert len(report.worst(5, horizon_ms=200)) == 2


@pytest.mark.parametrize("persons", ["one", "context", "all"])
def test_the_worst_forecasts_are_those_that_were_scored_in_the_worlds_frame(demo, persons, monkeypatch):
    monkeypatch.setattr(worst, "_BUDGET", 50_000)
    model = "constant-velocity" if persons == "one" else jittering
    report = pickle.loads(pickle.dumps(hik.evaluate(model, "windows", demo, persons=persons, stride=50)))
    expected = report.per_case.query("metric == 'mpjpe_at' and horizon_ms == 1000").nlargest(10, "value")
    found = report.worst(10)
    assert [one.frame for one in found] == expected["frame"].tolist()
    assert [error_in_world(demo, one) for one in found] == pytest.approx(expected["value"].tolist(), rel=1e-3)
    with pytest.raises(ArgumentError, match=r"Only the \d+ worst forecasts were kept"):
        report.worst(150)


def test_the_worst_by_a_metric_that_is_better_higher_is_its_lowest(demo):
    near = protocols.Metric("near", lambda f: -f.mean(np.linalg.norm(f.predicted - f.truth, axis=-1)), better="higher")
    report = hik.evaluate("zero-velocity", "kitchens-short", demo, metrics=near)
    assert (
        report.worst(1, "near")[0].frame
        == report.per_case.query("metric == 'near'").nsmallest(1, "value")["frame"].item()
    )


def test_the_worst_are_drawn_and_saved_as_they_are(demo, tmp_path):
    found = hik.evaluate("zero-velocity", "kitchens-short", demo).worst(3)
    hik.forecasts.save(tmp_path / "worst.npz", found)
    titles = [
        ax.get_title("left") for ax in hik.plot.forecast_sheet(demo, hik.forecasts.load(tmp_path / "worst.npz")).axes
    ]
    assert all(
        f"person {one.person_ids[0]}, from frame {one.frame}" in title for one, title in zip(found, titles, strict=True)
    )


def test_somofs_people_are_put_back_at_their_own_height(real, home):
    data = hik.convert("3dpw", real / "somof")
    (one,) = hik.evaluate("zero-velocity", "somof", data).worst(1)
    assert one.joints[0, 0] == pytest.approx(data[one.scene].frame(one.frame - 1).joints, abs=1e-4)


class Watching:
    """Notes its batches. Its forecast depends on whichever of the objects and the others it `uses`."""

    def __init__(self, uses=""):
        self.uses, self.batches = uses, []

    def __call__(self, batch, predict):
        self.batches.append(batch)
        last = batch["past"][:, -1:]
        others = last.sum(2, keepdim=True) - last
        shift = {"": 0, "objects": batch["objects"].mean((1, 2))[:, None, None, None], "others": others}[self.uses]
        return (last + 0.01 * shift).repeat_interleave(predict, 1)


@pytest.mark.parametrize("persons", ["context", "all"])
@pytest.mark.parametrize("ablate", ["objects", "others"])
@pytest.mark.parametrize("uses", ["objects", "others"])
def test_an_ablation_changes_only_the_models_that_use_its_part(demo, persons, ablate, uses):
    options = {"persons": persons, "max_cases": 20}
    plain, ablated = (hik.evaluate(Watching(uses), "windows", demo, ablate=one, **options) for one in (None, ablate))
    keys = ["scene", "person_id", "frame", "metric", "horizon_ms"]
    assert plain.per_case[keys].equals(ablated.per_case[keys]) and "another moment and place" in ablated.caveats[-1]
    assert np.allclose(plain.per_case["value"], ablated.per_case["value"], rtol=1e-4) == (uses != ablate)


def test_each_case_gets_the_real_room_of_a_distant_case_whatever_else_is_run(demo):
    def seen(**options):
        hik.evaluate(model := Watching(), "kitchens-short", demo, **options)
        keys = ("frame", "origin", "objects")
        return [
            (b["person_id"][i, 0], *(b[key][i] for key in keys)) for b in model.batches for i in range(len(b["frame"]))
        ]

    plain, ablated = seen(), seen(ablate="objects")
    for (_, frame, origin, _), (*_, objects) in zip(plain, ablated, strict=True):
        donors = [one for one in plain if torch.equal(one[3], objects)]
        assert donors and abs(donors[0][1] - frame) >= 75 and (donors[0][2] - origin).norm() >= 2
    rooms = {(int(person), int(frame)): objects for person, frame, _, objects in ablated}
    fewer = seen(ablate="objects", max_cases=2, batch_size=5, seed=3)
    assert all(torch.equal(rooms[int(person), int(frame)], objects) for person, frame, _, objects in fewer)


def test_a_model_of_another_rate_is_ablated_too(demo):
    model = Watching("others")
    model.fps = 12.5
    plain, ablated = (
        hik.evaluate(model, "kitchens-short", demo, ablate=one).value("mpjpe_at") for one in (None, "others")
    )
    assert plain != pytest.approx(ablated)


def test_an_ablation_of_nothing_is_refused():
    data = made_up.dataset(made_up.scene("s", [(1, 0, 200)], splits=["test"]))
    for ablate, message in (("objects", "no objects"), ("others", "nobody .* has others")):
        with pytest.raises(ArgumentError, match=message):
            hik.evaluate("zero-velocity", "windows", data, ablate=ablate)
    short = made_up.dataset(made_up.scene("s", [(1, 0, 100), (2, 0, 100)], splits=["test"]), name="short")
    with pytest.raises(ArgumentError, match="too short"):
        hik.evaluate("zero-velocity", "windows", short, ablate="others")
