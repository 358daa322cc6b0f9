"""Blurring and changing an image in turn, many times over, without leaving the cache."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from ..interrupts import allow_interrupt
from .blur import Blur
from .slabs import Slab, slabs


class Sweep:
    """An image that is held as the spectra of its planes, and is changed in place.

    A blur then needs only transforms along the depth, a few rows at a time, and a change of the
    voxels only the transforms of a few planes. Gradients do not pass through.
    """

    def __init__(self, H: Blur, image: Tensor) -> None:
        self._sides, self._axes = H.shape[1:], H.axes[1:]
        self._spectra = torch.fft.rfftn(image, dim=self._axes)
        self._rows = slabs(self._spectra, 3)
        # With the depth innermost, as the transforms along it leave their results.
        self._otf = [H.otf[rows].movedim(2, -1).contiguous().movedim(-1, 2) for rows in self._rows]

    def blur(self) -> None:
        self._filter(self._otf)

    def blur_back(self) -> None:
        """Apply Hᵀ."""
        self._filter([otf.conj() for otf in self._otf])

    def _filter(self, factors: Sequence[Tensor]) -> None:
        allow_interrupt()
        for rows, factor in zip(self._rows, factors, strict=True):
            spectrum = torch.fft.fft(self._spectra[rows], dim=2)
            self._spectra[rows] = torch.fft.ifft(spectrum.mul_(factor), dim=2)

    def change(
        self, function: Callable[[Slab, Tensor], Tensor], blank: tuple[int, int] = (0, 0)
    ) -> None:
        """Replace each slab by the ``function`` of where it lies and of its voxels.

        The ``blank`` planes at the two ends become 0 instead.
        """
        spectra = self._spectra
        spectra[:, :, : blank[0]], spectra[:, :, spectra.shape[2] - blank[1] :] = 0, 0
        for slab in slabs(spectra, ends=blank):
            allow_interrupt()
            voxels = torch.fft.irfftn(spectra[slab], self._sides, self._axes)
            spectra[slab] = torch.fft.rfftn(function(slab, voxels), dim=self._axes)
