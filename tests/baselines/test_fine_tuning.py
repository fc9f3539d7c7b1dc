"""A run can start from another's weights, also on other joints, and knows the data of both."""

import hashlib
import json
import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import torch
from torch import nn

import hik
from hik.baselines import Forecaster, benchmarked, load
from hik.baselines.training.loop import Trainer
from hik.baselines.training.model import find_model
from hik.errors import ArgumentError, HikWarning
from hik.ingest import TrackRecord
from hik.skeleton import COMMON
from tests import made_up
from tests.baselines.cases import MODELS
from tests.baselines.test_seen import dataset, without_fingerprint
from tests.baselines.toys import RIVALS, Counter, Rivals, interrupted_at, quickly, walkers
from tests.walking import dancer

TINY = {"preset": "tiny", "steps": 4, "validation": 0, "validations": 1, "batch_size": 8}
FORECASTERS = [name for name in MODELS if issubclass(find_model(name)[1], Forecaster)]
# They normalise or convolve across joints, or hold bone lengths. The limit is a share of the forecast's own motion.
INEXACT = {"simlpe": 0.2, "ses-gcn": 0.2, "sast": 0.2, "intention-rnn": 0.2}


def measuring(name, *lacking, action=""):
    measured = np.ones(29, bool)
    measured[list(lacking)] = False
    takes = [
        made_up.scene(f"{name}{n}", [TrackRecord(0, dancer(len(name) + 10 * n))], action=action and f"{action}{n}")
        for n in range(2)
    ]
    return made_up.dataset(*takes, name=name, measured=measured)


@pytest.fixture
def few():
    return measuring("few", 3, 9, 13, 14, 22, 27, 28)


@pytest.fixture
def full():
    return measuring("full")


def at_start(model, data, init, **settings):
    """The model of a fine-tuning before its first step."""
    with patch.object(Trainer, "run"):
        return quickly(model, data, init.with_name("unused"), init=init, **TINY | settings)


def forecasts(data, *models):
    first = models[0]
    fields = {field for model in models for field in model.fields}
    windows = hik.Windows(data, first.observe, first.config.predict, persons="one", fields=sorted(fields))
    batch = windows.batch(np.linspace(0, len(windows) - 1, 8).astype(int))
    return [model(batch, first.config.predict) - batch["past"][:, -1:] for model in models]


def deviation(first, second, data, joints):
    before, after = (one[:, :, torch.tensor(joints)] for one in forecasts(data, first, second))
    return (after - before).norm(dim=-1).mean() / before.norm(dim=-1).mean()


def content(folder):
    return json.loads((folder / "config.json").read_text())


@pytest.mark.parametrize("name", FORECASTERS)
def test_every_forecaster_starts_as_before_on_more_joints_and_goes_back_to_fewer(name, few, full, tmp_path):
    first = quickly(name, few, tmp_path / "first", **TINY | {"steps": 8})
    started = at_start(name, full, tmp_path / "first")
    assert deviation(first, started, full, few.measured) < INEXACT.get(name, 1e-3)
    tuned = quickly(name, full, tmp_path / "tuned", init=tmp_path / "first", **TINY)
    assert all(tuned.facts["measured"]) and deviation(started, tuned, full, ~few.measured) > 1e-4
    quickly(name, few, tmp_path / "back", init=tmp_path / "tuned", **TINY | {"steps": 1})
    assert forecasts(few, load(tmp_path / "back"))[0].isfinite().all()


@pytest.mark.parametrize("name", ["simlpe", "res-gru"])
def test_a_new_joint_is_learnt(name, few, tmp_path):
    """It rises steadily while its neighbours dance, which no joint of the first data did."""
    joints, jaw = dancer(5, 120), COMMON.indices("jaw")[0]
    joints[:, jaw, 2] = 1 + 0.01 * np.arange(120)
    rising = dataset("rising", a=(joints, "train"))
    quickly(name, few, tmp_path / "first", **TINY, observe=4, predict=3)
    started = at_start(name, rising, tmp_path / "first")
    tuned = quickly(name, rising, tmp_path / "tuned", init=tmp_path / "first", **TINY | {"steps": 300, "lr": 3e-3})
    before, after = ((one[:, -1, jaw, 2] - 0.03).abs().mean() for one in forecasts(rising, started, tuned))
    assert not few.measured[jaw] and after < 0.005 < 0.02 < before


def test_statistics_are_kept_and_a_new_joint_gets_its_own(few, full, tmp_path):
    def by_joint(model, key):
        joints = model.live.tolist() if hasattr(model, "live") else range(29)
        return dict(zip(joints, getattr(model, key).view(-1, 3).tolist(), strict=True))

    for name, scale in (("res-gru", "spread"), ("sast", "scale")):
        first, fresh = (quickly(name, data, tmp_path / name / data.name, **TINY) for data in (few, full))
        started = at_start(name, full, tmp_path / name / "few")
        for key in ("centre", scale):
            old, own, found = (by_joint(model, key) for model in (first, fresh, started))
            for joint in range(29):
                assert found[joint] == pytest.approx((old if few.measured[joint] else own)[joint], abs=1e-5)
            assert np.abs([np.subtract(old[joint], own[joint]) for joint in np.flatnonzero(few.measured)]).max() > 1e-3


