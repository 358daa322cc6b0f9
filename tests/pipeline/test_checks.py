"""The residual, its verdict, and the uncertainty."""

import numpy as np
import pytest
from support import COUNTS, blobs, observe, request, rms, star_field

from napari_phdnet.pipeline.run import completed
from napari_phdnet.pipeline.steps import Extras
from napari_phdnet.psf.models import gaussian, moffat, motion

STARS = star_field((96, 96), np.random.default_rng(0).uniform([5, 5, 2e3], [90, 90, 5e4], (14, 3)))


def run(counts, psf, extras, **settings):
    return completed(request(counts, psf, **COUNTS | settings), extras)


@pytest.mark.parametrize(
    "scene", [STARS, blobs((96, 96), 500), blobs((96, 96), 3, 0.1), np.full((96, 96), 0.02)]
)
def test_the_right_psf_fits(scene):
    fit = run(observe(scene, moffat(3.5)), moffat(3.5), Extras()).fit
    assert fit.verdict == "fits the data"
    assert fit.light_kept == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("scene", [STARS, blobs((96, 96), 500)])
@pytest.mark.parametrize("wrong", [gaussian(7), motion(13, 30)])
def test_a_wrong_psf_trips_it(scene, wrong):
    fit = run(observe(scene, moffat(3.5)), wrong, Extras()).fit
    assert fit.verdict == "structure is left: check the PSF"


def test_a_gain_that_is_far_too_high_is_noticed():
    fit = run(observe(blobs((96, 96), 20, 200)), gaussian(3.5), Extras(), gain=10, read_noise=0).fit
    assert "check the gain" in fit.verdict


def test_the_residual_is_unit_noise_and_zero_where_nothing_was_seen():
    counts = observe(blobs((96, 96))).astype(float)
    counts[:3] = np.nan
    residual = run(counts, gaussian(3.5), Extras(residual=True)).arrays["residual"]
    assert not residual[:3].any()
    assert rms(residual[3:]) == pytest.approx(1, abs=0.1)


def test_the_uncertainty_is_in_image_units_and_covers_most_of_the_error():
    scene = blobs((48, 48))
    images = run(5 * observe(scene), gaussian(3.5), Extras(uncertainty=True), gain=5).arrays
    error = np.abs(images["result"] - 5 * scene)
    assert 0.7 < np.mean(error < 2 * images["uncertainty"]) < 0.995
    assert np.corrcoef(error.ravel(), images["uncertainty"].ravel())[0, 1] > 0.4
