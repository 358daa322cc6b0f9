"""A small residual U-Net, in 2-D or 3-D, that is told the conditions it works under."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from .convolutions import Conv, ModulatedConv

_TRANSPOSED = {2: nn.ConvTranspose2d, 3: nn.ConvTranspose3d}


class _Block(nn.Module):
    def __init__(self, ndim: int, width: int) -> None:
        super().__init__()
        self.first = ModulatedConv(ndim, width, width)
        self.second = Conv(ndim, width, width)

    def forward(self, x: Tensor, modulation: Tensor) -> Tensor:
        return self.second.plus(self.first(x, modulation), x)


class UNet(nn.Module):
    """One residual block per level and direction, but for the way down at full resolution.

    The features of each level's last call come back as ``memory``. A call may stop short of the
    coarsest levels, and then uses what they last returned.
    """

    def __init__(self, ndim: int, inputs: int, outputs: int, widths: Sequence[int]) -> None:
        super().__init__()
        transposed = _TRANSPOSED[ndim]
        self.multiple: int = 2 ** (len(widths) - 1)
        self.head = ModulatedConv(ndim, inputs, widths[0])
        self.down = nn.ModuleList(Conv(ndim, a, b, halving=True) for a, b in pairwise(widths))
        self.encode = nn.ModuleList(_Block(ndim, width) for width in widths[1:])
        self.up = nn.ModuleList(transposed(b, a, 2, 2, bias=False) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(_Block(ndim, width) for width in widths)
        self.tail = Conv(ndim, widths[0], outputs)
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