class Flat(Forecaster):
    """Its layers run over frames and then joints, behind two inputs that belong to no joint."""

    def __init__(self, config, facts):
        super().__init__(config, facts)
        self.joints = np.flatnonzero(facts["measured"]).tolist()
        size = 3 * len(self.joints)
        self.layers = nn.Sequential(nn.Linear(2 + 4 * size, 16), nn.Tanh(), nn.Linear(16, 2 * size))

    def forecast(self, batch, predict):
        past = batch["past"][:, :, self.joints].flatten(1)
        future = batch["past"][:, -1:].repeat(1, predict, 1, 1)
        future[:, :, self.joints] += self.layers(nn.functional.pad(past, (2, 0), value=1)).view(len(past), 2, -1, 3)
        return future


def test_the_layout_of_a_users_weights_is_found(few, full, tmp_path):
    first = quickly(Flat, few, tmp_path / "first", **TINY, observe=4, predict=2)
    assert deviation(first, at_start(Flat, full, tmp_path / "first"), full, few.measured) < 1e-4


def test_as_many_other_joints_are_matched_by_name(tmp_path):
    ours, theirs = measuring("ours", 3), measuring("theirs", 28)
    first = quickly("res-gru", ours, tmp_path / "first", **TINY)
    started = at_start("res-gru", theirs, tmp_path / "first")
    for joint in range(4, 28):
        old, new = (model.live.tolist().index(joint) * 3 for model in (first, started))
        assert torch.equal(first.read_out.weight[old], started.read_out.weight[new])


def test_layers_for_furniture_and_people_start_silent_and_learn(full, demo, tmp_path):
    first, kitchen = quickly("scene-flow", full, tmp_path / "first", **TINY), demo["demo_A"]
    started = at_start("scene-flow", kitchen, tmp_path / "first")
    added = set(dict(started.named_parameters())) - set(first.state_dict())
    assert added and deviation(first, started, kitchen, [True] * 29) < 1e-3
    tuned = quickly("scene-flow", kitchen, tmp_path / "tuned", init=tmp_path / "first", **TINY)
    assert all(tuned.state_dict()[name].any() for name in added if name.endswith("weight"))


def test_the_network_comes_from_the_run_and_the_training_from_the_preset(full, few, tmp_path, cli):
    quickly("simlpe", few, first := tmp_path / "first", **TINY, blocks=3, observe=7, lr=0.02, scale=3)
    line = "train", "simlpe", "--data", "full", "--init", first, "--steps", 2, "--quiet", "--out"
    assert cli(*line, tmp_path / "cpu", "--preset", "cpu", "--scale", 2)[0] == cli(*line, tmp_path / "same")[0] == 0
    cpu, same = (load(tmp_path / name).config for name in ("cpu", "same"))
    assert (cpu.blocks, cpu.observe, cpu.scale, cpu.lr, cpu.batch_size) == (3, 7, 2, 6e-3 / 10, 32)
    assert (same.blocks, same.scale, same.lr) == (3, 3, 1e-4)
    assert "trained with blocks = 3" in cli(*line, tmp_path / "no", "--blocks", 4)[2]
    assert "is a run of simlpe, and not of ltd" in cli("train", "ltd", *line[2:], tmp_path / "no")[2]
    before = {path: path.read_bytes() for path in first.iterdir()}
    for flags in ([], ["--overwrite"], ["--resume"]):
        assert "would lose" in cli(*line, first / ".." / "first", *flags)[2]
    assert {path: path.read_bytes() for path in first.iterdir()} == before and not (
        tmp_path / "no/config.json"
    ).exists()


def test_learning_rates_are_a_tenth_unless_given_and_do_not_shrink_along_a_chain(full, tmp_path):
    quickly("ses-gcn", full, tmp_path / "first", **TINY)
    quickly("ses-gcn", full, tmp_path / "tuned", init=tmp_path / "first", **TINY)
    resumed = quickly("ses-gcn", full, tmp_path / "tuned", resume=True)
    for model in (resumed, at_start("ses-gcn", full, tmp_path / "tuned")):
        assert (model.config.lr, model.config.student_lr) == pytest.approx((0.01, 0.005))
    assert at_start("ses-gcn", full, tmp_path / "first", lr=0.3).config.lr == 0.3


def test_a_released_checkpoint_of_angles_is_refused_for_joints(full, tmp_path):
    released = Path(__file__).parents[1] / "fixtures" / "checkpoint_v1"
    with pytest.raises(ArgumentError, match=r"trained on native_angles of shape \(4,\)"):
        quickly("simlpe", full, tmp_path / "run", init=released, representation="joints")


