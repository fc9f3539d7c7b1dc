"""The real training loop on the meta device, whose tensors have no values, so that reading one back raises."""

import copy
from contextlib import nullcontext, suppress
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock, patch

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from hik.baselines.training import loop
from hik.baselines.training.state import State

META, STEPS = torch.device("meta"), 2


class OneDevice(TorchDispatchMode):
    """Fails as a GPU would where a CPU tensor meets the model's, which not every meta kernel checks."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        devices = {x.device.type for x in tree_leaves((args, kwargs)) if isinstance(x, torch.Tensor) and x.ndim}
        assert len(devices) < 2, f"{func} mixes devices"
        assert "_linalg_check_errors" not in func.__name__, f"{func} reads a status back"
        return func(*args, **kwargs or {})


class NoUploads(TorchFunctionMode):
    """A copy from pageable memory waits for all that the device has queued."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        result = func(*args, **kwargs or {})
        if (name := getattr(func, "__name__", "")) in ("tensor", "as_tensor", "new_tensor", "to") and result.is_meta:
            source = args[name == "new_tensor"]
            assert isinstance(source, torch.Tensor) and source.is_meta, f"{name} copies from the host"
        return result


class _Enough(Exception):
    pass


def _on_host(tensor, *_, **__):
    assert tensor.is_cpu, "the processes agree through the device"


def train_without_values(model, part, phase, processes):
    """Two steps with their batches and a report. Returns the names of the losses that are on their way to the log."""
    model = copy.deepcopy(model)
    examples = model.examples(part, phase)  # this and `begin` come once, and may read the model
    model.config = replace(model.config, steps=10**6, minutes=60, validations=1)
    vars(model).update(examples=lambda *_: examples, begin=lambda _: None)
    accelerator = SimpleNamespace(
        device=META,
        num_processes=processes,
        process_index=0,
        scaler=None,
        autocast=nullcontext,
        backward=torch.Tensor.backward,
        unscale_gradients=lambda _: None,
        reduce=lambda tensor, _: tensor,
    )
    update, logs = loop.Trainer._update, Mock(show=Mock(side_effect=[*[None] * (STEPS - 1), _Enough]))

    def watched(trainer, batch, step):
        # The first step makes the constants that later ones use.
        with OneDevice() if step.number else nullcontext(), NoUploads() if step.number else nullcontext():
            update(trainer, batch, step)

    with (
        patch.multiple(torch.distributed, new_group=Mock(), broadcast=_on_host, all_reduce=_on_host),
        patch.object(loop.Trainer, "_update", watched),
        patch.object(loop, "_REPORT_EVERY", STEPS),
        suppress(_Enough),
    ):
        trainer = loop.Trainer(State(model.to(META)), part, None, accelerator, None, None, logs=logs)
        trainer._run_phase(phase, 1.0, 0.0)
    return trainer._unread.names
