"""Declared metrics: a user's and ours."""

from dataclasses import replace

import numpy as np
import pytest

import hik
from hik import protocols
from hik.errors import ArgumentError, NotFoundError
from hik.protocols import Metric
from hik.protocols.scorers import declared
from tests import made_up

PCK_FILE = """
from hik.protocols import Metric
pck = Metric("pck", lambda f: f.mean(((f.predicted - f.truth) ** 2).sum(-1) < 0.05**2), better="higher")
"""


def distance(f):
    return np.linalg.norm(f.predicted - f.truth, axis=-1)


PCK = Metric("pck", lambda f: f.mean(distance(f) < 0.05), better="higher")


@pytest.fixture
def data():
    return made_up.dataset(*(made_up.scene(f"t{i}", [(i, 0, 100)], splits=["test"]) for i in range(3)), name="lab")


def steps(person):
    return np.linalg.norm(np.diff(made_up.joints_at(person, [0, 1]), axis=0)[0], axis=-1)


def test_a_users_metric_has_its_value_and_its_direction(data, tmp_path):
    expected = np.mean([np.arange(1, 26)[:, None] * steps(i) < 0.05 for i in range(3)])
    assert hik.evaluate("zero-velocity", "windows", data, metrics=PCK).value("pck") == pytest.approx(expected, abs=1e-3)
    floors = ["zero-velocity", "constant-velocity"]
    for better, best in (("higher", "constant-velocity"), ("lower", "zero-velocity")):
        results = hik.benchmark([], "windows", data, out=tmp_path, floors=floors, metrics=[replace(PCK, better=better)])
        assert results.best("pck") == hik.benchmarking.read(tmp_path / "scores.csv").best("pck") == best
        assert set(results.table.query("metric == 'pck'")["versus"]) == {best}


@pytest.mark.parametrize("name", ["speed_error", "ndms_loss", "is_true"])
def test_nothing_is_guessed_from_a_name(data, tmp_path, name):
    own = Metric(name, lambda f: f.mean(distance(f)), "m", "lower")
    results = hik.benchmark(
        [], "windows", data, out=tmp_path, floors=["zero-velocity", "constant-velocity"], metrics=own
    )
    assert results.best(name) == "constant-velocity"


def test_without_a_direction_no_row_is_the_best_and_no_case_the_worst(data, tmp_path):
    def plain(trial):
        return lambda f: [protocols.mean_score("hits", 25, "", distance(f) < 0.05)]

    protocol = replace(protocols.get("windows"), scorers=[plain, replace(PCK, better=None)])
    results = hik.benchmark([], protocol, data, out=tmp_path, floors=["zero-velocity", "constant-velocity"])
    assert results.table["versus"].isna().all()
    with pytest.raises(ArgumentError, match="hits has no better direction"):
        results.best("hits")
    with pytest.raises(ArgumentError, match="no better direction"):
        hik.evaluate("zero-velocity", protocol, data).worst()


def test_a_metric_over_time_is_reported_at_up_to_and_between_its_frames(data):
    own = Metric("root", lambda f: distance(f)[..., 0], "m", at=(5,), up_to=(10,), by_span=(10, 25), real=True)
    table = hik.evaluate("zero-velocity", "windows", data, metrics=own).table.set_index(["metric", "frame"])["value"]
    step = np.mean([steps(i)[0] for i in range(3)])
    keys = [("root_at", 5), ("root_up_to", 10), ("root_by_span", 25), ("root", 25), ("root_true", 25)]
    assert [table[key] / step for key in keys] == pytest.approx([5, 5.5, 18, 13, 0], abs=1e-3)


def test_the_mean_of_a_case_leaves_out_frames_after_its_person_has_left():
    data = made_up.dataset(made_up.scene("s", [(1, 0, 60), (2, 0, 100)], splits=["test"]))
    own = Metric("error", lambda f: f.mean(distance(f)), "m")
    protocol = replace(protocols.get("windows"), cases=lambda _: [("s", 1, 50)], scorers=[own])
    assert hik.evaluate("zero-velocity", protocol, data).value("error") == pytest.approx(
        5.5 * steps(1).mean(), rel=1e-4
    )


