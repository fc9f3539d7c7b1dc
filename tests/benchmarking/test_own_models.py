"""A user's function, module or class in `evaluate`, `forecast`, `benchmark` and the viewer."""

import numpy as np
import pandas as pd
import pytest
import torch

import hik
from hik.benchmarking import Results, Row
from hik.errors import ArgumentError
from hik.viewer.forecasting import named_forecasters
from tests import made_up
from tests.walking import dancer

FILE = """
import torch

def frozen(batch, predict):
    return batch["past"][:, -1:].repeat_interleave(predict, 1) + {shift}

class Still(torch.nn.Module):
    def forward(self, batch, predict):
        return frozen(batch, predict)

class Net(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = torch.nn.Linear(3, 3)

    def forward(self, batch, predict):
        return frozen(batch, predict) + 0.01 * self.layer(batch["past"][:, -1:])
"""


@pytest.fixture
def data():
    splits = ["train"] * 3 + ["test"] * 2
    scenes = (
        made_up.scene(f"t{i}", [hik.ingest.TrackRecord(0, dancer(i, 1000 if own == "train" else 200))], splits=[own])
        for i, own in enumerate(splits)
    )
    return made_up.dataset(*scenes, name="lab")


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(Results, "write", lambda *_: None)
    (path := tmp_path / "my_model.py").write_text(FILE.format(shift=0))
    return path


def shifted(by):
    return lambda batch, predict: batch["past"][:, -1:].repeat_interleave(predict, 1) + by


@pytest.mark.parametrize("name", ["frozen", "Still"])
def test_a_name_in_a_file_works_in_every_command(data, file, cli, tmp_path, name):
    reference, still = f"{file}:{name}", hik.evaluate("zero-velocity", "windows", data).value("mpjpe_at")
    where = ["--protocol", "windows", "--data", "lab"]
    assert f"{still:.1f}" in cli("evaluate", reference, *where)[1]
    assert cli("benchmark", reference, *where, "--floors", "none", "--out", tmp_path)[0] == 0
    results = hik.benchmarking.read(tmp_path / "scores.csv")
    assert results.value(f"my_model.py:{name}", "mpjpe_at") == pytest.approx(still, rel=1e-5)
    assert str(tmp_path) not in (tmp_path / "scores.csv").read_text()
    assert cli("forecast", reference, "--data", "lab", "--out", tmp_path / "f.npz")[0] == 0
    (first, *_) = hik.forecasts.load(tmp_path / "f.npz")
    assert first.joints[0, -1] == pytest.approx(data[first.scene].frame(first.frame - 1).joints, abs=1e-5)
    assert f"my_model.py:{name}" in named_forecasters([reference])


def test_a_changed_function_never_gets_its_old_row(data, file, tmp_path):
    def run(models, **options):
        return hik.benchmark(models, "windows", data, out=tmp_path, floors="zero-velocity", **options)

    before = run({"mine": shifted(0), "other": shifted(2)}, seeds=2)
    after = run({"mine": shifted(1)})
    assert after.value("mine", "mpjpe_at") == pytest.approx(
        hik.evaluate(shifted(1), "windows", data).value("mpjpe_at"), rel=1e-5
    )
    assert after.runs["model"].tolist().count("mine") == 1
    assert after.value("other", "mpjpe_at") == before.value("other", "mpjpe_at")
    with pytest.raises(ArgumentError, match="Two different rows"):
        run([shifted(0), shifted(1)])
    with pytest.raises(ArgumentError, match="has a row 'zero-velocity'"):
        hik.benchmark({"zero-velocity": shifted(1)}, "windows", data, out=tmp_path, floors=[])


def test_a_class_is_trained_once_and_again_when_its_code_changes(data, file, tmp_path):
    def run():
        results = hik.benchmark([f"{file}:Net"], "windows", data, out=tmp_path, floors=[], preset="tiny")
        return results.value("my_model.py:Net", "mpjpe_at"), sorted((tmp_path / "runs").iterdir())

    first = run()
    written = (tmp_path / "scores.csv").stat().st_mtime_ns
    assert run() == first and (tmp_path / "scores.csv").stat().st_mtime_ns == written
    file.write_text(FILE.format(shift=1))
    value, runs = run()
    assert value > first[0] + 1000 and len(runs) == 2


