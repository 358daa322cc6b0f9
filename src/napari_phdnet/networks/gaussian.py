"""A small CNN that removes Gaussian noise: the off-the-shelf denoiser of plain Plug-and-Play."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from .unet import UNet

SIGMA = 15 / 255
"""The noise it is trained for, on images in [0, 1], as in the paper's ablation."""


_CONTRAST, _SHARE = 0.6, 0.15


class GaussianDenoiser(nn.Module):
    ndim = 2

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.unet = UNet(2, 1, 1, widths)
        self.modulation = nn.Parameter(torch.zeros(1, self.unet.modulations))

    def relaxed(self, noisy: Tensor) -> Tensor:
        """A fraction of the change, as Plug-and-Play takes it.

        The whole change, repeated 150 times at the paper's ρ, wipes out texture and etches edges.
        """
        return noisy.lerp(self(noisy * _CONTRAST) / _CONTRAST, _SHARE)

    def forward(self, noisy: Tensor) -> Tensor:
        modulation = self.modulation.expand(len(noisy), -1)
        noise: Tensor = self.unet([4 * noisy - 2], modulation, {}, len(self.unet.decode))[0]
        return noisy - noise / 4
