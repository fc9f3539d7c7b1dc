"""Training and using a model on a device, in such a way that the result can be compared with the CPU's."""

from unittest.mock import patch

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map_only

from hik.baselines import load, train
from hik.baselines.training.checkpoints import snapshot
from hik.baselines.training.loop import Trainer
from tests.baselines.cases import CASES, used

_DRAWS = {"rand", "rand_like", "randn", "randn_like", "randint", "randperm", "multinomial", "bernoulli"}


class SameDraws(TorchFunctionMode):
    """Draws every random number on the CPU, since a GPU's generator gives other numbers for the same seed."""

    count = 0

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if getattr(func, "__name__", "") not in _DRAWS:
            return func(*args, **kwargs)
        devices = [value.device for value in tree_leaves(args) if isinstance(value, torch.Tensor)]
        self.count += 1
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.count)
            options = {key: value for key, value in kwargs.items() if key not in ("device", "generator")}
            drawn = func(*tree_map_only(torch.Tensor, _plain, args), **options)
        return drawn.to(kwargs.get("device") or next(iter(devices), "cpu"))


def _plain(tensor):
    return tensor.cpu().contiguous()


def check_training(name, demo, folder, device, precision):
    """Train 20 steps with an interruption, then use the saved weights on the device and on the CPU."""
    case, steps, first, update = CASES[name], [], {}, Trainer._update
    data = case.data(demo, folder / "home")
    settings = {"preset": "tiny", "steps": 20, "validations": 2, "validation_size": 4} | case.settings

    def watched(trainer, batch, step):
        first.update({} if steps else snapshot(dict(trainer.state.model.named_parameters())))
        steps.append(trainer.state.position.steps)
        if len(steps) == 14:
            raise KeyboardInterrupt
        update(trainer, batch, step)

    def run():
        options = {"device": str(device), "precision": precision, "resume": True, "quiet": True}
        return train(name, data, out=folder / "run", **options, **settings)

    with patch.object(Trainer, "_update", watched):
        with pytest.raises(KeyboardInterrupt):
            run()
        model = run()
    assert 0 < steps[14] <= 13 and steps[-1] >= 18, "it goes on from a checkpoint to the end"
    assert model.device == device
    assert any(not torch.equal(first[key], value.cpu()) for key, value in model.named_parameters())

    on_cpu, on_device = load(folder / "run"), load(folder / "run", device=device)
    torch.testing.assert_close(on_cpu.state_dict(), snapshot(model.state_dict()), rtol=0, atol=0)
    with torch.backends.cudnn.flags(enabled=True, allow_tf32=False), SameDraws():  # TF32 keeps three digits
        there = np.asarray(used(on_device, demo))
    with SameDraws():
        here = np.asarray(used(on_cpu, demo))
    assert np.isfinite(here).all()
    np.testing.assert_allclose(there, here, rtol=2e-3, atol=1e-3)
