"""The blur H as an operator with an adjoint."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from ..heap import fresh
from ..interrupts import allow_interrupt
from .slabs import in_pieces, slabs


class Blur:
    """Circular convolution of ``(batch, 1, *shape)`` tensors with a PSF.

    ``psf`` is ``(batch or 1, 1, *size)``, and its origin is index ``size // 2`` on each axis.
    A PSF larger than ``shape`` wraps around, so that it keeps its sum.
    """

    def __init__(self, psf: Tensor, shape: Sequence[int]) -> None:
        self.psf = psf
        self.shape = tuple(shape)
        self.axes = tuple(range(2, psf.ndim))
        self.otf = self.transform(_wrap(psf, self.shape))
        self.conjugate = self.otf.conj().resolve_conj()
        self.power = self.otf.real.square() + self.otf.imag.square()

    def __call__(self, x: Tensor) -> Tensor:
        """Hx."""
        return self.inverse(self.transform(x), self.otf)

    def adjoint(self, y: Tensor) -> Tensor:
        """Hᵀy."""
        return self.inverse(self.transform(y), self.conjugate)

    def wiener(self, y: Tensor, constant: Tensor | float) -> Tensor:
        """The x that minimises ‖Hx − y‖² + constant·‖x‖²."""
        return self.inverse(self.transform(y), self.conjugate / (self.power + constant))

    def transform(self, x: Tensor) -> Tensor:
        spectrum: Tensor = torch.fft.rfftn(x, dim=self.axes)
        return spectrum

    def inverse(self, spectrum: Tensor, factor: Tensor) -> Tensor:
        """The image of ``spectrum`` times ``factor``."""
        allow_interrupt()
        if spectrum.ndim == 5 and in_pieces(spectrum):
            return _inverse_in_slabs(spectrum, factor, self.shape)
        x: Tensor = torch.fft.irfftn(spectrum * factor, self.shape, dim=self.axes)
        return x


def _inverse_in_slabs(spectrum: Tensor, factor: Tensor, shape: tuple[int, ...]) -> Tensor:
    """PyTorch's inverse copies its input more than once. A slab's copies stay in the cache."""
    planes = fresh(spectrum.shape, spectrum.dtype, spectrum.device)
    for rows in slabs(spectrum, 3):
        planes[rows] = torch.fft.ifft(spectrum[rows] * factor[rows], dim=2)
    x = fresh((*spectrum.shape[:2], *shape), spectrum.dtype.to_real(), spectrum.device)
    for slab in slabs(x):
        x[slab] = torch.fft.irfft2(planes[slab], shape[1:])
    return x


def _wrap(psf: Tensor, shape: tuple[int, ...]) -> Tensor:
    """The PSF on a periodic grid of ``shape``, with its origin at index 0."""
    for axis, length in enumerate(shape, start=2):
        size = psf.shape[axis]
        padded = functional.pad(psf.movedim(axis, -1), (0, -size % length))
        folded = padded.unflatten(-1, (-1, length)).sum(-2)
        psf = folded.roll(-(size // 2), -1).movedim(-1, axis)
    return psf.contiguous()
