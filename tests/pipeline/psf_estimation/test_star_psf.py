import numpy as np
import pytest
from scipy import ndimage
from support import observe, rms, scattered_stars

from napari_phdnet import restore
from napari_phdnet.psf.models import gaussian

FILTERS = np.tile([[0.5, 1], [1, 0.35]], (128, 128))
ROWS, COLUMNS = np.indices(FILTERS.shape)


def mosaic(fwhm):
    """Of white stars, as true points."""
    rng = np.random.default_rng(0)
    light = 100.0
    for flux, (y, x) in zip(np.geomspace(2e3, 6e4, 40), rng.uniform(12, 244, (40, 2)), strict=True):
        spot = 2 ** (-4 * ((ROWS - y) ** 2 + (COLUMNS - x) ** 2) / fwhm**2)
        light = light + flux * spot / spot.sum()
    return 500 + 4.0 * rng.poisson(light * FILTERS)


def ring(radius):
    distance = np.hypot(*(np.indices((31, 31)) - 15))
    return ndimage.gaussian_filter(1.0 * (abs(distance - radius) < 1.5), 1)


@pytest.mark.parametrize("fwhm", [2.8, 4.5])
def test_a_mosaics_stars_are_measured_and_stay_white(fwhm):
    result = restore(mosaic(fwhm), bayer="RGGB")
    (psf,) = result.record["psf"]
    assert psf["source"] == "stars"
    assert np.mean(psf["fwhm"]) == pytest.approx(fwhm, rel=0.08)
    light = result.image - np.median(result.image, (0, 1))
    colour = light[ndimage.maximum_filter(light[..., 1], 5) > 500].sum(0)
    assert colour.max() < 1.2 * colour.min()


def test_debayered_red_and_blue_without_stars_of_their_own_take_the_greens():
    raw, tent = mosaic(2.8), np.outer([1, 2, 1], [1, 2, 1.0])
    raw[FILTERS < 1] = np.random.default_rng(1).normal(700, 30, raw.shape)[FILTERS < 1]
    sites = [1.0 * np.equal(FILTERS, share) for share in (0.5, 1, 0.35)]
    planes = [ndimage.convolve(raw * s, tent) / ndimage.convolve(s, tent) for s in sites]
    result = restore(np.array(planes))
    assert [psf["source"] for psf in result.record["psf"]] == ["stars"] * 3


def test_a_debayered_green_without_stars_of_its_own_takes_those_of_the_sum():
    raw, tent = mosaic(2.8), np.outer([1, 2, 1], [1, 2, 1.0])
    raw[FILTERS == 1] = np.random.default_rng(1).normal(700, 30, raw.shape)[FILTERS == 1]
    sites = [1.0 * np.equal(FILTERS, share) for share in (0.5, 1, 0.35)]
    planes = [ndimage.convolve(raw * s, tent) / ndimage.convolve(s, tent) for s in sites]
    assert restore(np.array(planes), method="wiener").record["psf"][1]["source"] == "stars"


def test_an_exact_psf_that_is_undersampled_is_not_called_too_wide():
    psf = gaussian(1.75)
    assert "too wide" not in restore(observe(scattered_stars(), psf), psf).verdict


@pytest.mark.parametrize("radius", [3.5, 6])
def test_ring_shaped_stars_are_brought_into_focus(radius):
    scene = scattered_stars(256, 40, brightest=1e5)
    frame = observe(scene, ring(radius))
    result = restore(frame)
    assert result.record["psf"][0]["source"] == "stars"
    assert rms(result.image, scene) < 0.4 * rms(frame, scene)


def test_a_ring_that_is_given_is_not_held_against_the_thickness_of_its_rim():
    frame = observe(scattered_stars(256, 40, brightest=1e5), ring(6))
    result = restore(frame, ring(6), refine_psf=True)
    np.testing.assert_allclose(result.psf.max(), (ring(6) / ring(6).sum()).max(), rtol=0.02)
    assert "too wide" not in restore(frame, ring(6)).verdict


def test_rings_that_cannot_be_gathered_are_named():
    frame = observe(scattered_stars(192, 30, brightest=1e6), ring(12))
    assert "out of focus" in restore(frame, ring(12)).verdict


def test_rings_of_one_brightness_are_the_specimen():
    scene = np.full((256, 256), 30.0)
    scene[20::36, 20::36] = np.random.default_rng(0).uniform(2e4, 4e4, (7, 7))
    assert restore(observe(scene, ring(5))).record["psf"][0]["source"] != "stars"
