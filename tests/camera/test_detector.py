import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage
from support import PSF, blobs, excess, filaments, observe, rms, scattered_stars

from napari_phdnet import restore
from napari_phdnet.psf.models import airy, gaussian

ROWS, COLUMNS = np.indices((96, 96))
STARS = scattered_stars()
ELECTRONS = observe(STARS) + np.random.default_rng(0).normal(0, 1.7, STARS.shape)


@pytest.mark.parametrize(
    ("pixels", "cards", "doubted"),
    [
        (
            (2 * ELECTRONS).round() * 16 + 1083,
            {"EGAIN": 0.5, "BLKLEVEL": 8, "RDNOISE": 1.7},
            "gain",
        ),
        (ELECTRONS, {"GAIN": 1.0, "BIASLEV": 1000}, "offset"),
        (ELECTRONS / 16384, {"EGAIN": 0.25}, "gain"),
        (ELECTRONS, {"GAIN": 1.0, "RDNOISE": 40.0, "BIASLEV": 0.01}, "offset|read noise"),
        (observe(STARS).clip(max=900), {"SATURATE": 16383}, "saturate"),
        (ELECTRONS, {"SATURATE": 1.0}, "saturate"),
    ],
)
def test_a_card_that_the_pixels_contradict_gives_way_to_an_estimate(
    tmp_path, pixels, cards, doubted
):
    fits.writeto(tmp_path / "a.fits", pixels, fits.Header(cards))
    result, plain = restore(tmp_path / "a.fits", PSF), restore(pixels, PSF)
    assert rms(result.image, plain.image) < 0.03 * plain.image.std()
    assert any(word in result.notes[0] for word in doubted.split("|"))


def test_true_cards_are_used_and_what_is_typed_wins(tmp_path):
    fits.writeto(
        tmp_path / "a.fits", 1000 + ELECTRONS / 2, fits.Header({"GAIN": 2.0, "BIASLEV": 1000})
    )
    filed, typed = (
        restore(tmp_path / "a.fits", PSF, gain=g).record["frames"][0] for g in (None, 30)
    )
    assert (filed["gain"], filed["offset"], filed["sources"]["offset"]) == (0.5, 1000, "file")
    assert (typed["gain"], typed["sources"]["gain"]) == (30, "typed")


def test_saturation_is_found_after_flat_fielding():
    flat = 1 + 0.1 * np.cos(ROWS / 40) * np.sin(COLUMNS / 30)
    raw = observe(blobs((96, 96), 1500, 50) + 4000 * (np.hypot(ROWS - 48, COLUMNS - 48) < 22)).clip(
        max=3000
    )
    result = restore(raw / flat, PSF)
    assert "before flat-fielding" in result.notes[0]
    assert np.mean(result.bad_pixels[raw == 3000] == 4) > 0.95


@pytest.mark.parametrize(("zoom", "order"), [(2, 1), (2, 0), (1.5, 3), (3, 1), (4, 3)])
def test_the_noise_of_an_enlarged_image_is_measured_on_bins(zoom, order):
    scene = blobs((72, 72), 20)
    frame, truth = (
        ndimage.zoom(100 + 2.0 * a, zoom, order=order, mode="nearest")
        for a in (observe(scene), scene)
    )
    psf = gaussian(3.5 * zoom)
    result, told = (
        restore(frame.round(), psf),
        restore(frame.round(), psf, gain=2 * zoom**2, offset=100),
    )
    assert "share their noise" in result.notes[0]
    assert excess(result, told, truth) < 1.3


def test_a_smooth_bright_sky_over_fine_texture_is_not_taken_for_saturation():
    rng = np.random.default_rng(0)
    scene = np.where(ROWS < 30, 8000, 500 + (ROWS > 50) * rng.uniform(0, 5000, ROWS.shape))
    assert not restore(rng.poisson(scene), gaussian(0.3)).bad_pixels.any()


def clipped_at_black(seed):
    rng = np.random.default_rng(seed)
    pulses = rng.gamma(3 * observe(filaments((160, 160), 3) - 1.8, airy(4), seed=seed), 3)
    return (pulses + rng.normal(-12, 2, pulses.shape)).round().clip(0, 255).astype("u1")


@pytest.mark.parametrize("seed", range(4))
def test_clipping_at_black_is_not_blamed_on_the_psf(seed):
    assert "PSF" not in restore(clipped_at_black(seed), airy(4)).verdict


def test_a_psf_that_is_far_too_wide_is_blamed_despite_clipping():
    assert "too wide" in restore(clipped_at_black(0), airy(6)).verdict