def test_a_metric_that_writes_into_its_arrays_spoils_no_other(data):
    def spoiling(f):
        f.predicted[:] = f.truth
        return f.mean(distance(f))

    reports = [
        hik.evaluate("zero-velocity", "windows", data, metrics=own) for own in (PCK, [Metric("x", spoiling), PCK])
    ]
    assert reports[0].value("pck") == reports[1].value("pck") < 1


@pytest.mark.parametrize(
    ("compute", "message"),
    [
        (lambda f: distance(f).mean(), r"returned shape \(\).*must return \(6,\)"),
        (distance, r"returned shape \(6, 1, 1, 25, 29\).*must return \(6,\)"),
        (lambda f: None, "returned a NoneType"),
        (lambda predicted, truth: 0, r"failed with TypeError.*predicted \(6, 1, 1, 25, 29, 3\)"),
        (lambda f: f.mean(f.predicted), r"takes values of shape \(6, 1, 1, 25\) or"),
    ],
)
def test_a_metric_that_takes_or_returns_the_wrong_thing_is_told_the_shapes(data, compute, message):
    with pytest.raises(ArgumentError, match=message) as error:
        hik.evaluate("zero-velocity", "windows", data, metrics=Metric("own", compute))
    assert len(str(error.value)) < 400


def test_what_cannot_be_a_metric_is_refused(data):
    for bad in ({"better": "high"}, {"name": "two words"}, {"needs": ["feet"]}, {"at": (0,)}, {"compute": 3}):
        with pytest.raises(hik.HikError):
            replace(PCK, **bad)
    with pytest.raises(hik.HikError, match="Metric"):
        hik.evaluate("zero-velocity", "windows", data, metrics=[distance])
    with pytest.raises(NotFoundError, match="Did you mean 'energy'"):
        hik.evaluate("zero-velocity", "windows", data, metrics="enrgy")
    with pytest.raises(ArgumentError, match="two metrics are called pck"):
        hik.evaluate("zero-velocity", "windows", data, metrics=[PCK, replace(PCK, unit="m")])
    with pytest.raises(ArgumentError, match=r"ade needs one person.*--persons one"):
        hik.evaluate("zero-velocity", "windows", data, metrics="ade")


def test_the_command_line_takes_a_metric_from_a_file_and_lists_the_declared_ones(data, cli, tmp_path):
    (file := tmp_path / "own_metric.py").write_text(PCK_FILE)
    status, printed, _ = cli("evaluate", "zero-velocity", "--protocol=windows", "--data=lab", f"--metrics={file}:pck")
    assert status == 0 and f"{hik.evaluate('zero-velocity', 'windows', data, metrics=PCK).value('pck'):.3f}" in printed
    for command in ("evaluate", "benchmark"):
        assert all(f"{metric.name}: {metric.summary}" in cli(command, "--help")[1] for metric in declared())


@pytest.mark.parametrize("metric", [one for one in declared() if "angles" not in one.needs], ids=lambda one: one.name)
def test_each_declared_metric_runs_by_name_and_the_true_future_wins_it(demo, metric):
    persons = "all" if "everybody" in metric.needs else "one"
    options = {"persons": persons, "max_cases": 6, "predict": 30, "metrics": metric.name}
    protocol, futures = replace(protocols.get("windows"), scorers=[Metric("x", lambda f: f.mean(distance(f)))]), []

    def noting(f):
        futures.append(f.batch["future"])
        return np.zeros(len(f.cases))

    frozen = hik.evaluate("zero-velocity", replace(protocol, scorers=[Metric("x", noting)]), demo, **options).table
    oracle = hik.evaluate(lambda batch, predict: futures[0], protocol, demo, **options).table
    own = [
        table[table["metric"].str.fullmatch(f"{metric.name}(_at|_up_to)?")]["value"].iloc[-1]
        for table in (frozen, oracle)
    ]
    assert metric.summary and np.isfinite(own).all()
    if metric.better and not metric.name.startswith("mm"):  # those count the futures of other cases too
        assert (own[1] < own[0]) == (metric.better == "lower")
