import numpy as np
import pytest
from astropy.io import fits
from support import observe, scattered_stars, shared

from napari_phdnet import restore
from napari_phdnet.camera.curve import Srgb
from napari_phdnet.camera.stretch import bright_noise_ratio
from napari_phdnet.camera.survey import survey
from napari_phdnet.psf.models import moffat

PSF = moffat(4)
PHOTONS = observe(scattered_stars(192, 60, sky=400, brightest=2e5), PSF)
LINEAR = ((PHOTONS - 300) / 3e4).clip(0, 1)
"""With the black point five standard deviations below the sky."""


def midtones(values, balance=0.01):
    return (balance - 1) * values / ((2 * balance - 1) * values - balance)


def ratio(image):
    return bright_noise_ratio(survey(image, [], 1, False).blocks[1].below(image.max()).pixels)


@pytest.mark.parametrize(
    "curve",
    [midtones, lambda v: np.arcsinh(200 * v) / 6, lambda v: v ** (1 / 2.2)],
    ids=["midtones", "asinh", "gamma"],
)
@pytest.mark.parametrize("white", [255, 65535])
def test_a_stretch_leaves_the_stars_less_noise_than_the_sky(curve, white):
    assert ratio((white * curve(LINEAR)).round()) < 0.8


@pytest.mark.parametrize(
    "image",
    [
        PHOTONS,
        PHOTONS.clip(max=1500),
        PHOTONS.clip(max=1500) / np.linspace(0.9, 1.1, 192),
        PHOTONS + np.random.default_rng(0).normal(0, 100, PHOTONS.shape),
        np.random.default_rng(0).poisson(0.01, (64, 64)),
        np.ones((16, 16)),
    ],
    ids=["counts", "saturated", "saturated and flat-fielded", "read noise", "sparse", "blank"],
)
def test_a_linear_image_has_more(image):
    assert ratio(image) > 1


@pytest.mark.parametrize("name", ["real/properimage_eso085-030-ccd", "exposures/decam-obs04a"])
def test_real_frames_before_and_after_a_stretch(name):
    frame = np.nan_to_num(fits.getdata(shared(f"{name}.fits.gz")).astype(float))
    black = np.quantile(frame, 0.01)
    assert ratio(frame) > 1
    assert ratio(np.sqrt((frame - black).clip(0))) < 1


def test_the_verdict_names_the_stretch_and_not_the_psf():
    result = restore(midtones(LINEAR), PSF, method="wiener")
    assert not result.ok
    assert result.verdict.startswith("The image has been stretched")
    assert "linear data" in result.verdict


def test_a_curve_that_is_undone_is_no_stretch():
    picture = Srgb(1.0).redo(LINEAR)
    assert "stretch" in restore(picture, PSF, method="wiener").verdict
    assert "stretch" not in restore(picture, PSF, method="wiener", curve="srgb").verdict


def test_a_stretched_picture_that_does_not_fit_under_the_srgb_curve_is_named():
    result = restore((255 * midtones(LINEAR, 0.003)).round().astype("u1"), PSF, curve="srgb")
    assert not result.ok
    assert "stretched or processed beyond the sRGB curve" in result.verdict
