"""Choosing the device and precision, and keeping several processes in step."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import torch
from torch import nn
from torch.utils._pytree import tree_map_only

from hik.errors import ArgumentError, import_extra, unknown

if TYPE_CHECKING:
    from accelerate import Accelerator

_PRECISIONS = {"fp32": "no", "bf16": "bf16", "fp16": "fp16"}


def find_device(name: str | torch.device) -> torch.device:
    """The device called `name`; "auto" is CUDA, else MPS, else the CPU."""
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    kind, _, index = str(name).lower().partition(":")
    if kind == "auto":
        return torch.device(next(kind for kind, there in available.items() if there))
    if kind not in available or (index and not index.isdigit()):
        raise unknown("device", name, ["auto", *available, "cuda:N"])
    if not available[kind] or (kind == "cuda" and int(index or 0) >= torch.cuda.device_count()):
        raise ArgumentError(f"PyTorch {torch.__version__} finds no device {name} here. Use the device auto or cpu.")
    return torch.device(str(name).lower())


def accelerator_for(device: str, precision: str) -> "Accelerator":
    accelerate, chosen = import_extra("accelerate", "baselines"), find_device(device)
    if precision not in _PRECISIONS:
        raise unknown("precision", precision, _PRECISIONS)
    if precision == "fp16" and chosen.type == "cpu":
        raise ArgumentError("The precision fp16 needs a GPU. Use bf16 or fp32 on the CPU.")
    if chosen.type == "cuda" and chosen.index is not None:
        torch.cuda.set_device(chosen)
    # Accelerate remembers its first settings for the life of the process, and refuses others for a second run.
    accelerate.state.AcceleratorState._reset_state(reset_partial_state=True)
    return accelerate.Accelerator(cpu=chosen.type == "cpu", mixed_precision=_PRECISIONS[precision])


@contextmanager
def recurrent_layers_in_fp32(model: nn.Module, accelerator: "Accelerator") -> Iterator[None]:
    """Under bf16 on CUDA, keep autocast out of the model's RNNs, GRUs and LSTMs.

    It runs cuDNN's recurrent layers in fp16 whatever was asked for, and without fp16's scaler small gradients vanish.
    """
    affected = accelerator.device.type == "cuda" and accelerator.mixed_precision == "bf16"
    layers = [module for module in model.modules() if affected and isinstance(module, nn.RNNBase)]
    for layer in layers:
        vars(layer)["forward"] = partial(_in_fp32, layer.forward, next(layer.parameters()).device.type)
    try:
        yield
    finally:
        for layer in layers:
            del layer.forward


def _in_fp32(forward: Callable[..., Any], device_type: str, *args: Any, **kwargs: Any) -> Any:
    args, kwargs = tree_map_only(torch.Tensor, lambda x: x.float() if x.is_floating_point() else x, (args, kwargs))
    with torch.autocast(device_type, enabled=False):
        return forward(*args, **kwargs)


def for_scaler(optimizer: torch.optim.Optimizer) -> torch.optim.Optimizer:
    """SGD in its fused form, as Adam is already. For any other, fp16's scaler reads back whether to skip each step."""
    if type(optimizer) is not torch.optim.SGD or any(group["dampening"] for group in optimizer.param_groups):
        return optimizer
    fused = torch.optim.SGD([group | {"fused": True, "foreach": None} for group in optimizer.param_groups], fused=True)
    for parameter in (parameter for group in fused.param_groups if group["momentum"] for parameter in group["params"]):
        fused.state[parameter]["momentum_buffer"] = torch.zeros_like(parameter)  # a skipped first step would not set it
    return fused


def seed_torch(seed: int, device: torch.device) -> None:
    """As `torch.manual_seed`, which is too slow for every step because it queues a call for each kind of device."""
    torch.default_generator.manual_seed(seed)
    if device.type in ("cuda", "mps"):
        getattr(torch, device.type).manual_seed(seed)


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Draw from `seed`, and restore the caller's random state afterwards."""
    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        seed_torch(seed, device)
        yield


class Peers:
    """Agreement among the processes on numbers of the host. It goes through gloo, so that no device is waited for."""

    def __init__(self, count: int) -> None:
        self._alone = count == 1
        self._group = None if self._alone else torch.distributed.new_group(backend="gloo")

    def first(self, value: float) -> float:
        """The first process's value, so that all take the same branches."""
        if self._alone:
            return value
        torch.distributed.broadcast(shared := torch.tensor(value, dtype=torch.float64), 0, self._group)
        return float(shared)

    def any(self, value: bool) -> bool:
        if self._alone:
            return value
        torch.distributed.all_reduce(count := torch.tensor(int(value)), group=self._group)
        return bool(count)


class HostCopy:
    """Starts to copy (N,) values from a device. Read some steps later, they have arrived and nothing waits."""

    def __init__(self, values: torch.Tensor) -> None:
        self._values, self._arrived = values, None
        if values.is_cuda:
            self._values = values.to("cpu", non_blocking=True)  # into pinned memory
            self._arrived = torch.cuda.current_stream(values.device).record_event()

    @property
    def is_on_host(self) -> bool:
        """Whether they were there to begin with."""
        return self._arrived is None and self._values.is_cpu

    def read(self) -> list[float]:
        if self._arrived is not None:
            self._arrived.synchronize()
        return self._values.tolist()


def average_gradients(accelerator: "Accelerator", parameters: Iterable[nn.Parameter]) -> None:
    """One reduction for each update.

    DistributedDataParallel wants one forward pass for each backward pass, which models with critics do not have.
    """
    listed = list(parameters)
    flat = torch.cat([(torch.zeros_like(p) if p.grad is None else p.grad).flatten() for p in listed])
    for parameter, part in zip(listed, accelerator.reduce(flat, "mean").split([p.numel() for p in listed])):
        parameter.grad = part.view_as(parameter)


def share_buffers(accelerator: "Accelerator", model: nn.Module) -> None:
    """Give every process the first one's buffers, such as batch normalisation's statistics."""
    if accelerator.num_processes > 1:
        for buffer in model.buffers():
            shared = buffer.contiguous()
            torch.distributed.broadcast(shared, 0)
            buffer.copy_(shared)
