"""A user's own class goes through the trainer as ours do, with nothing to install."""

import json
import pickle
import subprocess
import sys

import pytest
import torch
from torch import nn

import hik
from hik import registry
from hik.baselines import Forecaster, load
from hik.baselines.training import finding
from hik.baselines.training.code_hash import code_hash
from hik.baselines.training.model import find_model
from hik.errors import ArgumentError, HikWarning, NotFoundError
from tests.baselines.test_seen import dataset
from tests.baselines.toys import interrupted_at, quickly
from tests.walking import dancer

SOURCE = '''
import torch
from torch import nn

from hik.baselines import Forecaster

GAIN = 0.1
CALLS = []


def ahead(layer, past, predict):
    CALLS.append(predict)
    steps = torch.arange(1, predict + 1).view(-1, *[1] * (past.ndim - 2))
    return past[:, -1:] + GAIN * steps * layer(past[:, -1:] - past[:, -2:-1])


class Base(nn.Module):
    observe = 4
    predict = 3


class Net(Base):
    """Carries on with a learnt share of the last step."""

    def __init__(self, width=8):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(3, width), nn.Tanh(), nn.Linear(width, 3))

    def forward(self, batch, predict):
        assert not any(key.startswith("future") for key in batch)
        return ahead(self.layers, batch["past"], predict)


def unchanged(batch):
    return batch


class Simlpe(Forecaster):
    def __init__(self, config, facts):
        super().__init__(config, facts)
        self.layer = nn.Linear(3, 3)

    def examples(self, data, phase):
        return super().examples(data, phase).map(unchanged)

    def forecast(self, batch, predict):
        return ahead(self.layer, batch["past"], predict)


def still(batch, predict):
    return batch["past"][:, -1:].repeat_interleave(predict, 1)


wide = Net(16)
'''
TINY = {"preset": "tiny", "steps": 4, "batch_size": 8, "observe": 4, "predict": 3}


@pytest.fixture
def lab():
    return dataset(a=(dancer(0), "train"), b=(dancer(1), "train"), c=(dancer(2), "test"))


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(finding, "_trained", {})
    (path := tmp_path / "my_model.py").write_text(SOURCE)
    yield path
    sys.modules.pop("my_model", None)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def error(model, lab):
    return hik.evaluate(model, "windows", lab).value("mpjpe_at")


@pytest.mark.parametrize("name", ["Net", "Simlpe", "wide"])
def test_a_reference_trains_loads_and_knows_what_it_has_seen(file, lab, tmp_path, name):
    model = quickly(f"{file}:{name}", lab, run := tmp_path / "run", **TINY)
    assert error(model, lab) == error(load(run, model=f"{file}:{name}"), lab) == error(run, lab)
    assert str(tmp_path) not in (run / "config.json").read_text()
    assert model.name == json.loads((run / "config.json").read_text())["model"] == f"my_model.py:{name}"
    for one in (model, load(run), pickle.loads(pickle.dumps(model))):
        with pytest.raises(hik.HikError, match="has learnt from"):
            hik.evaluate(one, "windows", lab, split="train")


def test_a_plain_module_learns(file, lab, tmp_path):
    net = registry.from_file(f"{file}:Net")()
    batch = hik.Windows(lab["c"], 4, 3).batch(range(100))
    before = (net({"past": batch["past"]}, 3) - batch["future"]).norm(dim=-1).mean()
    quickly(net, lab, tmp_path / "run", preset="cpu", steps=150, lr=0.1, batch_size=16)
    assert (net({"past": batch["past"]}, 3) - batch["future"]).norm(dim=-1).mean() < 0.3 * before


def test_an_instance_starts_from_its_weights_and_remembers_every_training(file, lab, tmp_path):
    net = registry.from_file(f"{file}:Net")(5)
    start = net.layers[0].weight.clone()
    assert quickly(net, lab["a"], tmp_path / "a", **TINY, lr=1e-6).module is net
    assert 0 < (net.layers[0].weight - start).abs().max() < 1e-4
    quickly(net, lab["b"], tmp_path / "b", **TINY)
    other = type(net)(5)
    load(tmp_path / "b", model=other)
    assert torch.equal(other.layers[0].weight, net.layers[0].weight)
    for one in (net, other):
        assert one.seen_motion.trained.names.tolist() == ["a of lab", "b of lab"]
        with pytest.raises(hik.HikError, match="has learnt from"):
            hik.protocols.seen.check_unseen(one, "net", lab, [lab["a"]], False)
    assert not torch.equal(load(tmp_path / "a").module.layers[0].weight, net.layers[0].weight)


