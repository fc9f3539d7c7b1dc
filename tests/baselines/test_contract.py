"""What holds for every registered model, checked at its `tiny` preset."""

import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import torch

import hik
from hik.baselines import Forecaster, Step, load, train
from hik.baselines.training.batches import as_examples, spaced
from hik.baselines.training.data import hold_out, training_split
from hik.baselines.training.model import find_model, terms
from tests.baselines.cases import CAPTURABLE, CASES, MODELS, Case, used
from tests.baselines.elsewhere import DEVICE, Elsewhere, Generator
from tests.baselines.without_values import train_without_values


@dataclass
class Run:
    name: str
    case: Case
    folder: Path
    model: object
    part: object
    batches: dict  # a small one for each phase

    @property
    def last(self):
        phase, batch = list(self.batches.items())[-1]
        return batch, Step(0, 0.0, phase)


@pytest.fixture(scope="module")
def trained(demo, tmp_path_factory):
    datasets, runs = {}, {}

    def get(name):
        if name not in runs:
            case, folder = CASES[name], tmp_path_factory.mktemp(name)
            if case.data not in datasets:
                datasets[case.data] = case.data(demo, tmp_path_factory.mktemp("home"))
            data, cheap = datasets[case.data], {"steps": 4, "validations": 1, "validation_size": 4}
            model = train(name, data, out=folder, preset="tiny", quiet=True, device="cpu", **cheap | case.settings)
            part, _ = hold_out(training_split(data, None, None, None), model.config)
            batches = {p: next(spaced(as_examples(model.examples(part, p)), 4, 4)) for p in model.phases()}
            runs[name] = Run(name, case, folder, model, part, batches)
        return runs[name]

    return get


@pytest.fixture(params=MODELS)
def run(request, trained):
    return trained(request.param)


@pytest.fixture(params=[name for name in MODELS if issubclass(find_model(name)[1], Forecaster)])
def forecaster(request, trained):
    return trained(request.param).model


def windows_for(forecaster, demo, persons):
    """Two windows in a crowd, in the second of which somebody has only just come in."""
    scene = demo["demo_D"]
    arrival = next(t.frames.start for t in scene.tracks if t.frames.start > 3000 and len(t.frames) > 100)
    frames = (2000, arrival + 3)
    cases = [
        (scene.name, next(t.person_id for t in scene.tracks if t.frames.start < n - 300 and n + 9 in t.frames), n)
        for n in frames
    ]
    windows = hik.Windows(demo, forecaster.observe, 1, persons=persons, fields=forecaster.fields, cases=cases)
    return {key: value for key, value in windows.batch([0, 1]).items() if not key.startswith("future")}


def losses_of(model, batch, step):
    torch.manual_seed(0)
    return [terms(loss)["loss"] for _, loss in model.updates(batch, step)]


@pytest.mark.parametrize("name", MODELS)
def test_it_has_a_summary_and_its_presets(name):
    kind = find_model(name)[1]
    assert kind.__doc__ and kind.task != "other"
    assert len({kind.configure(preset) for preset in ("paper", "laptop", "cpu", "tiny")}) == 4


def test_a_loaded_model_is_the_trained_one(run, demo):
    loaded = load(run.folder)
    assert (type(loaded), loaded.name, loaded.training) == (type(run.model), run.name, False)
    assert (loaded.config, loaded.facts) == (run.model.config, run.model.facts)
    torch.testing.assert_close(loaded.state_dict(), run.model.state_dict(), rtol=0, atol=0)
    if isinstance(loaded, Forecaster):
        batch = windows_for(loaded, demo, loaded.persons)
        assert torch.equal(loaded(batch, 2), run.model(batch, 2))


def test_it_overfits_a_small_batch(run):
    model, (batch, step) = copy.deepcopy(run.model).train(), run.last
    optimizers, history = model.optimizers(step.phase), []
    for number in range(run.case.overfit_steps):
        torch.manual_seed(0)  # the same noise and dropout each time
        for name, loss in model.updates(batch, Step(number, 0.0, step.phase)):
            model.zero_grad()
            terms(loss)["loss"].backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), model.config.clip or torch.inf)
            optimizers[name].step()
            history += [value.item() for term, value in terms(loss).items() if f"{name}/{term}" == run.case.learns]
        if history and 0 <= history[-1] < 0.6 * history[0]:
            break
    assert history, f"{run.name} yields no {run.case.learns}; name another in its Case"
    assert 0 <= min(history) < 0.6 * history[0]


def test_no_step_reads_a_value_back_from_the_device(run):
    for phase in run.batches:
        assert train_without_values(run.model, run.part, phase, processes=2)


