"""A small residual U-Net, in 2-D or 3-D, that is told the conditions it works under."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..interrupts import allow_interrupt

_TRANSPOSED = {2: nn.ConvTranspose2d, 3: nn.ConvTranspose3d}


class _Conv(nn.Module):
    """A convolution without bias: 3 wide and size-keeping, or 2 wide and halving."""

    def __init__(self, ndim: int, inputs: int, outputs: int, halving: bool = False) -> None:
        super().__init__()
        size, self._stride, self._padding = (2, 2, 0) if halving else (3, 1, 1)
        self.weight = nn.Parameter(torch.empty(outputs, inputs, *[size] * ndim))
        nn.init.kaiming_uniform_(self.weight, 5**0.5)

    def forward(
        self, x: Tensor, weight: Tensor | None = None, bias: Tensor | None = None
    ) -> Tensor:
        allow_interrupt()
        weight = self.weight if weight is None else weight
        if x.ndim == 4:
            return functional.conv2d(x, weight, bias, self._stride, self._padding)
        if x.is_cpu and x.dtype == torch.float32 and torch.backends.mkldnn.is_available():
            # Left to itself, PyTorch takes a path ten times slower for a single small volume.
            padding, stride = [self._padding] * 3, [self._stride] * 3
            return torch.mkldnn_convolution(x, weight, bias, padding, stride, [1] * 3, 1)
        return functional.conv3d(x, weight, bias, self._stride, self._padding)


def channels_last(ndim: int) -> torch.memory_format:
    return torch.channels_last if ndim == 2 else torch.channels_last_3d


class _ModulatedConv(nn.Module):
    """relu(conv(x)·(1 + scale) + shift), with one scale and shift per sample and channel."""

    def __init__(self, ndim: int, inputs: int, width: int) -> None:
        super().__init__()
        self.conv = _Conv(ndim, inputs, width)

    def forward(self, x: Tensor, modulation: Tensor) -> Tensor:
        scale, shift = modulation.reshape(len(x), -1, *[1] * (x.ndim - 2)).chunk(2, 1)
        if len(x) == 1:  # Folding both into the convolution saves a pass over the image.
            weight = self.conv.weight * (1 + scale.transpose(0, 1))
            return torch.relu_(self.conv(x, weight, shift.flatten()))
        return torch.addcmul(shift, self.conv(x), 1 + scale).relu_()


class _Block(nn.Module):
    def __init__(self, ndim: int, width: int) -> None:
        super().__init__()
        self.first = _ModulatedConv(ndim, width, width)
        self.second = _Conv(ndim, width, width)

    def forward(self, x: Tensor, modulation: Tensor) -> Tensor:
        y: Tensor = self.second(self.first(x, modulation))
        return y.add_(x)


class UNet(nn.Module):
    """One residual block per level and direction, but for the way down at full resolution.

    The features of each level's last call come back as ``memory``. A call may stop short of the
    coarsest levels, and then uses what they last returned.
    """

    def __init__(self, ndim: int, inputs: int, outputs: int, widths: Sequence[int]) -> None:
        super().__init__()
        transposed = _TRANSPOSED[ndim]
        self.multiple: int = 2 ** (len(widths) - 1)
        self.head = _ModulatedConv(ndim, inputs, widths[0])
        self.down = nn.ModuleList(_Conv(ndim, a, b, halving=True) for a, b in pairwise(widths))
        self.encode = nn.ModuleList(_Block(ndim, width) for width in widths[1:])
        self.up = nn.ModuleList(transposed(b, a, 2, 2, bias=False) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(_Block(ndim, width) for width in widths)
        self.tail = _Conv(ndim, widths[0], outputs)
        with torch.no_grad():
            self.tail.weight.mul_(0.05)
        self._splits = [2 * width for width in widths] * 2
        self.modulations = sum(self._splits)

    def forward(
        self, x: Tensor, modulation: Tensor, memory: dict[int, Tensor], depth: int
    ) -> Tensor:
        """Run the finest ``depth`` levels. The sides of ``x`` are multiples of ``multiple``."""
        levels = len(self.decode)
        pieces = modulation.split(self._splits, 1)
        skips: list[Tensor] = []
        x = self.head(x, pieces[0])
        for level in range(depth):
            if level > 0:
                x = self.down[level - 1](x)
            if level in memory:
                x = x.add(memory[level], alpha=0.5)
            if level > 0:
                x = self.encode[level - 1](x, pieces[level])
            skips.append(x)
        for level in reversed(range(depth)):
            x = skips.pop()
            if level + 1 in memory:
                x = self.up[level](memory[level + 1]).add_(x)
            x = memory[level] = self.decode[level](x, pieces[levels + level])
        out: Tensor = self.tail(x)
        return out
