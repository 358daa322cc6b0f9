"""Convolutions in 2-D and 3-D, each by the quickest route that the device has."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..interrupts import allow_interrupt


def channels_last(ndim: int) -> torch.memory_format:
    return torch.channels_last if ndim == 2 else torch.channels_last_3d


class Conv(nn.Module):
    """A convolution without bias: 3 wide and size-keeping, or 2 wide and halving.

    Like every layer here, it works in the precision of its input.
    """

    def __init__(self, ndim: int, inputs: int, outputs: int, halving: bool = False) -> None:
        super().__init__()
        size, stride, padding = (2, 2, 0) if halving else (3, 1, 1)
        self._geometry = ([padding] * ndim, [stride] * ndim, [1] * ndim, 1)
        self.weight = nn.Parameter(torch.empty(outputs, inputs, *[size] * ndim))
        nn.init.kaiming_uniform_(self.weight, 5**0.5)

    def forward(self, x: Tensor) -> Tensor:
        return self._convolve(x, self.weight, None)

    def plus(self, x: Tensor, other: Tensor) -> Tensor:
        """conv(x) + other, which may be used up."""
        if not _can_fuse(x):
            return self.forward(x).add_(other)
        allow_interrupt()
        fused: Tensor = torch.ops.mkldnn._convolution_pointwise_.binary(
            other, x, self.weight.to(x.dtype), None, *self._geometry, "add", None, None, [], None
        )
        return fused

    def rectified(self, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        """relu(conv(x) + bias), with another ``weight``."""
        if not _can_fuse(x):
            return self._convolve(x, weight, bias).relu_()
        allow_interrupt()
        fused: Tensor = torch.ops.mkldnn._convolution_pointwise(
            x, weight.to(x.dtype), bias.to(x.dtype), *self._geometry, "relu", [], ""
        )
        return fused

    def _convolve(self, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        allow_interrupt()
        padding, stride, *_ = self._geometry
        weight, bias = weight.to(x.dtype), None if bias is None else bias.to(x.dtype)
        if x.ndim == 4:
            return functional.conv2d(x, weight, bias, stride, padding)
        if _suits_onednn(x):
            # Left to itself, PyTorch takes a path ten times slower for a single small volume.
            return torch.mkldnn_convolution(x, weight, bias, *self._geometry)
        return functional.conv3d(x, weight, bias, stride, padding)


class Doubling(nn.Module):
    """A transposed convolution without bias, 2 wide."""

    def __init__(self, ndim: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(inputs, outputs, *[2] * ndim))
        nn.init.kaiming_uniform_(self.weight, 5**0.5)

    def forward(self, x: Tensor, finer: Tensor) -> Tensor:
        """Its result plus ``finer``, which may be used up."""
        ndim, weight = x.ndim - 2, self.weight.to(x.dtype)
        if not _can_fuse(x):
            convolve = functional.conv_transpose2d if ndim == 2 else functional.conv_transpose3d
            return convolve(x, weight, stride=2).add_(finer)
        # As a matrix product, which gives each cell of finer pixels as one pixel's channels.
        cells = x.movedim(1, -1) @ weight.movedim(1, -1).flatten(1)
        split = finer.movedim(1, -1).view(len(x), *(m for n in x.shape[2:] for m in (n, 2)), -1)
        by_cell = split.permute(0, *range(1, 2 * ndim, 2), *range(2, 2 * ndim + 1, 2), -1)
        by_cell.add_(cells.view(by_cell.shape))
        return finer


class ModulatedConv(nn.Module):
    """relu(conv(x)·(1 + scale) + shift), with one scale and shift per sample and channel."""

    def __init__(self, ndim: int, inputs: int, width: int) -> None:
        super().__init__()
        self.conv = Conv(ndim, inputs, width)

    def forward(self, x: Tensor, modulation: Tensor) -> Tensor:
        scale, shift = modulation.reshape(len(x), -1, *[1] * (x.ndim - 2)).chunk(2, 1)
        if len(x) == 1:  # Folding both into the convolution saves a pass over the image.
            weight = self.conv.weight * (1 + scale.transpose(0, 1))
            return self.conv.rectified(x, weight, shift.flatten())
        scaled: Tensor = self.conv(x) * (1 + scale).to(x.dtype)
        return scaled.add_(shift.to(x.dtype)).relu_()


def _suits_onednn(x: Tensor) -> bool:
    return bool(
        x.is_cpu
        and x.dtype in (torch.float32, torch.bfloat16)
        and torch.backends.mkldnn.is_available()
        and torch.backends.mkldnn.enabled
    )


def _can_fuse(x: Tensor) -> bool:
    """oneDNN can do the next step as it writes. PyTorch has that for its compiler, unpromised."""
    return (
        _suits_onednn(x)
        and not torch.is_grad_enabled()
        and hasattr(torch.ops.mkldnn, "_convolution_pointwise_")
    )
