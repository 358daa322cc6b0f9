"""Fixed filters that prepare what a U-Net sees."""

from collections.abc import Sequence
from itertools import product

import torch
from torch import Tensor
from torch.nn import functional

from ..native.pointwise import fused
from ..physics.slabs import slabwise


@fused
def compress(x: Tensor) -> Tensor:
    """Linear up to about 2, and a square root beyond."""
    return x * (x.abs() / 2 + 1).rsqrt()


@fused
def asinh(x: Tensor) -> Tensor:
    """On a CPU, PyTorch's own takes many times as long."""
    return x.asinh()


def binomial(x: Tensor, *spacings: int, wraps: bool = True) -> Tensor:
    """Smooth each axis with the kernel (¼, ½, ¼), once at each of the ``spacings``.

    It ``wraps`` around the edges, or else repeats them.
    """
    if not wraps:
        reach, ndim = sum(spacings), x.ndim - 2
        padded = functional.pad(x, [reach] * 2 * ndim, "replicate")
        return functional.pad(binomial(padded, *spacings), [-reach] * 2 * ndim)
    x = slabwise(_smoothed, axis=2)(x, range(3, x.ndim), spacings)
    return slabwise(_smoothed, axis=3)(x, [2], spacings)


def _smoothed(x: Tensor, axes: Sequence[int], spacings: Sequence[int]) -> Tensor:
    for axis, spacing in product(axes, spacings):
        x = _plus_rolled(_plus_rolled(x, spacing, axis), -spacing, axis)
    return x.mul_(0.25 ** (len(axes) * len(spacings)))


def with_neighbours(x: Tensor, direction: Sequence[int], wraps: bool) -> Tensor:
    """The mean of a voxel and of the two beside it. The edges are as in `binomial`."""
    margins = [abs(step) for step in reversed(direction) for _ in range(2)]
    padded = functional.pad(x, margins, "circular" if wraps else "replicate")
    ahead = behind = padded
    for axis, step in enumerate(direction, 2):
        ahead = ahead.narrow(axis, abs(step) + step, x.shape[axis])
        behind = behind.narrow(axis, abs(step) - step, x.shape[axis])
    return (ahead + behind).add_(x).div_(3)


def _plus_rolled(x: Tensor, shift: int, axis: int) -> Tensor:
    """In one pass over the memory, unless gradients are wanted."""
    if x.requires_grad:
        return x + x.roll(shift, axis)
    total, shift = torch.empty_like(x), shift % x.shape[axis]
    sizes = [shift, x.shape[axis] - shift]
    rolled = reversed(x.split(sizes[::-1], axis))
    for part, other, out in zip(
        x.split(sizes, axis), rolled, total.split(sizes, axis), strict=True
    ):
        torch.add(part, other, out=out)
    return total
