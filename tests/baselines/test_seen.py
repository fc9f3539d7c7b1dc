"""A run knows what it learnt from, and is not scored on it."""

import json
import shutil

import pytest

import hik
from hik import baselines, motion
from hik.baselines.training.data import hold_out, training_split
from hik.baselines.training.model import find_model
from hik.ingest import TrackRecord
from tests import made_up
from tests.walking import dancer

TINY = {"preset": "tiny", "steps": 2, "quiet": True, "validation": 0}


def dataset(name="lab", action="", **takes):
    """Each take is its joints and the names of its splits."""
    scenes = [
        made_up.scene(scene, [TrackRecord(0, joints)], splits=splits, action=action and "ab"[number % 2])
        for number, (scene, (joints, *splits)) in enumerate(takes.items())
    ]
    return made_up.dataset(*scenes, name=name, overwrite=True)


@pytest.fixture
def lab():
    return dataset(a=(dancer(0), "train"), b=(dancer(1), "train"), c=(dancer(2), "test"))


@pytest.fixture
def run(lab, tmp_path):
    baselines.train("simlpe", "lab", out=tmp_path / "run", **TINY)
    return tmp_path / "run"


def without_fingerprint(folder):
    """As the releases before 2.0 left it."""
    content = json.loads((folder / "config.json").read_text())
    del content["training"]["fingerprint"]
    (folder / "config.json").write_text(json.dumps(content))
    (folder / "fingerprint.npz").unlink()
    return folder


def test_a_run_is_refused_on_a_changed_copy_of_what_it_learnt_from(run, cli, tmp_path):
    assert len(hik.evaluate(run, "windows", "lab").caveats) == 1  # that `windows` is no published benchmark
    dataset("other", x=(motion.mirror(dancer(1))[33:] + 4, "test"), y=(dancer(7), "test"))
    model = baselines.load(run)
    for forecaster in (run, model, lambda batch, predict, **_: model(batch, predict)):
        with pytest.raises(hik.HikError, match=r"1 of the 2 scenes .* x \(as b of lab\).*--allow-seen"):
            hik.evaluate(forecaster, "windows", "other")
    assert "has learnt from 1 of the 2" in hik.evaluate(run, "windows", "other", allow_seen=True).caveats[-1]
    line = ["benchmark", "--protocol", "windows", "--data", "other", "--models", run, "--floors", "none"]
    line += ["--out", tmp_path / "table"]
    assert "has learnt from" in cli(*line, "--allow-seen")[1]
    assert "--allow-seen" in hik.benchmarking.read(tmp_path / "table/scores.csv").runs["command"][0]
    status, _, error = cli(*line)  # although the row is in the file
    assert status == 1 and "--allow-seen" in error


def test_the_model_that_train_returns_knows_it_too(lab, tmp_path):
    model = baselines.train("simlpe", lab, out=tmp_path / "run", **TINY)
    with pytest.raises(hik.HikError, match="has learnt from 2 of the 2"):
        hik.evaluate(model, "windows", lab, split="train")


def test_validation_data_may_be_validated_on_but_not_tested_on(tmp_path):
    data = dataset(**{f"t{n}": (dancer(n), "train") for n in range(10)}, z=(dancer(99), "test"))
    model = baselines.train("simlpe", data, out=tmp_path / "run", **TINY | {"validation": 0.1})
    assert hik.evaluate(model, "windows", data, validation="t9").value("mpjpe_at") > 0
    for scored in ({"data": data, "validation": "t0"}, {"data": data["t9"]}):
        with pytest.raises(hik.HikError, match="has learnt from"):
            hik.evaluate(model, "windows", **scored)


def test_training_and_the_nearest_neighbour_leave_out_copies_of_test_takes(tmp_path):
    data = dataset(a=(dancer(0), "train"), copy=(dancer(2)[20:] + 1, "train"), c=(dancer(2), "test"))
    with pytest.warns(hik.errors.HikWarning, match=r"copy \(c of lab\)"):
        model = baselines.train("simlpe", data, out=tmp_path / "run", **TINY)
        report = hik.evaluate("nearest-neighbour", "windows", data)
        assert list(hik.protocols.get("windows").training_data(data)) == ["a"]
        other = dataset("other", again=(dancer(2), "train"), new=(dancer(5), "train"))
        assert [list(part) for part in training_split([data, other], None, None, None)] == [["a"], ["new"]]
    assert model.seen_motion.trained.names.tolist() == ["a of lab"] and report.value("mpjpe_at") > 50