def test_a_runs_folder_needs_its_file_named_and_follows_its_code(data, file, cli, tmp_path, monkeypatch):
    trained = hik.baselines.train(f"{file}:Net", data, out=tmp_path / "run", preset="tiny", quiet=True)
    monkeypatch.setattr("hik.baselines.training.finding._trained", {})
    own, where = f"{file}:Net", ["--protocol", "windows", "--data", "lab"]
    status, _, error = cli("evaluate", tmp_path / "run", *where)
    assert status == 1 and "--model my_model.py:Net" in error
    value = hik.evaluate(trained, "windows", data).value("mpjpe_at")
    assert f"{value:.1f}" in cli("evaluate", tmp_path / "run", "--model", own, *where)[1]
    assert cli("forecast", tmp_path / "run", "--model", own, "--data", "lab", "--out", tmp_path / "f.npz")[0] == 0
    row = Row(tmp_path / "run", {"model": own})
    assert hik.benchmark([row], "windows", data, out=tmp_path, floors=[]).value("run", "mpjpe_at") == pytest.approx(
        value, rel=1e-5
    )
    file.write_text(FILE.format(shift=1))
    with pytest.warns(hik.HikWarning):
        assert hik.benchmark([row], "windows", data, out=tmp_path, floors=[]).value("run", "mpjpe_at") > value + 1000


def test_an_ablated_row_stands_beside_the_plain_one(demo, file, tmp_path):
    def leaning(batch, predict):
        return shifted(0.01 * batch["objects"].mean((1, 2))[:, None, None, None])(batch, predict)

    hik.benchmark([leaning], "kitchens-short", demo, out=tmp_path, floors=[])
    results = hik.benchmark(
        [leaning], "kitchens-short", demo, out=tmp_path, floors=[], ablate="objects", against="leaning"
    )
    line = results.table.query("model == 'leaning (ablate=objects)' and overall").iloc[-1]
    assert line["value"] == pytest.approx(
        hik.evaluate(leaning, "kitchens-short", demo, ablate="objects").value("mpjpe_at"), rel=1e-5
    )
    assert line["low"] < line["difference"] < line["high"]
    assert "leaning (ablate=objects): Not comparable" in str(results)


def test_a_model_without_samples_or_seed_is_drawn_from_repeatedly_and_reproducibly(data):
    def noisy(batch, predict):
        return shifted(torch.randn(3))(batch, predict)

    state, options = torch.get_rng_state(), {"persons": "one", "samples": 3, "metrics": "apd"}
    values = [hik.evaluate(noisy, "windows", data, seed=seed, **options).value("apd") for seed in (0, 0, 1)]
    assert 0 < values[0] == values[1] != values[2] and torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(
    "model",
    [
        torch.nn.Linear(3, 3),
        lambda batch: batch["past"],
        lambda past, predict: past[:, -1:],
        lambda batch, predict: batch["past"] @ torch.ones(5, 5),
        lambda batch, predict: batch["past"],
        lambda batch, predict: batch,
        lambda batch, predict: (batch["past"][:, :predict], None),
    ],
)
@pytest.mark.parametrize("run", ["evaluate", "forecast"])
def test_a_callable_that_takes_or_returns_the_wrong_thing_is_told_the_shapes(data, model, run):
    with pytest.raises(ArgumentError, match=r"\(\d+, 50, 1, 29, 3\).*\(\d+, 25, 1, 29, 3\)") as error:
        hik.evaluate(model, "windows", data) if run == "evaluate" else hik.protocols.forecast(model, data, predict=25)
    assert len(str(error.value)) < 600 and "tensor(" not in str(error.value)


def test_released_files_keep_their_own_metrics_directions_and_rank_no_users(data, tmp_path):
    own = hik.protocols.Metric("pck", lambda f: np.ones(len(f.cases)), better="higher")
    floors = ["zero-velocity", "running-mean"]
    now = hik.benchmark([], "windows", data, out=tmp_path, floors=floors, metrics=[own, "ndms", "speed", "mean"])
    cells = pd.read_csv(tmp_path / "scores.csv", dtype=str)
    cells.drop(columns=["better", "code", "travel", "training_fingerprint"]).to_csv(tmp_path / "old.csv", index=False)
    old, is_ours = hik.benchmarking.read(tmp_path / "old.csv").table, now.table["metric"] != "pck"
    assert old[is_ours].equals(now.table[is_ours]) and old["versus"][~is_ours].isna().all()


def test_rows_join_a_file_that_a_spreadsheet_saved_as_utf_16(data, file, tmp_path):
    hik.benchmark([], "windows", data, out=tmp_path, floors="zero-velocity")
    (scores := tmp_path / "scores.csv").write_text(scores.read_text("utf-8"), "utf-16")
    results = hik.benchmark([], "windows", data, out=tmp_path, floors="running-mean")
    assert results.runs["model"].tolist() == ["zero-velocity", "running-mean"]
