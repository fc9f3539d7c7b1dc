import csv
import itertools
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import torch

import hik
from hik.baselines import Config, Step, load
from hik.baselines.training import loop
from hik.baselines.training.batches import BatchStream, as_examples
from hik.baselines.training.data import hold_out, training_split
from hik.errors import ArgumentError, HikError, HikWarning
from tests import made_up
from tests.baselines.toys import RIVALS, Counter, Rivals, interrupted_at, quickly, walkers


@pytest.fixture
def data():
    return walkers()


def logged(folder, name):
    with (folder / "log.csv").open() as file:
        return {int(row["step"]): float(row["value"]) for row in csv.DictReader(file) if row["name"] == name}


def test_the_weights_that_validate_best_are_kept(data, tmp_path):
    assert quickly(Counter, data, tmp_path).weight == 3
    assert load(tmp_path, model=Counter).weight == 3
    assert logged(tmp_path, "validation") == {step: abs(step - 3) for step in range(1, 11)}


def test_without_validation_the_last_weights_are_kept(data, tmp_path):
    assert quickly(Counter, data, tmp_path, validation=0).weight == 10


@pytest.mark.parametrize(
    ("settings", "rates"),
    [
        ({"schedule": "milestones", "milestones": [0.5, 0.75], "decay": 0.5}, [1, 1, 0.5, 0.25]),
        ({"schedule": "exponential", "decay": 1 / 16}, [1, 0.5, 0.25, 0.125]),
        ({"schedule": "cosine", "decay": 0}, [1, 0.853553, 0.5, 0.146447]),
        ({"schedule": "linear", "decay": 0, "milestones": 0.25}, [1, 1, 2 / 3, 1 / 3]),
        ({"warmup": 0.5}, [0.01, 0.51, 1, 1]),
        ({"clip": 0.25}, [0.25] * 4),
    ],
)
def test_each_step_has_its_rate(data, tmp_path, settings, rates):
    model = quickly(Counter, data, tmp_path, steps=4, validation=0, **settings)
    assert model.weight.item() == pytest.approx(sum(rates), abs=1e-4)


def test_the_schedule_is_fitted_to_the_minutes(data, tmp_path, monkeypatch):
    class Timed(Counter):
        def loss(self, batch, step):
            now[0] += 6
            return -self.weight

    now = [0.0]
    monkeypatch.setattr(loop, "monotonic", lambda: now[0])
    model = quickly(Timed, data, tmp_path, steps=10**6, minutes=1, schedule="milestones", milestones=0.5, validation=0)
    assert model.weight.item() == pytest.approx(5 * 1 + 5 * 0.1)


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"steps": 7215}, "2.00 steps a second, so about 60 minutes to go"),
        ({"steps": 10**6}, "about 5.8 days to go"),
        ({"steps": 10**6, "minutes": 3}, "about 113 seconds to go"),
        ({"steps": 215, "phases": {"first": 1, "second": 4}}, "about 100 seconds to go"),
    ],
)
def test_a_run_tells_how_long_it_will_take(data, tmp_path, monkeypatch, capsys, settings, told):
    class Timed(Counter):
        def phases(self):
            return phases

        def loss(self, batch, step):
            now[0] += 0.5 if step.number else 60  # the first is compiled
            return -self.weight

    now, settings = [0.0], dict(settings)
    phases = settings.pop("phases", {"main": 1})
    monkeypatch.setattr(loop, "monotonic", lambda: now[0])
    with interrupted_at(30, next(iter(phases))):
        quickly(Timed, data, tmp_path, validation=0, quiet=False, **settings)
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "to go" in line]
    assert told in line


def test_epochs_replace_the_steps_of_a_preset(data, tmp_path):
    # Two tracks of 200 frames hold 396 windows of three, which are 3 full batches.
    assert quickly(Counter, data, tmp_path, epochs=2, batch_size=100, validation=0).weight == 6


def test_the_averaged_weights_are_what_is_kept(data, tmp_path):
    expected = 1.0
    for step in range(2, 11):
        expected += (step - expected) * 0.5  # the decay has reached its cap by the second step
    assert quickly(Counter, data, tmp_path, average=0.5, validation=0).weight.item() == pytest.approx(expected)


