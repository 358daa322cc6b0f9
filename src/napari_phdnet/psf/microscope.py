"""A fluorescence microscope's PSF, from the scalar Debye integral for an aplanatic objective."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from ..errors import InputError

IMMERSION = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.47, "oil": 1.515}
STOKES = 0.93
"""A typical ratio of the exciting wavelength to the emitted one."""
_LARGEST = 151
_POSITIVE = (
    "na",
    "wavelength",
    "index",
    "pixel",
    "z_step",
    "pinhole",
    "excitation",
    "sheet",
    "sample_index",
)


@dataclass(frozen=True)
class Microscope:
    """Lengths are in micrometres. A Z step is that of the stage."""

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
    excitation: float | None = None
    """By default a typical Stokes shift bluer than the emitted light."""
    two_photon: bool = False
    sheet: float | None = None
    """The FWHM of a light sheet."""
    sample_index: float | None = None
    """By default the immersion's."""
    depth: float = 0.0
    """Of the point below the coverslip, as in the model of Gibson and Lanni (1992)."""

    def __post_init__(self) -> None:
        for name in _POSITIVE:
            value = getattr(self, name)
            if value is not None and not (np.isfinite(value) and value > 0):
                raise InputError(f"The microscope's {name} is {value}. Give a positive number.")
        if not 0 <= self.depth < 1e4:
            raise InputError(f"The depth is {self.depth} µm. Give one from 0 to 10,000.")
        if self.na >= self.index:
            raise InputError(
                f"An NA of {self.na:g} is impossible in a medium of index {self.index:g}. "
                "Choose the objective's immersion, or lower the NA."
            )
        for wavelength in (self.wavelength, self._exciting):
            if not 0.1 < wavelength < 5:
                raise InputError(
                    f"A wavelength of {wavelength:g} µm is not light. Green is about 0.52 µm."
                )

    @property
    def _exciting(self) -> float:
        return self.excitation or STOKES * self.wavelength

    def widths(self) -> tuple[float, float]:
        """Roughly the axial and the lateral FWHM, without aberration, in micrometres."""
        wavelength = self._exciting / 2**0.5 if self.two_photon else self.wavelength
        axial = 0.88 * wavelength / (self.index - np.sqrt(self.index**2 - self.na**2))
        return min(axial, self.sheet or axial), 0.51 * wavelength / self.na

    def psf(self, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """``(y, x)`` or ``(z, y, x)``, with odd sides and its best focus in the middle,
        summing to 1.
        """
        *planes, side, _ = shape or self._shape()
        airy_unit = 1.22 * self.wavelength / self.na
        samples = min(int(3 * self.pixel / airy_unit) * 2 + (3 if side < 64 else 1), 15)
        x = (np.arange(side * samples) - side * samples // 2) * self.pixel / samples
        radius = np.hypot(x[:, None], x)
        heights: np.ndarray = np.zeros(1)
        if planes and self.z_step:
            heights = (np.arange(planes[0]) - planes[0] // 2) * self.z_step
        if self.two_photon:  # All that is excited is collected.
            fine = self._intensity(radius, heights, self._exciting) ** 2
        else:
            fine = self._intensity(radius, heights, self.wavelength)
        if self.confocal:
            hole = radius <= self.pinhole * airy_unit / 2
            fine = signal.fftconvolve(fine, hole[None], "same", axes=(1, 2)).clip(0)
            fine *= self._intensity(radius, heights, self._exciting)
        if self.sheet:
            fine *= 2 ** -((2 * heights[:, None, None] / self.sheet) ** 2)
        psf = fine.reshape(-1, side, samples, side, samples).sum((2, 4))
        return np.asarray((psf if planes else psf[0]) / psf.sum())

    def _shape(self) -> tuple[int, ...]:
        axial, lateral = self.widths()
        # A mismatch of indices draws the focus out along the axis.
        axial += 0.3 * self.depth * abs(1 - (self.sample_index or self.index) / self.index)

        def odd(half: float) -> int:
            return min(2 * int(np.ceil(half)) + 3, _LARGEST)

        if self.z_step is None:
            return (odd(4 * lateral / self.pixel),) * 2
        sectioned = self.confocal or self.two_photon
        side = odd((4 if sectioned else 8 if self.sheet else 14) * lateral / self.pixel)
        return odd((2.5 if sectioned or self.sheet else 5) * axial / self.z_step), side, side

    def _intensity(self, radius: np.ndarray, heights: np.ndarray, wavelength: float) -> np.ndarray:
        k, sample_index = 2 * np.pi / wavelength, self.sample_index or self.index
        # Rays that are steeper than the sample's index allows do not reach into it.
        widest = np.arcsin(min(self.na, sample_index) / self.index)
        reach = radius.max() + heights.max() + self.depth * (sample_index != self.index)
        rays = int(np.clip(k * self.index * reach, 64, 1024))
        theta = (np.arange(rays) + 0.5) * widest / rays
        across, along = self.index * np.sin(theta), self.index * np.cos(theta)
        path = self.depth * (np.sqrt(sample_index**2 - across**2) - along)
        aberration = k * path + 2 * np.pi * self.spherical * (across / across[-1]) ** 4
        pupil = np.exp(1j * aberration) * across * np.sqrt(along)
        focus = 0.0
        if path.any():
            trials = np.linspace(-1, 1, 801) * self.depth
            focus = trials[np.abs(np.exp(1j * k * np.outer(trials, along)) @ pupil).argmax()]
        radii = np.linspace(0, radius.max(), 4 * len(radius))
        defocused = np.exp(1j * k * np.outer(heights + focus, along)) * pupil
        field = defocused @ special.j0(k * np.outer(across, radii))
        return np.stack([np.interp(radius, radii, row) for row in np.abs(field) ** 2])
