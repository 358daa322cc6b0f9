"""Convolutions in 2-D and 3-D, each by the quickest route that the device has."""

import math
from itertools import product

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..heap import fresh
from ..interrupts import allow_interrupt
from ..native import doubling, winograd
from ..physics.slabs import slabs
from .precision import quickest_precision

_MAPPED = 2**25
"""The bytes from which the C library maps every array afresh, a small page at a time."""


def channels_last(ndim: int) -> torch.memory_format:
    return torch.channels_last if ndim == 2 else torch.channels_last_3d


class Conv(nn.Module):
    """A convolution without bias: 3 wide and size-keeping, or 2 wide and halving.

    Like every layer here, it works in the precision of its input.
    """

    def __init__(self, ndim: int, inputs: int, outputs: int, halving: bool = False) -> None:
        super().__init__()
        size = 2 if halving else 3
        self.weight = nn.Parameter(torch.empty(outputs, inputs, *[size] * ndim))
        nn.init.kaiming_uniform_(self.weight, 5**0.5)

    def forward(self, x: Tensor) -> Tensor:
        return self.plus(x, None)

    def plus(self, x: Tensor, other: Tensor | None) -> Tensor:
        """conv(x) + other, which may be used up."""
        if winograd.suits(x, self.weight):
            return winograd.convolve(x, self.weight, other)
        return self._convolve(x, self.weight, None, other)

    def rectified(self, x: Tensor, gain: Tensor, shift: Tensor) -> Tensor:
        """relu(conv(x)·gain + shift) in one pass, with one of each for each channel."""
        if winograd.suits(x, self.weight):
            return winograd.modulate(x, self.weight, gain, shift)
        weight = self.weight * gain.view(-1, *[1] * (x.ndim - 1))
        return self._convolve(x, weight, shift.to(x.dtype), None)

    def _convolve(
        self, x: Tensor, weight: Tensor, bias: Tensor | None, other: Tensor | None
    ) -> Tensor:
        allow_interrupt()
        weight = weight.to(x.dtype)
        if _can_fuse(x):
            return _fused(x, weight, bias, other)
        geometry = _geometry(weight)
        padding, stride, *_ = geometry
        if x.ndim == 4:
            out = functional.conv2d(x, weight, bias, stride, padding)
        elif _suits_onednn(x):
            # Left to itself, PyTorch takes a path ten times slower for a single small volume.
            out = torch.mkldnn_convolution(x, weight, bias, *geometry)
        else:
            out = functional.conv3d(x, weight, bias, stride, padding)
        out = out if other is None else out.add_(other)
        return out if bias is None else out.relu_()


def _geometry(weight: Tensor) -> tuple[list[int], list[int], list[int], int]:
    """The padding, stride, dilation and groups that go with its size."""
    sides = weight.shape[2:]
    return [(n - 1) // 2 for n in sides], [2 - n % 2 for n in sides], [1] * len(sides), 1


def _fused(x: Tensor, weight: Tensor, bias: Tensor | None, other: Tensor | None) -> Tensor:
    """conv(x) + other, or with a ``bias``, relu(conv(x) + bias)."""
    geometry, rectify = _geometry(weight), bias is not None
    sides = (n // stride for n, stride in zip(x.shape[2:], geometry[1], strict=True))
    size = (len(x), *sides, len(weight))
    if other is None and math.prod(size) * x.itemsize > _MAPPED:
        other = fresh(size, x.dtype, x.device).zero_().movedim(-1, 1)
    if other is not None:
        torch.ops.mkldnn._convolution_pointwise_.binary(
            other, x, weight, bias, *geometry, "add", None, "relu" if rectify else None, [], None
        )
        return other
    fused: Tensor = torch.ops.mkldnn._convolution_pointwise(
        x, weight, bias, *geometry, "relu" if rectify else "none", [], ""
    )
    return fused


class Doubling(nn.Module):
    """A transposed convolution without bias, 2 wide."""

    def __init__(self, ndim: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(inputs, outputs, *[2] * ndim))
        nn.init.kaiming_uniform_(self.weight, 5**0.5)

    def forward(self, x: Tensor, finer: Tensor) -> Tensor:
        """Its result plus ``finer``, which may be used up."""
        if doubling.suits(x, self.weight, finer):
            doubling.add_doubled(x, self.weight, finer)
            return finer
        ndim, weight = x.ndim - 2, self.weight.to(x.dtype)
        if not _can_fuse(x):
            convolve = functional.conv_transpose2d if ndim == 2 else functional.conv_transpose3d
            return convolve(x, weight, stride=2).add_(finer)
        # As matrix products, each of which gives every second row of finer pixels.
        coarse, fine = x.movedim(1, -1), finer.movedim(1, -1)
        matrices = weight.movedim((0, 1), (-3, -1))
        for offsets in product((0, 1), repeat=ndim - 1):
            rows = fine[(slice(None), *(slice(offset, None, 2) for offset in offsets))]
            matrix = matrices[offsets].flatten(1)
            for slab in slabs(coarse, 1):
                rows[slab].add_((coarse[slab] @ matrix).view_as(rows[slab]))
        return finer


class ModulatedConv(nn.Module):
    """relu(conv(x)·(1 + scale) + shift), with one scale and shift per sample and channel."""

    def __init__(self, ndim: int, inputs: int, width: int) -> None:
        super().__init__()
        self.conv = Conv(ndim, inputs, width)

    def forward(self, x: Tensor, modulation: Tensor) -> Tensor:
        scale, shift = modulation.reshape(len(x), -1, *[1] * (x.ndim - 2)).chunk(2, 1)
        if len(x) == 1:
            return self.conv.rectified(x, 1 + scale.flatten(), shift.flatten())
        scaled: Tensor = self.conv(x) * (1 + scale).to(x.dtype)
        return scaled.add_(shift.to(x.dtype)).relu_()


def _suits_onednn(x: Tensor) -> bool:
    return bool(
        x.is_cpu
        and torch.backends.mkldnn.is_available()
        and torch.backends.mkldnn.enabled
        and x.dtype in (torch.float32, quickest_precision(x.device))
    )


def _can_fuse(x: Tensor) -> bool:
    """oneDNN can do the next step as it writes. PyTorch has that for its compiler, unpromised."""
    return (
        _suits_onednn(x)
        and not torch.is_grad_enabled()
        and hasattr(torch.ops.mkldnn, "_convolution_pointwise_")
    )
