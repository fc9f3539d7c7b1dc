"""`hik benchmark`: its rows, going on after a stop, joining, and its files."""

import csv
import io
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hik
from hik import benchmarking
from hik.baselines import benchmarked
from hik.benchmarking import Results, Row
from tests import made_up

QUICK = {"steps": 2, "validation": 0, "validations": 1}


def lab(name="lab", speed=1):
    def scene(number, split):
        track = hik.ingest.TrackRecord(number, made_up.joints_at(number, speed * np.arange(110)))
        return made_up.scene(f"{name}_{number}", [track], splits=[split], subject=f"S{number}")

    return made_up.dataset(*(scene(i, "train" if i < 3 else "test") for i in range(12)), name=name, overwrite=True)


@pytest.fixture
def trainings(monkeypatch):
    """The arguments of each training that was started."""
    calls, train = [], benchmarked.train

    def recording(model, data, **options):
        calls.append(options | {"scenes": [name for one in data for name in one]})
        return train(model, data, **options)

    monkeypatch.setattr(benchmarked, "train", recording)
    return calls


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(Results, "write", lambda *_: None)  # one test draws
    lab()

    def run(models, **options):
        usual = {"out": tmp_path / "out", "preset": "tiny", "settings": QUICK, "floors": "zero-velocity"}
        return hik.benchmark(models, "windows", "lab", **usual | options)

    return run


def test_the_command_writes_every_form_and_names_stay_text(cli, tmp_path):
    lab()
    label, out = "=a|b_{c} 50% $x$ *", tmp_path / "out"
    command = "benchmark", "--protocol", "windows", "--data", "lab", "--preset", "tiny", "--out", out, "--quiet"
    status, printed, error = cli(*command, "--row", f"simlpe steps=2 validation=0 label='{label}'", "--seeds", "2")
    assert status == 0 and label in printed and "±" in printed, error
    table = pd.read_csv(out / "table.csv").query("metric == 'mpjpe_at' and horizon_ms == 1000").set_index("model")
    assert table.index.tolist() == [*hik.protocols.FLOORS, f"'{label}"] and table["seeds"].iloc[-1] == 2
    alone = hik.evaluate("zero-velocity", "windows", "lab").value("mpjpe_at")
    assert table.loc["zero-velocity", "value"] == pytest.approx(alone, 1e-5)
    assert set(table["versus"]) == {"constant-velocity"} and 0 < table.loc["zero-velocity", "low"] < alone
    assert r"| =a\|b\_{c} 50% \$x\$ \* |" in " ".join((out / "table.md").read_text("utf-8").split())
    assert r"=a\textbar{}b\_\{c\} 50\% \$x\$ {*} &" in (out / "table.tex").read_text("utf-8")
    assert (out / "error.png").read_bytes().startswith(b"\x89PNG")
    assert str(tmp_path) not in (out / "scores.csv").read_text("utf-8")

    recorded = benchmarking.read(out / "scores.csv").runs.iloc[-1]
    assert recorded["model"] == label and int(recorded["parameters"]) > 0 and float(recorded["training_seconds"]) >= 0
    words = shlex.split(recorded["command"])[1:-1]
    assert cli(*words, tmp_path / "again", "--floors", "none", "--quiet")[0] == 0
    both = benchmarking.read(tmp_path / "again/scores.csv", out / "scores.csv")
    assert both.value(label, "mpjpe_at") == pytest.approx(table["value"].iloc[-1], 1e-5)

    (out / "table.md").write_text("my notes")
    status, _, error = cli("benchmark", "--out", out)
    assert status == 1 and "table.md" in error and (out / "table.md").read_text() == "my notes"