def test_a_phase_begins_with_the_best_weights_of_the_one_before(data, tmp_path):
    class Twice(Counter):
        def phases(self):
            return {"teacher": 3, "student": 2}

        def begin(self, phase):
            begun[phase] = self.weight.item()

    begun = {}
    assert quickly(Twice, data, tmp_path).weight == 4
    assert begun == {"teacher": 0, "student": 3}


def test_the_seed_decides_the_run_and_workers_do_not(data, tmp_path):
    settings, before = RIVALS | {"steps": 15, "validations": 1}, torch.get_rng_state()
    runs = [{}, {"workers": 1}, {"seed": 1}]
    first, second, other = (
        quickly(Rivals, data, tmp_path / str(i), **settings, **r).critic.weight for i, r in enumerate(runs)
    )
    assert torch.equal(first, second) and not torch.equal(first, other)
    assert torch.equal(before, torch.get_rng_state())


def test_a_loss_that_is_not_finite_stops_and_keeps_the_last_checkpoint(data, tmp_path):
    class Exploding(Counter):
        def loss(self, batch, step):
            return -self.weight * (torch.nan if step.number == 6 else 1)

    with pytest.raises(HikError, match=r"non-finite by step 7.*last good checkpoint.*--lr"):
        quickly(Exploding, data, tmp_path, goal=100)
    assert load(tmp_path, model=Exploding).weight == 6


def test_mixed_precision_reaches_the_step(data, tmp_path):
    class Probe(Counter):
        def loss(self, batch, step):
            kinds.add((torch.ones(2, 2) @ torch.ones(2, 2)).dtype)
            return -self.weight

    kinds = set()
    quickly(Probe, data, tmp_path / "half", precision="bf16")
    assert kinds == {torch.bfloat16}
    with pytest.raises(ArgumentError, match="fp16 needs a GPU"):
        quickly(Probe, data, tmp_path / "other", precision="fp16")


@pytest.fixture
def graphs(monkeypatch):
    """The graphs that are captured, which then run as they are."""
    found = []
    torch.compiler.reset()
    monkeypatch.setattr(torch._dynamo, "lookup_backend", lambda _: lambda graph, _: found.append(graph) or graph)
    return found


@pytest.mark.filterwarnings("error::hik.errors.HikWarning")
def test_compiling_captures_a_whole_step_once_and_trains_alike(data, tmp_path, graphs):
    settings = {"preset": "tiny", "steps": 3, "blocks": 1, "validation": 0, "observe": 10, "optimizer": "sgd"}
    model = quickly("simlpe", data, tmp_path / "compiled", compile=True, **settings)
    (graph,) = graphs
    assert all(operator in graph.code for operator in ("layer_norm", "vector_norm"))  # the network and the loss
    torch.testing.assert_close(load(tmp_path / "compiled").state_dict(), model.state_dict())
    torch.testing.assert_close(quickly("simlpe", data, tmp_path / "plain", **settings).state_dict(), model.state_dict())


def test_compiling_says_what_it_cannot_capture(data, tmp_path, graphs):
    with pytest.warns(HikWarning, match=r"cannot capture \d+% of the weights.*in cell"):
        quickly("simple-residual", data, tmp_path, preset="tiny", steps=1, validation=0, compile=True)


def test_the_last_weights_can_be_kept_although_others_validate_better(data, tmp_path):
    assert quickly(Counter, data, tmp_path, keep="last").weight == load(tmp_path, model=Counter).weight == 10


def test_processes_get_different_examples_and_an_epoch_has_each_once():
    streams = [BatchStream(as_examples({"n": torch.arange(12)}), 2, seed=0, rank=rank, ranks=2) for rank in range(2)]
    epochs = [[int(n) for step in steps for s in streams for n in s[step]["n"]] for steps in (range(3), range(3, 6))]
    assert sorted(epochs[0]) == sorted(epochs[1]) == list(range(12)) and epochs[0] != epochs[1]


