"""The blur H as an operator with an adjoint."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from ..interrupts import allow_interrupt
from ..native import spectra

Mix = Callable[..., list[Tensor]]
"""From a `Response`, some spectra and some numbers, as many spectra.

It may be compiled, and then runs only once. So it is a module's function, and uses operators alone.
"""


class Response(NamedTuple):
    """What the blur does to some frequencies."""

    otf: Tensor
    conjugate: Tensor
    power: Tensor

    @staticmethod
    def of(otf: Tensor) -> "Response":
        return Response(otf, otf.conj_physical(), otf.real * otf.real + otf.imag * otf.imag)


class Blur:
    """Circular convolution of ``(batch, 1, *shape)`` tensors with a PSF.

    ``psf`` is ``(batch or 1, 1, *size)``, and its origin is index ``size // 2`` on each axis.
    A PSF larger than ``shape`` wraps around, so that it keeps its sum.
    """

    def __init__(self, psf: Tensor, shape: Sequence[int]) -> None:
        self.psf = psf
        self.shape = tuple(shape)
        self.axes = tuple(range(2, psf.ndim))

    @cached_property
    def response(self) -> Response:
        return Response.of(torch.fft.rfftn(_wrap(self.psf, self.shape), dim=self.axes))

    def __call__(self, x: Tensor) -> Tensor:
        """Hx."""
        return self.mixed(blurred, [x])[0]

    def adjoint(self, y: Tensor) -> Tensor:
        """Hᵀy."""
        return self.mixed(blurred_back, [y])[0]

    def there_and_back(self, x: Tensor) -> Tensor:
        """HᵀHx."""
        return self.mixed(_blurred_twice, [x])[0]

    def wiener(self, y: Tensor, constant: Tensor) -> Tensor:
        """The x that minimises ‖Hx − y‖² + constant·‖x‖²."""
        return self.mixed(_inverted, [y], constant)[0]

    def mixed(self, mix: Mix, images: Sequence[Tensor], *numbers: Tensor) -> list[Tensor]:
        """The images of what ``mix`` makes of the spectra of ``images``."""
        allow_interrupt()
        if native := self.native(images, numbers):
            held = [native.spectra(x) for x in images]
            native.mix(from_otf(mix), held, numbers)
            return [native.image(held.pop(0)) for _ in images]
        taken = (torch.fft.rfftn(x, dim=self.axes) for x in images)
        given = mix(self.response, *taken, *numbers)
        return [torch.fft.irfftn(spectrum, self.shape, dim=self.axes) for spectrum in given]

    def native(self, images: Sequence[Tensor], numbers: Sequence[Tensor]) -> spectra.Filter | None:
        """The compiled blur, if it can take these."""
        single = self.psf.shape[:2] == (1, 1) and self.psf.dtype == torch.float32
        return self._filter if single and spectra.suits(self.shape, images, numbers) else None

    @cached_property
    def _filter(self) -> spectra.Filter:
        return spectra.Filter(_wrap(self.psf, self.shape))


def blurred(H: Response, x: Tensor) -> list[Tensor]:
    return [x * H.otf]


def blurred_back(H: Response, y: Tensor) -> list[Tensor]:
    return [y * H.conjugate]


def _blurred_twice(H: Response, x: Tensor) -> list[Tensor]:
    return [x * H.power]


def _inverted(H: Response, y: Tensor, constant: Tensor) -> list[Tensor]:
    return [y * H.conjugate * (1 / (H.power + constant))]


@cache
def from_otf(mix: Mix) -> spectra.Mix:
    return lambda otf, *others: mix(Response.of(otf), *others)


def _wrap(psf: Tensor, shape: tuple[int, ...]) -> Tensor:
    """The PSF on a periodic grid of ``shape``, with its origin at index 0."""
    for axis, length in enumerate(shape, start=2):
        size = psf.shape[axis]
        padded = functional.pad(psf.movedim(axis, -1), (0, -size % length))
        folded = padded.unflatten(-1, (-1, length)).sum(-2)
        psf = folded.roll(-(size // 2), -1).movedim(-1, axis)
    return psf.contiguous()