def test_a_folder_never_imports_and_is_not_taken_for_ours(file, lab, tmp_path):
    quickly(f"{file}:Net", lab, tmp_path / "run", **TINY)
    finding._trained.clear()
    file.write_text("raise SystemExit")
    with pytest.raises(NotFoundError, match=r"`--model my_model\.py:Net`.*`model=`"):
        load(tmp_path / "run")
    file.write_text(SOURCE)
    quickly(f"{file}:Simlpe", lab, tmp_path / "mine", **TINY)
    quickly("simlpe", lab, tmp_path / "ours", **TINY)
    assert finding.find(f"{file}:Simlpe")[:2] == ("my_model.py:Simlpe", registry.from_file(f"{file}:Simlpe"))
    assert hasattr(load(tmp_path / "mine"), "layer") and hasattr(load(tmp_path / "ours"), "network")
    for folder, model in (("mine", "simlpe"), ("ours", f"{file}:Simlpe")):
        with pytest.raises(ArgumentError, match="is a run of"):
            load(tmp_path / folder, model=model)
        with pytest.raises(ArgumentError, match="has model = "):
            quickly(model, lab, tmp_path / folder, resume=True)


def test_changed_code_is_not_resumed_and_not_loaded_in_silence(file, lab, tmp_path):
    net, settings = f"{file}:Net", TINY | {"validations": 4}
    whole = quickly(net, lab, tmp_path / "whole", **settings)
    with interrupted_at(2, "main"):
        quickly(net, lab, run := tmp_path / "run", **settings)
    edit(file, "GAIN = 0.1", "GAIN = 0.2")
    with pytest.raises(ArgumentError, match=r"other code.*--init"):
        quickly(net, lab, run, resume=True)
    with pytest.warns(HikWarning, match="has changed since"):
        load(run, model=net)
    file.write_text(SOURCE.replace("width=8", "width=9"))
    with pytest.raises(ArgumentError, match=r"do not fit my_model.py:Net: .* \(8,\), and the model needs \(9,\)"):
        load(run, model=net)
    file.write_text(f"# A comment.\n{SOURCE}\nprint = 3\n")
    torch.testing.assert_close(quickly(net, lab, run, resume=True).state_dict(), whole.state_dict(), atol=0, rtol=0)


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("GAIN = 0.1", "GAIN = 0.2", True),
        ("past[:, -2:-1]", "past[:, -3:-2]", True),
        ("observe = 4", "observe = 5", True),
        ("nn.Tanh()", "nn.ReLU()", True),
        ("Carries on", "Goes on", False),
        ("predict):\n    CALLS", 'predict):\n    """Words."""\n\n    CALLS', False),
        ("CALLS = []", "CALLS = [1]", False),
        ("repeat_interleave", "repeat", False),
    ],
)
def test_the_hash_follows_what_the_model_runs_also_without_a_file(old, new, changes):
    def hashed(source):
        exec(source, names := {"__name__": "__main__"})
        return code_hash(finding.find(names["Net"]).kind)

    assert old in SOURCE and (hashed(SOURCE) != hashed(SOURCE.replace(old, new))) == changes


@pytest.mark.parametrize("where", ["import gains\n", "from gains import gain\n", ""])
def test_the_hash_covers_the_files_beside_a_model(file, where):
    call = {"i": "gains.gain()", "f": "gain()", "": "gains.gain()"}[where[:1]]
    edit(file, "    CALLS.append(predict)", "    pass" if where else "    import gains")
    edit(file, "+ GAIN", f"+ {call}")
    hashes = set()
    for gain in ("0.1", "0.25"):
        file.with_name("gains.py").write_text(f"def gain():\n    return {gain}\n")
        file.write_text(where + file.read_text())
        hashes.add(code_hash(registry.from_file(f"{file}:Simlpe")))
        sys.modules.pop("gains", None)
    assert len(hashes) == 2 and code_hash(find_model("simlpe")[1]) == ""


def test_spawned_workers_and_another_process_give_the_same_run(file, lab, tmp_path):
    quickly(f"{file}:Simlpe", "lab", tmp_path / "here", **TINY)
    script = "import multiprocessing, hik; multiprocessing.set_start_method('spawn'); hik.baselines.train("
    script += f"'my_model.py:Simlpe', 'lab', out='there', workers=1, quiet=True, device='cpu', **{TINY})"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    here, there = (json.loads((tmp_path / name / "config.json").read_text()) for name in ("here", "there"))
    assert here["code"] == there["code"] and here["result"]["validation"] == pytest.approx(
        there["result"]["validation"]
    )


