"""The blur H as an operator with an adjoint."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from ..interrupts import allow_interrupt
from .slabs import in_pieces, slabs, slabwise


class Response(NamedTuple):
    """What the blur does to some frequencies."""

    otf: Tensor
    conjugate: Tensor
    power: Tensor


class Blur:
    """Circular convolution of ``(batch, 1, *shape)`` tensors with a PSF.

    ``psf`` is ``(batch or 1, 1, *size)``, and its origin is index ``size // 2`` on each axis.
    A PSF larger than ``shape`` wraps around, so that it keeps its sum.
    """

    def __init__(self, psf: Tensor, shape: Sequence[int]) -> None:
        self.psf = psf
        self.shape = tuple(shape)
        self.axes = tuple(range(2, psf.ndim))
        self.otf: Tensor = torch.fft.rfftn(_wrap(psf, self.shape), dim=self.axes[-2:])
        if psf.ndim == 5:  # This leaves the depth innermost, as in the spectra that it multiplies.
            self.otf = torch.fft.fft(self.otf, dim=2)
        self.conjugate = self.otf.conj_physical()
        self.power = self.otf.real.square().addcmul_(self.otf.imag, self.otf.imag)

    def __call__(self, x: Tensor) -> Tensor:
        """Hx."""
        return self.filtered(x, lambda H: H.otf)

    def adjoint(self, y: Tensor) -> Tensor:
        """Hᵀy."""
        return self.filtered(y, lambda H: H.conjugate)

    def wiener(self, y: Tensor, constant: Tensor | float) -> Tensor:
        """The x that minimises ‖Hx − y‖² + constant·‖x‖²."""
        return self.filtered(y, lambda H: H.conjugate / (H.power + constant))

    def filtered(self, x: Tensor, factor: Callable[[Response], Tensor]) -> Tensor:
        return self.mixed([x], lambda H, spectrum: [spectrum * factor(H)])[0]

    def mixed(self, images: Sequence[Tensor], mix: Callable[..., list[Tensor]]) -> list[Tensor]:
        """The images of what ``mix`` makes of a `Response` and of the spectra of ``images``.

        It must return as many spectra as it is given. On a CPU it gets a volume's a few rows at a
        time, so that they stay in the cache from one transform along the depth to the next.
        """
        allow_interrupt()
        response = Response(self.otf, self.conjugate, self.power)
        if len(self.shape) < 3 or not in_pieces(images[0]):
            spectra = mix(response, *(torch.fft.rfftn(x, dim=self.axes) for x in images))
            return [torch.fft.irfftn(s, self.shape, dim=self.axes) for s in spectra]
        stacks = [slabwise(torch.fft.rfft2)(x) for x in images]
        for rows in slabs(stacks[0], 3):
            part = Response(*(factor[rows] for factor in response))
            spectra = mix(part, *(torch.fft.fft(planes[rows], dim=2) for planes in stacks))
            for planes, spectrum in zip(stacks, spectra, strict=True):
                planes[rows] = torch.fft.ifft(spectrum, dim=2)
        return [slabwise(torch.fft.irfft2)(planes, self.shape[1:]) for planes in stacks]


def _wrap(psf: Tensor, shape: tuple[int, ...]) -> Tensor:
    """The PSF on a periodic grid of ``shape``, with its origin at index 0."""
    for axis, length in enumerate(shape, start=2):
        size = psf.shape[axis]
        padded = functional.pad(psf.movedim(axis, -1), (0, -size % length))
        folded = padded.unflatten(-1, (-1, length)).sum(-2)
        psf = folded.roll(-(size // 2), -1).movedim(-1, axis)
    return psf.contiguous()
