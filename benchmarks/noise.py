"""The noise that a run assumes, against that of simulated detectors."""

from functools import partial

import numpy as np
from scipy import ndimage

from napari_phdnet import restore
from napari_phdnet.physics.convolve import blur
from napari_phdnet.psf.models import airy
from napari_phdnet.scenes import synthetic

PHOTONS = (0.1, 1, 10, 300)
SHAPE, PSF = (256, 256), airy(3.5)
BACKGROUND = 0.05
BRIGHT = 0.95
"""The quantile of the scene at which the noise is compared."""
LOW_PASS = 3
"""The σ in pixels of the Gaussian whose frequencies count as low."""


def scmos(rng, light):
    return (100 + 2 * (rng.poisson(light) + rng.normal(0, 1.3, light.shape))).round()


def multiplied(rng, light, gamma_shape=3, trail=0.0, black=5):
    """Pulses of 40 ADU, of which a share ``trail`` spills into the next pixel."""
    pulses = rng.gamma(gamma_shape * rng.poisson(light), 40 / gamma_shape)
    response = (1 - trail) * trail ** np.arange(15)
    trailing = ndimage.convolve1d(pulses, response, mode="wrap", origin=-7)
    return (trailing + rng.normal(black, 2, light.shape)).round().clip(0)


def debayered(rng, light):
    """The red of a Bayer mosaic, interpolated linearly."""
    red = np.zeros(light.shape)
    red[::2, ::2] = scmos(rng, light)[::2, ::2]
    return ndimage.convolve(red, np.outer([1, 2, 1], [1, 2, 1]) / 4, mode="wrap")


def registered(rng, light):
    return ndimage.shift(scmos(rng, light), (0.3, 0.5), order=1, mode="grid-wrap")


def enlarged(rng, light):
    return ndimage.zoom(scmos(rng, light[:128, :128]), 4, order=1, grid_mode=True, mode="grid-wrap")


DETECTORS = {
    "sCMOS": scmos,
    "EMCCD": partial(multiplied, gamma_shape=1, black=500),
    "Photomultiplier": multiplied,
    "Photomultiplier, clipped a photon above black": partial(multiplied, black=-40),
    "Photomultiplier, with a trail of 50%": partial(multiplied, trail=0.5),
    "sCMOS, debayered": debayered,
    "sCMOS, shifted by linear interpolation": registered,
    "sCMOS, enlarged four times": enlarged,
}


def scenes():
    """Each with a mean of about 1."""
    rng = np.random.default_rng(0)
    kinds = [synthetic.featureless, synthetic.tissue, synthetic.specimen, synthetic.specimen]
    return [blur(draw(rng, SHAPE), PSF) + BACKGROUND for draw in 2 * kinds]


def assumed_over_true(detector, light):
    """The truth is the variance of white noise with a flat field's power at low frequencies."""
    rng = np.random.default_rng(0)
    (frame,) = restore(detector(rng, light), np.ones((1, 1)), method="wiener").record["frames"]
    flat = detector(rng, np.full((512, 512), np.quantile(light, BRIGHT)))
    true = ndimage.gaussian_filter(flat, LOW_PASS, mode="wrap").var() * 4 * np.pi * LOW_PASS**2
    return frame["gain"] * (flat.mean() - frame["offset"]) / true


def variances(data):
    yield "Detector", *(f"Mean of {photons:g}" for photons in PHOTONS)
    some = data.some(scenes())
    for name, detector in DETECTORS.items():
        ratios = [[assumed_over_true(detector, n * scene) for scene in some] for n in PHOTONS]
        yield name, *(f"{np.median(r):.2f} ({min(r):.2f} to {max(r):.2f})" for r in ratios)
