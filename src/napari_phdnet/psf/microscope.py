"""A fluorescence microscope's PSF, from the scalar Debye integral for an aplanatic objective."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from ..errors import InputError

IMMERSION = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.47, "oil": 1.515}
_LARGEST = 151


@dataclass(frozen=True)
class Microscope:
    """Lengths are in micrometres, in the sample. The sample's index matches the immersion's."""

    na: float
    wavelength: float
    """Of the emitted light."""
    index: float
    pixel: float
    z_step: float | None = None
    """None for a 2-D PSF."""
    confocal: bool = False
    pinhole: float = 1.0
    """Its diameter, in Airy units."""
    spherical: float = 0.0
    """Spherical aberration at the pupil's edge, in waves."""

    def __post_init__(self) -> None:
        for name in ("na", "wavelength", "index", "pixel", "z_step", "pinhole"):
            value = getattr(self, name)
            if value is not None and not (np.isfinite(value) and value > 0):
                raise InputError(f"The microscope's {name} is {value}. Give a positive number.")
        if self.na >= self.index:
            raise InputError(
                f"An NA of {self.na:g} is impossible in a medium of index {self.index:g}. "
                "Choose the objective's immersion, or lower the NA."
            )
        if not 0.1 < self.wavelength < 5:
            raise InputError(
                f"A wavelength of {self.wavelength:g} µm is not light. Green is about 0.52 µm."
            )

    def psf(self, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """``(y, x)`` or ``(z, y, x)``, with odd sides, summing to 1."""
        *planes, side, _ = shape or self._shape()
        airy_unit = 1.22 * self.wavelength / self.na
        samples = min(int(3 * self.pixel / airy_unit) * 2 + (3 if side < 64 else 1), 15)
        x = (np.arange(side * samples) - side * samples // 2) * self.pixel / samples
        radius = np.hypot(x[:, None], x)
        depths: np.ndarray = np.zeros(1)
        if planes and self.z_step:
            depths = (np.arange(planes[0]) - planes[0] // 2) * self.z_step
        fine = self._intensity(radius, depths, self.wavelength)
        if self.confocal:
            hole = radius <= self.pinhole * airy_unit / 2
            fine = signal.fftconvolve(fine, hole[None], "same", axes=(1, 2)).clip(0)
            # The exciting light is taken to be a typical Stokes shift bluer.
            fine *= self._intensity(radius, depths, 0.93 * self.wavelength)
        psf = fine.reshape(-1, side, samples, side, samples).sum((2, 4))
        return np.asarray((psf if planes else psf[0]) / psf.sum())

    def _shape(self) -> tuple[int, ...]:
        lateral = 0.51 * self.wavelength / self.na
        axial = 0.88 * self.wavelength / (self.index - np.sqrt(self.index**2 - self.na**2))

        def odd(half: float) -> int:
            return min(2 * int(np.ceil(half)) + 3, _LARGEST)

        if self.z_step is None:
            return (odd(4 * lateral / self.pixel),) * 2
        side = odd((4 if self.confocal else 14) * lateral / self.pixel)
        return odd((2.5 if self.confocal else 5) * axial / self.z_step), side, side

    def _intensity(self, radius: np.ndarray, depths: np.ndarray, wavelength: float) -> np.ndarray:
        k, widest = 2 * np.pi * self.index / wavelength, np.arcsin(self.na / self.index)
        rays = int(np.clip(k * (radius.max() + depths.max()), 64, 1024))
        theta = (np.arange(rays) + 0.5) * widest / rays
        sin, cos = np.sin(theta), np.cos(theta)
        phase = k * depths[:, None] * cos + 2 * np.pi * self.spherical * (sin / sin[-1]) ** 4
        radii = np.linspace(0, radius.max(), 4 * len(radius))
        field = (np.exp(1j * phase) * sin * np.sqrt(cos)) @ special.j0(k * np.outer(sin, radii))
        return np.stack([np.interp(radius, radii, row) for row in np.abs(field) ** 2])
