"""Preparing the next batch on a second thread, and bringing batches to a device.

With `device`, a further thread cuts the next batch while yours is in use. It also copies it to a CUDA device, through
pinned memory and on a stream of its own. A copy to any other device blocks, and is made in your thread, since MPS is
not safe from two. Samplers and the functions of `map` and `collate_fn` never run on that thread, so what they draw from
torch's generator can be repeated. Without workers, a batch that passes through such a function is copied when it is
asked for.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import torch

from hik.errors import ArgumentError

__all__ = ["DeviceTransfer", "prefetched"]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def prefetched(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """As `map`, working on the next item while the caller has this one. `items` is read in the caller's thread."""
    with ThreadPoolExecutor(1, "hik-loader") as thread:
        pending: list[Future[_Result]] = []
        for item in items:
            pending.append(thread.submit(work, item))
            if len(pending) > 1:
                yield pending.pop(0).result()
        if pending:
            yield pending.pop().result()


def checked_device(device: Any) -> torch.device:
    try:
        return torch.empty(0, device=device).device  # with its index, since each thread has its own current GPU
    except (RuntimeError, TypeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0].partition(". ")[0]
        raise ArgumentError(f'PyTorch cannot use the device {device!r} here ({cause}). Try device="cpu".') from None


class DeviceTransfer:
    """Copies to a device: `send` and then `receive` each batch.

    Only CUDA is written to from another thread, through pinned memory and on a stream of its own. MPS can abort or
    hang when two threads use it.
    """

    def __init__(self, device: torch.device) -> None:
        self._device = device
        self._stream = torch.cuda.Stream(device) if device.type == "cuda" else None

    def send(self, batch: Any) -> Any:
        """In any thread. The copies are complete when it returns."""
        if self._stream is None:
            return batch
        with torch.cuda.device(self._device), torch.cuda.stream(self._stream):
            batch = _each_tensor(batch, self._through_pinned)
        self._stream.synchronize()
        return batch

    def receive(self, batch: Any) -> Any:
        """In the thread that uses the batch, whose work must end before CUDA hands the memory to the next copy."""
        if self._stream is not None:
            stream = torch.cuda.current_stream(self._device)
            _each_tensor(batch, lambda tensor: tensor.record_stream(stream))
        elif self._device.type != "cpu":
            return _each_tensor(batch, lambda tensor: tensor.to(self._device))
        return batch

    def _through_pinned(self, tensor: torch.Tensor) -> torch.Tensor:
        return (tensor.pin_memory() if tensor.is_cpu else tensor).to(self._device, non_blocking=True)


def _each_tensor(value: Any, function: Callable[[torch.Tensor], Any]) -> Any:
    if isinstance(value, torch.Tensor):
        return function(value)
    if isinstance(value, Mapping):
        return {key: _each_tensor(part, function) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return getattr(value, "_make", type(value))([_each_tensor(part, function) for part in value])
    return value
