"""What NDMS compares a forecast with, and HUMOF's windows."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import hik
from hik import metrics
from hik.ingest import TrackRecord
from hik.protocols.evaluation import Evaluation
from hik.protocols.overrides import Overrides
from hik.protocols.reporting.summary import published
from hik.protocols.scoring import ndms_databases
from tests import made_up


def wandering(person, frames=160):
    steps = np.random.default_rng(person).normal(0, 0.01, (frames, 29, 3))
    return TrackRecord(person, made_up.joints_at(0, 0) + steps.cumsum(0))


def test_barred_words_are_never_matched():
    real, asked = wandering(0, 300).joints, wandering(0, 300).joints[100:160] + 0.001
    barred = (np.arange(293) < 5) | (np.abs(np.arange(293) - 125) < 20)
    distances = cdist(*(metrics.cut_words(poses).reshape(-1, 360) for poses in (asked, real)))
    found = metrics.MotionWords([real]).match(asked, without=barred).numbers
    assert found.tolist() == np.where(barred, np.inf, distances).argmin(1).tolist()


@pytest.mark.parametrize("layout", ["takes", "room", "one take"])
@pytest.mark.parametrize("protocol", ["windows", "cmu-multi"])
def test_replaying_anybodys_past_finds_nothing_of_it_in_the_database(layout, protocol):
    people = [[0], [1], [2]] if layout == "takes" else [[0, 1, 2]] if layout == "room" else [[0]]
    scenes = (made_up.scene(f"s{ids}", [wandering(i, 400) for i in ids], 15, splits=["test"]) for ids in people)

    def replay(batch, predict, samples=1, seed=0):
        past = batch["past"].roll(1, 2) if protocol == "windows" else batch["past"]  # the next person's, if any
        return past[:, np.arange(predict) % past.shape[1]]

    options = {"samples": 1, "max_cases": 3, "predict": 15, "fps": 15, "metrics": "ndms"}
    report = hik.evaluate(replay, protocol, made_up.dataset(*scenes), **options)
    assert report.value("ndms_at") < 0.5 and 0.25 < report.value("ndms_at_true") < 0.5


def test_a_published_database_is_kept_and_real_motion_is_shown_both_ways():
    games = (
        made_up.scene(name, [wandering(3 * i + k, 220) for k in range(3)], 30, splits=["test"])
        for i, name in enumerate("ab")
    )
    report = hik.evaluate("zero-velocity", "haggling", made_up.dataset(*games), predict=20)
    assert report.value("ndms_at_true") > 0.99 and report.value("ndms_at_unseen") < 0.5
    assert "own past and future" in report.to_markdown()


def test_the_approximate_search_agrees_with_the_exact_one(demo, monkeypatch):
    monkeypatch.setattr(ndms_databases, "_EXACT_POSES", 0)
    monkeypatch.setattr("hik.metrics.shortlists._SEGMENTS", 6)  # the demo has a fiftieth of a kitchen's segments
    options = {"actions": "walking", "max_cases": 4, "predict": 100}
    quick, exact = (
        hik.evaluate("constant-velocity", "kitchens-long", demo, search=search, **options)
        for search in ("approximate", "exact")
    )
    assert "is approximate" in " ".join(quick.notes) and "is exact" in " ".join(exact.notes)
    tables = [report.table.query("metric.str.startswith('ndms')") for report in (quick, exact)]
    assert (
        np.abs(tables[0]["value"] - tables[1]["value"]).max() < 0.005 and quick.value("ndms_at_true", "walking") > 0.95
    )


def test_humofs_windows_count_from_frame_0_and_need_movement_and_company():
    def person(id, start, stop, place, step=(0, 0, 0)):
        joints = np.zeros((stop - start, 29, 3)) + place + np.arange(start, stop)[:, None, None] * np.array(step)
        joints[:, 1, 0] += 0.2
        return TrackRecord(id, joints, first_frame=start)

    def cases(*people):
        data = made_up.dataset(made_up.scene("kitchen_D", list(people), splits=["test"]), overwrite=True)
        return [(case.person, case.frame) for case in Evaluation.of("kitchens-humof", data, Overrides()).trial().cases]

    # Over the 57 steps that are judged, 1 covers 0.403 m along a diagonal, and 2 covers 0.399 m.
    moving, slow = person(1, 1, 240, [0, 0, 0], [0, 0.005, 0.005]), person(2, 1, 240, [3, 0, 0], [0, 0.007, 0])
    assert cases(moving, slow) == [(1, 66), (1, 107), (1, 148)]
    assert cases(moving, person(3, 50, 170, [3, 0, 0])) == [(1, 107)]
    assert cases(moving, person(3, 1, 240, [8.15, 0.5, 0.5])) == [(1, 66), (1, 107), (1, 148)]  # only a hip is near
    with pytest.raises(hik.HikError, match="no test case"):
        cases(moving, person(3, 1, 240, [8.25, 0, 0]))


def test_each_two_second_row_stands_under_its_own_protocol():
    def models(name):
        return {row.model for row in published(name)}

    assert models("kitchens-2s") == {"OCSD"} and models("kitchens-humof") == {
        "STAG",
        "T2P",
        "IAFormer",
        "SAST",
        "HUMOF",
    }
