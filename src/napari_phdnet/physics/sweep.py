"""Blurring and changing an image in turn, many times over, without leaving the cache."""

import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from ..interrupts import allow_interrupt
from .blur import Blur
from .slabs import Slab, slabs, slabwise

Change = Callable[[Slab, Tensor], Tensor]
"""The new voxels of a slab, from where it lies and from its voxels, which it may use up."""


class Sweep:
    """An image that is held as the spectra of its planes, and is changed in place.

    A blur then needs only transforms along the depth, a few rows at a time, and a change of the
    voxels only the transforms of a few planes. Gradients do not pass through.
    """

    def __init__(self, H: Blur, image: Tensor) -> None:
        self._sides, self._axes = H.shape[1:], H.axes[1:]
        self._spectra = slabwise(partial(torch.fft.rfftn, dim=self._axes))(image)
        # With the scale of the inverse transforms, which saves each of them a pass.
        self._otf = H.otf / math.prod(H.shape)
        self._conjugate = self._otf.conj_physical()

    @staticmethod
    def arranged(image: Tensor) -> Tensor:
        """In the order in memory that suits the sweep's image, and all that is used with it."""
        return image

    def blur(self, change: Change, blank: tuple[int, int] = (0, 0)) -> None:
        """Apply H, and then the ``change``. The ``blank`` planes at the two ends become 0."""
        self._apply(self._otf, change, blank)

    def blur_back(self, change: Change) -> None:
        """Apply Hᵀ, and then the ``change``."""
        self._apply(self._conjugate, change, (0, 0))

    def _apply(self, factor: Tensor, change: Change, blank: tuple[int, int]) -> None:
        spectra = self._spectra
        kept = slice(blank[0], spectra.shape[2] - blank[1])
        for rows in slabs(spectra, 3):
            spectrum = torch.fft.fft(spectra[rows], dim=2).mul_(factor[rows])
            spectra[rows][:, :, kept] = torch.fft.ifft(spectrum, dim=2, norm="forward")[:, :, kept]
        spectra[:, :, : kept.start], spectra[:, :, kept.stop :] = 0, 0
        for slab in slabs(spectra, ends=blank):
            allow_interrupt()
            voxels = torch.fft.irfftn(spectra[slab], self._sides, self._axes, norm="forward")
            spectra[slab] = torch.fft.rfftn(change(slab, voxels), dim=self._axes)
