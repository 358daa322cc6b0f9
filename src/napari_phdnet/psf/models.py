"""Point-spread functions from formulas.

Each sums to 1, has odd sides, and has its origin at index ``size // 2``. Lengths are in pixels,
and angles in degrees, anticlockwise from the x axis as the image is shown.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import ndimage, special

from ..errors import InputError
from ..physics.kernel import pad_to

_LARGEST = 1001


def _positive(**values: float) -> None:
    for name, value in values.items():
        if not (np.isfinite(value) and 0 < value < _LARGEST):
            raise InputError(f"The PSF's {name} is {value}. Give a number from above 0 to 1000.")


def _radial(
    profile: Callable[[np.ndarray], np.ndarray], reach: float, ratio: float, angle: float
) -> np.ndarray:
    """Integrate a profile over pixels. ``ratio`` narrows it across the direction ``angle``."""
    half = min(int(np.ceil(reach)) + 1, _LARGEST // 2)
    samples = 5 if half < 8 else 3 if half < 16 else 1
    size = 2 * half + 1
    x = (np.arange(size * samples) - size * samples // 2) / samples
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    fine = profile(np.hypot(x * cos - x[:, None] * sin, (x * sin + x[:, None] * cos) / ratio))
    psf = fine.reshape(size, samples, size, samples).sum((1, 3))
    return np.asarray(psf / psf.sum())


def gaussian(fwhm: float, ratio: float = 1.0, angle: float = 0.0) -> np.ndarray:
    _positive(FWHM=fwhm, ratio=ratio)
    return _radial(lambda r: 2 ** -((2 * r / fwhm) ** 2), 1.8 * fwhm, ratio, angle)


def airy(fwhm: float, ratio: float = 1.0, angle: float = 0.0) -> np.ndarray:
    _positive(FWHM=fwhm, ratio=ratio)

    def profile(r: np.ndarray) -> np.ndarray:
        u = 3.2327 * r / fwhm + 1e-9
        return np.asarray((special.j1(u) / u) ** 2)

    return _radial(profile, 4 * fwhm, ratio, angle)


def moffat(fwhm: float, beta: float = 3.0, ratio: float = 1.0, angle: float = 0.0) -> np.ndarray:
    """Seeing. A lower ``beta`` gives wider wings."""
    _positive(FWHM=fwhm, beta=beta, ratio=ratio)
    steepness = (2 ** (1 / beta) - 1) * 4 / fwhm**2
    return _radial(lambda r: (1 + steepness * r**2) ** -beta, 4 * fwhm, ratio, angle)


def blend(
    shares: Mapping[str | float, float], fwhm: float, ratio: float = 1.0, angle: float = 0.0
) -> np.ndarray:
    """A mixture of profiles of one width: "airy", "gaussian", and Moffat's, named by their β."""
    parts = [
        share * _NAMED[name](fwhm, ratio, angle)
        if isinstance(name, str)
        else share * moffat(fwhm, name, ratio, angle)
        for name, share in shares.items()
        if share > 0
    ]
    shape = max(part.shape for part in parts)
    psf = np.sum([pad_to(part, shape) for part in parts], axis=0)
    return np.asarray(psf / psf.sum())


_NAMED = {"airy": airy, "gaussian": gaussian}


def defocus(diameter: float) -> np.ndarray:
    """A uniform disc."""
    _positive(diameter=diameter)
    return _radial(lambda r: np.clip((diameter / 2 - r) * 3 + 0.5, 0, 1), diameter / 2, 1, 0)


def motion(length: float, angle: float = 0.0) -> np.ndarray:
    """A straight streak."""
    _positive(length=length)
    steps = np.linspace(-length / 2, length / 2, 16 * int(length + 1))
    return _trace(np.outer(steps, [-np.sin(np.radians(angle)), np.cos(np.radians(angle))]))


def shake(extent: float, rng: np.random.Generator) -> np.ndarray:
    """The path of a shaken camera: a random walk with inertia, ``extent`` pixels across."""
    _positive(extent=extent)
    kicks = rng.normal(size=(400, 2)) * (1 + 8 * (rng.random((400, 1)) < 0.01))
    velocity = ndimage.gaussian_filter1d(kicks, rng.uniform(6, 50), axis=0)
    velocity += rng.normal(size=2) * velocity.std() * rng.uniform(0, 1.2)
    path = velocity.cumsum(0)
    path -= path.mean(0)
    psf = np.pad(_trace(path * extent / np.ptp(path, axis=0).max()), 1)
    soft = ndimage.gaussian_filter(psf, rng.uniform(0.2, 0.8), mode="constant")
    return np.asarray(soft / soft.sum())


def _trace(path: np.ndarray) -> np.ndarray:
    """Share each (y, x) point between its four pixels."""
    half = int(np.abs(path).max()) + 1
    grid = np.arange(-half, half + 1)
    rows, columns = (np.clip(1 - np.abs(path[:, i, None] - grid), 0, None) for i in (0, 1))
    psf = rows.T @ columns
    return np.asarray(psf / psf.sum())
