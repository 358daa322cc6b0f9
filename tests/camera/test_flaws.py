"""Pixels that are not light, cards that are not true, and noise that is not white."""

import imagecodecs
import numpy as np
import PIL.Image
import pytest
from astropy.io import fits
from scipy import ndimage
from support import PSF, blobs, blurred, filaments, observe, psf_3d, rms, scattered_stars

from napari_phdnet import restore
from napari_phdnet.camera.bayer import likeliest_pattern
from napari_phdnet.camera.fill import find_fill
from napari_phdnet.psf.models import airy, gaussian, moffat, motion

ROWS, COLUMNS = np.indices((96, 96))
SCENE = blobs((96, 96), 30)


def recorded(scene, psf=PSF):
    noise = np.random.default_rng(1).normal(0, 1.5, scene.shape)
    return (500 + 2 * (observe(scene, psf) + noise)).round()


def excess(result, told, truth, where=...):
    return rms(result.image[where], truth[where]) / rms(told.image[where], truth[where])


@pytest.mark.parametrize(
    ("fill", "value"),
    [
        (ROWS + COLUMNS < 50, 0),
        (COLUMNS == 0, 0),
        (np.hypot(ROWS - 48, COLUMNS - 48) > 45, 65535),
        (abs(ROWS - 40) < 4, 512),
        (ROWS > 2 * COLUMNS + 60, -1e30),
    ],
    ids=["corner", "column", "white", "mid-grey gap", "huge"],
)
def test_fill_of_any_value_and_shape_is_left_out_counted_and_kept(fill, value):
    frame = recorded(SCENE)
    result, told = (restore(np.where(fill, v, frame), PSF) for v in (value, np.nan))
    assert excess(result, told, 500 + 2 * SCENE, ~fill) < 1.1
    assert (result.image[fill] == np.float32(value)).all()
    assert (result.bad_pixels[fill] == 2).all()
    assert "are fill" in result.notes[-1]
    assert result.ok


def test_a_deskewed_stack_and_a_dropped_plane():
    z, _, x = np.indices((10, 24, 48))
    scene = blobs(z.shape, 30)
    frame = recorded(scene, psf_3d())
    for fill in ((x < 1.5 * z) | (x > 32 + 1.5 * z), z == 4):
        result, told = (restore(np.where(fill, v, frame), psf_3d()) for v in (0, np.nan))
        assert excess(result, told, 500 + 2 * scene, ~fill) < 1.1


@pytest.mark.parametrize(
    "image",
    [
        observe(scattered_stars(sky=0.002, brightest=300)),
        observe(scattered_stars(sky=0, brightest=1e6)),
        (
            20
            * observe(blobs((96, 96), 5, 0.01))
            * np.random.default_rng(0).uniform(0.5, 1.5, (96, 96))
        ).round(),
        (recorded(blobs((96, 96), 300, 0)) - 530).clip(0),
        recorded(blobs((96, 96), 3000)).clip(max=4095),
        1.0 * (ROWS > 40),
    ],
    ids=["X-rays", "bright stars", "analogue pulses", "clipped background", "saturation", "drawn"],
)
def test_true_darkness_and_saturation_are_no_fill(image):
    assert find_fill(image, np.ones(image.shape, bool)) == set()


@pytest.mark.parametrize(
    ("where", "change"),
    [
        (np.s_[[20, 50, 70], [30, 61, 12]], 1000),
        (np.s_[[20, 50, 70], [30, 61, 12]], -500),
        (np.s_[np.arange(30, 45), np.arange(50, 65)], 800),
        (np.s_[40:42, 40:42], 2000),
        (np.s_[:, 33], 600),
    ],
    ids=["hot", "dead", "cosmic ray", "cluster", "column"],
)
def test_what_is_sharper_than_the_psf_is_left_out_unless_that_is_turned_off(where, change):
    frame, bad = recorded(SCENE), np.zeros(SCENE.shape, bool)
    bad[where] = True
    near, told = (
        ndimage.binary_dilation(bad, iterations=5),
        restore(np.where(bad, np.nan, frame), PSF),
    )
    result, kept = (restore(frame + change * bad, PSF, find_bad_pixels=on) for on in (True, False))
    np.testing.assert_array_equal(result.bad_pixels == 3, bad)
    assert excess(result, told, 500 + 2 * SCENE, near) < 1.1
    assert not kept.bad_pixels.any()


@pytest.mark.parametrize("true_width", [1.0, 1.3, 4])
def test_stars_are_never_taken_for_hot_pixels(true_width):
    scene = np.full((96, 96), 30.0)
    scene[tuple(np.random.default_rng(0).integers(8, 88, (2, 15)))] += np.geomspace(300, 1e5, 15)
    result = restore(observe(scene, moffat(true_width)), moffat(true_width))
    assert not result.bad_pixels.any()
    assert (result.image - 30).sum() == pytest.approx((scene - 30).sum(), rel=0.05)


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


def test_a_photographs_curve_is_undone_and_put_back(tmp_path):
    truth = np.repeat((60 + 2.5 * blobs((128, 128)))[..., None], 3, -1)
    streak = motion(11, 25)
    light = np.stack(
        [observe(3000 * (truth[..., c] / 255) ** 2.2, streak, c) / 3000 for c in range(3)], -1
    )
    PIL.Image.fromarray((255 * light.clip(0, 1) ** (1 / 2.2)).round().astype("u1")).save(
        tmp_path / "a.jpg", quality=75
    )
    result, linear = (restore(tmp_path / "a.jpg", streak, curve=c) for c in (None, "linear"))
    assert "sRGB" in result.notes[0]
    assert rms(result.image, truth) < min(
        0.6 * rms(PIL.Image.open(tmp_path / "a.jpg"), truth), rms(linear.image, truth)
    )


def test_a_16_bit_colour_png_keeps_its_bits(tmp_path):
    deep = np.stack([recorded(filaments((48, 48), seed=c)) for c in range(3)], -1).astype("u2")
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(deep))
    assert restore(tmp_path / "a.png", PSF).image.mean() == pytest.approx(deep.mean(), rel=0.01)


def test_a_bayer_card_gives_colour_without_dark_fringes_and_then_goes(tmp_path):
    filters = np.tile([[0.5, 1], [1, 0.35]], (80, 80))
    mosaic = 500 + 4 * np.random.default_rng(0).poisson(blurred(STARS + 70) * filters)
    fits.writeto(tmp_path / "a.fits", mosaic.astype("u2"), fits.Header({"BAYERPAT": "RGGB"}))
    result = restore(tmp_path / "a.fits", PSF)
    assert (result.image.min((0, 1)) > 0.85 * np.median(result.image, (0, 1))).all()
    result.save(tmp_path / "b.fits")
    assert "BAYERPAT" not in fits.getheader(tmp_path / "b.fits")
    assert likeliest_pattern(mosaic[::-1], "RGGB") == "GBRG"


def test_the_ridges_of_a_crowded_scene_are_not_taken_for_bad_pixels():
    frame = observe(filaments((96, 96), 400), airy(3.8))
    assert not restore(frame, airy(3.8)).bad_pixels.any()


def test_a_smooth_bright_sky_over_fine_texture_is_not_taken_for_saturation():
    rng = np.random.default_rng(0)
    scene = np.where(ROWS < 30, 8000, 500 + (ROWS > 50) * rng.uniform(0, 5000, ROWS.shape))
    assert not restore(rng.poisson(scene), gaussian(0.3)).bad_pixels.any()