@pytest.mark.parametrize("way", ["scenes", "time"])
def test_twins_stay_on_one_side_of_a_hold_out(way):
    takes = {f"t{n}": (dancer(n, 1000), "train") for n in range(10)}
    twins = {f"M{n}": (motion.mirror(dancer(n, 2000)), "train") for n in range(5, 10)}  # which go on for longer
    config = find_model("simlpe")[1].configure("tiny", validation=0.2, hold_out=way)
    kept, held = ([one.name for one in part.scenes] for part in hold_out((dataset(**takes, **twins),), config))
    if way == "scenes":
        assert held == ["t4", "t9", "M9"] and not set(kept) & set(held)
    else:
        assert held == [*list(takes)[:5], *twins]


def test_resuming_follows_the_motion_and_not_its_name(run):
    dataset("renamed", x=(dancer(0), "train"), y=(dancer(1), "train"))
    baselines.train("simlpe", "renamed", out=run, resume=True, **TINY)
    dataset(a=(dancer(0), "train"), b=(dancer(5), "train"), c=(dancer(2), "test"))
    with pytest.raises(hik.HikError, match="learnt from other motion"):
        baselines.train("simlpe", "lab", out=run, resume=True, **TINY)


def test_a_benchmark_reuses_no_row_or_run_of_other_data(lab, tmp_path):
    def table(out, **more):
        usual = {"preset": "tiny", "settings": {"steps": 2, "validation": 0}, "runs": tmp_path / "runs", "floors": []}
        return hik.benchmark(["simlpe"], "windows", "lab", out=tmp_path / out, **usual | more)

    first = table("first").value("simlpe", "mpjpe_at")
    dataset(a=(dancer(0), "train"), b=(dancer(5), "train"), c=(dancer(2), "test"))
    with pytest.raises(hik.HikError, match="learnt from other training data"):
        table("first")
    with pytest.raises(hik.HikError, match="learnt from other motion"), pytest.warns(hik.errors.HikWarning):
        table("second")
    assert table("first", overwrite=True).value("simlpe", "mpjpe_at") != first


def test_a_change_of_any_test_take_is_noticed(tmp_path):
    takes = {f"t{n}": (dancer(n, 80), "test") for n in range(70)}  # more than the cases that are probed
    hik.benchmark([], "windows", dataset(**takes), out=tmp_path, floors="zero-velocity")
    with pytest.raises(hik.HikError, match="another copy of the data"):
        changed = dataset(**takes | {"t1": (dancer(100, 80), "test")})
        hik.benchmark([], "windows", changed, out=tmp_path, floors="zero-velocity")


def test_a_run_without_a_fingerprint_is_judged_by_its_config(run, lab, tmp_path):
    copied = tmp_path / "copied"
    shutil.copytree(run, copied, ignore=shutil.ignore_patterns("fingerprint.npz"))
    with pytest.warns(hik.errors.HikWarning, match="test data"):
        baselines.train("simlpe", "lab", split="test", out=tmp_path / "leaky", **TINY)
    for honest in (copied, without_fingerprint(run)):
        assert len(hik.evaluate(honest, "windows", lab).caveats) == 1
        with pytest.raises(hik.HikError, match="has learnt from 2 of the 2"):
            hik.evaluate(honest, "windows", lab, split="train")
    with pytest.raises(hik.HikError, match="has learnt from 1 of the 1"):
        hik.evaluate(without_fingerprint(tmp_path / "leaky"), "windows", lab)
    baselines.train("simlpe", "lab", out=run, resume=True, **TINY)


def test_an_unrecorded_selection_is_not_comparable(lab, tmp_path):
    baselines.train("simlpe", lab["a"], out=tmp_path / "run", **TINY)
    assert "does not record which" in hik.evaluate(without_fingerprint(tmp_path / "run"), "windows", lab).caveats[-1]


def test_a_damaged_fingerprint_is_named(run):
    (run / "fingerprint.npz").write_bytes((run / "fingerprint.npz").read_bytes()[:900])
    with pytest.raises(hik.HikError, match=r"fingerprint\.npz is damaged"):
        baselines.load(run)


def test_retrieval_refuses_seen_clips_and_says_how_many_it_covers(tmp_path, cli):
    takes = {f"t{n}": (dancer(n, 60), "train" if n < 4 else "test") for n in range(6)}
    data = dataset(action="labelled", **takes)
    with pytest.warns(hik.errors.HikWarning, match="test data"):
        baselines.train("hcn", data, split="test", out=tmp_path / "run", **TINY)
    assert "--allow-seen" in cli("score-retrieval", tmp_path / "run", "--data", "lab")[2]
    models = {"leaky": baselines.load(tmp_path / "run")}
    table = hik.baselines.retrieval.score(models, data, per_action=1, allow_seen=True)
    assert table.loc["leaky", ["queries", "test_clips", "comparable"]].tolist() == [2, 2, False]
    with pytest.raises(hik.HikError, match="does not forecast"):
        hik.evaluate(tmp_path / "run", "windows", data)
