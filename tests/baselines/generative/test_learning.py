"""Small diffusion models trained on futures that the past does not tell, with the `cpu` presets' loss and sampler."""

import pytest
import torch

from hik.baselines import Step
from hik.baselines.training.model import find_model, terms
from hik.geometry import ObjectKind
from tests.baselines.retrieval.gestures import STANDING

STRIDE, WALKERS = 0.05, 0.25  # metres a frame, and the share of people who set off
FEW = 0.04  # so short a training gets the share only roughly


def waiting(count):
    """People who stand, with a table to their left or right. A quarter then go to it."""
    side, goes = (torch.arange(count) % 2 * 2 - 1).float(), torch.arange(count) // 2 % 4 == 0
    way, pose = side[:, None] * torch.tensor([1.0, 0, 0]), torch.tensor(STANDING).float()
    ahead = STRIDE * torch.arange(1, 5)[:, None] * (way * goes[:, None])[:, None]
    box = torch.tensor([(x, y, z) for z in (0, 0.8) for x, y in ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))])
    batch = {"past": pose.expand(count, 3, 1, -1, -1), "future": pose + ahead[:, :, None, None]}
    batch |= {f"{part}_present": torch.ones(batch[part].shape[:3]).bool() for part in ("past", "future")}
    batch |= {"objects": (box + 2 * way[:, None])[:, None], "object_is_box": torch.ones(count, 1).bool()}
    batch |= {
        "object_kinds": torch.full((count, 1), ObjectKind("table").code),
        "measured": torch.ones(count, 29).bool(),
    }
    return batch, side


def steps_after_training(untrained, name, **settings):
    """Each sample's mean step towards its table, in strides."""
    shipped = vars(find_model(name)[1].configure("cpu"))
    names = ("objective", "sampler", "sampling_steps", "spacing", "root", "root_gain", "path_weight", "heading_weight")
    sizes = {"observe": 3, "predict": 4, "keyframe": 2} | ({"guidance": 0} if name == "scene-diffusion" else {})
    model = untrained(name, **{key: shipped[key] for key in names if key in shipped} | sizes | settings).train()
    batch, _ = waiting(16)
    model.scale[:3] = STRIDE * WALKERS**0.5 / model.config.root_gain
    model.centre[3:] = batch["past"][0, 0].flatten()
    optimizer, count = torch.optim.Adam(model.parameters(), 5e-3, fused=True), 150
    for number in range(count):
        optimizer.param_groups[0]["lr"] = 5e-3 * (1 - number / count)
        terms(model.loss(batch, Step()))["loss"].backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, foreach=True)
        optimizer.step()
        optimizer.zero_grad()
    batch, side = waiting(200)
    return model.eval()(batch, 4)[:, -1, 0, 0, 0] * side / 4 / STRIDE


@pytest.mark.parametrize("name", ["social-diffusion", "scene-diffusion", "sast"])
def test_some_samples_set_off_and_towards_the_table_if_they_see_it(untrained, name):
    steps = steps_after_training(untrained, name)
    walks = steps[steps.abs() > 0.5]
    assert FEW < len(walks) / len(steps) < 0.8
    assert (walks > 0).float().mean() == pytest.approx(0.5 if name == "social-diffusion" else 1, abs=0.2)


def test_under_the_absolute_error_they_stand(untrained):
    steps = steps_after_training(untrained, "social-diffusion", objective="absolute")
    assert (steps.abs() > 0.5).float().mean() < FEW
