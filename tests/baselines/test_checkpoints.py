import json
import random
import shutil
import sys
import time
from pathlib import Path

import pytest
import torch
from filelock import FileLock

from hik.baselines import load
from hik.baselines.training.state import State
from hik.errors import ArgumentError, HikError, MissingExtraError, NotFoundError, SourceError
from tests.baselines.toys import RIVALS, Counter, Rivals, interrupted_at, quickly, walkers
from tests.hardening.interrupting import error_with_files_limited_to, exit_code, started


@pytest.fixture
def data():
    return walkers()


@pytest.fixture
def run(data, tmp_path):
    quickly("simlpe", data, tmp_path / "run", preset="tiny", observe=10, predict=2, steps=2, validations=1)
    return tmp_path / "run"


def validations(folder):
    return [line.split(",")[::2] for line in (folder / "log.csv").read_text().splitlines() if "validation" in line]


def assert_same_run(folder, reference):
    assert (folder / "model.safetensors").read_bytes() == (reference / "model.safetensors").read_bytes()
    assert validations(folder) == validations(reference)
    assert sorted(path.name for path in folder.iterdir()) == sorted(path.name for path in reference.iterdir())


def test_an_interrupted_run_resumes_exactly_in_any_phase(data, tmp_path):
    quickly(Rivals, data, tmp_path / "whole", **RIVALS)
    for place in [(3, "first"), (25, "first"), (0, "second"), (45, "second")]:
        with interrupted_at(*place):
            quickly(Rivals, data, tmp_path / "cut", resume=True, **RIVALS)
    quickly(Rivals, data, tmp_path / "cut", resume=True)  # the settings are the folder's
    assert_same_run(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_run_killed_at_random_moments_resumes_exactly(data, tmp_path):
    """With a checkpoint after every step, many kills land in the middle of writing one."""
    folder, settings, draws = tmp_path / "cut", RIVALS | {"checkpoint_minutes": 0}, random.Random(0)

    def work():
        torch.set_num_threads(1)  # OpenMP's threads do not survive a fork
        quickly(Rivals, data, folder, resume=True, **settings)

    def last_write():
        return (folder / "state.safetensors").stat().st_mtime_ns if (folder / "model.safetensors").exists() else 0

    quickly(Rivals, data, tmp_path / "warm", **RIVALS | {"steps": 3})
    assert exit_code(started(work)) == 0
    folder.rename(tmp_path / "whole")
    codes = []
    for _ in range(5):
        before, child = last_write(), started(work)
        while child.is_alive() and last_write() == before:
            time.sleep(0.002)
        time.sleep(draws.uniform(0, 0.05))
        child.kill()
        codes.append(exit_code(child))
        assert load(folder, model=Rivals).critic.weight.isfinite().all()
    assert codes[0] == -9 and set(codes) <= {0, -9}
    assert exit_code(started(work)) == 0
    assert_same_run(folder, tmp_path / "whole")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_full_disk_leaves_the_last_checkpoint_whole(data, tmp_path):
    folder = tmp_path / "run"
    with interrupted_at(15, "first"):
        quickly(Rivals, data, folder, **RIVALS)
    before = {path.name: path.read_bytes() for path in folder.glob("*.safetensors")}

    def work():
        torch.set_num_threads(1)
        quickly(Rivals, data, folder, resume=True)

    kind, message = error_with_files_limited_to(len(before["state.safetensors"]) // 2, work)
    assert issubclass(kind, HikError) and "state.safetensors could not be written" in message and "space" in message
    assert {path.name: path.read_bytes() for path in folder.glob("*.safetensors")} == before
    quickly(Rivals, data, folder, resume=True)
    assert validations(folder)[-1][0] == "90"


def test_a_run_is_replaced_only_on_request_and_only_by_one_that_starts(data, tmp_path):
    quickly(Counter, data, tmp_path)
    with pytest.raises(ArgumentError, match=r"--resume.*--overwrite"):
        quickly(Counter, data, tmp_path, goal=5)
    with pytest.raises(ArgumentError, match="No window fits"):
        quickly(Counter, data, tmp_path, overwrite=True, observe=500)
    with pytest.raises(ArgumentError, match=r"has goal = 3\.0, not 5\.0"):
        quickly(Counter, data, tmp_path, resume=True, goal=5)
    assert quickly(Counter, data, tmp_path, resume=True).weight == load(tmp_path, model=Counter).weight == 3
    quickly(Counter, data, tmp_path, overwrite=True, goal=5)
    assert load(tmp_path, model=Counter).weight == 5


@pytest.mark.parametrize("name", ["config.json", "log.csv", "model.safetensors"])
def test_files_of_other_programs_are_left_alone(data, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ArgumentError, match="not from `hik train`"):
        quickly(Counter, data, tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "{}"


def test_an_earlier_run_stays_until_its_successor_has_a_checkpoint(data, run):
    (run / "tensorboard").mkdir()
    (run / "tensorboard/notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in run.rglob("*.*")}
    with interrupted_at(5, "first"):
        quickly(Rivals, data, run, overwrite=True, **RIVALS)
    kind, _ = error_with_files_limited_to(9000, lambda: quickly(Rivals, data, run, overwrite=True, **RIVALS))
    assert (kind, {path: path.read_bytes() for path in run.rglob("*.*")}) == (HikError, before)
    quickly(Counter, data, run, overwrite=True)
    assert load(run, model=Counter).weight.item() == 3 and len(validations(run)) == 10
    assert (run / "tensorboard/notes.txt").exists()


def test_two_runs_cannot_share_a_folder(data, tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(ArgumentError, match="Another process"):
        quickly(Counter, data, tmp_path)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda c: c.update(version=2), SourceError, "newer hik, in checkpoint format 2.*Upgrade"),
        (lambda c: c["config"].update(novelty=1), SourceError, "'novelty'.*Upgrade"),
        (lambda c: c.pop("facts"), SourceError, "config.json is damaged"),
        (lambda c: c["facts"].clear(), SourceError, "config.json is damaged"),
        (lambda c: c.update(model="os:system"), NotFoundError, "not a registered model"),
        (lambda c: c["config"].update(blocks=5), ArgumentError, "do not fit"),
    ],
)
def test_a_config_that_cannot_be_used_says_why(run, change, error, words):
    content = json.loads((run / "config.json").read_text())
    change(content)
    (run / "config.json").write_text(json.dumps(content))
    with pytest.raises(error, match=words):
        load(run)


def test_cut_or_missing_files_are_named(run):
    weights = run / "model.safetensors"
    weights.write_bytes(weights.read_bytes()[:-100])
    with pytest.raises(SourceError, match=r"model\.safetensors is damaged"):
        load(run)
    with pytest.raises(NotFoundError, match="not a training run"):
        load(run.parent)


def test_two_files_are_enough_to_load_and_only_safetensors_is_needed(run, tmp_path, data, monkeypatch):
    copy = shutil.copytree(run, tmp_path / "copy", ignore=shutil.ignore_patterns("state*", "log*"))
    for module in ("accelerate", "tensorboard", "roma", "sklearn"):
        monkeypatch.setitem(sys.modules, module, None)
    assert load(copy).name == "simlpe"
    with pytest.raises(MissingExtraError, match=r"accelerate.*hik\[baselines\]"):
        quickly(Counter, data, tmp_path / "new")
    monkeypatch.setitem(sys.modules, "safetensors", None)
    with pytest.raises(MissingExtraError, match=r"safetensors.*hik\[baselines\]"):
        load(copy)


def test_a_checkpoint_of_format_version_1_opens_and_gives_what_it_gave():
    """The fixture has untrained, seeded weights, and is never regenerated."""
    folder = Path(__file__).parents[1] / "fixtures" / "checkpoint_v1"
    model = load(folder)
    expected = [
        [-0.5366, 0.5735, -0.0390, 1.4843],
        [-0.5366, 0.3709, 1.0473, 0.6421],
        [-0.5366, 0.6230, 0.4828, 1.1152],
    ]
    future = model({"past": torch.arange(16.0).view(1, 4, 4).sin()}, 3)
    torch.testing.assert_close(future[0], torch.tensor(expected), atol=2e-4, rtol=0)
    assert (model.name, model.representation, model.config.milestones) == ("simlpe", "native_angles", (0.75,))
    state = State(type(model)(model.config, model.facts))
    state.resume(folder)
    torch.testing.assert_close(state.model.state_dict(), model.state_dict(), atol=0, rtol=0)
