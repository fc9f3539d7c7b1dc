"""`--cuda-graph`: recording the kernels of a forward and a backward pass once, and launching them all in one call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from hik.errors import ArgumentError

from .batches import Batch
from .model import Model

WARM_UP = 3  # ordinary steps, in which libraries set themselves up, as they cannot while they are recorded


def check_capturable(model: type[Model], name: str, device: torch.device) -> None:
    if not model.capturable:
        raise ArgumentError(f"{name} does not declare its steps `capturable`. Train it without --cuda-graph.")
    if device.type != "cuda":
        raise ArgumentError(f"--cuda-graph needs a CUDA device, not {device.type}. Leave it out.")


class CudaRecorder:
    """Runs work on a stream of its own, as a recording and its warm-up require."""

    def __init__(self, device: torch.device) -> None:
        self._device, self._stream = device, torch.cuda.Stream(device)

    @contextmanager
    def warming(self) -> Iterator[None]:
        usual = torch.cuda.current_stream(self._device)
        self._stream.wait_stream(usual)
        with torch.cuda.stream(self._stream):
            yield
        usual.wait_stream(self._stream)

    @contextmanager
    def recording(self) -> Iterator[Callable[[], None]]:
        """Nothing within it is computed until the function that it gives is called."""
        graph = torch.cuda.CUDAGraph()
        # The loader's thread goes on allocating and copying meanwhile.
        with torch.cuda.graph(graph, stream=self._stream, capture_error_mode="thread_local"):
            yield graph.replay


class GraphedBackward:
    """Calls `backward(batch)`, which returns losses and leaves gradients in `parameters`, and later only replays it.

    The optimiser stays outside. It is fused into a few kernels, and its rate changes from step to step.
    """

    def __init__(self, parameters: list[nn.Parameter], device: torch.device) -> None:
        self._parameters, self._recorder, self._calls = parameters, CudaRecorder(device), 0
        self._replay: Callable[[], None] | None = None

    def __call__(self, backward: Callable[[Batch], dict[str, Tensor]], batch: Batch) -> dict[str, Tensor]:
        self._calls += 1
        if self._calls <= WARM_UP:
            with self._recorder.warming():
                return backward(batch)
        if self._replay is None:
            self._batch = {key: value.clone() for key, value in batch.items()}
            with self._recorder.recording() as self._replay:
                self._losses = backward(self._batch)
            self._gradients = [parameter.grad for parameter in self._parameters]
        for key, recorded in self._batch.items():
            if batch[key].shape != recorded.shape:
                raise ArgumentError(
                    f"A CUDA graph needs batches of one shape, and {key} changed from {tuple(recorded.shape)} to "
                    f"{tuple(batch[key].shape)}. Train without --cuda-graph."
                )
            recorded.copy_(batch[key])
        self._replay()
        for parameter, gradient in zip(self._parameters, self._gradients):
            parameter.grad = gradient
        return {name: value.clone() for name, value in self._losses.items()}