def test_the_commands_take_a_reference(file, lab, cli, tmp_path):
    for name in ("Net", "Simlpe"):
        for preset, steps in (("tiny", 20), ("cpu", 2000), ("laptop", 16_000)):
            assert f"steps = {steps}\n" in cli("models", f"{file}:{name}", "--preset", preset)[1]
    assert "Carries on" in (out := cli("models", f"{file}:Net")[1]) and "observe = 4\n" in out
    assert (
        cli("train", f"{file}:Net", "--data", "lab", "--out", tmp_path / "run", "--preset", "tiny", "--quiet")[0] == 0
    )
    code, _, err = cli("train", f"{file}:still", "--data", "lab", "--out", tmp_path / "other")
    assert code == 1 and "is a function" in err and "hik evaluate" in err
    assert "--init" in cli("train", tmp_path / "run", "--data", "lab", "--out", tmp_path / "other")[2]


def module(forward, **members):
    def __init__(self):
        nn.Module.__init__(self)
        self.weight = nn.Parameter(torch.ones(()))

    return type("Mine", (nn.Module,), {"__init__": __init__, "forward": forward, **members})


@pytest.mark.parametrize(
    ("forward", "words"),
    [
        (lambda self, batch, predict: batch["past"][:, -1:] * self.weight, r"\(3, 1, 29, 3\).*\(3, 3, 29, 3\)"),
        (lambda self, batch, predict: (batch["past"], 1), r"returned a tuple.*\(3, 3, 29, 3\)"),
        (lambda self, batch, predict: batch["past"][:, :3].numpy(), r"ndarray.*a tensor of shape"),
        (lambda self, batch, predict: batch["past"][:, :3], "does not depend on its weights"),
        (lambda self, past: past, r"past \(3, 4, 29, 3\).*forward\(batch, predict\)"),
        (lambda self, batch, predict: batch["objects"], r"KeyError.*`fields`"),
        (lambda self, batch, predict: int(str(batch["past"])), r"ValueError.*test_own_model.py"),
    ],
)
def test_a_module_that_takes_or_returns_the_wrong_thing_is_told_the_shapes(lab, tmp_path, forward, words):
    with pytest.raises(ArgumentError, match=words) as caught:
        quickly(module(forward), lab, tmp_path / "run", **TINY)
    assert "[[" not in str(caught.value) and not (tmp_path / "run/config.json").exists()


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"loss": lambda self, batch, step: batch["past"] * self.layer.bias}, r"\(8, 4, 29, 3\).*shape \(\)"),
        ({"loss": lambda self, batch, step: {"mse": self.layer.bias.sum()}}, '"loss"'),
        ({"loss": lambda self, batch, step: self.layer(batch["past"].flatten(1))}, r"past \(8, 4, 29, 3\)"),
        ({"loss": lambda self, *_: self.layer.bias.sum(), "forecast": lambda *_: None}, r"None.*\(8, 3, 29, 3\)"),
        ({"forecast": Forecaster.forecast}, "Write its method `forecast"),
        ({"__init__": lambda self: None}, r"must take \(config, facts\)"),
    ],
)
def test_so_is_a_forecaster(file, lab, tmp_path, members, words):
    kind = type("Mine", (registry.from_file(f"{file}:Simlpe"),), members)
    with pytest.raises(ArgumentError, match=words):
        quickly(kind, lab, tmp_path / "run", **TINY)
    assert not (tmp_path / "run/config.json").exists()


def test_a_module_may_want_a_person_axis_and_may_draw_samples(lab, tmp_path):
    def forward(self, batch, predict, samples=1, seed=0):
        count, _, persons, _, _ = batch["past"].shape
        noise = torch.randn(count, samples, predict, persons, 29, 3, generator=torch.Generator().manual_seed(seed))
        return (batch["past"][:, None, -1:] + self.weight * noise).squeeze(1)

    model = quickly(module(forward), lab, tmp_path / "run", **TINY)
    batch = hik.Windows(lab["c"], 4, 3).batch([0, 1])
    futures = model(batch, 5, samples=3, seed=1)
    assert futures.shape == (2, 3, 5, 29, 3) and futures.std(1).mean() > 0.5
    assert torch.equal(futures, model(batch, 5, 3, 1)) and not torch.equal(futures, model(batch, 5, 3, 2))
    with pytest.raises(ArgumentError, match=r"\(B, T, \[P,\] 29, 3\); got a tensor of shape \(2, 4, 29, 3\)\."):
        model(batch["past"], 5)
