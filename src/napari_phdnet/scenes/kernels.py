"""Random PSFs to train on."""

import numpy as np
from scipy import ndimage

from ..physics.kernel import pad_to
from ..psf import models as psf_models
from ..psf.cone import computed_core
from ..psf.microscope import Microscope

_WIDEST_CORE = 4
"""As a lateral FWHM in voxels. A wider core would wrap around a training crop several times."""


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def optical(rng: np.random.Generator, widest: float) -> np.ndarray:
    """A 2-D PSF of a microscope or a telescope, with a FWHM of up to ``widest`` pixels."""
    fwhm = log_uniform(rng, 2.2, 6.5) if rng.random() < 0.72 else log_uniform(rng, 0.7, widest)
    if rng.random() < 0.1:  # An image that is already sharp is only denoised.
        return psf_models.gaussian(rng.uniform(0.1, 1.3))
    shape = (1.0, 0.0) if rng.random() < 0.65 else (rng.uniform(0.5, 1), rng.uniform(0, 180))
    kind = rng.random()
    if kind < 0.35:
        psf = psf_models.airy(fwhm, *shape)
    elif kind < 0.7:
        psf = psf_models.moffat(fwhm, log_uniform(rng, 1.5, 5), *shape)
    elif kind < 0.88:
        psf = psf_models.gaussian(fwhm, *shape)
    elif kind < 0.91:
        psf = psf_models.defocus(fwhm * 1.2)
    else:  # A core in a wide halo, as X-ray mirrors and thick samples give.
        psf = psf_models.moffat(max(fwhm, min(fwhm * rng.uniform(2, 5), 10)), 1.5)
        core = psf_models.gaussian(fwhm, *shape)
        psf = psf * rng.uniform(0.2, 1.5) + np.pad(core, (len(psf) - len(core)) // 2)
    if rng.random() < 0.1:  # Measured PSFs are noisy, and not quite centred.
        psf = np.roll(psf * rng.gamma(30, size=psf.shape), rng.integers(-1, 2, 2), (0, 1))
    return np.asarray(psf / psf.sum())


def ring(rng: np.random.Generator, widest: float) -> np.ndarray:
    """A star out of focus, with the shadow of a telescope's secondary mirror in its middle."""
    diameter = rng.uniform(5, max(widest, 8))
    disc, shadow = (psf_models.defocus(diameter * share) for share in (1, rng.uniform(0.25, 0.7)))
    annulus = disc / disc.max() - pad_to(shadow / shadow.max(), disc.shape)
    seen = ndimage.gaussian_filter(np.pad(annulus.clip(0), 4), rng.uniform(0.5, 1.3))
    return np.asarray(seen / seen.sum())


def microscopic(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Like `optical`, but more often an Airy pattern or oversampled, as in microscopes."""
    if len(shape) == 3:
        return volumetric(rng)
    widest, kind = min(shape) / 7, rng.random()
    if kind < 0.4:
        return psf_models.airy(log_uniform(rng, 2.4, 5.8))
    if kind < 0.55:
        model = psf_models.airy if rng.random() < 0.4 else psf_models.gaussian
        return model(log_uniform(rng, 4, min(max(widest, 5), 14)))
    return optical(rng, widest)


def photographic(rng: np.random.Generator) -> np.ndarray:
    """A photograph's blur: camera shake, linear motion, defocus or a Gaussian."""
    kind = rng.random()
    if kind < 0.42:
        return psf_models.shake(rng.uniform(5, 24), rng)
    if kind < 0.45:
        return psf_models.motion(rng.uniform(3, 21), rng.uniform(0, 180))
    if kind < 0.48:
        return psf_models.defocus(rng.uniform(2, 13))
    if kind < 0.74:
        return psf_models.gaussian(rng.uniform(1, 6.5))
    return psf_models.gaussian(rng.uniform(3, 11), rng.uniform(0.25, 1), rng.uniform(0, 180))


def volumetric(rng: np.random.Generator) -> np.ndarray:
    """A widefield or confocal PSF, sampled at a random voxel size."""
    lateral, axial = log_uniform(rng, 1.3, 5.5), log_uniform(rng, 1.3, 6)  # FWHM in voxels
    kind = rng.random()
    if kind < 0.25:
        z, y, x = np.ogrid[-8:9, -8:9, -8:9]
        psf = 2.0 ** (-4 * (z**2 / axial**2 + (y**2 + x**2) / lateral**2))
        return np.asarray(psf / psf.sum())
    index = rng.choice([1.0, 1.333, 1.515])
    na = index * rng.uniform(0.6, 0.96)
    confocal = kind < 0.45
    side = 2 * int(rng.integers(9, 16)) + 1
    microscope = Microscope(
        na=na,
        wavelength=0.5,
        index=index,
        pixel=0.255 / na / (lateral if confocal else lateral * 0.8),
        z_step=0.44 / (index - np.sqrt(index**2 - na**2)) / (axial if confocal else axial * 0.8),
        confocal=confocal,
        pinhole=rng.uniform(0.6, 2),
        spherical=rng.normal(0, 0.25) * (rng.random() < 0.3),
    )
    if not confocal and lateral < _WIDEST_CORE and rng.random() < 0.6:
        core = computed_core(microscope)  # What the network gets once the haze is taken off.
        return np.asarray(core / core.sum())
    return microscope.psf((2 * int(rng.integers(6, 11)) + 1, side, side))


def as_in_the_paper(seed: int) -> list[np.ndarray]:
    """Sixty camera shakes, and ten Gaussians with σ from 0.1 to 2.5."""
    rng = np.random.default_rng(seed)
    shakes = [psf_models.shake(rng.uniform(5, 30), rng) for _ in range(60)]
    return shakes + [psf_models.gaussian(2.355 * sigma) for sigma in np.linspace(0.1, 2.5, 10)]