def test_batches_are_built_in_the_background_and_draw_nothing_that_a_step_does(run):
    for phase in run.batches:
        examples, before = as_examples(run.model.examples(run.part, phase)), torch.get_rng_state()
        assert isinstance(examples, hik.Windows) or examples.thread_safe
        torch.testing.assert_close(next(spaced(examples, 4, 4)), run.batches[phase], rtol=0, atol=0, equal_nan=True)
        assert torch.equal(before, torch.get_rng_state())


def test_only_models_whose_replay_is_tested_are_capturable():
    assert {name for name in MODELS if find_model(name)[1].capturable} == set(CAPTURABLE)


@pytest.fixture
def elsewhere(monkeypatch):
    monkeypatch.setattr(torch, "Generator", Generator)
    monkeypatch.setattr("hik.geometry.on_device._precise", lambda _: torch.float32)  # as on MPS
    return Elsewhere()


def test_a_step_and_a_validation_run_on_another_device_and_give_the_same(run, elsewhere):
    here, there = copy.deepcopy(run.model).eval(), copy.deepcopy(run.model)
    for phase, batch in run.batches.items():
        step = Step(0, 0.5, phase)
        with elsewhere:
            moved = {key: value.to(DEVICE) for key, value in batch.items()}
            torch.manual_seed(0)
            with torch.no_grad():
                score = there.to(DEVICE).eval().score([moved], step)
            elsewhere.hurried = True
            losses = losses_of(there.train(), moved, step)
            elsewhere.hurried = False
            there.load_state_dict(here.state_dict())
            assert all(loss.device == DEVICE and loss.isfinite() for loss in losses)
        torch.manual_seed(0)
        with torch.no_grad():
            assert (score or 0) == pytest.approx(here.score([batch], step) or 0, rel=1e-4)


def test_a_trained_model_is_used_on_another_device_with_the_same_result(run, demo, elsewhere):
    model = copy.deepcopy(run.model)
    with elsewhere:
        there = used(model.to(DEVICE), demo)
    np.testing.assert_allclose(there, used(run.model, demo), rtol=1e-3, atol=1e-4)


def test_a_step_runs_under_bfloat16(run):
    model = copy.deepcopy(run.model).train()
    with torch.autocast("cpu", torch.bfloat16):
        losses = losses_of(model, *run.last)
    losses[-1].backward()
    gradients = [parameter.grad for parameter in model.parameters() if parameter.grad is not None]
    assert gradients and all(value.isfinite().all() for value in (*losses, *gradients))


def test_a_forecaster_reaches_any_horizon_with_seeded_samples(forecaster, demo):
    batch, frames = windows_for(forecaster, demo, "one"), forecaster.config.predict + 3
    long, short = forecaster(batch, frames), forecaster(batch, 1, samples=2, seed=1)
    assert (long.shape, short.shape) == ((2, frames, 29, 3), (2, 2, 1, 29, 3))
    assert long.isfinite().all() and long.dtype == torch.float32
    assert torch.equal(short, forecaster(batch, 1, samples=2, seed=1))
    if forecaster.stochastic:
        assert not torch.equal(short[:, 0], short[:, 1])
        assert not torch.equal(short, forecaster(batch, 1, samples=2, seed=2))
    else:
        torch.testing.assert_close(short, long[:, None, :1].expand_as(short), atol=1e-4, rtol=0)


def test_a_forecaster_ignores_what_stands_in_absent_frames(forecaster, demo):
    batch = windows_for(forecaster, demo, "context")
    present = batch["past_present"]
    assert (present.any(1) & ~present.all(1)).any()
    future, there = forecaster(batch, 2), present[:, -1]
    assert future.shape == (2, 2, *batch["past"].shape[2:]) and future.isfinite().all()
    scribbled = forecaster(batch | {"past": torch.where(present[..., None, None], batch["past"], 7.0)}, 2)
    torch.testing.assert_close(scribbled.transpose(1, 2)[there], future.transpose(1, 2)[there], atol=1e-4, rtol=0)


def test_the_loss_of_a_deterministic_forecaster_leaves_out_filled_joints(forecaster, trained):
    if forecaster.stochastic:
        pytest.skip("a denoiser has the future in its input too")
    batch, step = trained(forecaster.name).last
    moved, lost = batch["future"].clone(), batch["future_valid"].clone()
    moved[:, -1, ..., 20, :] += 0.5
    lost[:, -1, ..., 20] = False

    def loss(**changes):
        with torch.no_grad():
            return torch.stack(losses_of(forecaster, batch | changes, step))

    assert not torch.equal(loss(future=moved), loss())
    torch.testing.assert_close(loss(future=moved, future_valid=lost), loss(future_valid=lost))