def test_batches_from_the_background_depend_on_their_step_alone(data):
    def lucky(batch):
        return batch | {"luck": torch.rand(2)}

    windows = hik.Windows(data, 4, 2, augment=["turn"]).subset(range(10)).map(lucky)
    expected = [BatchStream(windows, 3, seed=1)[step] for step in range(8)]  # nearly three epochs
    for first in (0, 4):
        batches = BatchStream(windows, 3, seed=1).starting_at(first, 0, torch.device("cpu"))
        for own in expected[first:]:
            torch.testing.assert_close(next(batches), own, rtol=0, atol=0)
            torch.manual_seed(0)  # as a step does
        assert any(thread.name.startswith("hik-loader") for thread in threading.enumerate())
        batches.close()


def test_balance_draws_actions_equally_often():
    scenes = made_up.scene("a", [(0, 0, 302)], action="walk"), made_up.scene("b", [(0, 0, 102)], action="sit")
    windows = hik.Windows(made_up.dataset(*scenes), 2, 1, fields=["action"])
    assert BatchStream(windows, 400, seed=0, balance=True)[0]["action"].bincount().tolist() == [200, 200]


_TWO_PROCESSES = """
import os, sys, torch
from tests.baselines.toys import RIVALS, Counter, Rivals, quickly

class Uneven(Counter):
    def loss(self, batch, step):
        return -self.weight * (1 + 2 * int(os.environ["RANK"]))

store, out = sys.argv[1:]
assert quickly(Uneven, store, out + "/mean", validation=0).weight == 20
model = quickly(Rivals, store, out + "/rivals", **RIVALS | {"steps": 12, "minutes": 5})
assert torch.distributed.get_backend() == "gloo"
torch.save(model.state_dict(), f"{out}/{os.environ['RANK']}.pt")
"""


def test_two_processes_on_loopback_average_their_gradients_and_agree(data, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    shared = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port), "WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "2"}
    shared |= {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo", "OMP_NUM_THREADS": "1"}
    command, root = [sys.executable, "-c", _TWO_PROCESSES, data.location, tmp_path], Path(__file__).parents[2]
    processes = [
        subprocess.Popen(command, cwd=root, env=os.environ | shared | {"RANK": rank, "LOCAL_RANK": rank})
        for rank in "01"
    ]
    try:
        assert [process.wait(240) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    saved = load(tmp_path / "rivals", model=Rivals).state_dict()
    for rank in "01":
        torch.testing.assert_close(torch.load(tmp_path / f"{rank}.pt"), saved, rtol=0, atol=0)


def seen(part):
    """Every (scene, frame) that a part's windows touch."""
    windows = part.windows()
    batch = windows.batch(np.arange(len(windows)))
    pairs = zip(batch["scene"].tolist(), batch["frame"].tolist())
    return {(windows.scenes[scene].name, frame + shift) for scene, frame in pairs for shift in range(-4, 2)}


@pytest.mark.parametrize(
    ("subjects", "takes", "held"),
    [([1, 6, 7, 9, 11], 1, {"S11_0": range(100)}), ([1], 10, {"S1_9": range(100)}), ([1], 1, {"S1_0": range(90, 100)})],
)
def test_validation_comes_from_the_training_split_and_shares_no_frame(subjects, takes, held):
    def scene(subject, take, split):
        return made_up.scene(
            f"S{subject}_{take}", [(20 * subject + take, 0, 100)], subject=f"S{subject}", splits=[split]
        )

    scenes = [scene(subject, take, "train") for subject, take in itertools.product(subjects, range(takes))]
    data = made_up.dataset(*scenes, scene(12, 0, "test"))
    training, validation = hold_out(training_split(data, None, None, None), Config(observe=4, predict=2))
    assert seen(validation) == {(name, frame) for name, frames in held.items() for frame in frames}
    assert seen(training) == {(one.name, frame) for one in scenes for frame in range(100)} - seen(validation)


def test_training_on_test_data_brings_a_warning(demo, tmp_path):
    with pytest.warns(HikWarning, match="test data"):
        quickly(Counter, demo["demo_D"], tmp_path, steps=1)


def test_the_default_score_is_the_loss_on_held_out_data(data, tmp_path):
    class Late(Counter):
        score = Rivals.score

        def loss(self, batch, step: Step):
            return self.weight * 0 + batch["frame"].float().mean()

    quickly(Late, data, tmp_path, steps=1)
    assert logged(tmp_path, "validation") == {1: np.mean(range(182, 200))}
