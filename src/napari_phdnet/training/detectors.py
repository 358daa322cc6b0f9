"""What a detector makes of the expected photons: uneven exposure, and noise of several kinds."""

import numpy as np
from scipy import ndimage, special

from ..physics.levels import typical_exposure
from ..scenes.kernels import log_uniform
from ..scenes.synthetic import Shape, clouds


def draw_weight(rng: np.random.Generator, light: np.ndarray) -> np.ndarray:
    """Each pixel's relative exposure, as `Problem.weight` has it."""
    kind = rng.random()
    if kind < 0.25:  # Vignetting, or the noise of a stack's haze.
        weight = np.exp(clouds(rng, light.shape, 4) * rng.uniform(0.1, 0.8))
    elif kind < 0.55:
        weight = _mosaic(rng, light.shape)
    else:
        weight = _pooled(rng, light)
    return np.asarray(weight / typical_exposure(light, weight))


def _mosaic(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Straight bands of another depth: the gaps between chips, and the edges of exposures."""
    rows, columns = np.indices(shape[-2:])
    weight = np.ones(shape[-2:])
    for _ in range(rng.integers(1, 4)):
        angle = np.pi * (rng.random() if rng.random() < 0.5 else rng.integers(2) / 2)
        across = rows * np.cos(angle) + columns * np.sin(angle)
        band = abs(across - rng.choice(across.ravel())) < log_uniform(rng, 0.6, 30)
        weight[band] = log_uniform(rng, 0.02, 1.5)
    return np.broadcast_to(weight, shape)


def _pooled(rng: np.random.Generator, light: np.ndarray) -> np.ndarray:
    """Several frames of a movie where it stands still, and one where something bright moves."""
    brightness = ndimage.gaussian_filter(np.sqrt(light), rng.uniform(1.5, 3), mode="wrap")
    brightness = (brightness - brightness.mean()) / (brightness.std() + 1e-9)
    change = clouds(rng, light.shape, rng.uniform(2, 3)) + brightness * rng.uniform(0, 2)
    still = special.expit((rng.uniform(0, 2.5) - change / change.std()) * rng.uniform(2, 5))
    return np.asarray(1 + rng.uniform(2, 8) * still)


def draw_counts(rng: np.random.Generator, expected: np.ndarray, flaws: float) -> np.ndarray:
    """With a variance equal to the mean, as the camera model leaves them, or nearly so."""
    kind = rng.random() / max(flaws, 1e-9)
    if kind < 0.16:
        return np.asarray(expected + _correlated(rng, rng.poisson(expected) - expected))
    if kind < 0.25:
        return _amplified(rng, expected)
    if kind < 0.3:
        return np.asarray(expected + _trailing(rng, _amplified(rng, expected) - expected))
    if kind < 0.44:
        return _read_out(rng, expected)
    return rng.poisson(expected).astype(float)


def _correlated(rng: np.random.Generator, noise: np.ndarray) -> np.ndarray:
    """Noise that neighbours share, with the gain a little off."""
    sigmas = rng.uniform(0, 0.55, noise.ndim) * (np.arange(noise.ndim) >= noise.ndim - 2)
    return np.asarray(ndimage.gaussian_filter(noise, sigmas) * log_uniform(rng, 0.85, 1.15))


def _trailing(rng: np.random.Generator, noise: np.ndarray) -> np.ndarray:
    """A scanner's amplifier is slow, and spills a share of each pulse into the next pixels."""
    trail = rng.uniform(0.1, 0.5) ** np.arange(5)
    return np.asarray(ndimage.convolve1d(noise, trail / trail.sum(), mode="wrap", origin=-2))


def _read_out(rng: np.random.Generator, expected: np.ndarray) -> np.ndarray:
    """Most of the background is a camera's read noise, which has more dark pixels than photons."""
    read_variance = expected.min() * rng.uniform(0.5, 1)
    read_noise = rng.normal(read_variance, read_variance**0.5, expected.shape)
    return np.asarray(rng.poisson(expected - read_variance) + read_noise)


def _amplified(rng: np.random.Generator, expected: np.ndarray) -> np.ndarray:
    """Pulses of unequal height, as from a photomultiplier or an EMCCD, on some read noise."""
    gamma_shape = log_uniform(rng, 0.8, 8)
    excess_noise = 1 + 1 / gamma_shape
    read_variance = expected.min() * rng.random()
    pulses = rng.poisson((expected - read_variance) * excess_noise)
    light = rng.gamma(gamma_shape * pulses, 1 / gamma_shape) / excess_noise
    return np.asarray(light + rng.normal(read_variance, read_variance**0.5, expected.shape))