def test_another_task_fine_tunes_where_its_weights_fit(few, tmp_path):
    data = measuring("labelled", action="a")
    first = quickly("hcn", data, tmp_path / "first", **TINY)
    torch.testing.assert_close(at_start("hcn", data["labelled1"], tmp_path / "first").state_dict(), first.state_dict())
    with pytest.raises(ArgumentError, match=r"know the actions a\d, a\d, and the data also have b"):
        at_start("hcn", measuring("others", action="b"), tmp_path / "first")
    with pytest.raises(ArgumentError, match="each of the 29 joints"):
        at_start("hcn", measuring("fewer", 28, action="a"), tmp_path / "first")


@pytest.mark.parametrize("is_released", [False, True])
def test_a_chain_of_runs_is_refused_on_what_any_of_them_saw(is_released, tmp_path):
    data = [dataset(name, a=(dancer(n), "train"), z=(dancer(9), "test")) for n, name in enumerate(("p", "q", "r"))]
    quickly("simlpe", "p", tmp_path / "p", **TINY)
    if is_released:
        without_fingerprint(tmp_path / "p")
    for first, name in ("pq", "qr"):
        model = quickly("simlpe", name, tmp_path / name, init=tmp_path / first, **TINY)
    training = content(run := tmp_path / "r")["training"]
    assert [one["data"] for one in (*training["earlier"], training)] == [["p"], ["q"], ["r"]]
    assert benchmarked.describe(run)["trained_on"].replace(" (synthetic)", "") == "p, then q, then r"
    assert training["init"] == {"run": "q", "weights": content(tmp_path / "q")["result"]["weights"]}
    assert {f"a of {name}" for name in "pqr"} == set(load(run).seen_motion.trained.names)
    bare = shutil.copytree(run, tmp_path / "bare", ignore=shutil.ignore_patterns("fingerprint.npz"))
    for one in (model, run, bare):
        assert hik.evaluate(one, "windows", data[0]).value("mpjpe_at") > 0
        for seen in data:
            with pytest.raises(hik.HikError, match="has learnt from"):
                hik.evaluate(one, "windows", seen, split="train")


def test_validating_on_what_the_first_run_trained_on_brings_a_warning(full, tmp_path):
    quickly("simlpe", full, tmp_path / "first", **TINY)
    with pytest.warns(HikWarning, match="validation score is too good"):
        at_start("simlpe", full, tmp_path / "first", validation=0.5, hold_out="scenes")


def test_a_fine_tuning_resumes_exactly_and_without_its_first_run(few, tmp_path):
    data, first, cut = walkers(), tmp_path / "first", tmp_path / "cut"
    quickly(Rivals, few, first, **RIVALS)
    quickly(Rivals, data, tmp_path / "whole", init=first, **RIVALS)
    assert "first" not in (tmp_path / "whole/log.csv").read_text()  # the phase
    for step in (3, 45):
        with interrupted_at(step, "second"):
            quickly(Rivals, data, cut, init=first, resume=True, **RIVALS)
    with pytest.raises(ArgumentError, match="did not start from"):
        quickly(Rivals, data, cut, init=tmp_path / "whole", resume=True)
    shutil.rmtree(first)
    resumed = quickly(Rivals, data, cut, resume=True)
    assert content(cut) == content(tmp_path / "whole") and "few0 of few" in resumed.seen_motion.trained.names


def test_a_loaded_model_is_fine_tuned_in_place(few, full, tmp_path):
    quickly("simlpe", few, tmp_path / "first", **TINY)
    expected = quickly("simlpe", full, tmp_path / "named", init=tmp_path / "first", **TINY)
    model = load(tmp_path / "first")
    assert quickly(model, full, tmp_path / "given", **TINY) is model
    torch.testing.assert_close(model.state_dict(), expected.state_dict(), atol=0, rtol=0)
    assert set(model.seen_motion.trained.names) == {"few0 of few", "few1 of few", "full0 of full", "full1 of full"}


def test_a_run_records_its_steps_score_and_weights_and_the_command_prints_them(tmp_path, cli):
    data = walkers()
    with interrupted_at(5, "main"):
        quickly(Counter, data, tmp_path, goal=3.25)
    assert content(tmp_path)["result"]["steps"] == 5
    out = cli(
        "train", f"{Path(__file__).with_name('toys.py')}:Counter", "--data", "made_up", "--out", tmp_path, "--resume"
    )
    digest = "sha256:" + hashlib.sha256((tmp_path / "model.safetensors").read_bytes()).hexdigest()[:12]
    assert content(tmp_path)["result"] == {"steps": 10, "weights_step": 3, "validation": 0.25, "weights": digest}
    assert f"Steps: 10. Kept: step 3, with validation score 0.25.\nWeights: {digest}" in out[1]
