"""A small residual U-Net, in 2-D or 3-D, that is told the conditions it works under."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..solvers.interrupts import allow_interrupt

_LAYERS: dict[int, tuple[Any, Any, Callable[..., Tensor]]] = {
    2: (nn.Conv2d, nn.ConvTranspose2d, functional.conv2d),
    3: (nn.Conv3d, nn.ConvTranspose3d, functional.conv3d),
}


def channels_last(ndim: int) -> torch.memory_format:
    return torch.channels_last if ndim == 2 else torch.channels_last_3d


class _ModulatedConv(nn.Module):
    """relu(conv(x)·(1 + scale) + shift), with one scale and shift per sample and channel."""

    def __init__(self, ndim: int, inputs: int, width: int) -> None:
        super().__init__()
        layer, _, self._convolve = _LAYERS[ndim]
        self.conv = layer(inputs, width, 3, padding=1, bias=False)

    def forward(self, x: Tensor, modulation: Tensor) -> Tensor:
        allow_interrupt()
        scale, shift = modulation.reshape(len(x), -1, *[1] * (x.ndim - 2)).chunk(2, 1)
        if len(x) == 1:  # Folding both into the convolution saves a pass over the image.
            weight = self.conv.weight * (1 + scale.transpose(0, 1))
            return self._convolve(x, weight, shift.flatten(), padding=1).relu_()
        return torch.addcmul(shift, self.conv(x), 1 + scale).relu_()


class _Block(nn.Module):
    def __init__(self, ndim: int, width: int) -> None:
        super().__init__()
        self.first = _ModulatedConv(ndim, width, width)
        self.second = _LAYERS[ndim][0](width, width, 3, padding=1, bias=False)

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
        conv, transposed, _ = _LAYERS[ndim]
        self.multiple: int = 2 ** (len(widths) - 1)
        self.head = _ModulatedConv(ndim, inputs, widths[0])
        self.down = nn.ModuleList(conv(a, b, 2, 2, bias=False) for a, b in pairwise(widths))
        self.encode = nn.ModuleList(_Block(ndim, width) for width in widths[1:])
        self.up = nn.ModuleList(transposed(b, a, 2, 2, bias=False) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(_Block(ndim, width) for width in widths)
        self.tail = conv(widths[0], outputs, 3, padding=1, bias=False)
        with torch.no_grad():
            self.tail.weight *= 0.05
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