def test_a_stopped_benchmark_keeps_its_rows_and_goes_on(run, trainings, monkeypatch, tmp_path):
    recording = benchmarked.train

    def interrupted(*arguments, **options):
        if options["config"]["seed"]:
            raise KeyboardInterrupt
        return recording(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(benchmarked, "train", interrupted)
        run("simlpe", seeds=2)
    assert benchmarking.read(tmp_path / "out/scores.csv").runs["model"].tolist() == ["zero-velocity", "simlpe"]
    assert run("simlpe", seeds=2).table["seeds"].max() == 2
    assert [call["config"]["seed"] for call in trainings] == [0, 1]


def test_rows_share_a_run_and_later_ones_join_without_the_weights(run, trainings, tmp_path):
    run(["simlpe", "simlpe forecast.stride=3 label=later", "simlpe lr=0.01"])
    folders = [call["out"] for call in trainings]
    assert folders[0] == folders[1] != folders[2]
    shutil.copytree(folders[2], tmp_path / "my run")
    shutil.rmtree(tmp_path / "out/runs")
    results = run(["simlpe", tmp_path / "my run"], seeds=[0], against="simlpe")
    assert len(trainings) == 3
    lines = results.table.query("metric == 'mpjpe_at' and horizon_ms == 1000").set_index("model")
    assert lines.index.tolist() == ["zero-velocity", "simlpe", "later", "simlpe (lr=0.01)", "my run"]
    assert lines.loc["later", ["difference", "low", "high"]].tolist() == [0, 0, 0]
    assert lines.loc["my run", "low"] == lines.loc["simlpe (lr=0.01)", "low"] < lines.loc["my run", "high"]


def test_a_folder_that_was_trained_again_is_not_taken_for_its_old_row(run, cli, tmp_path):
    options = {"out": tmp_path / "mine", "preset": "tiny", "quiet": True, **QUICK}
    hik.baselines.train("simlpe", "lab", **options)
    run(tmp_path / "mine")
    hik.baselines.train("simlpe", "lab", seed=1, overwrite=True, **options)
    with pytest.raises(hik.HikError, match="other weights"):
        run(tmp_path / "mine")
    command = "evaluate", tmp_path / "mine", "--protocol", "windows", "--data", "lab", "--device"
    assert cli(*command, "cpu")[0] == 0 and "no device cuda:99" in cli(*command, "cuda:99")[2]


def test_only_training_scenes_are_learnt_from(run, trainings):
    lab("other")
    results = run(["simlpe", "simlpe train-data=lab,other"], validation="S2")
    assert [call["scenes"] for call in trainings] == [
        ["lab_0", "lab_1"],
        ["lab_0", "lab_1", "other_0", "other_1"],  # other_2 is a copy of the scene that is scored
    ]
    assert "simlpe (on lab and other)" in str(results) and "validation data (S2)" in results.to_markdown()


def test_other_cases_other_motion_or_another_recipe_cannot_join(run, trainings):
    run("simlpe")
    for options in ({"predict": 10}, {"predict": 10, "overwrite": True}, {"validation": "S2"}):
        with pytest.raises(hik.HikError, match="other cases"):
            run([], **options)
    with pytest.raises(hik.HikError, match="label= of its own"):
        run("simlpe", settings=QUICK | {"steps": 3})
    assert "steps=3" in str(run("simlpe", settings=QUICK | {"steps": 3}, overwrite=True)) and len(trainings) == 2
    lab(speed=2)
    with pytest.raises(hik.HikError, match="another copy"):
        run([])


def test_further_metrics_are_added_with_real_motion_beside_them(run):
    run([])
    results = run([], metrics=["plausibility"])
    assert results.value("zero-velocity", "speed") == 0 < results.value("real motion", "speed")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("simple", "Did you mean 'simlpe'"),
        ("simlpe depht=3", "Unknown setting"),
        ("simlpe forecast.depht=3", "Unknown setting"),
        ("simlpe preset=big", "Unknown preset"),
        ("simlpe seed=3", "--seeds"),
        ("simlpe lr", "NAME=VALUE"),
        ("simlpe label='open", "open quote"),
        ("hcn", "does not forecast"),
        ("running-mean steps=1", "no settings"),
        ("ltd label=simlpe", "Two different rows"),
    ],
)
def test_a_wrong_row_is_refused_before_any_work(run, tmp_path, row, cause):
    with pytest.raises(hik.HikError, match=cause):
        run(["simlpe", row])
    assert not (tmp_path / "out").exists()


def test_a_row_that_fails_does_not_stop_the_others(run, tmp_path):
    with pytest.warns(hik.HikWarning, match="go on"), pytest.raises(hik.HikError, match="long has no row"):
        run(["simlpe predict=500 label=long", "running-mean", "simlpe"])
    assert "simlpe" in benchmarking.read(tmp_path / "out/scores.csv").runs["model"].tolist()


def test_the_file_may_be_saved_again_but_damage_is_named(run, tmp_path):
    table, file = run([]).to_csv(), tmp_path / "out/scores.csv"
    text = file.read_text("utf-8")
    for encoding in ("utf-8-sig", "utf-16"):
        file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert benchmarking.read(file).to_csv() == table
    for options in ({}, {"sep": "\t"}, {"sep": ";", "decimal": ","}):
        pd.read_csv(io.StringIO(text)).to_csv(file, index=False, **options)
        assert benchmarking.read(file).to_csv() == run([]).to_csv() == table
    header, _, *rest = text.splitlines(keepends=True)
    quoted = [" , ".join(f'"{cell}"' for cell in row) + " " for row in csv.reader(text.splitlines())]
    for typed in (text.replace("\n", "\n  \n"), text.replace(header, header.title()), "\n".join(quoted)):
        file.write_text(typed, "utf-8")
        assert benchmarking.read(file).to_csv() == run([]).to_csv() == table
    for damaged in (
        text[:-40],
        text[:-1] + '"cut',
        "".join([header, *rest]),
        text.replace(",floor,", ",flor,"),
        "model,kind,seed,action,\n",
    ):
        file.write_text(damaged, "utf-8")
        with pytest.raises(hik.HikError, match=r"scores\.csv, line"):
            run([])
        assert file.read_text("utf-8") == damaged


@given(st.text().map(str.strip))
def test_a_row_survives_its_text(label):
    row = Row("mhu", {"augment": "mirror,turn"}, forecast={"steps": "8"}, label=label, train_data=("cmu", "hdm05"))
    assert Row.parse(str(row)) == row
