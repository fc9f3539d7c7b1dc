"""What the models that sense a room make of a batch's objects."""

import json

import pytest
import torch

import hik
from hik.baselines import load, train
from hik.baselines.training.model import find_model
from tests.geometry.test_queries import CUBE


@pytest.fixture(scope="module", params=["scene-flow", "sast", "scene-diffusion"])
def run(request, demo, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    train(request.param, demo, out=out, preset="tiny", steps=4, validation=0, quiet=True)
    return out


@pytest.fixture(scope="module")
def batch(demo):
    return hik.Windows(demo["demo_D"], 10, 1, persons="context", fields=["objects"]).batch([500])


def without_objects(batch):
    return {key: value for key, value in batch.items() if not key.startswith("object")}


def with_area(batch):
    area = {"objects": torch.tensor(CUBE * (9, 9, 0.1) + (0.2, -4, 0)).float(), "object_kinds": torch.tensor(13)}
    area["object_is_box"] = torch.tensor(True)
    return batch | {key: torch.cat([value[None, None], batch[key]], 1) for key, value in area.items()}


def test_a_batch_without_objects_is_refused(run, batch):
    with pytest.raises(hik.HikError, match=r'fields=\["objects"\]'):
        load(run)(without_objects(batch), 8)


def test_a_model_that_is_told_to_ignore_objects_needs_none(run, batch):
    if (model := load(run)).name == "sast":
        pytest.skip("it has no such setting")
    blind = load(run, scene=False)
    assert blind(without_objects(batch), 8).equal(blind(batch, 8)) and not blind(batch, 8).equal(model(batch, 8))


def test_only_older_checkpoints_sense_out_of_bound_areas(run, batch):
    model = load(run)
    torch.testing.assert_close(model(with_area(batch), 8), model(batch, 8), atol=1e-5, rtol=0)
    description = json.loads((run / "config.json").read_text())
    del description["config"]["out_of_bounds"]
    (run / "config.json").write_text(json.dumps(description))
    older = load(run)
    assert (older(with_area(batch), 8) - older(batch, 8)).abs().max() > 1e-5


@pytest.mark.parametrize(("name", "objective"), [("inpainter", "absolute"), ("scene-diffusion", "squared")])
def test_every_preset_has_the_loss_that_does_better(name, objective):
    kind = find_model(name)[1]
    assert {kind.configure(preset).objective for preset in kind.all_presets()} == {objective}
