"""Fused normalisation layers, as numba kernels for training on a CPU. Everywhere else `torch.nn` runs.

In small networks the normalisations take longer than the matrix products. benchmarks/fused_layers.py measures the gain.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.polynomial import Polynomial
from torch import Tensor, nn

from hik.arrays import Array
from hik.compiling import kernel

_vectorised = kernel(fastmath={"reassoc", "contract", "nsz", "arcp"}, error_model="numpy")
LEVELS = 256  # dropout draws one random byte for each value, so its rate is rounded to 256ths
_ZERO, _ONE, _SATURATED = np.float32(0), np.float32(1), np.float32(9)


def _lambert(depth: int) -> list[tuple[np.float32, ...]]:
    """tanh(x) / x = 1 / (1 + u / (3 + u / (5 + ...))) with u = x * x, as the ratio of two polynomials in u."""
    above, below = Polynomial([1.0]), Polynomial([2.0 * depth + 1])
    for level in reversed(range(depth)):
        above, below = below, (2 * level + 1) * below + Polynomial([0, 1]) * above
    return [tuple(map(np.float32, part.coef[::-1] / below.coef[0])) for part in (above, below)]


_ABOVE, _BELOW = _lambert(14)  # exact to single precision up to `_SATURATED`


def can_fuse(x: Tensor, norm: nn.Module) -> bool:
    """Whether `x` is being trained on, in single precision on a CPU, and not under torch.compile."""
    if torch.compiler.is_compiling() or not (norm.training and x.is_cpu):
        return False
    return x.dtype == torch.float32 and not torch.is_autocast_enabled("cpu")


def batch_norm_tanh_dropout(x: Tensor, norm: nn.BatchNorm1d, dropout: nn.Dropout) -> Tensor:
    """`dropout(norm(x).tanh())` of (B, N) in training. It updates the running statistics."""
    return _BatchNormTanh.apply(x, norm.weight, norm.bias, norm, min(round(dropout.p * LEVELS), LEVELS - 1))


def mixed_and_normalised(x: Tensor, mixes: Sequence[nn.Linear], norms: Sequence[nn.LayerNorm]) -> Tensor:
    """`x = x + norm(mix(x))` for each pair in turn, where `mix` acts on the first axis of (T, B, D)."""
    parts = ([getattr(layer, name) for layer in layers] for layers in (mixes, norms) for name in ("weight", "bias"))
    return _MixedAndNormalised.apply(x, *map(torch.stack, parts), norms[0].eps)


def _random_bytes(shape: torch.Size) -> Tensor:
    """Uniform bytes from torch's CPU generator, eight to a draw."""
    count = shape.numel()
    return torch.empty(-(-count // 8), dtype=torch.int64).random_(-(2**63), None).view(torch.uint8)[:count].view(shape)


def _arrays(*tensors: Any) -> list[Array]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


class _BatchNormTanh(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, gain: Tensor, bias: Tensor, norm: Any, cut: int) -> Tensor:
        out, moments = x.new_empty(x.shape), x.new_zeros(3, x.shape[1])
        drawn = _random_bytes(x.shape if cut else x.shape[1:]).view(-1, x.shape[1])
        _moments(*_arrays(x, moments, norm.running_mean, norm.running_var), norm.eps, norm.momentum)
        _squashed(*_arrays(x, moments, gain, bias, drawn, out), cut)
        norm.num_batches_tracked += 1
        context.save_for_backward(x, moments, gain, out, drawn)
        context.cut = cut
        return out

    @staticmethod
    def backward(context: Any, given: Tensor) -> Any:
        back, sums = given.new_empty(given.shape), given.new_zeros(2, given.shape[1])
        _squashed_back(*_arrays(given, *context.saved_tensors, back, sums), context.cut)
        return back, sums[0], sums[1], None, None


@_vectorised
def _moments(x: Array, moments: Array, running_mean: Array, running_variance: Array, eps: float, rate: float) -> None:
    """Fill the rows of `moments` with each column's mean, summed squares and inverse deviation."""
    (rows, columns), mean, squares, inverse = x.shape, moments[0], moments[1], moments[2]
    share, small, step = np.float32(1 / rows), np.float32(eps), np.float32(rate)
    for row in range(rows):
        for n in range(columns):
            mean[n] += x[row, n] * share
    for row in range(rows):
        for n in range(columns):
            apart = x[row, n] - mean[n]
            squares[n] += apart * apart
    for n in range(columns):
        inverse[n] = _ONE / np.sqrt(squares[n] * share + small)
    unbiased = np.float32(1 / (rows - 1))
    for n in range(columns):
        running_mean[n] += step * (mean[n] - running_mean[n])
        running_variance[n] += step * (squares[n] * unbiased - running_variance[n])


@_vectorised
def _squashed(x: Array, moments: Array, gain: Array, bias: Array, drawn: Array, out: Array, cut: int) -> None:
    mean, factor, lift, lowest = moments[0], moments[2] * gain, np.float32(LEVELS / (LEVELS - cut)), np.uint8(cut)
    for row in range(len(x)):
        own, bytes_, result = x[row], drawn[row % len(drawn)], out[row]
        for n in range(len(own)):
            z = (own[n] - mean[n]) * factor[n] + bias[n]
            z = _SATURATED if z > _SATURATED else z  # not `min`, which may drop a NaN
            z = -_SATURATED if z < -_SATURATED else z
            square, above, below = z * z, _ZERO, _ZERO
            for coefficient in _ABOVE:
                above = above * square + coefficient
            for coefficient in _BELOW:
                below = below * square + coefficient
            result[n] = z * above / below * (lift if bytes_[n] >= lowest else _ZERO)


@_vectorised
def _squashed_back(
    given: Array, x: Array, moments: Array, gain: Array, out: Array, drawn: Array, back: Array, sums: Array, cut: int
) -> None:
    (rows, columns), mean, inverse, of_gain, of_bias = x.shape, moments[0], moments[2], sums[0], sums[1]
    lift, kept, lowest = np.float32(LEVELS / (LEVELS - cut)), np.float32(1 - cut / LEVELS), np.uint8(cut)
    for row in range(rows):
        bytes_, above, own, result = drawn[row % len(drawn)], given[row], out[row], back[row]
        for n in range(columns):
            result[n] = above[n] * (lift - own[n] * own[n] * kept) * (_ONE if bytes_[n] >= lowest else _ZERO)
        own = x[row]
        for n in range(columns):
            of_bias[n] += result[n]
            of_gain[n] += result[n] * (own[n] - mean[n])
    of_gain *= inverse
    factor, level, slope = gain * inverse, of_bias / np.float32(rows), of_gain * inverse / np.float32(rows)
    for row in range(rows):
        own, result = x[row], back[row]
        for n in range(columns):
            result[n] = factor[n] * (result[n] - level[n] - (own[n] - mean[n]) * slope[n])


class _MixedAndNormalised(torch.autograd.Function):
    """The mixes' biases are skipped: each is constant along a row, so layer normalisation removes it."""

    @staticmethod
    def forward(context: Any, x: Tensor, mixes: Tensor, _: Tensor, gains: Tensor, biases: Tensor, eps: float) -> Tensor:
        moments, x, context.passed = x.new_empty(len(mixes), *x.shape[:2], 2), x.detach().contiguous(), []
        for mix, gain, bias, own in zip(mixes, *_arrays(gains, biases, moments)):
            flat = x.flatten(1)
            branch, out = (mix @ flat).view(x.shape).numpy(), torch.empty_like(x)
            _normalised(x.numpy(), branch, gain, bias, own, out.numpy(), eps)
            context.passed.append((flat, branch))
            x = out
        context.save_for_backward(mixes, gains, moments)
        return x

    @staticmethod
    def backward(context: Any, given: Tensor) -> Any:
        (mixes, *kept), given = context.saved_tensors, given.clone(memory_format=torch.contiguous_format)
        back, of_mixes = torch.empty_like(given), torch.empty_like(mixes)
        sums = given.new_zeros(len(mixes), 2, given.shape[2])
        above, below, gains, moments, totals = _arrays(given, back, *kept, sums)
        for block, (flat, branch) in reversed(list(enumerate(context.passed))):
            _normalised_back(above, branch, gains[block], moments[block], below, totals[block])
            torch.mm(back.flatten(1), flat.T, out=of_mixes[block])
            given.flatten(1).addmm_(mixes[block].T, back.flatten(1))
        return given, of_mixes, given.new_zeros(mixes.shape[:2]), sums[:, 0], sums[:, 1], None


@_vectorised
def _normalised(x: Array, branch: Array, gain: Array, bias: Array, moments: Array, out: Array, eps: float) -> None:
    frames, count, width = x.shape
    share, small = np.float32(1 / width), np.float32(eps)
    for t in range(frames):
        for b in range(count):
            mean = squares = _ZERO
            for d in range(width):
                mean += branch[t, b, d]
            mean *= share
            for d in range(width):
                apart = branch[t, b, d] - mean
                squares += apart * apart
            inverse = _ONE / np.sqrt(squares * share + small)
            moments[t, b, 0], moments[t, b, 1] = mean, inverse
            for d in range(width):
                out[t, b, d] = x[t, b, d] + (branch[t, b, d] - mean) * inverse * gain[d] + bias[d]


@_vectorised
def _normalised_back(given: Array, branch: Array, gain: Array, moments: Array, back: Array, sums: Array) -> None:
    (frames, count, width), of_gain, of_bias = given.shape, sums[0], sums[1]
    share = np.float32(1 / width)
    for t in range(frames):
        for b in range(count):
            mean, inverse, level, slope = moments[t, b, 0], moments[t, b, 1], _ZERO, _ZERO
            for d in range(width):
                level += given[t, b, d] * gain[d]
                slope += given[t, b, d] * gain[d] * (branch[t, b, d] - mean)
            level, slope = level * share, slope * share * inverse * inverse
            for d in range(width):
                back[t, b, d] = inverse * (given[t, b, d] * gain[d] - level - (branch[t, b, d] - mean) * slope)
            for d in range(width):
                of_gain[d] += given[t, b, d] * (branch[t, b, d] - mean) * inverse
                of_bias[d] += given[t, b, d]
