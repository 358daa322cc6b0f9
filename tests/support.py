"""Small scenes with known truth, for all the tests."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, signal

from napari_phdnet.formats.image import Image
from napari_phdnet.pipeline.request import Request
from napari_phdnet.psf import models as psf_models
from napari_phdnet.settings.values import Settings

COUNTS = {"gain": 1, "offset": 0}
PSF = psf_models.gaussian(3.5)
_SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared(name):
    """Public data that is not part of the project."""
    if not (_SHARED / name).exists():
        pytest.skip(f"needs ../shared/data/{name}")
    return _SHARED / name


def blobs(shape=(64, 64), peak=60, floor=2, seed=0):
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=shape), 2.2, mode="wrap")
    field = ndimage.gaussian_filter(1.0 * (field > 0.7 * field.std()), 0.7, mode="wrap")
    return floor + peak * field


def star_field(shape, stars, sky=20):
    """``stars`` are (y, x, flux)."""
    y, x = np.indices(shape)
    spots = [(flux, np.exp(-((y - i) ** 2 + (x - j) ** 2))) for i, j, flux in stars]
    return sky + sum(flux * spot / spot.sum() for flux, spot in spots)


def blurred(scene, psf=PSF):
    margins = [(n - 1 - n // 2, n // 2) for n in psf.shape]
    return signal.fftconvolve(np.pad(scene, margins, "symmetric"), psf / psf.sum(), "valid").clip(0)


def observe(scene, psf=PSF, seed=0):
    return np.random.default_rng(seed).poisson(blurred(scene, psf))


def rms(a, b=0):
    return float(np.sqrt(np.mean((np.asarray(a, float) - b) ** 2)))


def psf_3d(axial=1.5, lateral=1.3):
    z, y, x = np.ogrid[-4:5, -4:5, -4:5]
    psf = np.exp(-(z**2) / (2 * axial**2) - (y**2 + x**2) / (2 * lateral**2))
    return psf / psf.sum()


def request(image, psf=PSF, region=None, **settings):
    return Request(Image(image), [Image(psf)], Settings(**settings), region=region)
