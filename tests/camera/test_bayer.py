import numpy as np
import pytest
from astropy.io import fits
from support import (
    COUNTS,
    PSF,
    blurred,
    scattered_stars,
)

from napari_phdnet import restore
from napari_phdnet.camera.bayer import likeliest_pattern

STARS = scattered_stars()


def test_a_bayer_card_gives_colour_without_dark_fringes_and_then_goes(tmp_path):
    filters = np.tile([[0.5, 1], [1, 0.35]], (80, 80))
    mosaic = 500 + 4 * np.random.default_rng(0).poisson(blurred(STARS + 70) * filters)
    fits.writeto(tmp_path / "a.fits", mosaic.astype("u2"), fits.Header({"BAYERPAT": "RGGB"}))
    result = restore(tmp_path / "a.fits", PSF)
    assert (result.image.min((0, 1)) > 0.85 * np.median(result.image, (0, 1))).all()
    result.save(tmp_path / "b.fits")
    assert "BAYERPAT" not in fits.getheader(tmp_path / "b.fits")
    assert likeliest_pattern(mosaic[::-1], "RGGB") == "GBRG"


def test_the_verdict_questions_a_pattern_whose_greens_differ():
    filters = np.tile([[0.5, 1], [1, 0.35]], (80, 80))
    mosaic = np.random.default_rng(0).poisson(blurred(STARS + 70) * filters)
    right, wrong = (restore(mosaic, PSF, bayer=pattern).verdict for pattern in ("RGGB", "GRBG"))
    assert right == "Fits the data."
    assert "Set bayer to BGGR, or to RGGB" in wrong
    mosaic[:40:2, 1::2] = 65535
    assert "greens" not in restore(mosaic, PSF, bayer="RGGB", mask=mosaic == 65535).verdict


def test_a_mosaic_without_a_pattern_is_questioned_and_striped_grey_is_not():
    rng, light = np.random.default_rng(0), blurred(STARS + 70)
    mosaic = rng.poisson(light * np.tile([[0.9, 1], [1, 0.4]], (80, 80)))
    striped = rng.poisson(light) + 20 * (np.indices(light.shape) % 2).sum(0)
    assert "set bayer" in restore(mosaic, PSF).verdict
    assert "bayer" not in restore(striped, PSF).verdict


def test_richardson_lucy_gets_no_dark_fringes_from_demosaicing():
    mosaic = np.random.default_rng(0).poisson(blurred(100 * STARS) + 30)
    assert restore(mosaic, PSF, bayer="RGGB", method="richardson-lucy", **COUNTS).image.min() >= 0


def test_the_result_for_measuring_keeps_the_colour_of_a_faint_star():
    red, star = np.tile([[1.0, 0], [0, 0]], (48, 48)), np.zeros((96, 96))
    star[48, 48] = 500
    mosaic = 400 + red * blurred(star)
    light = restore(mosaic, PSF, bayer="RGGB", quantitative=True, **COUNTS).image - 400
    assert light[38:59, 38:59].sum((0, 1)) == pytest.approx([500, 0, 0], abs=25)
