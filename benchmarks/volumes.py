"""Simulated observations of 3-D stacks."""

import numpy as np
from scipy import ndimage, signal

from napari_phdnet import deconvolve
from napari_phdnet.psf.microscope import Microscope
from napari_phdnet.psf.models import gaussian

from .common.baseline import lead
from .common.data import normalised
from .common.markdown import signed
from .common.scores import psnr
from .common.simulation import PHOTON_COUNTS, observe

BACKGROUND = 0.5
PHOTONS = (2, 50)
SPOT_SIGMAS, SPOT_PEAKS = (0.8, 1, 1.6), (20, 200, 3000)
"""In voxels, and in photons in the brightest voxel of the blurred stack."""
BARS, GOLGI = "epfl_bars-truth", "neubias_golgi"


def widefield_psf():
    return Microscope(na=1.45, wavelength=0.461, index=1.512, pixel=0.13, z_step=0.3).psf(
        (15, 31, 31)
    )


def confocal_psf():
    """A Gaussian with a FWHM of 3.5 voxels laterally and 4.2 axially."""
    psf = gaussian(4.2).sum(0)[:, None, None] * gaussian(3.5)
    return psf / psf.sum()


def observations(data, stem, psf):
    """One for each of the photon levels."""
    scene, rng = normalised(data.image(f"volumes/{stem}.tif")), np.random.default_rng(0)
    return [observe(photons * scene + BACKGROUND, psf, rng) for photons in PHOTONS]


def leads(data):
    yield "Stack", "PSF", *(f"{photons} photons per voxel, dB over best RL" for photons in PHOTONS)
    for name, stem, optics, psf in (
        ("EPFL hollow bars", BARS, "Widefield", widefield_psf()),
        ("NEUBIAS Golgi", GOLGI, "Confocal", confocal_psf()),
    ):
        yield name, optics, *(signed(lead(seen, psnr)) for seen in observations(data, stem, psf))


def _spots(sigma, rng):
    """Sixteen Gaussians between the voxels, and a label for the box of 13×17×17 around each."""
    z, y, x = np.indices((24, 88, 88))
    scene, labels = np.zeros(z.shape), np.zeros(z.shape, int)
    for number, (row, column) in enumerate(np.ndindex(4, 4), 1):
        k, i, j = np.add((12, 14 + 20 * row, 14 + 20 * column), rng.uniform(-0.5, 0.5, 3))
        scene += np.exp(-((z - k) ** 2 / 0.8**2 + (y - i) ** 2 + (x - j) ** 2) / (2 * sigma**2))
        labels[(abs(z - k) < 6.5) & (abs(y - i) < 8.5) & (abs(x - j) < 8.5)] = number
    return scene, labels


def spots(_data):
    yield "PSF", "σ, voxels", *(f"{peak:,} photons: peak, flux" for peak in SPOT_PEAKS)
    rng = np.random.default_rng(0)
    for optics, psf in (("Confocal", confocal_psf()), ("Widefield", widefield_psf())):
        for sigma in SPOT_SIGMAS:
            scene, labels = _spots(sigma, rng)
            blurred, each = signal.fftconvolve(scene, psf, "same").clip(0), np.unique(labels)[1:]
            cells = []
            for peak in SPOT_PEAKS:
                scale, background = peak / blurred.max(), peak / 20
                counts = rng.poisson(scale * blurred + background)
                light = (deconvolve(counts, psf, **PHOTON_COUNTS) - background) / scale
                ratios = (
                    np.mean(np.divide(measure(light, labels, each), measure(scene, labels, each)))
                    for measure in (ndimage.maximum, ndimage.sum_labels)
                )
                cells.append("{:.2f}, {:.2f}".format(*ratios))
            yield optics, f"{sigma:g}", *cells
